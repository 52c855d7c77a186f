"""The least expected cost of reaching a target."""

from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import OptimizeResult
from scipy.sparse.linalg import LinearOperator

from .._input.parameters import check_count, check_integers, check_real
from .._solvers.core.problem import Array
from .._solvers.sr3.bellman import Bellman
from .._solvers.sr3.splitting import relax_and_split
from ._input import read_measurements, read_operator
from ._outcome import conclude

SUM_TOL = 1e-5  # probabilities in single precision pass


def shortest_path(
    transitions: Any, costs: Any, target: Any, *, tol: float = 1e-9, max_iter: int = 1000
) -> OptimizeResult:
    """Find the least expected cost from each node to a target, when steps are random.

    At each node one picks an action k, pays its cost, and moves by its probabilities. The least
    costs x are zero at the target, and elsewhere solve Bellman's equation ::

        x_i = min_k (costs[k]_i + sum_j transitions[k]_ij x_j)

    Only policies that are certain to arrive count.

    Parameters
    ----------
    transitions : sequence of arrays, sparse matrices or LinearOperators
        For each action, the probabilities of moving from node i (the row) to node j. A row sums to
        one, or is zero where the action is not available. An operator is read column by column.
    costs : float or sequence
        For each action, nonnegative costs: a number, one for each node, or a matrix with one for
        each move. A single number serves every action.
    target : int or array-like of int
        The node or nodes at which the path ends. Their own rows are not used.
    tol : float, default=1e-9
        The largest residual of Bellman's equation, as a share of that node's x.
    max_iter : int, default=1000
        The most policies to try.

    Returns
    -------
    OptimizeResult
        With these fields.

        - ``x``: the least expected costs; infinite where no policy is certain to arrive.
        - ``policy``: the best action at each node; -1 at a target, and where x is infinite.
        - ``fun``: the sum of the absolute residuals of Bellman's equation.
        - ``optimality``: the measure that ``tol`` bounds.
        - ``success``, ``message``, ``nit``: whether it met ``tol``, and after how many policies.

    See Also
    --------
    scipy.sparse.csgraph.shortest_path : For steps that are not random.

    References
    ----------
    P. Zheng (2019). Robust Modeling and Algorithm Design for Science and Engineering. Doctoral
    thesis, University of Washington.

    Examples
    --------
    >>> from sklearn_sparse.inverse import shortest_path
    >>> walk = [[0, 1, 0], [0, 0, 1], [0, 0, 1]]
    >>> jump = [[0.4, 0, 0.6], [0.4, 0, 0.6], [0, 0, 1]]
    >>> result = shortest_path([walk, jump], 1, target=2)
    >>> result.x.round(2).tolist(), result.policy.tolist()
    ([1.67, 1.0, 0.0], [1, 0, -1])
    """
    tol, max_iter = check_real(tol, "tol", ends="()"), check_count(max_iter, "max_iter")
    matrices = [
        _read_matrix(each, f"transitions[{k}]")
        for k, each in enumerate(_by_action(transitions, "transitions"))
    ]
    n_nodes, targets = matrices[0].shape[0], check_integers(target, "target").ravel()
    if targets.min() < 0 or targets.max() >= n_nodes:
        raise ValueError(f"target must be among the nodes 0 to {n_nodes - 1}; got {target!r}.")
    matrices = [_probabilities(U, k, n_nodes, targets) for k, U in enumerate(matrices)]
    costs = [costs] * len(matrices) if isinstance(costs, Real) else _by_action(costs, "costs")
    if len(costs) != len(matrices):
        raise ValueError(f"costs has {len(costs)} entries, for {len(matrices)} actions.")
    expected = np.array([_expected(costs[k], f"costs[{k}]", U) for k, U in enumerate(matrices)])

    problem = Bellman(sparse.csr_array(sparse.vstack(matrices)), expected, targets)
    x, policy = np.where(problem.arrives, 0, np.inf), np.full(n_nodes, -1)
    n_iter, optimality, loss = 0, 0.0, 0.0
    if len(problem.nodes):
        _, _, n_iter, optimality = relax_and_split(problem, problem.start, tol, max_iter)
        x[problem.nodes], policy[problem.nodes] = problem.x, problem.policy
        loss = float(abs(problem.z.min(axis=0)).sum())
    return conclude(optimality, tol, n_iter, "Raise max_iter or tol.", x=x, policy=policy, fun=loss)


def _by_action(values: Any, name: str) -> list[Any]:
    is_sequence = isinstance(values, list | tuple) or (type(values) is np.ndarray and values.ndim)
    if not is_sequence or not len(values):
        raise TypeError(f"{name} must be a list with an entry for each action.")
    return list(values)


def _read_matrix(values: Any, name: str) -> sparse.csr_array:
    matrix = read_operator(values, name)
    if isinstance(matrix, LinearOperator):
        units = (np.eye(1, matrix.shape[1], j)[0] for j in range(matrix.shape[1]))
        matrix = sparse.vstack([sparse.csr_array((matrix @ unit)[None]) for unit in units]).T
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.eliminate_zeros()
    if matrix.data.min(initial=0) < 0:
        raise ValueError(f"{name} is negative in row {matrix.tocoo().row[matrix.data.argmin()]}.")
    return matrix


def _probabilities(U: Any, k: int, n_nodes: int, targets: Array) -> sparse.csr_array:
    if U.shape != (n_nodes, n_nodes):
        raise ValueError(f"transitions[{k}] must have shape {(n_nodes,) * 2}; got {U.shape}.")
    sums = U.sum(axis=1)
    bad = np.setdiff1d(np.flatnonzero((sums > 0) & (abs(sums - 1) > SUM_TOL)), targets)
    if len(bad):
        raise ValueError(
            f"Row {bad[0]} of transitions[{k}] sums to {sums[bad[0]]:g}. It must sum to one, or be "
            "zero if the action is not available there."
        )
    return sparse.csr_array(sparse.diags_array(1 / np.where(sums > 0, sums, 1)) @ U)


def _expected(costs: Any, name: str, U: sparse.csr_array) -> Array:
    """Return one action's expected cost at each node."""
    if isinstance(costs, Real):
        return np.full(U.shape[0], check_real(costs, name))
    if np.ndim(costs) == 2:
        matrix = _read_matrix(costs, name)
        if matrix.shape != U.shape:
            raise ValueError(f"As a matrix, {name} must have shape {U.shape}; got {matrix.shape}.")
        return np.asarray(U.multiply(matrix).sum(axis=1))
    vector = read_measurements(costs, U.shape[0], name)
    if vector.min() < 0:
        raise ValueError(f"{name} is negative at node {vector.argmin()}.")
    return vector
