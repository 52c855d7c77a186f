"""An automatic model as a plain one on its terms, whose levels are measured against the average."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._solvers.core.problem import Array, Data, Model
from ..linear_model._auto.settings import offset_in
from ..linear_model._auto.terms import Levels
from ..linear_model._core.reading import read_sample
from ._fitted import check_covered


@dataclass(frozen=True, eq=False)
class Contrasts:
    """The effects of some `terms` are `matrix` times the coefficients of the `fitted` ones."""

    terms: Array
    fitted: Array
    matrix: Array

    @classmethod
    def of_feature(cls, j: int) -> Self:
        return cls(np.array([j]), np.array([j]), np.ones((1, 1)))


def read_automatic(
    model: Any, X: Any, y: Any, losses: Collection[str], **by_row: Any
) -> tuple[Data, Model, dict[int, Contrasts]]:
    """Return the encoded rows, a model in which they are identified, and each level's contrasts."""
    check_is_fitted(model)
    encoding, search, loss = model._encoding, model.search_, model._loss_name()
    columns = model._read_rows(X, np.unique(encoding.owners))
    if model._offset_column is not None and by_row["offset"] is None:
        by_row["offset"] = offset_in(columns, model._offset_column)
    options = {
        "curves or pairs": encoding.is_smooth.any(),
        "monotonic_cst": search.bounds is not None,
    }
    check_covered(model, losses, options, by_row["offset"], "confidence_intervals")
    if (getattr(model, "strata_", None) is None) != (by_row["strata"] is None):
        raise ValueError("Pass strata= if, and only if, the model was fitted with them.")
    matrix = encoding.matrix(columns, 1, lambda term: term.basis(columns))
    params = vars(search) | {"weight_type": model.weight_type_, "penalty": "l1"}
    sample = read_sample(None, matrix, y, by_row.pop("sample_weight"), params, loss, **by_row)
    data, own = sample.data().tasks()[0], search._make_method(params, sample).model
    shares, is_fixed = data.weight @ data.X / data.weight.sum(), np.zeros(len(own.lower), bool)
    found: dict[int, Contrasts] = {}
    for term, places in zip(encoding.terms, encoding.split(np.arange(len(shares))), strict=True):
        if isinstance(term, Levels):  # The most frequent level is the base of the others.
            is_fixed[places[shares[places].argmax()]] = True
            is_fitted = ~is_fixed[places]
            centering = (np.eye(len(places)) - shares[places])[:, is_fitted]
            found |= dict.fromkeys(places.tolist(), Contrasts(places, places[is_fitted], centering))
    lower, upper = (np.where(is_fixed, 0, each) for each in (own.lower, own.upper))
    return data, replace(own, groups=None, lower=lower, upper=upper), found
