"""CLASH and Normed Pursuits."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from .._model_selection.grids import RADIUS
from .._solvers.subsets.clash import Clash
from .._solvers.subsets.norm_constraints import NORMS
from .._utils.validation import check_option, check_size
from ..projections import Structure
from ..projections._structures import make_selector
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
        The objective is ``||y - Xw - b||^2 / (2n)``, subject to w having at most
        ``n_nonzero_coefs`` nonzeros and a norm of at most ``radius``. An infinite radius gives
        Subspace Pursuit; keeping all features gives the constrained Lasso.
        """,
    "size": """
        n_nonzero_coefs : int or "auto", default="auto"
            "auto" is the size that :class:`HardThresholdingRegressor` chooses.
        """,
    "radii": """
        radii : int or array-like, default=30
            The radii, which are solved in increasing order; or how many, spaced geometrically up
            to the norm of Subspace Pursuit's solution.
        eps : float, default=None
            The first radius of such a grid over its last. None is 0.2, or less if that is needed
            to start at the size of the best single coefficient.
        """,
    "options": """
        norm : {"l1", "l2", "linf", "tv"}, default="l1"
            "tv" is the sum of ``|w_j - w_(j-1)|`` over the whole vector, zeros included.
        {structure}
        {scaling}
        tol : float, default=1e-4
            Bounds the violation of the optimality conditions on the support, and is the relative
            gain below which a pursuit iteration counts as no progress.
        max_iter : int, default=1000
            The most pursuit iterations at one radius.
        """,
    "results": """
        {regressor_coef}
        n_nonzero_coefs_, radius_, norm_ : int, float, str
            The values used; with several targets, one for each.
        {fitted}
        """,
}


def _make_method(params: Mapping[str, Any], sample: Sample) -> Clash:
    structure = params["structure"]
    return Clash(
        make_plain_model(params, sample),
        None if structure is None else make_selector(structure, sample.X.shape[1]),
        check_option(params["norm"], "norm", NORMS),
        check_size(params["n_nonzero_coefs"], "n_nonzero_coefs"),
    )


@documented(_PASSAGES)
class ClashRegressor(SparseRegressor, SingleFit):
    """Least squares under both a limit on the number of features and a norm constraint.

    {objective}

    The fit raises the radius in stages, as does every point of :func:`clash_path`.

    Parameters
    ----------
    {size}
    radius : float or "auto", default="auto"
        "auto" takes the stage with the lowest extended BIC.
    {options}
    {weight_type}
    {parallel}

    Attributes
    ----------
    {results}

    References
    ----------
    A. Kyrillidis (2014). Rigorous optimization recipes for sparse and low rank inverse problems
    with applications in data sciences. Thesis 6350, EPFL.

    Examples
    --------
    >>> from sklearn.datasets import make_regression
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
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.verbose = verbose


@documented(_PASSAGES, score="the mean squared error")
class ClashRegressorCV(SparseRegressor, CrossValidatedFit):
    """:class:`ClashRegressor` with the radius and the size chosen by cross-validation.

    {objective}

    ``n_nonzero_coefs`` and ``norm`` may be lists, and every combination is tried. Here "auto" also
    tries about twice its usual size.

    Parameters
    ----------
    {size}
    radius : list of float, float or "auto", default="auto"
        The values to try. "auto" leaves them to ``radii`` and ``eps``.
    {radii}
    {options}
    {cv}
    {weight_type}
    {parallel}

    Attributes
    ----------
    {results}
    radii_ : ndarray of shape (n_radii,)
    {cv_fitted}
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
def clash_path(
    X: Any,
    y: ArrayLike,
    *,
    n_nonzero_coefs: int | str = "auto",
    radii: int | ArrayLike = 30,
    eps: float | None = None,
    norm: str = "l1",
    structure: Structure | None = None,
    fit_intercept: bool = True,
    standardize: bool = False,
    tol: float = 1e-4,
    max_iter: int = 1000,
    sample_weight: ArrayLike | None = None,
    weight_type: str = "auto",
    n_jobs: int | None = None,
    verbose: int = 0,
) -> RegularizationPath:
    """Solve :class:`ClashRegressor` for an increasing sequence of radii.

    {objective}

    Parameters
    ----------
    {path_data}
    {size}
    {radii}
    {options}
    {sample_weight}
    {weight_type}
    {parallel}

    Returns
    -------
    RegularizationPath
        Its grid is ``radii``.
    """
    params = locals()
    sample = read_sample(None, X, y, sample_weight, params)
    return solve_path(_make_method(params, sample), sample, RADIUS, params)
