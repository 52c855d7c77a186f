"""The searches of an automatic model: with lines, then with curves too, then with pairs too."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._solvers.core.method import Method, Watch, unwatched
from ..._solvers.core.problem import Array
from ..._solvers.inference.columns import contribution_spreads
from ..._solvers.inference.scores import scores_at
from ..._warnings import muted
from ...exceptions import OutlierWarning
from .._core.reading import read_sample
from .._core.sample.base import Sample
from .bases import learn_axes, make_curves, n_functions
from .columns import Columns
from .encoding import Encoding
from .pairs import PairMaker
from .smooth import Curve, Pair

N_ALPHAS = 40  # a finer grid gains nothing that five folds can see
MCP_FROM = 200  # observations; with fewer, the folds pick the wrong penalty too often
# Group MCP is slow among overfitted models, so a search with it gains by stopping from this cost.
COSTLY_WITH_MCP = 1e7
# Curves make a model's score change slowly with alpha, and each step costly.
SMOOTH_SEARCH = {"alphas": 24, "tol": 1e-3}
CURVE_WEIGHT, PAIR_WEIGHT = 1.0, 1.0


class FittedTarget(NamedTuple):
    """One target's model; the method has its penalty and loss, and starts at its coefficients."""

    sample: Sample
    method: Method
    alpha: float


@dataclass(frozen=True)
class Stage:
    """A fitted search, on the `matrix` of an encoding."""

    encoding: Encoding
    matrix: Any
    search: Any
    read: Callable[..., Sample]

    @cached_property
    def sample(self) -> Sample:
        return self.read(self.matrix, self.search)

    def targets(self) -> Iterator[FittedTarget]:
        search, sample = self.search, self.sample
        coefs = np.split(np.atleast_2d(search.coef_).astype(float), sample.n_targets)
        intercepts = np.split(np.atleast_1d(getattr(search, "intercept_", 0.0)), sample.n_targets)
        for i, target in enumerate(sample.targets()):
            params = vars(search) | {
                name: np.ravel(value).tolist()[i]
                for name in ("penalty", "huber_delta", "dispersion")
                if (value := getattr(search, f"{name}_", None)) is not None
            }
            method = replace(search._make_method(params, target), start=(coefs[i], intercepts[i]))
            yield FittedTarget(target, method, float(np.ravel(search.alpha_)[i]))

    def results(self, name: str) -> list[Array]:
        """Return a column of each target's `cv_results_`."""
        results = self.search.cv_results_
        return [each[name] for each in (results if isinstance(results, list) else [results])]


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

    def stages(
        self, encoding: Encoding, has_curves: bool, pairs: int | list[Any]
    ) -> Iterator[Stage]:
        """Yield ever richer models. Each search has the same folds, so their scores compare."""
        may_use_mcp = self.n_outputs == 1 and self.n_observations >= MCP_FROM
        yield (stage := self._search(encoding, may_use_mcp=may_use_mcp, alphas=N_ALPHAS))
        if not has_curves and not pairs:
            return
        width = n_functions(self.n_observations)
        axes = learn_axes(encoding, self.columns, self.weight, width, has_cycles=has_curves)
        if has_curves and (curves := make_curves(axes, self.columns, self.weight, self.signs)):
            yield (stage := self._smooth_search(encoding.extended(curves)))
        if not pairs:
            return
        free = [axis for axis in axes if not self.signs[axis.column]]
        maker = PairMaker(free, self.columns, self.weight, width)
        screen = _Screen(self, stage, maker, pairs) if isinstance(pairs, int) else None
        if found := (screen.pairs(None, unwatched) if screen else maker.listed(pairs)):
            yield self._smooth_search(stage.encoding.extended(found), screen)

    def _smooth_search(self, encoding: Encoding, screen: "_Screen | None" = None) -> Stage:
        with muted(OutlierWarning):  # The first search has judged the user's own values.
            return self._search(
                encoding, screen, may_use_mcp=False, is_smooth=True, **SMOOTH_SEARCH
            )

    def _search(self, encoding: Encoding, screen: "_Screen | None" = None, **options: Any) -> Stage:
        matrix = encoding.matrix(self.columns, self.n_outputs)
        search = self.make_search(**self.penalty_of(encoding), **options)
        is_costly = "mcp" in search.penalty or options.get("is_smooth")
        search._fit(
            matrix,
            *self.fit_arguments,
            costly_work=COSTLY_WITH_MCP if is_costly else None,
            fold_design=screen,
            names=encoding.names(self.names),
            **self.by_row,
        )
        return Stage(encoding, matrix, search, self._read)

    def _read(self, matrix: Any, search: Any) -> Sample:
        y, weights = self.fit_arguments[:2]
        params = vars(search) | {"weight_type": search.weight_type_}
        return read_sample(None, matrix, y, weights, params, search._loss_name(), **self.by_row)

    def penalty_of(self, encoding: Encoding) -> dict[str, Any]:
        """Return the search's parameters that have an entry for each group or column."""
        groups, owners = encoding.groups(), encoding.owners
        factors = encoding.by_term({Curve: CURVE_WEIGHT, Pair: PAIR_WEIGHT}, 1.0)
        factors[np.isin(owners, self.kept) & ~encoding.is_smooth] = 0
        group_weights = np.bincount(groups, factors) / np.sqrt(np.bincount(groups))
        signs = self.signs[owners] * encoding.follows_values
        bounds = np.where(signs > 0, 0, -np.inf), np.where(signs < 0, 0, np.inf)
        return {
            "groups": groups,
            "group_weights": group_weights,
            "bounds": bounds if signs.any() else None,
        }


@dataclass(frozen=True)
class _Screen:
    """Gives each fold the pairs that its own training rows point to, so that its score is fair."""

    tuner: Tuner
    base: Stage
    maker: PairMaker
    count: int

    def pairs(self, train: Array | None, watch: Watch) -> list[Pair]:
        """Fit the model without pairs to these rows, or to all, and screen on its residuals."""
        sample, owners = self.base.sample, self.base.encoding.owners
        rows = np.flatnonzero(sample.weight) if train is None else train
        residuals, importances = [], np.zeros(len(self.tuner.names))
        for target, method, alpha in self.base.targets():
            data = (target if len(rows) == sample.n_rows else target.take(rows)).data()
            found = method.path(data, np.array([alpha]), watch, is_fold=True)
            eta = found.linear_predictors(data.X, data.offset)[..., 0]
            residuals.append(scores_at(data, method.model.loss, eta, 0).derivative)
            importances += contribution_spreads(data, found.coef(0), owners, len(importances))
        in_table = rows if sample.origin is None else sample.origin[rows]
        return self.maker.screened(self.count, in_table, np.vstack(residuals), importances)

    def __call__(
        self, sample: Sample, method: Method, train: Array, watch: Watch
    ) -> tuple[Sample, Method]:
        tuner = self.tuner
        encoding = self.base.encoding.extended(self.pairs(train, watch))
        matrix = encoding.matrix(tuner.columns, tuner.n_outputs)
        sample = replace(
            sample, X=matrix if sample.origin is None else matrix[sample.origin], names=None
        )
        options = {"may_use_mcp": False, "is_smooth": True, **SMOOTH_SEARCH}
        search = tuner.make_search(**tuner.penalty_of(encoding), **options)
        model = search._make_method(vars(search), sample).model
        return sample, replace(method, model=replace(model, loss=method.model.loss))


def best_stage(stages: Iterator[Stage], rule: str) -> Stage:
    """Return the stage with the best score; under "1se", the first within an error of it."""
    best = next(stages)
    units = np.array([np.nanmax(abs(scores)) or 1 for scores in best.results("mean_test_score")])
    for stage in stages:
        lead = np.ravel(stage.search.best_score_ - best.search.best_score_)
        if rule == "1se":
            errors = zip(
                stage.results("sem_test_score"), np.ravel(stage.search.best_index_), strict=True
            )
            lead = lead - [own[index] for own, index in errors]
        best = stage if np.sum(lead / units) > 0 else best
    return best
