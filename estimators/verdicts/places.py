"""Totals by place and period, which are all that a verdict needs of the data."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from estimators.periods import Calendar
from storage.common.arrays import Floats, Indices, Mask

_CELLS_PER_DEVIATION = 16


@dataclass(frozen=True)
class Places:
    """Each place lies in one area, and is treated from one period on, or never."""

    areas: pd.Index
    area: Indices
    """Each place's position in `areas`."""
    start: Indices
    """Its first treated period; the number of periods if it has none."""
    totals: Floats
    """The outcome, summed by place and period."""
    counts: Floats
    """How many rows each total sums, or their weight."""
    xy: Floats | None = None
    delayed: Indices | None = None
    """`onsets`, if `skipping` has put them later than the starts."""

    @classmethod
    def of(cls, rows: pd.DataFrame, periods: int) -> Self:
        """From `area`, `start`, `period`, `total`, `count`, and perhaps a cell's `x` and `y`."""
        keys = ["area", "start", *(name for name in ("x", "y") if name in rows)]
        codes = [pd.factorize(rows[key], sort=True)[0] for key in keys]
        key = np.ravel_multi_index(codes, [code.max(initial=0) + 1 for code in codes])
        place, found = pd.factorize(key, sort=True)
        one_row = np.empty(len(found), np.intp)
        one_row[place] = np.arange(len(rows))
        cell = place * periods + rows.period.to_numpy(int)
        totals, counts = (
            np.bincount(cell, rows[name], len(found) * periods).astype(float).reshape(-1, periods)
            for name in ("total", "count")
        )
        area, areas = pd.factorize(rows.area.iloc[one_row])
        start, *xy = (rows[name].to_numpy(float)[one_row] for name in keys[1:])
        located = np.column_stack(xy) if xy else None
        return cls(pd.Index(areas), area, start.astype(np.intp), totals, counts, located)

    @property
    def periods(self) -> int:
        return int(self.totals.shape[1])

    @property
    def covariates(self) -> Floats:
        """By covariate, place and period. Only places that are never pooled can have any."""
        return np.empty((0, *self.totals.shape))

    @property
    def ever(self) -> Mask:
        """Whether each place is treated at some time."""
        return self.start < self.periods

    @property
    def untreated(self) -> Mask:
        """By place and period."""
        return self.start[:, None] > np.arange(self.periods)

    @property
    def onsets(self) -> Indices:
        """For each possible start, the first period that counts in the estimate."""
        return np.arange(self.periods + 1) if self.delayed is None else self.delayed

    @property
    def treated(self) -> Mask:
        """By place and period, the cells that count in the estimate. A skipped cell is neither
        treated nor untreated."""
        return self.onsets[self.start.clip(max=self.periods), None] <= np.arange(self.periods)

    @property
    def cohorts(self) -> Indices:
        """The starts that treated places have."""
        return np.unique(self.start[self.ever])

    @property
    def steps(self) -> Indices:
        """By place and period: 1 in its first treated period, and 0 in the one before."""
        return np.arange(self.periods) - self.start[:, None] + 1

    def only(self, kept: Mask, periods: int) -> Self:
        """Some of the places, in the first so many periods."""
        used, area = np.unique(self.area[kept], return_inverse=True)
        totals, counts = (v[kept, :periods] for v in (self.totals, self.counts))
        start, xy = self.start[kept].clip(max=periods), None if self.xy is None else self.xy[kept]
        delayed = None if self.delayed is None else self.delayed[: periods + 1].clip(max=periods)
        return type(self)(self.areas[used], area, start, totals, counts, xy, delayed)

    def skipping(self, before: int, after: int) -> Self:
        """Leaving out so many periods before each start, and so many from it on.

        A start moves back to the first period that is left out, so that nothing is imputed from
        those. Places that then have no earlier period are dropped.
        """
        if not (before or after):
            return self
        start = np.where(self.ever, self.start - before, self.start)
        delayed = (np.arange(self.periods + 1) + before + after).clip(max=self.periods)
        return replace(self, start=start, delayed=delayed).only(start > 0, self.periods)

    def by_area(self, values: Floats) -> Floats:
        return _summed(self.area, len(self.areas), values)

    def merged(self, start: Indices | None = None) -> Self:
        """With one place for each area and start; the starts may be those of another map."""
        key = self.area * (self.periods + 1) + (self.start if start is None else start)
        is_used = np.bincount(key) > 0
        place, (area, start) = np.cumsum(is_used)[key] - 1, self._keys(np.flatnonzero(is_used))
        totals, counts = (_summed(place, len(area), v) for v in (self.totals, self.counts))
        return type(self)(self.areas, area, start, totals, counts, delayed=self.delayed)

    def by_epoch(self) -> Self:
        """With the periods from one start or onset to the next as one."""
        onsets = self.onsets[self.cohorts]
        firsts = np.unique([0, *self.cohorts, *onsets[onsets < self.periods]])
        totals, counts = (
            np.asfortranarray(np.add.reduceat(v, firsts, axis=1))  # it is read an epoch at a time
            for v in (self.totals, self.counts)
        )
        start, delayed = np.searchsorted(firsts, self.start), None
        if self.delayed is not None:
            delayed = np.searchsorted(firsts, self.delayed[[*firsts, self.periods]])
        return replace(self, start=start, totals=totals, counts=counts, delayed=delayed)

    def _keys(self, keys: Indices) -> tuple[Indices, Indices]:
        return keys // (self.periods + 1), keys % (self.periods + 1)


def starts(began: pd.Series, calendar: Calendar, window: range) -> Indices:
    """From dates, as `trimming.trim` takes them. No date is never, and a later one is one more."""
    month = (12 * began.dt.year + began.dt.month - 1).to_numpy(float)
    start = (month // calendar.months - window[0]).clip(0)
    start = np.where(start >= len(window), len(window) + 1, start)
    return np.nan_to_num(start, nan=len(window)).astype(np.intp)


def cell_m(x_deviation: float, y_deviation: float) -> float:
    """The side of the squares in which points are pooled: about a sixtieth of the city.

    It is a power of two, so that the last digits of a sum cannot move the grid.
    """
    spread = np.hypot(x_deviation, y_deviation) / np.sqrt(2)
    return float(2 ** np.floor(np.log2(max(spread / _CELLS_PER_DEVIATION, 1))))


def in_cells(rows: pd.DataFrame) -> pd.DataFrame:
    """With `x` and `y` counted in those squares."""
    size = cell_m(rows.x.std(ddof=0), rows.y.std(ddof=0))
    return rows.assign(x=np.floor(rows.x / size), y=np.floor(rows.y / size))


def _summed(group: Indices, groups: int, values: Floats) -> Floats:
    if values.ndim == 1 or values.shape[1] <= 3:
        sums = [np.bincount(group, column, groups) for column in np.atleast_2d(values.T)]
        return np.asarray(np.transpose(sums).reshape(groups, *values.shape[1:]))
    ones = (np.ones(len(group)), group, np.arange(len(group) + 1))
    return np.asarray(sparse.csc_array(ones, (groups, len(group))) @ values)
