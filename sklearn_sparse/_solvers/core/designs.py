"""Builds the kernels' design, loss and penalty from a `Data` and a `Model`."""

import numpy as np

from ..._kernels.design.base import Design
from ..._kernels.objective.groups import GroupPenalty
from ..._kernels.objective.penalty import Penalty
from ..._kernels.screening.anchors import AnchorScreen
from ..._kernels.screening.base import Screen
from ..._kernels.screening.groups import GroupScreen
from .column_errors import check_finite, overflow_error
from .penalties import make_shape
from .problem import Array, BlockData, Data, GroupSet, Matrix, Model
from .storage import is_in_memory, storage_of
from .terms import Terms, without_free_members

FAINT_SPREAD = 1e-6  # of a column's mean; more than rounding can explain, even in single precision


def make_design(
    X: Matrix,
    weight: Array,
    *,
    center: bool,
    standardize: bool,
    sketch: bool = True,
    spares_bulk: bool = False,
) -> Design:
    """Measure X's columns, which also shows whether they are finite; `weight` sums to one."""
    design = storage_of(X).design(weight, center, standardize, sketch, spares_bulk)
    if not np.isfinite(design.norms).all():
        check_finite(storage_of(X).written_out())
        raise overflow_error(np.flatnonzero(~np.isfinite(design.norms)))
    return design


def spreads_of(design: Design) -> Array:
    """Return each column's root mean square about its centre, in the units of X."""
    return design.norms[:-1] / np.where(design.multipliers > 0, design.multipliers, 1)[:-1]


def are_constant(X: Matrix, means: Array, spreads: Array) -> Array:
    """Return which columns vary by rounding alone, given their means and standard deviations.

    Of an X that is not in memory, only the precision of its type can be known.
    """
    if not is_in_memory(X):
        return spreads <= 2 * np.finfo(X.dtype).eps * abs(means)
    is_constant = spreads == 0
    if len(faint := np.flatnonzero(~is_constant & (spreads < FAINT_SPREAD * abs(means)))):
        columns = storage_of(X).columns(faint)
        shares = np.full(X.shape[0], 1 / X.shape[0])
        design = make_design(columns, shares, center=True, standardize=False, sketch=False)
        is_constant[faint] = design.norms[:-1] == 0
    return is_constant


def column_spreads(data: Data, model: Model) -> Array:
    """Return each column's root mean square about its centre, from a pass over the data."""
    weight, center = data.weight / data.weight.sum(), model.fit_intercept and data.x_center is None
    if isinstance(data, BlockData):
        return np.sqrt(data.variances + (0 if center else data.means**2))
    return spreads_of(make_design(data.X, weight, center=center, standardize=False, sketch=False))


def make_screen(model: Model, design: Design, penalty: Penalty) -> Screen:
    if isinstance(penalty, GroupPenalty):
        return GroupScreen(design, model.n_outputs, penalty)
    kind = None if model.is_convex else design.own_screen()
    return (kind or AnchorScreen)(design, model.n_outputs)


def scale_bounds(model: Model, design: Design) -> tuple[Array, Array]:
    """Return the bounds in the design's units, and keep a constant column that they force in."""
    lower, upper = np.append(model.lower, -np.inf), np.append(model.upper, np.inf)
    if model.constraints is not None:  # a constant column still counts in them
        design.multipliers[:-1][model.constraints.matrix.any(axis=0) & (design.norms[:-1] == 0)] = 1
    # A constant column stays as near zero as its bounds allow, and pays the penalty there.
    constant = np.flatnonzero(design.multipliers == 0)
    lower[constant] = upper[constant] = np.clip(0, lower[constant], upper[constant])
    if not model.standardize:
        design.multipliers[constant] = lower[constant] != 0
    for bound in (lower, upper):
        bound /= np.where(design.multipliers > 0, design.multipliers, np.inf)
    return lower, upper


def make_penalty(
    model: Model, design: Design, lower: Array, upper: Array
) -> tuple[Penalty, Terms, Array]:
    """Return the penalty, with its terms and their weights."""
    groups, weights = model.groups, model.penalty_weights
    ridge_weights = weights
    if groups is not None:
        groups, weights = without_free_members(groups)
        ridge_weights = groups.weights > 0
    elif model.shared_support:  # each feature is a group
        ones = np.ones(len(weights), np.intp)
        groups = GroupSet(np.arange(len(weights)), ones, 1.0 * (weights > 0), 0.0, 1.0 * ones)
    terms, weights = Terms.of(groups, design.n_features), np.append(weights, 0.0)
    weights[terms.sums(design.multipliers[terms.members]) == 0] = 1
    derivative = make_shape(model.penalty, model.gamma).derivative()
    common = derivative, model.l1_ratio, weights, lower, upper
    if groups is None:
        return Penalty(*common), terms, weights
    penalty = GroupPenalty(
        *common,
        members=terms.members,
        starts=terms.starts,
        group_weight=np.append(groups.weights, 0.0),
        l1_weight=np.append(groups.l1_weights, 0.0),
        ridge_weight=np.append(ridge_weights, 0.0),
        sparse_ratio=groups.sparse_ratio,
        n_outputs=model.outputs_per_term,
    )
    return penalty, terms, weights
