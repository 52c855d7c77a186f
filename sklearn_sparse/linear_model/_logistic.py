"""Binary and multinomial logistic regression with l1, MCP or SCAD penalties."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from ._core.base import SparseClassifier
from ._core.docs import documented
from ._core.fitting import SingleFit
from ._core.tuning import CrossValidatedFit
from ._picasso import make_picasso


@documented(penalty="l1")
class SparseLogisticRegression(SparseClassifier, SingleFit):
    """Logistic regression with an l1, MCP or SCAD penalty.

    {objective}

    The loss of a row is minus the log-probability of its class. Two classes share one row of
    coefficients. Three or more have a row each, under the softmax, and every entry is penalised
    and bounded. For l1, ``alpha`` is scikit-learn's ``1 / (C n_samples)``.

    MCP and SCAD are bounded, so without a ridge term they have no minimum on classes that are
    separable, in all rows or in some. The fit then ends with finite coefficients, and warns.

    Parameters
    ----------
    {alpha}
    {model}
    {class_weight}
    {warm_start}
    {weight_type}
    {parallel}

    Attributes
    ----------
    {classifier_coef}
    {picasso_fitted}

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> SparseLogisticRegression(standardize=True).fit(X, y).score(X, y) > 0.97
    True
    """

    _make_method = staticmethod(make_picasso)

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        penalty: str = "l1",
        gamma: float | None = None,
        l1_ratio: float = 1.0,
        penalty_weights: ArrayLike | None = None,
        bounds: Any = None,
        fit_intercept: bool = True,
        standardize: bool = False,
        selection: str = "greedy",
        tol: float = 1e-4,
        max_iter: int = 1000,
        class_weight: Mapping[Any, float] | str | None = None,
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
        self.class_weight = class_weight
        self.warm_start = warm_start
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.verbose = verbose


@documented(penalty="l1", score="the log loss, with the class weights")
class SparseLogisticRegressionCV(SparseClassifier, CrossValidatedFit):
    """:class:`SparseLogisticRegression` with alpha chosen by cross-validation along the path.

    {objective}

    ``penalty``, ``gamma`` and ``l1_ratio`` may be lists, and every combination is tried.
    The default folds are stratified.

    Parameters
    ----------
    {cv_alpha}
    {grid}
    {model}
    {class_weight}
    {cv}
    {weight_type}
    {parallel}

    Attributes
    ----------
    {classifier_coef}
    {picasso_fitted}
    alphas_ : ndarray of shape (n_alphas,)
    {cv_fitted}

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> X, y = load_wine(return_X_y=True)
    >>> SparseLogisticRegressionCV(l1_ratio=[0.5, 1], standardize=True).fit(X, y).coef_.shape
    (3, 13)
    """

    _single_fit = SparseLogisticRegression
    _tuned = ("penalty", "gamma", "l1_ratio")

    def __init__(
        self,
        alpha: ArrayLike | str = "auto",
        *,
        alphas: int | ArrayLike = 100,
        eps: float | None = None,
        penalty: str | Sequence[str] = "l1",
        gamma: float | Sequence[float] | None = None,
        l1_ratio: float | Sequence[float] = 1.0,
        penalty_weights: ArrayLike | None = None,
        bounds: Any = None,
        fit_intercept: bool = True,
        standardize: bool = False,
        selection: str = "greedy",
        tol: float = 1e-4,
        max_iter: int = 1000,
        class_weight: Mapping[Any, float] | str | None = None,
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
        self.class_weight = class_weight
        self.cv = cv
        self.scoring = scoring
        self.rule = rule
        self.weight_type = weight_type
        self.n_jobs = n_jobs
        self.verbose = verbose
