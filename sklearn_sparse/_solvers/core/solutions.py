"""The solutions along a path, stored by the features that they use."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .problem import Array, Matrix
from .storage import storage_of

# The fields of `Solutions`, beside `values`, whose last axis always runs over the solutions.
BY_SOLUTION = "alphas", "intercepts", "n_iter", "optimality", "rounding", "objectives"


@dataclass(frozen=True)
class Solutions:
    """`values` is (n_outputs, len(support), n_alphas), in the units of X.

    `alphas` is the grid, whatever its parameter. `extras` holds further results of a method, each
    with the grid as its last axis. `is_diverging` says that the last model separates the classes.
    `spreads` holds each column's root mean square about its centre, in the units of X.
    `lacks_refit` lists the models that were to be relaxed, and have no unpenalised refit.
    An `optimality` of at most `rounding` is as low as the machine's precision allows.
    A method that bounds its global minima from below gives `lower_bounds`, and relative `gaps`.
    """

    spreads: Array
    alphas: Array
    support: Array
    values: Array
    intercepts: Array
    n_iter: Array
    optimality: Array
    rounding: Array
    objectives: Array
    stop_reason: str | None = None
    is_diverging: bool = False
    extras: dict[str, Array] = field(default_factory=dict)
    lacks_refit: tuple[int, ...] = ()
    lower_bounds: Array | None = None
    gaps: Array | None = None

    @property
    def n_features(self) -> int:
        return len(self.spreads)

    @property
    def n_nonzero(self) -> Array:
        """Return how many features each solution uses."""
        return (self.values != 0).any(axis=0).sum(axis=0)

    @property
    def shortfalls(self) -> Array:
        """Return each solution's optimality, or zero where only rounding keeps it from falling."""
        return np.where(self.optimality <= self.rounding, 0.0, self.optimality)

    def only(self, index: int) -> "Solutions":
        """Return the path that has this one of the solutions."""
        arrays = {name: getattr(self, name)[..., [index]] for name in ("values", *BY_SOLUTION)}
        extras = {name: each[..., [index]] for name, each in self.extras.items()}
        return replace(self, **arrays, extras=extras, lacks_refit=(), lower_bounds=None, gaps=None)

    def used(self, index: int) -> Array:
        """Return the features that one solution uses."""
        return self.support[self.values[:, :, index].any(axis=0)]

    def coef(self, index: int) -> Array:
        coef = np.zeros((len(self.values), self.n_features))
        coef[:, self.support] = self.values[:, :, index]
        return coef

    def linear_predictors(self, X: Matrix, offset: Array | None = None) -> Array:
        """Return X w + b + offset, as (n_outputs, n_samples, n_alphas)."""
        n_outputs, _, length = self.values.shape
        products = storage_of(X).times(self.support, np.hstack(list(self.values)))
        predictors = products.reshape(len(products), n_outputs, length).swapaxes(0, 1)
        predictors = np.ascontiguousarray(predictors)
        predictors += self.intercepts[:, None]
        if offset is not None:
            predictors += np.atleast_2d(offset.T)[..., None]
        return predictors


def join(stretches: Sequence[Solutions]) -> Solutions:
    """Return one path from its stretches, which have no `extras`."""
    fields = {
        name: np.concatenate([getattr(each, name) for each in stretches], axis=-1)
        for name in BY_SOLUTION
    }
    support = np.unique(np.concatenate([each.support for each in stretches]))
    values, first = np.zeros((len(stretches[0].values), len(support), len(fields["alphas"]))), 0
    for each in stretches:
        last = first + len(each.alphas)
        values[:, np.searchsorted(support, each.support), first:last] = each.values
        first = last
    joined: dict[str, Any] = {"support": support, "values": values, **fields}
    firsts = np.cumsum([0, *(len(each.alphas) for each in stretches[:-1])]).tolist()
    lacking = (
        first + i for first, each in zip(firsts, stretches, strict=True) for i in each.lacks_refit
    )
    return replace(stretches[-1], lacks_refit=tuple(lacking), **joined)
