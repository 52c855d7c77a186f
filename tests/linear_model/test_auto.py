"""From a raw table to a model and its summary."""

import datetime
import decimal
import io
import pickle
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.base import clone
from sklearn.datasets import make_classification
from sklearn.exceptions import DataConversionWarning
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_score

from sklearn_sparse import AutoSparseClassifier, AutoSparseRegressor
from sklearn_sparse.plotting import CoefficientDisplay, CrossValidationDisplay, PathDisplay

from real_tables import load

CITIES = {"Lima": -2.0, "Oslo": 3.0, "Rome": 0.0}


def raw(n=400, seed=0):
    """A dict of lists, and a target to which all but the last four columns add."""
    rng = np.random.default_rng(seed)
    income, city = rng.normal(5e4, 1e4, n), rng.choice(list(CITIES), n)
    is_member, days, is_gap = rng.random(n) < 0.4, rng.integers(0, 900, n), rng.random(n) < 0.1
    y = np.where(is_gap, 8, income * 1e-4) + [CITIES[each] for each in city]
    y += 2 * is_member + 0.003 * days + 0.3 * rng.standard_normal(n)
    columns = {
        "income": [
            None if gap else value for gap, value in zip(is_gap, income.tolist(), strict=True)
        ],
        "city": city.tolist(),
        "member": is_member.tolist(),
        "joined": [
            datetime.datetime(2020, 1, 1) + datetime.timedelta(day) for day in days.tolist()
        ],
        "colour": rng.choice(["red", "green", "blue", "grey"], n).tolist(),
        "name": [f"person {i}" for i in range(n)],
        "customer_id": rng.permutation(n).tolist(),
        "country": ["same"] * n,
    }
    return columns, y


COLUMNS, Y = raw()
FRAME = pd.DataFrame(COLUMNS)
MODEL = AutoSparseRegressor(rule="1se").fit(FRAME, Y)


def test_the_summary_has_the_true_effects_in_the_users_units():
    assert list(MODEL.get_feature_names_out()) == ["income", "city", "member", "joined"]
    ignored = {"name": "identifier", "customer_id": "identifier", "country": "constant"}
    assert MODEL.ignored_ == ignored
    frame, average = MODEL.summary().to_frame(), FRAME["city"].map(CITIES).mean()
    expected = {("city", city): effect - average for city, effect in CITIES.items()}
    expected |= {("income", "per unit"): 1e-4, ("income", "(missing)"): 3}
    expected |= {("member", "1 against 0"): 2, ("joined", "per day"): 0.003}
    assert frame.set_index(["column", "term"])["effect"].to_dict() == pytest.approx(expected, 0.1)
    assert frame["importance"].is_monotonic_decreasing and frame["p_value"].max() < 1e-9
    assert frame["importance"][0] == pytest.approx(FRAME["city"].map(CITIES).std(), rel=0.05)


def test_the_summary_alone_gives_the_predictions():
    effects = MODEL.summary().to_frame().set_index(["column", "term"])["effect"]
    income, days = FRAME["income"], (FRAME["joined"] - pd.Timestamp("1970")).dt.days
    expected = MODEL.intercept_ + FRAME["city"].map(effects["city"])
    expected += income.fillna(income.mean()) * effects["income", "per unit"]
    expected += income.isna() * effects["income", "(missing)"]
    expected += FRAME["member"] * effects["member"].item() + days * effects["joined"].item()
    assert_allclose(MODEL.predict(FRAME), expected, atol=1e-9)


@pytest.mark.parametrize(
    "table",
    [
        pl.DataFrame(COLUMNS),
        pl.DataFrame(COLUMNS).cast({"city": pl.Categorical, "joined": pl.Date}),
        FRAME.convert_dtypes(),
        FRAME.astype(object),
        FRAME.astype({"city": "category", "member": int}),
        FRAME.assign(joined=FRAME["joined"].dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")),
        FRAME.assign(joined=FRAME["joined"].dt.to_period("D")),
        FRAME.assign(joined=FRAME["joined"].dt.strftime("%Y-%m-%dT02:00:00+02:00")),
        pd.read_csv(io.StringIO(FRAME.to_csv(index=False))),
        pl.read_csv(FRAME.to_csv(index=False).encode()),
        FRAME.assign(income=[each and decimal.Decimal(each) for each in COLUMNS["income"]]),
    ],
)
def test_every_kind_of_frame_gives_the_same_model(table):
    model = AutoSparseRegressor(rule="1se").fit(table, Y)
    assert_allclose(model.predict(table), MODEL.predict(FRAME), atol=1e-6)
    assert_allclose(MODEL.predict(table), MODEL.predict(FRAME), atol=1e-9)
    selected = model.transform(table)
    assert type(selected) is type(table) and selected.equals(table[list(COLUMNS)[:4]])


@pytest.mark.parametrize("convert", [np.asarray, np.ndarray.tolist])
def test_rows_of_mixed_cells(convert):
    table = convert(FRAME.drop(columns="customer_id").to_numpy())
    predicted = AutoSparseRegressor(rule="1se").fit(table, Y).predict(table)
    assert_allclose(predicted, MODEL.predict(FRAME), atol=1e-6)


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.DataFrame, pa.table])
def test_prediction_reads_only_the_columns_in_use(convert):
    junk = {"colour": [[1]] * 400, "name": [np.inf] * 400, "customer_id": ["A17"] * 400}
    assert_allclose(MODEL.predict(convert(COLUMNS | junk)), MODEL.predict(FRAME), atol=1e-9)


def test_cells_that_python_takes_for_equal_can_be_two_levels():
    cells = pd.Series(["a", 1, True, 1.0, "1"] * 80, dtype=object)
    model = AutoSparseRegressor().fit(cells.to_frame("code"), Y + 9 * (np.arange(400) % 5 == 2))
    assert list(model.term_names_) == ["code=1", "code=True", "code=a"]


def test_gaps_in_a_sparse_matrix():
    X = FRAME[["income", "member"]].to_numpy(float)
    dense, stored = (AutoSparseRegressor().fit(each, Y) for each in (X, sparse.csr_array(X)))
    assert_allclose(stored.predict(sparse.coo_array(X)), dense.predict(X), atol=1e-3)
    assert list(stored.term_names_) == ["x0", "x1", "x0=(missing)"]


def test_a_wild_value_counts_as_its_limit_and_is_named():
    low, high = FRAME["income"].min(), FRAME["income"].max()
    rows = FRAME.iloc[[0, 0]].assign(income=[1e99, -1e7], customer_id=10**9)
    with pytest.warns(DataConversionWarning, match="far outside .* in column 'income', so"):
        predicted = MODEL.predict(rows)
    free = AutoSparseRegressor(rule="1se", extrapolation=np.inf).fit(FRAME, Y)
    assert_allclose(predicted, free.predict(rows.assign(income=[2 * high - low, 2 * low - high])))
    assert np.diff(free.predict(rows.assign(income=[0, 1e9]))) == pytest.approx(1e5, 0.1)
    near = rows.assign(income=[1.2 * high, 0.2 * low])
    assert_array_equal(MODEL.predict(near), free.predict(near))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("model", [AutoSparseRegressor, AutoSparseClassifier])
def test_zeros_have_limits_too_and_the_rows_of_the_fit_are_within_them(model, convert, dtype):
    rng = np.random.default_rng(0)
    X = rng.uniform([100, 0], [101, 1], (150, 2)).astype(dtype)
    y = np.digitize(X.sum(axis=1) + 0.2 * rng.standard_normal(150), [100.8, 101.2])
    model = model(extrapolation=0).fit(convert(X), y)
    predict = getattr(model, "decision_function", model.predict)
    assert_allclose(predict(convert(X)), X @ model.coef_.T + model.intercept_, atol=1e-3)
    new = convert(np.array([[0, 0.5], [100.5, 7]], dtype))
    with pytest.warns(DataConversionWarning, match="columns 0 and 1"):
        predicted = predict(new)
    limited = np.array([[X[:, 0].min(), 0.5], [100.5, X[:, 1].max()]])
    assert_allclose(predicted, limited @ model.coef_.T + model.intercept_, atol=1e-3)
    assert new[1, 1] == 7


def test_new_levels_and_new_gaps_count_as_average():
    rows = FRAME.iloc[[0] * 5].assign(city=[*CITIES, "Bern", None])
    *known, new, gap = MODEL.predict(rows)
    assert new == pytest.approx(gap, 1e-12)
    assert new == pytest.approx(FRAME["city"].value_counts(True)[list(CITIES)] @ known)
    blank = MODEL.predict(pd.DataFrame([dict.fromkeys(COLUMNS)]))
    assert np.isfinite(blank).all()


def test_rare_and_new_levels_share_a_term():
    is_rare = np.arange(400) < 40
    frame = FRAME.assign(
        city=np.where(is_rare, [f"town {i // 2}" for i in range(400)], FRAME["city"])
    )
    model = AutoSparseRegressor().fit(frame, Y + 20 * is_rare)
    rare, new, known = model.predict(frame.iloc[[0] * 3].assign(city=["town 1", "Bern", "Rome"]))
    assert rare == pytest.approx(new, 1e-12) and new == pytest.approx(known + 20, abs=1.5)


def test_codes_are_the_same_levels_as_numbers_and_as_text():
    codes = FRAME["city"].map({"Lima": 10, "Oslo": 9, "Rome": 200})
    model = AutoSparseRegressor().fit(codes.astype("category").to_frame(), Y)
    assert list(model.term_names_) == ["city=9", "city=10", "city=200"]
    predictions = [model.predict(codes.astype(kind).to_frame()) for kind in (int, float, str)]
    assert_allclose(
        predictions, [FRAME.assign(y=Y).groupby("city")["y"].transform("mean")] * 3, 0, 0.2
    )


def test_many_classes_are_printed_in_tables_that_fit_a_screen():
    y = np.arange(300) % 12
    X = np.random.default_rng(0).normal(np.column_stack([y % 4, y // 4]), 0.5)
    summary = AutoSparseClassifier().fit(X, np.char.add("class ", y.astype(str))).summary()
    text = repr(summary)
    assert max(map(len, text.splitlines())) <= 120 and text.count("p-value  evidence") == 1
    tables = [each.splitlines() for each in text.split("\n\n")]
    for name, effects in summary.effects.items():
        (table,) = (each for each in tables if f"{name} " in f"{each[0]} ")
        end = f"{table[0]} ".index(f"{name} ") + len(name)
        assert_allclose([float(row[:end].split()[-1]) for row in table[2:]], effects, rtol=0.01)


def test_a_search_with_mcp_stops_early_at_the_same_model():
    X, y = make_classification(300, 200, n_informative=10, random_state=0)
    search = AutoSparseClassifier().fit(X, y).search_
    whole = clone(search).set_params(eps=1e-3).fit(X, y)
    assert len(search.cv_results_["params"]) < 0.6 * len(whole.cv_results_["params"])
    assert_allclose(search.coef_, whole.coef_, atol=1e-4)


def test_a_pair_that_helps_only_together_is_found_beyond_a_rise_of_the_loss():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((150, 80))
    y = X[:, :3].sum(axis=1) + 0.001 * rng.standard_normal(150) + 0.005 * X[:, 4]
    X[:, 4] = X[:, 3] + 0.01 * X[:, 4]
    assert -AutoSparseRegressor().fit(X, y).best_score_ < 0.005**2 / 4


@pytest.mark.parametrize(
    ("y", "message"),
    [(sparse.eye_array(400, 1), "must be dense"), ([{}] * 400, "Unknown label type")],
)
def test_labels_that_cannot_be_counted_are_refused_by_name(y, message):
    with pytest.raises((TypeError, ValueError), match=message):
        AutoSparseClassifier().fit(FRAME, y)


def test_many_levels_stay_sparse():
    rng = np.random.default_rng(0)
    shops, effects, widths = rng.integers(0, 1000, 6000), rng.standard_normal(1000), []

    def scoring(model, X, y):
        widths.append(sparse.issparse(X) and X.shape[1])
        return model.score(X, y)

    frame = pd.DataFrame({"shop": pd.Categorical(shops), "noise": rng.random(6000)})
    model = AutoSparseRegressor(cv=2, scoring=scoring).fit(frame, rng.normal(effects[shops]))
    assert min(widths) > 900 and model.score(frame, effects[shops]) > 0.7


def test_numbers_beside_many_levels_give_the_dense_model(monkeypatch):
    frame = FRAME.assign(shop=pd.Categorical(np.arange(400) % 100), bonus=Y * (Y > 14))
    y = np.digitize(Y, [7, 10])
    expected = AutoSparseClassifier(cv=2).fit(frame, y).predict_proba(frame)
    monkeypatch.setattr("sklearn_sparse.linear_model._auto.encoding.NARROW", 0)
    assert_allclose(
        AutoSparseClassifier(cv=2).fit(frame, y).predict_proba(frame), expected, 0, 1e-3
    )


def test_a_category_of_many_levels_is_no_leak():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"shop": pd.Categorical(rng.integers(0, 100, 400))})
    assert AutoSparseRegressor(rule="1se").fit(frame, rng.random(400)).get_support().sum() == 0


def test_a_sorted_table_is_shuffled_and_groups_stay_whole():
    frame = FRAME.assign(y=Y).sort_values("city")
    model = AutoSparseRegressor().fit(frame[["city"]], frame["y"])
    assert model.best_score_ == pytest.approx(
        AutoSparseRegressor().fit(FRAME[["city"]], Y).best_score_, 0.05
    )
    unseen = AutoSparseRegressor(cv=3).fit(frame[["city"]], frame["y"], groups=frame["city"])
    assert unseen.best_score_ < 2 * model.best_score_


def test_kept_columns_are_fitted_by_least_squares_and_tested_by_f():
    frame, kept = FRAME[["member", "colour", "customer_id"]], ["colour", "member", "customer_id"]
    model = AutoSparseRegressor(keep=kept).fit(frame, Y)
    dummies = pd.get_dummies(frame, drop_first=True)
    assert model.get_support().all() and not model.ignored_
    full, less = (
        np.sum((Y - LinearRegression().fit(Z, Y).predict(Z)) ** 2)
        for Z in (dummies, dummies[["member", "customer_id"]])
    )
    assert np.sum((Y - model.predict(frame)) ** 2) == pytest.approx(full)
    assert model.p_values_[1] == pytest.approx(
        stats.f.sf((less - full) / 3 / (full / 394), 3, 394), 0.02
    )


def shops(n_shops, n_rows):
    """x is confounded with the shop, which determines the region and the size."""
    rng = np.random.default_rng(0)
    shop, effects = np.arange(n_rows) % n_shops, rng.standard_normal(n_shops)
    frame = pd.DataFrame({"x": rng.normal(effects[shop]), "shop": pd.Categorical(shop)})
    frame = frame.assign(region=pd.Categorical(shop % 3), size=1e3 + np.sqrt(shop))
    return frame, rng.normal(effects[shop] + 0.02 * frame["x"])


@pytest.mark.parametrize("n_shops", [30, 1600])
def test_a_column_is_tested_within_the_levels_of_a_category_however_many(n_shops):
    frame, y = shops(n_shops, n_rows := 4 * n_shops)
    model = AutoSparseRegressor(keep=list(frame), cv=2).fit(frame, y)
    both = frame[["x"]].assign(y=y)
    x, y = (both - both.groupby(frame["shop"].to_numpy()).transform("mean")).to_numpy().T
    gain, freedom = (x @ y) ** 2 / (x @ x), n_rows - n_shops - 1
    expected = stats.f.sf(gain / (y @ y - gain) * freedom, 1, freedom)
    assert model.p_values_[0] == pytest.approx(expected, 0.05)
    assert np.isnan(model.p_values_[1:]).tolist() == [n_shops > 1500, True, True]
    assert "untested if" in " ".join(model.summary().notes)


def test_crossed_categories_are_allowed_for_exactly(monkeypatch):
    frame, y = shops(30, 600)
    frame["day"] = pd.Categorical(np.random.default_rng(1).integers(0, 20, 600))
    model, y = AutoSparseClassifier(keep=list(frame), cv=2), np.arange(600) // 30 % 3
    expected = model.fit(frame, y).p_values_[0]
    monkeypatch.setattr("sklearn_sparse._solvers.inference.columns.MOST_TERMS", 10)
    monkeypatch.setattr("sklearn_sparse._solvers.inference.columns.MANY_LEVELS", 10)
    p_values = model.fit(frame, y).p_values_
    assert p_values[0] == pytest.approx(expected) and expected < 1 and np.isnan(p_values[1:]).all()


@pytest.mark.parametrize("n_classes", [2, 3])
def test_p_values_of_useless_columns_are_not_too_small(n_classes):
    rng, p_values = np.random.default_rng(0), []
    for _ in range(40):
        frame = pd.DataFrame({"x": rng.standard_normal(300), "city": rng.choice(list(CITIES), 300)})
        y = (np.outer(frame["x"], range(n_classes)) + rng.gumbel(size=(300, n_classes))).argmax(1)
        p_values.append(AutoSparseClassifier(keep=["x", "city"], cv=2).fit(frame, y).p_values_)
    useful, useless = np.transpose(p_values)
    assert useful.max() < 1e-4 and np.mean(useless < 0.1) <= 0.2 and 0.3 < np.mean(useless) < 0.8


@pytest.mark.parametrize(
    "loss", ["huber", "quantile", "poisson", "negative_binomial", "gamma", "tweedie"]
)
def test_every_loss_tells_useful_columns_from_useless_ones(loss):
    y = Y if loss in ("huber", "quantile") else np.random.default_rng(0).poisson(np.exp(Y / 3)) + 1
    model = AutoSparseRegressor(loss=loss, keep=["colour"], cv=2).fit(FRAME, y)
    assert model.p_values_[:4].max() < 1e-3 < model.p_values_[4]
    assert ("logarithm" in repr(model.summary())) == (y is not Y)


def test_a_real_table_with_three_classes():
    X = load("palmerpenguins/penguins")
    y = X.pop("species")
    assert cross_val_score(AutoSparseClassifier(), X, y, cv=3).mean() > 0.96
    model = AutoSparseClassifier().fit(X, y)
    summary = pickle.loads(pickle.dumps(model)).summary()
    assert summary.columns[0] == "bill_length_mm" and "effect on Gentoo" in pl.DataFrame(
        summary.to_dict()
    )
    for display in (CoefficientDisplay, PathDisplay, CrossValidationDisplay):
        assert display.from_estimator(model, ax=Figure().subplots()).ax_.has_data()


def test_several_targets_have_a_column_of_effects_each():
    summary = AutoSparseRegressor().fit(FRAME, pd.DataFrame({"up": Y, "down": -Y})).summary()
    assert_allclose(summary.effects["effect on up"], -summary.effects["effect on down"], atol=1e-9)


def test_users_text_stays_text():
    evil = ["<script>x</script>", "a&amp;b\x1b[31m\n", "$x$"]
    frame = pd.DataFrame(
        {evil[0]: FRAME["city"].map(dict(zip(CITIES, evil, strict=True))), "<i>": 1}
    )
    summary = AutoSparseClassifier().fit(frame, np.where(Y.mean() < Y, "<b>", "<a>")).summary()
    tags, texts, parser = set(), [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    parser.feed(summary._repr_html_())
    assert tags == {"div", "p", "table", "thead", "tbody", "tr", "th", "td"}
    assert texts.count(evil[0]) == 2 and "\x1b" not in repr(summary)
    assert sorted(summary.terms) == sorted(evil)


def test_a_summary_without_columns():
    summary = AutoSparseRegressor().fit(FRAME[["name", "country"]], Y).summary()
    assert repr(summary).startswith("0 of 2 columns") and summary.to_frame().empty
    assert "<table" not in summary._repr_html_()


@pytest.mark.parametrize("pattern", ["{:.2f}", "${:,.0f}", "{:.1f}%"])
def test_numbers_as_text_are_named(pattern):
    text = ["n/a", *(pattern.format(each) for each in 1e3 * Y[1:])]
    with pytest.warns(DataConversionWarning, match="as text in column 'price'.*'n/a'"):
        AutoSparseRegressor().fit(FRAME.assign(price=text), Y)


def test_a_column_without_a_known_label_is_named():
    with pytest.warns(DataConversionWarning, match="No label in column 'city'"):
        MODEL.predict(FRAME.assign(city=FRAME["city"] + " North"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"income": np.inf}, "infinity in column 'income'"),
        ({"income": 1e200}, "column 'income' so large"),
        ({"income": 1j}, "column 'income'"),
        ({"city": [["a"]] * 400}, "column 'city'"),
        ({"joined": ["soon", *COLUMNS["joined"][1:]]}, "mix of category and date.*'joined'"),
    ],
)
def test_a_bad_column_is_named_and_changes_nothing(change, message):
    model, frame = pickle.loads(pickle.dumps(MODEL)), FRAME.assign(**change)
    before = frame.copy()
    with pytest.raises((ValueError, TypeError), match=message):
        model.fit(frame, Y)
    assert_array_equal(model.predict(FRAME), MODEL.predict(FRAME))
    assert frame.equals(before)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"income": "high"}, "text 'high' in column 'income'"),
        ({"joined": "01/02/2020"}, "fitted on a date in column 'joined'"),
        ({"joined": "2020-02-30"}, "fitted on a date in column 'joined'"),
        ({"joined": 18262}, "fitted on a date in column 'joined'"),
        ({"income": FRAME["joined"]}, "fitted on a number in column 'income'"),
    ],
)
def test_a_column_of_another_kind_is_refused(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        MODEL.predict(FRAME.assign(**change))
