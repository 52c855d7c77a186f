import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.linear_model import LinearRegression

from sklearn_sparse import LowRankRegressor


def sensing(n, shape, rank, noise=0.0, seed=0):
    rng = np.random.default_rng(seed)
    W = rng.normal(size=(shape[0], rank)) @ rng.normal(size=(rank, shape[1]))
    X = rng.normal(size=(n, *shape))
    return X, rng.normal(np.tensordot(X, W) + 3, noise), W


@pytest.mark.parametrize("rank", [5, "auto"])
def test_recovers_30_by_40_of_rank_5_from_600_measurements(rank):
    X, y, W = sensing(600, (30, 40), 5)
    model = LowRankRegressor(rank).fit(X, y)
    assert model.rank_ == 5
    assert np.linalg.norm(model.coef_matrix_ - W) < 1e-6 * np.linalg.norm(W)


@pytest.mark.parametrize("rank", [1, 3])
def test_finds_the_rank_under_noise(rank):
    X, y, _ = sensing(300, (10, 12), rank, noise=2)
    assert LowRankRegressor().fit(X, y).rank_ == rank


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("alpha", [0.1, 1.0, 100])
def test_at_full_rank_it_solves_the_convex_problem(alpha, container):
    X, y, _ = sensing(25, (5, 6), 2, noise=1)
    X, weight = X.reshape(25, -1) + 1, np.linspace(1, 3, 25)
    W, b = cp.Variable((5, 6)), cp.Variable()
    loss = weight / weight.sum() @ cp.square(X @ cp.vec(W, order="C") + b - y) / 2
    best = cp.Problem(cp.Minimize(loss + alpha * cp.normNuc(W))).solve(cp.CLARABEL)
    model = LowRankRegressor(5, shape=(5, 6), alpha=alpha, tol=1e-7).fit(container(X), y, weight)
    assert model.objective_ == pytest.approx(best, rel=1e-6)
    assert_allclose(model.predict(X), X @ W.value.ravel() + b.value, atol=1e-2)


def test_without_a_shape_it_is_least_squares_for_each_target():
    X, y, _ = sensing(40, (6, 1), 1, noise=1)
    X, Y = X[:, :, 0], np.column_stack([y, y**2, np.ones(40)])
    assert_allclose(
        LowRankRegressor().fit(X, Y).coef_, LinearRegression().fit(X, Y).coef_, atol=1e-9
    )


def test_shapes_are_checked():
    X, y, _ = sensing(40, (3, 4), 1)
    model = LowRankRegressor(1).fit(X, y)
    assert_allclose(model.predict(X), model.predict(X.reshape(40, -1)))
    with pytest.raises(ValueError, match=r"shape \(4, 3\)"):
        model.predict(X.transpose(0, 2, 1))
    with pytest.raises(ValueError, match="does not fit the 12 features"):
        LowRankRegressor(shape=(5, 2)).fit(X.reshape(40, -1), y)
    with pytest.raises(ValueError, match="rank=4 is too high"):
        LowRankRegressor(4).fit(X, y)


def test_least_squares_on_a_crowded_plain_table_warns():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 30))
    y = 5 * X[:, 0] + rng.normal(size=60)
    with pytest.warns(UserWarning, match="30 parameters.*plain table"):
        LowRankRegressor().fit(X, y)
    LowRankRegressor().fit(X[:, :10], y)
