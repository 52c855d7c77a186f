"""The trimmed Lasso."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from .._model_selection.grids import ALPHA
from .._solvers.penalized.trimmed import Trimmed
from .._utils.validation import check_size
from ._core.base import SparseRegressor
from ._core.docs import documented
from ._core.fitting import SingleFit
from ._core.paths import solve_path
from ._core.sample import Sample, read_sample
from ._core.settings import make_plain_model
from ._core.tuning import CrossValidatedFit
from ._path import RegularizationPath

_PASSAGES = {
    "objective": """
        The objective is ``||y - Xw - b||^2 / (2n)`` plus alpha times the sum of all ``|w_j|`` but
        the ``n_trimmed`` largest. With ``n_trimmed=0`` that is the Lasso; a large alpha leaves at
        most ``n_trimmed`` nonzeros.
        """,
    "options": """
        n_trimmed : int or "auto", default="auto"
            How many coefficients go unpenalised. "auto" is the number of features that
            ``PicassoRegressor(standardize=True)`` selects.
        {scaling}
        tol : float, default=1e-4
            The largest violation of the stationarity conditions, as a fraction of alpha.
        max_iter : int, default=1000
            The most changes of the unpenalised set, and Newton iterations for each, at one alpha.
        """,
    "results": """
        {regressor_coef}
        alpha_, n_trimmed_ : float, int
            The values used; with several targets, one for each.
        {fitted}
        """,
}


def _make_method(params: Mapping[str, Any], sample: Sample) -> Trimmed:
    return Trimmed(make_plain_model(params, sample), check_size(params["n_trimmed"], "n_trimmed"))


@documented(_PASSAGES)
class TrimmedLasso(SparseRegressor, SingleFit):
    """The Lasso, with its largest coefficients left unpenalised.

    {objective}

    The problem is not convex. The fit starts from a Lasso at a tenth of alpha or less and raises
    alpha in stages, as does every point of :func:`trimmed_lasso_path`.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        "auto" takes the point of the path with the lowest BIC.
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
    >>> int(TrimmedLasso(1.0, n_trimmed=3).fit(X, y).get_support().sum())
    3
    """

    _make_method = staticmethod(_make_method)

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        n_trimmed: int | str = "auto",
        fit_intercept: bool = True,
        standardize: bool = False,
        tol: float = 1e-4,
        max_iter: int = 1000,
        weight_type: str = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
    ):
        self.alpha = alpha
        self.n_trimmed = n_trimmed
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.verbose = verbose


@documented(_PASSAGES, score="the mean squared error")
class TrimmedLassoCV(SparseRegressor, CrossValidatedFit):
    """:class:`TrimmedLasso` with alpha and ``n_trimmed`` chosen by cross-validation.

    {objective}

    ``n_trimmed`` may be a list. Here "auto" also tries zero, and half and one and a half times its
    usual value.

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

    _single_fit = TrimmedLasso
    _tuned = ("n_trimmed",)

    def __init__(
        self,
        alpha: ArrayLike | str = "auto",
        *,
        alphas: int | ArrayLike = 100,
        eps: float | None = None,
        n_trimmed: int | str | Sequence[int] = "auto",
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
        self.n_trimmed = n_trimmed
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
def trimmed_lasso_path(
    X: Any,
    y: ArrayLike,
    *,
    alphas: int | ArrayLike = 100,
    eps: float | None = None,
    n_trimmed: int | str = "auto",
    fit_intercept: bool = True,
    standardize: bool = False,
    tol: float = 1e-4,
    max_iter: int = 1000,
    sample_weight: ArrayLike | None = None,
    max_features: int | None = None,
    weight_type: str = "auto",
    n_jobs: int | None = None,
    verbose: int = 0,
) -> RegularizationPath:
    """Solve :class:`TrimmedLasso` for a decreasing sequence of alphas.

    {objective}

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
    RegularizationPath
    """
    params = locals()
    sample = read_sample(None, X, y, sample_weight, params)
    return solve_path(_make_method(params, sample), sample, ALPHA, params)
