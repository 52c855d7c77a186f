"""The path, the automatic alpha and the trimming of the plain models, run on the group engine."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..core.method import Method, Watch, unwatched
from ..core.penalties import flat_from
from ..core.problem import Array, Data, Model
from ..core.scaled_problem import Point
from ..penalized.homotopy import Homotopy
from ..penalized.picasso import Picasso
from ..penalized.trimmed import Ascent, Trimmed
from .engine import GroupEngine, GroupProblem
from .penalty import Layout


class GroupHomotopy(Homotopy):
    def __init__(self, data: Data, model: Model, on_solve: Callable[[], None] | None = None):
        super().__init__(data, model, on_solve)
        self.problem = GroupProblem(self, on_solve or unwatched)
        self.weights = self.problem.multipliers

    def new_engine(self) -> Any:
        return GroupEngine(self.problem)

    def can_vary(self) -> Array:
        return ((self.problem.spreads > 0) & (self.problem.group_weights > 0))[:-1]

    def term_sizes(self, engine: Any) -> Array:
        return engine.term_sizes()

    def _engine_at(self, coef: Array | float, intercept: Array) -> Any:
        return self.new_engine().start(intercept)


class _GroupAscent(Ascent):
    def _polish(self, point: Point) -> Point:
        return point  # the swaps are for single features


def _setting(method: Method, n_trimmed: int | None) -> dict[str, Any]:
    assert method.model.groups is not None
    mix = method.model.groups.sparse_ratio
    return Picasso(method.model).setting | {"sparse_ratio": mix, "n_trimmed": n_trimmed}


def _unresisted(model: Model, coef: Array, alpha: float, n_trimmed: int) -> Array:
    """Where groups overlap, a feature's whole coefficient is counted in each."""
    groups = model.groups
    assert groups is not None
    layout, mix, slots = Layout(groups.sizes), groups.sparse_ratio, coef[:, groups.members]
    norms, levels = layout.norms(slots), alpha * groups.weights
    knot = flat_from(model.penalty, model.gamma) if model.l1_ratio == 1 and not mix else np.inf
    is_flat = (levels == 0) | (norms / knot >= levels)
    terms = ((1 - mix) * groups.weights * norms + mix * layout.sums(abs(slots))).sum(axis=0)
    is_flat[:, np.argsort(-terms * (levels > 0))[:n_trimmed]] = True
    is_free = np.zeros(coef.shape, bool)
    outputs, places = np.nonzero(layout.spread(is_flat))
    is_free[outputs, groups.members[places]] = True
    return is_free


@dataclass(frozen=True)
class Grouped(Picasso):
    def homotopy(self, data: Data, watch: Watch) -> Homotopy:
        groups = self.model.groups
        assert groups is not None
        # Single features of weight one make the plain Lasso, whose engine is compiled.
        is_plain = np.array_equal(np.sort(groups.members), np.arange(data.X.shape[1]))
        is_plain = is_plain and bool(np.all((groups.sizes == 1) & (groups.weights == 1)))
        homotopy = Homotopy if is_plain and self.model.is_convex else GroupHomotopy
        return homotopy(data, self.model, watch)

    @property
    def setting(self) -> dict[str, Any]:
        return _setting(self, 0)

    def unresisted(self, coef: Array, value: float) -> Array:
        return _unresisted(self.model, coef, value, 0)


@dataclass(frozen=True)
class TrimmedGroups(Trimmed):
    separation_remedy: ClassVar[str] = "Trim fewer groups."

    @property
    def setting(self) -> dict[str, Any]:
        return _setting(self, self.n_trimmed)

    def unresisted(self, coef: Array, value: float) -> Array:
        return _unresisted(self.model, coef, value, self.n_trimmed or 0)

    def _ascent(self, data: Data, watch: Watch) -> Ascent:
        lasso = GroupHomotopy(data, self.model, watch).start_at_null()
        return _GroupAscent(lasso, self.n_trimmed or 0)
