"""Matrix completion. With L of limited rank, each solver minimises, over the observed entries, ::

    sum (x_ij - intercept - a_i - b_j - L_ij)^2 / 2
        + ridge ||L||_* + (bias_ridges[0] ||a||^2 + bias_ridges[1] ||b||^2) / 2

The values are scaled to a spread of one, so that tolerances need no units.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...linalg.svd import truncated_svd
from ..factors import Factors
from .alternation import Alternation
from .biases import ROUGH_SWEEPS, Biases, Pair, variance_components
from .entries import Entries
from .estimate import Estimate, Options, Step
from .irls import Irls
from .projection import AlpsStep, SoftImpute

# Stages on the way to the ridge only give the next its start, so they are far apart and rough.
STAGE_RATIO, STAGE_NOISE_SHARE, STAGE_ITERATIONS = 4, 0.1, 30
# They end once the ridge shrinks the weakest component by less than this share, and a stage takes
# so few iterations.
SLIGHT_SHRINKAGE, FEW_ITERATIONS = 0.1, 3
GROWTH_BLOCK = 50  # the rank grows by this many at most, or doubles, which keeps each SVD thin
GROWTH_BLOCK_WITH_GAPS = 256  # where the first SVD is nearly the answer, it may be wider
CLOSE_CALL = 1.1  # a rough SVD errs low, so a value within this factor of the ridge is refined
THIN = 32  # with no more rows or columns, one exact pass costs less than several rough ones
PROJECTIONS = {"alps": AlpsStep, "soft_impute": SoftImpute}


class Completer:
    """Grows the rank, lowers the ridge in stages and decides when to stop, over any `Step`."""

    deepest_stage = 1e-8  # as a share of the ridge at which the low-rank part vanishes

    def __init__(self, entries: Entries, options: Options, watch: Callable[[], None]) -> None:
        self.entries, self.options, self.watch = entries, options, watch
        self.rng = np.random.default_rng(options.seed)

    @cached_property
    def null(self) -> Estimate:
        """Return roughly the best fit of rank zero."""
        entries, ridges = self.entries, self._bias_ridges(np.inf)
        biases = Biases.zero(entries.shape).backfit(entries, entries.values, ridges, ROUGH_SWEEPS)
        return Estimate(Factors.zero(entries.shape), biases, np.inf, ridges)

    def largest_alpha(self) -> float:
        """Return the alpha at which the low-rank part vanishes."""
        gradient = self.entries.gradient(self.null.whole())
        top = truncated_svd(gradient, 1, self.rng, n_passes=4, extra=3, watch=self.watch)[1][0]
        return float(top) / len(self.entries)

    def objective(self, estimate: Estimate) -> float:
        """Return the objective per observed entry. The factors must be balanced."""
        left, right = estimate.factors.left, estimate.factors.right
        total = self.entries.squared_error(estimate.whole())
        total += estimate.biases.penalty(estimate.bias_ridges)
        total += estimate.ridge * (np.vdot(left, left) + np.vdot(right, right))
        return float(total) / 2 / len(self.entries)

    def solve(
        self, rank: int, alpha: float, solver: str = "als", start: Estimate | None = None
    ) -> Estimate:
        """Return the estimate, with balanced factors in order of size."""
        estimate, ridge = start or self.null, alpha * len(self.entries)
        bias_ridges = self._bias_ridges(ridge if rank else np.inf)
        factors = estimate.factors.first(rank)
        estimate = replace(estimate, factors=factors, bias_ridges=bias_ridges, n_iter=0)
        if solver in PROJECTIONS and rank:
            estimate = replace(estimate, ridge=ridge)
            step = PROJECTIONS[solver](self.entries, estimate, rank, self.rng, self.watch)
            return self._iterate(step, estimate, self.options)
        if start is None and solver == "irls" and rank:
            estimate = self.reweight(estimate, rank)
        elif start is None:
            estimate = self._approach(estimate, rank, ridge)
        return self._settle(replace(estimate, ridge=ridge), rank)

    def reweight(self, start: Estimate, rank: int) -> Estimate:
        """Return where MatrixIRLS ends. It has no ridge, so that is a start for `solve`."""
        options = replace(
            self.options, tol=0.0, noise_share=0.0, max_iter=-(-self.options.max_iter // 2)
        )
        return self._iterate(Irls(self.entries, start, rank, self.rng), start, options)

    @cached_property
    def _variances(self) -> tuple[float, Pair]:
        return variance_components(self.entries)

    def _bias_ridges(self, ridge: float) -> Pair | None:
        """Return the biases' ridges; automatic ones are the noise's variance over the effects'.

        But a bias must not cost more than a component that does its work, at a nuclear norm of
        ||a|| sqrt(n_columns) for the rows; or the fit would waste a component on it.
        """
        if not self.options.fit_bias:
            return None
        if (given := self.options.bias_alphas) is not None:
            return given[0] * len(self.entries), given[1] * len(self.entries)
        noise, (rows, columns) = self._variances
        aspect = self.entries.shape[1] / self.entries.shape[0]
        return (
            min(noise / rows, ridge * (aspect / rows) ** 0.5),
            min(noise / columns, ridge / (aspect * columns) ** 0.5),
        )

    def _approach(self, estimate: Estimate, rank: int, ridge: float) -> Estimate:
        """Follow the path roughly, until the ridge is near its goal or too small to matter.

        Strong components settle before weak ones enter, which avoids poor local minima.
        """
        if rank == 0 or not self.entries.has_poor_minima:
            return estimate
        stage = first = self.largest_alpha() * len(self.entries)
        while (stage := stage / STAGE_RATIO) > max(2 * ridge, self.deepest_stage * first):
            begun = self._grow(replace(estimate, ridge=stage), rank)
            max_iter = min(begun.n_iter + STAGE_ITERATIONS, self.options.max_iter // 2)
            rough = replace(self.options, noise_share=STAGE_NOISE_SHARE, max_iter=max_iter)
            estimate = self._iterate(self._new_step(begun), begun, rough)
            weakest = estimate.factors.singular_values()[rank - 1 :].sum()
            is_slight = stage < SLIGHT_SHRINKAGE * self.entries.density * weakest
            if is_slight and estimate.n_iter <= begun.n_iter + FEW_ITERATIONS:
                break
        return estimate

    def _settle(self, estimate: Estimate, rank: int) -> Estimate:
        """Return the converged estimate; with rank to spare, it solves the convex problem too."""
        estimate = self._grow(estimate, rank)
        for _ in range(self.options.max_iter):
            entered = estimate.factors.rank
            estimate = self._prune(self._iterate(self._new_step(estimate), estimate, self.options))
            if estimate.n_iter >= self.options.max_iter:
                break
            grown = self._grow(estimate, rank)
            if grown.factors.rank <= entered:  # nothing new, or only what has just faded
                break
            estimate = grown
        return estimate

    def _new_step(self, start: Estimate) -> Step:
        """Return the iteration at the rank and the ridge of `start`."""
        return Alternation(
            self.entries, start.factors, start.biases, start.ridge, start.bias_ridges
        )

    def _iterate(self, step: Step, estimate: Estimate, options: Options) -> Estimate:
        """Repeat the step, which stands at the estimate, until the options say that it is done."""
        n_iter = estimate.n_iter
        if n_iter >= options.max_iter:
            return estimate
        while True:
            self.watch()
            is_exact = not step.is_rough
            (change, mean_square), n_iter = step.step(), n_iter + 1
            optimality = self.entries.optimality(change)
            if not options.is_done(optimality, n_iter, mean_square):
                continue
            if options.noise_share or is_exact or n_iter >= options.max_iter:
                break
            step.is_rough = False  # only exact steps can show that tol is met
        factors, biases = step.result()
        return replace(
            estimate, factors=factors, biases=biases, optimality=optimality, n_iter=n_iter
        )

    def _negligible(self) -> float:
        """Return the singular value of a component whose cells are well within the tolerance."""
        return max(self.options.tol / 10, 1e-12) * np.sqrt(np.prod(self.entries.shape, dtype=float))

    def _prune(self, estimate: Estimate) -> Estimate:
        """Drop the components that are fading, which alternation alone never quite removes."""
        left, right = estimate.factors.left, estimate.factors.right
        is_used = np.linalg.norm(left, axis=0) * np.linalg.norm(right, axis=0) > self._negligible()
        if is_used.all():
            return estimate
        return replace(estimate, factors=Factors(left[:, is_used], right[:, is_used]))

    def _grow(self, estimate: Estimate, rank: int) -> Estimate:
        """Add the directions outside the factors' spans where the gradient exceeds the ridge."""
        factors, entries = estimate.factors, self.entries
        block = GROWTH_BLOCK if entries.has_poor_minima else GROWTH_BLOCK_WITH_GAPS
        room = min(rank - factors.rank, max(factors.rank, block))
        if room <= 0:
            return estimate
        gradient = entries.gradient(estimate.whole())
        outside = factors.complement(gradient) if factors.rank else gradient
        is_thin = min(entries.shape) <= THIN
        extra = THIN if is_thin else 5
        u, values, v = truncated_svd(outside, room, self.rng, extra=extra, watch=self.watch)
        if not is_thin and values[0] < CLOSE_CALL * estimate.ridge:
            u, values, v = truncated_svd(
                outside, room, self.rng, n_passes=30, tol=1e-3, start=v, watch=self.watch
            )
        excess = values - estimate.ridge
        excess = excess[excess > self.entries.density * self._negligible()]
        if not len(excess):
            return estimate
        new = Factors(u[:, : len(excess)] * np.sqrt(excess), v[:, : len(excess)] * np.sqrt(excess))
        root = np.sqrt(excess @ excess / entries.squared_size(new))  # of the best step length
        return replace(estimate, factors=factors + Factors(root * new.left, root * new.right))
