"""The automatic parameters of a loss, from pilot fits; and the gamma that suits the loss."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..core.losses import Loss
from ..core.penalties import scaled_gamma
from ..core.problem import Array, Data, Model
from ..core.scaled_problem import Point
from ..core.statistics import robust_scale, weighted_median
from .automatic import choose_alpha
from .homotopy import Homotopy
from .nonsmooth import make_homotopy

# The dispersion alternates with the fit until the variance changes by less than this share: for
# the automatic alpha, which is rough anyway; and at a given one.
ROUGH_CHANGE, FINE_CHANGE = 0.02, 1e-6
MOST_ROUGH_ROUNDS, MOST_FINE_ROUNDS = 6, 50


def with_automatic_loss(
    data: Data, model: Model, on_solve: Callable[[], None] | None = None, alpha: float | None = None
) -> Model:
    """Return the model with its loss's parameters set at `alpha`, or at the automatic alpha."""
    # An alpha that suits all the rows would overfit a subsample.
    alpha, data = alpha if data.is_whole else None, data.subsample
    if model.scales_gamma:  # a dispersion changes the curvature, so it is found for gamma first
        usual = with_automatic_loss(data, replace(model, scales_gamma=False), on_solve)
        scaled = replace(usual, gamma=scaled_gamma(model.penalty, null_curvature(data, usual)))
        if alpha is None or not model.loss.needs_dispersion:
            return scaled
        model = replace(scaled, loss=model.loss)
    pilot = _Pilot(data, model, on_solve)
    if model.loss.needs_noise_scale:
        return replace(model, loss=model.loss.with_noise_scale(pilot.noise_scale()))
    return (
        replace(model, loss=pilot.with_dispersion(alpha)) if model.loss.needs_dispersion else model
    )


def null_curvature(data: Data, model: Model) -> float:
    """Return the loss's mean curvature at the constant model; one if it has none there."""
    loss, weight, curvatures = model.loss, data.weight / data.weight.sum(), []
    for task in data.tasks():
        null = loss.null_model(task.y, weight, model.fit_intercept, task.offset)
        offset = np.zeros(len(weight)) if task.offset is None else task.offset.T
        eta = null.shift + null.constant[:, None] + offset
        curvatures.append(loss.mean_curvature(task.y, weight, eta))
    return float(np.mean(curvatures)) or 1.0


class _Pilot:
    """Several tasks are pooled: `y` and `weight` hold one after the other."""

    def __init__(self, data: Data, model: Model, on_solve: Callable[[], None] | None) -> None:
        self.data, self.model, self.on_solve = data, model, on_solve

    @property
    def y(self) -> Array:
        return self.data.y.T.ravel()

    @property
    def weight(self) -> Array:
        return np.tile(self.data.weight, self.model.n_tasks)

    def _at_null(self, loss: Loss) -> Homotopy:
        model = replace(self.model, loss=loss)
        return make_homotopy(self.data, model, self.on_solve).start_at_null()

    def _fit(self, loss: Loss, alpha: float | None = None) -> tuple[Point, Array]:
        homotopy = self._at_null(loss)
        point = choose_alpha(homotopy) if alpha is None else next(homotopy.walk([alpha]))
        solutions = homotopy.collect([point])
        return point, solutions.linear_predictors(self.data.X, self.data.offset).ravel()

    def noise_scale(self) -> float:
        """Return the scale of the residuals of an automatic fit."""
        data, model = self.data, self.model
        centered = [
            task.y - (weighted_median(task.y, data.weight) if model.fit_intercept else 0.0)
            for task in data.tasks()
        ]
        spread = scale = robust_scale(np.concatenate(centered), self.weight) or 1.0
        for _ in range(4):
            point, eta = self._fit(model.loss.with_noise_scale(scale))
            inflation = data.size / max(data.size - point.freedom / model.n_tasks, 1)
            previous, scale = scale, inflation * robust_scale(self.y - eta, self.weight)
            scale = max(scale, 1e-4 * spread)
            if scale > 0.7 * previous:
                break
        return scale

    def with_dispersion(self, alpha: float | None) -> Loss:
        eta = self._at_null(self.model.loss).linear_predictor().ravel()
        loss, size = self.model.loss.with_dispersion(self.y, eta, self.weight)
        stages: list[tuple[float | None, float, int]] = [(None, ROUGH_CHANGE, MOST_ROUGH_ROUNDS)]
        if alpha is not None:
            stages.append((alpha, FINE_CHANGE, MOST_FINE_ROUNDS))
        for value, least_change, n_rounds in stages:
            for _ in range(n_rounds):
                before, eta = size, self._fit(loss, value)[1]
                loss, size = loss.with_dispersion(self.y, eta, self.weight)
                if abs(size - before) < least_change:
                    break
        return loss
