"""solver="exact" against enumeration. Above all, no bound may exceed the true minimum."""

import re
from itertools import count

import numpy as np
import pytest
from scipy import sparse
from scipy.special import expit
from sklearn.datasets import load_diabetes
from sklearn.exceptions import ConvergenceWarning
from sklearn.preprocessing import PolynomialFeatures, scale

import sklearn_sparse as sk
from sklearn_sparse._solvers.subsets import branch_and_bound, growth, nodes
from sklearn_sparse.projections import MinimumSpacing

from subset_oracles import best_subset, least_squares_on, log_loss_on


@pytest.fixture(params=["whole", "in pieces"])
def unaided(request, monkeypatch):
    """The tree gets a poor incumbent, so that it has to find the minimum itself."""
    monkeypatch.setattr(growth.Growth, "_advance", lambda self, size: (1, 0.0))
    if request.param == "in pieces":
        monkeypatch.setattr(branch_and_bound, "TASK_WORK", 1.0)


@pytest.fixture
def always_relaxed(monkeypatch):
    """Even the smallest node is bounded by the perspective relaxation."""
    for is_quadratic in (False, True):
        monkeypatch.setitem(nodes.NARROW, is_quadratic, 0)
        monkeypatch.setitem(nodes.FEW_SUBSETS, is_quadratic, 1)
    monkeypatch.setattr(branch_and_bound, "USEFUL_RELAXATION", 0)


def random_case(seed, n, p, *, has_ridge=None):
    """X, a signal, the estimator's parameters and the oracle's."""
    rng = np.random.default_rng(seed)
    X = (
        rng.normal(size=(n, p)).cumsum(axis=1) / 2
        if rng.random() < 0.5
        else rng.normal(size=(n, p))
    )
    X = X * (rng.random((n, p)) < rng.choice([0.4, 1])) * rng.uniform(0.3, 3, p)
    signal = scale(X @ (rng.normal(size=p) * (rng.random(p) < 0.5)) + X[:, 3])
    has_ridge = rng.random() < 0.4 if has_ridge is None else has_ridge
    ridge, keep = has_ridge * rng.choice([0.003, 0.1]), [[], [], [1], [0, 5]][rng.integers(4)]
    lower = np.where(rng.random(p) < rng.choice([0, 0, 0.5, 1]), 0, -np.inf)
    weight, intercept = rng.uniform(0.2, 2, n), bool(rng.random() < 0.8)
    params = {
        "ridge_alpha": ridge,
        "keep": keep,
        "bounds": (lower, None),
        "fit_intercept": intercept,
    }
    ridges = ridge * ~np.isin(np.arange(p), keep)
    oracle = {"keep": keep, "ridges": ridges, "lower": lower, "intercept": intercept}
    return X, signal, rng, params | {"solver": "exact"}, oracle | {"weight": weight}


def assert_proved(model, least, rtol=1e-7):
    assert model.lower_bound_ <= least * (1 + 1e-12)
    assert model.objective_ == pytest.approx(least, rel=rtol)
    assert 0 <= model.gap_ == pytest.approx(1 - model.lower_bound_ / model.objective_)
    assert model.gap_ < rtol


def check_regression(seed, **options):
    X, signal, rng, params, oracle = random_case(seed, [9, 40, 60][seed % 3], 11, **options)
    y, size = signal + rng.normal(size=len(X)) / 2, 1 + seed % 4
    model = sk.HardThresholdingRegressor(size, **params)
    model.fit(sparse.csr_array(X) if seed % 2 else X, y, oracle["weight"])
    assert_proved(model, best_subset(least_squares_on, X, y, size, **oracle))


def check_classes(seed, **options):
    X, signal, rng, params, oracle = random_case(seed, 120, 8, **options)
    y, size = 1 * (rng.random(120) < expit(1.5 * signal)), 1 + seed % 3
    model = sk.HardThresholdingClassifier(size, **params)
    model.fit(sparse.csr_array(X) if seed % 2 else X, y, oracle["weight"])
    assert_proved(model, best_subset(log_loss_on, X, y, size, **oracle), rtol=1e-6)


@pytest.mark.parametrize("seed", range(36))
def test_least_squares(seed, unaided):
    check_regression(seed)


@pytest.mark.parametrize("seed", range(12))
def test_two_classes(seed, unaided):
    check_classes(seed)


@pytest.mark.parametrize("check", [check_regression, check_classes])
@pytest.mark.parametrize("seed", range(8))
def test_the_perspective_relaxation_finds_the_minimum(seed, check, unaided, always_relaxed):
    check(seed, has_ridge=True)


@pytest.mark.parametrize("seed", range(12))
def test_cores_keep_a_subset_that_beats_the_incumbent(seed, always_relaxed, monkeypatch):
    """The incumbent has a neighbour in place of each true feature."""
    rng = np.random.default_rng(seed)
    X = scale(rng.normal(size=(100, 5)).repeat(3, axis=1) + rng.normal(size=(100, 15)) / 10)
    y = X[:, [0, 3, 6]] @ [2, -2, 2] + rng.normal(size=100) * (1 + seed % 3) / 3
    size, n_cores, with_cores = 3 + seed % 2, [], branch_and_bound.Perspective.with_cores

    def advance(self, size):
        self.space.fit(np.array([1, 4, 7, 14])[:size], self.space.null.coef)
        return 1, 0.0

    def counted(*arguments):
        for root in with_cores(*arguments):
            n_cores.append(len(set(root.labels[root.labels > 0])))
            yield root

    monkeypatch.setattr(growth.Growth, "_advance", advance)
    monkeypatch.setattr(branch_and_bound.Perspective, "with_cores", counted)
    model = sk.HardThresholdingRegressor(size, solver="exact", ridge_alpha=0.05).fit(X, y)
    assert_proved(model, best_subset(least_squares_on, X, y, size, ridges=0.05))
    assert max(n_cores) >= 2


def with_dependent_columns(kind, rng):
    X = rng.normal(size=(50, 12))
    if kind == "copies":
        X[:, 6:] = 3 - X[:, :6] * rng.uniform(0.5, 2, 6)
    elif kind == "dummies":
        X[:, :8] = np.eye(4)[rng.integers(4, size=(50, 2))].reshape(50, 8)
    elif kind == "low rank":
        X = X[:, :5] @ rng.normal(size=(5, 12))
    elif kind == "spectra":
        X = X[:, [0]] + 0.01 * X.cumsum(axis=1)
    return X


@pytest.mark.parametrize("kind", ["copies", "dummies", "low rank", "spectra"])
@pytest.mark.parametrize("seed", range(6))
def test_dependent_columns_are_proved(kind, seed, unaided):
    rng = np.random.default_rng(seed)
    X = with_dependent_columns(kind, rng)
    y, lower = scale(X @ rng.normal(size=12)) + rng.normal(size=50) / 5, [-np.inf, 0][seed % 2]
    size = min(4 + seed % 3, np.linalg.matrix_rank(X))
    model = sk.HardThresholdingRegressor(size, solver="exact", bounds=(lower, None))
    least = best_subset(least_squares_on, X, y, model.n_nonzero_coefs, lower=lower)
    assert_proved(model.fit(X, y), least)


@pytest.mark.filterwarnings("ignore:The best subset is not proved")
@pytest.mark.parametrize("seed", range(3))
def test_beyond_the_rank_rounding_may_weaken_the_bound_but_not_falsify_it(seed, unaided):
    rng = np.random.default_rng(seed)
    X, y = with_dependent_columns("low rank", rng), rng.normal(size=50)
    model = sk.HardThresholdingRegressor(6, solver="exact").fit(X, y)
    least = least_squares_on(X, y, range(12))
    assert model.lower_bound_ <= least and model.objective_ == pytest.approx(least)


@pytest.mark.filterwarnings("ignore:The best subset is not proved", "ignore:The solver stopped")
@pytest.mark.parametrize("solver", ["auto", "exact"])
@pytest.mark.parametrize("n", [30, 200])
@pytest.mark.parametrize("digits", range(3, 13))
def test_no_false_proof_where_y_hides_in_the_last_digits(digits, n, solver):
    rng = np.random.default_rng(digits)
    X, hidden = rng.normal(size=(n, 9)), rng.normal(size=n)
    X[:, 1] = X[:, 0] + 10.0**-digits * hidden
    y = hidden + X[:, 2] / 2 + rng.normal(size=n) / 10
    model = sk.HardThresholdingRegressor(3, solver=solver).fit(X, y)
    X[:, 1] = 10.0**digits * (X[:, 1] - X[:, 0])  # the same span, since the difference is exact
    least = least_squares_on(X, y, [0, 1, 2])
    assert model.lower_bound_ <= least * (1 + 1e-12)
    assert digits > 4 or solver == "auto" or model.gap_ < 1e-6


def test_a_bound_that_rounding_hides_is_reported():
    rng = np.random.default_rng(0)
    X, hidden = rng.normal(size=(30, 9)), rng.normal(size=30)
    X[:, 1] = X[:, 0] + 1e-11 * hidden
    with pytest.warns(ConvergenceWarning, match="not proved.*rounding"):
        model = sk.HardThresholdingRegressor(2, solver="exact").fit(X, hidden + X[:, 2] / 2)
    assert model.gap_ > 0.5


def test_diabetes_with_its_interactions_agrees_with_leaps():
    """The residual sums of squares over the total are those of R's leaps."""
    X, y = load_diabetes(return_X_y=True)
    X = np.delete(PolynomialFeatures(include_bias=False).fit_transform(scale(X)), 20, axis=1)
    for solver in ("auto", "exact"):
        path = sk.hard_thresholding_path(X, scale(y), n_nonzero_coefs=range(3, 8), solver=solver)
        expected = np.array([0.51991757, 0.50426479, 0.49136844, 0.47756712, 0.465977]) / 2
        np.testing.assert_allclose(path.objectives, expected, rtol=1e-7)
        np.testing.assert_allclose(path.lower_bounds, expected, rtol=1e-7)


def hard_problem(n=50, p=36):
    rng = np.random.default_rng(0)
    return rng.normal(size=(n, p)), rng.normal(size=n)


@pytest.mark.parametrize("ridge", [0, 0.1])
def test_threads_change_nothing(ridge, monkeypatch):
    monkeypatch.setattr("sklearn_sparse._parallel.tasks.cpu_count", lambda: 4)
    monkeypatch.setattr(growth.Growth, "_advance", lambda self, size: (1, 0.0))
    monkeypatch.setattr(branch_and_bound, "TASK_WORK", 1e6)
    monkeypatch.setitem(nodes.NARROW, True, 30)
    X, y = hard_problem()
    X[:, 30:] = X[:, :6]  # so that several subsets tie
    one, four = (
        sk.HardThresholdingRegressor(8, solver="exact", ridge_alpha=ridge, n_jobs=n_jobs).fit(X, y)
        for n_jobs in (1, 4)
    )
    assert np.array_equal(one.coef_, four.coef_) and one.lower_bound_ == four.lower_bound_


@pytest.fixture
def slow_clock(monkeypatch):
    """Each look at the clock takes a second."""
    ticks = count()
    for module in ("branch_and_bound", "growth", "hard_thresholding"):
        monkeypatch.setattr(f"sklearn_sparse._solvers.subsets.{module}.monotonic", ticks.__next__)
    monkeypatch.setattr(branch_and_bound, "TASK_WORK", 1e5)
    return ticks


def test_the_time_limit_leaves_a_valid_bound_and_a_warning(slow_clock):
    X, y = hard_problem(44, 36)
    model = sk.HardThresholdingRegressor(12, solver="exact")
    least, n_ticks, bounds = model.fit(X, y).objective_, next(slow_clock), []
    for limit in (1, 0.7 * n_ticks, 0.9 * n_ticks):
        with pytest.warns(ConvergenceWarning, match="not proved") as caught:
            model.set_params(time_limit=limit).fit(X, y)
        assert f"{model.gap_:.2%}" in str(caught[0].message) and model.get_support().sum() == 12
        bounds.append(model.lower_bound_)
    assert bounds[0] < least_squares_on(X, y, range(36)) < bounds[1] < bounds[2] < least


def test_the_time_limit_leaves_every_size_of_a_path_a_bound(slow_clock):
    X, y = hard_problem(44, 36)
    sk.HardThresholdingRegressor(12, solver="exact").fit(X, y)
    limit = 0.9 * next(slow_clock)  # which the first size alone would outlast
    with pytest.warns(ConvergenceWarning, match="not proved"):
        path = sk.hard_thresholding_path(
            X, y, n_nonzero_coefs=[12, 13, 14], solver="exact", time_limit=limit
        )
    assert np.all(path.lower_bounds > 0.99 * least_squares_on(X, y, range(36)))


def test_verbose_shows_the_gap(capsys, slow_clock):
    sk.HardThresholdingRegressor(6, solver="exact", verbose=1).fit(*hard_problem())
    assert re.search(r"size 6, gap \d+\.\d\d%", capsys.readouterr().err)


def test_a_search_and_several_targets_report_their_bounds():
    X, y = hard_problem(80, 10)
    Y = np.c_[X[:, :3].sum(axis=1) + y / 3, X[:, 4] + y]
    search = sk.HardThresholdingRegressorCV([1, 3, 5], solver="exact", time_limit=100).fit(X, Y)
    sizes = search.n_nonzero_coefs_
    assert_proved(search, sum(best_subset(least_squares_on, X, Y[:, i], sizes[i]) for i in (0, 1)))
    assert search.path_[0].gaps.max() < 1e-7


@pytest.mark.parametrize("size", [0, 2, 3, 50])
def test_empty_full_and_perfect_fits_have_no_gap(size):
    X, _ = hard_problem(20, 8)
    model = sk.HardThresholdingRegressor(size, solver="exact").fit(X, X[:, 0] - X[:, 5])
    assert model.gap_ < 1e-8 and model.lower_bound_ <= model.objective_


def test_a_separating_subset_ends_the_search(unaided):
    X, _ = hard_problem(60, 12)
    with pytest.warns(ConvergenceWarning, match="separated"):
        model = sk.HardThresholdingClassifier(2, solver="exact").fit(X, X[:, 3] > X[:, 7])
    assert model.get_support(indices=True).tolist() == [3, 7] and model.lower_bound_ == 0


def test_the_other_solvers_claim_no_bound():
    model = sk.HardThresholdingRegressor(3, solver="sp").fit(*hard_problem())
    assert (model.lower_bound_, model.gap_) == (0, 1)


def test_what_cannot_be_proved_is_refused():
    X, y = hard_problem()
    with pytest.raises(ValueError, match="a structure"):
        sk.HardThresholdingRegressor(2, solver="exact", structure=MinimumSpacing(2)).fit(X, y)
    with pytest.raises(ValueError, match="three or more classes"):
        sk.HardThresholdingClassifier(2, solver="exact").fit(X, np.arange(50) % 3)
    with pytest.raises(ValueError, match="time_limit"):
        sk.HardThresholdingRegressor(2, solver="exact", time_limit=-1).fit(X, y)
    with pytest.warns(UserWarning, match="time_limit has no effect"):
        sk.HardThresholdingRegressor(2, time_limit=1).fit(X, y)
