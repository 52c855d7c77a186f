from itertools import combinations
from threading import get_ident

import numpy as np
import pytest
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression, Ridge

from sklearn_sparse import (
    HardThresholdingClassifier,
    HardThresholdingClassifierCV,
    HardThresholdingRegressor,
    hard_thresholding_path,
)
from sklearn_sparse.datasets import make_compressed_sensing
from sklearn_sparse.projections import BlockQuotas, Groups, MinimumSpacing, RootedTree, Structure

from reference import logistic_regression, make_problem

every_solver = pytest.mark.parametrize("solver", ["auto", "sp", "cosamp", "iht", "alps", "svrg"])


@every_solver
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("seed", range(3))
def test_exact_recovery_in_any_units(solver, store, seed):
    data = make_compressed_sensing(128, 256, 10, random_state=seed)
    units = np.logspace(-4, 4, 256)
    model = HardThresholdingRegressor(10, solver=solver, random_state=0)
    model.fit(store((data.X + 1) * units), data.y)
    np.testing.assert_allclose(model.coef_ * units, data.coef, atol=1e-7)


@pytest.mark.parametrize("seed", range(5))
def test_sp_is_the_textbook_algorithm(seed):
    data = make_compressed_sensing(60, 150, 12, noise=0.2, random_state=seed)
    X, y = data.X / np.linalg.norm(data.X, axis=0), data.y
    support, residual, visited = np.array([], int), y, []
    for _ in range(30):
        merged = np.union1d(support, np.argsort(-abs(X.T @ residual))[:12])
        wide = np.linalg.lstsq(X[:, merged], y, rcond=None)[0]
        support = np.sort(merged[np.argsort(-abs(wide))[:12]])
        residual = y - X[:, support] @ np.linalg.lstsq(X[:, support], y, rcond=None)[0]
        visited.append((residual @ residual, support.tolist()))
    model = HardThresholdingRegressor(12, solver="sp", fit_intercept=False).fit(X, y)
    assert model.get_support(indices=True).tolist() == min(visited)[1]


@pytest.mark.parametrize("seed", range(8))
def test_default_solver_cannot_be_improved_by_one_swap(seed):
    X, y = make_problem(n=30, p=12, seed=seed, correlation=0.9)
    X, y = X - X.mean(axis=0), y - y.mean()
    path = hard_thresholding_path(X, y, n_nonzero_coefs=[2, 3, 5])
    for coef, objective in zip(path.coefs.T, path.objectives, strict=True):
        support = set(np.flatnonzero(coef))
        near = [s for s in combinations(range(12), len(support)) if len(set(s) - support) <= 1]
        best = min(np.linalg.lstsq(X[:, s], y, rcond=None)[1][0] for s in near) / 60
        assert objective == pytest.approx(best)


def test_sizes_beyond_the_swaps_and_beyond_the_rank():
    data = make_compressed_sensing(450, 600, 150, random_state=0)
    path = hard_thresholding_path(data.X, data.y, n_nonzero_coefs=[100, 150, 500, 10**6])
    assert path.n_nonzero_coefs.tolist() == [100, 150, 500, 10**6]
    np.testing.assert_allclose(path.coefs[:, 1], data.coef, atol=1e-7)
    assert path.objectives[1:].max() < 1e-15


@every_solver
@pytest.mark.parametrize("ridge", [0, 0.3])
def test_regression_is_exact_on_its_support(solver, ridge):
    X, y = make_problem(p=60)
    model = HardThresholdingRegressor(7, solver=solver, ridge_alpha=ridge, random_state=0).fit(X, y)
    kept = model.transform(X)
    expected = (Ridge(ridge * len(y)) if ridge else LinearRegression()).fit(kept, y)
    assert kept.shape[1] == 7
    np.testing.assert_allclose(model.predict(X), expected.predict(kept), atol=1e-7)


@every_solver
@pytest.mark.parametrize("loss", ["logistic", "multinomial"])
@pytest.mark.parametrize("ridge", [0, 0.01])
def test_classification_is_logistic_regression_on_the_true_support(solver, loss, ridge):
    X, y = make_problem(loss, 500, 40, correlation=0.2)
    size = 4 if loss == "logistic" else 3
    model = HardThresholdingClassifier(size, solver=solver, ridge_alpha=ridge, tol=1e-7)
    model.set_params(random_state=0).fit(X, y)
    assert model.get_support(indices=True).tolist() == list(range(size))
    expected = logistic_regression(ridge * len(y) or 1e-12, tol=1e-10, max_iter=1000)
    expected.fit(X[:, :size], y)
    np.testing.assert_allclose(model.coef_[:, :size], expected.coef_, atol=1e-4)


@every_solver
@pytest.mark.parametrize(
    ("structure", "size", "support"),
    [
        (Groups(np.arange(100) // 4), 2, [4, 5, 6, 7, 40, 41, 42, 43]),
        (BlockQuotas(np.arange(100) // 25, 1), 4, [3, 30, 60, 99]),
        (MinimumSpacing(10), 4, [0, 10, 55, 90]),
        (RootedTree((np.arange(100) - 1) // 2), 5, [0, 1, 2, 4, 9]),
    ],
)
def test_structures_keep_out_a_stronger_feature(solver, structure, size, support):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((400, 100))
    intruder = 91 if isinstance(structure, MinimumSpacing) else 80
    coef = np.zeros(100)
    coef[support], coef[support[-1]], coef[intruder] = 1, 2, 1.3
    model = HardThresholdingRegressor(size, solver=solver, structure=structure, random_state=0)
    assert model.fit(X, X @ coef).get_support(indices=True).tolist() == support


@every_solver
def test_separable_classes_end_finite_with_a_warning(solver):
    X = np.random.default_rng(0).standard_normal((50, 20))
    y = X[:, 3] > 0
    with pytest.warns(ConvergenceWarning, match="separated.*ridge_alpha"):
        model = HardThresholdingClassifier(2, solver=solver, random_state=0).fit(X, y)
    assert np.isfinite(model.coef_).all() and model.score(X, y) == 1


def test_cross_validation_on_few_rows_does_not_fall_back_to_no_features():
    X, y = make_problem("logistic", 40, 500)
    X[:, :10] += 1.5 * y[:, None] * X[:, :10].std(axis=0)
    model = HardThresholdingClassifierCV().fit(X, y)
    assert model.get_support()[:10].any()


def test_svrg_depends_on_random_state_alone():
    X, y = make_problem(p=200, correlation=0.9)
    first, again, other = (
        HardThresholdingRegressor(15, solver="svrg", random_state=seed, n_jobs=n_jobs)
        .fit(X, np.column_stack([y, y[::-1]]))
        .coef_
        for seed, n_jobs in [(0, 1), (0, 2), (1, 1)]
    )
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.parametrize("seed", range(12))
def test_rounding_does_not_choose_between_exact_fits(seed):
    rng = np.random.RandomState(seed)
    X, y, counts = rng.rand(15, 30), rng.randint(0, 3, 15), rng.randint(0, 5, 15)
    model = HardThresholdingRegressor(int(np.count_nonzero(counts)))
    repeated = model.fit(X.repeat(counts, axis=0), y.repeat(counts)).coef_
    model.set_params(weight_type="frequency").fit(X[::-1], y[::-1], sample_weight=counts[::-1])
    np.testing.assert_allclose(model.coef_, repeated, atol=1e-7)


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_asynchronous_svrg_recovers_the_signal_on_threads(store, monkeypatch):
    monkeypatch.setattr("sklearn_sparse._parallel.tasks.cpu_count", lambda: 4)
    threads = set()

    class Watched(Structure):
        def selector(self, n_features):
            return lambda energy, k: threads.add(get_ident()) or np.sort(np.argsort(-energy)[:k])

    rng = np.random.default_rng(0)
    X, coef = rng.normal(size=(1500, 200)), np.append([2, -2, 1, -1, 3], np.zeros(195))
    model = HardThresholdingRegressor(5, solver="svrg", structure=Watched(), n_jobs=4)
    model.fit(store(X), X @ coef + 3)
    assert threads == {get_ident()}
    model.set_params(solver="async_svrg").fit(store(X), X @ coef + 3)
    assert len(threads) > 1 and np.allclose(model.coef_, coef, atol=1e-6)


def test_asynchronous_svrg_on_one_thread_is_the_serial_one():
    X, y = make_problem(p=200, correlation=0.9)
    serial, lone = (
        HardThresholdingRegressor(15, solver=solver, random_state=0).fit(X, y).coef_
        for solver in ("svrg", "async_svrg")
    )
    assert np.array_equal(serial, lone)
