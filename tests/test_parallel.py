import signal
import threading

import pytest
from joblib import cpu_count
from threadpoolctl import threadpool_info, threadpool_limits

from sklearn_sparse import PicassoRegressorCV, picasso_path
from sklearn_sparse._parallel import run_tasks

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


def test_blas_threads_are_shared_out_and_restored():
    def threads(watch=None):
        return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]

    with threadpool_limits(cpu_count()):
        before = threads()
        for inside in run_tasks([threads, threads], 2, 0):
            assert min(inside, default=1) <= max(cpu_count() // 2, 1)
        assert threads() == before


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
