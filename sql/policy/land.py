"""A policy's land: which polygons are treated, which are controls, and which are left out."""

from dataclasses import dataclass

import ibis
import numpy as np
import pandas as pd
import shapely

from sql.core import columns, engine
from sql.policy.lookups import with_lookups
from storage.common.errors import InputError, listing
from storage.common.notes import Note
from storage.ingest.shapes import polygonal
from storage.warehouse import Warehouse

NEITHER_SIDE = "neither treated nor control"


_RULES = ("far", "height_m", "coverage")
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Storeys:
    """How a height limit becomes a number of storeys."""

    ground_m: float
    roof_m: float
    storey_m: float

    def within(self, height_m: ibis.Value) -> ibis.Value:
        room = (height_m - self.ground_m - self.roof_m) / self.storey_m
        # 16 m is five storeys exactly, but falls just short of it in floating point.
        return (room >= 0).ifelse((room + _ROUNDING).floor(), height_m * 0)


def capacities(
    db: Warehouse,
    zones: str,
    rules: str | None,
    residential: str,
    storeys: Storeys,
    groups: str | None = None,
) -> tuple[pd.DataFrame, list[Note]]:
    """Each zone's floor-area ratio: as given, or else storeys times site coverage."""
    ruled = _with_rules(db, zones, rules) if rules else engine.table(db, zones)
    group = groups and columns.named(ruled, groups, "groups")
    formula = {"residential": engine.strictly(residential)}
    zoned, notes = with_lookups(db, engine.view(db, ruled), formula)
    far, height_m, coverage = (columns.number(zoned, name) for name in _RULES)
    found = engine.fetch(
        db,
        zoned.order_by("row_id").select(
            "residential",
            "geometry",
            label=zoned.zone if "zone" in zoned.columns else "row " + zoned.row_id.cast("string"),
            far=far.coalesce(storeys.within(height_m) * coverage),
            coverage=coverage,
            zone_group=group_of(zoned, group),
        ),
    )
    if (wrong := (found.coverage > 1) | (found.coverage < 0) | (found.far < 0)).any():
        raise InputError(
            f"In {zones}, {listing(found.label[wrong].unique())} have a negative `far`, or a "
            "`coverage` outside 0 to 1. Write coverage as a share: 0.35 for 35%."
        )
    if (unknown := found.residential & found.far.isna()).any():
        raise InputError(
            f"In {zones}, {listing(found.label[unknown].unique())} have neither `far` nor both "
            "`height_m` and `coverage`. Add them, in the zones or in `rules`; or, if homes are "
            "not allowed there, say so with `residential`."
        )
    return found, notes


def by_overlay(before: pd.DataFrame, after: pd.DataFrame, drop_downzoned: bool) -> pd.DataFrame:
    """Land is upzoned where its floor-area ratio rose, or where it became residential."""
    old, new = before.geometry.to_numpy(), after.geometry.to_numpy()
    pairs = shapely.STRtree(old).query(new, predicate="intersects")
    j, i = pairs[:, np.lexsort(pairs[::-1])]
    before, after = before.iloc[i].reset_index(), after.iloc[j].reset_index()
    change = after.far - before.far
    upzoned = ~before.residential | (change > _ROUNDING)
    exclusion = pd.Series(None, before.index, "str").case_when(
        [
            (~after.residential, "not on residential land"),
            (drop_downzoned & ~upzoned & (change < -_ROUNDING), "on downzoned land"),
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
            "are the right way round, and have their own `rules_before` if the rules changed."
        )
    pieces = pieces.sort_values("treated", ascending=False, kind="stable")
    return pieces.assign(piece=np.arange(len(pieces)))


def _with_rules(db: Warehouse, zones: str, rules: str) -> ibis.Table:
    """Zones with the columns of a lookup table. A zone's own value comes first."""
    zoned, lookup = engine.table(db, zones), engine.table(db, rules).rename(str.lower)
    for path, table in ((zones, zoned), (rules, lookup)):
        if "zone" not in table.columns:
            raise InputError(f"{path} has no `zone` column to look rules up by. Map one.")
    lookup = lookup.mutate(zone=lookup.zone.cast("string"))
    counts = lookup.group_by("zone").aggregate(rows=lookup.count())
    if len(twice := engine.fetch(db, counts.filter(counts.rows > 1))):
        raise InputError(f"{rules} has several rows for {listing(twice.zone)}. Keep one for each.")
    own = {name.lower() for name in zoned.columns}
    joined = zoned.left_join(lookup, "zone", rname="{name}_rule")
    filled = {
        name: columns.number(joined, name).coalesce(columns.number(joined, f"{name}_rule"))
        for name in _RULES
        if name in own and name in lookup.columns
    }
    added = [name for name in lookup.columns if name not in own]
    return joined.mutate(**filled).select(*zoned.columns, *added)


def group_of(zones: ibis.Table, column: str | None) -> ibis.Value:
    return zones[column].cast("string").fill_null("(none)") if column else ibis.null("string")
