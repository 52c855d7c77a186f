"""Which labels of a category are the same, however they were typed."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from sklearn.exceptions import DataConversionWarning

from ..._solvers.core.problem import Array
from ..._warnings import warn
from .cells import factorize

FEWEST = 3  # observations, for a level or a column's gaps to have a term of their own
LEAST_COVERED = 0.1  # if such levels hold a smaller share of the cells, the column names its rows
SHORTEST_WORD = 3  # letters; in shorter codes, such as "Aa" and "mW", the case has a meaning


class CodedLabels(NamedTuple):
    """A category's cells: row i has the label `distinct[codes[i]]`, which is None in a gap."""

    codes: Array
    distinct: list[str | None]
    is_declared: bool  # whether the column has a categorical type
    order: list[str | None]  # the labels of an ordered type, from the lowest; otherwise empty


def names_its_rows(totals: Array) -> bool:
    """Return whether labels with these numbers of observations repeat too seldom to be levels."""
    return bool(totals[totals >= FEWEST].sum() < LEAST_COVERED * totals.sum())


def tidy(label: str) -> str:
    """Return the label without spare blanks, and with its accents composed."""
    return " ".join(unicodedata.normalize("NFC", label).split())


def loose_key(label: str) -> str | Decimal:
    """Return what stays of a label in any case, and when a file reads "01" back as 1."""
    label = tidy(label)
    return Decimal(label) if re.fullmatch(r"[-+]?\d+(\.\d*)?", label) else label.casefold()


def by_loose_key(labels: Iterable[str | None]) -> dict[str | Decimal, list[str]]:
    found = defaultdict(list)
    for label in filter(None, labels):
        found[loose_key(label)].append(label)
    return dict(found)


def merge_spellings(
    cells: CodedLabels, totals: Array, place: str
) -> tuple[Array, list[str | None]]:
    """Return the level of each distinct label, and each level's most usual spelling.

    Blanks never part two levels, and the case does not if it is that of whole words. Other labels
    with one `loose_key` stay apart, with a warning. A categorical type is taken at its word, and
    identifiers are left as they are.
    """
    if cells.is_declared or names_its_rows(totals):
        return np.arange(len(cells.distinct)), cells.distinct
    keys: list[Any] = [label and tidy(label) for label in cells.distinct]
    usual_first = np.argsort(-totals, kind="stable").tolist()
    spellings = by_loose_key(dict.fromkeys(keys[i] for i in usual_first)).values()
    if not (doubtful := [own for own in spellings if len(own) > 1 and not _are_one_word(own)]):
        keys = [key and loose_key(key) for key in keys]
    else:
        warn(
            f"X has the labels {doubtful[0][0]!r} and {doubtful[0][1]!r} in {place}, which are "
            "read as two levels. If they are one, spell them alike; if they are two, give the "
            "column a categorical type.",
            DataConversionWarning,
        )
    usual = {keys[i]: cells.distinct[i] for i in reversed(usual_first)}
    return factorize([usual[key] for key in keys])


def _are_one_word(spellings: list[str]) -> bool:
    """Return whether at most one spelling is other than all capitals, none, or initial ones."""
    mixed = [s for s in spellings if s not in (s.lower(), s.upper(), s.title(), s.capitalize())]
    is_code = any(" " not in each and len(each) <= SHORTEST_WORD + 1 for each in mixed)
    return sum(map(str.isalpha, spellings[0])) >= SHORTEST_WORD and len(mixed) < 2 and not is_code
