"""A user's columns, which may be absent, or in another case, or not of the type that is wanted."""

import ibis

from storage.common.errors import InputError, suggest


def named(table: ibis.Table, name: str, key: str) -> str:
    """The table's own spelling of a column that a key of the study file names."""
    by_case = {column.lower(): column for column in table.columns}
    if name.lower() not in by_case:
        raise InputError(
            f"`{key}` names '{name}', and there is no such column. {suggest(name, table.columns)}"
        )
    return str(by_case[name.lower()])


def number(table: ibis.Table, name: str) -> ibis.Value:
    """NULL where a value is no number, and throughout if there is no such column."""
    return table[name].try_cast("float64") if name in table.columns else ibis.null("float64")


def finite(column: ibis.Value) -> ibis.Value:
    value = column.cast("float64")
    return (value.isnan() | value.isinf()).ifelse(ibis.null("float64"), value)
