"""The estimators of matrices and weights report the value behind each "auto"."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.datasets import load_wine

import sklearn_sparse as sk
from sklearn_sparse._solvers.low_rank.robust_pca import fit as robust_pca
from sklearn_sparse.datasets import make_low_rank

from catalog import ESTIMATORS, data_for, name_of

MODELS = [each for each in ESTIMATORS if ".linear_model." not in type(each).__module__]
# Here "auto" is a behaviour of its own, and stands for none of the other options.
NOT_A_CHOICE = {"duplicates", "svd_solver"}


@pytest.mark.parametrize("estimator", MODELS, ids=name_of)
def test_every_automatic_value_has_a_fitted_attribute(estimator):
    defaults = type(estimator)().get_params()
    automatic = {name for name, value in defaults.items() if value == "auto"} - NOT_A_CHOICE
    model = clone(estimator).fit(*data_for(estimator))
    assert automatic
    for name in automatic:
        assert not np.array_equal(getattr(model, f"{name}_"), "auto"), name


@pytest.mark.parametrize("n_trimmed", [0, 2])
def test_a_precision_reports_its_trimming_as_its_search_does(n_trimmed):
    X, _ = data_for(sk.SparsePrecision())
    search = sk.SparsePrecisionCV([0.2], n_trimmed=n_trimmed, cv=2).fit(X)
    model = sk.SparsePrecision(0.2, n_trimmed=n_trimmed).fit(X)
    assert model.n_trimmed_ == search.n_trimmed_ == n_trimmed


@pytest.mark.parametrize(
    ("weights", "weight_type"), [(None, "frequency"), (2, "frequency"), (0.5, "relative")]
)
def test_a_low_rank_regressor_reports_its_alpha_and_its_reading_of_weights(weights, weight_type):
    X, y = data_for(sk.LowRankRegressor())
    weights = weights and np.full(len(y), weights)
    model = sk.LowRankRegressor(1, shape=(2, 3), alpha=0.25).fit(X, y, weights)
    assert (model.alpha_, model.weight_type_) == (0.25, weight_type)


@pytest.mark.parametrize(("alps_from_rank", "solver"), [(4, "als"), (3, "alps")])
def test_robust_pca_reports_the_solver_that_finished(monkeypatch, alps_from_rank, solver):
    monkeypatch.setattr(robust_pca, "ALPS_FROM_RANK", alps_from_rank)
    X = make_low_rank(60, 40, 3, outliers=0.05, random_state=0).X
    assert sk.RobustPCA().fit(X).solver_ == solver
    assert sk.RobustPCA(solver="alps").fit(X).solver_ == "alps"


@pytest.mark.filterwarnings("ignore:Independent Gaussians")
@pytest.mark.parametrize("estimator", [sk.RobustPCA(), sk.SparseKernelDensity()], ids=name_of)
@pytest.mark.parametrize("is_one_unit", [False, True])
def test_the_reported_scaling_gives_the_same_fit(estimator, is_one_unit):
    X = load_wine().data
    X = (X - X.mean(axis=0)) / X.std(axis=0) if is_one_unit else X
    X = X[:, [0, 4, 7, 10, 12]][:, : 2 if is_one_unit else None]
    model = clone(estimator).fit(X)
    assert model.standardize_ is (not is_one_unit)
    explicit = clone(estimator).set_params(standardize=model.standardize_).fit(X)
    assert_allclose(explicit.scale_, model.scale_)
    assert explicit.objective_ == pytest.approx(model.objective_)
