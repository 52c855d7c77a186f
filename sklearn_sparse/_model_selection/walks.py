"""The one loop that runs every search: folds and the path on all rows go down a grid side by side.

A candidate that cannot stop early has a single stretch. Where any other ends is a function of its
scores alone, so it does not depend on how the work is scheduled.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import Any, Protocol, Self

import numpy as np

from .._parallel.tasks import PRE_DISPATCH, count_workers, progress, run_tasks, shares_memory
from .._solvers.core.memory import available_memory
from .._solvers.core.method import Watch, unwatched
from .._solvers.core.problem import Array

Split = tuple[Array, Array]
# The path on all rows, or a fold's scores; and the shortfall of its worst model.
Outcome = tuple[Any, float]
MOST_KEPT_WALKS = 21  # that wait in memory for one search: twenty folds, and all rows
# A walk that cannot be kept starts afresh in each round, so there are few: up to these shares of
# the grid. The cost of a path grows fast with its length, so little is done twice.
ROUND_END_SHARES = 0.5, 0.7, 1.0


class Walker(Protocol):
    """A grid of models to fit on each fold. It needs `walk`; the rest can save work."""

    @property
    def family(self) -> Hashable:
        """Return a key; candidates with equal keys get their paths from one walk."""
        return id(self)

    @property
    def n_stretches(self) -> int:
        """Return the number of pieces in which `walk` goes down the grid."""
        return 1

    @property
    def walk_bytes(self) -> float:
        """Return the memory that a walk holds between its stretches."""
        return 0.0

    def walk(
        self, family: Sequence[Self], split: Split | None, watch: Watch
    ) -> Iterator[list[Outcome]]:
        """Yield, for each stretch, the outcome of each member on a fold, or on all rows."""

    def stop_reason(self, paths: list[Any], scores: Array) -> str | None:
        """Return why no further stretch is needed, given those so far and their folds' scores."""
        return None

    def join(self, paths: list[Any], stop_reason: str | None) -> Any:
        """Return the one path that these stretches make."""
        return paths[0]


@dataclass
class _Relay:
    """A solver outlives the task that started it, and must obey the present task's watch."""

    watch: Watch = unwatched

    def __call__(self) -> None:
        self.watch()


@dataclass
class _Walk:
    """One fold of a family, or all rows. Unless it `is_kept`, each task starts it afresh."""

    family: Sequence[Walker]
    split: Split | None
    is_kept: bool
    rest: Iterator[list[Outcome]] | None = None
    relay: _Relay = field(default_factory=_Relay)

    def advance(self, first: int, last: int, watch: Watch) -> list[list[Outcome]]:
        """Return the members' outcomes on each of the stretches from `first` up to `last`."""
        self.relay.watch = watch
        if self.rest is not None:
            return list(islice(self.rest, last - first))
        stretches = self.family[0].walk(self.family, self.split, self.relay)
        self.rest = stretches if self.is_kept else None
        return list(islice(stretches, first, last))


class _FamilySearch:
    """The walks of one family. `found[member][fold]` lists the outcomes of the stretches so far."""

    def __init__(self, family: Sequence[Walker], folds: Sequence[Split | None], can_keep: bool):
        self.family, self.n_stretches = family, family[0].n_stretches
        self.is_kept = can_keep and self.n_stretches > 1
        self.walks = [_Walk(family, fold, self.is_kept) for fold in folds]
        self.found: list[list[list[Outcome]]] = [[[] for _ in folds] for _ in family]
        self.n_done = 0
        self.stop_reasons: list[str | None] = [None] * len(family)

    def tasks(self) -> list[Callable[[Watch], list[list[Outcome]]]]:
        ends = (int(share * self.n_stretches) for share in ROUND_END_SHARES)
        last = self.n_done + 1 if self.is_kept else next(end for end in ends if end > self.n_done)
        return [partial(walk.advance, self.n_done, last) for walk in self.walks]

    def record(self, results: Iterator[list[list[Outcome]]]) -> None:
        """Take the results of the tasks, as far as the search goes. It ends with its walks."""
        for by_fold in zip(*[next(results) for _ in self.walks], strict=False):
            for fold, by_member in enumerate(by_fold):
                for found, outcome in zip(self.found, by_member, strict=True):
                    found[fold].append(outcome)
            self.n_done += 1
            reasons = [
                each.stop_reason(*_stretches(found)) if self.n_done < self.n_stretches else None
                for each, found in zip(self.family, self.found, strict=True)
            ]
            if all(reasons) or self.n_done == self.n_stretches:
                self.walks, self.stop_reasons = [], reasons
                return

    def outcomes(self, member: int) -> list[Outcome]:
        """Return the member's outcome on all rows, and then on each fold."""
        paths, scores = _stretches(found := self.found[member])
        results = self.family[member].join(paths, self.stop_reasons[member]), *scores
        shortfalls = (float(np.max([shortfall for _, shortfall in own])) for own in found)
        return list(zip(results, shortfalls, strict=True))


def _stretches(found: list[list[Outcome]]) -> tuple[list[Any], Array]:
    """Return the stretches of the path on all rows, and a row of scores for each fold."""
    paths, *folds = ([result for result, _ in own] for own in found)
    return paths, np.array([np.concatenate(own) for own in folds])


def run_walks(
    candidates: Sequence[Walker],
    splits: Sequence[Split],
    n_jobs: int | None,
    verbose: Any,
    pre_dispatch: int | str = PRE_DISPATCH,
) -> list[list[Outcome]]:
    """Return each candidate's outcome on all rows, and then on each fold."""
    families: dict[Hashable, list[Walker]] = {}
    places = []
    for each in candidates:
        places.append((each.family, len(family := families.setdefault(each.family, []))))
        family.append(each)
    folds = None, *splits
    # Of the searches that keep solvers between rounds, only enough run to occupy the workers.
    at_once = min(-(-count_workers(n_jobs) // len(folds)), len(families))
    n_bytes = max(each.walk_bytes for each in candidates) * len(folds) * at_once
    can_keep = n_bytes > 0 and shares_memory(n_jobs) and len(folds) <= MOST_KEPT_WALKS
    can_keep = can_keep and n_bytes < available_memory()
    searches = {key: _FamilySearch(family, folds, can_keep) for key, family in families.items()}
    has_rounds = any(search.n_stretches > 1 for search in searches.values())
    with progress(None, "round", verbose if has_rounds else 0) as advance:
        while waiting := [search for search in searches.values() if search.walks]:
            running = [search for search in waiting if search.n_stretches == 1] or waiting[:at_once]
            tasks = [task for search in running for task in search.tasks()]
            results = iter(
                run_tasks(tasks, n_jobs, 0 if has_rounds else verbose, pre_dispatch=pre_dispatch)
            )
            for search in running:
                search.record(results)
            advance()
    return [searches[key].outcomes(member) for key, member in places]
