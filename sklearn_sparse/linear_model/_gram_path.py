"""`picasso_path_gram`: a least-squares path from sums alone."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_array

from .._input.arrays import FLOATS, check_table
from .._input.cells import column_names, naming_columns
from .._input.parameters import check_count, check_numbers, check_real
from .._model_selection.grids import ALPHA
from .._parallel.tasks import run_tasks
from .._solvers.core.column_errors import list_columns
from .._solvers.core.problem import Array
from .._solvers.penalized.picasso import Picasso
from .._solvers.penalized.sums import IndefiniteError, Sums, as_rows
from .._warnings import warn
from ._core.diagnostics import warn_if_unconverged
from ._core.paths import check_path_memory
from ._core.sample.base import Sample
from ._core.settings.model import make_model
from ._path import RegularizationPath, make_path

ASYMMETRY = 1e-5  # of the largest entry; a file's few digits, or single precision, give less
REMEDY = (
    "Set shrinkage, such as 0.1, or l1_ratio below 1; or take both from the same rows. Check also "
    "that they have the same features, with the same signs."
)


def picasso_path_gram(
    Xy: ArrayLike,
    Gram: Any,
    *,
    n_samples: float,
    alphas: int | ArrayLike = 100,
    eps: float | None = None,
    penalty: str = "mcp",
    gamma: float | None = None,
    l1_ratio: float = 1.0,
    shrinkage: float = 0.0,
    penalty_weights: ArrayLike | Mapping[Any, float] | None = None,
    bounds: Any = None,
    keep: Any = None,
    standardize: bool = False,
    selection: str = "greedy",
    tol: float = 1e-4,
    max_iter: int = 1000,
    max_features: int | None = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> RegularizationPath:
    """Compute the least-squares path of :func:`picasso_path` from X'y and X'X alone.

    At each alpha it minimises ::

        (w' Gram w / 2 - Xy' w) / n_samples + sum_j P(w_j)

    There is no intercept, so take the sums of centred columns. For published correlations r and
    the correlation matrix C of a reference panel, pass ``n_samples * r`` and ``n_samples * C``.

    Sums from two samples can disagree so that no minimum exists. If Gram has a negative eigenvalue
    there is none at any alpha, which is an error. If Gram is singular and Xy lies outside its
    range, the Lasso has none below some alpha: the path ends there with a warning. MCP and SCAD
    then have only local minima. ``shrinkage`` cures both.

    Parameters
    ----------
    Xy : array-like or Series of shape (n_features,)
        The sums ``X.T @ y``. The labels of a Series name the features.
    Gram : array-like or sparse matrix of shape (n_features, n_features), or list of arrays
        The sums ``X.T @ X``; or its diagonal blocks in order, outside which it is zero.
    n_samples : float
        The number of rows in the sums.
    alphas : int or array-like, default=100
        The alphas, which are solved in decreasing order; or how many, spaced geometrically from the
        smallest alpha at which every penalised coefficient is zero.
    eps : float, default=None
        The last alpha of such a grid over its first. None is 0.01 with fewer samples than features,
        and 0.001 otherwise.
    penalty : {"mcp", "scad", "l1"}, default="mcp"
        The sparse penalty P. MCP and SCAD leave large coefficients unshrunk, and are not convex.
    gamma : float, default=None
        The concavity of MCP (above 0) or SCAD (above 1). None is 3 or 3.7.
    l1_ratio : float in [0, 1], default=1.0
        The share of alpha that goes to the sparse penalty; the rest is ridge.
    shrinkage : float in [0, 1], default=0.0
        The share by which the entries of Gram off its diagonal are shrunk towards zero.
    penalty_weights : array-like of shape (n_features,), dict or Series, default=None
        Multipliers of alpha. Zero leaves a feature unpenalised, and infinity excludes it.
    bounds : (lower, upper), or dict of them by feature, default=None
        Limits on the coefficients, in the units of X. Each is None, a number or one number for each
        feature; ``(0, None)`` asks for nonnegative coefficients.
    keep : list of names or positions, default=None
        Features that are always fitted and never penalised, such as known confounders.
    standardize : bool, default=False
        Penalise the coefficients of columns scaled to unit mean square. Coefficients are returned
        in the units of X.
    selection : {"greedy", "cyclic", "all"}, default="greedy"
        How features that violate their optimality condition become active: the worst first, one by
        one in column order, or all together. With MCP or SCAD this decides which local minimum is
        found.
    tol : float, default=1e-4
        The largest violation of the stationarity conditions, as a fraction of alpha.
    max_iter : int, default=1000
        The most Newton iterations at one alpha.
    max_features : int, default=None
        End the path before the first model that uses more features than this.
    n_jobs : int, default=None
        How many threads share the long products.
    verbose : int, default=0
        Above zero, show a progress bar.

    Returns
    -------
    RegularizationPath
        The models, from the simplest. Its ``objectives`` are those above, which lack the constant
        ``y'y / (2 n_samples)``. Its ``stop_reason`` is "unbounded" if no minimum is left.

    See Also
    --------
    picasso_path : The same path from the rows.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_sparse import picasso_path, picasso_path_gram
    >>> X, y = load_diabetes(return_X_y=True)  # whose columns are centred
    >>> path = picasso_path_gram(X.T @ y, X.T @ X, n_samples=len(y), penalty="l1")
    >>> np.allclose(path.coefs, picasso_path(X, y, penalty="l1").coefs, atol=0.01)
    True
    """
    params = locals() | {"loss": "squared", "fit_intercept": False}
    size = check_real(n_samples, "n_samples", ends="()")
    grid, eps = ALPHA.check_grid(alphas, eps)
    products, blocks, names = _read_sums(Xy, Gram)
    share = check_real(shrinkage, "shrinkage", 0, 1, "[]")
    try:
        sums = as_rows(products, blocks, size, share)
    except IndefiniteError as error:
        features, mending = error.args
        cure = f"Set shrinkage={mending} or more." if mending else "Its correlations exceed one."
        raise ValueError(
            f"Gram is not positive semidefinite on {list_columns(features, names)}, so no minimum "
            "exists. That happens when its entries are rounded, cut off by size or distance, or "
            f"taken from different rows. {cure}"
        ) from None
    sample = Sample(sums.data.X, sums.data.y, None, names, "frequency")
    if max_features is not None:
        max_features = check_count(max_features, "max_features", least=0)
    method = replace(Picasso(make_model(params, sample)), max_features=max_features)
    check_path_memory(method, sample, grid, float)
    with naming_columns(names):
        [(solutions, runaways)] = run_tasks(
            [partial(sums.path, method, grid, eps)], n_jobs, verbose
        )
    _warn_of_disagreement(sums, method, solutions.alphas, runaways, names)
    warn_if_unconverged(solutions.shortfalls.max(initial=0), method.model)
    return make_path([solutions], sample, method.model.loss, ALPHA.name)


def _read_sums(Xy: Any, Gram: Any) -> tuple[Array, list[Any], list[Any] | None]:
    """Return X'y, the diagonal blocks of X'X, and the names of the features."""
    products = check_numbers(Xy, "Xy")
    if products.ndim != 1 or not np.isfinite(products).all():
        raise ValueError(f"Xy must be a vector of finite numbers; got shape {products.shape}.")
    is_list = isinstance(Gram, list | tuple) and len(Gram) > 0 and np.ndim(Gram[0]) == 2
    given = {f"Gram[{i}]": each for i, each in enumerate(Gram)} if is_list else {"Gram": Gram}
    blocks = [_read_block(block, name) for name, block in given.items()]
    if (order := sum(block.shape[0] for block in blocks)) != len(products):
        raise ValueError(f"Xy has {len(products):,} features, and Gram has {order:,}.")
    if not any(block.diagonal().any() for block in blocks):
        raise ValueError("The diagonal of Gram is zero: no column varies.")
    labels = [column_names(block) or [] for block in given.values()]
    names = [name for own in labels for name in own] if all(labels) else None
    if hasattr(Xy, "iloc") and all(isinstance(name, str) for name in Xy.index):
        if names is not None and names != Xy.index.tolist() and isinstance(names[0], str):
            raise ValueError("The labels of Xy are not the columns of Gram, in their order.")
        names = Xy.index.tolist()
    return products, blocks, names


def _read_block(block: Any, name: str) -> Any:
    options = {"accept_sparse": "csc", "dtype": FLOATS, "input_name": name}
    matrix = check_array(check_table(block, is_training=False), **options)
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{name} must be square; got shape {matrix.shape}.")
    if abs(matrix - matrix.T).max() > ASYMMETRY * abs(matrix).max():
        raise ValueError(f"{name} must be symmetric, with both of its triangles.")
    return sparse.csc_array(matrix) if sparse.issparse(matrix) else matrix


def _warn_of_disagreement(
    sums: Sums, method: Picasso, alphas: Array, runaways: Array, names: Sequence[Any] | None
) -> None:
    features = runaways if len(runaways) else sums.unexplained
    if len(runaways):
        last = f"below alpha={alphas[-1]:.3g}" if len(alphas) else "at the first alpha"
        harm = f"No minimum exists {last}, and the path ends there."
    elif len(features) and not method.model.is_convex and method.model.l1_ratio == 1:
        harm = "No minimum exists at any alpha, so the models are only local minima."
    else:
        return
    warn(
        f"Xy and Gram disagree on {list_columns(features, names)}: a combination of them has no "
        f"variance in Gram, and yet explains y. {harm} {REMEDY}",
        ConvergenceWarning,
    )
