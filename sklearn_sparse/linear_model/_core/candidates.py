"""The paths that cross-validation compares, and how they run on the folds."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from ..._model_selection.cross_validation import Candidate, Outcome, Split
from ..._model_selection.grids import GridParameter
from ..._solvers.core.method import Method, Watch
from ..._solvers.core.problem import Array, Data
from ..._solvers.core.solutions import Solutions
from ..._solvers.penalized.picasso import Picasso
from ..._utils.parallel import run_tasks
from .early_stopping import run_stopping_early
from .fitting import SingleFit
from .lazy_sample import LazySample
from .paths import SHORT_GRID
from .sample import Sample
from .scoring import find_outliers, negative_loss, scorer_values
from .summed_scores import summed_scores


@dataclass(frozen=True)
class PathCandidate(Candidate):
    """One target and one setting of the parameters, as the cross-validation driver needs them."""

    sample: Sample
    method: Method
    parameter: GridParameter
    grid: Array
    is_extensible: bool  # whether the user has left the grid's depth open
    least_loss: float  # held-out losses below this tie
    scorer: Callable[..., float] | None
    make_estimator: Callable[[], SingleFit]  # for the scorer to call
    stops_below: float  # the search may end early once its best alpha is below this; zero: never
    rival: "PathCandidate | None" = None  # the same for the method's rival, if it has one

    def fit(self, rows: Array | None, watch: Watch) -> Solutions:
        method = replace(self.method, has_extras=rows is None or self.scorer is not None)
        return method.path(self.data(rows), self.grid, watch, is_fold=rows is not None)

    def stretches(self, split: Split | None, size: int, watch: Watch) -> Iterator[Outcome]:
        """Fit on a fold and score it, or fit on all rows, `size` alphas at a time."""
        assert isinstance(self.method, Picasso)
        data, is_fold = self.data(None if split is None else split[0]), split is not None
        score = self._scoring(split)
        for path in self.method.stretches(data, self.grid, size, watch, is_fold=is_fold):
            yield (score(path) if is_fold else path), self.shortfall(path)

    def data(self, rows: Array | None) -> Data:
        data = (self.sample if rows is None else self.sample.take(rows)).data()
        return self.method.prepare(data, whole_path=len(self.grid) > SHORT_GRID)

    def score(self, path: Solutions, split: Split | None) -> Array:
        return self._scoring(split)(path)

    def _scoring(self, split: Split | None) -> Callable[[Solutions], Array]:
        model, test, train = self.method.model, self.sample, None
        if split is not None:
            test = self.sample.take(split[1])
            train = self.sample.take(split[0]) if model.loss.is_for_survival else None
        if self.scorer is None:
            return lambda path: np.minimum(
                negative_loss(model, path, test, train), -self.least_loss
            )
        if isinstance(test, LazySample) and test.scoring:
            return partial(summed_scores, model.loss, test=test, may_fail=split is not None)
        test = test.with_targets() if isinstance(test, LazySample) else test
        estimator = self.make_estimator().set_params(**self.method.setting)
        rows: dict[str, Any] = {"test": test, "train": train, "may_fail": split is not None}
        return partial(scorer_values, self.scorer, estimator, self.method, **rows)

    def shortfall(self, path: Solutions) -> float:
        return float(path.shortfalls.max())

    def outlier_shifts(self, path: Solutions, position: int, splits: Sequence[Split]) -> Array:
        shifts, model = np.zeros(len(splits)), path.only(position)
        if (is_outlier := find_outliers(self.method.model, model, self.sample)) is not None:
            for i, (train, test) in enumerate(splits):
                if is_outlier[test].any():
                    # A fold of nothing but outliers is taken for an ordinary one.
                    rows = np.arange(len(is_outlier)) if is_outlier[test].all() else test
                    [score], [usual] = (
                        self.score(model, (train, each)) for each in (test, rows[~is_outlier[rows]])
                    )
                    shifts[i] = np.nan_to_num(score - usual)
        return shifts

    def without_scorer(self) -> Self:
        return replace(self, scorer=None)

    def describe(self, path: Solutions) -> dict[str, Array]:
        return {
            f"param_{self.parameter.name}": path.alphas,
            **{
                f"param_{name}": np.full(len(path.alphas), value)
                for name, value in self.method.setting.items()
            },
            "n_nonzero": path.n_nonzero,
            "optimality": path.optimality,
        }


def run_candidates(
    candidates: Sequence[Any], folds: Sequence[Split | None], n_jobs: int | None, verbose: Any
) -> list[list[Outcome]]:
    """As `run_whole`. Candidates that differ in `relax` alone share their paths and refits."""
    if not any(each.method.setting.get("relax") for each in candidates):
        return run_stopping_early(candidates, folds, n_jobs, verbose)
    families: dict[Any, list[PathCandidate]] = {}
    for each in candidates:
        others = (each.method.setting | {"relax": None}).values()
        families.setdefault((id(each.sample), *others), []).append(each)
    tasks = [partial(_run_family, family, fold) for family in families.values() for fold in folds]
    results = iter(run_tasks(tasks, n_jobs, verbose))
    outcomes: dict[int, list[Outcome]] = {}
    for family in families.values():
        by_member = zip(*[next(results) for _ in folds], strict=True)
        outcomes |= {id(each): list(own) for each, own in zip(family, by_member, strict=True)}
    return [outcomes[id(each)] for each in candidates]


def _run_family(family: list[PathCandidate], split: Split | None, watch: Watch) -> list[Outcome]:
    first, relaxes = family[0], [each.method.setting["relax"] for each in family]
    rows = None if split is None else split[0]
    if isinstance(first.method, Picasso):
        data, is_fold = first.data(rows), split is not None
        paths = first.method.relaxed_paths(data, first.grid, relaxes, watch, is_fold=is_fold)
    else:
        paths = [first.fit(rows, watch)]
    return [
        (path if split is None else each.score(path, split), each.shortfall(path))
        for each, path in zip(family, paths, strict=True)
    ]
