"""A fitted model by its effects: one for each column, each cycle of a date and each pair."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from ..._input.cells import is_frame
from ..._solvers.core.problem import Array
from .axes import Knots
from .bases import place_knots
from .columns import Columns
from .encoding import Encoding
from .smooth import Curve, Pair
from .terms import Gaps, Levels, Numbers


class Profile(NamedTuple):
    """An effect in the cells of one axis or two, against the average row; pickled as a dict.

    `kind` is "line", "curve", "levels" or "pair". `values` has a last axis for the outputs, and
    `shares` says how the rows lie in the cells. A number has its `knots`, and its effect `in_gaps`.
    """

    name: Any
    kind: str
    axis_names: list[str]
    ticks: list[list[str]]
    values: Array
    shares: Array
    knots: Array | None = None
    in_gaps: Array | None = None


def used_effects(encoding: Encoding, coef: Array, importances: Array) -> list[int]:
    """Return the effects with a nonzero coefficient, the most important first."""
    used = np.unique(encoding.effects[coef.any(axis=0)])
    return used[np.argsort(-importances[used], kind="stable")].tolist()


def _averages(encoding: Encoding, coef: Array) -> Array:
    """Return what the lines add at their columns' means; the other terms are centred already."""
    parts = zip(encoding.terms, encoding.split(coef), strict=True)
    return sum((own @ t.fills for t, own in parts if isinstance(t, Numbers)), np.zeros(len(coef)))


def contributions(
    encoding: Encoding, coef: Array, effects: list[int], columns: Columns
) -> tuple[Array, list[Array]]:
    """Return what all effects add to the average row, and what each adds beyond it to each row."""
    parts = (np.where(encoding.effects == effect, coef, 0) for effect in effects)
    found = [encoding.product(columns, own) - _averages(encoding, own) for own in parts]
    return _averages(encoding, coef), found


def as_frame(named: list[tuple[str, Array]], like: Any) -> Any:
    """Return a frame of the library of `like`, or of pandas; with its index, if it has one.

    A name that is taken already gets an underscore.
    """
    columns: dict[str, Array] = {}
    for name, values in named:
        while name in columns:
            name += "_"
        columns[name] = values
    if is_frame(like) and not hasattr(like, "iloc"):
        return nw.from_dict(columns, backend=nw.get_native_namespace(like)).to_native()
    import pandas as pd

    return pd.DataFrame(columns, like.index if is_frame(like) else None)


def profiles(
    encoding: Encoding,
    coef: Array,
    effects: list[int],
    columns: Columns,
    weight: Array,
    names: list[Any],
) -> Iterator[Profile]:
    """Yield the profile of each effect, with the shares of these rows."""
    shares, effect_names = weight / weight.sum(), encoding.effect_names(names)
    for effect in effects:
        parts = encoding.split(np.where(encoding.effects == effect, coef, 0))
        terms: dict[type, Any] = {
            type(t): (t, own) for t, own in zip(encoding.terms, parts, strict=True) if own.any()
        }
        name = effect_names[effect]
        if Levels in terms:
            levels, own = terms[Levels]
            order = levels.sorted_places()
            ticks, totals = [levels.labels[i] for i in order], shares @ levels.basis(columns)
            yield Profile(name, "levels", [str(name)], [ticks], own.T[order], totals[order])
        elif effect < len(names):
            yield _of_number(effect, terms, columns, shares, name)
        else:
            [(term, own)] = terms.values()
            first, *second = (axis.hats(columns) for axis in term.axes)
            totals = (
                (first.multiply(shares[:, None]).T @ second[0]).toarray()
                if second
                else shares @ first
            )
            axis_names, ticks = [a.name(names) for a in term.axes], [a.ticks() for a in term.axes]
            kind = "pair" if isinstance(term, Pair) else "curve"
            yield Profile(name, kind, axis_names, ticks, term.table(own), totals)


def _of_number(
    j: int, terms: dict[type, Any], columns: Columns, shares: Array, name: Any
) -> Profile:
    """Return the sum of a number's line and curve at the knots, between which it is straight."""
    axis = terms[Curve][0].axis if Curve in terms else place_knots(columns, j, shares)[0]
    assert isinstance(axis, Knots)
    n_outputs = len(next(iter(terms.values()))[1])
    values = np.zeros((len(axis.values), n_outputs))
    if Curve in terms:
        values += terms[Curve][0].table(terms[Curve][1])
    if Numbers in terms:
        numbers, own = terms[Numbers]
        values += np.outer(axis.values, own.sum(axis=1)) - own @ numbers.fills
    in_gaps = terms[Gaps][1].sum(axis=1) if Gaps in terms else None
    kind, totals = "curve" if Curve in terms else "line", shares @ axis.hats(columns)
    knots = (axis.values * 86400).astype("M8[s]") if axis.is_date else axis.values
    return Profile(name, kind, [str(name)], [axis.ticks()], values, totals, knots, in_gaps)
