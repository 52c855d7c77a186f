"""The coefficients along a path."""

from __future__ import annotations

from typing import Any, Self

import numpy as np

from ..linear_model import RegularizationPath
from ._base import (
    Display,
    first_given,
    for_target,
    grid_axis,
    labels_of,
    largest,
    legend,
    unwrap,
)


class PathDisplay(Display):
    """Each coefficient along a path, with the largest ones named.

    With several classes or targets, a line is the norm of a feature's coefficients.

    Parameters
    ----------
    path : RegularizationPath
        The result of a path function, or the ``path_`` of a cross-validated linear model.
    feature_names : array-like of shape (n_features,), default=None
        None names them "x0", "x1" and so on.
    chosen : int, default=None
        The place on the path of a model to mark. Its largest coefficients are the named ones;
        otherwise the first to enter are.

    Attributes
    ----------
    lines_ : list of matplotlib Line2D
        Those of the named features.
    ax_ : matplotlib Axes
        The axes drawn on.
    figure_ : matplotlib Figure
        Their figure.

    See Also
    --------
    CrossValidationDisplay : The held-out scores along the path.
    CoefficientDisplay : The coefficients of one model.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_sparse import PicassoRegressorCV
    >>> from sklearn_sparse.plotting import PathDisplay
    >>> model = PicassoRegressorCV(alphas=20).fit(*load_diabetes(return_X_y=True))
    >>> display = PathDisplay.from_estimator(model, max_labels=3)
    >>> len(display.lines_)
    3
    """

    def __init__(
        self, path: RegularizationPath, *, feature_names: Any = None, chosen: int | None = None
    ) -> None:
        self.path, self.feature_names, self.chosen = path, feature_names, chosen

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        feature_names: Any = None,
        target: int = 0,
        max_labels: int = 10,
        ax: Any = None,
    ) -> Self:
        """Plot the path of a cross-validated linear model, and mark its choice.

        Parameters
        ----------
        estimator : fitted estimator, pipeline or search
            A cross-validated linear model, or a pipeline or search that holds one.
        feature_names : array-like of shape (n_features,), default=None
            None takes those that the estimator, or the pipeline before it, has seen.
        target : int, default=0
            Which of several targets.
        max_labels : int, default=10
            The most features to name in the legend.
        ax : matplotlib Axes, default=None
            None makes a new figure.

        Returns
        -------
        PathDisplay
            The display, already drawn.
        """
        kind = "a cross-validated linear model (for a path function's result, use from_path)"
        model, names = unwrap(estimator, "path_", kind)
        path = for_target(model.path_, target)
        if not isinstance(path, RegularizationPath):
            raise TypeError(f"estimator must be {kind}; got {type(model).__name__}.")
        value = np.atleast_1d(getattr(model, f"{path.parameter}_"))[target]
        chosen = int(np.argmax(path.alphas == value))
        display = cls(path, feature_names=first_given(feature_names, names), chosen=chosen)
        return display.plot(ax, max_labels=max_labels)

    @classmethod
    def from_path(
        cls,
        path: RegularizationPath,
        *,
        feature_names: Any = None,
        max_labels: int = 10,
        ax: Any = None,
    ) -> Self:
        """Plot the result of a path function.

        Parameters
        ----------
        path : RegularizationPath
            The result of a path function, or the ``path_`` of a cross-validated linear model.
        feature_names : array-like of shape (n_features,), default=None
            None names them "x0", "x1" and so on.
        max_labels : int, default=10
            The most features to name in the legend.
        ax : matplotlib Axes, default=None
            None makes a new figure.

        Returns
        -------
        PathDisplay
            The display, already drawn.
        """
        return cls(path, feature_names=feature_names).plot(ax, max_labels=max_labels)

    def plot(self, ax: Any = None, *, max_labels: int = 10) -> Self:
        """Draw on ``ax``, or on a new figure.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            None makes a new figure.
        max_labels : int, default=10
            The most features to name in the legend.

        Returns
        -------
        self
            The display, with what it drew in its attributes.
        """
        path = self.path
        if not isinstance(path, RegularizationPath):
            raise TypeError(f"path must be a RegularizationPath; got {type(path).__name__}.")
        coefs = path.coefs if path.coefs.ndim == 3 else path.coefs[None]
        used = np.flatnonzero(coefs.any(axis=(0, 2)))
        curves = coefs[0, used] if len(coefs) == 1 else np.linalg.norm(coefs[:, used], axis=0)
        sizes = np.count_nonzero(curves, axis=1)
        if self.chosen is not None and curves[:, self.chosen].any():
            sizes = abs(curves[:, self.chosen])
        named = largest(sizes, max_labels, "max_labels")
        labels = labels_of(self.feature_names, used[named], coefs.shape[1])

        ax = self._open(ax)
        x = grid_axis(ax, path.alphas, path.parameter)
        ax.plot(x, np.delete(curves, named, axis=0).T, color="0.8", linewidth=0.7)
        marker = "o" if len(x) < 15 else None
        self.lines_ = [
            ax.plot(x, curves[row], ["-", "--", ":"][i // 10 % 3], color=f"C{i}", marker=marker)[0]
            for i, row in enumerate(named)
        ]
        handles = list(self.lines_)
        if self.chosen is not None:
            handles.append(ax.axvline(x[self.chosen], color="0.2", linestyle="--", linewidth=1))
            labels.append(f"chosen {path.parameter}")
        ax.set_ylabel("Coefficient" if len(coefs) == 1 else "Norm of the coefficients")
        legend(ax, handles, labels, loc="upper left", bbox_to_anchor=(1, 1))
        return self
