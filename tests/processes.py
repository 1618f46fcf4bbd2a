"""Background processes that a test starts, waits on and ends."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil

PATIENCE_S = 400
"""Only a failing test waits this long, so it can allow for a heavily loaded machine."""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextmanager
def running(log, *arguments, **options):
    """`python -m ARGUMENTS`, in a process group of its own that ends with the block."""
    command = [sys.executable, "-m", *map(str, arguments)]
    with log.open("w") as output:
        process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
            **options,
        )
    try:
        yield process
    except BaseException:
        print(f"{' '.join(command)} printed:\n{log.read_text()[-6000:]}")
        raise
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def heed_ctrl_c():
    """Jobs that a shell puts in the background ignore it, and pass that on to their children."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def children_of(process, word):
    """Those that have the word in their command line."""
    return [
        child
        for child in psutil.process_iter(["ppid", "cmdline"], ad_value=())
        if child.info["ppid"] == process.pid and word in " ".join(child.info["cmdline"])
    ]


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def eventually(find, *alive, unready=()):
    """The first true value of `find()`. Gives up if one of the `alive` processes ends."""
    deadline = time.monotonic() + PATIENCE_S
    while time.monotonic() < deadline:
        with suppress(*unready):
            if found := find():
                return found
        assert all(process.poll() is None for process in alive), "a process ended early"
        time.sleep(0.25)
    raise TimeoutError(f"still waiting after {PATIENCE_S} s")
