"""The stochastic shortest path: the zero of sum_i |min_k w_ki|, for w_k = U_k x + v_k - x.

The published x-step fits every entry of w, and can stall at a policy that never arrives. Here it
fits only each node's least entry, since the loss leaves the others free. That makes the loop
Howard's policy iteration, which from a policy that arrives only ever finds better ones that do.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import bicgstab, splu

from ..core.problem import Array
from ..linalg import dense as linalg
from .splitting import RelaxedSplitting

# A well-mixed graph fills a factor in but needs few Krylov steps; on a grid it is the reverse.
LARGEST_DIRECT, KRYLOV_STEPS, KRYLOV_TOL = 300, 100, 1e-13
ROUNDING = 1e-12  # of a node's cost; a smaller gain does not change its action


def usable_actions(U: sparse.csr_array, targets: Array) -> tuple[Array, Array]:
    """Return which actions keep arrival certain, by action and node; and each node's fewest steps.

    U stacks the actions' transition matrices.
    """
    n_nodes = U.shape[1]
    is_usable = U.sum(axis=1) > 0
    while True:
        rows = np.flatnonzero(is_usable)
        edges = U[rows].tocoo()
        ends = (edges.col.astype(np.int32), (rows[edges.row] % n_nodes).astype(np.int32))
        backwards = sparse.csr_array((edges.data, ends), shape=(n_nodes, n_nodes))
        hops = dijkstra(backwards, indices=targets, unweighted=True, min_only=True)
        is_risky = is_usable & (U @ np.isinf(hops) > 0)
        if not is_risky.any():
            return is_usable.reshape(-1, n_nodes), hops
        is_usable &= ~is_risky


class Bellman(RelaxedSplitting):
    """On the `nodes` that arrive and are no targets. Actions that are not usable cost infinity."""

    def __init__(self, U: sparse.csr_array, costs: Array, targets: Array):
        super().__init__()
        is_usable, hops = usable_actions(U, targets)
        self.arrives = np.isfinite(hops)
        self.nodes = nodes = np.flatnonzero(self.arrives & (hops > 0))
        U = U[(np.arange(len(costs))[:, None] * len(hops) + nodes).ravel()]
        self.U, self.costs = U[:, nodes], np.where(is_usable, costs, np.inf)[:, nodes]
        self.x, self.is_direct = np.zeros(len(nodes)), len(nodes) <= LARGEST_DIRECT
        # The first policy arrives, since each of its actions may step nearer.
        edges, hops = U.tocoo(), np.where(self.arrives, hops, 0)
        is_nearer = hops[edges.col] < np.tile(hops[nodes], len(costs))[edges.row]
        may_near = np.bincount(edges.row, is_nearer, U.shape[0]).reshape(self.costs.shape) > 0
        expected = (U @ hops).reshape(self.costs.shape)
        self.start = np.where(may_near & np.isfinite(self.costs), expected, np.inf)

    def fit(self, w: Array) -> Array:
        self.policy, own = w.argmin(axis=0), np.arange(len(self.x))
        A = sparse.eye_array(len(own)) - self.U[self.policy * len(own) + own]
        costs = self.costs[self.policy, own]
        if not self.is_direct:
            unit = costs.max() or 1.0  # SciPy's test for a breakdown is absolute
            x, failure = bicgstab(
                A, costs / unit, x0=self.x / unit, rtol=KRYLOV_TOL, maxiter=KRYLOV_STEPS
            )
            # The recurrence can report a residual that x does not have.
            error = np.linalg.norm(A @ x - costs / unit)
            self.is_direct = bool(failure) or not error <= 10 * KRYLOV_TOL * np.linalg.norm(x)
            self.x = unit * x
        if self.is_direct:
            work = len(own) ** 3 / 3  # at worst
            self.x = linalg.interruptible(lambda: splu(sparse.csc_array(A)).solve(costs), work)
        self.z: Array = (self.U @ self.x).reshape(w.shape) + self.costs - self.x
        return self.z

    def prox(self, z: Array) -> Array:
        """Return the nearest w without loss, but for a lead by which the policy wins ties."""
        own = np.arange(len(self.x))
        is_better = z.min(axis=0) < z[self.policy, own] - ROUNDING * abs(self.x)
        w = np.maximum(z, np.finfo(float).tiny)
        w[np.where(is_better, z.argmin(axis=0), self.policy), own] = 0
        return w

    def optimality(self, w: Array, stepped: Array) -> float:
        """Return the largest residual of Bellman's equation, as a share of its node's cost."""
        sizes = np.maximum(abs(self.x), 1e-4 * abs(self.x).mean() or 1.0)
        return float(np.max(abs(self.z.min(axis=0)) / sizes))

    def advance(self, w: Array, stepped: Array) -> Array:
        return stepped
