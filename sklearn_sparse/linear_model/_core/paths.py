"""The body of every path function."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._input.by_name import by_position
from ..._input.cells import naming_columns
from ..._input.parameters import check_count, check_numbers
from ..._model_selection.grids import Grid, GridParameter
from ..._parallel.tasks import run_tasks
from ..._solvers.core.memory import check_memory
from ..._solvers.core.method import Method, Watch, unwatched
from ..._solvers.core.problem import Data
from ..._solvers.core.solutions import Solutions
from .._path import RegularizationPath, make_path
from .diagnostics import (
    warn_if_no_minimum,
    warn_if_unproved,
    warn_if_unreliable,
    warn_of_weights,
)
from .sample.base import Sample

SHORT_GRID = 5  # up to so many values cost about one fit, and X is prepared as for one
RECORD_BYTES = 1000  # about what a model on a path takes beside its coefficients


def solve_path(
    method: Method, sample: Sample, parameter: GridParameter, params: Mapping[str, Any]
) -> RegularizationPath:
    """Solve every target on one grid. `params` holds the arguments of the path function."""
    methods = _with_path_options(method, sample, params)
    grid, eps = parameter.check_grid(params[parameter.plural], params.get("eps"))
    length, is_automatic = (grid, True) if isinstance(grid, int) else (len(grid), False)
    check_path_memory(method, sample, grid, sample.X.dtype)

    with sample.in_use(), naming_columns(sample.names):
        methods, sample, _ = sample.adapt(methods)
        targets = methods[0].prepare(sample.data(), whole_path=length > SHORT_GRID).targets()
        problems = [
            (each.resolve(data, unwatched), data)
            for each, data in zip(methods, targets, strict=True)
        ]
        _warn_if_sizes_differ(methods, [each for each, _ in problems], sample)
        if is_automatic and sample.n_targets > 1:
            grid = max((each.grid(data, length, eps) for each, data in problems), key=max)
        tasks = [partial(_solve_target, *problem, grid, eps) for problem in problems]
        solutions = run_tasks(tasks, params["n_jobs"], params["verbose"])
        path = make_path(solutions, sample, method.model.loss, parameter.name)
        shortfall = max(each.shortfalls.max(initial=0) for each in solutions)
        accuracy = path.optimality.max(initial=0), shortfall
        spreads = solutions[0].spreads
        warn_if_unreliable(method, spreads, sample, *accuracy, is_automatic=is_automatic)
        warn_if_unproved([(method, own, i) for own in solutions for i in range(len(path.alphas))])
        if len(path.alphas) and path.stop_reason != "separation":  # which says so already
            for each, own, target in zip(methods, solutions, sample.targets(), strict=True):
                warn_if_no_minimum(each, own, len(path.alphas) - 1, target)
    return path


def check_path_memory(method: Method, sample: Sample, grid: Grid, dtype: Any) -> None:
    """Check the memory for the worst case, in which the path uses every feature."""
    n_alphas = grid if isinstance(grid, int) else len(grid)
    n_coefs = sample.X.shape[1] * sample.n_targets * method.model.n_outputs * method.n_vectors
    n_bytes = float(n_alphas) * (n_coefs * np.dtype(dtype).itemsize + RECORD_BYTES)
    what = f"A path of {n_alphas:,} alphas with {n_coefs:,} coefficients each"
    check_memory(n_bytes, what, "Ask for fewer alphas.")


def _with_path_options(method: Method, sample: Sample, params: Mapping[str, Any]) -> list[Method]:
    """Return the method for each target, with any given `max_features` and `coef_init`."""
    if (max_features := params.get("max_features")) is not None:
        method = replace(method, max_features=check_count(max_features, "max_features", least=0))
    if params.get("coef_init") is None:
        return [method] * sample.n_targets
    if not method.can_resume:
        raise ValueError("coef_init cannot be used with n_trimmed > 0, where a fit starts afresh.")
    coef = by_position(params["coef_init"], "coef_init", sample.X.shape[1], sample.names, 0.0)
    coef = check_numbers(coef, "coef_init")
    shape = (sample.n_targets * method.model.n_outputs, sample.X.shape[1])
    if np.atleast_2d(coef).shape != shape or np.isinf(coef).any():
        raise ValueError(f"coef_init must be finite, of shape {shape}; got shape {coef.shape}.")
    starts = coef.reshape(sample.n_targets, -1, shape[1])
    return [replace(method, start=(start, None)) for start in starts]


def _solve_target(
    method: Method, data: Data, grid: Grid, eps: float | None, watch: Watch
) -> Solutions:
    if isinstance(grid, int):
        return method.automatic_path(data, grid, eps, watch)
    return method.path(data, grid, watch)


def _warn_if_sizes_differ(
    given: Sequence[Method], resolved: Sequence[Method], sample: Sample
) -> None:
    """Warn if a path chooses a size, and the type of the weights decides it."""
    if (relative := sample.relative_alternative()) is None:
        return
    for method, own, target in zip(given, resolved, relative.targets(), strict=True):
        for name, size in own.setting.items():
            if isinstance(size, int) and method.setting[name] is None:
                relative_size = method.resolve(target.data(), unwatched).setting[name]
                if relative_size != size:
                    warn_of_weights(sample, f"{name}={size}", f"{name}={relative_size}")
                    return
