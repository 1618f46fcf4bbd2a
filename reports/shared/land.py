"""Maps of a policy's land."""

from collections.abc import Iterator

import matplotlib
import numpy as np
import pandas as pd
import shapely

from estimators.periods import Calendar
from estimators.permits.context import outside_core
from reports.kit import atlas, charts, maps
from reports.kit.blocks import Block, Figure
from reports.kit.stored import Stored
from reports.kit.words import plain
from storage.common.prose import percent

_MOST_COLOURS = 8
_PACES = {
    f"{side}_{when}": f"{side.capitalize()} land, a period {when}"
    for side in ("treated", "control")
    for when in ("before", "after")
}


def pieces(stored: Stored, areas: pd.Series) -> pd.DataFrame | None:
    """The policy's `LAND`. What is set by distance is cut to the areas, as no row lies beyond."""
    land = stored.input("land")
    if land is None or "reach_m" not in land or land.reach_m.isna().all():
        return land
    return land.assign(geometry=shapely.intersection(land.geometry, shapely.union_all(areas)))


def sides_map(stored: Stored) -> Iterator[Block]:
    """Treated and control land, within the areas of a study of permits."""
    areas = stored.table("area_permits").geometry
    if (land := pieces(stored, areas)) is None:
        return
    treated, control = (land.geometry[land.treated.isin([side])] for side in (True, False))
    unlisted = control.empty and land.treated.notna().all()
    layers = [
        maps.Layer("Control", areas, charts.CONTROL)
        if unlisted
        else maps.Layer("Left out", areas, charts.PALE),
        maps.Layer(None if unlisted else "Control", control, charts.CONTROL),
        maps.Layer("Treated", treated, charts.TREATED),
        maps.Layer(None, areas, "white", outline_only=True),
    ]
    caption = f"Treated and control land in the {len(areas):,} areas."
    if (share := stored.one("share_upzoned")) is not None:
        caption += f" {percent(share.estimate)} of the parcel land compared is treated."
    places = stored.table("area_permits").rename(columns=_PACES)
    yield atlas.main_map(stored, places, caption, layers=layers, frame=_built_on(stored))


def group_map(stored: Stored) -> Iterator[Block]:
    """The groups of treated land and the urban core, if a study of permits has either."""
    areas = stored.table("area_permits").set_index("area").geometry
    layers, shown = [maps.Layer(None, areas, charts.PALE)], []
    if "by_group" in stored.settings["specs"] and (land := pieces(stored, areas)) is not None:
        groups = land[land.treated.isin([True])].groupby("zone_group").geometry
        if 0 < len(groups) <= len(charts.PALETTE):
            shown.append("the groups of treated land")
            for (name, shapes), colour in zip(groups, charts.PALETTE, strict=False):
                layers.append(maps.Layer(plain(str(name)), shapes, colour))
    layers.append(maps.Layer(None, areas, "white", outline_only=True))
    if (outer := outside_core(stored.input("traits"), areas)) is not None and not outer.all():
        shown.append("the urban core")
        core = shapely.union_all(shapely.buffer(areas[~outer].to_numpy(), 1, join_style="mitre"))
        layers.append(maps.Layer("Urban core", [core], charts.INK, outline_only=True, width=1.4))
    if shown:
        yield Figure.of(
            maps.layered(layers, _built_on(stored)),
            f"The areas, with {' and '.join(shown)}.",
            name="groups-map",
        )


def _built_on(stored: Stored) -> pd.Series:
    """The areas that have permits. They frame a map, as the rest may be sea."""
    areas = stored.table("area_permits")
    return areas.geometry[areas.filter(regex="_(before|after)$").any(axis=1)]


def dated_map(stored: Stored) -> Iterator[Block]:
    """Treated land by its date. Where pieces overlap, the earliest is on top, as it holds."""
    areas = stored.input("areas", "id", "geometry")
    if areas is None or (land := pieces(stored, areas.geometry)) is None:
        return
    calendar = Calendar(stored.settings["frequency"])
    first, *_, last = map(calendar.index, stored.rows("rows_used").period)
    start = pd.Series([np.nan if pd.isna(day) else calendar.of(day) for day in land.began])
    used = sorted(map(calendar.index, stored.rows("change", "by_cohort").period))
    is_control = land.treated.isin([False]) | (start > last)
    rest_is_control = not land.treated.isin([False]).any()
    is_left_out = ~is_control & ~start.isin(used)

    runs = np.array_split(used, min(len(used), _MOST_COLOURS))
    colours = matplotlib.colormaps["plasma"](np.linspace(0.05, 0.85, len(runs)))
    control = charts.tint(charts.CONTROL, 0.45)
    layers = [
        maps.Layer("Control", areas.geometry, control)
        if rest_is_control
        else maps.Layer("Neither", areas.geometry, charts.PALE),
        maps.Layer(None if rest_is_control else "Control", land.geometry[is_control], control),
    ]
    for run, colour in reversed([*zip(runs, colours, strict=True)]):
        label = " to ".join(dict.fromkeys(map(calendar.label, run[[0, -1]])))
        layers.append(maps.Layer(label, land.geometry[start.isin(run)], colour))
    if is_left_out.any():
        layers.insert(2, maps.Layer(None, land.geometry[is_left_out], charts.GREY))
        layers.append(maps.Layer("Left out", land.geometry[start <= first], charts.GREY))
    yield atlas.main_map(
        stored,
        areas.rename(columns={"id": "area"}),
        f"Treated land, by the {calendar.frequency} of its date. Land treated in or before "
        f"{calendar.label(first)} is left out, and land treated after {calendar.label(last)} is "
        "control.",
        name="dates-map",
        layers=layers,
    )
