"""Regression with a coefficient matrix of low rank."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import LinearOperator
from sklearn.utils.validation import check_is_fitted

from .._input.cells import as_numbers
from .._input.lazy import is_lazy, refuse_lazy
from .._input.parameters import (
    check_count,
    check_flag,
    check_real,
    check_size,
    draw_seed,
    warn_unless_converged,
)
from .._input.rounding import without_rounding
from .._parallel.tasks import run_tasks
from .._solvers.core.column_errors import check_finite
from .._solvers.core.memory import check_memory
from .._solvers.core.problem import Array, Data
from .._solvers.low_rank.sensing.nuclear import SensedMatrix, Sensing
from .._solvers.low_rank.sensing.semidefinite import SemidefiniteSensing
from .._utils.estimator import fitting
from .._warnings import warn
from ..linear_model._core.base import SparseRegressor
from ..linear_model._core.diagnostics import warn_of_weights
from ..linear_model._core.reading import read_sample
from ..linear_model._core.sample.base import Sample, per_target
from ..linear_model._core.sample.offsets import with_offset
from ._operators import check_operator, kept_rows

MATRIX_BYTES = 160.0  # for each entry of W, a solve keeps about ten complex numbers


class LowRankRegressor(SparseRegressor):
    """Least squares on samples that are matrices, with a coefficient matrix of low rank.

    Over W of at most the given rank, it minimises ::

        sum_i (y_i - <X_i, W> - b)^2 / 2n  +  alpha ||W||_*

    X is an array of shape (n_samples, height, width), or has a flattened matrix in each row. It
    may be a ``LinearOperator`` with such rows, which are then never formed. A complex operator
    needs ``positive_semidefinite``; W is then Hermitian, and the model is ``real(X @ W.ravel())``.

    Parameters
    ----------
    rank : int or "auto", default="auto"
        The highest rank of W. "auto" minimises ``log(loss) - 3 log(1 - k / n)``, for the k
        parameters of each rank.
    shape : (int, int), default=None
        The height and width, if X is flattened (row by row). None makes such a sample one column.
    alpha : float, default=0.0
        The strength of the penalty on the sum of W's singular values.
    positive_semidefinite : bool, default=False
        Keep W symmetric, without negative eigenvalues. The solver is then randomised singular value
        projection, with momentum.
    trace : float, default=None
        The trace of a positive semidefinite W; one gives a density matrix. None leaves it free.
    fit_intercept : bool, default=True
        Fit b, which is not penalised.
    tol : float, default=1e-4
        Stop when a sweep changes the fitted values by this share of the residuals. For this the
        residuals count as at least 1e-4 of y's spread.
    max_iter : int, default=1000
        The most sweeps over the two factors of W, or projections.
    random_state : int, RandomState, Generator or None, default=0
        Starts the randomised projections of ``positive_semidefinite``.
    weight_type : {"auto", "frequency", "relative"}, default="auto"
        Whether ``sample_weight`` counts repeated rows, or holds survey weights, exposures or
        precisions, whose scale means nothing. It sets the number of observations behind an
        automatic choice. "auto" takes whole numbers for frequencies, with a
        :class:`WeightsWarning` if that changes the choice, and any others for relative.
    n_jobs : int, default=None
        How many targets are fitted at once.
    verbose : int, default=0
        Show a progress bar.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
        W, flattened row by row.
    coef_matrix_ : ndarray of shape (height, width) or (n_targets, height, width)
        W as a matrix.
    intercept_ : float or ndarray of shape (n_targets,)
        The b of the objective.
    rank_ : int or ndarray of shape (n_targets,)
        The rank of W. It is below ``rank`` if alpha or the data leave that no use.
    alpha_ : float
        The alpha used.
    weight_type_ : {"frequency", "relative"}
        How ``sample_weight`` was read.
    objective_ : float
        The objective at the solution, summed over targets.
    optimality_ : float
        The measure that ``tol`` bounds.
    n_iter_ : int
        The most sweeps that a target's last solve took.
    n_features_in_ : int
        The height times the width.
    feature_names_in_ : ndarray of shape (n_features,)
        Present when X has column names.

    See Also
    --------
    MatrixCompletion : For measurements that are single entries of the matrix.
    sklearn_sparse.completion.pauli_operator : The measurements of quantum tomography.
    PicassoRegressor : For coefficients that are sparse, and not of low rank.

    References
    ----------
    T. Zhao (2016). Compute Faster and Learn Better: Model-based Nonconvex Optimization for Machine
    Learning. Doctoral thesis, Johns Hopkins University. Chapter 4.

    A. Kyrillidis (2014). Rigorous optimization recipes for sparse and low rank inverse problems
    with applications in data sciences. Thesis 6350, EPFL. Chapter 4.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_sparse import LowRankRegressor
    >>> rng = np.random.default_rng(0)
    >>> X, W = rng.normal(size=(80, 10, 12)), np.outer(range(10), range(12))
    >>> model = LowRankRegressor().fit(X, np.tensordot(X, W))
    >>> model.rank_, np.allclose(model.coef_matrix_, W, atol=1e-4)
    (1, True)
    """

    def __init__(
        self,
        rank: int | str = "auto",
        *,
        shape: tuple[int, int] | None = None,
        alpha: float = 0.0,
        positive_semidefinite: bool = False,
        trace: float | None = None,
        fit_intercept: bool = True,
        tol: float = 1e-4,
        max_iter: int = 1000,
        random_state: Any = 0,
        weight_type: str = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.rank = rank
        self.shape = shape
        self.alpha = alpha
        self.positive_semidefinite = positive_semidefinite
        self.trace = trace
        self.fit_intercept = fit_intercept
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> Self:
        """Fit the coefficient matrix.

        Parameters
        ----------
        X : array-like, sparse matrix or LinearOperator of shape (n_samples, n_features)
            A flattened matrix in each row; or an array of shape (n_samples, height, width).
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            Several targets are fitted independently.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each sample in the mean loss; see ``weight_type``.
        offset : array-like of shape (n_samples,) or (n_samples, n_targets), default=None
            Added to the linear predictor.

        Returns
        -------
        self
            The fitted estimator.
        """
        refuse_lazy(X, "X", type(self).__name__)
        with fitting(self, X):
            X, shape = _flattened(X, self._given_shape())
            operator = check_operator(X) if isinstance(X, LinearOperator) else None
            # The rows' numbers stand in for an operator, and show which rows the weights keep.
            rows = X if operator is None else np.arange(X.shape[0], dtype=float)[:, None]
            sample = read_sample(
                self, rows, y, sample_weight, vars(self), offset=offset, in_place=False
            )
            check_finite(sample.X)
            sample = replace(sample, X=without_rounding(sample.X))
            self.n_features_in_, dtype = sample.X.shape[1], sample.X.dtype
            if operator is not None:
                self.n_features_in_, dtype = X.shape[1], np.result_type(X.dtype, np.float32)
            shape = shape or (self.n_features_in_, 1)
            if shape[0] * shape[1] != self.n_features_in_:
                raise ValueError(
                    f"shape={shape} does not fit the {self.n_features_in_} features of X."
                )
            rank, tol = check_size(self.rank, "rank", 1), check_real(self.tol, "tol", ends="()")
            if rank is not None and rank > min(shape):
                raise ValueError(
                    f"rank={rank} is too high for samples of shape {shape}; see shape."
                )
            self.alpha_ = check_real(self.alpha, "alpha")
            self.weight_type_ = "relative" if sample.weight_type == "relative" else "frequency"
            make_problem = partial(
                self._problem_class(shape, dtype),
                shape=shape,
                alpha=self.alpha_,
                fit_intercept=check_flag(self.fit_intercept, "fit_intercept"),
                max_iter=check_count(self.max_iter, "max_iter"),
            )

            def solve(reading: Sample, verbose: int) -> list[tuple[SensedMatrix, float, int]]:
                data = reading.data()
                if operator is not None:
                    data = replace(data, X=kept_rows(operator, data.X))
                targets = data.targets()
                tasks = [partial(_fit_target, make_problem, data, rank, tol) for data in targets]
                return run_tasks(tasks, self.n_jobs, verbose)

            estimates, intercepts, overfitted = zip(*solve(sample, self.verbose), strict=True)
            ranks = other_ranks = [each.factors.rank for each in estimates]
            if rank is None and min(shape) > 1 and (other := sample.relative_alternative()):
                other_ranks = [each.factors.rank for each, *_ in solve(other, 0)]

            matrices = [each.factors.dense().astype(dtype) for each in estimates]
            coef = np.reshape(matrices, (len(matrices), -1))
            self._set_coefficients(
                coef, np.array(intercepts, coef.real.dtype), is_flat=sample.y.ndim == 1
            )
            self._note_rows(sample)
            self.coef_matrix_ = per_target(matrices, sample)
            self.rank_ = per_target(ranks, sample)
            self.objective_ = float(
                sum(
                    each.residuals @ each.residuals / 2
                    + self.alpha * np.sum(abs(each.factors.right) ** 2)
                    for each in estimates
                )
            )
            self.optimality_ = max(each.optimality for each in estimates)
            self.n_iter_ = max(1, *(each.n_iter for each in estimates))
        if rank is None and any(overfitted):
            warn(
                f"Even rank one has {max(overfitted):,} parameters, too many for the signal in "
                f"{sample.data().size:,.0f} observations: the mean may predict better. Check "
                "shape, or give an alpha. For a plain table, use AutoSparseRegressor."
            )
        if other_ranks != ranks:
            warn_of_weights(
                sample, *(f"rank {per_target(each, sample)}" for each in (ranks, other_ranks))
            )
        remedy = f"Raise alpha or max_iter (now {self.max_iter}), or lower the rank."
        warn_unless_converged(self.optimality_, tol, remedy)
        return self

    def _linear_predictor(self, X: Any, offset: Any) -> Array:
        shape = self.coef_matrix_.shape[-2:] if hasattr(self, "coef_matrix_") else None
        if not isinstance(X, LinearOperator):
            return super()._linear_predictor(_flattened(X, shape)[0], offset).real
        check_is_fitted(self)
        if X.shape[1] != self.n_features_in_:
            raise ValueError(f"X has {X.shape[1]} features, and the model {self.n_features_in_}.")
        columns = [(X @ coef).real for coef in np.atleast_2d(self.coef_)]
        eta = (np.column_stack(columns) if self.coef_.ndim == 2 else columns[0]) + self.intercept_
        return with_offset(eta, offset, "squared", is_needed=self._has_offset)

    def _problem_class(self, shape: tuple[int, int], dtype: Any) -> Callable[..., Sensing]:
        is_semidefinite = check_flag(self.positive_semidefinite, "positive_semidefinite")
        seed = draw_seed(self.random_state, is_needed=is_semidefinite)
        trace = None if self.trace is None else check_real(self.trace, "trace", ends="()")
        if not is_semidefinite:
            if trace is not None or dtype.kind == "c":
                cause = "A complex X" if trace is None else "trace"
                raise ValueError(f"{cause} needs positive_semidefinite=True.")
            return Sensing
        if shape[0] != shape[1]:
            raise ValueError(
                f"positive_semidefinite needs square samples, and these have shape {shape}. "
                "For flattened ones, give shape."
            )
        check_memory(MATRIX_BYTES * shape[0] ** 2, f"A fit of shape {shape}", "Use a smaller one.")
        return partial(SemidefiniteSensing, trace=trace, seed=seed)

    def _given_shape(self) -> tuple[int, int] | None:
        if self.shape is None:
            return None
        if np.shape(self.shape) != (2,):
            raise ValueError(f"shape must be a pair (height, width); got {self.shape!r}.")
        return check_count(self.shape[0], "shape"), check_count(self.shape[1], "shape")


def _flattened(X: Any, shape: tuple[int, int] | None) -> tuple[Any, tuple[int, int] | None]:
    if isinstance(X, list | tuple):
        X = as_numbers(X, "X")
    if sparse.issparse(X) or getattr(X, "ndim", 2) != 3:
        return X, shape
    if shape not in (None, X.shape[1:]):
        raise ValueError(f"The samples in X have shape {X.shape[1:]}, and not {shape}.")
    rows = X if is_lazy(X) else np.asarray(as_numbers(X, "X"))
    return rows.reshape(len(X), -1), X.shape[1:]


def _fit_target(
    make_problem: Callable[..., Sensing],
    data: Data,
    rank: int | None,
    tol: float,
    watch: Callable[[], None],
) -> tuple[SensedMatrix, float, int]:
    """Return the estimate, its intercept, and if it is overfitted the parameters of rank one."""
    problem = make_problem(data, watch=watch)
    estimate = problem.solve(rank, tol)
    intercept = problem.y_mean - (problem.x_mean @ estimate.factors.dense().ravel()).real
    return estimate, intercept, problem.count_parameters(1) * problem.is_overfitted(estimate)
