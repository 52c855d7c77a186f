"""What estimators, path functions and cross-validation need of a fitting method."""

from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from .compression import compress_if_tall
from .problem import Array, Data, Model
from .solutions import Solutions

Watch = Callable[[], None]  # called between steps; it may raise to abandon the fit
# Shows a few words beside the progress bar, while there is one.
PROGRESS_NOTE: ContextVar[Callable[[str], None] | None] = ContextVar("PROGRESS_NOTE", default=None)


def unwatched() -> None:
    pass


@dataclass(frozen=True)
class Method:
    """A family of models for one target, indexed by a grid that starts at the simplest.

    `start` holds coefficients, and perhaps intercepts, for the first value of a path.
    """

    model: Model
    has_extras: bool = field(default=True, kw_only=True)  # False saves `Solutions.extras`
    max_features: int | None = field(default=None, kw_only=True)  # where a path ends
    depends_on_units: ClassVar[bool] = True
    # Whether `stretches` solves only what is asked for, and a path can begin at a `start`.
    can_resume: ClassVar[bool] = False
    works_in_passes: ClassVar[bool] = False  # whether `Blockwise` can solve it on rows in blocks
    start: tuple[Array, Array | None] | None = field(default=None, kw_only=True)
    n_vectors: ClassVar[int] = 1  # of the features' length, that a path keeps for each model
    separation_remedy: ClassVar[str] = ""

    @property
    def setting(self) -> dict[str, Any]:
        """Return the values of the other parameters that can be tuned, by their public names."""
        return {}

    @property
    def is_certified(self) -> bool:
        """Return whether a low optimality, measured on the rows, shows that a model is the best."""
        return False

    @property
    def seeks_proof(self) -> bool:
        """Return whether gaps are to be closed, which needs the rows: moments lose digits."""
        return False

    def prepare(self, data: Data, *, whole_path: bool) -> Data:
        """Do the work that all targets share."""
        return compress_if_tall(data, self.model, whole_path=whole_path)

    def resolve(self, data: Data, watch: Watch) -> Self:
        """Fill in the automatic parameters, other than the grid's."""
        return self

    def resolve_at(self, data: Data, value: float, watch: Watch) -> Self:
        """Return the method with its automatic values set for the one model at this grid value."""
        return self.resolve(data, watch)

    def variants(self, data: Data) -> list[Self]:
        """Return the method resolved in every way that is worth cross-validating."""
        return [self.resolve(data, unwatched)]

    def grid(self, data: Data, length: int, eps: float | None) -> Array:
        raise NotImplementedError

    def path(self, data: Data, grid: Array, watch: Watch, *, is_fold: bool = False) -> Solutions:
        """Solve on the grid. A fold's path is only scored, and must not end early."""
        raise NotImplementedError

    def single_fits(self, data: Data, grid: Array, watch: Watch) -> list["Fit"]:
        """Return for each value of the grid the model that a fit at that value alone would give."""
        method = self.resolve(data, watch)
        solutions = method.path(data, grid, watch, is_fold=True)
        return [Fit(method, solutions, i) for i in range(len(grid))]

    def fit_at(self, data: Data, value: float, watch: Watch) -> "Fit":
        method = self.resolve_at(data, value, watch)
        return Fit(method, method.path(data, np.array([value]), watch))

    @property
    def walk_setting(self) -> tuple[Any, ...]:
        """Return the values of `setting` in which methods must agree to share one walk."""
        return tuple(self.setting.values())

    def stretches(
        self,
        data: Data,
        grid: Array,
        size: int,
        family: Sequence[Self],
        watch: Watch,
        is_fold: bool,
    ) -> Iterator[list[Solutions]]:
        """Yield the path of each method of this one's family, `size` values at a time.

        Unless the method `can_resume`, the size must be that of the grid.
        """
        yield [self.path(data, grid, watch, is_fold=is_fold)] * len(family)

    def automatic_path(self, data: Data, length: int, eps: float | None, watch: Watch) -> Solutions:
        return self.path(data, self.grid(data, length, eps), watch)

    def choose(self, data: Data, watch: Watch) -> Solutions:
        """Return the one model that an information criterion prefers."""
        raise NotImplementedError

    def rival(self, data: Data) -> Self | None:
        """Return the method to prefer if it does clearly better, where a default is in doubt."""
        return None

    def choose_method(self, data: Data, watch: Watch) -> tuple[Self, Solutions]:
        """Return this method or its `rival`, whichever the criterion prefers, and its model."""
        return self, self.choose(data, watch)

    def unresisted(self, coef: Array, value: float) -> Array:
        """Return which coefficients could grow at no cost in penalty, where the loss would fall.

        `coef` is in the units that the penalty measures, and `value` is on the grid.
        """
        raise NotImplementedError


class Fit(NamedTuple):
    """One target's model: number `position` of `solutions`."""

    method: Method
    solutions: Solutions
    position: int = 0
