"""A search's scorers, each with the metadata that GridSearchCV would give it."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Number
from typing import Any

import sklearn
from sklearn.metrics import check_scoring
from sklearn.utils.metadata_routing import process_routing

from .._model_selection.routing import is_from_sklearn
from .._warnings import warn

# From this release on, GridSearchCV hands `sample_weight` to its scorers without routing too.
WEIGHS_SCORES = tuple(map(int, sklearn.__version__.split(".")[:2])) >= (1, 7)


@dataclass(frozen=True)
class Scorer:
    """`params` is the metadata, for all rows. If `may_drop_weights`, the scorer may refuse them."""

    function: Callable[..., Any]
    params: Mapping[str, Any]
    is_default: bool
    may_drop_weights: bool

    @property
    def needs_pipeline(self) -> bool:
        """Return whether it may ask for more than the last step's result on the features."""
        return not is_from_sklearn(self.function) or (self.is_default and bool(self.params))

    def __call__(self, model: Any, X: Any, y: Any, params: Mapping[str, Any]) -> Any:
        """Return a number, or from a user's function perhaps a dict of them."""
        arguments = (model, X) if y is None else (model, X, y)
        try:
            score = self.function(*arguments, **params)
        except TypeError as error:
            if not (self.may_drop_weights and params and "sample_weight" in str(error)):
                raise
            _warn_of_weights(self.function)
            score = self.function(*arguments)
        return score


def check_number(score: Any, name: str) -> float:
    value = score.item() if getattr(score, "size", None) == 1 else score
    if not isinstance(value, Number):
        raise ValueError(f"scoring must return a number; got {score!r} for {name!r}.")
    return value  # type: ignore[return-value]


def make_scorers(
    estimator: Any, scoring: Any, metadata: Mapping[str, Any], *, is_routed: bool
) -> dict[str | None, Scorer]:
    """Return the scorers by name; a lone one has the name None."""
    whole = check_scoring(estimator, scoring)  # which also checks a list or a dict
    functions: dict[Any, Any] = {None: whole}
    params: dict[Any, Any] = {None: metadata}
    if isinstance(scoring, list | tuple | set | dict):
        given = scoring if isinstance(scoring, dict) else {name: name for name in scoring}
        functions = {name: check_scoring(estimator, each) for name, each in given.items()}
        params = dict.fromkeys(functions, metadata)
        if is_routed:
            routed = process_routing(whole, "score", **metadata)
            params = {name: routed[name]["score"] for name in functions}
    for name, function in functions.items():
        is_foreign = metadata and not is_routed and not is_from_sklearn(function)
        if is_foreign and "sample_weight" not in inspect.signature(function).parameters:
            _warn_of_weights(function)
            params[name] = {}
    return {
        name: Scorer(function, params[name], scoring is None, not is_routed)
        for name, function in functions.items()
    }


def _warn_of_weights(function: Any) -> None:
    warn(f"The scoring {function} takes no sample_weight, so its scores are unweighted.")
