"""The features that a model picks first on one half of the rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from ..._model_selection.grids import ALPHA, SIZE
from ..._solvers.core.designs import make_design
from ..._solvers.core.method import Method, Watch
from ..._solvers.core.problem import Array, Data
from ..._solvers.core.rows import materialize
from ..._solvers.core.solutions import Solutions
from ..._solvers.penalized.homotopy import DEFAULT_LENGTH
from ..._solvers.penalized.picasso import Picasso
from ..._utils.warnings import muted
from ...exceptions import UnitsWarning
from .fitting import SingleFit
from .settings import Sample
from .subsamples import Halves


@dataclass(frozen=True)
class Picker:
    """Everything about a half is decided on that half alone, as the bound requires."""

    estimator: Any
    halves: Halves
    budget: int

    def pick(self, seed: tuple[int, int], side: int, watch: Watch) -> tuple[Array, float]:
        """The first features to enter, in order; and how far from optimal the worst fit was."""
        half = self.halves.draw(seed, side)
        data, optimality = half.data(), 0.0
        if isinstance(self.estimator, SingleFit):
            method = self.estimator._method(vars(self.estimator), half)
            targets = method.prepare(data, whole_path=False).targets()
            paths = [self._path(method.resolve(each, watch), each, watch) for each in targets]
            tables = [(path.support, abs(path.values).max(axis=0)) for path in paths]
            optimality = max(path.optimality.max(initial=0) for path in paths)
        elif half.classes is not None and len(np.unique(half.y[half.weight > 0])) < 2:
            tables = []
        else:
            sizes = abs(np.atleast_2d(self._fit(half).coef_)).max(axis=0)
            tables = [(np.arange(len(sizes)), sizes[:, None])]
        return _in_order_of_entry(tables, partial(_spreads, data))[: self.budget], optimality

    def _path(self, method: Method, data: Data, watch: Watch) -> Solutions:
        axis = self.estimator._axis
        last = axis.check_value(getattr(self.estimator, axis.name))
        if isinstance(method, Picasso):  # with room for the step that passes the budget
            method = replace(method, max_features=2 * self.budget + 20)
        if axis is SIZE:
            grid = np.arange(self.budget + 1)
        elif axis is ALPHA and last is None:
            return method.automatic_path(data, DEFAULT_LENGTH, None, watch)
        else:
            grid = method.grid(data, DEFAULT_LENGTH if axis is ALPHA else 10, None)
        if last is not None:
            grid = np.append(grid[grid > last if axis is ALPHA else grid < last], last)
        return method.path(data, grid, watch)

    def _fit(self, half: Sample) -> Any:
        y = half.y if half.classes is None else half.classes[half.y]
        weight_type = "relative" if half.weight_type == "relative" else "frequency"
        estimator = clone(self.estimator).set_params(weight_type=weight_type)
        with muted(UnitsWarning):
            return estimator.fit(materialize(half.X), y, half.sample_weight, **half.metadata)


def _spreads(data: Data) -> Array:
    weight = data.weight / data.weight.sum()
    return make_design(data.X, weight, center=True, standardize=False, sketch=False).norms


def _in_order_of_entry(tables: list[tuple[Array, Array]], spreads: Callable[[], Array]) -> Array:
    """From features and their sizes along a path; within a step, the larger effect is first."""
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
