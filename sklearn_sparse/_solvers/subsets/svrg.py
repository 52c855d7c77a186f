"""Hard thresholding with variance-reduced stochastic gradients (Li, Zhao et al., ICML 2016)."""

from collections.abc import Iterator

import numpy as np

from ..._kernels.threads import ThreadPool
from ..core.problem import Array
from ..core.storage import storage_of
from .pursuit import RefitWhenStable, SubsetModel, Subsets

# Smaller batches than these allow need steps too short to change the support.
MOST_BATCHES, ROWS_PER_FEATURE = 20, 16
FEWEST_BATCHES = 3  # in an epoch, to make use of its full gradient
STEP_GROWTH = 1.2  # after a good epoch, so that a halved step can recover


def svrg(
    space: Subsets, snapshot: SubsetModel, size: int, *, seed: int, threads: ThreadPool
) -> Iterator[SubsetModel]:
    """Yield the snapshot after each epoch. An epoch that raises the objective halves the step.

    Several threads step without locks: a gradient may be stale, and a step may overwrite another.
    """
    problem, rng = space.problem, np.random.default_rng(seed)
    X = storage_of(problem.data.X).for_rows()
    shares = problem.data.weight / problem.data.weight.sum()
    batch_size = max(len(shares) // MOST_BATCHES, min(ROWS_PER_FEATURE * size, len(shares)), 1)
    n_batches = max(len(shares) // batch_size, FEWEST_BATCHES)
    centers, multipliers = problem.design.centers[:-1], problem.design.multipliers[:-1]

    def mean_response(batch: Array, rows: Array, coef: Array) -> Array:
        scaled, offset = coef[:, :-1] * multipliers, problem.data.offset
        eta = (batch @ scaled.T).T + (coef[:, -1] - scaled @ centers)[:, None]
        return problem.model.loss.inverse_link(eta if offset is None else eta + offset[rows].T)

    def step(rows: Array) -> None:
        batch, seen = storage_of(storage_of(X).take_rows(rows)).written_out(), shared[0][1]
        change = mean_response(batch, rows, seen)
        change = (change - mean_response(batch, rows, snapshot.coef)) / batch_size
        total = change.sum(axis=1, keepdims=True)
        correction = np.hstack([((batch.T @ change.T).T - total * centers) * multipliers, total])
        gradient = full + correction + space.ridges * (seen - snapshot.coef)
        target = shared[0][1] - length * gradient  # other threads may have moved it meanwhile
        support, coef = space.select(target, size), np.zeros_like(seen)
        features = space.with_fixed(support)
        coef[:, features] = np.clip(target, problem.lower, problem.upper)[:, features]
        shared[0] = support, coef  # as one object, so that no thread sees half a step

    shared: list[tuple[Array, Array]] = []
    length, refit = 0.0, RefitWhenStable(space)
    while True:
        full = space.kernel.gradient()
        if not length:  # a batch's curvature on 2 * size features exceeds the mean by this factor
            spread = (1 + np.sqrt(2 * size / batch_size)) ** 2
            merged = space.widened(snapshot.support, full, size)
            length = space.step_length(merged, full, -full) / spread
        shared = [(snapshot.support, snapshot.coef)]
        batches = rng.choice(len(shares), (n_batches, batch_size), p=shares)
        threads.map(step, batches)
        [(support, coef)] = shared
        moved = refit(space.move(support, coef))
        if moved.objective <= snapshot.objective:
            snapshot, length = moved, STEP_GROWTH * length
        else:
            snapshot, length = space.move(snapshot.support, snapshot.coef), length / 2
        yield moved
