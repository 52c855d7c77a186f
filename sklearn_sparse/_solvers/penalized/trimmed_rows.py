"""Regression that leaves out its worst rows, by relax-and-split (Zheng, 2019).

Splitting the absolute loss from the linear model with a quadratic link of width nu gives Huber's
loss with threshold nu, which the engine solves; nu then shrinks. The rows' weights lie on a capped
simplex, and each step keeps those with the smallest losses.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from ..core.losses import Huber
from ..core.method import Watch
from ..core.problem import Array, Data, Model
from ..core.solutions import Solutions
from ..core.statistics import weighted_median
from ..core.storage import storage_of
from .automatic import choose_alpha
from .homotopy import Homotopy
from .rare_levels import trimmed_levels

CUTOFF = 3.0  # an automatic outlier is this many deviations off
# Least squares needs about this many rows for each coefficient, and is quick up to this width.
ROWS_PER_FEATURE, MOST_UNPENALIZED = 4, 100
MOST_ROUNDS = 5  # a level may show only once others have been fitted


@dataclass(frozen=True)
class RowFit:
    """`kept` is the share of each row's weight that the solution was fitted to."""

    solution: Solutions
    residuals: Array
    kept: Array
    freedom: float
    n_iter: int = 1


class TrimmedRows:
    def __init__(self, data: Data, model: Model, watch: Watch) -> None:
        self.data, self.model, self.watch = data, model, watch
        self.weight = data.weight / data.weight.sum()
        self.center = weighted_median(data.y, data.weight) if model.fit_intercept else 0.0
        sizes = abs(data.y - self.center)
        self.floor = 1e-9 * (weighted_median(sizes, data.weight) or sizes.max() or 1.0)

    def solve(
        self, alpha: float | None, share: float | None, is_absolute: bool
    ) -> tuple[RowFit, float]:
        """Return the fit without this share of the weight, and its alpha. None is automatic."""
        search_alpha = None if is_absolute and alpha else alpha  # which is in other units there
        # On half the rows the criterion can prefer no features, and so miss the line that the
        # outliers are off. Where the rows are many, the search therefore does without a penalty.
        n_kept = self.data.size * (0.5 if share is None else 1 - share)
        is_tall = search_alpha is None and n_kept >= ROWS_PER_FEATURE * (self.data.X.shape[1] + 1)
        is_tall = is_tall and self.data.X.shape[1] <= MOST_UNPENALIZED
        first_alpha = 0.0 if is_tall else search_alpha
        fit = self._search(first_alpha, 0.5 if share is None else share)
        if share is None:
            fit = self._readmit(fit, first_alpha)
        fit = self._restore_levels(fit, first_alpha, share)
        if is_tall:
            fit = self._fit(fit.kept, None)
        if share is None:
            share = float(self.weight @ (1 - fit.kept))
        if alpha is None:
            alpha = float(fit.solution.alphas[0])
            if is_absolute:  # the derivative of this loss has size one, not that of the residuals
                alpha /= self._deviation(fit)
        return self._concentrate(fit, alpha, share, is_absolute, self.model.max_iter), alpha

    def _search(self, alpha: float | None, share: float) -> RowFit:
        """Return the best of three starts: all rows, the half central in y, and that in x."""
        if share == 0:
            return self._fit(np.ones(len(self.weight)), alpha)
        starts = [
            np.ones(len(self.weight)),
            self._keep(abs(self.data.y - self.center), 0.5),
            self._keep(self._leverages(), 0.5),
        ]
        fits = [
            self._concentrate(self._fit(kept, alpha), alpha, share, False, 8) for kept in starts
        ]

        def criterion(fit: RowFit) -> float:
            if alpha is not None:
                return float(fit.solution.objectives[0])
            size = max(self.data.size * (1 - share), 2)
            return float(2 * size * np.log(self._deviation(fit)) + fit.freedom * np.log(size))

        values = np.array([criterion(fit) for fit in fits])
        return fits[np.argmax(values <= values.min() + 1e-9 * abs(values.min()))]

    def _readmit(self, fit: RowFit, alpha: float | None) -> RowFit:
        """Return the fit after taking back the trimmed rows within `CUTOFF` deviations."""
        for _ in range(20):
            sizes, inside = abs(fit.residuals), self.weight @ fit.kept
            if inside < 0.51:
                deviation = weighted_median(sizes, self.weight) / ndtri(0.75)
            else:
                deviation = self._deviation(fit)
            # Residuals are too small by the freedom spent on them, and predictions are off by it.
            spent = min((fit.freedom + 1) / (self.data.size * inside), 0.9)
            kept = (sizes <= CUTOFF * max(deviation / (1 - spent), self.floor)).astype(float)
            if np.array_equal(kept, fit.kept):
                break
            fit = self._fit(kept, alpha)
        return fit

    def _restore_levels(self, fit: RowFit, alpha: float | None, share: float | None) -> RowFit:
        """Take back rare levels that were trimmed only because their effect was not fitted."""
        for _ in range(MOST_ROUNDS):
            bound = CUTOFF * self._deviation(fit)
            returning = trimmed_levels(self.data, fit.residuals, fit.kept < 0.5, bound)
            if not returning.any():
                break
            trial = self._fit(np.maximum(fit.kept, returning), alpha)
            if share is None:
                trial = self._readmit(trial, alpha)
            else:
                trial = self._concentrate(trial, alpha, share, False, 8)
                if alpha is not None and trial.solution.objectives[0] > fit.solution.objectives[0]:
                    break
            if not trial.kept[returning].any():  # the penalty holds the effect back
                break
            fit = trial
        return fit

    def _concentrate(
        self, fit: RowFit, alpha: float | None, share: float, is_absolute: bool, max_iter: int
    ) -> RowFit:
        """Alternate between keeping the best rows and fitting them, until no loss is gained."""
        for n_iter in range(max_iter + 1):
            sizes = abs(fit.residuals)
            kept = self._keep(sizes, share)
            gain = self.weight @ ((fit.kept - kept) * sizes)
            if n_iter and gain <= 1e-12 * (self.weight @ (kept * sizes)) + self.floor:
                return replace(fit, n_iter=n_iter)
            if n_iter < max_iter:
                fit = (
                    self._fit_absolute(kept, alpha or 0.0, fit)
                    if is_absolute
                    else self._fit(kept, alpha)
                )
        unsettled = replace(fit.solution, optimality=np.ones(1))
        return replace(fit, solution=unsettled, n_iter=max_iter)

    def _keep(self, sizes: Array, share: float) -> Array:
        """Return the share of each row that stays once the largest sizes are dropped."""
        order = np.argsort(sizes, kind="stable")
        before = np.cumsum(self.weight[order]) - self.weight[order]
        kept = np.empty(len(sizes))
        kept[order] = np.clip((1 - share - before) / self.weight[order], 0, 1).round(7)
        return kept if kept.any() else np.ones(len(sizes))

    def _leverages(self) -> Array:
        """Return each row's squared distance from the columns' medians, in robust units."""
        X = storage_of(self.data.X).written_out()
        distances, columns = np.zeros(X.shape[0]), X.T
        if sparse.issparse(X):  # a column that is mostly zero has that median, and stays sparse
            is_rare = self.weight @ (X != 0) < 0.5 - 1e-9
            rare = abs(X[:, is_rare]).astype(float)
            spreads = self.weight @ rare
            distances = rare.power(2) @ np.where(spreads > 0, spreads, np.inf) ** -2.0
            columns = (X[:, [j]].toarray().ravel() for j in np.flatnonzero(~is_rare))
        for column in columns:
            sizes = abs(column - weighted_median(column, self.weight))
            if spread := weighted_median(sizes, self.weight) or self.weight @ sizes:
                distances += (sizes / spread) ** 2
        return distances

    def _deviation(self, fit: RowFit) -> float:
        return max(
            float(np.sqrt(np.average(fit.residuals**2, weights=self.weight * fit.kept))), self.floor
        )

    def _subset(self, kept: Array) -> Data:
        rows, data = np.flatnonzero(kept), self.data
        size = data.size * float(self.weight @ kept)
        return Data(
            storage_of(data.X).take_rows(rows),
            data.y[rows],
            (data.weight * kept)[rows],
            round(size, 6),
        )

    def _read(self, solution: Solutions, kept: Array, freedom: float) -> RowFit:
        residuals = self.data.y - solution.linear_predictors(self.data.X).ravel()
        return RowFit(solution, residuals, kept, freedom)

    def _fit(self, kept: Array, alpha: float | None) -> RowFit:
        homotopy = Homotopy(self._subset(kept), self.model, self.watch).start_at_null()
        point = choose_alpha(homotopy) if alpha is None else next(homotopy.walk([alpha]))
        return self._read(homotopy.collect([point]), kept, point.freedom)

    def _fit_absolute(self, kept: Array, alpha: float, fit: RowFit) -> RowFit:
        """Return the fit under Huber's loss over nu = `tol`, within nu / 2 of the absolute loss."""
        data, weight = self._subset(kept), self.weight * kept / (self.weight @ kept)
        width = max(weighted_median(abs(fit.residuals), weight), 1e3 * self.floor)
        while True:
            model = replace(self.model, loss=Huber(width))
            homotopy = Homotopy(data, model, self.watch)
            homotopy.start_at(fit.solution.coef(0), fit.solution.intercepts[:, 0])
            point = next(homotopy.walk([alpha * width]))
            fit = self._read(homotopy.collect([point]), kept, point.freedom)
            loss = float(weight @ abs(fit.residuals))
            if width <= max(self.model.tol * loss, 1e3 * self.floor):
                objective = loss + (point.objective - point.loss) / width
                return replace(
                    fit, solution=replace(fit.solution, objectives=np.array([objective]))
                )
            width /= 5
