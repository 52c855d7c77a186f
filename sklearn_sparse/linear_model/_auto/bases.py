"""Chooses the functions of curves and pairs. Nothing here sees y.

A curve f of a number is penalised by the root of the integral of f'(u)², where u is mostly the
number's rank. So a long tail is not stretched, and a spike or a step takes a few knots. The
functions are scaled so that this roughness is the norm of their coefficients, which a group
penalty measures. Only those with the most variance for their roughness are kept.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..._solvers.core.problem import Array
from .axes import PERIODS, Axis, Categories, Cycle, Knots
from .cells import DATE
from .columns import Columns
from .encoding import Encoding
from .labels import FEWEST
from .smooth import Curve, Pair, products
from .terms import Levels

N_KNOTS = 32  # which places a step to within 4% of the rows
VALUE_SHARE = 0.25  # of u; it gives a long tail some knots, where ranks alone would give it one
# The detail that n rows can support grows as the cube root of n.
FUNCTIONS_PER_ROOT, FEWEST_FUNCTIONS, MOST_FUNCTIONS = 2.2, 8, N_KNOTS - 1
MOST_WORK = 4e10  # multiply-adds in the Gram matrix of all curves, which take about a second
PAIR_FUNCTIONS = 9  # of a number or a cycle in a pair, whose other axis multiplies them
MOST_PAIRED_LEVELS = 12  # the rarer levels have too few rows for effects of their own
FEWEST_PERIODS = 1.5  # that the dates must span, or the trend could not be told from the cycle
NEGLIGIBLE = 1e-8  # a function with this share of the variance is rounding error


def n_functions(n_observations: float, n_rows: int, n_curves: int) -> int:
    """Return how many functions a curve or a pair gets; `n_curves` counts those of all outputs."""
    supported = FUNCTIONS_PER_ROOT * np.cbrt(n_observations)
    affordable = np.sqrt(MOST_WORK / n_rows) / max(n_curves, 1)
    return int(np.clip(min(supported, affordable), FEWEST_FUNCTIONS, MOST_FUNCTIONS))


def place_knots(columns: Columns, j: int, weight: Array) -> tuple[Knots, Array]:
    """Return an axis without functions, with knots evenly spaced in u; and u there, from 0 to 1."""
    numbers = columns.vector(j)
    is_counted = ~np.isnan(numbers) & (weight > 0)
    if np.ptp(weight):
        values, codes = np.unique(numbers[is_counted], return_inverse=True)
        totals = np.bincount(codes, weight[is_counted])
    else:
        values, totals = np.unique(numbers[is_counted], return_counts=True)
    u = np.zeros(len(values))
    if len(values) > 1:
        for share, scale in (
            (1 - VALUE_SHARE, totals.cumsum() - totals / 2),
            (VALUE_SHARE, values),
        ):
            u += share * (scale - scale[0]) / (scale[-1] - scale[0])
    if len(values) > N_KNOTS:
        nearest = np.interp(np.linspace(0, 1, N_KNOTS), u, np.arange(len(u))).round()
        values, u = (each[np.unique(nearest).astype(int)] for each in (values, u))
    return Knots(j, np.empty((len(u), 0)), values, columns.kinds[j] == DATE), u


def learn_axes(
    encoding: Encoding, columns: Columns, weight: Array, most: int, *, has_cycles: bool
) -> list[Axis]:
    """Return an axis for each column that varies, and then those for the cycles of dates."""
    axes: list[Axis] = []
    cycles: list[Axis] = []
    for j in np.setdiff1d(columns.positions, [*encoding.ignored, *columns.labels]).tolist():
        knots, u = place_knots(columns, j, weight)
        # This is the covariance of Brownian motion, whose norm is that of the slope.
        axes.append(_with_functions(knots, np.minimum.outer(u, u), columns, weight, most))
        if has_cycles and knots.is_date:
            cycles += _cycles(j, np.ptp(knots.values), columns, weight, most)
    for term in encoding.terms:
        if isinstance(term, Levels):
            totals = weight @ term.basis(columns)
            frequent = np.sort(np.argsort(-totals, kind="stable")[:MOST_PAIRED_LEVELS])
            axis = Categories(int(term.owners[0]), np.empty((len(frequent), 0)), term, frequent)
            axes.append(
                _with_functions(axis, np.eye(len(frequent)), columns, weight, len(frequent))
            )
    return [axis for axis in (*axes, *cycles) if axis.functions.shape[1]]


def _cycles(j: int, span: float, columns: Columns, weight: Array, most: int) -> Iterator[Axis]:
    for name, period in PERIODS.items():
        if span >= FEWEST_PERIODS * period.days:
            size = len(period.ticks)
            lags = abs(np.subtract.outer(range(size), range(size))) / size
            covariance = lags * (lags - 1) if period.is_smooth else np.eye(size)  # a closed walk
            yield _with_functions(
                Cycle(j, np.empty((size, 0)), name), covariance, columns, weight, most
            )


def _with_functions(
    axis: Axis, covariance: Array, columns: Columns, weight: Array, most: int
) -> Axis:
    """Give the axis the principal components, over the rows, of effects with this covariance.

    They are uncorrelated and zero on average, and their variances fall and add up to one.
    """
    hats = axis.hats(columns)
    gram = (hats.T @ hats.multiply(weight[:, None] / weight.sum())).toarray()
    centering = np.eye(len(gram)) - gram.sum(axis=0) / gram.sum()
    variances, vectors = np.linalg.eigh(centering @ covariance @ centering.T)
    root = vectors * np.sqrt(variances.clip(0))
    return replace(axis, functions=_principal(root, gram, most))


def _principal(functions: Array, gram: Array, most: int) -> Array:
    """Return the rotations of these functions with the largest mean squares, which sum to one."""
    squares, vectors = np.linalg.eigh(functions.T @ gram @ functions)
    top = np.flatnonzero(squares > NEGLIGIBLE * max(squares[-1], NEGLIGIBLE))[::-1][:most]
    found = functions @ vectors[:, top] / np.sqrt(squares[top].sum())
    return found * np.where(np.sqrt(np.arange(len(found))) @ found < 0, -1, 1)  # not by rounding


def _equalized(functions: Array, variances: Array) -> Array:
    """Rotate uncorrelated functions until their variances are equal.

    The search standardises every column. After this rotation that keeps their norm a roughness.
    """
    functions, variances = functions.copy(), variances / variances.mean()
    left = list(range(len(variances)))
    while len(left) > 1:
        left.sort(key=variances.__getitem__)
        low, high = left[0], left.pop()
        share = np.clip(
            (1 - variances[low]) / max(variances[high] - variances[low], NEGLIGIBLE), 0, 1
        )
        cosine, sine = np.sqrt(share), np.sqrt(1 - share)
        functions[:, [high, low]] = functions[:, [high, low]] @ [[cosine, -sine], [sine, cosine]]
        variances[low] += variances[high] - 1
    return functions


def _term_fields(axis: Axis, kind: str, width: int) -> tuple[Array, list[str]]:
    return np.full(width, axis.column), [f"({kind} {i + 1})" for i in range(width)]


def make_curves(axes: list[Axis], columns: Columns, weight: Array, signs: Array) -> list[Curve]:
    """Return a curve along each axis that has room for one; `signs` marks the monotone columns."""
    curves = []
    for axis in axes:
        if isinstance(axis, Categories) or len(axis.functions) < FEWEST:
            continue
        hats = axis.hats(columns)
        if not signs[axis.column]:
            functions = _equalized(axis.functions, weight @ (hats @ axis.functions) ** 2)
        elif isinstance(
            axis, Knots
        ):  # Each is a ramp between two knots, so a sign fixes its slope.
            ramps, totals = np.tri(len(axis.values), len(axis.values) - 1, -1), weight @ hats
            functions = ramps - totals @ ramps / totals.sum()
        else:
            continue
        fields = _term_fields(axis, "curve", functions.shape[1])
        curves.append(Curve(*fields, replace(axis, functions=functions)))
    return curves


def coarse(axis: Axis) -> Axis:
    """Return the axis with the functions that it has in a pair."""
    is_smooth = not isinstance(axis, Categories)
    return replace(axis, functions=axis.functions[:, :PAIR_FUNCTIONS]) if is_smooth else axis


def make_pair(axes: Any, factors: Any, weight: Array, most: int) -> Pair | None:
    """Return the surface over two axes, or None if their main effects leave nothing of it.

    `factors` holds each axis's functions at the rows, after a constant. Their products lose all
    that a sum of the two axes' own functions explains, so a pair is apart from its main effects.
    """
    cells = products(*factors) * np.sqrt(weight / weight.sum())[:, None]
    gram = cells.T @ cells
    is_main = np.logical_or.outer(*(np.arange(each.shape[1]) == 0 for each in factors)).ravel()
    mixing = np.eye(len(gram))[:, ~is_main]
    mixing[is_main] = -np.linalg.lstsq(
        gram[is_main][:, is_main], gram[is_main][:, ~is_main], NEGLIGIBLE
    )[0]
    if np.sum(mixing * (gram @ mixing)) < np.sqrt(NEGLIGIBLE):
        return None
    mixing = _principal(mixing, gram, most)
    mixing = _equalized(mixing, np.sum(mixing * (gram @ mixing), axis=0))
    return Pair(*_term_fields(axes[0], "pair", mixing.shape[1]), axes[0], axes[1], mixing)
