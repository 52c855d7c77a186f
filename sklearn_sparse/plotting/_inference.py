"""False discovery rates along a path, and confidence intervals."""

from __future__ import annotations

from typing import Any, Self

import numpy as np

from .._input.parameters import check_count, check_numbers
from ..inference import FalseDiscoveryRates
from ._base import Display, grid_axis, labels_of, legend, name_rows


class FalseDiscoveryDisplay(Display):
    """The marginal false discovery rate along a path, and the number of features.

    Parameters
    ----------
    rates : FalseDiscoveryRates
        The result of :func:`~sklearn_sparse.inference.false_discovery_rates`.

    Attributes
    ----------
    line_ : matplotlib Line2D
        The rate.
    ax_ : matplotlib Axes
        The axes drawn on.
    figure_ : matplotlib Figure
        Their figure.

    See Also
    --------
    sklearn_sparse.inference.false_discovery_rates : Finds the rates.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_sparse import PicassoRegressor
    >>> from sklearn_sparse.inference import false_discovery_rates
    >>> from sklearn_sparse.plotting import FalseDiscoveryDisplay
    >>> X, y = load_diabetes(return_X_y=True)
    >>> rates = false_discovery_rates(PicassoRegressor(penalty="l1").fit(X, y), X, y)
    >>> FalseDiscoveryDisplay(rates).plot().ax_.get_ylabel()
    'Marginal false discovery rate'
    """

    def __init__(self, rates: FalseDiscoveryRates) -> None:
        self.rates = rates

    def plot(self, ax: Any = None) -> Self:
        """Draw on ``ax``, or on a new figure.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            None makes a new figure.

        Returns
        -------
        self
            The display, with what it drew in its attributes.
        """
        rates = self.rates
        if not isinstance(rates, FalseDiscoveryRates):
            raise TypeError(f"rates must come from false_discovery_rates; got {rates!r}.")
        ax = self._open(ax)
        x = grid_axis(ax, rates.alphas, "alpha")
        [self.line_] = ax.plot(x, rates.marginal_path)
        own = ax.axvline(
            x[rates.alphas == rates.alpha][0], color="0.2", linestyle="--", linewidth=1
        )
        ax.set(ylim=(-0.02, 1.02), ylabel="Marginal false discovery rate")
        label = f"The model: about {rates.expected_false:.2g} of {rates.n_selected} are noise"
        legend(ax, [own], [label], loc="upper left")
        top, ticks = ax.secondary_xaxis("top"), np.unique(np.linspace(0, len(x) - 1, 8).astype(int))
        top.set_xticks(x[ticks], rates.n_selected_path[ticks])
        top.minorticks_off()
        top.set_xlabel("Features")
        return self


class IntervalDisplay(Display):
    """A forest plot of confidence intervals, with those furthest from zero at the top.

    Parameters
    ----------
    intervals : array-like of shape (n_features, 2)
        The result of :func:`~sklearn_sparse.inference.confidence_intervals`.
    feature_names : array-like of shape (n_features,), default=None
        A name for each interval. None names them "x0", "x1" and so on.
    coef : array-like of shape (n_features,), default=None
        The sparse model's own coefficients, to mark beside the intervals.

    Attributes
    ----------
    features_ : ndarray
        The rows of ``intervals`` that are shown, from the top.
    artist_ : matplotlib LineCollection
        The intervals.
    ax_ : matplotlib Axes
        The axes drawn on.
    figure_ : matplotlib Figure
        Their figure.

    See Also
    --------
    sklearn_sparse.inference.confidence_intervals : Finds the intervals.

    Examples
    --------
    >>> from sklearn_sparse.plotting import IntervalDisplay
    >>> IntervalDisplay([[-1, 2], [3, 4], [-3, -1]]).plot().features_
    array([1, 2, 0])
    """

    def __init__(self, intervals: Any, *, feature_names: Any = None, coef: Any = None) -> None:
        self.intervals, self.feature_names, self.coef = intervals, feature_names, coef

    def plot(self, ax: Any = None, *, max_features: int = 20) -> Self:
        """Draw on ``ax``, or on a new figure.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            None makes a new figure.
        max_features : int, default=20
            The most intervals to show. Infinite ones are never shown.

        Returns
        -------
        self
            The display, with what it drew in its attributes.
        """
        intervals = check_numbers(self.intervals, "intervals")
        if intervals.shape[1:] != (2,):
            raise ValueError(f"intervals must have two columns; got shape {intervals.shape}.")
        if self.coef is not None and np.size(self.coef) != len(intervals):
            raise ValueError(
                f"coef has {np.size(self.coef)} entries for {len(intervals)} intervals."
            )
        finite = np.flatnonzero(np.isfinite(intervals).all(axis=1))
        lower, upper = intervals[finite].T
        order = np.argsort(-abs(lower + upper) / np.maximum(upper - lower, 1e-150), kind="stable")
        self.features_ = shown = finite[order[: check_count(max_features, "max_features")]]
        labels = labels_of(self.feature_names, shown, len(intervals))
        (lower, upper), rows = intervals[shown].T, np.arange(len(shown))

        ax = self._open(ax, height=1.5 + 0.2 * len(shown))
        colors = np.where((lower > 0) | (upper < 0), "tab:blue", "0.6").tolist()
        self.artist_ = ax.hlines(rows, lower, upper, colors or None)
        ax.scatter((lower + upper) / 2, rows, 15, colors or None)
        if self.coef is not None:
            marks = ax.scatter(np.ravel(self.coef)[shown], rows, 20, "tab:red", marker="x")
            legend(ax, [marks], ["The sparse model"], loc="best")
        ax.axvline(0, color="0.2", linewidth=0.8)
        ax.set_xlabel("Coefficient")
        name_rows(ax, labels, len(intervals))
        return self
