"""What every estimator of the package builds on."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sklearn.base import BaseEstimator

from .._input.cells import column_names, naming_columns

# Raised in each release, so that loading can migrate by it. Formats 1 and 2 store no number.
PICKLE_FORMAT = 3


class Estimator(BaseEstimator):
    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_pickle_format": PICKLE_FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from before a parameter existed gets that parameter's default."""
        state = dict(state)
        if state.pop("_pickle_format", 0) > PICKLE_FORMAT:
            raise ValueError(
                f"This {type(self).__name__} was pickled by a later release of sklearn_sparse. "
                "Upgrade the package to load it."
            )
        defaults = {
            name: parameter.default
            for name, parameter in inspect.signature(type(self).__init__).parameters.items()
            if parameter.default is not parameter.empty
        }
        super().__setstate__(state | {name: defaults[name] for name in defaults.keys() - state})


@contextmanager
def fitting(estimator: BaseEstimator, X: Any) -> Iterator[None]:
    """If the fit fails or is interrupted, leave the estimator as it was, and name X's columns."""
    before = vars(estimator).copy()
    try:
        with naming_columns(column_names(X)):
            yield
    except BaseException:
        vars(estimator).clear()
        vars(estimator).update(before)
        raise
