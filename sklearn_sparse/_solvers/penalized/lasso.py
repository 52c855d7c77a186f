"""The engine as a plain Lasso, for the solvers that call one many times."""

from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ..core.losses.location import Huber, Squared
from ..core.memory import check_memory
from ..core.problem import Array, Data, Matrix, Model
from .homotopy import Homotopy

MAX_ITER = 1000  # of the engine, for one level
FIRST_COLUMNS = 32  # of an operator; each later round adds up to half as many as are held


class Lasso:
    """Minimises ||y - Ax||^2 / 2 + level sum(weights |x|), each time from the last solution.

    With `huber_delta`, the squares turn linear beyond that size.
    """

    def __init__(
        self,
        A: Matrix,
        y: Array,
        *,
        weights: Array | None = None,
        lower: Array | None = None,
        start: Array | None = None,
        huber_delta: float | None = None,
    ):
        self.A, (m, n) = A, A.shape
        model = Model.lasso(
            Squared() if huber_delta is None else Huber(huber_delta), n, 1e-4, MAX_ITER
        )
        model = model if weights is None else replace(model, penalty_weights=weights)
        model = model if lower is None else replace(model, lower=lower)
        path = Homotopy(Data(A, y, np.ones(m), m), model)
        self.path = path.start_at_null() if start is None else path.start_at(start[None])
        self.optimality = np.inf

    def solve(self, level: float, tol: float) -> Array:
        engine = self.path.engine
        engine.solve(level / self.A.shape[0], tol, MAX_ITER)
        self.optimality = engine.optimality if engine.optimality > engine.rounding else 0.0
        keys, values = engine.coefficients()
        x = np.zeros(self.A.shape[1] + 1)
        x[keys] = values
        return x[:-1]

    def columns(self, support: Array) -> Matrix:
        return self.A[:, support]


class OperatorLasso:
    """The same for a `LinearOperator`. Only the columns that ask to enter are ever formed."""

    def __init__(self, A: LinearOperator, y: Array):
        self.A, self.y = A, y
        self.x, self.held = np.zeros(A.shape[1]), np.empty(0, np.intp)
        self.matrix = np.empty((A.shape[0], 0), order="F")
        self.lasso: Lasso | None = None

    def solve(self, level: float, tol: float) -> Array:
        while True:
            if self.lasso is not None:
                self.x[self.held] = self.lasso.solve(level, tol)
            sizes = abs(self.A.rmatvec(self.y - self.matrix @ self.x[self.held]))
            sizes[self.held] = 0
            largest = np.argsort(-sizes)[: max(FIRST_COLUMNS, len(self.held) // 2)]
            entering = largest[sizes[largest] > level * (1 + tol)]
            if not len(entering):
                return self.x.copy()
            self._hold(entering)

    def _hold(self, entering: Array) -> None:
        (m, n), first = self.A.shape, len(self.held)
        self.held = np.append(self.held, entering)
        what = f"Holding {len(self.held):,} columns of the operator"
        check_memory(20.0 * m * len(self.held), what, "The solution is not sparse enough.")
        self.lasso, matrix = None, np.empty((m, len(self.held)), order="F")
        matrix[:, :first] = self.matrix
        for place, j in enumerate(entering, first):
            matrix[:, place] = self.A.matvec(np.eye(1, n, j)[0])
        self.matrix, self.lasso = matrix, Lasso(matrix, self.y, start=self.x[self.held])

    def columns(self, support: Array) -> Array:
        order = np.argsort(self.held)
        return self.matrix[:, order[np.searchsorted(self.held, support, sorter=order)]]
