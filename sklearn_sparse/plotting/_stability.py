"""The selection frequencies of stability selection."""

from typing import Any, Self

import numpy as np

from ._base import Display, documented, first_given, labels_of, largest, name_rows, unwrap


@documented
class StabilityDisplay(Display):
    """How often each feature was picked, with the threshold and the bound that goes with it.

    Parameters
    ----------
    frequencies : ndarray of shape (n_features,)
    threshold : float
    expected_false : float, default=None
    feature_names : array-like of shape (n_features,), default=None

    Attributes
    ----------
    features_ : ndarray
        The indices of those shown, from the top.
    artist_ : matplotlib BarContainer
    {drawn}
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
    @documented
    def from_estimator(
        cls, estimator: Any, *, feature_names: Any = None, max_features: int = 20, ax: Any = None
    ) -> Self:
        """Plot the frequencies of a :class:`~sklearn_sparse.StabilitySelection`.

        Parameters
        ----------
        estimator : fitted estimator, pipeline or search
        {names}
        max_features : int, default=20
        {ax}
        """
        model, names = unwrap(estimator, "frequencies_", "a StabilitySelection")
        return cls(
            model.frequencies_,
            model.threshold_,
            expected_false=model.expected_false_,
            feature_names=first_given(feature_names, names),
        ).plot(ax, max_features=max_features)

    def plot(self, ax: Any = None, *, max_features: int = 20) -> Self:
        """Draw on ``ax``, or on a new figure."""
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
