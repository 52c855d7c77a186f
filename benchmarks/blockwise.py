"""Fits on a Dask array that is several times larger than the workers' memory."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from sklearn_sparse import PicassoRegressor, PicassoRegressorCV, SparseLogisticRegression, SparsePCA

from .methods import peer, timed
from .report import table
from .resources import kilobytes

N_BLOCKS, HEIGHT, WIDTH = 100, 80_000, 100


def _read(folder: str, index: int) -> np.ndarray:
    with Path(folder, "reads").open("a") as log:
        log.write(".")
    return np.load(Path(folder, f"{index}.npy"))


def beyond_memory(seed: int, repeats: int) -> str:
    """6.4 GB on disk, with ten true features; two workers of one thread and 1 GB each."""
    dask, da, distributed = peer("dask"), peer("dask.array"), peer("distributed")
    rng, signals, rows = np.random.default_rng(seed), [], []
    coef = np.append(np.resize([1.0, -1.0], 10), np.zeros(WIDTH - 10))
    options = {"threads_per_worker": 1, "memory_limit": "1GB", "dashboard_address": "127.0.0.1:0"}
    with (
        TemporaryDirectory() as folder,
        distributed.LocalCluster(n_workers=2, host="127.0.0.1", **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        for index in range(N_BLOCKS):
            block = rng.standard_normal((HEIGHT, WIDTH)) + rng.standard_normal((HEIGHT, 1))
            np.save(Path(folder, f"{index}.npy"), block)
            signals.append(block @ coef)
        blocks = [dask.delayed(_read)(folder, index) for index in range(N_BLOCKS)]
        X = da.concatenate([da.from_delayed(each, (HEIGHT, WIDTH), float) for each in blocks])
        signal = np.concatenate(signals)
        y, labels = rng.normal(signal), rng.logistic(signal) > 0

        log = Path(folder, "reads")
        for model, target in [
            (None, None),
            (PicassoRegressor(), y),
            (PicassoRegressorCV(), y),
            (SparsePCA(3, n_nonzero_coefs=10), None),
            (SparseLogisticRegression(0.005), labels),
        ]:
            log.write_text("")
            seconds = timed(partial(model.fit, X, target) if model else X.sum().compute)[0]
            peak = max(client.run(kilobytes, "VmHWM").values())
            used = "" if target is None else str(model.get_support().sum())
            figures = f"{seconds:.3g}", f"{log.stat().st_size / N_BLOCKS:.0f}", f"{peak / 1e6:.2f}"
            rows.append([repr(model) if model else "X.sum()", *figures, used])
    return table(["Fit", "Seconds", "Passes", "Worker peak, GB", "Features"], rows)
