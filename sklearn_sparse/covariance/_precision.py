"""The graphical Lasso."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.model_selection import check_cv
from sklearn.utils import Bunch

from .._input.parameters import check_option, check_real_or_auto
from .._model_selection.cross_validation import (
    RULES,
    TAIL,
    Candidate,
    Choice,
    as_list,
    call_scorer,
    search_paths,
    weighted_splits,
)
from .._model_selection.grids import ALPHA, Grid
from .._model_selection.routing import Router, split
from .._model_selection.walks import Split
from .._parallel.tasks import progress
from .._solvers.core.column_errors import ColumnError
from .._solvers.core.memory import check_memory
from .._solvers.core.method import unwatched
from .._solvers.core.problem import Array
from .._solvers.graphs.path import DEPTH, STEP, Graph, GraphPath, GraphSettings, depth_for_edges
from .._solvers.graphs.precision import NoMinimumError
from .._utils.estimator import fitting
from ._base import SampleCovariance, SparseGaussian, log_likelihood

# Where a default grid ends. With fewer rows than features, dense graphs are slow and overfit.
WIDE_EPS, TALL_EPS = 0.05, 0.01
STEEP_GAIN = 0.03  # of log-likelihood for each feature and step; far more than folds differ by


@contextmanager
def _explained_failure(S: Array, settings: GraphSettings, alpha: float | None) -> Iterator[None]:
    is_unpenalized = (settings.weights.diagonal() == 0) | (alpha == 0)
    constant = np.flatnonzero((S.diagonal() == 0) & is_unpenalized)
    if len(constant):
        raise ColumnError(
            "X is constant in {columns}, where the precision would be infinite. Drop those, or set "
            "penalize_diagonal=True with a positive alpha.",
            constant,
        )
    try:
        yield
    except NoMinimumError:
        raise NoMinimumError(
            "No precision matrix minimises the objective: the covariance is singular or indefinite "
            "where too little is penalised. Raise alpha, free or trim fewer edges, or set "
            "penalize_diagonal=True."
        ) from None


class SparsePrecision(SparseGaussian):
    """The graphical Lasso: an inverse covariance matrix with exact zeros.

    For the sample covariance S, it minimises by proximal Newton ::

        tr(S T)  -  log det T  +  alpha sum_ij v_ij |T_ij|

    where v holds the ``penalty_weights``; alpha is that of scikit-learn's ``GraphicalLasso``. A
    zero means that two features are independent given the others.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The strength of the penalty. "auto" takes the point of the path with the lowest extended BIC
        (Foygel and Drton, 2010). Graphs so dense for the number of rows that the diagonal model
        would be expected to beat them are left out.
    n_trimmed : int, default=0
        This many edges, those with the largest penalties, go free. The problem is then not convex.
    penalty_weights : array-like of shape (n_features, n_features), default=None
        Symmetric multipliers of alpha. Zero leaves an entry free, and infinity forbids it.
    penalize_diagonal : bool, default=False
        If False, the diagonal of ``penalty_weights`` is taken as zero.
    covariance : "precomputed" or None, default=None
        With "precomputed", :meth:`fit` takes the covariance matrix itself, and needs an alpha.
    assume_centered : bool, default=False
        Take the mean of X as zero, and do not estimate it.
    standardize : bool, default=False
        Solve for the correlation matrix. The results are in the units of X.
    tol : float, default=1e-4
        The largest violation of the optimality conditions, as a fraction of alpha.
    max_iter : int, default=200
        The most sweeps, and then Newton iterations, at one alpha.
    verbose : int, default=0
        Show a progress bar.

    Attributes
    ----------
    covariance_ : ndarray of shape (n_features, n_features)
        The estimated covariance, symmetric and positive definite.
    precision_ : ndarray of shape (n_features, n_features)
        Its inverse. It has exact zeros.
    location_ : ndarray of shape (n_features,)
        The mean of X; zeros if it was not estimated.
    alpha_ : float
        The alpha used.
    n_trimmed_ : int
        The ``n_trimmed`` used.
    objective_ : float
        The objective at the solution.
    optimality_ : float
        The measure that ``tol`` bounds.
    n_iter_ : int
        The number of iterations.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Present when X has column names.

    See Also
    --------
    SparsePrecisionCV : Chooses alpha by cross-validation.
    SparseCovariance : Puts the zeros in the covariance itself.

    References
    ----------
    A. Kyrillidis (2014). Rigorous optimization recipes for sparse and low rank inverse problems
    with applications in data sciences. Thesis 6350, EPFL. Chapter 5.

    P. Zheng (2019). Robust Modeling and Algorithm Design for Science and Engineering. Doctoral
    thesis, University of Washington. Chapter 7.

    Examples
    --------
    >>> from sklearn_sparse import SparsePrecision
    >>> S = [[1, 0.6, 0.36], [0.6, 1, 0.6], [0.36, 0.6, 1]]
    >>> SparsePrecision(0.25, covariance="precomputed").fit(S).precision_.round(2)
    array([[ 1.14, -0.4 ,  0.  ],
           [-0.4 ,  1.28, -0.4 ],
           [ 0.  , -0.4 ,  1.14]])
    """

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        n_trimmed: int = 0,
        penalty_weights: ArrayLike | None = None,
        penalize_diagonal: bool = False,
        covariance: str | None = None,
        assume_centered: bool = False,
        standardize: bool = False,
        tol: float = 1e-4,
        max_iter: int = 200,
        verbose: int = 0,
    ) -> None:
        self.alpha = alpha
        self.n_trimmed = n_trimmed
        self.penalty_weights = penalty_weights
        self.penalize_diagonal = penalize_diagonal
        self.covariance = covariance
        self.assume_centered = assume_centered
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.verbose = verbose

    def fit(self, X: Any, y: None = None) -> Self:
        """Estimate the precision of the rows of X.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The observations; with ``covariance="precomputed"``, their covariance matrix.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        with fitting(self, X), progress(None, "step", self.verbose) as advance:
            alpha = check_real_or_auto(self.alpha, "alpha")
            X = self._read(X, reset=True)
            moments, settings = self._moments(X), self._settings(X.shape[1], self.n_trimmed)
            if alpha is None and self.covariance is not None:
                raise ValueError("With a precomputed covariance, alpha must be a number.")
            with _explained_failure(moments.covariance, settings, alpha):
                path = GraphPath(moments.covariance, settings, advance)
                graph = path.choose(X.shape[0]) if alpha is None else next(path.walk([alpha]))
            self._store(graph, moments, X.dtype, is_precision=True)
            self.n_trimmed_ = settings.n_trimmed
        if alpha is None:
            self._warn_if_units_differ(X, moments)
        self._warn_unless_converged(self.optimality_)
        return self


@dataclass(frozen=True)
class _GraphCandidate(Candidate):
    """`model` is a copy of the estimator, for its settings and to stand in for scorers."""

    model: SparsePrecisionCV
    X: Any
    settings: GraphSettings
    alphas: Array
    variances: Array  # of all rows, in the solver's units

    def fit(
        self, rows: Array | None, watch: Callable[[], None]
    ) -> tuple[SampleCovariance, list[Graph]]:
        moments = self.model._moments(self.X if rows is None else self.X[rows])
        # A feature that is constant in this fold alone has no edges, whatever its variance.
        flat = np.flatnonzero(moments.covariance.diagonal() == 0)
        moments.covariance[flat, flat] = self.variances[flat]
        with _explained_failure(moments.covariance, self.settings, self.alphas[-1]):
            is_rough = rows is not None and self.model.scoring is None
            path = GraphPath(moments.covariance, self.settings, watch)
            return moments, list(path.walk(self.alphas, is_rough=is_rough))

    def score(self, path: tuple[SampleCovariance, list[Graph]], split: Split | None) -> Array:
        (moments, graphs), test = path, self.X if split is None else self.X[split[1]]
        if self.model.scoring is None:
            units = np.broadcast_to(moments.units, moments.covariance.shape)
            held_out = moments.held_out(test)
            shift = np.log(units.diagonal()).sum()
            matrices = (graph.definite_matrix() for graph in graphs)
            return np.array([log_likelihood(held_out, T, own - shift) for T, own in matrices])
        stand_in, scores = copy(self.model), []
        stand_in.__dict__.pop("feature_names_in_", None)
        for graph in graphs:
            stand_in._store(graph, moments, test.dtype, is_precision=True)
            stand_in.n_trimmed_ = self.settings.n_trimmed
            scores.append(
                call_scorer(self.model.scoring, stand_in, test, may_fail=split is not None)
            )
        return np.array(scores)

    def without_scorer(self) -> Self:
        return replace(self, model=copy(self.model).set_params(scoring=None))

    def describe(self, path: tuple[SampleCovariance, list[Graph]]) -> dict[str, Array]:
        return {
            "param_alpha": self.alphas,
            "param_n_trimmed": np.full(len(self.alphas), self.settings.n_trimmed),
            "n_nonzero": np.array([graph.n_edges for graph in path[1]]),
            "optimality": np.array([graph.optimality for graph in path[1]]),
        }


class SparsePrecisionCV(SparseGaussian, Router):
    """:class:`SparsePrecision` with alpha chosen by cross-validation along the path.

    Parameters
    ----------
    alpha : list of float, float or "auto", default="auto"
        The values to try. "auto" leaves them to ``alphas`` and ``eps``.
    alphas : int or array-like, default=15
        The alphas; or how many, spaced geometrically from the one that leaves no penalised edge.
    eps : float, default=None
        The last alpha of such a grid over its first. None is 0.05 with fewer samples than
        features, and 0.01 otherwise; or less, where the data need it.
    n_trimmed : int or list of int, default=0
        How many edges, those with the largest penalties, go free; or the counts to try.
    penalty_weights : array-like of shape (n_features, n_features), default=None
        Symmetric multipliers of alpha. Zero leaves an entry free, and infinity forbids it.
    penalize_diagonal : bool, default=False
        If False, the diagonal of ``penalty_weights`` is taken as zero.
    assume_centered : bool, default=False
        Take the mean of X as zero, and do not estimate it.
    standardize : bool, default=False
        Solve for the correlation matrix. The results are in the units of X.
    tol : float, default=1e-4
        The largest violation of the optimality conditions, as a fraction of alpha.
    max_iter : int, default=200
        The most sweeps, and then Newton iterations, at one alpha.
    cv : int, splitter or iterable of splits, default=None
        As in scikit-learn; None is five folds. Pass ``groups`` to :meth:`fit`.
    scoring : callable, default=None
        ``scoring(estimator, X_test)``. None is the log-likelihood.
    rule : {"best", "1se"}, default="best"
        Take the best mean score, or the sparsest model within one standard error of it.
    n_jobs : int, default=None
        How many paths run at once.
    verbose : int, default=0
        Show a progress bar.

    Attributes
    ----------
    covariance_ : ndarray of shape (n_features, n_features)
        The estimated covariance, symmetric and positive definite.
    precision_ : ndarray of shape (n_features, n_features)
        Its inverse. It has exact zeros.
    location_ : ndarray of shape (n_features,)
        The mean of X; zeros if it was not estimated.
    alpha_ : float
        The chosen alpha.
    objective_ : float
        The objective at the solution.
    optimality_ : float
        The measure that ``tol`` bounds.
    n_iter_ : int
        The number of iterations.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Present when X has column names.
    n_trimmed_ : int
        The chosen ``n_trimmed``.
    alphas_ : ndarray of shape (n_alphas,)
        The alphas tried, largest first.
    path_ : Bunch
        ``alphas`` and ``precisions``, a list of sparse arrays, on all rows.
    cv_results_ : dict
        A row for each model, with the columns of ``GridSearchCV`` and also ``sem_test_score``,
        ``optimality`` and ``n_nonzero``, the number of edges.
    best_index_ : int
        The chosen row of ``cv_results_``.
    best_score_ : float
        Its mean score.

    See Also
    --------
    SparsePrecision : The same model at one alpha.
    sklearn_sparse.plotting.CrossValidationDisplay : Plots the scores.

    References
    ----------
    A. Kyrillidis (2014). Rigorous optimization recipes for sparse and low rank inverse problems
    with applications in data sciences. Thesis 6350, EPFL. Chapter 5.

    P. Zheng (2019). Robust Modeling and Algorithm Design for Science and Engineering. Doctoral
    thesis, University of Washington. Chapter 7.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_sparse import SparsePrecisionCV
    >>> X = np.random.default_rng(0).normal(size=(200, 4))
    >>> X[:, 1] += X[:, 0]
    >>> model = SparsePrecisionCV(rule="1se").fit(X)
    >>> np.argwhere(np.triu(model.precision_, 1)).tolist()
    [[0, 1]]
    """

    def __init__(
        self,
        alpha: ArrayLike | str = "auto",
        *,
        alphas: int | ArrayLike = 15,
        eps: float | None = None,
        n_trimmed: int | Sequence[int] = 0,
        penalty_weights: ArrayLike | None = None,
        penalize_diagonal: bool = False,
        assume_centered: bool = False,
        standardize: bool = False,
        tol: float = 1e-4,
        max_iter: int = 200,
        cv: Any = None,
        scoring: Any = None,
        rule: str = "best",
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.alpha = alpha
        self.alphas = alphas
        self.eps = eps
        self.n_trimmed = n_trimmed
        self.penalty_weights = penalty_weights
        self.penalize_diagonal = penalize_diagonal
        self.assume_centered = assume_centered
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.cv = cv
        self.scoring = scoring
        self.rule = rule
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: None = None, groups: ArrayLike | None = None, **params: Any) -> Self:
        """Choose the parameters by cross-validation, and fit on all rows of X.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The observations.
        y : None
            Ignored.
        groups : array-like of shape (n_samples,), default=None
            Group labels for ``cv``.
        **params : dict
            With metadata routing, whatever else ``cv`` requests.

        Returns
        -------
        self
            The fitted estimator.
        """
        with fitting(self, X):
            rule = check_option(self.rule, "rule", RULES)
            if self.scoring is not None and not callable(self.scoring):
                raise TypeError(f"scoring must be None or a callable; got {self.scoring!r}.")
            X = self._read(X, reset=True)
            rows = np.empty((X.shape[0], 0))
            metadata = self._route(params, groups=groups)["splitter"]
            folds = split(check_cv(self.cv), rows, None, groups, metadata)
            grid, eps = ALPHA.read_grid(vars(self))
            splits = weighted_splits(folds, np.ones(len(rows)))
            search = partial(
                search_paths,
                splits=splits,
                rule=rule,
                n_jobs=self.n_jobs,
                verbose=self.verbose,
            )
            candidates = self._candidates(X, grid, eps)
            if isinstance(grid, int) and eps is None:
                choice = _search_deep_enough(search, candidates, splits[0])
            else:
                [choice] = search([candidates])
            moments, graphs = choice.path
            self._store(graphs[choice.position], moments, X.dtype, is_precision=True)
            self.n_trimmed_ = choice.candidate.settings.n_trimmed
            self.alphas_ = choice.candidate.alphas
            precisions = [sparse.csr_array(g.matrix / moments.units, dtype=X.dtype) for g in graphs]
            self.path_ = Bunch(alphas=self.alphas_, precisions=precisions)
            self.cv_results_, self.best_index_ = choice.results, choice.index
            self.best_score_ = float(choice.results["mean_test_score"][choice.index])
        choice.warn_of_unscored_folds()
        if isinstance(grid, int):
            self._warn_if_units_differ(X, moments)
        self._warn_unless_converged(choice.worst_shortfall)
        return self

    def _candidates(self, X: Any, grid: Grid, eps: float | None) -> list[_GraphCandidate]:
        n_samples, size = X.shape
        every = [self._settings(size, each) for each in as_list(self.n_trimmed, "n_trimmed")]
        length = grid if isinstance(grid, int) else len(grid)
        n_bytes = (16.0 * size**2 + 1000) * length * (len(every) + 1)
        check_memory(n_bytes, f"Paths of {length:,} alphas", "Ask for fewer alphas.")
        S = self._moments(X).covariance
        if isinstance(grid, int):
            with _explained_failure(S, every[0], None):
                path = GraphPath(S, replace(every[0], n_trimmed=0), unwatched)
                eps = eps or _default_eps(path, depth_for_edges(S), n_samples)
            grid = path.alpha_max * eps ** np.linspace(0, 1, grid)
        return [_GraphCandidate(copy(self), X, each, grid, S.diagonal()) for each in every]


def _search_deep_enough(
    search: Callable[..., list[Choice]], candidates: list[_GraphCandidate], split: Split
) -> Choice:
    """Search on the default grid; or on a deeper one, if the scores still climb at its end.

    On wide data the grid is shallow, and one fold that climbs steeply spares the first search.
    """
    first = candidates[0]
    choice, is_steep = None, False
    is_plain = first.model.scoring is None and len(candidates) == 1
    if is_plain and len(first.alphas) >= TAIL and first.X.shape[0] < first.X.shape[1]:
        tail = replace(first, alphas=first.alphas[-1 - len(first.alphas) // TAIL :])
        scores = tail.score(tail.fit(split[0], unwatched), split)
        is_steep = np.diff(scores).min() > STEEP_GAIN * len(first.variances)
    if is_steep or (choice := search([candidates])[0]).is_still_climbing():
        deeper = first.alphas * np.geomspace(1, DEPTH / TALL_EPS, len(first.alphas))
        with suppress(NoMinimumError):
            return search([[replace(each, alphas=deeper) for each in candidates]])[0]
    return choice or search([candidates])[0]


def _default_eps(path: GraphPath, depth: float, n_samples: int) -> float:
    """Return a depth that reaches small units; on few rows, only that of the criterion."""
    eps = WIDE_EPS if n_samples < len(path.S) else TALL_EPS
    if depth < 1 and n_samples < 2 * len(path.S):
        return min(eps, STEP**2 * path.choose(n_samples).alpha / path.alpha_max)
    return eps * depth
