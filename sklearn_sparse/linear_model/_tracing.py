"""The body of every path function."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from .._axes import Axis, Grid
from .._cluster import one_fit
from .._parallel import run_tasks
from .._solvers.method import Method, Watch, unwatched
from .._solvers.problem import Data
from .._solvers.solutions import Solutions
from ._blockwise import adapt
from ._path import RegularizationPath, assemble_path, check_path_memory
from ._settings import Sample, warn_if_unconverged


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
    length = grid if isinstance(grid, int) else len(grid)
    check_path_memory(sample.X.shape[1] * n_targets * model.n_outputs, length, sample.X.dtype)

    with one_fit(is_lazy=sample.is_lazy):
        methods, sample, _ = adapt(methods, sample)
        targets = methods[0].prepare(sample.data(), whole_path=length > 5).targets()
        problems = [
            (method.resolve(data, unwatched), data)
            for method, data in zip(methods, targets, strict=True)
        ]
        if isinstance(grid, int) and n_targets > 1:
            grid = max((method.grid(data, length, eps) for method, data in problems), key=max)
        tasks = [partial(_solve, *problem, grid, eps) for problem in problems]
        solutions = run_tasks(tasks, n_jobs, verbose)
    path = assemble_path(solutions, sample.X.dtype, axis.name, keep_axis=sample.y.ndim == 2)
    warn_if_unconverged(path.optimality.max(initial=0), model, stacklevel=4)
    return path


def _solve(method: Method, data: Data, grid: Grid, eps: float | None, watch: Watch) -> Solutions:
    if isinstance(grid, int):
        return method.automatic_path(data, grid, eps, watch)
    return method.path(data, grid, watch)
