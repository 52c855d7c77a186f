"""How time and memory grow with the data, and what a second core brings."""

import multiprocessing
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky

from sklearn_sparse import picasso_path

from . import problems
from .methods import timed
from .report import table
from .solvers import ours
from .typed_calls import our_search, standardized

# The generator, its penalty and its base shape.
GROWING = {
    "zhao": (problems.zhao, "mcp", 300, 18000),
    "tall": (problems.tall, "l1", 20000, 500),
    "sparse": (problems.sparse_gaussian, "l1", 20000, 100000),
    "logistic": (problems.logistic, "l1", 5000, 2000),
}
LARGE_PATHS = ["logistic", "counts", "many rows", "genotypes", "square", "sparse", "text"]
LONG_SEARCHES = [
    *((name, "l1") for name in LARGE_PATHS if name != "square"),
    ("topics", "l1"),
    ("genotypes", "mcp"),
    ("counts", "mcp"),
]
N_PASSES = 40


def kilobytes(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field))


def _measure(problem: problems.Problem, penalty: str, size: int | None) -> tuple[float, ...]:
    """Seconds for the path, up to `size` features, and for BLAS; bytes; features used."""
    ours(problems.zhao(0, 100, 400), penalty)  # loads the libraries' own buffers
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = kilobytes("VmRSS")
    result = ours(problem, penalty)
    extra = 1024 * (kilobytes("VmHWM") - before)
    times = [result.seconds]
    while len(times) < 5 and sum(times) < 5:
        times.append(ours(problem, penalty).seconds)
    capped = ours(problem, penalty, max_features=size).seconds
    n_used = np.count_nonzero(result.coefs, axis=1).max()
    gram = _gram_seconds(problem.X, result.coefs[0, :, -1])
    return median(times), capped, gram, extra, result.coefs.nbytes, n_used


def _gram_seconds(X: Any, coef: np.ndarray) -> float:
    """To form and factor the Gram matrix of the model's columns, if they are dense."""
    if sparse.issparse(X):
        return np.nan
    columns = X[:, coef != 0]
    return timed(lambda: cholesky(columns.T @ columns, check_finite=False))[0]


def _bytes(X: Any) -> int:
    return X.data.nbytes + X.indices.nbytes + X.indptr.nbytes if sparse.issparse(X) else X.nbytes


def scaling(seed: int, repeats: int) -> str:
    rows = []
    for name, (generate, penalty, n, p) in GROWING.items():
        size = None
        for shape in ((n, p), (10 * n, p), (n, 10 * p)):
            problem = generate(seed, *shape)
            # A new process, so that memory freed earlier cannot hide an allocation.
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                *seconds, extra, result, n_used = pool.apply(_measure, (problem, penalty, size))
            size = size or int(n_used)
            cells = [name, "{} x {}".format(*shape), str(n_used)]
            cells += ["" if np.isnan(each) else f"{each:.3g}" for each in seconds]
            rows.append(
                cells + [f"{each / 1e6:.0f}" for each in (_bytes(problem.X), result, extra)]
            )
    header = ["Problem", "Shape", "Features", "Path, s", "Capped, s", "Gram, s"]
    return table([*header, "X, MB", "Result, MB", "Extra, MB"], rows)


def _on_one_and_two(call: Callable[..., Any], repeats: int) -> list[str]:
    times: dict[int, list[float]] = {1: [], 2: []}
    for _ in range(repeats):
        for n_jobs, seconds in times.items():
            seconds.append(timed(partial(call, n_jobs=n_jobs))[0])
    one, two = map(median, times.values())
    return [f"{one:.3g}", f"{two:.3g}", f"{one / two:.2f}"]


def _bare_passes(parts: list[Any], n_jobs: int) -> None:
    """Compute X'v many times, each thread on its own columns, without ever waiting for another."""
    v = np.ones(parts[0].shape[0])

    def passes(halves: list[Any]) -> None:
        for _ in range(N_PASSES):
            for half in halves:
                half.T @ v

    with ThreadPoolExecutor(n_jobs) as pool:
        list(pool.map(passes, [parts[i::n_jobs] for i in range(n_jobs)]))


def parallel_paths(seed: int, repeats: int) -> str:
    rows = []
    for name in LARGE_PATHS:
        X = (problem := standardized(name, seed)).X
        middle = np.searchsorted(X.indptr, X.nnz / 2) if sparse.issparse(X) else X.shape[1] // 2
        ceiling = _on_one_and_two(partial(_bare_passes, [X[:, :middle], X[:, middle:]]), repeats)
        path = partial(picasso_path, X, problem.y, loss=problem.loss, penalty="l1")
        rows.append([name, *_on_one_and_two(path, repeats), ceiling[-1]])
    return table(["Problem", "n_jobs=1, s", "n_jobs=2, s", "Ratio", "Bare passes"], rows)


def parallel_searches(seed: int, repeats: int) -> str:
    rows = []
    for name, penalty in LONG_SEARCHES:
        search = partial(our_search, standardized(name, seed), penalty, standardize=True)
        rows.append([name, penalty, *_on_one_and_two(search, repeats)])
    return table(["Problem", "Penalty", "n_jobs=1, s", "n_jobs=2, s", "Ratio"], rows)
