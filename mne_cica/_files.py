"""Writing files without losing what was there."""

import errno
import os
import re
import shutil
import signal
import socket
import tempfile
import threading
import time
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

# A scratch folder names the machine and the process that made it, unless it is old.
_SCRATCH = re.compile(r"\.partial-(?:(?P<host>[0-9a-f]{8})-(?P<pid>\d+)-)?\w{8}")
_DAY = 24 * 3600


def check_destination(fname: str | os.PathLike[str], overwrite: bool) -> Path:
    """Return the path to write to, or raise if it cannot or may not be written."""
    path = Path(fname).expanduser()
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
    if path.exists() and not overwrite:
        raise FileExistsError(
            f"Destination file exists: {path}. Pass overwrite=True to replace it."
        )
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist. Create it.")
    # Moving a new file into place would get around the old one's protection.
    if path.exists() and not os.access(path, os.W_OK):
        raise PermissionError(
            f"{path} is write-protected. Choose another name, or allow writing to it."
        )
    return path


@contextmanager
def scratch_folder(folder: Path) -> Iterator[Path]:
    """Yield a hidden folder within another, and delete it afterwards."""
    prefix = f".partial-{_host()}-{os.getpid()}-"
    with tempfile.TemporaryDirectory(prefix=prefix, dir=folder) as scratch:
        yield Path(scratch)


@contextmanager
def staged(
    folder: Path, obsolete: Collection[Path] = (), marker: Path | None = None
) -> Iterator[Path]:
    """Yield a scratch folder whose files move into ``folder`` if all goes well.

    A file that replaces another takes over its permissions. The ``obsolete`` files go
    even if none replaces them. The ``marker`` goes first and comes last, so that it is
    there only while the others are complete.
    """
    with scratch_folder(folder) as scratch:
        yield scratch
        files = [path for path in sorted(scratch.rglob("*")) if path.is_file()]
        moves = {folder / path.relative_to(scratch): path for path in files}
        for target, path in moves.items():
            with path.open("rb+") as file:
                os.fsync(file.fileno())
            _inherit_permissions(path, target)
            target.parent.mkdir(parents=True, exist_ok=True)
        with _uninterrupted():
            if marker:
                marker.unlink(missing_ok=True)
            for path in set(obsolete) - set(moves):
                path.unlink(missing_ok=True)
            for target in sorted(moves, key=lambda target: target == marker):
                _move(moves[target], target)


def remove_leftovers(folder: Path) -> None:
    """Delete the scratch folders of runs that were killed."""
    for path in folder.glob(".partial-*"):
        with suppress(OSError):  # another run may be at it too
            if (name := _SCRATCH.fullmatch(path.name)) is None:
                continue
            if name["host"] == _host():
                is_dead = not psutil.pid_exists(int(name["pid"]))
            else:  # the processes of another machine cannot be seen
                changed = max(p.stat().st_mtime for p in (path, *path.rglob("*")))
                is_dead = not name["host"] or time.time() - changed > _DAY
            if is_dead:
                shutil.rmtree(path)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch name for a file that becomes ``path``, or what it links to."""
    path = path.resolve()
    with staged(path.parent) as scratch:
        yield scratch / path.name


def _host() -> str:
    return f"{zlib.crc32(socket.gethostname().encode()):08x}"


def _move(path: Path, target: Path) -> None:
    try:
        path.replace(target)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        shutil.move(path, target)  # its folder is a link to another disk


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and a request to end, which only the main thread receives."""
    received: list[int] = []
    is_main = threading.current_thread() is threading.main_thread()
    handlers = {
        number: signal.signal(number, lambda number, _: received.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
        if is_main and signal.getsignal(number) is not None
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for caught in received[:1]:
            signal.raise_signal(caught)


def _inherit_permissions(new: Path, old: Path) -> None:
    if not old.is_file():
        return
    if hasattr(os, "chown"):
        # A member of the group may set the group; only an administrator the owner.
        for owner in ((-1, old.stat().st_gid), (old.stat().st_uid, -1)):
            with suppress(OSError):
                os.chown(new, *owner)
    with suppress(OSError):  # some file systems have no permissions
        shutil.copystat(old, new)  # the mode and access lists, but the times too
    os.utime(new)
