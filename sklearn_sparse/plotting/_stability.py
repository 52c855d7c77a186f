"""The selection frequencies of stability selection."""

from typing import Any, Self

import numpy as np

from ._base import Display, first_given, labels_of, largest, name_rows, unwrap


class StabilityDisplay(Display):
    """How often each feature was picked, with the threshold and the bound that goes with it.

    Parameters
    ----------
    frequencies : ndarray of shape (n_features,)
        The share of the subsamples that picked each feature.
    threshold : float
        The share from which a feature is selected.
    expected_false : float, default=None
        The bound on the expected number of false selections, for the title.
    feature_names : array-like of shape (n_features,), default=None
        None names them "x0", "x1" and so on.

    Attributes
    ----------
    features_ : ndarray
        The indices of those shown, from the top.
    artist_ : matplotlib BarContainer
        The bars.
    ax_ : matplotlib Axes
        The axes drawn on.
    figure_ : matplotlib Figure
        Their figure.

    See Also
    --------
    sklearn_sparse.StabilitySelection : Finds the frequencies.

    References
    ----------
    N. Meinshausen and P. Bühlmann (2010). Stability selection. Journal of the Royal Statistical
    Society B 72.

    Examples
    --------
    >>> from sklearn_sparse.plotting import StabilityDisplay
    >>> display = StabilityDisplay([0.2, 0.95, 0.0, 0.7], threshold=0.6).plot()
    >>> display.features_, display.ax_.get_title()
    (array([1, 3, 0]), '2 selected')
    """

    def __init__(
        self,
        frequencies: Any,
        threshold: float,
        *,
        expected_false: float | None = None,
        feature_names: Any = None,
    ) -> None:
        self.frequencies, self.threshold = frequencies, threshold
        self.expected_false, self.feature_names = expected_false, feature_names

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, feature_names: Any = None, max_features: int = 20, ax: Any = None
    ) -> Self:
        """Plot the frequencies of a :class:`~sklearn_sparse.StabilitySelection`.

        Parameters
        ----------
        estimator : fitted estimator, pipeline or search
            A ``StabilitySelection``, or a pipeline or search that holds one.
        feature_names : array-like of shape (n_features,), default=None
            None takes those that the estimator, or the pipeline before it, has seen.
        max_features : int, default=20
            The most features to show.
        ax : matplotlib Axes, default=None
            None makes a new figure.

        Returns
        -------
        StabilityDisplay
            The display, already drawn.
        """
        model, names = unwrap(estimator, "frequencies_", "a StabilitySelection")
        return cls(
            model.frequencies_,
            model.threshold_,
            expected_false=model.expected_false_,
            feature_names=first_given(feature_names, names),
        ).plot(ax, max_features=max_features)

    def plot(self, ax: Any = None, *, max_features: int = 20) -> Self:
        """Draw on ``ax``, or on a new figure.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            None makes a new figure.
        max_features : int, default=20
            The most features to show.

        Returns
        -------
        self
            The display, with what it drew in its attributes.
        """
        frequencies = np.asarray(self.frequencies)
        self.features_ = shown = largest(frequencies, max_features, "max_features")
        labels = labels_of(self.feature_names, shown, len(frequencies))
        is_selected = frequencies >= self.threshold
        title = f"{is_selected.sum()} selected"
        if self.expected_false is not None:
            title += f"; at most {self.expected_false:.2g} false on average"

        ax = self._open(ax, height=1.5 + 0.2 * len(shown))
        colors = np.where(is_selected[shown], "tab:blue", "silver").tolist()
        self.artist_ = ax.barh(range(len(shown)), frequencies[shown], color=colors or None)
        ax.axvline(self.threshold, color="0.2", linestyle="--", linewidth=1)
        ax.set(xlim=(0, 1), xlabel="Share of the subsamples that picked the feature", title=title)
        name_rows(ax, labels, len(frequencies))
        return self
