"""The terms that vary along axes: a curve along one, and a surface over a pair."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..._solvers.core.problem import Array
from .axes import Axis
from .columns import Columns
from .terms import Term


@dataclass(frozen=True, eq=False)
class Curve(Term):
    """The functions of one axis. They are zero on average, and in a gap."""

    axis: Axis
    is_one_group: ClassVar[bool] = True

    @property
    def axes(self) -> tuple[Axis, ...]:
        return (self.axis,)

    def basis(self, columns: Columns) -> Array:
        return self.axis.hats(columns) @ self.axis.functions

    def table(self, coef: Array) -> Array:
        """Return the effect in each cell, with a last axis for the outputs."""
        return self.axis.functions @ coef.T

    def effect(self, columns: Columns, coef: Array) -> Array:
        return self.axis.hats(columns) @ self.table(coef)

    def names(self, column_names: list[Any]) -> list[str]:
        return [f"{self.axis.name(column_names)}={label}" for label in self.labels]


@dataclass(frozen=True, eq=False)
class Pair(Term):
    """Combinations, by the columns of `mixing`, of the `products` of two axes' functions."""

    first: Axis
    second: Axis
    mixing: Array
    is_one_group: ClassVar[bool] = True

    @property
    def axes(self) -> tuple[Axis, ...]:
        return self.first, self.second

    def _factors(self, columns: Columns) -> list[Array]:
        return [axis.hats(columns) @ with_constant(axis) for axis in self.axes]

    def basis(self, columns: Columns) -> Array:
        return products(*self._factors(columns)) @ self.mixing

    def _weights(self, coef: Array) -> Array:
        return (self.mixing @ coef.T).reshape(self.first.functions.shape[1] + 1, -1, len(coef))

    def table(self, coef: Array) -> Array:
        """Return the effect in each pair of cells, with a last axis for the outputs."""
        first, second = map(with_constant, self.axes)
        return np.einsum("ia,jb,abk->ijk", first, second, self._weights(coef), optimize=True)

    def effect(self, columns: Columns, coef: Array) -> Array:
        first, second = self._factors(columns)
        return np.einsum("nbk,nb->nk", np.tensordot(first, self._weights(coef), 1), second)

    def names(self, column_names: list[Any]) -> list[str]:
        return [f"{joint_name(self.axes, column_names)}={label}" for label in self.labels]


def joint_name(axes: tuple[Axis, ...], column_names: list[Any]) -> str:
    return " & ".join(axis.name(column_names) for axis in axes)


def with_constant(axis: Axis) -> Array:
    return np.column_stack([np.ones(len(axis.functions)), axis.functions])


def products(first: Array, second: Array) -> Array:
    """Return, row by row, each column of the first matrix times each of the second."""
    return (first[:, :, None] * second[:, None, :]).reshape(len(first), -1)
