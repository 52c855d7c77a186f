"""The nonzero coefficients of a linear model, and the loadings of a decomposition."""

from typing import Any, Self

import numpy as np

from ._base import (
    LITERAL,
    Display,
    first_given,
    labels_of,
    largest,
    name_rows,
    shortened,
    unwrap,
)


def _heat_map(ax: Any, table: Any, columns: list[str], label: str) -> Any:
    """Draw the table. Exact zeros stay blank, which sets them apart from small values."""
    limit = abs(table).max(initial=0) or 1
    cells = np.ma.masked_equal(table if len(table) else np.zeros((1, len(columns))), 0)
    image = ax.imshow(
        cells, cmap="coolwarm", vmin=-limit, vmax=limit, aspect="auto", interpolation="nearest"
    )
    is_crowded = sum(len(column.split("\n")[-1]) + 2 for column in columns) > 70
    ax.set_xticks(range(len(columns)), columns, rotation=90 * is_crowded, **LITERAL)
    ax.figure.colorbar(image, ax=ax, label=label)
    return image


class CoefficientDisplay(Display):
    """The selected coefficients, largest first: as bars, or with several outputs as a heat map.

    They are in the units of the model's input, so their sizes compare only if those units do.

    Parameters
    ----------
    coef : ndarray of shape (n_features,) or (n_outputs, n_features)
        The coefficients.
    feature_names : array-like of shape (n_features,), default=None
        None names them "x0", "x1" and so on.
    output_names : array-like of shape (n_outputs,), default=None
        The names of the classes or targets. None numbers them.

    Attributes
    ----------
    features_ : ndarray
        The indices of those shown, from the top.
    artist_ : matplotlib BarContainer or AxesImage
        The bars, or the heat map.
    ax_ : matplotlib Axes
        The axes drawn on.
    figure_ : matplotlib Figure
        Their figure.

    See Also
    --------
    PathDisplay : The coefficients along a whole path.
    LoadingsDisplay : The components of a decomposition.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_sparse import PicassoRegressor
    >>> from sklearn_sparse.plotting import CoefficientDisplay
    >>> model = PicassoRegressor().fit(*load_diabetes(return_X_y=True))
    >>> display = CoefficientDisplay.from_estimator(model, max_features=2)
    >>> display.features_
    array([2, 8])
    """

    def __init__(self, coef: Any, *, feature_names: Any = None, output_names: Any = None) -> None:
        self.coef, self.feature_names, self.output_names = coef, feature_names, output_names

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, feature_names: Any = None, max_features: int = 30, ax: Any = None
    ) -> Self:
        """Plot the coefficients of a linear model.

        Parameters
        ----------
        estimator : fitted estimator, pipeline or search
            A linear model, or a pipeline or search that holds one.
        feature_names : array-like of shape (n_features,), default=None
            None takes those that the estimator, or the pipeline before it, has seen.
        max_features : int, default=30
            The most features to show.
        ax : matplotlib Axes, default=None
            None makes a new figure.

        Returns
        -------
        CoefficientDisplay
            The display, already drawn.
        """
        model, names = unwrap(estimator, "coef_", "a linear model")
        return cls(
            model.coef_,
            feature_names=first_given(feature_names, names),
            output_names=getattr(model, "classes_", None),
        ).plot(ax, max_features=max_features)

    def plot(self, ax: Any = None, *, max_features: int = 30) -> Self:
        """Draw on ``ax``, or on a new figure.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            None makes a new figure.
        max_features : int, default=30
            The most features to show.

        Returns
        -------
        self
            The display, with what it drew in its attributes.
        """
        coef = np.atleast_2d(self.coef)
        sizes = abs(coef).max(axis=0)
        self.features_ = shown = largest(sizes, max_features, "max_features")
        labels = labels_of(self.feature_names, shown, len(sizes))
        ax = self._open(ax, height=1.5 + 0.2 * len(shown))
        if len(coef) == 1:
            colors = np.where(coef[0, shown] > 0, "tab:red", "tab:blue").tolist()
            self.artist_ = ax.barh(range(len(shown)), coef[0, shown], color=colors or None)
            ax.axvline(0, color="0.2", linewidth=0.8)
            ax.set_xlabel("Coefficient")
        else:
            outputs = [shortened(name) for name in first_given(self.output_names, range(len(coef)))]
            self.artist_ = _heat_map(ax, coef[:, shown].T, outputs, "Coefficient")
        name_rows(ax, labels, int(np.count_nonzero(sizes)))
        return self


class LoadingsDisplay(Display):
    """The loadings as a heat map, with each feature beside the others of its main component.

    Parameters
    ----------
    components : ndarray of shape (n_components, n_features)
        The loadings, with a row for each component.
    feature_names : array-like of shape (n_features,), default=None
        None names them "x0", "x1" and so on.
    explained_variance_ratio : ndarray of shape (n_components,), default=None
        The share of the variance to print under each component.

    Attributes
    ----------
    features_ : ndarray
        The indices of those shown, from the top.
    artist_ : matplotlib AxesImage
        The heat map.
    ax_ : matplotlib Axes
        The axes drawn on.
    figure_ : matplotlib Figure
        Their figure.

    See Also
    --------
    sklearn_sparse.SparsePCA : Finds sparse loadings.
    CoefficientDisplay : The coefficients of a linear model.

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> from sklearn_sparse import SparsePCA
    >>> from sklearn_sparse.plotting import LoadingsDisplay
    >>> model = SparsePCA(3, n_nonzero_coefs=8).fit(load_digits().data)
    >>> display = LoadingsDisplay.from_estimator(model, max_features=12)
    >>> len(display.features_)
    12
    """

    def __init__(
        self, components: Any, *, feature_names: Any = None, explained_variance_ratio: Any = None
    ) -> None:
        self.components, self.feature_names = components, feature_names
        self.explained_variance_ratio = explained_variance_ratio

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, feature_names: Any = None, max_features: int = 40, ax: Any = None
    ) -> Self:
        """Plot the components of a decomposition.

        Parameters
        ----------
        estimator : fitted estimator, pipeline or search
            A model with ``components_``, or a pipeline or search that holds one.
        feature_names : array-like of shape (n_features,), default=None
            None takes those that the estimator, or the pipeline before it, has seen.
        max_features : int, default=40
            The most features to show. The components take turns to show their largest loadings.
        ax : matplotlib Axes, default=None
            None makes a new figure.

        Returns
        -------
        LoadingsDisplay
            The display, already drawn.
        """
        model, names = unwrap(estimator, "components_", "a decomposition")
        return cls(
            model.components_,
            feature_names=first_given(feature_names, names),
            explained_variance_ratio=getattr(model, "explained_variance_ratio_", None),
        ).plot(ax, max_features=max_features)

    def plot(self, ax: Any = None, *, max_features: int = 40) -> Self:
        """Draw on ``ax``, or on a new figure.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            None makes a new figure.
        max_features : int, default=40
            The most features to show. The components take turns to show their largest loadings.

        Returns
        -------
        self
            The display, with what it drew in its attributes.
        """
        components = np.asarray(self.components)
        if not len(components):
            raise ValueError("The model has no components to show.")
        sizes = abs(components)
        ranks = np.argsort(np.argsort(-sizes, axis=1), axis=1)
        priority = ((sizes > 0) / (1 + ranks)).max(axis=0)
        shown = largest(priority, max_features, "max_features")
        order = np.lexsort([-sizes[:, shown].max(axis=0), sizes[:, shown].argmax(axis=0)])
        self.features_ = shown = shown[order]
        labels = labels_of(self.feature_names, shown, len(priority))
        columns = [str(index) for index in range(len(components))]
        if self.explained_variance_ratio is not None:
            columns = [f"{i}\n{share:.1%}" for i, share in enumerate(self.explained_variance_ratio)]

        ax = self._open(ax, height=1.8 + 0.17 * len(shown))
        self.artist_ = _heat_map(ax, components[:, shown].T, columns, "Loading")
        has_shares = self.explained_variance_ratio is not None
        ax.set_xlabel("Component, and its share of the variance" if has_shares else "Component")
        name_rows(ax, labels, int(np.count_nonzero(priority)))
        return self
