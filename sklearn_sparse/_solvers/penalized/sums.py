"""Least squares from X'X and X'y alone, as rows R and targets z with R'R = X'X and R'z = X'y.

The two may come from different samples, so that X'y lies outside the range of a singular X'X. A
jitter on the diagonal then still gives rows. Where the true problem has no minimum, only the jitter
holds the coefficients back, and its pull on them shows that.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular
from scipy.sparse.linalg import splu

from ..core.memory import check_memory
from ..core.method import Watch
from ..core.problem import Array, Data
from ..core.scaled_problem import Point
from ..core.solutions import Solutions
from ..linalg import dense as linalg
from .picasso import Picasso, gather

LEAST_JITTER = 1e-10  # of the diagonal; the engine still resolves a pivot of this size
ROUNDING_JITTER = 4  # times the precision and the root of a block's order, as rounding adds up
# With sums that agree, the part of X'y which the jitter must explain is below the jitter's root.
CLEAR_DISAGREEMENT = 10
FAR_COEFFICIENT = 100  # times the largest that a single feature would get
SHRINKAGES = 0.001, 0.01, 0.1, 0.3, 0.5, 0.9  # are tried in turn, for the advice in an error


class IndefiniteError(ValueError):
    """Takes the features of the block, and a shrinkage that would mend it, or None."""


@dataclass(frozen=True)
class Sums:
    """`data` stands for the sums, with `ridges` added to the diagonal of X'X / n.

    `unexplained` lists the features on which X'y is clearly outside the range of X'X.
    """

    data: Data
    jitter: float
    ridges: Array
    unexplained: Array

    def path(
        self, method: Picasso, grid: int | Array, eps: float | None, watch: Watch
    ) -> tuple[Solutions, Array]:
        """Return the path while it has minima, and the features that run away after that."""
        homotopy = method.started(self.data, watch)
        alphas = homotopy.grid(grid, eps) if isinstance(grid, int) else grid
        ridges, runaways = np.append(self.ridges, 0) * homotopy.design.multipliers**2, []
        least_pull = FAR_COEFFICIENT * self.jitter * self._largest_gradient(homotopy.design)

        def while_bounded() -> Iterator[Point]:
            for point in homotopy.walk(alphas.tolist()):
                pulls = ridges[point.keys] * abs(point.values)
                is_far = pulls > max(method.model.tol * point.alpha, least_pull)
                if len(self.unexplained) and is_far.any():
                    runaways.extend(point.keys[is_far])
                    return
                yield point

        [solutions] = gather(method, homotopy, while_bounded(), None)
        constant = self.data.y @ self.data.y / (2 * len(self.data.y))
        solutions = replace(solutions, objectives=solutions.objectives - constant)
        reason = "unbounded" if runaways else solutions.stop_reason
        return replace(solutions, stop_reason=reason), np.sort(np.array(runaways, np.intp))

    def _largest_gradient(self, design: Any) -> float:
        """Return that of the empty model, in the units of the design's columns."""
        gradient = self.data.X.T @ self.data.y / len(self.data.y)
        return float(np.max(abs(gradient) * design.multipliers[:-1]))


def as_rows(Xy: Array, blocks: Sequence[Any], n_samples: float, shrinkage: float) -> Sums:
    """Return rows for the diagonal blocks of X'X, with their other entries shrunk by this share."""
    diagonal = np.concatenate([block.diagonal() for block in blocks]).astype(float)
    # A constant column gets a typical scale, so that it too has a jitter.
    scales = np.sqrt(np.where(diagonal > 0, diagonal, np.median(diagonal[diagonal > 0])))
    jitter = max(
        ROUNDING_JITTER * np.finfo(block.dtype).eps * block.shape[0] ** 0.5 for block in blocks
    )
    jitter, unit = max(float(jitter), LEAST_JITTER), np.sqrt(len(Xy) / n_samples)
    roots, targets, fits, first = [], [], [], 0
    for block in blocks:
        own = np.arange(first, first := first + block.shape[0])
        if (found := _factor(block, scales[own], shrinkage, jitter, Xy[own])) is None:
            mending = (s for s in SHRINKAGES if _factor(block, scales[own], s, jitter, Xy[own]))
            raise IndefiniteError(own, next(mending, None))
        root, fit = found
        targets.append(root @ fit * unit)
        root = root * (scales[own] * unit)
        roots.append(root if len(blocks) == 1 else sparse.csc_array(root))
        fits.append(fit)
    X = roots[0] if len(blocks) == 1 else sparse.block_diag(roots, "csc")
    X = sparse.csc_array(X) if sparse.issparse(X) else np.asfortranarray(X)
    residuals, sizes = jitter * abs(np.concatenate(fits)), abs(Xy / scales)
    unexplained = np.flatnonzero(residuals > CLEAR_DISAGREEMENT * jitter**0.5 * sizes.max())
    data = Data(X, np.concatenate(targets), np.ones(len(Xy)), n_samples, np.zeros(len(Xy)))
    return Sums(data, jitter, jitter * scales**2 / n_samples, unexplained)


def _factor(
    block: Any, scales: Array, shrinkage: float, jitter: float, Xy: Array
) -> tuple[Any, Array] | None:
    """Return a root of the block in these scales and the least-squares fit; None if indefinite."""
    diagonal = shrinkage * block.diagonal() / scales**2 + jitter
    if sparse.issparse(block):
        matrix = block.astype(float) * ((1 - shrinkage) / scales) / scales[:, None]
        matrix = sparse.csc_array(matrix + sparse.diags_array(diagonal))
        # With pivots on the diagonal the factors are L and D L', and D shows the inertia.
        factors = splu(matrix, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        pivots = factors.U.diagonal()
        if pivots.min() <= 0 or not np.array_equal(factors.perm_r, factors.perm_c):
            return None
        root = sparse.csc_array(sparse.diags_array(pivots**-0.5) @ factors.U)
        return root[:, factors.perm_c], factors.solve(Xy / scales)
    check_memory(24.0 * block.size, "A root of Gram", "Give it as a list of diagonal blocks.")
    lower = np.multiply(block.T, (1 - shrinkage) / scales, order="F") / scales[:, None]
    lower[np.diag_indices(len(lower))] += diagonal
    if not linalg.factor(lower):
        return None
    root = np.triu(lower.T)
    return root, solve_triangular(root, solve_triangular(root, Xy / scales, trans="T"))
