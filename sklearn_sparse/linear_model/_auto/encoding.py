"""An encoding: the list of terms that turns a table's columns into the matrix of a linear model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count
from typing import Any, Self

import numpy as np
from scipy import sparse

from ..._solvers.core.memory import check_memory
from ..._solvers.core.problem import Array
from .axes import Axis, Categories, Cycle, Knots
from .cells import NUMBER
from .columns import Columns
from .notation import Notation
from .smooth import Curve, Pair, joint_name
from .terms import Gaps, Levels, Numbers, Term

RECORDS = {
    kind.__name__: kind for kind in (Numbers, Gaps, Levels, Curve, Pair, Knots, Cycle, Categories)
}
# Dense terms are faster. They are used while the levels add no more to a row than DENSE_LEVELS and
# its other terms; and on few cells, up to a width at which the Gram matrix of all outputs is cheap.
DENSE_LEVELS, FEW_CELLS, NARROW = 64, 2e7, 600
MATRIX_COPIES = 4  # that a search holds at least: its own, and the rows of folds
FILLED_FROM = 0.2  # of its cells nonzero, a sparse column is faster with its zeros stored too


@dataclass(frozen=True)
class Encoding:
    """The terms in the order of the matrix, each column's kind, and why some are ignored.

    `notations` says how to read the columns whose numbers or dates came as text.
    """

    terms: list[Term]
    kinds: Array
    ignored: dict[int, str]
    notations: dict[int, Notation] = field(default_factory=dict)

    def extended(self, terms: Sequence[Term]) -> Self:
        return replace(self, terms=[*self.terms, *terms])

    def names(self, column_names: list[Any]) -> list[str]:
        return [name for term in self.terms for name in term.names(column_names)]

    def by_term(self, values: Mapping[type, Any], default: Any) -> Array:
        """Return for each column of the matrix the value for its kind of term."""
        own = [values.get(type(term), default) for term in self.terms]
        return np.repeat(own, [len(term.owners) for term in self.terms])

    @property
    def is_smooth(self) -> Array:
        return self.by_term({Curve: True, Pair: True}, False)

    @property
    def follows_values(self) -> Array:
        """Return which columns of the matrix are the lines and curves of their owners."""
        return self.by_term({Numbers: True, Curve: True}, False)

    @cached_property
    def apart(self) -> list[Term]:
        """Return the terms that are effects of their own: the cycles and the pairs."""
        return [term for term in self.terms if _is_apart(term)]

    @cached_property
    def effects(self) -> Array:
        """Return for each column of the matrix its effect: its owner, or a number beyond those."""
        numbers = count(len(self.kinds))
        return np.concatenate(
            [
                np.full(len(t.owners), next(numbers)) if _is_apart(t) else t.owners
                for t in self.terms
            ]
        )

    def effect_names(self, column_names: list[Any]) -> list[Any]:
        return [*column_names, *(joint_name(term.axes, column_names) for term in self.apart)]

    def sources(self, effect: int) -> list[int]:
        """Return the columns of the table that an effect reads."""
        if effect < len(self.kinds):
            return [effect]
        return list({axis.column for axis in self.apart[effect - len(self.kinds)].axes})

    def used_columns(self, coef: Array) -> Array:
        """Return the columns of the table that a model reads, in rising order."""
        effects = np.unique(self.effects[coef.any(axis=0)])
        others = [j for effect in effects[effects >= len(self.kinds)] for j in self.sources(effect)]
        return np.union1d(effects[effects < len(self.kinds)], np.array(others, np.intp))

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

    def matrix(self, columns: Columns, n_outputs: int, basis: Callable[[Term], Any]) -> Any:
        """Return each term's `basis` side by side: sparse if X was, or if there are many levels."""
        if len(self.terms) == 1 and not self.terms[0].is_one_group:
            return basis(self.terms[0])
        width, n_rows = len(self.owners), columns.numbers.shape[0]
        n_levels = self.by_term({Levels: 1}, 0).sum()
        is_small = width <= min(NARROW / n_outputs, FEW_CELLS / n_rows)
        has_few_levels = n_levels <= DENSE_LEVELS + width - n_levels
        n_bytes = MATRIX_COPIES * 8.0 * n_rows * self.is_smooth.sum()
        check_memory(n_bytes, "A search with curves or pairs", "Use fewer rows, columns or pairs.")
        blocks = map(basis, self.terms)
        if sparse.issparse(columns.numbers) or not (is_small or has_few_levels):
            return sparse.hstack([_as_sparse(block) for block in blocks], format="csc")
        matrix = np.zeros((n_rows, width), columns.numbers.dtype, "F")
        for block, part in zip(blocks, self.split(matrix), strict=True):
            if sparse.issparse(block):
                block.toarray(out=part)
            else:
                part[:] = block
        return matrix

    def product(self, columns: Columns, coef: Array) -> Array:
        """Return matrix @ coef.T, from the `used_columns` alone."""
        dtype = np.result_type(columns.numbers.dtype, coef)
        total = np.zeros((columns.numbers.shape[0], len(coef)), dtype)
        numbers: list[int] = []
        for term, own in zip(self.terms, self.split(coef), strict=True):
            if own.any():
                total += term.effect(columns, own)
                numbers += [axis.column for axis in term.axes if isinstance(axis, Knots)]
        if numbers and isinstance(lines := self.terms[0], Numbers):
            lines.warn_if_far(columns, numbers)
        return total

    def centered(self, means: Array, coef: Array, intercept: Array) -> tuple[Array, Array]:
        """Return the same model with each category adding zero on average, as no level does."""
        coef, intercept = coef.copy(), intercept.copy()
        for term, own, shares in zip(self.terms, self.split(coef), self.split(means), strict=True):
            if isinstance(term, Levels):
                average = own @ shares
                own -= average[:, None]
                intercept += average
        return coef, intercept

    def carried_over(self, other: Self, coef: Array) -> Array:
        """Return the other encoding's coefficients for the terms that both have, and else zeros."""
        known = dict(zip(other.terms, other.split(coef), strict=True))
        return np.hstack([known.get(t, np.zeros((len(coef), len(t.owners)))) for t in self.terms])

    def split(self, array: Array) -> list[Array]:
        """Return each term's view of an array whose last axis runs along the matrix's columns."""
        return np.split(
            array, np.cumsum([len(term.owners) for term in self.terms[:-1]], dtype=int), axis=-1
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the encoding in built-in types and arrays, as pickles hold it."""
        notations = {j: tuple(each) for j, each in self.notations.items()}
        stored = {"kinds": self.kinds, "ignored": self.ignored, "notations": notations}
        return stored | {"terms": list(map(_to_record, self.terms))}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        terms = list(map(_from_record, stored["terms"]))
        notations = {j: Notation(*each) for j, each in stored["notations"].items()}
        return cls(terms, stored["kinds"], stored["ignored"], notations)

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


def _is_apart(term: Term) -> bool:
    return len(term.axes) > 1 or any(isinstance(axis, Cycle) for axis in term.axes)


def _to_record(part: Term | Axis) -> tuple[str, dict[str, Any], dict[str, Any]]:
    """Return the name of the class, its plain fields, and the records of its other fields."""
    inner = {name: _to_record(v) for name, v in vars(part).items() if isinstance(v, Term | Axis)}
    plain = {name: value for name, value in vars(part).items() if name not in inner}
    if isinstance(part, Levels):  # skops cannot load a dict with the key None.
        plain["places"] = list(part.places.items())
    return type(part).__name__, plain, inner


def _from_record(record: tuple[str, dict[str, Any], dict[str, Any]]) -> Any:
    kind, plain, inner = record
    plain = plain | {"places": dict(plain["places"])} if "places" in plain else plain
    return RECORDS[kind](**plain, **{name: _from_record(each) for name, each in inner.items()})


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
