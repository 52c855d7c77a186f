"""Phase retrieval: the sum of | |Ax| - b | over the measurements that are kept.

The split gives Huber's loss of width nu. That follows the residuals down, so exact measurements
are fitted exactly, and noisy ones nearly as well as by least squares.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh
from scipy.special import ndtri

from ..core.problem import Array
from .least_squares import LeastSquares
from .splitting import RelaxedSplitting, relax_and_split

# In robust deviations of the residuals: nu, at Huber's usual value; and an automatic outlier. Far
# from the solution good measurements have long tails, so the cutoff is generous.
WIDTH, CUTOFF = 1.345, 5.0
LEAST_OUTLIER = 1000  # times tol, in median magnitudes; a smaller residual may be the solver's
GROSS = 6.0  # times the median; no Gaussian projection is so large, so the start ignores it
FLOOR = 0.2  # bounds the weight 1 - 1 / b^2 of Luo, Alghamdi and Lu (2019) from below
SMALL_SHARE = 0.3  # of the magnitudes, which the second start takes for orthogonal to x
# The eigenvector is only a start, but Lanczos's method needs nearly exact projections.
START_TOL, START_SHARE, N_LANCZOS, MOST_RESTARTS = 1e-3, 1e-4, 12, 30
GOOD_MISFIT = 0.05  # a local minimum leaves more than this, so no other start is needed
# The misfit from which a fit is in doubt: local minima leave more, and so does heavy noise.
POOR_MISFIT = 0.2
# Trimming can also hide a local minimum: under a sparse A, a few wrong unknowns spoil only their
# own rows. So a fit that misses this share of the plausible magnitudes is in doubt too.
SUSPECT_SHARE, N_REFLECTIONS = 0.02, 200


class Retrieval(NamedTuple):
    """`misfit` is a robust estimate of the noise, over the median magnitude.

    `capped_loss` counts every residual, up to that median, and so compares fits that trim unlike.
    """

    x: Array
    outliers: Array
    loss: float
    misfit: float
    n_iter: int
    optimality: float
    capped_loss: float
    is_suspect: bool


class PhaseSplitting(RelaxedSplitting):
    """Trims `n_trimmed` measurements; for None, those beyond the `CUTOFF`."""

    def __init__(self, solver: LeastSquares, b: Array, n_trimmed: int | None, tol: float):
        super().__init__()
        self.solver, self.b, self.n_trimmed, self.tol = solver, b, n_trimmed, tol
        self.is_positive = b > 0  # zeros may be met by any x, and would hide the spread
        self.unit = float(np.median(b[self.is_positive]))
        self.is_plausible = self.is_positive & (b <= GROSS * self.unit)
        # Even a wrong x can meet a magnitude for each real unknown, so take the median of the rest.
        n_positive, n_free = self.is_positive.sum(), solver.A.shape[1] * (2 - solver.is_real)
        self.spare = max(1 - n_free / n_positive, 1 / n_positive)  # the residuals' freedom
        self.safe_level = np.clip((n_positive - (n_trimmed or 0) + n_free) / (2 * n_positive), 0, 1)

    def fit(self, w: Array) -> Array:
        return self.solver.fit(w)

    def prox(self, z: Array) -> Array:
        moduli = abs(z)
        residuals = self.b - moduli
        self.sizes = sizes = abs(residuals)
        self.deviation = float(np.quantile(sizes[self.is_positive], self.level) / ndtri(0.75))
        least = LEAST_OUTLIER * min(self.tol, 1e-6) * self.unit
        self.is_far = sizes > max(CUTOFF * self.deviation, least)
        if self.n_trimmed is None:
            self.outliers = self.is_far
        else:  # the vertex of the capped simplex
            self.outliers = np.zeros(len(z), bool)
            self.outliers[np.argpartition(-sizes, self.n_trimmed)[: self.n_trimmed]] = True
        nu = max(WIDTH * self.deviation, least)
        moves = np.where(self.outliers, 0, np.clip(residuals, -nu, nu))
        return z + moves * _phases(z, moduli)

    def optimality(self, w: Array, stepped: Array) -> float:
        return float(np.linalg.norm(stepped - w) / np.sqrt(len(w)) / self.unit)

    def solve(self, z: Array, max_iter: int, *, is_wary: bool) -> Retrieval:
        """Return the fit from z; if it `is_wary`, the sturdier plain median comes first."""
        n_iter = 0
        for level in (0.5, self.safe_level) if is_wary else (self.safe_level,):
            self.level = level
            last = relax_and_split(self, self.prox(z), self.tol, max_iter)
            z, n_iter = self.solver.z, n_iter + last.n_iter
        assert self.solver.x is not None
        loss = float(self.sizes[~self.outliers].sum())
        misfit = float(self.deviation / np.sqrt(self.spare) / self.unit)
        return Retrieval(
            self.solver.x,
            self.outliers,
            loss,
            misfit,
            n_iter,
            last.optimality,
            capped_loss=float(np.minimum(self.sizes, self.unit).sum()),
            is_suspect=bool(self.is_far[self.is_plausible].mean() > SUSPECT_SHARE),
        )

    def escape(self, x: Array, n_steps: int) -> Array:
        """Return a new start, by Douglas-Rachford steps, which no local minimum can hold."""
        w = z = self.solver.A @ x
        for _ in range(n_steps):
            met = np.where(self.is_plausible, self.b * _phases(w, abs(w)), w)
            z = self.solver.fit(2 * met - w)
            w = w + (z - met) / 2
        return z


def _phases(z: Array, moduli: Array) -> Array:
    return np.divide(z, moduli, out=np.ones_like(z), where=moduli > 0)


def retrieve(problem: PhaseSplitting, starts: Iterator[Array], max_iter: int) -> Retrieval:
    """Return the best fit from these values of Ax; none is tried after a good one."""
    fits: list[Retrieval] = []
    for z in starts:
        fits.append(problem.solve(z, max_iter, is_wary=bool(fits)))
        if fits[-1].misfit <= GOOD_MISFIT:
            break
    best = min(fits, key=lambda fit: fit.misfit)
    if best.misfit <= POOR_MISFIT and not best.is_suspect:
        return best
    z = problem.escape(best.x, min(N_REFLECTIONS, max_iter))
    return min(best, problem.solve(z, max_iter, is_wary=False), key=lambda fit: fit.capped_loss)


def spectral_starts(solver: LeastSquares, b: Array, row_norms: Array | float) -> Iterator[Array]:
    """Yield two starts. The first is best for clean data; outliers cannot mislead the second."""
    sizes = b / np.where(np.greater(row_norms, 0), row_norms, np.inf)
    is_sound = sizes > 0  # an exact zero is more likely a dead sensor than a measurement
    for _ in range(2):  # outliers raise the first median
        is_sound &= sizes <= GROSS * np.median(sizes[is_sound])
    squares = (sizes / np.sqrt(np.mean(sizes[is_sound] ** 2))) ** 2
    is_small = is_sound & (sizes <= np.quantile(sizes[is_sound], SMALL_SHARE))
    for weights in (np.where(is_sound, (squares - 1) / (squares + FLOOR), 0), -1.0 * is_small):
        z = _leading_vector(solver, weights - weights.min() + 1)
        yield z * np.median(b[is_sound]) / (np.median(abs(z[is_sound])) or 1)


def _leading_vector(solver: LeastSquares, weights: Array) -> Array:
    """Return the z = Ax with the largest sum of positive weights times |z|^2, for its norm."""
    size = len(weights)
    dtype = np.dtype(complex if solver.A.dtype.kind == "c" else float)

    def project(z: Array) -> Array:
        solver.x = None  # Lanczos's vectors are orthogonal, so the last is no guide
        return solver.fit(z, START_SHARE).astype(dtype, copy=False)

    # As real numbers, since for real x the projection is not linear over the complex ones.
    def multiply(parts: Array) -> Array:
        return project(weights * project(np.ascontiguousarray(parts).view(dtype))).view(float)

    start = np.random.default_rng(0).standard_normal(size * dtype.itemsize // 8)
    vector = project(start.view(dtype)).view(float)
    if len(vector) > N_LANCZOS and vector.any():
        operator = LinearOperator(2 * vector.shape, multiply, dtype=float)
        options = {"ncv": N_LANCZOS, "tol": START_TOL, "maxiter": MOST_RESTARTS}
        with suppress(ArpackNoConvergence):
            vector = eigsh(operator, 1, which="LA", v0=vector, **options)[1][:, 0]
    return np.ascontiguousarray(vector).view(dtype)
