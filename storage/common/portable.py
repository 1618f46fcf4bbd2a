"""The calls that differ between POSIX and Windows. No other module makes them.

The Windows branches have been run only on Linux, made to behave so. See docs/platforms.md.
"""

import ctypes
import os
import shutil
import signal
import socket
import struct
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from storage.common.errors import LotlineError

IS_WINDOWS = sys.platform == "win32"

_CREATE_NEW_PROCESS_GROUP = 0x200

# Files


def sync(path: Path) -> None:
    """Get a file, or a folder's list of files, onto the disk. Windows cannot open a folder."""
    if IS_WINDOWS and path.is_dir():
        return
    descriptor = os.open(path, os.O_RDWR if IS_WINDOWS else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def replace(draft: Path, target: Path) -> None:
    """Rename in one step. POSIX leaves the old file to those who have it open; Windows refuses."""
    try:
        draft.replace(target)
    except PermissionError as error:
        if not IS_WINDOWS:
            raise
        raise LotlineError(
            f"{target} was left as it was, since Windows cannot replace a file that is open or "
            "read-only. Close it everywhere, any `lotline.connect` included, and try again."
        ) from error


def link(name: Path, file: Path) -> None:
    """Give a file a second name to be read by. Windows keeps symbolic links for administrators."""
    try:
        name.symlink_to(file.absolute())
    except OSError:
        shutil.copyfile(file, name)


def changed_ns(stat: os.stat_result) -> int | None:
    """When a file last changed, by a clock that no program can set. Windows reports none."""
    return None if IS_WINDOWS else stat.st_ctime_ns


# Locks


@contextmanager
def keeping_read_locks(path: Path) -> Iterator[None]:
    """Make each descriptor that the block opens on a file keep writers out until it is closed.

    DuckDB takes a POSIX record lock, which a process loses when it closes any descriptor of the
    file. The locks taken here conflict with the same writers, and belong to their descriptor.
    On Windows, DuckDB's own do.
    """
    if IS_WINDOWS:
        yield
        return
    import fcntl

    before = _descriptors_of(path)
    yield
    for descriptor in _descriptors_of(path) - before:
        with suppress(OSError):  # a file system without them still has DuckDB's lock
            if sys.platform == "linux":
                whole_file = struct.pack("hhqqi4x", fcntl.F_RDLCK, os.SEEK_SET, 0, 0, 0)
                fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, whole_file)
            else:
                fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)


def _descriptors_of(path: Path) -> set[int]:
    found = set()
    with suppress(OSError):
        wanted = path.stat()
        for descriptor in [int(entry.name) for entry in Path("/dev/fd").iterdir()]:
            with suppress(OSError):  # the listing's own is closed by now
                if os.path.samestat(os.fstat(descriptor), wanted):
                    found.add(descriptor)
    return found


# Processes


def handing_over(listener: socket.socket) -> tuple[str, dict[str, Any]]:
    """For a child that is to listen in this process's place, out of the reach of Ctrl-C: what to
    tell its `take_over`, and the options that start it.

    Windows cannot pass a socket on, so there it is closed, and the child binds its port afresh.
    """
    if not IS_WINDOWS:
        descriptor = listener.fileno()
        return f"descriptor:{descriptor}", {"pass_fds": [descriptor], "start_new_session": True}
    port = listener.getsockname()[1]
    listener.close()
    return f"port:{port}", {"creationflags": _CREATE_NEW_PROCESS_GROUP}


def take_over(handed: str) -> socket.socket:
    kind, number = handed.split(":")
    if kind == "port":
        return socket.create_server(("127.0.0.1", int(number)))
    return socket.socket(fileno=int(number))


def block_ctrl_c() -> None:
    """Keep Ctrl-C from this thread and the processes that it starts. Windows has no such mask."""
    if not IS_WINDOWS:
        from multiprocessing import resource_tracker

        resource_tracker.ensure_running()  # else the first child would start it, lifting the block
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})


# Memory


def give_back_memory() -> None:
    """Linux's allocator keeps what a thread has freed, though the thread is gone."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
