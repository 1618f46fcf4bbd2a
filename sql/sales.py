"""The sales that a price analysis uses, and why it leaves out the rest."""

from collections.abc import Sequence
from dataclasses import dataclass

import ibis
import pandas as pd

from estimators.periods import Calendar
from sql import engine
from sql.periods import period_index
from storage.errors import InputError, suggest
from storage.notes import Exclusion
from storage.warehouse import Warehouse

_MONTHS = Calendar("month")
_CONTROL = "control:"
"""Keeps a user's column apart from one of ours: a file of sales may have its own `area`."""


@dataclass(frozen=True)
class Screen:
    """What a sale must have to be used."""

    controls: Sequence[str] = ()
    per_area: bool = True
    trim: float = 0.0
    """The share cut from each tail of price, and of floor area if prices are per unit of it."""
    months: range | None = None


def screened(db: Warehouse, sales: str, assignment: str, screen: Screen) -> ibis.Table:
    """Each sale with its `area`, `treated`, `month` and controls, and any `exclusion`."""
    source = engine.table(db, sales)
    if screen.per_area and "floor_area" not in source.columns:
        raise InputError(
            f"A price per unit of area needs `floor_area`, which {sales} lacks. Map it in "
            "`columns`, or set `outcome` to 'price' or 'log_price'."
        )
    sizes = ["price", "floor_area"] if screen.per_area else ["price"]
    controls = {_CONTROL + name: _control(source, name, sales) for name in screen.controls}
    month = period_index(source.date, _MONTHS)
    rows = source.select("row_id", "date", "x", "y", *sizes, month=month, **controls)
    placed = engine.table(db, assignment).select("row_id", "area", "treated", "exclusion")
    rows = rows.join(placed, "row_id")

    faults = {}
    if screen.months:
        faults["outside the window"] = ~rows.month.between(screen.months[0], screen.months[-1])
    if screen.per_area:
        faults["no positive floor area"] = rows.floor_area.fill_null(0) <= 0
    faults |= {f"no value of {name}": rows[_CONTROL + name].isnull() for name in screen.controls}
    rows = excluding(rows, faults)
    return _trimmed(db, rows, sizes, screen.trim) if screen.trim else rows


def excluding(rows: ibis.Table, faults: dict[str, ibis.Value]) -> ibis.Table:
    """Give each row that has no `exclusion` yet the first of the reasons that is true of it."""
    if not faults:
        return rows
    reason = ibis.cases(*((holds, reason) for reason, holds in faults.items()))
    return rows.mutate(exclusion=rows.exclusion.coalesce(reason))


def exclusions(db: Warehouse, rows: ibis.Table) -> list[Exclusion]:
    counts = rows.group_by("exclusion").aggregate(count=rows.count()).drop_null()
    return [Exclusion(*row) for row in db.rows(engine.to_sql(counts.order_by("exclusion")))]


def usable(db: Warehouse, rows: ibis.Table, *columns: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The sales of `screened` that are not excluded, and their controls.

    The sales have `area`, `month`, `price`, any `floor_area`, and the further columns named.
    """
    controls = [name for name in rows.columns if name.startswith(_CONTROL)]
    own = [name for name in ("area", "month", "price", "floor_area") if name in rows.columns]
    kept = rows.filter(rows.exclusion.isnull()).order_by("row_id")
    frame = engine.fetch(db, kept.select(*own, *columns, *controls))
    if frame.empty:
        reasons = "; ".join(f"{left.reason}: {left.count:,}" for left in exclusions(db, rows))
        raise InputError(
            f"Every sale is left out ({reasons}). Check `window`, `controls`, and each source's "
            "`crs`."
        )
    frame = frame.astype(dict.fromkeys(frame.select_dtypes(["str", "object"]), "category"))
    traits = frame[controls].rename(columns=lambda name: name.removeprefix(_CONTROL))
    return frame.drop(columns=controls), traits


def _control(source: ibis.Table, name: str, path: str) -> ibis.Value:
    by_case = {column.lower(): column for column in source.columns}
    if name.lower() not in by_case:
        raise InputError(
            f"`controls` names '{name}', and {path} has no such column. (A mapped column goes by "
            f"its standard name.) {suggest(name, source.columns)}"
        )
    column = source[by_case[name.lower()]]
    if column.type().is_string() or column.type().is_boolean():
        return column.cast("string")
    if not column.type().is_numeric():
        raise InputError(
            f"The control '{name}' is neither a number nor text. Make one of it with a formula "
            "in the source's `columns`."
        )
    number = column.cast("float64")
    return (number.isnan() | number.isinf()).ifelse(ibis.null("float64"), number)


def _trimmed(db: Warehouse, rows: ibis.Table, sizes: Sequence[str], trim: float) -> ibis.Table:
    kept, faults = rows.filter(rows.exclusion.isnull()), {}
    for name in sizes:
        if tails := engine.scalar(db, kept[name].quantile([trim, 1 - trim])):
            faults[f"in a trimmed tail of {name.replace('_', ' ')}"] = ~rows[name].between(*tails)
    return excluding(rows, faults)
