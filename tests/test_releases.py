"""Programs and pickles of every release keep working. tools/record-release wrote the records."""

import importlib
import inspect
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.utils import estimator_html_repr

import sklearn_sparse as sk

from catalog import output

FOLDER = Path(__file__).with_name("released")
RECORDS = {file.stem: pickle.loads(file.read_bytes()) for file in sorted(FOLDER.glob("*.pickle"))}
# With these defaults a result changes only where it was wrong; tests/test_defaults.py checks that.
NEW_DEFAULTS = {
    "MatrixCompletion": {"standardize": "auto"},
    "MatrixCompletionCV": {"standardize": "auto"},
    "SparseKernelDensity": {"standardize": "auto"},
}
# Its automatic alpha stopped at the first rise of the criterion.
CORRECTED = {"SparsePrecision"}

pytestmark = pytest.mark.filterwarnings("ignore:No features were selected")


def each(kind):
    cases = [(version, name) for version, record in RECORDS.items() for name in record[kind]]
    return pytest.mark.parametrize(("version", "name"), cases)


@pytest.mark.parametrize("version", RECORDS)
def test_signatures_only_gain_optional_keywords(version):
    for key, released in json.loads((FOLDER / f"{version}.json").read_text()).items():
        module, name, attribute = key.split(":")
        owner = getattr(importlib.import_module(module), name)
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
    X, record = RECORDS[version]["X"], RECORDS[version]["estimators"][name]
    model = pickle.loads(record["pickle"])
    assert type(model) is getattr(sk, name) and vars(model).keys() >= set(record["attributes"])
    for method, expected in record["outputs"].items():
        assert_allclose(getattr(model, method)(X), expected, rtol=1e-9, atol=1e-12)
    assert repr(model).startswith(name) and name in estimator_html_repr(model)

    released = output(model, X)
    if name in CORRECTED:
        model.set_params(alpha=model.alpha_)
    for refitted in (clone(model).fit(X, record["y"]), model.fit(X, record["y"])):
        assert vars(refitted).keys() >= set(record["attributes"])
        assert_allclose(output(refitted, X), released, rtol=1e-3, atol=1e-3)


@each("paths")
def test_a_released_path_loads_and_is_found_again(version, name):
    record = RECORDS[version]["paths"][name]
    path = pickle.loads(record["pickle"])
    for field, expected in record["fields"].items():
        assert_array_equal(getattr(path, field), expected)
    assert "n_features=5" in repr(path)
    short = {"alphas", "radii"} & inspect.signature(getattr(sk, name)).parameters.keys()
    again = getattr(sk, name)(RECORDS[version]["X"], record["y"], **dict.fromkeys(short, 4))
    assert np.allclose(again.alphas, path.alphas) and np.allclose(again.coefs, path.coefs, 0, 1e-3)
