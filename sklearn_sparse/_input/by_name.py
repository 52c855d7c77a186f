"""Settings that name their features: a dict, or a pandas Series with labels."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._solvers.core.column_errors import list_columns
from .._solvers.core.problem import Array
from .._warnings import warn
from .cells import is_frame
from .parameters import is_nested

Names = Sequence[Any] | None
REQUIRED = object()  # as a default: every feature needs a value
NAMES_REMEDY = "Fit on a data frame; in a Pipeline, call set_output(transform='pandas')."


def check_features(values: Any, name: str, n_features: int, names: Names) -> Array:
    """Return the positions of columns, from a mask or a list of their names or positions."""
    values = by_position(values, name, n_features, names, False) if _is_flags(values) else values
    given = np.array(list(values) if isinstance(values, set) else values, object, ndmin=1)
    is_mask = [isinstance(each, bool | np.bool_) for each in given.flat]
    if given.shape == (n_features,) and all(is_mask):
        return np.flatnonzero(given)
    if given.ndim > 1 or any(is_mask):
        raise ValueError(f"{name} must hold names or positions, or be a mask of {n_features}.")
    return _positions(given.tolist(), name, n_features, names)


def _is_flags(values: Any) -> bool:
    return _has_labels(values) and all(isinstance(v, bool | np.bool_) for _, v in values.items())


def _has_labels(values: Any) -> bool:
    is_series = hasattr(values, "items") and getattr(values, "ndim", 0) == 1
    return isinstance(values, Mapping) or is_series


def _positions(labels: list[Any], name: str, length: int, names: Names, noun: str = "") -> Array:
    known: dict[Any, int] = {} if noun else {j: j for j in range(length)}
    known |= {label: j for j, label in enumerate(() if names is None else names)}
    if unknown := [each for each in labels if each not in known]:
        advice = f" X has no column names. {NAMES_REMEDY}"
        advice *= names is None and isinstance(unknown[0], str)
        raise ValueError(f"{name} has {unknown[0]!r}, which is no {noun or 'column of X'}.{advice}")
    counts = Counter(() if names is None else names)
    if shared := [each for each in labels if counts[each] > 1]:
        raise ValueError(f"{name} has {shared[0]!r}, which is the name of several columns of X.")
    return np.array([known[each] for each in labels], np.intp)


def by_position(
    values: Any, name: str, length: int, names: Names, default: Any = REQUIRED, noun: str = ""
) -> Any:
    """Return labelled values as a list in the order of `names`, and anything else as it is.

    Without a `noun`, the names are those of the columns of X, and positions will do as well.
    """
    if not _has_labels(values):
        return values
    entries = list(values.items())
    if not isinstance(values, Mapping) and _is_in_order(values.keys(), name, length, names):
        return values
    if names is not None and (known := set(names)) <= {label for label, _ in entries}:
        entries = [entry for entry in entries if entry[0] in known]  # X may be a part of a table
    labels = [label for label, _ in entries]
    if default is REQUIRED and len(missing := _unlabelled(labels, length, names)):
        raise ValueError(f"{name} lacks {list_columns(missing, names)}.")
    places = _positions(labels, name, length, names, noun).tolist()
    if len(set(places)) < len(places):
        twice = labels[places.index(Counter(places).most_common(1)[0][0])]
        raise ValueError(f"{name} has more than one value for {twice!r}.")
    found = {place: value for place, (_, value) in zip(places, entries, strict=True)}
    return [found.get(j, default) for j in range(length)]


def _unlabelled(labels: list[Any], length: int, names: Names) -> list[int]:
    given = set(labels)
    return [j for j in range(length) if j not in given and not (names and names[j] in given)]


def _is_in_order(index: Any, name: str, length: int, names: Names) -> bool:
    """Return whether a Series is to be read by position, as no label of it is out of place."""
    labels, known = list(index), set(names or ())
    if len(labels) != length:
        return False
    if labels == list(range(length)):  # a default index names nothing
        return True
    if names and any(
        each in known and each != own for each, own in zip(labels, names, strict=True)
    ):
        return False
    if unknown := [each for each in labels if each not in known]:
        advice = "" if names else f" X has no column names. {NAMES_REMEDY}"
        warn(f"{name} is taken in the order given, as its label {unknown[0]!r} is unknown.{advice}")
    return True


def matrix_by_position(values: Any, name: str, length: int, names: Names) -> Any:
    """Return a pandas frame with both axes in the order of `names`, and anything else as it is."""
    if not (is_frame(values) and hasattr(values, "iloc")):
        return values
    series = type(values.iloc[0])
    rows, columns = (
        np.asarray(by_position(series(range(len(axis)), axis), name, length, names))
        for axis in values.axes
    )
    return values.iloc[rows, columns]


def groups_by_position(groups: Any, name: str, n_features: int, names: Names) -> tuple[Any, Names]:
    """Return the groups as `check_groups` takes them, and the label of each that has one.

    A dict gives each feature's label, or each label's features. Lists may hold names.
    """
    labels = None
    if isinstance(groups, Mapping) and all(np.ndim(each) for each in groups.values()):
        labels, groups = list(groups), list(groups.values())
    elif (aligned := by_position(groups, name, n_features, names, None)) is not groups:
        is_given = np.array([each is not None for each in aligned])
        groups = aligned
        if not is_given.all():  # the others are then groups by themselves
            labels = sorted({each for each in aligned if each is not None})
            members: dict[Any, list[int]] = {label: [] for label in labels}
            for j in np.flatnonzero(is_given).tolist():
                members[aligned[j]].append(j)
            return list(members.values()), labels
    if isinstance(groups, list | tuple):
        groups = [
            check_features(part, name, n_features, names)
            if np.ndim(part) == 1 and any(isinstance(each, str) for each in part)
            else part
            for part in groups
        ]
    return groups, labels


def weights_by_position(
    weights: Any, name: str, groups: Any, labels: Names, defaults: Array
) -> Any:
    """Return labelled weights in the order of what `groups_by_position` has returned."""
    if not _has_labels(weights):
        return weights
    if labels is None:
        labels = list(range(len(defaults))) if is_nested(groups) else np.unique(groups).tolist()
    labels = [*labels, *(object() for _ in defaults[len(labels) :])]  # the rest have none
    aligned = by_position(weights, name, len(defaults), labels, None, noun="label of a group")
    if aligned is weights:
        return weights
    return [default if own is None else own for own, default in zip(aligned, defaults, strict=True)]
