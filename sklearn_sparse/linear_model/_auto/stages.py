"""The searches of an automatic model, each of which builds on the one before.

The first has lines and levels, the second adds curves, and the third adds pairs. The last weighs
each group by its size so far, which drops the small ones (Zou, 2006). Whatever depends on y is
planned anew in each fold, so the scores of all stages are fair and can be compared.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..._solvers.core.designs import column_spreads
from ..._solvers.core.method import Method, Watch, unwatched
from ..._solvers.core.problem import Array
from ..._solvers.inference.scores import scores_at
from ..._warnings import muted
from ...exceptions import OutlierWarning
from .._core.reading import read_sample
from .._core.sample.base import Sample
from .._core.search.depth import Depth, FirstPeak
from .bases import learn_axes, make_curves, n_functions
from .columns import Columns
from .encoding import Encoding
from .pairs import PairMaker
from .terms import Term

N_ALPHAS = 40  # a finer grid gains nothing that five folds can see
MCP_FROM = 200  # observations; with fewer, the folds pick the wrong penalty too often
# Group MCP is slow among overfitted models, so a search with it gains by stopping from this cost.
COSTLY_WITH_MCP = 1e7
# With curves the score changes slowly with alpha, and each step is costly.
SMOOTH_SEARCH = {"alphas": 32, "eps": 1e-5, "tol": 1e-3}
PILOT_TOL = 0.01  # a pilot only ranks and weighs, and the folds differ by far more
LEAST_SIZE = 1e-3  # of the largest; a smaller group would never enter again


class Plan(NamedTuple):
    """What a search is to fit: the terms, and a factor on the penalty of each of their columns."""

    encoding: Encoding
    factors: Array | float = 1.0


# It gives the plan for the training rows of a fold; or, for None, for all rows.
Planner = Callable[[Array | None, Watch], Plan]


class Pilot(NamedTuple):
    """A model on some `rows` of the table, for the next stage to build on.

    `residuals` has a row for each output, and `sizes` the norm of each column's group.
    """

    encoding: Encoding
    rows: Array
    residuals: Array
    sizes: Array


@dataclass(frozen=True)
class Stage:
    """A fitted search, on the `matrix` of an encoding. Its folds had a `planner`, or all alike."""

    tuner: "Tuner"
    encoding: Encoding
    matrix: Any
    search: Any
    planner: Planner | None

    @cached_property
    def sample(self) -> Sample:
        (y, weights, *_), search = self.tuner.fit_arguments, self.search
        params = vars(search) | {"weight_type": search.weight_type_}
        by_row = self.tuner.by_row
        return read_sample(None, self.matrix, y, weights, params, search._loss_name(), **by_row)

    def targets(self) -> Iterator[tuple[Sample, Method, tuple[Array, Array], float]]:
        """Yield each target's sample, method, coefficients with intercepts, and alpha."""
        search, sample = self.search, self.sample
        coefs = np.split(np.atleast_2d(search.coef_).astype(float), sample.n_targets)
        intercepts = np.split(np.atleast_1d(getattr(search, "intercept_", 0.0)), sample.n_targets)
        for i, target in enumerate(sample.targets()):
            params = vars(search) | {
                name: np.ravel(value).tolist()[i]
                for name in ("penalty", "huber_delta", "dispersion")
                if (value := getattr(search, f"{name}_", None)) is not None
            }
            method, alpha = search._make_method(params, target), float(np.ravel(search.alpha_)[i])
            yield target, method, (coefs[i], intercepts[i]), alpha

    def pilot(self, train: Array | None, watch: Watch) -> Pilot:
        """Return the model at the chosen alpha on the training rows of a fold, or on all."""
        rows = np.flatnonzero(self.sample.weight) if train is None else train
        plan = self.planner(train, watch) if self.planner and train is not None else None
        encoding = plan.encoding if plan else self.encoding
        groups, residuals, sizes = encoding.groups(), [], []
        for target, method, (coef, intercept), alpha in self.targets():
            if plan:
                target, method = self.tuner.following(plan, target, method)
                coef = encoding.carried_over(self.encoding, coef)
            data = (target if len(rows) == target.n_rows else target.take(rows)).data()
            if train is not None:
                rough = replace(method.model, tol=PILOT_TOL)
                # A local minimum would remember the held-out rows of the model that it started at.
                start = (coef, intercept) if rough.is_convex else None
                method = replace(method, model=rough, start=start)
                found = method.fit_at(method.prepare(data, whole_path=True), alpha, watch).solutions
                coef, intercept = found.coef(0), found.intercepts[:, 0]
            eta = (target.X @ coef.T + intercept)[rows].T
            eta += 0 if data.offset is None else data.offset.T
            residuals.append(scores_at(data, method.model.loss, eta, 0).derivative)
            spreads = column_spreads(data, method.model) if train is None else found.spreads
            squares = np.bincount(groups, np.sum((coef * spreads) ** 2, axis=0))
            norms = np.sqrt(squares * np.bincount(groups))
            sizes.append(norms[groups] / (norms.max() or 1))
        rows = rows if self.sample.origin is None else self.sample.origin[rows]
        return Pilot(encoding, rows, np.vstack(residuals), np.max(sizes, axis=0))


@dataclass(frozen=True)
class Tuner:
    """What the searches share. `fit_arguments` are those of a search's `_fit` after X."""

    make_search: Callable[..., Any]
    columns: Columns
    names: list[Any]
    weight: Array
    n_observations: float
    n_outputs: int
    kept: Array
    signs: Array
    fit_arguments: tuple[Any, Any, Any, Mapping[str, Any]]
    by_row: Mapping[str, Any]
    blocks: dict[Term, Array] = field(default_factory=dict)

    def stages(
        self, encoding: Encoding, has_curves: bool, pairs: int | list[Any]
    ) -> Iterator[Stage]:
        """Run the searches in turn; `pairs` is a number to screen for, or a list."""
        may_use_mcp = self.n_outputs == 1 and self.n_observations >= MCP_FROM
        search = self.make_search(may_use_mcp, alphas=N_ALPHAS, **self._penalty(Plan(encoding)))
        work = COSTLY_WITH_MCP if "mcp" in search.penalty else None
        stopping = partial(Depth.stopping_if_costly, work=work)
        yield (stage := self._fit(search, encoding, None, stopping))
        if not has_curves and not pairs:
            return
        n_numbers = len(encoding.kinds) - len({*self.columns.labels, *encoding.ignored})
        width = n_functions(self.n_observations, len(self.weight), n_numbers * self.n_outputs)
        axes = learn_axes(encoding, self.columns, self.weight, width, has_cycles=has_curves)
        if has_curves and (curves := make_curves(axes, self.columns, self.weight, self.signs)):
            yield (stage := self._smooth_stage(Plan(encoding.extended(curves))))
        if pairs:
            free = [axis for axis in axes if not self.signs[axis.column]]
            maker = PairMaker(free, self.columns, self.weight, width)
            if isinstance(pairs, int):
                planner = _Remembered(partial(_with_pairs, stage, maker, pairs))
                richer = self._smooth_stage(planner(None, unwatched), planner)
            else:
                richer = self._smooth_stage(Plan(stage.encoding.extended(maker.listed(pairs))))
            yield richer
            stage = best_stage(iter([stage, richer]), "best")
        if stage.search.get_support().any():
            planner = _Remembered(partial(_reweighted, stage))
            yield self._smooth_stage(planner(None, unwatched), planner)

    def _smooth_search(self, plan: Plan) -> Any:
        return self.make_search(False, is_smooth=True, **SMOOTH_SEARCH, **self._penalty(plan))

    def _smooth_stage(self, plan: Plan, planner: Planner | None = None) -> Stage:
        with muted(OutlierWarning):  # The first search has judged the user's own values.
            return self._fit(self._smooth_search(plan), plan.encoding, planner, FirstPeak.of)

    def _fit(
        self, search: Any, encoding: Encoding, planner: Planner | None, stopping: Any
    ) -> Stage:
        def fold_design(sample: Sample, method: Method, train: Array, watch: Watch) -> Any:
            return self.following(planner(train, watch), sample, method) if planner else None

        matrix = self._matrix(encoding)
        search._fit(
            matrix,
            *self.fit_arguments,
            stopping=stopping,
            fold_design=planner and fold_design,
            names=encoding.names(self.names),
            **self.by_row,
        )
        return Stage(self, encoding, matrix, search, planner)

    def _matrix(self, encoding: Encoding) -> Any:
        """Return the encoding's matrix; the block of a curve or a pair is computed once."""

        def basis(term: Term) -> Any:
            if term.axes and term not in self.blocks:
                self.blocks[term] = np.asfortranarray(term.basis(self.columns))
            return self.blocks[term] if term.axes else term.basis(self.columns)

        return encoding.matrix(self.columns, self.n_outputs, basis)

    def following(self, plan: Plan, sample: Sample, method: Method) -> tuple[Sample, Method]:
        """Return the sample and the method with the columns and the penalty of this plan."""
        matrix, search = self._matrix(plan.encoding), self._smooth_search(plan)
        matrix = matrix if sample.origin is None else matrix[sample.origin]
        sample = replace(sample, X=matrix, names=None)
        model = search._make_method(vars(search), sample).model
        return sample, replace(method, model=replace(model, loss=method.model.loss))

    def _penalty(self, plan: Plan) -> dict[str, Any]:
        """Return the search's parameters that have an entry for each group or column."""
        encoding, groups = plan.encoding, plan.encoding.groups()
        is_kept = np.isin(encoding.owners, self.kept) & ~encoding.is_smooth
        weights = np.empty(groups[-1] + 1)
        weights[groups] = np.where(is_kept, 0, plan.factors * np.sqrt(np.bincount(groups))[groups])
        signs = self.signs[encoding.owners] * encoding.follows_values
        bounds = np.where(signs > 0, 0, -np.inf), np.where(signs < 0, 0, np.inf)
        return {
            "groups": groups,
            "group_weights": weights,
            "bounds": bounds if signs.any() else None,
        }


@dataclass(frozen=True)
class _Remembered:
    """A planner that plans for each fold once."""

    planner: Planner
    plans: dict[bytes | None, Plan] = field(default_factory=dict)

    def __call__(self, train: Array | None, watch: Watch) -> Plan:
        if (key := None if train is None else train.tobytes()) not in self.plans:
            self.plans[key] = self.planner(train, watch)
        return self.plans[key]


def _with_pairs(
    base: Stage, maker: PairMaker, count: int, train: Array | None, watch: Watch
) -> Plan:
    pilot = base.pilot(train, watch)
    importances = np.zeros(len(pilot.encoding.kinds))
    np.maximum.at(importances, pilot.encoding.owners, pilot.sizes)
    pairs = maker.screened(count, pilot.rows, pilot.residuals, importances)
    return Plan(pilot.encoding.extended(pairs))


def _reweighted(base: Stage, train: Array | None, watch: Watch) -> Plan:
    encoding, *_, sizes = base.pilot(train, watch)
    parts = zip(encoding.terms, encoding.split(sizes), strict=True)
    terms, left = zip(
        *((t, own) for t, own in parts if not t.axes or own[0] > LEAST_SIZE), strict=True
    )
    factors = 1 / np.maximum(np.concatenate(left), LEAST_SIZE**2)
    return Plan(replace(encoding, terms=list(terms)), factors)


def result_columns(search: Any, name: str) -> list[Array]:
    """Return a column of each target's `cv_results_`."""
    results = search.cv_results_
    return [each[name] for each in (results if isinstance(results, list) else [results])]


def best_stage(stages: Iterator[Stage], rule: str) -> Stage:
    """Return the stage with the best score; under "1se", the first within an error of it."""
    best = next(stages)
    units = np.array([abs(score) or 1 for score in np.ravel(best.search.best_score_)])
    for stage in stages:
        lead = np.ravel(stage.search.best_score_ - best.search.best_score_)
        if rule == "1se":
            errors = zip(
                result_columns(stage.search, "sem_test_score"),
                np.ravel(stage.search.best_index_),
                strict=True,
            )
            lead = lead - [own[index] for own, index in errors]
        best = stage if np.sum(lead / units) > 0 else best
    return best
