"""Faults in columns. A solver knows only their positions; the estimator supplies their names."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

MOST_LISTED = 5
NOT_FINITE = {
    "NaN": (
        np.isnan,
        "Drop the rows with missing or masked cells, or fill them in first, as MatrixCompletion "
        "and SimpleImputer do.",
    ),
    "infinity": (np.isinf, "Replace those cells by finite numbers, or drop their rows."),
}


def list_columns(columns: Any, names: Sequence[Any] | None) -> str:
    """Return a phrase such as "column 'age'" or "columns 0, 1, 2, 3, 4 and 7 more"."""
    positions = np.atleast_1d(columns).tolist()
    labels = [repr(j if names is None else names[j]) for j in positions[:MOST_LISTED]]
    if len(positions) > MOST_LISTED:
        labels.append(f"{len(positions) - MOST_LISTED} more")
    if len(labels) == 1:
        return f"column {labels[0]}"
    return f"columns {', '.join(labels[:-1])} and {labels[-1]}"


class ColumnError(ValueError):
    """Takes a message with the placeholder {columns}, and the positions of those columns of X."""

    def named(self, names: Sequence[Any] | None) -> str:
        message, columns = self.args
        return message.replace("{columns}", list_columns(columns, names))

    def __str__(self) -> str:
        return self.named(None)


def check_finite(X: Any, *, allow_nan: bool = False) -> None:
    """Name the columns with NaN or infinity in a float array, or in a CSR or CSC matrix.

    Any other storage was checked when it was made.
    """
    if not sparse.issparse(X) and not isinstance(X, np.ndarray):
        return
    values = X.data[: X.nnz] if sparse.issparse(X) else X
    with np.errstate(over="ignore", invalid="ignore"):
        if np.isfinite(values.sum()):
            return
    for kind, (is_bad, remedy) in list(NOT_FINITE.items())[allow_nan:]:
        bad = is_bad(values)
        if bad.any():
            columns = X.tocoo().col[bad] if sparse.issparse(X) else bad.any(axis=0).nonzero()[0]
            raise ColumnError(f"X contains {kind} in {{columns}}. {remedy}", np.unique(columns))


def overflow_error(columns: Any) -> ColumnError:
    message = "X has values in {columns} so large that their squares overflow. Rescale X."
    return ColumnError(message, columns)
