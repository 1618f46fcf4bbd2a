"""What each zone allows, as a floor-area ratio, however the zoning states it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, get_args

import ibis
import numpy as np
import pandas as pd

from sql.core import columns, engine
from sql.policy.land import ROUNDING, group_of
from sql.policy.lookups import with_lookups
from storage.common.errors import InputError, listing
from storage.common.notes import Note
from storage.warehouse import Warehouse

Measure = Literal["far", "height_m", "storeys", "homes_per_lot"]
"""The ways in which a zone may state its limit, in their usual order of precedence."""

_RULES = (*get_args(Measure), "coverage", "lot_m2")
_USUAL_COVERAGE = 0.5


@dataclass(frozen=True)
class Conversion:
    """How a limit that is stated in another way becomes a floor-area ratio."""

    ground_m: float
    roof_m: float
    storey_m: float
    home_m2: float
    lot_m2: float | None
    parcels: str | None
    """The table of parcels whose median is the usual lot, if `lot_m2` is not given."""
    preferred: Measure

    def storeys_within(self, height_m: pd.Series) -> pd.Series:
        room = (height_m - self.ground_m - self.roof_m) / self.storey_m
        # 16 m is five storeys exactly, but falls just short of it in floating point.
        return np.floor(room + ROUNDING).clip(lower=0)

    def usual_lot_m2(self, db: Warehouse) -> float:
        if self.lot_m2 or not self.parcels:
            return self.lot_m2 or np.nan
        median = engine.table(db, self.parcels).geometry.area().median()
        return float(db.once(self.parcels, "median area", lambda: engine.scalar(db, median)))


def with_rules(db: Warehouse, zones: str, rules: str | None) -> str:
    """A view of the zones with the columns of a lookup table. A zone's own value comes first."""
    zoned = engine.with_figures(db, zones, _RULES)
    if rules is None:
        return zones if zoned is engine.table(db, zones) else engine.view(db, zoned)
    lookup = engine.with_figures(db, rules, _RULES).rename(str.lower)
    for path, table in ((zones, zoned), (rules, lookup)):
        if "zone" not in table.columns:
            raise InputError(f"{path} has no `zone` column to look rules up by. Map one.")
    lookup = lookup.mutate(zone=lookup.zone.cast("string"))
    counts = lookup.group_by("zone").aggregate(rows=lookup.count())
    if len(twice := engine.fetch(db, counts.filter(counts.rows > 1))):
        raise InputError(f"{rules} has several rows for {listing(twice.zone)}. Keep one for each.")
    own = {name.lower(): name for name in zoned.columns}
    shared = [name for name in _RULES if name in own and name in lookup.columns]
    added = [name for name in lookup.columns if name not in own]
    lookup = lookup.select("zone", *added, **{f"{name}_rule": lookup[name] for name in shared})
    joined = zoned.left_join(lookup, "zone")
    filled = {
        own[name]: columns.number(joined, own[name]).coalesce(
            columns.number(joined, f"{name}_rule")
        )
        for name in shared
    }
    return engine.view(db, joined.mutate(**filled).select(*zoned.columns, *added))


def stated_limits(
    db: Warehouse, zoned: ibis.Table, conversion: Conversion, **more: ibis.Value
) -> pd.DataFrame:
    """Each zone's `far` and the `measure` that it came from, which are missing if it states none.

    The rows also have `zone`, `label`, `geometry`, `coverage`, the other rules as they were
    given, and the columns of `more`.
    """
    spelled = {name.lower(): name for name in zoned.columns}
    rules = {name: columns.number(zoned, spelled.get(name, name)) for name in _RULES}
    code = zoned.zone.cast("string") if "zone" in zoned.columns else ibis.null("string")
    label = code.coalesce("row " + zoned.row_id.cast("string"))
    query = zoned.order_by("row_id").select("geometry", zone=code, label=label, **rules, **more)
    found = engine.fetch(db, query).astype(dict.fromkeys(_RULES, float))

    lot_m2 = found.lot_m2.where(found.lot_m2 > 0)
    if (found.homes_per_lot.notna() & lot_m2.isna()).any():
        lot_m2 = lot_m2.fillna(conversion.usual_lot_m2(db))
    ratios = {
        "far": found.far,
        "height_m": conversion.storeys_within(found.height_m) * found.coverage,
        "storeys": found.storeys * found.coverage.fillna(_USUAL_COVERAGE),
        "homes_per_lot": found.homes_per_lot * conversion.home_m2 / lot_m2,
    }
    far, measure = pd.Series(np.nan, found.index), pd.Series(None, found.index, "str")
    for name in (conversion.preferred, *ratios):
        measure = measure.mask(far.isna() & ratios[name].notna(), name)
        far = far.fillna(ratios[name])
    return found.assign(far=far, measure=measure)


def capacities(
    db: Warehouse,
    zones: str,
    rules: str | None,
    residential: str,
    conversion: Conversion,
    groups: str | None = None,
    capacity: str | None = None,
) -> tuple[pd.DataFrame, list[Note]]:
    """`stated_limits` for one side of a rezoning, where every residential zone must have one.

    The rows also have `residential`, `zone_group`, and the value of the formula `capacity`.
    """
    ruled = with_rules(db, zones, rules)
    group = groups and columns.named(engine.table(db, ruled), groups, "groups")
    formulas = {"residential": engine.strictly(residential)}
    formulas |= {"capacity": capacity} if capacity else {}
    zoned, notes = with_lookups(db, ruled, formulas)
    more = {name: zoned[name] for name in formulas}
    found = stated_limits(db, zoned, conversion, zone_group=group_of(zoned, group), **more)
    if (wrong := (found.coverage > 1) | (found.coverage < 0) | (found.far < 0)).any():
        raise InputError(
            f"In {zones}, {listing(found.label[wrong].unique())} have a negative limit, or a "
            "`coverage` outside 0 to 1. Write coverage as a share: 0.35 for 35%."
        )
    unknown = found.residential & found.far.isna()
    is_by_lot = found.residential & found.homes_per_lot.notna()
    wants_lots = (found.measure != "homes_per_lot") & (conversion.preferred == "homes_per_lot")
    if (unsized := is_by_lot & (unknown | wants_lots)).any():
        raise InputError(
            f"In {zones}, {listing(found.label[unsized].unique())} limit `homes_per_lot`, which "
            "needs the size of a lot. Add a source of parcels, or give the policy the usual "
            "size in square metres, as in `lot_m2 = 500`."
        )
    if unknown.any():
        raise InputError(
            f"In {zones}, {listing(found.label[unknown].unique())} have neither `far` nor both "
            "`height_m` and `coverage`, nor `storeys` or `homes_per_lot`. Add one, in the zones "
            "or in `rules`; or, if homes are not allowed there, say so with `residential`."
        )
    return found, notes


def conversion_notes(
    before: pd.DataFrame, after: pd.DataFrame, conversion: Conversion
) -> Iterator[Note]:
    """Warn if comparing the zones' limits rests on a usual coverage or size of home, or
    passes over a change in the homes that a lot may hold."""
    stated = ["label", "homes_per_lot"]
    is_new = ~pd.MultiIndex.from_frame(after[stated]).isin(pd.MultiIndex.from_frame(before[stated]))
    is_unused = after.residential & after.homes_per_lot.notna() & (after.measure != "homes_per_lot")
    if (passed_over := is_unused & is_new).any():
        yield Note(
            f"The new zoning sets `homes_per_lot` in {listing(after.label[passed_over].unique())}, "
            "but that is not counted, as another limit there comes first. If it is the limit "
            'that matters, give the policy `limit = "homes_per_lot"`.'
        )
    zones = pd.concat([before, after])
    zones = zones[zones.residential]
    by_lot = zones.measure == "homes_per_lot"
    if by_lot.any() and not by_lot.all():
        yield Note(
            f"{listing(zones.label[by_lot].unique())} limit `homes_per_lot`, and other zones "
            f"limit floor area. To compare them, a home is taken to have {conversion.home_m2:g} "
            "m2 of floor. Set `home_m2` if that is wrong."
        )
    uncovered = (zones.measure == "storeys") & zones.coverage.isna()
    if uncovered.any() and not uncovered.all():
        yield Note(
            f"{listing(zones.label[uncovered].unique())} limit `storeys` and have no `coverage`. "
            f"To compare them with other zones, it is taken to be {_USUAL_COVERAGE:g}. Add it if "
            "that is wrong."
        )
