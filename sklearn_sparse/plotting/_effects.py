"""The effects of an automatic model, each in a panel with the density of the data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from .._input.parameters import check_count
from .._solvers.core.problem import Array
from ..linear_model._auto.effects import Profile
from ._base import LITERAL, Display, legend, shortened, unwrap

PANEL_WIDTH, PANEL_HEIGHT, N_COLUMNS = 3.7, 2.9, 3  # in inches, and panels in a row
MOST_BARS, MOST_TICKS, TICK_LETTERS = 12, 5, 20  # that can be read in a panel
DOT_WIDTH = 70  # in points, of the largest dots of all cells in a row of a heat map
DENSITY_HEIGHT = 0.22  # of a panel
SKEWED = 0.15  # if the middle 80% of the rows take less of the range, the axis is logarithmic


class EffectDisplay(Display):
    """What each column, cycle and pair adds to an automatic model's linear predictor.

    A number is a line or a curve, over the density of the rows in grey. A category is bars, with
    each level's share of the rows. A pair is a heat map, with dots that grow with the rows. Effects
    are against the average row. Make one with :meth:`from_estimator`.

    Parameters
    ----------
    profiles : list
        The effects in the cells of their axes, as :meth:`from_estimator` finds them.

    Attributes
    ----------
    names_ : list
        The effects that are shown, the most important first.
    axes_ : ndarray of matplotlib Axes
        The panel of each.
    ax_ : matplotlib Axes
        The first panel.
    figure_ : matplotlib Figure
        Their figure.

    See Also
    --------
    sklearn_sparse.AutoSparseRegressor : Fits such effects; its ``explain`` gives them row by row.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_sparse import AutoSparseRegressor
    >>> from sklearn_sparse.plotting import EffectDisplay
    >>> model = AutoSparseRegressor(curves=True).fit(*load_diabetes(return_X_y=True, as_frame=True))
    >>> EffectDisplay.from_estimator(model, features=["bmi", "s5"]).names_
    ['bmi', 's5']
    """

    def __init__(self, profiles: Sequence[Profile]) -> None:
        self.profiles = profiles

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any = None,
        features: Sequence[Any] | None = None,
        *,
        max_features: int = 12,
        target: int = 0,
        ax: Any = None,
    ) -> Self:
        """Draw the effects of a fitted automatic model.

        Parameters
        ----------
        estimator : fitted automatic model
            It may be inside a search or a pipeline.
        X : data frame or array-like, default=None
            The rows whose density is shown, as the model takes them. None is those of the fit, for
            which the model keeps its curves and pairs, and its 25 most important effects.
        features : list, default=None
            The effects, by their names in the summary; a pair may be a tuple of two names. None is
            the most important.
        max_features : int, default=12
            The most effects to draw if they are not named.
        target : int, default=0
            The position of the class or the target, if there are several.
        ax : matplotlib Axes or array of them, default=None
            One for each effect, or one to divide. None makes a new figure.

        Returns
        -------
        EffectDisplay
            The display, with what it drew in its attributes.
        """
        model = unwrap(estimator, "explain", "an automatic model")[0]
        profiles = model._profiles_of(X)
        if X is None and not profiles and np.any(model.coef_):
            raise ValueError(
                "A model from an earlier release lacks the density of its rows; pass X."
            )
        if features is None:
            profiles = profiles[: check_count(max_features, "max_features")]
        else:
            profiles = [
                _find(name, profiles)
                for name in ([features] if isinstance(features, str) else features)
            ]
        return cls(profiles).plot(ax, target=target)

    def plot(self, ax: Any = None, *, target: int = 0) -> Self:
        """Draw on ``ax``, or on a new figure.

        Parameters
        ----------
        ax : matplotlib Axes or array of them, default=None
            One for each effect, or one to divide. None makes a new figure.
        target : int, default=0
            The position of the class or the target, if there are several.

        Returns
        -------
        self
            The display, with what it drew in its attributes.
        """
        n_outputs = min((each.values.shape[-1] for each in self.profiles), default=np.inf)
        if check_count(target, "target", least=0) >= n_outputs:
            raise ValueError(f"target must be below {n_outputs}; got {target}.")
        self.axes_ = self._panels(ax, max(len(self.profiles), 1))
        self.ax_, self.names_ = self.axes_[0], [each.name for each in self.profiles]
        if not self.profiles:
            self.ax_.text(
                0.5, 0.5, "No column is selected", ha="center", transform=self.ax_.transAxes
            )
        for panel, profile in zip(self.axes_, self.profiles, strict=False):
            values = profile.values[..., target]
            if profile.kind == "pair":
                _draw_pair(panel, profile, values)
            elif profile.knots is not None and len(values) > 2:
                _draw_number(panel, profile, values, target)
            elif profile.knots is None and profile.kind == "curve" and len(values) > MOST_BARS:
                _draw_curve(panel, np.arange(len(values)), values, profile.shares)
                _mark_cells(panel.xaxis, profile.ticks[0], MOST_TICKS)
            else:
                _draw_bars(panel, profile, values, target)
            panel.set_title(shortened(profile.name), fontsize="medium", **LITERAL)
            panel.tick_params(labelsize="small")
        return self

    def _panels(self, ax: Any, count: int) -> Array:
        if np.ndim(ax):
            if np.size(ax) < count:
                raise ValueError(f"ax has {np.size(ax)} axes, and there are {count} effects.")
            self.figure_ = np.ravel(ax)[0].figure
            return np.ravel(ax)[:count]
        n_rows, n_columns = -(-count // N_COLUMNS), min(count, N_COLUMNS)
        whole = self._open(ax, PANEL_HEIGHT * n_rows, PANEL_WIDTH * n_columns)
        if count == 1:
            return np.array([whole])
        grid = whole.get_subplotspec().subgridspec(n_rows, n_columns)
        whole.remove()
        return np.array([self.figure_.add_subplot(grid[i]) for i in range(count)])


def _find(name: Any, profiles: list[Profile]) -> Profile:
    for profile in profiles:
        if profile.name == name or (
            isinstance(name, tuple) and set(name) == set(profile.axis_names)
        ):
            return profile
    raise ValueError(
        f"features has {name!r}, which is no effect that the model can show. It has "
        f"{[each.name for each in profiles]}; for any other that is selected, pass X."
    )


def _draw_curve(ax: Any, x: Array, values: Array, shares: Array) -> None:
    """Draw the values, and beneath them the rows' density along the axis as it is scaled."""
    ax.plot(x, values, color="tab:blue", linewidth=2)
    ax.axhline(0, color="0.2", linewidth=0.6)
    ax.set_ylabel("Effect", fontsize="small")
    style = {"color": "0.85", "zorder": 0, "transform": ax.get_xaxis_transform()}
    if len(x) <= MOST_BARS:  # The rows have no values but these.
        ax.vlines(x, 0, shares * DENSITY_HEIGHT / (shares.max() or 1), linewidth=8, **style)
        return
    scale = ax.xaxis.get_transform()
    places = scale.transform(np.asarray(ax.convert_xunits(x), float))
    ends = np.concatenate([places[:1], (places[1:] + places[:-1]) / 2, places[-1:]])
    edges = np.linspace(ends[0], ends[-1], min(len(x), 24) + 1)
    density = np.diff(np.interp(edges, ends, np.append(0, shares.cumsum())))
    heights = np.append(density, 0) * DENSITY_HEIGHT / (density.max() or 1)
    ax.fill_between(scale.inverted().transform(edges), heights, step="post", linewidth=0, **style)


def _draw_number(ax: Any, profile: Profile, values: Array, target: int) -> None:
    x, shares = np.asarray(profile.knots), profile.shares
    if x.dtype.kind == "M":
        from matplotlib import dates

        ax.xaxis.set_major_locator(
            locator := dates.AutoDateLocator(minticks=3, maxticks=MOST_TICKS)
        )
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    else:
        low, high = np.interp([0.1, 0.9], shares.cumsum() / (shares.sum() or 1), x)
        if (
            profile.kind == "curve"
            and high - low < SKEWED * np.ptp(x)
            and low < (high - low) / 4
            and high > 0
        ):
            linear = 10 ** np.floor(np.log10(np.quantile(abs(x[x != 0]), 0.2)))
            ax.set_xscale("symlog", linthresh=linear, linscale=0.6)
            ax.set_xlim(x[0], x[-1])
            ax.set_xticks([each for each in ax.get_xticks() if not 0 < abs(each) < linear])
    _draw_curve(ax, x, values, shares)
    ax.set_xlim(x[0], x[-1])
    if profile.in_gaps is not None:
        line = ax.axhline(profile.in_gaps[target], color="tab:orange", linestyle="--", linewidth=1)
        legend(ax, [line], ["missing"], loc="best")


def _draw_bars(ax: Any, profile: Profile, values: Array, target: int) -> None:
    """Draw the levels that add the most variance, in their own order."""
    ticks, shares = profile.ticks[0], profile.shares
    if profile.in_gaps is not None:
        ticks, values = [*ticks, "(missing)"], np.append(values, profile.in_gaps[target])
        shares = np.append(shares, max(1 - shares.sum(), 0))
    shown = np.sort(np.argsort(-shares * values**2, kind="stable")[:MOST_BARS])
    ax.barh(range(len(shown)), values[shown], color="tab:blue")
    ax.axvline(0, color="0.2", linewidth=0.6)
    percents = [f"{share:.0%}" if share >= 0.01 else "<1%" for share in shares]
    labels = [f"{shortened(ticks[i], TICK_LETTERS)} ({percents[i]})" for i in shown]
    ax.locator_params("x", nbins=MOST_TICKS - 1)
    ax.set_yticks(range(len(shown)), labels, **LITERAL)
    ax.yaxis.set_inverted(True)
    more = f", for {len(shown)} of {len(values)} levels" if len(shown) < len(values) else ""
    ax.set_xlabel(f"Effect{more}", fontsize="small")


def _draw_pair(ax: Any, profile: Profile, values: Array) -> None:
    """Draw a cell for each two knots or levels, so that the axes are spaced mostly by rank."""
    if len(values) < values.shape[1]:  # Long labels fit best on the vertical axis.
        values, shares, order = values.T, profile.shares.T, (1, 0)
    else:
        shares, order = profile.shares, (0, 1)
    reach = abs(values[shares > 0]).max(initial=0) or 1
    image = ax.imshow(values.T, "RdBu_r", vmin=-reach, vmax=reach, origin="lower", aspect="auto")
    ax.figure.colorbar(image, ax=ax).ax.tick_params(labelsize="small")
    x, y = np.nonzero(shares)
    sizes = (DOT_WIDTH / max(len(values), MOST_BARS)) ** 2 * shares[x, y] / (shares.max() or 1)
    ax.scatter(x, y, sizes, "0.1", linewidths=0, alpha=0.7)
    for axis, i in zip((ax.xaxis, ax.yaxis), order, strict=True):
        ticks = profile.ticks[i]
        _mark_cells(axis, ticks, MOST_TICKS if len(ticks) > MOST_BARS else MOST_BARS)
        axis.set_label_text(shortened(profile.axis_names[i]), fontsize="small", **LITERAL)


def _mark_cells(axis: Any, ticks: list[str], most: int) -> None:
    cells = np.unique(np.linspace(0, len(ticks) - 1, min(most, len(ticks))).round().astype(int))
    labels = [shortened(ticks[i], TICK_LETTERS) for i in cells]
    is_crowded = axis.axis_name == "x" and sum(map(len, labels)) > TICK_LETTERS
    slant = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
    axis.set_ticks(cells, labels, **LITERAL, **slant)
