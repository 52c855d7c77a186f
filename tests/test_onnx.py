"""Converted models give their own results in ONNX Runtime."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from onnxruntime import InferenceSession
from skl2onnx import to_onnx
from sklearn.base import clone, is_classifier
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import sklearn_sparse as sk
from sklearn_sparse.onnx import register_converters

from catalog import ESTIMATORS, data_for, name_of
from reference import make_problem

register_converters()
REFUSED = (
    "Auto",
    "Completion",
    "Robust",
    "Covariance",
    "Precision",
    "Density",
    "Portfolio",
    "Clustering",
    "Representation",
    "TopPush",
)
CONVERTED = [each for each in ESTIMATORS if not any(word in name_of(each) for word in REFUSED)]
X, Y = make_problem(n=100, p=12)


def run(model, rows, options=None, inputs=None):
    graph = to_onnx(model, rows[:1], options=options)
    session = InferenceSession(graph.SerializeToString())
    return session.run(None, inputs or {"X": rows})


def assert_same(model, rows, **options):
    close = {"rtol": 1e-4, "atol": 1e-5} if rows.dtype == np.float32 else {"atol": 1e-12}
    if is_classifier(model):
        labels, shares = run(model, rows, {"zipmap": False}, **options)
        assert_array_equal(labels, model.predict(rows))
        assert_allclose(shares, model.predict_proba(rows), **close)
    else:
        expected = (model.predict if hasattr(model, "predict") else model.transform)(rows)
        assert_allclose(run(model, rows, **options)[0], expected.reshape(len(rows), -1), **close)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("estimator", CONVERTED, ids=name_of)
def test_a_model_gives_its_own_results_in_the_runtime(estimator, dtype):
    rows, y = data_for(estimator, 60)
    model, rows = clone(estimator).fit(rows, y), rows.astype(dtype)
    assert_same(model, rows)
    if hasattr(model, "get_support") and model.get_support().any():
        assert_array_equal(run(model, rows, {"transform": True})[0], model.transform(rows))


@pytest.mark.parametrize("estimator", [e for e in ESTIMATORS if e not in CONVERTED], ids=name_of)
def test_any_other_is_refused_with_the_reason(estimator):
    rows, y = data_for(estimator)
    with pytest.raises(NotImplementedError, match=f"{name_of(estimator)} cannot be .*skops"):
        to_onnx(clone(estimator).fit(rows, y), rows[:1])


@pytest.mark.parametrize(
    "loss", ["huber", "quantile", "poisson", "gamma", "tweedie", "negative_binomial"]
)
def test_every_link_and_several_targets(loss):
    y = np.exp(np.column_stack([Y, X[:, 5]]) / 5).round() + 1
    assert_same(sk.PicassoRegressor(0.01, loss=loss, penalty="l1").fit(X, y), X)


@pytest.mark.parametrize(
    "classes", [[False, True], [3.0, 7.0], ["a", "é"], ["x", "y", "z"], [5, 2, 9]]
)
def test_every_kind_of_label(classes):
    y = np.array(classes, object if "x" in classes else None)[
        pd.qcut(Y, len(classes), labels=False)
    ]
    assert_same(model := sk.SparseLogisticRegression(0.02).fit(X, y), X)
    _, maps = run(model, rows := X.astype(np.float32))
    found = [[row[label] for label in model.classes_.tolist()] for row in maps]
    assert_allclose(found, model.predict_proba(rows), atol=1e-5)
    scores = run(model, X, {"zipmap": False, "raw_scores": True})[1]
    assert_allclose(scores if len(classes) > 2 else scores[:, 1], model.decision_function(X))


def test_an_empty_model_and_whole_numbers():
    assert_same(sk.PicassoRegressor(1e9).fit(X, Y), X)
    model, rows = sk.PicassoRegressor().fit(X, Y), X.round().astype(np.int64)
    assert_allclose(run(model, rows)[0][:, 0], model.predict(rows), atol=1e-4)


LASSO, LOGISTIC = sk.PicassoRegressor(0.2), sk.SparseLogisticRegression(0.05)


@pytest.mark.parametrize(
    "model",
    [
        make_pipeline(StandardScaler(), LASSO),
        make_pipeline(LASSO, Ridge()),
        make_pipeline(LOGISTIC, sk.SparsePCA(2, standardize=True), clone(LOGISTIC)),
        make_pipeline(make_pipeline(StandardScaler(), LOGISTIC), LASSO),
        make_pipeline(make_union(LASSO, sk.SparsePCA(2)), LOGISTIC),
        make_pipeline(
            make_column_transformer((LASSO, [0, 1, 2, 3]), remainder="passthrough"), Ridge()
        ),
        sk.PathSearchCV(
            make_pipeline(StandardScaler(), LOGISTIC),
            {"sparselogisticregression__alpha": [0.1, 0.03]},
        ),
        GridSearchCV(LOGISTIC, {"alpha": [0.1, 0.03]}),
        make_pipeline(sk.PathSearchCV(LASSO, {"alpha": [0.1, 0.03]}), Ridge()),
    ],
)
def test_a_step_predicts_or_selects_as_it_stands(model):
    assert_same(clone(model).fit(X, (Y > 0) * 5), X.astype(np.float32))


def test_a_frame_with_text_behind_an_encoder():
    frame = pd.DataFrame(
        {"x": X[:, 0].astype(np.float32), "city": np.where(X[:, 1] > 0, "Oslo", "Rome")}
    )
    encoder = make_column_transformer((OneHotEncoder(), ["city"]), remainder="passthrough")
    model = make_pipeline(encoder, sk.PicassoRegressor(0.01)).fit(
        frame := frame.astype({"city": object}), Y
    )
    [found] = run(model, frame, inputs={name: frame[[name]].to_numpy() for name in frame})
    assert_allclose(found[:, 0], model.predict(frame), atol=1e-5)


@pytest.mark.parametrize(
    ("model", "rows", "error", "message"),
    [
        (clone(LASSO).fit(X, Y, offset=X[:, 0]), X, NotImplementedError, "needs an offset"),
        (sk.SparsePCA(1, robust=True).fit(X), X, NotImplementedError, "robust=True"),
        (clone(LASSO).fit(X, Y), X[:, :5], ValueError, "12 features, and its ONNX input has 5"),
        (LASSO, X, NotFittedError, "not fitted"),
    ],
)
def test_what_has_no_right_graph_is_refused(model, rows, error, message):
    with pytest.raises(error, match=message):
        to_onnx(model, rows[:1])
