from itertools import combinations

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_sparse import SparsePortfolio


def market(n, p, seed=0):
    """Returns, and weights on about two thirds of the assets."""
    rng = np.random.default_rng(seed)
    factors = rng.normal(size=(n, 2)) @ rng.normal(0.7, 0.5, (2, p))
    X = rng.normal(factors + rng.normal(0.1, 0.1, p), rng.uniform(0.5, 1.5, p))
    held = rng.exponential(size=p) * (np.arange(p) % 3 > 0)
    return X, held / held.sum()


def best_by_enumeration(C, c, held, size, long_only):
    """Every set of trades, with every part of it sold out."""
    best = held @ C @ held - c @ held
    for traded in map(list, combinations(range(len(c)), size)):
        for count in range(1 if long_only else size, size + 1):
            for free in map(list, combinations(traded, count)):
                w, ones = held.copy(), np.ones((1, count))
                w[traded] = 0
                system = np.block([[2 * C[np.ix_(free, free)], ones.T], [ones, 0]])
                w[free] = np.linalg.solve(system, [*(c - 2 * C @ w)[free], 1 - w.sum()])[:-1]
                if w.min() >= -1e-12 or not long_only:
                    best = min(best, w @ C @ w - c @ w)
    return best


@pytest.mark.parametrize("long_only", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_trades_match_enumeration(long_only, seed):
    (X, held), size, tolerance = market(60, 9, seed), 2 + seed % 3, 2.0 * (seed > 2)
    options = {"long_only": long_only, "risk_tolerance": tolerance, "shrinkage": 0}
    model = SparsePortfolio(current_weights=held, max_trades=size, **options).fit(X)
    C, c = np.cov(X.T, bias=True), tolerance * X.mean(axis=0)
    assert model.objective_ == pytest.approx(best_by_enumeration(C, c, held, size, long_only))
    assert np.count_nonzero(model.weights_ != held) == np.count_nonzero(model.trades_) <= size
    assert model.weights_.sum() == pytest.approx(1) and model.weights_.min() >= -1e9 * (
        not long_only
    )


@pytest.mark.parametrize("long_only", [True, False])
def test_unlimited_trades_match_cvxpy(long_only):
    X, held = market(200, 120)
    options = {"max_trades": None, "long_only": long_only, "shrinkage": 0}
    w = cp.Variable(120, nonneg=long_only)
    cp.Problem(cp.Minimize(cp.sum_squares((X - X.mean(0)) @ w)), [cp.sum(w) == 1]).solve("CLARABEL")
    model = SparsePortfolio(current_weights=held, **options).fit(X)
    assert_allclose(model.weights_, w.value, atol=1e-4)


@pytest.mark.parametrize("max_trades", [0, 1])
def test_fewer_than_two_trades_change_nothing(max_trades):
    X, held = market(50, 6)
    model = SparsePortfolio(current_weights=held, max_trades=max_trades).fit(X)
    assert_array_equal(model.weights_, held)


@pytest.mark.parametrize("long_only", [True, False])
def test_the_default_trades_only_where_that_pays(long_only):
    X, held = market(1500, 30)
    model = SparsePortfolio(current_weights=held, long_only=long_only).fit(X[:500])
    assert 2 <= model.max_trades_ < 30
    assert model.predict(X[1000:]).std() < 0.8 * (X[1000:] @ held).std()
    settled = SparsePortfolio(None, long_only=long_only).fit(X[:500]).weights_
    assert not model.set_params(current_weights=settled).fit(X[:520]).trades_.any()


def test_a_series_is_matched_by_name():
    X, held = market(50, 4)
    frame, series = pd.DataFrame(X, columns=list("abcd")), pd.Series(held, list("abcd"))
    expected = SparsePortfolio(current_weights=held, max_trades=2).fit(X).weights_
    model = SparsePortfolio(current_weights=series[::-1], max_trades=2)
    assert_allclose(model.fit(frame).weights_, expected)
    with pytest.raises(ValueError, match="lacks column 'e'"):
        model.fit(frame.rename(columns={"d": "e"}))


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"max_trades": 2}, "needs current_weights"),
        ({"current_weights": [0.5, 0.5]}, "each of the 3 assets"),
        ({"current_weights": [50, 30, 20]}, "sum to one"),
        ({"current_weights": [np.inf, -np.inf, 1]}, "finite"),
        ({"current_weights": [1, 0.5, -0.5]}, "negative in column 2"),
        ({"current_weights": [1, 0, 0], "n_nonzero_coefs": 2}, "the limit is max_trades"),
        ({"current_weights": [1, 0, 0], "max_trades": -1}, "max_trades must be at least 0"),
    ],
)
def test_bad_holdings_are_explained(params, message):
    with pytest.raises(ValueError, match=message):
        SparsePortfolio(**params).fit(market(20, 3)[0])
