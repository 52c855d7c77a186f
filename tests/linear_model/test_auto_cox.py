"""From a clinical table to hazard ratios, their intervals and survival curves."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.special import logsumexp

from sklearn_sparse import AutoSparseCox, AutoSparseRegressor, SparseCoxRegression
from sklearn_sparse.inference import confidence_intervals

STAGES = {"I": -0.6, "II": 0.0, "III": 0.7}


def trial(n, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"age": rng.normal(60, 10, n), "stage": rng.choice(list(STAGES), n)})
    X = X.assign(noise=rng.random(n), patient=[f"P-{i}" for i in range(n)])
    risk = 0.04 * (X["age"] - 60) + X["stage"].map(STAGES)
    death, end = rng.exponential(np.exp(-risk)), rng.uniform(0, 3, n)
    return X, pd.DataFrame({"event": death <= end, "time": np.minimum(death, end)}), risk


def wald(Z, y, strata):
    """The maximum of the partial likelihood and its covariance, risk set by risk set."""
    events, time = np.flatnonzero(y["event"]), y["time"].to_numpy()
    at_risk = (time >= time[events, None]) & (strata == strata[events, None])

    def loss(w):
        return np.sum(logsumexp(np.where(at_risk, Z @ w, -np.inf), axis=1) - Z[events] @ w)

    w = optimize.minimize(loss, np.zeros(Z.shape[1]), jac="3-point").x
    shares = at_risk * np.exp(Z @ w)
    information = sum(np.cov(Z.T, aweights=own, ddof=0) for own in shares)
    return w, np.linalg.inv(information)


def test_hazard_ratios_and_curves_are_the_true_ones():
    X, y, risk = trial(4000)
    model = AutoSparseCox().fit(X, y)
    ratios = dict(zip(model.term_names_, model.hazard_ratios_, strict=True))
    assert ratios["age"] == pytest.approx(np.exp(0.04), abs=0.004)
    assert ratios["stage=III"] / ratios["stage=I"] == pytest.approx(np.exp(1.3), 0.1)
    assert model.ignored_ == {"patient": "identifier"} and model.p_values_[:2].max() < 1e-9
    rows = model.summary().to_frame()
    assert_allclose(np.log(rows["hazard_ratio"]), rows["effect"])
    hazards = model.predict_cumulative_hazard_function(X[:50], [0.5, 1])
    assert_allclose(hazards, np.outer(np.exp(risk[:50]), [0.5, 1]), 0.15)
    assert_allclose(model.predict_survival_function(X[:50], [0.5, 1]), np.exp(-hazards))
    assert model.predict_cumulative_hazard_function(X[:1])[0](1) == pytest.approx(hazards[0, 1])


def test_the_cumulative_hazard_without_effects_is_nelson_and_aalens():
    X, y, _ = trial(60)
    model = SparseCoxRegression(1e6).fit(X[["noise"]], y)
    [curve], ordered = (
        model.predict_cumulative_hazard_function(X[["noise"]][:1]),
        y.sort_values("time"),
    )
    steps = (ordered["event"] / np.arange(60, 0, -1)).cumsum()
    assert_allclose([curve.x, curve.y], [own[ordered["event"]] for own in (ordered["time"], steps)])


def test_a_curve_finds_a_risk_that_is_high_at_both_ends():
    X, y, _ = trial(800)
    y["time"] /= np.exp(8 * (X["noise"] - 0.5) ** 2)
    lines, curves = (AutoSparseCox(curves=each).fit(X[:500], y[:500]) for each in (False, True))
    assert curves.score(X[500:], y[500:]) > lines.score(X[500:], y[500:]) + 0.02


@pytest.mark.parametrize("n_strata", [1, 3])
def test_intervals_on_tall_data_are_walds(n_strata):
    X, y, _ = trial(200)
    strata = np.arange(200) % n_strata
    given = {"strata": strata} if n_strata > 1 else {}
    dummies = pd.get_dummies(X["stage"]).astype(float)
    Z = np.column_stack([X["age"] - 60, X["noise"], dummies[["II", "III"]]])
    w, covariance = wald(Z, y, strata)
    contrasts = np.zeros((5, 4))
    contrasts[:2, :2], contrasts[2:, 2:] = np.eye(2), (np.eye(3) - dummies.mean().to_numpy())[:, 1:]
    cases = (SparseCoxRegression(0.01), Z, np.eye(4)), (AutoSparseCox(), X.iloc[:, :3], contrasts)
    for model, table, own in cases:
        widths = stats.norm.ppf(0.975) * np.sqrt(np.diag(own @ covariance @ own.T))
        found = confidence_intervals(model.fit(table, y, **given), table, y, **given)
        assert_allclose(found, (own @ w)[:, None] + np.outer(widths, [-1, 1]), atol=1e-3)


def test_intervals_on_wide_data_cover():
    rng, covered, coef = np.random.default_rng(0), [], np.pad([0.6, -0.6, 0.3], (0, 117))
    for _ in range(25):
        X = rng.standard_normal((150, 120))
        death = rng.exponential(np.exp(-X @ coef))
        y = pd.DataFrame({"event": death < 2, "time": np.minimum(death, 2)})
        lower, upper = confidence_intervals(
            SparseCoxRegression(0.1).fit(X, y), X, y, features=range(8)
        ).T
        covered.append((lower < coef[:8]) & (coef[:8] < upper) & (upper - lower < 0.7))
    assert np.mean(covered) > 0.88


def test_intervals_refuse_curves():
    X, _, risk = trial(200)
    y = risk + np.cos(6 * X["noise"])
    with pytest.raises(ValueError, match="curves or pairs"):
        confidence_intervals(AutoSparseRegressor(curves=True).fit(X, y), X, y)
