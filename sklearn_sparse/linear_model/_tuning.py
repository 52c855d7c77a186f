"""Cross-validated fitting, whatever the method."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv

from .._axes import ALPHA, Grid
from .._cluster import one_fit
from .._cross_validation import (
    RULES,
    Choice,
    RoutesGroups,
    Split,
    as_list,
    make_scorer,
    search_paths,
    weighted_splits,
)
from .._lazy import is_lazy, refuse_lazy
from .._solvers.method import Method, Watch
from .._solvers.problem import Array, Data
from .._solvers.solutions import Solutions
from .._validation import all_or_nothing, check_option
from ._blockwise import adapt
from ._fitting import Fit, PathModel, SingleFit, per_target
from ._path import assemble_path, check_path_memory
from ._scoring import negative_loss, scorer_values
from ._settings import Sample, warn_if_unconverged


@dataclass(frozen=True)
class PathCandidate:
    """One target and one setting of the parameters, as the cross-validation driver needs them."""

    sample: Sample
    method: Method
    axis_name: str
    grid: Array
    scorer: Callable[..., float] | None
    make_stand_in: Callable[[], SingleFit]

    def fit(self, rows: Array | None, watch: Watch) -> Solutions:
        data = (self.sample if rows is None else self.sample.take(rows)).data()
        data = self.method.prepare(data, whole_path=len(self.grid) > 5)
        return self.method.path(data, self.grid, watch, is_fold=rows is not None)

    def score(self, path: Solutions, rows: Array) -> Array:
        test = self.sample.take(rows)
        if self.scorer is None:
            return negative_loss(self.method.model, path, test)
        stand_in = self.make_stand_in()
        stand_in.set_params(**self.method.setting)
        return scorer_values(self.scorer, stand_in, path, test)

    def describe(self, path: Solutions) -> dict[str, Array]:
        return {
            f"param_{self.axis_name}": path.alphas,
            **{
                f"param_{name}": np.full(len(path.alphas), value)
                for name, value in self.method.setting.items()
            },
            "n_nonzero": path.n_nonzero,
            "optimality": path.optimality,
        }


class CrossValidatedFit(RoutesGroups, PathModel):
    _single_fit: ClassVar[type[SingleFit]]
    _tuned: ClassVar[tuple[str, ...]]  # the parameters that take lists, other than the axis's
    cv: Any
    scoring: Any
    rule: str

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Choose the parameters by cross-validation, and fit on all rows.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
        y : array-like of shape (n_samples,)
            A regressor also takes shape (n_samples, n_targets).
        sample_weight : array-like of shape (n_samples,), default=None
            Used in fitting and in scoring.
        groups : array-like of shape (n_samples,), default=None
            Group labels for ``cv``.

        Returns
        -------
        self
        """
        with all_or_nothing(self):
            check_option(self.rule, "rule", RULES)
            sample = self._read(X, y, sample_weight)
            methods = self._methods(sample)
            grid, eps = self._axis.read_grid(vars(self))
            length = grid if isinstance(grid, int) else len(grid)
            check_path_memory(sample.X.shape[1] * methods[0].model.n_outputs, length, float)
            with one_fit(is_lazy=sample.is_lazy):
                methods, sample, splits = adapt(methods, sample, self._splits(sample, groups))
                targets = [sample]
                if sample.y.ndim == 2:
                    targets = [sample.target(index) for index in range(sample.y.shape[1])]
                searches = [self._candidates(target, methods, grid, eps) for target in targets]
                choices = self._search(searches, splits)
                if self._axis is ALPHA and isinstance(grid, int) and eps is None:
                    choices = self._deepen(searches, choices, splits)
            self._store_choices(choices, sample)
        warn_if_unconverged(max(choice.worst_optimality for choice in choices), methods[0].model)
        return self

    def _methods(self, sample: Sample) -> list[Method]:
        options = [as_list(getattr(self, name), name) for name in self._tuned]
        return [
            self._method(vars(self) | dict(zip(self._tuned, values, strict=True)), sample)
            for values in product(*options)
        ]

    def _variants(self, methods: list[Method], data: Data) -> list[Method]:
        """The distinct settings to try for one target."""
        variants = [variant for method in methods for variant in method.variants(data)]
        return list({tuple(each.setting.values()): each for each in variants}.values())

    def _splits(self, sample: Sample, groups: Any) -> list[Split]:
        labels = sample.y if sample.classes is None else sample.classes[sample.y]
        splitter = check_cv(self.cv, sample.y, classifier=is_classifier(self))
        if labels.dtype.kind in "OS":  # which scikit-learn's splitters may refuse
            labels = sample.y
        X = sample.X
        if sample.is_lazy:
            X, groups = X.array, groups.compute() if is_lazy(groups) else groups
        refuse_lazy(groups, "groups", "A fit on X in memory")
        if type(splitter).__module__.startswith("sklearn."):
            X = np.empty((X.shape[0], 0))  # they only count the rows, but convert sparse X first
        return weighted_splits(splitter.split(X, labels, groups), sample.weight)

    def _candidates(
        self, sample: Sample, methods: list[Method], grid: Grid, eps: float | None
    ) -> list[PathCandidate]:
        shared = self._single_fit().get_params().keys() & vars(self).keys()
        make_stand_in = partial(self._single_fit, **{name: getattr(self, name) for name in shared})
        scorer = make_scorer(make_stand_in(), self.scoring)
        if sample.is_lazy and not type(scorer).__module__.startswith("sklearn.") and scorer:
            raise TypeError("With a Dask array, scoring must be a name or come from make_scorer.")
        data = sample.data()
        return [
            PathCandidate(
                sample,
                method,
                self._axis.name,
                method.grid(data, grid, eps) if isinstance(grid, int) else grid,
                scorer,
                make_stand_in,
            )
            for method in self._variants(methods, data)
        ]

    def _search(self, searches: list[list[PathCandidate]], splits: list[Split]) -> list[Choice]:
        return search_paths(
            searches, splits, rule=self.rule, n_jobs=self.n_jobs, verbose=self.verbose
        )

    def _deepen(
        self, searches: list[list[PathCandidate]], choices: list[Choice], splits: list[Split]
    ) -> list[Choice]:
        """Search again, on a grid twice as deep, where the score was still climbing at the end."""
        unfinished = [i for i, choice in enumerate(choices) if _is_still_climbing(choice)]
        if not unfinished:
            return choices
        deeper = [
            [replace(each, grid=each.grid * (each.grid / each.grid[0])) for each in search]
            for search in (searches[i] for i in unfinished)
        ]
        again = dict(zip(unfinished, self._search(deeper, splits), strict=True))
        return [again.get(i, choice) for i, choice in enumerate(choices)]

    def _store_choices(self, choices: list[Choice], sample: Sample) -> None:
        self._store([Fit(c.candidate.method, c.path, c.position) for c in choices], sample)
        self.best_index_ = per_target([choice.index for choice in choices], sample)
        self.best_score_ = per_target(
            [float(choice.results["mean_test_score"][choice.index]) for choice in choices], sample
        )
        if self._axis.plural != self._axis.name:
            grids = per_target([choice.path.alphas for choice in choices], sample)
            setattr(self, f"{self._axis.plural}_", grids)
        paths = [
            assemble_path([choice.path], sample.X.dtype, self._axis.name) for choice in choices
        ]
        results = [choice.results for choice in choices]
        self.path_ = paths[0] if sample.y.ndim == 1 else paths
        self.cv_results_ = results[0] if sample.y.ndim == 1 else results


def _is_still_climbing(choice: Choice) -> bool:
    """Whether the last fifth of the chosen path gained a standard error, and ends at its best."""
    length = len(choice.path.alphas)
    first = choice.index - choice.position
    scores = choice.results["mean_test_score"][first : first + length]
    if choice.path.stop_reason or length < 5 or scores.argmax() < length - 1:
        return False
    gain = scores[-1] - scores[-1 - length // 5]
    return bool(gain > choice.results["sem_test_score"][first + length - 1])
