"""Losses that need passes over the rows: optimality conditions, and how many passes."""

import warnings

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import QuantileRegressor

import sklearn_sparse as sk
from sklearn_sparse._solvers.distributed import summary
from sklearn_sparse.linear_model._core.dask import first_pass

from reference import (
    LOSSES,
    assert_path_is_stationary,
    audit_fit,
    make_estimator,
    make_problem,
    random_configuration,
)

pytestmark = pytest.mark.usefixtures("small_subsample")
SMOOTH = (*LOSSES[1:], "gamma", "tweedie", "negative_binomial")


def lazy(X):
    options = {"asarray": False} if sparse.issparse(X) else {}
    X = sparse.csr_matrix(X) if sparse.issparse(X) else X
    return da.from_array(X, chunks=(X.shape[0] // 3 + 1, *X.shape[1:]), **options)


@pytest.mark.parametrize("seed", range(60))
def test_random_configurations_are_stationary(seed, monkeypatch):
    monkeypatch.setattr(first_pass, "WIDEST_SPARSE", 0)
    X, y, options = random_configuration(seed, ("squared", *SMOOTH))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The .* are separated")
        warnings.simplefilter("ignore", (sk.UnitsWarning, sk.WeightsWarning))
        path = sk.picasso_path(lazy(X), lazy(y), alphas=6, eps=0.05, **options)
    assert_path_is_stationary(X, y, path, **options)


@pytest.mark.parametrize("loss", SMOOTH)
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array], ids=["dense", "sparse"])
def test_weights_and_offsets_on_the_workers(loss, store):
    X, y = make_problem(loss, 600, 12, density=0.5)
    rng = np.random.default_rng(0)
    weight = rng.exponential(size=600) * (np.arange(600) % 5 > 0)
    offset = rng.normal(0, 0.3, (600, 3) if loss == "multinomial" else 600)
    options = {"huber_delta": 1.0, "alpha": 0.02} if loss == "huber" else {}
    model = make_estimator(loss, penalty="l1", standardize=True, **options)
    expected = clone(model).fit(X, y, weight, offset=offset)
    model.fit(lazy(store(X)), lazy(y), lazy(weight), offset=lazy(offset))
    objective, violation = audit_fit(model, X, y, weight, offset=offset)
    assert violation <= 1e-4 and objective == pytest.approx(model.objective_)
    assert model.alpha_ == pytest.approx(expected.alpha_, rel=1e-4)
    found = model.score(lazy(store(X)), lazy(y), lazy(weight), offset=lazy(offset))
    assert found == pytest.approx(model.score(X, y, weight, offset=offset))
    predicted = model.predict(lazy(store(X)), offset=lazy(offset))
    assert_allclose(predicted.compute(), model.predict(X, offset=offset))


@pytest.mark.parametrize("is_tied", [False, True])
@pytest.mark.parametrize("quantile", [0.5, 0.9])
def test_a_quantile_is_within_tol_of_the_linear_program(quantile, is_tied):
    X, y = make_problem("quantile", 1500, 6)
    y = y.round() if is_tied else y
    model = sk.PicassoRegressor(0.02, penalty="l1", loss="quantile", quantile=quantile)
    model.fit(lazy(X), lazy(y))

    def objective(fitted):
        residuals = y - fitted.predict(X)
        pinball = np.maximum(quantile * residuals, (quantile - 1) * residuals)
        return pinball.mean() + 0.02 * abs(fitted.coef_).sum()

    assert model.objective_ == pytest.approx(objective(model))
    best = objective(QuantileRegressor(alpha=0.02, quantile=quantile).fit(X, y))
    assert 0 <= model.objective_ / best - 1 <= model.optimality_ <= 1e-4


def test_the_passes_are_few(monkeypatch):
    monkeypatch.setattr(summary, "SUBSAMPLE_ENTRIES", 10**5)
    X, y = make_problem("logistic", 20_000, 20)
    reads = []
    Z = da.from_array(X, -1).map_blocks(lambda block: reads.append(1) or block, meta=X[:0])
    for fit, most in [
        (sk.SparseLogisticRegression(0.005).fit, 5),
        (sk.SparseLogisticRegression(0.02, penalty="mcp").fit, 5),
        (sk.SparseLogisticRegression().fit, 30),
        (lambda X, y: sk.picasso_path(X, y, loss="logistic"), 30),
    ]:
        reads.clear()
        fit(Z, lazy(y))
        assert 2 < len(reads) <= most


def test_wide_sparse_chunks_need_no_square_matrix():
    """The moments of 300,000 columns would take 720 GB."""
    rng = np.random.default_rng(0)
    places = np.arange(2000).repeat(20), (300_000 * rng.random(40_000) ** 4).astype(int)
    X = sparse.csr_array((rng.standard_normal(40_000), places), (2000, 300_000))
    Y = X[:, :5] @ rng.normal(0, 3, (5, 2)) + rng.standard_normal((2000, 2))
    model = sk.PicassoRegressor(0.003, penalty="l1")
    expected = clone(model).fit(X, Y)
    assert expected.get_support().sum() > 10
    assert_allclose(model.fit(lazy(X), lazy(Y)).coef_, expected.coef_, atol=1e-3)
    assert (model.transform(lazy(X)).compute() != model.transform(X)).nnz == 0
    with pytest.raises(MemoryError, match="300,000 columns"):
        sk.TrimmedLasso().fit(lazy(X), Y)


@pytest.mark.parametrize("loss", ["squared", "poisson"])
def test_a_search_over_several_targets(loss, monkeypatch):
    monkeypatch.setattr(first_pass, "WIDEST_SPARSE", 0)
    X, y = make_problem(loss, 400, 8, density=0.5)
    Y = np.column_stack([y, y[::-1]])
    model = make_estimator(loss, True, penalty="l1", alphas=5, eps=0.02, cv=3)
    expected = clone(model).fit(X, Y)
    model.fit(lazy(sparse.csr_array(X)), lazy(Y))
    assert_allclose(model.best_score_, expected.best_score_, rtol=1e-3)
    assert_allclose(model.coef_, expected.coef_, atol=1e-3)


def test_a_warm_start_that_overflows_and_a_row_that_the_subsample_misses():
    X, y = make_problem("poisson", 600, 6)
    model = sk.PicassoRegressor(0.01, loss="poisson", penalty="l1", warm_start=True).fit(X, y)
    X[7, 0] = 3000
    for start in (model, clone(model)):
        start.fit(lazy(X), y)
        assert audit_fit(start, X, y)[1] <= 1e-4


@pytest.mark.parametrize("is_separated", [False, True])
def test_a_rare_column_that_separates_is_named(is_separated):
    X, y = make_problem("logistic", 900, 5)
    X[:, 4] = 0
    X[[np.flatnonzero(y)[9], np.flatnonzero(y == is_separated)[20]], 4] = 1
    with warnings.catch_warnings(record=True, action="always", category=ConvergenceWarning) as seen:
        sk.SparseLogisticRegression(0).fit(lazy(X), y)
    assert ["by column 4," in str(each.message) for each in seen] == [True] * is_separated


def test_automatic_loss_parameters_come_from_the_subsample(monkeypatch):
    monkeypatch.setattr(summary, "SUBSAMPLE_ENTRIES", 10**4)
    for loss, name in {"huber": "huber_delta_", "negative_binomial": "dispersion_"}.items():
        X, y = make_problem(loss, 6000, 5)
        found, expected = (sk.PicassoRegressor(0.01, loss=loss).fit(Z, y) for Z in (lazy(X), X))
        assert getattr(found, name) == pytest.approx(getattr(expected, name), rel=0.15)
        assert_array_equal(found.get_support(), expected.get_support())
