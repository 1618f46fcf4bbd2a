"""All of a source's files, or its query, as one untyped relation."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

from storage.engine import CATALOG, quote
from storage.errors import listing
from storage.files import File
from storage.guard import check_query, user_sql
from storage.notes import Note
from storage.readers import read_file
from storage.readers.sheet import PROBLEM, Sheet, column_names, name_key, store
from storage.source import Source
from storage.warehouse import Warehouse, temporary_name


@dataclass(frozen=True)
class Raw:
    view: str
    """Has the source's columns, with `_file`, `_row` (both from 0) and `_problem`."""
    types: dict[str, str]
    sheets: Sequence[Sheet]
    sizes: Sequence[int]
    headers: Sequence[frozenset[str]]
    """Which of the columns each sheet has."""

    @property
    def label(self) -> str:
        return listing((sheet.label for sheet in self.sheets), most=3)

    @property
    def row_id(self) -> str:
        """SQL for a row's number from 1, counted across the files."""
        starts = list(accumulate(self.sizes[:-1], initial=1))
        return f"(_row + {starts}[_file + 1])" if len(starts) > 1 else "(_row + 1)"

    @property
    def notes(self) -> list[Note]:
        notes = [
            replace(note, message=f"{sheet.label}: {note.message}")
            for sheet in self.sheets
            for note in sheet.notes
        ]
        for sheet, headers in zip(self.sheets, self.headers, strict=True):
            if absent := [name for name in self.types if name not in headers]:
                notes.append(Note(f"{sheet.label} lacks {listing(absent)}, which is NULL there."))
        return notes


def read_raw(db: Warehouse, source: Source, files: Sequence[File]) -> Raw:
    if source.query:
        sheets = [_run_query(db, source.query, source.missing)]
    else:
        sheets = [sheet for file in files for sheet in read_file(db, file, source)]
    spelling: dict[str, str] = {}
    selects, headers = [], []
    for number, sheet in enumerate(sheets):
        own = [name for name in db.columns(sheet.table) if name != PROBLEM]
        common = [spelling.setdefault(name_key(name), name) for name in own]
        renamed = ", ".join(f"{quote(a)} AS {quote(b)}" for a, b in zip(own, common, strict=True))
        selects.append(
            f"SELECT {number} AS _file, rowid AS _row, {PROBLEM}, {renamed} FROM {sheet.table}"
        )
        headers.append(frozenset(common))
    view = temporary_name("raw")
    db.con.execute(f"CREATE TEMP VIEW {view} AS {' UNION ALL BY NAME '.join(selects)}")
    types = db.columns(view)
    sizes = [db.value(f"SELECT count(*) FROM {sheet.table}") for sheet in sheets]
    return Raw(view, {name: types[name] for name in spelling.values()}, sheets, sizes, headers)


def _run_query(db: Warehouse, query: str, missing: Sequence[str]) -> Sheet:
    """Run a query with the sources in scope. Its geometry is in the working CRS already."""
    sql = check_query(query).sql
    db.con.execute(f"USE {CATALOG}.source")
    try:
        with user_sql("its query"):
            given = list(db.columns(sql))
            # The upstream sources' own row numbers and file names would only mislead here.
            kept = [
                f"#{position} AS {quote(name)}"
                for position, name in enumerate(column_names(given), 1)
                if not re.fullmatch(r"(row_id|source_file)(_\d+)?", name)
            ]
            # A join gives its rows in no fixed order, and later ties are broken by row number.
            table = store(db, f"(SELECT {', '.join(kept)} FROM {sql} ORDER BY ALL)", missing)
    finally:
        db.con.execute(f"USE {CATALOG}.main")
    return Sheet(table, label="the query", typed=True)
