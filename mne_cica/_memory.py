"""How much more memory a job or a container lets this process take.

A cluster node or a container's host has far more free memory than the process may
use. Going over the limit ends in NumPy's bare error, or in a kill with no message.
"""

from collections.abc import Iterator
from math import inf
from pathlib import Path
from typing import NamedTuple

import psutil

_MEMBERSHIP = Path("/proc/self/cgroup")
_MOUNT = Path("/sys/fs/cgroup")
# Version 1 of Linux's control groups writes "no limit" as a number near 2**63.
_NO_LIMIT = 2**60


class _Layout(NamedTuple):
    """Where one version of the control groups keeps its figures."""

    folder: str
    limit: str
    usage: str
    cache: tuple[str, str]


_VERSION_1 = _Layout(
    "memory",
    "memory.limit_in_bytes",
    "memory.usage_in_bytes",
    ("total_active_file", "total_inactive_file"),
)
_VERSION_2 = _Layout(
    "", "memory.max", "memory.current", ("active_file", "inactive_file")
)


def job_headroom() -> float:
    """Return the bytes that are left under the tightest limit; infinity if none."""
    groups = (_group_headroom(*group) for group in _control_groups())
    return max(min([inf, *groups, *_process_headrooms()]), 0)


def _process_headrooms() -> Iterator[float]:
    """Yield what ``ulimit -v`` and ``ulimit -d`` leave, where they are enforced."""
    if not hasattr(psutil, "RLIMIT_AS"):
        return
    process = psutil.Process()
    for kind, used in ((psutil.RLIMIT_AS, "vms"), (psutil.RLIMIT_DATA, "data")):
        if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
            yield limit - getattr(process.memory_info(), used)


def _control_groups() -> Iterator[tuple[Path, _Layout]]:
    """Yield the folder of this process's group and of each one above it.

    Schedulers set the limit on the job, above the group of its tasks. A container
    sees its own group at the top, whatever path the process is listed under.
    """
    try:
        lines = _MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, name = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            layout = _VERSION_1 if controllers else _VERSION_2
            group = Path(name.lstrip("/"))
            for level in (group, *group.parents):
                yield _MOUNT / layout.folder / level, layout


def _group_headroom(folder: Path, layout: _Layout) -> float:
    limit = _read_count(folder / layout.limit)
    if limit is None or limit >= _NO_LIMIT:
        return inf
    usage = _read_count(folder / layout.usage) or 0
    return limit - max(usage - _cached(folder, layout), 0)


def _cached(folder: Path, layout: _Layout) -> int:
    """Return the cached files, which count as used but give way on demand."""
    try:
        rows = map(str.split, (folder / "memory.stat").read_text().splitlines())
        return sum(int(count) for name, count in rows if name in layout.cache)
    except OSError, ValueError:
        return 0


def _read_count(path: Path) -> int | None:
    """Return the number in a file; None if it is missing, or says "max"."""
    try:
        return int(path.read_text())
    except OSError, ValueError:
        return None
