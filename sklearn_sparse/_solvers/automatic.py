"""Choosing alpha and Huber's threshold from the data, without held-out rows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .homotopy import Homotopy, Point
from .problem import Array, Data, Model, weighted_median

MAD_TO_SIGMA = 1.4826
HUBER_EFFICIENT = 1.345  # in standard deviations: 95% efficiency under Gaussian noise


def choose_alpha(homotopy: Homotopy) -> Point:
    """The point on the default ladder with the lowest extended BIC.

    criterion = deviance + k log(n) n / (n - k - 1) + 2 log(p) unshrunk

    The middle term grows without bound as the k degrees of freedom saturate the n observations.
    The last is the price of searching among p features (Chen and Chen, Biometrika 2008); shrinkage
    has paid it already, so it is charged only so far as the penalty leaves a coefficient free.
    """
    model, n_features = homotopy.model, homotopy.design.n_features
    size = max(homotopy.data.size, 2)
    budget = size * max(model.n_outputs - 1, 1)
    norms = homotopy.design.norms[:-1]
    norms = norms[norms > 0] if norms.any() else np.ones(1)
    # Columns in small units enter late.
    last_alpha = 1e-4 * homotopy.alpha_max * norms.min() / norms.max()
    if model.l1_ratio < 1:  # a ridge fades only once alpha is well below the columns' variances
        last_alpha = min(last_alpha, 1e-3 * norms.min() ** 2)
    deviance = _deviance_meter(homotopy, size)
    lowest, best = np.inf, None
    for point in homotopy.walk(homotopy.rungs()):
        k = point.freedom
        criterion = (
            deviance(point)
            + k * np.log(size) * budget / max(budget - k - 1, 1e-9)
            + 2 * np.log(n_features * model.n_outputs) * point.unshrunk
        )
        if best is None or criterion < lowest - 1e-6:
            lowest, best = criterion, point
        # With many effects of one size the criterion rises before it falls, so be patient.
        is_hopeless = k > 5 * best.freedom + 500 or (
            k > 2 * best.freedom + 100 and point.alpha < best.alpha / 10
        )
        if is_hopeless or k > budget / 2 or point.is_diverging or point.alpha < last_alpha:
            break
    assert best is not None
    return best


def _deviance_meter(homotopy: Homotopy, size: float) -> Callable[[Point], float]:
    """Twice the negative log-likelihood, up to a constant, of successive points of the trunk."""
    model, data = homotopy.model, homotopy.data
    if model.loss == "logistic":
        return lambda point: 2 * size * point.loss
    # The noise level is unknown; below this floor, what is left of the loss is rounding.
    floor = 1e-12 * homotopy.trunk.summary()[0] + 1e-300
    if model.loss != "huber":
        return lambda point: size * np.log(max(point.loss, floor))

    # Outliers swell Huber's loss, so each decrease is weighed by a robust dispersion instead.
    delta, total, last_loss = model.huber_delta or np.inf, 0.0, homotopy.trunk.summary()[0]

    def huber_deviance(point: Point) -> float:
        nonlocal total, last_loss
        sigma = robust_scale(_residuals(homotopy), data.weight)
        sigma *= size / max(size - point.freedom, 1)
        total += 2 * size * (point.loss - last_loss) / max(sigma * min(sigma, delta), floor)
        last_loss = point.loss
        return total

    return huber_deviance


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
