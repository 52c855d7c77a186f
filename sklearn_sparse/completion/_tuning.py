"""Cross-validation of matrix completion, over folds of the observed entries."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.model_selection import KFold, check_cv
from sklearn.utils import Bunch

from .._input.parameters import check_count, check_option
from .._model_selection.cross_validation import (
    RULES,
    Candidate,
    as_list,
    call_scorer,
    make_scorer,
    search_paths,
    weighted_splits,
)
from .._model_selection.grids import ALPHA, Grid
from .._model_selection.routing import Router, split
from .._model_selection.walks import Split
from .._parallel.cluster import one_fit
from .._parallel.tasks import progress, run_tasks, threads_for
from .._solvers.core.problem import Array
from .._solvers.low_rank.completion.entries import Entries
from .._solvers.low_rank.completion.estimate import Estimate
from .._solvers.low_rank.completion.max_norm import make_completer
from .._solvers.low_rank.completion.tuning import Tuned, is_hopeless, scoring_options, tune
from .._utils.estimator import fitting
from ._penalized import PenalizedCompletion, Problem


class _Predictions(RegressorMixin, BaseEstimator):
    """What a scorer needs: a regressor from the positions of a fold's cells to their values."""

    def __init__(self, values: Array) -> None:
        self.values = values

    def fit(self, X: Array, y: Array) -> Self:
        return self

    def predict(self, X: Array) -> Array:
        return self.values


@dataclass(frozen=True)
class _RankCandidate(Candidate):
    problem: Problem
    rank: int
    alphas: Array
    scorer: Callable[..., float] | None

    def fit(self, rows: Array | None, watch: Callable[[], None]) -> list[Estimate]:
        options = scoring_options(self.problem.options)
        completer = make_completer(self._entries(rows), options, watch)
        path: list[Estimate] = []
        for alpha in self.alphas:
            start = path[-1] if path else None
            path.append(completer.solve(self.rank, alpha, self.problem.solver, start))
        return path

    def score(self, path: list[Estimate], split: Split | None) -> Array:
        rows = None if split is None else split[1]
        test = self._entries(rows)
        cells = test.matrix.tocoo()
        estimates = (test.sample(estimate.whole()) for estimate in path)
        if self.scorer is None:
            unit = self.problem.units.unit
            return np.array([-np.mean((unit * (each - test.values)) ** 2) for each in estimates])
        restore = partial(self.problem.units.restore, columns=cells.col)
        positions, truth = np.column_stack([cells.row, cells.col]), restore(test.values)
        score = partial(call_scorer, self.scorer, may_fail=rows is not None)
        return np.array(
            [score(_Predictions(restore(each)), positions, truth) for each in estimates]
        )

    def without_scorer(self) -> Self:
        return replace(self, scorer=None)

    def _entries(self, rows: Array | None) -> Entries:
        entries = self.problem.entries
        return entries if rows is None else entries.subset(np.flatnonzero(np.bincount(rows)))

    def describe(self, path: list[Estimate]) -> dict[str, Array]:
        return {
            "param_rank": np.full(len(path), self.rank),
            "param_alpha": self.alphas * self.problem.units.unit,
            "n_nonzero": np.array([estimate.factors.rank for estimate in path]),
            "optimality": np.array([estimate.optimality for estimate in path]),
        }


class MatrixCompletionCV(PenalizedCompletion, Router):
    """:class:`MatrixCompletion` with the rank and alpha chosen by cross-validation on entries.

    The final model is the one that :class:`MatrixCompletion` fits at the chosen values.

    Parameters
    ----------
    rank : list of int, int, None or "auto", default="auto"
        "auto" tries the choice of :class:`MatrixCompletion`, and a rank on either side of it.
    alpha : list of float, float or "auto", default="auto"
        The values to try. "auto" leaves them to ``alphas``.
    alphas : int or array-like, default=5
        The alphas; or how many, a factor of 1.4 apart, around the choice of
        :class:`MatrixCompletion` at each rank.
    penalty : {"nuclear", "max_norm"}, default="nuclear"
        "max_norm" replaces ``||L||_*`` by ``(max_i ||U_i||^2 + max_j ||V_j||^2) / 2``, for the rows
        of the factors of L = UV'. It is slower, and its automatic rank is at most 20.
    solver : {"auto", "als", "irls", "alps", "soft_impute"}, default="auto"
        Alternating ridge regressions; those from the result of MatrixIRLS, for few entries and
        little noise; Matrix ALPS II, which has no penalty and needs ``alpha`` 0 or "auto"; or
        accelerated soft-impute. "auto" is "als".
    fit_bias : bool, default=True
        Fit the intercept and the row and column biases.
    bias_alpha : float, (float, float) or "auto", default="auto"
        The shrinkage of the row and of the column biases. "auto" is the variance of the noise
        over that of the biases, divided by N; or less, if alpha is small.
    standardize : bool or "auto", default="auto"
        Fit columns scaled to unit variance (to unit mean square without biases). Predictions
        are in the units of X. "auto" does so if alpha is automatic, the columns' spreads differ
        over threefold, and held-out entries do not favour the unscaled model.
    long_format : tuple of three column names, default=None
        Such as ``("user", "item", "rating")``. X is then a pandas, polars or Dask frame with a row
        for each entry: its row id, its column id and its value. Ids may be of any hashable type.
    duplicates : {"auto", "sum", "mean"}, default="auto"
        For a cell that sparse X stores more than once. "auto" adds the values, as SciPy does,
        and warns. For a pair that a long table repeats, it averages them and warns.
    tol : float, default=1e-4
        Stop when an iteration changes the cells by this share of the spread within the
        columns, in root mean square.
    max_iter : int, default=500
        The most iterations.
    random_state : int, RandomState, Generator or None, default=0
        Decides the held-out entries and the start of the truncated SVDs.
    cv : int, splitter or iterable of splits, default=None
        It splits the observed entries, which are numbered row by row. A number, or None for five,
        makes shuffled folds. Give a splitter of your own ``shuffle=True``.
    scoring : str or callable, default=None
        A scikit-learn regression scorer. None is minus the mean squared error, of the scaled
        columns if ``standardize_``.
    rule : {"best", "1se"}, default="best"
        Take the best mean score, or the lowest rank within one standard error of it.
    n_jobs : int, default=None
        How many paths run at once, and the threads of the final fit.
    verbose : int, default=0
        Show a progress bar.

    Attributes
    ----------
    rank_ : int
        The rank used. It is below ``rank`` if alpha or the data leave that no use.
    alpha_ : float
        The alpha used.
    bias_alpha_ : (float, float) or None
        The shrinkage of the row and of the column biases; None without biases.
    solver_ : str
        The solver used.
    row_factors_ : ndarray of shape (n_samples, rank_)
        U sqrt(s), for the SVD of L. L is ``row_factors_ @ components_``.
    components_ : ndarray of shape (rank_, n_features)
        The other factor of L, sqrt(s) V'.
    max_row_norm_ : float or None
        Under a max-norm penalty, the length of the longest row of either factor, which new rows
        keep to as well. The factors are then those of the penalty, and not of the SVD.
    singular_values_ : ndarray of shape (rank_,)
        Those of L, largest first.
    intercept_ : float
        The level that all cells share.
    row_bias_ : ndarray of shape (n_samples,)
        What each row adds to it: a in the objective.
    column_bias_ : ndarray of shape (n_features,)
        What each column adds to it: b in the objective.
    mean_ : ndarray of shape (n_features,)
        The model is of ``(X - mean_) / scale_``. Zeros unless ``standardize_``.
    scale_ : ndarray of shape (n_features,)
        What the columns were divided by. Ones unless ``standardize_``.
    standardize_ : bool
        Whether the columns were scaled.
    objective_ : float
        The objective at the solution.
    optimality_ : float
        The measure that ``tol`` bounds.
    n_iter_ : int
        The iterations of the final fit.
    n_observed_ : int
        The number of observed entries, N.
    row_ids_ : ndarray or None
        With ``long_format``, the id of each row of the matrix; sorted, if ids can be compared.
    column_ids_ : ndarray or None
        The same for its columns.
    observed_ : sparse array or None
        With ``long_format``, the entries of the fit, which ``recommend`` leaves out.
    gap_weight_ : float
        The weight of the gaps that was used.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Present when X has column names.
    path_ : Bunch
        ``alphas`` and ``singular_values`` (rank, n_alphas) on all entries, at the chosen rank.
    cv_results_ : dict
        A row for each model, with the columns of ``GridSearchCV`` and also ``sem_test_score``,
        ``optimality`` and ``n_nonzero``, the rank that it uses.
    best_index_ : int
        The chosen row.
    best_score_ : float
        Its mean score.

    See Also
    --------
    MatrixCompletion : The same model, tuned on one held-out sample or not at all.
    sklearn_sparse.plotting.CrossValidationDisplay : Plots the scores.

    References
    ----------
    A. Kyrillidis (2014). Rigorous optimization recipes for sparse and low rank inverse problems
    with applications in data sciences. Thesis 6350, EPFL. Chapter 4.

    Examples
    --------
    >>> from sklearn_sparse import MatrixCompletionCV
    >>> from sklearn_sparse.datasets import make_low_rank
    >>> data = make_low_rank(40, 30, 2, observed=0.6, noise=0.1, random_state=0)
    >>> model = MatrixCompletionCV(rank=[1, 2], alphas=3, cv=3).fit(data.X)
    >>> model.rank_
    2
    >>> bool(abs(model.predict(data.X) - data.low_rank).mean() < 0.1)
    True
    """

    _may_recover = False

    def __init__(
        self,
        rank: ArrayLike | str | None = "auto",
        *,
        alpha: ArrayLike | str = "auto",
        alphas: ArrayLike = 5,
        penalty: str = "nuclear",
        solver: str = "auto",
        fit_bias: bool = True,
        bias_alpha: float | tuple[float, float] | str = "auto",
        standardize: bool | str = "auto",
        long_format: tuple[Any, Any, Any] | None = None,
        duplicates: str = "auto",
        tol: float = 1e-4,
        max_iter: int = 500,
        random_state: Any = 0,
        cv: Any = None,
        scoring: Any = None,
        rule: str = "best",
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.rank = rank
        self.alpha = alpha
        self.alphas = alphas
        self.penalty = penalty
        self.solver = solver
        self.fit_bias = fit_bias
        self.bias_alpha = bias_alpha
        self.standardize = standardize
        self.long_format = long_format
        self.duplicates = duplicates
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.cv = cv
        self.scoring = scoring
        self.rule = rule
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: None = None, groups: ArrayLike | None = None, **params: Any) -> Self:
        """Choose the parameters by cross-validation, and fit on all observed entries.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            In dense X, NaN marks a gap. In sparse X, every entry that is not stored is one.
            With ``long_format``, a table of entries.
        y : None
            Ignored.
        groups : array-like of shape (n_observed,), default=None
            Group labels for ``cv``.
        **params : dict
            With metadata routing, whatever else ``cv`` requests.

        Returns
        -------
        self
            The fitted estimator.
        """
        with fitting(self, X), one_fit(), threads_for(self.n_jobs):
            rule = check_option(self.rule, "rule", RULES)
            ranks, (grid, _) = as_list(self.rank, "rank"), ALPHA.read_grid(vars(self))
            if isinstance(grid, int) and grid > 100:
                raise ValueError(f"alphas must be a list, or a count of at most 100; got {grid}.")
            with progress(None, "step", self.verbose) as advance:
                alpha = "auto" if isinstance(grid, int) else float(np.median(grid))
                problem, pilot = self._prepare(X, ranks[0], alpha, advance)
            splits = self._splits(problem, groups, self._route(params, groups=groups)["splitter"])
            [choice] = search_paths(
                [self._candidates(problem, pilot, grid)],
                splits,
                rule=rule,
                n_jobs=self.n_jobs,
                verbose=self.verbose,
            )
            rank, alphas = choice.candidate.rank, choice.candidate.alphas
            with progress(None, "step", self.verbose) as advance:
                chosen = pilot._replace(rank=rank, alpha=float(alphas[choice.position]))
                self._fit_at(problem, chosen, advance)
            values = np.zeros((max(each.factors.rank for each in choice.path), len(alphas)))
            for column, estimate in zip(values.T, choice.path, strict=True):
                column[: estimate.factors.rank] = estimate.factors.singular_values()
            unit = problem.units.unit
            self.path_ = Bunch(alphas=unit * alphas, singular_values=unit * values)
            self.cv_results_, self.best_index_ = choice.results, choice.index
            self.best_score_ = float(choice.results["mean_test_score"][choice.index])
        choice.warn_of_unscored_folds()
        self._warn(problem, chosen)
        return self

    def _splits(self, problem: Problem, groups: Any, metadata: dict[str, Any]) -> list[Split]:
        n_observed, splitter = len(problem.entries), self.cv
        if splitter is None or isinstance(splitter, Integral):
            n_folds = check_count(5 if splitter is None else splitter, "cv", least=2)
            if n_folds > n_observed:
                raise ValueError(f"cv={n_folds} exceeds the {n_observed} observed entries of X.")
            splitter = KFold(n_folds, shuffle=True, random_state=problem.options.seed)
        rows = np.empty((n_observed, 0))
        splits = split(check_cv(splitter), rows, problem.entries.values, groups, metadata)
        return weighted_splits(splits, np.ones(n_observed))

    def _candidates(self, problem: Problem, pilot: Tuned, grid: Grid) -> list[_RankCandidate]:
        """Return the ranks to try; `pilot` is the choice of `MatrixCompletion` at the first."""
        scorer = make_scorer(_Predictions(np.empty(0)), self.scoring)
        if not isinstance(grid, int):
            grid = np.array([problem.check_alpha(alpha) or 0.0 for alpha in grid])
        elif problem.solver == "alps":
            grid = np.zeros(1)
        ranks = [problem.check_rank(rank) for rank in as_list(self.rank, "rank")]
        if None in ranks and len(ranks) > 1:
            raise ValueError(f"rank must be 'auto' or a list of integers; got {self.rank!r}.")

        fixed = None if isinstance(grid, int) else float(np.median(grid))
        others = set(ranks) - {ranks[0]}
        tasks = [partial(tune, problem.entries, rank, fixed, problem.options) for rank in others]
        found = run_tasks(tasks, self.n_jobs, self.verbose) if tasks else []
        pilots = sorted((each.rank, each.alpha) for each in (pilot, *found))
        if None in ranks:
            [(rank, alpha)] = pilots
            lower, near = max(min(rank - 1, rank * 3 // 4), 0), {rank, max(rank + 1, rank * 3 // 2)}
            if not is_hopeless(problem.entries, lower, pilot, problem.options, lambda: None):
                near.add(lower)
            pilots = [(each, alpha) for each in sorted(near) if each <= min(problem.entries.shape)]
        steps = 2 ** ((grid - 1) / 4 - np.arange(grid) / 2) if isinstance(grid, int) else 0
        return [
            _RankCandidate(
                problem, rank, np.unique(alpha * steps if fixed is None else grid)[::-1], scorer
            )
            for rank, alpha in pilots
        ]
