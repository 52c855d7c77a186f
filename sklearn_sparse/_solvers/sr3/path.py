"""SR3 along a path of alphas, as a `Method`."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from ..core.designs import spreads_of
from ..core.method import Method, Watch, unwatched
from ..core.problem import Array, Data
from ..core.scaled_problem import Point, ScaledProblem
from ..core.solutions import Solutions
from ..penalized.automatic import FAR_PAST, ExtendedBIC, depth_for_units
from ..penalized.homotopy import DEFAULT_LENGTH, SMALLEST_FRACTION, Homotopy, default_eps
from .columns import ImplicitColumns, ScaledColumns, is_implicit
from .newton import minimize
from .penalty import SplitPenalty, SplitTerms
from .reduced import Coupled, Reduced, Whitened, mean_square_column
from .refit import dimension, refit
from .regularizers import L0, L1, CappedL1, Lp, Regularizer

PENALTIES = ("l1", "l0", "lp", "cad")
# The automatic kappa over the mean eigenvalue: small enough to even out the spectrum.
KAPPA_SHARE = 0.25
CAD_SHARE = 0.25  # of the first coefficient, so that effects near its size go unshrunk
CRITERION_DEPTH = 1e-4  # the smallest threshold that the criterion sees, over the largest
# Of the default grid, only every so-manyth alpha is solved: by the criterion where each solve takes
# conjugate gradients, and on the way to a convex solution, which is the same by any route.
COSTLY_STRIDE, CONVEX_STRIDE = 3, 9
SAME_ALPHA = 1e-9  # relative; alphas this close differ by rounding alone


@dataclass(frozen=True)
class SR3(Method):
    penalty: str
    kappa: float | None
    operator: Any
    refit: bool
    exponent: float
    cad_threshold: float | None
    terms: SplitTerms  # without an operator, its bounds are in the units of X
    n_vectors: ClassVar[int] = 6  # w and x, each in a list, an array and the result

    @property
    def setting(self) -> dict[str, Any]:
        return {"penalty": self.penalty, "kappa": self.kappa}

    def prepare(self, data: Data, *, whole_path: bool) -> Data:
        return data if is_implicit(data) else super().prepare(data, whole_path=whole_path)

    def resolve(self, data: Data, watch: Watch) -> Self:
        method = self
        if self.kappa is None:
            if is_implicit(data):
                variances = ImplicitColumns(data, self.model).variances
            else:
                variances = ScaledProblem(data, self.model, sketch=False).design.norms[:-1] ** 2
            rank = min(data.size, np.count_nonzero(variances))
            eigenvalue = float(variances.sum() / rank) if rank else 1.0
            method = replace(
                self, kappa=KAPPA_SHARE * eigenvalue / mean_square_column(self.operator)
            )
        if self.penalty != "cad":
            return replace(method, cad_threshold=None)
        if self.cad_threshold is None:
            first = Relaxation(replace(method, penalty="l1"), data, watch).first_coefficient()
            method = replace(method, cad_threshold=CAD_SHARE * first)
        return method

    def grid(self, data: Data, length: int, eps: float | None) -> Array:
        return Relaxation(self, data, unwatched).grid(length, eps)

    def path(self, data: Data, grid: Array, watch: Watch, *, is_fold: bool = False) -> Solutions:
        return Relaxation(self, data, watch).path(grid)

    def automatic_path(self, data: Data, length: int, eps: float | None, watch: Watch) -> Solutions:
        relaxation = Relaxation(self, data, watch)
        return relaxation.path(relaxation.grid(length, eps))

    def choose(self, data: Data, watch: Watch) -> Solutions:
        relaxation = Relaxation(self, data, watch)
        is_costly = self.penalty == "l1" and self.operator is not None
        depth = depth_for_units(spreads_of(relaxation.columns.problem.design), self.model)
        n_terms = len(self.terms.weights)
        criterion = ExtendedBIC(data, self.model, relaxation.null_value, n_terms, depth)
        alphas = relaxation.continued_grid(CRITERION_DEPTH * depth)
        for point in relaxation.walk(alphas[:: COSTLY_STRIDE if is_costly else 1]):
            point = relaxation.scored(point)
            criterion.consider(point)
            if criterion.has_seen_enough(point, point.alpha < criterion.best.alpha / FAR_PAST):
                break
        return relaxation.collect([criterion.best])


class Relaxation:
    """One problem, solved for ever smaller alphas. Points hold w."""

    def __init__(self, method: SR3, data: Data, watch: Watch):
        assert method.kappa is not None
        self.method, self.data, self.watch = method, data, watch
        self.columns = (ImplicitColumns if is_implicit(data) else ScaledColumns)(data, method.model)
        self.f: Reduced
        if method.operator is None and self.columns.is_dense:
            self.f = Whitened(self.columns, method.kappa)
        else:
            self.f = Coupled(self.columns, method.kappa, method.operator)
        regularizers = {
            "l1": L1(),
            "l0": L0(),
            "lp": Lp(method.exponent),
            "cad": CappedL1(method.cad_threshold or np.inf),
        }
        self.R: Regularizer = regularizers[method.penalty]
        self.terms = terms = method.terms
        if method.operator is None:
            scale = np.where(self.columns.multipliers > 0, self.columns.multipliers, 1)
            self.terms = terms = replace(
                terms, lower=terms.lower / scale, upper=terms.upper / scale
            )
        self.penalty = SplitPenalty(self.R, terms)
        self.last_refit: tuple[Array, Array] | None = None
        self.null = np.zeros(self.f.n_rows)
        self.null_value, self.null_gradient = self.f.evaluate(self.null)
        if not terms.weights.all():
            self._fit_unpenalized()
        # How hard the loss pulls on each penalised term, and the step at which it stays at zero.
        pulls = terms.sizes(terms.admitted(-self.null_gradient)) / method.kappa
        self.steps = self.R.step_for(pulls) / np.where(terms.weights > 0, terms.weights, np.inf)
        self.max_threshold = float(self.R.threshold(self.steps.max() * self.penalty.unit)) or 1.0

    def _fit_unpenalized(self) -> None:
        size = float(abs(self.null_gradient).max() / self.f.kappa) or 1.0
        free = SplitPenalty(self.R, self.terms.unpenalized())
        self.null = self._expand(minimize(self.f, free, 0, self.null, size, self.method.model))
        self.null_gradient = self.f.evaluate(self.null)[1]

    def first_coefficient(self) -> float:
        """Return the size of the first term of w to enter, were it fitted alone."""
        is_first = self.terms.spread(np.arange(len(self.steps)) == self.steps.argmax())
        move = is_first * self.terms.admitted(-self.null_gradient) / self.f.kappa
        change = move @ (self.f.evaluate(self.null + move)[1] - self.null_gradient)
        return float(self.f.kappa * np.linalg.norm(move) ** 3 / change) if change > 0 else 1.0

    def _alpha_at(self, fraction: float) -> float:
        """Return the alpha whose threshold is this fraction of the one that zeroes w."""
        step = self.R.step_for(fraction * self.max_threshold) / self.penalty.unit
        return self.f.kappa * float(step)

    def grid(self, length: int, eps: float | None) -> Array:
        exponents = np.linspace(0, 1, length)
        if eps is not None:
            return self._alpha_at(1) * eps**exponents
        return np.array([self._alpha_at(each) for each in default_eps(self.data) ** exponents])

    def continued_grid(self, depth: float = SMALLEST_FRACTION) -> list[float]:
        """Return the default grid, continued down to `depth`."""
        ratio = default_eps(self.data) ** (1 / (DEFAULT_LENGTH - 1))
        return [self._alpha_at(ratio**i) for i in range(int(np.log(depth) / np.log(ratio)))]

    def path(self, grid: Array) -> Solutions:
        """End before the first w with more than `max_features` nonzeros."""
        points: list[Point] = []
        limit, has_extras = self.method.max_features, self.method.has_extras
        for point in self.walk(grid.tolist()):
            if limit is not None and np.count_nonzero(point.values) > limit:
                return replace(self.collect(points, has_extras), stop_reason="max_features")
            points.append(point)
        return self.collect(points, has_extras)

    def walk(self, alphas: Iterable[float]) -> Iterator[Point]:
        """Solve at each of the decreasing `alphas`."""
        if self.R.is_convex and isinstance(self.f, Whitened) and self.terms.labels is None:
            yield from self._walk_lasso(self.f, list(alphas))
            return

        # A nonconvex solution starts from the default grid's alpha above it, whatever was asked.
        pending = self.continued_grid()[:: CONVEX_STRIDE if self.R.is_convex else 1][::-1]
        start = self.null
        for alpha in alphas:
            while pending and pending[-1] > alpha * (1 + SAME_ALPHA) > 0:
                start = self._expand(self._solve(pending.pop(), start))
            point = self._solve(alpha, start)
            is_on_grid = bool(pending) and pending[-1] >= alpha * (1 - SAME_ALPHA)
            if is_on_grid:
                pending.pop()
            if is_on_grid or self.R.is_convex:
                start = self._expand(point)
            yield point

    def _walk_lasso(self, f: Whitened, alphas: list[float]) -> Iterator[Point]:
        n = len(f.b)  # the engine's loss is a mean over these rows, and f a sum
        model = replace(self.method.model, fit_intercept=False, standardize=False)
        model = replace(model, lower=self.terms.lower, upper=self.terms.upper)
        lasso = Homotopy(Data(f.A, f.b, np.ones(n), self.data.size), model, self.watch)
        points = lasso.start_at_null().walk(alpha / n for alpha in alphas)
        for alpha, point in zip(alphas, points, strict=True):
            yield point._replace(alpha=alpha, loss=n * point.loss, objective=n * point.objective)

    def _solve(self, alpha: float, start: Array) -> Point:
        self.watch()
        return minimize(self.f, self.penalty, alpha, start, self.max_threshold, self.method.model)

    def _expand(self, point: Point) -> Array:
        w = np.zeros(self.f.n_rows)
        w[point.keys] = point.values
        return w

    def scored(self, point: Point) -> Point:
        """Return the point with the loss and the freedom by which the criterion judges it."""
        method, w = self.method, self._expand(point)
        C, support = method.operator, np.flatnonzero(w)
        if method.refit:
            n_used = np.count_nonzero(self.terms.sizes(w) * self.terms.weights)
            point = point._replace(freedom=len(support), unshrunk=float(n_used))
        if C is not None:
            if not method.refit or self.terms.labels is None:
                return point
            # Groups often have dependent rows, as all pairs of tasks do, so w overcounts.
            point = point._replace(freedom=dimension(C, support))
        # Score the model that predicts; x is far too flexible.
        coef = self._refit(support) if method.refit else w
        residual = self.columns.times(coef) - self.columns.b
        return point._replace(loss=float(np.sum(residual**2)) / 2)

    def _refit(self, support: Array) -> Array:
        if self.last_refit is None or not np.array_equal(self.last_refit[0], support):
            self.last_refit = (
                support,
                refit(self.columns, self.method.operator, support, self.terms),
            )
        return self.last_refit[1]

    def collect(self, points: list[Point], keeps_variables: bool = True) -> Solutions:
        """Return the coefficients that predict, and perhaps w and x."""
        method, design = self.method, self.columns.problem.design
        if method.operator is not None:  # it gives values even to features that no row measures
            design.multipliers[design.multipliers == 0] = 1
        multipliers = design.multipliers[:-1]
        predicting, sparse_coefs, relaxed_coefs = [], [], []
        for point in points:
            w = self._expand(point)
            if keeps_variables:
                unscaled = w * multipliers if method.operator is None else w
                sparse_coefs.append(np.clip(unscaled, method.terms.lower, method.terms.upper))
                relaxed_coefs.append(self.f.relaxed(w) * multipliers)
            if method.refit:
                coef = self._refit(np.flatnonzero(w))
            else:
                coef = w if method.operator is None else self.f.relaxed(w)
            used = np.flatnonzero(coef)
            predicting.append(point._replace(keys=used, values=coef[used]))
        solutions = self.columns.problem.collect(predicting)
        if not keeps_variables:
            return solutions
        extras = {
            "sparse_coef": np.reshape(sparse_coefs, (-1, self.f.n_rows)).T,
            "relaxed_coef": np.reshape(relaxed_coefs, (-1, len(multipliers))).T,
        }
        return replace(solutions, extras=extras)
