"""All of a source's files, or its query, as one untyped relation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

from storage.common.errors import InputError, listing
from storage.common.notes import Note
from storage.fetching.files import File
from storage.ingest.queries import run_query
from storage.ingest.shaping.areas import drawn_areas
from storage.ingest.shaping.wide import FILE_ROW, lengthened
from storage.readers import read_file
from storage.readers.marks import without_marks
from storage.readers.replies import check_pages
from storage.readers.sheet import PROBLEM, Sheet, name_key
from storage.sources.source import Source
from storage.warehouse import Warehouse, temporary_name
from storage.warehouse.engine import quote

_SMALL_FILE_ROWS = 50_000


@dataclass(frozen=True)
class Raw:
    view: str
    """Has the source's columns, with `_file`, `_row` (both from 0) and `_problem`."""
    types: dict[str, str]
    sheets: Sequence[Sheet]
    sizes: Sequence[int]
    headers: Sequence[frozenset[str]]
    """Which of the columns each sheet has."""
    page_notes: Sequence[Note] = ()
    file_row: str = "(_row + 1)"
    """SQL for a row's number in its file. The rows made of one row of a wide table share it."""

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
        hint = ""
        if len(set(map(len, self.headers))) == 1:
            hint = ' If the files only spell them differently, set match_columns = "position".'
        for sheet, headers in zip(self.sheets, self.headers, strict=True):
            if absent := [name for name in self.types if name not in headers]:
                notes.append(
                    Note(f"{sheet.label} lacks {listing(absent)}, which is NULL there.{hint}")
                )
        return [*notes, *self.page_notes]


def read_raw(db: Warehouse, source: Source, files: Sequence[File]) -> Raw:
    if source.query:
        sheets = [run_query(db, source.query, source.missing)]
    elif source.around:
        sheets = [drawn_areas(db, source)]
    else:
        sheets = [sheet for file in files for sheet in read_file(db, file, source)]
    sheets = [without_marks(db, sheet, source) for sheet in sheets]
    page_notes = list(check_pages(sheets, _sizes(db, sheets)))
    hidden = [PROBLEM]
    if source.wide:
        sheets, hidden = [lengthened(db, sheet, source) for sheet in sheets], [PROBLEM, FILE_ROW]
    columns = [[n for n in db.columns(s.table) if n not in (*hidden, "rowid")] for s in sheets]
    spelling: dict[str, str] = {}
    selects, headers, renamings = [], [], []
    for number, (sheet, own) in enumerate(zip(sheets, columns, strict=True)):
        names = columns[-1] if source.match_columns == "position" else own
        if len(names) != len(own):
            raise InputError(
                f"{sheet.label} has {len(own)} columns and {sheets[-1].label} has {len(names)}, so "
                "they cannot be matched by position. Remove `match_columns`, or load them apart."
            )
        common = [spelling.setdefault(name_key(name), name) for name in names]
        renamed = ", ".join(f"{quote(a)} AS {quote(b)}" for a, b in zip(own, common, strict=True))
        selects.append(
            f"SELECT {number} AS _file, rowid AS _row, {', '.join(hidden)}, {renamed} "
            f"FROM {sheet.table}"
        )
        headers.append(frozenset(common))
        renamings.append(dict(zip(own, common, strict=True)))
    view = temporary_name("raw")
    sizes = _sizes(db, sheets)
    # A union is planned anew for every query, which for small files takes longer than a copy.
    form = "TABLE" if len(sheets) > 2 and sum(sizes) < _SMALL_FILE_ROWS * len(sheets) else "VIEW"
    db.con.execute(f"CREATE TEMP {form} {view} AS {' UNION ALL BY NAME '.join(selects)}")
    types = db.columns(view)
    for sheet, renaming in zip(sheets, renamings, strict=True) if len(sheets) > 1 else ():
        _require_apart(db, sheet, {own: types[common] for own, common in renaming.items()})
    raw = Raw(
        view, {name: types[name] for name in spelling.values()}, sheets, sizes, headers, page_notes
    )
    return replace(raw, file_row=FILE_ROW) if source.wide else raw


def _require_apart(db: Warehouse, sheet: Sheet, common_types: dict[str, str]) -> None:
    """Refuse long whole numbers that would be rounded together, as another file has decimals."""
    floats = {name: kind for name, kind in common_types.items() if kind in ("FLOAT", "DOUBLE")}
    own_types = db.columns(sheet.table) if floats else {}
    for name, kind in floats.items():
        column = quote(name)
        if own_types[name] != kind and (
            merged := db.rows(
                f"SELECT min({column}), max({column}) FROM {sheet.table} "
                f"GROUP BY {column}::{kind} HAVING min({column}) <> max({column}) LIMIT 1"
            )
        ):
            raise InputError(
                f"Column '{name}' of {sheet.label} holds {merged[0][0]} and {merged[0][1]}, but "
                "another file stores that column as decimals, which cannot tell them apart. Save "
                "it as text or whole numbers in every file, or load the files as separate sources."
            )


def _sizes(db: Warehouse, sheets: Sequence[Sheet]) -> list[int]:
    return [db.value(f"SELECT count(*) FROM {sheet.table}") for sheet in sheets]
