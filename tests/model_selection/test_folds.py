"""A fold that lacks something the whole data has does not end the search."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.metrics import log_loss
from sklearn.model_selection import (
    KFold,
    LeaveOneGroupOut,
    LeaveOneOut,
    TimeSeriesSplit,
    cross_val_predict,
)

import sklearn_sparse as sk

from catalog import ESTIMATORS, data_for, is_supervised, name_of
from reference import make_problem

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.UndefinedMetricWarning")
CLASSIFIERS = [
    sk.SparseLogisticRegressionCV(alphas=6, eps=0.05),
    sk.GroupLogisticRegressionCV(alphas=3, eps=0.1),
    sk.HardThresholdingClassifierCV([0, 2, 4], ridge_alpha=0.01),
]


@pytest.mark.filterwarnings("ignore:scoring is undefined", "ignore:y_pred contains classes")
@pytest.mark.filterwarnings("ignore:A single label was found", "ignore:No positive class")
@pytest.mark.parametrize("estimator", CLASSIFIERS, ids=name_of)
@pytest.mark.parametrize(
    "scoring", [None, "neg_log_loss", "roc_auc_ovr", "balanced_accuracy", "top_k_accuracy"]
)
def test_a_class_in_one_fold_only(estimator, scoring):
    """That fold trains without the class, and the others test without it."""
    X, y = make_problem("multinomial", 120, 6)
    y[3:12] = 3
    model = clone(estimator).set_params(cv=KFold(4), scoring=scoring, rule="1se").fit(X, y)
    assert np.isfinite(model.best_score_) and model.score(X, y) > 0.55


def test_each_fold_holds_a_class_of_its_own():
    X, y = make_problem("multinomial", 90, 6)
    order = np.argsort(y)
    splits = LeaveOneGroupOut().split(X, groups=y[order])
    model = sk.SparseLogisticRegressionCV(alphas=4, cv=splits).fit(X[order], y[order])
    assert len(model.cv_results_["split2_test_score"]) == 4


def test_the_log_loss_of_a_fold_that_lacks_a_class_is_exact():
    X, y = make_problem("logistic", 90, 6)
    y[:30] = 1
    model = sk.SparseLogisticRegressionCV([0.02], cv=KFold(3), scoring="neg_log_loss").fit(X, y)
    single = sk.SparseLogisticRegression(0.02)
    chances = cross_val_predict(single, X, y, cv=KFold(3), method="predict_proba")
    assert model.best_score_ == pytest.approx(-log_loss(y, chances), rel=1e-4)


def test_a_fold_without_a_score_is_left_out_and_reported():
    X, y = make_problem("logistic", 90, 6)
    y[:30] = 1
    with pytest.warns(UserWarning, match="undefined on 1 of the 3 test folds"):
        model = sk.SparseLogisticRegressionCV(alphas=5, cv=KFold(3), scoring="roc_auc").fit(X, y)
    results = model.cv_results_
    assert np.isnan(results["split0_test_score"]).all()
    others = (results["split1_test_score"] + results["split2_test_score"]) / 2
    assert_allclose(results["mean_test_score"], others)


@pytest.mark.parametrize(("loss", "scoring"), [("squared", "r2"), ("logistic", "roc_auc")])
def test_if_no_fold_has_a_score_the_own_loss_decides(loss, scoring):
    X, y = make_problem(loss, 20, 5)
    search = sk.PicassoRegressorCV if loss == "squared" else sk.SparseLogisticRegressionCV
    with pytest.warns(UserWarning, match="own loss is used instead"):
        model = search([0.3, 0.1, 0.03], cv=LeaveOneOut(), scoring=scoring).fit(X, y)
    assert_array_equal(model.coef_, search([0.3, 0.1, 0.03], cv=LeaveOneOut()).fit(X, y).coef_)


@pytest.mark.parametrize(
    "estimator",
    [
        sk.PicassoRegressorCV(alphas=3),
        sk.SparsePrecisionCV(alphas=3),
        sk.MatrixCompletionCV(1, alphas=2),
    ],
    ids=name_of,
)
def test_a_broken_scorer_raises_its_own_error(estimator):
    def broken(*arguments):
        raise ZeroDivisionError("mine")

    with pytest.raises(ZeroDivisionError, match="mine"):
        clone(estimator).set_params(scoring=broken).fit(*data_for(estimator))


@pytest.mark.parametrize("estimator", CLASSIFIERS, ids=name_of)
@pytest.mark.parametrize("class_weight", [None, "balanced"])
def test_a_training_fold_of_one_class(estimator, class_weight):
    X, y = make_problem("logistic", 120, 6)
    y[:20] = 0
    model = clone(estimator).set_params(cv=TimeSeriesSplit(5), class_weight=class_weight)
    assert model.fit(X, y).score(X, y) > 0.7


@pytest.mark.filterwarnings("ignore::sklearn_sparse.UnitsWarning")
@pytest.mark.parametrize(
    "estimator", [each for each in ESTIMATORS if name_of(each).endswith("CV")], ids=name_of
)
def test_a_training_fold_without_a_level_or_any_variance(estimator):
    X, y = data_for(estimator, 60)
    X[:, 5], X[:15] = np.arange(60) >= 55, 0
    if is_supervised(estimator):
        y[:15] = 0
    model = clone(estimator).set_params(cv=TimeSeriesSplit(3)).fit(X, y)
    assert np.isfinite(model.cv_results_["mean_test_score"]).all()


@pytest.mark.parametrize("standardize", [False, True])
def test_a_column_that_is_constant_in_one_fold_does_not_sway_the_graph(standardize):
    """The further column may move the choice by one step of the grid, and mostly does not."""
    grid, steps = np.geomspace(0.5, 0.01, 6), []
    search = sk.SparsePrecisionCV(grid, standardize=standardize)
    for seed in range(12):
        X = make_problem(n=200, p=5, seed=seed)[0]
        alone, beside = (search.fit(each).alpha_ for each in (X, np.c_[X, np.arange(200) >= 180]))
        steps.append(np.log(beside / alone) / np.log(grid[0] / grid[1]))
    assert abs(np.mean(steps)) < 0.5 and np.abs(steps).max() < 1.5


def test_a_half_of_one_class_picks_nothing():
    X, y = make_problem("logistic", 80, 6)
    groups = np.where(y == 0, 0, 1 + np.arange(80) % 5)
    inner = sk.SparseLogisticRegressionCV(alphas=4, eps=0.1, cv=KFold(2))
    selector = sk.StabilitySelection(inner, n_pairs=4).fit(X, y, groups=groups)
    assert 0 < selector.frequencies_.max() <= 0.5


@pytest.mark.parametrize(
    "estimator",
    [each for each in ESTIMATORS if name_of(each).endswith("CV") and is_supervised(each)],
    ids=name_of,
)
def test_a_scorer_sees_the_attributes_of_a_fitted_model(estimator):
    X, y = data_for(estimator)
    seen = []

    def scoring(model, X, y):
        seen.append(set(vars(model)))
        return -abs(model.n_iter_)

    clone(estimator).set_params(scoring=scoring).fit(X, y)
    single = getattr(sk, name_of(estimator).removesuffix("CV"))().fit(X, y)
    assert seen and all(names >= vars(single).keys() for names in seen)


def shops(seed=0):
    """Each default fold holds out one whole shop."""
    rng, shop = np.random.default_rng(seed), np.arange(5).repeat(30)
    X = np.column_stack([np.eye(5)[shop], rng.random((150, 5)) < 0.2])
    return X, np.array([3, -3, 2, -2, 0])[shop] + rng.normal(size=150)


@pytest.mark.parametrize(
    "name", ["PicassoRegressor", "GroupLasso", "SR3Regressor", "HardThresholdingRegressor"]
)
def test_rows_sorted_by_a_level_warn_and_the_remedy_works(name):
    (X, y), search = shops(), getattr(sk, f"{name}CV")
    with pytest.warns(UserWarning, match="sorted.*shuffle"):
        assert search().fit(X, y).score(X, y) < 0.5
    assert search(cv=KFold(shuffle=True, random_state=0)).fit(X, y).score(X, y) > 0.8
    search(cv=KFold()).fit(X, y)  # whoever asks for these folds is not warned


@pytest.mark.parametrize("seed", range(5))
def test_sorted_rows_that_do_no_harm_do_not_warn(seed):
    X, y = make_problem(n=150, seed=seed)
    order = np.argsort(X[:, 0])
    assert sk.PicassoRegressorCV().fit(X[order], y[order]).get_support()[:4].all()
