"""What each column of a table, with all its terms, adds to a model."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.stats import f

from ..core.losses import Loss
from ..core.problem import Array, Data
from ..core.storage import storage_of
from ..linalg.conjugate_gradient import conjugate_gradient
from .scores import exact_gram, generalized_inverse, scores_at, weighted_gram

MOST_TERMS = 1500  # that are tested, since their Gram matrix is inverted
MANY_LEVELS = 200  # beyond MOST_TERMS, such categories are allowed for but not tested
PANEL = 32  # terms that are regressed on those levels at once, which keeps them in the cache
SEARCHED_FREEDOM = 2  # degrees of freedom that a term costs if it was chosen for its fit
LEAST_LEFT = 0.85  # of the rows; a model with still more terms is shrunk harder, and no surer
DETERMINED = 1e-9  # a term of which the levels leave this share is rounding error


def column_p_values(
    data: Data, loss: Loss, coef: Array, intercept: Array, owners: Array, n_columns: int
) -> Array:
    """Return each column's p-value by a score test given the others, or NaN if it has none.

    `owners` holds each term's column. These take no account of the search. With several outputs,
    the smallest is multiplied by their number. `coef` is (n_outputs, n_terms).
    """
    p_values, used = np.full(n_columns, np.nan), np.flatnonzero(coef.any(axis=0))
    is_absorbed = np.bincount(owners[used])[owners[used]] > MANY_LEVELS
    is_absorbed &= len(used) > MOST_TERMS
    if not 0 < np.sum(~is_absorbed) <= MOST_TERMS or len(used) > data.size / 2:
        return p_values
    X, coef, owners = storage_of(data.X).columns(used), coef[:, used].astype(float), owners[used]
    X = X.astype(float, copy=False)
    eta = (X @ coef.T + intercept).T + (0 if data.offset is None else data.offset.T)
    scores = scores_at(data, loss, eta, len(used) + 1)
    levels = sparse.csc_array(X[:, is_absorbed])
    n_absorbed = levels.shape[1] - len(np.unique(owners[is_absorbed]))  # each spans the constant
    X, coef, owners = X[:, ~is_absorbed], coef[:, ~is_absorbed], owners[~is_absorbed]
    shares = data.weight / data.weight.sum()
    blocks = {j: np.flatnonzero(owners == j) for j in np.unique(owners)}
    for k, derivative in enumerate(scores.derivative):
        weight = np.maximum(scores.curvature[k] - scores.coupling[k] ** 2, 1e-300)
        gram, means = weighted_gram(X, weight, center=True)
        if scores.exact and not levels.shape[1]:
            gram = exact_gram(X, means, scores.exact)
        gram, slopes = _partial_out(levels, X, weight, gram, means)
        inverse, _, rank = generalized_inverse(gram)
        rank += n_absorbed
        # A fitted model is surer of its own rows than it should be, which inflates a statistic as
        # an unadjusted residual variance would. Rows count by their curvature (Kish's formula).
        n_informative = data.size * weight.sum() ** 2 / (weight @ (weight / shares))
        n_left = max(n_informative - SEARCHED_FREEDOM * rank - 1, LEAST_LEFT * n_informative)
        gradient = derivative @ X - derivative.sum() * means - derivative @ levels @ slopes
        for j, block in blocks.items():
            pull = gram[:, block] @ coef[k, block] - gradient
            if len(coef) > 1:  # without the column, the other classes' predictors move too
                effects = ((X[:, block] @ coef[:, block].T) - coef[:, block] @ means[block]).T
                effects[k] = 0
                moves = scores.coupling[k] * np.sum(scores.coupling * effects, axis=0)
                pull -= moves @ X - moves.sum() * means - moves @ levels @ slopes
            gain, freedom = _gain(gram, inverse, pull, block)
            ratio = gain / (scores.dispersion + 1e-300)
            if freedom and loss.has_known_noise:
                tail = f.sf(ratio * n_left / n_informative / freedom, freedom, n_left)
                p_values[j] = np.nanmin([p_values[j], len(coef) * tail, 1])
            elif freedom:
                p_values[j] = f.sf(ratio / freedom, freedom, data.size - rank - 1)
    return p_values


def _partial_out(
    levels: Any, X: Any, weight: Array, gram: Array, means: Array
) -> tuple[Array, Array]:
    """Regress the centred X on the levels; return the residuals' Gram matrix, and the slopes."""
    if not levels.shape[1]:
        return gram, np.zeros((0, len(gram)))
    weighted = sparse.csr_array(levels.T.multiply(weight))
    own, totals = weighted @ levels, weighted.sum(axis=1)[:, None]
    sizes = np.sqrt(gram.diagonal().clip(1e-300))
    cross = sparse.csc_array(weighted @ X).toarray() - totals * means
    slopes = np.empty_like(cross)
    for first in range(0, len(gram), PANEL):
        part = slice(first, first + PANEL)
        target = cross[:, part] / sizes[part]
        solution = conjugate_gradient(own.dot, lambda v: v / totals, target, 1e-9, 1000)[0]
        slopes[:, part] = solution * sizes[part]
    removed = slopes.T @ (2 * cross - own @ slopes)  # whose error is the square of the slopes'
    rest = gram - (removed + removed.T) / 2
    is_left = rest.diagonal() > DETERMINED * gram.diagonal()
    return rest * np.outer(is_left, is_left), slopes


def _gain(gram: Array, inverse: Array, pull: Array, block: Array) -> tuple[float, int]:
    """Return what the block adds to pull' gram^-1 pull, and to the rank.

    Of the block's contrasts, only those count that the other columns do not determine.
    """
    sizes = np.sqrt(gram.diagonal()[block]) + 1e-300
    leftover = (inverse[block] @ gram - (block[:, None] == np.arange(len(gram)))) * sizes[:, None]
    leftover /= np.sqrt(gram.diagonal()) + 1e-300
    values, vectors = np.linalg.eigh(leftover @ leftover.T)
    contrasts = vectors[:, values < 1e-8].T * sizes
    step = contrasts @ inverse[block] @ pull
    covariance = contrasts @ inverse[np.ix_(block, block)] @ contrasts.T
    return (float(step @ np.linalg.solve(covariance, step)) if len(step) else 0.0), len(step)


def contribution_spreads(data: Data, coef: Array, owners: Array, n_columns: int) -> Array:
    """Return the standard deviation of each column's part of eta, as a mean over the outputs."""
    spreads, used = np.zeros(n_columns), np.flatnonzero(coef.any(axis=0))
    X, shares = storage_of(data.X).columns(used), data.weight / data.weight.sum()
    for j in np.unique(owners[used]):
        block = np.flatnonzero(owners[used] == j)
        added = X[:, block] @ coef[:, used[block]].T.astype(float)
        spreads[j] = np.sqrt(np.mean(shares @ (added - shares @ added) ** 2))
    return spreads
