"""The additive part of a completed matrix: an intercept, and shrunken row and column effects."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...core.problem import Array
from ..factors import Factors
from .entries import Entries

Pair = tuple[float, float]  # for the rows and for the columns
ROUGH_SWEEPS = 3  # row and column effects are nearly orthogonal, so backfitting settles quickly
MOST_WEIGHT = 10  # counts level off here, so that neither scarce nor crowded rows dominate


@dataclass(frozen=True)
class Biases:
    intercept: float
    rows: Array
    columns: Array

    @classmethod
    def zero(cls, shape: tuple[int, int]) -> Self:
        return cls(0.0, np.zeros(shape[0]), np.zeros(shape[1]))

    def factors(self) -> Factors:
        return Factors(
            np.column_stack([self.rows, np.ones_like(self.rows)]),
            np.column_stack([np.ones_like(self.columns), self.columns + self.intercept]),
        )

    def sample(self, entries: Entries) -> Array:
        out = self.columns[entries.matrix.indices]
        out += np.repeat(self.rows + self.intercept, entries.counts)
        return out

    def penalty(self, ridges: Pair | None) -> float:
        if ridges is None:
            return 0.0
        return float(ridges[0] * self.rows @ self.rows + ridges[1] * self.columns @ self.columns)

    def centered(self, entries: Entries) -> "Biases":
        """Return the same fit with the least penalty, whose intercept takes the mean effects."""
        intercept, effects = self.intercept, []
        for effect, counts in ((self.rows, entries.counts), (self.columns, entries.T.counts)):
            is_seen = counts > 0
            mean = float(effect[is_seen].mean())
            intercept += mean
            effects.append(effect - mean * is_seen)
        return Biases(intercept, *effects)

    def backfit(
        self, entries: Entries, target: Array, ridges: Pair | None, n_sweeps: int = 1
    ) -> "Biases":
        """Return the biases after sweeps towards the target, over the columns and then the rows."""
        if ridges is None:
            return self
        targets, pattern = entries.scatter(target), entries.scatter(np.ones(len(entries)))
        row_sums = targets @ np.ones(entries.shape[1])
        column_sums = targets.T @ np.ones(entries.shape[0])
        biases = self
        for _ in range(n_sweeps):
            sums = column_sums - pattern.T @ (biases.rows + biases.intercept)
            columns = _shrunken(sums, entries.T.counts, ridges[1])
            sums = row_sums - pattern @ (columns + biases.intercept)
            rows = _shrunken(sums, entries.counts, ridges[0])
            biases = Biases(biases.intercept, rows, columns).centered(entries)
        return biases


def _shrunken(sums: Array, counts: Array, ridge: float) -> Array:
    return sums / np.maximum(counts + ridge, 1e-300)


def variance_components(entries: Entries) -> tuple[float, Pair]:
    """Return the variances of the noise and of the row and column effects, from moments.

    The mean of m residuals in a row varies by (the effect's variance) + (the noise's) / m.
    """
    biases = Biases.zero(entries.shape).backfit(entries, entries.values, (0.0, 0.0), ROUGH_SWEEPS)
    sides = ((biases.rows, entries.counts), (biases.columns, entries.T.counts))
    residuals = entries.values - biases.sample(entries)
    freedom = len(entries) + 1 - sum(np.count_nonzero(counts) for _, counts in sides)
    noise = float(residuals @ residuals / freedom if freedom > 0 else entries.values.var())

    def variance(effects: Array, counts: Array) -> float:
        weights = np.minimum(counts, MOST_WEIGHT)
        sampling = noise * np.average(1 / np.maximum(counts, 1), weights=weights)
        return float(max(np.average(effects**2, weights=weights) - sampling, sampling / 100, 1e-30))

    return noise, (variance(*sides[0]), variance(*sides[1]))
