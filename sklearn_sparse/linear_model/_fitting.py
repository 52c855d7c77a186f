"""Fitting at one alpha, for the regressor and the classifier alike."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from .._parallel import run_tasks
from .._solvers.automatic import choose_alpha, with_huber_delta
from .._solvers.compression import compress_if_tall
from .._solvers.homotopy import Homotopy
from .._solvers.problem import Array, Data, Model
from .._solvers.solutions import Solutions
from .._validation import all_or_nothing, check_flag, check_real_or_auto
from ._base import SparseLinearModel
from ._settings import Sample, make_model, warn_if_unconverged


class Fit(NamedTuple):
    """One target's model: number `position` of `solutions`."""

    model: Model
    solutions: Solutions
    position: int = 0
    is_diverging: bool = False


def per_target(values: Sequence[Any], sample: Sample) -> Any:
    """The one value if y is a vector, and otherwise an array with one for each target."""
    return values[0] if sample.y.ndim == 1 else np.array(values)


class PicassoModel(SparseLinearModel):
    """An estimator whose coefficients come from the PICASSO engine."""

    alpha: Any
    n_jobs: int | None
    verbose: int

    def _read(self, X: Any, y: Any, sample_weight: Any) -> Sample:
        raise NotImplementedError

    def _store(self, fits: Sequence[Fit], sample: Sample) -> None:
        self._set_coefficients(
            np.vstack([fit.solutions.coef(fit.position) for fit in fits]).astype(sample.X.dtype),
            np.hstack([fit.solutions.intercepts[:, fit.position] for fit in fits]).astype(
                sample.X.dtype
            ),
            is_flat=sample.y.ndim == 1,
        )

        def each(field: str) -> list[Any]:
            return [getattr(fit.solutions, field)[fit.position].item() for fit in fits]

        self.alpha_ = per_target(each("alphas"), sample)
        self.objective_ = sum(each("objectives"))
        self.optimality_ = max(each("optimality"))
        self.n_iter_ = max(each("n_iter"))


class SingleFit(PicassoModel):
    warm_start: bool

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
        y : array-like of shape (n_samples,)
            A regressor also takes shape (n_samples, n_targets).
        sample_weight : array-like of shape (n_samples,), default=None
            Whole numbers are the same as repeated rows.

        Returns
        -------
        self
        """
        with all_or_nothing(self):
            alpha = check_real_or_auto(self.alpha, "alpha")
            sample = self._read(X, y, sample_weight)
            model = make_model(vars(self), sample)
            targets = compress_if_tall(sample.data(), model, whole_path=alpha is None).targets()
            starts = self._starts(len(targets), model.n_outputs, sample.X.shape[1])
            tasks = [
                partial(_fit_target, data, model, alpha, start)
                for data, start in zip(targets, starts, strict=True)
            ]
            fits = run_tasks(tasks, self.n_jobs, self.verbose)
            self._store(fits, sample)
        warn_if_unconverged(self.optimality_, model)
        if alpha is not None and any(fit.is_diverging for fit in fits):
            warnings.warn(
                "The classes are separated and the penalty does not limit the coefficients, so no "
                "minimum exists: the fit stopped once the gradient met tol, and its probabilities "
                "are overconfident. Use l1_ratio < 1, penalty='l1' or a larger alpha.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return self

    def _starts(
        self, n_targets: int, n_outputs: int, n_features: int
    ) -> list[tuple[Array, Array] | None]:
        if not check_flag(self.warm_start, "warm_start") or not hasattr(self, "coef_"):
            return [None] * n_targets
        coef = np.atleast_2d(self.coef_).astype(float)
        if coef.shape != (n_targets * n_outputs, n_features):
            raise ValueError(
                f"warm_start needs data like the last fit's: coef_ has shape {coef.shape}, "
                f"and this fit needs {(n_targets * n_outputs, n_features)}."
            )
        intercept = np.reshape(self.intercept_, (n_targets, n_outputs)).astype(float)
        return list(zip(coef.reshape(n_targets, n_outputs, -1), intercept, strict=True))


def _fit_target(
    data: Data,
    model: Model,
    alpha: float | None,
    start: tuple[Array, Array] | None,
    watch: Callable[[], None],
) -> Fit:
    model = with_huber_delta(data, model, watch)
    homotopy = Homotopy(data, model, watch)
    if alpha is None:
        point = choose_alpha(homotopy.start_at_null())
    else:
        homotopy = homotopy.start_at_null() if start is None else homotopy.start_at(*start)
        point = next(homotopy.walk([alpha]))
    return Fit(model, homotopy.collect([point]), is_diverging=point.is_diverging)
