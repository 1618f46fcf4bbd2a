"""How unlike the two sides of a border are (Alves, Burton and Fleitas, section 4.3)."""

import ibis
import pandas as pd

from sql.core import engine
from sql.sales.tables import PRICE_GAPS
from storage.warehouse import Warehouse

_LEAST_M = 0.001
"""Stands for the distance of a sale that lies on a point."""


def price_gaps(
    db: Warehouse, points: pd.DataFrame, sales: ibis.Table, radius_m: float
) -> ibis.Table:
    """`PRICE_GAPS`, from points and from sales with `x`, `y`, `treated` and `value`."""
    spots = engine.temporary(db, points)
    pairs = _pairs(spots, sales, radius_m)
    sides = {"treated": pairs.treated, "control": ~pairs.treated}
    found = pairs.group_by("point").aggregate(
        **{f"{name}_sales": pairs.count(where=side) for name, side in sides.items()},
        **{f"{name}_price": pairs.value.median(where=side) for name, side in sides.items()},
    )
    rows = spots.left_join(found, "point").fill_null({"treated_sales": 0, "control_sales": 0})
    gap = (rows.treated_price - rows.control_price).abs()
    rows = rows.mutate(gap=gap, geometry=rows.x.point(rows.y))
    return rows.select(PRICE_GAPS.column_names).order_by("point")


def index(db: Warehouse, gaps: ibis.Table, sales: ibis.Table, radius_m: float) -> ibis.Table:
    """`HETEROGENEITY`, from `PRICE_GAPS` and from sales with `row_id`, `area`, `x` and `y`."""
    pairs = _pairs(gaps.filter(gaps.gap.notnull()).select("x", "y", "gap"), sales, radius_m)
    weight = 1 / ibis.greatest(pairs.apart_m, _LEAST_M)
    means = pairs.group_by("row_id", "area").aggregate(
        gap=(weight * pairs.gap).sum() / weight.sum()
    )
    means = engine.cached(db, means)
    # Equal gaps differ by rounding once averaged, and that must not be blown up into an index.
    spread = (means.gap.std() > 1e-9 * means.gap.mean()).ifelse(means.gap.std(), None)
    return means.mutate(heterogeneity=(means.gap - means.gap.mean()) / spread).order_by("row_id")


def _pairs(points: ibis.Table, sales: ibis.Table, radius_m: float) -> ibis.Table:
    """Each point with each sale within the radius. Only neighbouring grid cells are compared."""
    points = points.rename(point_x="x", point_y="y")
    for axis in ("x", "y"):
        own = (points[f"point_{axis}"] / radius_m).floor()
        points = points.mutate(**{f"cell_{axis}": ibis.array([own - 1, own, own + 1]).unnest()})
        sales = sales.mutate(**{f"cell_{axis}": (sales[axis] / radius_m).floor()})
    pairs = sales.join(points, ["cell_x", "cell_y"])
    east, north = pairs.x - pairs.point_x, pairs.y - pairs.point_y
    pairs = pairs.mutate(apart_m=(east * east + north * north).sqrt())
    return pairs.filter(pairs.apart_m < radius_m)
