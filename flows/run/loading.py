"""Loading sources side by side, each in a thread with its own connection to the warehouse.

Only loads leave the refresh's thread. The other steps build Ibis queries and share prepared
shapes, and neither is safe in two threads at once.
"""

import contextvars
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

import duckdb

from storage.common import portable
from storage.common.parallel import CORES
from storage.warehouse import Warehouse

T = TypeVar("T")

_MOST_AT_ONCE = 4
_HEED_S, _HALT_S = 0.1, 0.002


@dataclass
class Loaders:
    db: Warehouse
    pool: ThreadPoolExecutor
    _started: list[Future[Any]] = field(default_factory=list)
    _open: list[Warehouse] = field(default_factory=list)

    def start(self, work: Callable[[], T]) -> Callable[[], T]:
        """What is returned waits for the result."""
        future = self.pool.submit(contextvars.copy_context().run, work)  # Prefect's flow is in it
        self._started.append(future)

        def result() -> T:
            while wait([future], _HEED_S).not_done:  # not every system wakes a wait for Ctrl-C
                pass
            return future.result()

        return result

    @contextmanager
    def connection(self) -> Iterator[Warehouse]:
        with self.db.apart() as db:
            self._open.append(db)
            yield db

    def halt(self) -> None:
        """A thread cannot be stopped, so its queries are, until one of them ends it."""
        running = [future for future in self._started if not future.cancel()]
        while wait(running, _HALT_S).not_done:
            for db in self._open:
                with suppress(duckdb.ConnectionException):  # it is closed
                    db.con.interrupt()


@contextmanager
def loaders(db: Warehouse) -> Iterator[Loaders]:
    """No load outlasts the block."""
    # Threads that each set filters for warnings can leave one another's in place.
    with warnings.catch_warnings(), ThreadPoolExecutor(min(CORES, _MOST_AT_ONCE)) as pool:
        found = Loaders(db, pool)
        try:
            yield found
        finally:
            found.halt()
    portable.give_back_memory()
