"""Matrix completion at one rank and alpha."""

from collections.abc import Callable, Iterator
from typing import Any, Self

from .._input.parameters import warn_unless_converged
from .._model_selection.path_fit import PathFit
from .._parallel.tasks import progress, threads_for
from .._utils.estimator import fitting
from ._penalized import PenalizedCompletion


class MatrixCompletion(PenalizedCompletion, PathFit):
    """Fill in a matrix from some of its entries, by a low-rank model with biases.

    Over the N observed entries, and matrices L of at most the given rank, it minimises ::

        sum (x_ij - intercept - a_i - b_j - L_ij)^2 / 2N
            + alpha ||L||_*  +  (bias_alpha[0] ||a||^2 + bias_alpha[1] ||b||^2) / 2

    where ``||L||_*`` is the sum of the singular values. In dense X, NaN marks a gap. In sparse X
    every stored entry is observed, a stored zero too, and all others are gaps.

    Parameters
    ----------
    rank : int, None or "auto", default="auto"
        The highest rank of L. None sets no limit, which makes the problem convex. "auto" chooses a
        rank up to 100 by the error on a held-out tenth of the entries; the final fit uses them all.
    alpha : float or "auto", default="auto"
        The strength of the nuclear-norm penalty. "auto" is chosen in the same way as the rank. A
        ridge of lambda on each factor is ``lambda / N``.
    gap_weight : float in [0, 1] or "auto", default=0.0
        For clicks and purchases: each gap adds ``gap_weight * L_ij^2`` to the sum, as a zero that
        is less sure than an entry. There are then no biases, and whatever is "auto" is chosen by
        how well a held-out fifth of the entries is ranked.
    penalty : {"nuclear", "max_norm"}, default="nuclear"
        "max_norm" replaces ``||L||_*`` by ``(max_i ||U_i||^2 + max_j ||V_j||^2) / 2``, for the rows
        of the factors of L = UV'. It is slower, and its automatic rank is at most 20.
    solver : {"auto", "als", "irls", "alps", "soft_impute"}, default="auto"
        Alternating ridge regressions; those from the result of MatrixIRLS, for few entries and
        little noise; Matrix ALPS II, which has no penalty and needs ``alpha`` 0 or "auto"; or
        accelerated soft-impute. "auto" is "als", or "irls" where that recovers a matrix which
        "als" would miss.
    fit_bias : bool, default=True
        Fit the intercept and the row and column biases.
    bias_alpha : float, (float, float) or "auto", default="auto"
        The shrinkage of the row and of the column biases. "auto" is the variance of the noise
        over that of the biases, divided by N; or less, if alpha is small.
    standardize : bool or "auto", default="auto"
        Fit columns scaled to unit variance (to unit mean square without biases). Predictions
        are in the units of X. "auto" does so if alpha is automatic, the columns' spreads differ
        over threefold, and held-out entries do not favour the unscaled model.
    long_format : tuple of three column names, default=None
        Such as ``("user", "item", "rating")``. X is then a pandas, polars or Dask frame with a row
        for each entry: its row id, its column id and its value. Ids may be of any hashable type.
    duplicates : {"auto", "sum", "mean"}, default="auto"
        For a cell that sparse X stores more than once. "auto" adds the values, as SciPy does,
        and warns. For a pair that a long table repeats, it averages them and warns.
    tol : float, default=1e-4
        Stop when an iteration changes the cells by this share of the spread within the
        columns, in root mean square.
    max_iter : int, default=500
        The most iterations.
    random_state : int, RandomState, Generator or None, default=0
        Decides the held-out entries and the start of the truncated SVDs.
    n_jobs : int, default=None
        Threads for the rows and columns.
    verbose : int, default=0
        Show a progress bar.

    Attributes
    ----------
    rank_ : int
        The rank used. It is below ``rank`` if alpha or the data leave that no use.
    alpha_ : float
        The alpha used.
    bias_alpha_ : (float, float) or None
        The shrinkage of the row and of the column biases; None without biases.
    solver_ : str
        The solver used.
    row_factors_ : ndarray of shape (n_samples, rank_)
        U sqrt(s), for the SVD of L. L is ``row_factors_ @ components_``.
    components_ : ndarray of shape (rank_, n_features)
        The other factor of L, sqrt(s) V'.
    max_row_norm_ : float or None
        Under a max-norm penalty, the length of the longest row of either factor, which new rows
        keep to as well. The factors are then those of the penalty, and not of the SVD.
    singular_values_ : ndarray of shape (rank_,)
        Those of L, largest first.
    intercept_ : float
        The level that all cells share.
    row_bias_ : ndarray of shape (n_samples,)
        What each row adds to it: a in the objective.
    column_bias_ : ndarray of shape (n_features,)
        What each column adds to it: b in the objective.
    mean_ : ndarray of shape (n_features,)
        The model is of ``(X - mean_) / scale_``. Zeros unless ``standardize_``.
    scale_ : ndarray of shape (n_features,)
        What the columns were divided by. Ones unless ``standardize_``.
    standardize_ : bool
        Whether the columns were scaled.
    objective_ : float
        The objective at the solution.
    optimality_ : float
        The measure that ``tol`` bounds.
    n_iter_ : int
        The iterations of the final fit.
    n_observed_ : int
        The number of observed entries, N.
    row_ids_ : ndarray or None
        With ``long_format``, the id of each row of the matrix; sorted, if ids can be compared.
    column_ids_ : ndarray or None
        The same for its columns.
    observed_ : sparse array or None
        With ``long_format``, the entries of the fit, which ``recommend`` leaves out.
    gap_weight_ : float
        The weight of the gaps that was used.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Present when X has column names.

    See Also
    --------
    MatrixCompletionCV : Chooses the rank and alpha by cross-validation.
    RobustPCA : For a dense matrix with outliers as well as gaps.

    References
    ----------
    A. Kyrillidis (2014). Rigorous optimization recipes for sparse and low rank inverse problems
    with applications in data sciences. Thesis 6350, EPFL. Chapter 4.

    C. Kümmerle and C. Mayrink Verdun (2021). A scalable second order method for ill-conditioned
    matrix completion from few samples. International Conference on Machine Learning.

    Y. Hu, Y. Koren and C. Volinsky (2008). Collaborative filtering for implicit feedback datasets.
    IEEE International Conference on Data Mining.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_sparse import MatrixCompletion
    >>> X = np.outer([1, 2, 3, 4], [1.0, 2.0, 5.0])
    >>> X[3, 2] = np.nan
    >>> model = MatrixCompletion(rank=1, alpha=0, fit_bias=False).fit(X)
    >>> model.transform([[4, 8, np.nan], [np.nan, 20, np.nan]]).round(1)
    array([[ 4.,  8., 20.],
           [10., 20., 50.]])
    """

    def __init__(
        self,
        rank: int | str | None = "auto",
        *,
        alpha: float | str = "auto",
        gap_weight: float | str = 0.0,
        penalty: str = "nuclear",
        solver: str = "auto",
        fit_bias: bool = True,
        bias_alpha: float | tuple[float, float] | str = "auto",
        standardize: bool | str = "auto",
        long_format: tuple[Any, Any, Any] | None = None,
        duplicates: str = "auto",
        tol: float = 1e-4,
        max_iter: int = 500,
        random_state: Any = 0,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.rank = rank
        self.alpha = alpha
        self.gap_weight = gap_weight
        self.penalty = penalty
        self.solver = solver
        self.fit_bias = fit_bias
        self.bias_alpha = bias_alpha
        self.standardize = standardize
        self.long_format = long_format
        self.duplicates = duplicates
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: None = None) -> Self:
        """Fit the model to the observed entries of X.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            In dense X, NaN marks a gap. In sparse X, every entry that is not stored is one.
            With ``long_format``, a table of entries.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        with (
            fitting(self, X),
            threads_for(self.n_jobs),
            progress(None, "step", self.verbose) as advance,
        ):
            problem, choice = self._prepare(X, self.rank, self.alpha, advance, self.gap_weight)
            self._fit_at(problem, choice, advance)
        self._warn(problem, choice)
        return self

    def _fit_path(
        self, name: str, values: list[Any], watch: Callable[[], None], X: Any, y: Any, **params: Any
    ) -> Iterator[tuple[Any, Self]]:
        """Start each fit from the last while there is rank to spare: the minimum is then unique."""
        if params:
            raise TypeError(f"fit got the unexpected arguments {sorted(params)}.")
        last, is_convex = None, self.penalty == "nuclear" and not isinstance(self.rank, str)
        for alpha in sorted(values, reverse=True):
            model = self._copy_with(name, alpha)
            problem, choice = model._prepare(X, self.rank, alpha, watch, self.gap_weight)
            is_convex = is_convex and problem.solver == "als" and not self.gap_weight
            is_warm = is_convex and last is not None
            last = model._fit_at(problem, choice._replace(start=last) if is_warm else choice, watch)
            if is_convex and model.rank_ == choice.rank < min(problem.entries.shape):
                is_convex = False
                if is_warm:
                    model._fit_at(problem, choice, watch)
            warn_unless_converged(model.optimality_, self.tol, "Raise alpha or max_iter.")
            yield alpha, model
