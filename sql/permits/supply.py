"""Reading projects, regions and price series for the supply methods."""

from collections.abc import Mapping, Sequence

import ibis
import pandas as pd

from estimators.periods import MONTHS, QUARTERS
from sql.core import engine
from sql.core.columns import finite
from sql.core.periods import period_index
from storage.common.errors import InputError, listing
from storage.common.ids import id_key_sql
from storage.warehouse import Warehouse

_BOOKKEEPING = ("row_id", "source_file")


def evaluated(
    db: Warehouse, path: str, kinds: Mapping[str, str], formulas: Mapping[str, str | None]
) -> pd.DataFrame:
    """The study file's formulas over a source, by `row_id`. One that is not given is NULL.

    `kinds` says of each whether it must be a `date`, `boolean` or `number`, or becomes a `string`.
    """
    given = {f"{key} = {text}": text for key, text in formulas.items() if text}
    wanted = {f"{key} = {text}": kinds[key] for key, text in formulas.items()}
    rows, columns = engine.with_formulas(db, path, given, kinds=wanted), {}
    for key, text in formulas.items():
        value, kind = rows[f"{key} = {text}"] if text else ibis.null(), kinds[key]
        fits = {
            "date": value.type().is_temporal(),
            "boolean": value.type().is_boolean(),
            "number": value.type().is_numeric(),
        }
        if text and not fits.get(kind, True):
            raise InputError(
                f"`{key}` must be a {kind}, and {text} is of type {value.type()} in {path}. Name "
                "another column, or convert it with a SQL expression."
            )
        value = value.cast("float64" if kind == "number" else kind)
        columns[key] = value.fill_null(False) if kind == "boolean" else value
    return _by_row(db, rows, columns)


def traits(db: Warehouse, path: str, formulas: Sequence[str]) -> pd.DataFrame:
    """Columns or formulas, by `row_id`, as numbers or text. One that is not finite is NULL."""
    names = {f"trait {text}": text for text in formulas}
    rows, columns = engine.with_formulas(db, path, names, kinds=dict.fromkeys(names, "control")), {}
    for name, text in names.items():
        kind = rows[name].type()
        if kind.is_string():
            columns[name] = rows[name]
        elif kind.is_numeric() or kind.is_boolean():
            columns[name] = finite(rows[name])
        else:
            raise InputError(f"'{text}' is neither a number nor text. Make one of it with SQL.")
    return _by_row(db, rows, columns).rename(columns=names)


def regions(db: Warehouse, path: str) -> pd.DataFrame:
    """A table of regions in the order of their ids, with every standard column and a `key`."""
    rows = engine.with_formulas(db, path, {"key": id_key_sql("id")})
    numbers = ("quarters", "long_run_elasticity", "gamma")
    present = [name for name in ("row_id", *numbers, "geometry") if name in rows.columns]
    found = engine.fetch(db, rows.select("id", "key", *present).order_by("id"))
    return found.assign(**{name: float("nan") for name in numbers if name not in found})


def price_index(db: Warehouse, path: str) -> pd.DataFrame:
    """The `index` by the `key` of a region and the `month`, or `year` if that is all it has."""
    names = {name.lower() for name in engine.table(db, path).columns}
    if not ({"id", "index"} <= names and {"year", "date"} & names):
        raise InputError(
            f"`price_index` needs columns `id`, `index`, and `year` or `date`. Map them in the "
            f"`columns` of {path}."
        )
    read = engine.view(db, engine.with_figures(db, path, ["date", "year", "index"]))
    rows = engine.with_formulas(db, read, {"key": id_key_sql("id::VARCHAR")}).rename(str.lower)
    if "date" in names:
        when = {"month": period_index(_typed(rows, "date", path), MONTHS)}
    else:
        when = {"year": _typed(rows, "year", path)}
    found = engine.fetch(db, rows.select("key", index=_typed(rows, "index", path), **when))
    found = found.dropna()
    if len(twice := found.key[found.duplicated(["key", *when])].unique()):
        raise InputError(
            f"{path} has two prices in one {min(when)} for {listing(twice)}. Keep one series for "
            "each region, with the source's `where`."
        )
    if (found["index"] <= 0).any():
        raise InputError(f"{path} has an `index` that is not positive. Give levels, not changes.")
    return found


def yearly_counts(db: Warehouse, path: str) -> pd.DataFrame:
    """`units` by `year` and `type`, which is NULL if the source has none."""
    names = {name.lower() for name in engine.table(db, path).columns}
    if not {"year", "units"} <= names:
        raise InputError(f"{path} needs columns `year` and `units`. Map them in its `columns`.")
    kinds = {"year": "number", "units": "number", "type": "string"}
    return evaluated(db, path, kinds, {name: name if name in names else None for name in kinds})


def quarterly(db: Warehouse, path: str) -> pd.Series:
    """The mean `value` in each quarter. A source's only column of numbers is taken as that."""
    rows = engine.with_figures(db, path, engine.table(db, path).columns).rename(str.lower)
    types = {name: kind for name, kind in rows.schema().items() if name not in _BOOKKEEPING}
    dates = ["date"] if "date" in types else [n for n, t in types.items() if t.is_temporal()]
    values = ["value"] if "value" in types else [n for n, t in types.items() if t.is_numeric()]
    if len(dates) != 1 or len(values) != 1:
        raise InputError(f"{path} must be one series. Map its `date` and `value` in `columns`.")
    quarter = period_index(_typed(rows, dates[0], path, is_date=True), QUARTERS)
    series = rows.select(quarter=quarter, value=_typed(rows, values[0], path)).drop_null()
    means = series.group_by("quarter").aggregate(value=series.value.mean()).order_by("quarter")
    return engine.fetch(db, means).set_index("quarter").value


def _by_row(db: Warehouse, rows: ibis.Table, columns: Mapping[str, ibis.Value]) -> pd.DataFrame:
    return engine.fetch(db, rows.select("row_id", **columns).order_by("row_id")).set_index("row_id")


def _typed(rows: ibis.Table, name: str, path: str, is_date: bool = False) -> ibis.Value:
    kind, is_date = rows[name].type(), is_date or name == "date"
    if not (kind.is_temporal() if is_date else kind.is_numeric()):
        raise InputError(
            f"`{name}` in {path} must hold {'dates' if is_date else 'numbers'}, and is of type "
            f"{kind}. Convert it with a formula in `columns`, or list its blanks in `missing`."
        )
    return rows[name] if is_date else rows[name].cast("float64")
