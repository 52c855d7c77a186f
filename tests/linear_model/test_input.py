"""Every container gives the dense answer; degenerate data works; bad input is named."""

import copy

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint

from sklearn_sparse import (
    PicassoRegressor,
    PicassoRegressorCV,
    SparseLogisticRegression,
    SparseLogisticRegressionCV,
    picasso_path,
)

from reference import LOSSES, PENALTIES, audit_fit, make_estimator, make_problem, path_options


def read_only(X):
    X = X.copy()
    X.flags.writeable = False
    return X


def wide_indices(X):
    X = sparse.csc_array(X)
    X.indices, X.indptr = X.indices.astype(np.int64), X.indptr.astype(np.int64)
    return X


def unsorted_duplicates(X):
    X = sparse.csc_array(X[::-1])
    rows = (X.shape[0] - 1 - X.indices).repeat(2)
    return sparse.csc_array((read_only(X.data.repeat(2) / 2), rows, 2 * X.indptr), shape=X.shape)


def unaligned(X):
    return np.frombuffer(b"\0" + X.tobytes(), offset=1).reshape(X.shape)


CONTAINERS = [
    np.asfortranarray,
    lambda X: X.repeat(2, axis=0).repeat(3, axis=1)[::2, ::3],
    lambda X: np.asfortranarray(X[::-1, ::-1])[::-1, ::-1],
    lambda X: X.astype(">f8"),
    lambda X: X.astype(int),
    read_only,
    unaligned,
    np.ndarray.tolist,
    pd.DataFrame,
    pl.DataFrame,
    wide_indices,
    unsorted_duplicates,
    *(
        getattr(sparse, f"{layout}_{kind}")
        for layout in ("csr", "csc", "coo", "bsr", "lil", "dok", "dia")
        for kind in ("matrix", "array")
    ),
]


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize(("loss", "cv"), [("squared", False), ("multinomial", True)])
def test_containers(container, loss, cv):
    X, y = make_problem(loss, 70, 12, density=0.6)
    X = np.round(3 * X)
    params = {"penalty": "mcp", "l1_ratio": 0.9, "standardize": True, "tol": 1e-8}
    params |= {"alphas": 6, "eps": 0.1} if cv else {}
    expected = make_estimator(loss, cv, **params).fit(X, y)
    given = container(X)
    before = copy.deepcopy(given)
    model = make_estimator(loss, cv, **params).fit(given, read_only(y))
    np.testing.assert_allclose(model.coef_, expected.coef_, atol=1e-6)
    np.testing.assert_allclose(model.predict(given), expected.predict(X), atol=1e-5)
    for part in ("data", "indices", "indptr") if hasattr(given, "indptr") else ():
        np.testing.assert_array_equal(getattr(given, part), getattr(before, part))
    if not sparse.issparse(given):
        np.testing.assert_array_equal(given, before)


def test_memory_mapped_booleans(tmp_path):
    X, y = make_problem()
    for array in (X > 0, X):
        np.save(tmp_path / f"{array.dtype}.npy", array)
        mapped = np.load(tmp_path / f"{array.dtype}.npy", mmap_mode="r")
        expected = PicassoRegressor().fit(array.astype(float), y).coef_
        np.testing.assert_allclose(PicassoRegressor().fit(mapped, y).coef_, expected, rtol=1e-13)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("store", [np.asarray, np.asfortranarray, sparse.csr_array])
@pytest.mark.parametrize("shape", [(60, 1500), (300, 20)])
def test_float32_stays_float32(loss, store, shape):
    X, y = make_problem(loss, *shape, density=0.7)
    X = store(X.astype(np.float32))
    model = make_estimator(loss, alpha=0.1, penalty="l1").fit(X, y)
    assert model.coef_.dtype == model.intercept_.dtype == np.float32
    assert audit_fit(model, X, y)[1] <= 1.2e-4  # with the rounding of coef_
    assert picasso_path(X, y, alphas=3, eps=0.5, **path_options(loss)).coefs.dtype == np.float32
    assert make_estimator(loss, True, alphas=3, eps=0.5).fit(X, y).coef_.dtype == np.float32


def test_sparse_input_too_large_to_densify():
    rng = np.random.default_rng(0)
    n = 300_000  # 720 GB if dense
    noise = sparse.csc_array((np.ones(n), (rng.integers(n, size=n), np.arange(n))), shape=(n, n))
    signal = (rng.random((n, 2)) < 0.01).astype(float)
    X = sparse.hstack([sparse.csc_array(signal), noise])
    model = PicassoRegressor(0.03, standardize=True).fit(X, 5 + signal @ [2, -3])
    assert model.get_support(indices=True).tolist() == [0, 1]
    np.testing.assert_allclose([*model.coef_[:2], model.intercept_], [2, -3, 5], atol=1e-4)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("standardize", [False, True])
def test_constant_columns_get_zero_also_when_warm(loss, store, standardize):
    X, y = make_problem(loss, 150, 10)
    model = make_estimator(loss, alpha=0.05, standardize=standardize, warm_start=True)
    model.set_params(penalty_weights=np.arange(10) != 1).fit(X, y)
    X[:, 0], X[:, 1], X[:, 2], X[::2, 2] = 0, 1e9 / 7, 0.3, 0.1 + 0.2
    for _ in range(2):
        model.fit(store(X), y)
        assert not model.coef_[..., :3].any() and np.isfinite(model.intercept_).all()
    assert model.get_support()[3:].any()


@pytest.mark.parametrize("loss", ["squared", "huber", "poisson"])
@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("level", [0, 0.1])
@pytest.mark.parametrize("estimator", [PicassoRegressor, PicassoRegressorCV])
@pytest.mark.parametrize("n", [20, 200])
def test_constant_target_gives_the_intercept_alone(loss, penalty, level, estimator, n):
    X = make_problem(n=n)[0]
    model = estimator(loss=loss, penalty=penalty).fit(X, np.full(n, level))
    assert not model.coef_.any() and 0 < model.alpha_ < np.inf
    np.testing.assert_allclose(model.predict(X), level, atol=1e-9)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("cv", [False, True])
@pytest.mark.parametrize("X", [np.ones((60, 3)), sparse.csr_array((60, 3))])
def test_no_varying_column(loss, cv, X):
    y = make_problem(loss)[1]
    model = make_estimator(loss, cv).fit(X, y)
    assert not model.coef_.any() and audit_fit(model, X, y)[1] <= 1e-4


def test_one_row():
    model = PicassoRegressor().fit([[1.0, 2.0]], [3.0])
    assert model.predict([[5.0, 6.0]]) == [3.0]


BAD_PARAMETERS = {
    "alpha": [-1, np.nan, np.inf, "best", None],
    "penalty": ["l2", None],
    "gamma": [0, -1, np.nan, "3"],
    "l1_ratio": [-0.1, 1.1, np.nan],
    "penalty_weights": [[1, 2], -1, np.nan, -np.inf, "heavy"],
    "bounds": [3, (1, 0), (0, [1, 2]), (np.nan, 1), (0, 1, 2), (np.inf, None)],
    "keep": [["age"], [-1], [25], [[0, 1]], [True], 0.5],
    "fit_intercept": ["no"],
    "standardize": [None],
    "selection": ["random"],
    "tol": [0, -1, np.nan],
    "max_iter": [0, 2.5],
    "loss": ["logistic"],
    "huber_delta": [0, "big"],
    "quantile": [0, 1, "median"],
    "power": [0.5, np.inf],
    "dispersion": [-1, "large"],
    "shared_support": ["yes"],
    "relax": [-0.1, 1.1],
    "constraints": [np.ones(25), LinearConstraint([1, 1], 0, 0)],
    "class_weight": ["even", {0: -1}, {"typo": 2}, {0: 0, 1: 0}],
    "warm_start": ["yes"],
    "weight_type": ["counts", None],
    "n_jobs": [0, "two"],
    "verbose": ["loud"],
    "alphas": [0, [], [-1], [np.nan], 0.5, [[1, 2]]],
    "eps": [0, 2],
    "rule": ["2se"],
    "scoring": ["nonsense", ["r2", "max_error"]],
    "cv": ["five", [], [([0, 1], [999])]],
}


@pytest.mark.parametrize(
    ("estimator", "name", "value"),
    [
        (estimator, name, value)
        for estimator in (
            PicassoRegressor,
            PicassoRegressorCV,
            SparseLogisticRegression,
            SparseLogisticRegressionCV,
        )
        for name in estimator().get_params()
        for value in BAD_PARAMETERS[name]
    ],
)
def test_bad_parameters_are_named(estimator, name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        estimator(**{name: value}).fit(*make_problem("logistic"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"penalty": "scad", "gamma": 1}, "gamma"),
        ({"loss": "poisson"}, "y >= 0"),
        ({"max_features": -1}, "max_features"),
        ({"coef_init": [1, 2]}, "coef_init"),
        ({"sample_weight": np.arange(60) - 1}, "sample_weight"),
        ({"sample_weight": np.zeros(60)}, "sample_weight"),
        ({"sample_weight": np.ones(59)}, "sample_weight"),
    ],
)
def test_bad_path_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        picasso_path(*make_problem(), **options)


@pytest.mark.parametrize(
    ("value", "message"), [(np.nan, "NaN"), (-np.inf, "inf"), (1e200, "large")]
)
@pytest.mark.parametrize("store", [np.asarray, np.asfortranarray, sparse.csr_array])
@pytest.mark.parametrize("estimator", [PicassoRegressor, PicassoRegressorCV])
@pytest.mark.parametrize("n", [30, 300])
def test_unusable_values_are_named(value, message, store, estimator, n):
    X, y = make_problem(n=n)
    bad_X, bad_y = X.copy(), y.copy()
    bad_X[-1, -1] = bad_y[-1] = value
    with pytest.raises(ValueError, match=f"X .*{message}"):
        estimator(standardize=True).fit(store(bad_X), y)
    with pytest.raises(ValueError, match=f"y .*{message}"):
        estimator().fit(store(X), bad_y)


@pytest.mark.parametrize("layout", [sparse.csr_array, sparse.csc_array, sparse.bsr_array])
@pytest.mark.parametrize(
    ("part", "value"), [("indices", 10**6), ("indices", -1), ("indptr", 10**6)]
)
def test_malformed_sparse_input_is_refused(layout, part, value):
    X, y = make_problem(density=0.3)
    model, broken = PicassoRegressor().fit(X, y), layout(X)
    getattr(broken, part)[2] = value
    for call in (lambda X: model.fit(X, y), model.predict, model.transform):
        with pytest.raises(ValueError, match="malformed"):
            call(broken)


def test_a_failed_fit_changes_nothing():
    X, y = make_problem()
    model = PicassoRegressor(0.1, warm_start=True).fit(X, y)
    before = model.predict(X)
    with pytest.raises(ValueError, match="warm_start"):
        model.fit(X[:, :5], y)
    np.testing.assert_array_equal(model.predict(X), before)


def test_a_path_too_large_for_memory_is_refused_at_once():
    with pytest.raises(MemoryError, match=r"1,000,000,000,000 alphas .* GiB"):
        picasso_path(*make_problem(), alphas=10**12)
