"""The losses of the linear models. Other files ask a loss what it does, never which one it is.

A linear predictor eta has a leading axis for the outputs.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np
from scipy.special import expit, huber, logsumexp, softmax, xlogy

from ..._kernels.objective import losses as kernels
from .statistics import Array, weighted_mean, weighted_median

# Stands in for the mean of a class or count that never occurs, whose logarithm is needed.
NEVER = 1e-10
LEAST_CURVATURE = 1e-6  # keeps the test for separation from losing the separated rows to rounding
HUBER_EFFICIENT = 1.345  # in standard deviations: 95% efficiency under Gaussian noise


class NullModel(NamedTuple):
    """The best constant predictor is `shift` + `constant`; the kernel sees y less the shift.

    `score_sizes` holds about the size of each row's derivative there.
    """

    shift: float
    constant: Array
    score_sizes: Array


class Margins(NamedTuple):
    """Linear functions of eta that the loss rewards without limit where `steps` is exactly one.

    Each has a row of X, a sign in each output, a curvature, and a Newton step.
    """

    rows: Array
    signs: Array
    curvatures: Array
    steps: Array


@dataclass(frozen=True)
class Loss:
    """The fields are the loss's parameters, under their public names. None is automatic."""

    name: ClassVar[str]
    is_quadratic: ClassVar[bool] = False  # then the moments of [X y] can stand for the rows
    is_for_classes: ClassVar[bool] = False
    is_robust: ClassVar[bool] = False  # then outliers swell it, and it cannot measure the noise
    least_target: ClassVar[float] = -np.inf
    separable: ClassVar[str] = ""  # what a direction without a minimum separates, if one can exist

    @property
    def n_outputs(self) -> int:
        return 1

    def kernel(self, y: Array, weight: Array) -> kernels.Loss:
        """The compiled loss, for contiguous floats and weights that sum to one."""
        raise NotImplementedError

    def null_model(self, y: Array, weight: Array, has_intercept: bool) -> NullModel:
        raise NotImplementedError

    def inverse_link(self, eta: Array) -> Array:
        """The expected y, or the probability of each output's class."""
        return eta

    def deviances(self, y: Array, eta: Array) -> Array:
        """What cross-validation averages by default, for eta of (n_outputs, n_rows, n_models)."""
        raise NotImplementedError

    def margins(self, y: Array, eta: Array) -> Margins:
        """For a loss that is `separable`."""
        raise NotImplementedError

    @property
    def needs_noise_scale(self) -> bool:
        """Whether an automatic parameter awaits `with_noise_scale`."""
        return False

    def with_noise_scale(self, sigma: float) -> Self:
        return self

    def dispersion(self, sigma: float) -> float:
        """For a robust loss: the decrease that is worth one unit of log-likelihood."""
        raise NotImplementedError


@dataclass(frozen=True)
class Squared(Loss):
    name = "squared"
    is_quadratic = True

    def kernel(self, y: Array, weight: Array) -> kernels.Loss:
        return kernels.SquaredLoss(y, weight)

    def null_model(self, y: Array, weight: Array, has_intercept: bool) -> NullModel:
        shift = weighted_mean(y, weight) if has_intercept else 0.0
        return NullModel(shift, np.zeros(1), y - shift)

    def deviances(self, y: Array, eta: Array) -> Array:
        # Exact fits tie, and the simplest wins, instead of the luckiest in its rounding.
        rounding = max(1e-13 * abs(y).max(), 1e-9 * np.ptp(y))
        return np.maximum((y[:, None] - eta[0]) ** 2, rounding**2)


@dataclass(frozen=True)
class Huber(Loss):
    huber_delta: float | None = None
    name = "huber"
    is_robust = True

    @property
    def delta(self) -> float:
        assert self.huber_delta is not None
        return self.huber_delta

    def kernel(self, y: Array, weight: Array) -> kernels.Loss:
        return kernels.HuberLoss(y, weight, self.delta)

    def null_model(self, y: Array, weight: Array, has_intercept: bool) -> NullModel:
        shift = weighted_median(y, weight) if has_intercept else 0.0
        return NullModel(shift, np.zeros(1), np.clip(y - shift, -self.delta, self.delta))

    def deviances(self, y: Array, eta: Array) -> Array:
        return huber(self.delta, y[:, None] - eta[0])

    @property
    def needs_noise_scale(self) -> bool:
        return self.huber_delta is None

    def with_noise_scale(self, sigma: float) -> Self:
        return type(self)(HUBER_EFFICIENT * sigma)

    def dispersion(self, sigma: float) -> float:
        return sigma * min(sigma, self.delta)


@dataclass(frozen=True)
class Poisson(Loss):
    name = "poisson"
    least_target = 0.0
    separable = "zero counts"

    def kernel(self, y: Array, weight: Array) -> kernels.Loss:
        return kernels.PoissonLoss(y, weight)

    def null_model(self, y: Array, weight: Array, has_intercept: bool) -> NullModel:
        mean = (weighted_mean(y, weight) or NEVER) if has_intercept else 1.0
        return NullModel(0.0, np.log([mean]), np.hypot(y - mean, 1e-3 * mean))

    def inverse_link(self, eta: Array) -> Array:
        return np.exp(eta)

    def deviances(self, y: Array, eta: Array) -> Array:
        y = y[:, None]
        return 2 * (xlogy(y, y) - y * eta[0] - y + np.exp(eta[0]))

    def margins(self, y: Array, eta: Array) -> Margins:
        """Minus the log mean, which may grow for a zero count and must stay for any other."""
        means = np.maximum(np.exp(eta[0]), LEAST_CURVATURE * y.mean() + 1e-300)
        return Margins(
            np.arange(len(y)), -np.ones((len(y), 1)), means / means.mean(), 1 - y / means
        )


@dataclass(frozen=True)
class Logistic(Loss):
    """y indexes the classes. Two share one output; three or more have one each."""

    n_classes: int = 2
    name = "logistic"
    is_for_classes = True
    separable = "classes"

    @property
    def n_outputs(self) -> int:
        return self.n_classes if self.n_classes > 2 else 1

    def kernel(self, y: Array, weight: Array) -> kernels.Loss:
        if self.n_classes == 2:
            return kernels.LogisticLoss(y, weight)
        return kernels.MultinomialLoss(y, weight, self.n_classes)

    def null_model(self, y: Array, weight: Array, has_intercept: bool) -> NullModel:
        shares = np.maximum(np.bincount(y.astype(np.intp), weight, self.n_classes), NEVER)
        log_odds = np.log(shares / shares[0]) if has_intercept else np.zeros(self.n_classes)
        return NullModel(0.0, log_odds[-self.n_outputs :], np.full(len(y), 0.5))

    def inverse_link(self, eta: Array) -> Array:
        return expit(eta) if self.n_classes == 2 else softmax(eta, axis=0)

    def deviances(self, y: Array, eta: Array) -> Array:
        """The log loss, as scikit-learn reports it."""
        if self.n_classes == 2:
            # log(1 + exp(z)), in steps that NumPy vectorises, unlike its logaddexp.
            z = (1.0 - 2.0 * y[:, None]) * eta[0]
            rest = np.copysign(z, -1)
            np.log1p(np.exp(rest, out=rest), out=rest)
            return np.add(rest, np.maximum(z, 0, out=z), out=rest)
        return logsumexp(eta, axis=0) - eta[y, np.arange(len(y))]

    def margins(self, y: Array, eta: Array) -> Margins:
        """Of each row's class over each other class."""
        if self.n_classes == 2:
            eta = np.vstack([np.zeros(len(y)), eta])
        classes = np.unique(y)
        rows, rivals = np.nonzero(y[:, None] != classes)
        identity, rivals = np.eye(self.n_classes)[:, -self.n_outputs :], classes[rivals]
        signs = identity[y[rows]] - identity[rivals]
        return Margins(rows, signs, softmax(eta, axis=0)[rivals, rows], np.ones(len(rows)))


LOSSES: dict[str, type[Loss]] = {loss.name: loss for loss in (Squared, Huber, Poisson, Logistic)}
