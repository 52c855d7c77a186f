"""Regression with MCP, SCAD or l1 penalties."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from .._solvers.penalized.picasso import Picasso
from ._core.base import SparseRegressor
from ._core.docs import documented
from ._core.fitting import SingleFit
from ._core.sample import Sample
from ._core.settings import make_model
from ._core.tuning import CrossValidatedFit


def make_picasso(params: Mapping[str, Any], sample: Sample) -> Picasso:
    return Picasso(make_model(params, sample))


@documented(penalty="mcp")
class PicassoRegressor(SparseRegressor, SingleFit):
    """Sparse linear regression with an MCP, SCAD or l1 penalty.

    {objective}

    With ``eta = x'w + b`` and ``r = y - eta``, the loss of a row is ``r^2 / 2`` (squared);
    that up to ``|r| = delta`` and ``delta |r| - delta^2 / 2`` beyond (Huber); or
    ``exp(eta) - y - y (eta - log y)`` (Poisson). Several targets are fitted independently:
    ``alpha_`` then has a value for each, and ``objective_`` is their sum.

    Parameters
    ----------
    {alpha}
    {model}
    {regression_loss}
    {huber_delta}
    {warm_start}
    {weight_type}
    {parallel}

    Attributes
    ----------
    {regressor_coef}
    huber_delta_ : float, ndarray of shape (n_targets,) or None
        The threshold used, with ``loss="huber"``.
    {picasso_fitted}

    References
    ----------
    T. Zhao, H. Liu and T. Zhang (2018). Pathwise coordinate optimization for sparse learning:
    algorithm and theory. Annals of Statistics 46.

    Examples
    --------
    >>> from sklearn.datasets import make_regression
    >>> X, y = make_regression(100, 1000, n_informative=3, noise=1, random_state=0)
    >>> int(PicassoRegressor().fit(X, y).get_support().sum())
    3
    """

    _make_method = staticmethod(make_picasso)

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        penalty: str = "mcp",
        gamma: float | None = None,
        l1_ratio: float = 1.0,
        penalty_weights: ArrayLike | None = None,
        bounds: Any = None,
        fit_intercept: bool = True,
        standardize: bool = False,
        selection: str = "greedy",
        tol: float = 1e-4,
        max_iter: int = 1000,
        loss: str = "squared",
        huber_delta: float | str = "auto",
        warm_start: bool = False,
        weight_type: str = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
    ):
        self.alpha = alpha
        self.penalty = penalty
        self.gamma = gamma
        self.l1_ratio = l1_ratio
        self.penalty_weights = penalty_weights
        self.bounds = bounds
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.selection = selection
        self.tol = tol
        self.max_iter = max_iter
        self.loss = loss
        self.huber_delta = huber_delta
        self.warm_start = warm_start
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.verbose = verbose


@documented(penalty="mcp", score="the mean squared error, Huber loss or Poisson deviance")
class PicassoRegressorCV(SparseRegressor, CrossValidatedFit):
    """:class:`PicassoRegressor` with alpha chosen by cross-validation along the path.

    {objective}

    ``penalty``, ``gamma`` and ``l1_ratio`` may be lists, and every combination is tried.
    Several targets are tuned independently: the values chosen then have an entry for
    each, and ``path_`` and ``cv_results_`` are lists.

    Parameters
    ----------
    {cv_alpha}
    {grid}
    {model}
    {regression_loss}
    {huber_delta}
    {cv}
    {weight_type}
    {parallel}

    Attributes
    ----------
    {regressor_coef}
    huber_delta_ : float, ndarray of shape (n_targets,) or None
        The threshold used, with ``loss="huber"``.
    {picasso_fitted}
    alphas_ : ndarray of shape (n_alphas,)
    {cv_fitted}

    Examples
    --------
    >>> from sklearn.datasets import make_regression
    >>> X, y = make_regression(100, 1000, n_informative=3, noise=1, random_state=0)
    >>> int(PicassoRegressorCV(gamma=[1.5, 3], rule="1se").fit(X, y).get_support().sum())
    3
    """

    _single_fit = PicassoRegressor
    _tuned = ("penalty", "gamma", "l1_ratio")

    def __init__(
        self,
        alpha: ArrayLike | str = "auto",
        *,
        alphas: int | ArrayLike = 100,
        eps: float | None = None,
        penalty: str | Sequence[str] = "mcp",
        gamma: float | Sequence[float] | None = None,
        l1_ratio: float | Sequence[float] = 1.0,
        penalty_weights: ArrayLike | None = None,
        bounds: Any = None,
        fit_intercept: bool = True,
        standardize: bool = False,
        selection: str = "greedy",
        tol: float = 1e-4,
        max_iter: int = 1000,
        loss: str = "squared",
        huber_delta: float | str = "auto",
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
        self.penalty = penalty
        self.gamma = gamma
        self.l1_ratio = l1_ratio
        self.penalty_weights = penalty_weights
        self.bounds = bounds
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.selection = selection
        self.tol = tol
        self.max_iter = max_iter
        self.loss = loss
        self.huber_delta = huber_delta
        self.cv = cv
        self.scoring = scoring
        self.rule = rule
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.verbose = verbose
