"""Ourselves and the peers, behind one signature. Each times only its own public call."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.linear_model import Lasso, LogisticRegression, lars_path

from sklearn_sparse import PicassoRegressor, SparseLogisticRegression, picasso_path

from .problems import GAMMA, Problem, Result
from .real_data import Unavailable, run_r

N_FOLDS = 5
R_FAMILIES = {"squared": "gaussian", "logistic": "binomial", "poisson": "poisson", "cox": "cox"}
R_SOURCES = {
    "glmnet": "apt-get install r-cran-glmnet",
    "ncvreg": "R CMD INSTALL on a clone of github.com/pbreheny/ncvreg",
}


def shaped(seconds: float, coefs: Any, intercepts: Any, problem: Problem) -> Result:
    n_outputs = problem.responses.shape[1]
    coefs = np.reshape(coefs, (n_outputs, problem.X.shape[1], -1))
    return Result(seconds, coefs, np.reshape(intercepts, (n_outputs, -1)))


def fit_once(estimator: Any, problem: Problem) -> Result:
    start = perf_counter()
    estimator.fit(problem.X, problem.y)
    return shaped(perf_counter() - start, estimator.coef_, estimator.intercept_, problem)


def ours(problem: Problem, penalty: str, max_features: int | None = None) -> Result:
    if len(problem.alphas) == 1:
        estimator = PicassoRegressor if problem.loss == "squared" else SparseLogisticRegression
        return fit_once(estimator(problem.alphas[0], penalty=penalty, gamma=GAMMA), problem)
    start = perf_counter()
    path = picasso_path(
        problem.X,
        problem.y,
        alphas=problem.alphas,
        loss=problem.loss,
        penalty=penalty,
        gamma=GAMMA,
        max_features=max_features,
    )
    return shaped(perf_counter() - start, path.coefs, path.intercepts, problem)


def skglm_mcp(problem: Problem, tol: float) -> Result:
    estimator = _compiled_skglm()(gamma=GAMMA, tol=tol * problem.alphas[-1], max_iter=1000)
    start = perf_counter()
    coefs = estimator.path(problem.X, problem.y, problem.alphas)[1]
    return shaped(perf_counter() - start, coefs[:-1], coefs[-1], problem)


@cache
def _compiled_skglm() -> Any:
    try:
        from skglm import MCPRegression
    except ImportError:
        raise Unavailable("pip install skglm") from None
    X = np.asfortranarray(np.random.default_rng(0).standard_normal((30, 20)))
    for storage in (X, sparse.csc_matrix(X)):
        MCPRegression().path(storage, X.sum(axis=1), np.array([0.5, 0.01]))
    return MCPRegression


def lars(problem: Problem, tol: float) -> Result:
    """LARS is exact and has no tolerance. Interpolating to the grid is not timed."""
    X, y = problem.X, problem.y
    start = perf_counter()
    knots, _, coefs = lars_path(
        X,
        y - y.mean(),
        Gram="auto" if X.shape[0] > X.shape[1] else None,
        method="lasso",
        alpha_min=problem.alphas[-1],
        max_iter=5000,
    )
    seconds = perf_counter() - start
    on_grid = np.zeros((len(coefs), len(problem.alphas)))
    for j in np.flatnonzero(coefs.any(axis=1)):
        on_grid[j] = np.interp(-problem.alphas, -knots, coefs[j])
    return shaped(seconds, on_grid, np.full(len(problem.alphas), y.mean()), problem)


def fold_labels(problem: Problem) -> np.ndarray:
    return np.arange(len(problem.y)) % N_FOLDS


def call_r(problem: Problem, package: str, *call: str) -> tuple[Result, np.ndarray]:
    """Run `peers.R`. Returns the alphas too, or a search's held-out deviances."""
    X = problem.X
    arrays = {"y": problem.y, "alphas": problem.alphas, "folds": fold_labels(problem) + 1}
    if problem.loss == "cox":
        arrays |= {"y": problem.y["time"], "events": problem.y["event"]}
    if sparse.issparse(X):
        arrays |= {"X": X.data, "rows": X.indices, "starts": X.indptr}
    else:
        arrays["X"] = X.ravel(order="F")
    family = "multinomial" if problem.is_multinomial else R_FAMILIES[problem.loss]
    script = Path(__file__).with_name("peers.R")
    with TemporaryDirectory() as folder:
        for name, array in (arrays | {"coefs": np.empty(0)}).items():
            array.astype(float).tofile(Path(folder, name))
        seconds = float(run_r([str(script), folder, package, family, *call], R_SOURCES[package]))
        table, alphas = (np.fromfile(Path(folder, name)) for name in ("coefs", "alphas"))
    table = table.reshape(problem.responses.shape[1], X.shape[1] + 1, -1)
    return Result(seconds, table[:, 1:], table[:, 0]), alphas


def glmnet(problem: Problem, tol: float) -> Result:
    return call_r(problem, "glmnet", "matched", str(tol))[0]


def scikit_learn(problem: Problem, tol: float) -> Result:
    """Lasso, liblinear for two classes or SAGA for more, warm-started along the alphas."""
    common = {"tol": tol, "max_iter": 10**6, "warm_start": True, "random_state": 0}
    if problem.loss == "squared":
        estimator = Lasso(precompute=problem.X.shape[0] > problem.X.shape[1], **common)
    elif problem.is_multinomial:
        estimator = LogisticRegression(l1_ratio=1, solver="saga", **common)
    else:  # liblinear penalises the intercept; the scaling makes that negligible
        estimator = LogisticRegression(
            l1_ratio=1, solver="liblinear", intercept_scaling=1e4, **common
        )
    fits = []
    for alpha in problem.alphas:
        if problem.loss == "squared":
            estimator.set_params(alpha=alpha)
        else:
            estimator.set_params(C=1 / (alpha * len(problem.y)))
        with warnings.catch_warnings(action="ignore"):
            fit = fit_once(estimator, problem)
        fits.append(Result(fit.seconds, fit.coefs.copy(), fit.intercepts.copy()))
    return Result(
        sum(fit.seconds for fit in fits),
        np.concatenate([fit.coefs for fit in fits], axis=-1),
        np.concatenate([fit.intercepts for fit in fits], axis=-1),
    )


@dataclass(frozen=True)
class Peer:
    solve: Callable[[Problem, float], Result]
    tolerances: np.ndarray  # from the loosest
    warm_up: Callable[[], object] = lambda: None


PEERS = {
    "skglm": Peer(skglm_mcp, 10.0 ** -np.arange(1, 8), _compiled_skglm),
    "lars_path": Peer(lars, np.zeros(1)),
    "glmnet": Peer(glmnet, 10.0 ** -np.arange(6, 19)),
    "scikit-learn": Peer(scikit_learn, 10.0 ** -np.arange(2, 13)),
}
