"""One file's rows in a temporary table, trimmed but not yet typed."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

import pyarrow as pa

from storage.common import limits
from storage.common.errors import InputError
from storage.common.notes import Note
from storage.fetching.envelopes import Paging
from storage.sources.source import Source
from storage.warehouse import Warehouse, temporary_name
from storage.warehouse.engine import literal, quote

PROBLEM = "_problem"
"""The column that says why a row could not be split into cells."""

_SPACES = " \t\n\u2009\u202f\u200b\ufeff"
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
    """What two spellings of one header share."""
    return tidy_name(header).casefold()


def column_names(headers: Sequence[object]) -> list[str]:
    """Headers made into distinct names. The second `Date` becomes `Date_2`."""
    if len(headers) > limits.COLUMNS:
        raise InputError(
            f"it has {len(headers):,} columns, and the limit is {limits.COLUMNS:,}. If it is a "
            "matrix of pairs, set `matrix`; otherwise check `delimiter`, or drop some columns."
        )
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
    """A relation with text trimmed, missing marks as NULL and blank rows dropped."""
    marks = ("", *missing)
    columns = db.columns(relation)
    problem = PROBLEM if columns.pop(PROBLEM, None) else "NULL::VARCHAR"
    trimmed, cells = [], []
    for name, kind in columns.items():
        column = quote(name)
        if kind == "VARCHAR":
            trimmed.append(f"{_trim(column)} AS {column}")
            cells.append(f"{_unless_missing(column, marks)} AS {column}")
        else:
            trimmed.append(column)
            is_float = kind in ("DOUBLE", "FLOAT")
            cells.append(f"nullif({column}, 'NaN') AS {column}" if is_float else column)
    # The test stops at a row's first value, and text would have to be cleaned again for it.
    cheapest_first = sorted(columns, key=lambda name: columns[name] == "VARCHAR")
    filled = " OR ".join(f"{quote(name)} IS NOT NULL" for name in (*cheapest_first, PROBLEM))
    return f"""
        SELECT * FROM (
            SELECT {", ".join(cells)}, {PROBLEM}
            FROM (SELECT {", ".join(trimmed)}, {problem} AS {PROBLEM} FROM {relation})
        ) WHERE {filled}
    """


def _trim(column: str) -> str:
    """No-break spaces become plain ones. This is slow, so clean ASCII text is passed by."""
    ends = " OR ".join(f"suffix({column}, {literal(space)})" for space in " \t\n")
    return (
        f"if({column} < '!' OR strlen({column}) > length({column}) OR {ends}, "
        f"trim(replace({column}, '\u00a0', ' '), {literal(_SPACES)}), {column})"
    )


def _unless_missing(column: str, marks: Sequence[str]) -> str:
    is_mark = " OR ".join(f"{column} = {literal(mark)}" for mark in marks)
    # Most cells are too long to be a mark, or start with a digit as no mark does.
    is_value = f"strlen({column}) > {max(len(mark.encode()) for mark in marks)}"
    if not any(mark[:1].isdigit() for mark in marks):
        is_value += f" OR {column} >= '0' AND {column} < ':'"
    return f"CASE WHEN {is_value} THEN {column} WHEN NOT ({is_mark}) THEN {column} END"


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
