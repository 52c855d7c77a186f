"""The working-set loop for groups. It offers what `Homotopy` asks of the compiled `Engine`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Self

import numpy as np

from ..._kernels.design import operators
from ..._kernels.screening.anchors import AnchorScreen
from ..core.penalties import make_shape
from ..core.problem import Array
from ..core.scaled_problem import ScaledProblem
from .newton import Iterate, NewtonStep
from .penalty import GroupPenalty, Layout, Slopes
from .preconditioners import AxesCache, OldFactor
from .products import Products


class GroupProblem:
    """What the engines of one problem share. The intercept is a last, unpenalised group."""

    def __init__(self, frame: ScaledProblem, watch: Callable[[], None]) -> None:
        groups, self.model = frame.model.groups, frame.model
        assert groups is not None
        self.design, self.loss, self.watch = frame.design, frame.loss, watch
        self.screen = AnchorScreen(frame.design, frame.model.n_outputs)
        self.pieces = make_shape(frame.model.penalty, frame.model.gamma).derivative()
        self.features = np.append(groups.members, frame.design.n_features)
        self.layout = Layout(np.append(groups.sizes, 1))
        self.group_weights, self.mix = np.append(groups.weights, 0), groups.sparse_ratio
        self.multipliers = np.ones(len(self.group_weights))  # the trimmed Lasso zeroes some
        self.spreads = self.layout.norms(frame.design.norms[self.features])
        self.spreads[-1] *= frame.has_intercept
        self.products = Products(frame.design)
        self.axes = AxesCache(frame.design, frame.data.weight, self.features, self.layout)
        self.gradient_sizes = frame.score_size * self.spreads

    def penalty(self, groups: Array, layout: Layout, alpha: float) -> GroupPenalty:
        weights, share = self.group_weights[groups], self.model.l1_ratio
        strength = (alpha if alpha < np.inf else 0) * self.multipliers[groups] * (weights > 0)
        by_slot = layout.spread(strength)
        levels = strength * share * (1 - self.mix) * weights
        return GroupPenalty(
            layout, self.pieces, levels, by_slot * share * self.mix, by_slot * (1 - share)
        )

    def scales(self, alpha: float) -> Array:
        """What the violations are measured against: alpha times the weight, within reason."""
        sizes = self.gradient_sizes
        weights = (1 - self.mix) * self.group_weights + self.mix
        in_own_units = self.spreads / (self.spreads[:-1].max() or 1)
        weights = np.where(self.group_weights > 0, weights, in_own_units)
        return np.clip(min(alpha, 1e150) * weights, 1e-6 * sizes, sizes) + 1e-300


class GroupEngine:
    point: Iterate

    def __init__(self, problem: GroupProblem) -> None:
        self.problem, self.old_factor = problem, OldFactor()
        self.n_iter, self.optimality, self.alpha = 0, np.inf, np.inf
        self.history: list[tuple[float, Array]] = []

    def start(self, intercept: Array) -> Self:
        problem = self.problem
        self.coef = np.zeros((len(intercept), len(problem.features)))
        self.coef[:, -1] = intercept
        self._work_on(np.zeros(0, np.intp))
        self._move_to(self.coef[:, self.slots])
        return self

    def follow(self, other: "GroupEngine") -> None:
        self.coef, self.history, self.alpha = other.coef.copy(), other.history, other.alpha
        self._work_on(other.groups)
        self.point = other.point

    def note_new_weights(self) -> None:
        self.history = []

    def solve(self, alpha: float, tol: float, max_iter: int) -> None:
        """Solve at alpha; infinity fits the unpenalised groups alone."""
        self.alpha, self.all_scales, self.n_iter = alpha, self.problem.scales(alpha), 0
        self._work_on(self._nonzero_groups())
        self._move_to(self.coef[:, self.slots])
        self._extrapolate()
        problem = self.problem
        everything = problem.penalty(np.arange(len(problem.spreads)), problem.layout, alpha)
        self._admit(everything, tol)
        while True:
            is_stuck = not self._settle(tol, max_iter)
            outside = self._admit(everything, tol)
            if outside <= tol or is_stuck:
                break
        self.optimality, self.n_iter = max(self.optimality, outside), max(self.n_iter, 1)
        if alpha < np.inf:
            self.history = [*self.history[-1:], (alpha, self.coef.copy())]

    def _nonzero_groups(self) -> Array:
        return self.groups[self.layout.norms(self.coef[:, self.slots]).any(axis=0)]

    def _work_on(self, groups: Array) -> None:
        problem = self.problem
        is_chosen = (problem.group_weights == 0) & (problem.spreads > 0)
        is_chosen[groups] = is_chosen[-1] = True
        self.groups = np.flatnonzero(is_chosen)
        self.layout, self.slots = problem.layout.select(self.groups)
        self.features = problem.features[self.slots]
        self.penalty = problem.penalty(self.groups, self.layout, self.alpha)

    def _evaluate(self, coef: Array) -> Iterate:
        coef = np.ascontiguousarray(coef)
        eta = operators.multiply(self.problem.design, self.features, coef)
        loss, score = operators.evaluate(self.problem.loss, eta)
        return Iterate(coef, eta, score, loss, loss + self.penalty.value(coef))

    def _move_to(self, coef: Array) -> None:
        self.point = self._evaluate(coef)

    def _extrapolate(self) -> None:
        """Continue the line through the last two solutions, if that lowers the objective."""
        if len(self.history) < 2 or not self.alpha < self.history[1][0] < self.history[0][0]:
            return
        (before, older), (last, _) = self.history
        coef = self.point.coef
        guess = coef + (coef - older[:, self.slots]) * ((last - self.alpha) / (before - last))
        guess *= self.layout.spread(self.layout.sums(guess * coef) > 0)
        guess *= (guess * coef > 0) | (self.penalty.l1 == 0)
        trial = self._evaluate(guess)
        if trial.objective < self.point.objective:
            self.point, self.coef[:, self.slots] = trial, guess

    def _slopes(self) -> Slopes:
        gradient = operators.correlate(self.problem.design, self.features, self.point.score)
        gradient[:, -1] *= self.problem.spreads[-1] > 0
        return self.penalty.linearize(self.point.coef, gradient)

    def _settle(self, tol: float, max_iter: int) -> bool:
        """Solve on the working set; say whether that succeeded."""
        problem = self.problem
        while True:
            slopes = self._slopes()
            violations = self.layout.norms(slopes.steepest) / self.all_scales[self.groups]
            self.optimality = worst = float(violations.max())
            if worst <= tol or self.n_iter >= max_iter:
                return worst <= tol
            is_moving = (slopes.norms > 0) | (self.penalty.levels == 0)
            waiting = np.where(is_moving, 0, violations)
            room = 10 + is_moving.sum() // 2
            if not problem.model.is_convex:  # the strongest enter first, once the others settle
                room = (1 + is_moving.sum() // 10) * (worst == waiting.max())
            entering = np.argsort(-waiting, axis=None)[:room]
            is_moving.flat[entering[waiting.flat[entering] > tol]] = True
            is_free = self.layout.spread(is_moving) & (
                (self.point.coef != 0) | (slopes.steepest != 0) | (self.penalty.l1 == 0)
            )
            is_free &= problem.design.norms[self.features] > 0
            is_free[:, -1] &= problem.spreads[-1] > 0
            if len(is_free) > 1:  # only the differences between the classes' intercepts matter
                is_free[self.point.coef[:, -1].argmax(), -1] = False

            keys = self.slots + len(problem.features) * np.arange(len(is_free))[:, None]
            step = NewtonStep(
                problem.products,
                problem.loss,
                self.penalty,
                self.features,
                keys,
                problem.axes.of(self.groups),
                self.point,
                slopes,
                is_free,
                1e-9 + 1e-4 * min(worst, 1),  # it fades, so convergence stays quadratic
                problem.watch,
            )
            share = max(0.3 * tol / worst, min(0.1, max(worst, 0.01)))
            better = step.take(share, self.old_factor, 1e-13 * abs(self.point.objective))
            self.n_iter += 1
            if better is None and not problem.products.is_rough(self.features):
                return False
            if better is None or self.n_iter > 40:  # single precision may be the obstacle
                problem.products.is_allowed = False
            if better is not None:
                self.point, self.coef[:, self.slots] = better, better.coef

    def _admit(self, everything: GroupPenalty, tol: float) -> float:
        """Add the worst violators to the working set. Returns the worst violation outside it."""
        problem = self.problem
        if self.alpha == np.inf:
            return 0.0
        for renew in (False, True):
            bounds = problem.screen.upper_bounds(self.point.score, renew).take(problem.features, 1)
            is_suspect = _excess(everything, bounds).max(axis=0) > 0
            is_suspect[self.groups] = False
            if problem.layout.sizes @ is_suspect < 0.1 * len(problem.features):
                break
        suspects = np.flatnonzero(is_suspect)
        if not len(suspects):
            return 0.0
        layout, slots = problem.layout.select(suspects)
        sizes = abs(operators.correlate(problem.design, problem.features[slots], self.point.score))
        excess = _excess(problem.penalty(suspects, layout, self.alpha), sizes)
        violations = excess.max(axis=0) / self.all_scales[suspects]
        worst = np.argsort(-violations)[: 20 + len(self.groups)]
        if violations[worst[0]] > tol:
            self._work_on(np.append(self._nonzero_groups(), suspects[worst[violations[worst] > 0]]))
            self.point = replace(self.point, coef=np.ascontiguousarray(self.coef[:, self.slots]))
        return max(float(violations[worst[0]]), 0.0)

    def pulls(self) -> Array:
        """For each group at zero, the alpha l1_ratio below which it would enter."""
        problem = self.problem
        sizes = abs(operators.correlate(problem.design, problem.features, self.point.score))
        layout, weights = (
            problem.layout,
            np.where(problem.group_weights > 0, problem.group_weights, np.inf),
        )
        if not problem.mix:
            return (layout.norms(sizes).max(axis=0) / weights)[:-1]
        # The excess is convex and falling in the level, so Newton's method rises to its root.
        levels, outer = (
            np.zeros((len(sizes), len(weights))),
            (1 - problem.mix) * problem.group_weights,
        )
        for _ in range(60):
            rest = np.maximum(sizes - problem.mix * layout.spread(levels), 0)
            norms = layout.norms(rest)
            slopes = problem.mix * layout.sums(rest) / np.maximum(norms, 1e-300) + outer
            steps = np.maximum(norms - outer * levels, 0) / np.maximum(slopes, 1e-300)
            levels += steps
            if (steps <= 1e-14 * levels).all():
                break
        return (levels.max(axis=0) * (problem.group_weights > 0))[:-1]

    def entry_level(self) -> float:
        return float((self.pulls() * self.problem.multipliers[:-1]).max())

    def term_sizes(self) -> Array:
        """Each group's share of a convex penalty at alpha one, were it not trimmed."""
        layout, problem = self.problem.layout, self.problem
        sizes = (1 - problem.mix) * problem.group_weights * layout.norms(self.coef)
        sizes += problem.mix * (problem.group_weights > 0) * layout.sums(abs(self.coef))
        return sizes.sum(axis=0)[:-1]

    def coefficients(self) -> tuple[Array, Array]:
        outputs, slots = np.nonzero(self.point.coef)
        keys = outputs * (self.problem.design.n_features + 1) + self.features[slots]
        keys, copies = np.unique(keys, return_inverse=True)
        return keys, np.bincount(copies, self.point.coef[outputs, slots], len(keys))

    def summary(self) -> tuple[float, float, float, float]:
        """As `Engine.summary`. Shrinkage takes freedom from all but one coefficient of a group."""
        coef, layout, penalty = self.point.coef, self.layout, self.penalty
        norms = layout.norms(coef)
        slopes = penalty.derivatives(norms)[0]
        counts = layout.sums((coef != 0).astype(float))
        counts[:, -1] = 0
        curvatures = self.problem.spreads[self.groups] ** 2 / layout.sizes
        curvatures *= 0.25 if self.problem.model.loss.is_for_classes else 1
        total = np.maximum(curvatures + penalty.ridges[layout.starts], 1e-300)
        across = total * norms / np.maximum(total * norms + slopes, 1e-300)
        freedom = np.sum((counts > 0) * curvatures / total * (1 + (counts - 1) * across))
        unshrunk = (
            (counts > 0) * (penalty.levels > 0) * (1 - slopes / np.maximum(penalty.levels, 1e-300))
        )
        return self.point.loss, self.point.objective, float(freedom), float(unshrunk.sum())

    def is_diverging(self) -> bool:
        if not operators.separates(self.problem.loss, self.point.eta):
            return False
        coef, penalty = self.point.coef, self.penalty
        norms = self.layout.norms(coef)
        resistance = (penalty.derivatives(norms)[0] * norms).sum() + np.sum(
            (penalty.l1 + penalty.ridges) * abs(coef)
        )
        return not resistance > 0


def _excess(penalty: GroupPenalty, gradient_sizes: Array) -> Array:
    """How far each zero group's gradient is past the point of entering."""
    if penalty.l1.any():
        gradient_sizes = np.maximum(gradient_sizes - penalty.l1, 0)
    return penalty.layout.norms(gradient_sizes) - penalty.levels
