"""Turns a user's X, y and weights into the arrays that the solvers take."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils import check_array, check_X_y
from sklearn.utils.validation import validate_data

from .._solvers.core.column_errors import check_finite
from .._solvers.core.memory import check_memory
from .._solvers.core.problem import Array, Matrix
from .._solvers.core.storage import BYTES, PackedStorage
from .cells import as_numbers, check_labels, column_names, naming_columns
from .lazy import refuse_lazy
from .parameters import check_numbers, check_weights, locate
from .rounding import without_rounding
from .stored import StoredMatrix

FLOATS = [np.float64, np.float32]
# Beside X itself, a fit holds about twenty vectors along each axis, and a prediction three.
FIT_BYTES, PREDICT_BYTES = 160, 24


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


def check_table(
    X: Any, *, is_training: bool, used: Array | None = None, in_place: bool = False
) -> Any:
    """Return X in its own kind of container, after checking its cells, structure and size.

    Bytes need room to become floats, unless they will be read `in_place`.
    """
    check_sparse_structure(X)
    shape = [int(size) for size in getattr(X, "shape", ())]
    n_bytes = (FIT_BYTES if is_training else PREDICT_BYTES) * sum(shape)
    if isinstance(X, np.ndarray) and X.dtype not in FLOATS + BYTES * in_place:
        n_bytes += 8 * math.prod(shape)
    what = f"Working on X of shape {' x '.join(f'{size:,}' for size in shape)}"
    check_memory(n_bytes, what, "Drop its empty rows and columns, or use a part of it.")
    return as_numbers(X, "X", is_training=is_training, used=used)


def read_matrix(
    estimator: BaseEstimator, X: Any, *, reset: bool, allow_nan: bool = False, **options: Any
) -> Any:
    """Return X in memory, as floats; the options are those of `check_array`."""
    refuse_lazy(X, "X", type(estimator).__name__)
    if isinstance(X, StoredMatrix) and not reset:
        return read_new_rows(estimator, X).written_out()
    with naming_columns(column_names(X)):
        X = check_table(given := X, is_training=reset)
        options |= {"dtype": FLOATS, "ensure_all_finite": False}
        X = validate_data(estimator, X, reset=reset, **options)
        check_finite(X, allow_nan=allow_nan)
    note_names(estimator, given)
    return without_rounding(X) if reset else X


def _types_in_place(X: Any) -> list[Any]:
    """Return the types in which the linear models can read X; any other becomes the first."""
    return FLOATS if sparse.issparse(X) else FLOATS + BYTES


def _for_solvers(X: Any) -> Matrix:
    """Return a checked matrix as floats, or as the storage that reads its bytes."""
    if X.dtype in FLOATS:
        return X
    return X.astype(float) if sparse.issparse(X) else PackedStorage.of_bytes(X)


def read_new_rows(estimator: BaseEstimator, X: Any) -> Matrix:
    """Return the rows on which a linear model is to predict."""
    if isinstance(X, StoredMatrix):
        return read_rows(X, estimator.n_features_in_, getattr(estimator, "feature_names_in_", None))
    refuse_lazy(X, "X", type(estimator).__name__)
    with naming_columns(column_names(X)):
        X = check_table(X, is_training=False, in_place=True)
        options = {"accept_sparse": ["csr", "csc"], "ensure_all_finite": False, "reset": False}
        X = _for_solvers(validate_data(estimator, X, dtype=_types_in_place(X), **options))
        check_finite(X)
    return X


def read_block(block: Any, name: str) -> Matrix:
    """Return a part of X as the solvers take it; a vector is one column."""
    if isinstance(block, StoredMatrix):
        return block._storage
    refuse_lazy(block, name, "hstack")
    with naming_columns(column_names(block)):
        X = check_table(block, is_training=True, in_place=True)
        options = {"accept_sparse": "csc", "ensure_all_finite": False, "ensure_2d": False}
        X = check_array(X, dtype=_types_in_place(X), input_name=name, **options)
        X = _canonical(_for_solvers(X[:, None] if X.ndim == 1 else X))
        check_finite(X)
    return X


def _canonical(X: Matrix) -> Matrix:
    """Return an array aligned, and a CSC matrix sorted and without duplicates."""
    if not sparse.issparse(X):
        return np.require(X, requirements="A") if isinstance(X, np.ndarray) else X
    # A new wrapper, because SciPy's cached flags may be out of date.
    X = sparse.csc_array((X.data, X.indices, X.indptr), shape=X.shape)
    if not X.has_canonical_format:
        X = X.copy()
        X.sum_duplicates()
    return X


def read_scores(estimator: BaseEstimator, X: Any) -> Array:
    """Return the checked output of a transformer, for `inverse_transform`."""
    refuse_lazy(X, "X", type(estimator).__name__)
    with naming_columns(column_names(X)):
        options = {"ensure_min_features": 0, "ensure_all_finite": False, "input_name": "X"}
        X = check_array(check_table(X, is_training=False), dtype=FLOATS, **options)
        check_finite(X)
    return X


def read_rows(X: Any, n_features: int, names: Array | None) -> Any:
    """Return the rows for a linear model with these columns; named ones must be `names`."""
    refuse_lazy(X, "X", "A path's prediction")
    given = column_names(X)
    if isinstance(X, StoredMatrix):
        X = X._storage
    else:
        with naming_columns(given):
            X = check_table(X, is_training=False, in_place=True)
            options = {"accept_sparse": ["csr", "csc"], "ensure_all_finite": False}
            X = _for_solvers(check_array(X, dtype=_types_in_place(X), input_name="X", **options))
            check_finite(X)
    if X.shape[1] != n_features:
        raise ValueError(f"X has {X.shape[1]} features, and the model has {n_features}.")
    if given is not None and names is not None and list(given) != list(names):
        j = next(j for j, name in enumerate(names) if given[j] != name)
        raise ValueError(f"Column {j} of X is {given[j]!r}, and was {names[j]!r} in the fit.")
    return X


def check_selectable(X: Any, used: Array | None = None) -> Any:
    """Return the checked table; an array of text, such as the columns' names, passes too."""
    is_text = isinstance(X, np.ndarray | list) and np.asarray(X[:1]).dtype.kind in "US"
    is_boxed = (
        isinstance(X, np.ndarray)
        and X.dtype.kind == "O"
        and all(isinstance(x, str) for x in X.flat)
    )
    return X if is_text or is_boxed else check_table(X, is_training=False, used=used, in_place=True)


def name_gaps(X: Any, names: Sequence[Any] | None) -> None:
    """Raise an error that names the columns, if scikit-learn refused X for NaN or infinity."""
    X = check_selectable(X)
    try:
        values = check_array(X, accept_sparse="csr", dtype=FLOATS, ensure_all_finite=False)
    except (ValueError, TypeError):
        return
    with naming_columns(names):
        check_finite(values)


def check_training_data(
    estimator: BaseEstimator | None,
    X: Any,
    y: Any,
    sample_weight: Any,
    *,
    labels: bool,
    in_place: bool = False,
) -> tuple[Matrix, Array, Array | None]:
    """Return X as a float array or a canonical CSC matrix, y, and the weights.

    With `in_place`, bytes and a `StoredMatrix` give their storage instead. The solver's first pass
    over X finds NaN and infinity, which saves a pass here.
    """
    names, given = column_names(X), X
    X, y = check_table(X, is_training=True, in_place=in_place), check_y(y, labels=labels)
    if is_stored := isinstance(given, StoredMatrix):  # scikit-learn checks an empty stand-in
        X = sparse.csc_array(given.shape)
    options = {
        "accept_sparse": "csc",
        "dtype": _types_in_place(X) if in_place else FLOATS,
        "ensure_all_finite": False,
        "multi_output": not labels,
    }
    is_plain = _is_plain(X, y)
    if estimator is not None:
        X, y = validate_data(estimator, X, y, skip_check_array=is_plain, **options)
    elif not is_plain:
        X, y = check_X_y(X, y, **options)
    if is_stored:
        X = given._storage if in_place else np.asarray(given)
        note_names(estimator, given)
    X = _canonical(_for_solvers(X))
    if sample_weight is not None:
        sample_weight = check_weights(sample_weight, "sample_weight", X.shape[0])
        if not sample_weight.any():
            raise ValueError("Every sample has weight zero: check sample_weight.")
        if not sample_weight.all():  # the solver will not see these rows
            with naming_columns(names):
                check_finite(X)
    return X, y, sample_weight


def note_names(estimator: BaseEstimator | None, X: Any) -> None:
    """Give the estimator the names of a `StoredMatrix`, which scikit-learn does not see."""
    if estimator is not None and isinstance(X, StoredMatrix) and X.feature_names is not None:
        estimator.feature_names_in_ = X.feature_names


def _is_plain(X: Any, y: Any) -> bool:
    """Return whether scikit-learn's checks, as costly as a tiny fit, would change nothing."""
    if type(X) is not np.ndarray or X.ndim != 2 or X.dtype not in FLOATS or not X.size:
        return False
    is_vector = type(y) is np.ndarray and y.shape == X.shape[:1] and y.flags.c_contiguous
    return is_vector and y.dtype.kind in "biuf" and bool(np.isfinite(y).all())


def check_y(y: Any, *, labels: bool) -> Any:
    refuse_lazy(y, "y", "A fit on X in memory")
    if sparse.issparse(y):
        raise TypeError("y must be dense; got a sparse matrix. Use y.toarray().")
    if labels or y is None:
        check_labels(y, "y")
        return y
    if getattr(getattr(y, "dtype", None), "kind", None) == "c":
        raise ValueError("Complex data not supported: y must hold real numbers.")
    numbers = check_numbers(y, "y")
    if np.isinf(numbers).any():
        raise ValueError(f"y contains infinity{locate(np.isinf(numbers), y)}. Drop those rows.")
    return numbers
