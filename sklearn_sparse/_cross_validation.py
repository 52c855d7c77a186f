"""The cross-validation driver: it scores whole paths, and knows nothing else about the models."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np
from scipy.stats import rankdata
from sklearn.base import BaseEstimator
from sklearn.metrics import check_scoring
from sklearn.utils.metadata_routing import get_routing_for_object

from ._parallel import run_tasks
from ._solvers.problem import Array

RULES = ("best", "1se")
Split = tuple[Array, Array]


class RoutesGroups(BaseEstimator):
    cv: Any

    def get_metadata_routing(self) -> Any:
        """What ``fit`` requests. Unless told otherwise, it asks for ``groups`` if ``cv`` does."""
        routing = super().get_metadata_routing()
        is_needed = get_routing_for_object(self.cv).consumes("split", ["groups"])
        if is_needed and routing.fit.requests.get("groups") is None:
            routing.fit.add_request(param="groups", alias=True)
        return routing


class Candidate(Protocol):
    """One setting of the parameters, with a grid of models that starts at the simplest."""

    def fit(self, rows: Array | None, watch: Callable[[], None]) -> Any:
        """The path on these rows, or on all. The latter may end before the grid does."""

    def score(self, path: Any, rows: Array) -> Array:
        """The score of each model of the path on these rows; higher is better."""

    def describe(self, path: Any) -> dict[str, Array]:
        """A table of the path's models: "param_<name>" columns, "n_nonzero" and "optimality"."""


@dataclass(frozen=True)
class Choice:
    """The chosen model, which is number `position` on the `path` of `candidate` on all rows."""

    candidate: Any
    path: Any
    position: int
    index: int  # its row in `results`
    results: dict[str, Any]
    worst_optimality: float  # over all folds and models


def search_paths(
    searches: Sequence[Sequence[Candidate]],
    splits: Sequence[Split],
    *,
    rule: str,
    n_jobs: int | None,
    verbose: Any,
) -> list[Choice]:
    """Choose one model in each of several independent searches, such as one for each target.

    The paths on all rows run beside the folds, so there is no serial refit at the end.
    """
    tasks = [
        partial(_run, candidate, split)
        for candidates in searches
        for candidate in candidates
        for split in (None, *splits)
    ]
    outcomes = iter(run_tasks(tasks, n_jobs, verbose))
    return [
        _choose(candidates, [[next(outcomes) for _ in (None, *splits)] for _ in candidates], rule)
        for candidates in searches
    ]


def _run(candidate: Candidate, split: Split | None, watch: Callable[[], None]) -> tuple[Any, float]:
    """The path on all rows, or a fold's scores; and how far from optimal its worst model is."""
    path = candidate.fit(None if split is None else split[0], watch)
    optimality = float(candidate.describe(path)["optimality"].max())
    return (path if split is None else candidate.score(path, split[1])), optimality


def _choose(
    candidates: Sequence[Candidate], outcomes: list[list[tuple[Any, float]]], rule: str
) -> Choice:
    paths = [runs[0][0] for runs in outcomes]
    tables = [candidate.describe(path) for candidate, path in zip(candidates, paths, strict=True)]
    lengths = [len(table["n_nonzero"]) for table in tables]
    results: dict[str, Any] = {
        name: np.concatenate([table[name] for table in tables]) for name in tables[0]
    }
    scores = np.hstack(
        [
            [fold_scores[:length] for fold_scores, _ in runs[1:]]
            for runs, length in zip(outcomes, lengths, strict=True)
        ]
    )
    results |= _score_columns(scores)
    names = [name for name in tables[0] if name.startswith("param_")]
    results["params"] = [
        {name.removeprefix("param_"): value for name, value in zip(names, row, strict=True)}
        for row in zip(*(results[name].tolist() for name in names), strict=True)
    ]

    owners = np.repeat(np.arange(len(candidates)), lengths)
    index = apply_rule(results, owners, rule)
    owner = owners[index]
    worst = max(optimality for runs in outcomes for _, optimality in runs)
    return Choice(
        candidates[owner], paths[owner], index - sum(lengths[:owner]), index, results, worst
    )


def apply_rule(results: dict[str, Any], owners: Array, rule: str) -> int:
    """The chosen row; `owners` says which path each row is on."""
    best = int(results["rank_test_score"].argmin())
    if rule == "best":
        return best
    means = results["mean_test_score"]
    within = np.flatnonzero(means >= means[best] - results["sem_test_score"][best])
    simplest = within[np.unique(owners[within], return_index=True)[1]]
    return int(min(simplest, key=lambda i: (results["n_nonzero"][i], -means[i])))


def _score_columns(scores: Array) -> dict[str, Array]:
    """GridSearchCV's columns, and the standard error, from scores of shape (n_splits, n_models)."""
    with np.errstate(invalid="ignore", over="ignore"):
        mean, std = scores.mean(axis=0), scores.std(axis=0)
    if not np.isfinite(mean).any():
        raise ValueError(
            "No model has a finite score on every fold. Check that scoring is defined on each "
            "test fold of cv: it may need more rows, or every class."
        )
    losses = np.where(np.isfinite(mean), -mean, np.inf)
    # A tie for the best goes to the first, simplest model, and not to a rounding error.
    losses = np.maximum(losses, losses.min() + 1e-12 * abs(losses.min()))
    return {
        **{f"split{i}_test_score": fold for i, fold in enumerate(scores)},
        "mean_test_score": mean,
        "std_test_score": std,
        "sem_test_score": std / np.sqrt(max(len(scores) - 1, 1)),
        "rank_test_score": rankdata(losses, method="min"),
    }


def weighted_splits(splits: Any, weight: Array) -> list[Split]:
    """The splits without the rows of weight zero, and without folds that then test on nothing."""
    all_rows = np.arange(len(weight))
    kept = []
    for split in splits:
        try:
            train, test = (all_rows[np.asarray(rows)] for rows in split)
        except IndexError as error:
            raise ValueError(f"cv must give indices of rows of X: {error}") from error
        train, test = train[weight[train] > 0], test[weight[test] > 0]
        if len(test) and not len(train):
            raise ValueError("A training fold of cv has no rows with positive weight.")
        if len(test):
            kept.append((train, test))
    if not kept:
        raise ValueError("cv gave no fold with test rows of positive weight.")
    return kept


def as_list(value: Any, name: str) -> list[Any]:
    """The values to try for a tuned parameter."""
    values = list(value) if np.ndim(value) == 1 else [value]
    if not values:
        raise ValueError(f"{name} must not be an empty list.")
    return values


def make_scorer(estimator: Any, scoring: Any) -> Callable[..., float] | None:
    """None leaves the scoring to the model's own loss."""
    if scoring is not None and not isinstance(scoring, str) and not callable(scoring):
        raise TypeError(f"scoring must be a name or a callable; got {scoring!r}.")
    return None if scoring is None else check_scoring(estimator, scoring)
