"""Sorts a grid's candidates by the work that they can share."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from sklearn.base import clone
from sklearn.pipeline import Pipeline

from .._model_selection.path_fit import PathFit


@dataclass
class Sweep:
    """Candidates that differ in the last step's `parameter` alone; or, without one, not at all.

    `estimator` has their other settings. Sweeps with an equal `head` have the same earlier steps.
    `places` gives the numbers of the candidates, for each value of the parameter.
    """

    estimator: Any
    head: Hashable
    parameter: str | None
    places: dict[Any, list[int]] = field(default_factory=dict)


def last_pipeline(estimator: Any) -> tuple[Pipeline | None, list[str]]:
    """Return the innermost pipeline whose last step fits, and the names that lead to that step.

    A subclass of Pipeline may change the rows, or more, and so counts as one estimator.
    """
    owner, names = None, []
    while type(estimator) is Pipeline and estimator.steps:
        name, step = estimator.steps[-1]
        if not hasattr(step, "fit"):
            break
        owner, estimator = estimator, step
        names.append(name)
    return owner, names


def last_step(estimator: Any) -> Any:
    owner = last_pipeline(estimator)[0]
    return estimator if owner is None else owner.steps[-1][1]


def configured(estimator: Any, params: Mapping[str, Any]) -> Any:
    """Return a new estimator with these parameters, which may themselves be estimators."""
    return clone(estimator).set_params(**clone(dict(params), safe=False))


def plan_sweeps(
    estimator: Any, candidates: Sequence[Mapping[str, Any]], *, has_metadata: bool
) -> list[Sweep]:
    """Return the sweeps. Metadata follows the last step's requests, so two such share no head."""
    sweeps: dict[Hashable, Sweep] = {}
    shapes: dict[Hashable, Any] = {}
    for place, params in enumerate(candidates):
        # Only a parameter that is no number can change which step is the last.
        steps = {name: value for name, value in params.items() if not _is_plain(value)}
        if (shape := shapes.get(_key(steps))) is None:
            shape = shapes[_key(steps)] = configured(estimator, steps)
        path, step = "__".join(last_pipeline(shape)[1]), last_step(shape)
        prefix = f"{path}__" if path else ""
        parameter = _path_parameter(step, params, prefix)
        others = {name: v for name, v in params.items() if name != f"{prefix}{parameter}"}
        if (key := (_key(others), parameter)) not in sweeps:
            earlier = {name: v for name, v in others.items() if not f"{name}__".startswith(prefix)}
            last = id(params.get(path)) if has_metadata else None
            head = (_key(earlier), path, last) if path else key
            sweeps[key] = Sweep(configured(estimator, others), head, parameter)
        value = params[prefix + parameter] if parameter else None
        sweeps[key].places.setdefault((type(value), value), []).append(place)
    return list(sweeps.values())


def _path_parameter(step: Any, params: Mapping[str, Any], prefix: str) -> str | None:
    """Return the parameter of the step, if any, along whose path this candidate lies."""
    if not isinstance(step, PathFit) or not type(step).fit.__module__.startswith("sklearn_sparse."):
        return None  # a user's subclass may do more in its own `fit`
    names = (name for name in step._path_parameters if prefix + name in params)
    return next((name for name in names if step._is_on_path(params[prefix + name])), None)


def _is_plain(value: Any) -> bool:
    return isinstance(value, int | float) or getattr(value, "shape", None) == ()


def _key(params: Mapping[str, Any]) -> Hashable:
    """Return a key that is equal for the same settings: numbers and text by value, others by id."""
    return frozenset(
        (name, type(value), repr(value) if _is_plain(value) or type(value) is str else id(value))
        for name, value in params.items()
    )
