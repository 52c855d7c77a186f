"""Runs independent fits through joblib, with a progress bar and a working Ctrl-C."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache, partial
from numbers import Integral
from typing import Any, TypeVar

from joblib import cpu_count
from joblib.parallel import get_active_backend
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import ThreadpoolController

from .._solvers.core.method import PROGRESS_NOTE
from .._solvers.core.threads import lending_threads
from .cluster import active_client, one_fit, pack, run_packed

Result = TypeVar("Result")
PRE_DISPATCH = "2*n_jobs"  # joblib's default
_BLAS_LOCK = threading.Lock()


class Cancellation:
    """The `watch` that each of several tasks calls between its steps.

    Python delivers Ctrl-C to the main thread only; this ends the tasks on the other threads.
    """

    def __init__(self) -> None:
        self.is_cancelled = False

    def __call__(self) -> None:
        if self.is_cancelled:
            raise InterruptedError("The fit was abandoned.")


@contextmanager
def progress(total: int | None, unit: str, verbose: Any) -> Iterator[Callable[[], Any]]:
    """Give a function that advances a progress bar, which is shown only if `verbose`."""
    if not isinstance(verbose, Integral):
        raise TypeError(f"verbose must be an integer or a boolean; got {verbose!r}.")
    if not verbose:
        yield lambda: None
        return
    from tqdm.auto import tqdm  # slow to import, and rarely needed

    with tqdm(total=total, unit=unit) as bar:
        token = PROGRESS_NOTE.set(partial(bar.set_postfix_str, refresh=False))
        try:
            yield bar.update
        finally:
            PROGRESS_NOTE.reset(token)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def _sharing_blas(n_workers: int) -> Iterator[None]:
    """Limit BLAS to each worker's share of the cores, unless another fit is doing so.

    Only the thread that has set a limit can lift it, and a second fit would restore the first's.
    """
    if n_workers == 1 or not _BLAS_LOCK.acquire(blocking=False):
        yield
        return
    try:
        # Some packages bundle a BLAS without threads; its one is no limit that the user has set.
        pools = [
            each for each in _thread_pools().info() if each.get("threading_layer") != "disabled"
        ]
        allowed = [pool["num_threads"] for pool in pools]
        with _thread_pools().limit(limits=min([max(cpu_count() // n_workers, 1), *allowed])):
            yield
    finally:
        _BLAS_LOCK.release()


def count_workers(n_jobs: Any) -> int:
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or a nonzero integer; got {n_jobs!r}.")
    backend, default = get_active_backend(prefer="threads")
    return 1 if n_jobs == 1 else backend.effective_n_jobs(n_jobs or default or 1)


def shares_memory(n_jobs: Any) -> bool:
    """Return whether `run_tasks` works on the caller's objects, and not on copies in processes."""
    backend, _ = get_active_backend(prefer="threads")
    return count_workers(n_jobs) == 1 or getattr(backend, "supports_sharedmem", False)


def threads_for(n_jobs: Any) -> AbstractContextManager[None]:
    """Return a context in which the kernels share their loops among `n_jobs` threads."""
    count = count_workers(n_jobs)
    return lending_threads(min(count, cpu_count())) if count > 1 else nullcontext()


def idle_workers(n_jobs: Any) -> AbstractContextManager[None]:
    """Return `threads_for` the workers of `run_tasks`, unless those are processes."""
    is_lent = count_workers(n_jobs) > 1 and shares_memory(n_jobs)
    return threads_for(n_jobs) if is_lent else nullcontext()


def run_tasks(
    tasks: Sequence[Callable[[Callable[[], None]], Result]],
    n_jobs: int | None,
    verbose: Any,
    unit: str = "path",
    pre_dispatch: int | str = PRE_DISPATCH,
) -> list[Result]:
    """Call each task with its watch. The bar counts tasks, or the steps of a single task.

    A single task gets the workers as threads for its kernels.
    """
    if len(tasks) == 1:
        with progress(None, "alpha", verbose) as advance, idle_workers(n_jobs):
            return [tasks[0](advance)]

    n_workers = min(count_workers(n_jobs), len(tasks))
    watch = Cancellation()
    results = []
    try:
        with one_fit(), _sharing_blas(n_workers), progress(len(tasks), unit, verbose) as advance:
            if n_workers == 1:
                outcomes = (task(watch) for task in tasks)
            elif (client := active_client()) is not None:
                calls = [delayed(run_packed)(watch, *pack(task, client)) for task in tasks]
                outcomes = _results_in_order(calls, n_jobs, pre_dispatch)
            else:
                outcomes = _results_in_order(
                    [delayed(task)(watch) for task in tasks], n_jobs, pre_dispatch
                )
            for result in outcomes:
                results.append(result)
                advance()
    finally:
        watch.is_cancelled = True
    return results


def _results_in_order(calls: list[Any], n_jobs: int | None, pre_dispatch: int | str) -> Any:
    make = partial(Parallel, n_jobs=n_jobs, prefer="threads", pre_dispatch=pre_dispatch)
    try:
        parallel = make(return_as="generator")
    except ValueError:  # this backend can only return everything at the end
        parallel = make()
    return parallel(calls)
