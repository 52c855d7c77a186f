"""How many nonzeros each method recovers from 100 noiseless measurements of 300 coefficients."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from scipy.integrate import trapezoid

import sklearn_sparse as sk
from sklearn_sparse.datasets import make_compressed_sensing

from .methods import timed
from .report import table

SIZES = np.arange(10, 61, 5)
DRAWS = 20
SIGNALS = ("Gaussian values", "Equal sizes")


def _methods(X: np.ndarray, coef: np.ndarray) -> dict[str, Callable[[], Any]]:
    """Each gets the true size or norm if it takes one; penalised ones get a small alpha."""
    size, y = int(np.count_nonzero(coef)), X @ coef
    top, sr3_path = abs(X.T @ y).max() / len(y), partial(sk.sr3_path, X, y, fit_intercept=False)
    models = {
        "Lasso": sk.PicassoRegressor(1e-4 * top, penalty="l1"),
        "MCP": sk.PicassoRegressor(1e-3 * top, standardize=True),
        "Trimmed Lasso": sk.TrimmedLasso(1e-2 * top, n_trimmed=size),
        "SR3, l0": sk.SR3Regressor(1e-6 * sr3_path(alphas=1, penalty="l0").alphas[0], penalty="l0"),
        "CLASH": sk.ClashRegressor(size, radius=abs(coef).sum()),
        **{
            f"Thresholding, {solver}": sk.HardThresholdingRegressor(
                size, solver=solver, random_state=0
            )
            for solver in ("auto", "sp", "cosamp", "iht", "alps", "svrg")
        },
    }
    return {
        name: partial(model.set_params(fit_intercept=False).fit, X, y)
        for name, model in models.items()
    }


def _trial(signal: str, size: int, draw: int) -> dict[str, tuple[bool, float]]:
    data = make_compressed_sensing(100, 300, size, random_state=draw)
    coef = data.coef if signal == SIGNALS[0] else np.sign(data.coef) / np.sqrt(size)
    outcomes = {}
    for name, fit in _methods(data.X, coef).items():
        with warnings.catch_warnings(action="ignore"):
            seconds, model = timed(fit)
        outcomes[name] = np.linalg.norm(model.coef_ - coef) < 0.01, seconds
    return outcomes


def transition(seed: int, repeats: int, file: Path) -> str:
    trials = Parallel(n_jobs=-1)(
        delayed(_trial)(signal, size, DRAWS * seed + draw)
        for signal in SIGNALS
        for size in SIZES
        for draw in range(DRAWS)
    )
    shape = (len(SIGNALS), len(SIZES), DRAWS, 2)
    results = {name: np.reshape([trial[name] for trial in trials], shape) for name in trials[0]}
    rates = {name: result[..., 0].mean(axis=2) for name, result in results.items()}
    try:
        _plot(rates, file)
    except ImportError:
        print("Skipped the plot: needs `pip install matplotlib`.")
    # The area under the curve is the mean size at which recovery breaks down.
    limits = {name: SIZES[0] + trapezoid(rate, SIZES) for name, rate in rates.items()}
    rows = [
        [
            name,
            *(f"{limit:.0f}" for limit in limits[name]),
            f"{1e3 * np.median(result[..., 1]):.0f}",
        ]
        for name, result in results.items()
    ]
    return table(["Method", *SIGNALS, "Median fit, ms"], rows)


def _plot(rates: dict[str, np.ndarray], file: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.8), layout="constrained")
    for i, panel in enumerate(figure.subplots(1, 2, sharey=True)):
        for name, rate in rates.items():
            panel.plot(SIZES, rate[i], "--" if name.startswith("Thresholding") else "-", label=name)
        panel.set(title=SIGNALS[i], xlabel="Nonzeros", ylabel="" if i else "Share recovered")
    figure.legend(*panel.get_legend_handles_labels(), loc="outside right")
    figure.savefig(file, dpi=90)
