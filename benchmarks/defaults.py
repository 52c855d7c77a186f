"""Every estimator at its defaults on raw tables, beside the trivial model and scikit-learn.

A score is held out, and is zero for the trivial model.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from sklearn.base import clone
from sklearn.covariance import LedoitWolf
from sklearn.decomposition import PCA
from sklearn.dummy import DummyRegressor
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from sklearn.linear_model import LassoCV, LinearRegression, LogisticRegressionCV
from sklearn.metrics import log_loss
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.neighbors import KernelDensity
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

import sklearn_sparse as sk

from .report import table
from .tables import HELD_OUT, TUNING, Table

N_FOLDS = 3
UNIT_DRAWS = 5  # for each table and ratio; with fewer, one table can move a share by several points
KINDS = ("units", "no minimum", "other")
CLEAR_LOSS = -0.05  # a model without signal scores this far from zero by chance on few rows


def regression(model: Any, X: Any, y: np.ndarray, seed: int) -> float:
    """The share of the mean's squared error that is removed.

    A robust model gives up the outliers on purpose, so its measure is the median's absolute error.
    """
    power, center = (1, np.median) if isinstance(model, sk.TrimmedRegressor) else (2, np.mean)
    errors = np.zeros(2)
    for train, test in KFold(N_FOLDS, shuffle=True, random_state=seed).split(X):
        fitted, columns = clone(model).fit(X.iloc[train], y[train]), X
        if isinstance(fitted, sk.StabilitySelection):  # least squares on what it selects
            columns = X.loc[:, fitted.get_support()]
            fitted = LinearRegression() if columns.shape[1] else DummyRegressor()
            fitted.fit(columns.iloc[train], y[train])
        for k, guess in enumerate([fitted.predict(columns.iloc[test]), center(y[train])]):
            errors[k] += np.sum(abs(y[test] - guess) ** power)
    return 1 - errors[0] / errors[1]


def classification(model: Any, X: Any, y: np.ndarray, seed: int) -> float:
    """The share of the class frequencies' log loss that is removed."""
    losses = np.zeros(2)
    for train, test in StratifiedKFold(N_FOLDS, shuffle=True, random_state=seed).split(X, y):
        shares = np.unique(y[train], return_counts=True)[1] / len(train)
        chances = clone(model).fit(X.iloc[train], y[train]).predict_proba(X.iloc[test])
        for k, guess in enumerate([chances, np.tile(shares, (len(test), 1))]):
            losses[k] += log_loss(y[test], guess, normalize=False)
    return 1 - losses[0] / losses[1]


def _unscaled(model: Any, values: np.ndarray) -> np.ndarray:
    return model[0].inverse_transform(values) if isinstance(model, Pipeline) else values


def imputation(model: Any, X: np.ndarray, seed: int) -> float:
    """The share of the column means' squared error, in column deviations, that is removed."""
    is_gap = np.random.default_rng(seed).random(X.shape) < 0.2
    given, model = np.where(is_gap, np.nan, X), clone(model)
    fills = _unscaled(model, model.fit_transform(given)), np.nanmean(given, axis=0)
    ours, trivial = (np.sum(((fill - X) / X.std(axis=0))[is_gap] ** 2) for fill in fills)
    return 1 - ours / trivial


def repair(model: Any, X: np.ndarray, seed: int) -> float:
    """As `imputation`, for 3% of cells that are ten deviations off, and not known to be so.

    The trivial model leaves them as they are.
    """
    rng, model = np.random.default_rng(seed), clone(model)
    spikes = 10 * rng.choice([-1, 0, 1], X.shape, p=[0.015, 0.97, 0.015])
    given = X + spikes * X.std(axis=0)
    if isinstance(model, Pipeline):
        repaired = model.inverse_transform(model.fit_transform(given))
    else:
        repaired = given - model.fit(given).sparse_
    return 1 - np.sum(((repaired - X) / X.std(axis=0)) ** 2) / np.sum(spikes**2)


def _held_out(gain: Callable[..., float], model: Any, X: np.ndarray, seed: int) -> float:
    folds = KFold(N_FOLDS, shuffle=True, random_state=seed).split(X)
    return float(np.mean([gain(clone(model).fit(X[fit]), X[fit], X[test]) for fit, test in folds]))


def _likelihood_gain(model: Any, train: np.ndarray, test: np.ndarray) -> float:
    """The log-likelihood over that of independent Gaussians, for each cell."""
    mean, deviations = train.mean(axis=0), train.std(axis=0)
    trivial = -np.mean(np.log(2 * np.pi * deviations**2) + ((test - mean) / deviations) ** 2) / 2
    is_density = hasattr(model, "score_samples")
    ours = model.score_samples(test).mean() if is_density else model.score(test)
    ours -= np.log(deviations).sum() if isinstance(model, Pipeline) else 0
    return ours / train.shape[1] - trivial


def _variance_explained(model: Any, train: np.ndarray, test: np.ndarray) -> float:
    rebuilt = model.inverse_transform(model.transform(test))
    return 1 - np.sum((rebuilt - test) ** 2) / np.sum((train.mean(axis=0) - test) ** 2)


def _variance_removed(model: Any, train: np.ndarray, test: np.ndarray) -> float:
    """Of a portfolio of the columns, against equal weights."""
    return 1 - model.predict(test).var() / test.mean(axis=1).var()


@dataclass(frozen=True)
class Task:
    """`data` gives the arguments of `score` that lie between the model and the seed."""

    data: Callable[[Table], tuple[Any, ...] | None]
    score: Callable[..., float]
    models: list[Any]
    peer: Any = None


def _numbers(source: Table) -> tuple[np.ndarray] | None:
    X = source.numbers()
    return (X,) if X.shape[1] >= 3 else None


def _scaled(model: Any) -> Pipeline:
    return make_pipeline(StandardScaler(), model)


def _named(*prefixes: str) -> list[Any]:
    names = (name for prefix in prefixes for name in (prefix, f"{prefix}CV"))
    return [getattr(sk, name)() for name in names if hasattr(sk, name)]


TASKS = {
    "regression": Task(
        lambda source: source.supervised(source.target),
        regression,
        _named("PicassoRegressor", "GroupLasso", "TrimmedLasso", "SR3Regressor", "ClashRegressor")
        + _named("HardThresholdingRegressor", "TrimmedRegressor", "LowRankRegressor")
        + _named("StabilitySelection"),
        _scaled(LassoCV()),
    ),
    "classification": Task(
        lambda source: source.supervised(source.label) if source.label else None,
        classification,
        _named("SparseLogisticRegression", "GroupLogisticRegression", "HardThresholdingClassifier"),
        _scaled(LogisticRegressionCV(scoring="neg_log_loss")),
    ),
    "imputation": Task(
        _numbers, imputation, _named("MatrixCompletion"), _scaled(IterativeImputer())
    ),
    "covariance": Task(
        _numbers,
        partial(_held_out, _likelihood_gain),
        _named("SparsePrecision", "SparseCovariance"),
        _scaled(LedoitWolf()),
    ),
    "density": Task(
        _numbers,
        partial(_held_out, _likelihood_gain),
        _named("SparseKernelDensity"),
        _scaled(KernelDensity(bandwidth="scott")),
    ),
    "repair": Task(_numbers, repair, _named("RobustPCA"), _scaled(PCA(0.5))),
    "components": Task(
        _numbers, partial(_held_out, _variance_explained), _named("SparsePCA"), _scaled(PCA(0.9))
    ),
    "portfolio": Task(_numbers, partial(_held_out, _variance_removed), _named("SparsePortfolio")),
}


@dataclass(frozen=True)
class Run:
    """`warned` holds the kinds of warning; "units" and "no minimum" are told from any "other"."""

    score: float
    warned: frozenset[str]


def run(task: Task, model: Any, data: tuple[Any, ...], seed: int) -> Run:
    with warnings.catch_warnings(record=True, action="always") as caught:
        score = task.score(model, *data, seed)
    return Run(float(score), frozenset(map(_kind, caught)))


def _kind(warning: warnings.WarningMessage) -> str:
    if warning.category is sk.UnitsWarning:
        return "units"
    return "no minimum" if "no minimum exists" in str(warning.message) else "other"


def _run_table(source: Table, seed: int) -> dict[tuple[str, str], Run]:
    runs = {}
    for name, task in TASKS.items():
        if (data := task.data(source)) is not None:
            for model in [*task.models, *([] if task.peer is None else [task.peer])]:
                runs[name, _name(model)] = run(task, model, data, seed)
    return runs


def _name(model: Any) -> str:
    return (
        f"scaled {type(model[-1]).__name__}"
        if isinstance(model, Pipeline)
        else type(model).__name__
    )


def _summary(sources: list[Table], seed: int) -> str:
    results = Parallel(-1)(delayed(_run_table)(source, seed) for source in sources)
    rows, notes = [], []
    for key in dict.fromkeys(key for runs in results for key in runs):
        runs = {t.name: each[key] for t, each in zip(sources, results, strict=True) if key in each}
        scores = [each.score for each in runs.values()]
        row = [key[1], str(len(runs)), f"{np.mean(scores):.3f}", f"{min(scores):.2f}"]
        if key[1].startswith("scaled"):
            rows.append(row + [""] * 4)
            continue
        silent = [
            name for name, each in runs.items() if each.score < CLEAR_LOSS and not each.warned
        ]
        warned = [[name for name, each in runs.items() if kind in each.warned] for kind in KINDS]
        rows.append(row + [str(len(names)) for names in (silent, *warned)])
        for what, names in (("loses silently", silent), ("has other warnings", warned[-1])):
            notes += [f"- {key[1]} {what} on {', '.join(names)}."] * bool(names)
    header = ["Model", "Tables", "Mean", "Worst", "Silent losses", *map(str.capitalize, KINDS)]
    return "\n\n".join([table(header, rows), "\n".join(notes)]).strip()


def defaults(seed: int, repeats: int) -> str:
    halves = {"Held-out tables": HELD_OUT, "Tuning tables": TUNING}
    return "\n\n".join(f"{name}:\n\n{_summary(half, seed)}" for name, half in halves.items())


def units(seed: int, repeats: int) -> str:
    """What a given ratio of spreads does to the Lasso, on the tuning tables in random units."""
    rng, rows = np.random.default_rng(seed), []
    model = sk.PicassoRegressor(penalty="l1")
    changes: dict[int, list[tuple[float, float]]] = {
        ratio: [] for ratio in (2, 3, 10, 30, 100, 1000)
    }
    with warnings.catch_warnings(action="ignore", category=sk.UnitsWarning):
        for source in TUNING:
            X, y = source.supervised(source.target)
            X = X.loc[:, X.std() > 0] / X.std()[X.std() > 0]
            score, support = regression(model, X, y, seed), model.fit(X, y).get_support()
            for ratio, _ in product(changes, range(UNIT_DRAWS)):
                Z = X * rng.permutation(np.geomspace(1, ratio, X.shape[1]))
                other = model.fit(Z, y).get_support()
                changed = np.sum(support != other) / np.sum(support | other)
                changes[ratio].append((changed, score - regression(model, Z, y, seed)))
    for ratio, results in changes.items():
        changed, lost = np.array(results).T
        rows.append(
            [
                str(ratio),
                f"{changed.mean():.0%}",
                f"{lost.mean():.3f}",
                f"{np.mean(lost > 0.02):.0%}",
            ]
        )
    return table(["Ratio", "Support changed", "Mean loss of R²", "Fits that lose 0.02"], rows)
