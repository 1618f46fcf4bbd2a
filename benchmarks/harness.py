"""Timing work in a process of its own, so that its peak memory is its own too."""

import multiprocessing
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any

_RSS_BYTES = 1 if sys.platform == "darwin" else 1024


@dataclass(frozen=True)
class Measured:
    value: Any
    seconds: float
    cpu_seconds: float
    peak_gb: float


@dataclass(frozen=True)
class Figure:
    """One line of the results. It is a miss if it is outside a bound."""

    what: str
    value: float
    unit: str = ""
    at_most: float | None = None
    at_least: float | None = None

    @property
    def target(self) -> str:
        bounds = (("at most", self.at_most), ("at least", self.at_least))
        return ", ".join(f"{word} {bound:g}" for word, bound in bounds if bound is not None)

    @property
    def is_met(self) -> bool:
        return (self.at_most is None or self.value <= self.at_most) and (
            self.at_least is None or self.value >= self.at_least
        )


def measure(work: Callable[..., Any], *arguments: Any) -> Measured:
    """Call a module-level function in a new process. Importing its module is not timed."""
    # A child starts with its parent's peak memory, so it is forked from a small server.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_timed, work, arguments).result()


def lotline(*arguments: object) -> Measured:
    """Run a whole `lotline` command, start-up included. Its value is what it printed."""
    return python("-m", "lotline", *arguments)


def python(*arguments: object) -> Measured:
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_timed, _command, ([sys.executable, *map(str, arguments)],)).result()


def _command(command: list[str]) -> str:
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{' '.join(command)} failed:\n{done.stderr}")
    return done.stdout


def _timed(work: Callable[..., Any], arguments: tuple[Any, ...]) -> Measured:
    whose = resource.RUSAGE_CHILDREN if work is _command else resource.RUSAGE_SELF
    started, cpu = time.perf_counter(), _cpu_seconds()
    value = work(*arguments)
    seconds, peak = time.perf_counter() - started, resource.getrusage(whose).ru_maxrss
    return Measured(value, seconds, _cpu_seconds() - cpu, peak * _RSS_BYTES / 1e9)


def _cpu_seconds() -> float:
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)
