"""Fitting a study's SQL to its columns, so that each is read as the type that the SQL takes it for.

If `height` is stored as text, `height > 10` reads that text as a number. If `zip` is stored as a
number, `zip LIKE '606%'` reads it as text. What is stored does not change, and SQL that needs no
such help runs exactly as it was written.
"""

from collections.abc import Callable

from storage.common.notes import Note
from storage.parsing.uses.controls import as_control
from storage.parsing.uses.expressions import Expressions, Scope
from storage.parsing.uses.readings import Operand, Readings
from storage.parsing.uses.stored import StoredColumn, columns_of, source_columns
from storage.parsing.uses.tree import parse, to_sql
from storage.warehouse import Warehouse

__all__ = ["StoredColumn", "columns_of", "fit_expression", "fit_query", "source_columns"]

Columns = dict[str, StoredColumn]


def fit_expression(
    db: Warehouse,
    sql: str,
    what: str,
    notes: list[Note],
    columns: Columns,
    *,
    tables: Callable[[str], Columns] = lambda _: {},
    as_type: str | None = None,
) -> str:
    """A checked expression over `columns`, whose subqueries may read `tables`.

    Messages call it `what`. If it gives text, that is read `as_type`: a "number"; a "date";
    a "date or word", which is text with its dates in ISO form; or a "control", which is categories
    or a quantity as its values suggest.
    """
    query, readings = parse(f"SELECT {sql}"), Readings(db, what, notes)
    (node,) = query["select_list"]
    value = Expressions(readings, tables).fit(node, Scope.over(columns))
    if as_type in ("number", "date") and value.kind == "text":
        if value.column is None or value.column.looks_like:  # words are for the caller to refuse
            readings.read(Operand(node, value), as_type)
    elif as_type == "date or word":
        readings.cast(Operand(node, value), "date")
    elif as_type == "control" and node["class"] == "COLUMN_REF" and value.column:
        return as_control(value.column, what, notes) or sql
    return f"({to_sql(db, query).removeprefix('SELECT')})" if readings.count else sql


def fit_query(db: Warehouse, sql: str, what: str, notes: list[Note]) -> str:
    """A checked query over the study's sources."""
    query, readings = parse(f"FROM {sql}"), Readings(db, what, notes)
    Expressions(readings, lambda name: source_columns(db, name)).query(query, Scope())
    return f"({to_sql(db, query)})" if readings.count else sql
