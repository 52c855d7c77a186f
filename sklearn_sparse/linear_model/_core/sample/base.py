"""Validated training rows, and all that a fit or a search asks of them.

`Sample` keeps the rows in memory. Its subclasses stand for them by their moments, or leave them on
Dask's workers, and override what they do differently.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.model_selection import check_cv

from ...._input.lazy import refuse_lazy
from ...._input.parameters import check_weights
from ...._input.stored import as_given
from ...._model_selection.cross_validation import weighted_splits
from ...._model_selection.routing import declines_weights, is_from_sklearn, split
from ...._model_selection.walks import Split
from ...._parallel.cluster import one_fit
from ...._solvers.core.block_rows import Rows, Totals
from ...._solvers.core.method import Method
from ...._solvers.core.problem import Array, Data, Matrix, Model, weighted_data
from ...._solvers.core.solutions import Solutions
from ...._solvers.core.storage import is_in_memory, storage_of

WEIGHT_TYPES = ("auto", "frequency", "relative")
LEAST_WEIGHT = 1e-9  # of the median; a user who gives a row less means to leave it out


@dataclass(frozen=True)
class Sample:
    """For a classifier, y indexes `classes`.

    `weight_type` is "auto" only while whole-number weights leave a doubt. `metadata` is
    for a scorer or an inner fit, and has an entry for each row. `offset` has a column for each
    target or output, if there are several. If the sample `is_joint`, its targets share one model.
    Where the user's rows have been split, `origin` holds their numbers, in increasing order.
    """

    X: Matrix
    y: Array
    sample_weight: Array | None
    names: Sequence[Any] | None
    weight_type: str
    classes: Array | None = None
    class_weight: Array | None = None
    metadata: Mapping[str, Any] = field(default_factory=dict)
    offset: Array | None = None
    subtracts_offset: bool = False
    is_joint: bool = False
    origin: Array | None = None
    has_rows: ClassVar[bool] = True  # whether X and y can be read row by row, at little cost

    @property
    def weight(self) -> Array:
        weight = np.ones(len(self.y)) if self.sample_weight is None else self.sample_weight
        return weight if self.class_weight is None else weight * self.class_weight[self.y]

    @property
    def n_rows(self) -> int:
        return self.X.shape[0]

    @property
    def n_columns(self) -> int:
        """Return the number of columns of y."""
        return self.y.size // len(self.y)

    @property
    def n_targets(self) -> int:
        """Return how many problems are solved apart."""
        return 1 if self.is_joint else self.n_columns

    @property
    def is_single(self) -> bool:
        """Return whether the fitted values are single ones, and not arrays by target."""
        return self.y.ndim == 1 or self.is_joint

    @property
    def weight_type_used(self) -> str:
        return "frequency" if self.weight_type == "auto" else self.weight_type

    @property
    def given_y(self) -> Array:
        """Return y as a scorer or another fit takes it."""
        return self.y if self.classes is None else self.classes[self.y]

    @property
    def solver_y(self) -> Array:
        return self.y - self.offset if self.subtracts_offset else self.y

    @property
    def kinds(self) -> Array | None:
        """Return what every fold and subsample should have its share of."""
        return None if self.classes is None else self.y

    @property
    def sort_keys(self) -> list[Array]:
        """Return the columns in which rows with the same X must agree to be repeats."""
        columns = (self.y,) if self.offset is None else (self.y, self.offset)
        return [column for each in columns for column in each.reshape(len(each), -1).T]

    @property
    def row_arguments(self) -> dict[str, Array]:
        """Return the keywords that `fit` and `score` need for these rows."""
        return {} if self.offset is None else {"offset": self.offset}

    def target(self, index: int) -> Self:
        offset = None if self.offset is None else self.offset[:, index]
        return replace(self, y=self.y[:, index], offset=offset)

    def targets(self) -> list[Self]:
        return [self] if self.is_single else [self.target(i) for i in range(self.n_columns)]

    def take(self, rows: Array) -> Self:
        return replace(
            self,
            X=storage_of(self.X).take_rows(rows),
            y=self.y[rows],
            sample_weight=None if self.sample_weight is None else self.sample_weight[rows],
            metadata={name: values[rows] for name, values in self.metadata.items()},
            offset=None if self.offset is None else self.offset[rows],
            origin=None,
        )

    def inspected_rows(self) -> Rows | None:
        """Return the rows in which to look for wild values, which are those of some weight."""
        rows = Rows(self.X, self.y, self.weight, self.offset)
        if self.sample_weight is None or not is_in_memory(self.X):
            return rows
        is_heavy = rows.weight > LEAST_WEIGHT * np.median(rows.weight[rows.weight > 0])
        return rows if is_heavy.all() else rows.take(is_heavy)

    def spread_out(self, values: Any, name: str) -> Array:
        """Return an entry for each of the sample's rows, from one for each of the user's."""
        n_given = len(self.y) if self.origin is None else self.origin[-1] + 1
        if np.shape(values)[:1] != (n_given,):
            raise ValueError(f"{name} must have an entry for each row of X.")
        return np.asarray(values) if self.origin is None else np.asarray(values)[self.origin]

    def relative_alternative(self) -> Self | None:
        """Return the sample with relative weights, if it is in doubt whether they are."""
        return replace(self, weight_type="relative") if self.weight_type == "auto" else None

    def data(self) -> Data:
        frequencies = None
        relative: Array | None = self.weight
        if self.weight_type != "relative":
            frequencies = self.sample_weight
            relative = None if self.class_weight is None else self.class_weight[self.y]
        offset = None if self.subtracts_offset else self.offset
        data = weighted_data(self.X, self.solver_y, frequencies, relative, offset)
        return replace(data, is_joint=True) if self.is_joint else data

    def in_use(self) -> AbstractContextManager[None]:
        """Return the context in which a fit reads these rows."""
        return one_fit()

    def adapt(
        self, methods: Sequence[Method], splits: Sequence[Split] = ()
    ) -> tuple[list[Method], "Sample", list[Split]]:
        """Return the methods, the sample and the splits in the forms that a fit works on."""
        return list(methods), self, list(splits)

    @property
    def extents(self) -> Any:
        """Return X itself, or else its `Extents`."""
        return self.X

    @property
    def n_held_entries(self) -> int:
        """Return how many numbers a solver may copy from this sample."""
        return storage_of(self.X).n_copied

    @property
    def has_free_loss(self) -> bool:
        """Return whether `mean_loss` takes no pass over rows that are costly to read."""
        return True

    def split(self, cv: Any, groups: Any, metadata: dict[str, Any]) -> tuple[Self, list[Split]]:
        """Return the folds, and a sample that can `take` them."""
        splitter, labels, weight, X = *self._splitter(cv, groups), self.weight, self.X
        refuse_lazy(groups, "groups", "A fit on X in memory")
        if (origin := self.origin) is not None:  # the user's rows are split, and their parts follow
            X, weight = X[np.unique(origin, return_index=True)[1]], np.bincount(origin, weight)
        if is_from_sklearn(splitter):
            X = np.empty((X.shape[0], 0))  # they only count the rows, but convert sparse X first
        splits = weighted_splits(split(splitter, X, labels, groups, metadata), weight)
        if origin is not None:
            splits = [(self._parts(train), self._parts(test)) for train, test in splits]
        if self.classes is None:
            return self, splits
        # The loss on a class that was never seen is as large as the model is sure of the others,
        # and would make the empty model win.
        seen = [(train, test[np.isin(self.y[test], self.y[train])]) for train, test in splits]
        return self, [each for each in seen if len(each[1])] or splits

    def _splitter(self, cv: Any, groups: Any) -> tuple[Any, Array]:
        """Return the splitter, and the y that it gets."""
        if self.origin is not None:  # whether a row has successes, as near to a class as it comes
            return check_cv(cv), np.bincount(self.origin, self.y).astype(int)
        splitter = check_cv(cv, self.y, classifier=self.classes is not None)
        # scikit-learn's splitters may refuse labels that are objects or bytes.
        return splitter, self.y if self.given_y.dtype.kind in "OS" else self.given_y

    def _parts(self, rows: Array) -> Array:
        """Return the sample's rows that these rows of the user's were split into."""
        assert self.origin is not None
        counts = np.bincount(rows, minlength=self.origin[-1] + 1)[self.origin]
        return np.arange(len(counts)).repeat(counts * (self.weight > 0))

    def with_scoring(self, scoring: Any, routed: dict[str, Any]) -> Self:
        """Return the sample with the `metadata` of its scorer.

        That gets the weights of the fit, unless it declines them or asks for others.
        """
        metadata = {}
        if self.sample_weight is not None and not declines_weights(scoring):
            metadata["sample_weight"] = self.sample_weight
        for name, values in routed.items():
            if name == "sample_weight" and self.origin is not None:  # which each outcome shares
                trials = np.bincount(self.origin, self.sample_weight)
                values = check_weights(np.asanyarray(values), name, len(trials))
                factors = np.divide(values, trials, out=np.zeros(len(trials)), where=trials > 0)
                metadata[name] = self.sample_weight * factors[self.origin]
            elif name == "sample_weight":
                metadata[name] = check_weights(np.asanyarray(values), name, len(self.y))
            else:
                metadata[name] = self.spread_out(values, f"{name}, for scoring,")
        return replace(self, metadata=metadata)

    def total(self, function: Callable[[Rows], Totals]) -> Totals:
        """Return the sum of the function over pieces that together hold every row."""
        offset = None if self.subtracts_offset else self.offset
        return function(Rows(self.X, self.solver_y, self.weight / self.weight.sum(), offset))

    def mean_loss(self, model: Model, solutions: Solutions, train: Self | None = None) -> Array:
        """Return the mean deviance of each solution. Only survival needs the rows of `train`."""
        totals = self.total(partial(_total_loss, model, solutions))
        return totals["loss"] / totals["weight"]

    def summed_scores(self, model: Model, solutions: Solutions, may_fail: bool) -> Array | None:
        """Return the scorer's values if they can be had without calling it; or else None."""
        return None

    def for_scorer(
        self, solutions: Solutions
    ) -> tuple["Sample", Iterator[tuple[Any, Array, Array]]]:
        """Return a sample with every target; and each model's X, coefficients and intercepts."""
        X, count = as_given(self.X), len(solutions.alphas)
        return self, ((X, solutions.coef(i), solutions.intercepts[:, i]) for i in range(count))


def _total_loss(model: Model, solutions: Solutions, rows: Rows) -> dict[str, Any]:
    with np.errstate(over="ignore"):
        eta = solutions.linear_predictors(rows.X, rows.offset)
        tasks = zip(rows.y.reshape(len(rows.y), -1).T, np.split(eta, model.n_tasks), strict=True)
        losses = [rows.weight @ model.loss.deviances(*task) for task in tasks]
    return {"loss": np.mean(losses, axis=0), "weight": rows.weight.sum()}


def per_target(values: Sequence[Any], sample: Sample) -> Any:
    """Return the one value, or else an array with one for each target."""
    return values[0] if sample.is_single else np.array(values)
