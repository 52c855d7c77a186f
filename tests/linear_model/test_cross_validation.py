import joblib
import numpy as np
import pytest
from sklearn.metrics import make_scorer, max_error
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, ShuffleSplit, cross_val_score

from sklearn_sparse import PicassoRegressor, PicassoRegressorCV, SparseLogisticRegressionCV

from reference import LOSSES, make_estimator, make_problem

ALPHAS = [0.3, 0.15, 0.08, 0.04]


@pytest.mark.parametrize(
    ("loss", "ours", "theirs"),
    [
        ("squared", None, "neg_mean_squared_error"),
        ("poisson", None, "neg_mean_poisson_deviance"),
        ("logistic", None, "neg_log_loss"),
        ("multinomial", None, "neg_log_loss"),
        ("huber", "neg_median_absolute_error", "neg_median_absolute_error"),
        ("poisson", "r2", "r2"),
        ("logistic", "roc_auc", "roc_auc"),
        ("multinomial", "f1_macro", "f1_macro"),
    ],
)
def test_equals_grid_search(loss, ours, theirs):
    X, y = make_problem(loss, 150, 12)
    if loss == "multinomial":
        y = np.array(["c", "a", "b"])[y]
    grid = {"penalty": ["l1", "mcp"], "l1_ratio": [0.5, 0.9]}
    model = make_estimator(loss, True, alphas=ALPHAS, scoring=ours, cv=3, tol=1e-8, **grid).fit(
        X, y
    )
    search = GridSearchCV(make_estimator(loss, tol=1e-8), grid | {"alpha": ALPHAS}, cv=3)
    search.set_params(scoring=theirs).fit(X, y)
    for row, params in enumerate(model.cv_results_["params"]):
        other = search.cv_results_["params"].index({key: params[key] for key in (*grid, "alpha")})
        for column in ("split0_test_score", "mean_test_score", "std_test_score"):
            expected = search.cv_results_[column][other]
            assert model.cv_results_[column][row] == pytest.approx(expected, abs=1e-6)
    assert model.best_score_ == pytest.approx(search.best_score_, abs=1e-6)
    refit = make_estimator(loss, alpha=model.alpha_, penalty=model.penalty_, tol=1e-8)
    refit.set_params(l1_ratio=model.l1_ratio_).fit(X, y)
    np.testing.assert_allclose(model.coef_, refit.coef_, atol=1e-6)


@pytest.mark.parametrize("scoring", [None, "neg_mean_squared_error"])
@pytest.mark.parametrize("n", [60, 600])
def test_groups_weights_and_scaling_within_each_fold(scoring, n):
    X, y = make_problem(n=n)
    groups, weight = np.arange(n) % 7, np.random.default_rng(0).random(n)
    model = PicassoRegressorCV(
        ALPHAS, cv=GroupKFold(3), scoring=scoring, standardize=True, tol=1e-8
    )
    results = model.fit(X, y, weight, groups=groups).cv_results_
    for fold, (train, test) in enumerate(GroupKFold(3).split(X, y, groups)):
        for row, alpha in enumerate(ALPHAS):
            fit = PicassoRegressor(alpha, standardize=True, tol=1e-8)
            errors = fit.fit(X[train], y[train], weight[train]).predict(X[test]) - y[test]
            expected = -np.average(errors**2, weights=weight[test])
            assert results[f"split{fold}_test_score"][row] == pytest.approx(expected)


def test_default_huber_score_is_its_loss():
    X, y = make_problem("huber")

    def scorer(estimator, X, y):
        size = abs(estimator.predict(X) - y)
        return -np.mean(np.where(size < 0.8, size**2 / 2, 0.8 * size - 0.32))

    model = make_estimator("huber", True, alpha=0.2).fit(X, y)
    expected = cross_val_score(make_estimator("huber", alpha=0.2), X, y, scoring=scorer).mean()
    assert model.best_score_ == pytest.approx(expected)


def test_one_standard_error_rule():
    X, y = make_problem(n=50, p=60)
    best, simple = (
        PicassoRegressorCV(penalty="l1", rule=rule).fit(X, y) for rule in ("best", "1se")
    )
    folds = np.array([best.cv_results_[f"split{i}_test_score"] for i in range(5)])
    means = folds.mean(axis=0)
    threshold = means.max() - folds[:, means.argmax()].std(ddof=1) / np.sqrt(5)
    assert best.alpha_ == best.alphas_[means.argmax()]
    assert simple.alpha_ == best.alphas_[means >= threshold].max() > best.alpha_
    assert simple.get_support().sum() < best.get_support().sum()
    np.testing.assert_array_equal(simple.coef_, simple.path_.coefs[:, simple.best_index_])


def test_one_standard_error_rule_prefers_the_sparser_path():
    X, y = make_problem(n=50, p=10)
    model = PicassoRegressorCV(penalty=["l1", "mcp"], l1_ratio=[0, 1], rule="1se").fit(X, y)
    assert model.get_support(indices=True).tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("backend", ["threading", "loky", "multiprocessing"])
@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
def test_result_does_not_depend_on_the_backend(loss, backend):
    X, y = make_problem(loss)
    params = {
        "alphas": 10,
        "penalty": "mcp",
        "gamma": [2, 4],
        "cv": ShuffleSplit(3, random_state=0),
    }
    serial = make_estimator(loss, True, **params).fit(X, y)
    with joblib.parallel_config(backend):
        parallel = make_estimator(loss, True, n_jobs=2, **params).fit(X, y)
    np.testing.assert_array_equal(parallel.coef_, serial.coef_)
    for column in ("mean_test_score", "param_gamma"):
        np.testing.assert_array_equal(parallel.cv_results_[column], serial.cv_results_[column])


def test_targets_are_tuned_independently():
    X, y = make_problem()
    Y = np.column_stack([y, 100 * y[::-1]])
    model = PicassoRegressorCV(alphas=20, cv=KFold(3).split(X)).fit(X, Y)
    for i, column in enumerate(Y.T):
        alone = PicassoRegressorCV(alphas=20, cv=3).fit(X, column)
        assert model.alpha_[i] == pytest.approx(alone.alpha_)
        np.testing.assert_allclose(model.coef_[i], alone.coef_)
        np.testing.assert_allclose(model.path_[i].coefs, alone.path_.coefs)


def test_default_grid_goes_deeper_while_the_score_climbs():
    X = make_problem(n=60, p=100)[0]
    y = X[:, :3] @ [1000, 1, -1]
    assert PicassoRegressorCV(eps=0.01).fit(X, y).get_support().sum() == 1
    assert PicassoRegressorCV(penalty="l1").fit(X, y).get_support()[:3].all()


def test_folds_without_signal_or_without_a_class():
    X, y = make_problem("multinomial")
    order = np.argsort(y, kind="stable")
    model = SparseLogisticRegressionCV(cv=KFold(2)).fit(X[order], y[order])
    assert np.isfinite(model.cv_results_["mean_test_score"]).all()
    model = PicassoRegressorCV(cv=2).fit(X, np.where(np.arange(60) < 30, 1, X[:, 0]))
    assert np.ptp(model.cv_results_["split1_test_score"]) == 0


def test_scorer_without_weights_warns():
    X, y = make_problem()
    scorer = make_scorer(max_error, greater_is_better=False)
    with pytest.warns(UserWarning, match="unweighted"):
        PicassoRegressorCV(ALPHAS, scoring=scorer).fit(X, y, np.arange(1, 61))


def test_undefined_scores_are_an_error():
    with pytest.raises(ValueError, match="finite score"):
        PicassoRegressorCV(ALPHAS, scoring=lambda *_: np.nan).fit(*make_problem())


def test_two_grids_are_an_error():
    with pytest.raises(ValueError, match="only one"):
        PicassoRegressorCV(ALPHAS, alphas=ALPHAS).fit(*make_problem())


def test_scores_that_differ_by_rounding_tie_and_the_simplest_model_wins():
    X, y = make_problem()

    def scoring(model, X, y):
        return 1 - 1e-14 * model.alpha_

    model = PicassoRegressorCV(alphas=ALPHAS, scoring=scoring).fit(X, y)
    assert np.ptp(model.cv_results_["mean_test_score"]) > 0
    assert model.alpha_ == ALPHAS[0]
