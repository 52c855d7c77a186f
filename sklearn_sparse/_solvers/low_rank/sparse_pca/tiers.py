"""Sparse components: their start, their automatic penalties, and tiers of similar variance.

One ridge cannot serve variances far apart: above the weak ones it draws them towards the first
component, and below the strong ones the descent crawls. So each tier is solved by itself, on what
the scores of the earlier tiers leave unexplained.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ...core.problem import Array
from ...linalg.svd import OVERSAMPLING, truncated_svd
from ..centered import Centered, Unexplained
from ..factors import Factors, polar
from .loadings import Blocks, CountLimit, CountPenalty, NormPenalty, Restricted, Sparsity
from .projected_descent import Loadings, Product, descend, smooth_part
from .signal import MAX_AUTO_COMPONENTS, Spectrum, count_components, signal_axes

TIER_RANGE = 20  # the largest variance in a tier over its smallest
DISTINCT_VARIANCES = 3  # past this ratio PCA tells two axes apart, and varimax must not mix them
# An automatic alpha lies between the alpha that erases the component over these two: sparse even
# without noise, and never near erasure. If it erases one all the same, it is lowered and retried.
WEAKEST_ALPHA, STRONGEST_ALPHA = 10, 2
RETRY_DIVISOR, MOST_RETRIES = 3, 8
# Multiples of a size limit on the way down to it. A few steps at each reorder the loadings.
WIDER_SUPPORTS, STAGE_STEPS = (4, 2, 1.4), 5
SKETCH_STEPS = 50  # more would only refine the sketch's own error


@dataclass(frozen=True)
class ComponentSettings:
    """In the units of the data. None is automatic."""

    blocks: Blocks
    is_l0: bool
    alpha: Array | None
    counts: Array | None
    ridge: float | None
    tol: float
    max_iter: int
    svd_solver: str
    maximizes_variance: bool

    def for_components(self, rank: int, chosen: slice) -> "ComponentSettings":
        alpha, counts = (
            None if each is None else np.full(rank, each)[chosen]
            for each in (self.alpha, self.counts)
        )
        return replace(self, alpha=alpha, counts=counts)

    @property
    def is_dense(self) -> bool:
        return self.counts is None and self.alpha is not None and not self.alpha.any()


@dataclass(frozen=True)
class Components:
    """In the units of the data. The objective leaves out half the total variance.

    `norms` holds the lengths of B's columns, whose directions are `loadings`.
    """

    loadings: Array
    norms: Array
    tiers: Array
    alpha: Array
    ridge: Array
    objective: float
    optimality: float
    n_iter: int

    def __add__(self, other: "Components") -> "Components":
        return Components(
            np.hstack([self.loadings, other.loadings]),
            np.hstack([self.norms, other.norms]),
            np.hstack([self.tiers, other.tiers + self.tiers.max(initial=-1) + 1]),
            np.hstack([self.alpha, other.alpha]),
            np.hstack([self.ridge, other.ridge]),
            self.objective + other.objective,
            max(self.optimality, other.optimality),
            max(self.n_iter, other.n_iter),
        )


def sparse_components(
    data: Centered,
    rank: int | None,
    settings: ComponentSettings,
    seed: int,
    watch: Callable[[], None],
) -> Components:
    rng = np.random.default_rng(seed)
    tier = _Tier(data, rank or MAX_AUTO_COMPONENTS, settings, rng, watch)
    signal = None
    if rank is None:
        rank, signal = _automatic_rank(data, tier)
    if settings.is_dense:
        return tier.principal(rank)
    none = np.zeros(0)
    found = Components(
        np.zeros((data.shape[1], 0)), none, none.astype(int), none, none, 0.0, 0.0, 0
    )
    while True:
        done = len(found.alpha)
        if signal is not None:
            tier.lead_with(
                signal._replace(axes=signal.axes[:, done:], variances=signal.variances[done:])
            )
        size = tier.size(rank - done)
        found += tier.solve(size, settings.for_components(rank, slice(done, done + size)))
        if done + size == rank:
            return found
        tier = _Tier(Unexplained(data, found.loadings), rank - done - size, settings, rng, watch)


def automatic_rank(
    data: Centered, settings: ComponentSettings, seed: int, watch: Callable[[], None]
) -> int:
    """Return the number of components that `sparse_components` would choose."""
    tier = _Tier(data, MAX_AUTO_COMPONENTS, settings, np.random.default_rng(seed), watch)
    return _automatic_rank(data, tier)[0]


def _automatic_rank(data: Centered, tier: "_Tier") -> tuple[int, Spectrum | None]:
    """Return the number of components, and their axes unless they are the leading ones."""
    variances = tier.values * tier.unit
    rank = count_components(data, Spectrum(tier.axes, variances))
    leading = Spectrum(tier.axes[:, :rank], variances[:rank])
    signal = signal_axes(data, leading, tier.rng.spawn(1)[0], tier.watch)
    return rank if signal is None else len(signal.variances), signal


class _Tier:
    """The leading spectrum of the data, scaled to start at one, and the loadings near its axes."""

    def __init__(
        self,
        data: Centered | Unexplained,
        rank: int,
        settings: ComponentSettings,
        rng: np.random.Generator,
        watch: Callable[[], None],
    ) -> None:
        self.data, self.settings, self.rng, self.watch = data, settings, rng, watch
        self.axes = np.zeros((data.shape[1], 0))
        self.is_allowed: Array | None = None
        self._decompose(rank + OVERSAMPLING, 0, n_passes=2, tol=0)
        if settings.svd_solver == "full":
            self._decompose(rank, OVERSAMPLING, n_passes=30, tol=1e-4)

    def _decompose(self, rank: int, extra: int, n_passes: int, tol: float) -> None:
        _, values, self.axes = truncated_svd(
            self.data.matrix,
            rank,
            self.rng,
            n_passes=n_passes,
            tol=tol,
            start=self.axes,
            extra=extra,
            watch=self.watch,
        )
        variances = values**2 / self.data.shape[0]
        variances[variances <= self.data.rounding] = 0
        self.unit = float(variances[0]) or 1.0
        self.values = variances / self.unit

    def lead_with(self, spectrum: Spectrum) -> None:
        """Start from these axes, and make them the sketch, in place of the leading ones."""
        self.axes, self.values = spectrum.axes, spectrum.variances / self.unit
        self.is_allowed = spectrum.is_allowed

    def size(self, n_left: int) -> int:
        """Return how many more components to take: all, or those before the widest gap."""
        values = self.values[:n_left]
        n_near = np.count_nonzero(values >= values[0] / TIER_RANGE)
        if n_near == n_left or self.settings.blocks.is_row:  # the rows tie all components together
            return n_left
        return 1 + int((values[1 : n_near + 1] / values[:n_near]).argmin())

    def principal(self, rank: int) -> Components:
        """Return the principal axes unturned; without sparsity any rotation of them is optimal."""
        if self.settings.svd_solver != "randomized":
            self._decompose(rank, rank + OVERSAMPLING, n_passes=self.settings.max_iter, tol=1e-12)
        axes, values, ridge = self.axes[:, :rank], self.values[:rank], self._ridge(rank)
        errors = np.linalg.norm(self._final_product()(axes) - axes * values, axis=0)
        optimality = (errors / np.maximum(values, 1e-8)).max()
        norms = values / np.maximum(values + ridge, 1e-300)
        found = Loadings(axes * norms, axes * values * norms, -values @ norms / 2, optimality, 1)
        return replace(self._result(found, 0, ridge), loadings=axes)

    def solve(self, size: int, settings: ComponentSettings) -> Components:
        axes, values, ridge = self.axes[:, :size], self.values[:size], self._ridge(size)
        rotation = self._rotation(size)
        start = axes @ (rotation * (values / np.maximum(values + ridge, 1e-300))[:, None])
        if not values[0]:
            return self._result(Loadings(start, start, 0.0, 0.0, 1), 0, ridge)
        if settings.counts is not None:
            return self._result(self._limited(start, settings.counts, ridge), 0, ridge)
        if settings.alpha is not None:
            alpha = np.minimum(settings.alpha / self.unit, 1e100)
            result = self._result(self._penalized(start, alpha, ridge), alpha, ridge)
            return replace(result, alpha=settings.alpha)
        alpha = self._automatic_alpha(rotation, ridge)
        loadings = self._penalized(start, alpha, ridge)
        for _ in range(MOST_RETRIES):
            is_lost = ~loadings.sparse.any(axis=0) & (values > 0)
            if not is_lost.any():
                break
            alpha = alpha / np.where(is_lost | settings.blocks.is_row, RETRY_DIVISOR, 1)
            loadings = self._penalized(start, alpha, ridge)
        return self._result(loadings, alpha, ridge)

    def _result(self, loadings: Loadings, alpha: Array | float, ridge: float) -> Components:
        B, objective, size = loadings.sparse, loadings.objective, loadings.sparse.shape[1]
        if self.settings.svd_solver == "randomized":  # the objective is still that of the data
            objective += smooth_part(B, self._exact(B)) - smooth_part(B, loadings.image)
        return Components(
            B,
            np.linalg.norm(B, axis=0),
            np.zeros(size, int),
            np.full(size, alpha * self.unit),
            np.full(size, ridge * self.unit),
            float(objective * self.unit),
            float(loadings.optimality),
            loadings.n_iter,
        )

    def _ridge(self, size: int) -> float:
        if self.settings.ridge is None:
            return max(self.values[size - 1], 1 / TIER_RANGE) / 2
        return min(self.settings.ridge / self.unit, 1e50)

    def _rotation(self, size: int) -> Array:
        """Return varimax within each run of similar variances, where PCA's axes are arbitrary."""
        values, rotation = self.values[:size], np.eye(size)
        if self.settings.blocks.is_row:  # which no rotation changes
            return rotation
        cuts = np.flatnonzero(values[:-1] > DISTINCT_VARIANCES * values[1:]) + 1
        for first, last in pairwise([0, *cuts, size]):
            rotation[first:last, first:last] = _varimax(self.axes[:, first:last], self.watch)
        return rotation[:, np.argsort(-(values @ rotation**2), kind="stable")]

    def _automatic_alpha(self, rotation: Array, ridge: float) -> Array:
        """Return alphas just above a pure noise feature's covariance with each component."""
        (n_rows, n_columns), blocks, size = self.data.shape, self.settings.blocks, len(rotation)
        values = self.values[:size]
        variances = values @ rotation**2
        noise = max(self.data.total_variance / self.unit - values.sum(), 0) / max(
            n_columns - size, 1
        )
        covariances = self.axes[:, :size] @ (rotation * values[:, None])
        norms = blocks.norms(covariances) / blocks.weights
        margin = 1 + np.sqrt(2 * np.log(len(norms)) * norms.size / covariances.size)
        if blocks.is_row:
            variances, peaks = variances.sum(), abs(covariances).max(axis=0)[values > 0].min()
        else:
            peaks = norms.max(axis=0)
        alpha = np.clip(
            margin * np.sqrt(noise * variances / n_rows),
            peaks / WEAKEST_ALPHA,
            peaks / STRONGEST_ALPHA,
        )
        if self.settings.is_l0:  # the alpha whose hard threshold drops the same loadings
            alpha = (1 + ridge) / 2 * (alpha / (variances + ridge)) ** 2
        return np.full(size, alpha)

    def _penalized(self, start: Array, alpha: Array, ridge: float) -> Loadings:
        blocks = self.settings.blocks
        if self.settings.is_l0:
            return self._descend(start, CountPenalty(alpha), ridge)
        return self._descend(
            start, NormPenalty(blocks, alpha[:1] if blocks.is_row else alpha), ridge
        )

    def _limited(self, start: Array, counts: Array, ridge: float) -> Loadings:
        """Return loadings narrowed to the counts in stages, as a tight support hardly changes."""
        blocks, tol = self.settings.blocks, self.settings.tol
        product = self._exact if self.settings.svd_solver == "full" else self._sketch
        for factor in WIDER_SUPPORTS:
            wider = CountLimit(blocks, np.ceil(factor * counts).astype(np.intp))
            start = descend(product, start, wider, ridge, tol, STAGE_STEPS, self.watch).sparse
        return self._descend(start, CountLimit(blocks, counts), ridge)

    def _descend(self, start: Array, sparsity: Sparsity, ridge: float) -> Loadings:
        if self.is_allowed is not None:
            sparsity = Restricted(sparsity, self.is_allowed)
        tol, max_iter, n_rough = self.settings.tol, self.settings.max_iter, 0
        if self.settings.svd_solver == "auto" and max_iter > 1:
            limit = min(max_iter // 2, SKETCH_STEPS)
            rough = descend(self._sketch, start, sparsity, ridge, tol, limit, self.watch)
            start, n_rough = rough.sparse, rough.n_iter
        product = self._final_product()
        loadings = descend(product, start, sparsity, ridge, tol, max_iter - n_rough, self.watch)
        return replace(loadings, n_iter=loadings.n_iter + n_rough)

    def _final_product(self) -> Product:
        return self._sketch if self.settings.svd_solver == "randomized" else self._exact

    def _sketch(self, block: Array) -> Array:
        return Factors(self.axes * self.values, self.axes) @ block

    def _exact(self, block: Array) -> Array:
        return self.data.covariance_times(block) / self.unit


def _varimax(axes: Array, watch: Callable[[], None]) -> Array:
    """Return the rotation that concentrates each column on few rows (Kaiser, 1958)."""
    rotation, best = np.eye(axes.shape[1]), 0.0
    for _ in range(100):
        watch()
        turned = axes @ rotation
        squares = turned * turned
        gradient = axes.T @ (turned * (squares - squares.mean(axis=0)))
        rotation = polar(gradient)
        if (value := np.vdot(rotation, gradient)) <= best * (1 + 1e-5):
            break
        best = value
    return rotation
