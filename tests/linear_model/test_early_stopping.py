"""A search on the default grid ends once its scores are clearly past their best."""

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone

import sklearn_sparse as sk
from sklearn_sparse._model_selection import walks
from sklearn_sparse._solvers.penalized.picasso import Picasso
from sklearn_sparse.linear_model._core.search import depth
from sklearn_sparse.linear_model._core.search.depth import passed_best

GRID = np.geomspace(1, 0.01, 40)


@pytest.fixture
def any_size(monkeypatch):
    monkeypatch.setattr(depth, "COSTLY_WORK", 0)


def problem(n=120, p=200):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, p))
    return X, rng.normal(X[:, :4].sum(axis=1))


@pytest.mark.parametrize(
    "search",
    [
        sk.PicassoRegressorCV(penalty="l1"),
        sk.PicassoRegressorCV(penalty="mcp", rule="1se"),
        sk.PicassoRegressorCV(penalty="scad", scoring="r2", alphas=30),
        sk.GroupLassoCV(groups=np.arange(200) // 2),
        sk.SparseLogisticRegressionCV(standardize=True),
    ],
    ids=["l1", "mcp", "scad", "groups", "logistic"],
)
def test_it_gives_the_start_of_the_whole_search_and_the_same_model(any_size, search):
    X, y = problem()
    y = y > 0 if hasattr(search, "predict_proba") else y
    short, whole = clone(search).fit(X, y), clone(search).set_params(eps=0.01).fit(X, y)
    length = len(short.alphas_)
    assert (short.path_.stop_reason, whole.path_.stop_reason) == ("score", None)
    assert length < len(whole.alphas_) == search.alphas
    assert short.alpha_ == whole.alpha_
    assert_array_equal(short.path_.coefs, whole.path_.coefs[:, :length])
    assert_allclose(short.path_.intercepts, whole.path_.intercepts[:length], atol=1e-12)
    for column in ("param_alpha", "n_nonzero", "split3_test_score", "mean_test_score"):
        assert_allclose(short.cv_results_[column], whole.cv_results_[column][:length])


def test_a_search_over_relax_stops_too_and_chooses_the_same(any_size):
    X, y = problem()
    search = sk.PicassoRegressorCV(penalty="l1", relax=[0, 0.5, 1], alphas=40)
    short, whole = clone(search).fit(X, y), search.set_params(eps=0.01).fit(X, y)
    assert short.path_.stop_reason == "score"
    assert (short.alpha_, short.relax_) == (whole.alpha_, whole.relax_)
    length = len(short.alphas_)
    scores = [each.cv_results_["mean_test_score"].reshape(3, -1) for each in (short, whole)]
    assert_allclose(scores[0], scores[1][:, :length])


def test_small_problems_given_grids_and_several_targets_are_never_cut(monkeypatch):
    X, y = problem()
    assert len(sk.PicassoRegressorCV(penalty="l1").fit(X, y).alphas_) == 100
    monkeypatch.setattr(depth, "COSTLY_WORK", 0)
    assert len(sk.PicassoRegressorCV(GRID, penalty="l1").fit(X, y).alphas_) == len(GRID)
    assert sk.PicassoRegressorCV(alphas=20).fit(X, np.c_[y, y[::-1]]).alphas_.shape == (2, 20)


def test_a_large_problem_stops_and_solves_nothing_twice(monkeypatch):
    solved, stretches = [], Picasso.stretches

    def counted(*arguments, **options):
        for stretch in stretches(*arguments, **options):
            solved.extend(stretch[0].alphas)
            yield stretch

    monkeypatch.setattr(Picasso, "stretches", counted)
    model = sk.PicassoRegressorCV(penalty="l1", cv=3).fit(*problem(400, 3200))
    assert model.path_.stop_reason == "score"
    assert len(solved) == 4 * len(model.alphas_) < 4 * 80


@pytest.mark.parametrize("backend", ["threading", "loky", "no memory"])
def test_the_schedule_does_not_matter(any_size, monkeypatch, backend):
    X, y = problem()
    search = sk.PicassoRegressorCV(penalty=["l1", "mcp"], alphas=40, cv=3)
    serial = clone(search).fit(X, y)
    if backend == "no memory":
        monkeypatch.setattr(walks, "available_memory", lambda: 0)
        other = search.fit(X, y)
    else:
        with joblib.parallel_config(backend):
            other = search.set_params(n_jobs=2).fit(X, y)
    assert_array_equal(other.coef_, serial.coef_)
    assert len(other.cv_results_["params"]) < 80
    assert_array_equal(other.cv_results_["mean_test_score"], serial.cv_results_["mean_test_score"])


def test_settings_that_cannot_stop_run_beside_those_that_can(any_size):
    X, y = problem()
    search = sk.GroupLassoCV(groups=np.arange(200) // 2, n_trimmed=[1, 0], alphas=20, cv=3)
    n_trimmed = search.fit(sparse.csc_array(X), y).cv_results_["param_n_trimmed"]
    assert np.sum(n_trimmed == 0) < np.sum(n_trimmed == 1) == 20


@pytest.mark.filterwarnings("ignore::sklearn_sparse.UnitsWarning")
@pytest.mark.parametrize("ratio", [7, 30])
@pytest.mark.parametrize("through", ["units", "weights"])
def test_small_columns_enter_after_a_rise(any_size, ratio, through):
    rng = np.random.default_rng(0)
    X, scales = rng.normal(size=(300, 150)), np.where(np.arange(150) < 3, 1 / ratio, 1)
    y = rng.normal(X[:, :3].sum(axis=1), 0.3)
    search = sk.PicassoRegressorCV(penalty="l1")
    if through == "units":
        search.fit(X * scales, y)
    else:
        search.set_params(standardize=True, penalty_weights=1 / scales).fit(X, y)
    assert search.get_support()[:3].all()


def test_separation_ends_the_folds_too(any_size):
    X = problem()[0]
    model = sk.SparseLogisticRegressionCV(penalty="mcp").fit(X, X[:, 0] > 0)
    assert model.path_.stop_reason == "separation"
    assert len(model.cv_results_["split0_test_score"]) == len(model.alphas_) < 100


def test_only_a_clear_and_lasting_drop_counts():
    steps, levels = np.arange(40.0), np.linspace(-1, 1, 5)[:, None]
    peak = -abs(steps - 20)
    assert passed_best(levels + peak, GRID) == 20
    assert passed_best(np.vstack([levels + peak, np.full(40, np.nan)]), GRID) == 20
    for scores in (
        0 * levels + 0 * peak,
        levels + 1e-3 * peak,  # the same in every fold, but slight
        peak * [[0], [0], [0], [0], [1]],  # in one fold
        levels + np.where(steps < 38, 0, -9),  # brief
        levels + np.where(steps < 30, peak, steps - 50),  # recovering
        peak[None],
    ):
        assert passed_best(scores, GRID) is None
