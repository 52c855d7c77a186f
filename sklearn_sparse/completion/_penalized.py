"""The steps of fitting that `MatrixCompletion` and its cross-validated class share."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._input.parameters import (
    check_count,
    check_flag,
    check_flag_or_auto,
    check_option,
    check_rank,
    check_real,
    check_real_or_auto,
    draw_seed,
    warn_unless_converged,
)
from .._solvers.core.column_errors import list_columns
from .._solvers.core.memory import check_memory
from .._solvers.core.problem import Array
from .._solvers.low_rank.completion.entries import Entries
from .._solvers.low_rank.completion.estimate import Estimate, Options
from .._solvers.low_rank.completion.gaps import with_gaps
from .._solvers.low_rank.completion.max_norm import BoundedRows, longest_row, make_completer
from .._solvers.low_rank.completion.ranking import tune_by_ranking
from .._solvers.low_rank.completion.recovery import (
    highest_rank,
    is_doubtful,
    is_unpenalized,
    recover,
)
from .._solvers.low_rank.completion.tuning import Tuned, tune
from .._warnings import warn
from ..exceptions import UnitsWarning
from ._base import BaseCompletion
from ._diagnostics import (
    warn_if_undetermined,
    warn_of_equal_values,
    warn_of_unlinked_blocks,
)
from ._input import (
    ONE_UNIT,
    Units,
    normalize,
    spread_bounds,
    spread_ratio,
)

SEVERAL_UNITS = 100  # up to this ratio of spreads, models with and without scaling are both tried
NEAR = 0.05  # the unscaled one stays if it is this near the other, and this far ahead of the means
BIASES_GAIN = 0.9  # a recovered matrix has biases if they leave less than this share of the noise
CLEARLY_WORSE = 1.5  # a column's error over its spread, beyond which the units are to blame


@dataclass(frozen=True)
class Problem:
    """Validated input, in the solvers' units."""

    entries: Entries
    units: Units
    options: Options
    solver: str
    dtype: Any
    is_standardized: bool
    spreads: Array

    def check_rank(self, rank: Any) -> int | None:
        """Return the checked rank, or None for "auto"."""
        if rank is None:
            return min(self.entries.shape)
        rank = check_rank(rank, "rank", self.entries.shape, least=0)
        n_bytes = 64.0 * (rank or 0) * sum(self.entries.shape)
        check_memory(n_bytes, f"A fit of rank {rank}", "Lower the rank.")
        return rank

    def check_alpha(self, alpha: Any) -> float | None:
        """Return the checked alpha, or None for "auto"."""
        value = check_real_or_auto(alpha, "alpha")
        if self.solver == "alps" and value:
            raise ValueError("solver='alps' has no penalty, so alpha must be 0 or 'auto'.")
        if value is None:
            return 0.0 if self.solver == "alps" else None
        return min(value / self.units.unit, 1e100)


def _in_best_units(
    tuned: Callable[[bool], tuple[Problem, Tuned]], spreads: Array, tol: float
) -> tuple[Problem, Tuned]:
    """Return the result of `tuned` with scaled columns, or without."""
    if not ONE_UNIT < (ratio := spread_ratio(spreads)) <= SEVERAL_UNITS:
        return tuned(ratio > ONE_UNIT)
    scaled, plain = tuned(True), tuned(False)
    # Both in column variances. Exact fits differ only by the tolerance.
    shares = plain[0].units.unit / np.where(
        scaled[0].units.scale > 0, scaled[0].units.scale, np.inf
    )
    errors = plain[1].column_errors @ shares**2, scaled[1].column_errors.sum()
    return plain if errors[0] < min((1 + NEAR) * errors[1] + tol, 1 - NEAR) else scaled


class PenalizedCompletion(BaseCompletion):
    penalty: str
    solver: str
    fit_bias: bool
    bias_alpha: Any
    tol: float
    max_iter: int
    _may_recover = True  # by another solver than that of the search
    # Older pickles lack this.
    max_row_norm_: float | None = None

    def _place(self, entries: Entries, axis: int) -> tuple[Array, Array]:
        factor, offsets = self._opposite(axis)
        bias_ridge = None if self.bias_alpha_ is None else self.bias_alpha_[axis] * self.n_observed_
        if self.max_row_norm_:
            return BoundedRows(entries, factor, offsets, bias_ridge).within(self.max_row_norm_)
        entries = with_gaps(entries, self.gap_weight_)
        return entries.regress(factor, offsets, self.alpha_ * self.n_observed_, bias_ridge)[:2]

    def _prepare(
        self, X: Any, rank: Any, alpha: Any, watch: Callable[[], None], gap_weight: Any = 0.0
    ) -> tuple[Problem, Tuned]:
        """Return the problem, scaled or not, and the choice of an automatic rank and alpha."""
        solver = check_option(self.solver, "solver", ("auto", "als", "irls", "alps", "soft_impute"))
        is_max_norm = check_option(self.penalty, "penalty", ("nuclear", "max_norm")) == "max_norm"
        if is_max_norm and solver not in ("auto", "als"):
            raise ValueError(f"penalty='max_norm' needs solver='auto' or 'als'; got {solver!r}.")
        gap_weight = self._check_gap_weight(gap_weight)
        fit_bias = check_flag(self.fit_bias, "fit_bias") and gap_weight == 0
        options = Options(
            fit_bias,
            self._bias_alphas(),
            check_real(self.tol, "tol", ends="()"),
            check_count(self.max_iter, "max_iter"),
            draw_seed(self.random_state, is_needed=True),
            is_max_norm=is_max_norm,
        )
        standardize = check_flag_or_auto(self.standardize, "standardize")
        observed = self._read_training(X)
        dtype, observed.data = observed.dtype, observed.data.astype(float, copy=False)
        spreads, solver = spread_bounds(observed), "als" if solver == "auto" else solver

        def pose(is_scaled: bool, has_biases: bool) -> Problem:
            """Return the problem, with a copy of the values, since they are scaled in place."""
            matrix = Entries(observed).scatter(observed.data.copy())
            units = normalize(matrix, standardize=is_scaled, fit_bias=has_biases)
            entries, own = Entries(matrix), replace(options, fit_bias=has_biases)
            return Problem(entries, units, own, solver, dtype, is_scaled, spreads)

        def tuned(is_scaled: bool) -> tuple[Problem, Tuned]:
            problem = pose(is_scaled, fit_bias)
            given = problem.check_rank(rank), problem.check_alpha(alpha)
            if gap_weight == 0:
                return problem, tune(problem.entries, *given, options, watch)
            choice = tune_by_ranking(problem.entries, *given, gap_weight, options, watch)
            return replace(problem, entries=with_gaps(problem.entries, choice.gap_weight)), choice

        def recovered(rank: int) -> tuple[Problem, Tuned] | None:
            """Return the exact fit if any; needless biases would leave sparse rows undetermined."""
            best, least_noise = None, np.inf
            for has_biases in sorted({fit_bias and options.bias_alphas is not None, fit_bias}):
                problem = replace(pose(bool(standardize), has_biases), solver="irls")
                given = problem.check_alpha(alpha)
                if given is not None and not is_unpenalized(problem.entries, given):
                    break
                found = recover(
                    problem.entries, rank, problem.options, watch, is_rank_open=not stated
                )
                if found is None:
                    continue
                if (noise := problem.units.unit * found.training_error**0.5) < least_noise:
                    best = problem, found if given is None else found._replace(alpha=given)
                    least_noise = BIASES_GAIN * noise
                if not found.alpha:  # which means that the fit is exact
                    break
            return best

        stated = check_rank(
            min(observed.shape) if rank is None else rank, "rank", observed.shape, 0
        )
        may_recover = self._may_recover and not is_max_norm and gap_weight == 0
        if may_recover and solver == "irls" and stated and (found := recovered(stated)):
            return found
        if standardize is None and isinstance(alpha, str) and gap_weight == 0:
            problem, choice = _in_best_units(tuned, spreads, options.tol)
        else:
            problem, choice = tuned(bool(standardize))
        is_untried = self.solver == "auto" or (solver == "irls" and stated is None)
        if may_recover and is_untried and is_doubtful(problem.entries, choice, options.tol):
            highest = highest_rank(problem.entries, choice.rank) if stated is None else stated
            return recovered(highest) or (problem, choice)
        return problem, choice

    def _check_gap_weight(self, given: Any) -> float | None:
        """Return the checked weight of the gaps, or None for "auto"."""
        weight = check_real_or_auto(given, "gap_weight")
        if weight == 0:
            return weight
        check_real(weight or 1, "gap_weight", 0, 1, "[]")
        if self.penalty != "nuclear" or self.solver not in ("auto", "als"):
            raise ValueError("gap_weight needs penalty='nuclear', and solver='auto' or 'als'.")
        if not isinstance(self.bias_alpha, str):
            raise ValueError("With a gap_weight there are no biases; leave bias_alpha at 'auto'.")
        return weight

    def _bias_alphas(self) -> tuple[float, float] | None:
        given = self.bias_alpha
        if not isinstance(given, list | tuple | np.ndarray):
            if check_real_or_auto(given, "bias_alpha") is None:
                return None
            given = (given, given)
        if np.ndim(given) != 1 or len(given) != 2:
            raise ValueError(f"bias_alpha must be 'auto', a number or a pair; got {given!r}.")
        if not self.fit_bias:
            raise ValueError("bias_alpha has no effect with fit_bias=False; leave it at 'auto'.")
        rows, columns = (min(check_real(each, "bias_alpha"), 1e100) for each in given)
        return rows, columns

    def _fit_at(self, problem: Problem, choice: Tuned, watch: Callable[[], None]) -> Estimate:
        completer, alpha = make_completer(problem.entries, problem.options, watch), choice.alpha
        estimate = completer.solve(choice.rank, alpha, problem.solver, choice.start)
        factors, unit = estimate.factors, problem.units.unit
        self._store(factors, estimate.biases, problem.units, problem.dtype)
        self.standardize_ = problem.is_standardized
        self.n_observed_, self.solver_ = len(problem.entries), problem.solver
        self.rank_, self.alpha_, self.bias_alpha_ = factors.rank, alpha * unit, None
        if (ridges := estimate.bias_ridges) is not None:
            self.bias_alpha_ = ridges[0] / self.n_observed_, ridges[1] / self.n_observed_
        self.gap_weight_ = choice.gap_weight
        self.max_row_norm_ = None
        if problem.options.is_max_norm and alpha:
            self.max_row_norm_ = longest_row(factors.left) * float(np.sqrt(unit))
        self.singular_values_ = (unit * factors.singular_values()).astype(problem.dtype)
        self.objective_ = completer.objective(estimate) * unit * unit
        self.optimality_, self.n_iter_ = float(estimate.optimality), estimate.n_iter
        return estimate

    def _warn(self, problem: Problem, choice: Tuned) -> None:
        if not self.gap_weight_:
            warn_of_equal_values(problem.entries, problem.units)
            warn_of_unlinked_blocks(problem.entries, self._column_names)
            used = choice._replace(rank=self.rank_)
            warn_if_undetermined(problem.entries, used, problem.options, self._column_names)
        is_varying = problem.spreads[1] > 1e-9 * problem.units.unit
        spreads = np.where(is_varying, problem.spreads[1], np.inf)
        is_mixed = spread_ratio(problem.spreads[:, is_varying]) > ONE_UNIT
        if self.fit_bias and not problem.is_standardized and is_mixed:
            cells = problem.entries.matrix.tocoo()
            fitted = self._cells(self.row_factors_, self.row_bias_, cells.row, cells.col)
            errors = (fitted - problem.units.restore(cells.data, cells.col)) / problem.units.unit
            counts = np.maximum(problem.entries.T.counts, 1)
            errors = np.sqrt(np.bincount(cells.col, errors**2, len(counts)) / counts)
            limits = CLEARLY_WORSE * spreads / problem.units.unit + 10 * self.tol
            worse = np.flatnonzero(errors > limits)
            if len(worse):
                columns = list_columns(worse, self._column_names)
                warn(
                    f"The fit is worse than the column's mean in {columns}, "
                    "because other columns are in larger units. Set standardize=True.",
                    UnitsWarning,
                )
        remedy = f"Raise alpha or max_iter (now {self.max_iter}), or lower the rank."
        warn_unless_converged(self.optimality_, self.tol, remedy)
