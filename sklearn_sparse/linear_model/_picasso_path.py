"""`picasso_path`: whole regularisation paths for every loss and penalty."""

from collections.abc import Callable
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from .._parallel import run_tasks
from .._solvers.automatic import with_huber_delta
from .._solvers.compression import compress_if_tall
from .._solvers.homotopy import Homotopy, trace_path
from .._solvers.problem import Array, Data, Model
from .._solvers.solutions import Solutions
from .._validation import check_count, check_numbers, check_option
from ._docs import documented
from ._path import RegularizationPath, assemble_path, check_path_memory
from ._settings import (
    REGRESSION_LOSSES,
    check_grid,
    make_model,
    read_classification,
    read_regression,
    warn_if_unconverged,
)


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
    if check_option(loss, "loss", (*REGRESSION_LOSSES, "logistic")) == "logistic":
        sample = read_classification(None, X, y, sample_weight, None)
    else:
        sample = read_regression(None, X, y, sample_weight, loss)
    model = make_model(params, sample)
    grid, eps = check_grid(alphas, eps)
    if max_features is not None:
        max_features = check_count(max_features, "max_features", least=0)
    n_features, n_targets = sample.X.shape[1], sample.y.size // len(sample.y)
    length = grid if isinstance(grid, int) else len(grid)
    check_path_memory(n_features * n_targets * model.n_outputs, length, sample.X.dtype)
    starts = _check_starts(coef_init, n_targets, model.n_outputs, n_features)

    targets = compress_if_tall(sample.data(), model, whole_path=length > 5).targets()
    models = [with_huber_delta(data, model) for data in targets]
    if isinstance(grid, int) and (n_targets > 1 or coef_init is not None):
        grids = [
            Homotopy(*problem).start_at_null().grid(grid, eps)
            for problem in zip(targets, models, strict=True)
        ]
        grid = max(grids, key=lambda alphas: alphas[0])
    tasks = [
        partial(_solve_path, *problem, grid, eps, max_features)
        for problem in zip(targets, models, starts, strict=True)
    ]
    solutions = run_tasks(tasks, n_jobs, verbose)
    path = assemble_path(solutions, sample.X.dtype, keep_axis=sample.y.ndim == 2)
    warn_if_unconverged(path.optimality.max(initial=0), model)
    return path


def _solve_path(
    data: Data,
    model: Model,
    start: Array | None,
    grid: int | Array,
    eps: float | None,
    max_features: int | None,
    watch: Callable[[], None],
) -> Solutions:
    homotopy = Homotopy(data, model, watch)
    homotopy = homotopy.start_at_null() if start is None else homotopy.start_at(start)
    alphas = homotopy.grid(grid, eps) if isinstance(grid, int) else grid
    return trace_path(homotopy, alphas, max_features=max_features)


def _check_starts(
    coef_init: Any, n_targets: int, n_outputs: int, n_features: int
) -> list[Array | None]:
    if coef_init is None:
        return [None] * n_targets
    coef = check_numbers(coef_init, "coef_init")
    shape = (n_targets * n_outputs, n_features)
    if (coef[None] if coef.ndim == 1 else coef).shape != shape or abs(coef).max() == float("inf"):
        raise ValueError(f"coef_init must be finite, of shape {shape}; got shape {coef.shape}.")
    return list(coef.reshape(n_targets, n_outputs, n_features))
