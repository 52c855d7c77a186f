"""The warnings of a linear fit, about what its numbers alone would not show."""

from collections.abc import Sequence

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..._input.outliers import warn_of_wild_cell, warn_of_wild_value
from ..._input.parameters import warn_unless_converged
from ..._input.units import warn_of_units
from ..._solvers.core.column_errors import list_columns
from ..._solvers.core.method import Method
from ..._solvers.core.problem import Array, Model
from ..._solvers.core.solutions import Solutions
from ..._solvers.penalized.separation import separating_features
from ..._warnings import warn
from ...exceptions import WeightsWarning
from .sample.base import Sample
from .settings.model import feature_weights

THIN_TAIL, FEWEST_IN_TAIL = 0.25, 15  # a share of the rows, and a number of them
PROVED_GAP = 1e-6  # rounding can leave a finished proof with this gap, however small tol is


def warn_if_unreliable(
    method: Method,
    spreads: Array,
    sample: Sample,
    optimality: float,
    shortfall: float,
    *,
    is_automatic: bool,
) -> None:
    """Warn of a wild value if the fit is in doubt; or else of units, and of a solver that gave up.

    `shortfall` is the `optimality` without the part that rounding explains.
    """
    model, harm = method.model, ""
    if not optimality <= model.tol:
        harm = f"The solver stopped at optimality {optimality:.2g}, above tol={model.tol:g}."
    elif is_automatic or not method.is_certified:
        harm = "It can decide which features are selected."
    if harm and _warn_of_outliers(model, sample, spreads, harm, has_failed=shortfall > model.tol):
        return
    if is_automatic and method.depends_on_units:
        warn_if_units_differ(model, spreads, sample)
    warn_if_unconverged(shortfall, model)


def _warn_of_outliers(
    model: Model, sample: Sample, spreads: Array, harm: str, *, has_failed: bool
) -> bool:
    """Warn of the first wild value in X, y, the offsets or the weights; return whether there is.

    Far weights are common, and so are far targets under a robust loss. They are named only if the
    solver `has_failed`.
    """
    spares_y = model.loss.is_robust and sample.has_rows and not has_failed
    rows = sample.inspected_rows()
    if rows is None:
        return False
    if warn_of_wild_cell(rows.X, spreads, sample.names, harm):
        return True
    is_measured = sample.kinds is None and not spares_y
    is_shifted = sample.subtracts_offset and sample.has_rows
    remedy = "" if model.loss.is_robust else " If it is real, a robust loss can bear it."
    by_row = [
        ("y", rows.y if is_measured else None, remedy),
        ("offset", None if spares_y else rows.offset, ""),
        ("y less the offset", sample.solver_y if is_measured and is_shifted else None, remedy),
        ("sample_weight", rows.weight if has_failed else None, ""),
    ]
    return any(
        warn_of_wild_value(column, place, harm, remedy)
        for place, values, remedy in by_row
        if values is not None
        for column in values.reshape(len(values), -1).T
    )


def warn_if_unconverged(optimality: float, model: Model) -> None:
    remedy = (
        f"Raise max_iter (now {model.max_iter}), ask for a sparser model, or set standardize=True."
    )
    warn_unless_converged(optimality, model.tol, remedy)


def warn_if_unproved(models: Sequence[tuple[Method, Solutions, int]]) -> None:
    """Warn of the gaps that stay open; each model is a position in a method's solutions."""
    unproved = [
        (solutions.gaps[position], solutions.alphas[position])
        for method, solutions, position in models
        if method.seeks_proof
        and solutions.gaps is not None
        and solutions.gaps[position] > max(method.model.tol, PROVED_GAP)
    ]
    if unproved:
        gap, size = max(unproved)
        others = f", the widest of {len(unproved)} models" if len(unproved) > 1 else ""
        warn(
            f"The best subset is not proved: at n_nonzero_coefs={size} the gap is {gap:.2%}"
            f"{others}. Another subset may have an objective that is lower by that share. Raise "
            "time_limit, or use fewer features or a larger ridge_alpha. If no time_limit was "
            "reached, some columns agree in so many digits that rounding hides the bound.",
            ConvergenceWarning,
        )


def warn_if_units_differ(model: Model, spreads: Array, sample: Sample) -> None:
    if model.standardize:
        return
    warn_of_units(sample.extents, spreads, sample.names, feature_weights(model))


def warn_if_tail_is_thin(model: Model, sample: Sample) -> None:
    """Warn if one side of the fit has too few rows for the criterion to read the noise."""
    if (share := model.loss.tail_share) >= THIN_TAIL:
        return
    n_beyond = share * sample.data().size
    if n_beyond < min(FEWEST_IN_TAIL, int(np.count_nonzero(feature_weights(model)))):
        warn(
            f"Only about {n_beyond:.0f} rows lie beyond this quantile, too few for alpha='auto' to "
            "choose among so many features: it may keep noise, or miss strong effects. Use the CV "
            "class, or a quantile nearer to 0.5."
        )


def warn_of_weights(sample: Sample, as_frequencies: str, as_relative: str) -> None:
    """Warn that the type of the weights matters; the last arguments say what each leads to."""
    assert sample.sample_weight is not None
    warn(
        f"sample_weight holds whole numbers, so the {sample.n_rows:,} rows were taken for "
        f"{sample.sample_weight.sum():,.0f} observations, which gives {as_frequencies}. As survey "
        f"weights or exposures they give {as_relative}; set weight_type='relative' for that, or "
        "weight_type='frequency' if they do count repeated rows.",
        WeightsWarning,
    )


def warn_if_supports_differ(sample: Sample, own: Sequence[Array], other: Sequence[Array]) -> None:
    """Warn if a target's support with frequency weights differs from that with relative ones."""
    for first, second in zip(own, other, strict=True):
        if not np.array_equal(first, second):
            size = "other" if len(first) == len(second) else len(second)
            warn_of_weights(sample, f"{len(first)} features", f"{size} features")
            return


def warn_if_no_minimum(method: Method, solutions: Solutions, position: int, target: Sample) -> None:
    if not method.model.loss.separable:
        return
    coef, spreads = solutions.coef(position), solutions.spreads
    scaled = coef * spreads if method.model.standardize else coef
    is_free = method.unresisted(scaled, solutions.alphas[position]) & (spreads > 0)
    if solutions.is_diverging and position == len(solutions.alphas) - 1:
        features = np.flatnonzero(coef.any(axis=0))
    elif not is_free.any():  # the usual case, which needs no copy of the rows
        return
    else:
        intercept = solutions.intercepts[:, position]
        features = separating_features(target.data(), method.model, coef, intercept, is_free)
    if len(features):
        warn(
            f"The {method.model.loss.separable} are separated, in all rows or in some, by "
            f"{list_columns(features, target.names)}, and nothing limits the coefficients there. "
            "So no minimum exists: the fit stopped once the gradient met tol, and its predictions "
            f"for such rows are overconfident. {method.separation_remedy}",
            ConvergenceWarning,
        )
