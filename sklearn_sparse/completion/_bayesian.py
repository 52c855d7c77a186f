"""Matrix completion by the posterior mean, with a deviation for each cell."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._input.parameters import check_count, check_flag, check_flag_or_auto, check_rank, draw_seed
from .._parallel.tasks import progress, threads_for
from .._solvers.core.memory import check_memory
from .._solvers.core.problem import Array
from .._solvers.low_rank.completion.entries import Entries
from .._solvers.low_rank.completion.gibbs import Draw
from .._solvers.low_rank.completion.posterior import (
    FIRST_RANK,
    N_KEPT,
    Posterior,
    Side,
    sample_posterior,
)
from .._utils.estimator import fitting
from ._base import CELLS_AT_ONCE, BaseCompletion
from ._diagnostics import warn_of_equal_values, warn_of_unlinked_blocks
from ._input import ONE_UNIT, normalize, spread_bounds, spread_ratio


class BayesianMatrixCompletion(BaseCompletion):
    """Fill in a matrix by the posterior mean of a low-rank model, with nothing to tune.

    The model is ``x_ij = u_i'v_j + a_i + b_j + noise``. Gibbs sampling learns the priors of the
    factors and the biases, and a noise level for each row and each column. Where most cells are
    gaps, the priors also learn from which cells are observed, such as who rated what.

    In dense X, NaN marks a gap. In sparse X every stored entry is observed, a stored zero too.

    Parameters
    ----------
    rank : int or "auto", default="auto"
        The number of components in a draw. The priors shrink those that are not needed, so too
        many only cost time. "auto" starts at 13, and grows while the residuals show structure.
    n_sweeps : int, default=100
        The length of the chain. The first quarter is not used. More lower the error a little.
    standardize : bool or "auto", default="auto"
        Fit columns scaled to unit variance. Predictions are in the units of X. "auto" does so if
        the columns' spreads differ over threefold.
    long_format : tuple of three column names, default=None
        Such as ``("user", "item", "rating")``. X is then a pandas, polars or Dask frame with a row
        for each entry: its row id, its column id and its value. Ids may be of any hashable type.
    duplicates : {"auto", "sum", "mean"}, default="auto"
        For a cell that sparse X stores more than once. "auto" adds the values, as SciPy does,
        and warns. For a pair that a long table repeats, it averages them and warns.
    random_state : int, RandomState, Generator or None, default=0
        Decides the draws.
    n_jobs : int, default=None
        Threads for the rows and columns.
    verbose : int, default=0
        Show a progress bar.

    Attributes
    ----------
    rank_ : int
        The number of components in a draw.
    row_factors_ : ndarray of shape (n_samples, n_components)
        One factor of the posterior mean, which has up to about three times ``rank_`` components.
    components_ : ndarray of shape (n_components, n_features)
        Its other factor.
    intercept_ : float
        The level that all cells share.
    row_bias_ : ndarray of shape (n_samples,)
        What each row adds to it.
    column_bias_ : ndarray of shape (n_features,)
        What each column adds to it.
    mean_ : ndarray of shape (n_features,)
        The model is of ``(X - mean_) / scale_``. Zeros unless ``standardize_``.
    scale_ : ndarray of shape (n_features,)
        What the columns were divided by. Ones unless ``standardize_``.
    standardize_ : bool
        Whether the columns were scaled.
    noise_std_ : ndarray of shape (n_features,)
        The deviation of each column's noise in an average row, in the units of X.
    n_iter_ : int
        The sweeps that were made.
    n_observed_ : int
        The number of observed entries.
    row_ids_ : ndarray or None
        With ``long_format``, the id of each row of the matrix; sorted, if ids can be compared.
    column_ids_ : ndarray or None
        The same for its columns.
    observed_ : sparse array or None
        With ``long_format``, the entries of the fit, which ``recommend`` leaves out.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Present when X has column names.

    See Also
    --------
    MatrixCompletion : One penalised fit, which is faster, and exact where there is no noise.

    References
    ----------
    R. Salakhutdinov and A. Mnih (2008). Bayesian probabilistic matrix factorization using Markov
    chain Monte Carlo. International Conference on Machine Learning 25.

    Examples
    --------
    >>> from sklearn_sparse.completion import BayesianMatrixCompletion
    >>> from sklearn_sparse.datasets import make_low_rank
    >>> data = make_low_rank(60, 30, 2, observed=0.6, noise=0.3, random_state=0)
    >>> model = BayesianMatrixCompletion().fit(data.X)
    >>> estimate, deviation = model.predict_entries(0, 1, return_std=True)
    >>> bool(abs(estimate - data.low_rank[0, 1]) < 2 * deviation)
    True
    """

    def __init__(
        self,
        rank: int | str = "auto",
        *,
        n_sweeps: int = 100,
        standardize: bool | str = "auto",
        long_format: tuple[Any, Any, Any] | None = None,
        duplicates: str = "auto",
        random_state: Any = 0,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.rank = rank
        self.n_sweeps = n_sweeps
        self.standardize = standardize
        self.long_format = long_format
        self.duplicates = duplicates
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: None = None) -> Self:
        """Sample the posterior, given the observed entries of X.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            In dense X, NaN marks a gap. In sparse X, every entry that is not stored is one.
            With ``long_format``, a table of entries.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        with (
            fitting(self, X),
            threads_for(self.n_jobs),
            progress(None, "sweep", self.verbose) as advance,
        ):
            n_sweeps = check_count(self.n_sweeps, "n_sweeps")
            is_scaled = check_flag_or_auto(self.standardize, "standardize")
            seed, observed = draw_seed(self.random_state, is_needed=True), self._read_training(X)
            rank = check_rank(self.rank, "rank", observed.shape)
            n_bytes = (8.0 * N_KEPT + 200) * (rank or FIRST_RANK) * sum(observed.shape)
            check_memory(n_bytes, "The draws", "Lower the rank, or use MatrixCompletion.")
            dtype, observed.data = observed.dtype, observed.data.astype(float, copy=False)
            if is_scaled is None:
                is_scaled = spread_ratio(spread_bounds(observed)) > ONE_UNIT
            units = normalize(observed, standardize=is_scaled, fit_bias=True)
            entries = Entries(observed)
            factors, biases, posterior = sample_posterior(entries, rank, n_sweeps, seed, advance)

            self._store(factors, biases, units, dtype)
            self.standardize_, self.n_observed_ = is_scaled, len(entries)
            self.n_iter_, (rows, columns) = posterior.n_sweeps, posterior.sides
            self.rank_ = rows.draws.coefs.shape[-1] - 1
            variances = posterior.noises.mean() * rows.variances.mean() * columns.variances
            self.noise_std_ = (units.unit * units.scale * np.sqrt(variances)).astype(dtype)
            self._draws: dict[str, Any] = {
                "sides": [
                    side._asdict() | {"draws": side.draws._asdict()} for side in posterior.sides
                ],
                "noises": posterior.noises,
                "level": units.level,
                "unit": units.unit,
            }
        warn_of_equal_values(entries, units)
        warn_of_unlinked_blocks(entries, self._column_names)
        return self

    def predict_entries(self, rows: ArrayLike, cols: ArrayLike, return_std: bool = False) -> Any:
        """Estimate single cells of the fitted matrix, which is never formed.

        Parameters
        ----------
        rows : int or array-like of int
            The cells' rows in the X that was fitted; with ``long_format``, their ids.
        cols : int or array-like of int
            Their columns, broadcast against ``rows``.
        return_std : bool, default=False
            Return the deviations too.

        Returns
        -------
        mean : ndarray
            The posterior means, in the broadcast shape.
        std : ndarray
            With ``return_std``, the deviation of a new observation of each cell: that of its noise
            and of the estimate together. About 95% lie within two deviations of the mean.
        """
        rows, cols = self._read_cells(rows, cols)
        means = self._known_or_new(rows, cols)
        if not check_flag(return_std, "return_std"):
            return means
        level, unit, posterior = self._draws["level"], self._draws["unit"], self._posterior
        stds = np.empty_like(means)
        for first in range(0, means.size, CELLS_AT_ONCE):
            part = slice(first, first + CELLS_AT_ONCE)
            i, j = rows.flat[part], cols.flat[part]
            mean, scale = self._column_units(j)
            own = ((means.flat[part] - mean) / np.where(scale, scale, 1) - level) / unit
            stds.flat[part] = unit * scale * np.sqrt(posterior.variances(i, j, own))
        return means, stds

    @property
    def _posterior(self) -> Posterior:
        rows, columns = (
            Side(**(side | {"draws": Draw(**side["draws"])})) for side in self._draws["sides"]
        )
        return Posterior((rows, columns), self._draws["noises"], self.n_iter_)

    def _place(self, entries: Entries, axis: int) -> tuple[Array, Array]:
        factor, offsets = self._opposite(axis)
        level, unit = self._draws["level"], self._draws["unit"]
        entries = entries.with_values((entries.values - level) / unit)
        features = np.column_stack([factor / np.sqrt(unit), np.ones(len(factor))])
        coefs = self._posterior.place(entries, axis, features, (offsets - level) / unit)
        return coefs[:, :-1] * np.sqrt(unit), coefs[:, -1] * unit
