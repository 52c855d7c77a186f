"""Robust regressions of every row of a dense matrix on one thin factor."""

import numpy as np
from scipy.special import ndtri

from ...core.problem import Array
from .losses import HuberCells, Loss

NARROWING = 0.8  # a row's threshold falls at least by this factor, so that outliers cannot hold it
HUBER_TOL = 0.01  # in noise deviations; that phase only has to tell the outliers from the rest
MOST_HUBER_STEPS, MOST_FINAL_STEPS = 300, 200  # they bound the time for a row that never settles


def weighted_steps(weights: Array, weighted_residuals: Array, factor: Array) -> Array:
    """Return for each row the d that minimises sum_j w_j (r_j - d'factor_j)^2, given w r.

    All the rows' Gram matrices come from one matrix product. Slight damping keeps the undetermined
    part of d at zero, and cannot move the fixed points.
    """
    values, vectors = np.linalg.eigh(factor.T @ factor)
    is_kept = values > 1e-14 * values.max(initial=0)
    whitening = vectors[:, is_kept] / np.sqrt(values[is_kept])
    basis, rank = factor @ whitening, int(is_kept.sum())
    first, second = np.triu_indices(rank)
    slots = np.empty((rank, rank), np.intp)
    slots[first, second] = slots[second, first] = np.arange(len(first))

    steps = weighted_residuals @ basis
    block = max(2**23 // max(rank, 1) ** 2, 1)  # bounds the memory
    for top in range(0, len(steps) * (rank > 0), block):
        rows = slice(top, top + block)
        packed = np.zeros((len(steps[rows]), len(first)))
        for left in range(0, len(basis), block):
            part = basis[left : left + block]
            packed += weights[rows, left : left + block] @ (part[:, first] * part[:, second])
        packed[:, slots.diagonal()] += 1e-8 * packed.max(axis=1, keepdims=True) + 1e-300
        steps[rows] = np.linalg.solve(packed[:, slots], steps[rows, :, None])[..., 0]
    return steps @ whitening.T


def deviations(sizes: Array, counts: Array, n_fitted: Array | float) -> Array:
    """Return a normal deviation from each row's median |residual|; gaps are infinite.

    A robust fit passes through as many entries as it has parameters, so those are left out.
    """
    middle = (counts - 1 + np.minimum(n_fitted, counts - 1)) / 2
    positions = np.ceil(np.maximum(middle, 0)).astype(np.intp)
    medians = np.sort(sizes, axis=1)[np.arange(len(sizes)), positions]
    return np.where(counts > 0, medians, 0) / ndtri(0.75)


def robust_scores(
    X: Array,
    axes: Array,
    loss: Loss,
    threshold: Array,
    noise: Array,
    column_weights: Array,
    tol: float,
) -> Array:
    """Return the scores of rows, with NaN for gaps, on these axes; each is solved by itself.

    The convex Huber loss comes first, with a threshold that falls to the training data's noise.
    A row that then remains far noisier than that gets a wider threshold for the final loss.
    """
    is_seen = ~np.isnan(X)
    X = np.where(is_seen, X, 0)
    scores = np.zeros((len(X), axes.shape[1]))

    def spread_of(rows: Array, residuals: Array) -> Array:
        seen = is_seen[rows]
        sizes = np.where(seen, abs(residuals) / noise, np.inf)
        return deviations(sizes, seen.sum(axis=1), int(axes.any(axis=0).sum()))

    def step(rows: Array, residuals: Array, weights: Array) -> Array:
        """Return the change of each row's cells, in noise deviations."""
        weights *= is_seen[rows] * column_weights
        steps = weighted_steps(weights, weights * residuals, axes)
        scores[rows] += steps
        return np.linalg.norm(steps @ axes.T, axis=1) / np.sqrt(X.shape[1]) / np.median(noise)

    rows, widths = np.arange(len(X)), np.full(len(X), np.inf)
    for _ in range(MOST_HUBER_STEPS):
        residuals = X[rows] - scores[rows] @ axes.T
        widths = np.maximum(np.minimum(spread_of(rows, residuals), NARROWING * widths), 1)
        changes = step(
            rows, residuals, HuberCells().weights(abs(residuals), noise * widths[:, None])
        )
        is_moving = (widths > 1) | (changes > HUBER_TOL)
        rows, widths = rows[is_moving], widths[is_moving]
        if not len(rows):
            break

    rows = np.arange(len(X))
    widths = np.maximum(spread_of(rows, X - scores @ axes.T) / 2, 1)
    for _ in range(MOST_FINAL_STEPS):
        residuals = X[rows] - scores[rows] @ axes.T
        weights = loss.weights(abs(residuals), threshold * widths[rows, None])
        rows = rows[step(rows, residuals, weights) > tol * widths[rows]]
        if not len(rows):
            break
    return scores
