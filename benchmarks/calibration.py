"""Realised false discovery rates and coverage, on simulated correlated columns."""

import os
import subprocess
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import sklearn_sparse as sk
from sklearn_sparse.inference import confidence_intervals, false_discovery_rates
from sklearn_sparse.inference._false_discoveries import rates_of
from sklearn_sparse.inference._fitted import read_fitted

from .real_data import Unavailable, run_r
from .report import table
from .solvers import R_SOURCES
from .typed_calls import clocked

N_DRAWS, TAIL_DRAWS = 100, 600  # the latter to see a rate of 0.01, where fits are cheap
# Five small and five large effects, each with three correlated columns of no effect.
N_EFFECTS, BLOCK = 10, 4
SIZES = {"squared": (0.2, 1), "logistic": (0.3, 1), "poisson": (0.1, 0.3), "cox": (0.2, 0.6)}
PENALTIES = ("l1", "mcp", "scad")
KINDS = ("zero", "small", "large")
R_RATES = """library(ncvreg); d <- as.matrix(read.table('{file}')); X <- d[, -1]; y <- d[, 1]
fit <- ncvreg(X, y, '{family}', 'lasso', lambda = c({alphas}), eps = 1e-9, max.iter = 1e6)
cat(mfdr(fit)$mFDR)"""
HIDIMSTAT = """import sys, time, numpy as np
from hidimstat import DesparsifiedLasso
for file in sys.argv[1:]:
    table = np.load(file)
    start, model = time.perf_counter(), DesparsifiedLasso()
    model.fit_importance(table[:, 1:], table[:, 0])
    print(time.perf_counter() - start)
    np.save(file, np.column_stack([model.confidence_bound_min_, model.confidence_bound_max_]))"""


def autoregression(rng: np.random.Generator, n: int, p: int, correlation: float) -> np.ndarray:
    X = rng.standard_normal((p, n))
    for j in range(1, p):
        X[j] = correlation * X[j - 1] + np.sqrt(1 - correlation**2) * X[j]
    return X.T


def draw(
    rng: np.random.Generator, loss: str, n: int, p: int, correlation: float
) -> tuple[np.ndarray, Any, np.ndarray]:
    """Neighbours are correlated; but the columns after the effects' blocks are pure noise."""
    width = N_EFFECTS * BLOCK
    X = np.hstack([autoregression(rng, n, own, correlation) for own in (width, p - width)])
    coef = np.zeros(p)
    coef[:width:BLOCK] = np.resize(SIZES[loss], N_EFFECTS) * rng.choice([-1, 1], N_EFFECTS)
    eta = X @ coef
    if loss == "cox":
        times, limits = rng.exponential(np.exp(-eta)), rng.exponential(3, n)
        return X, pd.DataFrame({"event": times < limits, "time": np.minimum(times, limits)}), coef
    outcomes = {
        "squared": lambda: rng.normal(eta),
        "logistic": lambda: rng.random(n) < expit(eta),
        "poisson": lambda: rng.poisson(np.exp(1 + eta)),
    }
    return X, outcomes[loss](), coef


def estimator(loss: str, penalty: str) -> Any:
    name = {"logistic": "SparseLogisticRegression", "cox": "SparseCoxRegression"}
    options = {} if loss in name else {"loss": loss}
    kind = getattr(sk, name.get(loss, "PicassoRegressor"))
    return kind(penalty=penalty, standardize=True, **options)


def kinds_of(coef: np.ndarray) -> np.ndarray:
    return (coef != 0) * 1 + (abs(coef) == abs(coef).max())


def _rates(rng: np.random.Generator, loss: str, penalty: str, correlation: float) -> list[str]:
    """Noise counts at the last alpha of a marginal rate within 0.1, and where the local rate is."""
    totals, found, is_noise = np.zeros(6), np.zeros(2), np.arange(500) >= N_EFFECTS * BLOCK
    for _ in range(N_DRAWS):
        X, y, coef = draw(rng, loss, 300, 500, correlation)
        model = estimator(loss, penalty).fit(X, y)
        # Past the public function's refusals, since this table is the reason for them.
        fitted = read_fitted(model, X, y, SIZES, "", sample_weight=None, offset=None)
        rates = rates_of(fitted, np.ravel(model.alpha_))
        last = np.flatnonzero(np.append(rates.marginal_path > 0.1, True))[0] - 1
        is_used = model.set_params(alpha=rates.alphas[last]).fit(X, y).get_support()
        is_likely = rates.local < 0.2
        totals += [
            *(rates.marginal_path[last] * is_used.sum(), is_used[is_noise].sum(), is_used.sum()),
            *(rates.local[is_likely].sum(), is_likely[is_noise].sum(), is_likely.sum()),
        ]
        found += [is_likely[kinds_of(coef) == kind].mean() / N_DRAWS for kind in (1, 2)]
    shares = [*totals[:2] / totals[2], *totals[3:5] / totals[5]]
    return [*(f"{share:.3f}" for share in shares), *(f"{share:.2f}" for share in found)]


def false_discoveries(seed: int, repeats: int) -> str:
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings(action="ignore"):
        rows = [
            [loss, penalty, f"{correlation:g}", *_rates(rng, loss, penalty, correlation)]
            for loss, penalty, correlation in product(SIZES, PENALTIES, (0.3, 0.8))
        ]
    header = ["Marginal", "Realised", "Local", "Realised", "Small found", "Large found"]
    rates = table(["Loss", "Penalty", "Correlation", *header], rows)
    return f"{rates}\n\n{table(['Loss', 'Largest difference from ncvreg'], list(_ncvreg(rng)))}"


def _ncvreg(rng: np.random.Generator) -> Iterator[list[str]]:
    for loss, family in {"squared": "gaussian", "logistic": "binomial"}.items():
        X, y, _ = draw(rng, loss, 300, 500, 0.3)
        rates = false_discovery_rates(estimator(loss, "l1").fit(X, y), X, y)
        with TemporaryDirectory() as folder:
            np.savetxt(file := Path(folder, "table"), np.column_stack([y, X]))
            alphas = ", ".join(map(str, rates.alphas * (1 + 1e-9)))
            code = R_RATES.format(file=file.as_posix(), family=family, alphas=alphas)
            theirs = np.array(run_r(["-e", code], R_SOURCES["ncvreg"]).split(), float)
        yield [loss, f"{abs(theirs - rates.marginal_path).max():.0e}"]


def _coverage(intervals: np.ndarray, coefs: np.ndarray) -> list[str]:
    """By the size of the effect, among the effects' blocks; and the median width."""
    is_covered, kinds = (intervals[..., 0] <= coefs) & (coefs <= intervals[..., 1]), kinds_of(coefs)
    shares = [is_covered[kinds == kind].mean() for kind in range(len(KINDS))]
    return [f"{value:.2f}" for value in (*shares, np.median(np.diff(intervals)))]


def coverage(seed: int, repeats: int) -> str:
    rng, rows, features = np.random.default_rng(seed), [], np.arange(N_EFFECTS * BLOCK)
    shapes = (200, 1000), (1000, 60)
    for loss, (n, p), correlation in product(("squared", "logistic", "cox"), shapes, (0.3, 0.8)):
        draws = [draw(rng, loss, n, p, correlation) for _ in range(N_DRAWS)]
        coefs = np.array([coef[features] for _, _, coef in draws])
        with warnings.catch_warnings(action="ignore"):
            intervals = [_fit_intervals(X, y, loss, features) for X, y, _ in draws]
        rows.append(
            [loss, f"{n} x {p}", f"{correlation:g}", *_coverage(np.array(intervals), coefs)]
        )
    return table(["Loss", "Shape", "Correlation", *map(str.capitalize, KINDS), "Width"], rows)


def interval_peers(seed: int, repeats: int) -> str:
    """All the intervals of a few draws, with the fit, beside hidimstat's default call."""
    if (python := os.environ.get("HIDIMSTAT_PYTHON")) is None:
        raise Unavailable("HIDIMSTAT_PYTHON, an interpreter with hidimstat")
    rng, rows, width = np.random.default_rng(seed), [], N_EFFECTS * BLOCK
    for n, p, n_draws in ((100, 200, 20), (200, 1000, 1)):
        draws = [draw(rng, "squared", n, p, 0.8) for _ in range(n_draws)]
        coefs = np.array([coef[:width] for _, _, coef in draws])
        ours = [clocked(partial(_fit_intervals, X, y)) for X, y, _ in draws]
        with TemporaryDirectory() as folder:
            files = [str(Path(folder, f"{i}.npy")) for i in range(n_draws)]
            for file, (X, y, _) in zip(files, draws, strict=True):
                np.save(file, np.column_stack([y, X]))
            call = [python, "-W", "ignore", "-c", HIDIMSTAT, *files]
            seconds = subprocess.run(call, capture_output=True, text=True, check=True).stdout
            theirs = zip(map(float, seconds.split()), map(np.load, files), strict=True)
            for name, results in (("ours", ours), ("hidimstat", list(theirs))):
                times, intervals = map(np.array, zip(*results, strict=True))
                cells = _coverage(intervals[:, :width], coefs) if n_draws > 1 else [""] * 4
                rows.append([f"{n} x {p}", name, f"{np.median(times):.3g}", *cells])
    return table(["Shape", "Intervals", "Seconds", *map(str.capitalize, KINDS), "Width"], rows)


def _fit_intervals(X: Any, y: Any, loss: str = "squared", features: Any = None) -> np.ndarray:
    return confidence_intervals(estimator(loss, "l1").fit(X, y), X, y, features=features)


def column_p_values(seed: int, repeats: int) -> str:
    """How often a summary calls a useless column strong, or some evidence; and a useful one."""
    rng, rows = np.random.default_rng(seed), []
    models = {
        "squared": sk.AutoSparseRegressor,
        "logistic": sk.AutoSparseClassifier,
        "cox": sk.AutoSparseCox,
    }
    cases = (500, 50, False), (500, 50, True), (200, 500, False)
    for loss, (n, p, curves) in product(models, cases):
        model, counts = models[loss](curves=curves), np.zeros(6)
        n_draws = N_DRAWS if curves or p > n else TAIL_DRAWS
        for _ in range(n_draws):
            X, y, coef = draw(rng, loss, n, p, 0.5)
            frame, kinds = pd.DataFrame(X).add_prefix("x"), kinds_of(coef)
            for name in frame.columns[-5:]:  # useless categories, with some rare levels
                frame[name] = pd.Categorical(np.round(3 * frame[name]).astype(int))
            p_values = model.fit(frame, y).p_values_
            counts += [
                *(np.any(p_values[kinds == 0] < limit) for limit in (0.01, 0.1)),
                *(np.mean(p_values[kinds == kind] < 0.1) for kind in (1, 2)),
                model.get_support()[kinds == 0].sum(),
                np.isnan(p_values).all(),
            ]
        rows.append(
            [loss, f"{n} x {p}{', curves' * curves}", *(f"{each:.3f}" for each in counts / n_draws)]
        )
    header = ["Any false, 0.01", "Any false, 0.1", "Small found", "Large found", "Useless kept"]
    return table(["Loss", "Shape", *header, "Untested"], rows)
