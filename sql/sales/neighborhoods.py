"""What neighborhoods are built from: areas' attributes, sides of a policy, and sales."""

from collections.abc import Mapping
from datetime import date

import ibis
import numpy as np
import pandas as pd
import shapely

from estimators.periods import MONTHS
from estimators.verdicts.trimming import NO_CONTROL_LAND
from models.geometry import borders
from sql.core import engine
from sql.core.exclusions import exclusions
from sql.core.periods import period_index
from sql.policy.division import Division
from sql.sales.nominal import without_nominal
from storage.common.arrays import Shapes
from storage.common.errors import InputError
from storage.common.notes import Exclusion
from storage.ingest.shapes import polygonal
from storage.warehouse import Warehouse

_SLIVER = 0.01
"""A share of an area that is taken for an accident of drawing, and not cut off."""
_CRACK_M = 1.0


def measured_areas(db: Warehouse, path: str, formulas: Mapping[str, str]) -> pd.DataFrame:
    """`id`, `geometry`, and a number for each formula, which is NaN where it is not finite."""
    areas = engine.with_formulas(db, path, formulas, kinds=dict.fromkeys(formulas, "number"))
    for key, text in formulas.items():
        if not (areas[key].type().is_numeric() or areas[key].type().is_boolean()):
            raise InputError(f"`{key}` must be a number, and `{text}` is not. Cast it in SQL.")
    numbers = {key: areas[key].cast("float64") for key in formulas}
    rows = engine.fetch(db, areas.select("id", "geometry", **numbers).order_by("id"))
    return rows.assign(**{key: rows[key].where(np.isfinite(rows[key])) for key in formulas})


def pieces(db: Warehouse, areas: Shapes, division: Division | None) -> pd.DataFrame:
    """`area` (a position), `side`, `geometry`, and the `share` of the area's land that it holds."""
    whole = pd.DataFrame({"area": range(len(areas)), "geometry": areas, "share": 1.0})
    if division is None:
        return whole.assign(side="all")
    treated, control = division.sides(db)
    extent = shapely.box(*shapely.total_bounds(areas))
    divided, found = borders.divide(extent, treated, control, 0, _CRACK_M), []
    for side, zone in (("treated", divided.treated), ("control", divided.control)):
        shapely.prepare(zone)
        is_covered = shapely.covers(zone, areas)
        is_cut = shapely.intersects(zone, areas) & ~is_covered
        shapes = np.full(len(areas), None)
        shapes[is_covered] = areas[is_covered]
        shapes[is_cut] = polygonal(shapely.intersection(zone, areas[is_cut]))
        share = shapely.area(shapes) / shapely.area(areas)
        rows = whole.assign(side=side, geometry=np.where(share > 1 - _SLIVER, areas, shapes))
        if not (share >= _SLIVER).any():
            raise InputError(
                f"No area has as much as {_SLIVER:.0%} of its land on the {side} side. Check the "
                "policy's filters and each source's `crs`, or use smaller areas."
                + f" {NO_CONTROL_LAND}"
                * (side == "control")
            )
        found.append(rows.assign(share=np.where(share > 1 - _SLIVER, 1, share))[share >= _SLIVER])
    return pd.concat(found, ignore_index=True)


def monthly_sales(db: Warehouse, rows: ibis.Table) -> pd.Series:
    """Mean sales a month, by area and side, over the months from the first sale to the last."""
    month = period_index(rows.date, MONTHS)
    months = engine.scalar(db, month.max() - month.min() + 1)
    side = ibis.cases((rows.treated, "treated"), (~rows.treated, "control"), else_="all")
    counts = engine.fetch(db, rows.group_by("area", side=side).aggregate(sales=rows.count()))
    return counts.set_index(["area", "side"]).sales / months


def median_prices(db: Warehouse, rows: ibis.Table, before: date | None) -> pd.Series:
    """By area: per unit of floor area, if the sales have one."""
    rows = rows.filter(rows.date < before) if before else rows
    if "floor_area" in rows.columns:
        rows = rows.filter(rows.floor_area > 0)
        rows = rows.mutate(price=rows.price / rows.floor_area)
    medians = engine.fetch(db, rows.group_by("area").aggregate(price=rows.price.median()))
    return medians.set_index("area").price


def placed_sales(
    db: Warehouse, sales: str, placed: str, nominal_ratio: float
) -> tuple[ibis.Table, list[Exclusion]]:
    """The sales in the areas, less those at a nominal price; and the count of those."""
    source, where = engine.table(db, sales), engine.table(db, placed)
    own = [name for name in ("row_id", "date", "price", "floor_area") if name in source.columns]
    rows = source.select(*own).join(where.filter(where.exclusion.isnull()), "row_id")
    if not engine.scalar(db, rows.count()):
        raise InputError("No sale lies in the areas. Check each source's `crs`.")
    rows = without_nominal(db, rows, sales, nominal_ratio)
    return rows.filter(rows.exclusion.isnull()), exclusions(db, rows)
