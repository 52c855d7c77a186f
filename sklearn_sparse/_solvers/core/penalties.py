"""The penalties, each given by its derivative P'(t) for t = |w|.

A row (knot, slope, curvature) says that P'(t) = slope * level + curvature * t from
t = knot * level up to the next knot.
"""

from dataclasses import dataclass
from typing import ClassVar, Protocol

Pieces = list[tuple[float, float, float]]


class Shape(Protocol):
    def derivative(self) -> Pieces: ...


@dataclass(frozen=True)
class LassoShape:
    def derivative(self) -> Pieces:
        return [(0, 1, 0)]


@dataclass(frozen=True)
class MCP:
    """Zhang (2010), Annals of Statistics 38."""

    gamma: float = 3.0
    gamma_above: ClassVar[float] = 0.0

    def derivative(self) -> Pieces:
        return [(0, 1, -1 / self.gamma), (self.gamma, 0, 0)]


@dataclass(frozen=True)
class SCAD:
    """Fan and Li (2001), Journal of the American Statistical Association 96."""

    gamma: float = 3.7
    gamma_above: ClassVar[float] = 1.0

    def derivative(self) -> Pieces:
        fade = 1 / (self.gamma - 1)
        return [(0, 1, 0), (1, self.gamma * fade, -fade), (self.gamma, 0, 0)]


CONCAVE_SHAPES: dict[str, type[MCP] | type[SCAD]] = {"mcp": MCP, "scad": SCAD}
PENALTIES = (*CONCAVE_SHAPES, "l1")


def flat_from(penalty: str, gamma: float | None) -> float:
    """Return the multiple of its level from which the penalty no longer grows."""
    knot, slope, curvature = make_shape(penalty, gamma).derivative()[-1]
    return float("inf") if slope or curvature else knot


def scaled_gamma(penalty: str, curvature: float) -> float:
    """Return the gamma at which the penalty's concavity is the usual share of this curvature."""
    shape = CONCAVE_SHAPES[penalty]
    return shape.gamma_above + (shape().gamma - shape.gamma_above) / curvature


def concavity(penalty: str, gamma: float | None) -> float:
    """Return how fast the penalty's slope falls at most; zero for a convex one."""
    return -min(curvature for _, _, curvature in make_shape(penalty, gamma).derivative())


def overpowers(penalty: str, curvature: float) -> bool:
    """Return whether, at its usual gamma, the penalty is more concave than this loss is convex."""
    return concavity(penalty, None) > curvature


def make_shape(penalty: str, gamma: float | None) -> Shape:
    if penalty == "l1" or gamma == float("inf"):
        return LassoShape()
    return CONCAVE_SHAPES[penalty]() if gamma is None else CONCAVE_SHAPES[penalty](gamma)
