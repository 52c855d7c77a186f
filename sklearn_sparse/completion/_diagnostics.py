"""Warnings about entries from which the gaps cannot be learned."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._solvers.core.column_errors import list_columns
from .._solvers.low_rank.completion.entries import Entries
from .._solvers.low_rank.completion.estimate import Options
from .._solvers.low_rank.completion.recovery import freedom, is_scarce, is_unpenalized
from .._solvers.low_rank.completion.tuning import Tuned
from .._warnings import warn
from ._input import Units

# Ratings often have a few stray entries that nothing links to the rest. They are not worth a
# warning until they are this share of all entries.
UNLINKED_SHARE = 0.02
LARGE_ERROR = 1e-3  # on held-out entries, as a share of the spread; a smaller one is no failure


def warn_of_equal_values(entries: Entries, units: Units) -> None:
    if entries.density == 1 or np.ptp(entries.values):
        return
    values = units.restore(entries.values, entries.matrix.indices)  # scaling can make them equal
    if values[0] and not np.ptp(values):
        warn(
            f"Every observed entry of X is {values[0]:g}, so they cannot tell the gaps apart. For "
            "clicks or purchases, use MatrixCompletion(gap_weight='auto')."
        )


def warn_of_unlinked_blocks(entries: Entries, names: Any) -> None:
    """Warn if some columns are not linked by any chain of rows with entries in both."""
    (n_rows, n_columns), matrix = entries.shape, entries.matrix
    if entries.counts.max() == n_columns:
        return
    starts, size = np.pad(matrix.indptr, (n_columns, 0)), n_rows + n_columns
    graph = sparse.csr_array((np.ones(len(entries)), matrix.indices, starts), (size, size))
    labels = connected_components(graph, directed=False)[1]
    blocks, sizes = labels[:n_columns], np.bincount(labels, np.pad(entries.counts, (n_columns, 0)))
    # A block with fewer entries than rows and columns is a tree, from which nothing is learned.
    sizes *= sizes >= np.bincount(labels)
    if sizes.sum() - sizes.max() > UNLINKED_SHARE * len(entries):
        apart = np.flatnonzero((blocks != sizes.argmax()) & (sizes[blocks] > 0))
        warn(
            f"The columns of X fall into {np.count_nonzero(sizes)} blocks that no row links: "
            f"the largest has no row in common with {list_columns(apart, names)}. The gaps between "
            "blocks cannot be learned, and their estimates may show correlations that do not "
            "exist. Fit each block by itself, or add rows that span them."
        )


def warn_if_undetermined(entries: Entries, choice: Tuned, options: Options, names: Any) -> None:
    if choice.overfits(LARGE_ERROR) and is_scarce(entries, choice.rank):
        _warn_of_overfitting(choice)
    elif is_unpenalized(entries, choice.alpha) and not choice.column_errors.any():
        _warn_of_too_few_entries(entries, choice.rank, options.fit_bias, names)


def _warn_of_too_few_entries(entries: Entries, rank: int, has_biases: bool, names: Any) -> None:
    """Warn if some unknown lacks the entry of its own that it needs without a penalty."""
    remedy = "Many matrices fit them equally well. Lower the rank, or raise alpha."
    if not rank or len(entries) == np.prod(entries.used_shape):
        return
    if len(entries) < (n_unknowns := freedom(entries, rank, has_biases)):
        warn(
            f"The {len(entries):,} entries of X cannot determine the {n_unknowns:,} unknowns of a "
            f"model of rank {rank}. {remedy}"
        )
        return
    width = rank + has_biases
    spare_rows, spare_columns = entries.counts - width, entries.T.counts - width
    # An entry counts only once if neither its row nor its column has one to spare.
    cells = entries.matrix.tocoo()
    is_short = np.minimum(spare_rows[cells.row], spare_columns[cells.col]) < 0
    is_short |= np.maximum(spare_rows[cells.row], spare_columns[cells.col]) == 0
    rows = np.unique(cells.row[is_short & (spare_rows[cells.row] <= 0)])
    columns = np.unique(cells.col[is_short & (spare_columns[cells.col] <= 0)])
    places = [f"{len(rows):,} of the rows, such as row {rows[0]}"] if len(rows) else []
    places += [list_columns(columns, names)] if len(columns) else []
    if places:
        warn(f"At rank {rank}, the entries of X cannot determine {', or '.join(places)}. {remedy}")


def _warn_of_overfitting(choice: Tuned) -> None:
    ratio = np.sqrt(choice.column_errors.sum() / max(choice.training_error, 1e-30))
    warn(
        f"The entries of X are too few to determine a model of rank {choice.rank}: its error on "
        f"held-out entries is {ratio:.0f} times that on its own. Observe more entries, or take "
        "BayesianMatrixCompletion, which reports how sure each estimate is."
    )
