"""One file's rows in a temporary table, trimmed but not yet typed."""

import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

import pyarrow as pa

from storage.common import limits
from storage.common.errors import InputError
from storage.common.notes import Note
from storage.fetching.envelopes import Paging
from storage.sources.source import MISSING, Source
from storage.warehouse import Warehouse, temporary_name
from storage.warehouse.engine import literal, quote

PROBLEM = "_problem"
"""The column that says why a row could not be split into cells."""

_SPACES = " \t\n\u2009\u202f\u200b\ufeff"
_MANY_COLUMNS = 100
"""Past this, text is cleaned as one list, since planning it column by column takes too long."""
_RESERVED = {PROBLEM, "_file", "_row", "rowid", "row_id", "source_file"}


@dataclass(frozen=True)
class Sheet:
    table: str
    label: str = ""
    typed: bool = False
    """Whether the format declares its types, so that text may be meant as text."""
    crs: str | None = None
    delimiter: str | None = None
    footer_rows: int = 0
    """Totals, notes and repeated headers that were taken out."""
    notes: tuple[Note, ...] = ()
    renamed: tuple[str, ...] = ()
    """Columns that took a number, as an earlier one has their header."""
    counts_from_1904: bool = False
    paging: Paging = field(default_factory=Paging)
    """What a service's saved reply says of the rows that are not in it."""


Reader = Callable[[Warehouse, Path, Source], Sheet]


def tidy_name(header: object) -> str:
    return " ".join(str(header).replace("\ufeff", "").replace("\x00", "").split())


def name_key(header: object) -> str:
    """What two spellings of one header share, whatever their case or form of accents."""
    return unicodedata.normalize("NFC", tidy_name(header)).casefold()


def column_names(headers: Sequence[object]) -> list[str]:
    """Headers made into distinct names. The second `Date` becomes `Date_2`."""
    limits.require_few_columns(len(headers))
    names, taken = [], set(_RESERVED)
    for position, header in enumerate(headers, 1):
        name = stem = tidy_name(header) or f"column_{position}"
        copy = 1
        while name_key(name) in taken:
            copy += 1
            name = f"{stem}_{copy}"
        taken.add(name_key(name))
        names.append(name)
    return names


def renamed(headers: Sequence[object]) -> tuple[str, ...]:
    names = zip(column_names(headers), map(tidy_name, headers), strict=True)
    return tuple(name for name, header in names if header and name != header)


def store(db: Warehouse, relation: str, missing: Iterable[str]) -> str:
    table = temporary_name("sheet")
    db.con.execute(f"CREATE TEMP TABLE {table} AS {_cleaned(db, relation, missing)}")
    return table


def without_rows(db: Warehouse, sheet: Sheet, condition: str) -> tuple[Sheet, int]:
    """A sheet without the rows that meet a condition, and their count."""
    if count := db.value(f"SELECT count(*) FROM {sheet.table} WHERE {condition}"):
        table = temporary_name("sheet")  # a copy, as rows are numbered by `rowid`, with no gaps
        db.con.execute(
            f"CREATE TEMP TABLE {table} AS FROM {sheet.table} WHERE ({condition}) IS NOT TRUE "
            f"ORDER BY rowid; DROP TABLE {sheet.table}"
        )
        sheet = replace(sheet, table=table)
    return sheet, count


def _cleaned(db: Warehouse, relation: str, missing: Iterable[str]) -> str:
    """A relation with text trimmed, missing marks as NULL and blank rows dropped.

    The default marks may be values, so they are left for `without_marks` to judge.
    """
    marks = ("", *missing)
    emptied = ("",) if marks[1:] == MISSING else marks
    columns = db.columns(relation)
    problem = PROBLEM if columns.pop(PROBLEM, None) else "NULL::VARCHAR"
    texts = [name for name, kind in columns.items() if kind == "VARCHAR"]
    first = [quote(name) for name in columns if name not in texts]
    cells = {
        name: f"nullif({quote(name)}, 'NaN')" if kind in ("DOUBLE", "FLOAT") else quote(name)
        for name, kind in columns.items()
    }
    if len(texts) <= _MANY_COLUMNS:
        first += [f"{_trim(quote(name))} AS {quote(name)}" for name in texts]
        cells |= {name: _unless(quote(name), emptied) for name in texts}
    else:
        trimmed = f"list_transform([{', '.join(map(quote, texts))}], lambda t: {_trim('t')})"
        first.append(f"list_transform({trimmed}, lambda t: {_unless('t', emptied)}) AS _row")
        cells |= {name: f"_row[{position}]" for position, name in enumerate(texts, 1)}
    select = ", ".join(f"{cell} AS {quote(name)}" for name, cell in cells.items())
    return f"""
        SELECT {select}, {PROBLEM} FROM (
            SELECT {", ".join(first)}, {problem} AS {PROBLEM} FROM {relation}
            WHERE {_is_filled(columns, marks, problem)}
        )
    """


def _unless(text: str, marks: Sequence[str]) -> str:
    return f"CASE WHEN NOT {is_mark(text, marks)} THEN {text} END"


def _is_filled(columns: dict[str, str], marks: Sequence[str], problem: str) -> str:
    """SQL for whether a row has any value. The test stops at the first, and leaves text to last."""
    texts = [quote(name) for name, kind in columns.items() if kind == "VARCHAR"]
    others = [
        f"nullif({quote(name)}, 'NaN')" if kind in ("DOUBLE", "FLOAT") else quote(name)
        for name, kind in columns.items()
        if kind != "VARCHAR"
    ]
    is_value = f"lambda t: NOT {is_mark(_trim('t'), marks)}"
    tests = [
        *(f"{value} IS NOT NULL" for value in others[:1]),
        *(f"NOT {is_mark(_trim(text), marks)}" for text in texts[:2]),
        f"list_contains([{', '.join(f'{v} IS NOT NULL' for v in (*others, problem))}], true)",
        f"len(list_filter([{', '.join(texts)}]::VARCHAR[], {is_value})) > 0",
    ]
    return f"CASE {' '.join(f'WHEN {test} THEN true' for test in tests)} END"


def _trim(column: str) -> str:
    """No-break spaces become plain ones. This is slow, so clean ASCII text is passed by."""
    ends = " OR ".join(f"suffix({column}, {literal(space)})" for space in " \t\n")
    return (
        f"if({column} < '!' OR strlen({column}) > length({column}) OR {ends}, "
        f"trim(replace({column}, '\u00a0', ' '), {literal(_SPACES)}), {column})"
    )


def is_mark(text: str, marks: Sequence[str]) -> str:
    """SQL for whether a text is one of the marks for no value."""
    if len(marks) == 1:
        return f"({text} = {literal(marks[0])})"
    # Most cells are too long to be a mark, or start with a digit as no mark does.
    is_value = f"strlen({text}) > {max(len(mark.encode()) for mark in marks)}"
    if not any(mark[:1].isdigit() for mark in marks):
        is_value += f" OR {text} >= '0' AND {text} < ':'"
    return f"if({is_value}, false, list_contains([{', '.join(map(literal, marks))}], {text}))"


def store_batches(
    db: Warehouse, schema: pa.Schema, batches: Iterable[pa.RecordBatch], missing: Iterable[str]
) -> str:
    """`store` for Arrow data, which is consumed a batch at a time."""
    batches = iter(batches)
    with db.registered(pa.Table.from_batches(islice(batches, 1), schema)) as rows:
        table = store(db, rows, missing)
    for batch in batches:
        with db.registered(pa.Table.from_batches([batch], schema)) as rows:
            db.con.execute(f"INSERT INTO {table} {_cleaned(db, rows, missing)}")
    return table


def store_columns(
    db: Warehouse, headers: Sequence[object], arrays: Sequence[pa.Array], missing: Iterable[str]
) -> str:
    """`store` for whole columns in memory."""
    if not arrays:
        raise InputError("it has no columns. Export or download it again.")
    plain = [array.cast(pa.string()) if pa.types.is_null(array.type) else array for array in arrays]
    with db.registered(pa.table(plain, names=column_names(headers))) as rows:
        return store(db, rows, missing)


def store_rows(
    db: Warehouse, headers: Sequence[object], rows: Sequence[Sequence[str]], missing: Iterable[str]
) -> str:
    """`store` for rows of text in memory."""
    arrays = [pa.array(cells) for cells in zip(*rows, strict=True)]
    return store_columns(db, headers, arrays, missing)
