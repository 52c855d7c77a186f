"""The additive part of a completed matrix: an intercept, and shrunken row and column effects."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..core.problem import Array
from .entries import Entries
from .factors import Factors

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
        """The same fit with the least penalty: the mean effects go into the free intercept."""
        intercept, effects = self.intercept, []
        for effect, counts in ((self.rows, entries.counts), (self.columns, entries.T.counts)):
            is_seen = counts > 0
            mean = float(effect[is_seen].mean())
            intercept += mean
            effects.append(effect - mean * is_seen)
        return Biases(intercept, *effects)

    def backfit(self, entries: Entries, target: Array, ridges: Pair | None) -> "Biases":
        """One sweep towards the target, over the columns and then the rows."""
        if ridges is None:
            return self
        n_rows, n_columns = entries.shape
        sums = entries.scatter(target - self.sample(entries)).T @ np.ones(n_rows)
        columns = _shrunken(sums, self.columns, entries.T.counts, ridges[1])
        half = Biases(self.intercept, self.rows, columns)
        sums = entries.scatter(target - half.sample(entries)) @ np.ones(n_columns)
        rows = _shrunken(sums, self.rows, entries.counts, ridges[0])
        return Biases(self.intercept, rows, columns).centered(entries)


def _shrunken(residual_sums: Array, effects: Array, counts: Array, ridge: float) -> Array:
    return (residual_sums + counts * effects) / np.maximum(counts + ridge, 1e-300)


def variance_components(entries: Entries) -> tuple[float, Pair]:
    """The variances of the noise and of the row and column effects, by the method of moments.

    The mean of m residuals in a row varies by (the effect's variance) + (the noise's) / m.
    """
    biases = Biases.zero(entries.shape)
    for _ in range(ROUGH_SWEEPS):
        biases = biases.backfit(entries, entries.values, (0.0, 0.0))
    sides = ((biases.rows, entries.counts), (biases.columns, entries.T.counts))
    residuals = entries.values - biases.sample(entries)
    freedom = len(entries) + 1 - sum(np.count_nonzero(counts) for _, counts in sides)
    noise = float(residuals @ residuals / freedom if freedom > 0 else entries.values.var())

    def variance(effects: Array, counts: Array) -> float:
        weights = np.minimum(counts, MOST_WEIGHT)
        sampling = noise * np.average(1 / np.maximum(counts, 1), weights=weights)
        return float(max(np.average(effects**2, weights=weights) - sampling, sampling / 100, 1e-30))

    return noise, (variance(*sides[0]), variance(*sides[1]))
