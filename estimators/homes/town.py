"""What a forecast starts from: pieces of land, and the projects that were permitted on them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from storage.common.arrays import Floats, Mask
from storage.common.notes import Exclusion

TRAITS = ["area", "zone", "new_zone", "zone_group", "limit", "new_limit", "side"]
"""Land that is alike in all of these is one piece."""


@dataclass(frozen=True)
class Built:
    """What was permitted on each piece in some years."""

    projects: Floats
    homes: Floats
    years: float


@dataclass(frozen=True)
class Town:
    pieces: pd.DataFrame
    """`TRAITS` and `hectares`. A limit is 0 where homes are not allowed. `side` is true on the
    treated land of a verdict, false on its control land, and otherwise missing."""
    projects: pd.DataFrame
    """The `piece`, `month` and `units` of each permit. Months count from the start of year 0."""
    dates: pd.Series
    """The dates of all permits, used or not, which show how far the file reaches."""
    left_out: tuple[Exclusion, ...]

    @classmethod
    def of(cls, land: pd.DataFrame, permits: pd.DataFrame) -> "Town":
        """Join alike rows of `land` into pieces, and leave out what the model cannot use.

        `land` has `TRAITS`, `hectares`, and the reason for any `exclusion`. `permits` has `date`,
        `units`, and the position of its `row` in `land`.
        """
        is_same = np.isclose(land.new_limit, land.limit, rtol=1e-9, atol=0)
        land = land.assign(new_limit=land.new_limit.mask(is_same, land.limit))
        has_no_homes = (land.limit == 0) & (land.new_limit == 0)
        reason = land.exclusion.astype("str").mask(
            land.exclusion.isna() & has_no_homes, "not on residential land"
        )
        alike = land.groupby(TRAITS, dropna=False, observed=True).ngroup()
        hectares = land.hectares.where(reason.isna(), 0).groupby(alike).transform("sum")
        reason = reason.mask(reason.isna() & (hectares == 0), "on land with no parcels")
        piece = pd.Series(-1, land.index)
        piece[reason.isna()] = pd.factorize(alike[reason.isna()], sort=True)[0]
        pieces = land[TRAITS].assign(hectares=hectares).set_index(piece).drop(-1, errors="ignore")

        row, is_empty = permits.row.to_numpy(), ~(permits.units > 0).to_numpy()
        by_reason = pd.Series(np.bincount(row[~is_empty], minlength=len(land)), land.index)
        counts = {**by_reason.groupby(reason).sum(), "adds no homes": is_empty.sum()}
        projects = pd.DataFrame(
            {
                "piece": piece.to_numpy()[row],
                "month": month_of(permits.date),
                "units": permits.units.to_numpy(float),
            }
        )
        return cls(
            pieces[~pieces.index.duplicated()].sort_index(),
            projects[~is_empty & (projects.piece >= 0)],
            permits.date.drop_duplicates(),
            tuple(Exclusion(str(why), int(count)) for why, count in counts.items()),
        )

    @cached_property
    def is_allowed(self) -> Mask:
        """Whether the old zoning allows homes. Other pieces have no baseline."""
        return np.asarray(self.pieces.limit > 0)

    @cached_property
    def is_rezoned(self) -> Mask:
        """Whether a piece has a baseline, and its limit rises or falls."""
        return np.asarray(self.is_allowed & (self.pieces.new_limit != self.pieces.limit))

    def during(self, months: range) -> pd.DataFrame:
        return self.projects[self.projects.month.between(months[0], months[-1])]

    def built(self, months: range) -> Built:
        rows = self.during(months)
        projects, homes = (
            np.bincount(rows.piece, weights, len(self.pieces)).astype(float)
            for weights in (None, rows.units)
        )
        return Built(projects, homes, len(months) / 12)

    def built_under_old_zoning(self, months: range) -> Built:
        """`built`, without the exceptions that were granted where homes are not allowed."""
        built = self.built(months)
        return Built(built.projects * self.is_allowed, built.homes * self.is_allowed, built.years)


def month_of(dates: pd.Series) -> np.ndarray:
    return np.asarray(12 * dates.dt.year + dates.dt.month - 1)
