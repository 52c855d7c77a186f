"""A Gibbs sampler for Bayesian matrix factorisation (Salakhutdinov and Mnih, 2008). The model is ::

    x_ij = u_i'v_j + a_i + b_j + noise of variance s^2 / (t_i w_j)

The coefficients [u_i, a_i] of the rows are normal about a linear function of their traits, with a
covariance that is learned, and the precisions t_i have a gamma distribution that is learned too.
The columns are treated alike. A row's traits summarise which of its cells are observed.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from ...core.problem import Array
from ...linalg import dense as linalg
from ...linalg.svd import truncated_svd
from ..factors import Factors
from .entries import Entries

N_TRAITS = 64  # leading directions of the pattern of observed cells
ROWS_PER_TRAIT = 10  # with fewer rows than this for each, the traits could not be learned from
PRIOR_SQUARES = 1.0  # of the coefficients, in one imaginary row; the values have a spread of one
FREEDOMS = 2.0 ** np.arange(11)  # that the gamma distribution of the precisions can take
# Rows get noise levels of their own if the typical one has this many entries for each coefficient.
# With fewer, the fit would take the signal of unusual rows for noise.
ENTRIES_FOR_NOISE = 2
LEAST_NOISE = 1e-8  # keeps the regressions well posed where the data have no noise
FIRST_NOISE = 0.3  # low enough for the first sweeps to find the strong components
# The rank is too low if the residuals' largest singular value is over this multiple of what it is
# with random signs.
CLEAR_STRUCTURE = 1.15


class Draw(NamedTuple):
    """One side of a draw. A priori, the coefficients are ``traits @ slopes + normal @ root.T``."""

    coefs: Array
    precisions: Array
    slopes: Array
    root: Array
    freedom: float  # of the distribution of the precisions


def trait_basis(entries: Entries, rng: np.random.Generator, watch: Callable[[], None]) -> Array:
    """Return the map from a row's pattern to its traits, scaled so that they are of size one.

    Where most cells are observed, the pattern says too little to be of use.
    """
    width = 0 if entries.is_mostly_observed else min(N_TRAITS, min(entries.shape) // ROWS_PER_TRAIT)
    if not width:
        return np.zeros((entries.shape[1], 0))
    _, values, basis = truncated_svd(_pattern(entries), width, rng, watch=watch)
    return basis * np.sqrt(entries.shape[0] / np.mean(values**2))


def traits_of(entries: Entries, basis: Array) -> Array:
    """Return a one for each row; and, with a basis, its logarithmic count and its pattern."""
    ones = np.ones((entries.shape[0], 1))
    if not basis.size:
        return ones
    return np.column_stack([ones, np.log1p(entries.counts), _pattern(entries) @ basis])


def _pattern(entries: Entries) -> sparse.csr_array:
    """Return the observed cells, with rows of unit length."""
    return entries.scatter(np.repeat(np.maximum(entries.counts, 1) ** -0.5, entries.counts))


def regress(
    entries: Entries, centers: Array, root: Array, ridges: Array, other: Draw, errors: Array | float
) -> Array:
    """Return each row's posterior mean, for a prior about `centers` with covariance root root'.

    `ridges` are the rows' noise variances, and `errors` is added to the weighted values. If both
    that and the centres are draws from the prior, the result is a draw from the posterior.
    """
    features, weights = other.coefs.astype(float), np.sqrt(other.precisions, dtype=float)
    offsets, features[:, -1] = features[:, -1].copy(), 1
    targets = entries.residuals(Factors(centers, features))
    targets *= weights[entries.matrix.indices]
    targets += errors
    whitened = features @ root
    whitened *= weights[:, None]
    moves = entries.with_values(targets).regress(whitened, offsets * weights, 1.0, None, ridges)[0]
    return centers + moves @ root.T


def whole(rows: Array, columns: Array) -> Factors:
    """Return the matrix that these coefficients give, with its biases."""
    left = np.column_stack([rows, np.ones(len(rows))])
    right = np.column_stack([columns, columns[:, -1]]).astype(float, copy=False)
    right[:, -2] = 1
    return Factors(left, right)


def _normals(rng: np.random.Generator, count: int) -> Array:
    """Draw by the Box-Muller transform, since NumPy's own sampler would dominate a sweep."""
    uniforms = rng.random((2, -(-count // 2)), np.float32)
    radii, angles = np.sqrt(-2 * np.log(1 - uniforms[0])), 2 * np.pi * uniforms[1]
    return np.concatenate([radii * np.cos(angles), radii * np.sin(angles)])[:count]


class _SideChain:
    """The rows, or the columns, with their part of the present draw."""

    def __init__(
        self, entries: Entries, rank: int, rng: np.random.Generator, watch: Callable[[], None]
    ) -> None:
        self.entries, self.rng = entries, rng
        self.basis = trait_basis(entries, rng, watch)
        self.traits = traits_of(entries, self.basis)
        # Rows without entries only echo the prior, so they are left out when it is learned.
        self.is_seen = entries.counts[:, None] > 0
        self.trait_gram = self.traits.T @ (self.traits * self.is_seen)
        self.typical_count = np.median(entries.counts[entries.counts > 0])
        self.trait_ridge, self.freedom = 1.0, FREEDOMS[-1]
        self.precisions, self.variances = np.ones((2, entries.shape[0]))
        self.coefs = np.zeros((entries.shape[0], 1))
        self.widen(rank)

    @property
    def draw(self) -> Draw:
        return Draw(self.coefs, self.precisions, self.slopes, self.root, self.freedom)

    def widen(self, rank: int) -> None:
        """Add random components, which share a variance of about one in the cells."""
        new = self.rng.standard_normal((len(self.coefs), rank + 1 - self.coefs.shape[1]))
        self.coefs = np.column_stack([self.coefs[:, :-1], new / rank**0.25 / 2, self.coefs[:, -1]])
        self.slopes = np.zeros((self.traits.shape[1], rank + 1))
        self.root = np.diag(np.append(np.full(rank, rank**-0.25), 1))

    def draw_coefs(self, other: Draw, noise: float) -> None:
        entries, rng, ridges = self.entries, self.rng, noise / self.precisions
        centers = self.traits @ self.slopes
        centers += _normals(rng, self.coefs.size).reshape(self.coefs.shape) @ self.root.T
        errors = _normals(rng, len(entries)) * np.repeat(np.sqrt(ridges), entries.counts)
        self.coefs = regress(entries, centers, self.root, ridges, other, errors)

    def draw_prior(self) -> None:
        """Draw the slopes and the covariance, as in a conjugate multivariate regression."""
        coefs, rng, (n_traits, width) = self.coefs * self.is_seen, self.rng, self.slopes.shape
        ridges = np.append(1, np.full(n_traits - 1, self.trait_ridge))
        inverse_root = linalg.inv(linalg.cholesky(self.trait_gram + np.diag(ridges)))
        explained = inverse_root @ (coefs.T @ self.traits).T
        squares = coefs.T @ coefs - explained.T @ explained + PRIOR_SQUARES * np.eye(width)
        # Bartlett's factor of a Wishart matrix gives a root of the inverse Wishart covariance.
        bartlett = np.tril(rng.standard_normal((width, width)), -1)
        np.fill_diagonal(
            bartlett, np.sqrt(rng.chisquare(self.is_seen.sum() + width - np.arange(width)))
        )
        self.root = linalg.solve(bartlett, linalg.cholesky(squares).T).T
        scatter = rng.standard_normal(self.slopes.shape) @ self.root.T
        self.slopes = inverse_root.T @ (explained + scatter)
        whitened = linalg.solve(self.root, self.slopes[1:].T)
        self.trait_ridge = rng.chisquare(whitened.size + 1) / (np.vdot(whitened, whitened) + 1)

    def draw_precisions(self, squares: Array, *, is_thorough: bool) -> None:
        """Draw the precisions from each row's squared residuals over the rest of their variance.

        If `is_thorough`, the degrees of freedom are drawn too, with the precisions integrated out.
        """
        counts = self.entries.counts
        if self.typical_count < ENTRIES_FOR_NOISE * self.coefs.shape[1]:
            self.freedom, self.precisions = np.inf, np.ones(len(counts))
            self.variances = self.precisions
            return
        if is_thorough:
            prior, posterior = FREEDOMS[:, None] / 2, (FREEDOMS[:, None] + counts) / 2
            logs = gammaln(posterior) - posterior * np.log(prior + squares / 2)
            logs = (logs + prior * np.log(prior) - gammaln(prior)).sum(axis=1)
            self.freedom = FREEDOMS[np.argmax(logs + self.rng.gumbel(size=len(logs)))]
        self.precisions = self.rng.chisquare(self.freedom + counts) / (self.freedom + squares)
        self.variances = (self.freedom + squares) / np.maximum(self.freedom + counts - 2, 1)


class Sampler:
    def __init__(
        self, entries: Entries, rank: int, rng: np.random.Generator, watch: Callable[[], None]
    ) -> None:
        self.entries, self.rank, self.rng, self.watch = entries, rank, rng, watch
        self.rows, self.columns = (
            _SideChain(each, rank, rng, watch) for each in (entries, entries.T)
        )
        self.noise, self.n_sweeps = FIRST_NOISE, 0

    @property
    def matrix(self) -> Factors:
        return whole(self.rows.coefs, self.columns.coefs)

    def sweep(self) -> None:
        self.watch()
        rows, columns, n_entries = self.rows, self.columns, len(self.entries)
        rows.draw_coefs(columns.draw, self.noise)
        columns.draw_coefs(rows.draw, self.noise)
        squares = self.entries.scatter(self.entries.residuals(self.matrix) ** 2 / self.noise)
        is_thorough = self.n_sweeps % 10 == 5
        rows.draw_precisions(squares @ columns.precisions, is_thorough=is_thorough)
        by_column = squares.T @ rows.precisions
        columns.draw_precisions(by_column, is_thorough=is_thorough)
        total = self.noise * (by_column @ columns.precisions) + LEAST_NOISE * n_entries
        self.noise = total / self.rng.chisquare(n_entries)
        rows.draw_prior()
        columns.draw_prior()
        self.n_sweeps += 1

    def widen(self, rank: int) -> None:
        self.rank = rank
        self.rows.widen(rank)
        self.columns.widen(rank)

    def lacks_components(self) -> bool:
        """Return whether the weighted residuals have a component that stands out of noise."""
        entries = self.entries
        residuals = entries.residuals(self.matrix)
        residuals *= np.repeat(np.sqrt(self.rows.precisions), entries.counts)
        residuals *= np.sqrt(self.columns.precisions)[entries.matrix.indices]
        found, by_chance = (
            truncated_svd(entries.operator(each), 1, self.rng, n_passes=4, watch=self.watch)[1][0]
            for each in (residuals, residuals * self.rng.choice([-1, 1], len(entries)))
        )
        return bool(found > CLEAR_STRUCTURE * by_chance)
