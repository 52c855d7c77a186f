"""Which features make up each term of the penalty."""

from typing import Self

import numpy as np

from .problem import Array, GroupSet


class Terms:
    """`members` lists the features of each term in turn; values by member are in that order."""

    def __init__(self, members: Array, sizes: Array) -> None:
        self.members, self.sizes = members, sizes
        self.starts = np.append(0, np.cumsum(sizes))

    @classmethod
    def of(cls, groups: GroupSet | None, n_features: int) -> Self:
        """Return the groups, or else the single features; and last the intercept."""
        if groups is None:
            return cls(np.arange(n_features + 1), np.ones(n_features + 1, np.intp))
        return cls(np.append(groups.members, n_features), np.append(groups.sizes, 1))

    def sums(self, by_member: Array) -> Array:
        if len(self.sizes) == len(self.members):
            return by_member
        return np.add.reduceat(by_member, self.starts[:-1], axis=-1)

    def repeat(self, by_term: Array) -> Array:
        if len(self.sizes) == len(self.members):
            return by_term
        return by_term.repeat(self.sizes, axis=-1)

    def split(self, coef: Array) -> Array:
        """Return the coefficients by member; a shared one goes whole to its fullest group."""
        values = coef[:, self.members]
        if not values[:, :-1].any() or np.bincount(self.members).max() == 1:
            return values
        for row, fullness in zip(values, self.sums(1.0 * (values != 0)) / self.sizes, strict=True):
            order = np.lexsort((-self.repeat(fullness), self.members))
            row[order[1:][np.diff(self.members[order]) == 0]] = 0
        return values

    def for_engine(
        self, by_member: Array, is_active: Array, outputs_per_term: int
    ) -> tuple[Array, Array, Array]:
        """Return the arguments of `Engine.start`; `is_active` has a row of terms per output."""
        if outputs_per_term == 1:
            outputs, terms = np.nonzero(is_active)
            return outputs, terms, by_member[self.repeat(is_active)]
        terms, is_kept = np.flatnonzero(is_active.any(axis=0)), self.repeat(is_active).any(axis=0)
        owners = np.tile(terms.repeat(self.sizes[terms]), outputs_per_term)
        return 0 * terms, terms, by_member[:, is_kept].ravel()[np.argsort(owners, kind="stable")]


def without_free_members(groups: GroupSet) -> tuple[GroupSet, Array]:
    """Move the features that no norm and no l1 term holds into groups of their own.

    Also returns which groups are penalised.
    """
    is_free = (groups.l1_weights[groups.members] == 0) & (groups.sparse_ratio == 1)
    if not is_free.any():
        return groups, groups.weights > 0
    n_groups = len(groups.sizes)
    labels = np.arange(n_groups).repeat(groups.sizes) + n_groups * is_free
    kept, sizes = np.unique(labels, return_counts=True)
    members, weights = (
        groups.members[np.argsort(labels, kind="stable")],
        groups.weights[kept % n_groups],
    )
    split = GroupSet(members, sizes, weights, groups.sparse_ratio, groups.l1_weights)
    return split, (weights > 0) & (kept < n_groups)
