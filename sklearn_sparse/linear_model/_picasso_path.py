"""`picasso_path`: whole regularisation paths for every loss and penalty."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from .._model_selection.grids import ALPHA
from .._solvers.core.losses import LOSSES
from .._utils.validation import check_option
from ._core.docs import documented
from ._core.paths import solve_path
from ._core.sample import read_sample
from ._path import RegularizationPath
from ._picasso import make_picasso


@documented(penalty="mcp")
def picasso_path(
    X: Any,
    y: ArrayLike,
    *,
    alphas: int | ArrayLike = 100,
    eps: float | None = None,
    loss: str = "squared",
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
    huber_delta: float | str = "auto",
    sample_weight: ArrayLike | None = None,
    class_weight: Mapping[Any, float] | str | None = None,
    max_features: int | None = None,
    coef_init: ArrayLike | None = None,
    weight_type: str = "auto",
    n_jobs: int | None = None,
    verbose: int = 0,
) -> RegularizationPath:
    """Solve a penalised linear model for a decreasing sequence of alphas.

    {objective}

    The losses are those of :class:`PicassoRegressor` and :class:`SparseLogisticRegression`.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_samples, n_features)
    y : array-like of shape (n_samples,) or (n_samples, n_targets)
        Several targets are fitted independently, on one grid. For the logistic loss, labels of
        any type, taken in sorted order.
    {grid}
    loss : {"squared", "huber", "poisson", "logistic"}, default="squared"
        The logistic loss is multinomial for three or more classes.
    {model}
    {huber_delta}
    sample_weight : array-like of shape (n_samples,), default=None
    max_features : int, default=None
        End the path before the first model that uses more features than this.
    coef_init : array-like, default=None
        Start the first alpha from these coefficients, shaped like ``coefs[..., 0]``, and each
        later one from the one before. With MCP or SCAD this can lead to other local minima.
    {weight_type}
    {parallel}

    Returns
    -------
    RegularizationPath
        It ends early, with a ``stop_reason``, at ``max_features`` or where the classes are
        separated and the penalty no longer holds the coefficients back.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> path = picasso_path(*load_diabetes(return_X_y=True), standardize=True)
    >>> path.coefs.shape
    (10, 100)
    """
    params = locals()
    sample = read_sample(None, X, y, sample_weight, params, check_option(loss, "loss", LOSSES))
    return solve_path(make_picasso(params, sample), sample, ALPHA, params)
