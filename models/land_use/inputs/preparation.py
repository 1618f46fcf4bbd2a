"""The base year of a region's zones, from whatever is known about its areas."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from models.land_use.arrays import ratio, shares
from models.land_use.base_year import BaseYear, refuse, require_few
from models.land_use.inputs import counts
from models.land_use.inputs import zones as grouping
from models.land_use.inputs.assumptions import Assumptions
from models.land_use.inputs.columns import Columns
from models.land_use.inputs.evidence import AreaData
from models.land_use.inputs.stocks import Stocks
from models.land_use.inputs.zones import Zones
from models.land_use.sets import Sets, each
from storage.common.arrays import Floats, Shapes
from storage.common.errors import InputError, listing, suggest
from storage.common.notes import Exclusion, Note


@dataclass(frozen=True)
class Prepared:
    base: BaseYear
    zones: Zones
    rings: list[str]
    size: Floats
    """Households and jobs, by area."""
    km2: Floats
    columns: Columns
    """With the list of inputs, and the notes."""
    exclusions: list[Exclusion]


def prepare(
    evidence: AreaData, sets: Sets, assume: Assumptions, vacancy: float, group: int | str | None
) -> Prepared:
    """`group` is a number of zones, or a column that names them, or None to keep each area."""
    columns = Columns(_with_commuters(evidence), evidence.origins)
    shapes = _shapes(evidence.areas)
    km2 = _km2(columns, shapes)
    households, jobs = counts.households(columns, sets), counts.jobs(columns, sets)
    living, working = households.sum(axis=1), jobs.sum(axis=1)
    size = living + working
    zones = _zones(evidence.areas, shapes, living, working, group)
    require_few(zones.names)

    columns.assumed(
        "Workers", f"One to a household; jobs are scaled by {living.sum() / working.sum():.3g}"
    )
    dwellings = zones.sum(counts.dwellings(columns, sets, living, km2, assume.density_tilt))
    occupants = zones.sum(jobs) @ sets.occupies()[each(sets.industries, "is_builder") == 0]
    occupants *= living.sum() / working.sum()
    occupants[:, sets.is_housing] = shares(dwellings) * zones.sum(living)[:, None]

    stocks = Stocks(columns, zones, sets)
    empty = stocks.vacancy(zones.sum(living), vacancy)
    floorspace = stocks.floorspace(occupants, empty)
    far, other_land, vacant_land = stocks.land(floorspace, zones.sum(km2), assume)
    straight = None if shapes is None else grouping.road_km(zones, shapes, size, km2, assume.detour)
    minutes, km, exclusions = _travel(columns, zones, evidence.travel_times, straight, size, assume)
    base = BaseYear(
        zones=zones.names,
        households=zones.sum(households),
        dwellings=dwellings,
        jobs=zones.sum(jobs),
        wage=stocks.wage(working, households.sum(axis=0)),
        floorspace=floorspace,
        vacant_land=vacant_land,
        minutes=minutes,
        km=km,
        rent=stocks.rent(living, working),
        vacancy=empty,
        far=far,
        other_land=other_land,
        allowed=stocks.allowed(),
        commutes=_commutes(columns, zones, evidence.commutes),
    )
    centre = ratio(zones.sum(working), zones.sum(km2)).argmax()
    rings = grouping.rings(columns, zones, size, km[centre] * (np.arange(len(km)) != centre))
    columns.declare(evidence.assumed)
    columns.warn_of_unread()
    return Prepared(base, zones, rings, size, zones.sum(km2), columns, exclusions)


def _with_commuters(evidence: AreaData) -> pd.DataFrame:
    if (flows := evidence.commutes) is None:
        return evidence.areas
    ends = {"commuting_households": "origin", "commuting_jobs": "destination"}
    totals = {name: flows.groupby(end).workers.sum() for name, end in ends.items()}
    return evidence.areas.assign(**totals).fillna(dict.fromkeys(ends, 0))


def _shapes(areas: pd.DataFrame) -> Shapes | None:
    if "geometry" not in areas:
        return None
    if (is_missing := areas.geometry.isna()).any():
        raise InputError(f"{listing(areas.index[is_missing])} have no geometry. Give them one.")
    return np.asarray(areas.geometry.to_numpy())


def _km2(columns: Columns, shapes: Shapes | None) -> Floats:
    km2 = columns.one("land_km2")
    columns.observed("Land area", "the areas' shapes" if km2 is None else "land_km2")
    if km2 is None:
        km2 = np.zeros(len(columns.frame)) if shapes is None else shapely.area(shapes) / 1e6
    refuse(list(columns.frame.index), km2 == 0, "has no area. Give polygons, or `land_km2`.")
    return km2


def _zones(
    areas: pd.DataFrame,
    shapes: Shapes | None,
    living: Floats,
    jobs: Floats,
    group: int | str | None,
) -> Zones:
    if group is None:
        return grouping.named(areas.index.to_series())
    if isinstance(group, str):
        if group.lower() not in areas:
            raise InputError(f"`group_by` names no column: '{group}'. {suggest(group, areas)}")
        return grouping.named(areas[group.lower()])
    if shapes is None or not shapely.area(shapes).all():
        raise InputError("`group_into` needs polygons. Name other `areas`, or use `group_by`.")
    return grouping.clustered(shapes, living, jobs, group)


def _travel(
    columns: Columns,
    zones: Zones,
    times: pd.DataFrame | None,
    km: Floats | None,
    size: Floats,
    assume: Assumptions,
) -> tuple[Floats, Floats, list[Exclusion]]:
    """Minutes and kilometres, each standing in for the other where only one is known."""
    rule = f"{assume.speed_kmh:g} km/h, plus {assume.terminal_minutes:g} minutes"
    minutes, exclusions = np.full((len(zones.names),) * 2, np.nan), []
    if times is None:
        columns.assumed("Travel times", rule)
    else:
        columns.observed("Travel times", "travel_times")
        minutes, unused = grouping.between(zones, list(columns.frame.index), times, size)
        exclusions.append(unused)
    is_unknown = np.isnan(minutes)
    if km is None:
        problem = "lacks a travel time to some zone. Give `travel_times` for all pairs, or shapes."
        refuse(zones.names, is_unknown.any(axis=1), problem)
        columns.assumed("Distances", f"Travel times at {assume.speed_kmh:g} km/h")
        return minutes, minutes * assume.speed_kmh / 60, exclusions
    columns.assumed("Distances", f"{assume.detour:g} times the straight line")
    if times is not None and is_unknown.any():
        columns.assumed(f"Travel times of {is_unknown.sum():,} pairs of zones", rule)
        message = f"{is_unknown.sum():,} pairs of zones have no travel time, and are given {rule}."
        columns.notes.append(Note(message))
    return np.where(is_unknown, grouping.drive_minutes(km, assume), minutes), km, exclusions


def _commutes(columns: Columns, zones: Zones, flows: pd.DataFrame | None) -> Floats | None:
    if flows is None:
        columns.assumed("Commutes", "The model's own logit, scaled to households and jobs")
        return None
    columns.observed("Commutes", "commutes")
    start, end = (columns.frame.index.get_indexer(flows[end]) for end in ("origin", "destination"))
    return grouping.matrix(zones, start, end, flows.workers.to_numpy(float))
