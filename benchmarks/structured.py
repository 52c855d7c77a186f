"""The graphical Lasso and portfolios on stock returns, and regression under gross outliers."""

import warnings
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
from sklearn.linear_model import HuberRegressor, QuantileRegressor, RANSACRegressor

from sklearn_sparse import SparsePortfolio, SparsePrecision, TrimmedRegressor

from .methods import timed
from .real_data import load_real, run_r
from .report import table


def _glasso(S: np.ndarray, alpha: float) -> tuple[float, np.ndarray]:
    with TemporaryDirectory() as folder:
        file = Path(folder, "matrix")
        S.tofile(file)
        code = (
            f"library(glasso); file <- '{file.as_posix()}';"
            f"S <- matrix(readBin(file, 'double', {S.size}), {len(S)});"
            f"time <- system.time(fit <- glasso(S, {alpha}, penalize.diagonal=FALSE));"
            "writeBin(as.double(fit$wi), file); cat(time[['elapsed']])"
        )
        seconds = float(run_r(["-e", code], "apt-get install r-cran-glasso"))
        T = np.fromfile(file).reshape(S.shape)
    return seconds, (T + T.T) / 2


def graphs(seed: int, repeats: int) -> str:
    """The correlations of 452 stocks' log returns. glasso runs at its default threshold."""
    S, rows = np.corrcoef(np.diff(np.log(load_real("stocks")[0]), axis=0).T), []
    for alpha in (0.5, 0.3, 0.1, 0.05):
        seconds, model = timed(
            partial(SparsePrecision(alpha, covariance="precomputed").fit, S), repeats
        )
        runs = [_glasso(S, alpha) for _ in range(min(repeats, 3))]
        their_seconds = median(run[0] for run in runs)
        objectives = [
            np.vdot(S, T) - np.linalg.slogdet(T)[1] + alpha * (abs(T).sum() - T.trace())
            for T in (model.precision_, runs[0][1])
        ]
        times = f"{seconds:.3g}", f"{their_seconds:.3g}", f"{their_seconds / seconds:.1f}"
        rows.append([str(alpha), *times, *(f"{value:.6f}" for value in objectives)])
    return table(["alpha", "Ours, s", "glasso, s", "Ratio", "Our objective", "glasso's"], rows)


def portfolios(seed: int, repeats: int) -> str:
    """Minimum variance, fitted on three years of daily returns and held for the next two."""
    prices = load_real("stocks")[0]
    returns = prices[1:] / prices[:-1] - 1
    returns[abs(returns) > 0.3] = 0  # the prices are not adjusted for splits
    train, test = returns[:756], returns[756:]
    rows = [["Equal weights", str(test.shape[1]), f"{252**0.5 * test.mean(axis=1).std():.1%}", ""]]
    for long_only in (True, False):
        for size in (5, "auto", None):
            seconds, model = timed(partial(SparsePortfolio(size, long_only=long_only).fit, train))
            name = f"{'Long only' if long_only else 'Long and short'}, size {size}"
            risk = f"{252**0.5 * model.predict(test).std():.1%}"
            rows.append([name, str(model.n_nonzero_coefs_), risk, f"{seconds:.2g}"])
    return table(["Portfolio", "Assets", "Annual volatility", "Seconds"], rows)


def outliers(seed: int, repeats: int) -> str:
    """500 x 10 with unit noise and 30% bad rows: median coefficient errors of 20 draws."""
    models = {
        "TrimmedRegressor": TrimmedRegressor(0),
        "the same, absolute loss": TrimmedRegressor(0, loss="absolute"),
        "HuberRegressor": HuberRegressor(alpha=0),
        "QuantileRegressor": QuantileRegressor(alpha=0),
        "RANSACRegressor": RANSACRegressor(random_state=seed),
    }
    kinds = ["Scattered y", "Shifted y", "Far x", "Another line"]
    records = np.empty((len(models), len(kinds), 20, 2))
    for kind, draw in np.ndindex(len(kinds), 20):
        rng = np.random.default_rng(20 * seed + draw)
        X, coef = rng.normal(size=(500, 10)), rng.normal(scale=2, size=10)
        y = rng.normal(X @ coef)
        y[:150] += [rng.uniform(-100, 100, 150), 30, 0, -2 * y[:150]][kind]
        if kinds[kind] == "Far x":
            X[:150] = rng.normal(5, 3, (150, 10))
        for record, model in zip(records, models.values(), strict=True):
            with warnings.catch_warnings(action="ignore"):
                seconds = timed(partial(model.fit, X, y))[0]
            error = np.linalg.norm(getattr(model, "estimator_", model).coef_ - coef)
            record[kind, draw] = error, 1e3 * seconds
    rows = [
        [
            name,
            *(f"{e:.2f}" for e in np.median(record[..., 0], axis=1)),
            f"{np.median(record[..., 1]):.0f}",
        ]
        for name, record in zip(models, records, strict=True)
    ]
    return table(["Model", *kinds, "ms"], rows)
