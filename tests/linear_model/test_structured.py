import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso

from sklearn_sparse._solvers.penalized.structured import StructuredDescent
from sklearn_sparse.linear_model import StructuredLasso
from sklearn_sparse.projections import (
    BlockQuotas,
    Groups,
    MinimumSpacing,
    RootedTree,
    shrink_structured,
)

PARENTS = [3, 3, 0, -1, 0, 2, 2, -1, 7, 1, 5, 8]
BLOCKS, QUOTAS = [[0, 5, 6], [1, 2, 3, 4, 7], [8, 9, 10, 11]], [1, 2, 1]
WINDOWS = [slice(max(j, 0), j + 4) for j in range(-3, 12)]


def subtree(node):
    children = [child for child, parent in enumerate(PARENTS) if parent == node]
    return [node, *(each for child in children for each in subtree(child))]


def squared_l1(w, sets, quotas):
    return sum(cp.square(cp.norm1(w[s])) / 2 / q for s, q in zip(sets, quotas, strict=True))


PENALTIES = {
    RootedTree(PARENTS): lambda w: sum(cp.norm2(w[subtree(node)]) for node in range(12)),
    MinimumSpacing(4): lambda w: squared_l1(w, WINDOWS, [1] * 15),
    BlockQuotas(BLOCKS, QUOTAS): lambda w: squared_l1(w, BLOCKS, QUOTAS),
}
every_structure = pytest.mark.parametrize("structure", PENALTIES, ids=lambda s: type(s).__name__)


@every_structure
@pytest.mark.parametrize("alpha", [0, 0.1, 0.8])
def test_the_proximal_map_matches_cvxpy(structure, alpha):
    point, w = np.random.default_rng(0).normal(0, 2, 12), cp.Variable(12)
    objective = cp.sum_squares(w - point) / 2 + alpha * PENALTIES[structure](w)
    cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)
    assert_allclose(shrink_structured(point, alpha, structure), w.value, atol=2e-4)
    assert shrink_structured(point.astype(np.float32), alpha, structure).dtype == np.float32


@every_structure
@pytest.mark.parametrize(
    ("n", "container", "is_plain"),
    [(9, np.asarray, True), (80, np.asarray, False), (30, sparse.csr_array, False)],
)
def test_the_regression_matches_cvxpy(structure, n, container, is_plain):
    rng = np.random.default_rng(n)
    X, weight = rng.normal(1, np.linspace(0.5, 3, 12), (n, 12)), rng.uniform(1, 3, n)
    y, weight = rng.normal(X @ rng.normal(size=12)), weight / weight.sum()
    scale = 1 if is_plain else np.sqrt(weight @ (X - weight @ X) ** 2)
    w, b = cp.Variable(12, nonneg=not is_plain), cp.Variable()
    objective = weight @ cp.square(X / scale @ w + b - y) / 2 + 0.2 * PENALTIES[structure](w)
    best = cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)
    options = {} if is_plain else {"bounds": (0, None), "standardize": True}
    model = StructuredLasso(0.2, structure=structure, **options).fit(container(X), y, weight)
    assert model.objective_ == pytest.approx(best, rel=1e-6)
    assert_allclose(model.predict(X), X / scale @ w.value + b.value, atol=3e-3)
    assert np.array_equal(model.get_support(), abs(w.value) > 1e-5)


def test_without_a_structure_it_is_the_lasso():
    X, y = np.split(np.random.default_rng(0).normal(size=(30, 51)), [50], axis=1)
    ours, peer = StructuredLasso(0.1, tol=1e-8).fit(X, y[:, 0]), Lasso(0.1, tol=1e-12).fit(X, y)
    assert_allclose(ours.coef_, peer.coef_, atol=1e-6)


@pytest.mark.parametrize("is_tree", [True, False])
def test_the_automatic_alpha_predicts_well_in_any_units(is_tree):
    rng, coef = np.random.default_rng(0), np.zeros(127)
    coef[[0, 1, 2, 3, 4, 7, 9, 15] if is_tree else slice(4, None, 10)] = 1
    parents = (np.arange(127) - 1) // 2
    X = rng.normal(size=(400, 127))
    y = rng.normal(X @ coef, 0.5)
    model = StructuredLasso(structure=RootedTree(parents) if is_tree else MinimumSpacing(10))
    support = model.fit(X[:100], y[:100]).get_support(indices=True)
    assert model.score(X[100:], y[100:]) > 0.9 and set(support) >= set(np.flatnonzero(coef))
    assert not is_tree or set(parents[support]) <= {-1, *support}
    expected = model.coef_
    assert_allclose(model.fit(1e4 * X[:100], 1e-3 * y[:100]).coef_ * 1e7, expected, atol=1e-3)


@every_structure
@pytest.mark.parametrize("scale", [0, 1])
@pytest.mark.filterwarnings("ignore:No features were selected")
def test_a_constant_target_needs_no_features(structure, scale):
    X = scale * np.random.default_rng(0).normal(size=(20, 12))
    model = StructuredLasso(structure=structure).fit(X, np.full(20, 3.0))
    assert not model.coef_.any() and model.intercept_ == 3


def test_bad_input_is_explained():
    X = np.random.default_rng(0).normal(size=(20, 3))
    with pytest.raises(TypeError, match="use GroupLasso"):
        StructuredLasso(structure=Groups([0, 0, 1])).fit(X, X[:, 0])
    with pytest.raises(ValueError, match="cycle"):
        StructuredLasso(structure=RootedTree([-1, 2, 1])).fit(X, X[:, 0])
    with pytest.raises(ValueError, match="can only fix signs"):
        StructuredLasso(bounds=(1, 2)).fit(X, X[:, 0])
    with pytest.raises(ValueError, match="quotas of one or more"):
        shrink_structured([1, 2], 1, BlockQuotas([0, 1], [1, 0]))
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        StructuredLasso(0.01, structure=MinimumSpacing(2), max_iter=1).fit(X, X[:, 0])


@every_structure
def test_the_freedom_is_the_divergence_of_the_fitted_values(structure, monkeypatch):
    rng, found, solve = np.random.default_rng(0), [], StructuredDescent.solve
    X = rng.normal(size=(10, 12))
    y, model = X @ rng.normal(size=12), StructuredLasso(0.2, structure=structure, tol=1e-10)
    base = model.fit(X, y).predict(X)
    moves = [model.fit(X, y + 1e-5 * unit).predict(X) - base for unit in np.eye(10)]
    monkeypatch.setattr(
        StructuredDescent, "solve", lambda own, *args: found.append(own) or solve(own, *args)
    )
    model.fit(X, y)
    assert found[-1].freedom(0.2) == pytest.approx(np.trace(moves) / 1e-5, abs=1e-2)


@pytest.mark.filterwarnings("ignore::sklearn_sparse.UnitsWarning")
def test_each_tree_takes_steps_in_its_own_units():
    rng, units = np.random.default_rng(0), np.array([1e3, 1e3, 1, 1, 1e-2, 1e-2])
    X = rng.normal(size=(50, 6)) * units
    y = rng.normal(X @ (1 / units))
    model = StructuredLasso(1e-3, structure=RootedTree([-1, 0, -1, 2, -1, 4])).fit(X, y)
    v, b = cp.Variable(6), cp.Variable()
    w = v / units
    penalty = sum(cp.norm2(w[j : j + 2]) + cp.abs(w[j + 1]) for j in (0, 2, 4))
    cp.Problem(cp.Minimize(cp.sum_squares(y - X @ w - b) / 100 + 1e-3 * penalty)).solve(cp.CLARABEL)
    assert_allclose(model.coef_ * units, v.value, atol=1e-3)
    assert model.n_iter_ < 200
