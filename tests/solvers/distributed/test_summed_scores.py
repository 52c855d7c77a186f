"""Named scores on Dask, against scikit-learn's scorers on the same rows in memory."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import LeaveOneOut

import sklearn_sparse as sk
from sklearn_sparse.linear_model._core.dask.sample import LazySample

from reference import make_problem

N = 150
WEIGHT = np.arange(N) % 4 / 2
ERRORS = ["neg_mean_squared_error", "neg_root_mean_squared_error", "neg_mean_absolute_error"]
GRID = {"alphas": [9, 0.2, 0.02], "cv": 3, "penalty": "l1", "tol": 1e-8}


def lazy(values):
    return da.from_array(values, chunks=(40, *values.shape[1:]))


def assert_same_scores(model, X, y, **by_row):
    expected = clone(model).fit(X, y, **by_row).cv_results_
    found = model.fit(lazy(X), lazy(y), **{k: lazy(v) for k, v in by_row.items()}).cv_results_
    pairs = zip(found, expected, strict=True) if isinstance(found, list) else [(found, expected)]
    for own, other in pairs:
        for name in (name for name in other if name.startswith("split")):
            assert_allclose(own[name], other[name], rtol=1e-5, atol=1e-7)


@pytest.fixture
def uncollected(monkeypatch):
    monkeypatch.setattr(LazySample, "collect_later", lambda _: pytest.fail("y was collected"))


@pytest.mark.usefixtures("uncollected")
@pytest.mark.parametrize("scoring", ["r2", *ERRORS])
@pytest.mark.parametrize("shared_support", [False, True])
def test_several_targets(scoring, shared_support):
    X, y = make_problem(n=N, p=6)
    model = sk.PicassoRegressorCV(scoring=scoring, shared_support=shared_support, **GRID)
    assert_same_scores(model, X, np.column_stack([y, 5 * X[:, 4] - y]), sample_weight=WEIGHT)


@pytest.mark.parametrize("scoring", ["r2", *ERRORS])
@pytest.mark.parametrize("loss", ["squared", "poisson"])
def test_offsets(scoring, loss):
    X, y = make_problem(loss, N, 6)
    model = sk.PicassoRegressorCV(scoring=scoring, loss=loss, **GRID)
    assert_same_scores(model, X, y, offset=np.cos(np.arange(N)))


@pytest.mark.usefixtures("uncollected")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.UndefinedMetricWarning")
@pytest.mark.parametrize(
    ("loss", "scoring"),
    [
        *[("logistic", name) for name in ("accuracy", "neg_log_loss", "f1", "precision")],
        *[("multinomial", name) for name in ("balanced_accuracy", "neg_log_loss", "f1_macro")],
        *[("multinomial", name) for name in ("matthews_corrcoef", "jaccard_weighted")],
    ],
)
def test_class_weights_stay_out_of_the_score(loss, scoring):
    X, y = make_problem(loss, N, 6)
    labels = y if loss == "logistic" else np.array(["c", "a", "b"])[y]
    model = sk.SparseLogisticRegressionCV(scoring=scoring, class_weight={labels[0]: 3}, **GRID)
    assert_same_scores(model, X, labels, sample_weight=WEIGHT)


@pytest.mark.usefixtures("uncollected")
def test_a_score_that_does_not_suit_the_classes_raises_as_in_memory():
    X, y = make_problem("multinomial", N, 6)
    with pytest.raises(ValueError, match="multiclass"):
        sk.SparseLogisticRegressionCV(scoring="f1", **GRID).fit(lazy(X), lazy(y))


def test_r2_is_undefined_on_one_row():
    X, y = make_problem(n=8, p=2)
    model = sk.PicassoRegressorCV(scoring="r2", **GRID | {"cv": LeaveOneOut()})
    with pytest.warns(UserWarning, match="own loss is used instead"):
        model.fit(lazy(X), lazy(y))
