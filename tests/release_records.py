"""What a release promises: its public signatures, and a fitted pickle of every estimator."""

import inspect
import json
import pickle
import warnings
from dataclasses import asdict
from importlib import import_module
from pkgutil import iter_modules

import numpy as np
import pandas as pd
from sklearn.base import clone, is_classifier

import sklearn_sparse

from catalog import ESTIMATORS, EXPORTS, data_for, name_of, output, takes_text, target_for

METHODS = ["decision_function", "predict", "predict_proba", "transform"]
METHODS += ["score_samples", "mahalanobis"]


def public_modules():
    names = [each.name for each in iter_modules(sklearn_sparse.__path__) if each.name[0] != "_"]
    return [sklearn_sparse, *(import_module(f"sklearn_sparse.{name}") for name in names)]


def signatures():
    """For each public function, class and method: its parameters' names, kinds and defaults."""
    found = {}
    for module in public_modules():
        for name in module.__all__:
            owner = getattr(module, name)
            if inspect.isclass(owner) and issubclass(owner, Warning):  # which has no signature
                found[f"{module.__name__}:{name}:"] = None
                continue
            for attribute in ["", *(dir(owner) if inspect.isclass(owner) else [])]:
                member = getattr(owner, attribute) if attribute else owner
                is_ours = str(getattr(member, "__module__", "")).startswith("sklearn_sparse")
                if is_ours and callable(member) and not attribute.startswith("_"):
                    found[f"{module.__name__}:{name}:{attribute}"] = [
                        f"{each.name} {each.kind.name} {each.default!r}"
                        for each in inspect.signature(member).parameters.values()
                    ]
    return found


def raw_table(estimator, n=120):
    """Columns with text, dates and gaps, each of which matters; and y."""
    rng = np.random.default_rng(0)
    size, level, day = rng.normal(size=n), rng.integers(3, size=n), rng.integers(700, size=n)
    y = 2 * size + 3 * (level == 1) + day / 150 + rng.normal(size=n)
    columns = {
        "size": size,
        "town": np.array(["Ayr", "Bath", "Cork"], object)[level],
        "sold": np.datetime64("2020-01-01", "s") + day.astype("timedelta64[D]"),
        "noise": rng.normal(size=n),
    }
    columns["size"][:6], columns["town"][6:12], columns["sold"][12:18] = np.nan, None, "NaT"
    labels = np.where(y > np.median(y), "high", "low")
    return columns, labels if is_classifier(estimator) else target_for(estimator, y)


def as_input(X):
    """A frame is stored as a dict of arrays, since pandas' own pickles do not last."""
    return pd.DataFrame(X) if isinstance(X, dict) else X


def short_grid(path_function):
    return dict.fromkeys(
        {"alphas", "radii"} & inspect.signature(path_function).parameters.keys(), 4
    )


def estimator_record(estimator):
    stored, y = raw_table(estimator) if takes_text(estimator) else data_for(estimator)
    X = as_input(stored)
    model = clone(estimator).fit(X, y)
    methods = [name for name in METHODS if hasattr(model, name)]
    if takes_text(model):  # whose transform returns the frame's own columns
        methods.remove("transform")
    return {
        "pickle": pickle.dumps(model),
        "X": stored,
        "y": y,
        "attributes": sorted(vars(model)),
        "outputs": {name: getattr(model, name)(X) for name in methods},
        "output": output(model, X),
        "summary": str(model.summary()) if takes_text(model) else None,
    }


def path_record(path_function):
    X, y = data_for(sklearn_sparse.PicassoRegressor())
    path = path_function(X, y, **short_grid(path_function))
    return {"pickle": pickle.dumps(path), "X": X, "y": y, "fields": asdict(path)}


def write_record(stem):
    """Write the signatures to stem.json, and the fits to stem.pickle."""
    lines = (f"{json.dumps(name)}: {json.dumps(each)}" for name, each in signatures().items())
    stem.with_suffix(".json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    paths = [name for name in sklearn_sparse.__all__ if name.endswith("_path")]
    search = sklearn_sparse.PathSearchCV(sklearn_sparse.PicassoRegressor(), {"alpha": [0.1, 0.01]})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No features were selected")
        fits = {
            "estimators": {name_of(each): estimator_record(each) for each in [*ESTIMATORS, search]},
            "paths": {name: path_record(EXPORTS[name]) for name in paths},
        }
    stem.with_suffix(".pickle").write_bytes(pickle.dumps(fits))
