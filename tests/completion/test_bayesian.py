"""The Gibbs sampler against closed forms, and its deviations against planted noise."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn import impute
from sklearn.datasets import load_wine

from sklearn_sparse import BayesianMatrixCompletion, MatrixCompletion
from sklearn_sparse._solvers.low_rank.completion import entries as entries_module
from sklearn_sparse._solvers.low_rank.completion import gibbs
from sklearn_sparse._solvers.low_rank.completion.entries import Entries


def planted(seed, shape, rank, observed, noise=0.5):
    """The entries, a fresh noisy copy of every cell, and the cells without noise."""
    rng = np.random.default_rng(seed)
    truth = 3 + rng.normal(size=(shape[0], rank)) @ rng.normal(size=(rank, shape[1])) / rank**0.5
    seen, fresh = truth + noise * rng.normal(size=(2, *shape))
    return np.where(rng.random(shape) < observed, seen, np.nan), fresh, truth


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


@pytest.mark.parametrize("used", [[1, 4], [0, 1, 2, 4], range(8)], ids=["dual", "primal", "full"])
def test_a_row_is_drawn_from_its_conditional_posterior(used):
    rng, n_draws = np.random.default_rng(0), 20_000
    values, used = rng.normal(size=8), list(used)
    other = gibbs.Draw(rng.normal(size=(8, 3)), rng.uniform(0.5, 3, 8), None, None, np.inf)
    copies = sparse.csr_array(np.tile(values * np.isin(range(8), used), (n_draws, 1)))
    side = gibbs._SideChain(Entries(copies), 2, rng, lambda: None)
    side.slopes[0], side.root = [1, -1, 0.5], np.triu(np.full((3, 3), 0.7))
    side.precisions[:] = 2
    side.draw_coefs(other, 0.6)
    F, weights = np.c_[other.coefs[used, :2], np.ones(len(used))], other.precisions[used] / 0.3
    prior = np.linalg.inv(side.root @ side.root.T)
    spread = np.linalg.inv(prior + F.T * weights @ F)
    mean = spread @ (prior @ side.slopes[0] + F.T @ (weights * (values - other.coefs[:, 2])[used]))
    whitened = (side.coefs - mean) @ np.linalg.cholesky(np.linalg.inv(spread))
    assert_allclose(whitened.mean(axis=0), 0, atol=0.03)
    assert_allclose(np.cov(whitened.T), np.eye(3), atol=0.04)
    assert stats.kstest(whitened[:, 0], "norm").pvalue > 1e-3


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("shape", "observed"), [((150, 120), 0.2), ((400, 15), 0.7)])
def test_intervals_cover_and_the_mean_is_as_good_as_a_tuned_fit(shape, observed, seed):
    noise = np.geomspace(0.2, 0.8, shape[1])
    X, fresh, truth = planted(seed, shape, 3, observed, noise)
    model, gaps = BayesianMatrixCompletion().fit(X), np.nonzero(np.isnan(X))
    mean, std = model.predict_entries(*gaps, return_std=True)
    assert 0.93 < np.mean(abs(fresh[gaps] - mean) < 1.96 * std) < 0.97
    assert np.corrcoef(model.noise_std_, noise)[0, 1] > 0.75
    tuned = rms(MatrixCompletion().fit_transform(X)[gaps] - truth[gaps])
    assert max(rms(each - truth[gaps]) for each in (mean, model.transform(X)[gaps])) < 1.02 * tuned


def test_the_rank_grows_when_it_is_too_low():
    X, _, truth = planted(0, (150, 150), 20, 0.7, 0.1)
    model = BayesianMatrixCompletion(n_sweeps=40).fit(X)
    assert model.rank_ == 25 and rms(model.predict(X) - truth) < 0.1


def test_which_cells_are_observed_is_learned_from(monkeypatch):
    rng = np.random.default_rng(0)
    taste, is_loud = rng.choice([-1, 1], (400, 1)), rng.choice([-1, 1], 200)
    ratings = taste + 2 * rng.normal(size=(400, 200))
    X = np.where(
        rng.random(ratings.shape) < np.where(taste == is_loud, 0.08, 0.005), ratings, np.nan
    )
    errors = [rms(BayesianMatrixCompletion(2).fit(X[:300]).predict(X[300:]) - taste[300:])]
    monkeypatch.setattr(gibbs, "N_TRAITS", 0)
    errors.append(rms(BayesianMatrixCompletion(2).fit(X[:300]).predict(X[300:]) - taste[300:]))
    assert errors[0] < 0.85 * errors[1]


@pytest.mark.filterwarnings("ignore:.*not needed to import enable_iterative_imputer")
def test_a_real_table_in_mixed_units_is_imputed_as_well_as_by_chained_regressions():
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401

    truth = load_wine().data
    is_hidden = np.random.default_rng(0).random(truth.shape) < 0.2
    X = np.where(is_hidden, np.nan, truth)
    ours, theirs = (
        rms(((imputer.fit_transform(X) - truth) / truth.std(axis=0))[is_hidden])
        for imputer in (BayesianMatrixCompletion(), impute.IterativeImputer(max_iter=100))
    )
    assert ours < theirs


def test_new_ids_are_less_sure_than_known_ones():
    X = planted(0, (60, 40), 2, 0.6, 0.2)[0]
    table = pd.DataFrame(X).stack().dropna().rename_axis(["i", "j"]).reset_index(name="x")
    model = BayesianMatrixCompletion(long_format=("i", "j", "x")).fit(table)
    stds = model.predict_entries([[0], [99]], np.arange(40), return_std=True)[1]
    assert stds.shape == (2, 40) and stds[1].mean() > 2 * stds[0].mean()


def test_threads_units_and_pickling_change_nothing(monkeypatch):
    monkeypatch.setattr(entries_module, "CHUNK", 1e4)
    X, model = planted(0, (60, 40), 2, 0.4)[0], BayesianMatrixCompletion(n_sweeps=12)
    expected = model.fit(X).predict_entries(0, np.arange(40), True)
    again = pickle.loads(pickle.dumps(model.set_params(n_jobs=2).fit(X)))
    assert_array_equal(again.predict_entries(0, np.arange(40), True), expected)
    scaled = model.fit(2.0**-300 * X).predict_entries(0, np.arange(40), True)
    assert_allclose(np.array(scaled) * 2.0**300, expected)
