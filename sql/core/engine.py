"""Running Ibis queries on the warehouse."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any, TypeAlias

import ibis
import numpy as np
import pandas as pd
import pyarrow as pa
from ibis.backends.sql.datatypes import DuckDBType

from sql.core.compiling import to_sql
from storage.common.arrays import Shapes
from storage.common.tables import Table
from storage.parsing.uses import StoredColumn, columns_of, fit_expression
from storage.parsing.uses.controls import as_control
from storage.parsing.written import recorded
from storage.warehouse import Warehouse, temporary_name
from storage.warehouse.engine import ROW_GROUP, qualified, quote
from storage.warehouse.guard import check_expression, user_sql

Rows: TypeAlias = ibis.Table | pd.DataFrame | Iterator[pd.DataFrame]
"""A query, a frame, or frames that are made one at a time."""

_UNSETTLED = ("untyped", "declared")
_RUN = 5 * ROW_GROUP
"""The rows that one core pairs at a time."""


def table(db: Warehouse, path: str) -> ibis.Table:
    """A stored table, given as `schema.name`, or a temporary one."""

    def unbound() -> ibis.Table:
        schema, _, name = path.rpartition(".")
        types = {column: _ibis_type(kind) for column, kind in db.columns(qualified(path)).items()}
        return ibis.table(types, name=name, database=schema or None)

    return db.once(path, "table", unbound)


def with_formulas(
    db: Warehouse,
    path: str,
    formulas: Mapping[str, str],
    sources: Mapping[str, str] | None = None,
    kinds: Mapping[str, str] | None = None,
) -> ibis.Table:
    """A table with more columns, each the value of a SQL expression from the study file.

    Name each after its key in the study file, which is what an error will call it. `sources`
    has a query for each name that the expressions may read. `kinds` says what a formula's text is
    to be read as, in the terms of `fit_expression`.
    """
    known = ", ".join(f"{quote(name)} AS ({query})" for name, query in (sources or {}).items())
    start = f"WITH {known} SELECT" if known else "SELECT"
    present = stored_columns(db, path)
    hidden = [quote(present[name.lower()].name) for name in formulas if name.lower() in present]

    def others(source: str) -> dict[str, StoredColumn]:
        return columns_of(db, f"({(sources or {})[source]})", recorded(db, source))

    select = [f"* EXCLUDE ({', '.join(hidden)})" if hidden else "*"]
    for name, text in formulas.items():
        sql = check_expression(text, may_read=bool(sources)).sql
        with user_sql(what := f"`{name}`"):
            kind = (kinds or {}).get(name)
            sql = fit_expression(db, sql, what, db.notes, present, tables=others, as_type=kind)
            db.rows(f"SELECT max(hash(v)) FROM ({start} {sql} AS v FROM {qualified(path)})")
        select.append(f"{sql} AS {quote(name)}")
    view = temporary_name("formulas")
    query = f"{start} {', '.join(select)} FROM {qualified(path)}"
    db.con.execute(f"CREATE TEMP VIEW {view} AS {query}")
    return table(db, view)


def stored_columns(db: Warehouse, path: str) -> dict[str, StoredColumn]:
    """A table's columns, by their names in lower case."""
    schema, _, name = path.partition(".")
    return columns_of(db, qualified(path), recorded(db, name) if schema == "source" else {})


def with_figures(db: Warehouse, path: str, names: Iterable[str] | None = None) -> ibis.Table:
    """A table in which the named columns are numbers or dates, if their text plainly is.

    It is for a method that takes columns by name. Text such as 1,200 is read as its source's keys
    say. By default, that is done for each of the user's own columns that could not be a code.
    """
    present, figures = stored_columns(db, path), []
    own = [name for name, column in present.items() if column.written.origin in _UNSETTLED]
    for name in dict.fromkeys(map(str.lower, own if names is None else names)):
        column = present.get(name)
        if column is None or column.type != "VARCHAR" or column.looks_like is None:
            continue
        if names is None and column.natural is None:
            continue
        conversion, text = column.read_as(column.looks_like).conversion, quote(column.name)
        value = conversion.of(text)
        figures.append(
            (f"coalesce({value}::VARCHAR, {text})" if conversion.unread else value, text)
        )
    return _replacing(db, path, figures)


def with_controls(db: Warehouse, path: str, names: Iterable[str], key: str) -> ibis.Table:
    """A table in which the named columns are text if they are categories, and else numbers."""
    present = stored_columns(db, path)
    columns = [present[name] for name in dict.fromkeys(map(str.lower, names)) if name in present]
    changed = ((as_control(column, f"`{key}`", db.notes), quote(column.name)) for column in columns)
    return _replacing(db, path, [(sql, name) for sql, name in changed if sql])


def _replacing(db: Warehouse, path: str, columns: Sequence[tuple[str, str]]) -> ibis.Table:
    if not columns:
        return table(db, path)
    view, values = temporary_name("read"), ", ".join(f"{sql} AS {name}" for sql, name in columns)
    db.con.execute(f"CREATE TEMP VIEW {view} AS SELECT * REPLACE ({values}) FROM {qualified(path)}")
    return table(db, view)


def with_filters(db: Warehouse, path: str, filters: Mapping[str, str]) -> ibis.Table:
    """`with_formulas` for conditions. One that is NULL for a row is false for it."""
    return with_formulas(db, path, {name: strictly(text) for name, text in filters.items()})


def strictly(condition: str) -> str:
    return f"({condition}\n) IS TRUE"


def as_number(formula: str) -> str:
    """A formula that is NULL where its value is no number."""
    return f"TRY_CAST(({formula}\n) AS DOUBLE)"


def join_by_row_id(db: Warehouse, source: str, columns: Sequence[str], derived: str) -> ibis.Table:
    """Some columns of a source, joined to a table that has a row for each of its `row_id`s."""
    s, d = qualified(source), qualified(derived)
    # Both are as a rule stored in one order, and then no hash table is needed.
    check = (
        "SELECT bool_and(s.row_id IS NOT DISTINCT FROM d.row_id), max(s.row_id) "
        f"FROM {s} s POSITIONAL JOIN {d} d"
    )
    ((in_step, last),) = db.once(derived, check, lambda: db.rows(check))
    pairs = [f"{s} s POSITIONAL JOIN {d} d" if in_step else f"{s} s JOIN {d} d USING (row_id)"]
    if in_step and last > _RUN:  # DuckDB gives a positional join only one core
        runs = (f"row_id > {n} AND row_id <= {n + _RUN}" for n in range(0, last, _RUN))
        pairs = [f"(FROM {d} WHERE {r}) d POSITIONAL JOIN (FROM {s} WHERE {r}) s" for r in runs]
    name, own = temporary_name("beside"), "".join(f"{quote('s', column)}, " for column in columns)
    union = " UNION ALL ".join(f"SELECT {own} d.* FROM {pair}" for pair in pairs)
    db.con.execute(f"CREATE TEMP VIEW {name} AS {union}")
    return table(db, name)


def view(db: Warehouse, query: ibis.Table) -> str:
    """Name a query until the end of the step, so that it can stand where a table's path does."""
    name = temporary_name("view")
    db.con.execute(f"CREATE TEMP VIEW {name} AS {to_sql(query)}")
    return name


def cached(db: Warehouse, query: ibis.Table) -> ibis.Table:
    """A query's result, computed once and kept until the end of the step."""
    name = temporary_name("cached")
    db.con.execute(f"CREATE TEMP TABLE {name} AS {to_sql(query)}")
    return ibis.table(query.schema(), name=name)


def fetch(db: Warehouse, query: ibis.Table) -> pd.DataFrame:
    """A query's rows, with geometry as Shapely objects."""
    return db.frame(to_sql(query))


def rows(db: Warehouse, query: ibis.Table) -> list[tuple[Any, ...]]:
    return db.rows(to_sql(query))


def fetch_many(db: Warehouse, query: ibis.Table) -> pd.DataFrame:
    """`fetch` by way of Arrow, which is quicker for text. It is for queries without geometry
    whose integers are never NULL."""
    found = db.con.sql(to_sql(query)).to_arrow_table()
    has_gaps = any(column.null_count for column in found.columns if column.type == pa.bool_())
    types = {pa.bool_(): pd.BooleanDtype()} if has_gaps else {}
    return found.to_pandas(date_as_object=False, split_blocks=True, types_mapper=types.get)


def in_order(frame: pd.DataFrame) -> pd.DataFrame:
    """By `row_id`. Rows as a rule come that way, and a query would sort them all the same."""
    is_sorted = frame.row_id.is_monotonic_increasing
    return frame if is_sorted else frame.sort_values("row_id", ignore_index=True)


def shapes(db: Warehouse, rows: ibis.Table | str) -> Shapes:
    """The `geometry` of a query, or of a stored table."""
    query = table(db, rows) if isinstance(rows, str) else rows
    return np.asarray(fetch(db, query.select("geometry")).geometry, dtype=object)


def scalar(db: Warehouse, value: ibis.Scalar) -> Any:
    return db.value(to_sql(value.name("value").as_table()))


def store(db: Warehouse, declared: Table, path: str, rows: Rows) -> None:
    """Replace a table."""
    db.create(declared, path)
    if isinstance(rows, ibis.Table):
        db.con.execute(f"INSERT INTO {qualified(path)} BY NAME {to_sql(rows)}")
    else:
        for frame in [rows] if isinstance(rows, pd.DataFrame) else rows:
            db.append(declared, frame, path)


def temporary(db: Warehouse, frame: pd.DataFrame) -> ibis.Table:
    """A frame without geometry, as a table that lasts until the end of the step."""
    name = temporary_name("frame")
    with db.registered(pa.Table.from_pandas(frame, preserve_index=False)) as rows:
        db.con.execute(f"CREATE TEMP TABLE {name} AS FROM {rows}")
    return table(db, name)


def batches(db: Warehouse, rows: ibis.Table, size: int = 5_000_000) -> Iterator[pd.DataFrame]:
    """A source's rows in runs of `row_id`, so that memory does not grow with the source."""
    last = scalar(db, rows.row_id.max()) or 1
    for start in range(1, last + 1, size):
        run = rows.filter(rows.row_id >= start, rows.row_id < start + size)
        yield in_order(fetch_many(db, run))


@cache
def _ibis_type(duckdb_type: str) -> object:
    """A user's column of a type that Ibis lacks can still be carried along."""
    try:
        return DuckDBType.from_string(duckdb_type)
    except (KeyError, TypeError, ValueError):
        return ibis.dtype("unknown")
