"""Finds a direction in which a loss falls for ever.

Each row of A gives the change of one margin: of a sample's class over another class, of an event's
log risk over another row's, or of minus the log mean of a zero count. No minimum exists if Ad >= 0
and Ad != 0 for some d that the penalty does not resist (Albert and Anderson, 1984). For positive
counts Ad must be zero.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import linprog

from ..core.block_rows import Rows
from ..core.losses import LEAST_CURVATURE
from ..core.problem import Array, BlockData, Data, Model
from ..core.storage import storage_of
from ..linalg.dense import interruptible

# A is dense, and its Gram matrix is factored. Beyond these sizes nothing is searched.
MOST_ENTRIES, MOST_COEFFICIENTS = 5e7, 2000
LEAST_MARGIN_CHANGE = 1e-6  # the rows of A are scaled to about one; a smaller change is rounding


def separating_features(
    data: Data, model: Model, coef: Array, intercept: Array, is_free: Array
) -> Array:
    """Return the features along such a direction, or none. `is_free` is shaped like `coef`."""
    if data.is_joint:
        single, rows = replace(model, n_tasks=1), np.arange(model.n_tasks)[:, None]
        found = [
            separating_features(task, single, coef[k], intercept[k], is_free[k])
            for k, task in zip(rows, data.tasks(), strict=True)
        ]
        return np.unique(np.concatenate(found))
    if model.constraints is not None:  # only the directions that they leave alone are searched
        is_free = is_free & ~model.constraints.matrix.any(axis=0)
    used = np.flatnonzero((is_free | (coef != 0)).any(axis=0))
    n_free, n_rows = int(is_free.sum()), len(data.y) * max(model.n_outputs - 1, 1)
    if not 0 < n_free <= MOST_COEFFICIENTS or n_rows * max(n_free, len(used)) > MOST_ENTRIES:
        return used[:0]
    if isinstance(data, BlockData):
        return _in_blocks(data, model, coef, intercept, is_free, used)
    X = storage_of(data.X).dense_columns(used)
    eta = X @ coef[:, used].T + intercept
    if data.offset is not None:
        eta += data.offset.reshape(eta.shape)
    # Medians, so that one huge cell does not turn the rest of its column into rounding.
    X = X - np.median(X, axis=0) * model.fit_intercept
    sizes = [np.median(abs(column[column != 0])) if column.any() else 1 for column in X.T]
    Z = np.column_stack([X / sizes, np.ones(len(X))])
    is_moving = np.column_stack([is_free[:, used], np.full(len(coef), model.fit_intercept)])
    outputs, slots = np.nonzero(is_moving)
    rows, signs, curvatures, targets, rivals = model.loss.margins(data.y, eta.T)
    if not 0 < len(rows) * n_free <= MOST_ENTRIES:
        return used[:0]
    Z = np.ascontiguousarray(Z[:, slots])
    A = Z[rows]
    A *= signs[:, outputs] if len(coef) > 1 else signs
    if rivals is not None:
        A -= Z[rivals]
    lengths = np.maximum(abs(A).max(axis=1), 1)
    A /= lengths[:, None]
    weights = data.weight[rows] * np.maximum(curvatures * lengths, LEAST_CURVATURE)
    # A bound closes one direction.
    can_fall, can_rise = (
        np.append(np.isinf(bound[used]), True)[slots] for bound in (model.lower, model.upper)
    )
    search = partial(_direction, A, weights, targets, can_fall, can_rise)
    direction = abs(interruptible(search, A.size * n_free))
    features = np.unique(slots[direction > 1e-6 * direction.max()])
    return used[features[features < len(used)]]


def _in_blocks(
    data: BlockData, model: Model, coef: Array, intercept: Array, is_free: Array, used: Array
) -> Array:
    """Return the features, from the subsample: what separates all rows does so there, or is flat.

    Only if the subsample leaves a doubt are the `used` columns gathered.
    """
    found = separating_features(data.subsample, model, coef, intercept, is_free)
    free = storage_of(data.X).dense_columns(np.flatnonzero(is_free.any(axis=0)))
    free -= free[0]
    free /= np.maximum(abs(free).max(axis=0), 1e-300)
    if data.is_whole or (not len(found) and np.linalg.matrix_rank(free) == free.shape[1]):
        return found
    if data.rows.shape[0] * model.n_free_outputs * max(is_free.sum(), len(used)) > MOST_ENTRIES:
        return used[:0]
    table = data.rows.gather(partial(_as_table, used))
    X, (y, weight), offset = table[:, : len(used)], table.T[-2:], table[:, len(used) : -2]
    rows = Data(
        X, y.astype(data.y.dtype), weight, data.size, offset=offset if offset.size else None
    )
    narrow = replace(model, lower=model.lower[used], upper=model.upper[used])
    return used[separating_features(rows, narrow, coef[:, used], intercept, is_free[:, used])]


def _as_table(columns: Array, rows: Rows) -> Array:
    offsets = () if rows.offset is None else (rows.offset,)
    return np.column_stack(
        [storage_of(rows.X).dense_columns(columns), *offsets, rows.y, rows.weight]
    )


def _direction(A: Array, weights: Array, targets: Array, can_fall: Array, can_rise: Array) -> Array:
    """Return a direction that separates the rows, or zeros if there is none.

    The residuals r of regressing the targets on A satisfy A'Wr = 0. Where all are positive, they
    prove that no margin can grow unless another shrinks (Stiemke's lemma). So rows are set aside
    until that holds, and a linear program has only those left to decide.
    """
    is_held = np.ones(len(A), bool)
    while True:
        weighted = A.T * (weights * is_held)
        values, vectors = np.linalg.eigh(weighted @ A)
        is_null = values <= 1e-13 * values[-1]
        basis = vectors[:, ~is_null]
        steps = A @ (basis @ (weighted @ targets @ basis / values[~is_null]))
        is_growing = is_held & (targets == 1) & (steps > 0.5)
        if not is_growing.any():
            break
        is_held &= ~is_growing
    values, vectors = np.linalg.eigh((A.T * is_held) @ A)
    null = vectors[:, values <= 1e-13 * values[-1]]
    B = A[~is_held] @ null
    if not B.size or abs(B).max() < LEAST_MARGIN_CHANGE:
        return np.zeros(A.shape[1])
    # Directions that change no margin, such as a shift of all classes, matter only to the bounds.
    # Their columns must be exact zeros, or the program would exploit their rounding errors.
    values, vectors = np.linalg.eigh(B.T @ B)
    null, moves_margins = null @ vectors, values > LEAST_MARGIN_CHANGE**2 * values[-1]
    B = np.unique((B @ vectors * moves_margins).round(9), axis=0)
    limits = np.vstack([B, -B, -null[~can_fall], null[~can_rise]])
    ceilings = (np.arange(len(limits)) < len(B)).astype(float)
    best = linprog(-B.sum(axis=0), limits, ceilings, bounds=(None, None))
    if not best.success or best.fun > -0.5:
        return np.zeros(A.shape[1])
    return null @ (best.x * moves_margins)
