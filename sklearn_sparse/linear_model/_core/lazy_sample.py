"""Training rows that stay on Dask's workers."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import reduce
from operator import add
from typing import Any, Self

import numpy as np
from scipy import sparse

from ..._solvers.core.block_rows import Rows
from ..._solvers.core.designs import are_constant
from ..._solvers.core.losses import LOSSES
from ..._solvers.core.moments import Moments
from ..._solvers.core.problem import Array, BlockData, Data
from ..._solvers.core.solutions import Solutions
from ..._solvers.distributed.summary import Request, Summary
from ..._utils.block_input import read_block
from ..._utils.input import check_y
from ..._utils.lazy import check_length
from ..._utils.validation import check_weights
from .moment_sample import moment_data, squared_errors
from .offsets import read_offset
from .sample import Sample


def read_targets(y: Any, sample_weight: Any, *, has_classes: bool) -> tuple[Array, Array]:
    """Of one block."""
    y = np.asarray(check_y(y, labels=has_classes))
    y = y[:, 0] if has_classes and y.shape[1:] == (1,) else y
    if y.ndim > 2 - has_classes:
        raise ValueError(f"y has too many dimensions: a block of it has shape {y.shape}.")
    return y, check_weights(1 if sample_weight is None else sample_weight, "sample_weight", len(y))


@dataclass(frozen=True)
class BlockReader:
    """Runs on the workers. The weights of its `Rows` are at most one."""

    loss: str
    classes: Array | None
    class_weight: Array | None
    heaviest: float  # of the sample weights

    @property
    def class_factors(self) -> Array | None:
        if self.class_weight is not None:
            return self.class_weight / self.class_weight.max()
        return None if self.classes is None else np.ones(len(self.classes))

    def targets(self, y: Any, sample_weight: Any, offset: Any) -> tuple[Array, Array, Array | None]:
        """With y as positions in `classes`."""
        y, weight = read_targets(y, sample_weight, has_classes=self.classes is not None)
        shape = y.shape
        if self.classes is not None:
            shape += self.classes.shape * (len(self.classes) > 2)
            y = self._codes(y, self.classes)
        return y, weight, None if offset is None else read_offset(offset, shape, self.loss)

    def _codes(self, y: Array, classes: Array) -> Array:
        if y.dtype == object:
            places = {label: place for place, label in enumerate(classes.tolist())}
            codes = np.array([places.get(label, -1) for label in y.tolist()])
        else:
            codes = np.searchsorted(classes, y).clip(max=len(classes) - 1)
            codes[classes[codes] != y] = -1
        if codes.min() < 0:
            raise ValueError("y changed from one pass to the next. Persist it, or write it out.")
        return codes

    def __call__(
        self, X: Any, y: Any, sample_weight: Any, offset: Any, parts: Any = None
    ) -> Rows | None:
        """`parts` labels the rows, or is a function of y that does."""
        for name, values in {"y": y, "sample_weight": sample_weight, "offset": offset}.items():
            check_length(values, name, X.shape[0])
        if not X.shape[0]:
            return None
        y, weight, offset = self.targets(y, sample_weight, offset)
        parts, weight = parts(y) if callable(parts) else parts, weight / self.heaviest
        if (factors := self.class_factors) is not None:
            weight *= factors[y]
        if offset is not None and LOSSES[self.loss].is_of_residuals:
            y, offset = y - offset, None
        return Rows(read_block(X), y, weight, offset, parts)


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
    summary: Summary | None = None
    parts: Sequence[tuple[Array, Summary]] = ()
    n_labels: int = 1
    is_centered: bool = True
    scoring: str | None = None
    collected: Sample | None = None
    row_parts: Array | None = None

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

    def summarized(self, summary: Summary, counts: Array | None = None) -> Self:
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
        if sparse.issparse(X):
            X = sparse.vstack([X, sparse.csc_array(ends)], format="csc")
        else:
            X = np.vstack([X, ends])
        has_same_y = self.offset is None and self.classes is None
        return Rows(X, np.r_[y, self.y] if has_same_y else y, np.ones(1), None)

    def squared_errors(self, solutions: Solutions) -> Array | None:
        """The mean for each model of a path; None if it must be computed from the rows."""
        if self.summary is None or self.summary.moments.covariance.ndim < 2:
            return None
        columns = range(self.n_columns) if self.X.column is None else [self.X.column]
        targets = [self.X.shape[1] + column for column in columns]
        return squared_errors(self.summary.moments, targets, solutions)[0]

    def collect_later(self) -> Any:
        """A `Delayed` sample with every row's y, weight and offset, and no columns."""
        from dask import delayed

        shell = Sample(**{each.name: getattr(self, each.name) for each in fields(Sample)})
        blocks = [delayed(_block_targets)(self.reader, *items) for items in self.targets_by_block]
        return delayed(_collected)(delayed(replace(shell, X=None), traverse=False), *blocks)

    def collect(self) -> Sample:
        return self.collected or self.collect_later().compute()

    def with_targets(self) -> Sample:
        """For a scorer: these rows, with all but X in memory."""
        assert self.collected is not None and self.row_parts is not None
        counts = self.collected.weight > 0
        if self.X.counts is not None:
            counts = counts * self.X.counts[self.row_parts]
        return replace(self.collected.take(np.arange(len(counts)).repeat(counts)), X=self.X)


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
