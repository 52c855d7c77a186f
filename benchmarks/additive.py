"""The automatic models with curves and pairs, beside boosting and interpret's EBM."""

import warnings
from collections.abc import Callable
from functools import partial
from statistics import geometric_mean
from typing import Any

import numpy as np
import pandas as pd
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.metrics import log_loss, r2_score
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OrdinalEncoder
from threadpoolctl import threadpool_limits

from sklearn_sparse import AutoSparseClassifier, AutoSparseRegressor

from .methods import peer, timed
from .report import table
from .tables import FRESH, Table

MOST_ROWS, N_FOLDS = 5000, 3
SMOOTH: dict[str, Any] = {"curves": True, "interactions": "auto"}
# Small and skewed, and then with hundreds of levels; each with the columns to read as levels.
HARD = [
    (Table("carData/Florida", "BUCHANAN"), []),
    (Table("MASS/cpus", "perf", None, ("name", "estperf")), []),
    (Table("modeldata/ames", "Sale_Price"), []),
    (Table("dslabs/gapminder", "life_expectancy"), []),
    (Table("Ecdat/Males", "wage"), ["nr"]),
    (Table("Ecdat/Males", None, "union"), ["nr"]),
]


def _ours(has_classes: bool, X: Any, **options: Any) -> Any:
    return (AutoSparseClassifier if has_classes else AutoSparseRegressor)(**options)


def _boosting(has_classes: bool, X: Any) -> Any:
    codes = OrdinalEncoder(
        handle_unknown="use_encoded_value", unknown_value=np.nan, max_categories=255
    )
    labels = make_column_selector(dtype_exclude="number")(X)
    kind = HistGradientBoostingClassifier if has_classes else HistGradientBoostingRegressor
    options = {"early_stopping": True, "max_iter": 1000, "random_state": 0}
    return make_pipeline(
        make_column_transformer((codes, labels), remainder="passthrough"),
        kind(categorical_features=list(range(len(labels))) or None, **options),
    )


def _ebm(has_classes: bool, X: Any, n_bags: int = 2) -> Any:
    name = "ExplainableBoostingClassifier" if has_classes else "ExplainableBoostingRegressor"
    return getattr(peer("interpret.glassbox"), name)(outer_bags=n_bags, n_jobs=1, random_state=0)


MODELS: dict[str, Callable[[bool, Any], Any]] = {
    "Lines": _ours,
    "Curves and pairs": partial(_ours, **SMOOTH),
    "Boosting": _boosting,
    "EBM": _ebm,
}


def score(
    source: Table, make: Callable[[bool, Any], Any], seed: int, levels: Any = ()
) -> list[float]:
    """Return the held-out R² or log loss over all rows, and the mean seconds of a fit."""
    has_classes, column = source.label is not None, source.label or source.target or ""
    X = source.load([column], MOST_ROWS).astype(dict.fromkeys(levels, "category"))
    y = X.pop(column).to_numpy()
    if make in (_boosting, _ebm):  # They take no dates, so they get them as days, untimed.
        for name in X.filter(like="_date"):
            X[name] = (pd.to_datetime(X[name]) - pd.Timestamp(0)).dt.days
    folds = (StratifiedKFold if has_classes else KFold)(N_FOLDS, shuffle=True, random_state=seed)
    truths, guesses, times = [], [], []
    for train, test in folds.split(X, y):
        with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
            seconds, model = timed(partial(make(has_classes, X).fit, X.iloc[train], y[train]))
            guesses.append((model.predict_proba if has_classes else model.predict)(X.iloc[test]))
        truths.append(y[test])
        times.append(seconds)
    metric = log_loss if has_classes else r2_score
    return [metric(np.concatenate(truths), np.concatenate(guesses)), float(np.mean(times))]


def contest(source: Table, seed: int) -> list[list[float]]:
    return [score(source, make, seed) for make in MODELS.values()]


def report(results: np.ndarray) -> str:
    """Describe the `contest` of each fresh table."""
    scores, times = np.moveaxis(results, -1, 0)
    has_classes = np.array([source.label is not None for source in FRESH])
    gains = (scores - scores[:, :1]) * np.where(has_classes, -1, 1)[:, None]
    rows = [
        [
            name,
            *(f"{scores[own, i].mean():.3f}" for own in (~has_classes, has_classes)),
            f"{gains[:, i].min():+.3f} ({FRESH[gains[:, i].argmin()].name})" * bool(i),
            f"{np.sum(gains[:, i] > gains[:, 1])}" * (i != 1),
            f"{np.median(times[:, i]):.2g}",
            f"{geometric_mean(times[:, i] / times[:, 1]):.2g}",
        ]
        for i, name in enumerate(MODELS)
    ]
    header = ["Mean R²", "Mean log loss", "Worst against lines", "Wins", "Median, s", "Time ratio"]
    return table(["Model", *header], rows)


def against_boosting(seed: int, repeats: int) -> str:
    return report(np.array([contest(source, seed) for source in FRESH]))


def hard_tables(seed: int, repeats: int) -> str:
    rows = []
    for source, levels in HARD:
        found = [score(source, MODELS[name], seed, levels) for name in list(MODELS)[:2]]
        task = f"{source.name}, {'log loss' if source.label else 'R²'}"
        rows.append([task, *(f"{value:.3g}" for own in zip(*found, strict=True) for value in own)])
    return table(["Table", "Lines", "Curves and pairs", "Lines, s", "Curves and pairs, s"], rows)


def large_table(seed: int, repeats: int) -> str:
    """Of 50 columns, a third of them skewed, ten are lines, nine are curves and two are a pair."""
    rng, rows = np.random.default_rng(seed), []
    X = rng.standard_normal((100_000, 50))
    eta = X[:, 0] + np.sin(2 * X[:, 1]) + X[:, 2] * X[:, 4] + (X[:, 5] > 0)
    X[:, ::3] = np.exp(X[:, ::3])
    eta += 0.3 * (X[:, 10:20].sum(axis=1) + abs(X[:, 20:26] - 1).sum(axis=1))
    y = rng.logistic(eta - eta.mean())
    for has_classes in (False, True):
        model = _ours(has_classes, X, n_jobs=2, **SMOOTH)
        seconds = timed(partial(model.fit, X, y > 0 if has_classes else y))[0]
        kinds = model.summary().to_frame().drop_duplicates("column")["kind"].tolist()
        counts = (str(kinds.count(kind)) for kind in ("line", "curve", "pair"))
        rows.append([type(model).__name__, f"{seconds:.0f}", *counts])
    return table(["Model", "Seconds", "Lines", "Curves", "Pairs"], rows)
