import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sklearn_sparse as sk
from sklearn_sparse.plotting import (
    CoefficientDisplay,
    CrossValidationDisplay,
    LoadingsDisplay,
    PathDisplay,
    StabilityDisplay,
)

from catalog import ESTIMATORS, data_for, name_of
from reference import make_problem

AWKWARD = [r"$\nonsense$", "_hidden", "a$b$c", "<b>&"]
MODELS = {
    PathDisplay: sk.PicassoRegressorCV(alphas=10),
    CoefficientDisplay: sk.PicassoRegressor(),
    LoadingsDisplay: sk.SparsePCA(2, alpha=0),
    StabilityDisplay: sk.StabilitySelection(n_pairs=3, max_features=5),
}


@pytest.fixture(autouse=True)
def _off_screen():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def texts(display):
    display.figure_.canvas.draw()
    return {text.get_text(): text for text in display.figure_.findobj(Text)}


@pytest.mark.parametrize("display", MODELS)
def test_names_come_through_a_pipeline_and_stay_text(display):
    X, y = make_problem(n=100, p=6)
    frame = pd.DataFrame(X, columns=[*AWKWARD, "e", "f"])
    pipeline = make_pipeline(StandardScaler(), clone(MODELS[display])).fit(frame, y)
    ax = plt.subplots()[1]
    drawn = display.from_estimator(pipeline, ax=ax)
    shown = texts(drawn)
    assert drawn.ax_ is ax and not any(shown[name].get_parse_math() for name in AWKWARD)
    with pytest.raises(ValueError, match="feature_names has 2 names for 6"):
        display.from_estimator(pipeline, feature_names=["a", "b"])


@pytest.mark.parametrize("display", [*MODELS, CrossValidationDisplay])
def test_the_wrong_estimator_is_explained(display):
    with pytest.raises(NotFittedError):
        display.from_estimator(sk.PicassoRegressorCV())
    with pytest.raises(TypeError, match="got StandardScaler"):
        display.from_estimator(StandardScaler().fit([[0.0]]))


@pytest.mark.parametrize("estimator", [e for e in ESTIMATORS if "CV" in name_of(e)], ids=name_of)
def test_every_search_marks_the_choices_of_both_rules(estimator):
    models = {
        rule: clone(estimator).set_params(rule=rule).fit(*data_for(estimator))
        for rule in ("best", "1se")
    }
    display = CrossValidationDisplay.from_estimator(models["best"])
    assert display.rows_ == {rule: model.best_index_ for rule, model in models.items()}
    scores = np.concatenate([line.get_ydata() for line in display.lines_])
    assert_array_equal(scores, models["best"].cv_results_["mean_test_score"])


def test_path_lines_are_the_coefficients_of_the_asked_target():
    X, y = make_problem()
    model = sk.ClashRegressorCV(radius=[0, 1, np.inf], n_nonzero_coefs=3)
    model.fit(X, np.column_stack([y, 5 * X[:, 9]]))
    display = PathDisplay.from_estimator(model, target=1, max_labels=1)
    assert_array_equal(display.lines_[0].get_ydata(), model.path_[1].coefs[9])
    assert display.chosen == 2 and {"x9", "inf", "radius"} <= texts(display).keys()
    path = sk.picasso_path(*make_problem("multinomial"), loss="logistic", alphas=5)
    assert "Norm of the coefficients" in texts(PathDisplay.from_path(path))


def test_bars_are_the_largest_coefficients_inside_a_search():
    X, y = make_problem(n=200)
    search = GridSearchCV(sk.PicassoRegressor(), {"alpha": [0.1]}, cv=2).fit(X, y)
    display = CoefficientDisplay.from_estimator(search, max_features=3)
    expected = sorted(search.best_estimator_.coef_, key=abs)[::-1][:3]
    assert [bar.get_width() for bar in display.artist_] == expected
    assert "The top 3 of 4 features" in texts(display)


def test_classes_get_a_column_each_and_a_selector_may_precede_a_model():
    X, y = make_problem("multinomial", 200)
    model = sk.SparseLogisticRegression().fit(X, np.array(AWKWARD)[y])
    display = CoefficientDisplay.from_estimator(model)
    assert_array_equal(display.artist_.get_array().filled(0), model.coef_[:, display.features_].T)
    assert set(AWKWARD[:3]) <= texts(display).keys()
    pipeline = make_pipeline(clone(MODELS[StabilityDisplay]), Ridge()).fit(X, X[:, 8])
    assert StabilityDisplay.from_estimator(pipeline).features_[0] == 8


@pytest.mark.parametrize("display", [PathDisplay, CoefficientDisplay, StabilityDisplay])
def test_an_empty_model_is_drawn(display):
    model = clone(MODELS[display]).fit(make_problem()[0], np.ones(60))
    assert {"No feature is selected", "chosen alpha"} & texts(display.from_estimator(model)).keys()


def test_the_extras_are_optional():
    code = """
import sys
sys.modules.update(matplotlib=None, dask=None, distributed=None)
from sklearn_sparse import PicassoRegressorCV, plotting
model = PicassoRegressorCV(cv=2, n_jobs=2).fit([[0], [1], [2], [3]], [0, 1, 2, 3])
plotting.PathDisplay.from_estimator(model)
"""
    error = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert "PathDisplay needs matplotlib" in error
