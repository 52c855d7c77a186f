"""The convex penalties that stand in for the structures, and their proximal maps."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._input.parameters import check_real, warn_unless_converged
from .._solvers.core.losses import LOSSES
from .._solvers.core.memory import check_memory
from .._solvers.core.method import unwatched
from .._solvers.core.problem import Array, Model, weighted_data
from .._solvers.penalized.structured import ExclusivePenalty, StructuredDescent, TreePenalty
from ._sets import _check_point, _scatter
from ._structures import BlockQuotas, MinimumSpacing, RootedTree, Structure

TOL, MAX_ITER = 1e-8, 100_000  # of the exclusive penalty's map, which has no closed form


def shrink_structured(w: ArrayLike, alpha: float, structure: Structure) -> Array:
    """Minimise ``||x - w||^2 / 2 + alpha penalty(x)``, for the convex penalty of a structure.

    Under :class:`RootedTree` the penalty sums the Euclidean norms of all the subtrees. Under
    :class:`MinimumSpacing` it is exclusive: half the sum of the squared l1 norms of all the windows
    of that length, those that overhang an end included. Under :class:`BlockQuotas` the blocks are
    the windows, each over its quota.

    Parameters
    ----------
    w : array-like of shape (n_features,)
        The point to shrink. It is not changed.
    alpha : float
        The strength of the penalty.
    structure : RootedTree, MinimumSpacing or BlockQuotas
        It decides the penalty. The exclusive one favours the structure, but does not enforce it.

    Returns
    -------
    ndarray of shape (n_features,)
        The minimum; float32 if w is.

    See Also
    --------
    project_sparse : The discrete projection on to the same structure.
    sklearn_sparse.linear_model.StructuredLasso : Least squares with the same penalty.

    References
    ----------
    A. Kyrillidis (2014). Rigorous optimization recipes for sparse and low rank inverse problems
    with applications in data sciences. Thesis 6350, EPFL. Chapter 3.

    Examples
    --------
    >>> from sklearn_sparse.projections import RootedTree, shrink_structured
    >>> shrink_structured([3, 5, 1], 1, RootedTree([-1, 0, 0]))
    array([2.4, 3.2, 0. ])
    """
    values, alpha = _check_point(w), check_real(alpha, "alpha")
    size, unit = len(values), abs(values).max() or 1.0
    penalty = make_penalty(structure, size)
    if isinstance(penalty, TreePenalty):
        return _scatter(w, np.arange(size), unit * penalty.shrink(values / unit, alpha / unit))
    # A regression on the identity, whose mean loss is the sum over the size.
    data = weighted_data(sparse.eye_array(size, format="csc"), values / unit, None)
    model = Model.lasso(LOSSES["squared"](), size, TOL, MAX_ITER)
    problem = StructuredDescent(data, model, penalty, unwatched)
    warn_unless_converged(problem.solve(alpha / size, TOL).optimality, TOL, "Lower alpha.")
    return _scatter(w, np.arange(size), unit * problem.coef)


def make_penalty(structure: Any, n_features: int) -> TreePenalty | ExclusivePenalty:
    if isinstance(structure, RootedTree):
        parents, order, _ = structure._read(n_features)
        depths = np.full(n_features + 1, -1)  # the last stands for the parent of the roots
        for node in order:
            depths[node] = depths[parents[node]] + 1
        return TreePenalty(parents, depths[:-1])
    if isinstance(structure, MinimumSpacing):
        width = structure._read(n_features)
        shape = n_features + width - 1, n_features  # so that every feature is in as many windows
        check_memory(64.0 * width * shape[0], f"Windows of {width:,} features", "Shorten them.")
        ones = sparse.diags_array([1.0] * width, offsets=range(1 - width, 1), shape=shape)
        return ExclusivePenalty(ones.tocsr())
    if isinstance(structure, BlockQuotas):
        labels, quotas = structure._read(n_features)
        if not quotas.all():
            raise ValueError("structure: the exclusive penalty needs quotas of one or more.")
        entries = quotas[labels] ** -0.5, (labels, np.arange(n_features))
        return ExclusivePenalty(sparse.csr_array(entries))
    raise TypeError(
        f"structure must be a RootedTree, MinimumSpacing or BlockQuotas; got {structure!r}. "
        "For groups, use GroupLasso."
    )
