"""Debiased estimates with standard errors (Zhang and Zhang, 2014; van de Geer et al., 2014).

With u the residual of a Lasso of column j on the others, under the loss's curvature W, the estimate
is w_j - u'g / (u'W x_j), for the rows' derivatives g. With rows enough u needs no penalty, and
that is a Newton step towards the unpenalised fit, which is then taken in its place.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.losses import Squared
from ..core.problem import Array, Data, Model
from ..core.storage import storage_of
from ..penalized.homotopy import Homotopy, read_point
from ..penalized.separation import separating_features
from .scores import exact_gram, generalized_inverse, scores_at, weighted_gram

# The unpenalised fit needs so many observations for each feature; or events, or rows of the
# rarer class.
ROWS_PER_FEATURE, EVENTS_PER_FEATURE = 2, 5
MOST_UNPENALIZED = 2000  # features, whose Gram matrix is inverted
# Alphas over the spread of the residuals, in units of sqrt(log(p) / n): of the pilot for least
# squares, for classes and for events, and of u. The bias is in proportion to them, and the theory's
# sqrt(2) leaves too much of it on correlated columns; smaller ones widen the intervals.
PILOT_ALPHA, CLASS_ALPHA, EVENT_ALPHA, INNER_ALPHA = 1.0, 0.45, 0.65, 0.5
INNER_TOL, SETTLED = 1e-3, 0.9  # the inner alpha is found once a round leaves this share of it
COLLINEAR = 1e-4  # of a column's spread; with less left in u, the others determine it


def plain(model: Model, n_features: int) -> Model:
    """Return the Lasso with this model's loss, which keeps out what the model excludes."""
    weights = np.ones(n_features)
    return replace(model, penalty="l1", l1_ratio=1.0, penalty_weights=weights, standardize=True)


def unpenalized_fit(data: Data, model: Model) -> "Unpenalized | None":
    """Return the fit without a penalty; None if the rows are too few for that, or separated."""
    is_free, size = model.lower < model.upper, data.size / ROWS_PER_FEATURE
    if model.loss.is_for_classes:
        shares = np.bincount(data.y, data.weight) / data.weight.sum()
        size = data.size * shares.min() / EVENTS_PER_FEATURE
    elif model.loss.is_for_survival:
        size = data.size * model.loss.informative_share(data.y, data.weight) / EVENTS_PER_FEATURE
    if is_free.sum() + model.fit_intercept > min(size, MOST_UNPENALIZED):
        return None
    homotopy = Homotopy(data, plain(model, len(is_free))).start_at_null()
    solutions = homotopy.collect([next(homotopy.walk([0.0]))])
    coef, intercept = solutions.coef(0), solutions.intercepts[:, 0]
    is_free &= solutions.spreads > 0
    if model.loss.separable and (
        solutions.is_diverging
        or len(separating_features(data, model, coef, intercept, is_free[None]))
    ):
        return None
    eta, X = homotopy.linear_predictor(), storage_of(data.X).columns(np.flatnonzero(is_free))
    scores = scores_at(data, model.loss, eta, 0)
    gram, means = weighted_gram(X, scores.curvature[0], center=model.fit_intercept)
    inverse, is_identified, rank = generalized_inverse(
        exact_gram(X, means, scores.exact) if scores.exact else gram
    )
    inverse *= scores_at(data, model.loss, eta, rank + model.fit_intercept).dispersion
    places = np.full(len(is_free), -1)
    places[is_free] = np.where(is_identified, np.arange(len(inverse)), -1)
    freedom = np.inf if model.loss.has_known_noise else data.size - rank - model.fit_intercept
    return Unpenalized(coef[0], inverse, places, freedom)


class Unpenalized(NamedTuple):
    """A feature has a row of the `covariance` at its place, which is -1 if it is undetermined."""

    coef: Array
    covariance: Array
    places: Array
    freedom: float

    def estimate(self, features: Array, watch: Callable[[], None]) -> tuple[Array, Array | None]:
        """Return these coefficients and their covariance, which is None if any is undetermined."""
        own = self.places[features]
        return self.coef[features], self.covariance[np.ix_(own, own)] if np.all(own >= 0) else None


def scaled_lasso(homotopy: Homotopy, level: float) -> float:
    """Go to the alpha that is `level` times the residuals' spread (Sun and Zhang, 2012).

    Returns the share of the first spread that is left.
    """
    engine, alpha = homotopy.engine, homotopy.alpha_max
    spread = first = np.sqrt(2 * engine.loss_value())
    while level * spread < SETTLED * alpha and spread > COLLINEAR * first:
        alpha = max(level * spread, alpha / 3)
        homotopy.solve(engine, alpha, INNER_TOL)
        loss, _, n_used, _ = engine.summary()
        spread = np.sqrt(2 * loss)
        if n_used > homotopy.data.size / 2:  # further on, the residuals would vanish
            break
    return spread / first if first else 0.0


class Debiaser:
    """Starts from a Lasso of its own: one that is tuned to select shrinks too much for this."""

    def __init__(self, data: Data, model: Model) -> None:
        self.X, self.size = storage_of(data.X).for_columns(), data.size
        n_features = data.X.shape[1]
        self.unit = np.sqrt(np.log(max(n_features, 2)) / data.size)
        lasso = replace(plain(model, n_features), penalty_weights=1.0 * (model.penalty_weights > 0))
        pilot = Homotopy(data, lasso).start_at_null()
        if model.loss.is_for_classes:
            share = pilot.shares @ data.y
            next(pilot.walk([CLASS_ALPHA * self.unit * np.sqrt(share * (1 - share))]))
        elif model.loss.is_for_survival:
            share = model.loss.informative_share(data.y, data.weight)
            next(pilot.walk([EVENT_ALPHA * self.unit * np.sqrt(share)]))
        else:
            scaled_lasso(pilot, PILOT_ALPHA * self.unit)
        self.coef = pilot.collect([read_point(pilot.engine, 0.0)]).coef(0)[0]
        n_fitted = int(np.count_nonzero(self.coef)) + model.fit_intercept
        self.scores = scores_at(data, model.loss, pilot.linear_predictor(), n_fitted)
        self.freedom = np.inf if model.loss.has_known_noise else max(data.size - n_fitted, 1)
        self.weight = np.maximum(self.scores.curvature[0], 1e-10 * self.scores.curvature.max())
        if self.scores.exact:
            # A row's expected events grow with its own time, so weighting by them would let u
            # adapt to the outcome.
            self.weight = data.weight / data.weight.sum()
        self.model = replace(plain(model, n_features), loss=Squared())

    def estimate(self, features: Array, watch: Callable[[], None]) -> tuple[Array, Array | None]:
        """Return these coefficients and their covariance, which is None if any is undetermined."""
        found = [self._debiased(j, watch) for j in features]
        if len(known := [each for each in found if each]) < len(features):
            return self.coef[features], None
        values, influences = map(np.array, zip(*known, strict=True))
        return values, self.scores.dispersion * self._weigh(influences) @ influences.T

    def _weigh(self, vectors: Array) -> Array:
        return self.scores.exact(vectors) if self.scores.exact else vectors * self.weight

    def _debiased(self, j: int, watch: Callable[[], None]) -> tuple[float, Array] | None:
        """Return coefficient j, and how it varies with each row's derivative."""
        lower, upper = self.model.lower.copy(), self.model.upper.copy()
        x = storage_of(self.X).dense_columns(np.array([j]))[:, 0]
        is_excluded, lower[j], upper[j] = lower[j] == upper[j], 0, 0
        model = replace(self.model, lower=lower, upper=upper)
        inner = Homotopy(Data(self.X, x, self.weight, self.size), model, watch).start_at_null()
        if is_excluded or scaled_lasso(inner, INNER_ALPHA * self.unit) <= COLLINEAR:
            return None
        u, (keys, values) = x - inner.linear_predictor()[0], inner.engine.coefficients()
        # The pilot has absorbed a share of u for each of its features that u is not free of
        # (after Bellec and Zhang, 2022).
        used = keys[(values != 0) & (keys < len(lower))]
        n_others = len(np.setdiff1d(np.flatnonzero(self.coef), [j, *used]))
        left = max(1 - n_others / max(self.size - len(used), 1), 1 / self.size)
        slope = self._weigh(u[None])[0] @ (x - inner.centers[j])
        if (
            slope <= COLLINEAR**2 * (self.weight * u) @ u
        ):  # as for a column that the strata determine
            return None
        return self.coef[j] - u @ self.scores.derivative[0] / (slope * left), u / slope / np.sqrt(
            left
        )
