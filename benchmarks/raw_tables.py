"""The automatic models beside scikit-learn's usual pipeline, on tables with text and gaps."""

import warnings
from collections.abc import Iterator
from statistics import geometric_mean
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LassoCV, LogisticRegressionCV
from sklearn.metrics import log_loss
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from sklearn_sparse import AutoSparseClassifier, AutoSparseRegressor
from sklearn_sparse.linear_model._auto.columns import read_columns

from .defaults import N_FOLDS
from .methods import timed
from .report import table
from .tables import UNSEEN, Table

N_SHUFFLES = 3
SMALL = 100  # rows; on fewer, a held-out score is too noisy to compare table by table


def usual_pipeline(has_classes: bool) -> Pipeline:
    """The classifier is tuned for the log loss, since that is what is measured."""
    labels = OneHotEncoder(handle_unknown="ignore", sparse_output=False, feature_name_combiner=_own)
    columns = make_column_transformer(
        (labels, make_column_selector(dtype_exclude="number")), remainder=SimpleImputer()
    )
    model = LogisticRegressionCV(scoring="neg_log_loss") if has_classes else LassoCV()
    return make_pipeline(columns, StandardScaler(), model)


def _own(column: str, level: Any) -> str:
    return f"{column}={level}"


def n_columns(model: Any) -> int:
    if not isinstance(model, Pipeline):
        return int(model.get_support().sum())
    used = model[0].get_feature_names_out()[np.atleast_2d(model[-1].coef_).any(axis=0)]
    return len({name.split("=")[0] for name in used})


def measure(model: Any, X: Any, y: np.ndarray, has_classes: bool, seed: int) -> np.ndarray:
    """The share of the trivial model's held-out loss that is removed; columns; and seconds."""
    losses, sizes, times = np.zeros(2), [], []
    for shuffle in range(N_SHUFFLES * seed, N_SHUFFLES * (seed + 1)):
        folds = (StratifiedKFold if has_classes else KFold)(
            N_FOLDS, shuffle=True, random_state=shuffle
        )
        for train, test in folds.split(X, y):
            start = perf_counter()
            model.fit(X.iloc[train], y[train])
            times.append(perf_counter() - start)
            sizes.append(n_columns(model))
            if has_classes:
                shares = np.unique(y[train], return_counts=True)[1] / len(train)
                guesses = model.predict_proba(X.iloc[test]), np.tile(shares, (len(test), 1))
                losses += [log_loss(y[test], guess, normalize=False) for guess in guesses]
            else:
                guesses = model.predict(X.iloc[test]), y[train].mean()
                losses += [np.sum((y[test] - guess) ** 2) for guess in guesses]
    return np.array([1 - losses[0] / losses[1], np.median(sizes), np.median(times)])


def contests(tables: list[Table], has_classes: bool, seed: int) -> Iterator[tuple[Any, ...]]:
    ours = AutoSparseClassifier() if has_classes else AutoSparseRegressor()
    for source in tables:
        if column := source.label if has_classes else source.target:
            X = source.load([column])
            y = X.pop(column).to_numpy()
            models = ours, usual_pipeline(has_classes)
            with warnings.catch_warnings(action="ignore"):
                yield source.name, len(X), *(measure(m, X, y, has_classes, seed) for m in models)


def raw_tables(seed: int, repeats: int) -> str:
    rows = []
    for task, has_classes in (("Regression", False), ("Classes", True)):
        names, sizes, ours, theirs = map(
            np.array, zip(*contests(UNSEEN, has_classes, seed), strict=True)
        )
        gains = np.where(sizes > SMALL, ours[:, 0] - theirs[:, 0], np.inf)
        ratios = theirs[:, 2] / ours[:, 2]
        rows.append(
            [
                f"{task}, {len(names)} tables",
                " / ".join(f"{each[:, 0].mean():.3f}" for each in (ours, theirs)),
                f"{gains.min():+.3f} ({names[gains.argmin()]})",
                " / ".join(f"{np.median(each[:, 1]):g}" for each in (ours, theirs)),
                f"{geometric_mean(ratios):.1f} ({ratios.min():.1f})",
            ]
        )
    return table(["Task", "Mean score", "Worst difference", "Columns", "Speed (worst)"], rows)


def mixed_frame(n_rows: int, rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
    """Return four numbers with gaps, three texts, two categories and a date; all add to y."""
    columns, y = {}, rng.standard_normal(n_rows)
    for j in range(4):
        values = rng.standard_normal(n_rows)
        columns[f"number {j}"], y = np.where(rng.random(n_rows) < 0.05, np.nan, values), y + values
    for j, n_levels in enumerate((3, 10, 30, 5, 12)):
        codes = rng.integers(n_levels, size=n_rows)
        labels = pd.Series(np.char.add("level ", codes.astype(str)))
        columns[f"label {j}"] = labels if j < 3 else labels.astype("category")
        y += rng.standard_normal(n_levels)[codes]
    days = rng.integers(1000, size=n_rows)
    columns["date"] = pd.Timestamp("2020") + pd.to_timedelta(days, "D")
    return pd.DataFrame(columns), y + days / 300


def reading(seed: int, repeats: int) -> str:
    """The pipeline cannot take dates, so it gets them as numbers, untimed."""
    X, y = mixed_frame(200_000, np.random.default_rng(seed))
    numeric = X.assign(date=X["date"].astype("int64"))
    ours, theirs = AutoSparseRegressor(), usual_pipeline(False).fit(numeric[:5000], y[:5000])
    fit, read, predict, peer = (
        min(timed(call)[0] for _ in range(repeats))
        for call in (
            lambda: ours.fit(X, y),
            lambda: read_columns(X),
            lambda: ours.predict(X),
            lambda: theirs.predict(numeric),
        )
    )
    row = [f"{fit:.2f}", f"{read / fit:.0%}", f"{predict:.3f}", f"{peer / predict:.1f}"]
    return table(["Fit (s)", "Reading", "Predict (s)", "Speed of predict"], [row])
