"""Lends the workers that a lone task would leave idle to the kernels that it calls."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar

from ..._kernels.threads import ThreadPool

NO_HELPERS = ThreadPool(1)
THREADS = ContextVar("THREADS", default=NO_HELPERS)


@contextmanager
def lending_threads(count: int) -> Iterator[None]:
    """Give the kernels so many threads inside this block; none outlives it, so forking is safe."""
    with closing(ThreadPool(count)) as pool:
        token = THREADS.set(pool)
        try:
            yield
        finally:
            THREADS.reset(token)
