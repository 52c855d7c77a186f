"""The one loop that runs every search: folds and the path on all rows go down a grid side by side.

A candidate that cannot stop early has a single stretch. Where any other ends is a function of its
scores alone, so it does not depend on how the work is scheduled.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from threading import Condition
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
class _KeptWalk:
    """A walk that waits in memory between its stretches; those not yet recorded are `ahead`."""

    relay: _Relay
    stretches: Iterator[list[Outcome]]
    ahead: list[list[list[Outcome]]] = field(default_factory=list)
    is_busy: bool = False


def _walk_afresh(
    family: Sequence[Walker], split: Split | None, first: int, last: int, watch: Watch
) -> list[list[Outcome]]:
    """Return the members' outcomes on each of the stretches from `first` up to `last`."""
    return list(islice(family[0].walk(family, split, watch), first, last))


class _FamilySearch:
    """The walks of one family. `found[member][fold]` lists the outcomes of the stretches so far."""

    def __init__(self, family: Sequence[Walker], folds: Sequence[Split | None]) -> None:
        self.family, self.folds, self.n_stretches = family, folds, family[0].n_stretches
        self.found: list[list[list[Outcome]]] = [[[] for _ in folds] for _ in family]
        self.n_done, self.is_over = 0, False
        self.stop_reasons: list[str | None] = [None] * len(family)

    def tasks(self) -> list[Callable[[Watch], list[list[Outcome]]]]:
        """Return a task for each fold, which walks from the start to the end of the next round."""
        ends = (int(share * self.n_stretches) for share in ROUND_END_SHARES)
        last = next(end for end in ends if end > self.n_done)
        return [partial(_walk_afresh, self.family, fold, self.n_done, last) for fold in self.folds]

    def record(self, results: Iterator[list[list[Outcome]]]) -> None:
        """Take the results of the tasks, as far as the search goes."""
        for by_fold in zip(*[next(results) for _ in self.folds], strict=False):
            for fold, by_member in enumerate(by_fold):
                for found, outcome in zip(self.found, by_member, strict=True):
                    found[fold].append(outcome)
            self.n_done += 1
            reasons = [
                each.stop_reason(*_stretches(found)) if self.n_done < self.n_stretches else None
                for each, found in zip(self.family, self.found, strict=True)
            ]
            if all(reasons) or self.n_done == self.n_stretches:
                self.is_over, self.stop_reasons = True, reasons
                return

    def outcomes(self, member: int) -> list[Outcome]:
        """Return the member's outcome on all rows, and then on each fold."""
        paths, scores = _stretches(found := self.found[member])
        results = self.family[member].join(paths, self.stop_reasons[member]), *scores
        shortfalls = (float(np.max([shortfall for _, shortfall in own])) for own in found)
        return list(zip(results, shortfalls, strict=True))


class _Crew:
    """Threads that share the kept walks of one search, and each take the one that lags most.

    A walk may run a stretch ahead of the others, so that no thread waits for the end of a round.
    """

    def __init__(self, search: _FamilySearch, advance: Callable[[], Any]) -> None:
        self.search, self.advance, self.turn = search, advance, Condition()
        family, relays = search.family, [_Relay() for _ in search.folds]
        self.walks = [
            _KeptWalk(relay, family[0].walk(family, fold, relay))
            for fold, relay in zip(search.folds, relays, strict=True)
        ]

    def work(self, watch: Watch) -> None:
        def watch_search() -> None:
            watch()
            if not self.walks:
                raise _NeedlessError

        try:
            while (walk := self._claim()) is not None:
                walk.relay.watch = watch_search
                self._hand_in(walk, list(islice(walk.stretches, 1)))
        except _NeedlessError:
            pass
        finally:  # the search is over or has failed, which frees the solvers and the other threads
            with self.turn:
                self.walks = []
                self.turn.notify_all()

    def _claim(self) -> _KeptWalk | None:
        """Wait for a walk that has a stretch to take; return None once the search is over."""
        with self.turn:
            while self.walks:
                most = min(2, self.search.n_stretches - self.search.n_done)
                if free := [w for w in self.walks if not w.is_busy and len(w.ahead) < most]:
                    walk = min(free, key=lambda each: len(each.ahead))
                    walk.is_busy = True
                    return walk
                self.turn.wait()
        return None

    def _hand_in(self, walk: _KeptWalk, outcomes: list[list[Outcome]]) -> None:
        with self.turn:
            walk.ahead.append(outcomes)
            walk.is_busy = False
            while self.walks and all(each.ahead for each in self.walks):
                self.search.record(each.ahead.pop(0) for each in self.walks)
                self.advance()
                self.walks = [] if self.search.is_over else self.walks
            self.turn.notify_all()


class _NeedlessError(BaseException):
    """Ends a stretch that was begun ahead of a search which has since stopped."""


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
    # Of the searches that keep solvers between rounds, only those with a worker hold any.
    at_once = min(-(-count_workers(n_jobs) // len(folds)), len(families))
    n_bytes = max(each.walk_bytes for each in candidates) * len(folds) * at_once
    can_keep = n_bytes > 0 and shares_memory(n_jobs) and len(folds) <= MOST_KEPT_WALKS
    can_keep = can_keep and n_bytes < available_memory()
    searches = {key: _FamilySearch(family, folds) for key, family in families.items()}
    in_rounds = [search for search in searches.values() if search.n_stretches > 1]
    with progress(None, "round", verbose if in_rounds else 0) as advance:
        if can_keep:
            crews = [_Crew(search, advance) for search in in_rounds]
            n_threads = min(count_workers(n_jobs), len(folds))
            run_tasks([crew.work for crew in crews for _ in range(n_threads)], n_jobs, 0)
        while running := [search for search in searches.values() if not search.is_over]:
            tasks = [task for search in running for task in search.tasks()]
            results = iter(
                run_tasks(tasks, n_jobs, 0 if in_rounds else verbose, pre_dispatch=pre_dispatch)
            )
            for search in running:
                search.record(results)
            advance()
    return [searches[key].outcomes(member) for key, member in places]
