"""Regression and classification with a limit on the number of features."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from .._model_selection.grids import SIZE
from .._solvers.subsets.hard_thresholding import SOLVERS, HardThresholding
from .._utils.validation import check_option, check_real, check_real_or_auto, draw_seed
from ..projections import Structure
from ..projections._structures import make_selector
from ._core.base import SparseClassifier, SparseRegressor
from ._core.docs import documented
from ._core.fitting import SingleFit
from ._core.paths import solve_path
from ._core.sample import Sample, read_sample
from ._core.settings import make_plain_model
from ._core.tuning import CrossValidatedFit
from ._path import RegularizationPath

_PASSAGES = {
    "objective": """
        The objective is the weighted mean loss (half the squared error, or the log loss) plus
        ``ridge_alpha ||w||^2 / 2``, subject to at most ``n_nonzero_coefs`` features being used.
        Features are compared on normalised columns, so their units do not affect the choice.
        """,
    "size": """
        n_nonzero_coefs : int or "auto", default="auto"
            The most features to use. "auto" takes the size with the lowest extended BIC.
        """,
    "sizes": """
        n_nonzero_coefs : list of int, int or "auto", default="auto"
            The sizes. "auto" runs from zero to 20 beyond twice the size with the lowest extended
            BIC, within half the number of samples.
        """,
    "options": """
        solver : {"auto", "sp", "cosamp", "iht", "alps", "svrg"}, default="auto"
            "auto" grows the model and swaps features at each size. The others are Subspace
            Pursuit, CoSaMP, normalised iterative hard thresholding, that with momentum, and
            SVRG-HT; they start from zero. All end with an exact fit on the support.
        {structure}
        ridge_alpha : float
            The strength of the ridge; by default zero, unless said otherwise above.
        {scaling}
        tol : float, default=1e-4
            Bounds the gradient on the support, relative to the first gradient's scale, and is the
            relative gain below which an iteration counts as no progress.
        max_iter : int, default=1000
            The most iterations or swaps at one size.
        random_state : int, RandomState or Generator, default=None
            Draws the batches of "svrg".
        """,
    "results": """
        n_nonzero_coefs_, solver_, ridge_alpha_ : int, str, float
            The values used; with several targets, one for each.
        {fitted}
        """,
}


def _make_method(params: Mapping[str, Any], sample: Sample) -> HardThresholding:
    structure, solver = params["structure"], check_option(params["solver"], "solver", SOLVERS)
    return HardThresholding(
        make_plain_model(params, sample),
        None if structure is None else make_selector(structure, sample.X.shape[1]),
        solver,
        check_real(params["ridge_alpha"], "ridge_alpha"),
        draw_seed(params["random_state"], is_needed=solver == "svrg"),
    )


@documented(_PASSAGES)
class HardThresholdingRegressor(SparseRegressor, SingleFit):
    """Least squares on the best few features.

    {objective}

    Parameters
    ----------
    {size}
    {options}
    {weight_type}
    {parallel}

    Attributes
    ----------
    {regressor_coef}
    {results}

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> HardThresholdingRegressor(3).fit(X, y).get_feature_names_out().tolist()
    ['bmi', 'bp', 's5']
    """

    _grid_parameter = SIZE
    _make_method = staticmethod(_make_method)

    def __init__(
        self,
        n_nonzero_coefs: int | str = "auto",
        *,
        solver: str = "auto",
        structure: Structure | None = None,
        ridge_alpha: float = 0.0,
        fit_intercept: bool = True,
        standardize: bool = False,
        tol: float = 1e-4,
        max_iter: int = 1000,
        random_state: Any = None,
        weight_type: str = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
    ):
        self.n_nonzero_coefs = n_nonzero_coefs
        self.solver = solver
        self.structure = structure
        self.ridge_alpha = ridge_alpha
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.verbose = verbose


@documented(_PASSAGES, score="the mean squared error")
class HardThresholdingRegressorCV(SparseRegressor, CrossValidatedFit):
    """:class:`HardThresholdingRegressor` with the size chosen by cross-validation.

    {objective}

    ``solver`` and ``ridge_alpha`` may be lists, and every combination is tried.

    Parameters
    ----------
    {sizes}
    {options}
    {cv}
    {weight_type}
    {parallel}

    Attributes
    ----------
    {regressor_coef}
    {results}
    {cv_fitted}
    """

    _single_fit = HardThresholdingRegressor
    _tuned = ("solver", "ridge_alpha")

    def __init__(
        self,
        n_nonzero_coefs: ArrayLike | str = "auto",
        *,
        solver: str | Sequence[str] = "auto",
        structure: Structure | None = None,
        ridge_alpha: float | Sequence[float] = 0.0,
        fit_intercept: bool = True,
        standardize: bool = False,
        tol: float = 1e-4,
        max_iter: int = 1000,
        random_state: Any = None,
        cv: Any = None,
        scoring: Any = None,
        rule: str = "best",
        weight_type: str = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
    ):
        self.n_nonzero_coefs = n_nonzero_coefs
        self.solver = solver
        self.structure = structure
        self.ridge_alpha = ridge_alpha
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.cv = cv
        self.scoring = scoring
        self.rule = rule
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.verbose = verbose


@documented(_PASSAGES)
class HardThresholdingClassifier(SparseClassifier, SingleFit):
    """Binary or multinomial logistic regression on the best few features.

    {objective}

    With three or more classes, all of them use the same features. On separable classes there is no
    minimum without a ridge: the fit ends with finite coefficients, and warns.

    Parameters
    ----------
    {size}
    {options}
    {class_weight}
    {weight_type}
    {parallel}

    Attributes
    ----------
    {classifier_coef}
    {results}
    """

    _grid_parameter = SIZE
    _make_method = staticmethod(_make_method)

    def __init__(
        self,
        n_nonzero_coefs: int | str = "auto",
        *,
        solver: str = "auto",
        structure: Structure | None = None,
        ridge_alpha: float = 0.0,
        fit_intercept: bool = True,
        standardize: bool = False,
        tol: float = 1e-4,
        max_iter: int = 1000,
        random_state: Any = None,
        class_weight: Mapping[Any, float] | str | None = None,
        weight_type: str = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
    ):
        self.n_nonzero_coefs = n_nonzero_coefs
        self.solver = solver
        self.structure = structure
        self.ridge_alpha = ridge_alpha
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.class_weight = class_weight
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.verbose = verbose


@documented(_PASSAGES, score="the log loss, with the class weights")
class HardThresholdingClassifierCV(SparseClassifier, CrossValidatedFit):
    """:class:`HardThresholdingClassifier` with the size chosen by cross-validation.

    {objective}

    ``solver`` and ``ridge_alpha`` may be lists, and every combination is tried. The
    default ridge, "auto", tries the median variance of the columns over n_samples, and a
    hundredth of that; and the same for the least variance, if it is over 100 times smaller.

    Parameters
    ----------
    {sizes}
    {options}
    {class_weight}
    {cv}
    {weight_type}
    {parallel}

    Attributes
    ----------
    {classifier_coef}
    {results}
    {cv_fitted}
    """

    _single_fit = HardThresholdingClassifier
    _tuned = ("solver", "ridge_alpha")

    def __init__(
        self,
        n_nonzero_coefs: ArrayLike | str = "auto",
        *,
        solver: str | Sequence[str] = "auto",
        structure: Structure | None = None,
        ridge_alpha: float | str | Sequence[float] = "auto",
        fit_intercept: bool = True,
        standardize: bool = False,
        tol: float = 1e-4,
        max_iter: int = 1000,
        random_state: Any = None,
        class_weight: Mapping[Any, float] | str | None = None,
        cv: Any = None,
        scoring: Any = None,
        rule: str = "best",
        weight_type: str = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
    ):
        self.n_nonzero_coefs = n_nonzero_coefs
        self.solver = solver
        self.structure = structure
        self.ridge_alpha = ridge_alpha
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.class_weight = class_weight
        self.cv = cv
        self.scoring = scoring
        self.rule = rule
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _make_method(self, params: Mapping[str, Any], sample: Sample) -> HardThresholding:
        ridge = check_real_or_auto(params["ridge_alpha"], "ridge_alpha")
        return replace(_make_method({**params, "ridge_alpha": 0}, sample), ridge_alpha=ridge)


@documented(_PASSAGES)
def hard_thresholding_path(
    X: Any,
    y: ArrayLike,
    *,
    n_nonzero_coefs: ArrayLike | str = "auto",
    loss: str = "squared",
    solver: str = "auto",
    structure: Structure | None = None,
    ridge_alpha: float = 0.0,
    fit_intercept: bool = True,
    standardize: bool = False,
    tol: float = 1e-4,
    max_iter: int = 1000,
    random_state: Any = None,
    sample_weight: ArrayLike | None = None,
    class_weight: Mapping[Any, float] | str | None = None,
    weight_type: str = "auto",
    n_jobs: int | None = None,
    verbose: int = 0,
) -> RegularizationPath:
    """Fit the best few features for an increasing sequence of sizes.

    {objective}

    Parameters
    ----------
    {path_data}
    {sizes}
    loss : {"squared", "logistic"}, default="squared"
    {options}
    {sample_weight}
    {weight_type}
    {parallel}

    Returns
    -------
    RegularizationPath
        Its grid is ``n_nonzero_coefs``. Without a ridge it ends where the classes are separated.
    """
    params = locals()
    sample = read_sample(
        None, X, y, sample_weight, params, check_option(loss, "loss", ("squared", "logistic"))
    )
    return solve_path(_make_method(params, sample), sample, SIZE, params)
