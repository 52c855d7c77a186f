"""Prices every swap of a feature in the model for one outside it.

The kernel's own swaps consider the largest gradients only. But a near copy of a feature in the
model has almost no gradient, and may still be the better of the two.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..._kernels.subsets.search import SubsetSearch
from ..core.problem import Array
from .pursuit import SubsetModel, Subsets
from .quadratics import Quadratics

SWAPS_UP_TO = 128  # features in the model; a swap costs the cube of that number
MOST_PAIRS = 250_000  # the size times the features; each pair is a number to keep and to price
# The log loss has a new Hessian at each step, so its pairs times the rows are limited too.
MOST_PRODUCTS = 1e7
# Its prices are only estimates, so a round refits several swaps, even some that fall short by this
# share of the loss that dropping the outgoing feature adds.
MOST_TRIALS, SLACK = 8, 0.5


def can_price_swaps(space: Subsets, size: int) -> bool:
    """Return whether pricing every swap at this size is affordable."""
    n_pairs = size * space.n_features
    n_products = 0 if space.model.loss.is_quadratic else n_pairs * space.problem.design.n_samples
    is_small = size <= SWAPS_UP_TO and n_pairs <= MOST_PAIRS and n_products <= MOST_PRODUCTS
    return is_small and size < space.n_features


class Swaps:
    """For one output. Trial fits run on a twin of the space."""

    def __init__(self, quadratics: Quadratics) -> None:
        self.quadratics, self.space = quadratics, quadratics.space.twin()

    @cached_property
    def search(self) -> SubsetSearch:
        """Return the search for least squares, whose calls go on from the last one's tableau."""
        return self.quadratics.search_around(self.space.null.coef)

    def improve(self, best: SubsetModel) -> tuple[SubsetModel, int]:
        """Swap until no swap helps. Returns the model, and how many it took."""
        space, n_swaps = self.space, 0
        if self.quadratics.is_exact and not space.has_signs:  # then the prices are exact
            support, n_swaps = self.search.swap(
                best.support, best.objective, space.exact_fit, space.model.max_iter
            )
            found = space.fit(support, best.coef) if n_swaps else best
            is_better = found.objective < space.objective_to_beat(best.objective)
            return (found, n_swaps) if is_better else (best, 0)
        while n_swaps < space.model.max_iter and (goal := space.objective_to_beat(best.objective)):
            space.watch()
            trials = (space.fit(support, best.coef) for support in self._candidates(best))
            better = next((trial for trial in trials if trial.objective < goal), None)
            if better is None:
                break
            best, n_swaps = better, n_swaps + 1
        return best, n_swaps

    def _candidates(self, iterate: SubsetModel) -> Iterator[Array]:
        """Yield the supports that the quadratic model holds to be better or near, best first."""
        is_exact = self.quadratics.is_exact
        search = self.search if is_exact else self.quadratics.search_around(iterate.coef)
        entrants, leavers, gains = search.priced_swaps(iterate.support, 0 if is_exact else SLACK)
        order = np.argsort(-gains, kind="stable")
        firsts = np.sort(np.unique(entrants[order], return_index=True)[1])  # each entrant's best
        for i in order[firsts[:MOST_TRIALS]]:
            yield np.sort(np.where(iterate.support == leavers[i], entrants[i], iterate.support))
