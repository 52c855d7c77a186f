"""Reads the targets, weights and offsets of one block, on a worker."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...._input.arrays import check_y
from ...._input.blocks import read_block
from ...._input.lazy import check_length
from ...._input.parameters import check_weights
from ...._solvers.core.block_rows import Rows
from ...._solvers.core.losses import LOSSES
from ...._solvers.core.problem import Array
from ..sample.offsets import read_offset


def read_targets(y: Any, sample_weight: Any, *, has_classes: bool) -> tuple[Array, Array]:
    """Return the y and the weights of one block."""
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
        """Return y, as positions in `classes` if there are any; the weights; and the offset."""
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
        """Return the block's rows; `parts` labels them, or is a function of y that does."""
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
