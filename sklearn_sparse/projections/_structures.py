"""Models of structured sparsity: which sets of coefficients may be nonzero together."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input.by_name import Names, by_position, groups_by_position, weights_by_position
from .._input.parameters import (
    check_count,
    check_groups,
    check_integers,
    check_partition,
    is_nested,
)
from .._kernels.subsets.thresholding import best_chain, largest, largest_within_quotas
from .._solvers.core.memory import check_memory
from .._solvers.core.problem import Array, SupportProjection


class Structure:
    """The base of all structures. A new one implements :meth:`selector`.

    See Also
    --------
    Groups : Whole groups of features.
    BlockQuotas : A limit for each block.
    MinimumSpacing : Nonzeros that keep their distance.
    RootedTree : Features that need their parents.

    References
    ----------
    A. Kyrillidis (2014). Rigorous optimization recipes for sparse and low rank inverse problems
    with applications in data sciences. Thesis 6350, EPFL. Chapter 3.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_sparse.projections import Structure, project_sparse
    >>> class Consecutive(Structure):
    ...     def selector(self, n_features):
    ...         return self.best_window
    ...
    ...     def best_window(self, energy, k):
    ...         k = min(k, len(energy))
    ...         totals = np.cumsum([0, *energy])
    ...         return np.argmax(totals[k:] - totals[: len(totals) - k]) + np.arange(k)
    >>> project_sparse([4, 0, 3, 3], 2, structure=Consecutive())
    array([0., 0., 3., 3.])
    """

    def selector(self, n_features: int) -> SupportProjection:
        """Check the structure against the number of features, and return its projection.

        Parameters
        ----------
        n_features : int
            The length of the vectors.

        Returns
        -------
        callable
            ``select(energy, k)`` gives the ascending indices of the admissible support of size at
            most k with the greatest total of the nonnegative float64 vector ``energy``. It must
            pickle.
        """
        raise NotImplementedError


def by_feature_names(structure: Any, n_features: int, names: Names) -> Any:
    """Return the structure with the labelled settings of its features in the order of X."""
    if isinstance(structure, Groups):
        groups, _ = groups_by_position(structure.groups, "structure: groups", n_features, names)
        return replace(structure, groups=groups)
    if isinstance(structure, BlockQuotas):
        blocks, labels = groups_by_position(
            structure.blocks, "structure: blocks", n_features, names
        )
        n_blocks = check_groups(blocks, "structure: blocks", n_features)[2]
        ones = np.ones(n_blocks, np.intp)
        quotas = weights_by_position(structure.quotas, "structure: quotas", blocks, labels, ones)
        return replace(structure, blocks=blocks, quotas=quotas)
    if isinstance(structure, RootedTree):
        parents = by_position(structure.parents, "structure: parents", n_features, names, -1)
        if isinstance(parents, list):
            places = {label: j for j, label in enumerate(names or ()) if isinstance(label, str)}
            parents = [
                places.get(each, each) if isinstance(each, str) else each for each in parents
            ]
        return replace(structure, parents=parents)
    return structure


def make_selector(structure: Any, n_features: int) -> SupportProjection:
    if structure is None:
        return largest
    if not isinstance(structure, Structure):
        raise TypeError(
            f"structure must be None or a sklearn_sparse.projections.Structure; got {structure!r}."
        )
    return structure.selector(n_features)


@dataclass(frozen=True, eq=False)
class Groups(Structure):
    """Features come and go in whole groups, and the size limit counts groups.

    Parameters
    ----------
    groups : array-like of shape (n_features,), or list of lists of indices
        A label for each feature, or the members of each group. Groups may not overlap. A feature
        that no list names is a group by itself.

    See Also
    --------
    project_sparse : Projects a vector on to a structure.
    sklearn_sparse.HardThresholdingRegressor : Fits coefficients that have one.

    References
    ----------
    A. Kyrillidis (2014). Rigorous optimization recipes for sparse and low rank inverse problems
    with applications in data sciences. Thesis 6350, EPFL. Chapter 3.

    Examples
    --------
    >>> from sklearn_sparse.projections import Groups, project_sparse
    >>> project_sparse([3, 0, 2, 2.5], 1, structure=Groups(["a", "a", "b", "b"]))
    array([0. , 0. , 2. , 2.5])
    """

    groups: Any

    def selector(self, n_features: int) -> SupportProjection:
        """Check the groups, and return the projection on to this structure.

        Parameters
        ----------
        n_features : int
            The length of the vectors.

        Returns
        -------
        callable
            ``select(energy, k)`` gives the ascending indices of the members of the k groups with
            the most energy.
        """
        return partial(
            _select_groups, check_partition(self.groups, "structure: groups", n_features)
        )


@dataclass(frozen=True, eq=False)
class BlockQuotas(Structure):
    """At most so many nonzeros in each block.

    Parameters
    ----------
    blocks : array-like of shape (n_features,), or list of lists of indices
        As the groups of :class:`Groups`.
    quotas : int or array-like of int, default=1
        One for all blocks, or one for each, in the order of the sorted labels or of the lists.

    See Also
    --------
    project_sparse : Projects a vector on to a structure.
    sklearn_sparse.HardThresholdingRegressor : Fits coefficients that have one.

    Examples
    --------
    >>> from sklearn_sparse.projections import BlockQuotas, project_sparse
    >>> project_sparse([4, 3, 1, 2], 2, structure=BlockQuotas([0, 0, 1, 1]))
    array([4., 0., 0., 2.])
    """

    blocks: Any
    quotas: ArrayLike = 1

    def selector(self, n_features: int) -> SupportProjection:
        """Check the blocks and quotas, and return the projection on to this structure.

        Parameters
        ----------
        n_features : int
            The length of the vectors.

        Returns
        -------
        callable
            ``select(energy, k)`` gives the ascending indices of the best k features or fewer within
            the quotas.
        """
        return partial(_select_within_quotas, *self._read(n_features))

    def _read(self, n_features: int) -> tuple[Array, Array]:
        """Return the block of each feature, and the quota of each block."""
        labels = check_partition(self.blocks, "structure: blocks", n_features)
        given = check_integers(self.quotas, "structure: quotas")
        quotas = np.ones(labels.max() + 1, np.intp)
        n_named = len(self.blocks) if is_nested(self.blocks) else len(quotas)
        if given.shape not in ((), (n_named,)) or given.min() < 0:
            raise ValueError(f"structure: quotas must be one or {n_named} nonnegative integers.")
        quotas[:n_named] = given
        return labels, quotas


@dataclass(frozen=True)
class MinimumSpacing(Structure):
    """The indices of any two nonzeros differ by at least ``spacing``.

    Parameters
    ----------
    spacing : int
        The least distance. One admits every support.

    See Also
    --------
    project_sparse : Projects a vector on to a structure.
    sklearn_sparse.HardThresholdingRegressor : Fits coefficients that have one.

    References
    ----------
    A. Kyrillidis (2014). Rigorous optimization recipes for sparse and low rank inverse problems
    with applications in data sciences. Thesis 6350, EPFL. Chapter 3.

    Examples
    --------
    >>> from sklearn_sparse.projections import MinimumSpacing, project_sparse
    >>> project_sparse([1, 4, 3, 2], 2, structure=MinimumSpacing(2))
    array([0., 4., 0., 2.])
    """

    spacing: int

    def selector(self, n_features: int) -> SupportProjection:
        """Check the spacing, and return the projection on to this structure.

        Parameters
        ----------
        n_features : int
            The length of the vectors.

        Returns
        -------
        callable
            ``select(energy, k)`` gives the ascending indices of the best k features or fewer that
            keep their distance.
        """
        spacing, positions = self._read(n_features), np.arange(n_features)
        if_taken = np.minimum(positions + spacing, n_features)
        return partial(_select_chain, positions, if_taken, positions + 1, -(-n_features // spacing))

    def _read(self, n_features: int) -> int:
        return min(check_count(self.spacing, "structure: spacing"), n_features)


@dataclass(frozen=True, eq=False)
class RootedTree(Structure):
    """A feature is in the support only along with its parent.

    Parameters
    ----------
    parents : array-like of int, of shape (n_features,)
        The parent of each feature, or -1 for a root. There may be several roots.

    See Also
    --------
    project_sparse : Projects a vector on to a structure.
    sklearn_sparse.HardThresholdingRegressor : Fits coefficients that have one.

    References
    ----------
    A. Kyrillidis (2014). Rigorous optimization recipes for sparse and low rank inverse problems
    with applications in data sciences. Thesis 6350, EPFL. Chapter 3.

    Examples
    --------
    >>> from sklearn_sparse.projections import RootedTree, project_sparse
    >>> project_sparse([1, 2, 5, 3], 2, structure=RootedTree([-1, 0, 1, 0]))
    array([1., 0., 0., 3.])
    """

    parents: ArrayLike

    def selector(self, n_features: int) -> SupportProjection:
        """Check the parents, and return the projection on to this structure.

        Parameters
        ----------
        n_features : int
            The length of the vectors.

        Returns
        -------
        callable
            ``select(energy, k)`` gives the ascending indices of the best k features or fewer that
            include their parents.
        """
        _, order, sizes = self._read(n_features)
        # In preorder a node's subtree follows it, so leaving the node out jumps over all of that.
        if_taken, if_skipped = np.arange(1, n_features + 1), np.arange(n_features) + sizes[order]
        return partial(_select_chain, order, if_taken, if_skipped, n_features)

    def _read(self, n_features: int) -> tuple[Array, Array, Array]:
        """Return the parents, and what `_preorder` gives."""
        parents = check_integers(self.parents, "structure: parents")
        if parents.shape != (n_features,) or parents.min() < -1 or parents.max() >= n_features:
            raise ValueError(f"structure: parents must be {n_features} feature indices or -1.")
        return parents, *_preorder(parents.tolist())


def _select_groups(labels: Array, energy: Array, k: int) -> Array:
    return np.flatnonzero(np.isin(labels, largest(np.bincount(labels, energy).astype(float), k)))


def _select_within_quotas(labels: Array, quotas: Array, energy: Array, k: int) -> Array:
    return largest_within_quotas(energy, labels, quotas, k)


def _select_chain(
    order: Array, if_taken: Array, if_skipped: Array, max_size: int, energy: Array, k: int
) -> Array:
    k = min(k, max_size)
    what = f"Choosing {k:,} of {len(energy):,} features under this structure"
    check_memory(len(energy) * k, what, "Ask for fewer.")
    return np.sort(order[best_chain(energy[order], if_taken, if_skipped, k)])


def _preorder(parents: list[int]) -> tuple[Array, Array]:
    """Return the nodes in depth-first order, and the size of each one's subtree."""
    children: list[list[int]] = [[] for _ in range(len(parents) + 1)]  # the roots go last, at -1
    for node in reversed(range(len(parents))):
        children[parents[node]].append(node)
    order, stack = [], children[-1]
    while stack:
        order.append(stack.pop())
        stack += children[order[-1]]
    if len(order) < len(parents):
        raise ValueError("structure: parents has a cycle.")
    sizes = [1] * (len(parents) + 1)
    for node in reversed(order):
        sizes[parents[node]] += sizes[node]
    return np.array(order), np.array(sizes[:-1])
