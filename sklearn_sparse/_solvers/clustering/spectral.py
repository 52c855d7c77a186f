"""Orthonormal V for which V V' fits a normalised affinity matrix under Huber's loss."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..core.problem import Array
from ..linalg.svd import orthonormal
from ..low_rank.robust_pca.losses import HuberCells

# The automatic thresholds, in medians of a row's largest entry. Clipping ordinary edges lowers the
# eigenvalues by more than a large or elongated cluster's gap, and so cuts it apart. A lower one is
# therefore tried only while some entry of V V' exceeds STRAY_ENTRY such medians, as it does in a
# group of a few rows; and is kept only if it cuts the largest entry to STRAY_FALL of itself.
THRESHOLD_MULTIPLES, STRAY_ENTRY, STRAY_FALL = (4.0, 2.5, 1.5), 0.5, 0.8
ROUGH_TOL, TRIAL_STEPS = 0.01, 100  # enough to choose the rank and the threshold
N_SPARE = 6  # columns beyond those wanted, which widen the gap that sets the convergence
MOST_AUTOMATIC = 20
# Added to the Laplacian's eigenvalues before their ratios are compared, as a share of the last.
GAP_FLOOR = 0.1
# Along curves the j-th grows like j^2, so the middle one is a quarter of the last. That floor then
# hides the true gap, but not false ones up to CURVE_GAP; a lower one decides, if it does clearly.
CURVE_MIDDLE, CURVE_GAP, CURVE_FLOOR, CLEAR_GAP = 0.3, 1.7, 0.002, 2.5
MOST_DEGREE, MOST_GAIN = 40, 1e6  # of a filter; a higher gain would drown the last columns
LEAST_GAP = 1e-6  # eigenvalues that are closer count as equal
TIED_GAP = 1e-4  # stands in for the gap among equal ones, where any of their vectors will do


class Embedding(NamedTuple):
    vectors: Array
    threshold: float
    objective: float
    optimality: float
    n_iter: int


def normalized(affinity: sparse.csr_array) -> sparse.csr_array:
    """Return D^-1/2 A D^-1/2, for the degrees D."""
    degrees = affinity.sum(axis=1)
    scales = sparse.diags_array(1 / np.sqrt(np.where(degrees > 0, degrees, 1)))
    return sparse.csr_array(scales @ affinity @ scales)


def robust_embedding(
    affinity: sparse.csr_array,
    rank: int | None,
    threshold: float | None,
    tol: float,
    max_iter: int,
    rng: np.random.Generator,
) -> Embedding:
    """Return the embedding at this rank, or else at that of the widest gap in the spectrum."""
    W, n = normalized(affinity), affinity.shape[0]
    block = orthonormal(rng.standard_normal((n, min((rank or MOST_AUTOMATIC) + N_SPARE, n))))
    if threshold is None:
        threshold, block, rank = _mildest_threshold(W, block, rank, min(TRIAL_STEPS, max_iter))
    elif rank is None:
        block, rank = _choose_rank(W, block, threshold, max_iter)
    _, block, optimality, n_iter = _iterate(W, block, rank, rank, threshold, tol, max_iter)
    V = block[:, :rank]
    fitted = _on_edges(W, V)
    # ||V V'||^2 is the rank, and what the edges leave of that lies off them.
    objective = HuberCells().values(abs(W.data - fitted), np.array(threshold)).sum()
    return Embedding(
        V, threshold, float(objective + (rank - fitted @ fitted) / 2), optimality, n_iter
    )


def _choose_rank(W: sparse.csr_array, block: Array, t: float, max_iter: int) -> tuple[Array, int]:
    most = max(min(MOST_AUTOMATIC, len(block) // 4), 1)
    values, block, _, _ = _iterate(W, block, most + 1, 0, t, ROUGH_TOL, max_iter)
    rank = _widest_gap(values[: most + 1])
    return block[:, : rank + N_SPARE], rank


def _mildest_threshold(
    W: sparse.csr_array, start: Array, given_rank: int | None, max_iter: int
) -> tuple[float, Array, int]:
    """Return the highest threshold that keeps stray groups out of V, its rough block and rank."""
    peaks = W.max(axis=1).toarray()
    unit, lowest = float(np.median(peaks[peaks > 0])) if W.nnz else 1.0, np.inf
    for t in (np.inf, *(unit * multiple for multiple in THRESHOLD_MULTIPLES)):
        block, rank = (start, given_rank) if given_rank else _choose_rank(W, start, t, max_iter)
        block = _iterate(W, block, rank, rank, t, ROUGH_TOL, max_iter)[1]
        largest = np.sum(block[:, :rank] ** 2, axis=1).max()
        if largest < STRAY_FALL * lowest:
            best, lowest = (t, block, rank), largest
        if lowest <= STRAY_ENTRY * unit:
            break
    return best


def _iterate(
    W: sparse.csr_array, block: Array, n_wanted: int, rank: int, t: float, tol: float, max_iter: int
) -> tuple[Array, Array, float, int]:
    """Run filtered subspace iteration on M, which is W without its outliers from V V'.

    V is the first `rank` columns. M = W - soft(W - V V', t), and V spans its leading eigenvectors
    at a solution. The first M is for V = 0, so that no outlier is fitted before it is seen.
    """
    M, n_iter = W.copy(), 0
    M.data = np.minimum(W.data, t)
    is_adapting = False
    while True:
        n_iter += 1
        image = M @ block
        values, rotation = np.linalg.eigh(block.T @ image)
        values, rotation = values[::-1], rotation[:, ::-1]
        block = block @ rotation
        if is_adapting:
            M.data = W.data - HuberCells().outliers(
                W.data - _on_edges(W, block[:, :rank]), np.array(t)
            )
        V = block[:, :n_wanted]
        image = M @ V
        residual = np.linalg.norm(image - V @ (V.T @ image), axis=0).max()
        # Over the gap, this bounds the angle to the eigenvectors (Davis and Kahan).
        gap = values[n_wanted - 1] - values[-1]
        optimality = float(residual / (gap if gap > LEAST_GAP else TIED_GAP))
        if (optimality <= tol and (is_adapting or not rank)) or n_iter >= max_iter:
            return values, block, optimality, n_iter
        is_adapting = rank > 0 and (is_adapting or optimality <= max(tol, 0.1))
        block = orthonormal(_filtered(M, block, values[-1]))


def _filtered(M: sparse.csr_array, block: Array, cut: float) -> Array:
    """Return p(M) block, for the Chebyshev p that is within one on [-1, cut] and grows above."""
    cut = float(np.clip(cut, -0.5, 1 - LEAST_GAP))
    center, radius = (cut - 1) / 2, (cut + 1) / 2
    degree = min(np.arccosh(MOST_GAIN) / np.arccosh((1 - center) / radius), MOST_DEGREE)
    doubled = (M - center * sparse.eye_array(len(block), format="csr")) * (2 / radius)
    previous, current = block, doubled @ block / 2
    for _ in range(int(degree) - 1):
        previous, current = current, doubled @ current - previous
    return current


def _on_edges(W: sparse.csr_array, V: Array) -> Array:
    """Return the entries of V V' where W has them."""
    rows, total = np.arange(len(V)).repeat(np.diff(W.indptr)), np.zeros(W.nnz)
    for column in V.T:
        total += column[rows] * column[W.indices]
    return total


def _widest_gap(values: Array) -> int:
    levels = values[0] - values
    if len(levels) < 3:
        return 1
    ratios, fine_ratios = (_ratios(levels, floor) for floor in (GAP_FLOOR, CURVE_FLOOR))
    is_curve = levels[len(levels) // 2] < CURVE_MIDDLE * levels[-1] and ratios.max() < CURVE_GAP
    return int((fine_ratios if is_curve and fine_ratios.max() > CLEAR_GAP else ratios).argmax()) + 2


def _ratios(levels: Array, floor: float) -> Array:
    levels = levels + max(floor * levels[-1], LEAST_GAP)
    return levels[2:] / levels[1:-1]  # the first gap is wide in any graph
