"""Least squares inside a norm ball.

The engine's path is searched for the right multiplier. A small l1 ball, of which a pursuit meets
thousands, goes to the tableau of the subset search, which finds the multiplier as it pivots.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import brentq

from ..._kernels.design import operators
from ..._kernels.subsets.quadratic import Quadratic
from ..._kernels.subsets.tableau import Tableau
from ..core.compression import compress
from ..core.memory import check_memory
from ..core.problem import Array, Constraints, Data, Model
from ..core.storage import storage_of
from ..linalg import dense as linalg
from ..penalized.homotopy import Homotopy
from ..penalized.nonsmooth import make_homotopy
from .pursuit import Subsets

NORMS = ("l1", "l2", "linf", "tv")
STIFFNESS = 1e4  # the weight of the rows that tie a run's differences together
# The search for the multiplier ends at this relative error of the norm. Its fits are far tighter
# than a user's, or the norm would not be monotone in the multiplier.
NORM_TOL, INNER_TOL = 1e-10, 1e-8
# The bracket widens gently at first, as the last multiplier is near; the factor then squares.
FIRST_WIDENING, MOST_WIDENING = 1.3, 30
MOST_PIVOTED, MOST_PIVOTED_CELLS = 128, 1e6  # features, and entries of their columns, in a tableau
PIVOTED_TOL = 1e-4  # the roughest result of a tableau that is accepted
LEAST_MULTIPLIER = 1e-8  # of the first score; gradients are not resolved against a smaller one


def norm_of(coef: Array, norm: str) -> float:
    if norm == "tv":
        return float(abs(np.diff(coef)).sum())
    return float(np.linalg.norm(coef, {"l1": 1, "l2": 2, "linf": np.inf}[norm]))


class NormConstrainedSolver:
    """Remembers its last Lagrange multiplier, which is a good guess at the next."""

    def __init__(self, norm: str, space: Subsets):
        self.norm, self.problem, self.scales = norm, space.problem, space.scales
        self.model = replace(space.model, tol=min(space.model.tol, INNER_TOL), max_iter=1000)
        self.tol = min(space.model.tol, PIVOTED_TOL)
        self.is_limited = self.model.penalty_weights > 0  # the kept features are outside the norm
        self.multiplier = 0.0
        self.optimality = 0.0

    def solve(self, features: Array, radius: float, start: Array) -> Array:
        """Return the normalised coefficients of these features, of which the kept ones come last.

        `start` has an entry for every feature.
        """
        n_cells = len(features) * self.problem.design.n_samples
        if self.norm == "l1" and len(features) <= MOST_PIVOTED and n_cells <= MOST_PIVOTED_CELLS:
            coef = self._pivot(features, radius, start[features])
            if self.optimality <= self.tol:  # near copies can cost a tableau too many digits
                return coef
        data, scales = self.problem.data, self.scales[features]
        data = replace(data, X=storage_of(data.X).columns(features))
        return self._solve_by_engine(data, features, radius, start[features] * scales) / scales

    def _pivot(self, features: Array, radius: float, start: Array) -> Array:
        problem, units = self.problem, (self.scales * self.is_limited)[features]
        columns, y = operators.columns(problem.design, features), problem.data.y - problem.shifts[0]
        weighted, bounds = (
            columns * problem.shares,
            (problem.lower[features], problem.upper[features]),
        )
        gram, linear = weighted @ columns.T, weighted @ y
        quadratic = Quadratic(
            problem.shares @ y**2 / 2, linear, gram.diagonal().copy(), gram.__getitem__
        )
        tableau = Tableau(quadratic, units, *bounds)
        tableau.radius = radius
        coef = tableau.fit(start)
        pulls, levels = linear - gram @ coef, tableau.inside * units
        excess = np.where(
            coef, abs(pulls - np.sign(coef) * levels), abs(pulls.clip(*bounds)) - levels
        )
        # As in the engine, a violation is measured against the multiplier.
        scale = max(tableau.inside * units.max(), LEAST_MULTIPLIER * problem.score_size)
        self.optimality = float(max(excess.max() / scale, abs(units @ abs(coef) / radius - 1)))
        return coef

    def _solve_by_engine(self, data: Data, features: Array, radius: float, start: Array) -> Array:
        """Return the coefficients, which like `start` are standardised if the model says so."""
        if self.norm == "tv":
            return self._solve_total_variation(data, features, radius)
        lower, upper = self.model.lower[features], self.model.upper[features]
        is_limited = self.is_limited[features]
        model = replace(self.model, penalty_weights=1.0 * is_limited, lower=lower, upper=upper)
        if self.norm != "linf":
            return self._search(
                data, replace(model, l1_ratio=float(self.norm == "l1")), radius, start
            )
        homotopy, limits = Homotopy(data, model), np.where(is_limited, radius, np.inf)
        homotopy.lower[:-1], homotopy.upper[:-1] = np.clip([lower, upper], -limits, limits)
        homotopy.start_at(start[None] * homotopy.design.multipliers[:-1])
        return self._solve_at(homotopy, 0.0)

    def _solve_at(self, homotopy: Homotopy, alpha: float) -> Array:
        homotopy.solve(homotopy.engine, alpha, self.model.tol if alpha else 1e-5)
        engine = homotopy.engine
        self.optimality = engine.optimality if engine.optimality > engine.rounding else 0.0
        keys, values = homotopy.engine.coefficients()
        coef = np.zeros(homotopy.design.n_features + 1)
        coef[keys] = values
        return coef[:-1]

    def _search(self, data: Data, model: Model, radius: float, start: Array) -> Array:
        """Find the alpha at which the penalised coefficients have norm `radius`."""
        homotopy = make_homotopy(data, model)
        homotopy.start_at(start[None] * homotopy.design.multipliers[:-1])
        norms, order = homotopy.design.norms[:-1], 2 - model.l1_ratio
        # At `ceiling` the solution is inside the ball; `floor` is as good as no penalty.
        gradient_size = homotopy.score_size * np.linalg.norm(norms) or 1.0
        ceiling = gradient_size if order == 1 else gradient_size / radius
        floor = 1e-11 * norms.min() * (homotopy.score_size if order == 1 else norms.min())
        solutions: dict[float, Array] = {}

        def excess(alpha: float) -> float:
            if alpha not in solutions:
                solutions[alpha] = self._solve_at(homotopy, alpha)
            size = np.linalg.norm(solutions[alpha] * model.penalty_weights, order) / radius
            return 0.0 if abs(size - 1) < NORM_TOL else float(size - 1)

        low = high = self.multiplier if floor < self.multiplier < ceiling else ceiling / 10
        factor = FIRST_WIDENING
        while excess(high) > 0:
            low, high, factor = high, high * factor, min(factor**2, MOST_WIDENING)
        while excess(low) < 0 and low > floor > 0:
            high, low, factor = low, low / factor, min(factor**2, MOST_WIDENING)
        alpha = low
        if excess(low) > 0:
            alpha = brentq(excess, low, high, xtol=1e-300, rtol=NORM_TOL, disp=False)
        self.multiplier = alpha
        excess(alpha)
        return solutions[alpha]

    def _solve_total_variation(self, data: Data, features: Array, radius: float) -> Array:
        """Return the fit in an l1 ball on the differences; each run of the support rises from zero.

        A run that ends before the vector does must fall back to zero. That step is one more
        difference, and a heavy extra row makes the run's differences sum to zero.
        """
        n_kept, length = np.count_nonzero(~self.is_limited[features]), self.is_limited.sum()
        support = (np.cumsum(self.is_limited) - 1)[features[: len(features) - n_kept]]
        what = f"Total variation over {len(support):,} features at once"
        check_memory(64.0 * len(support) ** 2, what, "Lower n_nonzero_coefs.")
        square = compress(data, center=self.model.fit_intercept and data.x_center is None)
        columns = square.X / np.sqrt(len(square.y))
        if self.model.standardize:
            columns /= np.linalg.norm(columns, axis=0)
        runs = np.split(np.arange(len(support)), np.flatnonzero(np.diff(support) > 1) + 1)
        closes = [int(support[run[-1]] < length - 1) for run in runs]
        shapes = [(len(run), len(run) + closed) for run, closed in zip(runs, closes, strict=True)]
        blocks = [(np.tri(m, n), np.ones((n - m, n))) for m, n in shapes]
        blocks.append((np.eye(int(n_kept)), np.zeros((0, n_kept))))
        levels, ties = (
            sparse.block_diag([*map(sparse.coo_array, own)], "csr")
            for own in zip(*blocks, strict=True)
        )
        steps = linalg.product(columns, levels)
        stiffness = STIFFNESS * np.linalg.norm(columns, axis=0).mean()
        rows = np.vstack([steps, stiffness * ties.toarray()])
        target = np.pad(square.y / np.sqrt(len(square.y)), (0, ties.shape[0]))
        weights = np.ones(rows.shape[1])
        weights[0] = support[0] > 0  # the first entry is no step
        weights[len(weights) - n_kept :] = 0
        lower, upper = self.model.lower[features], self.model.upper[features]
        has_signs, unbounded = np.isfinite([lower, upper]).any(), np.full(len(weights), np.inf)
        model = replace(
            self.model,
            penalty_weights=weights,
            lower=-unbounded,
            upper=unbounded,
            fit_intercept=False,
            standardize=False,
            constraints=Constraints(levels.toarray(), lower, upper) if has_signs else None,
        )
        problem = Data(rows, target, np.ones(len(rows)), data.size)
        solution = levels @ self._search(problem, model, radius, np.zeros(len(weights)))
        return np.clip(solution, lower, upper)
