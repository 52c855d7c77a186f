"""The log loss of two or more classes."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logsumexp, softmax

from ...._kernels.objective import losses as kernels
from ..statistics import Array, weighted_median
from .base import NEVER, Loss, Margins, NullModel


@dataclass(frozen=True)
class Logistic(Loss):
    """y indexes the classes. Two share one output; three or more have one each."""

    n_classes: int = 2
    name = "logistic"
    is_for_classes = has_known_noise = True
    separable = "classes"

    @property
    def n_outputs(self) -> int:
        return self.n_classes if self.n_classes > 2 else 1

    def kernel(self, y: Array, weight: Array) -> kernels.Loss:
        y = y.astype(float)
        if self.n_classes == 2:
            return kernels.LogisticLoss(y, weight)
        return kernels.MultinomialLoss(y, weight, self.n_classes)

    def null_model(
        self, y: Array, weight: Array, has_intercept: bool, offset: Array | None
    ) -> NullModel:
        shares = np.maximum(np.bincount(y.astype(np.intp), weight, self.n_classes), NEVER)
        log_odds = np.log(shares / shares[0]) if has_intercept else np.zeros(self.n_classes)
        constant = log_odds[-self.n_outputs :]
        if has_intercept and offset is not None:
            columns = offset.reshape(len(y), -1).T
            constant = constant - [weighted_median(column, weight) for column in columns]
        return NullModel(0.0, constant, np.full(len(y), 0.5))

    def mean_curvature(self, y: Array, weight: Array, eta: Array) -> float:
        chances = self.inverse_link(eta)
        return float(np.mean((chances * (1 - chances)) @ weight))

    def inverse_link(self, eta: Array) -> Array:
        return expit(eta) if self.n_classes == 2 else softmax(eta, axis=0)

    def deviances(self, y: Array, eta: Array) -> Array:
        """Return the log loss, as scikit-learn reports it."""
        if self.n_classes == 2:
            # log(1 + exp(z)), in steps that NumPy vectorises, unlike its logaddexp.
            z = (1.0 - 2.0 * y[:, None]) * eta[0]
            rest = np.copysign(z, -1)
            np.log1p(np.exp(rest, out=rest), out=rest)
            return np.add(rest, np.maximum(z, 0, out=z), out=rest)
        return logsumexp(eta, axis=0) - eta[y, np.arange(len(y))]

    def margins(self, y: Array, eta: Array) -> Margins:
        """Return the margin of each row's class over each other class."""
        if self.n_classes == 2:
            eta = np.vstack([np.zeros(len(y)), eta])
        classes = np.unique(y)
        rows, rivals = np.nonzero(y[:, None] != classes)
        identity, rivals = np.eye(self.n_classes)[:, -self.n_outputs :], classes[rivals]
        signs = identity[y[rows]] - identity[rivals]
        return Margins(rows, signs, softmax(eta, axis=0)[rivals, rows], np.ones(len(rows)))
