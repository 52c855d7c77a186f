"""Proves that a subset is the best one, or finds a better one.

Open nodes wait in a heap, lowest bound first. Each round takes a fixed number of them, and searches
below each for a fixed amount of work, from a fresh state. So the threads that share a round change
nothing but the time.
"""

from collections.abc import Iterator
from copy import copy
from functools import cached_property, partial
from heapq import heappop, heappush
from itertools import chain, count
from queue import SimpleQueue
from time import monotonic
from typing import NamedTuple

import numpy as np

from ..._kernels.subsets.certificate import CertifiedFit
from ..._kernels.subsets.gram_tree import GramTree
from ..._kernels.subsets.tree import Tree
from ..core.method import PROGRESS_NOTE, Watch
from ..core.problem import Array
from ..core.scaled_problem import Point
from ..core.threads import THREADS
from .dependencies import find_circuits, without_copies
from .nodes import EXCLUDED, FREE, INCLUDED, NARROW, Node
from .perspective import Perspective
from .pursuit import LEAST_GAIN, Subsets
from .quadratics import Quadratics

TASK_WORK, CHEAP_WORK = 2e8, 4e7  # multiply-adds: of one task, and of a proof that is not asked for
CHEAP_GRAM_WORK = 1e8  # of the whole Gram matrix, which such a proof may need
TASKS_PER_ROUND = 8  # more would keep more threads busy, and share better models later
AHEAD = 2 * TASKS_PER_ROUND  # branches that are handed out at once, while too few nodes are open
MOST_OPEN_BYTES, NODE_BYTES = 2e8, 500  # beyond the first, the search goes depth first
# Where the root's relaxation is below this share of the incumbent, the ridge is too weak to help.
USEFUL_RELAXATION = 0.25
MOMENT_ERROR = 1e-12  # bounds the rounding of a correlation that was summed in blocks of rows


class Finding(NamedTuple):
    """What a task leaves: its open nodes, the least bound of its leaves, and its best subset."""

    nodes: list[Node]
    floor: float
    objective: float
    support: Array


class Explorer:
    """Searches below nodes, for one thread at a time."""

    def __init__(self, space: Subsets) -> None:
        self.space, self.quadratics = space, Quadratics(space)
        self.gram_error = 0.0 if space.problem.data.x_center is None else MOMENT_ERROR
        bounds = space.problem.lower[space.fixed], space.problem.upper[space.fixed]
        # A bound may hold a fixed feature at zero, in a fit that no smaller subset stands for.
        self.has_free_fixed = not np.isfinite(bounds).any()

    @cached_property
    def perspective(self) -> Perspective:
        return Perspective(self.space)

    def _new_tree(self, best: float, circuits: list[list[int]]) -> Tree:
        space, null = self.space, self.space.null
        leaf, wide = (
            CertifiedFit(*space.kernel_arguments).prepare(
                null.coef[0], null.objective, self.gram_error
            )
            for _ in range(2)
        )
        arguments = leaf, wide, best, LEAST_GAIN, space.exact_fit, space.watch
        if not self.quadratics.is_exact:
            return Tree(*arguments)
        return GramTree(*arguments).prepare(
            self.quadratics.around(null.coef),
            self.gram_error + space.problem.design.n_samples * float(np.finfo(float).eps),
            circuits if self.has_free_fixed else [],
            space.has_signs and self.has_free_fixed,
        )

    def explore(self, node: Node, best: float, circuits: list[list[int]], work: float) -> Finding:
        """Search depth first for this much work, or until the watch raises `TimeoutError`."""
        tree, stack, is_relaxed = self._new_tree(best, circuits), [node], node.guess is not None
        if is_relaxed:
            self.perspective.restart()
        try:
            while stack and tree.work < (rest := work - (is_relaxed and self.perspective.work)):
                stack[-1:] = self._expand(stack[-1], tree, rest)
        except TimeoutError:
            pass  # the node that was being expanded stays open
        support = np.setdiff1d(np.array(tree.best_support, np.intp), self.space.fixed)
        return Finding(stack, tree.floor, tree.best, support)

    def _expand(self, node: Node, tree: Tree, quota: float) -> list[Node]:
        """Return the open nodes that take this one's place."""
        is_exact, fixed = self.quadratics.is_exact, self.space.fixed
        is_wide = node.n_places > 1 and node.n_free > NARROW[is_exact]
        if node.guess is not None and is_wide and node.bound < tree.goal:
            node = self.perspective.relax(node, tree.goal)
            if node.bound < tree.goal and not node.is_small(is_exact):
                return self.perspective.branch(node)
        if node.bound >= tree.goal:
            return []
        included = np.append(np.flatnonzero(node.labels == INCLUDED), fixed)
        free, nodes = np.flatnonzero(node.labels >= FREE), []
        for taken, rest, bound in tree.explore(included, free, node.n_places, node.bound, quota):
            labels = np.full_like(node.labels, EXCLUDED)
            labels[rest], labels[np.setdiff1d(taken, fixed)] = FREE, INCLUDED
            nodes.append(Node(labels, node.n_places - len(taken) + len(included), bound))
        if nodes and nodes[-1].n_places > 1:
            nodes[-1] = nodes[-1]._replace(upcoming=tuple(rest[::-1][:AHEAD].tolist()))
        return nodes


class BranchAndBound:
    """For one output, and no structure. Proofs end at the `deadline`, a reading of `monotonic`."""

    def __init__(self, space: Subsets, deadline: float = np.inf) -> None:
        self.space, self.clock = space, Clock(space.watch, deadline)

    @cached_property
    def explorers(self) -> list[Explorer]:
        """Return an explorer for each thread so far. The first shares the space's design."""
        shared = copy(self.space)
        shared.watch = self.clock
        return [Explorer(shared)]

    @cached_property
    def dependencies(self) -> tuple[Array, list[list[int]]]:
        """Return the features to choose from, and their circuits, of which a ridge leaves none."""
        space = self.space
        if space.ridge or space.problem.data.x_center is not None:
            return space.is_choice, []
        is_choice = without_copies(space)
        return is_choice, find_circuits(space, is_choice) if space.model.loss.is_quadratic else []

    def prove_if_cheap(self, point: Point) -> Point:
        """Return what `prove` does, on a small problem and for at most a fixed amount of work."""
        space, root = self.space, _root(self.space.is_choice, point)
        is_cheap = space.problem.design.n_samples * space.n_features**2 <= CHEAP_GRAM_WORK
        is_cheap = is_cheap and not space.is_structured and space.model.n_outputs == 1
        if not (is_cheap and root.is_small(space.model.loss.is_quadratic) and self._goal(point)):
            return point
        finding = self.explorers[0].explore(root, point.objective, [], CHEAP_WORK)
        return self._conclude(point, finding)

    def prove(self, points: list[Point]) -> list[Point]:
        """Return the best model of each point's size that is found, with a lower bound.

        Each size gets one round before any is finished, so that the deadline leaves each a bound.
        """
        searches = {i: self._rounds(p) for i, p in enumerate(points) if self._goal(p)}
        findings = {i: next(search) for i, search in searches.items()}
        findings |= {i: next(search) for i, search in searches.items()}
        return [
            self._conclude(point, findings[i]) if i in findings else point
            for i, point in enumerate(points)
        ]

    def _rounds(self, point: Point) -> Iterator[Finding]:
        """Yield twice what is known: after the first round, and when the search ends."""
        is_choice, circuits = self.dependencies
        root = self._relax_root(_root(is_choice, point), point)
        heap, order = [(root.bound, 0, root)], count(-1, -1)  # a tie goes to the newest
        state = Finding([], np.inf, point.objective, np.empty(0, np.intp))
        most_open = MOST_OPEN_BYTES / (len(is_choice) + NODE_BYTES)
        for n_rounds in count():
            nodes = [heappop(heap)[2] for _ in range(min(TASKS_PER_ROUND, len(heap)))]
            for found in self._run(nodes, state.objective, circuits):
                is_better = found.objective < self.space.objective_to_beat(state.objective)
                floor = min(state.floor, found.floor)
                state = (found if is_better else state)._replace(floor=floor)
                is_short = len(heap) < TASKS_PER_ROUND
                parts = (node.split_ahead() if is_short else [node] for node in found.nodes)
                for node in chain.from_iterable(parts):
                    rank = node.bound if len(heap) < most_open else -np.inf
                    heappush(heap, (rank, next(order), node))
            if heap and (note := PROGRESS_NOTE.get()):
                bound = min(state.floor, *(node.bound for *_, node in heap))
                gap = max(1 - bound / state.objective, 0) if state.objective else 0
                note(f"size {point.alpha:g}, gap {gap:.2%}, {len(heap):,} open nodes")
            self.space.watch()
            if not n_rounds:
                yield state._replace(nodes=[node for *_, node in heap])
            if not heap or self.clock.has_run_out():
                break
        yield state._replace(nodes=[node for *_, node in heap])

    def _goal(self, point: Point) -> float:
        return 0.0 if point.is_diverging else self.space.objective_to_beat(point.objective)

    def _relax_root(self, root: Node, incumbent: Point) -> Node:
        """Return the root with a guess and with cores, if the perspective relaxation helps."""
        space, goal = self.space, self._goal(incumbent)
        is_narrow = root.n_free <= NARROW[space.model.loss.is_quadratic]
        if not space.ridge or is_narrow or not 1 < root.n_places < root.n_free:
            return root
        perspective = self.explorers[0].perspective
        perspective.restart()
        try:
            root = perspective.relax(root._replace(guess=perspective.guess_from(incumbent)), goal)
            if root.bound < USEFUL_RELAXATION * goal:
                return root._replace(guess=None)
            for narrowed in perspective.with_cores(root, incumbent, goal):
                root = narrowed
        except TimeoutError:
            pass  # what has been shown so far still holds
        return root

    def _run(self, nodes: list[Node], best: float, circuits: list[list[int]]) -> list[Finding]:
        """Explore each node, with as many explorers at once as there are threads."""
        explore = partial(Explorer.explore, best=best, circuits=circuits, work=TASK_WORK)
        n_threads, space = min(THREADS.get().size, len(nodes)), self.space
        while len(self.explorers) < n_threads:  # a design serves one thread at a time
            own = Subsets(space.problem.data, space.model, None, self.clock, ridge=space.ridge)
            own.null = space.null
            self.explorers.append(Explorer(own))
        idle: SimpleQueue[Explorer] = SimpleQueue()
        for explorer in self.explorers:
            idle.put(explorer)

        def task(node: Node) -> Finding:
            explorer = idle.get()
            try:
                return explore(explorer, node)
            except BaseException:  # Only one thread receives Ctrl-C, so it ends the others' work.
                self.clock.deadline = -np.inf
                raise
            finally:
                idle.put(explorer)

        return THREADS.get().map(task, nodes)

    def _conclude(self, point: Point, finding: Finding) -> Point:
        space = self.space.twin()
        bound = min(finding.floor, space.objective_to_beat(finding.objective))
        bound = min([bound, *(node.bound for node in finding.nodes)])
        goal = self._goal(point)
        if (
            finding.objective < goal
            and space.fit(finding.support, space.null.coef).objective < goal
        ):
            point = space.point(point.alpha, point.n_iter)
        return point._replace(lower_bound=bound)


class Clock:
    """A watch that also raises `TimeoutError` once the deadline has passed."""

    def __init__(self, watch: Watch, deadline: float) -> None:
        self.watch, self.deadline = watch, deadline

    def has_run_out(self) -> bool:
        return monotonic() > self.deadline

    def __call__(self) -> None:
        self.watch()
        if self.has_run_out():
            raise TimeoutError


def _root(is_choice: Array, point: Point) -> Node:
    labels = np.where(is_choice, FREE, EXCLUDED).astype(np.int8)
    return Node(labels, int(min(point.alpha, len(labels))))
