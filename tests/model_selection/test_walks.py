"""The search loop gives one result however its threads happen to run."""

import time
from dataclasses import dataclass, field

import numpy as np
import pytest

from sklearn_sparse._model_selection.walks import Walker, run_walks

SPLITS = [(np.array([fold]), np.array([fold])) for fold in range(4)]


@dataclass(frozen=True)
class Counter(Walker):
    """It pauses at random, and then scores a fold at ten times the stretch plus the fold."""

    stops_after: int
    fails_at: int | None = None
    begun: list[int] = field(default_factory=list)
    n_stretches = 6
    walk_bytes = 1.0

    def walk(self, family, split, watch):
        fold = 9 if split is None else split[0][0]
        for stretch, pause in enumerate(np.random.default_rng(fold).random(self.n_stretches)):
            self.begun.append(stretch)
            time.sleep(pause / 500)
            watch()
            if (stretch, fold) == (self.fails_at, 2):
                raise ArithmeticError
            yield [(np.array([10 * stretch + fold]), 0.0)]

    def stop_reason(self, paths, scores):
        return "score" if len(paths) == self.stops_after else None

    def join(self, paths, stop_reason):
        return np.concatenate(paths)


@pytest.mark.parametrize("n_jobs", [1, 2, 3, 12])
def test_threads_run_one_stretch_ahead_at_most_and_change_no_result(n_jobs):
    walkers = [Counter(length) for length in (1, 3, 6)]
    for walker, outcomes in zip(walkers, run_walks(walkers, SPLITS, n_jobs, 0), strict=True):
        expected = np.add.outer([9, 0, 1, 2, 3], 10 * np.arange(walker.stops_after))
        assert [found.tolist() for found, _ in outcomes] == expected.tolist()
        assert max(walker.begun) < walker.stops_after + (n_jobs > 1)


@pytest.mark.parametrize("n_jobs", [1, 2, 12])
def test_a_failure_in_one_fold_ends_the_threads_that_wait_for_it(n_jobs):
    with pytest.raises(ArithmeticError):
        run_walks([walker := Counter(6, fails_at=1)], SPLITS, n_jobs, 0)
    assert max(walker.begun) <= 2
