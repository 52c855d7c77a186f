"""How far down the default grid of a cross-validated class goes."""

import numpy as np
from scipy import sparse

from ..._model_selection.cross_validation import Choice
from ..._solvers.core.designs import column_spreads
from ..._solvers.core.method import Method, Watch
from ..._solvers.core.problem import Array, Data, Model
from ..._solvers.core.rows import materialize
from ..._solvers.linalg.dense import qr
from ..._solvers.penalized.automatic import MOST_NARROW, can_go_deep, depth_for_units
from .scoring import find_outliers, negative_loss

# A deviance of this size is more than a feature or two would gain by chance.
CLEAR_GAIN = 4
CROWDED = 0.3  # features for each row; on wide data the criterion prefers no larger model
BELOW_CRITERION = 10  # cross-validation tends to prefer an alpha up to so many times smaller


def extend_grid(grid: Array, power: float) -> Array:
    """The grid with its last alpha over its first raised to this power."""
    return grid * (grid / grid[0]) ** (power - 1)


def default_grid(method: Method, data: Data, length: int) -> Array:
    """The grid of the path function, continued to where columns in small units enter."""
    grid = method.grid(data, length, None)
    if method.model.standardize or not can_go_deep(data, 0) or length < 2:
        return grid
    depth = depth_for_units(column_spreads(data, method.model), method.model)
    if not can_go_deep(data, depth):  # wider data goes deeper only on evidence
        return grid
    return extend_grid(grid, 1 + np.log(depth) / np.log(grid[-1] / grid[0]))


def extension_power(choice: Choice, watch: Watch) -> float:
    """For `extend_grid`; one if the curve of scores has been followed to its end.

    A flat stretch may lie before the features that matter, so unless the curve has turned down,
    the information criterion is asked whether a clearly better model lies beyond the grid.
    """
    candidate, path = choice.candidate, choice.path
    if path.stop_reason or len(path.alphas) < 2:
        return 1.0
    method, model = candidate.method, candidate.method.model
    power = 2.0 if choice.is_still_climbing() else 1.0
    if choice.has_turned() and depth_for_units(path.spreads, model) == 1:
        return power
    data = candidate.sample.data()
    end, scored = path.only(-1), candidate.sample
    if (is_outlier := find_outliers(model, end, scored)) is not None:
        scored = scored.take(np.flatnonzero(~is_outlier))
    last = -negative_loss(model, end, scored)[0]
    is_crowded = model.l1_ratio == 1 and path.n_nonzero[-1] > CROWDED * data.size
    # The criterion gives classes no credit for a loss below this.
    is_perfect = model.loss.is_for_classes and data.size * last < path.n_nonzero[-1] + 1
    if is_perfect or (is_crowded and not can_go_deep(data, 0)):
        return power
    data = method.prepare(data, whole_path=True)
    least = _least_loss(data, model)
    if data.size * (last - least) < CLEAR_GAIN * least:  # no model at all is clearly better
        return power
    pilot = method.choose(data, watch)
    if pilot.alphas[0] < path.alphas[-1]:
        best = -negative_loss(model, pilot, scored)[0]
        if data.size * (last - best) > CLEAR_GAIN * best:
            depth = pilot.alphas[0] / BELOW_CRITERION / path.alphas[0]
            power = max(power, np.log(depth) / np.log(path.alphas[-1] / path.alphas[0]))
    return power


def _least_loss(data: Data, model: Model) -> float:
    """The mean squared error of least squares, where that costs less than a path; or else zero."""
    is_cheap = data.x_center is not None or data.X.shape[1] <= MOST_NARROW
    if not model.loss.is_quadratic or sparse.issparse(data.X) or not is_cheap or data.is_joint:
        return 0.0
    rows = np.column_stack([materialize(data.X), data.y])
    if len(rows) < rows.shape[1]:
        return 0.0
    shares = data.weight / data.weight.sum()
    if model.fit_intercept and data.x_center is None:
        rows -= shares @ rows
    rows *= np.sqrt(shares)[:, None]
    return float(qr(rows, mode="r", check_finite=False)[0].diagonal()[-1] ** 2)
