"""Bytes, PLINK files and stacked blocks must give the results of their floats, without them."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from bed_reader import open_bed, to_bed
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone, is_classifier
from sklearn.model_selection import cross_val_score, train_test_split

import sklearn_sparse as ss
from sklearn_sparse.inference import confidence_intervals
from sklearn_sparse.matrices import hstack, read_bed

from catalog import ESTIMATORS, is_supervised, name_of, output, takes_text, target_for
from reference import assert_path_is_stationary, survival


def genotypes(n, p, seed=0):
    rng = np.random.default_rng(seed)
    G = rng.binomial(2, rng.uniform(0.1, 0.5, p), (n, p)).astype(np.int8)
    return G, G[:, :3] @ [1.5, -1, 1] + rng.normal(size=n)


def write(folder, G, share_missing=0.05):
    calls = np.where(np.random.default_rng(1).random(G.shape) < share_missing, np.nan, G)
    to_bed(folder / "study.v1.bed", calls, {"sid": [f"rs{j}" for j in range(G.shape[1])]})
    return folder / "study.v1.bed"


@pytest.mark.parametrize("n", [1, 2, 3, 4, 33, 70])
def test_the_matrix_is_bed_readers_with_the_means_in_its_gaps(n, tmp_path):
    path = write(tmp_path, genotypes(n, 9)[0], 0.3)
    G, peer = read_bed(str(path).removesuffix(".bed")), open_bed(path)
    calls = pd.DataFrame(peer.read(dtype=float))
    assert_allclose(np.asarray(G), calls.fillna(calls.mean()).fillna(0))
    assert G.feature_names.tolist() == peer.sid.tolist()
    assert G.row_names.tolist() == peer.iid.tolist()


def test_a_damaged_or_mismatched_file_is_refused_by_name(tmp_path):
    path = write(tmp_path, np.zeros((7, 5)), 0)
    bim, fam = path.with_suffix(".bim"), path.with_suffix(".fam")
    for file, change, message in [
        (path, lambda old: old[:-1], "v1.bed has 12 bytes.*need 13. It is cut short"),
        (path, lambda old: b"", "v1.bed is no PLINK"),
        (path, lambda old: old[:2] + b"\0" + old[3:], "v1.bed is stored by sample"),
        (bim, lambda old: old.split(b"\n", 1)[1], "4 variants of .*v1.bim.*not of one data set"),
        (bim, lambda old: old + b"1\trs9\n", "v1.bim must have six fields"),
        (fam, lambda old: old.split(b"\n", 1)[1], "more samples than the 6 of .*v1.fam"),
        (fam, lambda old: b"", "v1.fam is empty"),
    ]:
        file.write_bytes(change(old := file.read_bytes()))
        with pytest.raises(ValueError, match=message):
            read_bed(path)
        file.write_bytes(old)
    fam.unlink()
    with pytest.raises(FileNotFoundError, match=r"v1\.fam"):
        read_bed(path)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    G, y = genotypes(61, 7)
    age = pd.DataFrame({"age": np.random.default_rng(2).normal(size=61)})
    G = read_bed(write(tmp_path_factory.mktemp("study"), G))
    return hstack([age, G, sparse.eye_array(61, 2), y > 2]), y + age["age"].to_numpy()


def test_indexing_and_pickling_are_those_of_the_array(study):
    X, whole = study[0], np.asarray(study[0])
    assert X.feature_names.tolist() == ["age", *(f"rs{j}" for j in range(7)), "x8", "x9", "x10"]
    for rows in (slice(5, None, 3), [4, 4, -1], whole[:, 0] > 0, []):
        for columns in (slice(None), slice(2, 9), slice(None, None, -2), [9, 3, 1, 0]):
            part = pickle.loads(pickle.dumps(X[rows][:, columns]))
            assert_array_equal(np.asarray(part), whole[rows][:, columns])
            assert_array_equal(part.feature_names, X.feature_names[columns])
            assert_array_equal(part.row_names, X.row_names[rows])
    with pytest.raises(IndexError):
        X[[61]]


def test_blocks_that_do_not_fit_are_refused(study):
    X = study[0]
    with pytest.raises(ValueError, match=r"blocks\[1\] has 60 rows"):
        hstack([X, np.ones(60)])
    with pytest.raises(ValueError, match="NaN in column 'bmi'"):
        hstack([X, pd.DataFrame({"bmi": [np.nan] * 61})])
    for shuffled in (X[::-1], pd.Series(1.0, X.row_names[::-1])):
        with pytest.raises(ValueError, match=r"rows of blocks\[1\]"):
            hstack([X, shuffled])


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    "estimator", [e for e in ESTIMATORS if is_supervised(e) and not takes_text(e)], ids=name_of
)
def test_every_supervised_estimator_gives_the_result_of_the_floats(estimator, study):
    X, y = study[0][:, :8], study[1]
    y = y > np.median(y) if is_classifier(estimator) else target_for(estimator, y)
    frame = pd.DataFrame(np.asarray(X), columns=X.feature_names)
    G = np.asarray(X).round().astype(np.int8)
    for given, floats in ((X, frame), (G, G.astype(float))):
        model, expected = clone(estimator).fit(given, y), clone(estimator).fit(floats, y)
        assert_allclose(output(model, given), output(expected, floats), atol=1e-3)
        names = (getattr(each, "feature_names_in_", []) for each in (model, expected))
        assert_array_equal(*names)


STORES = {
    "rows": np.ascontiguousarray,
    "columns": np.asfortranarray,
    "strided": lambda G: G.repeat(2, 0).repeat(2, 1)[::2, ::2],
    "far from zero": lambda G: (G + 0).astype(np.uint8) + 250,
    "negative": lambda G: G * np.int8(-60),
    "flags": lambda G: G > 0,
    "frame": pd.DataFrame,
}


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize("loss", ["squared", "logistic"])
def test_weighted_paths_on_bytes_are_stationary(store, loss):
    G, y = genotypes(150, 90)
    G[:, 5] = 1
    X, y = STORES[store](G), y if loss == "squared" else 1 * (y > np.median(y))
    options = {"loss": loss, "penalty": "l1", "standardize": True}
    options["sample_weight"] = np.random.default_rng(0).uniform(-0.3, 2, 150).clip(0)
    path = ss.picasso_path(X, y, alphas=12, eps=0.02, **options)
    assert_path_is_stationary(np.asarray(X, float), y, path, **options)


@pytest.mark.parametrize(("loss", "tol"), [("squared", 1e-9), ("logistic", 1e-4)])
@pytest.mark.parametrize("penalty", ["l1", "mcp"])
def test_models_too_large_for_a_written_hessian_are_stationary(loss, penalty, tol, tmp_path):
    rng = np.random.default_rng(0)
    G = genotypes(2600 if loss == "logistic" else 1400, 750)[0]
    y = (G - G.mean(axis=0)) @ rng.normal(size=750) * 0.03
    y = 1e20 * rng.normal(y) if loss == "squared" else 1 * (rng.logistic(y) > 0)
    X = hstack([read_bed(write(tmp_path, G)), rng.normal(2000, 10, len(y))])[5:]
    options = {"loss": loss, "penalty": penalty, "standardize": True, "tol": tol}
    alphas = ss.picasso_path(X, y[5:], alphas=1, **options).alphas * [0.03, 0.02]
    start = ss.picasso_path(X, y[5:], alphas=alphas[:1], **options | {"penalty": "l1"}).coefs[:, 0]
    path = ss.picasso_path(X, y[5:], alphas=alphas, coef_init=start, **options)
    assert np.count_nonzero(path.coefs[:, -1]) > 600
    assert_path_is_stationary(np.asarray(X), y[5:], path, **options)


def test_splitters_scorers_names_and_inference(study):
    X, y = study
    frame = pd.DataFrame(np.asarray(X), columns=X.feature_names)
    model = ss.PicassoRegressorCV(
        alphas=8, penalty="l1", keep=["age"], scoring="r2", cv=3, tol=1e-8
    )
    assert_allclose(*(cross_val_score(model, each, y, cv=2) for each in (X, frame)), atol=1e-6)
    train, test, y_train, _ = train_test_split(X, y, random_state=0)
    model.fit(train, y_train).set_output(transform="pandas")
    assert_allclose(model.transform(test), np.asarray(test)[:, model.get_support()])
    assert model.transform(test).columns[0] == "age"
    assert_allclose(model.path_.predict(test, model.alpha_), model.predict(test))
    with pytest.raises(ValueError, match="Column 0 of X is 'x10'"):
        model.predict(X[:, ::-1])
    single = ss.PicassoRegressor(0.1, penalty="l1", tol=1e-8).fit(X[:, :8], y)
    found = (confidence_intervals(single, each, y) for each in (X[:, :8], frame.iloc[:, :8]))
    assert_allclose(*found, atol=1e-3)


def test_equal_rows_tie_in_a_survival_model():
    G, y = genotypes(90, 5)
    model = ss.SparseCoxRegression(0.01).fit(G, survival(np.ones(90), np.exp(-y)))
    assert len(np.unique(model.predict(G[[3] * 37]))) == 1


@pytest.mark.parametrize("order", ["C", "F", "bed"])
def test_no_step_writes_the_matrix_out(order, tmp_path):
    G, y = genotypes(2000, 2000)
    if order == "bed":
        X = hstack([y > 9, read_bed(write(tmp_path, G))])
    else:
        np.save(tmp_path / "G.npy", np.asarray(G, order=order))
        X = np.load(tmp_path / "G.npy", mmap_mode="r")
    models = [
        ss.PicassoRegressorCV(alphas=4, eps=0.2, cv=2, scoring="r2", standardize=True),
        ss.HardThresholdingRegressor(3, solver="sp"),
    ]
    tracemalloc.start()
    try:
        for model in models:
            assert model.fit(X, y).score(X, y) > 0.4 and model.transform(X).shape[1] < 9
        assert tracemalloc.get_traced_memory()[1] < G.size
    finally:
        tracemalloc.stop()
