"""Docstring passages that several estimators share."""

from collections.abc import Callable

from ..._utils.docstrings import Documented, with_passages

PASSAGES = {
    "objective": """
        The objective is the weighted mean loss plus, for each coefficient, ::

            P(|w_j|; alpha l1_ratio v_j) + alpha (1 - l1_ratio) v_j w_j^2 / 2

        where v holds the ``penalty_weights``. The intercept is free. P(t; a) is ``a t`` for l1.
        For MCP it is ``a t - t^2 / (2 gamma)`` up to ``t = gamma a``, and constant beyond. For
        SCAD its slope is a up to ``t = a``, then falls linearly to zero at ``t = gamma a``.
        """,
    "alpha": """
        alpha : float or "auto", default="auto"
            The strength of the penalty. "auto" takes the point of the path with the lowest
            extended BIC. With MCP or SCAD the fit follows the default path down to alpha, so it
            finds the same local minimum as :func:`picasso_path`.
        """,
    "cv_alpha": """
        alpha : list of float, float or "auto", default="auto"
            The values to try. "auto" leaves them to ``alphas`` and ``eps``.
        """,
    "grid": """
        alphas : int or array-like, default=100
            The alphas, which are solved in decreasing order; or how many, spaced geometrically
            from the smallest alpha at which every penalised coefficient is zero.
        eps : float, default=None
            The last alpha of such a grid over its first. None is 0.01 with fewer samples than
            features, and 0.001 otherwise; a ``CV`` class goes deeper where the data need it.
        """,
    "model": """
        penalty : {"mcp", "scad", "l1"}, default="<penalty>"
        gamma : float, default=None
            The concavity of MCP (above 0; None is 3) or SCAD (above 1; None is 3.7). The larger
            it is, the closer both are to l1, which has no use for it.
        l1_ratio : float in [0, 1], default=1.0
            The share of alpha that goes to the sparse penalty; the rest is ridge.
        penalty_weights : array-like of shape (n_features,), default=None
            Multipliers of alpha. Zero leaves a feature unpenalised, and infinity excludes it.
        bounds : (lower, upper), default=None
            Limits on the coefficients, in the units of X. Each is None, a number or one number
            for each feature; ``(0, None)`` asks for nonnegative coefficients.
        {scaling}
        selection : {"greedy", "cyclic", "all"}, default="greedy"
            How features that violate their optimality condition become active: the worst first,
            one by one in column order, or all together. With MCP or SCAD this decides which
            local minimum is found.
        tol : float, default=1e-4
            The largest violation of the stationarity conditions, as a fraction of alpha.
        max_iter : int, default=1000
            The most Newton iterations at one alpha.
        """,
    "scaling": """
        fit_intercept : bool, default=True
        standardize : bool, default=False
            Penalise or limit the coefficients of columns scaled to unit variance (to unit mean
            square without an intercept). Coefficients are returned in the units of X.
        """,
    "path_data": """
        X : array-like or sparse matrix of shape (n_samples, n_features)
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            Several targets are fitted independently, on one grid.
        """,
    "sample_weight": """
        sample_weight : array-like of shape (n_samples,), default=None
        """,
    "weight_type": """
        weight_type : {"auto", "frequency", "relative"}, default="auto"
            Whether ``sample_weight`` counts repeated rows, or holds survey weights, exposures or
            precisions, whose scale means nothing. It sets the number of observations behind an
            automatic choice. "auto" takes whole numbers for frequencies, with a
            :class:`WeightsWarning` if that changes the choice, and any others for relative.
        """,
    "structure": """
        structure : Structure, default=None
            Which features may be used together; see :mod:`sklearn_sparse.projections`.
        """,
    "regression_loss": """
        loss : {"squared", "huber", "poisson"}, default="squared"
        """,
    "huber_delta": """
        huber_delta : float or "auto", default="auto"
            The size of residual, in the units of y, beyond which Huber's loss is linear. "auto"
            is 1.345 robust standard deviations of the residuals of a pilot fit.
        """,
    "class_weight": """
        class_weight : dict or "balanced", default=None
            Multiplies the sample weights of each class. "balanced" makes their totals equal.
        """,
    "warm_start": """
        warm_start : bool, default=False
            Go to a given alpha straight from the last fit. With MCP or SCAD this can lead to
            another local minimum; compare ``objective_``. An automatic alpha needs the whole
            path, and starts afresh.
        """,
    "cv": """
        cv : int, splitter or iterable of splits, default=None
            As in scikit-learn; None is five folds. Pass ``groups`` to :meth:`fit`.
        scoring : str or callable, default=None
            A scikit-learn scorer. None is minus <score>.
        rule : {"best", "1se"}, default="best"
            Take the best mean score, or the simplest model within one standard error of it.
            Between several paths, "1se" prefers the one with fewer features there.
        """,
    "parallel": """
        n_jobs : int, default=None
            How many paths (targets, folds, parameter settings) run at once, on threads unless
            joblib is configured otherwise.
        verbose : int, default=0
            Show a progress bar.
        """,
    "regressor_coef": """
        coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
        intercept_ : float or ndarray of shape (n_targets,)
        """,
    "classifier_coef": """
        classes_ : ndarray of shape (n_classes,)
        coef_ : ndarray of shape (1, n_features) or (n_classes, n_features)
        intercept_ : ndarray of shape (1,) or (n_classes,)
        """,
    "picasso_fitted": """
        alpha_, penalty_, gamma_, l1_ratio_ : float, str, float or None, float
            The values used.
        {fitted}
        """,
    "fitted": """
        objective_ : float
            The objective at the solution, summed over targets.
        optimality_ : float
            The measure that ``tol`` bounds.
        n_iter_ : int
            Iterations of the last solve.
        n_features_in_ : int
        feature_names_in_ : ndarray of shape (n_features,)
            Present when X has column names.
        """,
    "cv_fitted": """
        path_ : RegularizationPath
            The path on all rows, at the values chosen.
        cv_results_ : dict
            A row for each model, with the columns of ``GridSearchCV`` and also
            ``sem_test_score``, ``n_nonzero`` and ``optimality``.
        best_index_ : int
            The chosen row.
        best_score_ : float
            Its mean score.
        """,
}


def documented(
    passages: dict[str, str] | None = None, **values: str
) -> Callable[[Documented], Documented]:
    """Fill in a docstring from these passages and the shared ones."""
    return with_passages(PASSAGES | (passages or {}), **values)
