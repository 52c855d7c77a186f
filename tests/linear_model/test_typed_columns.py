"""Columns as people write them give the clean table's model, or a message that names them."""

import io

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import DataConversionWarning
from sklearn.feature_selection import SelectFromModel

from sklearn_sparse import AutoSparseRegressor, MatrixCompletion, PicassoRegressor

RNG = np.random.default_rng(0)
DAYS = RNG.integers(0, 1500, 120)
CLEAN = pd.DataFrame(
    {
        "area": RNG.uniform(-300, 2500, 120).round(1),
        "rooms": RNG.integers(1, 7, 120),
        "sold": pd.Timestamp("2020") + pd.to_timedelta(DAYS, "D"),
        "city": RNG.choice(["Bern", "Zürich", "La Paz"], 120),
        "zone": RNG.choice(["01", "02", "2A"], 120),
        "noise": RNG.random(120),
    }
)
Y = CLEAN["area"] / 500 + CLEAN["rooms"] + DAYS / 300 + 0.3 * RNG.standard_normal(120)
Y += 3 * (CLEAN["city"] == "Bern") - 4 * (CLEAN["city"] == "Zürich") + 2 * (CLEAN["zone"] == "01")


def fit(frame):
    return AutoSparseRegressor(rule="1se").fit(frame, Y)


def written(name, pattern, swap=""):
    marks = str.maketrans(swap, swap[::-1])
    return {
        name: [
            format(cell, pattern) if "{" not in pattern else pattern.format(cell).translate(marks)
            for cell in CLEAN[name]
        ]
    }


def with_cell(name, cell, kind=object):
    column = CLEAN[name].astype(kind)
    column[7] = cell
    return CLEAN.assign(**{name: column})


MODEL = fit(CLEAN)
EXPECTED = MODEL.predict(CLEAN)
NOTATIONS = [
    *(
        written("area", each)
        for each in ("{}", " {} ", "{:,}", "{} m2", "{}m²", "EUR {}", "${:,}", "{:E}", "{}%")
    ),
    *(written("area", each, ",.") for each in ("{}", "{:,}", "{:,} €")),
    written("area", "{:,}", ", "),
    written("area", "{}", "-\u2212"),
    *(
        written("sold", each)
        for each in (
            "%d %b %Y",
            "%B %d, %Y",
            "%d.%m.%Y",
            "%m/%d/%Y",
            "%Y/%m/%d",
            "%d/%m/%Y %H:%M",
            "%d-%b-%y",
        )
    ),
]


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize("change", NOTATIONS, ids=lambda change: next(iter(change.values()))[0])
def test_a_notation_gives_the_clean_model_row_by_row(change, convert):
    frame = convert(CLEAN.assign(**change))
    model = fit(frame)
    assert_allclose(model.predict(frame), EXPECTED, atol=1e-6)
    assert_allclose(
        [model.predict(frame[i : i + 1])[0] for i in range(12)], EXPECTED[:12], atol=1e-6
    )


@pytest.mark.parametrize("cell", ["?", "n.a.", "#DIV/0!", "-"])
@pytest.mark.parametrize("kind", [object, str])
@pytest.mark.parametrize("name", ["area", "rooms"])
def test_one_dirty_cell_is_a_gap_and_is_named(name, kind, cell):
    frame, gappy = with_cell(name, cell, kind), with_cell(name, np.nan, float)
    with pytest.warns(DataConversionWarning, match=f"column '{name}'.*count as missing"):
        predicted = fit(frame).predict(frame)
    assert_allclose(predicted, fit(gappy).predict(gappy), atol=1e-6)


@pytest.mark.parametrize(
    "frame",
    [
        with_cell("sold", "unknown", str),
        with_cell("sold", "2021-02-30", str),
        with_cell("sold", "9999-12-31", str),
        with_cell("sold", "0001-01-01", str),
        with_cell("sold", np.datetime64("9999-12-31"), "M8[s]"),
    ],
)
def test_a_date_that_cannot_be_is_a_gap_and_is_named(frame):
    gappy = with_cell("sold", pd.NaT, "M8[s]")
    with pytest.warns(
        DataConversionWarning,
        match=f"column 'sold'.*{str(frame['sold'][7])[:7]}|{str(frame['sold'][7])[:7]}.*'sold'",
    ):
        predicted = fit(frame).predict(frame)
    assert_allclose(predicted, fit(gappy).predict(gappy), atol=1e-6)


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (
            [f"{day % 12 + 1:02}/{day % 11 + 1:02}/{2000 + day % 23}" for day in DAYS],
            "order of day",
        ),
        ([f"{day + 1000:,}" for day in DAYS], "decimal mark is ambiguous"),
        ([f"{day} {'kg' if day % 2 else 'lb'}" for day in DAYS], "no one notation or unit"),
        ([f"{day:05}" for day in DAYS], "may be codes"),
        ([f"{day % 30}" for day in DAYS], "read as labels: whole numbers"),
        ([f"{day % 3},5" for day in DAYS], "may be a number"),
    ],
)
def test_an_ambiguous_column_is_named_with_its_cause(cells, cause):
    with pytest.warns(DataConversionWarning, match=f"column 'noise'.*{cause}"):
        fit(CLEAN.assign(noise=cells))
    fit(CLEAN.assign(noise=pd.Categorical(cells)))


def test_another_unit_in_new_rows_is_named():
    model = fit(CLEAN.assign(**written("area", "{} m2")))
    with pytest.warns(DataConversionWarning, match="column 'area'.*'700 ft2'"):
        model.predict(CLEAN[:1].assign(area="700 ft2"))


SPELLINGS = [
    CLEAN["city"].str.upper(),
    CLEAN["city"].str.lower(),
    " " + CLEAN["city"] + "\u00a0",
    CLEAN["city"].str.replace(" ", "  "),
    CLEAN["city"].str.normalize("NFD"),
]


@pytest.mark.parametrize("city", SPELLINGS)
def test_another_spelling_is_the_same_level(city):
    assert_allclose(MODEL.predict(CLEAN.assign(city=city)), EXPECTED)
    mixed = fit(CLEAN.assign(city=city.where(CLEAN.index % 4 == 0, CLEAN["city"])))
    assert_allclose(mixed.predict(CLEAN), EXPECTED)
    assert list(mixed.term_names_) == list(MODEL.term_names_)


def test_a_code_that_a_file_reads_back_as_a_number_is_known():
    rows = CLEAN[CLEAN["zone"] != "2A"]
    new = pd.read_csv(io.StringIO(rows.to_csv(index=False)))
    assert new["zone"].dtype == int
    assert_allclose(MODEL.predict(new), EXPECTED[rows.index])


def test_codes_that_differ_by_case_stay_apart_with_a_warning():
    frame = CLEAN.assign(city=CLEAN["city"].map({"Bern": "AA", "Zürich": "Aa", "La Paz": "B"}))
    with pytest.warns(DataConversionWarning, match="in column 'city', which are read as two"):
        model = fit(frame)
    assert_allclose(model.predict(frame.assign(city=frame["city"] + " ")), EXPECTED, atol=1e-4)
    with pytest.warns(DataConversionWarning, match="'aa' in column 'city', which could be"):
        model.predict(frame[:1].assign(city="aa"))


def test_no_known_label_is_named_even_beside_rare_levels():
    model = fit(CLEAN.assign(city=["Pau", "Ulm", "Ayr", *CLEAN["city"][3:]]))
    with pytest.warns(DataConversionWarning, match="No label in column 'city'"):
        model.predict(CLEAN.assign(city="City of " + CLEAN["city"]))


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas])
def test_prediction_finds_its_columns_by_name(convert):
    new = convert(CLEAN.drop(columns="noise").iloc[:, ::-1].assign(price=Y, note="x"))
    assert_allclose(MODEL.predict(new), EXPECTED)
    assert list(MODEL.transform(new).columns) == list(MODEL.get_feature_names_out())
    with pytest.raises(ValueError, match=r"uses column 'rooms', which X lacks.*X has 'Rooms '"):
        MODEL.predict(convert(CLEAN.rename(columns={"rooms": "Rooms "})))


def test_numbers_in_another_order_are_found_by_name_and_repeated_names_are_refused():
    numbers = CLEAN[["area", "rooms"]].astype(float)
    assert_allclose(fit(numbers).predict(numbers.iloc[:, ::-1]), fit(numbers).predict(numbers))
    with pytest.raises(ValueError, match="'rooms', and several columns"):
        MODEL.predict(pd.concat([CLEAN, CLEAN["rooms"]], axis=1))


def test_ordered_levels_are_listed_in_their_order():
    order = ["Zürich", "Bern", "La Paz"]
    for frame in (
        CLEAN.astype({"city": pd.CategoricalDtype(order, ordered=True)}),
        pl.from_pandas(CLEAN).cast({"city": pl.Enum(order)}),
    ):
        rows = fit(frame).summary().to_frame()
        assert rows["term"][rows["column"] == "city"].tolist() == order


def test_a_dask_frame_predicts_as_the_pandas_frame():
    frame = CLEAN.assign(rooms=CLEAN["rooms"] + 2000)
    model = AutoSparseRegressor(offset="noise").fit(frame, Y)
    assert_allclose(model.predict(dd.from_pandas(frame, 2)).compute(), model.predict(frame))


@pytest.mark.parametrize("kind", [AutoSparseRegressor, PicassoRegressor])
def test_polars_frames_of_rare_kinds(kind):
    frame = pl.from_pandas(CLEAN[["rooms", "noise"]])
    with pytest.raises(TypeError, match=r"LazyFrame .* collect\(\)"):
        kind().fit(frame.lazy(), Y)
    wide = frame.cast({"rooms": pl.Int128})
    assert_allclose(kind().fit(wide, Y).predict(wide), kind().fit(frame, Y).predict(frame))


def test_a_long_arrow_table_is_completed():
    user, item = np.divmod(np.arange(80), 8)
    long = pl.DataFrame({"user": user, "item": item, "rating": [None, *Y[1:80]]})
    model = MatrixCompletion(1, alpha=0.1, long_format=("user", "item", "rating")).fit(long)
    assert_allclose(model.transform(long.to_arrow())["rating"], model.transform(long)["rating"])


def test_select_from_model_works_on_the_importances():
    frame = CLEAN[["area", "rooms", "noise"]].mask(np.outer(CLEAN.index < 9, [True, False, False]))
    options = {"threshold": 1e-300, "importance_getter": "feature_importances_"}
    selector = SelectFromModel(AutoSparseRegressor(), **options).fit(frame, Y)
    assert (
        selector.get_support().tolist()
        == fit(frame).set_params(rule="best").fit(frame, Y).get_support().tolist()
    )


def test_a_survival_target_is_pointed_to_the_cox_model():
    with pytest.warns(UserWarning, match="use AutoSparseCox"):
        AutoSparseRegressor().fit(CLEAN, pd.DataFrame({"event": DAYS % 2, "time": Y}))
