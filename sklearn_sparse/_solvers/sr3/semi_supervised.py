"""Logistic regression that also keeps unlabelled rows away from the class boundaries.

A row's loss is logsumexp(z) - z_y; without a label, y is its likeliest class. That loss curves by
at most 1/2, so it is itself the relaxation, at nu = 2, of a function whose proximal map is
z - nu gradient(z). Relax-and-split on that function leaves no gap, and needs no inner Newton steps.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator
from scipy.special import logsumexp

from ..core.designs import make_design, spreads_of
from ..core.problem import Array, Data
from ..core.storage import storage_of
from .least_squares import LeastSquares
from .splitting import RelaxedSplitting, SplitIterate, relax_and_split

NU = 2.0
# Hard guesses would lock in the first fit's errors. So they start as softmax(z / temperature),
# which at one has no effect, and harden by stages (deterministic annealing; Sindhwani, Keerthi and
# Chapelle, 2006). A stage need not converge.
TEMPERATURES = (0.9, 0.8, 0.65, 0.5, 0.25)
STAGE_TOL, STAGE_STEPS = 1e-3, 60
# Left alone, soft guesses drift into the largest classes. A power of one would hold them to the
# labels' class shares, which is harmful if the labels were not drawn at random.
BALANCE, BALANCE_STEPS = 0.2, 3


class SemiSupervised(RelaxedSplitting):
    """Minimises weight @ losses + ridge ||scale * coef||^2 / 2, with a column for each class.

    y is -1 without a label. w holds each row's scores times the root of its share of the weight.
    """

    def __init__(self, data: Data, n_classes: int, ridge: float, scale: Array, has_intercept: bool):
        super().__init__()
        X, total = storage_of(data.X).written_out(), data.weight.sum()
        self.shares, self.ridge = data.weight / total, ridge / total
        self.roots, self.has_intercept = np.sqrt(self.shares)[:, None], has_intercept
        design = make_design(X, self.shares, center=has_intercept, standardize=False, sketch=False)
        self.centers, spreads = design.centers[:-1], spreads_of(design)
        self.multipliers = (spreads > 0) / scale
        variances = (spreads * self.multipliers) ** 2
        self.solver = LeastSquares(self._columns(X), NU * self.ridge, squared_norms=variances)
        self.spreads = np.sqrt(np.where(variances > 0, variances, 1))[:, None]
        self.is_guessed, self.temperature = data.y < 0, 0.0
        self.labels = 1.0 * (data.y == np.arange(n_classes)[:, None])
        self.constant, self.tilts = np.zeros(n_classes), np.ones(n_classes)
        self.priors = _normalized(self.labels @ self.shares)
        self.guessed_shares = self.is_guessed * self.shares / (self.is_guessed @ self.shares or 1)

    def _columns(self, X: Array) -> Array | LinearOperator:
        """Return X centred, weighted and scaled: written out, unless that would fill in zeros."""
        storage, roots = storage_of(X), self.roots[:, 0]
        stored, offsets = storage.centered(self.centers, roots, self.multipliers)
        if storage.has_dense_cost:
            return stored
        transposed = stored.T

        def times(x: Array) -> Array:
            return stored @ x - np.multiply.outer(roots, offsets @ x)

        def transposed_times(r: Array) -> Array:
            return transposed @ r - np.multiply.outer(offsets, roots @ r)

        return LinearOperator(X.shape, times, transposed_times, times, float, transposed_times)

    def fit(self, w: Array) -> Array:
        self.constant = self.has_intercept * (self.roots[:, 0] @ w)
        level = self.roots * self.constant
        return self.solver.fit(w - level) + level

    def prox(self, z: Array) -> Array:
        # A row for each class, since NumPy is slow to reduce along a short last axis.
        self.scores = scores = np.ascontiguousarray((z / self.roots).T)
        gaps = scores - scores.max(axis=0)
        if self.temperature:
            guesses = self._balanced(np.exp(gaps / self.temperature))
        else:
            guesses = _normalized(1.0 * (gaps == 0))
        self.targets = np.where(self.is_guessed, guesses, self.labels)
        self.residuals = self.roots * (_normalized(np.exp(gaps)) - self.targets).T
        return z - NU * self.residuals

    def _balanced(self, odds: Array) -> Array:
        """Return probabilities, tilted to the labels' class shares by damped Sinkhorn steps."""
        for _ in range(BALANCE_STEPS):
            totals = odds @ (self.guessed_shares / (self.tilts @ odds))
            self.tilts = (self.priors / np.maximum(totals, 1e-12) + 1e-12) ** BALANCE
        return _normalized(odds * self.tilts[:, None])

    def optimality(self, w: Array, stepped: Array) -> float:
        """Return the largest gradient for a column of unit spread, over the residuals' size."""
        weighted = self.residuals
        gradient = (self.solver.adjoint(weighted) + self.ridge * self.solver.x) / self.spreads
        constant = self.has_intercept * abs(self.roots[:, 0] @ weighted).max()
        return float(max(abs(gradient).max(), constant) / (np.linalg.norm(weighted) or 1))

    def solve(self, scores: Array, tol: float, max_iter: int) -> SplitIterate:
        w = self.roots * scores
        for temperature in TEMPERATURES if self.is_guessed.any() else ():
            self.temperature = temperature
            w = relax_and_split(self, w, STAGE_TOL, min(STAGE_STEPS, max_iter)).stepped
        self.temperature = 0.0
        return relax_and_split(self, w, tol, max_iter)

    def coefficients(self) -> tuple[Array, Array]:
        """Return a row for each class, and the intercepts, in the units of X."""
        assert self.solver.x is not None
        coef = self.solver.x.T * self.multipliers
        return coef, self.constant - coef @ self.centers

    def mean_objective(self) -> float:
        """Return the objective over the sum of the weights."""
        assert self.solver.x is not None
        losses = logsumexp(self.scores, axis=0) - np.sum(self.targets * self.scores, axis=0)
        return float(self.shares @ losses + self.ridge * np.sum(self.solver.x**2) / 2)


def _normalized(columns: Array) -> Array:
    columns /= columns.sum(axis=0)
    return columns
