"""An encoding: the list of terms that turns a table's columns into the matrix of a linear model."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from ..._solvers.core.problem import Array
from .cells import NUMBER
from .columns import Columns, read_columns
from .terms import KINDS_OF_TERM, Gaps, Levels, Numbers, Term

# Dense terms are faster. They are used while the levels add no more to a row than DENSE_LEVELS and
# its other terms; and on few cells, up to a width at which the Gram matrix of all outputs is cheap.
DENSE_LEVELS, FEW_CELLS, NARROW = 64, 2e7, 600
FILLED_FROM = 0.2  # of its cells nonzero, a sparse column is faster with its zeros stored too


@dataclass(frozen=True)
class Encoding:
    """The terms in the order of the matrix, each column's kind, and why some are ignored."""

    terms: list[Term]
    kinds: Array
    ignored: dict[int, str]

    @cached_property
    def owners(self) -> Array:
        """Return for each column of the matrix the position of its column in the table."""
        return np.concatenate([term.owners for term in self.terms])

    def groups(self) -> Array:
        """Return a label for each column of the matrix; those selected together share one."""
        starts = [
            np.arange(len(t.owners)) == 0 if t.is_one_group else np.ones(len(t.owners), bool)
            for t in self.terms
        ]
        return np.cumsum(np.concatenate(starts)) - 1

    def matrix(self, columns: Columns, n_outputs: int) -> Any:
        """Return all terms side by side: sparse if X was, or if there are many levels."""
        blocks = [term.basis(columns) for term in self.terms]
        if len(blocks) == 1 and not self.terms[0].is_one_group:
            return blocks[0]
        width, n_rows = len(self.owners), columns.numbers.shape[0]
        n_levels = sum(block.shape[1] for block in blocks if sparse.issparse(block))
        is_small = width <= min(NARROW / n_outputs, FEW_CELLS / n_rows)
        has_few_levels = n_levels <= DENSE_LEVELS + width - n_levels
        if sparse.issparse(columns.numbers) or not (is_small or has_few_levels):
            return sparse.hstack([_as_sparse(block) for block in blocks], format="csc")
        matrix = np.zeros((n_rows, width), np.result_type(*(each.dtype for each in blocks)), "F")
        for block, part in zip(blocks, self._split(matrix), strict=True):
            if sparse.issparse(block):
                block.toarray(out=part)
            else:
                part[:] = block
        return matrix

    def product(self, table: Any, coef: Array) -> Array:
        """Return matrix @ coef.T for a new table, of which only the columns in use are read."""
        columns = read_columns(table, self.kinds, np.unique(self.owners[coef.any(axis=0)]))
        total = np.zeros((table.shape[0], len(coef)), np.result_type(columns.numbers.dtype, coef))
        for term, own in zip(self.terms, self._split(coef), strict=True):
            if own.any():
                total += term.effect(columns, own)
        return total

    def centered(self, means: Array, coef: Array, intercept: Array) -> tuple[Array, Array]:
        """Return the same model with each category adding zero on average, as no level does."""
        coef, intercept = coef.copy(), intercept.copy()
        for term, own, shares in zip(
            self.terms, self._split(coef), self._split(means), strict=True
        ):
            if isinstance(term, Levels):
                average = own @ shares
                own -= average[:, None]
                intercept += average
        return coef, intercept

    def _split(self, array: Array) -> list[Array]:
        """Return each term's view of an array whose last axis runs along the matrix's columns."""
        return np.split(
            array, np.cumsum([len(term.owners) for term in self.terms[:-1]], dtype=int), axis=-1
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the encoding in built-in types and arrays, as pickles hold it."""
        terms = [(type(term).__name__, vars(term)) for term in self.terms]
        return {"terms": terms, "kinds": self.kinds, "ignored": self.ignored}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        terms = [KINDS_OF_TERM[kind](**fields) for kind, fields in stored["terms"]]
        return cls(terms, stored["kinds"], stored["ignored"])

    @classmethod
    def from_format_2(cls, stored: dict[str, Any], limits: Array) -> Self:
        """Convert the parallel arrays that pickles of format 2 hold."""
        values, gaps, owners = stored["values"], stored["gaps"], stored["owners"]
        labels, first_level = np.array(stored["labels"], object), len(values) + len(gaps)
        terms = [
            Numbers(
                values,
                units(stored["kinds"][values], stored["is_binary"][values]),
                stored["fills"][values],
                limits[:, : len(values)],
                np.isin(values, list(stored["ignored"])),
            ),
            Gaps(gaps, labels[len(values) : first_level].tolist()),
        ]
        for j, places in stored["levels"].items():
            own = owners == j
            terms.append(Levels(owners[own], labels[own].tolist(), places, stored["unseen"][j]))
        return cls(terms, stored["kinds"], stored["ignored"])


def units(kinds: Array, is_binary: Array) -> list[str]:
    """Return what the effect of each column of numbers or times is measured by."""
    texts = np.array(["per day", "per unit", "1 against 0"], object)
    return texts[(kinds == NUMBER) * (1 + is_binary)].tolist()


def _as_sparse(block: Any) -> Any:
    if sparse.issparse(block):
        return sparse.csc_array(block)
    is_stored = block != 0
    is_stored |= is_stored.mean(axis=0) >= FILLED_FROM
    result = sparse.csc_array(is_stored, dtype=block.dtype)
    result.data = block.T[is_stored.T]
    return result
