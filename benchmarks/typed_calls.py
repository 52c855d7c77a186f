"""The calls that people type: each peer with default arguments, on its own grid of alphas."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from statistics import geometric_mean, median
from time import perf_counter
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.linear_model import LassoCV, LogisticRegressionCV
from sklearn.model_selection import PredefinedSplit
from sklearn.preprocessing import StandardScaler

from sklearn_sparse import PicassoRegressorCV, SparseLogisticRegressionCV, picasso_path

from .methods import peer
from .problems import PROBLEMS, Problem, stationarity
from .race import within
from .report import Bar, table
from .solvers import call_r, fold_labels, shaped

LASSO_PROBLEMS = [
    *("small", "gasoline", "zhao", "tall", "square", "genotypes", "sparse"),
    *("leukemia", "logistic", "wide logistic", "many rows", "text", "topics", "counts"),
]
MCP_PROBLEMS = ["small", "gasoline", "zhao", "square", "genotypes", "counts"]
PYTHON_PROBLEMS = ["small", "gasoline", "zhao", "tall", "square", "leukemia", "wide logistic"]
LIMIT = 30  # seconds for one call of a peer in Python
CELER_EPS = 1e-3  # the last alpha of its default grid, over the first
WHOLE_GRID_LIMIT = 90  # seconds


@dataclass(frozen=True)
class Comparison:
    """Seconds, ours and the peer's. Our default call also chooses its own grid."""

    problem: str
    path: tuple[float, float]
    cv: tuple[float, float]
    default_cv: float
    n_features: int
    errors: tuple[float, float]
    held_out: float  # our default search's least deviance, over the peer's

    @property
    def ratios(self) -> tuple[float, float, float]:
        return self.path[1] / self.path[0], self.cv[1] / self.cv[0], self.cv[1] / self.default_cv


def clocked(call: Callable[[], Any]) -> tuple[float, Any]:
    """As in `peers.R`: the median of up to five runs, which stop once they have taken a second."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < 1:
        with warnings.catch_warnings(action="ignore"):
            start = perf_counter()
            result = call()
            times.append(perf_counter() - start)
    return median(times), result


def standardized(name: str, seed: int) -> Problem:
    """The peers standardise by default. Here that changes nothing, even for sparse columns."""
    problem = PROBLEMS[name](seed)
    if sparse.issparse(problem.X):
        return replace(problem, X=StandardScaler(with_mean=False).fit_transform(problem.X).tocsc())
    return problem


def our_search(problem: Problem, penalty: str, **options: Any) -> Any:
    options |= {"penalty": penalty, "cv": PredefinedSplit(fold_labels(problem))}
    if problem.loss == "logistic":
        return SparseLogisticRegressionCV(**options).fit(problem.X, problem.y)
    return PicassoRegressorCV(loss=problem.loss, **options).fit(problem.X, problem.y)


def compare(name: str, package: str, penalty: str, seed: int) -> Comparison:
    problem = standardized(name, seed)
    theirs, alphas = call_r(problem, package, "path")
    problem = replace(problem, alphas=alphas)
    seconds, path = clocked(
        lambda: picasso_path(
            problem.X, problem.y, alphas=alphas, loss=problem.loss, penalty=penalty
        )
    )
    ours = shaped(seconds, path.coefs, path.intercepts, problem)
    search = partial(our_search, problem, penalty, standardize=True)  # each fold, as the peers do
    (their_search, deviances), (own, fitted) = call_r(problem, package, "cv"), clocked(search)
    deviance = -fitted.best_score_ * (2 if problem.loss == "logistic" else 1)
    return Comparison(
        name,
        (seconds, theirs.seconds),
        (clocked(partial(search, alphas=alphas))[0], their_search.seconds),
        own,
        int(np.count_nonzero(ours.coefs[..., -1])),
        (stationarity(problem, penalty, ours), stationarity(problem, penalty, theirs)),
        deviance / np.nanmin(deviances),
    )


def comparisons(package: str, seed: int, only: list[str] | None) -> Iterator[Comparison]:
    names, penalty = (LASSO_PROBLEMS, "l1") if package == "glmnet" else (MCP_PROBLEMS, "mcp")
    return (compare(name, package, penalty, seed) for name in names if not only or name in only)


def comparison_table(results: list[Comparison]) -> str:
    rows = []
    for each in results:
        path, cv, default = (f"{ratio:.1f}" for ratio in each.ratios)
        errors = [f"{error:.0e}" for error in each.errors]
        times = [f"{seconds:.3g}" for seconds in (each.path[1], each.cv[1])]
        searches = [times[1], cv, default, f"{each.held_out:.3f}"]
        rows.append([each.problem, str(each.n_features), times[0], path, *errors, *searches])
    if not results:
        return ""
    means = [
        f"{geometric_mean(each):.1f}" for each in zip(*(r.ratios for r in results), strict=True)
    ]
    rows.append(["Geometric mean", "", "", means[0], "", "", "", *means[1:], ""])
    header = ["Problem", "Nonzeros", "Its path, s", "Ratio", "Our error", "Its error"]
    return table([*header, "Its CV, s", "Its grid", "Our grid", "Held out"], rows)


def comparison_bars(results: list[Comparison]) -> list[Bar]:
    return [
        Bar(each.problem, call, ratio)
        for each in results
        for call, ratio in zip(("Path", "Cross-validation"), each.ratios[:2], strict=True)
    ]


def early_stopping(seed: int, repeats: int) -> str:
    """The default searches that end early, beside the same grid searched to its end."""
    rows = []
    for penalty, names in (("l1", LASSO_PROBLEMS), ("mcp", MCP_PROBLEMS)):
        for name in names:
            search = partial(our_search, standardized(name, seed), penalty, standardize=True)
            seconds, short = clocked(search)
            if short.path_.stop_reason != "score":
                continue
            # Rounded, for the very same alphas: last digits decide between identical columns.
            eps = float(f"{(short.alphas_[1] / short.alphas_[0]) ** (short.alphas - 1):.10g}")
            whole = within(WHOLE_GRID_LIMIT, partial(_seconds_and_alpha, partial(search, eps=eps)))
            cells = [f"> {WHOLE_GRID_LIMIT}", ""]
            if whole is not None:
                is_same = np.isclose(whole[1], short.alpha_, atol=0)
                cells = [f"{whole[0]:.3g}", "yes" if is_same else "no"]
            rows.append([name, penalty, str(len(short.alphas_)), f"{seconds:.3g}", *cells])
    return table(["Problem", "Penalty", "Alphas", "Seconds", "Whole grid, s", "Same alpha"], rows)


def _seconds_and_alpha(search: Callable[[], Any]) -> tuple[float, float]:
    seconds, fitted = clocked(search)
    return seconds, fitted.alpha_


def _fit_peer(make: Callable[..., Any], problem: Problem) -> float:
    model = make(cv=PredefinedSplit(fold_labels(problem)))
    return clocked(lambda: model.fit(problem.X, problem.y))[0]


def _ratio(theirs: float | None, ours: float) -> str:
    return f"> {LIMIT / ours:.1f}" if theirs is None else f"{theirs / ours:.1f}"


def _against_celer(problem: Problem) -> str:
    """Its default path, since its LassoCV cannot be constructed under scikit-learn 1.9."""
    path = partial(peer("celer").celer_path, problem.X, problem.y - problem.y.mean(), "lasso")
    alphas = path(n_alphas=1)[0][0] * np.geomspace(1, CELER_EPS, 100)
    ours = clocked(partial(picasso_path, problem.X, problem.y, alphas=alphas, penalty="l1"))[0]
    return _ratio(within(LIMIT, lambda: clocked(path)[0]), ours)


def python_peers(seed: int, repeats: int) -> str:
    """scikit-learn's cross-validated Lasso, each on its own grid; and celer's path, on celer's."""
    logistic = partial(LogisticRegressionCV, l1_ratios=(1,), solver="liblinear")
    rows = []
    for name in PYTHON_PROBLEMS:
        problem = standardized(name, seed)
        is_squared = problem.loss == "squared"
        seconds = clocked(partial(our_search, problem, "l1"))[0]
        theirs = within(LIMIT, partial(_fit_peer, LassoCV if is_squared else logistic, problem))
        celer = _against_celer(problem) if is_squared else ""
        rows.append([name, f"{seconds:.3g}", _ratio(theirs, seconds), celer])
    return table(["Problem", "Our CV, s", "scikit-learn's CV", "celer's path"], rows)
