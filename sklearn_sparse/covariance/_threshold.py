"""The automatic alpha of a sparse covariance."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._solvers.core.problem import Array
from .._solvers.graphs.blocks import GraphSolution, connected_sets, inverted
from .._solvers.graphs.path import automatic_alphas, edge_penalties
from ._base import SampleCovariance

N_FOLDS = 5
SMALL_BLOCK = 200  # features; up to so many, a factor costs no more than the calls around it
NEGLIGIBLE_GAIN = 2.0  # a difference in the log-likelihood of all rows that is too small to act on


def choose_alpha(
    X: Any,
    whole: SampleCovariance,
    moments_of: Callable[[Any], SampleCovariance],
    weights: Array,
    watch: Callable[[], None],
) -> float:
    """Return the universal threshold, unless the diagonal model beats it on held-out rows.

    That happens when thresholding leaves the matrix indefinite, or nearly so: the barrier then
    holds an eigenvalue just above zero. The alpha with the best held-out likelihood replaces it.
    """
    (n_samples, size), S = X.shape, whole.covariance
    universal = float(np.median(whole.positive_variances()) * np.sqrt(2 * np.log(size) / n_samples))
    is_penalized = np.triu(weights > 0, 1)
    alpha_max = float((abs(S[is_penalized]) / weights[is_penalized]).max(initial=0))

    def folds() -> Iterator[tuple[Array, Array, float]]:
        labels = np.arange(n_samples) % N_FOLDS
        for label in range(min(N_FOLDS, n_samples)):
            train = moments_of(X[labels != label])
            yield train.covariance, train.held_out(X[labels == label]), np.sum(labels == label)

    def gains(alphas: Array) -> Array:
        """Return the gains over the diagonal model, which must hold on the training rows too."""
        is_sound = _gains(S, S, alphas, weights, watch) > -1e-9
        total = np.where(is_sound, 0.0, -np.inf)
        for train, test, n_rows in folds() if is_sound.any() else ():
            total[is_sound] += n_rows * _gains(train, test, alphas[is_sound], weights, watch)
        return total

    if universal >= alpha_max or gains(np.array([universal]))[0] > -NEGLIGIBLE_GAIN:
        return universal
    alphas = automatic_alphas(alpha_max, S)
    found = gains(alphas)
    if not found.max() > 0:
        return alpha_max
    return float(alphas[np.argmax(found >= found.max() - NEGLIGIBLE_GAIN)])


def _gains(
    train: Array, test: Array, alphas: Array, weights: Array, watch: Callable[[], None]
) -> Array:
    """Return the mean log-likelihood of each thresholded covariance, less the diagonal one's."""
    with np.errstate(divide="ignore", invalid="ignore"):
        entry_alphas = abs(train) / weights  # below its own, an entry is not zero
    varies, gains = train.diagonal() > 0, np.empty(len(alphas))
    trivial = _diagonal_deviance(train.diagonal()[varies], test.diagonal()[varies])
    for i, alpha in enumerate(alphas):
        watch()
        is_alone, deviance = varies.copy(), 0.0
        for members in connected_sets(entry_alphas > alpha):
            is_alone[members] = False
            if not (found := _thresholded(train, alpha, weights, members)):
                deviance = np.inf
                break
            deviance += found.log_det + float(
                np.vdot(test[np.ix_(members, members)], found.inverse)
            )
        variances = (train.diagonal() - alpha * weights.diagonal())[is_alone]
        gains[i] = trivial - deviance - _diagonal_deviance(variances, test.diagonal()[is_alone])
    return gains / 2


def _diagonal_deviance(variances: Array, squares: Array) -> float:
    """Return minus twice the log-likelihood of independent Gaussians, less its constant."""
    return float(np.sum(np.log(variances) + squares / variances)) if all(variances > 0) else np.inf


def _thresholded(S: Array, alpha: float, weights: Array, members: Array) -> GraphSolution | None:
    """Return the soft threshold of S on these features; None unless it is positive definite."""
    if len(members) > SMALL_BLOCK and not _thresholded(S, alpha, weights, members[::4]):
        return None  # every part of a definite matrix is definite, and a part fails sooner
    block = np.ix_(members, members)
    part, penalties = S[block], edge_penalties(alpha, weights[block])
    return inverted(part - np.clip(part, -penalties, penalties))
