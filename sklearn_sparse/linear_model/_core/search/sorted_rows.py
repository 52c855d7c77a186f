"""Tells when the default folds, which are runs of rows, have misled a search on sorted rows."""

from collections.abc import Sequence

import numpy as np
from scipy.special import fdtrc

from ...._model_selection.cross_validation import Choice
from ...._model_selection.walks import Split
from ...._solvers.core.problem import Array
from ...._warnings import warn
from ..sample.base import Sample

MOST_ROWS = 400  # of each fold; enough to show any difference between folds that could mislead
BY_CHANCE = 1e-4  # how often rows in random order may be taken for sorted ones
MUCH_LOWER = 0.9  # the share of the chosen model's loss that a much better one leaves at most


def warn_if_sorted(choices: Sequence[Choice], sample: Sample, splits: Sequence[Split]) -> None:
    """Warn if the search has passed over a much better model whose effects set the folds apart."""
    for choice, target in zip(choices, sample.targets(), strict=True):
        if _folds_differ(choice, target, splits) and _has_better_model(choice):
            warn(
                "The rows seem to be sorted, so that each of the default folds holds out rows of a "
                "kind that the others lack. The search has therefore left out features that fit "
                "clearly. To predict rows like these, shuffle the folds, as with "
                "cv=KFold(shuffle=True), or StratifiedKFold for classes. To predict new groups or "
                "later times, give a splitter such as GroupKFold or TimeSeriesSplit."
            )
            return


def _best_position(choice: Choice) -> int:
    return int(choice.results["rank_test_score"][choice.rows].argmin())


def _folds_differ(choice: Choice, sample: Sample, splits: Sequence[Split]) -> bool:
    """Return whether the last model's gain on the best differs by fold, by Fisher's F test.

    Rows that are not in memory are too many for chance to explain a loss of fit, so for those it
    only matters that their loss costs nothing to find.
    """
    if not sample.has_rows:
        return bool(choice.candidate.sample.has_free_loss)
    folds = [test[:: len(test) // MOST_ROWS + 1] for _, test in splits]
    X, sizes = sample.take(np.concatenate(folds)).X, np.array([len(each) for each in folds])
    last, best = (choice.path.only(i).linear_predictors(X) for i in (-1, _best_position(choice)))
    added: Array = (last - best)[..., 0]
    means = np.add.reduceat(added, np.cumsum(sizes) - sizes, axis=1) / sizes
    between = np.sum((means - added.mean(axis=1, keepdims=True)) ** 2 @ sizes)
    within = np.sum((added - means.repeat(sizes, axis=1)) ** 2)
    freedoms = len(sizes) - 1, sizes.sum() - len(sizes)
    with np.errstate(divide="ignore", invalid="ignore"):
        return bool(fdtrc(*freedoms, between * freedoms[1] / (within * freedoms[0])) < BY_CHANCE)


def _has_better_model(choice: Choice) -> bool:
    """Return whether the extended BIC prefers a model of the path with a much lower loss."""
    sample, path, best = choice.candidate.sample, choice.path, _best_position(choice)
    losses, sizes = sample.mean_loss(choice.candidate.method.model, path), path.n_nonzero
    price = np.log(sample.n_rows) + 2 * np.log(path.n_features)
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = losses / losses[best]
        gains = -sample.n_rows * np.log(shares) - price * np.maximum(sizes - sizes[best], 1)
    return bool(np.any((shares < MUCH_LOWER) & (gains > 0) & (2 * sizes < sample.n_rows)))
