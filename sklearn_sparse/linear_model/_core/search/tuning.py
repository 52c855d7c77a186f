"""The cross-validated fit, whatever the method."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import product
from numbers import Integral
from typing import Any, ClassVar, Self

from numpy.typing import ArrayLike

from ...._input.parameters import check_option
from ...._model_selection.cross_validation import RULES, Choice, as_list, make_scorer, search_paths
from ...._model_selection.grids import ALPHA, Grid
from ...._model_selection.routing import Router
from ...._model_selection.walks import Split
from ...._parallel.tasks import run_tasks
from ...._solvers.core.method import Fit, Method
from ...._solvers.core.problem import Data
from ...._solvers.penalized.loss_parameters import with_automatic_loss
from ...._utils.estimator import fitting
from ..._path import make_path
from ..fitting import SingleFit, store_fits, warn_of_fits
from ..paths import SHORT_GRID, check_path_memory
from ..reading import read_sample
from ..sample.base import Sample, per_target
from ..sample.moments import summarize_if_tall
from .candidates import FoldDesign, PathCandidate
from .depth import Depth, Stopping
from .sorted_rows import warn_if_sorted


class CrossValidatedFit(Router):
    """Gives `fit` to a `LinearModel` that tunes a `SingleFit`."""

    _single_fit: ClassVar[type[SingleFit]]
    _tuned: ClassVar[tuple[str, ...]]  # the parameters that take lists, other than the grid's

    def _make_method(self, params: Mapping[str, Any], sample: Sample) -> Method:
        return self._single_fit._make_method(params, sample)

    def _make_scorer(self, model: SingleFit) -> Callable[..., float] | None:
        return make_scorer(model, self.scoring)

    def _consumers(self) -> dict[str, tuple[Any, str]]:
        return super()._consumers() | {"scorer": (self.scoring, "score")}

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        **params: Any,
    ) -> Self:
        """Choose the parameters by cross-validation, and fit on all rows.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The training rows.
        y : array-like of shape (n_samples,)
            The targets or the classes. A regressor also takes shape (n_samples, n_targets).
            A classifier also takes proportions, with their numbers of trials as ``sample_weight``.
        sample_weight : array-like of shape (n_samples,), default=None
            Used in fitting and in scoring; see ``weight_type``.
        groups : array-like of shape (n_samples,), default=None
            Group labels for ``cv``.
        offset : array-like of shape (n_samples,), default=None
            Added to the linear predictor, such as the logarithm of an exposure. It may have a
            column for each target, and needs one for each of three or more classes.
            The held-out rows are scored with theirs.
        **params : dict
            With metadata routing, whatever else ``cv`` and ``scoring`` request.

        Returns
        -------
        self
            The fitted estimator.
        """
        return self._fit(X, y, sample_weight, groups, params, offset=offset)

    def _fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any,
        groups: Any,
        params: Any,
        **by_row: Any,
    ) -> Self:
        """Fit; a keyword `stopping` replaces the rule by which a search may stop early.

        A keyword `fold_design` gives each fold columns of its own.
        """
        stopping = by_row.pop("stopping", Depth.stopping_if_costly)
        fold_design = by_row.pop("fold_design", None)
        with fitting(self, X):
            check_option(self.rule, "rule", RULES)
            routed = self._route(params, sample_weight=sample_weight, groups=groups, **by_row)
            if "sample_weight" in routed["scorer"] and self._declines("sample_weight"):
                sample_weight = None  # a meta-estimator passed them for the scorer alone
            sample = read_sample(self, X, y, sample_weight, vars(self), self._loss_name(), **by_row)
            sample = sample.with_scoring(self.scoring, routed["scorer"])
            settings = combinations(vars(self), self._tuned)
            methods = [self._make_method(setting, sample) for setting in settings]
            grid, eps = self._single_fit._grid_parameter.read_grid(vars(self))
            check_path_memory(methods[0], sample, grid, float)
            with sample.in_use():
                given = sample.split(self.cv, groups, routed["splitter"])
                methods, sample, splits = given[0].adapt(methods, given[1])
                is_long = isinstance(grid, int) or len(grid) > SHORT_GRID
                if not fold_design and not any(method.seeks_proof for method in methods):
                    sample, splits = summarize_if_tall(
                        sample, splits, methods[0].model, whole_path=is_long
                    )
                reach = grid, eps, stopping, fold_design
                searches = make_searches(self, methods, sample, *reach)
                choices = relative_choices = choose_models(self, searches, splits)
                if relative := sample.relative_alternative():
                    relative_searches = make_searches(self, methods, relative, *reach)
                    if _models_tried(relative_searches) != _models_tried(searches):
                        relative_choices = choose_models(self, relative_searches, splits)
            store_choices(self, choices, sample)
            self._note_rows(sample)
        choices[0].warn_of_unscored_folds()
        if self.cv is None or isinstance(self.cv, Integral):
            warn_if_sorted(choices, *given)
        worst = max(choice.worst_shortfall for choice in choices)
        fits, relative_fits = _fits(choices), _fits(relative_choices)
        is_automatic = isinstance(grid, int)
        warn_of_fits(fits, relative_fits, sample, is_automatic=is_automatic, worst_shortfall=worst)
        return self


Searches = list[list[PathCandidate]]  # one for each target


def combinations(params: Mapping[str, Any], tuned: tuple[str, ...]) -> list[dict[str, Any]]:
    """Return the parameters, with each combination of the values that the tuned ones list."""
    options = [as_list(params[name], name) for name in tuned]
    return [{**params, **dict(zip(tuned, values, strict=True))} for values in product(*options)]


def make_searches(
    estimator: CrossValidatedFit,
    methods: list[Method],
    sample: Sample,
    grid: Grid,
    eps: float | None,
    stopping: Stopping,
    fold_design: FoldDesign | None,
) -> Searches:
    """Return for each target every setting to try, with its grid."""
    single_fit, params = estimator._single_fit, vars(estimator)
    shared = single_fit().get_params().keys() & params.keys()
    make_estimator = partial(single_fit, **{name: params[name] for name in shared})
    scorer, parameter = estimator._make_scorer(make_estimator()), single_fit._grid_parameter
    may_stop = sample.n_targets == 1  # several grids must fit in one array

    def candidate(target: Sample, data: Data, method: Method) -> PathCandidate:
        if not isinstance(grid, int):
            depth = Depth(grid)
        elif parameter is ALPHA and eps is None:
            depth = Depth.open(method, data, grid)
        else:
            depth = Depth(method.grid(data, grid, eps))
        # Without a floor, the most overconfident model would win on separable rows.
        has_floor = isinstance(grid, int) and sample.classes is not None
        least_loss = 1 / max(data.size, data.shape[0]) if has_floor else 0.0

        def with_stopping(own: Method, rule: Stopping) -> PathCandidate:
            reach = rule(depth, own, data) if may_stop else depth
            scoring = least_loss, scorer, make_estimator
            return PathCandidate(target, own, parameter, reach, *scoring, fold_design=fold_design)

        if len(depth.grid) == 1 or (rival := method.rival(data)) is None:
            return with_stopping(method, stopping)
        # A search that was not asked for stops past its best score, however little it costs.
        always = partial(Depth.stopping_if_costly, work=1.0)
        return replace(with_stopping(method, stopping), rival=with_stopping(rival, always))

    searches = []
    for target in sample.targets():
        data = target.data()
        searches.append([candidate(target, data, each) for each in _variants(methods, data)])
    return searches


def choose_models(
    estimator: CrossValidatedFit, searches: Searches, splits: list[Split]
) -> list[Choice]:
    """Search, and take the methods' rivals for the targets where they do clearly better."""
    choices = _search_deep_enough(estimator, searches, splits)
    doubtful = {
        i: [each.rival or each for each in search]
        for i, search in enumerate(searches)
        if any(each.rival for each in search)
    }
    others = _search_deep_enough(estimator, list(doubtful.values()), splits) if doubtful else []
    for i, other in zip(doubtful, others, strict=True):
        choices[i] = other if other.clearly_beats(choices[i]) else choices[i]
    return choices


def _search_deep_enough(
    estimator: CrossValidatedFit, searches: Searches, splits: list[Split]
) -> list[Choice]:
    """Search once; and again on a deeper grid, for the targets whose best model may lie there."""
    options = {name: getattr(estimator, name) for name in ("rule", "n_jobs", "verbose")}
    choices = search_paths(searches, splits, **options)
    if not searches[0][0].depth.is_open:
        return choices
    powers = run_tasks(
        [partial(Depth.extension_power, each) for each in choices], estimator.n_jobs, 0
    )
    deeper = {
        i: [
            replace(each, depth=each.depth.deeper(power), scorer=choices[i].candidate.scorer)
            for each in searches[i]
        ]
        for i, power in enumerate(powers)
        if power > 1
    }
    again = search_paths(list(deeper.values()), splits, **options) if deeper else []
    for i, choice in zip(deeper, again, strict=True):
        choices[i] = choice
    return choices


def store_choices(estimator: CrossValidatedFit, choices: list[Choice], sample: Sample) -> None:
    store_fits(estimator, estimator._single_fit, _fits(choices), sample)
    parameter, is_flat = estimator._single_fit._grid_parameter, sample.is_single
    estimator.best_index_ = per_target([choice.index for choice in choices], sample)
    estimator.best_score_ = per_target(
        [float(choice.results["mean_test_score"][choice.index]) for choice in choices], sample
    )
    if parameter.plural != parameter.name:
        grids = per_target([choice.path.alphas for choice in choices], sample)
        setattr(estimator, f"{parameter.plural}_", grids)
    paths = [
        make_path([choice.path], target, choice.candidate.method.model.loss, parameter.name)
        for choice, target in zip(choices, sample.targets(), strict=True)
    ]
    estimator.path_ = paths[0] if is_flat else paths
    estimator.cv_results_ = choices[0].results if is_flat else [each.results for each in choices]


def _variants(methods: list[Method], data: Data) -> list[Method]:
    """Return the distinct settings to try for one target."""
    # One loss for every setting, so that their scores can be compared.
    loss = with_automatic_loss(data, methods[0].model).loss
    methods = [replace(each, model=replace(each.model, loss=loss)) for each in methods]
    variants = [variant for method in methods for variant in method.variants(data)]
    return list({tuple(each.setting.values()): each for each in variants}.values())


def _fits(choices: list[Choice]) -> list[Fit]:
    return [Fit(choice.candidate.method, choice.path, choice.position) for choice in choices]


def _models_tried(searches: Searches) -> list[Any]:
    """Return the settings and their grids, rounded so that they can be compared."""
    return [
        (each.method.setting, [f"{value:.6g}" for value in each.depth.grid])
        for search in searches
        for each in search
    ]
