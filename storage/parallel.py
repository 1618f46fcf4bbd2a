"""Spreading array work over the cores. PROJ and GEOS let go of the interpreter while they run."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray


def by_chunks(work: Callable[[Any], Any], rows: NDArray[Any], size: int) -> NDArray[Any]:
    """`work(rows)`, for work that treats each row by itself."""
    if len(rows) <= size:
        return np.asarray(work(rows))
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        chunks = (rows[start : start + size] for start in range(0, len(rows), size))
        return np.concatenate(list(pool.map(work, chunks)))
