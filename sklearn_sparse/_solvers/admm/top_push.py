"""Ranking at the top (Li, Jin and Zhou, 2014), as a `Splitting`."""

import numpy as np
from scipy import sparse

from ..core.problem import Array, Matrix
from ..linalg.ridge import RidgeSolver, column_norms

INSIDE_HULL = 1e-6  # standard deviations, in every column, between two means that count as equal


def centered_rows(X: Matrix, shares: Array) -> tuple[Matrix, Array]:
    """Return a copy of X with rows times sqrt(shares), and its columns' standard deviations.

    Columns are centred, which changes no ranking; but a sparse one with zeros is left alone.
    """
    roots, first = np.sqrt(shares), X[[0]]
    if sparse.issparse(X):
        X, counts = X.astype(float), np.diff(X.indptr)
        is_full = counts == len(shares)
        X.data -= (first.toarray()[0] * is_full).repeat(counts)  # so that constants vanish exactly
        X.data -= (X.T @ shares * is_full).repeat(counts)
        X.data *= roots[X.indices]
    else:
        X = np.subtract(X, first, dtype=float)
        X -= shares @ X
        X *= roots[:, None]
    return X, np.sqrt(np.maximum(column_norms(X) ** 2 - (X.T @ roots) ** 2, 0))


class TopPush:
    """The variable is sqrt(shares) (Xw - a): the scores, measured from a threshold a.

    f is the least alpha ||w||^2 / 2 that gives them. g is the squared hinge on the positives, and
    keeps the negatives below the threshold. A row of twice the share acts exactly as two rows.
    """

    def __init__(
        self, rows: Matrix, spreads: Array, shares: Array, is_positive: Array, alpha: float
    ):
        self.rows, self.is_positive, self.alpha = rows, is_positive, alpha
        self.spreads = np.where(spreads > 0, spreads, np.inf)
        self.roots = np.sqrt(shares)
        self.solver = RidgeSolver(rows, self.roots)
        self.curvature = self.first_rho = 2 / shares[is_positive].sum()
        self.positive_mean = rows.T @ (self.roots * is_positive) * self.curvature / 2
        self.size, self.is_zero = len(shares), False

    def prox_f(self, point: Array, rho: float) -> Array:
        self.coef, self.scores = self.solver.solve(point, self.alpha / rho)
        return self.scores

    def prox_g(self, point: Array, rho: float) -> Array:
        pull = self.curvature / (self.curvature + rho) * np.maximum(self.roots - point, 0)
        return np.where(self.is_positive, point + pull, np.minimum(point, 0))

    def assess(self, z: Array, multiplier: Array) -> float:
        """Return the duality gap, over the lesser of the objective and its gain on w = 0."""
        scores = self.scores / self.roots
        hinges = np.maximum(1 + scores[~self.is_positive].max() - scores, 0) * self.is_positive
        loss = self.curvature * np.sum((self.roots * hinges) ** 2) / 2
        self.objective = float(loss + self.alpha * self.coef @ self.coef / 2)

        # The multipliers give a weighted mean of each class.
        up, down = -multiplier * self.is_positive, multiplier * ~self.is_positive
        if not (up @ self.roots > 0 and down @ self.roots > 0):
            return np.inf
        up, negative_mean = up / (up @ self.roots), self.rows.T @ down / (down @ self.roots)
        # If the positives' mean is a mean of negatives, no direction lifts it above them all.
        distance = float(abs((self.positive_mean - negative_mean) / self.spreads).max())
        difference = self.rows.T @ up - negative_mean
        bound = 1 / (2 * (up @ up / self.curvature + difference @ difference / self.alpha))
        if distance < INSIDE_HULL:
            self.is_zero, self.objective, self.coef = True, 1.0, np.zeros_like(self.coef)
            return 0.0
        room = min(self.objective, 1 - self.objective)
        return float(max(self.objective - bound, 0) / room) if room > 0 else np.inf
