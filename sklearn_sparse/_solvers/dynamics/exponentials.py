"""Fits sums of exponentials to the columns of X, by reweighted variable projection.

Times run from zero to one, and X is of order one.
"""

from dataclasses import dataclass, replace

import numpy as np
from sklearn.utils import gen_batches

from ..core.problem import Array
from ..core.statistics import MAD_TO_SIGMA
from ..linalg import dense as linalg
from ..low_rank.robust_pca.losses import HuberCells

LEAST_NOISE = 1e-7  # smaller residuals count as rounding, as they are in float32
RIDGE = 1e-13  # of a Gram matrix's trace; it settles what a column's gaps leave open
# The share of X that a smooth event must cover to count as signal. For Gaussian noise, the matching
# quantile of the squares is under three variances.
LEAST_PULSE = 0.1
SETTLED_NOISE = 0.7  # a step that leaves less of the noise is not the last
# In deviations. A residual counts as no larger, or on clean data a mode would pay for itself by
# fitting a spike or two.
OUTLYING = 30
MOST_ROUNDS = 20  # of reweighting in a step, which then costs at most double
FEW_COLUMNS, PAIRS_AT_ONCE = 16, 2**17  # the second keeps those products in the cache
FIRST_DAMPING, LEAST_DAMPING, MOST_DAMPING, DAMPING_FACTOR = 1e-3, 1e-12, 1e8, 8


@dataclass(frozen=True)
class Rates:
    """A rate that `is_pair` stands for its conjugate too. Any other keeps its frequency."""

    values: Array
    is_pair: Array

    @property
    def parameters(self) -> Array:
        return np.append(self.values.real, self.values.imag[self.is_pair])

    def at(self, parameters: Array) -> "Rates":
        frequencies = self.values.imag.copy()
        frequencies[self.is_pair] = parameters[len(frequencies) :]
        return replace(self, values=parameters[: len(frequencies)] + 1j * frequencies)

    def basis(self, times: Array) -> Array:
        """Return the cosines and then the sines, under envelopes that peak at one."""
        waves = np.exp(np.outer(times, self.values) - np.maximum(self.values.real, 0))
        return np.hstack([waves.real, waves.imag[:, self.is_pair]])

    def sensitivities(self, coef: Array) -> Array:
        """Return M such that column j of the fit moves by (times * basis) @ M[j] @ step."""
        k, pairs = len(coef), np.flatnonzero(self.is_pair)
        sines = np.arange(len(self.values), k)
        M = np.zeros((coef.shape[1], k, k))
        M[:, range(k), np.append(np.arange(len(self.values)), pairs)] = coef.T
        M[:, pairs, sines], M[:, sines, sines] = coef[sines].T, -coef[pairs].T
        return M

    def modes(self, coef: Array) -> tuple[Array, Array]:
        """Return every rate, and B such that the fit is the real part of exp(times rates') B."""
        n, is_pair = len(self.values), self.is_pair
        B = coef[:n].astype(complex)
        B[is_pair] = (B[is_pair] - 1j * coef[n:]) / 2
        B *= np.exp(-np.maximum(self.values.real, 0))[:, None]
        return np.append(self.values, self.values[is_pair].conj()), np.vstack(
            [B, B[is_pair].conj()]
        )


@dataclass(frozen=True)
class Snapshots:
    """X is zero where it is not `observed`. No `threshold` means one that follows the noise."""

    X: Array
    observed: Array
    times: Array
    threshold: float | None
    n_trimmed: int
    growth: tuple[float, float]  # the range of a rate's real part
    max_frequency: float


class ExponentialFit:
    """Each `step` bounds the loss by a weighted sum of squares, and lowers that.

    The coefficients are solved for exactly, and the rates take a Levenberg-Marquardt step with the
    Jacobian of Kaufman (BIT 15, 1975).
    """

    def __init__(self, data: Snapshots, rates: Rates, guess: Array) -> None:
        """Start from these rates, and weights from the distance to `guess`, X without spikes."""
        self.guess, self.is_sharpening = guess, False
        self.data, self.damping, self.n_iter, self.optimality = data, FIRST_DAMPING, 0, np.inf
        counts = [len(rates.values), rates.is_pair.sum()]
        self.lower = np.repeat([data.growth[0], 0], counts)
        self.upper = np.repeat([data.growth[1], data.max_frequency], counts)
        self.rates = rates.at(np.clip(rates.parameters, self.lower, self.upper))
        self.is_kept = np.ones(data.X.shape[1], bool)
        sizes = abs(data.X - guess) * data.observed
        # Against the data's own size, so that only gross errors are left out of the first fit.
        weights = data.observed / np.maximum(sizes, 1) ** 2
        self._accept(self.rates, *self._regress(self.rates, weights))

    def run(self, tol: float, max_iter: int) -> "ExponentialFit":
        # Beside large outliers a step may gain little, and still shrink the other residuals a lot.
        while (self.optimality > tol or self.is_sharpening) and self.n_iter < max_iter:
            noise = self.noise
            self.step()
            self.is_sharpening = self.noise < SETTLED_NOISE * noise
        return self

    def step(self) -> None:
        if self.threshold < np.inf:
            self._settle_outlying_columns()
        weights = self._weights(self.residuals) * self.data.observed

        was_kept, counted = self.is_kept, weights * self.is_kept

        def gain_of(fitted: Array) -> float:
            """Return the fall in the sum of squares, which a huge outlier would round away."""
            change = fitted - self.fitted
            return float(np.vdot(counted * change, 2 * self.residuals - change))

        rates, (coef, fitted) = self.rates, self._regress(self.rates, weights)
        gain = gain_of(fitted)
        hessian, descent = self._quadratic_model(coef, self.data.X - fitted, counted)
        parameters = rates.parameters
        is_free = np.where(descent > 0, parameters < self.upper, parameters > self.lower)
        is_free &= hessian.diagonal() > 0
        hessian, descent = hessian[np.ix_(is_free, is_free)], descent[is_free]
        while is_free.any() and self.damping <= MOST_DAMPING:
            move = np.zeros(len(parameters))
            damped = hessian + self.damping * np.diag(hessian.diagonal())
            move[is_free] = np.linalg.lstsq(damped, descent, rcond=None)[0]
            trial = rates.at(np.clip(parameters + move, self.lower, self.upper))
            fit = self._regress(trial, weights)
            if (trial_gain := gain_of(fit[1])) >= gain:
                # A step that gains under a quarter of its promise has overshot.
                is_good = trial_gain - gain >= move[is_free] @ descent / 4
                self.damping *= DAMPING_FACTOR ** (-1 if is_good else 1)
                rates, (coef, fitted), gain = trial, fit, trial_gain
                break
            self.damping *= DAMPING_FACTOR
        self.damping = float(np.clip(self.damping, LEAST_DAMPING, 1))
        self._accept(rates, coef, fitted)
        self.n_iter += 1
        rounding = LEAST_NOISE**2 * weights.size
        value = np.vdot(counted, np.minimum(abs(self.residuals), 1) ** 2)
        self.optimality = float(np.sqrt(max(gain - rounding, 0) / (value + rounding)))
        if (was_kept != self.is_kept).any() and value > rounding:
            self.optimality = max(self.optimality, float(np.mean(was_kept != self.is_kept)))

    @property
    def objective(self) -> float:
        return float(self.losses @ self.is_kept / self.data.observed[:, self.is_kept].sum())

    def log_variance(self) -> float:
        """Return the log of the residuals' robust variance, which no threshold changes."""
        is_used = self.data.observed & self.is_kept
        squares = self.residuals[is_used] ** 2
        # Where most of X is at rest, the noise says nothing of a pulse that the fit has missed.
        lasting = np.minimum(squares, (self.guess - self.fitted)[is_used] ** 2)
        floor = max(self.noise**2, np.quantile(lasting, 1 - LEAST_PULSE) / 3)
        return float(np.log(np.minimum(squares, OUTLYING**2 * floor) + floor).mean())

    def _weights(self, residuals: Array) -> Array:
        if self.threshold == np.inf:
            return np.ones(residuals.shape)
        return HuberCells().weights(abs(residuals), np.array(self.threshold))

    def _settle_outlying_columns(self) -> None:
        """Give a few columns of mostly outliers more rounds, since reweighting is slow there."""
        data, shares = self.data, np.mean(abs(self.residuals) > self.threshold, axis=0)
        slow = np.flatnonzero(shares > 0.5)
        if not 0 < 2 * len(slow) <= len(shares):
            return
        Q, X = _orthonormal(self.rates.basis(data.times))[0], data.X[:, slow]
        for _ in range(min(len(shares) // len(slow), MOST_ROUNDS) - 1):
            weights = self._weights(self.residuals[:, slow]) * data.observed[:, slow]
            self.fitted[:, slow] = fitted = Q @ _scores(Q, weights, X)
            self.residuals[:, slow] = (X - fitted) * data.observed[:, slow]

    def _accept(self, rates: Rates, coef: Array, fitted: Array) -> None:
        data, self.rates, self.coef, self.fitted = self.data, rates, coef, fitted
        self.residuals = (data.X - fitted) * data.observed
        sizes = abs(self.residuals)
        informative = sizes[(sizes > 0) & self.is_kept]  # no gaps, and no columns of zeros
        median = np.median(informative, overwrite_input=True) if informative.size else 0.0
        self.noise = max(MAD_TO_SIGMA * float(median), LEAST_NOISE)
        self.threshold = data.threshold or HuberCells.multiple * self.noise
        self.losses = HuberCells().values(sizes, np.array(self.threshold)).sum(axis=0)
        order = np.argsort(self.losses / data.observed.sum(axis=0), kind="stable")
        self.is_kept = np.argsort(order) < len(order) - data.n_trimmed

    def _regress(self, rates: Rates, weights: Array) -> tuple[Array, Array]:
        """Return the coefficients and the fit; an orthonormal basis keeps close rates apart."""
        Q, to_coef = _orthonormal(rates.basis(self.data.times))
        scores = _scores(Q, weights, self.data.X)
        return to_coef @ scores, Q @ scores

    def _quadratic_model(
        self, coef: Array, residuals: Array, weights: Array
    ) -> tuple[Array, Array]:
        """Return J'WJ and J'Wr for the rates, with the coefficients eliminated."""
        basis = self.rates.basis(self.data.times)
        Q, D = _orthonormal(basis)[0], self.data.times[:, None] * basis
        D -= Q @ (Q.T @ D)
        cross = _products(Q, D, weights)
        schur = _products(D, D, weights)
        schur -= cross.swapaxes(1, 2) @ np.linalg.solve(_grams(Q, weights), cross)
        M = self.rates.sensitivities(coef)
        hessian = np.tensordot(M, schur @ M, ([0, 1], [0, 1]))
        return hessian, np.einsum("jab,ja->b", M, (weights * residuals).T @ D)


def _orthonormal(basis: Array) -> tuple[Array, Array]:
    """Return Q and T with basis @ T = Q, over the directions that rounding leaves distinct."""
    u, s, vt = np.linalg.svd(basis, full_matrices=False)
    is_kept = s > 1e-10 * s[0]
    return u[:, is_kept], vt[is_kept].T / s[is_kept]


def _products(left: Array, right: Array, weights: Array) -> Array:
    """Return left' diag(w) right, for each column w of the weights."""
    if weights.shape[1] < FEW_COLUMNS:  # then the pairs' products would cost more than they save
        return np.stack([linalg.product(left.T * w, right) for w in weights.T])
    total = np.zeros((weights.shape[1], left.shape[1] * right.shape[1]))
    for rows in gen_batches(len(left), max(PAIRS_AT_ONCE // total.shape[1], weights.shape[1])):
        pairs = (left[rows, :, None] * right[rows, None]).reshape(-1, total.shape[1])
        total += linalg.product(weights[rows].T, pairs)
    return total.reshape(-1, left.shape[1], right.shape[1])


def _scores(Q: Array, weights: Array, X: Array) -> Array:
    """Return the weighted regression of each column of X on Q."""
    right = linalg.product((weights * X).T, Q)
    return np.linalg.solve(_grams(Q, weights), right[..., None])[..., 0].T


def _grams(Q: Array, weights: Array) -> Array:
    grams = _products(Q, Q, weights)
    traces = np.trace(grams, axis1=1, axis2=2)
    return grams + np.where(traces > 0, RIDGE * traces, 1)[:, None, None] * np.eye(Q.shape[1])
