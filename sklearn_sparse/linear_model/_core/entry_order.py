"""The order in which features enter a model on one subsample."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from ..._input.stored import as_given
from ..._model_selection.grids import ALPHA, SIZE
from ..._solvers.core.designs import make_design
from ..._solvers.core.method import Method, Watch
from ..._solvers.core.problem import Array, Data
from ..._solvers.core.solutions import Solutions
from ..._solvers.penalized.homotopy import DEFAULT_LENGTH
from ..._warnings import muted
from ...exceptions import OutlierWarning, UnitsWarning
from .fitting import SingleFit
from .sample.base import Sample
from .search.tuning import CrossValidatedFit
from .settings.model import check_keep, feature_weights

# A path may run to twice the features wanted and so many more, since one step can add several.
SPARE_FEATURES = 20
N_RADII = 10  # only the order of entry matters, and each radius costs a whole pursuit


def first_to_enter(estimator: Any, sample: Sample, count: int, watch: Watch) -> tuple[Array, float]:
    """Return the first `count` features that are not kept, in order; and the worst optimality.

    Everything is decided on this sample alone, as the bound of stability selection requires.
    """
    data, optimality, is_kept = sample.data(), 0.0, check_keep(vars(estimator), sample)
    if isinstance(estimator, SingleFit):
        method = estimator._make_method(vars(estimator), sample)
        targets = method.prepare(data, whole_path=False).targets()
        paths = [
            _path(estimator, method.resolve(each, watch), each, count, watch) for each in targets
        ]
        tables = [(path.support, abs(path.values).max(axis=0)) for path in paths]
        optimality = max(path.shortfalls.max(initial=0) for path in paths)
    elif _lacks_contrast(sample):
        tables = []
    else:
        fitted = _fit(estimator, sample)
        if hasattr(fitted, "term_names_"):  # its coefficients are those of terms, not of columns
            spreads = _spreads(data)[:-1]
            sizes = fitted.feature_importances_ / np.where(spreads > 0, spreads, np.inf)
        else:
            sizes = abs(np.atleast_2d(fitted.coef_)).max(axis=0)
        tables = [(np.arange(len(sizes)), sizes[:, None])]
    order = _in_order_of_entry(tables, partial(_spreads, data))
    return order[~is_kept[order]][:count], optimality


def _lacks_contrast(sample: Sample) -> bool:
    """Return whether there is only one class, or no event."""
    if sample.kinds is None:
        return False
    kinds = np.unique(sample.kinds[sample.weight > 0])
    return not kinds.any() if sample.classes is None else len(kinds) < 2


def _path(estimator: SingleFit, method: Method, data: Data, count: int, watch: Watch) -> Solutions:
    parameter = estimator._grid_parameter
    last = parameter.check_value(getattr(estimator, parameter.name))
    if method.can_resume:
        n_free = int(np.sum(feature_weights(method.model) == 0))
        method = replace(method, max_features=2 * count + SPARE_FEATURES + n_free)
    if parameter is SIZE:
        grid = np.arange(count + 1)
    elif parameter is ALPHA and last is None:
        return method.automatic_path(data, DEFAULT_LENGTH, None, watch)
    else:
        grid = method.grid(data, DEFAULT_LENGTH if parameter is ALPHA else N_RADII, None)
    if last is not None:
        grid = np.append(grid[grid > last if parameter is ALPHA else grid < last], last)
    return method.path(data, grid, watch)


def _fit(estimator: Any, sample: Sample) -> Any:
    X, keywords = as_given(sample.X), {**sample.metadata, **sample.row_arguments}
    estimator = clone(estimator).set_params(weight_type=sample.weight_type_used)
    with muted(OutlierWarning, UnitsWarning):
        if isinstance(estimator, CrossValidatedFit):  # whose settings may name the columns
            params = dict(sample.metadata)
            arguments = X, sample.given_y, sample.sample_weight, params.pop("groups", None), params
            return estimator._fit(*arguments, names=sample.names, **sample.row_arguments)
        if getattr(estimator, "keep", None) is not None:
            estimator.set_params(keep=np.flatnonzero(check_keep(vars(estimator), sample)).tolist())
        return estimator.fit(X, sample.given_y, sample.sample_weight, **keywords)


def _spreads(data: Data) -> Array:
    weight = data.weight / data.weight.sum()
    return make_design(data.X, weight, center=True, standardize=False, sketch=False).norms


def _in_order_of_entry(tables: list[tuple[Array, Array]], spreads: Callable[[], Array]) -> Array:
    """Return the features in order of entry; within a step, the larger effect is first."""
    entries = []
    for support, table in tables:
        if table.any():
            used = np.flatnonzero(table.any(axis=1))
            steps = (table[used] > 0).argmax(axis=1)
            entries.append((support[used], steps, table[used, steps]))
    if not entries:
        return np.zeros(0, np.intp)
    features, steps, sizes = map(np.concatenate, zip(*entries, strict=True))
    features = features[np.lexsort([-sizes * spreads()[features], steps])]
    return features[np.sort(np.unique(features, return_index=True)[1])]
