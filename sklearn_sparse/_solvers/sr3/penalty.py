"""SR3's penalty on all of w: the sum of weight_g R(||w_g||) over its terms, within bounds."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from ..core.problem import Array
from .regularizers import Regularizer


@dataclass(frozen=True)
class PenaltyCurvature:
    """The matrix with eigenvalues `radial` along the unit `directions`, and `diagonal` across them.

    Each direction is a column that lies in one group. `across` is the `diagonal` of that group.
    """

    diagonal: Array
    directions: sparse.csr_array | None = None
    radial: Array | None = None
    across: Array | None = None

    def map(self, function: Callable[[Array], Array]) -> Self:
        """Return the matrix with this function of the eigenvalues."""
        if self.radial is None or self.across is None:
            return replace(self, diagonal=function(self.diagonal))
        diagonal, radial, across = map(function, (self.diagonal, self.radial, self.across))
        return replace(self, diagonal=diagonal, radial=radial, across=across)

    def times(self, rows: Array) -> Array:
        """Return rows @ matrix, which is symmetric."""
        if self.directions is None or self.radial is None:
            return rows * self.diagonal
        along = (self.directions.T @ rows.T).T * (self.radial - self.across)
        return rows * self.diagonal + (self.directions @ along.T).T


@dataclass(frozen=True)
class SplitTerms:
    """How w is penalised. A term is an entry, or the group of entries with one of the `labels`.

    `weights` has an entry for each term. The bounds admit zero, and in groups only fix signs.
    """

    labels: Array | None
    weights: Array
    lower: Array
    upper: Array

    def sizes(self, w: Array) -> Array:
        return abs(w) if self.labels is None else np.sqrt(np.bincount(self.labels, w * w))

    def spread(self, values: Array) -> Array:
        """Return a value for each entry, from one for each term."""
        return values if self.labels is None else values[self.labels]

    def admitted(self, z: Array) -> Array:
        """Return z without the entries whose sign is ruled out."""
        return np.where(np.where(z > 0, self.upper, self.lower) == 0, 0, z)

    def unpenalized(self) -> Self:
        """Return the same penalty with every penalised term held at zero."""
        is_free = self.spread(self.weights == 0)
        lower, upper = (np.where(is_free, bound, 0) for bound in (self.lower, self.upper))
        return replace(self, lower=lower, upper=upper)


class SplitPenalty:
    def __init__(self, R: Regularizer, terms: SplitTerms):
        self.R, self.terms = R, terms
        self.is_bounded = bool(np.isfinite([terms.lower, terms.upper]).any())
        positive = terms.weights[terms.weights > 0]
        self.unit = float(np.median(positive)) if len(positive) else 1.0  # a typical weight

    def value(self, w: Array) -> float:
        sizes = self.terms.sizes(w)
        used = np.flatnonzero(sizes)
        return float(self.terms.weights[used] @ self.R.value(sizes[used]))

    def prox(self, z: Array, a: float) -> Array:
        terms, steps = self.terms, a * self.terms.weights
        z = terms.admitted(z) if self.is_bounded else z
        sizes = terms.sizes(z)
        shrunk = self.R.prox(sizes, steps)
        if terms.labels is not None:
            return z * terms.spread(shrunk / np.where(sizes > 0, sizes, 1))
        if self.is_bounded:
            limits = np.where(z > 0, terms.upper, -terms.lower)
            over = np.flatnonzero(shrunk > limits)
            shrunk[over] = self.R.prox_below(sizes[over], steps[over], limits[over])
        return np.where(shrunk > 0, np.copysign(shrunk, z), 0)

    def smooth_part(self, w: Array) -> tuple[Array, Array]:
        """Return the entries in which the penalty is smooth at w, and its gradient there."""
        support, sizes, weights = self._support(w)
        return support, w[support] / sizes * weights * self.R.slope(sizes)

    def curvature(self, w: Array) -> PenaltyCurvature:
        """Return the Hessian in those entries: R'' along a term, and R' / ||w_g|| across it."""
        support, sizes, weights = self._support(w)
        radial = weights * self.R.curvature(sizes)
        if self.terms.labels is None:
            return PenaltyCurvature(radial)
        across = weights * self.R.slope(sizes) / sizes
        _, first, own = np.unique(
            self.terms.labels[support], return_index=True, return_inverse=True
        )
        places, shape = (np.arange(len(own)), own), (len(own), len(first))
        directions = sparse.csr_array((w[support] / sizes, places), shape=shape)
        return PenaltyCurvature(across, directions, radial[first], across[first])

    def freedom(self, w: Array, a: float) -> tuple[float, float]:
        """Return the proximal map's freedom (Yuan and Lin, 2006), and the unshrunk terms."""
        support, sizes, weights = self._support(w)
        shrinkage, thresholds = a * weights * self.R.slope(sizes), self.R.threshold(a * weights)
        shares = np.ones(len(support))  # of its term, that each entry is
        if (labels := self.terms.labels) is not None:
            shares /= np.bincount(labels[support])[labels[support]]
        freedom = shares + (1 - shares) * sizes / (sizes + shrinkage)
        unshrunk = np.maximum(1 - shrinkage / np.where(thresholds > 0, thresholds, 1), 0)
        return float(freedom.sum()), float((shares * (weights > 0)) @ unshrunk)

    def _support(self, w: Array) -> tuple[Array, Array, Array]:
        """Return the entries off zero and off the bounds, with their terms' sizes and weights."""
        terms = self.terms
        support = np.flatnonzero((w != 0) & (terms.lower < w) & (w < terms.upper))
        own = support if terms.labels is None else terms.labels[support]
        return support, terms.sizes(w)[own], terms.weights[own]
