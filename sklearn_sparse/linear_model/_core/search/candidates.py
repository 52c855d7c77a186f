"""A linear model's path, as the search loop needs it."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...._model_selection.cross_validation import Candidate
from ...._model_selection.grids import GridParameter
from ...._model_selection.walks import Outcome, Split
from ...._solvers.core.method import Method, Watch
from ...._solvers.core.problem import Array, Data
from ...._solvers.core.solutions import Solutions, join
from ..fitting import SingleFit
from ..paths import SHORT_GRID
from ..sample.base import Sample
from .depth import Depth
from .scoring import find_outliers, scorer_values

# Where the columns themselves are chosen by y, this gives the sample and the method for a fold,
# from those for all rows and from the fold's training rows.
FoldDesign = Callable[[Sample, Method, Array, Watch], tuple[Sample, Method]]


@dataclass(frozen=True)
class PathCandidate(Candidate):
    """One target and one setting of the parameters, as the cross-validation driver needs them."""

    sample: Sample
    method: Method
    parameter: GridParameter
    depth: Depth
    least_loss: float  # held-out losses below this tie
    scorer: Callable[..., float] | None
    make_estimator: Callable[[], SingleFit]  # for the scorer to call
    rival: "PathCandidate | None" = None  # the same for the method's rival, if it has one
    fold_design: FoldDesign | None = None

    @property
    def family(self) -> Hashable:
        return id(self.sample), *self.method.walk_setting

    @property
    def n_stretches(self) -> int:
        return -(-len(self.depth.grid) // self.depth.stretch_size)

    @property
    def walk_bytes(self) -> float:
        """Return about two copies of the rows: those that a solver reads, and a Gram matrix."""
        return 2 * 8.0 * self.sample.n_held_entries * (self.n_stretches > 1)

    def fit(self, rows: Array | None, watch: Watch) -> Solutions:
        return self.method.path(self._data(rows), self.depth.grid, watch, is_fold=rows is not None)

    def walk(
        self, family: Sequence[Self], split: Split | None, watch: Watch
    ) -> Iterator[list[Outcome]]:
        if split is not None and self.fold_design:
            sample, method = self.fold_design(self.sample, self.method, split[0], watch)
            own = replace(self, sample=sample, method=method, fold_design=None)
            yield from own.walk(family, split, watch)
            return
        data, is_fold = self._data(None if split is None else split[0]), split is not None
        method = replace(self.method, has_extras=not is_fold or self.scorer is not None)
        methods, score = [each.method for each in family], self._scoring(split)
        grid, size = self.depth.grid, self.depth.stretch_size
        for paths in method.stretches(data, grid, size, methods, watch, is_fold):
            yield [
                (score(own, path) if is_fold else path, self.shortfall(path))
                for own, path in zip(methods, paths, strict=True)
            ]

    def stop_reason(self, paths: list[Solutions], scores: Array) -> str | None:
        if paths[-1].stop_reason:
            return paths[-1].stop_reason
        is_past = self.depth.has_seen_enough(self.method.model, paths, scores, self.sample.n_rows)
        return "score" if is_past else None

    def join(self, paths: list[Solutions], stop_reason: str | None) -> Solutions:
        path = join(paths) if len(paths) > 1 else paths[0]
        return replace(path, stop_reason=stop_reason) if stop_reason else path

    def _data(self, rows: Array | None) -> Data:
        data = (self.sample if rows is None else self.sample.take(rows)).data()
        return self.method.prepare(data, whole_path=len(self.depth.grid) > SHORT_GRID)

    def score(self, path: Solutions, split: Split | None) -> Array:
        return self._scoring(split)(self.method, path)

    def _scoring(self, split: Split | None) -> Callable[[Method, Solutions], Array]:
        """Return a function that scores a method's path on the split's test rows, or on all."""
        test, train = self.sample, None
        if split is not None:
            test = self.sample.take(split[1])
            train = self.sample.take(split[0]) if self.method.model.loss.is_for_survival else None

        def score(method: Method, path: Solutions) -> Array:
            if self.scorer is None:
                return -np.maximum(test.mean_loss(method.model, path, train), self.least_loss)
            estimator, may_fail = self.make_estimator().set_params(**method.setting), bool(split)
            return scorer_values(
                self.scorer, estimator, method, path, test, train, may_fail=may_fail
            )

        return score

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
