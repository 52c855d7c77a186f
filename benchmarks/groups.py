"""Group Lasso paths of 100 alphas against adelie and skglm, at matched accuracy."""

import os
import subprocess
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
from scipy.special import expit
from sklearn.datasets import make_classification

from sklearn_sparse import (
    GroupLassoCV,
    GroupLogisticRegressionCV,
    PicassoRegressorCV,
    SparseLogisticRegressionCV,
    group_lasso_path,
)

from .methods import peer, timed
from .problems import PROBLEMS
from .race import PEER_ACCURACY
from .real_data import Unavailable, load_real
from .report import table
from .typed_calls import clocked

LIMIT = 20  # seconds for one run of a peer
# The problem, the size of its consecutive groups, and the last alpha over the first.
CASES = [
    ("zhao", 10, 1e-2),
    ("autoregressive", 10, 1e-2),
    ("gasoline", 5, 1e-3),
    ("tall", 5, 1e-3),
    ("leukemia", 5, 1e-2),
    ("logistic", 10, 1e-2),
]
Run = tuple[float, np.ndarray, np.ndarray] | None  # seconds, coefficients and intercepts


@dataclass(frozen=True)
class Grouped:
    X: np.ndarray
    y: np.ndarray
    loss: str
    size: int
    alphas: np.ndarray

    def stationarity(self, coefs: np.ndarray, intercepts: np.ndarray) -> float:
        if coefs.shape[1] < len(self.alphas):
            return np.inf
        eta = self.X @ coefs + intercepts
        residuals = self.y[:, None] - (eta if self.loss == "squared" else expit(eta))
        shape, levels = (-1, self.size, len(self.alphas)), self.alphas * np.sqrt(self.size)
        pulls, blocks = (self.X.T @ residuals / len(eta)).reshape(shape), coefs.reshape(shape)
        norms = np.linalg.norm(blocks, axis=1, keepdims=True)
        off = np.linalg.norm(pulls - levels * blocks / np.maximum(norms, 1e-300), axis=1)
        return float(np.max(off / levels - (norms[:, 0] == 0)))


def _adelie(problem: Grouped, tol: float) -> Run:
    python = os.environ.get("ADELIE_PYTHON")
    if python is None:
        raise Unavailable("ADELIE_PYTHON, the interpreter of an environment with adelie")
    with TemporaryDirectory() as folder:
        given, result = Path(folder, "given.npz"), Path(folder, "result.npz")
        np.savez(given, **vars(problem))
        command = [python, Path(__file__).with_name("adelie_path.py"), given, result, str(tol)]
        try:
            subprocess.run(command, check=True, capture_output=True, timeout=LIMIT + 6)
        except subprocess.TimeoutExpired:
            return None
        with np.load(result) as found:
            return float(found["seconds"]), found["coefs"], found["intercepts"]


def _skglm(problem: Grouped, tol: float) -> Run:
    skglm, X, y = peer("skglm"), problem.X, problem.y
    starts = np.arange(0, X.shape[1] + 1, problem.size, dtype=np.int32)
    members, weights = (
        np.arange(X.shape[1], dtype=np.int32),
        np.full(len(starts) - 1, problem.size**0.5),
    )
    if problem.loss == "squared":
        datafit, solver = skglm.datafits.QuadraticGroup(starts, members), skglm.solvers.GroupBCD
    else:
        datafit, solver = (
            skglm.datafits.LogisticGroup(starts, members),
            skglm.solvers.GroupProxNewton,
        )
        y = 2 * y - 1
    coef, eta, path, start = np.zeros(X.shape[1] + 1), np.zeros(len(y)), [], perf_counter()
    for alpha in problem.alphas:
        penalty = skglm.penalties.WeightedGroupL2(alpha, weights, starts, members)
        with warnings.catch_warnings(action="ignore"):
            coef = solver(tol=tol * alpha, fit_intercept=True).solve(
                X, y, datafit, penalty, coef, eta
            )[0]
        path.append(coef.copy())
        if perf_counter() - start > LIMIT:
            return None
    return perf_counter() - start, np.transpose(path)[:-1], np.transpose(path)[-1]


def _seconds(solve: Callable[[Grouped, float], Run], problem: Grouped, tols: np.ndarray) -> str:
    """At the loosest tolerance that is accurate enough; otherwise a lower bound."""
    for tol in tols:
        run = solve(problem, tol)
        if run is None or run[0] > LIMIT:
            return f"> {LIMIT}"
        if problem.stationarity(*run[1:]) <= PEER_ACCURACY:
            return f"{run[0]:.3g}"
    return f"> {run[0]:.3g}"


def group_paths(seed: int, repeats: int) -> str:
    rows = []
    for name, size, eps in CASES:
        base = PROBLEMS[name](seed)
        X = base.X[:, : base.X.shape[1] // size * size]
        path = partial(group_lasso_path, X, base.y, loss=base.loss, groups=size, eps=eps)
        seconds, ours = timed(path, repeats)
        problem = Grouped(X, base.y, base.loss, size, ours.alphas)
        for _ in range(2):  # skglm compiles on its first calls
            _skglm(Grouped(X, base.y, base.loss, size, ours.alphas[:3]), 0.1)
        theirs = [
            _seconds(_adelie, problem, 10.0 ** -np.arange(9, 20)),
            _seconds(_skglm, problem, 10.0 ** -np.arange(3, 7)),
        ]
        best = min(theirs, key=lambda each: float(each.strip("> ")))
        ratio = f"{'> ' * ('>' in best)}{float(best.strip('> ')) / seconds:.1f}"
        error = f"{problem.stationarity(ours.coefs, ours.intercepts):.0e}"
        rows.append([name, str(size), f"{eps:g}", f"{seconds:.3g}", *theirs, ratio, error])
    header = ["Problem", "Group", "eps", "Ours, s", "adelie, s", "skglm, s", "Ratio", "Our error"]
    return table(header, rows)


def group_searches(seed: int, repeats: int) -> str:
    """What groups cost in default cross-validation, beside the Lasso on the same data."""
    tall, lasso = PROBLEMS["tall"](seed), partial(PicassoRegressorCV, penalty="l1")
    classes = make_classification(2000, 14, n_informative=8, n_classes=4, random_state=seed)
    cases = [
        (
            "leukemia",
            load_real("leukemia"),
            5,
            GroupLogisticRegressionCV,
            SparseLogisticRegressionCV,
        ),
        ("gasoline", load_real("gasoline"), 5, GroupLassoCV, lasso),
        ("tall", (tall.X, tall.y), 5, GroupLassoCV, lasso),
        (
            "2000 x 14, four classes",
            classes,
            2,
            GroupLogisticRegressionCV,
            SparseLogisticRegressionCV,
        ),
    ]
    rows = []
    for name, data, size, grouped, plain in cases:
        times = [clocked(partial(each.fit, *data))[0] for each in (grouped(groups=size), plain())]
        rows.append(
            [name, str(size), *(f"{each:.3g}" for each in times), f"{times[0] / times[1]:.1f}"]
        )
    return table(["Problem", "Group", "Groups, s", "Lasso, s", "Cost"], rows)
