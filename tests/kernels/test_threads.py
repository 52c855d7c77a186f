"""The pool of threads that the kernels share."""

import threading
from contextlib import closing

import pytest

from sklearn_sparse._kernels.threads import ThreadPool


def test_results_keep_their_order_through_many_short_and_nested_jobs():
    with closing(ThreadPool(4)) as pool:
        for size in [0, 1, 2, 3, 50] * 200:
            found = pool.map(lambda i: sum(pool.map(abs, range(i))), range(size))
            assert found == [i * (i - 1) // 2 for i in range(size)]


def test_all_threads_work_at_once_until_the_pool_is_closed():
    barrier, pool = threading.Barrier(3, timeout=60), ThreadPool(3)

    def meet(_):
        barrier.wait()
        return threading.get_native_id()

    helpers = set(pool.map(meet, range(3))) - {threading.get_native_id()}
    assert len(helpers) == 2 and set(pool.map(meet, range(3))) > helpers
    pool.close()
    assert pool.map(lambda _: threading.get_native_id(), "ab") == [threading.get_native_id()] * 2


def test_an_error_reaches_the_caller_and_the_pool_still_works():
    with closing(ThreadPool(2)) as pool:
        with pytest.raises(ZeroDivisionError):
            pool.map(lambda i: 1 / i, range(-20, 20))
        assert pool.map(abs, [-1, -2]) == [1, 2]
