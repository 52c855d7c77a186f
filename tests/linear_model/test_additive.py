"""Curves, pairs and monotone effects in the automatic models."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from joblib import parallel_config
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import expit
from sklearn.exceptions import DataConversionWarning
from sklearn.model_selection import KFold, cross_val_predict

from sklearn_sparse import AutoSparseClassifier, AutoSparseCox, AutoSparseRegressor
from sklearn_sparse.linear_model._auto.bases import learn_axes, make_curves
from sklearn_sparse.linear_model._auto.columns import read_columns
from sklearn_sparse.linear_model._auto.learning import learn_encoding
from sklearn_sparse.linear_model._auto.pairs import pair_scores
from sklearn_sparse.plotting import EffectDisplay

from real_tables import load


def table(n, seed=0):
    """A frame, and what each column and the one pair truly add."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        rng.standard_normal((n, 5)), columns=["line", "wave", "step", "skewed", "noise"]
    )
    X["skewed"] = np.exp(2 * X["skewed"])
    X["spike"] = rng.exponential(size=n) * (rng.random(n) < 0.4)
    X["city"] = rng.choice(["Lima", "Oslo", "Rome"], n)
    slopes = X["city"].map({"Lima": -1.0, "Oslo": 0, "Rome": 1})
    parts = {"line": X["line"], "wave": np.sin(2 * X["wave"]), "step": 1.5 * (X["step"] > 0.3)}
    parts |= {"skewed": np.log(X["skewed"]) / 2, "spike": 2.0 * (X["spike"] > 0), "city": slopes}
    return X, pd.DataFrame(parts | {"line & city": X["line"] * slopes})


X, PARTS = table(1500)
NOISE = np.random.default_rng(1).standard_normal(1500)
Y = PARTS.sum(axis=1) + 0.5 * NOISE
MODEL = AutoSparseRegressor(curves=True, interactions=3).fit(X, Y)
SMALL, SMOOTH = X[:300], {"curves": True, "interactions": 2, "cv": 3}


def kinds(model):
    return model.summary().to_frame().groupby("column")["kind"].first().to_dict()


def times(risk, seed=0):
    found = np.random.default_rng(seed).exponential(np.exp(-np.asarray(risk)))
    return pd.DataFrame({"event": found < 1, "time": np.minimum(found, 1)})


def test_each_column_is_left_out_a_line_or_a_curve_as_it_truly_is():
    curves = dict.fromkeys(["wave", "step", "skewed", "spike"], "curve")
    assert kinds(MODEL) == curves | {"line": "line", "city": "levels", "line & city": "pair"}
    assert "noise" not in MODEL.get_feature_names_out() and np.nanmax(MODEL.p_values_) < 1e-6


def test_each_effect_of_new_rows_is_the_true_one():
    new, parts = table(2000, seed=5)
    errors = (MODEL.explain(new)[parts.columns] - parts).std()
    assert (errors < 0.2 * parts.std()).all()


def test_a_pair_is_apart_from_its_main_effects_even_if_its_columns_are_correlated():
    frame = X[["line"]].assign(other=X["line"] + X["wave"] + 2)
    y = frame.prod(axis=1) + 0.3 * NOISE
    model = AutoSparseRegressor(curves=True, interactions=[("line", "other")]).fit(frame, y)
    pair = model.explain(frame)["line & other"]
    assert abs(pair.mean()) < 1e-9 < 0.2 < pair.std()
    for column in (frame, frame**2):
        assert column.corrwith(pair).abs().max() < 0.05


def test_the_norm_of_a_curves_coefficients_is_its_roughness():
    columns, ones = read_columns(np.arange(20.0)[:, None]), np.ones(20)
    encoding = learn_encoding(columns, ones, ones, np.array([], int), 1.0, None)
    axes = learn_axes(encoding, columns, ones, 19, has_cycles=False)
    [curve] = make_curves(axes, columns, ones, np.zeros(1))
    slopes, block = np.diff(curve.axis.functions, axis=0), curve.basis(columns)
    assert_allclose(slopes.T @ slopes / np.sum(slopes[:, 0] ** 2), np.eye(19), atol=1e-9)
    assert_allclose([block.mean(axis=0), block.var(axis=0) * 19 - 1], 0, atol=1e-9)


def test_the_scores_of_pairs_are_those_of_their_products_written_out():
    rng = np.random.default_rng(0)
    blocks, r = [rng.standard_normal((50, k)) for k in (1, 3, 2)], rng.standard_normal(50)
    terms = np.einsum("ni,nj,n->nij", blocks[1], blocks[2], r)
    means = np.sum(terms**2, axis=0)
    expected = np.sum(terms.sum(axis=0) ** 2 - means) / np.sqrt(2 * np.sum(means**2))
    assert pair_scores(blocks, r[None])[1, 2] == pytest.approx(expected, 1e-4)


def test_pairs_that_are_picked_among_many_do_not_flatter_the_score():
    rng, shares = np.random.default_rng(0), []
    for _ in range(5):
        frame, y = rng.standard_normal((150, 40)), rng.standard_normal(150)
        shares.append(-AutoSparseRegressor(interactions=10).fit(frame, y).best_score_ / y.var())
    assert np.mean(shares) > 0.97


def test_a_pair_without_main_effects_is_found_among_many():
    frame = np.random.default_rng(0).choice([-1.0, 1.0], (400, 30))
    y = frame[:, 7] * frame[:, 21] + 0.3 * NOISE[:400] > 0
    model = AutoSparseClassifier(interactions="auto", rule="1se").fit(frame, y)
    assert model.summary().columns[0] == "x7 & x21" and model.score(frame, y) > 0.98
    assert model.feature_importances_.argsort()[-2:].sum() == 28


def test_a_curve_does_not_run_away_and_a_far_value_is_named():
    rows = X.iloc[[0] * 3].assign(wave=[X["wave"].max(), 8, 1e9], skewed=[1e3, 2e3, 1e12])
    with pytest.warns(DataConversionWarning, match="far outside .*'(skewed|wave)'"):
        parts = MODEL.explain(rows)[["wave", "skewed"]]
    assert (np.ptp(parts, axis=0) < 1).all()


@pytest.mark.filterwarnings("ignore::sklearn_sparse.exceptions.OutlierWarning")
def test_a_small_skewed_table_does_not_blow_up():
    frame, folds = load("carData/Florida"), KFold(5, shuffle=True, random_state=0)
    y = frame.pop("BUCHANAN")
    models = (AutoSparseRegressor(extrapolation=np.inf, **own) for own in ({}, SMOOTH))
    lines, curves = (np.mean((cross_val_predict(m, frame, y, cv=folds) - y) ** 2) for m in models)
    assert curves < 1.1 * max(lines, y.var())


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
@pytest.mark.parametrize("convert", [pd.Series, lambda stamps: list(map(str, stamps))])
def test_dates_have_seasons_weekdays_and_hours_by_their_own_clock(zone, convert):
    hours = np.random.default_rng(0).integers(0, 24 * 1461, 1500)
    stamps = pd.Timestamp("2020", tz=zone) + pd.to_timedelta(hours, "h")
    truth = {
        "season": np.cos(2 * np.pi * stamps.day_of_year / 365.25),
        "weekday": 2.0 * (stamps.day_of_week == 6),
        "time of day": np.sin(2 * np.pi * stamps.hour / 24),
    }
    frame = pd.DataFrame({"at": convert(stamps)})
    model = AutoSparseRegressor(curves=True).fit(frame, sum(truth.values()) + 0.3 * NOISE)
    for name, values in truth.items():
        assert np.std(model.explain(frame)[f"at ({name})"] - values) < 0.08
    rows = model.summary().to_frame()
    assert rows["term"][rows["effect"].idxmax()] == "curve at Sun"


@pytest.mark.parametrize("curves", [False, True])
@pytest.mark.parametrize("kind", [AutoSparseRegressor, AutoSparseClassifier, AutoSparseCox])
def test_a_monotone_effect_holds_between_and_beyond_the_rows(kind, curves):
    signs, y = {"wave": 1, "line": -1, "step": 1}, Y[:300] - Y.mean()
    y = {AutoSparseClassifier: y > 0, AutoSparseCox: times(y)}.get(kind, y)
    options = SMOOTH | {"curves": curves, "monotonic_cst": signs, "extrapolation": np.inf}
    model = kind(**options).fit(SMALL, y)
    predict = getattr(model, "decision_function", model.predict)
    for row in range(3):
        for name, sign in signs.items():
            grid = SMALL.iloc[[row] * 400].assign(**{name: np.linspace(-9, 9, 400)})
            assert (sign * np.diff(predict(grid))).min() > -1e-12
    assert "wave" in model.get_feature_names_out() and "line" not in model.get_feature_names_out()


def test_a_monotone_curve_finds_a_falling_step():
    model = AutoSparseRegressor(curves=True, monotonic_cst={"step": -1})
    model.fit(X[["step"]], 0.3 * NOISE - PARTS["step"])
    assert_allclose(
        model.predict(pd.DataFrame({"step": [-2, 0, 0.6, 2]})), [0, 0, -1.5, -1.5], 0, 0.1
    )


@pytest.mark.parametrize("quantile", [0.1, 0.9])
def test_a_quantile_with_curves_has_its_share_of_new_rows_below(quantile):
    y = PARTS["wave"] + NOISE * (0.2 + (X["step"] > 0))
    model = AutoSparseRegressor(loss="quantile", quantile=quantile, curves=True, cv=3)
    model.fit(X[["wave", "step"]][:700], y[:700])
    assert np.mean(y[700:] < model.predict(X[700:])) == pytest.approx(quantile, abs=0.04)


def test_a_tweedie_power_of_one_is_poisson():
    y, tweedie = (
        np.random.default_rng(0).poisson(np.exp(PARTS["line"])),
        {"loss": "tweedie", "power": 1},
    )
    first, second = (AutoSparseRegressor(**own).fit(X, y) for own in (tweedie, {"loss": "poisson"}))
    assert_allclose(first.coef_, second.coef_, atol=1e-3)


def test_an_offset_can_be_a_column():
    y, frame = np.random.default_rng(0).poisson(np.exp(PARTS["wave"] + X["noise"]))[:300], SMALL
    model = AutoSparseRegressor(loss="poisson", offset="noise", **SMOOTH).fit(frame, y)
    plain, rest = AutoSparseRegressor(loss="poisson", **SMOOTH), frame.drop(columns="noise")
    expected = plain.fit(rest, y, offset=frame["noise"]).predict(rest, offset=frame["noise"])
    assert_allclose(model.predict(frame), expected, 0.01)
    assert_allclose(plain.fit(frame, y, offset="noise").predict(frame), expected, 0.01)
    assert model.ignored_ == {"noise": "offset"}
    assert_allclose(model.explain(frame)["offset"], frame["noise"])
    assert_allclose(model.predict(frame, offset=0), expected / np.exp(frame["noise"]), 0.01)
    with pytest.raises(ValueError, match="column 'noise' of X, has gaps"):
        model.predict(frame.assign(noise=np.nan))


@pytest.mark.parametrize("options", [{}, SMOOTH])
@pytest.mark.parametrize(
    ("kind", "y"),
    [
        (AutoSparseRegressor, Y[:300]),
        (AutoSparseRegressor, np.column_stack([Y, 1e3 * PARTS["wave"] + 300 * NOISE])[:300]),
        (AutoSparseClassifier, Y[:300] > 1),
        (AutoSparseClassifier, expit(Y[:300])),
        (AutoSparseClassifier, np.digitize(Y[:300], [0, 2])),
        (AutoSparseCox, times(Y[:300] / 2)),
    ],
)
def test_the_explanation_adds_up_to_the_predictor_also_after_a_pickle(kind, y, options):
    frame = SMALL.assign(wave=SMALL["wave"].mask(SMALL.index % 10 == 0)).set_axis(range(5, 305))
    weight = np.random.default_rng(0).uniform(0.5, 2, 300) * (np.arange(300) > 9)
    model = kind(**options).fit(frame, y, weight)
    expected = getattr(model, "decision_function", model.predict)(frame).reshape(300, -1)
    stored = pickle.dumps(model)
    assert b"_auto.smooth" not in stored and b"_auto.axes" not in stored
    for own in (model, pickle.loads(stored)):
        parts = own.explain(frame)
        assert parts.index.equals(frame.index) and parts.columns[0].startswith("intercept")
        assert_allclose(parts.to_numpy().reshape(300, expected.shape[1], -1).sum(axis=2), expected)
        assert (
            len(own.summary().to_frame())
            and EffectDisplay.from_estimator(own, ax=Figure().subplots()).names_
        )
    centred = parts.filter(regex="^(line|step|city)")
    assert_allclose(weight @ centred, 0, atol=1e-7)


def test_polars_gets_a_polars_explanation():
    assert_allclose(found := MODEL.explain(pl.DataFrame(X.to_dict("list"))), MODEL.explain(X))
    assert isinstance(found, pl.DataFrame)


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_workers_and_an_iterator_of_splits_change_nothing(backend):
    model = AutoSparseRegressor(**SMOOTH | {"cv": KFold(3)}).fit(SMALL, Y[:300])
    with parallel_config(backend):
        other = AutoSparseRegressor(**SMOOTH | {"cv": KFold(3).split(SMALL)}, n_jobs=2)
        assert_allclose(other.fit(SMALL, Y[:300]).coef_, model.coef_, atol=1e-9)


def test_a_large_table_is_searched_on_fewer_folds(monkeypatch):
    monkeypatch.setattr("sklearn_sparse.linear_model._auto.folds.MANY_ROWS", 1000)
    for options, n_folds in (({}, 5), ({"curves": True}, 2), ({"curves": True, "cv": 3}, 3)):
        results = AutoSparseRegressor(**options).fit(X, Y).search_.cv_results_
        assert sum(name.startswith("split") for name in results) == n_folds


def test_the_display_draws_what_the_model_adds():
    display = EffectDisplay.from_estimator(MODEL, ax=Figure().subplots())
    panels = dict(zip(display.names_, display.axes_, strict=True))
    for name in ("line", "wave", "skewed"):
        x, drawn = panels[name].lines[0].get_data()
        assert_allclose(
            drawn, MODEL.explain(X.iloc[[0] * len(x)].assign(**{name: x}))[name], atol=1e-9
        )
    bars = [bar.get_width() for bar in panels["city"].patches]
    assert_allclose(bars, MODEL.explain(X).groupby(X["city"])["city"].mean())
    corner = X[:1].assign(line=X["line"].max(), city="Rome")
    image = panels["line & city"].images[0].get_array()
    assert image[2, -1] == pytest.approx(MODEL.explain(corner)["line & city"].item())


def test_the_display_takes_names_rows_and_axes_and_keeps_text_as_it_is():
    names = {"line": r"$\bad{x}$", "city": r"$\worse$"}
    frame = X.replace({"Rome": r"$\worst$"}).rename(columns=names)
    model = AutoSparseRegressor(interactions=[tuple(names.values())]).fit(frame, Y)
    axes, features = Figure().subplots(1, 3), [tuple(names.values())[::-1], *names.values()]
    display = EffectDisplay.from_estimator(model, frame[:50], features, ax=axes)
    assert_array_equal(display.axes_, axes)
    display.figure_.draw_without_rendering()
    assert [ax.get_title() for ax in axes[1:]] == list(names.values())
    with pytest.raises(ValueError, match="features has 'age'"):
        EffectDisplay.from_estimator(model, features=["age"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"curves": "yes"}, "curves"),
        ({"interactions": -1}, "interactions"),
        ({"interactions": "all"}, "interactions must be"),
        ({"interactions": ("line", "wave")}, "list of pairs"),
        ({"interactions": [("line", "age")]}, "interactions has 'age'"),
        ({"interactions": [("line", "line")]}, "'line' with itself"),
        ({"interactions": [("line", "wave")], "monotonic_cst": {"wave": 1}}, "'wave', which mono"),
        ({"monotonic_cst": {"age": 1}}, "monotonic_cst has 'age'"),
        ({"monotonic_cst": {"line": 2}}, "got 2 for column 'line'"),
        ({"monotonic_cst": {"city": 1}}, "labels in column 'city'"),
        ({"offset": "city"}, "offset needs numbers, and column 'city'"),
        ({"offset": np.zeros(300)}, "pass the values to fit"),
    ],
)
def test_a_bad_setting_is_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        AutoSparseRegressor(**options).fit(SMALL, Y[:300])


def test_what_curves_and_signs_cannot_serve_is_refused():
    with pytest.raises(TypeError, match="need a dense X"):
        AutoSparseRegressor(curves=True).fit(sparse.eye_array(300), Y[:300])
    with pytest.raises(ValueError, match="needs two classes"):
        AutoSparseClassifier(monotonic_cst={"line": 1}).fit(SMALL, np.arange(300) % 3)
