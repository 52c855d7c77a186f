"""Fits and scores a grid's candidates on one fold, with the earlier steps fitted once."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from time import perf_counter
from traceback import format_exc
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.utils import Tags, _safe_indexing, get_tags
from sklearn.utils.metadata_routing import get_routing_for_object

from .._model_selection.path_fit import PathFit
from .._model_selection.walks import Outcome, Split, Walker
from .._solvers.core.method import Watch
from .._solvers.core.problem import Array
from .._warnings import warn
from ._scorers import Scorer, check_number
from ._sweeps import Sweep, last_pipeline, last_step


@dataclass
class Record:
    """One candidate on one fold. `scores` maps "test" and "train" to scores by their metric."""

    places: list[int]
    fit_time: float
    score_time: float = 0.0
    scores: dict[str, dict[str | None, float]] = field(default_factory=dict)
    fit_error: str | None = None


@dataclass(frozen=True)
class Trial:
    """What all the candidates of a search have in common."""

    X: Any
    y: Any
    fit_params: Mapping[str, Any]
    scorers: Mapping[str | None, Scorer]
    parts: tuple[str, ...]  # of a fold, that are scored
    raises: bool

    def of_rows(self, params: Mapping[str, Any], rows: Array) -> dict[str, Any]:
        """Return the metadata, cut to these rows where it has an entry for each row of X."""
        return {
            name: _safe_indexing(values, rows) if _length(values) == _length(self.X) else values
            for name, values in params.items()
        }


def _length(values: Any) -> int | None:
    if shape := getattr(values, "shape", None):
        return shape[0]
    return len(values) if isinstance(values, Sequence) and not isinstance(values, str) else None


class Intake(BaseEstimator):
    """Stands in for a pipeline's last step, to see what the pipeline would give that step."""

    def __init__(self, step: Any) -> None:
        self.step = step

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        self.arguments_ = X, y, params
        return self

    def predict(self, X: Any) -> Any:
        return X

    def get_metadata_routing(self) -> Any:
        return get_routing_for_object(self.step)

    def __sklearn_tags__(self) -> Tags:
        return get_tags(self.step)


def _with_last_step(estimator: Any, step: Any) -> Any:
    """Return a pipeline that shares the earlier steps of this one; without any, just the step."""
    if last_pipeline(estimator)[0] is None:
        return step
    pipeline, (name, last) = copy(estimator), estimator.steps[-1]
    pipeline.steps = [*estimator.steps[:-1], (name, _with_last_step(last, step))]
    return pipeline


class Head:
    """The steps before the last, fitted on one fold; and what they make of its rows."""

    def __init__(self, estimator: Any, trial: Trial, split: Split) -> None:
        self.trial, self.rows = trial, dict(zip(("train", "test"), split, strict=True))
        self.is_pairwise = get_tags(estimator).input_tags.pairwise
        self.features: dict[str, Any] = {}
        intake = Intake(last_step(estimator))
        self.pipeline = _with_last_step(clone(estimator), intake)
        params = trial.of_rows(trial.fit_params, split[0])
        self.pipeline.fit(self.raw("train"), self.targets["train"], **params)
        self.X, self.y, self.params = intake.arguments_

    @cached_property
    def targets(self) -> dict[str, Any]:
        y = self.trial.y
        return {part: y if y is None else _safe_indexing(y, own) for part, own in self.rows.items()}

    def raw(self, part: str) -> Any:
        """Return the user's X on the "train" or "test" rows; of a kernel, against the former."""
        X, rows = self.trial.X, self.rows[part]
        if not self.is_pairwise:
            return _safe_indexing(X, rows)
        if np.ndim(X) != 2 or np.shape(X)[0] != np.shape(X)[1]:
            raise ValueError("X must be a square matrix, since the estimator takes a kernel.")
        return _safe_indexing(_safe_indexing(X, rows), self.rows["train"], axis=1)

    def fit(self, step: Any) -> None:
        has_y = self.y is not None or get_tags(step).target_tags.required
        step.fit(_for(step, self.X), *[self.y] * has_y, **self.params)

    def score(self, step: Any, scorer: Scorer, part: str) -> Any:
        if scorer.needs_pipeline:
            model, X = _with_last_step(self.pipeline, step), self.raw(part)
        else:
            if part not in self.features:
                self.features[part] = self.pipeline.predict(self.raw(part))
            model, X = step, _for(step, self.features[part])
        params = self.trial.of_rows(scorer.params, self.rows[part])
        return scorer(model, X, self.targets[part], params)


def _for(step: Any, X: Any) -> Any:
    """Return the shared X for this step; a copy for one that might write to it."""
    return X if isinstance(step, PathFit) or not hasattr(X, "copy") else X.copy()


@dataclass(frozen=True)
class SweepWalker(Walker):
    """A sweep, as the search loop needs it. Its outcome on a fold is an array of `Record`."""

    sweep: Sweep
    trial: Trial
    key: Hashable

    @property
    def family(self) -> Hashable:
        return self.key

    def walk(
        self, family: Sequence[Self], split: Split | None, watch: Watch
    ) -> Iterator[list[Outcome]]:
        if split is None:  # only the best candidate is fitted on all rows, by its own `fit`
            yield [(None, 0.0)] * len(family)
            return
        head, error, start = None, None, perf_counter()
        try:
            head = Head(self.sweep.estimator, self.trial, split)
        except Exception:
            error = self._failure()
        share = (perf_counter() - start) / sum(len(each.sweep.places) for each in family)
        outcomes = []
        for each in family:
            places = each.sweep.places.values()
            failed = [Record(own, 0.0, fit_error=error) for own in places]
            records = failed if head is None else each._records(head, watch)
            for record in records:
                record.fit_time += share
            outcomes.append((np.array(records, object), 0.0))
        yield outcomes

    def _failure(self) -> str:
        """Return the traceback of the exception that is being handled, or raise it again."""
        if self.trial.raises:
            raise
        return format_exc()

    def _records(self, head: Head, watch: Watch) -> list[Record]:
        """Walk the path. Whatever that leaves, as after an error, is fitted value by value."""
        step, name = last_step(self.sweep.estimator), self.sweep.parameter
        left, records = dict(self.sweep.places), []
        if name is not None:
            start = perf_counter()
            for value, model in _until_error(lambda: self._path(head, step, name, watch)):
                for key in [key for key in left if key[1] == value]:
                    records.append(self._scored(head, model, Record(left.pop(key), 0.0)))
            seconds = perf_counter() - start - sum(each.score_time for each in records)
            for record in records:
                record.fit_time = seconds / len(records)
        for (_, value), places in left.items():
            watch()
            model, start = clone(step).set_params(**{name: value} if name else {}), perf_counter()
            try:
                head.fit(model)
            except Exception:
                records.append(Record(places, perf_counter() - start, fit_error=self._failure()))
            else:
                records.append(self._scored(head, model, Record(places, perf_counter() - start)))
        return records

    def _path(self, head: Head, step: PathFit, name: str, watch: Watch) -> Iterator[Any]:
        values = list(dict.fromkeys(value for _, value in self.sweep.places))
        return clone(step)._fit_path(name, values, watch, head.X, head.y, **head.params)

    def _scored(self, head: Head, model: Any, record: Record) -> Record:
        """Return the record with its scores; those that fail are left out."""
        for part in self.trial.parts:
            start, scores = perf_counter(), record.scores.setdefault(part, {})
            for name, scorer in self.trial.scorers.items():
                try:
                    found = head.score(model, scorer, part)
                except Exception:
                    warn(f"Scoring failed, so the score is error_score:\n{self._failure()}")
                    continue
                found = found if isinstance(found, dict) and name is None else {name: found}
                scores |= {key: check_number(found[key], key or "score") for key in found}
            record.score_time += (perf_counter() - start) * (part == "test")
        return record


def _until_error(start: Callable[[], Iterator[Any]]) -> Iterator[Any]:
    """Yield the items until one fails. The single fits then show which candidates are at fault."""
    with suppress(Exception):
        yield from start()
