"""The default call of the robust and the matrix estimators, on tables in their own units."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.stats import norm
from sklearn.base import clone
from sklearn.datasets import load_wine

import sklearn_sparse as sk
from sklearn_sparse.datasets import make_low_rank

from catalog import name_of
from real_tables import load

without_units_warning = pytest.mark.filterwarnings("ignore::sklearn_sparse.UnitsWarning")


def with_gaps(X):
    return np.where(np.random.default_rng(0).random(X.shape) < 0.2, np.nan, X)


@pytest.mark.parametrize(
    "estimator", [sk.MatrixCompletion(), sk.MatrixCompletionCV(cv=2, alphas=2)]
)
@pytest.mark.parametrize("source", ["datasets/mtcars", "datasets/state.x77", "datasets/swiss"])
def test_the_imputer_beats_column_means_in_any_units(estimator, source):
    truth = np.c_[load(source).to_numpy(float), np.full(len(load(source)), 7.0)]
    X, model = with_gaps(truth), clone(estimator)
    filled = model.fit_transform(X)
    assert_allclose(filled[:, -1], 7)
    ours, trivial = (
        np.mean(((fill - truth)[:, :-1] / truth[:, :-1].std(axis=0))[np.isnan(X[:, :-1])] ** 2)
        for fill in (filled, np.nanmean(X, axis=0))
    )
    assert model.standardize_ and ours < 0.85 * trivial


def test_the_imputer_leaves_one_unit_alone():
    uneven = make_low_rank(100, 40, 1, observed=0.6, noise=0.2, random_state=0).X
    rng = np.random.default_rng(0)
    ratings = sparse.random(
        200, 300, 0.03, random_state=0, data_rvs=lambda n: rng.integers(1, 6, n)
    )
    assert np.nanstd(uneven, axis=0).max() > 5 * np.nanstd(uneven, axis=0).min()
    for X in (uneven, ratings):
        assert not sk.MatrixCompletion().fit(X).standardize_


@pytest.mark.parametrize("params", [{"standardize": False}, {"rank": 2, "alpha": 0.01}])
def test_an_unscaled_imputer_names_the_columns_that_it_spoils(params):
    frame = load_wine(as_frame=True).data
    with pytest.warns(sk.UnitsWarning, match="column's mean in columns .*'hue'.*standardize=True"):
        assert not sk.MatrixCompletion(**params).fit(frame).standardize_


def correlated(n, p, correlation, seed=0):
    rng = np.random.default_rng(seed)
    return correlation**0.5 * rng.normal(size=(n, 1)) + (1 - correlation) ** 0.5 * rng.normal(
        size=(n, p)
    )


def gain_over_diagonal(model, train, test):
    return (
        model.score(test) - norm.logpdf(test, train.mean(axis=0), train.std(axis=0)).sum(1).mean()
    )


GRAPHS = [sk.SparseCovariance(), sk.SparsePrecision(), sk.SparsePrecisionCV(alphas=8)]


@without_units_warning
@pytest.mark.parametrize("estimator", GRAPHS, ids=name_of)
@pytest.mark.parametrize("units", [1, 10])
@pytest.mark.parametrize(("n", "p", "correlation"), [(100, 8, 0.99), (60, 20, 0.9), (15, 20, 0.9)])
def test_graphs_are_never_worse_than_the_diagonal(estimator, n, p, correlation, units):
    X = correlated(n + 500, p, correlation) * float(units) ** np.linspace(-2, 2, p)
    model = clone(estimator).fit(X[:n])
    assert gain_over_diagonal(model, X[:n], X[:n]) > -1e-3
    assert gain_over_diagonal(model, X[:n], X[n:]) > (0.3 * p if n > 2 * p else -0.01)


@without_units_warning
@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("source", ["datasets/mtcars", "datasets/longley", "datasets/swiss"])
def test_the_precision_has_the_lowest_criterion_of_its_path(source, standardize):
    X = load(source).to_numpy(float)
    (n, p), chosen = X.shape, sk.SparsePrecision(standardize=standardize).fit(X)

    def criterion(model):
        return -2 * n * model.score(X) + np.count_nonzero(np.triu(model.precision_, 1)) * np.log(
            n * p**2
        )

    S = np.corrcoef(X.T) if standardize else np.cov(X.T, bias=True)
    alphas = abs(np.triu(S, 1)).max() * 0.75 ** np.arange(0, 24, 2)
    others = [sk.SparsePrecision(alpha, standardize=standardize).fit(X) for alpha in alphas]
    assert criterion(chosen) < min(map(criterion, others)) + 0.01
    assert criterion(chosen) < criterion(others[0]) - 10


def test_the_covariance_keeps_the_universal_threshold_where_that_is_sound():
    X = correlated(200, 30, 0.1)
    universal = np.median(X.var(axis=0)) * np.sqrt(2 * np.log(30) / 200)
    assert sk.SparseCovariance().fit(X).alpha_ == pytest.approx(universal)


@pytest.mark.parametrize("estimator", GRAPHS, ids=name_of)
def test_an_automatic_scale_warns_of_units(estimator):
    with pytest.warns(sk.UnitsWarning, match="'am'.*'disp'.*standardize=True|'vs'.*'disp'"):
        clone(estimator).fit(load("datasets/mtcars"))


def test_the_giants_among_the_stars():
    stars = load("robustbase/starsCYG")
    model = sk.TrimmedRegressor().fit(stars[["log.Te"]], stars["log.light"])
    assert model.outliers_[[10, 19, 29, 33]].all() and model.n_trimmed_ <= 6
    assert model.coef_[0] > 2  # least squares gives -0.4


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("coding", ["dummy", "mostly ones", "reference", "wide", "sparse"])
@pytest.mark.parametrize("params", [{}, {"alpha": 0}, {"n_trimmed": 12}], ids=str)
def test_a_rare_level_keeps_its_effect(seed, coding, params):
    rng = np.random.default_rng(seed)
    X, is_rare = rng.normal(size=(200, 30 if coding == "wide" else 3)), np.arange(200) < 10
    y = X[:, 0] - X[:, 1] + 10 * is_rare + rng.normal(size=200)
    y[99:110] += 25
    y[0] -= 40  # an outlier within the level
    codes = {
        "mostly ones": ~is_rare,
        "reference": ~is_rare[:, None] * np.eye(2)[np.arange(200) % 2],
    }
    X = np.c_[X, codes.get(coding, is_rare)]
    X = sparse.csr_array(X) if coding == "sparse" else X
    model = sk.TrimmedRegressor(**params).fit(X, y)
    assert model.outliers_[[0, *range(99, 110)]].all()
    # Against many noise columns the penalty is stronger, and shrinks the effect of 10 further.
    slack = 3 if coding == "wide" else 1
    assert model.outliers_[1:10].sum() <= slack
    assert abs(np.mean((model.predict(X) - y)[1:10])) < 1.5 + slack


@pytest.mark.parametrize(
    "source", ["datasets/EuStockMarkets", "ISLR/College", "datasets/USJudgeRatings"]
)
def test_the_robust_rank_leaves_spikes_in_sight(source):
    X, rng = load(source).select_dtypes("number").to_numpy(float), np.random.default_rng(0)
    spikes = rng.choice([-10, 0, 10], X.shape, p=[0.015, 0.97, 0.015]) * X.std(axis=0)
    model = sk.RobustPCA().fit(X + spikes)
    for found in (model.sparse_, model.decompose(X + spikes)[1]):
        assert np.mean(found[spikes != 0] != 0) > 0.9 and np.mean(found[spikes == 0] != 0) < 0.04


def test_few_columns_keep_a_rank_that_stands_out():
    data = make_low_rank(300, 12, 4, outliers=0.01, noise=0.01, random_state=0)
    assert sk.RobustPCA().fit(data.X).n_components_ == 4


def test_scaled_robust_pca_reports_in_the_units_of_x():
    data, units = (
        make_low_rank(100, 40, 2, outliers=0.05, noise=0.1, random_state=0),
        np.logspace(-3, 3, 40),
    )
    plain, scaled = (sk.RobustPCA(standardize=True).fit(X) for X in (data.X, data.X * units))
    assert_allclose(scaled.low_rank_ / units, plain.low_rank_, atol=1e-3)
    assert_allclose(scaled.decompose(data.X * units)[0] / units, plain.low_rank_, atol=0.05)
    losses = np.minimum(abs(data.X * units - scaled.low_rank_), scaled.threshold_) ** 2 / 2
    assert scaled.objective_ == pytest.approx(np.mean(scaled.column_weights_ * losses))


@pytest.mark.parametrize("transform", [np.asarray, np.log1p, lambda X: X + 3])
@pytest.mark.parametrize("rate", [0.05, 0.3, 1])
def test_counts_are_no_outliers_but_spikes_among_them_are(rate, transform):
    rng = np.random.default_rng(0)
    X = transform(rng.poisson(rate * np.outer(rng.gamma(4, 0.25, 200), rng.gamma(4, 0.25, 40))))
    spikes = 30.0 * (rng.random(X.shape) < 0.005)
    found = sk.RobustPCA().fit(X + spikes).sparse_ != 0
    assert found[spikes > 0].all() and found[spikes == 0].mean() < 0.005


def test_a_still_background_keeps_its_foreground():
    rng = np.random.default_rng(0)
    foreground = 80.0 * (rng.random((60, 100)) < 0.05)
    model = sk.RobustPCA().fit(rng.integers(20, 150, 100) + foreground)
    assert_array_equal(model.sparse_.round(), foreground)


def test_robust_pca_says_when_it_takes_all_the_data_for_outliers():
    rng = np.random.default_rng(0)
    rain = pd.DataFrame(rng.exponential(size=(100, 20)) * (rng.random((100, 20)) < 0.2))
    with pytest.warns(UserWarning, match="Most of the nonzero entries"):
        sk.RobustPCA().fit(rain)


def test_the_density_keeps_up_with_independent_gaussians_or_says_so():
    X = correlated(800, 6, 0.5) * np.geomspace(1, 1000, 6)
    model, trivial = sk.SparseKernelDensity().fit(X[:60]), norm(X[:60].mean(0), X[:60].std(0))
    assert model.score(X[60:]) > trivial.logpdf(X[60:]).sum() - 0.1 * X[60:].size
    with pytest.warns(UserWarning, match="Independent Gaussians.*standardize=True"):
        model.set_params(standardize=False).fit(X)


def test_a_coefficient_matrix_that_the_rows_cannot_determine_is_reported():
    X = correlated(30, 40, 0)
    with pytest.warns(UserWarning, match="40 parameters.*30 observations.*shape"):
        sk.LowRankRegressor().fit(X, X[:, 0])
    assert sk.LowRankRegressor(shape=(5, 8)).fit(X, X[:, 0]).rank_ == 1


@pytest.mark.parametrize("n_seen", [(180, 12), (25, 25)])
def test_the_imputer_sees_the_unit_of_a_column_with_few_entries(n_seen):
    truth = correlated(200, 6, 0.7) * [*[1000] * 5, 1]
    ranks = np.random.default_rng(0).random(truth.shape).argsort(axis=0)
    X = np.where(ranks < np.repeat(n_seen, [5, 1]), truth, np.nan)
    assert np.mean((sk.MatrixCompletion().fit_transform(X) - truth)[:, 5] ** 2) < 1.2
