"""Regression with the convex penalty of a structure."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._solvers.core.column_errors import list_columns
from .._solvers.penalized.structured import Structured
from ..projections import RootedTree, Structure
from ..projections._penalties import make_penalty
from ..projections._structures import by_feature_names
from ._core.base import SparseRegressor
from ._core.fitting import SingleFit
from ._core.sample.base import Sample
from ._core.settings.model import check_signs, make_plain_model


class StructuredLasso(SparseRegressor, SingleFit):
    """Least squares with the convex tree penalty or the exclusive one.

    It minimises ``||y - Xw - b||^2 / 2n + alpha penalty(w)``, where the penalty is ::

        RootedTree       sum over the nodes of ||w of the node and its descendants||_2
        MinimumSpacing   sum over the windows of that length of ||w of the window||_1^2 / 2
        BlockQuotas      sum over the blocks of ||w of the block||_1^2 / (2 quota)

    Under the first, a feature enters only along with its parent. Under the other two, the features
    of a window or block compete, but several may stay. Windows that overhang an end count too.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The strength of the penalty. "auto" minimises ``log(loss) - 2.5 log(1 - k / n)``, for the k
        degrees of freedom of the fit: a stricter generalised cross-validation.
    structure : RootedTree, MinimumSpacing or BlockQuotas, default=None
        See :mod:`sklearn_sparse.projections`. None makes every feature a root, which is the Lasso.
    bounds : (lower, upper), or dict of them by feature, default=None
        The signs of the coefficients: ``(0, None)`` asks for nonnegative ones. Each limit is None,
        zero, infinite, or one such number for each feature.
    keep : list of names or positions, default=None
        Features that are always fitted and never penalised, such as known confounders. They cannot
        have ``bounds``.
    fit_intercept : bool, default=True
        Whether to fit an intercept, which is never penalised.
    standardize : bool, default=False
        Penalise the coefficients of columns scaled to unit variance (to unit mean square without
        an intercept). Coefficients are returned in the units of X.
    tol : float, default=1e-4
        Bounds a subgradient of the objective over the largest gradient of the loss, both for
        normalised columns.
    max_iter : int, default=10000
        The most proximal gradient steps at one alpha.
    weight_type : {"auto", "frequency", "relative"}, default="auto"
        Whether ``sample_weight`` counts repeated rows, or holds survey weights, exposures or
        precisions, whose scale means nothing. It sets the number of observations behind an
        automatic choice. "auto" takes whole numbers for frequencies, with a :class:`WeightsWarning`
        if that changes the choice, and any others for relative.
    n_jobs : int, default=None
        How many targets are fitted at once.
    verbose : int, default=0
        Above zero, show a progress bar.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
        The coefficients, in the units of X.
    intercept_ : float or ndarray of shape (n_targets,)
        The intercept; zero without ``fit_intercept``.
    alpha_ : float or ndarray of shape (n_targets,)
        The alpha that was used.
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
    sklearn_sparse.HardThresholdingRegressor : Enforces the same structures exactly.
    sklearn_sparse.GroupLasso : The convex penalty for groups.
    sklearn_sparse.projections.shrink_structured : The proximal map of the penalty.

    References
    ----------
    A. Kyrillidis (2014). Rigorous optimization recipes for sparse and low rank inverse problems
    with applications in data sciences. Thesis 6350, EPFL. Chapter 3.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_sparse.linear_model import StructuredLasso
    >>> from sklearn_sparse.projections import RootedTree
    >>> X = np.random.default_rng(0).normal(size=(100, 5))
    >>> model = StructuredLasso(0.2, structure=RootedTree([-1, 0, 0, 1, 2]))
    >>> model.fit(X, X[:, 3]).get_support(indices=True)
    array([0, 1, 3])
    """

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        structure: Structure | None = None,
        bounds: Any = None,
        keep: Any = None,
        fit_intercept: bool = True,
        standardize: bool = False,
        tol: float = 1e-4,
        max_iter: int = 10000,
        weight_type: str = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.alpha = alpha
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

    @staticmethod
    def _make_method(params: Mapping[str, Any], sample: Sample) -> Structured:
        n_features = sample.X.shape[1]
        structure = by_feature_names(params["structure"], n_features, sample.names)
        if structure is None:
            structure = RootedTree(np.full(n_features, -1))
        model = make_plain_model(params, sample, params["bounds"])
        check_signs(model, sample, "StructuredLasso")
        is_bounded = np.isfinite([model.lower, model.upper]).any(axis=0)
        if len(bounded := np.flatnonzero(is_bounded & (model.penalty_weights == 0))):
            raise ValueError(
                f"StructuredLasso cannot bound a kept feature, and both keep and bounds apply to "
                f"{list_columns(bounded, sample.names)}. Give bounds for the other features alone."
            )
        return Structured(model, make_penalty(structure, n_features))
