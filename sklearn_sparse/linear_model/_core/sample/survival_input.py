"""The y of a survival model, and its strata."""

from typing import Any

import numpy as np

from ...._input.cells import check_labels, column_names, is_frame
from ...._input.lazy import refuse_lazy
from ...._input.parameters import check_numbers
from ...._solvers.core.problem import Array
from ...._solvers.core.survival import SURVIVAL, with_ties

FORMATS = (
    "y must be a data frame or a structured array with the columns 'event', 'time' and optionally "
    "'start'; or scikit-survival's structured array of a boolean event and a time"
)


def read_survival(y: Any, strata: Any) -> tuple[Array, Array, Array | None]:
    """Return y with the fields of `SURVIVAL`, y with its own (the event first), and the strata."""
    refuse_lazy(y, "y", "The Cox model")
    names = _column_of_each_field(y)
    columns = {
        field: check_numbers(y[name], f"Column {name!r} of y") for field, name in names.items()
    }
    if columns["time"].ndim != 1:
        raise ValueError(f"y must have one entry for each row; got shape {columns['time'].shape}.")
    survival = np.zeros(len(columns["time"]), SURVIVAL)
    survival["start"], survival["count"] = -np.inf, 1

    def refuse(is_bad: Array, field: str, rule: str) -> None:
        if is_bad.any():
            row = int(is_bad.argmax())
            found = ", ".join(f"{names[each]}={columns[each][row]:g}" for each in columns)
            raise ValueError(f"Column {names[field]!r} of y must {rule}; row {row} has {found}.")

    event, time = columns["event"], columns["time"]
    refuse((event != 0) & (event != 1), "event", "be 1 or True for an event, and else 0 or False")
    refuse(np.isinf(time), "time", "be finite")
    if "start" in columns:
        refuse(columns["start"] >= time, "start", f"come before {names['time']!r}")
    else:
        refuse(time < 0, "time", "not be negative")
    for field, values in columns.items():
        survival[field] = values
    has_start = np.isfinite(survival["start"])
    tied = with_ties(np.append(survival["time"], survival["start"][has_start]))
    survival["time"], survival["start"][has_start] = np.split(tied, [len(survival)])
    np.minimum(survival["start"], np.nextafter(survival["time"], -np.inf), out=survival["start"])
    if strata is not None:
        strata, survival["stratum"] = read_strata(strata, len(survival))
    given = np.empty(len(survival), [(name, SURVIVAL[field]) for field, name in names.items()])
    for field, name in names.items():
        given[name] = survival[field]
    return survival, given, strata


def _column_of_each_field(y: Any) -> dict[str, str]:
    names = column_names(y) if is_frame(y) else getattr(getattr(y, "dtype", None), "names", None)
    if y is None:
        raise ValueError(
            f"The Cox model requires y to be passed, but the target y is None. {FORMATS}."
        )
    if names is None:
        raise ValueError(f"{FORMATS}. Got {type(y).__name__} without named columns.")
    if sorted(map(str, names)) in (["event", "time"], ["event", "start", "time"]):
        return {field: field for field in ("event", "time", "start") if field in names}
    kinds = [] if is_frame(y) else [y.dtype[name].kind for name in names]
    if len(kinds) == 2 and kinds.count("b") == 1:
        return {"event": names[kinds.index("b")], "time": names[1 - kinds.index("b")]}
    raise ValueError(f"{FORMATS}. Got the columns {list(names)}.")


def read_strata(strata: Any, n_rows: int) -> tuple[Array, Array]:
    """Return the distinct labels in order, and each row's place among them."""
    refuse_lazy(strata, "strata", "The Cox model")
    if np.shape(strata) != (n_rows,):
        raise ValueError(f"strata must have shape ({n_rows},); got shape {np.shape(strata)}.")
    check_labels(strata, "strata")
    try:
        return np.unique(np.asarray(strata), return_inverse=True)
    except TypeError as error:
        raise TypeError(f"The labels in strata must be of one type: {error}") from None
