"""Reading a panel's `date` and `began` where they are no ordinary dates.

They may be written as 2019m1, as 20191, or as 1, 2, 3. And `began` may hold a word or a far-off
number that stands for never or for always.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from storage.common import period_labels
from storage.common.errors import listing
from storage.common.notes import Note
from storage.common.period_labels import LETTERED, Labels, read_labels
from storage.sources.kinds import Field
from storage.sources.source import Source
from storage.warehouse import Warehouse
from storage.warehouse.engine import literal

_DATE = '"_given_date"'


def read_periods(
    db: Warehouse,
    source: Source,
    field: Field,
    column: str,
    label: str,
    relation: str,
    notes: list[Note],
    ordinary: Callable[[], str],
) -> tuple[str, str, Field]:
    """SQL for the date, SQL for the cell with any "never" emptied, and the field to check it by.

    `ordinary` gives the SQL that reads any other source's dates.
    """
    periods = distinct_labels(db, _DATE, relation)
    way = read_labels(periods)
    field = replace(field, is_numbered=bool(way and way.are_numbered))
    if field.name == "date":
        if way is None:
            return ordinary(), column, field
        days = {text: day for text in periods if (day := way.first_day(text))}
        example, day = next(iter(days.items()))
        said = f"Column '{label}' holds {way.meaning}: '{example}' is stored as {day}."
        notes.append(Note(said, "info"))
        return _lookup(column, days, None if way.are_numbered else ordinary, periods), column, field

    given = distinct_labels(db, column, relation)
    never = [text for text in given if period_labels.means_never(text)]
    dated = [text for text in given if text not in never]
    days = dict(_starts(dated, way, source.fiscal_year_start, periods))
    notes += _remarks(label, never, [text for text in dated if text not in days], source.missing)
    value = _lookup(column, days, None if field.is_numbered else ordinary, dated)
    if never:
        is_never = f"{column}::VARCHAR IN ({', '.join(map(literal, never))})"
        value, column = (f"if({is_never}, NULL, {sql})" for sql in (value, column))
    return value, column, field


def distinct_labels(db: Warehouse, column: str, relation: str) -> list[str]:
    query = f"SELECT DISTINCT {column}::VARCHAR FROM {relation} WHERE {column} NOT NULL ORDER BY 1"
    return [text for (text,) in db.rows(query)]


def _starts(
    labels: Sequence[str], way: Labels | None, fiscal_month: int | None, periods: Sequence[str]
) -> Iterator[tuple[str, str]]:
    """The day that each value of `began` stands for, where the ordinary reading would miss it."""
    if way is None and (own := read_labels(labels)) and not own.are_numbered:
        way = own
    is_numbered = bool(way and way.are_numbered)
    is_fiscal = fiscal_month and sum(map(bool, map(period_labels.fiscal_year, periods))) * 2 > len(
        periods
    )
    for text in labels:
        if period_labels.means_always(text):
            yield text, "0000-01-01" if is_numbered else str(period_labels.BEFORE_THE_RECORDS)
        elif is_fiscal and (year := period_labels.fiscal_year(text)):
            yield text, f"{year}-{fiscal_month:02}-01"
        elif period_labels.is_year(text) and not is_numbered:
            yield text, f"{int(float(text))}-01-01"
        elif day := (way or LETTERED).first_day(text):
            yield text, day


def _lookup(
    column: str, days: Mapping[str, str], ordinary: Callable[[], str] | None, labels: Sequence[str]
) -> str:
    rest = ordinary() if ordinary and len(days) < len(labels) else "NULL::DATE"
    if not days:
        return rest
    texts, dates = (", ".join(map(literal, each)) for each in (days, days.values()))
    return f"coalesce(([{dates}]::DATE[])[list_position([{texts}], {column}::VARCHAR)], {rest})"


def _remarks(
    label: str, never: Sequence[str], unread: Sequence[str], missing: Sequence[str]
) -> Iterator[Note]:
    if far_off := [text for text in never if text[0] in "123456789"]:
        yield Note(f"In column '{label}', {listing(far_off)} is taken to mean never.", "info")
    words = [text for text in unread if text not in missing and not any(map(str.isdigit, text))]
    if words:
        yield Note(
            f"Places whose '{label}' is {listing(words)} have no date, so they count as never "
            "treated, and serve as controls. If they had the policy throughout, write 'always'. "
            "If its date is unknown, leave them out with `where`."
        )
