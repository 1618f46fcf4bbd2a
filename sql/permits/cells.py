"""Permits as the totals that a verdict needs, by small square and period."""

import ibis
import numpy as np
import pandas as pd
import shapely

from estimators.periods import Calendar
from estimators.permits.cells import Distinct, Permits
from estimators.verdicts.places import cell_m, starts
from sql.core import engine
from sql.core.areas import outlines
from sql.core.periods import period_index
from sql.policy.division import Division
from storage.common.errors import InputError
from storage.warehouse import Warehouse

_SLIVER = 0.05
"""A side that has less of its area than this, and no permits, is not counted as a place."""


def permit_cells(
    db: Warehouse,
    permits: ibis.Table,
    areas: str,
    division: Division,
    calendar: Calendar,
    window: range,
    began: int | None,
) -> Permits:
    """From the rows of `panels.dated`. `began` is the policy's first period, if it has one."""
    kept = permits.filter(
        permits.exclusion.isnull(), permits.period_index.between(window[0], window[-1])
    )
    rows = kept.select(
        "area",
        "date",
        "x",
        "y",
        "units",
        start=_start(kept, calendar, window, began),
        period=kept.period_index - window[0],
    )
    spread = rows.aggregate(
        x=rows.x.std(how="pop"), y=rows.y.std(how="pop"), dates=rows.date.nunique()
    )
    ((x_deviation, y_deviation, dates),) = engine.rows(db, spread)
    if x_deviation is None:
        raise InputError(
            "No permit in the window lies on treated or control land within the areas. Check the "
            "policy, `window`, and each source's `crs`."
        )
    if dates < len(window):
        calendar.require_fine_dates(day for (day,) in engine.rows(db, rows[["date"]].distinct()))
    size = cell_m(x_deviation, y_deviation)
    squares = {"x": (rows.x / size).floor(), "y": (rows.y / size).floor()}
    sums = rows.group_by("area", "start", "period", **squares).aggregate(
        total=rows.units.sum(),
        count=rows.count(),
        largest=rows.units.max(),
        added=ibis.greatest(rows.units, 0).sum(),
        adding=rows.count(where=rows.units > 0),
    )
    cells = engine.fetch_many(db, sums)
    land = _land(db, areas, division, size * cells[["x", "y"]].drop_duplicates(), size)
    never = len(window)
    if began is None:
        start = starts(land.began, calendar, window) if "began" in land else never
    else:
        start = np.where(land.treated, min(max(began - window[0], 0), never), never)
    shares = land.assign(start=start).groupby("area").start.value_counts(normalize=True)
    places = shares[shares >= _SLIVER].index.to_frame(index=False)
    return Permits(cells, calendar, window, _are_totals(db, rows, cells, dates), places)


def _are_totals(db: Warehouse, rows: ibis.Table, cells: pd.DataFrame, dates: int) -> bool:
    if dates > (periods := cells.period.nunique()):
        return False
    keys = [["x", "y"], ["x", "y", "period"], ["area", "period"]]
    counts = (engine.scalar(db, rows.select(key).distinct().count()) for key in keys)
    return Distinct(int(cells["count"].sum()), dates, periods, *counts).are_totals


def _land(
    db: Warehouse, areas: str, division: Division, corners: pd.DataFrame, size: float
) -> pd.DataFrame:
    """Points of treated and of control land, in the areas that the permits' own outline reaches.

    A layer of areas often runs past the city whose permits these are, and out there an area with no
    permits is not one that built nothing.
    """
    shapes = outlines(db, areas)
    reach = shapely.multipoints(corners.to_numpy(float) + size / 2).convex_hull.buffer(size)
    inside = shapes.index[shapely.intersects(reach, shapes.to_numpy())]
    land = division.sampled(db, areas).dropna(subset="treated")
    return land[land.area.isin(inside)].astype({"treated": bool})


def _start(permits: ibis.Table, calendar: Calendar, window: range, began: int | None) -> ibis.Value:
    never = len(window)
    if began is not None:
        return permits.treated.ifelse(min(max(began - window[0], 0), never), never)
    own = period_index(permits.began, calendar) - window[0]
    return ibis.cases((own < 0, 0), (own < never, own), (own >= never, never + 1), else_=never)
