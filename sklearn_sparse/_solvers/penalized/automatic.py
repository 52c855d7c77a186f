"""Choosing alpha from the data, without held-out rows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..core.designs import spreads_of
from ..core.problem import Array, Data, Model
from ..core.scaled_problem import Point
from .homotopy import Homotopy
from .relaxation import Refits

SIMILAR_SPREADS = 10  # the usual grid is deep enough for columns within this ratio
# With at most so many features a whole path costs little: on any rows, and on twice as many.
MOST_NARROW, MOST_TALL = 100, 1000
FAR_PAST = 10  # the factor by which alpha has fallen since the best model
CLEAR_GAIN = 4  # in deviance, for each further coefficient: twice that of noise
# Once a slow walk is so many coefficients past its best model, fits to this tolerance look further.
# The walk then ends at this share of the alpha that they prefer.
SCOUT_FROM, SCOUT_TOL, SCOUT_MARGIN = 10, 0.1, 0.8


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
        self.n_informative = max(self.size * model.loss.informative_share(data.y, data.weight), 2)
        self.capacity, self.n_tasks = self.n_informative * model.n_free_outputs, model.n_tasks
        n_terms = (n_choices or data.X.shape[1]) * model.n_outputs // model.outputs_per_term
        self.search_price = 2 * np.log(n_terms)
        self.has_known_noise = model.loss.has_known_noise
        self.floor = 1e-12 * null_loss + 1e-300  # below this, what is left of the loss is rounding
        # A larger model can fit the rows above zero and separate the rest, which hides the noise.
        share = model.loss.interior_share(data.y, data.weight)
        self.most_freedom = share * self.capacity / 2 if share < 1 else np.inf
        self.lowest = np.inf

    def consider(self, point: Point, deviance: float | None = None) -> None:
        if deviance is None and self.has_known_noise:
            # Rows that are all classified rightly still cannot show that the next one will be.
            deviance = 2 * max(self.size * point.loss, point.freedom + 1)
        elif deviance is None:
            deviance = self.size * self.n_tasks * np.log(max(point.loss, self.floor))
        k = point.freedom
        criterion = (
            deviance
            + k * np.log(self.n_informative) * self.capacity / max(self.capacity - k - 1, 1e-9)
            + self.search_price * point.unshrunk
        )
        if self.lowest == np.inf or (criterion < self.lowest - 1e-6 and k <= self.most_freedom):
            self.lowest, self.best, self.best_deviance = criterion, point, deviance
        # The k best of p noise features gain 2 each, and up to 2 log(p / k) more if unshrunk.
        luck = max(self.search_price - 2 * np.log(max(k, 1)), 0)
        by_chance = CLEAR_GAIN * (k - self.best.freedom)
        by_chance += luck * (point.unshrunk - self.best.unshrunk)
        self.is_gaining = self.best_deviance - deviance > by_chance

    def has_seen_enough(self, point: Point, is_far_past_best: bool = True) -> bool:
        # With many effects of one size the criterion rises before it falls, so be patient.
        k, best = point.freedom / self.n_tasks, self.best.freedom / self.n_tasks
        is_hopeless = k > 5 * best + 500 or (k > 2 * best + 100 and is_far_past_best)
        is_hopeless = is_hopeless and not self.is_gaining
        is_perfect = point.is_diverging or (self.has_known_noise and self.size * point.loss < 1)
        is_saturated = point.freedom > min(self.capacity / 2, self.most_freedom)
        return (is_hopeless and not self.is_patient) or is_saturated or is_perfect


def depth_for_units(spreads: Array, model: Model) -> float:
    """Return the factor by which a grid must end lower, for columns in small units to enter."""
    is_penalized = (spreads > 0) & (model.penalty_weights > 0)
    if model.standardize or not is_penalized.any():
        return 1.0
    sizes = spreads[is_penalized] / model.penalty_weights[is_penalized]
    return float(np.clip(SIMILAR_SPREADS * sizes.min() / sizes.max(), 1e-20, 1))


def can_go_deep(data: Data, depth: float) -> bool:
    """Return whether to walk past any number of large columns, to small ones at this `depth`."""
    n_features = data.X.shape[1]
    is_tall = n_features <= min(data.size / 2, MOST_TALL)
    return n_features <= MOST_NARROW or (is_tall and depth < 1 / SIMILAR_SPREADS)


def choose_alpha(homotopy: Homotopy, relax: float = 0.0) -> Point:
    """Return the best point of the default grid, by the `ExtendedBIC`."""
    return walk_criterion(homotopy, relax).best


def walk_criterion(homotopy: Homotopy, relax: float = 0.0) -> ExtendedBIC:
    """Return the criterion, once it has seen enough of the default grid."""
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
    refits = Refits(homotopy) if relax else None
    # On kinks, large concave models are slow; and being unshrunk, they show any gain at once.
    far_past = FAR_PAST if model.loss.is_smooth or model.is_convex else 1
    may_scout, scouted = far_past == 1 and model.tol < SCOUT_TOL, 0.0
    for point in homotopy.walk(homotopy.default_alphas()):
        point = refits.blend(point, relax) if refits else point
        criterion.consider(point, deviance(point))
        is_far_past_best = point.alpha < criterion.best.alpha / far_past
        if criterion.has_seen_enough(point, is_far_past_best) or point.alpha < last_alpha:
            break
        if may_scout and not criterion.is_gaining:
            if point.freedom > criterion.best.freedom + SCOUT_FROM:
                scouted = scouted or _scouted_alpha(homotopy, relax)
            if point.alpha < SCOUT_MARGIN * scouted:
                break
    return criterion


def _scouted_alpha(homotopy: Homotopy, relax: float) -> float:
    """Return the alpha that the criterion prefers among rough fits, which are far quicker."""
    rough = type(homotopy)(homotopy.data, replace(homotopy.model, tol=SCOUT_TOL), homotopy.on_solve)
    return walk_criterion(rough.start_at_null(), relax).best.alpha


def _robust_deviance(homotopy: Homotopy, criterion: ExtendedBIC) -> Callable[[Point], float | None]:
    """Return a deviance that weighs each decrease by a robust unit, as outliers swell the loss."""
    data, size = homotopy.data, criterion.size
    total, last_loss = 0.0, homotopy.engine.loss_value()
    weight = np.tile(data.weight, homotopy.model.n_tasks)

    def deviance(point: Point) -> float:
        nonlocal total, last_loss
        residuals = (data.y.T - homotopy.linear_predictor()).ravel()
        inflation = size / max(size - point.freedom / homotopy.model.n_tasks, 1)
        unit = homotopy.model.loss.likelihood_unit(residuals, weight, inflation)
        total += 2 * size * (point.loss - last_loss) / max(unit, criterion.floor)
        last_loss = point.loss
        return total

    return deviance
