"""Whether text that holds numbers is a quantity or a set of categories, as a control."""

from storage.common.notes import Note
from storage.parsing.survey import NUMBER
from storage.parsing.uses.stored import StoredColumn
from storage.warehouse.engine import quote

_MOST_CATEGORIES = 200
_ALWAYS_FEW = 20
_ROWS_TO_A_CATEGORY = 5
_LONG_CODE = 5
"""Values that all have one length of at least this are ZIP codes, tracts or the like."""


def as_control(column: StoredColumn, what: str, notes: list[Note]) -> str | None:
    """SQL for the column as a regression should use it, or None to use it as it is stored.

    A land-use code read as a quantity would bias the estimate, while a quantity read as a few
    categories would not. So text is categories unless it has very many values.
    """
    name, is_text = quote(column.name), column.type == "VARCHAR"
    if not (is_text or column.is_meant_as_text) or column.written.origin == "listed":
        return None
    if column.looks_like is not NUMBER:
        return None
    ((values, rows, shortest, longest),) = column.db.rows(
        f"SELECT count(DISTINCT t), count(t), min(length(t)), max(length(t)) "
        f"FROM (SELECT {name}::VARCHAR AS t FROM {column.relation})"
    )
    is_repeated = values <= max(_ALWAYS_FEW, rows / _ROWS_TO_A_CATEGORY)
    is_few = is_repeated and (values <= _MOST_CATEGORIES or shortest == longest >= _LONG_CODE)
    # In an untyped file, decimals are text only because one number was written in two ways.
    is_quantity = column.written.origin == "untyped" and not column.all_match(r"-?\d+|[\d,]+")
    has_leading_zeros = not column.natural and column.all_match(r"\d+")
    if has_leading_zeros or (is_few and not (is_quantity and column.natural)):
        notes.append(
            Note(
                f"In {what}, '{column.name}' is text that holds numbers, and is taken as "
                f"{values:,} categories. List it in its source's `text` to confirm. For a "
                f"quantity, add a formula such as {{ sql = '{name}::DOUBLE' }} to `columns`."
            )
        )
        return None if is_text else f"{name}::VARCHAR"
    conversion = column.read_as(NUMBER).conversion
    if conversion.unread:
        return None  # the audit has warned of such values
    notes.append(
        Note(
            f"In {what}, '{column.name}' is text that holds {values:,} different numbers, and is "
            "taken as a quantity. For categories, list it in its source's `text`."
        )
    )
    return conversion.of(name) if is_text else None
