"""The sales that a price analysis uses, and why it leaves out the rest."""

from collections.abc import Sequence
from dataclasses import dataclass

import ibis
import numpy as np
import pandas as pd

from estimators.periods import MONTHS, Calendar
from sql.core import engine
from sql.core.columns import finite, named
from sql.core.exclusions import excluding, exclusions, windowed
from sql.core.periods import period_index
from sql.sales.nominal import NOMINAL_RATIO, without_nominal
from storage.common.errors import InputError
from storage.warehouse import Warehouse

_CONTROL = "control:"
"""Keeps a user's column apart from one of ours: a file of sales may have its own `area`."""
_NO_TRAITS = ("id", "parcel", "property_id", "source_file")
_FEW_KINDS = 12


@dataclass(frozen=True)
class Screen:
    """What a sale must have to be used."""

    controls: Sequence[str] = ()
    per_area: bool = True
    trim: float = 0.0
    """The share cut from each tail of price, and of floor area if prices are per unit of it."""
    months: range | None = None
    nominal_ratio: float = NOMINAL_RATIO
    """A price of at most this share of the typical one is a token sum."""


def screened(db: Warehouse, sales: str, assignment: str, screen: Screen) -> ibis.Table:
    """Each sale with its `month`, its controls, its row of `assignment`, and any `exclusion`."""
    source = engine.with_controls(db, sales, screen.controls, "controls")
    if screen.per_area and "floor_area" not in source.columns:
        raise InputError(
            f"A price per unit of area needs `floor_area`, which {sales} lacks. Map it in "
            "`columns`, or set `outcome` to 'price' or 'log_price'."
        )
    sizes = ["price", "floor_area"] if screen.per_area else ["price"]
    controls = {_CONTROL + name: _control(source, name) for name in screen.controls}
    month = period_index(source.date, MONTHS)
    rows = source.select("row_id", "date", "x", "y", *sizes, month=month, **controls)
    rows = engine.join_by_row_id(db, engine.view(db, rows), rows.columns[1:], assignment)
    rows = windowed(rows, rows.month, screen.months)
    rows = without_nominal(db, rows, sales, screen.nominal_ratio)

    faults = {}
    if screen.per_area:
        faults["no positive floor area"] = rows.floor_area.fill_null(0) <= 0
    faults |= {f"no value of {name}": rows[_CONTROL + name].isnull() for name in screen.controls}
    rows = excluding(rows, faults)
    return _trimmed(db, rows, sizes, screen.trim) if screen.trim else rows


def with_site_intensity(rows: ibis.Table, source: ibis.Table) -> ibis.Table:
    """Add `intensity`: the value of the improvements, as a share of the whole property's."""
    land, built = source.land_value, source.improvement_value
    share = ((land > 0) & (built >= 0)).ifelse(built / (land + built), None)
    rows = rows.join(source.select("row_id", intensity=share), "row_id")
    return excluding(rows, {"no usable land and improvement values": rows.intensity.isnull()})


def with_property(rows: ibis.Table, source: ibis.Table) -> ibis.Table:
    """Add `property`, if the sales have a `property_id` or else a `parcel`."""
    for name in ("property_id", "parcel"):
        if name in source.columns:
            return rows.join(source.select("row_id", property=name), "row_id")
    return rows


def traits(db: Warehouse, sales: str, rows: pd.Series, names: Sequence[str] | None) -> pd.DataFrame:
    """Columns in which the sides are compared, for some `row_id`s and with their index.

    By default they are the source's text columns that have a few values, such as a type of home.
    """
    source = engine.with_controls(db, sales, names or (), "traits")
    if names is None:
        texts = [n for n in source.columns if source[n].type().is_string() and n not in _NO_TRAITS]
        kinds = source.aggregate(
            rows=source.count(), **{f"_{n}": source[n].nunique() for n in texts}
        )
        ((_, *counts),) = engine.rows(db, kinds)
        names = [name for name, count in zip(texts, counts, strict=True) if 1 < count <= _FEW_KINDS]
    if not names:
        return pd.DataFrame(index=rows.index)
    chosen = {name: _control(source, name, "traits") for name in names}
    found = engine.fetch(db, source.select("row_id", **chosen)).set_index("row_id")
    return found.loc[rows].set_axis(rows.index)


def counts(db: Warehouse, rows: ibis.Table, calendar: Calendar) -> pd.DataFrame:
    """`sales` and their mean `x` and `y`, by `area`, `treated` and the period's first `month`."""
    kept = rows.filter(rows.exclusion.isnull())
    cells = kept.group_by("area", "treated", month=kept.month - kept.month % calendar.months)
    found = cells.aggregate(sales=kept.count(), x=kept.x.mean(), y=kept.y.mean())
    return _fetch_some(db, found.order_by("area", "treated", "month"), rows)


def usable(db: Warehouse, rows: ibis.Table, *columns: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The sales of `screened` that are not excluded, and their controls.

    The sales have `row_id`, `area`, `month`, `price`, any `floor_area`, and the columns named.
    """
    controls = [name for name in rows.columns if name.startswith(_CONTROL)]
    own = [name for name in ("area", "month", "price", "floor_area") if name in rows.columns]
    kept = rows.filter(rows.exclusion.isnull()).select("row_id", *own, *columns, *controls)
    frame = engine.in_order(_fetch_some(db, kept, rows))
    frame = frame.astype(dict.fromkeys(frame.select_dtypes(["str", "object"]), "category"))
    traits = frame[controls].rename(columns=lambda name: name.removeprefix(_CONTROL))
    return frame.drop(columns=controls), traits


def _fetch_some(db: Warehouse, query: ibis.Table, rows: ibis.Table) -> pd.DataFrame:
    if (frame := engine.fetch_many(db, query)).empty:
        reasons = "; ".join(f"{left.reason}: {left.count:,}" for left in exclusions(db, rows))
        raise InputError(
            f"Every sale is left out ({reasons}). Check `window`, `controls`, and each source's "
            "`crs`."
        )
    return frame


def _control(source: ibis.Table, name: str, key: str = "controls") -> ibis.Value:
    column = source[named(source, name, key)]
    if column.type().is_string() or column.type().is_boolean():
        return column.cast("string")
    if not column.type().is_numeric():
        raise InputError(
            f"In `{key}`, '{name}' is neither a number nor text. Make one of it with a formula "
            "in the source's `columns`."
        )
    return finite(column)


def _trimmed(db: Warehouse, rows: ibis.Table, sizes: Sequence[str], trim: float) -> ibis.Table:
    kept = engine.fetch_many(db, rows.filter(rows.exclusion.isnull()).select(*sizes))
    faults = {}
    for name in sizes if len(kept) else ():
        low, high = map(float, np.quantile(kept[name], [trim, 1 - trim]))
        faults[f"in a trimmed tail of {name.replace('_', ' ')}"] = ~rows[name].between(low, high)
    return excluding(rows, faults)
