"""Finds a wild value, such as a code for a missing one, that dwarfs the rest of its column."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .._solvers.core.column_errors import list_columns
from .._solvers.core.problem import Array
from .._solvers.core.storage import is_in_memory, storage_of
from .._solvers.linalg.dense import as_array
from .._warnings import warn
from ..exceptions import OutlierWarning

# A wild value is this many times as far from the median as the next one in. Skewed measurements
# reach as far, but by smaller steps.
WILD_GAP = 100
SUSPECT_REACH = 50  # times the middle third of the values; a narrower range holds no such gap
FEWEST_TAME = 4  # values off the median, without which a column has no scale to compare with
# Only columns that may hold a wild value are read in full. Among those with the largest spreads,
# these are the few whose spread is most out of proportion with that of some probed rows.
MOST_PROBED, N_PROBES, SUSPECT_RATIO, MOST_SUSPECTS = 200, 9, 5, 8
SKEW_REMEDY = " If it is real, take the logarithm or the ranks of the column."


def wild_value(values: Array) -> float | None:
    """Return the farthest value, if a wide gap parts a minority of the values from the others."""
    probes = np.sort(values[:: len(values) // MOST_PROBED + 1]).astype(float)
    low, high = probes[[len(probes) // 3, 2 * len(probes) // 3]]
    if float(values.max()) - float(values.min()) < SUSPECT_REACH * (high - low):
        return None
    center = np.partition(values, len(values) // 2)[len(values) // 2]
    distances = np.sort(abs(values[values != center] - float(center)))
    if len(distances) <= FEWEST_TAME:
        return None
    upper = distances[len(distances) // 2 :]
    # Values that are spread over many orders of magnitude, as a kernel's are, have gaps anywhere.
    sizes = np.sort(abs(values[values != 0]))
    has_bulk = WILD_GAP * sizes[len(sizes) // 8] >= sizes[len(sizes) // 2]
    if not has_bulk or not np.any(upper[1:] >= WILD_GAP * upper[:-1]):
        return None
    return float(values[abs(values - float(center)).argmax()])


def suspect_columns(X: Any, spreads: Array) -> Iterator[tuple[int, Array]]:
    """Yield the position and the values of each column of X that may hold a wild value."""
    probed = np.flatnonzero(spreads > 0)
    if not len(probed):
        return
    usual = np.median(spreads[probed])
    if len(probed) > MOST_PROBED:
        probed = np.argpartition(spreads, -MOST_PROBED)[-MOST_PROBED:]
    rows = (2 * np.arange(N_PROBES) + 1) * X.shape[0] // (2 * N_PROBES)
    if sparse.issparse(X):  # whose rows are slow to take
        cells = X[:, probed][rows].toarray()
    else:
        cells = storage_of(X).take_rows(rows).columns(probed)
    low, high = np.sort(cells, axis=0)[[2, -3]].astype(float)  # two probes may be wild themselves
    ratios = spreads[probed] / np.where(high > low, high - low, min(usual, 1))
    for i in np.argsort(-ratios)[: min(np.count_nonzero(ratios > SUSPECT_RATIO), MOST_SUSPECTS)]:
        j = int(probed[i])
        yield j, as_array(storage_of(X).columns(np.array([j])))[:, 0]


def warn_of_wild_value(values: Array, place: str, harm: str, remedy: str = "") -> bool:
    """Warn if there is one, and return whether there is. `place` is such as "y"."""
    if (value := wild_value(values)) is not None:
        warn(
            f"{place} has the value {value:.6g}, over {WILD_GAP} times as far out as its others. "
            f"{harm} If it is a code for a missing value, or an error, replace it or drop its row."
            f"{remedy}",
            OutlierWarning,
        )
    return value is not None


def warn_of_wild_cell(X: Any, spreads: Array, names: Sequence[Any] | None, harm: str) -> bool:
    """Warn of a wild cell in a matrix in memory with these spreads; return whether it has one."""
    return is_in_memory(X) and any(
        warn_of_wild_value(values, f"X, in {list_columns(j, names)},", harm, SKEW_REMEDY)
        for j, values in suspect_columns(X, spreads)
    )
