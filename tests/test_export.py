"""Fitted models through skops, and explained by SHAP."""

import numpy as np
import pandas as pd
import pytest
import shap
import skops.io
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import sklearn_sparse as sk

from catalog import ESTIMATORS, data_for, name_of, output, reads_new_rows, takes_text
from reference import make_problem

X, Y = make_problem(n=100, p=12)
LASSO, LOGISTIC = sk.PicassoRegressor(0.2), sk.SparseLogisticRegression(0.05)


def through_skops(model):
    stored = skops.io.dumps(model)
    kinds = skops.io.get_untrusted_types(data=stored)
    assert all(
        kind.startswith(("sklearn_sparse.", "sklearn.", "numpy.", "scipy.sparse."))
        for kind in kinds
    )
    return skops.io.loads(stored, trusted=kinds)


@pytest.mark.parametrize("estimator", filter(reads_new_rows, ESTIMATORS), ids=name_of)
def test_skops_keeps_a_model_whole(estimator):
    rows, y = data_for(estimator)
    model = clone(estimator).fit(rows, y)
    assert_array_equal(output(through_skops(model), rows), output(model, rows))
    if takes_text(model):
        assert repr(through_skops(model).summary()) == repr(model.summary())


def test_skops_keeps_curves_pairs_levels_and_dates():
    days = pd.Timestamp("2020") + pd.to_timedelta(np.arange(100) * 11, "D")
    frame = pd.DataFrame({"x": X[:, 0], "day": days, "city": np.where(X[:, 1] > 0, "Oslo", None)})
    y = np.cos(2 * X[:, 0]) + X[:, 0] * np.sign(X[:, 1]) + np.arange(100) / 50
    model = sk.AutoSparseRegressor(curves=True, interactions=2).fit(frame, y)
    assert through_skops(model).explain(frame).equals(model.explain(frame))
    assert "pair" in through_skops(model).summary().kinds


@pytest.mark.parametrize(("estimator", "y"), [(LASSO, Y), (LOGISTIC, Y > 0)])
def test_shap_values_are_each_features_share_of_the_predictor(estimator, y):
    model = clone(estimator).fit(X, y)
    assert_allclose(
        shap.Explainer(model, X)(X).values, np.ravel(model.coef_) * (X - X.mean(axis=0)), atol=1e-9
    )
