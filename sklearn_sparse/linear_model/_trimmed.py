"""The trimmed Lasso."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from .._input.parameters import check_size
from .._model_selection.grids import ALPHA
from .._solvers.penalized.trimmed import Trimmed
from ._core.base import SparseRegressor
from ._core.fitting import SingleFit
from ._core.paths import solve_path
from ._core.reading import read_sample
from ._core.sample.base import Sample
from ._core.search.tuning import CrossValidatedFit
from ._core.settings.model import make_plain_model
from ._path import RegularizationPath


def _make_method(params: Mapping[str, Any], sample: Sample) -> Trimmed:
    return Trimmed(make_plain_model(params, sample), check_size(params["n_trimmed"], "n_trimmed"))


class TrimmedLasso(SparseRegressor, SingleFit):
    """The Lasso, with its largest coefficients left unpenalised.

    The objective is ``||y - Xw - b||^2 / (2n)`` plus alpha times the sum of all ``|w_j|`` but
    the ``n_trimmed`` largest. With ``n_trimmed=0`` that is the Lasso; a large alpha leaves at
    most ``n_trimmed`` nonzeros.

    The problem is not convex. The fit starts from a Lasso at a tenth of alpha or less and raises
    alpha in stages, as does every point of :func:`trimmed_lasso_path`.

    Several targets are fitted independently: the values used, such as ``alpha_``, then have an
    entry for each.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The strength of the penalty. "auto" takes the point of the path with the lowest extended
        BIC.
    n_trimmed : int or "auto", default="auto"
        How many coefficients go unpenalised. "auto" is the number of features that
        ``PicassoRegressor(standardize=True)`` selects.
    keep : list of names or positions, default=None
        Features that are always fitted and never penalised, such as known confounders. They do not
        count towards ``n_trimmed``.
    fit_intercept : bool, default=True
        Whether to fit an intercept, which is never penalised.
    standardize : bool, default=False
        Penalise or limit the coefficients of columns scaled to unit variance (to unit mean square
        without an intercept). Coefficients are returned in the units of X.
    tol : float, default=1e-4
        The largest violation of the stationarity conditions, as a fraction of alpha.
    max_iter : int, default=1000
        The most changes of the unpenalised set, and Newton iterations for each, at one alpha.
    weight_type : {"auto", "frequency", "relative"}, default="auto"
        Whether ``sample_weight`` counts repeated rows, or holds survey weights, exposures or
        precisions, whose scale means nothing. It sets the number of observations behind an
        automatic choice. "auto" takes whole numbers for frequencies, with a :class:`WeightsWarning`
        if that changes the choice, and any others for relative.
    n_jobs : int, default=None
        How many targets are fitted at once, on threads unless joblib is configured otherwise.
        A single target shares its products with a large dense X among that many threads.
    verbose : int, default=0
        Above zero, show a progress bar.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
        The coefficients, in the units of X.
    intercept_ : float or ndarray of shape (n_targets,)
        The intercept; zero without ``fit_intercept``.
    alpha_ : float
        The strength of the penalty that was used.
    n_trimmed_ : int
        The limit on unpenalised coefficients that was used.
    weight_type_ : {"frequency", "relative"}
        What ``sample_weight`` was taken for.
    objective_ : float
        The objective at the solution, summed over targets.
    optimality_ : float
        The measure that ``tol`` bounds.
    n_iter_ : int
        Iterations of the last solve.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names; present when X has column names.

    See Also
    --------
    TrimmedLassoCV : The same, tuned by cross-validation.
    trimmed_lasso_path : The whole path of such models.
    TrimmedRegressor : Trims rows instead of coefficients.

    References
    ----------
    P. Zheng (2019). Robust Modeling and Algorithm Design for Science and Engineering. Doctoral
    thesis, University of Washington.

    Examples
    --------
    >>> from sklearn.datasets import make_regression
    >>> from sklearn_sparse import TrimmedLasso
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
        keep: Any = None,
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
        self.keep = keep
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.verbose = verbose


class TrimmedLassoCV(SparseRegressor, CrossValidatedFit):
    """:class:`TrimmedLasso` with alpha and ``n_trimmed`` chosen by cross-validation.

    The objective is ``||y - Xw - b||^2 / (2n)`` plus alpha times the sum of all ``|w_j|`` but
    the ``n_trimmed`` largest. With ``n_trimmed=0`` that is the Lasso; a large alpha leaves at
    most ``n_trimmed`` nonzeros.

    ``n_trimmed`` may be a list, and each value is tried along a path.

    Several targets are tuned independently: the values chosen then have an entry for each, and
    ``path_`` and ``cv_results_`` are lists.

    Parameters
    ----------
    alpha : list of float, float or "auto", default="auto"
        The values to try. "auto" leaves them to ``alphas`` and ``eps``.
    alphas : int or array-like, default=100
        The alphas, which are solved in decreasing order; or how many, spaced geometrically from the
        smallest alpha at which every penalised coefficient is zero.
    eps : float, default=None
        The last alpha of such a grid over its first. None is 0.01 with fewer samples than features,
        and 0.001 otherwise, and goes deeper where the data need it.
    n_trimmed : int or "auto", or a list of them, default="auto"
        How many coefficients go unpenalised. "auto" tries the number of features that
        ``PicassoRegressor(standardize=True)`` selects, half and one and a half times that, and
        zero.
    keep : list of names or positions, default=None
        Features that are always fitted and never penalised, such as known confounders. They do not
        count towards ``n_trimmed``.
    fit_intercept : bool, default=True
        Whether to fit an intercept, which is never penalised.
    standardize : bool, default=False
        Penalise or limit the coefficients of columns scaled to unit variance (to unit mean square
        without an intercept). Coefficients are returned in the units of X.
    tol : float, default=1e-4
        The largest violation of the stationarity conditions, as a fraction of alpha.
    max_iter : int, default=1000
        The most changes of the unpenalised set, and Newton iterations for each, at one alpha.
    cv : int, splitter or iterable of splits, default=None
        As in scikit-learn; None is five folds. Pass ``groups`` to :meth:`fit`.
    scoring : str or callable, default=None
        A scikit-learn scorer. None is minus the mean squared error.
    rule : {"best", "1se"}, default="best"
        Take the best mean score, or the simplest model within one standard error of it. Between
        several paths, "1se" prefers the one with fewer features there.
    weight_type : {"auto", "frequency", "relative"}, default="auto"
        Whether ``sample_weight`` counts repeated rows, or holds survey weights, exposures or
        precisions, whose scale means nothing. It sets the number of observations behind an
        automatic choice. "auto" takes whole numbers for frequencies, with a :class:`WeightsWarning`
        if that changes the choice, and any others for relative.
    n_jobs : int, default=None
        How many paths (targets, folds, parameter settings) run at once, on threads unless joblib is
        configured otherwise.
    verbose : int, default=0
        Above zero, show a progress bar.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
        The coefficients, in the units of X.
    intercept_ : float or ndarray of shape (n_targets,)
        The intercept; zero without ``fit_intercept``.
    alpha_ : float
        The strength of the penalty that was used.
    n_trimmed_ : int
        The limit on unpenalised coefficients that was used.
    alphas_ : ndarray of shape (n_alphas,)
        The grid of ``path_``.
    path_ : RegularizationPath
        The path on all rows, at the values chosen.
    cv_results_ : dict
        A row for each model, with the columns of ``GridSearchCV`` and also ``sem_test_score``,
        ``n_nonzero`` and ``optimality``.
    best_index_ : int
        The chosen row of ``cv_results_``.
    best_score_ : float
        Its mean score.
    weight_type_ : {"frequency", "relative"}
        What ``sample_weight`` was taken for.
    objective_ : float
        The objective at the solution, summed over targets.
    optimality_ : float
        The measure that ``tol`` bounds.
    n_iter_ : int
        Iterations of the last solve.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names; present when X has column names.

    See Also
    --------
    TrimmedLasso : One such model, without cross-validation.
    trimmed_lasso_path : The whole path of such models.

    References
    ----------
    P. Zheng (2019). Robust Modeling and Algorithm Design for Science and Engineering. Doctoral
    thesis, University of Washington.

    Examples
    --------
    >>> from sklearn.datasets import make_regression
    >>> from sklearn_sparse import TrimmedLassoCV
    >>> X, y = make_regression(100, 300, n_informative=3, noise=1, random_state=0)
    >>> TrimmedLassoCV([10, 1], n_trimmed=[1, 3]).fit(X, y).n_trimmed_
    3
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
        keep: Any = None,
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
        self.keep = keep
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


def trimmed_lasso_path(
    X: Any,
    y: ArrayLike,
    *,
    alphas: int | ArrayLike = 100,
    eps: float | None = None,
    n_trimmed: int | str = "auto",
    keep: Any = None,
    fit_intercept: bool = True,
    standardize: bool = False,
    tol: float = 1e-4,
    max_iter: int = 1000,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    max_features: int | None = None,
    weight_type: str = "auto",
    n_jobs: int | None = None,
    verbose: int = 0,
) -> RegularizationPath:
    """Solve :class:`TrimmedLasso` for a decreasing sequence of alphas.

    The objective is ``||y - Xw - b||^2 / (2n)`` plus alpha times the sum of all ``|w_j|`` but
    the ``n_trimmed`` largest. With ``n_trimmed=0`` that is the Lasso; a large alpha leaves at
    most ``n_trimmed`` nonzeros.

    Parameters
    ----------
    X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
        The training rows.
    y : array-like of shape (n_samples,) or (n_samples, n_targets)
        The targets. Several are fitted independently, on one grid.
    alphas : int or array-like, default=100
        The alphas, which are solved in decreasing order; or how many, spaced geometrically from the
        smallest alpha at which every penalised coefficient is zero.
    eps : float, default=None
        The last alpha of such a grid over its first. None is 0.01 with fewer samples than features,
        and 0.001 otherwise.
    n_trimmed : int or "auto", default="auto"
        How many coefficients go unpenalised. "auto" is the number of features that
        ``PicassoRegressor(standardize=True)`` selects.
    keep : list of names or positions, default=None
        Features that are always fitted and never penalised, such as known confounders. They do not
        count towards ``n_trimmed``.
    fit_intercept : bool, default=True
        Whether to fit an intercept, which is never penalised.
    standardize : bool, default=False
        Penalise or limit the coefficients of columns scaled to unit variance (to unit mean square
        without an intercept). Coefficients are returned in the units of X.
    tol : float, default=1e-4
        The largest violation of the stationarity conditions, as a fraction of alpha.
    max_iter : int, default=1000
        The most changes of the unpenalised set, and Newton iterations for each, at one alpha.
    sample_weight : array-like of shape (n_samples,), default=None
        The weight of each row; see ``weight_type``.
    offset : array-like of shape (n_samples,), default=None
        Added to the linear predictor. It may have a column for each target or class.
    max_features : int, default=None
        End the path before the first model that uses more features than this.
    weight_type : {"auto", "frequency", "relative"}, default="auto"
        Whether ``sample_weight`` counts repeated rows, or holds survey weights, exposures or
        precisions, whose scale means nothing. It sets the number of observations behind an
        automatic choice. "auto" takes whole numbers for frequencies, with a :class:`WeightsWarning`
        if that changes the choice, and any others for relative.
    n_jobs : int, default=None
        How many targets are fitted at once, on threads unless joblib is configured otherwise.
        A single target shares its products with a large dense X among that many threads.
    verbose : int, default=0
        Above zero, show a progress bar.

    Returns
    -------
    RegularizationPath
        The models, from the simplest. It ends early, with a ``stop_reason``, at ``max_features``.

    See Also
    --------
    TrimmedLasso : One point of the path.
    TrimmedLassoCV : Chooses a point by cross-validation.

    References
    ----------
    P. Zheng (2019). Robust Modeling and Algorithm Design for Science and Engineering. Doctoral
    thesis, University of Washington.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_sparse import trimmed_lasso_path
    >>> X, y = load_diabetes(return_X_y=True)
    >>> path = trimmed_lasso_path(X, y, n_trimmed=3, alphas=[10, 0.001])
    >>> (path.coefs != 0).sum(axis=0).tolist()
    [3, 10]
    """
    params = locals()
    sample = read_sample(None, X, y, sample_weight, params, offset=offset)
    return solve_path(_make_method(params, sample), sample, ALPHA, params)
