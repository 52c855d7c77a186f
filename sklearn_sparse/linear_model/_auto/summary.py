"""A fitted model in the words of the user's table, as text, HTML or a data frame."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from itertools import groupby, islice
from textwrap import fill
from typing import Any

import numpy as np

from ..._solvers.core.losses import LOSSES
from ..._solvers.core.problem import Array
from .effects import Profile
from .stages import result_columns
from .terms import MISSING, Gaps, Levels

MOST_COLUMNS, MOST_LEVELS, MOST_NAMES, LONGEST_NAME = 25, 8, 8, 30  # shown; the frame has all
WIDTH, WIDEST_TABLE = 88, 120  # in characters
EVIDENCE = {0.01: "strong", 0.1: "some", np.inf: "weak"}  # below these p-values
CURVE_QUANTILES = 0.025, 0.25, 0.5, 0.75, 0.975  # of a number, at which its curve is listed
HAZARD_RATIO = "hazard_ratio"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Summary:
    """What the ``summary`` of an automatic model returns. Each parameter is also an attribute.

    It has a row for each line and level, and a few for each curve and pair, the most important
    effect first. Text and HTML show the largest; ``to_frame`` and ``to_dict`` have all.

    Parameters
    ----------
    heading : list of str
        Sentences on the model as a whole.
    columns : list
        Each row's column of X; or a name such as "day (weekday)" or "age & city".
    terms : list of str
        Each row's level, or what its effect is measured by, such as "per unit" or "curve at 40".
    effects : dict of str to ndarray of shape (n_rows,)
        The change in the linear predictor; under "effect", or else for each class or target.
        A Cox model adds its exponential, under "hazard_ratio".
    importances : ndarray of shape (n_rows,)
        The standard deviation, over the training rows, of what the column adds to the predictor.
    p_values : ndarray of shape (n_rows,)
        The column's entry in the model's ``p_values_``.
    notes : list of str
        Sentences on how to read the rows, and on the other columns.
    kinds : list of str, default=None
        Each row's "line", "curve", "pair", "levels" or "gap"; None for a model without the
        options for curves and pairs.

    See Also
    --------
    sklearn_sparse.AutoSparseRegressor : Has a summary, and says what the p-values promise.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_sparse import AutoSparseRegressor
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    >>> frame = AutoSparseRegressor().fit(X, y).summary().to_frame()
    >>> frame.columns.tolist()
    ['column', 'term', 'effect', 'importance', 'p_value']
    """

    heading: list[str]
    columns: list[Any]
    terms: list[str]
    effects: dict[str, Array]
    importances: Array
    p_values: Array
    notes: list[str]
    kinds: list[str] | None = None

    def to_dict(self) -> dict[str, list[Any]]:
        """Convert the rows to a dict of lists, which any data frame library takes.

        Returns
        -------
        dict
            With the keys "column", "term", those of ``effects``, "importance" and "p_value";
            and "kind", if there are ``kinds``.
        """
        numbers = self.effects | {"importance": self.importances, "p_value": self.p_values}
        lists = {name: values.tolist() for name, values in numbers.items()}
        kinds = {} if self.kinds is None else {"kind": list(self.kinds)}
        return {"column": list(self.columns), "term": list(self.terms)} | lists | kinds

    def to_frame(self) -> Any:
        """Convert the rows to a pandas data frame. For polars, pass it ``to_dict()``.

        Returns
        -------
        pandas.DataFrame
            With the keys of ``to_dict`` as its columns.
        """
        import pandas as pd

        return pd.DataFrame(self.to_dict())

    def _header(self) -> list[str]:
        return ["column", "term", *map(_shown, self.effects), "importance", "p-value", "evidence"]

    def _blocks(self) -> Iterator[list[list[str]]]:
        """Yield the cells that are shown, column by column."""
        effects = np.column_stack(list(self.effects.values()))
        is_ratio = np.array([name == HAZARD_RATIO for name in self.effects])
        blocks = groupby(range(len(self.columns)), self.columns.__getitem__)
        for name, members in islice(blocks, MOST_COLUMNS):
            rows = np.array(list(members))
            sizes = abs(effects[rows][:, ~is_ratio]).max(axis=1)
            cells = [
                [
                    "",
                    _shown(self.terms[i]),
                    *map(_number, effects[i], ~is_ratio, 3 + is_ratio),
                    "",
                    "",
                    "",
                ]
                for i in np.sort(rows[np.argsort(-sizes)[:MOST_LEVELS]])
            ]
            if n_more := len(rows) - len(cells):
                cells.append(["", f"and {n_more:,} smaller", *[""] * (effects.shape[1] + 3)])
            importance = _number(self.importances[rows[0]], is_signed=False)
            cells[0][0], cells[0][-3:] = (
                _shown(name),
                [importance, *_sureness(self.p_values[rows[0]])],
            )
            yield cells
        if n_more := sum(1 for _ in blocks):
            yield [[f"and {n_more:,} more", *[""] * (effects.shape[1] + 4)]]

    def _is_number(self, position: int) -> bool:
        return 2 <= position < len(self.effects) + 4

    def __repr__(self) -> str:
        header, rows = self._header(), [row for block in self._blocks() for row in block]
        widths = [max(map(len, cells)) for cells in zip(header, *rows, strict=True)]
        tables = [
            "\n".join(
                "  ".join(
                    (str.rjust if self._is_number(i) else str.ljust)(row[i], widths[i])
                    for i in panel
                ).rstrip()
                for row in (header, ["-" * width for width in widths], *rows)
                if any(row[i] for i in panel)
            )
            for panel in (_panels(widths) if rows else ())
        ]
        heading, notes = (fill(" ".join(each), WIDTH) for each in (self.heading, self.notes))
        return "\n\n".join([heading, *tables, notes])

    def _repr_html_(self) -> str:
        def line(cells: list[str], tag: str, is_first: bool) -> str:
            style = "padding:0.15em 0.7em" + ";border-top:1px solid #8886" * is_first
            sides = ["right" if self._is_number(i) else "left" for i in range(len(cells))]
            parts = [
                f'<{tag} style="{style};text-align:{side}">{escape(cell)}</{tag}>'
                for cell, side in zip(cells, sides, strict=True)
            ]
            return f'<tr style="background:none">{"".join(parts)}</tr>'

        rows = [line(row, "td", i == 0) for block in self._blocks() for i, row in enumerate(block)]
        table = (
            '<table style="border-collapse:collapse;font-variant-numeric:tabular-nums">'
            f"<thead>{line(self._header(), 'th', False)}</thead>"
            f"<tbody>{''.join(rows)}</tbody></table>"
        )
        # The classes keep MathJax from reading dollar signs in names as formulas.
        return (
            '<div class="tex2jax_ignore mathjax_ignore" style="max-width:50em;overflow-x:auto">'
            f"<p>{escape(' '.join(self.heading))}</p>{table if rows else ''}"
            f'<p style="font-size:0.9em;opacity:0.8">{escape(" ".join(self.notes))}</p></div>'
        )


def _panels(widths: list[int]) -> list[list[int]]:
    """Return the positions in each table of text; effects that do not fit get tables apart."""
    panel = list(range(len(widths)))
    effects = panel[2:-3]
    if len(effects) == 1 or sum(widths) + 2 * (len(widths) - 1) <= WIDEST_TABLE:
        return [panel]
    panels = [[0, *panel[-3:]], [0, 1, effects[0]]]
    for position in effects[1:]:
        if sum(widths[i] + 2 for i in panels[-1]) + widths[position] > WIDEST_TABLE:
            panels.append([0, 1])
        panels[-1].append(position)
    return panels


def _shown(name: Any) -> str:
    """Return the name on one line, without control characters, and of a bounded length."""
    text = "".join(c if c.isprintable() else " " for c in str(name))
    return text if len(text) <= LONGEST_NAME else f"{text[: LONGEST_NAME - 9]}…{text[-8:]}"


def _number(value: float, is_signed: bool, digits: int = 3) -> str:
    text = (
        f"{value:+,.0f}" if 999.5 <= abs(value) < 1e9 else f"{value:+.{digits}g}" if value else "0"
    )
    return text if is_signed else text.lstrip("+")


def _sureness(p_value: float) -> tuple[str, str]:
    if np.isnan(p_value):
        return "", "untested"
    word = next(word for limit, word in EVIDENCE.items() if p_value < limit)
    return "<0.001" if p_value < 0.001 else f"{p_value:.2g}", word


def output_names(model: Any) -> Sequence[Any]:
    """Return the classes or the targets of a model that has several linear predictors."""
    names = getattr(model, "classes_", model._target_names)
    return range(len(model.coef_)) if names is None else names


def summarize(model: Any) -> Summary:
    names, coef = model._encoding.effect_names(model._names), np.atleast_2d(model.coef_)
    rows = list(_rows(model))
    effects, kinds, terms = [r[0] for r in rows], [r[1] for r in rows], [r[2] for r in rows]
    values = np.array([row[3] for row in rows], float).reshape(len(rows), len(coef)).T
    keys = [f"effect on {name}" for name in output_names(model)] if len(coef) > 1 else ["effect"]
    numbers = dict(zip(keys, values, strict=True))
    if LOSSES[model._loss_name()].is_for_survival:
        with np.errstate(over="ignore"):  # as for a column in tiny units
            numbers[HAZARD_RATIO] = np.exp(values[0])
    return Summary(
        heading=list(_heading(model)),
        columns=[names[effect] for effect in effects],
        terms=terms,
        effects=numbers,
        importances=model._importances[effects],
        p_values=np.minimum(len(model._p_values) * np.fmin.reduce(model._p_values), 1)[effects],
        notes=list(_notes(model, kinds)),
        kinds=kinds if model._may_be_smooth() else None,
    )


def _rows(model: Any) -> Iterator[tuple[int, str, str, Array]]:
    """Yield each row's effect, kind and term, and its value for each output."""
    encoding, coef = model._encoding, np.atleast_2d(model.coef_)
    names, is_used = encoding.effect_names(model._names), np.count_nonzero(coef, axis=0) > 0
    labels = [label for term in encoding.terms for label in term.labels]
    kinds = encoding.by_term({Levels: "levels", Gaps: "gap"}, "line").tolist()
    levels = {int(term.owners[0]): term for term in encoding.terms if isinstance(term, Levels)}
    smooth = encoding.effects[encoding.is_smooth & is_used]
    profiles = {profile.name: profile for profile in model._profiles_of(None)}
    for effect in model._effects():
        if effect in smooth:
            yield from ((effect, *row) for row in _smooth_rows(profiles[names[effect]]))
            continue
        own = np.flatnonzero(encoding.effects == effect)
        own = own[levels[effect].sorted_places()] if effect in levels else own
        yield from ((effect, kinds[i], labels[i], coef[:, i]) for i in own[is_used[own]])


def _smooth_rows(profile: Profile) -> Iterator[tuple[str, str, Array]]:
    """Yield a curve at some quantiles, or a cycle or a pair where it is lowest and highest."""
    values, shares = profile.values.reshape(profile.shares.size, -1), profile.shares.ravel()
    if profile.knots is not None:
        cells = np.searchsorted(shares.cumsum() / shares.sum(), CURVE_QUANTILES)
        turns = [each for each in _extremes(values, shares) if 0 < each < len(shares) - 1]
        cells = np.union1d(cells, np.array(turns, int))
        cells = np.arange(len(shares)) if len(shares) <= len(CURVE_QUANTILES) else cells
    else:
        cells = np.arange(len(shares)) if len(shares) < MOST_LEVELS else _extremes(values, shares)
    for cell in cells:
        places = np.unravel_index(cell, profile.shares.shape)
        where = ", ".join(ticks[i] for ticks, i in zip(profile.ticks, places, strict=True))
        yield profile.kind, f"{profile.kind} at {where}", values[cell]
    if profile.in_gaps is not None:
        yield "gap", MISSING, profile.in_gaps


def _extremes(values: Array, shares: Array) -> Array:
    """Return the cells with rows in which the output that varies most is lowest and highest."""
    cells = np.flatnonzero(shares)
    own = values[cells, (shares @ values**2).argmax()]
    return cells[[own.argmin(), own.argmax()]]


def _heading(model: Any) -> Iterator[str]:
    n_selected, search = model.get_support().sum(), model.search_
    yield f"{n_selected:,} of {model.n_features_in_:,} columns selected, on {model._n_rows:,} rows."
    best = np.mean(model.best_score_)
    if model.scoring is not None:
        yield f"The cross-validated score is {best:.3g}."
    elif n_selected > len(model._kept):
        first = np.mean([scores[0] for scores in result_columns(search, "mean_test_score")])
        rival = "the kept columns alone" if len(model._kept) else "a constant"
        gain = max(1 - best / first, 0)
        share = "over 99%" if gain > 0.99 else f"{gain:.0%}"
        yield f"The cross-validated loss is {share} below that of {rival}."


def _notes(model: Any, kinds: list[str]) -> Iterator[str]:
    is_selected, classes = model.get_support(), getattr(model, "classes_", None)
    if is_selected.any():
        target = "the prediction"
        if classes is not None:
            target = (
                f"the log-odds of {_shown(classes[1])}"
                if len(classes) == 2
                else "each class's score"
            )
        elif LOSSES[model._loss_name()].needs_positive_target:
            target = "the logarithm of the mean"
        elif LOSSES[model._loss_name()].is_for_survival:
            target = "the logarithm of the hazard"
        levels = "; a level's is against the average row" if "levels" in kinds else ""
        yield f"Effects add to {target}{levels}. The p-values allow for the number of columns."
    if "curve" in kinds or "pair" in kinds:
        yield (
            "An effect per unit or day is a line. A curve is given against the average row, and a "
            "pair beyond its two columns' own effects."
        )
    if np.isnan(np.atleast_2d(model.p_values_)[:, is_selected]).all(axis=0).any():
        yield "A column is untested if the others determine it, or if there are too many terms."
    rest = [name for name, used in zip(model._names, is_selected, strict=True) if not used]
    if dropped := [name for name in rest if name not in model.ignored_]:
        yield f"Not selected: {_listed(dropped)}."
    for reason in Counter(model.ignored_.values()):
        own = [name for name, why in model.ignored_.items() if why == reason]
        yield f"Ignored as {reason}: {_listed(own)}."


def _listed(names: Sequence[Any]) -> str:
    more = f" and {len(names) - MOST_NAMES:,} more" if len(names) > MOST_NAMES else ""
    return ", ".join(map(_shown, names[:MOST_NAMES])) + more
