"""The entries of a new long table, matched to the ids of a fit."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._input.cells import column_names, is_frame
from .._solvers.core.problem import Array
from ._input import read_entries
from ._long_table import look_up, read_long_table, read_row_ids


class IdTable(NamedTuple):
    """A CSR matrix of entries, with the ids of its rows and columns."""

    observed: Any
    row_ids: Array
    column_ids: Array

    @classmethod
    def read(
        cls, X: Any, long_format: Any, duplicates: str, *, may_lack_entries: bool = False
    ) -> "IdTable":
        """Return the table, with repeated pairs combined as in the fit but without its warning."""
        if may_lack_entries and is_frame(X) and long_format[1] not in (column_names(X) or ()):
            row_ids = read_row_ids(X, long_format)
            return cls(sparse.csr_array((len(row_ids), 0)), row_ids, np.empty(0, object))
        cells, *ids = read_long_table(X, long_format)
        return cls(read_entries(cells, "mean" if duplicates == "auto" else duplicates, *ids), *ids)

    @property
    def T(self) -> "IdTable":
        return IdTable(self.observed.T.tocsr(), self.column_ids, self.row_ids)

    def aligned(self, row_ids: Array, column_ids: Array) -> Any:
        """Return the matrix with these rows and columns. Entries with other ids are left out."""
        sources = look_up(row_ids, self.row_ids)
        cells = self.observed[sources[sources >= 0]].tocoo()
        rows = np.flatnonzero(sources >= 0)[cells.row]
        columns = look_up(self.column_ids, column_ids)[cells.col]
        is_kept, shape = columns >= 0, (len(row_ids), len(column_ids))
        return sparse.csr_array((cells.data[is_kept], (rows[is_kept], columns[is_kept])), shape)

    def of_new_rows(self, row_ids: Array, column_ids: Array) -> tuple[Any, Array]:
        """Return the other rows that have entries in these columns, and their ids."""
        new_ids = self.row_ids[look_up(self.row_ids, row_ids) < 0]
        observed = self.aligned(new_ids, column_ids)
        used = np.flatnonzero(np.diff(observed.indptr))
        return observed[used], new_ids[used]


def overlaid(below: Any, above: Any) -> Any:
    """Return the entries of two CSR matrices, with the values of `above` where both have one."""
    parts = above.tocoo(), below.tocoo()
    keys = np.concatenate([each.row.astype(np.int64) * each.shape[1] + each.col for each in parts])
    keys, firsts = np.unique(keys, return_index=True)
    values = np.concatenate([each.data for each in parts])[firsts]
    return sparse.csr_array((values, np.divmod(keys, above.shape[1])), above.shape)
