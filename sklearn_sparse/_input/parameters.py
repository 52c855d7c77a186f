"""Checks on parameters, shared by every estimator and path function."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state

from .._solvers.core.column_errors import list_columns
from .._solvers.core.problem import Array
from .._warnings import warn
from .cells import as_numbers, check_labels, column_names
from .lazy import refuse_lazy

GAP_REMEDY = "Fill in the missing or masked values, or drop what they belong to."


def check_option(value: Any, name: str, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}.")
    return value


def check_flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def check_flag_or_auto(value: Any, name: str) -> bool | None:
    """Return a flag, or None for "auto"."""
    if isinstance(value, str) and value == "auto":
        return None
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True, False or 'auto'; got {value!r}.")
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
    """Return a number between `low` and `high`; the brackets in `ends` say which are included."""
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
    """Return a nonnegative number, or None for "auto"."""
    if isinstance(value, str):
        if value != "auto":
            raise ValueError(f"{name} must be a number or 'auto'; got {value!r}.")
        return None
    return check_real(value, name, ends=ends)


def check_size(value: Any, name: str, least: int = 0) -> int | None:
    """Return an integer, or None for "auto"."""
    return None if isinstance(value, str) and value == "auto" else check_count(value, name, least)


def check_rank(value: Any, name: str, shape: tuple[int, ...], least: int = 1) -> int | None:
    """Return a rank that a matrix of this shape can have, or None for "auto"."""
    rank = check_size(value, name, least)
    if rank is not None and rank > min(shape):
        raise ValueError(
            f"{name}={rank} exceeds the shorter side of X, which has "
            f"n_samples={shape[0]} and n_features={shape[1]}."
        )
    return rank


def draw_seed(random_state: Any, *, is_needed: bool) -> int:
    """Return a seed that every task can share, and use no random numbers unless it `is_needed`."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31)) if is_needed else 0
    try:
        state = check_random_state(random_state)
    except ValueError as error:
        raise ValueError(f"random_state is invalid: {error}") from None
    return int(state.randint(2**31 - 1)) if is_needed else 0


def check_numbers(values: Any, name: str) -> Array:
    """Return `values` as float64, without NaN."""
    refuse_lazy(values, name, "This fit")
    try:
        array = np.asarray(as_numbers(values, name))
        if array.dtype.kind == "c":
            raise TypeError("they are complex")
        array = array.astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold real numbers: {error}") from error
    if np.isnan(array).any():
        raise ValueError(f"{name} contains NaN{locate(np.isnan(array), values)}. {GAP_REMEDY}")
    return array


def locate(is_bad: Array, values: Any) -> str:
    """Return a phrase such as " in column 'age'", or nothing for a vector without a name."""
    names = column_names(values)
    if names is None and is_bad.ndim != 2:
        return ""
    return f" in {list_columns(np.flatnonzero(is_bad.reshape(len(is_bad), -1).any(axis=0)), names)}"


def check_vector(values: Any, name: str, length: int) -> Array:
    """Return `length` numbers; a single one is repeated."""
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


def check_penalty_weights(values: Any, name: str, length: int) -> tuple[Array, Array]:
    """Return the weights with ones in place of infinities, and where those were."""
    weights = check_vector(values, name, length)
    if weights.min() < 0:
        raise ValueError(f"{name} must be nonnegative.")
    is_excluded = np.isinf(weights)
    return check_weights(np.where(is_excluded, 1, weights), name, length), is_excluded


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
    """Return each group's members in turn, the groups' sizes, and how many the user named.

    A feature that no list names follows as a group by itself.
    """
    if not is_nested(parts):
        if np.shape(parts) != (n_features,):
            raise ValueError(f"{name} must have a label for each of the {n_features} features.")
        check_labels(parts, name)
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


def warn_unless_converged(optimality: float, tol: float, remedy: str) -> None:
    if not optimality <= tol:
        warn(
            f"The solver stopped at optimality {optimality:.2g}, above tol={tol:g}. {remedy}",
            ConvergenceWarning,
        )
