"""Dask data as people have it: frames from Parquet, chunks of unknown size, sparse chunks."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from dask import delayed
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, KFold, ShuffleSplit, StratifiedKFold
from sklearn.pipeline import make_pipeline

import sklearn_sparse as sk
from sklearn_sparse.exceptions import UnitsWarning
from sklearn_sparse.linear_model._core.dask import sample as lazy_sample

from reference import make_problem

pytestmark = pytest.mark.usefixtures("small_subsample")
NAMES = list("abcdef")


@pytest.fixture
def table():
    X, y = make_problem(n=500, p=6)
    labels = np.array(["yes", "no", "maybe"])[make_problem("multinomial", 500, 6)[1]]
    extra = {"y": y, "label": labels, "weight": np.arange(500) % 4 / 2, "shop": np.arange(500) % 11}
    frame = pd.DataFrame(X, columns=NAMES).assign(**extra)
    return frame.assign(e=frame["e"] > 0, f=frame["f"].round().astype("Int64"))


@pytest.fixture
def stored(table, tmp_path):
    dd.from_pandas(table, npartitions=5).to_parquet(tmp_path)
    return dd.read_parquet(tmp_path)


@pytest.mark.parametrize(
    ("model", "target"),
    [
        (sk.PicassoRegressorCV(alphas=8), "y"),
        (sk.TrimmedLasso(), "y"),
        (sk.SparseLogisticRegressionCV(alphas=4, eps=0.05, cv=3, class_weight="balanced"), "label"),
    ],
)
def test_filtered_parquet_with_its_names(table, stored, model, target):
    table, stored = (each[(each["a"] > -2) & (each["shop"] != 3)] for each in (table, stored))
    expected = clone(model).fit(table[NAMES], table[target], table["weight"])
    model = clone(model).fit(stored[NAMES], stored[target], stored["weight"])
    assert_allclose(model.coef_, expected.coef_, atol=1e-3)
    assert_array_equal(model.get_feature_names_out(), expected.get_feature_names_out())
    predicted = model.predict(stored[NAMES]).compute().tolist()
    assert predicted == pytest.approx(model.predict(table[NAMES]).tolist())
    score = model.score(stored[NAMES], stored[target])
    assert score == pytest.approx(model.score(table[NAMES], table[target]))
    with pytest.raises(ValueError, match="feature names should match"):
        model.predict(stored[NAMES[::-1]])


def test_targets_may_be_cut_in_any_way(table, stored):
    expected = sk.PicassoRegressor().fit(table[NAMES], table["y"]).coef_
    array = da.from_array(table[NAMES].to_numpy(float), (170, 4))
    targets = table["y"], table["y"].tolist(), stored["y"], da.from_array(table["y"].to_numpy(), 77)
    for X in (stored[NAMES], array, array[array[:, 0] < 99]):
        for y in (*targets, dd.from_pandas(table["y"], npartitions=2)):
            assert_allclose(sk.PicassoRegressor().fit(X, y).coef_, expected, atol=1e-6)


def test_rows_that_come_in_a_new_order_each_time_keep_their_targets(table, stored):
    """As after a merge on a cluster."""
    stored = stored.map_partitions(lambda part: part.sample(frac=1), meta=stored._meta)
    expected = sk.PicassoRegressor(0.1, penalty="l1").fit(table[NAMES], table["y"])
    for rows in (stored, stored.shuffle("shop")):
        model = clone(expected).fit(rows[NAMES], rows["y"])
        assert_allclose(model.coef_, expected.coef_, atol=1e-4)
        pipeline = make_pipeline(clone(expected), clone(expected)).fit(rows[NAMES], rows["y"])
        assert pipeline.score(rows[NAMES], rows["y"]) > 0.9


@pytest.mark.parametrize(
    "take",
    [
        lambda X, y: (X.values, y.values),
        lambda X, y: (X.to_dask_array(lengths=True), y),
        lambda X, y: (X, y.compute()),
    ],
)
def test_rows_that_are_shuffled_apart_are_not_paired_in_silence(table, stored, take):
    rows = stored.astype({"e": float, "f": float}).shuffle("shop")
    model = sk.PicassoRegressor(0.1, penalty="l1")
    expected = clone(model).fit(table[NAMES], table["y"]).coef_
    with pytest.warns(UserWarning, match="X and y may pair the wrong rows.*persist"):
        model.fit(*take(rows[NAMES], rows["y"]))
    rows = rows.persist()
    assert_allclose(model.fit(*take(rows[NAMES], rows["y"])).coef_, expected, atol=1e-4)


@pytest.fixture(params=[{}, {"broadcast": True}], ids=str)
def merged(request, stored, tmp_path):
    shops = pd.DataFrame({"shop": np.arange(11), "g": np.arange(11) % 3 - 1.0, "unused": 0.0})
    dd.from_pandas(shops, npartitions=2).to_parquet(folder := f"{tmp_path}-shops")
    rows = stored.merge(dd.read_parquet(folder), on="shop", **request.param)
    return rows.assign(y=rows["a"] + 2 * rows["g"])


def test_columns_of_one_merge_pair_up_and_anything_else_warns(merged):
    model, X, y = sk.PicassoRegressor(1e-6, penalty="l1"), merged[["a", "g"]], merged["y"]
    assert_allclose(model.fit(X, y).coef_, [1, 2], atol=1e-4)
    assert make_pipeline(clone(model), clone(model)).fit(X, y).score(X, y) > 0.999
    for pair in ((X, y.compute()), (X.values, y.compute()), (X.values, y.values)):
        with pytest.warns(UserWarning, match="X and y may pair the wrong rows.*persist"):
            clone(model).fit(*pair)
    for method in (model.predict, model.transform):
        with pytest.warns(UserWarning, match="not be in the order.*persist"):
            method(X).compute()
    rows = merged.persist()
    assert_allclose(model.predict(rows[["a", "g"]]).compute(), rows["y"].compute(), atol=1e-3)


def test_steps_that_keep_the_order_do_not_warn(table, stored):
    def prepared(rows):
        X = rows[rows["a"] > rows["a"].mean()][["a", "b", "y"]]
        return X.assign(b=(X["b"] - X["b"].mean()) / X["b"].std())

    expected, rows = prepared(table), prepared(stored).repartition(npartitions=2)
    model = sk.PicassoRegressor(0.01).fit(rows[["a", "b"]], expected["y"])
    assert_allclose(model.coef_, clone(model).fit(expected[["a", "b"]], expected["y"]).coef_)
    assert_allclose(model.predict(rows[["a", "b"]]).compute(), model.predict(expected[["a", "b"]]))


def test_a_wild_cell_outside_the_subsample_is_named(table):
    table.loc[7, "b"] = -1e12
    rows = dd.from_pandas(table, npartitions=3)
    with pytest.warns(sk.OutlierWarning, match="column 'b', has the value -1e"):
        sk.SparseLogisticRegression(0.01, max_iter=20).fit(rows[NAMES], rows["y"] > 2)


def test_folds_of_rows_in_no_fixed_order_warn(stored):
    rows = stored.shuffle("shop")
    with pytest.warns(UserWarning, match="folds do not stay fixed"):
        sk.PicassoRegressorCV(alphas=5).fit(rows[NAMES], rows["y"])


@pytest.mark.parametrize(
    ("cv", "scoring"),
    [
        (4, None),
        (4, "accuracy"),
        (KFold(3), "roc_auc_ovr"),
        (StratifiedKFold(3, shuffle=True, random_state=0), None),
        (GroupKFold(3), "accuracy"),
        (ShuffleSplit(4, train_size=0.5, test_size=0.2, random_state=0), None),
        (ShuffleSplit(4, train_size=0.5, test_size=0.2, random_state=0), "roc_auc_ovr"),
    ],
    ids=lambda each: type(each).__name__ if hasattr(each, "split") else None,
)
def test_the_folds_are_those_in_memory(table, stored, cv, scoring):
    model = sk.SparseLogisticRegressionCV(alphas=[0.1, 0.02], cv=cv, scoring=scoring, tol=1e-7)
    results = [
        model.fit(
            rows[NAMES], rows["label"], groups=rows["shop"] if type(cv) is GroupKFold else None
        ).cv_results_
        for rows in (stored, table)
    ]
    for name in (name for name in results[0] if name.startswith("split")):
        assert_allclose(results[0][name], results[1][name], rtol=1e-5)


def test_a_splitter_of_the_users_gets_the_dask_array(table):
    class ByFirstColumn:
        def split(self, X, y, groups):
            is_low = np.asarray(X[:, 0] < 0)
            yield np.flatnonzero(is_low), np.flatnonzero(~is_low)

    X, model = table[NAMES].to_numpy(float), sk.PicassoRegressorCV(alphas=5, cv=ByFirstColumn())
    scores = [model.fit(Z, table["y"]).best_score_ for Z in (da.from_array(X, (99, 6)), X)]
    assert scores[0] == pytest.approx(scores[1], rel=1e-4)


@pytest.mark.parametrize("kind", [sparse.csr_matrix, sparse.coo_array, sparse.csc_array])
def test_the_moments_of_sparse_chunks(kind):
    X, y = make_problem(n=300, p=7, density=0.4)
    X[:, 4], X[:, 5], X[:, 6] = 0, 0.1, 2.0**20 + np.arange(300) % 3
    Z = da.from_array(X, (70, 7)).map_blocks(kind, meta=kind((0, 0)))
    for model in (sk.PicassoRegressorCV(alphas=5), sk.HardThresholdingRegressor(5)):
        assert_allclose(clone(model).fit(Z, y).coef_, model.fit(X, y).coef_, atol=1e-5)
    assert_allclose(*(sk.SparsePCA(2).fit(each).components_ for each in (Z, X)), atol=1e-4)


def test_components_of_a_frame(table, stored):
    model, expected = (sk.SparsePCA(2).fit(each[NAMES]) for each in (stored, table))
    assert_allclose(model.explained_variance_, expected.explained_variance_, rtol=1e-4)
    assert_allclose(model.transform(stored[NAMES]).compute(), model.transform(table[NAMES]))
    assert model.feature_names_in_.tolist() == NAMES


def test_a_bad_column_is_named_and_nothing_changes(stored):
    model, X, y = sk.PicassoRegressor(), stored[NAMES], stored["y"]
    gaps = X["b"].where(X["a"] < 1)
    cases = [
        (X.assign(culprit=gaps), y, "NaN in column 'culprit'"),
        (X.assign(culprit=X["f"].where(X["a"] < 1)), y, "NaN in column 'culprit'"),
        (X.assign(culprit=stored["label"]), y, "text '.*' in column 'culprit'"),
        (X.assign(culprit=stored["shop"].astype("category")), y, "categories in column 'culprit'"),
        (X.assign(culprit=dd.to_datetime(stored["shop"])), y, "dates.* in column 'culprit'"),
        (X, gaps, "y contains NaN in column 'b'"),
        (X, y[y > 0], "inconsistent numbers of samples"),
        (X[y > 99], y[y > 99], "at least one row"),
        (X["a"], y, "two dimensions"),
        (X, None, "requires y"),
    ]
    for bad, target, message in cases:
        with pytest.raises((TypeError, ValueError), match=message):
            model.fit(bad, target)
        assert not hasattr(model, "n_features_in_")
    with pytest.raises(ValueError, match="continuous"):
        sk.SparseLogisticRegression().fit(X, y)
    with pytest.raises(ValueError, match="needs y >= 0"):
        sk.PicassoRegressor(loss="poisson").fit(X, y)
    with pytest.raises(ValueError, match="sample_weight must be finite and nonnegative"):
        model.fit(X, y, X["a"])


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("model", [sk.PicassoRegressorCV(alphas=4), sk.SparseLogisticRegression()])
def test_rare_dummies_are_not_taken_for_other_units(model, store):
    X = 1.0 * (np.random.default_rng(0).random((6000, 3)) < [0.5, 0.3, 0])
    X[5, 2], y = 1, np.arange(6000) % 2
    clone(model).fit(da.from_array(X, chunks=(2500, 3)).map_blocks(store), y)
    with pytest.warns(UnitsWarning, match="column 1 .* column 0"):
        clone(model).fit(da.from_array(X[:, :2] * [1000, 1], chunks=(2500, 2)).map_blocks(store), y)


def test_wide_sparse_chunks_that_claim_to_be_dense_need_no_moments(monkeypatch):
    X = sparse.random_array((60, 1200), density=0.05, format="csr", random_state=0)
    y = X @ np.arange(1200.0) / 1000
    blocks = [da.from_delayed(delayed(X[i : i + 30]), (30, 1200), float) for i in (0, 30)]
    monkeypatch.delattr(lazy_sample, "moment_data")
    model = sk.PicassoRegressor(0.01, penalty="l1", standardize=True, tol=1e-8)
    expected = clone(model).fit(X, y).objective_
    assert model.fit(da.concatenate(blocks), y).objective_ == pytest.approx(expected)
