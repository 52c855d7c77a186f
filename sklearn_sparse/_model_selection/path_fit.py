"""What an estimator offers to a search that tries many values of one of its parameters."""

from collections.abc import Iterator
from numbers import Real
from typing import Any, ClassVar, Self

from .._solvers.core.method import Watch
from .._utils.estimator import Estimator


class PathFit(Estimator):
    """An estimator that gets the fits at many values for less than their separate cost."""

    _path_parameters: ClassVar[tuple[str, ...]] = ("alpha",)

    def _is_on_path(self, value: Any) -> bool:
        """Return whether `_fit_path` gives, at this value, the model that `fit` would."""
        return isinstance(value, Real) and not isinstance(value, bool) and float(value) > 0

    def _fit_path(
        self, name: str, values: list[Any], watch: Watch, X: Any, y: Any, **params: Any
    ) -> Iterator[tuple[Any, Self]]:
        """Yield each of the distinct values, in any order, with a copy that is fitted at it."""
        raise NotImplementedError

    def _copy_with(self, name: str, value: Any) -> Self:
        """Return a shallow copy with this parameter set, ten times faster than `copy` would."""
        model = object.__new__(type(self))
        model.__dict__ = vars(self) | {name: value}
        return model
