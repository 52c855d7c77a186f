"""Refuses a job that cannot fit in memory, before anything is allocated."""

import math
import mmap
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

ALWAYS_FITS = 2**26  # bytes; below this the limits are not worth reading
PROCESS, CGROUPS = Path("/proc/self"), Path("/sys/fs/cgroup")


def check_memory(n_bytes: float, what: str, remedy: str) -> None:
    if n_bytes > ALWAYS_FITS and n_bytes > (room := available_memory()):
        raise MemoryError(
            f"{what} would take {n_bytes / 2**30:,.1f} GiB, "
            f"and this process has room for {room / 2**30:,.1f} GiB. {remedy}"
        )


def available_memory() -> float:
    """Return what the tightest of the machine's, the cgroups' and the process's limits leaves."""
    mapped = resident = shared = data = 0
    with suppress(OSError, ValueError):
        pages = (PROCESS / "statm").read_text().split()
        mapped, resident, shared, _, _, data, _ = (int(each) * mmap.PAGESIZE for each in pages)
    rooms = [limit - (resident - shared) for limit in _physical_limits()]
    with suppress(ImportError):  # Windows has no such limits
        import resource

        for kind, used in ((resource.RLIMIT_AS, mapped), (resource.RLIMIT_DATA, data)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                rooms.append(limit - used)
    return max(min(rooms, default=math.inf), 0)


def _physical_limits() -> Iterator[int]:
    if hasattr(os, "sysconf"):
        yield os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    else:
        import psutil  # a dependency on Windows alone

        yield psutil.virtual_memory().total
    lines = ["0::/"]
    with suppress(OSError):
        lines += (PROCESS / "cgroup").read_text().splitlines()
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        # Version 1 has a tree for each controller. A limit on any ancestor binds too.
        root = CGROUPS / "memory" if controllers else CGROUPS
        file = "memory.limit_in_bytes" if controllers else "memory.max"
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            with suppress(OSError, ValueError):
                yield int((root / folder / file).read_text())
