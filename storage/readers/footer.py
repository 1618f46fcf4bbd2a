"""The totals and footnotes under a table, which must not be taken for its last rows."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

from storage.common.errors import listing
from storage.common.notes import Note
from storage.common.prose import counted
from storage.readers.sheet import PROBLEM, Sheet
from storage.sources.source import MISSING
from storage.warehouse import Warehouse
from storage.warehouse.engine import quote

Cells = Sequence[object]

_FOOT_ROWS = 30
_SAMPLE_ROWS = 1000
_TOTAL = re.compile(
    r"(?:(?:grand|overall|sub)[ -]?)?(?:totals?|sum|summe|gesamt|insgesamt|totaal|totale)\b"
    r"(?P<rest>.{0,30})",
    re.IGNORECASE,
)
_NOTE_MARK = re.compile(
    r"\d{1,2}[.)]|\(\w{1,2}\)|\*+|(?i:notes?|sources?|symbols?)\s*:.*", re.DOTALL
)
_WORD = re.compile(r"[^\W\d_]{3}")
"""An id such as 12 A has letters, but no word."""
_NAME_LENGTH = 40
"""A phrase may be a name if it is no longer than this, or than twice its column's longest."""


def without_footer(db: Warehouse, sheet: Sheet, end_is_given: bool) -> Sheet:
    """Take out the totals and notes at a sheet's foot, with a warning for any that could be data.

    If the study says where the table ends, the rows that could be data are kept.
    """
    size = db.value(f"SELECT count(*) FROM {sheet.table}")
    footer: list[Cells] = []
    for row in db.rows(
        f"SELECT * EXCLUDE ({PROBLEM}) FROM {sheet.table} WHERE rowid >= ? ORDER BY rowid DESC",
        max(size - _FOOT_ROWS, 1),
    ):
        if not (_as_total(row) or _is_footnote(row)):
            break
        footer.insert(0, row)
    if not footer:
        return sheet
    doubtful = _count_doubtful(db, sheet.table, size - len(footer), footer)
    if end_is_given:
        footer, doubtful = footer[doubtful:], 0
    if not footer:
        return sheet
    db.con.execute(f"DELETE FROM {sheet.table} WHERE rowid >= ?", [size - len(footer)])
    labels = [_filled(row)[0][:60] for row in footer]
    count = counted(len(footer), "row")
    note = Note(f"Left out {count} at the foot, from '{labels[0]}'.", "info")
    if doubtful:
        note = Note(
            f"Left out {count} at the foot as notes or totals, but "
            f"{listing(labels[:doubtful])} could be data. Set `last_row` to the row on which the "
            "table ends; a number beyond the file's end keeps them however it grows."
        )
    return replace(sheet, footer_rows=sheet.footer_rows + len(footer), notes=(*sheet.notes, note))


def _count_doubtful(db: Warehouse, table: str, size: int, footer: Sequence[Cells]) -> int:
    """How many of the footer's rows could be data. None can below one that plainly is not."""
    names = [quote(name) for name in db.columns(table) if name != PROBLEM]
    body = f"(FROM {table} WHERE rowid < {size})"
    sample = db.rows(f"SELECT {names[0]} FROM {body} LIMIT {_SAMPLE_ROWS}")
    first_column = [str(cell) for (cell,) in sample if cell is not None]
    for count, row in enumerate(footer):
        if total := _as_total(row):
            # The town of Sum Valley is no total, and nor may be a row whose figures are no sums.
            has_more = re.search(r"\w", total["rest"]) or len(_filled(row)) > 1
            could_be_data = bool(has_more) and not _holds_a_sum(db, body, names, row)
        else:
            could_be_data = _fits_among(_filled(row)[0], first_column)
        if not could_be_data:
            return count
    return len(footer)


def _filled(row: Cells) -> list[str]:
    return [str(cell) for cell in row if cell is not None and cell not in MISSING]


def _as_total(row: Cells) -> re.Match[str] | None:
    """The label of a row of totals. Words or dates beside it show a firm called Total instead."""
    label, *figures = _filled(row) or [""]
    if any(re.search(r"[^\W\d_]{4}|\d[-/]\d", cell) for cell in figures if cell[:1] != "#"):
        return None
    return _TOTAL.fullmatch(label)


def _holds_a_sum(db: Warehouse, body: str, names: Sequence[str], row: Cells) -> bool:
    """Whether any of a row's cells is the sum of the column above it."""
    number = "try_cast(regexp_replace({}::VARCHAR, '[,$ ]', '', 'g') AS DOUBLE)"
    for name, cell in zip(names, row, strict=True):
        if cell is not None:
            sums = f"SELECT {number.format('?')}, sum({number.format(name)}) FROM {body}"
            ((stated, added),) = db.rows(sums, str(cell))
            if stated and added and math.isclose(stated, added, rel_tol=1e-3):
                return True
    return False


def _is_footnote(row: Cells) -> bool:
    """Whether a row is a phrase alone, or one beside a mark such as "1." or "Note:"."""
    cells = _filled(row)
    if not (row[0] and _filled(row[:1])) or len(cells) > 2 or len(row) <= len(cells) + 1:
        return False
    if _NOTE_MARK.fullmatch(cells[0]):
        return " " in "".join(cells) or cells[0].endswith(":")
    return len(cells) == 1 and " " in cells[0]


def _fits_among(text: str, column: Sequence[str]) -> bool:
    """Whether the start of a supposed footnote could be one more value of the first column."""
    if _NOTE_MARK.match(text):
        return any(map(_NOTE_MARK.match, column))
    if len(text) > max(_NAME_LENGTH, 2 * max(map(len, column), default=0)):
        return False
    return not _WORD.search(text) or any(map(_has_letters, column))


def _has_letters(text: str) -> bool:
    return any(map(str.isalpha, text))
