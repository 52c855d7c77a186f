"""Fits survive the loss of workers. Each test has its own cluster, since a restart can fail."""

import multiprocessing
import os
import signal

import dask
import dask.array as da
import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import KFold

import sklearn_sparse as sk

from reference import make_problem

WORKER_BYTES = 500_000_000


@pytest.fixture
def client(monkeypatch):
    if "forkserver" in multiprocessing.get_all_start_methods():  # so that the imports happen once
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["sklearn_sparse", "distributed", "dask.dataframe"])
        monkeypatch.setattr("distributed.process.get_mp_context", lambda: context)
        monkeypatch.setattr("distributed.nanny.get_mp_context", lambda: context)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    options["memory_limit"] = WORKER_BYTES
    # The imports alone take over half the limit, so a paused worker might never resume. One that
    # passes the limit is still killed.
    with (
        dask.config.set({"distributed.worker.memory.pause": False}),
        LocalCluster(2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def die_once(marker):
    """End this worker's process, unless one has been ended already."""

    def die():
        try:
            marker.touch(exist_ok=False)
        except FileExistsError:
            return
        os._exit(1)

    return die


def test_a_search_survives_the_loss_of_a_worker(client, tmp_path):
    X, y = make_problem(n=500)
    die = die_once(tmp_path / "died")

    def fatal_scorer(model, X, y):
        die()
        return model.score(X, y)

    with joblib.parallel_config("dask"):
        model = sk.PicassoRegressorCV(alphas=5, scoring=fatal_scorer).fit(X, y)
    assert (tmp_path / "died").exists()
    assert_array_equal(model.coef_, sk.PicassoRegressorCV(alphas=5, scoring="r2").fit(X, y).coef_)


def test_a_search_survives_the_loss_of_every_copy_of_the_data(client, tmp_path):
    """Dask drops the copies that are not in use, so late in a search only one may be left."""
    X, y = make_problem(n=500)
    workers, marker, last = list(client.run(os.getpid).values()), tmp_path / "died", y[-1]

    def fatal_scorer(model, X, y):
        if y[-1] == last and not marker.exists():
            marker.touch()
            for worker in sorted(workers, key=os.getpid().__eq__):
                os.kill(worker, getattr(signal, "SIGKILL", signal.SIGTERM))
        return model.score(X, y)

    with joblib.parallel_config("dask"):
        model = sk.PicassoRegressorCV(alphas=5, scoring=fatal_scorer).fit(X, y)
    assert marker.exists()
    assert_array_equal(model.coef_, sk.PicassoRegressorCV(alphas=5, scoring="r2").fit(X, y).coef_)


def fatal_reads(tmp_path, n_safe):
    """A function of a block that ends a worker, once, after so many calls."""
    die, log = die_once(tmp_path / "died"), tmp_path / "reads"

    def read(block):
        with log.open("a") as file:
            file.write(".")
        if log.stat().st_size > n_safe:
            die()
        return block

    return read


def test_folds_made_on_a_worker_survive_its_loss(client, tmp_path):
    X, y = make_problem(n=600, p=8)
    Z = da.from_array(X, chunks=(150, -1)).map_blocks(fatal_reads(tmp_path, 2), meta=X[:0])
    model = sk.PicassoRegressorCV(cv=KFold(3, shuffle=True, random_state=0), n_jobs=2)
    with joblib.parallel_config("dask"):
        found = clone(model).fit(Z, da.from_array(y, 150))
    assert (tmp_path / "died").exists()
    assert_allclose(found.best_score_, model.fit(X, y).best_score_, rtol=1e-4)


def test_newton_passes_survive_the_loss_of_a_worker(client, tmp_path):
    X, y = make_problem("logistic", 120_000, 6)  # more rows than the subsample takes
    read = fatal_reads(tmp_path, 6)  # in the second pass
    Z = da.from_array(X, chunks=(30_000, -1)).map_blocks(read, meta=X[:0])
    model = sk.SparseLogisticRegression(0.01)
    found = clone(model).fit(Z, da.from_array(y, 30_000)).predict_proba(Z).compute()
    assert (tmp_path / "died").exists()
    assert_allclose(found, model.fit(X, y).predict_proba(X), atol=1e-4)


def test_a_frame_of_three_times_the_memory_with_a_worker_lost_in_mid_fit(client, tmp_path):
    n_blocks, height, names = 100, 75_000, [f"x{j}" for j in range(50)]
    assert 8 * n_blocks * height * len(names) >= 3 * 2 * WORKER_BYTES
    read = fatal_reads(tmp_path, n_blocks / 3)

    def features(index):
        X = np.random.default_rng(index).random((len(names), height)).T
        return read(pd.DataFrame(X, columns=names, copy=False))

    def target(index):
        rng = np.random.default_rng(index)
        first, second = rng.random((2, height))
        return pd.Series(rng.normal(3 * (first - second)))

    X = dd.from_map(features, range(n_blocks), meta=dict.fromkeys(names, float))
    y = dd.from_map(target, range(n_blocks), meta=(None, float))
    model = sk.PicassoRegressorCV(rule="1se").fit(X, y)
    assert (tmp_path / "died").exists() and model.get_feature_names_out().tolist() == ["x0", "x1"]
    assert_allclose(model.coef_[:2], [3, -3], atol=0.1)
