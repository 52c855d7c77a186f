"""What a loss must know. A linear predictor eta has a leading axis for the outputs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np
from sklearn.metrics import r2_score

from ...._kernels.design import operators
from ...._kernels.objective import losses as kernels
from ..statistics import Array

# Stands in for the mean of a class or count that never occurs, whose logarithm is needed.
NEVER = 1e-10
LEAST_CURVATURE = 1e-6  # keeps the test for separation from losing the separated rows to rounding


class NullModel(NamedTuple):
    """The best constant predictor is `shift` + `constant`; the kernel sees y less the shift.

    `score_sizes` holds about the size of each row's derivative there.
    """

    shift: float
    constant: Array
    score_sizes: Array


class Margins(NamedTuple):
    """Linear functions of eta that the loss rewards without limit where `steps` is exactly one.

    Each has a row of X, less its row of `rivals` if there are any; a sign in each output; a
    curvature; and a Newton step.
    """

    rows: Array
    signs: Array
    curvatures: Array
    steps: Array
    rivals: Array | None = None


class RowScores(NamedTuple):
    """Each row's derivative in eta, and its Hessian diag(curvature) - coupling coupling'.

    All are (n_outputs, n_samples), and include the rows' shares. The sum of x derivative over the
    rows has the variance `dispersion` times that of x^2 curvature. Where the Hessian couples the
    rows, `curvature` only bounds it, and `exact` multiplies each row of a matrix by it.
    """

    derivative: Array
    curvature: Array
    coupling: Array
    dispersion: float
    exact: Callable[[Array], Array] | None = None


@dataclass(frozen=True)
class Loss:
    """The fields are the loss's parameters, under their public names. None is automatic."""

    name: ClassVar[str]
    is_quadratic: ClassVar[bool] = False  # then the moments of [X y] can stand for the rows
    is_of_residuals: ClassVar[bool] = False  # then an offset can be taken from y
    is_for_classes: ClassVar[bool] = False
    is_for_survival: ClassVar[bool] = False  # then a constant added to eta changes nothing
    is_smooth: ClassVar[bool] = True  # or else its kernel is an envelope, with multipliers
    is_robust: ClassVar[bool] = False  # then outliers swell it, and it cannot measure the noise
    has_known_noise: ClassVar[bool] = False  # then it is minus a log-likelihood as it stands
    needs_positive_target: ClassVar[bool] = False  # or at least none below zero
    is_scored_by_r2: ClassVar[bool] = True  # which, unlike other `explained_share`s, blocks can sum
    separable: ClassVar[str] = ""  # what a direction without a minimum separates, if one can exist

    @property
    def n_outputs(self) -> int:
        return 1

    def check_target(self, y: Array) -> None:
        """Refuse a y outside the domain."""

    def kernel(self, y: Array, weight: Array) -> kernels.Loss:
        """Return the compiled loss, for weights that sum to one."""
        raise NotImplementedError

    def null_model(
        self, y: Array, weight: Array, has_intercept: bool, offset: Array | None
    ) -> NullModel:
        """Return the fit without features; with an offset, it need only be near the best."""
        raise NotImplementedError

    def mean_curvature(self, y: Array, weight: Array, eta: Array) -> float:
        """Return the expected second derivative in an output's eta, for weights that sum to one."""
        raise NotImplementedError

    def inverse_link(self, eta: Array) -> Array:
        """Return the expected y, or the probability of each output's class."""
        return eta

    def deviances(self, y: Array, eta: Array) -> Array:
        """Return the rows' deviances, for eta of shape (n_outputs, n_rows, n_models)."""
        raise NotImplementedError

    def explained_share(self, y: Array, predicted: Array, weight: Array | None) -> float:
        """Return a regressor's default score."""
        return r2_score(y, predicted, sample_weight=weight)

    def scores_at(
        self, y: Array, weight: Array, eta: Array, size: float, inflation: float
    ) -> RowScores:
        """Return the rows' derivatives at eta. The weights sum to one, over `size` rows in all.

        New rows would have `inflation` times the squared residuals. This suits a likelihood.
        """
        kernel = self.kernel(y, weight)
        derivative = operators.evaluate(kernel, eta)[1]
        return RowScores(derivative, *operators.curvature(kernel, eta, 0), 1 / size)

    def margins(self, y: Array, eta: Array) -> Margins:
        """Return the margins whose growth lowers the loss, if that is `separable`."""
        raise NotImplementedError

    def informative_share(self, y: Array, weight: Array) -> float:
        """Return the share of the observations that an information criterion counts."""
        return 1.0

    @property
    def tail_share(self) -> float:
        """Return about the share of the rows on the emptier side of the fit."""
        return 0.5

    def interior_share(self, y: Array, weight: Array) -> float:
        """Return the share of the rows whose deviance does not vanish as eta goes to infinity."""
        return 1.0

    @property
    def needs_noise_scale(self) -> bool:
        """Return whether an automatic parameter awaits `with_noise_scale`."""
        return False

    def with_noise_scale(self, sigma: float) -> Self:
        return self

    @property
    def needs_dispersion(self) -> bool:
        """Return whether an automatic parameter awaits `with_dispersion`."""
        return False

    def with_dispersion(self, y: Array, eta: Array, weight: Array) -> tuple[Self, float]:
        """Return the likeliest loss for these predictors, and the log of the overdispersion."""
        raise NotImplementedError

    def likelihood_unit(self, residuals: Array, weight: Array, inflation: float) -> float:
        """Return the decrease of a robust loss that is worth one unit of log-likelihood.

        New rows would have residuals `inflation` times as large.
        """
        raise NotImplementedError


def with_fitted_dispersion(scores: RowScores, weight: Array, inflation: float) -> RowScores:
    """Return the scores with their dispersion multiplied by the one that they show.

    Unlike Pearson's estimate, this is right for a noise column whatever the variance function is.
    """
    squares = inflation * np.sum(scores.derivative**2 / weight)
    factor = float(squares / (scores.curvature.sum() + 1e-300))
    return scores._replace(dispersion=scores.dispersion * factor)
