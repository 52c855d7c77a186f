"""Alternating ridge regressions for matrix completion, with over-relaxation and momentum.

As ||L||_* is the least (||U||^2 + ||V||^2) / 2 with L = UV', each factor is a ridge regression on
the other. The objective is quadratic in either, so any step of less than twice the way to its
minimum descends.
"""

from functools import partial

import numpy as np

from ...._kernels.low_rank.gauge import Gauge
from ...._kernels.low_rank.tables import advance, squared_change
from ...core.problem import Array
from ...linalg import dense as linalg
from ..factors import BALANCING_COST, Factors
from .biases import Biases, Pair
from .entries import Entries, as_table, zero_table

RELAXATION = 1.25  # the best for errors that shrink by a third to two thirds in a plain iteration
SLOW_RATE = 0.5  # momentum sets in once a change is over this share of the last; sooner, it hinders
MOMENTUM_LAG = 2  # its weight is n / (n + lag), which is Nesterov's rule
LEAST_ROUGH_RANK = 15  # below, exact regressions cost no more than a few conjugate gradient steps
# Rough steps are in single precision, which blurs changes below this share of the values' size.
# They are not begun if that is over the second number, as with huge column means.
BLUR, MOST_BLUR = 1e-5, 1e-3


class _SideFit:
    """The rows, or the columns: a table [factor, 1, bias], its last step, and their products.

    A row without entries is all zeros, so that it stays so under any mixing of the table's columns.
    """

    def __init__(
        self, entries: Entries, factor: Array, bias: Array, bias_ridge: float | None
    ) -> None:
        self.entries, self.bias_ridge, self.rank = entries, bias_ridge, factor.shape[1]
        self.table = as_table(factor, bias, has_bias=bias_ridge is not None)
        self.table[entries.counts == 0] = 0
        self.step, self.spare = (zero_table(len(factor), self.rank) for _ in range(2))
        width = self.table.shape[1]
        self.products, self.work = np.empty((2, width, width)), self.table.size * width

    def coast(self, mixing: Array) -> None:
        """Begin the next step with the last, mixed like this."""
        self.step, self.spare = self._mixed(self.step, mixing), self.step
        self.table += self.step

    def advance(self, is_coasting: bool, gram: Array) -> None:
        """Step towards the target that `spare` holds."""
        tables = self.table, self.spare, self.step
        call = partial(advance, *tables, self.rank, RELAXATION, is_coasting, gram, self.products)
        linalg.interruptible(call, 3 * self.work)

    def mix(self, mixing: Array) -> None:
        self.table, self.spare = self._mixed(self.table, mixing), self.table

    def _mixed(self, table: Array, mixing: Array) -> Array:
        return linalg.interruptible(partial(np.matmul, table, mixing, self.spare), self.work)


class Alternation:
    """While `is_rough`, each regression is only improved, by conjugate gradients."""

    def __init__(
        self,
        entries: Entries,
        factors: Factors,
        biases: Biases,
        ridge: float,
        bias_ridges: Pair | None,
    ) -> None:
        row_ridge, column_ridge = bias_ridges or (None, None)
        self.rows = _SideFit(entries, factors.left, biases.rows, row_ridge)
        self.columns = _SideFit(entries.T, factors.right, biases.columns, column_ridge)
        self.rank, self.intercept, self.ridge = factors.rank, biases.intercept, ridge
        self.grams, self.mixings = np.empty((2, *self.rows.products.shape))
        self.lower_penalty = partial(
            Gauge(self.rank).lower_penalty,
            self.grams,
            self.mixings,
            ridge,
            None if bias_ridges is None else np.array(bias_ridges, float),
        )
        self._update_column_gram()
        self.is_rough = self.rank >= LEAST_ROUGH_RANK and not entries.is_mostly_observed
        self.blur = BLUR * entries.root_mean_square
        self.is_rough &= self.blur < MOST_BLUR
        self.n_coasting, self.change, self.value = 0, np.inf, np.inf
        self.n_cells = np.prod(entries.used_shape, dtype=float)

    def step(self) -> tuple[float, float]:
        """Return the root mean square change of the cells, and about twice the mean objective."""
        rows, columns, rank = self.rows, self.columns, self.rank
        row_gram, column_gram = self.grams
        old_gram, is_coasting = column_gram.copy(), self.n_coasting > 0
        if is_coasting:
            mixings = self.n_coasting / (self.n_coasting + MOMENTUM_LAG) * self.mixings
            rows.coast(mixings[0])
            columns.coast(mixings[1])
            self._update_column_gram()
        self._regress(rows, columns.table, column_gram)
        rows.advance(is_coasting, row_gram)
        value = self._regress(columns, rows.table, row_gram)
        columns.advance(is_coasting, column_gram)
        squares = row_gram.diagonal().tolist()
        value += self.ridge * sum(squares[:rank]) + (rows.bias_ridge or 0) * squares[rank + 1]
        square = squared_change(row_gram, rows.products, old_gram, columns.products, rank)
        change = (square / self.n_cells) ** 0.5

        is_slow = is_coasting or change > SLOW_RATE * self.change
        self.n_coasting = self.n_coasting + 1 if is_slow and value <= self.value else 0
        if change < self.blur or (value > self.value and not is_coasting):
            self.is_rough = False
        self.change, self.value = change, value
        # Alternation alone is slow to find the changes that leave the cells as they are.
        self.intercept += linalg.interruptible(self.lower_penalty, BALANCING_COST * rank**3)
        rows.mix(self.mixings[0])
        columns.mix(self.mixings[1])
        return float(change), float(value) / len(rows.entries)

    def result(self) -> tuple[Factors, Biases]:
        """Return the factors, which after a step are balanced and in order of size, and biases."""
        left, right, rank = self.rows.table, self.columns.table, self.rank
        biases = Biases(self.intercept, left[:, rank + 1].copy(), right[:, rank + 1].copy())
        return Factors(left, right).first(rank), biases

    def _update_column_gram(self) -> None:
        self.grams[1] = linalg.product(self.columns.table.T, self.columns.table)

    def _regress(self, side: _SideFit, table: Array, gram: Array) -> float:
        """Leave the side's regressions on the other's table in its `spare`; sum their minima."""
        guesses = side.table if self.is_rough else None
        return side.entries.regress_table(
            table, gram, self.rank, self.intercept, self.ridge, side.bias_ridge, side.spare, guesses
        )
