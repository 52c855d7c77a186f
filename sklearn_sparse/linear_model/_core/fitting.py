"""The fit of one model for each target, whatever the method."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ..._input.parameters import check_flag
from ..._model_selection.grids import ALPHA, GridParameter
from ..._model_selection.path_fit import PathFit
from ..._parallel.tasks import run_tasks
from ..._solvers.core.method import Fit, Method, Watch
from ..._solvers.core.problem import Data
from ..._utils.estimator import fitting
from ..._warnings import warn
from .._path import total_gap
from .diagnostics import (
    warn_if_no_minimum,
    warn_if_supports_differ,
    warn_if_tail_is_thin,
    warn_if_unconverged,
    warn_if_unproved,
    warn_if_unreliable,
)
from .paths import SHORT_GRID, check_path_memory
from .reading import read_sample
from .sample.base import Sample, per_target
from .settings.model import LOSS_PARAMETERS


class SingleFit(PathFit):
    """Gives `fit` to a `LinearModel` that is one point on a path."""

    _grid_parameter: ClassVar[GridParameter] = ALPHA
    # Fields of the method, beyond its `setting`, that get a fitted attribute.
    _reported: ClassVar[tuple[str, ...]] = ()

    @staticmethod
    def _make_method(params: Mapping[str, Any], sample: Sample) -> Method:
        """Validate the parameters, other than the grid's."""
        raise NotImplementedError

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The training rows.
        y : array-like of shape (n_samples,)
            The targets or the classes. A regressor also takes shape (n_samples, n_targets).
            A classifier also takes proportions, with their numbers of trials as ``sample_weight``.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each row; see ``weight_type``.
        offset : array-like of shape (n_samples,), default=None
            Added to the linear predictor, such as the logarithm of an exposure. It may have a
            column for each target, and needs one for each of three or more classes.

        Returns
        -------
        self
            The fitted estimator.
        """
        return self._fit(X, y, sample_weight, offset=offset)

    def _fit(self, X: Any, y: Any, sample_weight: Any, **by_row: Any) -> Self:
        params, parameter = vars(self), self._grid_parameter
        with fitting(self, X):
            value = parameter.check_value(params[parameter.name])
            sample = read_sample(self, X, y, sample_weight, params, self._loss_name(), **by_row)
            with sample.in_use():
                [method], sample, _ = sample.adapt([self._make_method(params, sample)])
                methods = warm_started(self, method, sample)
                fits = relative_fits = fit_targets(
                    methods, sample, value, self.n_jobs, self.verbose
                )
                has_chosen = value is None or fits[0].method.setting != method.setting
                if has_chosen and (relative := sample.relative_alternative()):
                    relative_fits = fit_targets(methods, relative, value, self.n_jobs, verbose=0)
            store_fits(self, type(self), fits, sample)
            self._note_rows(sample)
        warn_of_fits(fits, relative_fits, sample, is_automatic=value is None)
        if value is None:
            warn_if_tail_is_thin(method.model, sample.targets()[0])
        return self

    @property
    def _path_parameters(self) -> tuple[str, ...]:  # type: ignore[override]
        return (self._grid_parameter.name,)

    def _fit_path(
        self, name: str, values: list[Any], watch: Watch, X: Any, y: Any, **by_row: Any
    ) -> Iterator[tuple[Any, Self]]:
        for value in values:
            self._grid_parameter.check_value(value)
        grid, params = self._grid_parameter.check_values(values, name), vars(self)
        weight = by_row.pop("sample_weight", None)
        sample = read_sample(self, X, y, weight, params, self._loss_name(), **by_row)
        with sample.in_use():
            [method], sample, _ = sample.adapt([self._make_method(params, sample)])
            check_path_memory(method, sample, grid, float)
            targets = method.prepare(sample.data(), whole_path=len(grid) > SHORT_GRID).targets()
            paths = [method.single_fits(data, grid, watch) for data in targets]
        shortfalls = (each.shortfalls[i] for path in paths for _, each, i in path)
        warn_if_unconverged(max(shortfalls), method.model)
        for value, *fits in zip(grid.tolist(), *paths, strict=True):
            model = self._copy_with(name, value)
            store_fits(model, type(self), fits, sample)
            model._note_rows(sample)
            yield value, model


def warm_started(estimator: Any, method: Method, sample: Sample) -> list[Method]:
    """Return the method for each target, which under `warm_start` starts from the last fit."""
    is_warm = check_flag(getattr(estimator, "warm_start", False), "warm_start")
    if not is_warm or not hasattr(estimator, "coef_") or not method.can_resume:
        return [method] * sample.n_targets
    n_targets, n_features = sample.n_targets, sample.X.shape[1]
    coef = np.atleast_2d(estimator.coef_).astype(float)
    if coef.shape != (needed := (n_targets * method.model.n_outputs, n_features)):
        raise ValueError(
            f"warm_start needs data like the last fit's: coef_ has shape {coef.shape}, "
            f"and this fit needs {needed}."
        )
    intercept = np.reshape(getattr(estimator, "intercept_", 0), (n_targets, -1)).astype(float)
    starts = zip(coef.reshape(n_targets, -1, n_features), intercept, strict=True)
    return [replace(method, start=start) for start in starts]


def fit_targets(
    methods: Sequence[Method], sample: Sample, value: float | None, n_jobs: int | None, verbose: int
) -> list[Fit]:
    """Solve at this value of the grid's parameter; for None, where the criterion is lowest."""
    targets = methods[0].prepare(sample.data(), whole_path=value is None).targets()
    tasks = [partial(_fit_target, *each, value) for each in zip(methods, targets, strict=True)]
    return run_tasks(tasks, n_jobs, verbose)


def _fit_target(method: Method, data: Data, value: float | None, watch: Watch) -> Fit:
    if value is None:
        return Fit(*method.resolve(data, watch).choose_method(data, watch))
    return method.fit_at(data, value, watch)


def store_fits(
    estimator: Any, single_fit: type[SingleFit], fits: Sequence[Fit], sample: Sample
) -> None:
    """Set the fitted attributes that the class `single_fit` and its cross-validated class share."""
    dtype = sample.X.dtype
    coef = np.vstack([fit.solutions.coef(fit.position) for fit in fits]).astype(dtype)
    intercept = np.hstack([fit.solutions.intercepts[:, fit.position] for fit in fits])
    estimator._set_coefficients(coef, intercept.astype(dtype), is_flat=sample.y.ndim == 1)
    if sample.classes is not None:
        estimator.classes_ = sample.classes

    def each(field: str) -> list[Any]:
        return [getattr(fit.solutions, field)[fit.position].item() for fit in fits]

    def store(name: str, values: list[Any]) -> None:
        setattr(estimator, f"{name}_", per_target(values, sample))

    store(single_fit._grid_parameter.name, each("alphas"))
    for name in fits[0].method.setting:
        store(name, [fit.method.setting[name] for fit in fits])
    for name in fits[0].solutions.extras:
        store(name, [fit.solutions.extras[name][:, fit.position].astype(dtype) for fit in fits])
    for name in (*single_fit._reported, *(vars(estimator).keys() & LOSS_PARAMETERS)):
        values = [(vars(fit.method) | vars(fit.method.model.loss)).get(name) for fit in fits]
        is_used = any(value is not None for value in values)
        setattr(estimator, f"{name}_", per_target(values, sample) if is_used else None)
    estimator.weight_type_ = sample.weight_type_used
    estimator.objective_ = sum(each("objectives"))
    if fits[0].solutions.gaps is not None:
        estimator.lower_bound_ = sum(each("lower_bounds"))
        estimator.gap_ = float(total_gap(np.array(each("gaps")), np.array(each("objectives"))))
    estimator.optimality_ = max(each("optimality"))
    estimator.n_iter_ = max(each("n_iter"))


def warn_of_fits(
    fits: Sequence[Fit],
    relative_fits: Sequence[Fit],
    sample: Sample,
    *,
    is_automatic: bool,
    worst_shortfall: float = 0.0,
) -> None:
    """Give a fit's warnings; `relative_fits` are those of the `relative_alternative`, if any.

    A search gives the `worst_shortfall` of all the models that it has compared.
    """
    method, spreads = fits[0].method, fits[0].solutions.spreads
    accuracy = [(own.optimality[i], own.shortfalls[i]) for _, own, i in fits]
    optimality, shortfall = np.maximum(np.max(accuracy, axis=0), worst_shortfall)
    warn_if_unreliable(method, spreads, sample, optimality, shortfall, is_automatic=is_automatic)
    supports = ([fit.solutions.used(fit.position) for fit in own] for own in (fits, relative_fits))
    warn_if_supports_differ(sample, *supports)
    warn_if_unproved([(fit.method, fit.solutions, fit.position) for fit in fits])
    if any(fit.position in fit.solutions.lacks_refit for fit in fits):
        warn(
            "relax has no effect on this model: without a penalty its features have no best fit, "
            "since they are too many or they separate some rows. Raise alpha."
        )
    with sample.in_use():
        for fit, target in zip(fits, sample.targets(), strict=True):
            warn_if_no_minimum(*fit, target)
