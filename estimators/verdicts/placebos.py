"""Maps like the real one, where nothing happened.

The places are put in order along a Hilbert curve, and their labels are rolled along it. Each map
keeps the real one's share of the rows and much of its clumping, whatever the coasts and slivers.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np

from estimators.verdicts.places import Places
from storage.common.arrays import Floats, Indices

_SIDE = 256
_ROLLS_PER_TURN = 10
_DISTRICTS = 32


def placebo_maps(places: Places, count: int, seed: int) -> Iterator[Indices]:
    """Each place's start on each map.

    Places with no location are shuffled: by whole areas, if no area is divided on the real map.
    """
    maps: Iterator[Indices]
    has_many_dates = len(places.cohorts) > 1
    if places.xy is None:
        rng = np.random.default_rng(seed)
        _, first = np.unique(places.area, return_index=True)
        is_by_area = (places.start == places.start[first][places.area]).all()
        starts, unit = (places.start[first], places.area) if is_by_area else (places.start, ...)
        maps = (rng.permutation(starts)[unit] for _ in range(count))
    else:
        maps = rolled_maps(places.xy, places.counts.sum(axis=1), places.start, count, seed)
    for start in maps:
        # In a small town a draw can give the real map again, or its mirror image.
        is_same = start == places.start
        if not is_same.all() and (is_same.any() or has_many_dates):
            yield start


def rolled_maps(
    xy: Floats, rows: Floats, labels: np.ndarray, count: int, seed: int
) -> Iterator[np.ndarray]:
    """The curve is turned through several angles, so that its own seams favour no direction."""
    rng = np.random.default_rng(seed)
    for done in range(0, count, _ROLLS_PER_TURN):
        order = _along_curve(xy, rng.uniform(0, 2 * np.pi))
        ends, in_order = np.cumsum(rows[order]), labels[order]
        middles, rank = ends - rows[order] / 2, np.empty_like(order)
        rank[order] = np.arange(len(order))
        last_of_run = np.flatnonzero(np.append(in_order[1:] != in_order[:-1], True))
        ends_twice = np.append(ends[last_of_run], ends[-1] + ends[last_of_run])
        labels_twice = np.tile(in_order[last_of_run], 2)
        offsets = rng.uniform(0, ends[-1], (min(_ROLLS_PER_TURN, count - done), 1))
        reached = np.searchsorted(middles, ends_twice - offsets, side="right")
        for lengths in np.diff(reached, prepend=0):
            yield np.repeat(labels_twice, lengths)[rank]


def districts(places: Places) -> Indices:
    """For each area, one of some runs of neighbors that have about as many rows each."""
    rows = places.counts.sum(axis=1)
    sizes = places.by_area(rows)
    if places.xy is None or not sizes.all():
        return np.arange(len(sizes))
    order = _along_curve(places.by_area(rows[:, None] * places.xy) / sizes[:, None], 0)
    share = (np.cumsum(sizes[order]) - sizes[order] / 2) / sizes.sum()
    return np.asarray(_DISTRICTS * share, np.intp)[np.argsort(order)]


def _along_curve(xy: Floats, angle: float) -> Indices:
    turned = (xy[:, 0] + 1j * xy[:, 1]) * np.exp(1j * angle)
    column, row = (
        ((v - v.min()) / (np.ptp(v) or 1) * (_SIDE - 1)).round().astype(np.intp)
        for v in (turned.real, turned.imag)
    )
    return np.argsort(hilbert_curve(_SIDE)[column, row], kind="stable")


@cache
def hilbert_curve(side: int) -> np.ndarray:
    """When the curve visits each cell of a square, whose side is a power of two up to 256."""
    if side == 1:
        return np.zeros((1, 1), np.uint16)
    part = hilbert_curve(side // 2)
    last = part[::-1, ::-1].T + 3 * part.size
    return np.block([[part.T, part + part.size], [last, part + 2 * part.size]])
