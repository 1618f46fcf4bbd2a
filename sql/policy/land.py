"""A policy's land: which polygons are treated, which are controls, and which are left out."""

import ibis
import numpy as np
import pandas as pd
import shapely

from storage.common.errors import InputError
from storage.ingest.shapes import polygonal

NEITHER_SIDE = "neither treated nor control"
ROUNDING = 1e-9


def by_overlay(before: pd.DataFrame, after: pd.DataFrame, drop_downzoned: bool) -> pd.DataFrame:
    """Land is upzoned where its floor-area ratio rose, or where it became residential."""
    old, new = before.geometry.to_numpy(), after.geometry.to_numpy()
    pairs = shapely.STRtree(old).query(new, predicate="intersects")
    j, i = pairs[:, np.lexsort(pairs[::-1])]
    before, after = before.iloc[i].reset_index(), after.iloc[j].reset_index()
    change = after.far - before.far
    upzoned = ~before.residential | (change > ROUNDING)
    exclusion = pd.Series(None, before.index, "str").case_when(
        [
            (~after.residential, "not on residential land"),
            (drop_downzoned & ~upzoned & (change < -ROUNDING), "on downzoned land"),
        ]
    )
    treated = upzoned.astype("boolean").mask(exclusion.notna())
    pieces = pd.DataFrame(
        {
            "treated": treated,
            "zone_group": after.zone_group.where(treated.fillna(False)),
            "exclusion": exclusion,
            "far_before": before.far.where(before.residential, 0.0),
            "far_after": after.far.where(after.residential, 0.0),
            "other_far_before": before.far.mask(before.residential, 0.0),
            "geometry": polygonal(shapely.intersection(old[i], new[j])),
        }
    ).dropna(subset="geometry")
    if not pieces.treated.any():
        raise InputError(
            "No land is upzoned from `zones_before` to `zones_after`. Check that they overlap, "
            "are the right way round, and have their own `rules_before` if the rules changed. "
            "The policy raises no limit as it stands. If the zones state several limits, name the "
            'one that changed, as in `limit = "homes_per_lot"`.'
        )
    pieces = pieces.sort_values("treated", ascending=False, kind="stable")
    return pieces.assign(piece=np.arange(len(pieces)))


def group_of(zones: ibis.Table, column: str | None) -> ibis.Value:
    return zones[column].cast("string").fill_null("(none)") if column else ibis.null("string")
