"""What the penalised and the trimmed models do differently when the penalty is on groups."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from ..core.method import Watch
from ..core.penalties import flat_from
from ..core.problem import Array, Data, Model
from ..core.terms import Terms
from .homotopy import Homotopy
from .nonsmooth import make_homotopy
from .picasso import Picasso
from .trimmed import Trimmed


def _unresisted(model: Model, coef: Array, alpha: float, n_trimmed: int) -> Array:
    """Return which coefficients can grow freely; overlapping groups each count a whole feature."""
    groups = model.groups
    assert groups is not None
    terms, mix = Terms(groups.members, groups.sizes), groups.sparse_ratio
    values, l1_weights = coef[:, groups.members], mix * groups.l1_weights[groups.members]
    squares = terms.sums(values**2)
    if model.shared_support:
        squares[:] = squares.sum(axis=0)
    norms, levels = np.sqrt(squares), alpha * groups.weights
    sizes = (1 - mix) * groups.weights * norms + terms.sums(l1_weights * abs(values))
    is_exempt = levels == 0
    is_exempt[np.argsort(-sizes.sum(axis=0) * ~is_exempt)[:n_trimmed]] = True
    is_flat = (norms / flat_from(model.penalty, model.gamma) >= (1 - mix) * levels) & (
        model.l1_ratio == 1
    )
    is_free = np.zeros(coef.shape, bool)
    outputs, places = np.nonzero(
        terms.repeat(is_exempt) | (terms.repeat(is_flat) & (l1_weights == 0))
    )
    is_free[outputs, groups.members[places]] = True
    return is_free & (model.lower < model.upper)


@dataclass(frozen=True)
class Grouped(Picasso):
    """The model may lack groups. If the estimator `can_trim`, the setting says that it does not."""

    works_in_passes: ClassVar[bool] = False
    can_trim: bool = True

    def homotopy(self, data: Data, watch: Watch) -> Homotopy:
        groups = self.model.groups
        # Single features of weight one make the plain Lasso, for which the scalar engine is faster.
        is_plain = groups is None or (
            self.model.is_convex
            and np.array_equal(np.sort(groups.members), np.arange(data.X.shape[1]))
            and all(np.all(each == 1) for each in (groups.sizes, groups.weights, groups.l1_weights))
            and not (self.model.shared_support and groups.sparse_ratio)
        )
        model = replace(self.model, groups=None) if is_plain else self.model
        return make_homotopy(data, model, watch)

    @property
    def setting(self) -> dict[str, Any]:
        mix = self.model.groups.sparse_ratio if self.model.groups else 0.0
        return super().setting | {"sparse_ratio": mix} | ({"n_trimmed": 0} if self.can_trim else {})

    def unresisted(self, coef: Array, value: float) -> Array:
        if self.model.groups is None:
            return super().unresisted(coef, value)
        return _unresisted(self.model, coef, value, 0)


@dataclass(frozen=True)
class TrimmedGroups(Trimmed):
    separation_remedy: ClassVar[str] = "Trim fewer groups."

    @property
    def setting(self) -> dict[str, Any]:
        return Grouped(self.model).setting | {"n_trimmed": self.n_trimmed}

    def unresisted(self, coef: Array, value: float) -> Array:
        return _unresisted(self.model, coef, value, self.n_trimmed or 0)
