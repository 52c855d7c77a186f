"""Sends each large array of a fit to the cluster of joblib's Dask backend only once."""

import io
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from joblib import parallel_config
from joblib.parallel import get_active_backend

from .shared_setting import SharedSetting

LARGE = 2**15  # bytes
# By id: the array, which keeps the id in use, and its copy on the cluster.
_sent: ContextVar[dict[int, tuple[Any, Any]]] = ContextVar("sent")
_GRAPH_WARNING = SharedSetting()


def active_client() -> Any:
    return getattr(get_active_backend()[0], "client", None)


@contextmanager
def one_fit(*, is_lazy: bool = False) -> Iterator[None]:
    """Keep the arrays that are sent inside this block on the cluster until it ends.

    A fit on a Dask array runs in this process instead, since its passes use the cluster.
    """
    with ExitStack() as stack:
        if is_lazy:
            stack.enter_context(parallel_config("threading"))
        else:
            stack.callback(_sent.reset, _sent.set(_sent.get({})))
        # Before `distributed` is imported, undoing the setting would remove its whole section.
        if "distributed" in sys.modules and (is_lazy or active_client() is not None):
            stack.enter_context(_GRAPH_WARNING.held(_allow_large_graphs))
        yield


def _allow_large_graphs() -> Any:
    """Silence the warning of large graphs; with their data, a lost worker can be replaced."""
    import dask

    return dask.config.set({"distributed.admin.large-graph-warning-threshold": "1PB"})


def pack(task: Any, client: Any) -> tuple[Any, ...]:
    """Return the arguments of `run_packed`: the task less its large arrays, and their futures."""
    from cloudpickle import Pickler

    sent, futures, stream = _sent.get(), [], io.BytesIO()

    class Packer(Pickler):
        def persistent_id(self, value: Any) -> int | None:
            if not isinstance(value, np.ndarray) or value.nbytes < LARGE:
                return None
            if id(value) not in sent:  # a task can be run again; scattered data would be lost
                sent[id(value)] = value, client.submit(np.asarray, value, pure=False)
            futures.append(sent[id(value)][1])
            return len(futures) - 1

    Packer(stream).dump(task)
    return stream.getvalue(), *futures


def run_packed(watch: Callable[[], None], packed: bytes, *arrays: Any) -> Any:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, index: int) -> Any:
            return arrays[index]

    return Unpacker(io.BytesIO(packed)).load()(watch)
