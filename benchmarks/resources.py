"""How time and memory grow with the data, and what a second core brings."""

import multiprocessing
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np
from scipy import sparse

from sklearn_sparse import PicassoRegressorCV, SparseLogisticRegressionCV

from . import problems
from .report import table
from .solvers import ours

# The generator, its penalty and its base shape.
GROWING = {
    "zhao": (problems.zhao, "mcp", 300, 18000),
    "tall": (problems.tall, "l1", 20000, 500),
    "sparse": (problems.sparse_gaussian, "l1", 20000, 100000),
    "logistic": (problems.logistic, "l1", 5000, 2000),
}


def kilobytes(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field))


def _measure(problem: problems.Problem, penalty: str, size: int | None) -> tuple[float, ...]:
    """Seconds for the path, and up to `size` features; extra and result bytes; features used."""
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
    return median(times), capped, extra, result.coefs.nbytes, n_used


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
            cells += [f"{each:.3g}" for each in seconds]
            rows.append(
                cells + [f"{each / 1e6:.0f}" for each in (_bytes(problem.X), result, extra)]
            )
    header = ["Problem", "Shape", "Features", "Path, s", "Capped, s"]
    return table([*header, "X, MB", "Result, MB", "Extra, MB"], rows)


def parallel(seed: int, repeats: int) -> str:
    rows = []
    for name, (generate, penalty, *_) in GROWING.items():
        problem = generate(seed)
        search = PicassoRegressorCV if problem.loss == "squared" else SparseLogisticRegressionCV
        times: dict[int, list[float]] = {1: [], 2: []}
        for _ in range(repeats):
            for n_jobs, seconds in times.items():
                start = perf_counter()
                search(alphas=problem.alphas, penalty=penalty, n_jobs=n_jobs).fit(
                    problem.X, problem.y
                )
                seconds.append(perf_counter() - start)
        one, two = map(median, times.values())
        rows.append([name, penalty, f"{one:.3g}", f"{two:.3g}", f"{one / two:.2f}"])
    return table(["Problem", "Penalty", "n_jobs=1, s", "n_jobs=2, s", "Ratio"], rows)
