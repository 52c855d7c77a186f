"""Validated training rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from ..._solvers.core.block_rows import BlockRows, Rows
from ..._solvers.core.problem import Array, Data, Matrix, weighted_data
from ..._solvers.core.rows import take_rows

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

    @property
    def weight(self) -> Array:
        weight = np.ones(len(self.y)) if self.sample_weight is None else self.sample_weight
        return weight if self.class_weight is None else weight * self.class_weight[self.y]

    @property
    def is_lazy(self) -> bool:
        return isinstance(self.X, BlockRows)

    @property
    def n_rows(self) -> int:
        return self.X.shape[0]

    @property
    def n_columns(self) -> int:
        """Of y."""
        return self.y.size // len(self.y)

    @property
    def n_targets(self) -> int:
        """How many problems are solved apart."""
        return 1 if self.is_joint else self.n_columns

    @property
    def is_single(self) -> bool:
        """Whether the fitted values are single ones, and not arrays with one for each target."""
        return self.y.ndim == 1 or self.is_joint

    @property
    def weight_type_used(self) -> str:
        return "frequency" if self.weight_type == "auto" else self.weight_type

    @property
    def given_y(self) -> Array:
        """As a scorer or another fit takes it."""
        return self.y if self.classes is None else self.classes[self.y]

    @property
    def solver_y(self) -> Array:
        return self.y - self.offset if self.subtracts_offset else self.y

    @property
    def kinds(self) -> Array | None:
        """What every fold and subsample should have its share of."""
        return None if self.classes is None else self.y

    @property
    def sort_keys(self) -> list[Array]:
        """Rows that agree in these and in X are repeats."""
        columns = (self.y,) if self.offset is None else (self.y, self.offset)
        return [column for each in columns for column in each.reshape(len(each), -1).T]

    @property
    def row_arguments(self) -> dict[str, Array]:
        """The keywords that `fit` and `score` need for these rows."""
        return {} if self.offset is None else {"offset": self.offset}

    def target(self, index: int) -> Self:
        offset = None if self.offset is None else self.offset[:, index]
        return replace(self, y=self.y[:, index], offset=offset)

    def targets(self) -> list[Self]:
        return [self] if self.is_single else [self.target(i) for i in range(self.n_columns)]

    def take(self, rows: Array) -> Self:
        return replace(
            self,
            X=take_rows(self.X, rows),
            y=self.y[rows],
            sample_weight=None if self.sample_weight is None else self.sample_weight[rows],
            metadata={name: values[rows] for name, values in self.metadata.items()},
            offset=None if self.offset is None else self.offset[rows],
            origin=None,
        )

    def inspected_rows(self) -> Rows | None:
        """Return the rows in which to look for wild values, which are those of some weight."""
        rows = Rows(self.X, self.y, self.weight, self.offset)
        is_matrix = sparse.issparse(self.X) or isinstance(self.X, np.ndarray)
        if self.sample_weight is None or not is_matrix:
            return rows
        is_heavy = rows.weight > LEAST_WEIGHT * np.median(rows.weight[rows.weight > 0])
        return rows if is_heavy.all() else rows.take(is_heavy)

    def spread_out(self, values: Any, name: str) -> Array:
        """From an entry for each of the user's rows to one for each of the sample's."""
        n_given = len(self.y) if self.origin is None else self.origin[-1] + 1
        if np.shape(values)[:1] != (n_given,):
            raise ValueError(f"{name} must have an entry for each row of X.")
        return np.asarray(values) if self.origin is None else np.asarray(values)[self.origin]

    def relative_alternative(self) -> Self | None:
        """The sample with relative weights, if it is in doubt whether they are."""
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


@dataclass(frozen=True, kw_only=True)
class SurvivalSample(Sample):
    """y has the fields of `SURVIVAL`, and its strata index `strata`. `given` has the user's."""

    given: Array
    strata: Array | None

    @property
    def given_y(self) -> Array:
        return self.given

    @property
    def solver_y(self) -> Array:
        y = self.y.copy()
        if self.weight_type != "relative":
            y["count"] = self.weight
        return y

    @property
    def kinds(self) -> Array:
        return self.y["event"]

    @property
    def sort_keys(self) -> list[Array]:
        fields = [self.y[name] for name in ("stratum", "start", "event", "time")]
        return fields if self.offset is None else [*fields, self.offset]

    @property
    def row_arguments(self) -> dict[str, Array]:
        own = {} if self.strata is None else {"strata": self.strata[self.y["stratum"]]}
        return super().row_arguments | own

    def take(self, rows: Array) -> Self:
        return replace(super().take(rows), given=self.given[rows])


def per_target(values: Sequence[Any], sample: Sample) -> Any:
    """The one value, or else an array with one for each target."""
    return values[0] if sample.is_single else np.array(values)
