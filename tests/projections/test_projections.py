"""Every projection against enumeration of all supports."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import brentq

from sklearn_sparse.projections import (
    BlockQuotas,
    Groups,
    MinimumSpacing,
    RootedTree,
    project_ball,
    project_hyperplane,
    project_simplex,
    project_sparse,
)

N = 7


def vectors():
    """Half of them have ties and zeros."""
    rng = np.random.default_rng(0)
    for i in range(40):
        yield rng, rng.standard_normal(N) if i % 2 else rng.integers(-2, 3, N).astype(float)


def supports(k):
    return [list(each) for size in range(k + 1) for each in combinations(range(N), size)]


def assert_nearest(w, point, candidates, project=lambda part: part):
    distances = [
        w @ w - w[each] @ w[each] + np.sum((project(w[each]) - w[each]) ** 2) for each in candidates
    ]
    assert np.sum((w - point) ** 2) == pytest.approx(min(distances), abs=1e-9)
    assert any(set(np.flatnonzero(point)) <= set(each) for each in candidates)


def on_simplex(w, total):
    shift = brentq(lambda c: np.maximum(w - c, 0).sum() - total, w.min() - total - 1, w.max())
    return np.maximum(w - shift, 0)


BALLS = {
    "l1": (1, lambda w: w if abs(w).sum() <= 1.5 else np.sign(w) * on_simplex(abs(w), 1.5)),
    "l2": (2, lambda w: w / max(np.linalg.norm(w) / 1.5, 1)),
    "linf": (np.inf, lambda w: np.clip(w, -1.5, 1.5)),
}


@pytest.mark.parametrize("k", [1, 3, N, N + 5])
class TestAgainstEnumeration:
    def test_top_k(self, k):
        for _, w in vectors():
            assert_nearest(w, project_sparse(w, k), supports(k))

    @pytest.mark.parametrize("norm", BALLS)
    def test_balls(self, k, norm):
        order, project = BALLS[norm]
        for _, w in vectors():
            point = project_ball(w, 1.5, norm=norm, n_nonzero_coefs=k)
            assert np.linalg.norm(point, order) <= 1.5 + 1e-12
            assert_nearest(w, point, supports(k), project)

    def test_simplex(self, k):
        for _, w in vectors():
            point = project_simplex(w, 2, n_nonzero_coefs=k)
            assert point.min() >= 0 and point.sum() == pytest.approx(2)
            assert_nearest(w, point, supports(k)[1:], lambda part: on_simplex(part, 2))

    @pytest.mark.parametrize("total", [-3, 0, 0.1, 5])
    def test_hyperplane(self, k, total):
        for _, w in vectors():
            point = project_hyperplane(w, total, n_nonzero_coefs=k)
            assert point.sum() == pytest.approx(total)
            assert_nearest(w, point, supports(k)[1:], lambda v: v + (total - v.sum()) / len(v))

    def test_groups(self, k):
        for rng, w in vectors():
            labels = rng.choice(list("abcd"), N)
            allowed = [each for each in supports(N) if len(set(labels[each])) <= k]
            assert_nearest(w, project_sparse(w, k, structure=Groups(labels)), allowed)
            lists = [np.flatnonzero(labels == label) for label in set(labels)]
            assert_nearest(w, project_sparse(w, k, structure=Groups(lists)), allowed)

    def test_quotas(self, k):
        for rng, w in vectors():
            blocks, quotas = rng.permutation(np.arange(N) % 3), rng.integers(0, 3, 3)
            allowed = [s for s in supports(k) if all(np.bincount(blocks[s], minlength=3) <= quotas)]
            assert_nearest(w, project_sparse(w, k, structure=BlockQuotas(blocks, quotas)), allowed)

    @pytest.mark.parametrize("spacing", [1, 2, 3, 50])
    def test_spacing(self, k, spacing):
        allowed = [each for each in supports(k) if all(np.diff(each) >= spacing)]
        for _, w in vectors():
            assert_nearest(w, project_sparse(w, k, structure=MinimumSpacing(spacing)), allowed)

    def test_trees(self, k):
        for rng, w in vectors():
            names = np.append(rng.permutation(N), -1)
            parents = np.empty(N, int)
            parents[names[:N]] = names[[rng.integers(-1, node) for node in range(N)]]
            allowed = [each for each in supports(k) if set(parents[each]) <= {-1, *each}]
            assert_nearest(w, project_sparse(w, k, structure=RootedTree(parents)), allowed)


@pytest.mark.parametrize("k", [0, 1, 40, 3000])
@pytest.mark.parametrize("arrange", [np.sort, np.flip, np.round])
def test_top_k_of_long_vectors_breaks_ties_by_index(k, arrange):
    w = arrange(10 * np.random.default_rng(0).random(5000) + 1)
    expected = np.sort(np.argsort(-w, kind="stable")[:k])
    np.testing.assert_array_equal(np.flatnonzero(project_sparse(w, k)), expected)


def test_a_deep_tree_needs_no_recursion():
    point = project_sparse(np.arange(1.0, 50001), 3, structure=RootedTree(np.arange(50000) - 1))
    assert np.flatnonzero(point).tolist() == [0, 1, 2]


def test_extreme_scales_and_precision():
    np.testing.assert_array_equal(project_simplex([1e200, 1, -1e200]), [1, 0, 0])
    np.testing.assert_allclose(project_ball([3e200, -4e200], 5, norm="l2"), [3, -4])
    assert project_sparse([1e-200, 2e-200], 1, structure=MinimumSpacing(1)).tolist() == [0, 2e-200]
    assert not project_ball([1, 2], 0).any() and not project_simplex([1, 2], 0).any()
    assert project_simplex(np.ones(3, np.float32)).dtype == np.float32


@pytest.mark.parametrize(
    ("structure", "message"),
    [
        ("groups", "Structure"),
        (Groups([0, 1]), "label for each"),
        (Groups([[0, 1], [1, 2]]), "feature 1 is in two"),
        (Groups([[0, 3]]), "indices from 0 to 2"),
        (BlockQuotas([0, 0, 1], [1, 1, 1]), "quotas"),
        (BlockQuotas([0, 0, 1], -1), "quotas"),
        (MinimumSpacing(0), "spacing"),
        (RootedTree([-1, 2, 1]), "cycle"),
        (RootedTree([-1, 0, 3]), "parents"),
    ],
)
def test_bad_structures_are_named(structure, message):
    with pytest.raises((ValueError, TypeError), match=message):
        project_sparse([1, 2, 3], 2, structure=structure)


@pytest.mark.parametrize("w", [[], [[1, 2]], [np.nan], [np.inf], ["a"], 3])
@pytest.mark.parametrize(
    "project", [project_sparse, project_ball, project_simplex, project_hyperplane]
)
def test_bad_points_are_named(w, project):
    with pytest.raises(ValueError, match=r"^w "):
        project(w, 1)
