"""The one pursuit loop, and the steps that make it Subspace Pursuit, CoSaMP, IHT or ALPS."""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from ..._kernels.subsets.subset import SubsetFit
from ..._kernels.subsets.thresholding import largest
from ..core.method import Watch
from ..core.problem import Array, Data, Model, SupportProjection
from ..core.scaled_problem import Point, ScaledProblem

LEAST_GAIN = 1e-9  # a model must win by this share of the objective, or rounding would choose
EXACT_FIT = 1e-13  # below this share of the null objective, all models count as equal
PATIENCE_STEPS = 10  # iterations without a gain; a pursuit may rise for a few before it falls again
STABLE_STEPS = 5  # after so many gradient steps on one support, it is unlikely to change
MOST_HALVINGS = 30  # by then a step is a billionth of its length, and changes nothing


class SubsetModel(NamedTuple):
    """`coef` is (n_outputs, n_features + 1), for columns of unit norm and the intercept."""

    support: Array
    coef: Array
    objective: float


class Subsets:
    """Models on chosen features. Columns are normalised, so that no choice depends on units.

    The `fixed` features are in every model and in no support: the intercept, and the `kept` ones,
    to which the model gives a penalty weight of zero.
    """

    def __init__(
        self,
        data: Data,
        model: Model,
        structure: SupportProjection | None,
        watch: Watch,
        *,
        ridge: float = 0.0,
        sketch: bool = False,
    ):
        normalized = replace(model, standardize=True, penalty="l1", l1_ratio=0.0)
        self.problem = problem = ScaledProblem(data, normalized, sketch=sketch)
        self.model, self.watch, self._select = model, watch, structure or largest
        self.is_structured = structure is not None
        self.has_signs = bool(np.isfinite([model.lower, model.upper]).any())
        self.n_features = problem.design.n_features
        can_vary, is_kept = problem.design.norms[:-1] > 0, model.penalty_weights == 0
        self.is_choice, self.kept = can_vary & ~is_kept, np.flatnonzero(can_vary & is_kept)
        # A normalised coefficient times its scale is the one that ridges and norms measure.
        self.scales = can_vary * 1.0 if model.standardize else problem.design.multipliers[:-1]
        self.units = self.scales * self.is_choice
        problem.weights[:-1][can_vary] = self.units[can_vary] ** 2
        self.ridge, self.ridges = ridge, ridge * problem.weights
        # The last digits are cheap, except where coefficients may be on their way to infinity.
        precision = model.tol * (1e-5 if model.loss.is_quadratic else 1e-8 if ridge else 1e-1)
        arguments = problem.design, problem.loss, problem.penalty, ridge, problem.score_size
        self.kernel_arguments = (*arguments, precision)
        self.kernel = SubsetFit(*self.kernel_arguments)
        self.fixed = np.append(self.kept, self.n_features) if problem.has_intercept else self.kept
        constant = np.zeros((model.n_outputs, self.n_features + 1))
        constant[:, -1] = problem.constant
        self.null = self.move(np.empty(0, np.intp), constant)
        self.exact_fit = EXACT_FIT * self.null.objective
        if data.offset is not None or len(self.kept):
            self.null = Subsets.fit(self, self.null.support, constant)

    def twin(self) -> Self:
        """Return the same problem, with a model of its own."""
        twin = copy(self)
        twin.kernel = SubsetFit(*self.kernel_arguments)
        return twin

    def select(self, values: Array, size: int) -> Array:
        """Return the admissible support that holds the most of `values`, shaped like `coef`.

        A value of a sign that the bounds forbid counts as zero.
        """
        if self.has_signs:
            values = np.clip(values, self.problem.lower, self.problem.upper)
        energy = np.einsum("kj,kj->j", values[:, :-1], values[:, :-1])
        energy[self.kept] = 0
        support = self._select(energy, size)
        return support[self.is_choice[support]]

    def objective_to_beat(self, objective: float) -> float:
        """Return what another model must fall below, to be better by more than rounding."""
        return objective * (1 - LEAST_GAIN) if objective > self.exact_fit else 0.0

    def with_fixed(self, support: Array) -> Array:
        return np.concatenate([support, self.fixed])

    def move(self, support: Array, coef: Array) -> SubsetModel:
        """Go to `coef`, cut down to `support`."""
        self.kernel.assign(self.with_fixed(support), coef)
        return self.current()

    def fit(self, support: Array, start: Array, *, roughly: bool = False) -> SubsetModel:
        self.kernel.assign(self.with_fixed(support), start)
        # Cutting a fit on collinear columns down can leave a start far worse than none.
        if not self.kernel.objective <= self.null.objective:
            self.kernel.assign(self.with_fixed(support), self.null.coef)
        self.kernel.minimize(roughly)
        return self.current()

    def current(self) -> SubsetModel:
        keys, values = self.kernel.coefficients()
        coef = np.zeros((self.model.n_outputs, self.n_features + 1))
        coef.flat[keys] = values
        support = np.sort(keys[keys < self.n_features])
        support = support[self.is_choice[support]]
        if self.has_signs:  # a feature that its bound holds at zero makes room for another
            support = support[coef[:, support].any(axis=0)]
        elif len(coef) > 1:  # only differences between classes matter
            coef -= coef.mean(axis=0)
        return SubsetModel(support, coef, self.kernel.objective)

    def widened(self, support: Array, gradient: Array, size: int) -> Array:
        """Return `support`, and the features outside it with the largest gradients."""
        outside = -gradient
        outside[:, support] = 0
        return np.union1d(support, self.select(outside, size))

    def step_length(self, support: Array, gradient: Array, direction: Array) -> float:
        """Return the exact line search of the quadratic model, along `direction` on `support`."""
        features = self.with_fixed(support)
        curvature = self.kernel.curvature_along(features, direction)
        slope = float(np.vdot(gradient[:, features], direction[:, features]))
        return -slope / curvature if curvature > 0 else 0.0

    def point(self, value: float, n_iter: int, shortfall: float = 0.0) -> Point:
        """Return the kernel's present model, as number `value` of a grid."""
        kernel = self.kernel
        keys, values = kernel.coefficients()
        n_used = int(np.count_nonzero(values[keys < self.n_features]))
        if self.has_signs or len(self.kept):
            n_used = len(self.current().support)
        freedom = (n_used + len(self.kept)) * self.model.n_free_outputs
        optimality = max(kernel.optimality, shortfall)
        summary = (kernel.loss, kernel.objective, freedom, n_used, kernel.is_diverging())
        return Point(value, keys, values, max(n_iter, 1), optimality, *summary)


# A solver yields its iterates, from a start at which the kernel stands, for a size limit.
Solver = Callable[[Subsets, SubsetModel, int], Iterator[SubsetModel]]


def pursue(
    space: Subsets, solver: Solver, start: SubsetModel, size: int, patience: int = PATIENCE_STEPS
) -> tuple[int, float]:
    """Iterate, then fit the best support seen; return the iterations and the shortfall.

    The objective may rise on the way, so the search ends only after `patience` iterations without
    a gain, or at a cycle. The shortfall is the last relative gain if `max_iter` ended it instead.
    """
    best = None
    seen = {start.objective}
    n_iter = last_gain_at = 0
    gain = 0.0
    for iterate in solver(space, space.move(start.support, start.coef), size):
        space.watch()
        n_iter += 1
        reference = start if best is None else best
        gain = 1 - iterate.objective / reference.objective if reference.objective > 0 else 0.0
        if best is None or gain > 1e-12:
            best = iterate
        if gain > space.model.tol:
            last_gain_at = n_iter
        is_repeat = any(abs(iterate.objective - old) <= 1e-11 * old for old in seen)
        is_exact = iterate.objective <= 1e-16 * space.null.objective or space.kernel.is_diverging()
        if is_repeat or is_exact or n_iter >= last_gain_at + patience:
            gain = 0.0
            break
        if n_iter >= space.model.max_iter:
            break
        seen.add(iterate.objective)
    best = best or start
    space.fit(best.support, best.coef)
    return n_iter, max(gain, 0.0)


class RefitWhenStable:
    """Gradient steps that keep one support only crawl towards its exact fit, so go there."""

    def __init__(self, space: Subsets):
        self.space, self.support, self.streak = space, space.null.support, 0

    def __call__(self, iterate: SubsetModel) -> SubsetModel:
        self.streak = self.streak + 1 if np.array_equal(iterate.support, self.support) else 0
        self.support = iterate.support
        if self.streak < STABLE_STEPS:
            return iterate
        return self.space.fit(iterate.support, iterate.coef)


def subspace_pursuit(
    space: Subsets, iterate: SubsetModel, size: int, n_new: int | None = None
) -> Iterator[SubsetModel]:
    """Yield subspace pursuit's iterates (Dai and Milenkovic, 2009); in a norm ball, CLASH's."""
    while True:
        merged = space.widened(iterate.support, space.kernel.gradient(), n_new or size)
        wide = space.fit(merged, iterate.coef, roughly=True)
        iterate = space.fit(space.select(wide.coef, size), wide.coef)
        yield iterate


def cosamp(space: Subsets, iterate: SubsetModel, size: int) -> Iterator[SubsetModel]:
    """Yield the iterates of CoSaMP (Needell and Tropp, 2009)."""
    while True:
        merged = np.union1d(iterate.support, space.select(-space.kernel.gradient(), 2 * size))
        wide = space.fit(merged, iterate.coef, roughly=True)
        iterate = space.move(space.select(wide.coef, size), wide.coef)
        yield iterate


def iht(space: Subsets, iterate: SubsetModel, size: int) -> Iterator[SubsetModel]:
    """Yield the iterates of normalised hard thresholding (Blumensath and Davies, 2010)."""
    refit = RefitWhenStable(space)
    while True:
        iterate = refit(_threshold_step(space, iterate, size, iterate.objective))
        yield iterate


def alps(space: Subsets, iterate: SubsetModel, size: int) -> Iterator[SubsetModel]:
    """Yield the iterates of 1-ALPS, thresholding with searched momentum (Kyrillidis, 2014)."""
    ahead, refit = iterate, RefitWhenStable(space)
    while True:
        previous = iterate
        iterate = refit(_threshold_step(space, ahead, size, space.null.objective))
        yield iterate
        both, change = np.union1d(iterate.support, previous.support), iterate.coef - previous.coef
        momentum = space.step_length(both, space.kernel.gradient(), change)
        ahead = space.move(both, iterate.coef + momentum * change)
        if not ahead.objective <= iterate.objective:
            ahead = space.move(iterate.support, iterate.coef)


def _threshold_step(space: Subsets, iterate: SubsetModel, size: int, ceiling: float) -> SubsetModel:
    """Return a thresholded, line-searched gradient step, halved until it is within `ceiling`."""
    gradient = space.kernel.gradient()
    merged = space.widened(iterate.support, gradient, size)
    direction = np.zeros_like(gradient)
    features = space.with_fixed(merged)
    direction[:, features] = -gradient[:, features]
    length = space.step_length(merged, gradient, direction)
    for _ in range(MOST_HALVINGS):
        target = iterate.coef + length * direction
        moved = space.move(space.select(target, size), target)
        if moved.objective <= ceiling:
            break
        length /= 2
    return moved
