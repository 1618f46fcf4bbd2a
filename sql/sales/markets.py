"""The rows of a housing market: from a source of markets, or counted from sales."""

from dataclasses import dataclass

import ibis
import pandas as pd

from estimators.periods import MONTHS, Calendar
from sql.core import engine
from sql.core.columns import number
from sql.core.exclusions import excluding, exclusions, windowed
from sql.core.periods import period_index
from storage.common.errors import InputError, listing
from storage.common.notes import Exclusion
from storage.warehouse import Warehouse

LAND = "land_km2"
"""An optional column of a source of markets."""
WRONG_SIDE = "on the other side of the policy from most of its neighborhood's sales"


@dataclass(frozen=True)
class Counts:
    cells: pd.DataFrame
    """`area`, `treated`, `period` and `quantity`."""
    outside: pd.Series
    """Sales in no neighborhood, by period."""
    exclusions: list[Exclusion]


def market_rows(
    db: Warehouse, path: str, calendar: Calendar, months: range | None
) -> tuple[pd.DataFrame, list[Exclusion]]:
    """A source of markets within a window, with `period` for `date`, and with `land`."""
    source = engine.with_figures(db, path, [LAND])
    if "price" not in source.columns:
        raise InputError(f"{path} has no `price`. Map one in the source's `columns`.")
    rows = source.select(
        "area",
        "nest",
        "price",
        "quantity",
        "subsidy",
        land=source[LAND].try_cast("float64") if LAND in source.columns else ibis.literal(1.0),
        period=period_index(source.date, calendar),
        month=period_index(source.date, MONTHS),
        exclusion=ibis.null("string"),
    )
    rows = windowed(rows, rows.month, months)
    kept = rows.filter(rows.exclusion.isnull()).drop("month", "exclusion")
    return engine.fetch(db, kept), exclusions(db, rows)


def one_sided(db: Warehouse, placed: str) -> ibis.Table:
    """An assignment that leaves out sales which are not on their neighborhood's side."""
    rows = engine.table(db, placed)
    sides = rows.group_by("area").aggregate(side=rows.treated.cast("int8").mean() >= 0.5)
    rows = rows.left_join(sides, "area")
    return excluding(rows, {WRONG_SIDE: rows.treated != rows.side}).drop("area_right", "side")


def counts(
    db: Warehouse, sales: str, placed: ibis.Table, calendar: Calendar, months: range | None
) -> Counts:
    """Every sale counts, whether or not its price can be used."""
    source = engine.table(db, sales)
    dated = source.select("row_id", month=period_index(source.date, MONTHS))
    rows = dated.mutate(period=dated.month // calendar.months).join(placed, "row_id")
    reasons = exclusions(db, windowed(rows, rows.month, months))
    rows = rows.filter(rows.month.between(months[0], months[-1])) if months else rows
    inside, outside = rows.filter(rows.exclusion.isnull()), rows.filter(rows.area.isnull())
    cells = inside.group_by("area", "treated", "period").aggregate(quantity=inside.count())
    others = engine.fetch(db, outside.group_by("period").aggregate(quantity=outside.count()))
    return Counts(engine.fetch(db, cells), others.set_index("period").quantity, reasons)


def outside_buyers(db: Warehouse, path: str, calendar: Calendar, months: range | None) -> pd.Series:
    """The sum of a table's `quantity` in each period of its `date`."""
    source = engine.with_figures(db, path, ["date", "quantity"]).rename(str.lower)
    if absent := [name for name in ("date", "quantity") if name not in source.columns]:
        raise InputError(
            f"`outside` names {path}, which lacks {listing(absent)}. Map it in `columns`."
        )
    query = source.select(date=source.date.cast("string"), quantity=number(source, "quantity"))
    rows = engine.fetch(db, query)
    day = pd.to_datetime(rows.date, format="ISO8601", errors="coerce")
    if (is_wrong := day.isna() | ~(rows.quantity >= 0)).any():
        raise InputError(
            f"Each row of {path} needs a `date` such as 2019-04-01 and a `quantity` of 0 or more. "
            f"Mend those dated {listing(rows.date[is_wrong])}."
        )
    month = day.map(MONTHS.of)
    quantity = rows.quantity[month.isin(months)] if months else rows.quantity
    return quantity.groupby(month // calendar.months).sum()


def nested_areas(db: Warehouse, path: str, nest: str) -> pd.DataFrame:
    """`nest` and `geometry`, by neighborhood."""
    if nest == "nest" and "nest" not in map(str.lower, engine.table(db, path).columns):
        raise InputError(
            f"{path} has no column `nest`. Set `areas` to an analysis whose method is "
            "'neighborhoods', or set `nest` to the column that groups these areas."
        )
    areas = engine.with_formulas(db, path, {"nest": nest})
    rows = engine.fetch(db, areas.select("id", "geometry", nest=areas.nest.cast("string")))
    if len(loose := rows.id[rows.nest.isna()]):
        raise InputError(f"`nest` is missing for {listing(loose)}. Give each area one.")
    return rows.set_index("id").sort_index()


def heterogeneity_totals(db: Warehouse, path: str) -> pd.DataFrame:
    """The `total` of the heterogeneity index, and the `sales` that have one, by area."""
    rows = engine.table(db, path)
    sums = rows.group_by("area").aggregate(
        total=rows.heterogeneity.sum(), sales=rows.heterogeneity.count()
    )
    return engine.fetch(db, sums).set_index("area")
