"""The cross-validated fit, whatever the method."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import product
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ..._model_selection.cross_validation import (
    RULES,
    Choice,
    Split,
    as_list,
    make_scorer,
    search_paths,
)
from ..._model_selection.grids import ALPHA, Grid
from ..._model_selection.routing import Router, declines_weights
from ..._solvers.core.method import Method
from ..._solvers.core.problem import BlockData, Data
from ..._solvers.penalized.loss_parameters import with_automatic_loss
from ..._utils.cluster import one_fit
from ..._utils.estimator import fitting
from ..._utils.lazy import computed
from ..._utils.parallel import run_tasks
from ..._utils.validation import check_option, check_weights
from .._path import make_path
from .candidates import PathCandidate, run_candidates
from .distributed import adapt_to_dask
from .early_stopping import is_worth_stopping
from .fitting import Fit, SingleFit, store_fits, warn_of_fits
from .folds import make_splits
from .grid_depth import default_grid, extend_grid, extension_power
from .lazy_folds import split_blocks
from .lazy_sample import LazySample
from .moment_sample import summarize_if_tall
from .paths import SHORT_GRID, check_path_memory
from .reading import read_sample
from .sample import Sample, per_target
from .sorted_rows import warn_if_sorted
from .summed_scores import is_summed


class CrossValidatedFit(Router):
    """Gives `fit` to a `LinearModel` that tunes a `SingleFit`."""

    _single_fit: ClassVar[type[SingleFit]]
    _tuned: ClassVar[tuple[str, ...]]  # the parameters that take lists, other than the grid's
    _costly: float | None = None  # in place of early stopping's COSTLY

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
        self, X: Any, y: Any, sample_weight: Any, groups: Any, params: Any, **by_row: Any
    ) -> Self:
        with fitting(self, X):
            check_option(self.rule, "rule", RULES)
            routed = self._route(params, sample_weight=sample_weight, groups=groups, **by_row)
            if "sample_weight" in routed["scorer"] and self._declines("sample_weight"):
                sample_weight = None  # a meta-estimator passed them for the scorer alone
            sample = read_sample(self, X, y, sample_weight, vars(self), self._loss_name(), **by_row)
            sample = with_scorer_metadata(sample, self.scoring, routed["scorer"])
            settings = combinations(vars(self), self._tuned)
            methods = [self._make_method(setting, sample) for setting in settings]
            grid, eps = self._single_fit._grid_parameter.read_grid(vars(self))
            check_path_memory(methods[0], sample, grid, float)
            with one_fit(is_lazy=sample.is_lazy):
                if isinstance(sample, LazySample):
                    sample, splits = split_blocks(self.cv, sample, groups, routed["splitter"])
                else:
                    splits = make_splits(self.cv, sample, groups, routed["splitter"])
                given = sample, splits
                methods, sample, splits = adapt_to_dask(methods, sample, splits)
                is_long = isinstance(grid, int) or len(grid) > SHORT_GRID
                if not any(method.seeks_proof for method in methods):
                    sample, splits = summarize_if_tall(
                        sample, splits, methods[0].model, whole_path=is_long
                    )
                searches = make_searches(self, methods, sample, grid, eps)
                choices = relative_choices = choose_models(self, searches, splits)
                if relative := sample.relative_alternative():
                    relative_searches = make_searches(self, methods, relative, grid, eps)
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
    """The parameters, with each combination of the values that the tuned ones list."""
    options = [as_list(params[name], name) for name in tuned]
    return [{**params, **dict(zip(tuned, values, strict=True))} for values in product(*options)]


def with_scorer_metadata(sample: Sample, scoring: Any, routed: dict[str, Any]) -> Sample:
    """The scorer gets the weights of the fit, unless it declines them or asks for others.

    The targets of a Dask collection are collected for it, unless the workers can sum its score.
    """
    if isinstance(sample, LazySample):
        if scoring is None or is_summed(scoring, sample):
            return replace(sample, scoring=scoring)
        routed = {name: computed(values) for name, values in routed.items()}
        return replace(sample, collected=with_scorer_metadata(sample.collect(), scoring, routed))
    metadata = {}
    if sample.sample_weight is not None and not declines_weights(scoring):
        metadata["sample_weight"] = sample.sample_weight
    for name, values in routed.items():
        if name == "sample_weight" and sample.origin is not None:  # which each outcome shares
            trials = np.bincount(sample.origin, sample.sample_weight)
            values = check_weights(np.asanyarray(values), name, len(trials))
            factors = np.divide(values, trials, out=np.zeros(len(trials)), where=trials > 0)
            metadata[name] = sample.sample_weight * factors[sample.origin]
        elif name == "sample_weight":
            metadata[name] = check_weights(np.asanyarray(values), name, len(sample.y))
        else:
            metadata[name] = sample.spread_out(values, f"{name}, for scoring,")
    return replace(sample, metadata=metadata)


def make_searches(
    estimator: CrossValidatedFit,
    methods: list[Method],
    sample: Sample,
    grid: Grid,
    eps: float | None,
) -> Searches:
    """For each target: every setting to try, with its grid."""
    single_fit, params = estimator._single_fit, vars(estimator)
    shared = single_fit().get_params().keys() & params.keys()
    make_estimator = partial(single_fit, **{name: params[name] for name in shared})
    scorer, parameter = estimator._make_scorer(make_estimator()), single_fit._grid_parameter
    if sample.is_lazy and scorer and not type(scorer).__module__.startswith("sklearn."):
        raise TypeError("With a Dask array, scoring must be a name or come from make_scorer.")
    is_extensible = parameter is ALPHA and isinstance(grid, int) and eps is None
    may_stop = is_extensible and sample.n_targets == 1  # several grids must fit in one array

    def candidate(target: Sample, data: Data, method: Method) -> PathCandidate:
        values, least_loss = grid, 0.0
        if isinstance(values, int):
            values = (
                default_grid(method, data, values)
                if is_extensible
                else method.grid(data, values, eps)
            )
            if sample.classes is not None:  # or on separable rows the most overconfident would win
                least_loss = 1 / max(data.size, _n_rows(data))
        stops = may_stop and is_worth_stopping(method, data, estimator._costly)
        stops_below = np.inf if stops else 0.0
        scoring = least_loss, scorer, make_estimator
        own = PathCandidate(target, method, parameter, values, is_extensible, *scoring, stops_below)
        if len(values) == 1 or (rival := method.rival(data)) is None:
            return own
        # A search that was not asked for stops past its best score, however little it costs.
        stops_below = np.inf if may_stop and is_worth_stopping(rival, data, 1.0) else 0.0
        return replace(own, rival=replace(own, method=rival, stops_below=stops_below))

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
    options["run"] = run_candidates
    choices = search_paths(searches, splits, **options)
    if not searches[0][0].is_extensible:
        return choices
    powers = run_tasks([partial(extension_power, each) for each in choices], estimator.n_jobs, 0)
    deeper = {
        i: [
            replace(
                each,
                grid=extend_grid(each.grid, power),
                scorer=choices[i].candidate.scorer,
                stops_below=min(each.stops_below, each.grid[-1]),  # a rise may come before the gain
            )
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
    """The distinct settings to try for one target."""
    # One loss for every setting, so that their scores can be compared.
    loss = with_automatic_loss(data, methods[0].model).loss
    methods = [replace(each, model=replace(each.model, loss=loss)) for each in methods]
    variants = [variant for method in methods for variant in method.variants(data)]
    return list({tuple(each.setting.values()): each for each in variants}.values())


def _n_rows(data: Data) -> int:
    return data.rows.shape[0] if isinstance(data, BlockData) else len(data.y)


def _fits(choices: list[Choice]) -> list[Fit]:
    return [Fit(choice.candidate.method, choice.path, choice.position) for choice in choices]


def _models_tried(searches: Searches) -> list[Any]:
    """The settings and their grids, rounded so that they can be compared."""
    return [
        (each.method.setting, [f"{value:.6g}" for value in each.grid])
        for search in searches
        for each in search
    ]
