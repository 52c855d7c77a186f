"""Bounds a node by the perspective relaxation of the ridge (Hazimeh, Mazumder and Saab, 2022).

Each feature takes a share z in [0, 1] of a place, and pays ridge w^2 / (2 z). The engine solves
this for a given price of a place, the level. The bound is that of the dual: for the loss's
derivative s at any predictor Zw, and g = Z's, every subset S has an objective of at least

    loss(Zw) - s'Zw - sum over S of g_j^2 / (2 ridge),

provided that g is zero on the fixed features. So it holds however roughly the engine has solved.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._kernels.design import operators
from ..._kernels.engine.active_set import ActiveSetEngine
from ..._kernels.objective.perspective import PerspectivePenalty
from ..core.designs import make_screen
from ..core.problem import Array
from ..core.scaled_problem import Point
from ..penalized.homotopy import Homotopy
from .nodes import EXCLUDED, FREE, INCLUDED, Guess, Node
from .pursuit import Subsets

TOL, MAX_ITER = 1e-2, 100  # of the engine; a rougher solution only gives a slightly lower bound
# The levels of a node are adjusted so many times at most, or until they change by this share.
MOST_SOLVES, SETTLED_LEVELS = 5, 0.04
LEVEL_POWER = 0.4  # the places used fall about as the level to the power of minus 2.5
FIXED_GRADIENT = 1e-13  # of the first score; this small, a fixed feature's gradient is rounding
MOST_FIXED_STEPS = 8  # of Newton's method, to get it there
MOST_CORES = 100  # so that a label fits in a byte
FIRST_CORE = 8  # features that are tried as the first core; it doubles until it is one


class Perspective:
    """The relaxations of one `Subsets` problem with a ridge. `work` counts multiply-adds."""

    def __init__(self, space: Subsets) -> None:
        self.space, self.ridge = space, space.ridge
        model = replace(space.model, max_iter=MAX_ITER)
        self.homotopy = homotopy = Homotopy(space.problem.data, model, space.watch)
        self.features = np.arange(space.n_features + 1, dtype=np.intp)
        self.signs = homotopy.lower[:-1].copy(), homotopy.upper[:-1].copy()
        self.is_fixed = np.isin(self.features, space.fixed)
        homotopy.penalty = PerspectivePenalty(
            self.ridge, self.is_fixed, homotopy.weights, homotopy.lower, homotopy.upper
        )
        self.fixed_columns = operators.columns(homotopy.design, space.fixed)
        self.restart()

    def restart(self) -> None:
        """Forget the earlier nodes, so that no result depends on which worker had them."""
        homotopy = self.homotopy
        homotopy.screen = make_screen(homotopy.model, homotopy.design, homotopy.penalty)
        self.engine: ActiveSetEngine = homotopy.new_active_set_engine()
        self.work = 0.0

    def guess_from(self, incumbent: Point) -> Guess:
        """Return a start at the best model known, whose coefficients set the scale of a level."""
        values = incumbent.values * np.append(self.space.scales, 1)[incumbent.keys]
        sizes = abs(values[~self.is_fixed[incumbent.keys]])
        level = 2 * self.ridge * sizes.sum() / max(len(sizes), 1) or self.homotopy.score_size
        return Guess(np.full(MOST_CORES + 1, level), incumbent.keys, values)

    def relax(self, node: Node, goal: float) -> Node:
        """Return the node with its bound and its solution. A bound above `goal` is good enough."""
        assert node.guess is not None
        homotopy, labels, levels, bound = self.homotopy, node.labels, node.guess.levels, node.bound
        cores = np.unique(labels[labels > FREE])
        n_spare = node.n_places - len(cores)
        if not n_spare:  # the cores take every place
            labels = np.where(labels == FREE, EXCLUDED, labels)
        is_allowed = (labels != EXCLUDED) | self.is_fixed[:-1]
        homotopy.lower[:-1], homotopy.upper[:-1] = np.where(is_allowed, self.signs, 0)
        is_free, kinds = labels >= FREE, np.maximum(labels, FREE)
        coef = np.zeros(len(self.features))
        coef[node.guess.keys] = node.guess.values
        for n_solves in range(MOST_SOLVES):
            homotopy.weights[:-1] = np.where(is_allowed & ~is_free, 0, levels[kinds] / levels[FREE])
            if not n_solves:  # the engine cannot cut a coefficient down to a new bound in place
                start = homotopy.new_active_set_engine()
                homotopy.place(start, coef[:-1], coef[-1:])
                self.engine.follow(start)
            self.engine.note_new_weights()
            homotopy.solve(self.engine, levels[FREE], TOL)
            keys, values = self.engine.coefficients()
            self.work += homotopy.design.n_samples * (len(coef) + 40.0 * len(keys)) + 3e6
            bound = max(bound, self._dual_bound(labels, cores, n_spare))
            if bound >= goal:
                break
            coef[:], coef[keys] = 0, values
            pulls = self.ridge * abs(coef[:-1]) * is_free
            before, levels = levels, _next_levels(levels, kinds, pulls, cores, n_spare)
            if abs(np.log(levels / before)).max() < SETTLED_LEVELS:
                break
        return Node(labels, node.n_places, bound, Guess(levels, keys, values))

    def _dual_bound(self, labels: Array, cores: Array, n_spare: int) -> float:
        """Return the bound from the largest gradients: one of each core, and `n_spare` more."""
        if (found := self._fit_fixed(self.engine.linear_predictor()[None])) is None:
            return 0.0
        eta, loss, score = found
        gradient = operators.correlate(self.homotopy.design, self.features[:-1], score)[0]
        sizes = abs(np.clip(-gradient, *self.signs))
        used = [sizes[labels == INCLUDED]]
        sizes[labels < FREE] = 0
        for core in cores:
            j = np.where(labels == core, sizes, -1).argmax()
            used.append(sizes[[j]])
            sizes[j] = 0
        gradients = np.concatenate([*used, -np.sort(-sizes)[:n_spare]])
        # A sum of n terms is off by at most n units in the last place of the sum of their sizes.
        rounding = score.size * np.finfo(float).eps
        gradients += rounding * self.homotopy.score_size * self.homotopy.design.norms[:-1].max()
        slack = (rounding + FIXED_GRADIENT) * (loss + float(np.vdot(abs(score), abs(eta))))
        return loss - float(np.vdot(score, eta) + gradients @ gradients / (2 * self.ridge)) - slack

    def _fit_fixed(self, eta: Array) -> tuple[Array, float, Array] | None:
        """Refit the fixed features alone. Returns the predictor, the loss and its derivative."""
        homotopy, columns = self.homotopy, self.fixed_columns
        limits = FIXED_GRADIENT * homotopy.score_size * homotopy.design.norms[self.space.fixed]
        for _ in range(MOST_FIXED_STEPS):
            loss, score = operators.evaluate(homotopy.loss, eta)
            if np.all(abs(columns @ score[0]) <= limits):
                return eta, loss, score
            root = np.sqrt(operators.curvature(homotopy.loss, eta, FIXED_GRADIENT)[0][0])
            eta = eta - np.linalg.lstsq((columns * root).T, score[0] / root, None)[0] @ columns
        return None

    def branch(self, node: Node) -> list[Node]:
        """Split a relaxed node on its largest coefficient: without that feature, and with it."""
        assert node.guess is not None
        sizes = np.zeros(len(self.features))
        sizes[node.guess.keys] = abs(node.guess.values)
        labels = node.labels
        j = np.where(labels >= FREE, sizes[:-1] * (1 + (labels > FREE)), -1).argmax()
        without, within = labels.copy(), np.where(labels == labels[j], FREE, labels)
        without[j], within[j] = EXCLUDED, INCLUDED
        taken = node._replace(labels=within, n_places=node.n_places - 1)
        return [node._replace(labels=without), taken] if labels[j] in without else [taken]

    def with_cores(self, root: Node, incumbent: Point, goal: float) -> Iterator[Node]:
        """Yield the relaxed root with ever more and smaller cores.

        A core is a set of features without which no subset reaches `goal`. Each feature of the
        incumbent, with those most like it, may be one. Plain branching would show this anew below
        every choice of the others. As cores are disjoint, each takes a place of its own.
        """
        is_chosen = ~self.is_fixed[incumbent.keys] & (incumbent.values != 0)
        chosen = incumbent.keys[is_chosen][np.argsort(-abs(incumbent.values[is_chosen]))]
        design, shares = self.space.problem.design, self.space.problem.shares
        if not 0 < len(chosen) <= MOST_CORES:
            return
        columns = operators.columns(design, chosen) * shares
        likeness = abs(operators.correlate(design, self.features[:-1], columns))
        order = np.argsort(-likeness.max(axis=0), kind="stable")
        owners, length = 1 + likeness.argmax(axis=0)[order], FIRST_CORE
        labels_before, is_first_round = np.empty(0), True
        while root.bound < goal and not np.array_equal(root.labels, labels_before):
            labels_before = root.labels
            for core in range(1, len(chosen) + 1):
                is_known = core in root.labels
                cell = order[(owners == core) & (root.labels[order] == core * is_known)]
                if is_known:  # the other cores may have made a part of it enough
                    length = (len(cell) + 1) // 2
                elif not (is_first_round and len(cell) and self._is_core(root, cell, goal)):
                    continue
                while length < len(cell) and not self._is_core(root, cell[:length], goal):
                    length *= 2
                labels = root.labels.copy()
                labels[cell], labels[cell[:length]] = FREE, core
                root = root._replace(labels=labels)
                yield root
            root, is_first_round = self.relax(root, goal), False
            yield root

    def _is_core(self, node: Node, features: Array, goal: float) -> bool:
        labels = node.labels.copy()
        labels[features] = EXCLUDED
        return self.relax(node._replace(labels=labels), goal).bound >= goal


def _next_levels(levels: Array, kinds: Array, pulls: Array, cores: Array, n_spare: int) -> Array:
    """Move towards the levels at which each core fills one place, and all fill every place.

    A feature's share of a place is min(pull / level, 1), where its pull is ridge |w|.
    """
    totals, levels = np.bincount(kinds, pulls, len(levels)), levels.copy()
    if n_spare:
        shares = np.bincount(kinds, np.minimum(pulls / levels[FREE], 1), len(levels))
        n_used = shares[FREE] + np.maximum(shares[cores] - 1, 0).sum()
        levels[FREE] *= np.clip(n_used / n_spare, 0.5, 4) ** LEVEL_POWER
    else:
        levels[FREE] = totals.max() or levels[FREE]
    levels[cores] = np.clip(totals[cores], levels[cores] / 2, levels[FREE])
    return levels
