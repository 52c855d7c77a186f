"""PathSearchCV must be GridSearchCV in everything but its time."""

import inspect
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.metrics import make_scorer, max_error, mean_absolute_error
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.svm import SVC
from sklearn.utils.estimator_checks import parametrize_with_checks

import sklearn_sparse as ss
from sklearn_sparse import PathSearchCV, PicassoRegressor
from sklearn_sparse._solvers.penalized.homotopy import Homotopy
from sklearn_sparse.datasets import make_low_rank
from sklearn_sparse.linear_model import StructuredLasso

from reference import make_problem

X, y = make_problem(n=60, p=12)
ALPHAS = [0.3, 0.02, 0.1, 0.007]
EXACT = PicassoRegressor(tol=1e-9)


def scaled(model, scaler=None):
    return Pipeline([("scale", scaler or StandardScaler()), ("model", model)])


def compare(estimator, grid, X=X, y=y, fit=None, atol=1e-6, **options):
    """Run both searches, assert that they agree, and return ours."""
    ours, theirs = (
        kind(estimator, grid, **{"cv": 3} | options).fit(X, y, **fit or {})
        for kind in (PathSearchCV, GridSearchCV)
    )
    assert list(ours.cv_results_) == list(theirs.cv_results_)
    for name, expected in theirs.cv_results_.items():
        found = ours.cv_results_[name]
        assert getattr(found, "dtype", None) == getattr(expected, "dtype", None)
        if name.startswith("param"):
            assert repr(list(found)) == repr(list(expected))
        elif not name.startswith("rank") and not name.endswith("time"):
            assert_allclose(found, expected, atol=atol, rtol=atol, err_msg=name)
    fitted = ({name for name in vars(each) if name[0] != "_"} for each in (ours, theirs))
    assert next(fitted) == next(fitted)
    assert getattr(ours, "best_index_", None) == getattr(theirs, "best_index_", None)
    assert ours.multimetric_ == theirs.multimetric_
    return ours


def test_the_arguments_are_the_same():
    ours, theirs = (inspect.signature(each).parameters for each in (PathSearchCV, GridSearchCV))
    assert list(ours) == list(theirs)
    assert [repr(each.default) for each in ours.values()] == [
        repr(each.default) for each in theirs.values()
    ]


SIZES = {"n_nonzero_coefs": [4, 1, 2, 7]}
METHODS = [
    (PicassoRegressor(), "squared", {"alpha": ALPHAS, "penalty": ["l1", "mcp", "scad"]}),
    (PicassoRegressor(relax=0.5, gamma="auto"), "squared", {"alpha": ALPHAS}),
    (PicassoRegressor(loss="huber"), "squared", {"alpha": ALPHAS}),
    (PicassoRegressor(loss="negative_binomial"), "poisson", {"alpha": ALPHAS[:3]}),
    (ss.SparseLogisticRegression(), "logistic", {"alpha": ALPHAS, "penalty": ["l1", "mcp"]}),
    (ss.SparseCoxRegression(), "cox", {"alpha": ALPHAS}),
    (ss.GroupLasso(groups=3), "squared", {"alpha": ALPHAS}),
    (StructuredLasso(), "squared", {"alpha": ALPHAS}),
    (ss.TrimmedLasso(), "squared", {"alpha": ALPHAS, "n_trimmed": [2, "auto"]}),
    (ss.SR3Regressor(), "squared", {"alpha": ALPHAS, "penalty": ["l1", "l0"]}),
    (ss.ClashRegressor(n_nonzero_coefs=3), "squared", {"radius": [3.0, 0.5, np.inf, 1.5]}),
    (ss.HardThresholdingRegressor(), "squared", SIZES | {"solver": ["auto", "exact", "iht"]}),
    (ss.HardThresholdingClassifier(ridge_alpha=0.01), "logistic", SIZES),
]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(("model", "loss", "grid"), METHODS, ids=lambda each: str(each)[:30])
def test_every_method_walks_a_path_to_the_scores_of_its_single_fits(model, loss, grid, monkeypatch):
    X, y = make_problem(loss, 60, 12)
    grid = {f"model__{name}": values for name, values in grid.items()}
    pipeline = scaled(clone(model).set_params(tol=1e-8))
    scoring = "neg_log_loss" if loss == "logistic" else None
    ours = compare(pipeline, grid, X, y, scoring=scoring, atol=1e-5, cv=2)
    monkeypatch.setattr(type(model), "_fit", None)  # so no single fit can run
    again = PathSearchCV(pipeline, grid, scoring=scoring, cv=2, refit=False, error_score="raise")
    assert_array_equal(
        again.fit(X, y).cv_results_["mean_test_score"], ours.cv_results_["mean_test_score"]
    )


@pytest.mark.parametrize(
    ("model", "grid"),
    [
        (ss.SparsePCA(2), {"alpha": [0.01, 0.2, 0.05]}),
        (ss.SparsePCA(2, objective="variance"), {"n_nonzero_coefs": [2, 5]}),
        (ss.MatrixCompletion(None, tol=1e-8), {"alpha": [0.003, 0.03, 0.01]}),
        (ss.MatrixCompletion(2, tol=1e-8), {"alpha": [0.003, 0.2, 0.1, 0.01]}),
    ],
    ids=str,
)
def test_components_and_completion(model, grid):
    data = make_low_rank(45, 12, rank=3, noise=0.3, random_state=0).X
    if isinstance(model, ss.MatrixCompletion):
        data = np.where(np.random.default_rng(0).random(data.shape) < 0.2, np.nan, data)
    compare(model, grid, data, None, atol=1e-4, cv=2)


class CountingScaler(StandardScaler):
    n_fits = 0

    def fit(self, X, y=None):
        CountingScaler.n_fits += 1
        return super().fit(X)


def test_earlier_steps_are_fitted_once_for_each_fold_and_setting(monkeypatch):
    walks, walk = [], Homotopy.walk
    monkeypatch.setattr(Homotopy, "walk", lambda *given: walks.append(0) or walk(*given))
    monkeypatch.setattr(CountingScaler, "n_fits", 0)
    grid = {"scale__with_std": [True, False], "model__alpha": np.geomspace(1, 0.01, 9)}
    grids = [grid | {"model__penalty": ["l1", "mcp"]}, grid | {"model": [Ridge()]}]
    PathSearchCV(scaled(EXACT, CountingScaler()), grids, cv=3, refit=False).fit(X, y)
    assert (CountingScaler.n_fits, len(walks)) == (2 * 3, 2 * 2 * 3)


def test_any_grid_of_any_pipeline():
    inner = Pipeline([("reduce", "passthrough"), ("model", EXACT)])
    grid = [
        {
            "model__model__alpha": [*ALPHAS, 0.1, "auto", 0],
            "model__reduce": ["passthrough", PCA(5)],
        },
        {"model__model": [Ridge(), EXACT], "model__model__alpha": np.array([2, 1])},
        {"model": [LinearRegression(copy_X=False)], "model__fit_intercept": [True, False]},
        {"scale": [StandardScaler(with_std=False)], "model__model__keep": [[1], [2, 3]]},
        {},
    ]
    search = compare(scaled(inner), grid, X + 1, return_train_score=True)
    loaded = pickle.loads(pickle.dumps(search))
    assert_array_equal(loaded.predict(X), search.best_estimator_.predict(X))


def test_frames_several_targets_and_kernels():
    frame = pd.DataFrame(X).add_prefix("x").assign(kind=list("abc") * 20)
    encoder = make_column_transformer((OneHotEncoder(), ["kind"]), remainder="passthrough")
    pipeline = scaled(EXACT, encoder).set_output(transform="default")
    search = compare(pipeline, {"model__alpha": ALPHAS}, frame, np.c_[y, X[:, 0]])
    assert search.feature_names_in_.tolist() == frame.columns.tolist()
    compare(EXACT, {"alpha": ALPHAS, "keep": [["x5"]]}, frame.drop(columns="kind"), pd.Series(y))
    compare(SVC(kernel="precomputed"), {"C": [0.01, 1]}, X @ X.T, y > 0)


def size_and_error(pipeline, X, y):
    assert hasattr(pipeline["scale"], "mean_")
    return {"size": pipeline[-1].get_support().sum(), "error": -max_error(y, pipeline.predict(X))}


@pytest.mark.parametrize(
    ("scoring", "refit"),
    [
        ("neg_mean_absolute_error", False),
        (["r2", "neg_median_absolute_error"], "r2"),
        ({"a": "r2", "b": lambda model, X, y: model.score(X, y)}, False),
        (size_and_error, "error"),
        (None, lambda results: 2),
    ],
)
def test_scoring_and_refit(scoring, refit):
    options = {"scoring": scoring, "refit": refit, "return_train_score": True}
    search = compare(scaled(EXACT), {"model__alpha": ALPHAS}, **options)
    assert hasattr(search, "predict") == bool(refit)
    if isinstance(scoring, list):
        assert search.score(X, y) == search.best_estimator_.score(X, y)


@pytest.mark.parametrize("error_score", [np.nan, -7])
def test_only_the_candidates_at_fault_get_the_error_score(error_score):
    grid = [
        {"model__alpha": [0.1, -1, np.inf, 0.01], "model__penalty": ["l1", "unknown"]},
        {"scale__with_std": ["yes"]},
    ]
    with warnings.catch_warnings(record=True, action="always") as caught:
        compare(scaled(EXACT), grid, error_score=error_score)
    failures = [str(each.message) for each in caught if each.category is FitFailedWarning]
    assert len(failures) == 2 and all("21 fits failed" in each for each in failures)
    with pytest.raises(ValueError, match="alpha"):
        PathSearchCV(EXACT, {"alpha": [0.1, np.inf]}, error_score="raise").fit(X, y)
    with pytest.raises(ValueError, match="All the 10 fits failed"):
        PathSearchCV(EXACT, {"alpha": [0.1, 0.2], "tol": [-1]}).fit(X, y)


def test_a_scorer_that_fails_and_bad_settings():
    def fussy(model, X, y):
        return 1 / int(model.alpha < 0.2) + model.alpha

    with pytest.warns(UserWarning, match="Scoring failed"):
        compare(EXACT, {"alpha": ALPHAS}, scoring={"a": fussy, "b": "r2"}, refit="a", error_score=0)
    for options, message in [
        ({"scoring": ["r2", "explained_variance"]}, "multi-metric"),
        ({"error_score": "ignore"}, "error_score"),
        ({"param_grid": {"alpah": [1]}}, "alpah"),
        ({"scoring": lambda *_: "good"}, "must return a number"),
    ]:
        with pytest.raises(ValueError, match=message):
            PathSearchCV(EXACT, {"alpha": ALPHAS}).set_params(**options).fit(X, y)


WEIGHTS, GROUPS = np.random.default_rng(0).uniform(0.2, 2, 60), np.arange(60) % 7


@pytest.mark.filterwarnings("ignore:The scoring.*sample_weight")
@pytest.mark.parametrize("scoring", [None, ["r2", "neg_max_error"], lambda m, X, y: m.score(X, y)])
def test_metadata_without_routing(scoring):
    options = {"cv": GroupKFold(3), "scoring": scoring, "refit": False}
    compare(EXACT, {"alpha": ALPHAS}, fit={"sample_weight": WEIGHTS, "groups": GROUPS}, **options)
    fit = {"model__sample_weight": list(WEIGHTS), "groups": GROUPS}
    compare(scaled(EXACT), {"model__alpha": ALPHAS}, fit=fit, **options)


@pytest.mark.parametrize("n_metrics", [0, 1, 2])
def test_metadata_with_routing(n_metrics):
    if not n_metrics and sklearn.__version__.startswith("1.6."):
        pytest.skip("This scikit-learn's searches route nothing to a pipeline's score.")
    with config_context(enable_metadata_routing=True):
        model = clone(EXACT).set_fit_request(sample_weight="for_fit")
        model.set_score_request(sample_weight=True)  # GridSearchCV cannot route an alias to this
        scaler = StandardScaler().set_fit_request(sample_weight="for_score")
        one = make_scorer(mean_absolute_error).set_score_request(sample_weight="for_score")
        scoring = [None, one, {"one": one, "other": "neg_max_error"}][n_metrics]
        fit = {"for_fit": WEIGHTS, "for_score": WEIGHTS[::-1], "groups": GROUPS}
        fit |= {} if n_metrics else {"sample_weight": WEIGHTS**2}
        other = Ridge().set_fit_request(sample_weight="for_fit")
        grid = {
            "model__alpha": ALPHAS,
            "model": [model, other.set_score_request(sample_weight=True)],
        }
        options = {"cv": GroupKFold(3), "scoring": scoring, "refit": False}
        compare(scaled(model, scaler), grid, fit=fit, **options)


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_any_backend_gives_the_same_scores(backend):
    grid = {"model__alpha": ALPHAS, "model__penalty": ["l1", "mcp"]}
    search = PathSearchCV(scaled(EXACT), grid, cv=[(np.arange(40), np.arange(40, 60))])
    expected = search.fit(X, y).cv_results_["mean_test_score"]
    with parallel_config(backend):
        found = search.set_params(n_jobs=2, pre_dispatch=2).fit(X, y).cv_results_
    assert_array_equal(found["mean_test_score"], expected)


def test_a_subclass_keeps_its_own_fit_and_a_search_can_be_nested():
    class Halved(PicassoRegressor):
        def fit(self, X, y):
            return super().fit(X, y / 2)

    compare(Halved(), {"alpha": ALPHAS})
    ours, theirs = (kind(EXACT, {"alpha": ALPHAS}, cv=2) for kind in (PathSearchCV, GridSearchCV))
    assert_allclose(cross_val_score(ours, X, y, cv=2), cross_val_score(theirs, X, y, cv=2))


@pytest.mark.filterwarnings("ignore:One or more of the test scores are non-finite")
@pytest.mark.filterwarnings("ignore:No features were selected")
@parametrize_with_checks(
    [PathSearchCV(PicassoRegressor(), {"alpha": [0.1, 0.01]}, cv=2, error_score="raise")]
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)
