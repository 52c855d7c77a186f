"""What every public estimator promises about input, bad input, state and parallelism."""

import pickle
import pickletools
import warnings
from functools import cache

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.utils import get_tags
from sklearn.utils.validation import has_fit_parameter

import sklearn_sparse as sk

from catalog import (
    ESTIMATORS,
    EXPORTS,
    data_for,
    is_supervised,
    name_of,
    output,
    reads_new_rows,
    takes_sparse,
    target_for,
)

pytestmark = pytest.mark.filterwarnings("ignore:No features were selected")


def each(condition=lambda estimator: True):
    return pytest.mark.parametrize("estimator", list(filter(condition, ESTIMATORS)), ids=name_of)


def has(parameter):
    return lambda estimator: parameter in estimator.get_params()


@cache
def fitted(estimator):
    return clone(estimator).fit(*data_for(estimator))


def memory_mapped(X, folder):
    np.save(folder / "X.npy", X)
    return np.load(folder / "X.npy", mmap_mode="r")


def untidy(X):
    """64-bit indices, out of order, with every entry (zeros too) stored in two halves."""
    n, p = X.shape
    indices = np.tile(np.arange(p, dtype=np.int64)[::-1], 2 * n)
    matrix = sparse.csr_array(X.shape)
    matrix.data, matrix.indices = np.tile(X[:, ::-1] / 2, 2).ravel(), indices
    matrix.indptr = np.arange(n + 1, dtype=np.int64) * 2 * p
    matrix.has_canonical_format = matrix.has_sorted_indices = False
    return matrix


@each()
def test_every_container_gives_the_same_model(estimator, tmp_path):
    X, y = data_for(estimator)
    expected = output(fitted(estimator), X)
    strided = np.repeat(X[::-1], 2, axis=1)[::-1, ::2]
    containers = [np.asfortranarray(X), strided, memory_mapped(X, tmp_path), X.tolist()]
    for given in (*containers, pd.DataFrame(X), pl.DataFrame(X), X.astype(">f8")):
        assert_allclose(output(clone(estimator).fit(given, y), given), expected, atol=1e-5)
    assert_array_equal(strided, X)


@each(takes_sparse)
def test_untidy_sparse_input_equals_dense_and_is_left_alone(estimator):
    X, y = data_for(estimator)
    given = untidy(X)
    model = clone(estimator)
    if has("duplicates")(model):
        model.set_params(duplicates="sum")
    assert_allclose(output(model.fit(given, y), given), output(fitted(estimator), X), atol=2e-3)
    assert_array_equal(given.data, untidy(X).data)
    assert_array_equal(given.indices, untidy(X).indices)


@each(lambda estimator: not takes_sparse(estimator))
def test_sparse_input_is_never_made_dense(estimator):
    with pytest.raises(TypeError, match=r"[Ss]parse"):
        clone(estimator).fit(sparse.csr_array(data_for(estimator)[0]))


@each()
def test_float32_stays_and_integers_are_floats(estimator):
    X, y = data_for(estimator)
    single = output(clone(estimator).fit(X.astype(np.float32), y), X.astype(np.float32))
    assert single.dtype == (np.intp if hasattr(estimator, "fit_predict") else np.float32)
    assert_allclose(single, output(fitted(estimator), X), atol=2e-3, rtol=1e-3)
    whole = X.round()
    assert_array_equal(*(output(clone(estimator).fit(Z, y), X) for Z in (whole, whole.astype(int))))


@each(takes_sparse)
@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "lil"])
def test_malformed_indices_are_refused(estimator, layout):
    X, y = data_for(estimator)
    for value in (-1, 10**6):
        broken = sparse.csr_array(X).asformat(layout)
        indices = getattr(broken, {"coo": "col", "lil": "rows"}.get(layout, "indices"))
        (indices[0] if layout == "lil" else indices)[0] = value
        with pytest.raises(ValueError, match="malformed"):
            clone(estimator).fit(broken, y)
        if reads_new_rows(estimator):
            with pytest.raises(ValueError, match="malformed"):
                output(fitted(estimator), broken)


@each()
def test_bad_data_is_named_and_changes_nothing(estimator):
    X, y = data_for(estimator)
    model = pickle.loads(pickle.dumps(fitted(estimator)))
    before, is_bad = pickle.dumps(model), np.outer(np.arange(40) == 3, np.arange(6) == 2)
    cases = [
        (np.where(is_bad, np.inf, X)[:, :4], y, "infinity in column 2"),
        (X[:0], y, r"0 sample\(s\) \(shape=\(0, 6\)\)"),
    ]
    cases += [(X[:, 0], y, "2D|dimension"), (X + 1j, y, "[Cc]omplex")]
    if not get_tags(estimator).input_tags.allow_nan:
        cases.append((np.where(is_bad, np.nan, X), y, "NaN in column 2"))
    if is_supervised(estimator):
        with_nan = target_for(estimator, np.append(X[1:, 0], np.nan))
        cases += [(X, y[1:], "inconsistent"), (X, with_nan, "y contains NaN")]
    for bad_X, bad_y, message in cases:
        with pytest.raises(ValueError, match=message):
            model.fit(bad_X, bad_y)
        assert pickle.dumps(model) == before


@each(is_supervised)
def test_bad_weights_are_named(estimator):
    X, y = data_for(estimator)
    ones = np.ones(len(y))
    for weight in (-ones, 0 * ones, ones[1:], np.nan * ones, np.inf * ones, ["a"] * len(y)):
        with pytest.raises(ValueError, match="sample_weight"):
            clone(estimator).fit(X, y, sample_weight=weight)


@each()
def test_no_parameter_accepts_nonsense(estimator):
    X, y = data_for(estimator)
    unnoticed = []
    for name in estimator.get_params(deep=False):
        for value in ("nonsense", object(), np.nan):
            try:
                clone(estimator).set_params(**{name: value}).fit(X, y)
                unnoticed.append((name, value, "accepted"))
            except (ValueError, TypeError) as error:
                if name not in str(error):
                    unnoticed.append((name, value, str(error)))
    assert not unnoticed


@each(is_classifier)
@pytest.mark.parametrize("kind", [object, bytes])
def test_labels_that_can_be_fitted_can_be_scored(estimator, kind):
    X, y = data_for(estimator)
    labels = y.astype(int).astype(kind)
    assert clone(estimator).fit(X, labels).score(X, labels) == clone(estimator).fit(X, y).score(
        X, y
    )


@each()
def test_a_pickle_holds_plain_values_and_a_refit_repeats(estimator):
    X, y = data_for(estimator)
    stored = pickle.dumps(fitted(estimator), protocol=2)
    names = {arg for code, arg, _ in pickletools.genops(stored) if code.name == "GLOBAL"}
    assert {name.split()[1] for name in names if "sklearn_sparse" in name} <= set(EXPORTS)
    loaded = pickle.loads(stored)
    assert vars(loaded).keys() == vars(fitted(estimator)).keys()
    assert_array_equal(output(loaded, X), output(fitted(estimator), X))
    loaded.fit(*data_for(estimator, n=20, p=4, seed=1))
    assert_array_equal(output(loaded.fit(X, y), X), output(fitted(estimator), X))


@each(has("n_jobs"))
def test_n_jobs_changes_nothing(estimator):
    X, y = data_for(estimator)
    model = clone(estimator).set_params(n_jobs=2).fit(X, y)
    assert_array_equal(output(model, X), output(fitted(estimator), X))


@each(has("verbose"))
def test_only_verbose_shows_progress(estimator, capsys):
    X, y = data_for(estimator)
    clone(estimator).fit(X, y)
    assert capsys.readouterr() == ("", "")
    clone(estimator).set_params(verbose=1).fit(X, y)
    assert "[00:0" in capsys.readouterr().err


@each(is_regressor)
def test_several_targets_are_fitted_like_single_ones(estimator):
    X, y = data_for(estimator)
    both = clone(estimator).fit(X, np.column_stack([y, np.full(len(y), 3.0)])).predict(X)
    assert_allclose(both[:, 0], fitted(estimator).predict(X), atol=1e-4)
    assert_allclose(both[:, 1], 3)


@each(lambda estimator: is_regressor(estimator) or hasattr(estimator, "predict_proba"))
def test_constant_columns_and_no_intercept(estimator):
    X, y = data_for(estimator)
    X[:, 4], X[:, 5] = 0, 0.1
    assert not clone(estimator).fit(X, y).get_support()[4:].any()
    if has("fit_intercept")(estimator):
        assert np.all(clone(estimator).set_params(fit_intercept=False).fit(X, y).intercept_ == 0)


@each(is_classifier)
def test_separable_classes_give_finite_coefficients(estimator):
    X = data_for(estimator)[0]
    y = X[:, 0] > 0.06
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        model = clone(estimator).fit(X, y)
    scores = getattr(model, "predict_log_proba", model.decision_function)(X)
    assert np.isfinite(scores).all() and model.score(X, y) > 0.85


def refusal(estimator, X, y):
    """What the error must say about this tiny problem, or None if it has a fit."""
    name, n_samples = name_of(estimator), len(X)
    if is_classifier(estimator) and len(set(y)) == 1:
        return "only one class"
    if name == "MatrixCompletionCV":
        return "cv=2 exceeds the 1 observed" if X.size == 1 else None
    if name.startswith(("SparsePrecision", "SparseCovariance")) and n_samples == 1:
        return "a minimum of 2 is required"
    if not reads_new_rows(estimator) and n_samples == 1:
        return "a minimum of 2 is required"
    if name.startswith("SparsePrecision") and not X.std(axis=0).all():
        return "constant in column"
    if n_samples == 1 and (has("cv")(estimator) or name.endswith("Selection")):
        return "n_splits=2 greater than the number of samples|two samples or more"
    if is_classifier(estimator) and has("cv")(estimator) and np.bincount(y).max() < 2:
        return "n_splits=2 cannot be greater than the number of members"
    return None


@each()
@pytest.mark.filterwarnings("ignore:.*components are zero", "ignore:.*linked to no other")
@pytest.mark.filterwarnings("ignore:Even rank one", "ignore:The least populated class")
@pytest.mark.filterwarnings("ignore:The optimum is w = 0", "ignore::sklearn_sparse.UnitsWarning")
@pytest.mark.parametrize("shape", [(1, 1), (1, 4), (2, 1), (2, 5), (3, 30), (12, 1)])
def test_degenerate_shapes_fit_or_are_explained(estimator, shape):
    X, y = data_for(estimator, 12, 30)
    X, y = X[: shape[0], : shape[1]], None if y is None else y[: shape[0]]
    for given in (X, np.zeros(shape), np.ones(shape)):
        if message := refusal(estimator, given, y):
            with pytest.raises(ValueError, match=message):
                clone(estimator).fit(given, y)
            continue
        result = output(clone(estimator).fit(given, y), given)
        assert len(result) == shape[0] and np.isfinite(result).all()
        if is_regressor(estimator) and name_of(estimator) != "TrimmedRegressor":
            assert result.mean() == pytest.approx(y.mean())  # the intercept is free


@each()
def test_a_dask_array_is_fitted_by_blocks_or_refused_unread(estimator):
    X, y = data_for(estimator)
    blockwise = ("Picasso", "TrimmedLasso", "SR3", "Clash", "HardThresholdingR", "GroupLasso")
    if name_of(estimator).startswith((*blockwise, "SparseLogistic", "SparsePCA", "StructuredL")):
        lazy = da.from_array(X, chunks=(25, 4))
        result = output(clone(estimator).fit(lazy, y), lazy)
        assert_allclose(result, output(fitted(estimator), X), atol=2e-3)
    else:
        unreadable = da.from_array(X).map_blocks(lambda block: 1 / 0, meta=X[:0])
        with pytest.raises(TypeError, match="Dask"):
            clone(estimator).fit(unreadable, y)


@each(is_supervised)
@pytest.mark.filterwarnings("ignore:The classes are separated")
def test_weights_and_groups_are_routed(estimator):
    X, y = data_for(estimator)
    given = {"sample_weight": np.arange(len(y)) % 3}
    model, requests = clone(estimator), {"sample_weight": True}
    if has("weight_type")(model):
        model.set_params(weight_type="frequency")
    if has_fit_parameter(model, "groups"):
        given["groups"] = np.arange(len(y)) % 4
        if has("cv")(model):
            model.set_params(cv=GroupKFold(2))  # which asks for groups by itself
        else:
            requests["groups"] = True
    expected = output(clone(model).fit(X, y, **given), X)
    with sklearn.config_context(enable_metadata_routing=True):
        routed = make_pipeline(model.set_fit_request(**requests)).fit(X, y, **given)
    assert_array_equal(output(routed[-1], X), expected)


@each()
def test_a_pipeline_works_with_routing_on(estimator):
    X, y = data_for(estimator)
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(clone(estimator)).fit(X, y)
    assert_array_equal(output(pipeline[-1], X), output(fitted(estimator), X))


def test_groups_are_routed_to_an_unsupervised_search():
    model = sk.SparsePrecisionCV(alphas=3, cv=GroupKFold(4))
    with sklearn.config_context(enable_metadata_routing=True):
        make_pipeline(model).fit(data_for(model)[0], groups=np.arange(40) % 4)
    assert "split3_test_score" in model.cv_results_


@each()
def test_where_the_default_integer_has_32_bits(estimator, monkeypatch):
    """As with NumPy 1 on Windows."""
    X, y = data_for(estimator)
    expected, arange = output(fitted(estimator), X), np.arange

    def narrow(*arguments, **options):
        values = arange(*arguments, **options)
        return values.astype(np.int32) if values.dtype.kind == "i" and not options else values

    monkeypatch.setattr(np, "arange", narrow)
    assert_array_equal(output(clone(estimator).fit(X, y), X), expected)


@each()
@pytest.mark.parametrize("n", [12, 60])
def test_an_exact_fit_raises_no_convergence_warning(estimator, n):
    rng = np.random.default_rng(n)
    X = rng.integers(-9, 10, (n, 3)) @ rng.integers(-3, 4, (3, 8)) + 100.0
    if is_classifier(estimator):
        X, y = np.tile(X, (2, 1)), np.repeat([0, 1], n)  # nothing to gain on the intercept
    else:
        y = target_for(estimator, 2 * X[:, 0] - X[:, 1])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The optimum is w = 0")
        model = clone(estimator).fit(X, y)
    assert getattr(model, "optimality_", 0) <= 1e-4
    assert not is_regressor(model) or model.score(X, y) > 0.99
