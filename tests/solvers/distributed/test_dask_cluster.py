"""A cluster of worker processes on the loopback interface."""

import os
import signal
from collections import Counter

import dask.array as da
import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import sklearn_sparse as sk

from catalog import ESTIMATORS, data_for, name_of, output
from reference import make_problem

SEARCHES = [each for each in ESTIMATORS if name_of(each).endswith(("CV", "Selection"))]


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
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


@pytest.mark.parametrize("estimator", SEARCHES, ids=name_of)
def test_the_dask_backend_changes_nothing(client, estimator):
    X, y = data_for(estimator, n=700)  # large enough to be sent apart from the tasks
    with joblib.parallel_config("dask"):
        model = clone(estimator).fit(X, y)
    assert_allclose(output(model, X), output(clone(estimator).fit(X, y), X), atol=1e-10)


def test_the_data_reaches_each_worker_once(client, monkeypatch):
    X = make_problem(n=2000, p=100)[0]
    y = X[:, :3].sum(axis=1)  # without noise the search goes deeper, so there are two rounds
    model = sk.PicassoRegressorCV(alphas=10, penalty="l1", l1_ratio=[0.9, 1])
    sent, submitted, submit = [], [], client.submit

    def record_submit(function, *arrays, **options):
        sent.extend(arrays)
        submitted.extend(len(arguments[1]) for _, arguments, _ in options.get("tasks", ()))
        return submit(function, *arrays, **options)

    def large_transfers(dask_worker):
        return sum(each["total"] >= X.nbytes for each in dask_worker.transfer_incoming_log)

    monkeypatch.setattr(client, "submit", record_submit)
    with joblib.parallel_config("dask"):
        model.fit(X, y)
    assert Counter(each.shape for each in sent)[X.shape] == 1
    assert len(submitted) == 24 and max(submitted) < X.nbytes / 10
    assert max(client.run(large_transfers).values()) <= 1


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
    client.wait_for_workers(2)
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


def test_blockwise_fits_survive_the_loss_of_a_worker(client, tmp_path):
    X, y = make_problem("logistic", 600, 8)
    die, log = die_once(tmp_path / "died"), tmp_path / "reads"

    def read(block):
        with log.open("a") as file:
            file.write(".")
        if log.stat().st_size > 10:  # in the third pass
            die()
        return block

    client.wait_for_workers(2)
    Z = da.from_array(X, chunks=(150, -1)).map_blocks(read, meta=X[:0])
    for model in (sk.SparseLogisticRegression(0.05), sk.PicassoRegressorCV(n_jobs=2)):
        with joblib.parallel_config("dask"):
            result = np.asarray(output(clone(model).fit(Z, y), Z))
        assert (tmp_path / "died").exists()
        assert_allclose(result, output(model.fit(X, y), X), atol=1e-3)
