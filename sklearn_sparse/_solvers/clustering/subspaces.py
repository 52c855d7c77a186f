"""Writes each row as a sparse combination of the others."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..core.losses import Loss
from ..core.method import Watch
from ..core.problem import Data, Model
from ..core.solutions import Solutions
from ..linalg.dense import as_array
from ..penalized.homotopy import Homotopy

# Of the alpha at which a row's first coefficient enters. Below a tenth, rows with corrupted entries
# are interpolated by rows of other subspaces.
ALPHA_SHARE = 0.25


def regression_model(n_rows: int, loss: Loss, l1_ratio: float, tol: float, max_iter: int) -> Model:
    return replace(Model.lasso(loss, n_rows, tol, max_iter), l1_ratio=l1_ratio)


def represent(
    dictionary: Any, rows: range, model: Model, alpha: float | None, watch: Watch
) -> list[Solutions]:
    """Regress each of these rows of X on the others. The dictionary is X', dense or CSC."""
    weight, results = np.ones(dictionary.shape[0]), []
    for row in rows:
        target = dictionary[:, [row]]
        target = (as_array(target)).ravel()
        lower, upper = model.lower.copy(), model.upper.copy()
        lower[row] = upper[row] = 0
        data = Data(dictionary, target, weight, len(weight))
        homotopy = Homotopy(data, replace(model, lower=lower, upper=upper), watch).start_at_null()
        walk = homotopy.walk([alpha or ALPHA_SHARE * homotopy.alpha_max])
        # The spreads, kept for every row, would take quadratic memory.
        results.append(replace(homotopy.collect(list(walk)), spreads=np.empty(0)))
    return results


def coefficients(results: list[Solutions]) -> sparse.csr_array:
    values = np.concatenate([each.values.ravel() for each in results])
    columns = np.concatenate([each.support for each in results])
    starts = np.cumsum([0, *(len(each.support) for each in results)])
    C = sparse.csr_array((values, columns, starts), shape=(len(results), len(results)))
    C.eliminate_zeros()
    return C


def affinity_of(C: sparse.csr_array) -> sparse.csr_array:
    """Return |C| + |C|', once each row of C has been scaled to a largest size of one."""
    peaks = abs(C).max(axis=1).toarray().ravel()
    scaled = sparse.diags_array(1 / np.where(peaks > 0, peaks, 1)) @ abs(C)
    return sparse.csr_array(scaled + scaled.T)
