"""Choosing alpha and Huber's threshold from the data, without held-out rows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .assembly import spreads_of
from .frame import Point
from .homotopy import Homotopy
from .problem import Array, Data, Model, weighted_median

MAD_TO_SIGMA = 1.4826
HUBER_EFFICIENT = 1.345  # in standard deviations: 95% efficiency under Gaussian noise
SIMILAR_SPREADS = 10  # the usual grid is deep enough for columns within this ratio
# With at most so many features a whole path costs little: on any rows, and on twice as many.
MOST_NARROW, MOST_TALL = 100, 1000


class Judge:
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
        self.budget = self.size * max(model.n_outputs - 1, 1)
        self.search_price = 2 * np.log((n_choices or data.X.shape[1]) * model.n_outputs)
        self.has_known_noise = model.loss == "logistic"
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
            + k * np.log(self.size) * self.budget / max(self.budget - k - 1, 1e-9)
            + self.search_price * point.unshrunk
        )
        if self.lowest == np.inf or criterion < self.lowest - 1e-6:
            self.lowest, self.best = criterion, point

    def has_seen_enough(self, point: Point, is_far_past_best: bool = True) -> bool:
        # With many effects of one size the criterion rises before it falls, so be patient.
        k, best = point.freedom, self.best.freedom
        is_hopeless = k > 5 * best + 500 or (k > 2 * best + 100 and is_far_past_best)
        is_perfect = point.is_diverging or (self.has_known_noise and self.size * point.loss < 1)
        return (is_hopeless and not self.is_patient) or k > self.budget / 2 or is_perfect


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
    """The best point of the default ladder, by the `Judge`."""
    model = homotopy.model
    norms = homotopy.design.norms[:-1]
    norms = norms[norms > 0] if norms.any() else np.ones(1)
    # Columns in small units enter late.
    last_alpha = 1e-4 * homotopy.alpha_max * norms.min() / norms.max()
    if model.l1_ratio < 1:  # a ridge fades only once alpha is well below the columns' variances
        last_alpha = min(last_alpha, 1e-3 * norms.min() ** 2)
    depth = depth_for_units(spreads_of(homotopy.design), model)
    judge = Judge(homotopy.data, model, homotopy.trunk.summary()[0], depth=depth)
    deviance = _huber_deviance(homotopy, judge) if model.loss == "huber" else lambda point: None
    for point in homotopy.walk(homotopy.rungs()):
        judge.consider(point, deviance(point))
        is_far_past_best = point.alpha < judge.best.alpha / 10
        if judge.has_seen_enough(point, is_far_past_best) or point.alpha < last_alpha:
            break
    return judge.best


def _huber_deviance(homotopy: Homotopy, judge: Judge) -> Callable[[Point], float | None]:
    """Outliers swell Huber's loss, so each decrease is weighed by a robust dispersion instead."""
    delta, size = homotopy.model.huber_delta or np.inf, judge.size
    total, last_loss = 0.0, homotopy.trunk.summary()[0]

    def deviance(point: Point) -> float:
        nonlocal total, last_loss
        sigma = robust_scale(_residuals(homotopy), homotopy.data.weight)
        sigma *= size / max(size - point.freedom, 1)
        total += 2 * size * (point.loss - last_loss) / max(sigma * min(sigma, delta), judge.floor)
        last_loss = point.loss
        return total

    return deviance


def _residuals(homotopy: Homotopy) -> Array:
    return homotopy.data.y - homotopy.y_offset - homotopy.trunk.linear_predictor()


def robust_scale(residuals: Array, weight: Array) -> float:
    """A standard deviation from the median size of the residuals that are not exactly zero."""
    is_off = residuals != 0
    if not is_off.any():
        return 0.0
    return MAD_TO_SIGMA * weighted_median(np.abs(residuals[is_off]), weight[is_off])


def with_huber_delta(data: Data, model: Model, on_solve: Callable[[], None] | None = None) -> Model:
    """Fill in a missing threshold: 1.345 robust deviations of an automatic fit's residuals."""
    if model.loss != "huber" or model.huber_delta is not None:
        return model
    center = weighted_median(data.y, data.weight) if model.fit_intercept else 0.0
    spread = scale = robust_scale(data.y - center, data.weight) or 1.0
    for _ in range(4):
        pilot = Homotopy(data, replace(model, huber_delta=HUBER_EFFICIENT * scale), on_solve)
        point = choose_alpha(pilot.start_at_null())
        residuals = data.y - pilot.collect([point]).linear_predictors(data.X).ravel()
        inflation = data.size / max(data.size - point.freedom, 1)
        previous, scale = scale, inflation * robust_scale(residuals, data.weight)
        scale = max(scale, 1e-4 * spread)
        if scale > 0.7 * previous:
            break
    return replace(model, huber_delta=HUBER_EFFICIENT * scale)
