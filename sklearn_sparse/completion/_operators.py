"""Measurements of a matrix that are applied, and never formed."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import hadamard
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from .._input.operators import check_adjoint
from .._solvers.core.memory import check_memory
from .._solvers.core.problem import Array
from .._solvers.core.storage import storage_of


def pauli_operator(labels: Iterable[str]) -> LinearOperator:
    """Map a flattened state of q qubits to the expectations of products of Pauli matrices.

    Row i gives ``trace(P_i @ W)``. No P_i is formed: a product with the operator takes a few
    arrays of the size of W, however many labels there are.

    Parameters
    ----------
    labels : iterable of str
        A string of q letters from "IXYZ" for each measurement. P_i is the Kronecker product of
        their matrices, from left to right.

    Returns
    -------
    LinearOperator of shape (n_labels, 4**q)
        A complex operator, for ``W.ravel()`` with W of shape (2**q, 2**q).

    See Also
    --------
    LowRankRegressor : Recovers the state, with ``positive_semidefinite=True`` and ``trace=1``.

    References
    ----------
    A. Kyrillidis (2014). Rigorous optimization recipes for sparse and low rank inverse problems
    with applications in data sciences. Thesis 6350, EPFL. Chapter 4.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_sparse.completion import pauli_operator
    >>> bell = np.outer([1, 0, 0, 1], [1, 0, 0, 1]) / 2
    >>> (pauli_operator(["XX", "YY", "ZZ"]) @ bell.ravel()).real
    array([ 1., -1.,  1.])
    """
    words = [] if isinstance(labels, str) or not np.iterable(labels) else list(labels)
    if not words:
        raise ValueError(f"labels must be a list of strings, such as ['XY', 'ZI']; got {labels!r}.")
    for place, word in enumerate(words):
        if (
            not isinstance(word, str)
            or not word
            or word.strip("IXYZ")
            or len(word) != len(words[0])
        ):
            raise ValueError(
                f"labels must be strings of one length, in the letters IXYZ; number {place} is "
                f"{word!r}."
            )
    n_qubits = len(words[0])
    check_memory(64 * 4.0 ** min(n_qubits, 99), f"A state of {n_qubits} qubits", "Use fewer.")
    return _Paulis(np.array([list(word) for word in words]))


class _Paulis(LinearOperator):
    """trace(P W) = i^(number of Y) sum_k (-1)^(bits that k and z share) W[k, k xor x].

    The bits of x mark X and Y, and those of z mark Z and Y. The sum is a Hadamard transform.
    """

    def __init__(self, letters: Array) -> None:
        n_labels, n_qubits = letters.shape
        super().__init__(complex, (n_labels, 4**n_qubits))
        bits, self.size = 2 ** np.arange(n_qubits, dtype=np.intp)[::-1], 2**n_qubits
        flips, columns = np.unique(np.isin(letters, ["X", "Y"]) @ bits, return_inverse=True)
        self.places = (np.isin(letters, ["Z", "Y"]) @ bits) * len(flips) + columns
        self.phases = np.array([1, 1j, -1, -1j])[(letters == "Y").sum(axis=1) % 4]
        rows = np.arange(self.size, dtype=np.intp)[:, None]
        self.cells = (rows * self.size + (rows ^ flips)).ravel()
        halves = n_qubits // 2, n_qubits - n_qubits // 2
        self.halves = [hadamard(2**each, dtype=float) for each in halves]

    def _transform(self, table: Array) -> Array:
        """Return the Hadamard transform, as the Kronecker product of two small ones."""
        first, second = self.halves
        parts = (first @ table.view(float).reshape(len(first), -1)).reshape(
            len(first), len(second), -1
        )
        return (second @ parts).ravel().view(complex)

    def _matvec(self, state: Array) -> Array:
        table = np.asarray(state, complex).ravel()[self.cells]
        return self.phases * self._transform(table)[self.places]

    def _rmatvec(self, values: Array) -> Array:
        table, state = np.zeros(len(self.cells), complex), np.zeros(self.shape[1], complex)
        np.add.at(table, self.places, self.phases.conj() * values.ravel())
        state[self.cells] = self._transform(table)
        return state


def check_operator(operator: LinearOperator) -> LinearOperator:
    """Return the operator, if its vectors fit in memory and its adjoint is right."""
    check_memory(
        64.0 * sum(operator.shape), f"An X of shape {operator.shape}", "Use a smaller one."
    )
    check_adjoint(operator, "X", missing=ValueError)
    return operator


def kept_rows(operator: LinearOperator, numbers: Any) -> LinearOperator:
    """Return the rows whose numbers are in the one column of `numbers`."""
    rows, n_rows = storage_of(numbers).written_out()[:, 0].astype(np.intp), operator.shape[0]
    if len(rows) == n_rows:
        return operator
    return aslinearoperator(sparse.eye_array(n_rows, format="csr")[rows]) @ operator
