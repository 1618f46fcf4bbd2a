"""Did the sides move further apart than other parts of the city do, when nothing sets them apart?

Neighborhoods warm and cool together, so a Wald test with errors by area rejects too often. Here
its statistic is set against those of placebo maps. Each map needs only totals by place, which is
one side of an area, and by period.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
import pandas as pd

from estimators.columns import Codes, codes, dummies
from estimators.verdicts.placebos import rolled_maps
from storage.common.arrays import Floats, Mask

PLACEBO_MAPS = 199

_Levels = Callable[[Mask], tuple[Floats, Floats]]
"""From the places of one side: its level in each period, and each place's pull on that."""


@dataclass(frozen=True)
class Divergence:
    places: pd.DataFrame
    """`area`, `treated`, `x`, `y` and the number of `sales`."""
    periods: pd.Index
    levels: _Levels

    @classmethod
    def in_counts(cls, cells: pd.DataFrame, period: pd.Series) -> Self:
        places, periods, total = _tabulated(cells, period, cells.sales)
        return cls(places, periods, partial(_log_totals, total(cells.sales)))

    @classmethod
    def in_land_prices(cls, sales: pd.DataFrame, period: pd.Series) -> Self:
        places, periods, total = _tabulated(sales, period, pd.Series(1.0, sales.index))
        z, y = sales.intensity, sales.outcome - sales.outcome.mean()
        moments = np.stack([total(values) for values in (z**0, z, z * z, y, y * z)])
        return cls(places, periods, partial(_intercepts, moments))

    def statistics(self, contrasts: pd.DataFrame, seed: int) -> Floats:
        """The Wald statistic of the real map, and then of each placebo map.

        `contrasts` has a column for each period. A map that leaves one of them empty has NaN.
        """
        contrasts = contrasts.loc[:, contrasts.any()]
        used, weights = self.periods.get_indexer(contrasts.columns), contrasts.to_numpy()
        by_area = dummies(codes(self.places.area)).T.tocsr()

        def wald(treated: Mask) -> float:
            with np.errstate(divide="ignore", invalid="ignore"):
                (ours, our_pull), (theirs, their_pull) = self.levels(treated), self.levels(~treated)
                gaps = weights @ (ours - theirs)[used]
                scores = by_area @ (our_pull - their_pull)[:, used] @ weights.T
            if not np.isfinite(gaps).all():
                return np.nan
            return float(gaps @ np.linalg.lstsq(scores.T @ scores, gaps)[0])

        real, points = self.places.treated.to_numpy(bool), self.places[["x", "y"]].to_numpy(float)
        maps = rolled_maps(points, self.places.sales.to_numpy(float), real, PLACEBO_MAPS, seed)
        return np.array([wald(real), *map(wald, maps)])


def placebo_share(statistics: Floats) -> float:
    """The share of maps, with the real one, whose statistic is at least as large as its own."""
    return float(1 - np.mean(statistics[np.isfinite(statistics)] < statistics[0]))


def places_of(rows: pd.DataFrame, sales: pd.Series) -> tuple[pd.DataFrame, Codes]:
    """Each side of an area, at the middle of its sales; and the one that each row lies in."""
    place = codes(2 * codes(rows.area) + rows.treated.to_numpy(int))
    count = np.bincount(place, sales)
    middle = {axis: np.bincount(place, sales * rows[axis]) / count for axis in ("x", "y")}
    return rows[["area", "treated"]].groupby(place).first().assign(sales=count, **middle), place


def _tabulated(
    rows: pd.DataFrame, period: pd.Series, sales: pd.Series
) -> tuple[pd.DataFrame, pd.Index, Callable[[pd.Series], Floats]]:
    """The places, the periods, and a function that totals a column over both."""
    (places, place), (column, periods) = places_of(rows, sales), pd.factorize(period, sort=True)

    def total(values: pd.Series) -> Floats:
        sums = np.bincount(place * len(periods) + column, values, len(places) * len(periods))
        return sums.astype(float).reshape(len(places), len(periods))

    return places, periods, total


def _log_totals(counts: Floats, side: Mask) -> tuple[Floats, Floats]:
    total = side @ counts
    return np.log(total), side[:, None] * counts / total


def _intercepts(moments: Floats, side: Mask) -> tuple[Floats, Floats]:
    """Of the line through price and site intensity, which is flat if intensity does not vary."""
    n, z, zz, y, yz = own = moments * side[:, None]
    count, *sums = own.sum(axis=1)
    mean_z, mean_zz, mean_y, mean_yz = np.array(sums) / count
    spread = mean_zz - mean_z**2
    inverse = np.where(spread > 1e-12, 1 / spread, 0)
    slope = (mean_yz - mean_y * mean_z) * inverse
    level = mean_y - slope * mean_z
    e, ez = y - level * n - slope * z, yz - level * z - slope * zz
    return level, (e - mean_z * inverse * (ez - mean_z * e)) / count
