"""Training rows that stay on Dask's workers."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, fields, replace
from functools import reduce
from operator import add
from typing import Any, ClassVar, Self

import numpy as np

from ...._input.lazy import computed
from ...._model_selection.routing import is_from_sklearn
from ...._model_selection.walks import Split
from ...._parallel.cluster import one_fit
from ...._solvers.core.block_rows import Rows, Totals
from ...._solvers.core.designs import are_constant
from ...._solvers.core.method import Method
from ...._solvers.core.moments import Moments
from ...._solvers.core.problem import Array, BlockData, Data, Model
from ...._solvers.core.solutions import Solutions
from ...._solvers.distributed.summary import PartSummary, Request
from ...._solvers.linalg.dense import stack
from ..sample.base import Sample
from ..sample.moments import moment_data, squared_errors
from .block_reader import BlockReader
from .first_pass import summarize_for
from .folds import split_blocks
from .scores import as_predictors, is_summed, summed_scores


@dataclass(frozen=True, kw_only=True)
class LazySample(Sample):
    """X is `BlockRows`, and the other fields of `Sample` only stand in for those of the rows.

    y shows the shape and range of the targets, or the classes as they first appear; `sample_weight`
    its sum; and `offset` that there is one. `counts` has each block's rows of each class, and
    `totals` each class's weight. Folds are lists of `parts`, each with its row labels and summary.
    `scoring` names a score that the workers sum. For any other scorer, `collected` has every row's
    target, and `row_parts` its label.
    """

    source: Any  # the user's X
    targets_by_block: Sequence[tuple[Any, ...]]
    counts: Array
    totals: Array
    summary: PartSummary | None = None
    parts: Sequence[tuple[Array, PartSummary]] = ()
    n_labels: int = 1
    is_centered: bool = True
    scoring: str | None = None
    collected: Sample | None = None
    row_parts: Array | None = None
    has_rows: ClassVar[bool] = False

    @property
    def reader(self) -> BlockReader:
        return self.X.read

    def request(self, *, draws_subsample: bool, finds_extents: bool) -> Request:
        factors = self.reader.class_factors
        totals = self.totals / self.reader.heaviest * (1 if factors is None else factors)
        return Request(self.n_rows, totals, factors, draws_subsample, finds_extents)

    def target(self, index: int) -> Self:
        collected = self.collected and self.collected.target(index)
        return replace(super().target(index), X=self.X.target(index), collected=collected)

    def take(self, rows: Array) -> Self:
        labels, summaries = zip(*(self.parts[part] for part in rows), strict=True)
        counts = np.bincount(np.concatenate(labels), minlength=self.n_labels)
        return self.summarized(reduce(add, summaries), counts)

    def summarized(self, summary: PartSummary, counts: Array | None = None) -> Self:
        shape = summary.n_rows, self.X.shape[1]
        X = replace(self.X, shape=shape, counts=counts, needed=summary.blocks)
        return replace(self, X=X, summary=summary)

    def data(self) -> Data:
        assert self.summary is not None
        moments, column, n_features = self.summary.moments, self.X.column, self.X.shape[1]
        moments = self._without_rounding(moments)
        by_class, by_self = self.summary.products
        size = moments.weight**2 / by_self
        if self.weight_type != "relative":
            size = self.reader.heaviest * moments.weight**2 / by_class
        if moments.covariance.ndim == 2:
            if column is not None:
                moments = moments.select(np.append(np.arange(n_features), n_features + column))
            shell = Data(self.X, self.y, self.totals, size, is_joint=self.is_joint)
            return moment_data(moments, shell, is_centered=self.is_centered)
        X, y, weight, offset, *_ = self.summary.subsample()
        columns: dict[str, Any] = {"means": moments.mean, "variances": moments.covariance}
        data = BlockData(X, y, weight, size, offset=offset, rows=self.X, **columns)
        return data if column is None else data.target(column)

    def _without_rounding(self, moments: Moments) -> Moments:
        """Return the moments with no spread in the columns of X that vary by rounding alone."""
        covariance, n_features = moments.covariance, self.X.shape[1]
        variances = (covariance.diagonal() if covariance.ndim == 2 else covariance)[:n_features]
        varies = np.ones(len(covariance), bool)
        varies[:n_features] = ~are_constant(self.X, moments.mean[:n_features], variances**0.5)
        if varies.all():
            return moments
        kept = np.outer(varies, varies) if covariance.ndim == 2 else varies
        return replace(moments, covariance=covariance * kept)

    def inspected_rows(self) -> Rows | None:
        """Return the subsample, if there is one, with two more rows for each column's extremes."""
        if self.summary is None or self.summary.first is None or self.summary.extents is None:
            return None
        (X, y, *_), extents = self.summary.subsample(), self.summary.extents
        ends = np.array([extents.low, extents.high])
        X = stack([X, ends], 0, "csc")
        has_same_y = self.offset is None and self.classes is None
        return Rows(X, np.r_[y, self.y] if has_same_y else y, np.ones(1), None)

    def in_use(self) -> AbstractContextManager[None]:
        return one_fit(is_lazy=True)

    def adapt(
        self, methods: Sequence[Method], splits: Sequence[Split] = ()
    ) -> tuple[list[Method], Sample, list[Split]]:
        return summarize_for(methods, self, splits)

    @property
    def extents(self) -> Any:
        return self.summary and self.summary.extents

    @property
    def n_held_entries(self) -> int:
        return 1  # the rows stay on the workers

    @property
    def has_free_loss(self) -> bool:
        return self.summary is not None and self.summary.moments.covariance.ndim == 2

    def split(self, cv: Any, groups: Any, metadata: dict[str, Any]) -> tuple[Self, list[Split]]:
        return split_blocks(cv, self, groups, metadata)

    def with_scoring(self, scoring: Any, routed: dict[str, Any]) -> Self:
        """Return the sample with its scoring, and its targets unless the workers sum the score."""
        if scoring is None or is_summed(scoring, self):
            return replace(self, scoring=scoring)
        if callable(scoring) and not is_from_sklearn(scoring):
            raise TypeError("With a Dask array, scoring must be a name or come from make_scorer.")
        routed = {name: computed(values) for name, values in routed.items()}
        return replace(self, collected=self.collect().with_scoring(scoring, routed))

    def total(self, function: Callable[[Rows], Totals]) -> Totals:
        return self.X.total(function)

    def mean_loss(self, model: Model, solutions: Solutions, train: Self | None = None) -> Array:
        if self.summary is None or not self.has_free_loss:
            return super().mean_loss(model, solutions)
        columns = range(self.n_columns) if self.X.column is None else [self.X.column]
        targets = [self.X.shape[1] + column for column in columns]
        return squared_errors(self.summary.moments, targets, solutions)[0]

    def summed_scores(self, model: Model, solutions: Solutions, may_fail: bool) -> Array | None:
        return summed_scores(model.loss, solutions, self, may_fail) if self.scoring else None

    def for_scorer(self, solutions: Solutions) -> tuple[Sample, Iterator[tuple[Any, Array, Array]]]:
        """Return every target; each model's X is its linear predictors, times the identity."""
        assert self.collected is not None and self.row_parts is not None
        counts = self.collected.weight > 0
        if self.X.counts is not None:
            counts = counts * self.X.counts[self.row_parts]
        rows = replace(self.collected.take(np.arange(len(counts)).repeat(counts)), X=self.X)
        return rows, as_predictors(solutions, self.X)

    def collect_later(self) -> Any:
        """Return a `Delayed` sample with every row's y, weight and offset, and no columns."""
        from dask import delayed

        shell = Sample(**{each.name: getattr(self, each.name) for each in fields(Sample)})
        blocks = [delayed(_block_targets)(self.reader, *items) for items in self.targets_by_block]
        return delayed(_collected)(delayed(replace(shell, X=None), traverse=False), *blocks)

    def collect(self) -> Sample:
        return self.collected or self.collect_later().compute()


def _block_targets(reader: BlockReader, y: Any, *others: Any) -> Any:
    return reader.targets(y, *others) if len(y) else None


def _collected(shell: Sample, *blocks: Any) -> Sample:
    y, weight, offset = zip(*filter(None, blocks), strict=True)
    return replace(
        shell,
        X=np.empty((sum(map(len, y)), 0)),
        y=np.concatenate(y),
        sample_weight=None if shell.sample_weight is None else np.concatenate(weight),
        offset=None if shell.offset is None else np.concatenate(offset),
    )
