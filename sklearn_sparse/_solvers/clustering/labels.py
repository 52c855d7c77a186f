"""From an embedding, or from fused groups, to clusters numbered in order of appearance."""

import numpy as np
from sklearn.cluster import KMeans
from sklearn.preprocessing import normalize

from ..core.problem import Array
from .neighbors import search_neighbors

N_STARTS = 10  # of k-means


def in_order(labels: Array) -> Array:
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


def by_direction(vectors: Array, seed: int) -> Array:
    """Return labels by k-means on the rows at unit length (Ng, Jordan and Weiss, 2001)."""
    means = KMeans(vectors.shape[1], n_init=N_STARTS, random_state=seed)
    return in_order(means.fit_predict(normalize(vectors)))


def by_large_groups(X: Array, groups: Array, least: int, count: int | None) -> Array:
    """Return labels in which each row of a small group joins the nearest row of a large one.

    The `count` largest groups are large in any case, and any surplus is merged, the smallest first.
    """
    sizes = np.bincount(groups)
    is_large = sizes >= least
    if count or not is_large.any():  # with neither, every group stays
        is_large[np.argsort(-sizes, kind="stable")[:count]] = True
    labels, is_placed = groups.copy(), is_large[groups]
    if not is_placed.all():
        nearest = search_neighbors(X[is_placed], X[~is_placed], 1)[1][:, 0]
        labels[~is_placed] = groups[is_placed][nearest]
    labels = in_order(labels)
    while count and labels.max() >= count:
        labels = in_order(_merge_closest(X, labels))
    return labels


def cluster_means(X: Array, labels: Array) -> Array:
    sums = np.zeros((labels.max() + 1, X.shape[1]))
    np.add.at(sums, labels, X)
    return sums / np.bincount(labels)[:, None]


def _merge_closest(X: Array, labels: Array) -> Array:
    """Return labels with the smallest cluster merged where the sum of squares grows least."""
    means, sizes = cluster_means(X, labels), np.bincount(labels)
    smallest = sizes.argmin()
    costs = np.sum((means - means[smallest]) ** 2, axis=1) * sizes / (sizes + sizes[smallest])
    costs[smallest] = np.inf
    return np.where(labels == smallest, costs.argmin(), labels)
