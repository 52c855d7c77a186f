"""Checks on parameters and data, shared by every estimator and path function."""

import os
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import assert_all_finite, check_random_state, check_X_y
from sklearn.utils.validation import validate_data

from ._lazy import is_lazy, read_blocks, refuse_lazy
from ._solvers.problem import Array, Matrix

FLOATS = [np.float64, np.float32]


def check_option(value: Any, name: str, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}.")
    return value


def check_flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def check_count(value: Any, name: str, least: int = 1) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool):
        raise TypeError(f"{name} must be an integer; got {value!r}.")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}; got {value!r}.")
    return min(int(value), np.iinfo(np.intp).max)


def check_real(
    value: Any, name: str, low: float = 0, high: float = np.inf, ends: str = "[)"
) -> float:
    """A number between `low` and `high`; the brackets in `ends` say which ends are included."""
    interval = f"{ends[0]}{low:g}, {high:g}{ends[1]}"
    if not isinstance(value, Real) or isinstance(value, bool):
        raise TypeError(f"{name} must be a number in {interval}; got {value!r}.")
    number = float(value)
    above = number >= low if ends[0] == "[" else number > low
    below = number <= high if ends[1] == "]" else number < high
    if not (above and below):
        raise ValueError(f"{name} must be in {interval}; got {value!r}.")
    return number


def check_real_or_auto(value: Any, name: str, ends: str = "[)") -> float | None:
    """A nonnegative number, or None for "auto"."""
    if isinstance(value, str):
        if value != "auto":
            raise ValueError(f"{name} must be a number or 'auto'; got {value!r}.")
        return None
    return check_real(value, name, ends=ends)


def check_size(value: Any, name: str, least: int = 0) -> int | None:
    """An integer, or None for "auto"."""
    return None if isinstance(value, str) and value == "auto" else check_count(value, name, least)


def check_rank(value: Any, name: str, shape: tuple[int, ...], least: int = 1) -> int | None:
    """A rank that a matrix of this shape can have, or None for "auto"."""
    rank = check_size(value, name, least)
    if rank is not None and rank > min(shape):
        raise ValueError(
            f"{name}={rank} exceeds the shorter side of X, which has "
            f"n_samples={shape[0]} and n_features={shape[1]}."
        )
    return rank


def draw_seed(random_state: Any, *, is_needed: bool) -> int:
    """A seed that every task can share; no random numbers are used up unless it `is_needed`."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31)) if is_needed else 0
    try:
        state = check_random_state(random_state)
    except ValueError as error:
        raise ValueError(f"random_state is invalid: {error}") from None
    return int(state.randint(2**31 - 1)) if is_needed else 0


def check_numbers(values: Any, name: str) -> Array:
    """`values` as float64, without NaN."""
    refuse_lazy(values, name, "This fit")
    try:
        array = np.asarray(values)
        if array.dtype.kind == "c":
            raise TypeError("they are complex")
        array = array.astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold real numbers: {error}") from error
    if np.isnan(array).any():
        raise ValueError(f"{name} contains NaN.")
    return array


def check_vector(values: Any, name: str, length: int) -> Array:
    """`length` numbers; a single one is repeated."""
    array = check_numbers(values, name)
    if array.shape not in ((), (length,)):
        raise ValueError(f"{name} must have shape ({length},); got shape {array.shape}.")
    return np.full(length, array) if array.ndim == 0 else array


def check_weights(values: Any, name: str, length: int) -> Array:
    weights = check_vector(values, name, length)
    with np.errstate(over="ignore", invalid="ignore"):
        if not np.isfinite(weights.sum()) or weights.min() < 0:
            raise ValueError(f"{name} must be finite and nonnegative.")
    return weights


def check_integers(values: Any, name: str) -> Array:
    array = np.asarray(values)
    if array.dtype.kind not in "iu" or not array.size:
        raise ValueError(f"{name} must hold integers; got {values!r}.")
    return array.astype(np.intp)


def is_nested(parts: Any) -> bool:
    if isinstance(parts, np.ndarray) and parts.dtype != object:
        return parts.ndim > 1
    return np.iterable(parts) and any(np.ndim(part) for part in parts)


def check_groups(parts: Any, name: str, n_features: int) -> tuple[Array, Array, int]:
    """From labels or index lists: each group's members in turn, the sizes, and how many are named.

    A feature that no list names follows as a group by itself.
    """
    if not is_nested(parts):
        if np.shape(parts) != (n_features,):
            raise ValueError(f"{name} must have a label for each of the {n_features} features.")
        try:
            labels = np.unique(np.asarray(parts), return_inverse=True)[1]
        except TypeError as error:
            raise TypeError(f"The labels in {name} must be of one type: {error}") from None
        sizes = np.bincount(labels)
        return np.argsort(labels, kind="stable"), sizes, len(sizes)
    lists = [np.unique(check_integers(part, name)) for part in parts]
    named = np.concatenate(lists)
    if named.min() < 0 or named.max() >= n_features:
        raise ValueError(f"{name} must hold indices from 0 to {n_features - 1}.")
    alone = np.setdiff1d(np.arange(n_features), named)
    sizes = np.append([len(each) for each in lists], np.ones(len(alone), np.intp))
    return np.append(named, alone), sizes, len(lists)


def check_partition(parts: Any, name: str, n_features: int) -> Array:
    """Number each feature's part from zero."""
    members, sizes, _ = check_groups(parts, name, n_features)
    if len(members) > n_features:
        shared = np.bincount(members).argmax()
        raise ValueError(f"{name} may not overlap, and feature {shared} is in two.")
    return np.repeat(np.arange(len(sizes)), sizes)[np.argsort(members)]


def check_sparse_structure(X: Any) -> None:
    """Refuse index arrays that would send compiled code out of bounds."""
    if not sparse.issparse(X) or X.ndim != 2:
        return
    if X.shape[0] > np.iinfo(np.int32).max:
        raise ValueError(f"Sparse X may have at most 2**31 - 1 rows; got {X.shape[0]}.")
    if X.format == "coo":
        is_sound = all(
            len(indices) == len(X.data) and _within(indices, size)
            for indices, size in zip((X.row, X.col), X.shape, strict=True)
        )
    elif X.format in ("csr", "csc", "bsr"):
        shape = np.floor_divide(X.shape, X.blocksize) if X.format == "bsr" else X.shape
        major, minor = shape[::-1] if X.format == "csc" else shape
        is_sound = (
            X.indptr.shape == (major + 1,)
            and X.indptr.dtype.kind in "iu"
            and X.indptr[0] == 0
            and bool((X.indptr[1:] >= X.indptr[:-1]).all())
            and X.indptr[-1] <= min(len(X.indices), len(X.data))
            and _within(X.indices[: X.indptr[-1]], minor)
        )
    elif X.format == "lil":
        is_sound = len(X.rows) == len(X.data) == X.shape[0] and all(
            len(row) == len(values) and (not row or 0 <= min(row) <= max(row) < X.shape[1])
            for row, values in zip(X.rows, X.data, strict=True)
        )
    else:
        is_sound = X.format != "dia" or (X.data.ndim == 2 and len(X.offsets) == len(X.data))
    if not is_sound:
        raise ValueError(f"X is a malformed {X.format} matrix: its indices do not fit its shape.")


def _within(indices: Array, size: int) -> bool:
    if indices.size == 0:
        return True
    is_vector = indices.ndim == 1 and indices.dtype.kind in "iu"
    return is_vector and bool(indices.min() >= 0 and indices.max() < size)


def read_matrix(estimator: BaseEstimator, X: Any, *, reset: bool, **options: Any) -> Any:
    """X in memory, as floats; the options are those of `check_array`."""
    refuse_lazy(X, "X", type(estimator).__name__)
    check_sparse_structure(X)
    return validate_data(estimator, X, dtype=FLOATS, reset=reset, **options)


def check_training_data(
    estimator: BaseEstimator | None, X: Any, y: Any, sample_weight: Any, *, labels: bool
) -> tuple[Matrix, Array, Array | None]:
    """X as a float array, a canonical CSC matrix or `BlockRows`; y; and the weights.

    The solver's first pass over X finds NaN and infinity, which saves a pass here.
    """
    if is_lazy(X):
        blocks = read_blocks(X)
        y, sample_weight = (
            each.compute() if is_lazy(each) else each for each in (y, sample_weight)
        )
        rows = np.broadcast_to(0.0, (blocks.shape[0], 1))
        _, y, sample_weight = check_training_data(estimator, rows, y, sample_weight, labels=labels)
        if estimator is not None:
            estimator.n_features_in_ = blocks.shape[1]
        return blocks, y, sample_weight
    refuse_lazy(y, "y", "A fit on X in memory")
    check_sparse_structure(X)
    options = {
        "accept_sparse": "csc",
        "dtype": FLOATS,
        "ensure_all_finite": False,
        "multi_output": not labels,
    }
    if sparse.issparse(y):
        raise TypeError("y must be dense; got a sparse matrix. Use y.toarray().")
    if estimator is None:
        X, y = check_X_y(X, y, **options)
    else:
        X, y = validate_data(estimator, X, y, **options)
    if not labels:
        y = check_numbers(y, "y")
        assert_all_finite(y, input_name="y")
    if not sparse.issparse(X):
        X = np.require(X, requirements="A")
    else:
        # A new wrapper, because SciPy's cached flags may be out of date.
        X = sparse.csc_array((X.data, X.indices, X.indptr), shape=X.shape)
        if not X.has_canonical_format:
            X = X.copy()
            X.sum_duplicates()
    if sample_weight is not None:
        sample_weight = check_weights(sample_weight, "sample_weight", X.shape[0])
        if not sample_weight.any():
            raise ValueError("Every sample has weight zero: check sample_weight.")
        if not sample_weight.all():  # the solver will not see these rows
            assert_all_finite(X, input_name="X")
    return X, y, sample_weight


def warn_unless_converged(optimality: float, tol: float, remedy: str, stacklevel: int = 3) -> None:
    if not optimality <= tol:
        warnings.warn(
            f"The solver stopped at optimality {optimality:.2g}, above tol={tol:g}. {remedy}",
            ConvergenceWarning,
            stacklevel=stacklevel,
        )


def check_memory(n_bytes: float, what: str, remedy: str) -> None:
    if n_bytes > 2**28 and n_bytes > (limit := _memory_limit()):
        raise MemoryError(
            f"{what} would take {n_bytes / 2**30:,.1f} GiB, "
            f"and this machine has {limit / 2**30:,.1f} GiB. {remedy}"
        )


def _memory_limit() -> float:
    limit = np.inf
    with suppress(AttributeError, OSError, ValueError):
        limit = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with suppress(OSError, ValueError):  # a container's share
        limit = min(limit, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return limit


@contextmanager
def all_or_nothing(estimator: BaseEstimator) -> Iterator[None]:
    """Leave the estimator as it was if its fit fails or is interrupted."""
    before = vars(estimator).copy()
    try:
        yield
    except BaseException:
        vars(estimator).clear()
        vars(estimator).update(before)
        raise
