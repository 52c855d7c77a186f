import importlib
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import dask
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from sklearn_sparse import PicassoRegressorCV, picasso_path
from sklearn_sparse._parallel import tasks as _parallel
from sklearn_sparse._parallel.cluster import one_fit
from sklearn_sparse._parallel.tasks import run_tasks

from reference import make_problem


def test_a_failure_ends_the_tasks_on_other_threads():
    started, ended = threading.Event(), threading.Event()

    def endless(watch):
        started.set()
        with pytest.raises(InterruptedError):
            for _ in range(3000):
                watch()
                ended.wait(0.01)
        ended.set()

    def failing(watch):
        started.wait(30)
        raise KeyError("first")

    with pytest.raises(KeyError, match="first"):
        run_tasks([failing, endless], 2, 0)
    assert ended.wait(30)


def blas_threads(watch=None):
    """CVXPY's solvers bring a BLAS of their own, which has no threads."""
    pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    return {pool["num_threads"] for pool in pools if pool.get("threading_layer") != "disabled"}


@pytest.fixture
def four_cores(monkeypatch):
    monkeypatch.setattr(_parallel, "cpu_count", lambda: 4)
    with threadpool_limits(4):
        if blas_threads() != {4}:
            pytest.skip("This BLAS cannot run four threads.")
        yield


def test_blas_threads_are_shared_out_and_restored(four_cores):
    assert run_tasks([blas_threads] * 2, 2, 0) == [{2}] * 2
    assert run_tasks([blas_threads] * 4, 4, 0) == [{1}] * 4
    assert run_tasks([blas_threads] * 2, 1, 0) == [{4}] * 2


def overlap(fit):
    """Run fit(inside) on two threads, so that the first to come in is the first to leave."""
    first_in, second_in, first_out = (threading.Event() for _ in range(3))
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(fit, lambda *_: (first_in.set(), second_in.wait(30)))
        first_in.wait(30)
        second = pool.submit(fit, lambda *_: (second_in.set(), first_out.wait(30)))
        first.result()
        first_out.set()
        second.result()


def on_a_thread_that_ends(function, *arguments):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function, *arguments).result()


def test_overlapping_fits_restore_the_blas_threads(monkeypatch):
    """A living thread that has set a limit would keep the fits from setting theirs."""
    monkeypatch.setattr(_parallel, "cpu_count", lambda: 4)
    limit, seen = on_a_thread_that_ends(threadpool_limits, 4), []

    def fit(inside):
        run_tasks([lambda watch: (seen.append(blas_threads()), inside())] * 2, 2, 0)

    try:
        if blas_threads() != {4}:
            pytest.skip("This BLAS has no limit of four threads that all threads share.")
        overlap(fit)
        assert seen[0] == {2}
        assert blas_threads() == {4}
    finally:
        on_a_thread_that_ends(limit.restore_original_limits)


def test_overlapping_fits_restore_the_configuration_of_dask():
    def fit(inside):
        with one_fit(is_lazy=True):
            inside()
            assert dask.config.get(key) != before

    importlib.import_module("distributed")
    key = "distributed.admin.large-graph-warning-threshold"
    before = dask.config.get(key)
    overlap(fit)
    assert dask.config.get(key) == before


def test_a_first_fit_leaves_dask_working():
    program = """if True:
        import dask.array as da, numpy as np, sklearn_sparse
        X = da.from_array(np.eye(20, 3), chunks=(10, 3))
        sklearn_sparse.PicassoRegressorCV(alphas=3).fit(X, np.arange(20.0))
        print(X.sum().compute())
    """
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert float(done.stdout) == 3


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs POSIX timers")
def test_signals_are_handled_inside_one_solve():
    """With a start given, the whole path is one call into the kernel."""
    X, y = make_problem("multinomial", 600, 900)
    frames = []

    def handler(signum, frame):
        frames.append(frame.f_code.co_name)
        # A kernel that never looked would give one at most.
        if frames[-1] == "solve" and frames.count("solve") == 2:
            raise KeyboardInterrupt

    previous = signal.signal(signal.SIGALRM, handler)
    signal.setitimer(signal.ITIMER_REAL, 0.002, 0.002)
    try:
        with pytest.raises(KeyboardInterrupt):
            picasso_path(X, y, loss="logistic", penalty="l1", alphas=[1e-4], coef_init=0 * X[:3])
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)


def test_verbose_shows_progress_and_silence_is_the_default(capsys):
    X, y = make_problem()
    PicassoRegressorCV(eps=0.1, n_jobs=2).fit(X, y)
    assert capsys.readouterr() == ("", "")
    PicassoRegressorCV(eps=0.1, n_jobs=2, verbose=1).fit(X, y)
    assert "6/6" in capsys.readouterr().err
    picasso_path(X, y, verbose=True)
    assert "100alpha" in capsys.readouterr().err
