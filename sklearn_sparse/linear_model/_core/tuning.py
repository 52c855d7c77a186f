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

from ..._model_selection.cross_validation import (
    RULES,
    Choice,
    Split,
    as_list,
    make_scorer,
    search_paths,
    weighted_splits,
)
from ..._model_selection.grids import ALPHA, Grid
from ..._model_selection.routing import Router, declines_weights, split
from ..._solvers.core.method import Method, Watch
from ..._solvers.core.problem import Array, Data
from ..._solvers.core.solutions import Solutions
from ..._solvers.penalized.automatic import with_noise_scale
from ..._utils.cluster import one_fit
from ..._utils.estimator import fitting
from ..._utils.lazy import is_lazy, refuse_lazy
from ..._utils.parallel import run_tasks
from ..._utils.validation import check_option, check_weights
from .._path import assemble_path, check_path_memory
from .distributed import adapt
from .fitting import Fit, PathModel, SingleFit, per_target
from .grid_depth import deepened, first_grid, further_power
from .scoring import negative_loss, scorer_values
from .settings import Sample


@dataclass(frozen=True)
class PathCandidate:
    """One target and one setting of the parameters, as the cross-validation driver needs them."""

    sample: Sample
    least_loss: float
    method: Method
    axis_name: str
    grid: Array
    scorer: Callable[..., float] | None
    make_stand_in: Callable[[], SingleFit]

    def fit(self, rows: Array | None, watch: Watch) -> Solutions:
        data = (self.sample if rows is None else self.sample.take(rows)).data()
        data = self.method.prepare(data, whole_path=len(self.grid) > 5)
        method = replace(self.method, has_extras=rows is None or self.scorer is not None)
        return method.path(data, self.grid, watch, is_fold=rows is not None)

    def score(self, path: Solutions, rows: Array | None) -> Array:
        test = self.sample if rows is None else self.sample.take(rows)
        if self.scorer is None:
            return np.minimum(negative_loss(self.method.model, path, test), -self.least_loss)
        stand_in = self.make_stand_in().set_params(**self.method.setting)
        may_fail = rows is not None
        return scorer_values(self.scorer, stand_in, self.method, path, test, may_fail=may_fail)

    def without_scorer(self) -> Self:
        return replace(self, scorer=None)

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


Searches = list[list[PathCandidate]]  # one for each target


class CrossValidatedFit(Router, PathModel):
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
        **params: Any,
    ) -> Self:
        """Choose the parameters by cross-validation, and fit on all rows.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
        y : array-like of shape (n_samples,)
            A regressor also takes shape (n_samples, n_targets).
        sample_weight : array-like of shape (n_samples,), default=None
            Used in fitting and in scoring; see ``weight_type``.
        groups : array-like of shape (n_samples,), default=None
            Group labels for ``cv``.
        **params : dict
            With metadata routing, whatever else ``cv`` and ``scoring`` request.

        Returns
        -------
        self
        """
        with fitting(self, X):
            check_option(self.rule, "rule", RULES)
            routed = self._route(params, sample_weight=sample_weight, groups=groups)
            if "sample_weight" in routed["scorer"] and self._declines("sample_weight"):
                sample_weight = None  # a meta-estimator passed them for the scorer alone
            sample = self._with_metadata(self._read(X, y, sample_weight), routed["scorer"])
            methods = self._methods(sample)
            grid, eps = self._axis.read_grid(vars(self))
            length = grid if isinstance(grid, int) else len(grid)
            n_vectors = len(sample.targets()) * methods[0].model.n_outputs * methods[0].n_vectors
            check_path_memory(sample.X.shape[1] * n_vectors, length, float)
            with one_fit(is_lazy=sample.is_lazy):
                splits = self._splits(sample, groups, routed["splitter"])
                methods, sample, splits = adapt(methods, sample, splits)
                plan = partial(self._candidates, methods=methods, grid=grid, eps=eps)
                may_deepen = self._axis is ALPHA and isinstance(grid, int) and eps is None
                searches = [plan(target) for target in sample.targets()]
                choices = rivals = self._choose(searches, splits, may_deepen)
                if other := sample.other_reading():
                    others = [plan(target) for target in other.targets()]
                    if _outline(others) != _outline(searches):
                        rivals = self._choose(others, splits, may_deepen)
            self._store_choices(choices, sample)
        choices[0].warn_of_unscored_folds()
        worst = max(choice.worst_optimality for choice in choices)
        self._warn(_fits(choices), _fits(rivals), sample, worst, is_automatic=isinstance(grid, int))
        return self

    def _consumers(self) -> dict[str, tuple[Any, str]]:
        return super()._consumers() | {"scorer": (self.scoring, "score")}

    def _with_metadata(self, sample: Sample, routed: dict[str, Any]) -> Sample:
        """The scorer gets the weights of the fit, unless it declines them or asks for others."""
        metadata = {}
        if sample.sample_weight is not None and not declines_weights(self.scoring):
            metadata["sample_weight"] = sample.sample_weight
        for name, values in routed.items():
            if name == "sample_weight":
                values = check_weights(np.asanyarray(values), name, len(sample.y))
            if np.shape(values)[:1] != (len(sample.y),):
                raise ValueError(f"{name}, for scoring, must have an entry for each row of X.")
            metadata[name] = np.asarray(values)
        return replace(sample, metadata=metadata)

    def _methods(self, sample: Sample) -> list[Method]:
        options = [as_list(getattr(self, name), name) for name in self._tuned]
        return [
            self._method(vars(self) | dict(zip(self._tuned, values, strict=True)), sample)
            for values in product(*options)
        ]

    def _variants(self, methods: list[Method], data: Data) -> list[Method]:
        """The distinct settings to try for one target."""
        # One threshold for every setting, so that their losses can be compared.
        loss = with_noise_scale(data, methods[0].model).loss
        methods = [replace(each, model=replace(each.model, loss=loss)) for each in methods]
        variants = [variant for method in methods for variant in method.variants(data)]
        return list({tuple(each.setting.values()): each for each in variants}.values())

    def _splits(self, sample: Sample, groups: Any, metadata: dict[str, Any]) -> list[Split]:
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
        splits = weighted_splits(split(splitter, X, labels, groups, metadata), sample.weight)
        if sample.classes is None:
            return splits
        # The loss on a class that was never seen is as large as the model is sure of the others,
        # and would make the empty model win.
        seen = [(train, test[np.isin(sample.y[test], sample.y[train])]) for train, test in splits]
        return [each for each in seen if len(each[1])] or splits

    def _candidates(
        self, sample: Sample, methods: list[Method], grid: Grid, eps: float | None
    ) -> list[PathCandidate]:
        shared = self._single_fit().get_params().keys() & vars(self).keys()
        make_stand_in = partial(self._single_fit, **{name: getattr(self, name) for name in shared})
        scorer = make_scorer(make_stand_in(), self.scoring)
        if sample.is_lazy and not type(scorer).__module__.startswith("sklearn.") and scorer:
            raise TypeError("With a Dask array, scoring must be a name or come from make_scorer.")
        data, least_loss = sample.data(), 0.0
        if sample.classes is not None and isinstance(grid, int):
            # Otherwise, on separable rows, the most overconfident model would win.
            least_loss = 1 / max(data.size, len(data.y))

        def grid_for(method: Method) -> Array:
            if not isinstance(grid, int):
                return grid
            is_default = self._axis is ALPHA and eps is None
            return first_grid(method, data, grid) if is_default else method.grid(data, grid, eps)

        return [
            PathCandidate(
                sample, least_loss, method, self._axis.name, grid_for(method), scorer, make_stand_in
            )
            for method in self._variants(methods, data)
        ]

    def _choose(self, searches: Searches, splits: list[Split], may_deepen: bool) -> list[Choice]:
        search = partial(
            search_paths, splits=splits, rule=self.rule, n_jobs=self.n_jobs, verbose=self.verbose
        )
        choices = search(searches)
        if not may_deepen:
            return choices
        powers = run_tasks([partial(further_power, choice) for choice in choices], self.n_jobs, 0)
        deeper = {
            i: [
                replace(each, grid=deepened(each.grid, power), scorer=choices[i].candidate.scorer)
                for each in searches[i]
            ]
            for i, power in enumerate(powers)
            if power > 1
        }
        again = dict(zip(deeper, search(list(deeper.values())) if deeper else [], strict=True))
        return [again.get(i, choice) for i, choice in enumerate(choices)]

    def _store_choices(self, choices: list[Choice], sample: Sample) -> None:
        self._store(_fits(choices), sample)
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


def _fits(choices: list[Choice]) -> list[Fit]:
    return [Fit(choice.candidate.method, choice.path, choice.position) for choice in choices]


def _outline(searches: Searches) -> list[Any]:
    """What would be tried; rounding in the grids apart."""
    return [
        (each.method.setting, [f"{value:.6g}" for value in each.grid])
        for search in searches
        for each in search
    ]
