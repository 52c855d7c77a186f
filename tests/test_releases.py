"""Programs and pickles of every release keep working. tools/record-release wrote the records."""

import importlib
import inspect
import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import DataConversionWarning
from sklearn.utils import estimator_html_repr

from sklearn_sparse import PicassoRegressor
from sklearn_sparse._utils import estimator

from catalog import CLASSES, EXPORTS, output
from release_records import as_input, short_grid

FOLDER = Path(__file__).with_name("released")
RECORDS = {file.stem: pickle.loads(file.read_bytes()) for file in sorted(FOLDER.glob("*.pickle"))}
# With these defaults a result changes only where it was wrong; tests/test_defaults.py checks that.
NEW_DEFAULTS = {
    "MatrixCompletion": {"standardize": "auto"},
    "MatrixCompletionCV": {"standardize": "auto"},
    "SparseKernelDensity": {"standardize": "auto"},
}
# doc/upgrading.rst lists their automatic alphas as corrected, so they refit at the stored alpha.
CORRECTED = {("format-1", "SparsePrecision")}
# Loading moves these private attributes into others.
MIGRATED = {"_limits"}

pytestmark = pytest.mark.filterwarnings("ignore:No features were selected")


def each(kind):
    cases = [(version, name) for version, record in RECORDS.items() for name in record[kind]]
    return pytest.mark.parametrize(("version", "name"), cases)


def read(version, kind, name):
    """The record and its X. In format 1, all records share one X."""
    record = RECORDS[version][kind][name]
    return record, as_input(record["X"] if "X" in record else RECORDS[version]["X"])


@pytest.mark.parametrize("version", RECORDS)
def test_signatures_only_gain_optional_keywords(version):
    for key, released in json.loads((FOLDER / f"{version}.json").read_text()).items():
        module, name, attribute = key.split(":")
        owner = getattr(importlib.import_module(module), name)
        if released is None:
            assert issubclass(owner, Warning)
            continue
        now = inspect.signature(getattr(owner, attribute) if attribute else owner).parameters
        names = [entry.split()[0] for entry in released]
        assert [each for each in now if each in names] == names, key
        for entry in released:
            parameter, kind, default = entry.split(maxsplit=2)
            if parameter in NEW_DEFAULTS.get(name, {}):
                default = repr(NEW_DEFAULTS[name][parameter])
            assert (now[parameter].kind.name, repr(now[parameter].default)) == (kind, default), key
        for added in (now[each] for each in now.keys() - names):
            is_optional = added.kind is added.KEYWORD_ONLY and added.default is not added.empty
            assert is_optional or added.kind is added.VAR_KEYWORD, key


@each("estimators")
def test_a_released_estimator_loads_predicts_prints_and_refits(version, name):
    record, X = read(version, "estimators", name)
    model = pickle.loads(record["pickle"])
    attributes = set(record["attributes"]) - MIGRATED
    assert type(model) is EXPORTS[name] and vars(model).keys() >= attributes
    for method, expected in record["outputs"].items():
        if expected.dtype.kind == "f":
            assert_allclose(getattr(model, method)(X), expected, rtol=1e-9, atol=1e-12)
        else:
            assert_array_equal(getattr(model, method)(X), expected)
    assert repr(model).startswith(name) and name in estimator_html_repr(model)
    if record.get("summary"):
        assert str(model.summary()) == record["summary"]

    released = output(model, X)
    assert_allclose(released, record.get("output", released), rtol=1e-9, atol=1e-12)
    if (version, name) in CORRECTED:
        model.set_params(alpha=model.alpha_)
    for refitted in (clone(model).fit(X, record["y"]), model.fit(X, record["y"])):
        assert vars(refitted).keys() >= attributes
        assert_allclose(output(refitted, X), released, rtol=1e-3, atol=1e-3)


def test_a_migrated_encoding_keeps_its_limits_and_survives_another_pickle():
    record, X = read("format-2", "estimators", "AutoSparseRegressor")
    model = pickle.loads(pickle.dumps(pickle.loads(record["pickle"])))
    with pytest.warns(DataConversionWarning, match="far outside .* column 'size'"):
        found = model.predict(X.assign(size=1e9))
    assert_allclose(found, model.predict(X.assign(size=X["size"].max() * 2 - X["size"].min())))


@each("paths")
def test_a_released_path_loads_and_is_found_again(version, name):
    record, X = read(version, "paths", name)
    path = pickle.loads(record["pickle"])
    for field, expected in record["fields"].items():
        assert_array_equal(getattr(path, field), expected)
    assert f"n_features={X.shape[1]}" in repr(path)
    again = EXPORTS[name](X, record["y"], **short_grid(EXPORTS[name]))
    assert np.allclose(again.alphas, path.alphas) and np.allclose(again.coefs, path.coefs, 0, 1e-3)


def test_the_tool_records_every_public_estimator(tmp_path):
    tool = Path(__file__).parents[1] / "tools" / "record-release"
    subprocess.run([sys.executable, "-P", tool, tmp_path / "next"], check=True)
    fits = pickle.loads((tmp_path / "next.pickle").read_bytes())["estimators"]
    signatures = json.loads((tmp_path / "next.json").read_text())
    assert fits.keys() == {each.__name__ for each in CLASSES} | {"PathSearchCV"}
    assert {key.split(":")[1] for key in signatures} >= EXPORTS.keys()
    assert all(name in fits["AutoSparseRegressor"]["summary"] for name in ("Bath", "sold"))


def test_a_pickle_of_a_later_format_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(estimator, "PICKLE_FORMAT", estimator.PICKLE_FORMAT + 1)
        later = pickle.dumps(PicassoRegressor())
    with pytest.raises(ValueError, match="later release"):
        pickle.loads(later)
    assert vars(pickle.loads(pickle.dumps(PicassoRegressor()))) == vars(PicassoRegressor())
