"""A kernel h and a signal x from y = h * x, when x is sparse or lies in a subspace."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import norm
from scipy import sparse
from scipy.linalg import cho_solve
from scipy.sparse.linalg import splu

from ..core.problem import Array
from ..linalg import dense as linalg
from ..linalg.dense import as_array
from ..linalg.ridge import JITTER, column_norms, factor_shifted, gram_of
from ..penalized.lasso import Lasso

EXACT = 1e-10  # of ||y||: a smaller residual is rounding
VANISHED = 1e-7  # of ||y||: a smaller spike is what an exact fit leaves of a wrong one
FIRST_DAMPING, LEAST_DAMPING, MOST_DAMPING = 1e-3, 1e-12, 1e8  # of Gauss-Newton's mean curvature
# The search for spikes lowers the Lasso's level from FIRST_LEVEL of the largest useful one, by
# DESCENT at a time, and ends once PATIENCE_LEVELS levels in a row have given nothing better.
FIRST_LEVEL, DESCENT, PATIENCE_LEVELS, MAX_LEVELS = 0.5, 0.7, 4, 40
SWEEPS, SEARCH_TOL = 4, 1e-2  # alternations at each level, and their accuracy
DENSEST = 1 / 3  # spikes for each measurement; with more, any kernel fits
TRIAL_STEPS = 4  # of Gauss-Newton, before a level's spikes are judged
LEAST_SEEN = 0.05  # of the kernel's norm; a spike beyond y's ends pays for at least this much
MAX_PRUNINGS = 10
NEAR = 2  # samples between two spikes that may be one


class Convolution:
    """y[i] = sum of h[j] x[i + offset - j], with NumPy's modes or around a circle."""

    def __init__(self, n: int, kernel_size: int, mode: str):
        self.n, self.kernel_size, self.is_circular = n, kernel_size, mode == "circular"
        self.offset = kernel_size - 1 if mode == "valid" else 0
        self.length = n + {"full": 1 - kernel_size, "valid": kernel_size - 1, "circular": 0}[mode]

    def _matrix(self, values: Array, rows: Array) -> Any:
        """Return a matrix with a column for each row of `rows`, the places of `values` in y."""
        rows = rows % self.n if self.is_circular else rows - self.offset
        is_seen = (rows >= 0) & (rows < self.n)
        starts = np.append(0, np.cumsum(is_seen.sum(axis=1)))
        entries = np.broadcast_to(values, rows.shape)[is_seen], rows[is_seen], starts
        matrix = sparse.csc_array(entries, shape=(self.n, len(rows)))
        matrix.sum_duplicates()
        return matrix

    def by_kernel(self, kernel: Array, places: Array | None = None) -> Any:
        """Return the matrix that takes x, or its entries at `places`, to y."""
        places = np.arange(self.length) if places is None else places
        return self._matrix(kernel, np.add.outer(places, np.arange(len(kernel))))

    def by_signal(self, signal: Array, margin: int = 0) -> Any:
        """Return the matrix that takes h to y, for an h with `margin` more taps at each end."""
        places = np.flatnonzero(signal)
        lags = np.arange(-margin, self.kernel_size + margin)
        return self._matrix(signal[places], np.add.outer(lags, places))


class KernelAndSignal(NamedTuple):
    kernel: Array
    signal: Array
    squares: float
    optimality: float = np.inf
    n_iter: int = 0


def _normal_solver(design: Any) -> Any:
    """Return a function that applies the inverse of the design's Gram matrix."""
    gram = design.T @ design if sparse.issparse(design) else gram_of(design)
    shift = JITTER * (gram.diagonal().max() or 1.0)
    if sparse.issparse(gram):  # banded, but for the corners
        return splu(sparse.csc_array(gram + shift * sparse.eye_array(gram.shape[0]))).solve
    factor = factor_shifted(gram, shift)
    return lambda right: cho_solve(factor, right, check_finite=False)


def _dense(matrix: Any) -> Array:
    return as_array(matrix)


class Deconvolver:
    """`kernels` has orthonormal columns that span the kernels allowed, or is None for all."""

    def __init__(
        self, y: Array, convolution: Convolution, kernels: Array | None, tol: float, max_iter: int
    ):
        self.y, self.convolution, self.tol, self.max_iter = y, convolution, tol, max_iter
        self.is_free = kernels is None
        self.kernels = (
            sparse.eye_array(convolution.kernel_size).tocsc() if kernels is None else kernels
        )
        self.floor = float(EXACT * norm(y)) ** 2

    def refine(self, kernel: Array, basis: Any, max_iter: int | None = None) -> KernelAndSignal:
        """Return least squares over h and over x in the span of `basis`, by Gauss-Newton steps.

        x is eliminated for each h (Golub and Pereyra, 1973). The optimality is the cosine between
        the residual and the directions in which h can move the fit.
        """
        damping, (fit, design, solve, residual) = FIRST_DAMPING, self._project(kernel, basis)
        n_iter, optimality = 0, 0.0
        while fit.squares > self.floor:
            jacobian = self.convolution.by_signal(fit.signal) @ self.kernels
            cross, curvature = _dense(design.T @ jacobian), gram_of(jacobian)
            size, gradient = curvature.diagonal().mean() or 1.0, jacobian.T @ residual
            curvature -= cross.T @ solve(cross)
            optimality = float(norm(gradient) / np.sqrt(size * fit.squares))
            if (
                optimality <= self.tol
                or n_iter == (max_iter or self.max_iter)
                or damping > MOST_DAMPING
            ):
                return fit._replace(optimality=optimality, n_iter=n_iter)
            step = linalg.solve(curvature + damping * size * np.eye(len(gradient)), gradient)
            trial, n_iter = self._project(fit.kernel + self.kernels @ step, basis), n_iter + 1
            if trial[0].squares < fit.squares:
                damping, (fit, design, solve, residual) = max(damping / 10, LEAST_DAMPING), trial
            else:
                damping *= 10
        return fit._replace(optimality=0.0, n_iter=n_iter)

    def _project(self, kernel: Array, basis: Any) -> tuple[KernelAndSignal, Any, Any, Array]:
        kernel = kernel / norm(kernel)
        design = self.convolution.by_kernel(kernel) @ basis
        solve = _normal_solver(design)
        coefs = solve(design.T @ self.y)
        coefs += solve(design.T @ (self.y - design @ coefs))  # one step of refinement
        residual = self.y - design @ coefs
        return (
            KernelAndSignal(kernel, basis @ coefs, float(residual @ residual)),
            design,
            solve,
            residual,
        )

    def in_subspace(self, basis: Array, n_init: int, rng: np.random.Generator) -> KernelAndSignal:
        """Start from the leading singular vector of y's back-projection, then from random ones."""
        lifted = [
            basis.T @ (self.convolution.by_kernel(kernel).T @ self.y)
            for kernel in _dense(self.kernels).T
        ]
        start = linalg.svd(np.array(lifted), full_matrices=False)[0][:, 0]
        best = self.refine(self.kernels @ start, basis)
        for _ in range(n_init - 1):
            if best.squares <= self.floor:
                break
            fit = self.refine(self.kernels @ rng.standard_normal(len(start)), basis)
            best = fit if fit.squares < best.squares else best
        return best

    def with_spikes(self, n_init: int, rng: np.random.Generator) -> KernelAndSignal:
        """Start from windows of y, each a few shifted kernels (Kuo et al., 2019)."""
        size = self.convolution.kernel_size
        windows = np.lib.stride_tricks.sliding_window_view(self.y, size)
        energies = np.convolve(self.y**2, np.ones(size), "valid")
        firsts = rng.choice(len(windows), n_init, p=energies / energies.sum())
        starts = (self.kernels @ (self.kernels.T @ windows[first]) for first in firsts)
        return min((self._prune(self._descend(start)) for start in starts), key=self.criterion)

    def criterion(self, fit: KernelAndSignal) -> float:
        """Return the criterion; a spike must gain 2 log(length), as the best noise column would."""
        n_spikes, n = int(np.count_nonzero(fit.signal)), len(self.y)
        variance = max(fit.squares, self.floor) / max(n - n_spikes, 1)
        return float(n * np.log(variance) + 2 * np.log(self.convolution.length) * n_spikes)

    def _descend(self, kernel: Array) -> KernelAndSignal:
        """Alternate a reweighted Lasso for x with least squares for h, at ever lower levels."""
        kernel = kernel if kernel.any() else _dense(self.kernels)[:, 0]
        kernel, signal = kernel / norm(kernel), np.zeros(self.convolution.length)
        level = FIRST_LEVEL * float(abs(self.convolution.by_kernel(kernel).T @ self.y).max())
        best, n_worse = KernelAndSignal(kernel, signal, float(self.y @ self.y), 0.0), 0
        for _ in range(MAX_LEVELS):
            for _ in range(SWEEPS):
                design = self.convolution.by_kernel(kernel)
                seen = column_norms(design).clip(LEAST_SEEN)
                weights = seen * level / (level + seen * abs(signal))
                signal = Lasso(design, self.y, weights=weights, start=signal).solve(
                    level, SEARCH_TOL
                )
                kernel, signal = self._update_kernel(signal)
                if not kernel.any():
                    return best
            if np.count_nonzero(signal) > DENSEST * len(self.y) and best.signal.any():
                break
            fit = self.refine(kernel, self._spikes(signal != 0), TRIAL_STEPS)
            n_worse += 1
            if self.criterion(fit) < self.criterion(best):
                best, kernel, signal, n_worse = fit, fit.kernel, fit.signal, 0
            if n_worse == PATIENCE_LEVELS or best.squares <= self.floor:
                break
            level *= DESCENT
        return best

    def _update_kernel(self, signal: Array) -> tuple[Array, Array]:
        """Return a kernel cut anew from a longer fit, since a shifted one is a local minimum."""
        size = self.convolution.kernel_size
        if self.is_free and self.convolution.n >= 4 * size:
            design = self.convolution.by_signal(signal, size // 2)
            longer = _normal_solver(design)(design.T @ self.y)
            shift = np.convolve(longer**2, np.ones(size), "valid").argmax() - size // 2
            signal = np.roll(signal, shift)
        design = self.convolution.by_signal(signal) @ self.kernels
        kernel = self.kernels @ _normal_solver(design)(design.T @ self.y)
        return kernel / (norm(kernel) or 1.0), signal * norm(kernel)

    def _spikes(self, is_used: Array) -> Any:
        return sparse.eye_array(len(is_used), format="csc")[:, np.flatnonzero(is_used)]

    def _prune(self, fit: KernelAndSignal) -> KernelAndSignal:
        """Refit without the spikes that do not earn their place, while the criterion improves."""
        if not fit.signal.any():
            return fit
        fit = self.refine(fit.kernel, self._spikes(fit.signal != 0))
        for _ in range(MAX_PRUNINGS):
            price = 2 * np.log(self.convolution.length) * fit.squares / len(self.y)
            design = self.convolution.by_kernel(fit.kernel)
            sizes = abs(self._merged(design, fit.signal, price)) * column_norms(design)
            is_used = sizes > max(np.sqrt(price), VANISHED * norm(self.y))
            if not 0 < is_used.sum() < np.count_nonzero(fit.signal):
                break
            pruned = self.refine(fit.kernel, self._spikes(is_used))
            if self.criterion(pruned) > self.criterion(fit):
                break
            fit = pruned
        return fit

    def _merged(self, design: Any, signal: Array, price: float) -> Array:
        """Return the signal with split spikes joined where that costs little."""
        signal, residual = signal.copy(), self.y - design @ signal
        for first, last in pairwise(np.flatnonzero(signal)):
            if last - first > NEAR or not signal[first]:
                continue
            columns = design[:, first : last + 1].toarray()
            rest = residual + columns @ signal[first : last + 1]
            squares = column_norms(columns) ** 2
            heights = columns.T @ rest / np.where(squares > 0, squares, np.inf)
            best = np.argmax(heights**2 * squares)
            rest -= heights[best] * columns[:, best]
            if rest @ rest < residual @ residual + price:
                signal[first : last + 1] = 0
                signal[first + best], residual = heights[best], rest
        return signal
