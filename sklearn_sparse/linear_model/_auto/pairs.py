"""Finds the pairs of columns that a model's residuals point to, without forming their products."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from ..._input.by_name import Names, check_features
from ..._input.parameters import check_count
from ..._solvers.core.column_errors import list_columns
from ..._solvers.core.problem import Array
from .axes import Axis, Categories
from .bases import coarse, make_pair
from .columns import Columns
from .smooth import Pair, with_constant

AUTOMATIC_PAIRS = 20  # that are tried; the penalty then drops those that do not help
MOST_SCREENED = 100  # axes, of the most important columns; the work grows as their square
SCREENED_FUNCTIONS = 4  # of a number; the finer ones have too little variance to change a rank


def check_interactions(value: Any, n_columns: int, names: Names, signs: Array) -> int | list[Any]:
    """Return the number of pairs to screen for, or the positions of each pair that is listed."""
    if isinstance(value, str) and value == "auto":
        return AUTOMATIC_PAIRS
    if isinstance(value, Integral):
        return check_count(value, "interactions", least=0)
    is_list = isinstance(value, list | tuple | np.ndarray)
    if not is_list or any(np.shape(pair) != (2,) for pair in value):
        raise ValueError(
            f"interactions must be a whole number, 'auto' or a list of pairs of columns; "
            f"got {value!r}."
        )
    pairs = [check_features(pair, "interactions", n_columns, names).tolist() for pair in value]
    for first, second in pairs:
        if first == second:
            raise ValueError(f"interactions pairs {list_columns(first, names)} with itself.")
        if signs[first] or signs[second]:
            raise ValueError(
                f"interactions has {list_columns(first if signs[first] else second, names)}, which "
                "monotonic_cst constrains; a pair could reverse its direction. Drop one of the two."
            )
    return list({frozenset(pair): pair for pair in pairs}.values())


class PairMaker:
    """Holds every axis's functions at the rows, and each pair that has been asked for."""

    def __init__(self, axes: Sequence[Axis], columns: Columns, weight: Array, width: int) -> None:
        self.axes, self.weight, self.width = [coarse(axis) for axis in axes], weight, width
        self.factors = [axis.hats(columns) @ with_constant(axis) for axis in self.axes]
        self.made: dict[tuple[int, int], Pair | None] = {}

    def _make(self, pair: tuple[int, int]) -> Pair | None:
        if pair not in self.made:
            axes, factors = ([each[i] for i in pair] for each in (self.axes, self.factors))
            self.made[pair] = make_pair(axes, factors, self.weight, self.width)
        return self.made[pair]

    def listed(self, pairs: list[Any]) -> list[Pair]:
        """Return the surfaces of these pairs of columns, as far as they vary."""
        places = {axis.column: i for i, axis in reversed(list(enumerate(self.axes)))}
        known = [(places[a], places[b]) for a, b in pairs if a in places and b in places]
        return list(filter(None, map(self._make, known)))

    def screened(self, count: int, rows: Array, residuals: Array, importances: Array) -> list[Pair]:
        """Return the best pairs for these rows, whose residuals have a row for each output."""
        order = np.argsort([-importances[axis.column] for axis in self.axes], kind="stable")
        tried = np.sort(order[:MOST_SCREENED]).tolist()
        if len(tried) < 2:
            return []
        ends = [
            None if isinstance(self.axes[i], Categories) else SCREENED_FUNCTIONS + 1 for i in tried
        ]
        blocks = [self.factors[i][rows, 1:end] for i, end in zip(tried, ends, strict=True)]
        firsts, seconds = np.triu_indices(len(tried), 1)
        best = np.argsort(-pair_scores(blocks, residuals)[firsts, seconds], kind="stable")[:count]
        return list(filter(None, (self._make((tried[firsts[i]], tried[seconds[i]])) for i in best)))


def pair_scores(blocks: list[Array], residuals: Array) -> Array:
    """Return for each two blocks how far their products agree with the residuals, in deviations.

    With Z the blocks side by side, Z' diag(r) Z holds the gradient in every product of two columns.
    A pair's score is the sum of their squares, less its mean and over its deviation under noise.
    """
    Z = np.hstack(blocks, dtype=np.float32)
    squares, (excess, variance) = Z**2, np.zeros((2, Z.shape[1], Z.shape[1]))
    for each in residuals:
        each = (each / (np.linalg.norm(each) or 1)).astype(np.float32)[:, None]
        scaled = squares * abs(each)
        means = scaled.T @ scaled
        excess, variance = excess + (Z.T @ (Z * each)) ** 2 - means, variance + 2 * means**2
    starts = np.cumsum([0, *(block.shape[1] for block in blocks[:-1])])
    excess, variance = (
        np.add.reduceat(np.add.reduceat(m, starts), starts, 1) for m in (excess, variance)
    )
    return excess / np.sqrt(variance + 1e-30)
