"""Policies that take areas whole, such as a list of tracts, so that no area has two sides."""

import pandas as pd

from sql.policy.division import Division
from storage.warehouse import Warehouse

_SLIVER = 0.05
"""Less of an area or of a side than this is an accident of drawing."""


def whole_areas(
    db: Warehouse, areas: str, division: Division, built: pd.DataFrame
) -> pd.DataFrame | None:
    """Each `area` with its `treated` and `zone_group`; or None if any has land on both sides.

    `built` has the number of `permits` in each `area` on each side, which as a rule settles it.
    """
    is_stray = built.permits < built.groupby("area").permits.transform("max")
    is_stray |= built.duplicated(["area", "permits"])
    strays = built.permits.where(is_stray, 0).groupby(built.treated).sum()
    if (strays > _SLIVER * built.groupby("treated").permits.sum()).any():
        return None
    land = division.sampled(db, areas).dropna(subset="treated")
    share = land.treated.astype(float).groupby(land.area).mean()
    if share.between(_SLIVER, 1 - _SLIVER, "neither").any() or share.round().nunique() < 2:
        return None
    main = land[land.treated == land.area.map(share > 0.5)]
    kinds = main.value_counts(["area", "treated", "zone_group"], dropna=False).reset_index()
    return kinds.drop_duplicates("area").drop(columns="count").astype({"treated": bool})
