"""Training rows whose targets are times to an event."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Self

import numpy as np
from sklearn.model_selection import PredefinedSplit, StratifiedGroupKFold, check_cv

from ...._model_selection.routing import is_from_sklearn
from ...._solvers.core.losses import Cox
from ...._solvers.core.problem import Array, Model
from ...._solvers.core.solutions import Solutions
from .base import Sample


@dataclass(frozen=True, kw_only=True)
class SurvivalSample(Sample):
    """y has the fields of `SURVIVAL`, and its strata index `strata`. `given` has the user's."""

    given: Array
    strata: Array | None

    @property
    def given_y(self) -> Array:
        return self.given

    @property
    def solver_y(self) -> Array:
        y = self.y.copy()
        if self.weight_type != "relative":
            y["count"] = self.weight
        return y

    @property
    def kinds(self) -> Array:
        return self.y["event"]

    @property
    def sort_keys(self) -> list[Array]:
        fields = [self.y[name] for name in ("stratum", "start", "event", "time")]
        return fields if self.offset is None else [*fields, self.offset]

    @property
    def row_arguments(self) -> dict[str, Array]:
        own = {} if self.strata is None else {"strata": self.strata[self.y["stratum"]]}
        return super().row_arguments | own

    def take(self, rows: Array) -> Self:
        return replace(super().take(rows), given=self.given[rows])

    def _splitter(self, cv: Any, groups: Any) -> tuple[Any, Array]:
        events, splitter = self.kinds, check_cv(cv)
        if cv is None or isinstance(cv, Integral):
            n_folds = splitter.n_splits
            if groups is not None:
                # Stratifying needs an event and a censored row in every fold, or none of one kind.
                can_balance = np.unique(events, return_counts=True)[1].min() >= n_folds
                return StratifiedGroupKFold(n_folds), events * can_balance
            if len(events) >= n_folds:  # such tables often come sorted, so the rows are dealt out
                ranks = np.argsort(np.lexsort((self.y["time"], events)))
                splitter = PredefinedSplit(ranks % n_folds)
        return splitter, events if is_from_sklearn(splitter) else self.given_y

    def mean_loss(self, model: Model, solutions: Solutions, train: Self | None = None) -> Array:
        """Return what these rows add to the training rows' deviance, for each event they expect.

        Their own risk sets would be too small (Verweij and van Houwelingen, 1993).
        """
        loss = model.loss
        assert isinstance(loss, Cox)
        parts = [self] if train is None else [self, train]
        y, weight = (
            np.concatenate([p.solver_y for p in parts]),
            np.hstack([p.weight for p in parts]),
        )
        eta = np.concatenate([solutions.linear_predictors(p.X, p.offset) for p in parts], axis=1)
        is_kept, is_test = weight > 0, np.arange(len(y)) < len(self.y)
        weight *= y["count"][is_kept].sum() / weight.sum()

        def total(rows: Array) -> Array | float:
            return loss.total_deviances(y[rows], weight[rows], eta[:, rows]) if rows.any() else 0.0

        n_events = weight[is_test].sum() * loss.informative_share(y, weight)
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.asarray(total(is_kept) - total(is_kept & ~is_test)) / n_events
