"""A group penalty on some of the groups, with a row of coefficients for each output.

Each group has its own copy of its features' coefficients, called slots, so that groups may overlap.
"""

from dataclasses import dataclass

import numpy as np

from ..core.penalties import Pieces
from ..core.problem import Array


class Layout:
    """Consecutive runs of slots, given by their lengths."""

    def __init__(self, sizes: Array) -> None:
        self.sizes = sizes
        self.starts = np.cumsum(sizes) - sizes

    def sums(self, values: Array) -> Array:
        return np.add.reduceat(values, self.starts, axis=-1)

    def norms(self, values: Array) -> Array:
        return np.sqrt(self.sums(values * values))

    def spread(self, values: Array) -> Array:
        return values.repeat(self.sizes, axis=-1)

    def select(self, groups: Array) -> tuple["Layout", Array]:
        """The layout of these groups alone, and where their slots are in this one."""
        chosen = Layout(self.sizes[groups])
        slots = chosen.spread(self.starts[groups] - chosen.starts)
        return chosen, slots + np.arange(len(slots))


@dataclass(frozen=True)
class GroupPenalty:
    """sum P(||b_g||; levels_g) + l1 |b| + ridges b^2 / 2, where the last two go by slot."""

    layout: Layout
    pieces: Pieces
    levels: Array
    l1: Array
    ridges: Array

    def value(self, coef: Array) -> float:
        norms, total = self.layout.norms(coef), 0.0
        ends: list[Array | float] = [
            *(knot * self.levels for knot, _, _ in self.pieces[1:]),
            np.inf,
        ]
        for (knot, slope, curvature), end in zip(self.pieces, ends, strict=True):
            start = knot * self.levels
            stop = np.minimum(np.maximum(norms, start), end)
            total += np.sum((stop - start) * (slope * self.levels + curvature * (stop + start) / 2))
        return float(total + np.sum(self.l1 * abs(coef) + self.ridges / 2 * coef * coef))

    def derivatives(self, norms: Array) -> tuple[Array, Array]:
        """P' and P'' at the groups' norms."""
        slopes = bends = np.zeros(norms.shape)
        for knot, slope, curvature in self.pieces:
            is_past = norms >= knot * self.levels
            slopes = np.where(is_past, slope * self.levels + curvature * norms, slopes)
            bends = np.where(is_past, curvature, bends)
        return slopes, bends

    def linearize(self, coef: Array, gradient: Array) -> "Slopes":
        layout = self.layout
        norms = layout.norms(coef)
        smooth = gradient + self.ridges * coef
        if self.l1.any():
            inside = np.clip(-smooth, -self.l1, self.l1)
            smooth += np.where(coef != 0, self.l1 * np.sign(coef), inside)
        slopes, bends = self.derivatives(norms)
        is_active, pulls = norms > 0, layout.norms(smooth)
        units = np.where(layout.spread(is_active), coef, -smooth)
        units /= layout.spread(np.maximum(np.where(is_active, norms, pulls), 1e-300))
        steepest = smooth + units * layout.spread(
            np.where(is_active, slopes, np.minimum(slopes, pulls))
        )
        return Slopes(norms, slopes, bends, units, steepest)


@dataclass(frozen=True)
class Slopes:
    norms: Array
    first: Array  # P'
    second: Array  # P''
    units: Array  # the direction of each group, or for a zero group the one in which it would enter
    steepest: Array  # the shortest subgradient of the objective
