"""Fitting one model for each target, whatever the method."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ..._model_selection.grids import ALPHA, Axis
from ..._solvers.core.method import Method, Watch
from ..._solvers.core.problem import Data
from ..._solvers.core.solutions import Solutions
from ..._utils.cluster import one_fit
from ..._utils.estimator import fitting
from ..._utils.parallel import run_tasks
from .base import SparseClassifier, SparseLinearModel, SparseRegressor
from .diagnostics import (
    warn_if_no_minimum,
    warn_if_supports_differ,
    warn_if_unconverged,
    warn_if_units_differ,
)
from .distributed import adapt
from .settings import Sample, read_classification, read_regression


class Fit(NamedTuple):
    """One target's model: number `position` of `solutions`."""

    method: Method
    solutions: Solutions
    position: int = 0


def per_target(values: Sequence[Any], sample: Sample) -> Any:
    """The one value if y is a vector, and otherwise an array with one for each target."""
    return values[0] if sample.y.ndim == 1 else np.array(values)


class PathModel(SparseLinearModel):
    """An estimator whose model is a point on a `Method`'s path."""

    _axis: ClassVar[Axis] = ALPHA
    weight_type: str
    n_jobs: int | None
    verbose: int

    def _read(self, X: Any, y: Any, sample_weight: Any) -> Sample:
        raise NotImplementedError

    def _method(self, params: Mapping[str, Any], sample: Sample) -> Method:
        """Validate the parameters, other than the axis's."""
        raise NotImplementedError

    def _store(self, fits: Sequence[Fit], sample: Sample) -> None:
        coef = np.vstack([fit.solutions.coef(fit.position) for fit in fits])
        intercept = np.hstack([fit.solutions.intercepts[:, fit.position] for fit in fits])
        dtype = sample.X.dtype
        self._set_coefficients(
            coef.astype(dtype), intercept.astype(dtype), is_flat=sample.y.ndim == 1
        )

        def each(field: str) -> list[Any]:
            return [getattr(fit.solutions, field)[fit.position].item() for fit in fits]

        setattr(self, f"{self._axis.name}_", per_target(each("alphas"), sample))
        for name in fits[0].method.setting:
            setattr(
                self, f"{name}_", per_target([fit.method.setting[name] for fit in fits], sample)
            )
        for name in fits[0].solutions.extras:
            values = [fit.solutions.extras[name][:, fit.position].astype(dtype) for fit in fits]
            setattr(self, f"{name}_", per_target(values, sample))
        self.objective_ = sum(each("objectives"))
        self.optimality_ = max(each("optimality"))
        self.n_iter_ = max(each("n_iter"))

    def _warn(
        self,
        fits: Sequence[Fit],
        rivals: Sequence[Fit],
        sample: Sample,
        optimality: float,
        *,
        is_automatic: bool,
    ) -> None:
        """`rivals` are the fits under the other reading of the weights, or else `fits` again."""
        method = fits[0].method
        if is_automatic and method.depends_on_units:
            warn_if_units_differ(method.model, fits[0].solutions.spreads, sample)
        supports = ([fit.solutions.used(fit.position) for fit in each] for each in (fits, rivals))
        warn_if_supports_differ(sample, *supports)
        warn_if_unconverged(optimality, method.model)
        with one_fit(is_lazy=sample.is_lazy):
            for fit, target in zip(fits, sample.targets(), strict=True):
                warn_if_no_minimum(*fit, target)


class PathRegressor(SparseRegressor, PathModel):
    def _read(self, X: Any, y: Any, sample_weight: Any) -> Sample:
        return read_regression(self, X, y, sample_weight, self.weight_type)


class PathClassifier(SparseClassifier, PathModel):
    class_weight: Mapping[Any, float] | str | None

    def _read(self, X: Any, y: Any, sample_weight: Any) -> Sample:
        sample = read_classification(self, X, y, sample_weight, self.weight_type, self.class_weight)
        assert sample.classes is not None
        self.classes_ = sample.classes
        return sample


class SingleFit(PathModel):
    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
        y : array-like of shape (n_samples,)
            A regressor also takes shape (n_samples, n_targets).
        sample_weight : array-like of shape (n_samples,), default=None
            See ``weight_type``.

        Returns
        -------
        self
        """
        with fitting(self, X):
            value = self._axis.check_value(getattr(self, self._axis.name))
            sample = self._read(X, y, sample_weight)
            with one_fit(is_lazy=sample.is_lazy):
                [method], sample, _ = adapt([self._method(vars(self), sample)], sample)
                fits = self._solve(method, sample, value, self.verbose)
                other, rivals = sample.other_reading(), fits
                if other and (value is None or fits[0].method.setting != method.setting):
                    rivals = self._solve(method, other, value, verbose=0)
            self._store(fits, sample)
        self._warn(fits, rivals, sample, self.optimality_, is_automatic=value is None)
        return self

    def _solve(
        self, method: Method, sample: Sample, value: float | None, verbose: int
    ) -> list[Fit]:
        targets = method.prepare(sample.data(), whole_path=value is None).targets()
        problems = zip(self._for_targets(method, targets), targets, strict=True)
        tasks = [partial(_fit_target, *problem, value) for problem in problems]
        return run_tasks(tasks, self.n_jobs, verbose)

    def _for_targets(self, method: Method, targets: list[Data]) -> list[Method]:
        return [method] * len(targets)


def _fit_target(method: Method, data: Data, value: float | None, watch: Watch) -> Fit:
    method = method.resolve(data, watch)
    if value is None:
        return Fit(method, method.choose(data, watch))
    return Fit(method, method.path(data, np.array([value]), watch))
