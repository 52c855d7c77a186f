"""Blends a penalised model with the unpenalised fit on its support (Meinshausen, 2007)."""

from dataclasses import replace

import numpy as np

from ..._kernels.engine.active_set import ActiveSetEngine
from ..core.designs import make_penalty
from ..core.problem import Array
from ..core.scaled_problem import Point
from .homotopy import Homotopy, read_point

SPARE_ROWS = 3  # a refit needs so many more observations than features
# Between these two tolerances a minimum hardly moves, while separated rows move by log(1e4) = 9.
ROUGH_TOL, FINE_TOL, MOST_MOVE = 1.0, 1e-4, 1.0


class Refits:
    """Refits the points of a path, once for each support. Bounds and constraints stay."""

    def __init__(self, homotopy: Homotopy) -> None:
        self.homotopy, model = homotopy, homotopy.model
        weights = np.zeros(homotopy.design.n_features)
        free = replace(model, penalty="l1", groups=None, penalty_weights=weights)
        bounds = homotopy.lower, homotopy.upper
        self.penalty, self.terms, _ = make_penalty(free, homotopy.design, *bounds)
        self.engine = homotopy.new_active_set_engine(self.penalty)
        self.support: Array | None = None
        self.last: Point | None = None

    def blend(self, point: Point, relax: float) -> Point:
        """Return the blend, with the penalised objective and a loss that is exact if quadratic."""
        if not relax:
            return point
        if (refit := self._refit(point)) is None:
            return point._replace(lacks_refit=True)
        rest = 1 - relax
        n_terms = refit.freedom / self.homotopy.model.outputs_per_term
        return point._replace(
            keys=np.append(point.keys, refit.keys),
            values=np.append(rest * point.values, relax * refit.values),
            optimality=max(point.optimality, refit.optimality),
            rounding=max(point.rounding, refit.rounding),
            loss=refit.loss + rest**2 * (point.loss - refit.loss),
            freedom=rest * point.freedom + relax * refit.freedom,
            unshrunk=rest * point.unshrunk + relax * n_terms,
        )

    def _refit(self, point: Point) -> Point | None:
        homotopy, model = self.homotopy, self.homotopy.model
        shape = model.n_outputs, homotopy.design.n_features + 1
        coef = np.zeros(shape)
        np.add.at(coef.reshape(-1), point.keys, point.values)
        support = coef != 0
        support[:, -1] = homotopy.has_intercept
        if self.support is None or not np.array_equal(support, self.support):
            self.support, self.last = support, None
            share = model.loss.informative_share(homotopy.data.y, homotopy.shares)
            n_used = support[:, :-1].any(axis=0).sum()
            if not n_used or n_used + SPARE_ROWS <= share * homotopy.data.size:
                start = homotopy.new_active_set_engine(self.penalty)
                start.start(*self.terms.for_engine(coef, support, model.outputs_per_term))
                self.engine.follow(start)  # which keeps what applies of the last Hessian
                self.last = read_point(self.engine, point.alpha) if self._solve() else None
        return self.last

    def _solve(self) -> bool:
        """Return whether a minimum exists. At an infinite alpha no other feature enters."""
        homotopy, engine, eta = self.homotopy, self.engine, None
        if homotopy.model.loss.separable:
            homotopy.solve(engine, np.inf, ROUGH_TOL)
            eta = self._centered_predictor(engine)
        homotopy.solve(engine, np.inf, min(homotopy.model.tol, FINE_TOL))
        if eta is None:
            return True
        has_moved = abs(self._centered_predictor(engine) - eta).max() > MOST_MOVE
        return not has_moved and not engine.is_diverging()

    def _centered_predictor(self, engine: ActiveSetEngine) -> Array:
        eta = engine.linear_predictor().reshape(self.homotopy.model.n_outputs, -1)
        return eta - eta.mean(axis=0) if self.homotopy.model.loss.n_outputs > 1 else eta
