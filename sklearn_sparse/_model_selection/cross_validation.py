"""The cross-validation driver: it scores whole paths, and knows nothing else about the models."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np
from sklearn.metrics import check_scoring

from .._solvers.core.method import Watch, unwatched
from .._solvers.core.problem import Array
from .._warnings import warn
from .walks import Outcome, Split, Walker, run_walks

RULES = ("best", "1se")
TAIL = 5  # a path still gains if its last 1 / TAIL does; a single step is lost in the noise
CLEAR_DROP = 2  # standard errors: a fall that the choice of folds would rarely explain
MUCH_MORE = 1.25  # two sound searches on one table differ by a few percent of what they gain
TIE = 1e-12  # relative; scores this close differ by rounding alone


class UndefinedScoreError(ValueError):
    pass


class Candidate(Walker, Protocol):
    """One setting of the parameters, with a grid of models that starts at the simplest.

    The first four methods are all that a candidate needs. The others have defaults.
    """

    def fit(self, rows: Array | None, watch: Watch) -> Any:
        """Return the path on these rows, or on all. The latter may end before the grid does."""

    def score(self, path: Any, split: Split | None) -> Array:
        """Return the score of each model on the split's test rows, or on all; higher is better.

        On some rows, a scorer that fails gives NaN. On all rows it has no excuse, and raises.
        """

    def without_scorer(self) -> "Candidate":
        """Return the same candidate, scored by the model's own loss."""

    def describe(self, path: Any) -> dict[str, Array]:
        """Return a table of the models: "param_<name>" columns, "n_nonzero" and "optimality"."""

    def shortfall(self, path: Any) -> float:
        """Return how far from optimal the worst model is, beyond what rounding explains."""
        return float(self.describe(path)["optimality"].max())

    def outlier_shifts(self, path: Any, position: int, splits: Sequence[Split]) -> Array:
        """Return what outliers add to each fold's score, alike for the models near this one."""
        return np.zeros(len(splits))

    def walk(
        self, family: Sequence[Self], split: Split | None, watch: Watch
    ) -> Iterator[list[Outcome]]:
        path = self.fit(None if split is None else split[0], watch)
        yield [(path if split is None else self.score(path, split), self.shortfall(path))]


@dataclass(frozen=True)
class Choice:
    """The chosen model, which is number `position` on the `path` of `candidate` on all rows."""

    candidate: Any
    path: Any
    position: int
    index: int  # its row in `results`
    rows: Array  # those of the whole path
    results: dict[str, Any]
    worst_shortfall: float  # over all folds and models
    scores: Array  # of the folds that have any, with a column for each row of `results`

    def is_still_climbing(self) -> bool:
        """Return whether the tail of the path gained a standard error, and ends at its best."""
        scores, length = self.results["mean_test_score"][self.rows], len(self.rows)
        if length < TAIL or self.results["rank_test_score"][self.rows].argmin() < length - 1:
            return False
        gain = scores[-1] - scores[-1 - length // TAIL]
        return bool(gain > self.results["sem_test_score"][self.rows[-1]])

    def has_turned(self) -> bool:
        """Return whether the path ends clearly below its best, fold against fold."""
        best = self.rows[self.results["rank_test_score"][self.rows].argmin()]
        return bool(is_clear_drop(self.scores, best, self.rows[-1:])[0])

    def clearly_beats(self, other: "Choice") -> bool:
        """Return whether this search has found much that another, on the same folds, has missed.

        Its best model must have more features, and gain `MUCH_MORE` times as much over the simplest
        one. The lead must also exceed its standard error, fold against fold.
        """
        if len(self.scores) != len(other.scores) or len(self.scores) < 2:
            return False
        own, theirs = (each.results["rank_test_score"].argmin() for each in (self, other))
        leads, simplest = self.scores[:, own] - other.scores[:, theirs], self.scores[:, 0].mean()
        return bool(
            self.results["n_nonzero"][own] > other.results["n_nonzero"][theirs]
            and leads.mean() > (MUCH_MORE - 1) * (other.scores[:, theirs].mean() - simplest)
            and leads.mean() * np.sqrt(len(leads) - 1) > leads.std()
        )

    def warn_of_unscored_folds(self) -> None:
        n_folds = sum(name.startswith("split") for name in self.results)
        if len(self.scores) < n_folds:
            warn(
                f"scoring is undefined on {n_folds - len(self.scores)} of the {n_folds} test folds "
                "of cv, which may lack a class or have too few rows. The choice rests on the "
                "others. Use fewer folds, or shuffled or stratified ones."
            )


def is_clear_drop(scores: Array, best: int, others: Array | slice) -> Array:
    """Return which of the other models are clearly below the best, fold against fold."""
    with np.errstate(invalid="ignore", over="ignore"):
        drops = scores[:, [best]] - scores[:, others]
        return drops.mean(axis=0) * np.sqrt(len(drops) - 1) > CLEAR_DROP * drops.std(axis=0)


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

    def search(lists: Sequence[Sequence[Candidate]]) -> list[Choice]:
        candidates = [each for own in lists for each in own]
        outcomes = iter(run_walks(candidates, splits, n_jobs, verbose))
        return [_choose(own, [next(outcomes) for _ in own], splits, rule) for own in lists]

    try:
        return search(searches)
    except UndefinedScoreError:
        first = searches[0][0]
        if not np.isfinite(first.score(first.fit(None, unwatched), None)).any():
            raise
    choices = search([[each.without_scorer() for each in own] for own in searches])
    warn(
        "scoring is undefined on the test folds of cv, which may lack a class or have too few "
        "rows, so the model's own loss is used instead. Use fewer folds."
    )
    return choices


def _choose(
    candidates: Sequence[Candidate],
    outcomes: list[list[Outcome]],
    splits: Sequence[Split],
    rule: str,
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
    is_scored = np.isfinite(scores).any(axis=1)
    results |= _score_columns(scores, is_scored)
    names = [name for name in tables[0] if name.startswith("param_")]
    results["params"] = [
        {name.removeprefix("param_"): value for name, value in zip(names, row, strict=True)}
        for row in zip(*(results[name].tolist() for name in names), strict=True)
    ]

    owners = np.repeat(np.arange(len(candidates)), lengths)
    best = int(results["rank_test_score"].argmin())
    leader = owners[best]
    shifts = candidates[leader].outlier_shifts(paths[leader], best - sum(lengths[:leader]), splits)
    if shifts.any():  # they say nothing of how well the folds tell the models apart
        without = _score_columns(scores - shifts[:, None], is_scored)
        results["sem_test_score"] = without["sem_test_score"]
    index = apply_rule(results, owners, rule)
    owner = owners[index]
    worst = max(shortfall for runs in outcomes for _, shortfall in runs)
    rows = np.flatnonzero(owners == owner)
    position, scored = index - int(rows[0]), scores[is_scored]
    return Choice(candidates[owner], paths[owner], position, index, rows, results, worst, scored)


def apply_rule(results: dict[str, Any], owners: Array, rule: str) -> int:
    """Return the chosen row; `owners` says which path each row is on."""
    best = int(results["rank_test_score"].argmin())
    if rule == "best":
        return best
    means = results["mean_test_score"]
    within = np.flatnonzero(means >= means[best] - results["sem_test_score"][best])
    simplest = within[np.unique(owners[within], return_index=True)[1]]
    return int(min(simplest, key=lambda i: (results["n_nonzero"][i], -means[i])))


def _score_columns(scores: Array, is_scored: Array) -> dict[str, Array]:
    """Return GridSearchCV's columns and the standard error; `scores` is (n_splits, n_models).

    A fold on which no model has a score says nothing about any, and is left out of the means.
    """
    counted = scores[is_scored] if is_scored.any() else scores
    with np.errstate(invalid="ignore", over="ignore"):
        mean, std = counted.mean(axis=0), counted.std(axis=0)
    if not np.isfinite(mean).any():
        raise UndefinedScoreError(
            "No model has a finite score on every fold. Check that scoring is defined on each "
            "test fold of cv: it may need more rows, or every class."
        )
    losses = np.where(np.isfinite(mean), -mean, np.inf)
    # A tie for the best goes to the first, simplest model, and not to a rounding error.
    losses = np.maximum(losses, losses.min() + TIE * abs(losses.min()))
    return {
        **{f"split{i}_test_score": fold for i, fold in enumerate(scores)},
        "mean_test_score": mean,
        "std_test_score": std,
        "sem_test_score": std / np.sqrt(max(len(counted) - 1, 1)),
        "rank_test_score": np.searchsorted(np.sort(losses), losses) + 1,
    }


def weighted_splits(splits: Any, weight: Array) -> list[Split]:
    """Return the splits without the rows of weight zero, and without folds left with no test."""
    all_rows = np.arange(len(weight), dtype=np.intp)
    kept = []
    for split in splits:
        try:
            train, test = (all_rows[np.asarray(rows) if len(rows) else []] for rows in split)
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


def call_scorer(scorer: Callable[..., float], *arguments: Any, may_fail: bool) -> float:
    """Return the score; as in GridSearchCV, a failure on one fold need not end the search."""
    try:
        return scorer(*arguments)
    except Exception:
        if not may_fail:
            raise
        return np.nan


def as_list(value: Any, name: str) -> list[Any]:
    """Return the values to try for a tuned parameter."""
    values = list(value) if np.ndim(value) == 1 else [value]
    if not values:
        raise ValueError(f"{name} must not be an empty list.")
    return values


def make_scorer(estimator: Any, scoring: Any) -> Callable[..., float] | None:
    """Return the scorer, or None to leave the scoring to the model's own loss."""
    if scoring is not None and not isinstance(scoring, str) and not callable(scoring):
        raise TypeError(f"scoring must be a name or a callable; got {scoring!r}.")
    return None if scoring is None else check_scoring(estimator, scoring)
