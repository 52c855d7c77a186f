"""Matrix completion at one rank and alpha."""

from typing import Any, Self

from .._utils.docstrings import with_passages
from .._utils.estimator import fitting
from .._utils.parallel import progress
from ._base import PASSAGES, BaseCompletion


@with_passages(PASSAGES)
class MatrixCompletion(BaseCompletion):
    """Fill in a matrix from some of its entries, by a low-rank model with biases.

    Over the N observed entries, and matrices L of at most the given rank, it minimises ::

        sum (x_ij - intercept - a_i - b_j - L_ij)^2 / 2N
            + alpha ||L||_*  +  (bias_alpha[0] ||a||^2 + bias_alpha[1] ||b||^2) / 2

    where ``||L||_*`` is the sum of the singular values. In dense X, NaN marks a gap. In sparse X
    every stored entry is observed, a stored zero too, and all others are gaps.

    Parameters
    ----------
    rank : int, None or "auto", default="auto"
        None sets no limit, which makes the problem convex. "auto" chooses a rank up to 100 by the
        error on a held-out tenth of the entries; the final fit uses them all.
    alpha : float or "auto", default="auto"
        "auto" is chosen in the same way. A ridge of lambda on each factor is ``lambda / N``.
    {options}
    n_jobs : int, default=None
        Threads for the rows and columns.
    verbose : int, default=0
        Show a progress bar.

    Attributes
    ----------
    {fitted}

    References
    ----------
    A. Kyrillidis, "Rigorous optimization recipes for sparse and low rank inverse problems with
    applications in data sciences", EPFL thesis 6350, 2014, chapter 4.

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
        solver: str = "auto",
        fit_bias: bool = True,
        bias_alpha: float | tuple[float, float] | str = "auto",
        standardize: bool | str = "auto",
        duplicates: str = "auto",
        tol: float = 1e-4,
        max_iter: int = 500,
        random_state: Any = 0,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.rank = rank
        self.alpha = alpha
        self.solver = solver
        self.fit_bias = fit_bias
        self.bias_alpha = bias_alpha
        self.standardize = standardize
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
        y : ignored

        Returns
        -------
        self
        """
        with fitting(self, X), progress(None, "step", self.verbose) as advance:
            problem, choice = self._prepare(X, self.rank, self.alpha, advance)
            self._fit_at(problem, choice.rank, choice.alpha, advance)
        self._warn(problem)
        return self
