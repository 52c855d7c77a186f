"""The folds that all searches of an automatic model share."""

from collections.abc import Iterator
from itertools import islice
from numbers import Integral
from typing import Any

from sklearn.base import is_regressor
from sklearn.model_selection import (
    GroupKFold,
    KFold,
    StratifiedGroupKFold,
    StratifiedKFold,
    check_cv,
)

from ..._input.parameters import check_count, draw_seed

N_FOLDS = 5
# From so many rows, a search with curves or pairs uses so few of the folds, which hold out enough.
MANY_ROWS, FEW_FOLDS = 40_000, 2


class _FirstFolds:
    """A splitter that stops after the first few folds of another."""

    def __init__(self, splitter: Any) -> None:
        self.splitter = splitter

    def split(self, X: Any, y: Any, groups: Any = None) -> Iterator[Any]:
        return islice(self.splitter.split(X, y, groups), FEW_FOLDS)


def make_splitter(model: Any, n_rows: int, *, has_groups: bool, is_smooth: bool) -> Any:
    """Return a splitter that gives the same folds each time, unless the user's own does not."""
    is_count = model.cv is None or isinstance(model.cv, Integral)
    seed = draw_seed(model.random_state, is_needed=is_count)
    if not is_count:  # An iterator would give its splits once.
        return model.cv if hasattr(model.cv, "split") else check_cv(model.cv)
    kinds = (KFold, GroupKFold) if is_regressor(model) else (StratifiedKFold, StratifiedGroupKFold)
    n_folds = N_FOLDS if model.cv is None else check_count(model.cv, "cv", least=2)
    splitter = kinds[has_groups](n_folds, shuffle=True, random_state=seed)
    is_costly = model.cv is None and is_smooth and n_rows >= MANY_ROWS
    return _FirstFolds(splitter) if is_costly else splitter
