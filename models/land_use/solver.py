"""Anderson's acceleration of a fixed-point iteration, with a way back from bad steps."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from models.land_use.sets import Floats

_MEMORY = 40
_LONGEST_STEP = 0.5
_SETBACK = 3.0
"""How much worse than the best point so far a point may be before the history is dropped."""


@dataclass(frozen=True)
class Root:
    x: Floats
    """The best point that was reached."""
    iterations: int
    residual: float


def find_root(
    gaps: Callable[[Floats], Floats],
    start: Floats,
    step: Floats | float,
    tolerance: float,
    most: int = 500,
) -> Root:
    """Seek x at which no gap exceeds the tolerance, given that x + step * gaps(x) is better."""
    x, reach = start, _LONGEST_STEP
    best, best_move, best_residual, least = start, np.zeros_like(start), np.inf, np.inf
    points: list[Floats] = []
    moves: list[Floats] = []
    for iteration in range(most + 1):
        with np.errstate(all="ignore"):
            gap = gaps(x)
        residual, move = float(np.abs(gap).max(initial=0)), step * gap
        if residual <= tolerance:
            return Root(x, iteration, residual)
        size = float(np.linalg.norm(move))
        if size < least:
            best, best_move, best_residual, least = x, move, residual, size
            reach = min(2 * reach, _LONGEST_STEP)
        elif not size < _SETBACK * least:
            reach = min(reach, float(np.abs(x - best).max())) / 2
            if reach < 1e-15:
                break
            x, move, points, moves = best, best_move, [], []
        points, moves = [*points[-_MEMORY:], x], [*moves[-_MEMORY:], move]
        ahead = _extrapolated(np.array(points), np.array(moves))
        x = x + ahead * min(1, reach / np.abs(ahead).max())
    return Root(best, iteration, best_residual)


def _extrapolated(points: Floats, moves: Floats) -> Floats:
    """The step from the last point to where the history says that the move would vanish."""
    changes = np.diff(moves, axis=0)
    scale = np.linalg.norm(changes, axis=1) + 1e-300
    mixture = np.linalg.lstsq(changes.T / scale, moves[-1], rcond=1e-10)[0] / scale
    return np.asarray(moves[-1] - mixture @ (np.diff(points, axis=0) + changes))
