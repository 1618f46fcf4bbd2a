"""Spreading array work over the cores. PROJ and GEOS let go of the interpreter while they run."""

import os
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")
U = TypeVar("U")

CORES = os.cpu_count() or 1

_filters = threading.RLock()


def by_chunks(work: Callable[..., U], *arrays: NDArray[Any], at_least: int) -> list[U]:
    """`work` on each of some runs of rows of the arrays, which have `at_least` so many rows."""
    count = min(len(arrays[0]) // at_least, 4 * CORES)
    if count <= 1:
        return [work(*arrays)]
    with ThreadPoolExecutor(CORES) as pool:
        return list(pool.map(work, *(np.array_split(array, count) for array in arrays)))


def together(first: Callable[[], T], second: Callable[[], U]) -> tuple[T, U]:
    """Only `second` leaves the calling thread. The two must prepare no shape in common."""
    with ThreadPoolExecutor(1) as pool:
        later = pool.submit(second)
        return first(), later.result()


def one_ahead(work: Callable[[T], U], items: Iterable[T]) -> Iterator[U]:
    """`map(work, items)`, working on each item while the caller uses the result before it.

    Only `work` leaves the calling thread, and it takes the items in order.
    """
    with ThreadPoolExecutor(1) as pool:
        pending = []
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > 1:
                yield pending.pop(0).result()
        if pending:
            yield pending.pop().result()


@contextmanager
def quietly() -> Iterator[None]:
    """Ignore warnings. Python's filters are the whole process's, so threads take turns."""
    with _filters, warnings.catch_warnings(action="ignore"):
        yield
