"""Marginal and local false discovery rates (Breheny, 2019; Miller and Breheny, 2023)."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, softmax

from ..core.designs import make_design, spreads_of
from ..core.problem import Array, Data, Model
from ..core.storage import storage_of
from .scores import scores_at

# The density of z is a mixture of normals whose variances exceed one by 0, 1, 2, 4 and so on. So
# many imaginary null features keep the null's share from being too small (Stephens, 2017).
NULL_PRIOR = 10
MOST_ROUNDS, LEAST_CHANGE = 2000, 1e-7  # of the mixture's expectation-maximisation


class Gradients(NamedTuple):
    """Of the loss in each coefficient, with a row for each model, in the units of X."""

    values: Array
    curvatures: Array
    deviations: Array  # from sample to sample, for a feature that is noise


class Discoveries:
    def __init__(self, data: Data, model: Model) -> None:
        self.data, self.model, self.X = data, model, storage_of(data.X).for_products()
        shares = data.weight / data.weight.sum()
        design = make_design(
            data.X, shares, center=model.fit_intercept, standardize=False, sketch=False
        )
        self.centers, spreads = design.centers[:-1], spreads_of(design)
        self.scales = spreads if model.standardize else np.ones(len(spreads))
        self.can_vary = (spreads > 0) & (model.lower < model.upper)
        self.is_tested = self.can_vary & (model.penalty_weights > 0)

    def gradients(self, coefs: Array, intercepts: Array) -> Gradients:
        """Return the gradients of the models; `coefs` is (n_features, n_models)."""
        etas = (self.X @ coefs + intercepts).T
        etas += 0 if self.data.offset is None else self.data.offset
        sizes = np.count_nonzero(coefs, axis=0) + self.model.fit_intercept
        scores = [
            scores_at(self.data, self.model.loss, eta[None], size)
            for eta, size in zip(etas, sizes, strict=True)
        ]
        derivatives = np.vstack([each.derivative for each in scores])
        weights = np.vstack([each.curvature for each in scores])
        curvatures = storage_of(self.X).centered_squares(self.centers, weights)
        dispersions = np.array([[each.dispersion] for each in scores])
        values = derivatives @ self.X - np.outer(derivatives.sum(axis=1), self.centers)
        return Gradients(values, curvatures, np.sqrt(dispersions * curvatures))

    def levels(self, alphas: Array) -> Array:
        """Return the gradient at which each feature enters."""
        return np.outer(alphas, self.model.l1_ratio * self.model.penalty_weights * self.scales)

    def expected_false(self, gradients: Gradients, alphas: Array) -> Array:
        """Return how many features would enter each model if all were noise."""
        deviations = gradients.deviations[:, self.is_tested] + 1e-300
        with np.errstate(over="ignore"):
            return 2 * ndtr(-self.levels(alphas)[:, self.is_tested] / deviations).sum(axis=1)

    def z_values(self, gradients: Gradients, coef: Array) -> Array:
        """Return the first model's gradients, each without its own term, in deviations."""
        values, curvatures, deviations = (each[0] for each in gradients)
        with np.errstate(over="ignore"):
            z = (curvatures * coef - values) / (deviations + 1e-300)
        return np.where(self.can_vary, z, np.nan)


def local_rates(z: Array) -> Array:
    """Return the chance that a feature with this z is noise, among features like these."""
    squares = np.minimum(abs(z), 1e4) ** 2
    n_doublings = int(np.log2(squares.max(initial=1))) + 2
    variances = 1 + np.append(0, 2.0 ** np.arange(n_doublings))
    likelihoods = softmax(-(squares[:, None] / variances + np.log(variances)) / 2, axis=1)
    shares, prior = np.full(len(variances), 1 / len(variances)), NULL_PRIOR * (variances == 1)
    for _ in range(MOST_ROUNDS):
        counts = shares * (1 / (likelihoods @ shares) @ likelihoods) + prior
        before, shares = shares, counts / counts.sum()
        if abs(shares - before).max() < LEAST_CHANGE:
            break
    return shares[0] * likelihoods[:, 0] / (likelihoods @ shares)
