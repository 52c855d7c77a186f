"""The body of every path function."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._model_selection.grids import Axis, Grid
from ..._solvers.core.method import Method, Watch, unwatched
from ..._solvers.core.problem import Array, Data
from ..._solvers.core.solutions import Solutions
from ..._solvers.penalized.picasso import Picasso
from ..._utils.cells import naming_columns
from ..._utils.cluster import one_fit
from ..._utils.parallel import run_tasks
from ..._utils.validation import check_count, check_numbers
from .._path import RegularizationPath, assemble_path, check_path_memory
from .diagnostics import (
    warn_if_no_minimum,
    warn_if_unconverged,
    warn_if_units_differ,
    warn_of_weights,
)
from .distributed import adapt
from .settings import Sample


def trace(
    methods: Method | Sequence[Method],
    sample: Sample,
    axis: Axis,
    values: Any,
    eps: Any,
    n_jobs: int | None,
    verbose: int,
) -> RegularizationPath:
    """Solve every target on one grid, with one method for all or one for each."""
    n_targets = sample.y.size // len(sample.y)
    methods = [methods] * n_targets if isinstance(methods, Method) else methods
    model = methods[0].model
    grid, eps = axis.check_grid(values, eps)
    length, is_automatic = (grid, True) if isinstance(grid, int) else (len(grid), False)
    n_vectors = n_targets * model.n_outputs * methods[0].n_vectors
    check_path_memory(sample.X.shape[1] * n_vectors, length, sample.X.dtype)

    with one_fit(is_lazy=sample.is_lazy), naming_columns(sample.names):
        methods, sample, _ = adapt(methods, sample)
        targets = methods[0].prepare(sample.data(), whole_path=length > 5).targets()
        problems = [
            (method.resolve(data, unwatched), data)
            for method, data in zip(methods, targets, strict=True)
        ]
        if other := sample.other_reading():
            _compare_readings(methods, [method for method, _ in problems], other, sample)
        if isinstance(grid, int) and n_targets > 1:
            grid = max((method.grid(data, length, eps) for method, data in problems), key=max)
        tasks = [partial(_solve, *problem, grid, eps) for problem in problems]
        solutions = run_tasks(tasks, n_jobs, verbose)
        path = assemble_path(solutions, sample.X.dtype, axis.name, keep_axis=sample.y.ndim == 2)
        if is_automatic and methods[0].depends_on_units:
            warn_if_units_differ(model, solutions[0].spreads, sample)
        warn_if_unconverged(path.optimality.max(initial=0), model)
        if len(path.alphas) and path.stop_reason != "separation":  # which says so already
            for method, each, target in zip(methods, solutions, sample.targets(), strict=True):
                warn_if_no_minimum(method, each, len(path.alphas) - 1, target)
    return path


def _compare_readings(
    given: Sequence[Method], resolved: Sequence[Method], other: Sample, sample: Sample
) -> None:
    """A path may choose a size; warn if the type of the weights decides it."""
    for method, own, target in zip(given, resolved, other.targets(), strict=True):
        for name, value in own.setting.items():
            if isinstance(value, int) and method.setting[name] is None:
                rival = method.resolve(target.data(), unwatched).setting[name]
                if rival != value:
                    warn_of_weights(sample, f"{name}={value}", f"{name}={rival}")
                    return


def _solve(method: Method, data: Data, grid: Grid, eps: float | None, watch: Watch) -> Solutions:
    if isinstance(grid, int):
        return method.automatic_path(data, grid, eps, watch)
    return method.path(data, grid, watch)


def with_path_options(
    method: Method, sample: Sample, max_features: Any, coef_init: Any
) -> list[Method]:
    """The method for each target."""
    if max_features is not None:
        method = replace(method, max_features=check_count(max_features, "max_features", least=0))
    n_targets = sample.y.size // len(sample.y)
    if coef_init is None:
        return [method] * n_targets
    if not isinstance(method, Picasso):
        raise ValueError("coef_init cannot be used with n_trimmed > 0, where a fit starts afresh.")
    starts = _check_starts(coef_init, n_targets, method.model.n_outputs, sample.X.shape[1])
    return [replace(method, start=(start, None)) for start in starts]


def _check_starts(coef_init: Any, n_targets: int, n_outputs: int, n_features: int) -> Array:
    coef = check_numbers(coef_init, "coef_init")
    shape = (n_targets * n_outputs, n_features)
    if np.atleast_2d(coef).shape != shape or np.isinf(coef).any():
        raise ValueError(f"coef_init must be finite, of shape {shape}; got shape {coef.shape}.")
    return coef.reshape(n_targets, n_outputs, n_features)
