"""Weights, bounds, scaling, several targets, warm starts and the grid."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from sklearn_sparse import GroupLasso, PicassoRegressor, picasso_path

from reference import (
    LOSSES,
    PENALTIES,
    assert_path_is_stationary,
    audit_fit,
    make_estimator,
    make_problem,
    path_options,
)

every_loss = pytest.mark.parametrize("loss", LOSSES)
every_penalty = pytest.mark.parametrize("penalty", PENALTIES)


@every_loss
@every_penalty
@pytest.mark.parametrize("alpha", [0.08, "auto"])
@pytest.mark.filterwarnings("ignore::sklearn_sparse.WeightsWarning")
def test_whole_weights_equal_repeated_and_dropped_rows(loss, penalty, alpha):
    X, y = make_problem(loss, 120, 15)
    counts = np.random.default_rng(0).integers(0, 4, 120)
    params = {"alpha": alpha, "penalty": penalty, "standardize": True, "tol": 1e-8}
    if loss == "huber":
        params["huber_delta"] = "auto"
    weighted = make_estimator(loss, **params).fit(X, y, counts)
    repeated = make_estimator(loss, **params).fit(X.repeat(counts, axis=0), y.repeat(counts))
    assert weighted.coef_.any()
    np.testing.assert_allclose(weighted.coef_, repeated.coef_, atol=1e-5)


def test_fractional_weights_are_relative():
    X, y = make_problem()
    weight = np.random.default_rng(0).random(len(y))
    fits = [PicassoRegressor().fit(X, y, factor * weight) for factor in (1e-9, 1 / 30, 1e9)]
    assert fits[0].get_support()[:4].all()
    for fit in fits[1:]:
        np.testing.assert_allclose(fit.coef_, fits[0].coef_, atol=1e-8)


@every_loss
@pytest.mark.parametrize("bounds", [None, (None, 0)])
@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array])
def test_grid_starts_where_the_first_penalised_feature_enters(loss, bounds, store):
    X, y = make_problem(loss, 80, 700)
    rng = np.random.default_rng(0)
    factors = rng.uniform(0.5, 2, 700) * (np.arange(700) != 1)
    options = path_options(loss) | {"l1_ratio": 0.6, "bounds": bounds, "penalty_weights": factors}
    options["sample_weight"] = rng.exponential(size=80)
    path = picasso_path(store(X), y, alphas=2, eps=0.999, **options)
    assert not path.coefs[..., factors > 0, 0].any()
    assert path.coefs[..., factors > 0, 1].any()
    assert_path_is_stationary(X, y, path, **options)


@every_penalty
@pytest.mark.parametrize("unit", [1e-12, 1e12])
@pytest.mark.parametrize("n", [40, 400])
def test_units_of_y(penalty, unit, n):
    X, y = make_problem(n=n)
    plain = PicassoRegressor(0.1, penalty=penalty, tol=1e-8).fit(X, y)
    scaled = PicassoRegressor(0.1 * unit, penalty=penalty, tol=1e-8).fit(X, y * unit)
    np.testing.assert_allclose(scaled.coef_ / unit, plain.coef_, atol=1e-7)


@every_loss
@pytest.mark.parametrize("unit", [1e-12, 1e12])
@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array])
def test_units_of_x(loss, unit, store):
    X, y = make_problem(loss, density=0.8)
    plain = make_estimator(loss, alpha=0.05, penalty="l1", tol=1e-7).fit(X, y)
    scaled = make_estimator(loss, alpha=0.05 * unit, penalty="l1", tol=1e-7).fit(store(X * unit), y)
    np.testing.assert_allclose(scaled.coef_ * unit, plain.coef_, atol=1e-5)


@every_loss
@every_penalty
@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array])
def test_standardize_undoes_any_scale_and_shift(loss, penalty, store):
    X, y = make_problem(loss, 150, 10)
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    units = np.logspace(-5, 5, 10)
    params = {"alpha": 0.08, "penalty": penalty, "tol": 1e-7}
    plain = make_estimator(loss, **params).fit(X, y)
    model = make_estimator(loss, standardize=True, **params).fit(store((X + 1e6) * units), y)
    np.testing.assert_allclose(model.coef_ * units, plain.coef_, atol=1e-4)


@every_loss
@every_penalty
def test_bounds_are_solved_for_and_not_clipped(loss, penalty):
    X, y = make_problem(loss, 150)
    model = make_estimator(loss, alpha=0.03, penalty=penalty, standardize=True)
    model.set_params(bounds=(-0.1, 0.3)).fit(X, y)
    assert model.coef_.min() == -0.1 and model.coef_.max() == 0.3
    assert audit_fit(model, X, y)[1] <= 1e-4


@every_loss
@pytest.mark.parametrize("cv", [False, True])
def test_without_intercept_on_off_centre_data(loss, cv):
    X, y = make_problem(loss, 150, 10)
    model = make_estimator(loss, cv, fit_intercept=False).fit(X + 3, y)
    assert np.all(model.intercept_ == 0)
    assert audit_fit(model, X + 3, y)[1] <= 1e-4


@pytest.mark.parametrize("loss", ["squared", "huber", "poisson"])
@pytest.mark.parametrize("alpha", [0.1, "auto"])
@pytest.mark.parametrize("n", [50, 300])
def test_several_targets_equal_separate_fits(loss, alpha, n):
    X, y = make_problem(loss, n)
    Y = np.column_stack([y, 10 * y[::-1], y + (X[:, 7] > 0), np.full(n, 3.0)])
    weight = np.random.default_rng(0).random(n)
    params = {"alpha": alpha, "loss": loss, "bounds": (-1, None), "standardize": True, "tol": 1e-8}
    joint = PicassoRegressor(n_jobs=2, **params).fit(X, Y, weight)
    separate = [PicassoRegressor(**params).fit(X, column, weight) for column in Y.T]
    np.testing.assert_allclose(joint.coef_, [fit.coef_ for fit in separate], atol=1e-6)
    np.testing.assert_allclose(joint.predict(X).T, [fit.predict(X) for fit in separate], atol=1e-5)
    np.testing.assert_allclose(joint.alpha_, [fit.alpha_ for fit in separate])


def test_path_of_several_targets_shares_one_grid():
    X, y = make_problem()
    path = picasso_path(X, np.column_stack([y, 5 * y[::-1]]), alphas=10)
    assert path.coefs.shape == (2, 25, 10) and not path.coefs[..., 0].any()
    alone = picasso_path(X, y, alphas=path.alphas)
    np.testing.assert_allclose(path.coefs[0], alone.coefs, atol=1e-8)
    np.testing.assert_allclose(path.intercepts[0], alone.intercepts, atol=1e-8)


@every_loss
@every_penalty
def test_warm_start(loss, penalty):
    X, y = make_problem(loss, 150, 10)
    model = make_estimator(loss, alpha=0.05, penalty=penalty, standardize=True, warm_start=True)
    first = model.fit(X, y).coef_
    np.testing.assert_allclose(model.fit(X, y).coef_, first, atol=1e-12)
    model.set_params(alpha=0.03, bounds=(0, None)).fit(X[:100], y[:100])
    assert audit_fit(model, X[:100], y[:100])[1] <= 1e-4


def test_warm_start_keeps_its_own_local_minimum():
    X, y = make_problem()
    model = PicassoRegressor(0.01, gamma=1.1, warm_start=True, selection="cyclic").fit(X, y)
    cold = PicassoRegressor(0.9, gamma=1.1, selection="cyclic").fit(X, y)
    assert model.set_params(alpha=0.9).fit(X, y).objective_ != pytest.approx(cold.objective_)
    assert audit_fit(model, X, y)[1] <= 1e-4


@every_loss
def test_warm_start_from_data_in_other_units(loss):
    X, y = make_problem(loss)
    model = make_estimator(loss, alpha=0.05, penalty="l1", warm_start=True).fit(X, y)
    model.set_params(alpha=50).fit(1000 * X, y)
    assert audit_fit(model, 1000 * X, y)[1] <= 1e-4


def test_given_alphas_are_solved_in_decreasing_order():
    X, y = make_problem()
    path = picasso_path(X, y, alphas=[0.1, 1e3, 0.5, 0.1, 0])
    assert path.alphas.tolist() == [1e3, 0.5, 0.1, 0.1, 0]
    np.testing.assert_allclose(path.coefs[:, 2], path.coefs[:, 3], atol=1e-10)
    least_squares = np.linalg.lstsq(X - X.mean(axis=0), y, rcond=None)[0]
    np.testing.assert_allclose(path.coefs[:, -1], least_squares, atol=1e-7)


@pytest.mark.parametrize("loss", ["squared", "multinomial"])
@pytest.mark.parametrize("limit", [0, 5])
def test_max_features_ends_the_path_without_padding(loss, limit):
    X, y = make_problem(loss)
    options = path_options(loss) | {"penalty": "l1"}
    whole, cut = picasso_path(X, y, **options), picasso_path(X, y, max_features=limit, **options)
    sizes = whole.coefs.reshape(-1, 25, 100).any(axis=0).sum(axis=0)
    assert (whole.stop_reason, cut.stop_reason) == (None, "max_features")
    np.testing.assert_array_equal(cut.coefs, whole.coefs[..., : np.argmax(sizes > limit)])


def test_max_features_can_leave_the_path_empty():
    path = picasso_path(*make_problem(), alphas=[0.01], max_features=1)
    assert path.coefs.shape == (25, 0) and path.stop_reason == "max_features"


def test_missing_the_tolerance_warns_and_reports_the_true_violation():
    X, y = make_problem("logistic", 200)
    X -= X.mean(axis=0)
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        model = make_estimator("logistic", alpha=1e-3, max_iter=1).fit(X, y)
    assert model.optimality_ == pytest.approx(audit_fit(model, X, y)[1])
    with pytest.warns(ConvergenceWarning):
        picasso_path(X, y, loss="logistic", penalty="l1", alphas=3, max_iter=1)
    with pytest.warns(ConvergenceWarning):
        make_estimator("logistic", tuned=True, alphas=3, max_iter=1).fit(X, y)


@pytest.mark.parametrize("alpha", [0, 0.05, "auto"])
@pytest.mark.parametrize("penalty", ["l1", "mcp"])
def test_an_infinite_weight_excludes_a_feature_or_a_group(alpha, penalty):
    X, y = make_problem(n=100, p=8)
    for model, reduced in [
        (PicassoRegressor(penalty_weights=[np.inf] * 2 + [1] * 6), PicassoRegressor()),
        (
            GroupLasso(groups=2, group_weights=[np.inf, 1, 1, 1]),
            GroupLasso(groups=2, group_weights=1),
        ),
    ]:
        model.set_params(alpha=alpha, penalty=penalty, tol=1e-7).fit(X, y)
        reduced.set_params(alpha=model.alpha_, penalty=penalty, tol=1e-7).fit(X[:, 2:], y)
        np.testing.assert_allclose(model.coef_, [0, 0, *reduced.coef_], atol=1e-5)
        assert model.objective_ == pytest.approx(reduced.objective_)
    with pytest.raises(ValueError, match="excludes column 0, but bounds"):
        PicassoRegressor(penalty_weights=[np.inf] + [1] * 7, bounds=(1, 2)).fit(X, y)
