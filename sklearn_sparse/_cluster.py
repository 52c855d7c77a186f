"""Sends each large array of a fit to the workers of joblib's Dask backend only once."""

import io
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from joblib import parallel_config
from joblib.parallel import get_active_backend

LARGE = 2**15  # bytes
# By id: the array, which keeps the id in use, and its copy on the cluster.
_sent: ContextVar[dict[int, tuple[Any, Any]]] = ContextVar("sent")


def active_client() -> Any:
    return getattr(get_active_backend()[0], "client", None)


@contextmanager
def one_fit(*, is_lazy: bool = False) -> Iterator[None]:
    """Arrays that are sent in here stay on the cluster until the end.

    A fit on a Dask array runs in this process instead, since its passes use the cluster.
    """
    if is_lazy:
        import dask

        # The graph of a pass holds the targets and weights, on purpose.
        limit = {"distributed.admin.large-graph-warning-threshold": "1PB"}
        with parallel_config("threading"), dask.config.set(limit):
            yield
        return
    token = _sent.set(_sent.get({}))
    try:
        yield
    finally:
        _sent.reset(token)


def pack(task: Any, client: Any) -> tuple[Any, ...]:
    """The arguments of `run_packed`: the task without its large arrays, and futures of those."""
    from cloudpickle import Pickler

    sent, futures, stream = _sent.get(), [], io.BytesIO()

    class Packer(Pickler):
        def persistent_id(self, value: Any) -> int | None:
            if not isinstance(value, np.ndarray) or value.nbytes < LARGE:
                return None
            if id(value) not in sent:  # every worker gets it, so losing one loses nothing
                sent[id(value)] = value, client.scatter([value], broadcast=True, hash=False)[0]
            futures.append(sent[id(value)][1])
            return len(futures) - 1

    Packer(stream).dump(task)
    return stream.getvalue(), *futures


def run_packed(watch: Callable[[], None], packed: bytes, *arrays: Any) -> Any:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, index: int) -> Any:
            return arrays[index]

    return Unpacker(io.BytesIO(packed)).load()(watch)
