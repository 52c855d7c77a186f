"""CLASH and Normed Pursuits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from .._input.parameters import check_option, check_size
from .._model_selection.grids import RADIUS
from .._solvers.subsets.clash import Clash
from .._solvers.subsets.norm_constraints import NORMS
from ..projections import Structure
from ..projections._structures import by_feature_names, make_selector
from ._core.base import SparseRegressor
from ._core.fitting import SingleFit
from ._core.paths import solve_path
from ._core.reading import read_sample
from ._core.sample.base import Sample
from ._core.search.tuning import CrossValidatedFit
from ._core.settings.model import make_subset_model
from ._path import RegularizationPath


def _make_method(params: Mapping[str, Any], sample: Sample) -> Clash:
    structure = by_feature_names(params["structure"], sample.X.shape[1], sample.names)
    return Clash(
        make_subset_model(params, sample),
        None if structure is None else make_selector(structure, sample.X.shape[1]),
        check_option(params["norm"], "norm", NORMS),
        check_size(params["n_nonzero_coefs"], "n_nonzero_coefs"),
    )


class ClashRegressor(SparseRegressor, SingleFit):
    """Least squares under both a limit on the number of features and a norm constraint.

    The objective is ``||y - Xw - b||^2 / (2n)``, subject to w having at most
    ``n_nonzero_coefs`` nonzeros and a norm of at most ``radius``. An infinite radius gives
    the best subset; using all features gives the constrained Lasso.

    The fit raises the radius in stages, as does every point of :func:`clash_path`.

    Several targets are fitted independently: the values used, such as ``n_nonzero_coefs_``, then
    have an entry for each.

    Parameters
    ----------
    n_nonzero_coefs : int or "auto", default="auto"
        The most features to use. "auto" is the size that :class:`HardThresholdingRegressor`
        chooses.
    radius : float or "auto", default="auto"
        The largest norm of w. "auto" takes the stage with the lowest extended BIC.
    norm : {"l1", "l2", "linf", "tv"}, default="l1"
        The norm to limit. "tv" is the sum of ``|w_j - w_(j-1)|`` over the whole vector, zeros
        included.
    structure : Structure, default=None
        Which features may be used together; see :mod:`sklearn_sparse.projections`.
    bounds : (lower, upper), or dict of them by feature, default=None
        The signs of the coefficients: ``(0, None)`` asks for nonnegative ones. Each limit is None,
        zero, infinite, or one such number for each feature.
    keep : list of names or positions, default=None
        Features that are always fitted and never penalised, such as known confounders. They count
        neither towards ``n_nonzero_coefs`` nor towards the norm.
    fit_intercept : bool, default=True
        Whether to fit an intercept, which is never penalised.
    standardize : bool, default=False
        Penalise or limit the coefficients of columns scaled to unit variance (to unit mean square
        without an intercept). Coefficients are returned in the units of X.
    tol : float, default=1e-4
        Bounds the violation of the optimality conditions on the support, and is the relative gain
        below which a pursuit iteration counts as no progress.
    max_iter : int, default=1000
        The most pursuit iterations at one radius.
    weight_type : {"auto", "frequency", "relative"}, default="auto"
        Whether ``sample_weight`` counts repeated rows, or holds survey weights, exposures or
        precisions, whose scale means nothing. It sets the number of observations behind an
        automatic choice. "auto" takes whole numbers for frequencies, with a :class:`WeightsWarning`
        if that changes the choice, and any others for relative.
    n_jobs : int, default=None
        How many targets are fitted at once, on threads unless joblib is configured otherwise.
    verbose : int, default=0
        Above zero, show a progress bar.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
        The coefficients, in the units of X.
    intercept_ : float or ndarray of shape (n_targets,)
        The intercept; zero without ``fit_intercept``.
    n_nonzero_coefs_ : int
        The limit on the number of features that was used.
    radius_ : float
        The limit on the norm that was used.
    norm_ : str
        The norm that was limited.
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
    ClashRegressorCV : The same, tuned by cross-validation.
    clash_path : The whole path of such models.
    HardThresholdingRegressor : Limits only the number of features.

    References
    ----------
    A. Kyrillidis (2014). Rigorous optimization recipes for sparse and low rank inverse problems
    with applications in data sciences. Thesis 6350, EPFL.

    W. Dai and O. Milenkovic (2009). Subspace pursuit for compressive sensing signal reconstruction.

    Examples
    --------
    >>> from sklearn.datasets import make_regression
    >>> from sklearn_sparse import ClashRegressor
    >>> X, y = make_regression(100, 300, n_informative=3, noise=1, random_state=0)
    >>> round(float(abs(ClashRegressor(3, radius=50).fit(X, y).coef_).sum()), 6)
    50.0
    """

    _grid_parameter = RADIUS
    _make_method = staticmethod(_make_method)

    def __init__(
        self,
        n_nonzero_coefs: int | str = "auto",
        *,
        radius: float | str = "auto",
        norm: str = "l1",
        structure: Structure | None = None,
        bounds: Any = None,
        keep: Any = None,
        fit_intercept: bool = True,
        standardize: bool = False,
        tol: float = 1e-4,
        max_iter: int = 1000,
        weight_type: str = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
    ):
        self.n_nonzero_coefs = n_nonzero_coefs
        self.radius = radius
        self.norm = norm
        self.structure = structure
        self.bounds = bounds
        self.keep = keep
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.verbose = verbose


class ClashRegressorCV(SparseRegressor, CrossValidatedFit):
    """:class:`ClashRegressor` with the radius and the size chosen by cross-validation.

    The objective is ``||y - Xw - b||^2 / (2n)``, subject to w having at most
    ``n_nonzero_coefs`` nonzeros and a norm of at most ``radius``. An infinite radius gives
    the best subset; using all features gives the constrained Lasso.

    ``n_nonzero_coefs`` and ``norm`` may be lists, and every combination is tried.

    Several targets are tuned independently: the values chosen then have an entry for each, and
    ``path_`` and ``cv_results_`` are lists.

    Parameters
    ----------
    n_nonzero_coefs : int or "auto", or a list of them, default="auto"
        The most features to use. "auto" tries the size that :class:`HardThresholdingRegressor`
        chooses, and about twice that.
    radius : list of float, float or "auto", default="auto"
        The values to try. "auto" leaves them to ``radii`` and ``eps``.
    radii : int or array-like, default=30
        The radii, which are solved in increasing order; or how many, spaced geometrically up to the
        norm of the best subset's coefficients.
    eps : float, default=None
        The first radius of such a grid over its last. None is 0.2, or less if that is needed to
        start at the size of the best single coefficient.
    norm : {"l1", "l2", "linf", "tv"} or a list of them, default="l1"
        The norm to limit. "tv" is the sum of ``|w_j - w_(j-1)|`` over the whole vector, zeros
        included.
    structure : Structure, default=None
        Which features may be used together; see :mod:`sklearn_sparse.projections`.
    bounds : (lower, upper), or dict of them by feature, default=None
        The signs of the coefficients: ``(0, None)`` asks for nonnegative ones. Each limit is None,
        zero, infinite, or one such number for each feature.
    keep : list of names or positions, default=None
        Features that are always fitted and never penalised, such as known confounders. They count
        neither towards ``n_nonzero_coefs`` nor towards the norm.
    fit_intercept : bool, default=True
        Whether to fit an intercept, which is never penalised.
    standardize : bool, default=False
        Penalise or limit the coefficients of columns scaled to unit variance (to unit mean square
        without an intercept). Coefficients are returned in the units of X.
    tol : float, default=1e-4
        Bounds the violation of the optimality conditions on the support, and is the relative gain
        below which a pursuit iteration counts as no progress.
    max_iter : int, default=1000
        The most pursuit iterations at one radius.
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
    n_nonzero_coefs_ : int
        The limit on the number of features that was used.
    radius_ : float
        The limit on the norm that was used.
    norm_ : str
        The norm that was limited.
    radii_ : ndarray of shape (n_radii,)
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
    ClashRegressor : One such model, without cross-validation.
    clash_path : The whole path of such models.

    References
    ----------
    A. Kyrillidis (2014). Rigorous optimization recipes for sparse and low rank inverse problems
    with applications in data sciences. Thesis 6350, EPFL.

    W. Dai and O. Milenkovic (2009). Subspace pursuit for compressive sensing signal reconstruction.

    Examples
    --------
    >>> from sklearn.datasets import make_regression
    >>> from sklearn_sparse import ClashRegressorCV
    >>> X, y = make_regression(100, 300, n_informative=3, noise=1, random_state=0)
    >>> ClashRegressorCV([1, 3], radii=5).fit(X, y).n_nonzero_coefs_
    3
    """

    _single_fit = ClashRegressor
    _tuned = ("n_nonzero_coefs", "norm")

    def __init__(
        self,
        n_nonzero_coefs: int | str | Sequence[int] = "auto",
        *,
        radius: ArrayLike | str = "auto",
        radii: int | ArrayLike = 30,
        eps: float | None = None,
        norm: str | Sequence[str] = "l1",
        structure: Structure | None = None,
        bounds: Any = None,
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
        self.n_nonzero_coefs = n_nonzero_coefs
        self.radius = radius
        self.radii = radii
        self.eps = eps
        self.norm = norm
        self.structure = structure
        self.bounds = bounds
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


def clash_path(
    X: Any,
    y: ArrayLike,
    *,
    n_nonzero_coefs: int | str = "auto",
    radii: int | ArrayLike = 30,
    eps: float | None = None,
    norm: str = "l1",
    structure: Structure | None = None,
    bounds: Any = None,
    keep: Any = None,
    fit_intercept: bool = True,
    standardize: bool = False,
    tol: float = 1e-4,
    max_iter: int = 1000,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    weight_type: str = "auto",
    n_jobs: int | None = None,
    verbose: int = 0,
) -> RegularizationPath:
    """Solve :class:`ClashRegressor` for an increasing sequence of radii.

    The objective is ``||y - Xw - b||^2 / (2n)``, subject to w having at most
    ``n_nonzero_coefs`` nonzeros and a norm of at most ``radius``. An infinite radius gives
    the best subset; using all features gives the constrained Lasso.

    Parameters
    ----------
    X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
        The training rows.
    y : array-like of shape (n_samples,) or (n_samples, n_targets)
        The targets. Several are fitted independently, on one grid.
    n_nonzero_coefs : int or "auto", default="auto"
        The most features to use. "auto" is the size that :class:`HardThresholdingRegressor`
        chooses.
    radii : int or array-like, default=30
        The radii, which are solved in increasing order; or how many, spaced geometrically up to the
        norm of the best subset's coefficients.
    eps : float, default=None
        The first radius of such a grid over its last. None is 0.2, or less if that is needed to
        start at the size of the best single coefficient.
    norm : {"l1", "l2", "linf", "tv"}, default="l1"
        The norm to limit. "tv" is the sum of ``|w_j - w_(j-1)|`` over the whole vector, zeros
        included.
    structure : Structure, default=None
        Which features may be used together; see :mod:`sklearn_sparse.projections`.
    bounds : (lower, upper), or dict of them by feature, default=None
        The signs of the coefficients: ``(0, None)`` asks for nonnegative ones. Each limit is None,
        zero, infinite, or one such number for each feature.
    keep : list of names or positions, default=None
        Features that are always fitted and never penalised, such as known confounders. They count
        neither towards ``n_nonzero_coefs`` nor towards the norm.
    fit_intercept : bool, default=True
        Whether to fit an intercept, which is never penalised.
    standardize : bool, default=False
        Penalise or limit the coefficients of columns scaled to unit variance (to unit mean square
        without an intercept). Coefficients are returned in the units of X.
    tol : float, default=1e-4
        Bounds the violation of the optimality conditions on the support, and is the relative gain
        below which a pursuit iteration counts as no progress.
    max_iter : int, default=1000
        The most pursuit iterations at one radius.
    sample_weight : array-like of shape (n_samples,), default=None
        The weight of each row; see ``weight_type``.
    offset : array-like of shape (n_samples,), default=None
        Added to the linear predictor. It may have a column for each target or class.
    weight_type : {"auto", "frequency", "relative"}, default="auto"
        Whether ``sample_weight`` counts repeated rows, or holds survey weights, exposures or
        precisions, whose scale means nothing. It sets the number of observations behind an
        automatic choice. "auto" takes whole numbers for frequencies, with a :class:`WeightsWarning`
        if that changes the choice, and any others for relative.
    n_jobs : int, default=None
        How many targets are fitted at once, on threads unless joblib is configured otherwise.
    verbose : int, default=0
        Above zero, show a progress bar.

    Returns
    -------
    RegularizationPath
        The models, from the simplest. Its grid is ``radii``.

    See Also
    --------
    ClashRegressor : One point of the path.
    ClashRegressorCV : Chooses a point by cross-validation.

    References
    ----------
    A. Kyrillidis (2014). Rigorous optimization recipes for sparse and low rank inverse problems
    with applications in data sciences. Thesis 6350, EPFL.

    W. Dai and O. Milenkovic (2009). Subspace pursuit for compressive sensing signal reconstruction.

    Examples
    --------
    >>> from sklearn.datasets import make_regression
    >>> from sklearn_sparse import clash_path
    >>> X, y = make_regression(100, 300, n_informative=3, noise=1, random_state=0)
    >>> path = clash_path(X, y, n_nonzero_coefs=3, radii=[10, 50])
    >>> abs(path.coefs).sum(axis=0).round().tolist()
    [10.0, 50.0]
    """
    params = locals()
    sample = read_sample(None, X, y, sample_weight, params, offset=offset)
    return solve_path(_make_method(params, sample), sample, RADIUS, params)
