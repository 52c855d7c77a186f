"""Sparse relaxed regularised regression."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import LinearOperator
from sklearn.utils import check_array

from .._model_selection.grids import ALPHA
from .._solvers.sr3.path import PENALTIES, SR3
from .._utils.input import check_sparse_structure
from .._utils.validation import check_flag, check_option, check_real, check_real_or_auto
from ._core.base import SparseRegressor
from ._core.docs import documented
from ._core.fitting import SingleFit
from ._core.paths import solve_path
from ._core.sample import Sample, read_sample
from ._core.settings import make_plain_model
from ._core.tuning import CrossValidatedFit
from ._path import SR3Path

_PASSAGES = {
    "objective": """
        The objective, over a relaxed vector x and a sparse one w, is ::

            ||y - Xx - b||^2 / (2n) + alpha sum_j R(|w_j|) + kappa ||Cx - w||^2 / 2

        where C is the ``operator``. R(t) is t (l1), one unless t is zero (l0), ``t^exponent``
        (lp) or ``min(t, cad_threshold)`` (CAD).
        """,
    "options": """
        kappa : float or "auto", default="auto"
            How tightly w is tied to Cx; the larger, the closer to penalising Cx itself. "auto" is
            a quarter of the mean nonzero eigenvalue of X's covariance, over the mean squared
            column norm of C.
        penalty : {"l1", "l0", "lp", "cad"}, default="l1"
        operator : array-like, sparse matrix or LinearOperator, default=None
            C, with a column for each feature. None is the identity.
        refit : bool, default=False
            Predict with the least-squares fit for which Cx is zero wherever w is. Otherwise
            predict with w, or with x if there is an operator.
        exponent : float in (0, 1), default=0.5
            The power of the lp penalty.
        cad_threshold : float or "auto", default="auto"
            Where the CAD penalty turns flat. "auto" is a quarter of the size that the first entry
            of w to enter would have alone.
        {scaling}
        tol : float, default=1e-4
            How far one proximal step may still move w, as a fraction of the threshold. For l1
            this is the violation of the stationarity conditions, as a fraction of alpha.
        max_iter : int, default=1000
            The most iterations at one alpha.
        """,
    "results": """
        {regressor_coef}
        sparse_coef_ : ndarray of shape (n_features,) or (n_operator_rows,)
            w. With several targets, this and the next two entries have a leading axis for them.
        relaxed_coef_ : ndarray of shape (n_features,)
            x.
        alpha_, kappa_, penalty_ : float, float, str
            The values used.
        {fitted}
        """,
}


def _make_method(params: Mapping[str, Any], sample: Sample) -> SR3:
    return SR3(
        make_plain_model(params, sample),
        check_option(params["penalty"], "penalty", PENALTIES),
        check_real_or_auto(params["kappa"], "kappa", "()"),
        _check_operator(params["operator"], sample.X.shape[1]),
        check_flag(params["refit"], "refit"),
        check_real(params["exponent"], "exponent", 0, 1, "()"),
        check_real_or_auto(params["cad_threshold"], "cad_threshold", "()"),
    )


def _check_operator(operator: Any, n_features: int) -> Any:
    if operator is None:
        return None
    try:
        if isinstance(operator, LinearOperator):
            probe = operator.T @ (operator @ np.ones(operator.shape[1]))
            check_array(probe, ensure_2d=False, input_name="its product")
        else:
            check_sparse_structure(operator)
            operator = check_array(operator, accept_sparse="csr", dtype=float, input_name="it")
    except (ValueError, TypeError, NotImplementedError) as error:
        raise ValueError(
            f"operator must be a finite real matrix with a transpose: {error}"
        ) from None
    if operator.shape[1] != n_features:
        raise ValueError(f"operator has {operator.shape[1]} columns, but X has {n_features}.")
    return sparse.csr_array(operator, copy=True) if sparse.issparse(operator) else operator


def _complexity(self: Any) -> int:
    """The number of nonzero coefficients, under the name that PySINDy asks for."""
    return int(np.count_nonzero(self.coef_))


@documented(_PASSAGES)
class SR3Regressor(SparseRegressor, SingleFit):
    """Sparse relaxed regularised regression.

    {objective}

    The relaxation evens out the spectrum of X, so w finds the support where the Lasso on
    correlated columns does not. A nonconvex fit follows the default path down to alpha.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        "auto" takes the point of the path with the lowest extended BIC.
    {options}
    {weight_type}
    {parallel}

    Attributes
    ----------
    {results}

    References
    ----------
    P. Zheng (2019). Robust Modeling and Algorithm Design for Science and Engineering. Doctoral
    thesis, University of Washington.

    Examples
    --------
    >>> from sklearn.datasets import make_regression
    >>> X, y = make_regression(100, 300, n_informative=3, noise=1, random_state=0)
    >>> int(SR3Regressor(penalty="l0").fit(X, y).get_support().sum())
    3
    """

    _make_method = staticmethod(_make_method)
    _reported = ("cad_threshold",)
    complexity = property(_complexity)

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        kappa: float | str = "auto",
        penalty: str = "l1",
        operator: Any = None,
        refit: bool = False,
        exponent: float = 0.5,
        cad_threshold: float | str = "auto",
        fit_intercept: bool = True,
        standardize: bool = False,
        tol: float = 1e-4,
        max_iter: int = 1000,
        weight_type: str = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
    ):
        self.alpha = alpha
        self.kappa = kappa
        self.penalty = penalty
        self.operator = operator
        self.refit = refit
        self.exponent = exponent
        self.cad_threshold = cad_threshold
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.verbose = verbose


@documented(_PASSAGES, score="the mean squared error")
class SR3RegressorCV(SparseRegressor, CrossValidatedFit):
    """:class:`SR3Regressor` with alpha chosen by cross-validation along the path.

    {objective}

    ``kappa`` and ``penalty`` may be lists, and every combination is tried.

    Parameters
    ----------
    {cv_alpha}
    {grid}
    {options}
    {cv}
    {weight_type}
    {parallel}

    Attributes
    ----------
    {results}
    alphas_ : ndarray of shape (n_alphas,)
    {cv_fitted}
    """

    _single_fit = SR3Regressor
    _tuned = ("kappa", "penalty")
    complexity = property(_complexity)

    def __init__(
        self,
        alpha: ArrayLike | str = "auto",
        *,
        alphas: int | ArrayLike = 100,
        eps: float | None = None,
        kappa: float | str | Sequence[float] = "auto",
        penalty: str | Sequence[str] = "l1",
        operator: Any = None,
        refit: bool = False,
        exponent: float = 0.5,
        cad_threshold: float | str = "auto",
        fit_intercept: bool = True,
        standardize: bool = False,
        tol: float = 1e-4,
        max_iter: int = 1000,
        cv: Any = None,
        scoring: Any = None,
        rule: str = "best",
        weight_type: str = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
    ):
        self.alpha = alpha
        self.alphas = alphas
        self.eps = eps
        self.kappa = kappa
        self.penalty = penalty
        self.operator = operator
        self.refit = refit
        self.exponent = exponent
        self.cad_threshold = cad_threshold
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.cv = cv
        self.scoring = scoring
        self.rule = rule
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.verbose = verbose


@documented(_PASSAGES)
def sr3_path(
    X: Any,
    y: ArrayLike,
    *,
    alphas: int | ArrayLike = 100,
    eps: float | None = None,
    kappa: float | str = "auto",
    penalty: str = "l1",
    operator: Any = None,
    refit: bool = False,
    exponent: float = 0.5,
    cad_threshold: float | str = "auto",
    fit_intercept: bool = True,
    standardize: bool = False,
    tol: float = 1e-4,
    max_iter: int = 1000,
    sample_weight: ArrayLike | None = None,
    max_features: int | None = None,
    weight_type: str = "auto",
    n_jobs: int | None = None,
    verbose: int = 0,
) -> SR3Path:
    """Solve :class:`SR3Regressor` for a decreasing sequence of alphas.

    {objective}

    With ``eps=None``, it is the threshold of the proximal step that falls by the default factor.

    Parameters
    ----------
    {path_data}
    {grid}
    {options}
    {sample_weight}
    {weight_type}
    {parallel}

    Returns
    -------
    SR3Path
    """
    params = locals()
    sample = read_sample(None, X, y, sample_weight, params)
    return cast(SR3Path, solve_path(_make_method(params, sample), sample, ALPHA, params))
