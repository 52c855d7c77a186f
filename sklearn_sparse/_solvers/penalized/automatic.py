"""Choosing alpha and the scale of the noise from the data, without held-out rows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._kernels.engine.active_set import ActiveSetEngine
from ..core.designs import spreads_of
from ..core.problem import Array, Data, Model
from ..core.scaled_problem import Point
from ..core.statistics import weighted_median
from .homotopy import Homotopy

MAD_TO_SIGMA = 1.4826
SIMILAR_SPREADS = 10  # the usual grid is deep enough for columns within this ratio
# With at most so many features a whole path costs little: on any rows, and on twice as many.
MOST_NARROW, MOST_TALL = 100, 1000


class ExtendedBIC:
    """Keeps the model with the lowest extended BIC, among ever larger ones.

    criterion = deviance + k log(n) n / (n - k - 1) + 2 log(p) unshrunk

    The middle term grows without bound as the k degrees of freedom saturate the n observations.
    The last is the price of searching among p features (Chen and Chen, Biometrika 2008); shrinkage
    has paid it already, so it is charged only so far as the penalty leaves a coefficient free.
    """

    def __init__(
        self,
        data: Data,
        model: Model,
        null_loss: float,
        n_choices: int | None = None,
        depth: float = 1.0,
    ):
        self.is_patient = depth < 1 and can_go_deep(data, depth)
        self.size = max(data.size, 2)
        self.capacity = self.size * max(model.n_outputs - 1, 1)
        self.search_price = 2 * np.log((n_choices or data.X.shape[1]) * model.n_outputs)
        self.has_known_noise = model.loss.is_for_classes
        self.floor = 1e-12 * null_loss + 1e-300  # below this, what is left of the loss is rounding
        self.lowest = np.inf

    def consider(self, point: Point, deviance: float | None = None) -> None:
        if deviance is None and self.has_known_noise:
            # Rows that are all classified rightly still cannot show that the next one will be.
            deviance = 2 * max(self.size * point.loss, point.freedom + 1)
        elif deviance is None:
            deviance = self.size * np.log(max(point.loss, self.floor))
        k = point.freedom
        criterion = (
            deviance
            + k * np.log(self.size) * self.capacity / max(self.capacity - k - 1, 1e-9)
            + self.search_price * point.unshrunk
        )
        if self.lowest == np.inf or criterion < self.lowest - 1e-6:
            self.lowest, self.best = criterion, point

    def has_seen_enough(self, point: Point, is_far_past_best: bool = True) -> bool:
        # With many effects of one size the criterion rises before it falls, so be patient.
        k, best = point.freedom, self.best.freedom
        is_hopeless = k > 5 * best + 500 or (k > 2 * best + 100 and is_far_past_best)
        is_perfect = point.is_diverging or (self.has_known_noise and self.size * point.loss < 1)
        return (is_hopeless and not self.is_patient) or k > self.capacity / 2 or is_perfect


def depth_for_units(spreads: Array, model: Model) -> float:
    """The factor by which a grid must end lower, so that columns in small units enter too."""
    is_penalized = (spreads > 0) & (model.penalty_weights > 0)
    if model.standardize or not is_penalized.any():
        return 1.0
    sizes = spreads[is_penalized] / model.penalty_weights[is_penalized]
    return float(np.clip(SIMILAR_SPREADS * sizes.min() / sizes.max(), 1e-20, 1))


def can_go_deep(data: Data, depth: float) -> bool:
    """Whether to walk past any number of large columns, to reach the small ones at this `depth`."""
    n_features = data.X.shape[1]
    is_tall = n_features <= min(data.size / 2, MOST_TALL)
    return n_features <= MOST_NARROW or (is_tall and depth < 1 / SIMILAR_SPREADS)


def choose_alpha(homotopy: Homotopy) -> Point:
    """The best point of the default grid, by the `ExtendedBIC`."""
    model = homotopy.model
    norms = homotopy.design.norms[:-1]
    norms = norms[norms > 0] if norms.any() else np.ones(1)
    # Columns in small units enter late.
    last_alpha = 1e-4 * homotopy.alpha_max * norms.min() / norms.max()
    if model.l1_ratio < 1:  # a ridge fades only once alpha is well below the columns' variances
        last_alpha = min(last_alpha, 1e-3 * norms.min() ** 2)
    depth = depth_for_units(spreads_of(homotopy.design), model)
    criterion = ExtendedBIC(homotopy.data, model, homotopy.engine.loss_value(), depth=depth)
    deviance = _robust_deviance(homotopy, criterion) if model.loss.is_robust else lambda point: None
    for point in homotopy.walk(homotopy.default_alphas()):
        criterion.consider(point, deviance(point))
        is_far_past_best = point.alpha < criterion.best.alpha / 10
        if criterion.has_seen_enough(point, is_far_past_best) or point.alpha < last_alpha:
            break
    return criterion.best


def _robust_deviance(homotopy: Homotopy, criterion: ExtendedBIC) -> Callable[[Point], float | None]:
    """Outliers swell the loss, so each decrease is weighed by a robust dispersion instead."""
    dispersion, size = homotopy.model.loss.dispersion, criterion.size
    total, last_loss = 0.0, homotopy.engine.loss_value()

    def deviance(point: Point) -> float:
        nonlocal total, last_loss
        sigma = robust_scale(_residuals(homotopy), homotopy.data.weight)
        sigma *= size / max(size - point.freedom, 1)
        total += 2 * size * (point.loss - last_loss) / max(dispersion(sigma), criterion.floor)
        last_loss = point.loss
        return total

    return deviance


def _residuals(homotopy: Homotopy) -> Array:
    assert isinstance(homotopy.engine, ActiveSetEngine)
    return homotopy.data.y - homotopy.y_offset - homotopy.engine.linear_predictor()


def robust_scale(residuals: Array, weight: Array) -> float:
    """A standard deviation from the median size of the residuals that are not exactly zero."""
    is_off = residuals != 0
    if not is_off.any():
        return 0.0
    return MAD_TO_SIGMA * weighted_median(np.abs(residuals[is_off]), weight[is_off])


def with_noise_scale(data: Data, model: Model, on_solve: Callable[[], None] | None = None) -> Model:
    """Complete a loss that needs the size of the noise, from an automatic fit's residuals."""
    if not model.loss.needs_noise_scale:
        return model
    center = weighted_median(data.y, data.weight) if model.fit_intercept else 0.0
    spread = scale = robust_scale(data.y - center, data.weight) or 1.0
    for _ in range(4):
        pilot = Homotopy(data, replace(model, loss=model.loss.with_noise_scale(scale)), on_solve)
        point = choose_alpha(pilot.start_at_null())
        residuals = data.y - pilot.collect([point]).linear_predictors(data.X).ravel()
        inflation = data.size / max(data.size - point.freedom, 1)
        previous, scale = scale, inflation * robust_scale(residuals, data.weight)
        scale = max(scale, 1e-4 * spread)
        if scale > 0.7 * previous:
            break
    return replace(model, loss=model.loss.with_noise_scale(scale))
