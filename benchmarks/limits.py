"""The slowest default calls on real matrices, how fits grow, and how true the memory guards are."""

import ctypes
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, is_classifier
from sklearn.utils import get_tags

import sklearn_sparse as sk
from sklearn_sparse import cluster, decomposition
from sklearn_sparse._solvers.core.memory import check_memory

from .footprint import COSTS, footprint
from .methods import timed
from .real_data import load_real
from .report import table
from .resources import kilobytes

SLOW, GIVEN_UP = 5, 20  # seconds: a call is listed from the first, and ended at the second


def _estimators() -> Iterator[Any]:
    for module in (sk, cluster, decomposition):
        for kind in map(vars(module).get, module.__all__):
            is_new = module is sk or kind.__name__ not in sk.__all__  # type: ignore[union-attr]
            if isinstance(kind, type) and issubclass(kind, BaseEstimator) and is_new:
                yield from [] if kind is sk.PathSearchCV else [kind()]


def _target(model: Any, y: np.ndarray) -> Any:
    if hasattr(model, "predict_survival_function"):
        return np.rec.fromarrays([np.ones(len(y), bool), y.max() - y], names=["event", "time"])
    if is_classifier(model):
        return y > np.median(y)
    return y if get_tags(model).target_tags.required else None


def _seconds(call: Callable[[], Any]) -> float:
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.alarm(GIVEN_UP)
    try:
        with warnings.catch_warnings(action="ignore"):
            return timed(call)[0]
    except KeyboardInterrupt:
        return np.inf
    finally:
        signal.alarm(0)
        signal.signal(signal.SIGALRM, previous)


def default_times(seed: int, repeats: int) -> str:
    returns = np.diff(np.log(load_real("stocks")[0]), axis=0)
    data = {name: load_real(name) for name in ("gasoline", "golub")}
    data["returns"] = returns[:, 1:], returns[:, 0]
    rows = []
    for model in _estimators():
        times = [_seconds(partial(model.fit, X, _target(model, y))) for X, y in data.values()]
        if max(times) > SLOW:
            cells = [f"{each:.1f}" if each < np.inf else f"over {GIVEN_UP}" for each in times]
            rows.append([type(model).__name__, *cells])
    return table(["Model", *data], rows)


def growth(seed: int, repeats: int) -> str:
    rng, rows = np.random.default_rng(seed), []
    for n_features in (200, 2000):
        X = rng.normal(size=(2000, n_features))
        y = X[:, :10].sum(axis=1) + rng.normal(size=2000)
        for model in (sk.PicassoRegressor(), sk.TrimmedLasso(), sk.SR3Regressor()):
            call = partial(model.fit, X, y)
            seconds, peak = footprint(call, repeats)[0][0], _resident_peak(call)
            rows.append([type(model).__name__, str(n_features), seconds, f"{peak / X.nbytes:.1f}"])
    return table(["Model", "Columns", COSTS[0], "Peak over X"], rows)


def _resident_peak(call: Callable[[], Any]) -> float:
    """Return the bytes that the call adds at its peak, the kernels' own included."""
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before = kilobytes("VmRSS")
    _seconds(call)
    return 1024.0 * (kilobytes("VmHWM") - before)


def _largest_estimate(call: Callable[[], Any]) -> tuple[float, float]:
    """Return the most that a guard asks for during the call, and what the call takes."""
    guard = mock.Mock()
    users = [
        each for each in [*sys.modules.values()] if vars(each).get("check_memory") is check_memory
    ]
    patches = [mock.patch.object(module, "check_memory", guard) for module in users]
    for patch in patches:
        patch.start()
    try:
        used = _resident_peak(call)
    finally:
        mock.patch.stopall()
    return max(each.args[0] for each in guard.call_args_list), used


def guards(seed: int, repeats: int) -> str:
    rng = np.random.default_rng(seed)
    normal, rows = lambda *shape: rng.normal(size=shape), []

    def scattered(n_rows: int, n_columns: int) -> Any:
        places = rng.integers(n_rows, size=100_000), rng.integers(n_columns, size=100_000)
        return sparse.csr_array((normal(100_000), places), (n_rows, n_columns))

    jobs = [
        (sk.PicassoRegressor(), scattered(200, 10**6), normal(200)),
        (sk.PicassoRegressor(), scattered(10**6, 20), normal(10**6)),
        (sk.SparseLogisticRegression(0.01), scattered(5000, 20_000), np.arange(5000) % 100),
        (sk.SparsePCA(20, max_iter=5), scattered(50_000, 20_000), None),
        (sk.MatrixCompletion(20, alpha=1e-6, max_iter=5), scattered(50_000, 50_000), None),
        (sk.BayesianMatrixCompletion(n_sweeps=40), scattered(10_000, 5000), None),
        (sk.RobustPCA(), normal(2000, 3) @ normal(3, 1000) + normal(2000, 1000), None),
        (sk.SparsePrecision(), normal(100, 1500), None),
        (sk.SparseCovariance(), normal(100, 1500), None),
        (sk.SparsePortfolio(), normal(100, 2000), None),
        (sk.SparseKernelDensity(), normal(2000, 2), None),
        (decomposition.RobustDMD(), normal(40_000, 3), None),
        (decomposition.RobustDMD(), normal(10_000, 20), None),
        (cluster.RobustSpectralClustering(3, max_iter=5), normal(60_000, 2), None),
        (cluster.FusionClustering(alpha=1.0, max_iter=5), normal(3000, 100), None),
    ]
    for model, X, y in jobs:
        asked, used = _largest_estimate(partial(model.fit, X, y))
        shape = "{:,} x {:,}".format(*X.shape)
        rows.append([type(model).__name__, shape, f"{used / 1e6:.0f}", f"{asked / used:.1f}"])
    return table(["Model", "X", "Peak, MB", "Estimate over peak"], rows)
