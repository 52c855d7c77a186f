"""The path, the automatic alpha and the trimming of the plain models, run on the group engine."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from ..frame import Point
from ..homotopy import Homotopy
from ..method import Method, Watch, unwatched
from ..picasso import Picasso
from ..problem import Array, Data, Model
from ..trimmed import Ascent, Trimmed
from .engine import GroupEngine, GroupProblem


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


@dataclass(frozen=True)
class Grouped(Picasso):
    homotopy: ClassVar[type[Homotopy]] = GroupHomotopy

    @property
    def setting(self) -> dict[str, Any]:
        return _setting(self, 0)


@dataclass(frozen=True)
class TrimmedGroups(Trimmed):
    @property
    def setting(self) -> dict[str, Any]:
        return _setting(self, self.n_trimmed)

    def _ascent(self, data: Data, watch: Watch) -> Ascent:
        lasso = GroupHomotopy(data, self.model, watch).start_at_null()
        return _GroupAscent(lasso, self.n_trimmed or 0)
