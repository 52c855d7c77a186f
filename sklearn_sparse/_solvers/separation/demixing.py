"""Frames as a background that is sparse in a dictionary, plus anomalies in a few blocks.

The anomalies have a closed form, which leaves a proximal gradient method for the background.
With an orthonormal dictionary its plain step is exact alternating minimisation.
"""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import norm
from scipy import fft
from scipy.sparse.linalg import LinearOperator

from ..core.problem import Array
from ..linalg.momentum import Momentum
from ..linalg.ridge import column_norms

# A group's level is this many times the largest norm that noise alone is likely to reach. The
# margin is for what the shrinkage of one part leaks into the other.
MARGIN = 1.2
SETTLED = 0.05  # the relative change at which the estimate of the noise is kept
MAX_ROUNDS, LONGEST_FALL = 30, 10  # of that estimate; a short fall keeps the last fit a good start
# Many groups of like size can pass for noise together, so lower levels are tried before settling.
PROBES = 1.0, 0.5, 0.4
LEAST_FREE = 0.5  # the share of the data that a fit must leave, for its residual to show the noise
LEAST_NOISE = 1e-6  # of the frames' root mean square; it stands in for none
POWER_STEPS, POWER_MARGIN = 30, 1.05  # for a dictionary's norm, which they approach from below


class Cosines:
    """The orthonormal DCT. Frames and coefficients are flat, one frame to a row."""

    squared_norm = atom_norm = 1.0

    def __init__(self, shape: tuple[int, ...]):
        self.shape, self.axes = (-1, *shape), tuple(range(1, len(shape) + 1))

    def synthesize(self, coefs: Array) -> Array:
        return fft.idctn(coefs.reshape(self.shape), axes=self.axes, norm="ortho").reshape(
            coefs.shape
        )

    def analyze(self, frames: Array) -> Array:
        coefs = fft.dctn(frames.reshape(self.shape), axes=self.axes, norm="ortho")
        return coefs.reshape(frames.shape)


class Atoms:
    """The columns of a matrix or an operator."""

    def __init__(self, A: Any):
        self.A, self.atom_norm = A, column_norms(A)
        if isinstance(A, LinearOperator):  # whose norms are only rough
            self.atom_norm = np.sqrt(np.mean(self.atom_norm**2))
        self.atom_norm = np.where(self.atom_norm > 0, self.atom_norm, 1.0)
        vector = np.random.default_rng(0).standard_normal(A.shape[1])
        for _ in range(POWER_STEPS):
            vector = A.T @ (A @ (vector / (norm(vector) or 1.0) / self.atom_norm)) / self.atom_norm
        self.squared_norm = POWER_MARGIN * (norm(vector) or 1.0) * self.atom_norm**2

    def synthesize(self, coefs: Array) -> Array:
        return (self.A @ coefs.T).T

    def analyze(self, frames: Array) -> Array:
        return (self.A.T @ frames.T).T


class Parts(NamedTuple):
    coefs: Array
    background: Array
    anomalies: Array
    objective: float
    optimality: float


def block_labels(shape: tuple[int, ...], block: tuple[int, ...]) -> Array:
    """Return the block of each pixel; those at the far edges may be smaller."""
    axes = [
        np.arange(size, dtype=np.intp) // width for size, width in zip(shape, block, strict=True)
    ]
    return reduce(lambda outer, inner: np.add.outer(outer * (inner[-1] + 1), inner), axes).ravel()


def _kept_share(norms: Array, levels: Array) -> Array:
    """Return what the group shrinkage leaves of each group."""
    return 1 - np.divide(levels, norms, out=np.ones(len(norms)), where=norms > levels)


class Demixer:
    def __init__(
        self, frames: Array, dictionary: Cosines | Atoms, labels: Array, tol: float, max_iter: int
    ):
        self.frames, self.dictionary, self.labels = frames, dictionary, labels
        self.tol, self.max_iter, self.n_iter = tol, max_iter, 0
        self.zeros = np.zeros_like(dictionary.analyze(frames))

    def block_norms(self, values: Array) -> Array:
        return np.sqrt(np.bincount(self.labels, np.einsum("ij,ij->j", values, values)))

    def levels(self, noise: float) -> tuple[Array, Array]:
        """Return levels of sqrt(d) + sqrt(2 log G) deviations, for G groups of d Gaussians."""
        (n_frames, n_atoms), sizes = self.zeros.shape, np.bincount(self.labels)
        tail = np.sqrt(2 * np.log(n_atoms + len(sizes)))
        atoms = np.full(n_atoms, np.sqrt(n_frames) + tail) * self.dictionary.atom_norm
        return MARGIN * noise * atoms, MARGIN * noise * (np.sqrt(n_frames * sizes) + tail)

    def solve(self, atom_levels: Array, block_levels: Array, start: Array) -> Parts:
        """Return the parts; levels of only zero and infinity give least squares on the zeros."""
        dictionary, step = self.dictionary, 1 / self.dictionary.squared_norm
        is_refit = (
            np.isin(atom_levels, (0, np.inf)).all() and np.isin(block_levels, (0, np.inf)).all()
        )
        coefs, previous, momentum = start, start, Momentum()
        for n_iter in range(self.max_iter + 1):
            background = dictionary.synthesize(coefs)
            rest = self.frames - background
            norms = self.block_norms(rest)
            kept = _kept_share(norms, block_levels)
            anomalies = rest * kept[self.labels]
            residual = rest - anomalies
            gradient, squares = dictionary.analyze(residual), float(np.vdot(residual, residual))
            moved = coefs + step * gradient
            stepped = moved * _kept_share(norm(moved, axis=0), step * atom_levels)
            if is_refit:
                objective = squares / 2
                floor = LEAST_NOISE * norm(self.frames) or 1.0
                optimality = norm((stepped - coefs) / np.sqrt(step)) / max(np.sqrt(squares), floor)
            else:
                objective = (
                    squares / 2 + atom_levels @ norm(coefs, axis=0) + block_levels @ (kept * norms)
                )
                share = 1 / max((norm(gradient, axis=0) / atom_levels).max(), 1)
                bound = share * np.vdot(residual, self.frames) - share**2 * squares / 2
                optimality = 1 - bound / objective if objective else 0.0
            # Only a point that has just been shrunk has its exact zeros.
            if n_iter == self.max_iter or (optimality <= self.tol and not momentum.is_moving):
                break
            is_last = optimality <= self.tol or n_iter + 1 == self.max_iter
            if is_last or np.vdot((coefs - stepped) / step, stepped - previous) > 0:
                momentum.restart()
            previous, (coefs,) = stepped, momentum.ahead(stepped)
        self.n_iter += n_iter
        return Parts(coefs, background, anomalies, float(objective), float(optimality))

    def approach(self, atom_levels: Array, block_levels: Array) -> Array:
        """Return a start for these levels, reached from higher ones, whose steps are longer."""
        coefs = self.zeros
        sizes = norm(self.dictionary.analyze(self.frames), axis=0)
        factor = (sizes / np.maximum(atom_levels, np.finfo(float).eps * sizes)).max()
        while (factor := factor / LONGEST_FALL) > 1:
            coefs = self.solve(factor * atom_levels, factor * block_levels, coefs).coefs
        return coefs

    def refit(self, parts: Parts) -> Parts:
        atoms, blocks = parts.coefs.any(axis=0), self.block_norms(parts.anomalies) > 0
        return self.solve(np.where(atoms, 0, np.inf), np.where(blocks, 0, np.inf), parts.coefs)

    def estimate_noise(self) -> tuple[float, Array]:
        """Lower the levels until the refit's residual agrees with them. Also gives a start."""
        noise, coefs = float(np.sqrt(np.mean(self.frames**2))) or 1.0, self.zeros
        least = LEAST_NOISE * noise
        for _ in range(MAX_ROUNDS):
            tried = []
            for share in PROBES:
                estimate, trial = self._residual_noise(share * noise, coefs)
                tried.append((max(estimate, least) if estimate < np.inf else noise, trial))
                if estimate < (1 - SETTLED) * share * noise:
                    break
            else:
                return tried[0]
            noise, coefs = max(estimate, noise / LONGEST_FALL, least), trial
            if noise == least:
                break
        return noise, coefs

    def _residual_noise(self, noise: float, start: Array) -> tuple[float, Array]:
        """Return the deviation that the levels for `noise` leave, or infinity for a dense fit."""
        parts = self.solve(*self.levels(noise), start)
        n_used = sum(np.count_nonzero(part.any(axis=0)) for part in (parts.coefs, parts.anomalies))
        free = 1 - n_used / self.frames.shape[1]
        if free < LEAST_FREE:
            return np.inf, parts.coefs
        refit = self.refit(parts)
        return float(np.sqrt(2 * refit.objective / (free * self.frames.size))), refit.coefs
