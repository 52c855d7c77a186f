"""What the displays share: finding the model and its feature names, and drawing names safely."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._input.parameters import check_count
from .._solvers.core.problem import Array

LITERAL = {"parse_math": False, "usetex": False}  # a name with dollar signs is not a formula
LONGEST_NAME = 40


class Display:
    def _open(self, ax: Any, height: float = 4.0, width: float = 7.0) -> Any:
        if ax is None:
            try:
                import matplotlib.pyplot as plt
            except ImportError as error:
                raise ImportError(
                    f"{type(self).__name__} needs matplotlib, which the extra 'plot' installs."
                ) from error
            ax = plt.subplots(figsize=(width, height), layout="constrained")[1]
        self.ax_, self.figure_ = ax, ax.figure
        return ax


def unwrap(estimator: Any, attribute: str, kind: str) -> tuple[Any, Any]:
    """Return the fitted model inside any searches and pipelines, and its features' names."""
    names = None
    while isinstance(estimator, Pipeline) or hasattr(estimator, "best_estimator_"):
        if not isinstance(estimator, Pipeline):
            estimator = estimator.best_estimator_
            continue
        steps = [step for _, step in estimator.steps if step not in (None, "passthrough")]
        # The last step of the right kind: a selector may be followed by another model.
        last = max((i for i, step in enumerate(steps) if hasattr(step, attribute)), default=-1)
        for step in steps[:last]:
            known, names = names, None
            with suppress(AttributeError, ValueError):
                names = step.get_feature_names_out(known)
        estimator = steps[last]
    check_is_fitted(estimator)
    if hasattr(estimator, "search_"):  # an automatic model, whose features are its terms
        names = estimator.term_names_
        estimator = estimator if hasattr(estimator, attribute) else estimator.search_
    if not hasattr(estimator, attribute):
        raise TypeError(f"estimator must be {kind}; got {type(estimator).__name__}.")
    return estimator, getattr(estimator, "feature_names_in_", None) if names is None else names


def first_given(*values: Any) -> Any:
    return next((value for value in values if value is not None), None)


def labels_of(names: Any, features: Array, n_features: int) -> list[str]:
    if names is None:
        return [f"x{j}" for j in features]
    names = list(names)
    if len(names) != n_features:
        raise ValueError(f"feature_names has {len(names)} names for {n_features} features.")
    return [shortened(names[j]) for j in features]


def shortened(name: Any, longest: int = LONGEST_NAME) -> str:
    text = " ".join(str(name).split())
    half = longest // 2
    return text if len(text) <= longest else f"{text[: half - 1]}…{text[-half:]}"


def largest(sizes: Array, count: Any, name: str) -> Array:
    """Return the places of at most `count` nonzero sizes, largest first."""
    order = np.argsort(-sizes, kind="stable")[: check_count(count, name)]
    return order[sizes[order] > 0]


def legend(ax: Any, handles: Sequence[Any], labels: Sequence[str], **options: Any) -> None:
    """Draw a legend that shows every label as it is, even one that starts with an underscore."""
    if handles:
        options |= {"edgecolor": "none", "framealpha": 0.9, "fontsize": "small"}
        box = ax.legend(handles, ["-"] * len(handles), **options)
        for text, label in zip(box.get_texts(), labels, strict=True):
            text.set(text=label, **LITERAL)


def name_rows(ax: Any, labels: list[str], n_all: int) -> None:
    """Label rows from the top down, and say so if some of the `n_all` are left out."""
    ax.set_yticks(range(len(labels)), labels, **LITERAL)
    ax.set_ylim(max(len(labels), 1) - 0.5, -0.5)
    if not labels:
        ax.text(0.5, 0.5, "No feature is selected", ha="center", transform=ax.transAxes)
    elif len(labels) < n_all:
        ax.set_ylabel(f"The top {len(labels)} of {n_all} features")


def grid_axis(ax: Any, grid: Array, parameter: str) -> Array:
    """Lay out the x axis from the simplest model, and return where the grid's values go."""
    ax.set_xlabel(parameter)
    if parameter == "n_nonzero_coefs":
        ax.xaxis.get_major_locator().set_params(integer=True)
        return grid
    if np.all((grid > 0) & (grid < np.inf)):
        ax.set_xscale("log")
        ax.xaxis.set_inverted(parameter == "alpha")
        return grid
    values, places = np.unique(grid, return_inverse=True)  # zero or infinity: space them evenly
    ticks = np.unique(np.linspace(0, len(values) - 1, 7).round().astype(int))
    ax.set_xticks(ticks, [f"{value:.3g}" for value in values[ticks]])
    ax.xaxis.set_inverted(parameter == "alpha")
    return places


def for_target(value: Any, target: Any) -> Any:
    """Return one target's share of an attribute, which is a list if there are several."""
    values = value if isinstance(value, list) else [value]
    if check_count(target, "target", least=0) >= len(values):
        raise ValueError(f"target must be below {len(values)}; got {target}.")
    return values[target]
