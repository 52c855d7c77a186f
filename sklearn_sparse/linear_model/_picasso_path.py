"""`picasso_path`: whole regularisation paths for every loss and penalty."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._model_selection.grids import ALPHA
from .._solvers.core.problem import Array
from .._solvers.penalized.picasso import Picasso
from .._utils.validation import check_count, check_numbers, check_option
from ._core.docs import documented
from ._core.paths import trace
from ._core.settings import REGRESSION_LOSSES, make_model, read_any
from ._path import RegularizationPath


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
    sample = read_any(
        X,
        y,
        sample_weight,
        weight_type,
        check_option(loss, "loss", (*REGRESSION_LOSSES, "logistic")),
    )
    if max_features is not None:
        max_features = check_count(max_features, "max_features", least=0)
    method = Picasso(make_model(params, sample), max_features=max_features)
    if coef_init is None:
        return trace(method, sample, ALPHA, alphas, eps, n_jobs, verbose)
    n_targets = sample.y.size // len(sample.y)
    starts = _check_starts(coef_init, n_targets, method.model.n_outputs, sample.X.shape[1])
    methods = [replace(method, start=(start, None)) for start in starts]
    return trace(methods, sample, ALPHA, alphas, eps, n_jobs, verbose)


def _check_starts(coef_init: Any, n_targets: int, n_outputs: int, n_features: int) -> Array:
    coef = check_numbers(coef_init, "coef_init")
    shape = (n_targets * n_outputs, n_features)
    if np.atleast_2d(coef).shape != shape or np.isinf(coef).any():
        raise ValueError(f"coef_init must be finite, of shape {shape}; got shape {coef.shape}.")
    return coef.reshape(n_targets, n_outputs, n_features)
