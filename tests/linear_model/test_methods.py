"""What the least-squares methods other than PICASSO's own must have in common."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

import sklearn_sparse as sk
from sklearn_sparse.projections import MinimumSpacing

from reference import make_problem

# The estimator, its path function, the grid's parameter and argument, and further settings.
FAMILIES = {
    "trimmed": (sk.TrimmedLasso, sk.trimmed_lasso_path, "alpha", "alphas", {"n_trimmed": 3}),
    "sr3-l1": (sk.SR3Regressor, sk.sr3_path, "alpha", "alphas", {"kappa": 1, "tol": 1e-7}),
    "sr3-l0": (sk.SR3Regressor, sk.sr3_path, "alpha", "alphas", {"kappa": 1, "penalty": "l0"}),
    "clash": (sk.ClashRegressor, sk.clash_path, "radius", "radii", {"n_nonzero_coefs": 6}),
    "subsets": (
        sk.HardThresholdingRegressor,
        sk.hard_thresholding_path,
        *["n_nonzero_coefs"] * 2,
        {},
    ),
    "groups": (sk.GroupLasso, sk.group_lasso_path, "alpha", "alphas", {"groups": 3, "tol": 1e-8}),
    "group-mcp": (
        sk.GroupLasso,
        sk.group_lasso_path,
        "alpha",
        "alphas",
        {"groups": 3, "penalty": "mcp", "tol": 1e-8},
    ),
    "spaced": (
        sk.HardThresholdingRegressor,
        sk.hard_thresholding_path,
        *["n_nonzero_coefs"] * 2,
        {"structure": MinimumSpacing(2)},
    ),
}
GRIDS = {"alpha": [0.3, 0.07, 0.01], "radius": [1.0, 3.0, 5.0], "n_nonzero_coefs": [1, 4, 9]}
DEFAULTS = [
    sk.TrimmedLasso(),
    sk.SR3Regressor(tol=1e-7),
    *(sk.SR3Regressor(penalty=name, tol=1e-7) for name in ("l0", "lp", "cad")),
    sk.ClashRegressor(),
    sk.GroupLasso(groups=2, tol=1e-8),
    sk.ClashRegressor(norm="l2"),
    sk.HardThresholdingRegressor(),
    sk.HardThresholdingRegressor(solver="alps"),
]
TUNED = [
    sk.TrimmedLassoCV(alphas=8),
    sk.SR3RegressorCV(alphas=8),
    sk.ClashRegressorCV(radii=4),
    sk.HardThresholdingRegressorCV(),
]
every_family = pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
every_default = pytest.mark.parametrize("estimator", DEFAULTS, ids=repr)
every_estimator = pytest.mark.parametrize("estimator", DEFAULTS + TUNED, ids=repr)


@every_family
@pytest.mark.parametrize("seed", range(3))
def test_one_fit_equals_the_point_of_a_path(family, seed):
    estimator, path_function, name, plural, params = family
    X, y = make_problem(p=100, seed=seed, correlation=0.8)
    grid = {} if name == "n_nonzero_coefs" else {plural: 12}
    path = path_function(X, y, **grid, **params)
    for i in (2, 7, 11):
        model = estimator(**{name: path.alphas[i].item()}, **params).fit(X, y)
        np.testing.assert_allclose(model.coef_, path.coefs[:, i], atol=1e-4)
        assert model.objective_ == pytest.approx(path.objectives[i])


@every_family
@pytest.mark.parametrize("scoring", [None, "neg_mean_squared_error"])
def test_cross_validation_equals_grid_search(family, scoring):
    estimator, _, name, _, params = family
    X, y = make_problem()
    search = GridSearchCV(estimator(**params), {name: GRIDS[name]}, cv=3)
    search.set_params(scoring="neg_mean_squared_error").fit(X, y)
    model = getattr(sk, f"{estimator.__name__}CV")(**{name: GRIDS[name]}, **params)
    model.set_params(cv=3, scoring=scoring).fit(X, y)
    scores = [each.cv_results_["mean_test_score"] for each in (model, search)]
    np.testing.assert_allclose(*scores, rtol=1e-5)
    assert getattr(model, f"{name}_") == search.best_params_[name]


@every_default
@pytest.mark.parametrize(("x_unit", "y_unit"), [(1e-8, 1), (1e8, 1e-8), (1, 1e8)])
def test_defaults_find_the_signal_in_any_units(estimator, x_unit, y_unit):
    X, y = make_problem(n=100, p=150, correlation=0.3)
    plain, scaled = clone(estimator).fit(X, y), clone(estimator).fit(X * x_unit, y * y_unit)
    most = 15
    if isinstance(estimator, sk.GroupLasso):  # shrinkage lets in small, false coefficients
        most = sk.PicassoRegressor(penalty="l1").fit(X, y).get_support().sum()
    assert plain.get_support()[:4].all() and plain.get_support().sum() <= most
    np.testing.assert_allclose(scaled.coef_ * x_unit / y_unit, plain.coef_, atol=1e-4)


@every_default
@pytest.mark.parametrize("shape", [(50, 70), (200, 10)])
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_sparse_weighted_scaled_data_equals_dense_repeated_rows(estimator, shape, fit_intercept):
    X, y = make_problem("squared", *shape, density=0.7)
    counts, units = np.arange(len(y)) % 3, np.logspace(-3, 3, shape[1])
    estimator = clone(estimator).set_params(
        standardize=True, fit_intercept=fit_intercept, weight_type="frequency"
    )
    expected = clone(estimator).fit(X.repeat(counts, axis=0), y.repeat(counts))
    model = estimator.fit(sparse.csr_array(X * units), y, counts)
    np.testing.assert_allclose(model.coef_ * units, expected.coef_, atol=1e-4)
    assert model.intercept_ == (
        pytest.approx(expected.intercept_, abs=1e-4) if fit_intercept else 0
    )


@every_default
@pytest.mark.parametrize("n", [40, 200])
def test_float32_targets_and_constant_columns(estimator, n):
    X, y = make_problem(n=n, p=12)
    X[:, 5], X[:, 6], X[:, 7] = 0, 0.1, X[:, 8]
    X, Y = X.astype(np.float32), np.column_stack([y, np.full(n, 0.7), 100 * y[::-1]])
    before = X.copy()
    model = clone(estimator).fit(X, Y)
    assert model.coef_.dtype == model.predict(X).dtype == np.float32
    assert not model.coef_[:, 5:7].any() and not model.coef_[1].any()
    np.testing.assert_allclose(model.predict(X)[:, 1], 0.7)
    np.testing.assert_allclose(
        model.predict(X)[:, 0], clone(estimator).fit(X, y).predict(X), atol=1e-3
    )
    np.testing.assert_array_equal(X, before)


@every_estimator
@pytest.mark.parametrize("X", [np.ones((20, 3)), sparse.csr_array((20, 3))])
def test_no_varying_column(estimator, X):
    np.testing.assert_allclose(clone(estimator).fit(X, np.arange(20)).predict(X), 9.5)


@every_estimator
@pytest.mark.parametrize("n", [20, 200])
def test_nan_is_named(estimator, n):
    X, y = make_problem(n=n)
    X[3, 4] = np.nan
    with pytest.raises(ValueError, match="X contains NaN"):
        clone(estimator).fit(X, y)


BAD = {
    "n_trimmed": [-1, 2.5, "all"],
    "n_nonzero_coefs": [-1, 2.5, "all"],
    "radius": [-1, np.nan, "big"],
    "radii": [0, [-1]],
    "norm": ["l0"],
    "structure": ["groups", MinimumSpacing(0)],
    "solver": ["omp"],
    "ridge_alpha": [-1],
    "random_state": ["seed"],
    "kappa": [0, np.inf],
    "penalty": ["mcp"],
    "operator": [np.eye(3), "tv", np.full((2, 25), np.nan)],
    "refit": ["yes"],
    "exponent": [0, 1],
    "cad_threshold": [0],
    "tol": [0],
}


@pytest.mark.parametrize(
    ("estimator", "name", "value"),
    [
        (type(estimator), name, value)
        for estimator in [
            sk.TrimmedLasso(),
            sk.SR3Regressor(),
            sk.ClashRegressor(),
            sk.HardThresholdingRegressor(),
            *TUNED,
        ]
        for name in estimator.get_params()
        for value in BAD.get(name, [])
    ],
)
def test_bad_parameters_are_named(estimator, name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        estimator(**{name: value}).fit(*make_problem())
