"""Sparse PCA."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._input.arrays import read_matrix
from .._input.blocks import read_blocks
from .._input.by_name import groups_by_position
from .._input.lazy import is_lazy, lazily
from .._input.parameters import (
    check_count,
    check_flag,
    check_option,
    check_partition,
    check_rank,
    check_real,
    check_real_or_auto,
    draw_seed,
    warn_unless_converged,
)
from .._model_selection.path_fit import PathFit
from .._parallel.tasks import progress
from .._solvers.core.column_errors import overflow_error
from .._solvers.core.memory import check_memory
from .._solvers.core.problem import Array
from .._solvers.low_rank.centered import Centered, Precomputed
from .._solvers.low_rank.factors import peak_signs
from .._solvers.low_rank.sparse_pca.loadings import Blocks, adjusted_variances
from .._solvers.low_rank.sparse_pca.tiers import (
    ComponentSettings,
    automatic_rank,
    sparse_components,
)
from .._solvers.low_rank.sparse_pca.variance import variance_components
from .._utils.estimator import fitting
from .._warnings import warn
from ._base import Decomposition
from ._covariance_input import read_covariance
from ._robust_pca import RobustPCA


class SparsePCA(Decomposition, PathFit):
    """Principal components that each use few features.

    For centred X, it minimises over loadings B, and A with orthonormal columns, ::

        ||X - X B A'||^2 / 2n  +  alpha penalty(B)  +  ridge_alpha ||B||^2 / 2

    by variable projection. The components are the columns of B, scaled to unit length. The
    objective is not that of scikit-learn's ``SparsePCA``, so their alphas do not compare.

    Variances more than a factor of 20 apart go into separate tiers. Each tier minimises the
    objective on what the earlier tiers' scores leave unexplained.

    With ``objective="variance"``, each component in turn is instead the unit vector with
    ``n_nonzero_coefs`` nonzeros whose score adds the most variance to the earlier scores.

    Parameters
    ----------
    n_components : int or "auto", default="auto"
        "auto" counts the components that stand out of the columns' own noise, up to 50.
    objective : {"reconstruction", "variance"}, default="reconstruction"
        Seek the features that predict all of X best, or those that have the most variance together.
        "variance" needs ``n_nonzero_coefs``, and has no penalty, ridge or groups.
    alpha : float, list of float or "auto", default="auto"
        One for all components, or one for each, in the units of a variance. Zero gives PCA. "auto"
        is just above the covariance that noise would have with each component, but between a tenth
        and a half of the alpha that would erase it.
    ridge_alpha : float or "auto", default="auto"
        The strength of the ridge on B. "auto" is half the variance of the tier's last principal
        component.
    penalty : {"l1", "l0", "group", "row"}, default="l1"
        The sum of the loadings' sizes; their number; the sum over components and ``groups`` of the
        norm times the root of the group's size; or the sum of the norms of B's rows, with which
        all components use the same features.
    groups : array-like of shape (n_features,), or list of lists of indices, default=None
        For ``penalty="group"``: a label for each feature, or the members of disjoint groups.
    n_nonzero_coefs : int or list of int, default=None
        In place of alpha, how many features (groups, with ``penalty="group"``) each component uses.
    precomputed : bool, default=False
        ``fit`` takes a covariance or correlation matrix. The other methods still take rows, which
        you must centre, and for a correlation matrix scale. The automatic values then allow for no
        sampling noise.
    robust : bool, default=False
        First replace outliers and missing entries, in ``fit`` and in ``transform``, by the values
        that :class:`RobustPCA` expects there. X must then be dense.
    svd_solver : {"auto", "full", "randomized"}, default="auto"
        "randomized" solves on a sketch of X, ten wider than the components. "full" solves on X.
        "auto" is as exact as "full", but starts on the sketch.
    standardize : bool, default=False
        Scale the columns to unit variance. The components then refer to the scaled columns.
    tol : float, default=1e-4
        The largest proximal gradient of a component, as a share of its gradient at zero.
    max_iter : int, default=1000
        The most iterations for each tier.
    random_state : int, RandomState, Generator or None, default=0
        Decides the sketch of X, and is the seed of the robust fit.
    verbose : int, default=0
        Show a progress bar.

    Attributes
    ----------
    components_ : ndarray of shape (n_components_, n_features)
        Unit rows, each with its largest entry positive. They come in order of explained variance,
        unless ``alpha`` or ``n_nonzero_coefs`` is a list; with ``objective="variance"``, in the
        order of their search.
    explained_variance_ : ndarray of shape (n_components_,)
        The variance of each score that the earlier scores do not explain.
    explained_variance_ratio_ : ndarray of shape (n_components_,)
        That as a share of the variance of X.
    mixing_ : ndarray of shape (n_components_, n_features)
        The least-squares map from the scores back to the features.
    mean_ : ndarray of shape (n_features,)
        The mean of each column.
    scale_ : ndarray of shape (n_features,)
        What the columns were divided by. Ones unless ``standardize``.
    n_components_ : int
        The number of components used.
    alpha_ : ndarray of shape (n_components_,)
        The alpha of each component.
    ridge_alpha_ : ndarray of shape (n_components_,)
        The ``ridge_alpha`` of each component.
    loading_norms_ : ndarray of shape (n_components_,)
        The length of each column of B.
    tiers_ : ndarray of shape (n_components_,)
        The tier of each component, counted from zero.
    robust_pca_ : RobustPCA or None
        With ``robust``; its ``sparse_`` holds the outliers.
    objective_ : float
        The objective at the solution. With ``objective="variance"`` it is half the variance that
        the components leave: the total, less what each one adds.
    optimality_ : float
        The measure that ``tol`` bounds; on the sketch if "randomized".
    n_iter_ : int
        The most iterations that a tier took.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Present when X has column names.

    See Also
    --------
    RobustPCA : Dense components that resist outliers.
    sklearn_sparse.plotting.LoadingsDisplay : Plots the components.

    References
    ----------
    P. Zheng (2019). Robust Modeling and Algorithm Design for Science and Engineering. Doctoral
    thesis, University of Washington. Chapter 5.

    H. Zou, T. Hastie and R. Tibshirani (2006). Sparse principal component analysis. Journal of
    Computational and Graphical Statistics 15.

    X.-T. Yuan and T. Zhang (2013). Truncated power method for sparse eigenvalue problems. Journal
    of Machine Learning Research 14.

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> from sklearn_sparse import SparsePCA
    >>> model = SparsePCA(3, n_nonzero_coefs=8).fit(load_digits().data)
    >>> (model.components_ != 0).sum(axis=1)
    array([8, 8, 8])
    """

    _path_parameters = ("alpha", "n_nonzero_coefs")

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        objective: str = "reconstruction",
        alpha: ArrayLike | str = "auto",
        ridge_alpha: float | str = "auto",
        penalty: str = "l1",
        groups: Any = None,
        n_nonzero_coefs: ArrayLike | None = None,
        precomputed: bool = False,
        robust: bool = False,
        svd_solver: str = "auto",
        standardize: bool = False,
        tol: float = 1e-4,
        max_iter: int = 1000,
        random_state: Any = 0,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.objective = objective
        self.alpha = alpha
        self.ridge_alpha = ridge_alpha
        self.penalty = penalty
        self.groups = groups
        self.n_nonzero_coefs = n_nonzero_coefs
        self.precomputed = precomputed
        self.robust = robust
        self.svd_solver = svd_solver
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: None = None) -> Self:
        """Find the components.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            With ``robust`` it must be dense, and NaN marks a missing entry. With
            ``precomputed`` it is a covariance, of shape (n_features, n_features).
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        with fitting(self, X), progress(None, "step", self.verbose) as advance:
            self._fit_on(*self._centered(X), advance)
        self._warn()
        return self

    def _fit_path(
        self, name: str, values: list[Any], watch: Callable[[], None], X: Any, y: Any, **params: Any
    ) -> Iterator[tuple[Any, Self]]:
        """Share the cleaned and centred data. A warm start would find other local minima."""
        if params:
            raise TypeError(f"fit got the unexpected arguments {sorted(params)}.")
        first = self._copy_with(name, values[0])
        prepared = first._centered(X)
        for value in values:
            model = first._copy_with(name, value)
            model._fit_on(*prepared, watch)
            model._warn()
            yield value, model

    def _centered(self, X: Any) -> tuple[Centered, Any, int]:
        """Return the data, the X that it comes from, and the seed."""
        is_robust = check_flag(self.robust, "robust")
        is_precomputed = check_flag(self.precomputed, "precomputed")
        if is_precomputed and is_robust:
            raise ValueError("robust=True needs the rows, so it cannot take precomputed=True.")
        X = read_covariance(self, X) if is_precomputed else self._read(X, is_robust, reset=True)
        self._settings((X.shape[0] or X.shape[1], X.shape[1]))  # before any rows are read
        standardize = check_flag(self.standardize, "standardize")
        seed = draw_seed(self.random_state, is_needed=True)
        self.robust_pca_ = None
        if is_robust:
            fitted = RobustPCA(center=True, random_state=seed, verbose=self.verbose).fit(X)
            self.robust_pca_, X = fitted, _cleaned(X, fitted.low_rank_, fitted.sparse_)
        with np.errstate(over="ignore", invalid="ignore"):
            rows = Precomputed(X.astype(float)) if is_precomputed else X
            data = Centered(rows, standardize=standardize)
        if not data.total_variance < 1e290:
            raise overflow_error(data.variances.argmax())
        return data, X, seed

    def _fit_on(self, data: Centered, X: Any, seed: int, advance: Callable[[], None]) -> None:
        rank, settings = self._settings(X.shape if self.precomputed else data.shape)
        if settings.maximizes_variance:
            rank = rank or automatic_rank(data, settings, seed, advance)
            found = variance_components(data, rank, settings, seed, advance)
        else:
            found = sparse_components(data, rank, settings, seed, advance)
        order = self._store_components(data, found.loadings, X.dtype)
        self.alpha_, self.ridge_alpha_ = found.alpha[order], found.ridge[order]
        self.loading_norms_, self.tiers_ = found.norms[order], found.tiers[order]
        self.objective_ = data.total_variance / 2 + found.objective
        self.optimality_, self.n_iter_ = found.optimality, found.n_iter

    def _warn(self) -> None:
        remedy = f"max_iter (now {self.max_iter})."
        remedy = ("Raise " if self.objective == "variance" else "Raise ridge_alpha or ") + remedy
        warn_unless_converged(self.optimality_, self.tol, remedy)
        if n_empty := np.count_nonzero(~self.components_.any(axis=1)):
            warn(
                f"{n_empty} of the {self.n_components_} components are zero. Lower alpha or "
                "n_components.",
            )

    @lazily
    def transform(self, X: Any) -> Array:
        """Multiply the centred rows of X by the components.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            With ``robust`` it must be dense, and NaN marks a missing entry.

        Returns
        -------
        ndarray or Dask array of shape (n_samples, n_components)
            The scores.
        """
        X = self._read_new(X)
        loadings = (self.components_ / self.scale_).T
        if sparse.issparse(X):
            return (X @ loadings.astype(float) - self.mean_ @ loadings.astype(float)).astype(
                X.dtype
            )
        used = np.flatnonzero(loadings.any(axis=1))
        return ((X[:, used] - self.mean_[used]) @ loadings[used]).astype(X.dtype, copy=False)

    @lazily
    def inverse_transform(self, X: Any) -> Array:
        """Map scores back to the features.

        Parameters
        ----------
        X : array-like or Dask array of shape (n_samples, n_components_)
            The scores.

        Returns
        -------
        ndarray or Dask array of shape (n_samples, n_features)
            The best linear reconstruction of the features from these scores.
        """
        X = self._read_scores(X)
        return (X @ (self.mixing_ * self.scale_) + self.mean_).astype(X.dtype, copy=False)

    def score(self, X: Any, y: None = None) -> float:
        """Score how well the components reconstruct X.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            With ``robust`` it must be dense, and NaN marks a missing entry.
        y : None
            Ignored.

        Returns
        -------
        float
            The share of X's squared distance from ``mean_`` that its reconstruction explains.
        """
        data = Centered(self._read_new(X), standardize=False)
        shift, scale = data.mean - self.mean_, self.scale_.astype(float)
        loadings, mixing = self.components_.T / scale[:, None], self.mixing_.astype(float)
        moments = data.covariance_times(loadings) + np.outer(shift, shift @ loadings)
        explained = 2 * np.vdot(moments / scale[:, None], mixing.T)
        explained -= np.vdot(loadings.T @ moments, mixing @ mixing.T)
        total = (data.variances + shift**2) @ scale**-2
        return float(explained / total) if total else 0.0

    def _read(self, X: Any, is_robust: bool, *, reset: bool) -> Any:
        if is_lazy(X) and not is_robust:
            blocks = read_blocks(self, X, reset=reset)
            what = f"The covariance of a Dask array with {blocks.shape[1]:,} columns"
            check_memory(40.0 * blocks.shape[1] ** 2, what, "It suits tall data.")
            return blocks
        if is_robust and sparse.issparse(X):
            raise TypeError("robust=True needs dense X; got a sparse matrix. Use X.toarray().")
        return read_matrix(self, X, accept_sparse="csr", allow_nan=is_robust, reset=reset)

    def _read_new(self, X: Any) -> Any:
        check_is_fitted(self)
        X = self._read(X, self.robust_pca_ is not None, reset=False)
        return X if self.robust_pca_ is None else _cleaned(X, *self.robust_pca_.decompose(X))

    def _settings(self, shape: tuple[int, int]) -> tuple[int | None, ComponentSettings]:
        rank = check_rank(self.n_components, "n_components", shape)
        check_memory(64.0 * (rank or 0) * sum(shape), "The components", "Lower n_components.")
        penalty = check_option(self.penalty, "penalty", ("l1", "l0", "group", "row"))
        if (penalty == "group") != (self.groups is not None):
            raise ValueError("groups must be given with penalty='group', and only then.")
        names = getattr(self, "feature_names_in_", None)
        names = None if names is None else names.tolist()
        groups, _ = groups_by_position(self.groups, "groups", shape[1], names)
        labels = None if groups is None else check_partition(groups, "groups", shape[1])

        alpha = counts = None
        if not isinstance(self.alpha, str) or check_real_or_auto(self.alpha, "alpha") is not None:
            alpha = _per_component(self.alpha, "alpha", check_real)
        if self.n_nonzero_coefs is not None:
            counts = _per_component(self.n_nonzero_coefs, "n_nonzero_coefs", check_count)
            counts = np.minimum(counts, shape[1])
            if alpha is not None and alpha.any():
                raise ValueError("alpha and n_nonzero_coefs both set the sparsity; give only one.")
        for name, values in (("alpha", alpha), ("n_nonzero_coefs", counts)):
            if values is not None and values.ndim:
                rank = rank or check_rank(len(values), f"len({name})", shape)
                if len(values) != rank:
                    raise ValueError(f"{name} has {len(values)} values for {rank} components.")
                if penalty == "row" and np.ptp(values):
                    raise ValueError(f"With penalty='row' all components share one {name}.")
        objective = check_option(self.objective, "objective", ("reconstruction", "variance"))
        ridge = check_real_or_auto(self.ridge_alpha, "ridge_alpha")
        if objective == "variance" and counts is None:
            raise ValueError(
                "objective='variance' needs n_nonzero_coefs, the number of features in a component."
            )
        if objective == "variance" and (ridge or penalty in ("group", "row")):
            unused = "ridge_alpha" if ridge else f"penalty={penalty!r}"
            raise ValueError(f"{unused} needs objective='reconstruction'.")
        return rank, ComponentSettings(
            Blocks(labels, is_row=penalty == "row"),
            penalty == "l0",
            alpha,
            counts,
            ridge,
            check_real(self.tol, "tol", ends="()"),
            check_count(self.max_iter, "max_iter"),
            check_option(self.svd_solver, "svd_solver", ("auto", "full", "randomized")),
            objective == "variance",
        )

    def _store_components(self, data: Centered, loadings: Array, dtype: Any) -> Array:
        """Store the components, and return the order in which the columns were taken."""
        loadings = loadings / np.maximum(abs(loadings).max(axis=0), 1e-300)
        loadings *= peak_signs(loadings) / np.maximum(np.linalg.norm(loadings, axis=0), 1)
        image = data.covariance_times(loadings)
        is_listed = any(np.asarray(each).ndim for each in (self.alpha, self.n_nonzero_coefs))
        is_sorted = not is_listed and self.objective != "variance"
        order, variances, mixing = adjusted_variances(loadings, image, is_sorted=is_sorted)
        n_rows = data.shape[0]

        self.components_ = loadings[:, order].T.astype(dtype, order="C") + 0  # no negative zeros
        self.mixing_, self.n_components_ = mixing.astype(dtype), len(order)
        self.explained_variance_ = (variances * n_rows / max(n_rows - 1, 1)).astype(dtype)
        self.explained_variance_ratio_ = (variances / (data.total_variance or 1)).astype(dtype)
        self.mean_, self.scale_ = data.mean.astype(dtype), data.scale.astype(dtype)
        return order

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.robust is True
        tags.input_tags.sparse = not tags.input_tags.allow_nan
        return tags


def _per_component(values: Any, name: str, check: Any) -> Array:
    """Return one checked value, or a vector of them."""
    if np.ndim(values) != 1:
        return np.array(check(values, name))
    if not len(values):
        raise ValueError(f"{name} must not be an empty list.")
    return np.array([check(value, name) for value in values])


def _cleaned(X: Array, low_rank: Array, outliers: Array) -> Array:
    return np.where(np.isnan(X) | (outliers != 0), low_rank, X)
