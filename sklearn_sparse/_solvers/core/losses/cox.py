"""Cox's partial likelihood (Cox, 1972), with the rules for ties of Breslow and of Efron."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...._kernels.design import operators
from ...._kernels.objective.cox import CoxLoss, RiskSets
from ..statistics import Array
from ..survival import EventTimes
from .base import NEVER, Loss, Margins, NullModel, RowScores

TIES = ("efron", "breslow")
# Efron's rule has a term for each tied event. Of more than this, all but the last are summed by
# Gauss's rule with so many nodes, which is exact to rounding on each half of what is left.
MOST_TERMS, N_NODES = 16, 10
MOST_PAIRS = 200_000  # of an event and a row at risk, in a search for separation


@dataclass(frozen=True)
class Cox(Loss):
    """y has the fields of `SURVIVAL`."""

    ties: str = "efron"
    name = "cox"
    is_for_survival = has_known_noise = True
    separable = "events and the rows that outlast them"

    def kernel(self, y: Array, weight: Array, size: float | None = None) -> CoxLoss:
        """Return the compiled loss; `size` is the weights' sum before scaling, or the counts'."""
        times, events = EventTimes(y), np.flatnonzero(y["event"])
        n_times, last = len(times.times), times.last[events]
        bucket = np.where(times.is_at_risk, 2 * times.last + y["event"], 2 * n_times)
        late = np.flatnonzero(times.is_late)
        sets = RiskSets(bucket, late, times.first[late], times.is_last.view(np.uint8))
        n_tied = np.ones(n_times)
        if self.ties == "efron":
            n_tied = np.maximum(np.bincount(last, y["count"][events], n_times).round(), 1)
        owners, fractions, shares = _efron_terms(n_tied)
        starts = np.searchsorted(owners, np.arange(n_times + 1))
        term_weights: Array = shares * np.bincount(last, weight[events], n_times)[owners]
        size = y["count"].sum() if size is None else size
        return CoxLoss(weight * y["event"], weight, size, sets, starts, fractions, term_weights)

    def null_model(
        self, y: Array, weight: Array, has_intercept: bool, offset: Array | None
    ) -> NullModel:
        return NullModel(0.0, np.zeros(1), np.maximum(y["event"], NEVER))

    def mean_curvature(self, y: Array, weight: Array, eta: Array) -> float:
        """Return the mean curvature, to which each event adds a variance among the rows at risk."""
        return self.informative_share(y, weight)

    def total_deviances(self, y: Array, weight: Array, eta: Array) -> Array:
        """Return minus twice the log partial likelihood, for eta of (1, n_rows, n_models)."""
        size = weight.sum()
        kernel = self.kernel(y, weight / size, size)
        by_model = np.ascontiguousarray(np.moveaxis(eta, -1, 0))
        return 2 * size * np.array([operators.evaluate(kernel, each)[0] for each in by_model])

    def scores_at(
        self, y: Array, weight: Array, eta: Array, size: float, inflation: float
    ) -> RowScores:
        """Return the scores, with each row's expected events as a bound on the Hessian."""
        kernel = self.kernel(y, weight)
        derivative = operators.evaluate(kernel, eta)[1]
        bound, exact = (
            derivative + weight * y["event"],
            partial(operators.hessian_products, kernel, eta),
        )
        return RowScores(derivative, bound, np.zeros(eta.shape), 1 / size, exact)

    def informative_share(self, y: Array, weight: Array) -> float:
        """Return the share of events (Volinsky and Raftery, Biometrics 2000)."""
        return float(weight @ y["event"] / weight.sum())

    def margins(self, y: Array, eta: Array) -> Margins:
        """Return the margins of events over rows at risk, but none that follows from others."""
        times, events = EventTimes(y), np.flatnonzero(y["event"])
        leaders = np.zeros(len(times.times), np.intp)  # one event of each time
        leaders[times.last[events]] = events
        others = np.flatnonzero(times.is_at_risk)
        if times.is_late.any():
            lengths = (times.last - times.first + 1)[others]
            lengths *= lengths.sum() <= MOST_PAIRS
            others = others.repeat(lengths)
            places = times.last[others] - _count_up(lengths)
        else:
            chained = np.flatnonzero(~times.is_last)
            places = np.append(times.last[others], chained)
            others = np.append(others, leaders[chained + 1])
        rows = np.append(leaders[places], events if len(places) else events[:0])
        rivals = np.append(others, leaders[times.last[rows[len(places) :]]])
        rows, rivals = rows[rows != rivals], rivals[rows != rivals]
        ones = np.ones(len(rows))
        return Margins(rows, ones[:, None], ones, ones, rivals)


def _count_up(lengths: Array) -> Array:
    """Return 0, ..., length - 1 for each of the lengths."""
    return np.arange(lengths.sum()) - (np.cumsum(lengths) - lengths).repeat(lengths)


def _efron_terms(n_tied: Array) -> tuple[Array, Array, Array]:
    """Return the time, fraction and share of each term: l / m and 1 / m, for l < m tied events."""
    lengths = np.minimum(n_tied, MOST_TERMS).astype(np.intp)
    owners = np.arange(len(n_tied)).repeat(lengths)
    terms = [(owners, _count_up(lengths) + 1.0, np.ones(len(owners)))]  # by m - l
    done = float(MOST_TERMS)
    while len(times := np.flatnonzero(n_tied > done)):
        sizes, places = np.unique(np.minimum(done, n_tied[times] - done), return_inverse=True)
        nodes, weights = (each[places].ravel() for each in _gauss_sums(sizes[:, None]))
        terms.append((times.repeat(N_NODES), done + 1 + nodes, weights))
        done *= 2
    owners, left, weights = map(np.concatenate, zip(*terms, strict=True))
    order = np.argsort(owners, kind="stable")
    return owners[order], (1 - left / n_tied[owners])[order], (weights / n_tied[owners])[order]


def _gauss_sums(lengths: Array) -> tuple[Array, Array]:
    """Return a row of Gauss nodes and weights for each sum over 0, ..., length - 1."""
    j, jacobi = np.arange(1, N_NODES), np.zeros((len(lengths), N_NODES, N_NODES))
    jacobi[:, j, j - 1] = j / 2 * np.sqrt(np.maximum(lengths**2 - j**2, 0) / (4 * j**2 - 1))
    nodes, vectors = np.linalg.eigh(jacobi)
    return nodes + (lengths - 1) / 2, lengths * vectors[:, 0] ** 2
