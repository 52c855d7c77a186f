"""Products with the working set's columns, for conjugate gradients, which need few digits."""

from collections.abc import Callable

import numpy as np

from ..._kernels.design import operators
from ..._kernels.design.base import Design
from ..core.problem import Array

Product = Callable[[Array], Array]
OUT_OF_CACHE = 2e5  # entries, from which a product waits on memory


class Products:
    """Copies large dense sets to single precision, which halves the time, while allowed."""

    def __init__(self, design: Design) -> None:
        self.design, self.is_allowed = design, not design.is_sparse
        self.rows = np.zeros((0, design.n_samples), np.float32)
        self.places, self.count = np.full(design.n_features + 1, -1), 0

    def is_rough(self, features: Array) -> bool:
        return self.is_allowed and len(features) * self.design.n_samples > OUT_OF_CACHE

    def of(self, features: Array) -> tuple[Product, Product]:
        """Coefficients to linear predictors, and the adjoint."""
        design = self.design
        if not self.is_rough(features):
            return (
                lambda coefs: operators.multiply(design, features, coefs),
                lambda vectors: operators.correlate(design, features, vectors),
            )
        self._store(np.unique(features))
        rows, places, norms = self.rows[: self.count], self.places[features], design.norms[features]

        def apply(vectors: Array, matrix: Array) -> Array:
            size = abs(vectors).max() or 1.0  # keeps single precision in range
            return size * ((vectors / size).astype(np.float32) @ matrix).astype(float)

        def multiply(coefs: Array) -> Array:
            return apply(np.array([np.bincount(places, norms * x, len(rows)) for x in coefs]), rows)

        return multiply, lambda vectors: norms * apply(vectors, rows.T)[:, places]

    def _store(self, features: Array) -> None:
        if self.count > 1.3 * len(features):  # too many stored columns are no longer used
            self.places[:], self.count = -1, 0
        new = features[self.places[features] < 0]
        if self.count + len(new) > len(self.rows):
            height = min(2 * (self.count + len(new)), len(self.places))
            stored, self.rows = self.rows, np.empty((height, self.design.n_samples), np.float32)
            self.rows[: self.count] = stored[: self.count]
        for part in np.array_split(new, len(new) // 100 + 1):
            norms = np.maximum(self.design.norms[part, None], 1e-300)
            self.rows[self.count : self.count + len(part)] = (
                operators.columns(self.design, part) / norms
            )
            self.places[part] = self.count + np.arange(len(part))
            self.count += len(part)
