"""Measuring a workbook's sheets before calamine reads them.

Calamine makes room for every cell up to the last, so that one stray value at XFD1048576 asks for
512 GiB and aborts the process.
"""

import re
import struct
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import iterparse

from storage.common import limits
from storage.common.errors import InputError
from storage.common.spreadsheets import SHEET_ROWS
from storage.readers.workbooks import parts

_BLOCK = 2**22
_FILLED_CELL = re.compile(rb"<(?:\w+:)?c(?: r=\"([A-Z]+)(\d+)\"|(?=[\s>]))[^>]*+(?<!/)>\s*<(?!/)")
"""A cell of an xlsx sheet that is not empty, with its address if that is in the usual place."""

_CELL_CHARACTERS = 100
"""Each repeat of a longer text takes as much memory as several cells do."""

_XLS_END = 0x000A
_XLS_CELLS = {0x0006, 0x00D6, 0x00FD, 0x0203, 0x0204, 0x0205, 0x027E}
_XLS_RUN_OF_NUMBERS = 0x00BD
"""The records of [MS-XLS] that end a sheet, hold one value, and hold several."""


@dataclass
class Extent:
    """The rows and columns of a sheet, from 0, that have a value in them."""

    rows: set[int] = field(default_factory=set)
    columns: set[int] = field(default_factory=set)
    values: int = 0
    repeats: int = 0
    """The cells that only repeat a neighbour's value, which ods does not spell out."""
    last: tuple[int, int] = (-1, -1)
    """The row and column of its lowest value."""
    rightmost: tuple[int, int] = (-1, -1)
    """The column and row of the value that is furthest to the right."""

    def add(self, cells: Iterable[tuple[int, int]]) -> None:
        for row, column in cells:
            self.rows.add(row)
            self.columns.add(column)
            self.values += 1
            if row > self.last[0]:
                self.last = (row, column)
            if column > self.rightmost[0]:
                self.rightmost = (column, row)

    @property
    def area(self) -> int:
        return (self.last[0] + 1) * (self.rightmost[0] + 1)

    @property
    def outside_table(self) -> int:
        """The cells of its area that lie in a wholly empty row or column."""
        return self.area - len(self.rows) * len(self.columns)

    @property
    def is_endless(self) -> bool:
        """Whether it repeats a row without end, as only ods can."""
        most_repeats = limits.REPEATED_CELLS + limits.REPEATED_RATIO * self.values
        return self.last[0] - len(self.rows) > SHEET_ROWS or self.repeats > most_repeats

    @property
    def stray(self) -> str:
        """The address of the value that stretches the sheet the most."""
        is_low = (self.last[0] + 1) * len(self.columns) >= (self.rightmost[0] + 1) * len(self.rows)
        return parts.address(*(self.last if is_low else self.rightmost[::-1]))


def require_compact(path: Path, wanted: str | int | None = None) -> None:
    """Refuse a workbook whose stray cells would take too much memory or time to read.

    An xlsx workbook is read a sheet at a time, so only the `wanted` sheet matters, if there is one.
    """
    extents = list(_extents(path, wanted))
    outside = sum(extent.outside_table for extent in extents)
    unwritten = sum(extent.area - extent.values for extent in extents)
    is_vast = outside > limits.CELLS_OUTSIDE_TABLE or unwritten > limits.UNWRITTEN_CELLS
    if is_vast or any(extent.is_endless for extent in extents):
        worst = max(extents, key=lambda extent: extent.area - extent.values)
        raise InputError(
            f"a sheet has only {worst.values:,} values, but cell {worst.stray} stretches it to "
            f"{worst.area:,} cells. Delete any stray cells beyond the table (Ctrl+End finds the "
            "last), or save the table as CSV."
        )


def _extents(path: Path, wanted: str | int | None) -> Iterator[Extent]:
    with path.open("rb") as stream:
        signature = stream.read(4)
    if signature == b"\xd0\xcf\x11\xe0":
        yield from _of_xls(path)
    elif signature == b"PK\x03\x04":
        with zipfile.ZipFile(path) as book:
            if "content.xml" in book.namelist():
                yield from _of_ods(book)
                return
            members = parts.xlsx_members(book)
            if wanted is not None and members:
                members = {"": members[parts.sheet_named(list(members), wanted)]}
            yield from (_of_xlsx(book, m) for m in members.values() if m in book.namelist())


def _of_xlsx(book: zipfile.ZipFile, member: str) -> Extent:
    extent, held = Extent(), b""
    with book.open(member) as stream:
        for block in iter(partial(stream.read, _BLOCK), b""):
            rows, end, held = (held + block).rpartition(b"row>")
            found = _FILLED_CELL.findall(rows + end)
            if not all(letters for letters, _ in found):  # a cell may leave its address out
                extent = Extent()
                extent.add(place for place, cell in parts.xlsx_cells(book, member) if len(cell))
                return extent
            columns = {name: parts.column_number(name.decode()) for name in {a for a, _ in found}}
            extent.add((int(row) - 1, columns[letters]) for letters, row in found)
    return extent


def _of_ods(book: zipfile.ZipFile) -> Iterator[Extent]:
    """One element may stand for a block of equal cells, so its corners alone are counted."""
    extent, row = Extent(), 0
    with book.open("content.xml") as stream:
        for _, element in iterparse(stream):
            if element.tag.endswith("}table-row"):
                down, column = parts.count(element, "rows-repeated"), 0
                for cell in element:
                    across = parts.count(cell, "columns-repeated")
                    if len(cell) or any(key.endswith(("-type", "formula")) for key in cell.attrib):
                        extent.add({(row, column), (row + down - 1, column + across - 1)})
                        weight = 1 + sum(map(len, cell.itertext())) // _CELL_CHARACTERS
                        extent.repeats += (down * across - 1) * weight
                    column += across
                row += down
                element.clear()
            elif element.tag.endswith("}table"):
                yield extent
                extent, row = Extent(), 0


def _of_xls(path: Path) -> Iterator[Extent]:
    import olefile

    with olefile.OleFileIO(str(path)) as file:
        streams = [name for name in ("Workbook", "Book") if file.exists(name)]
        records = file.openstream(streams[0]).read() if streams else b""
    extent, at = Extent(), 0
    while at + 4 <= len(records):
        kind, size = struct.unpack_from("<HH", records, at)
        body, at = records[at + 4 : at + 4 + size], at + 4 + size
        if kind == _XLS_END:
            yield extent
            extent = Extent()
        elif kind in (*_XLS_CELLS, _XLS_RUN_OF_NUMBERS) and len(body) >= 6:
            row, first = struct.unpack_from("<HH", body)
            width = (len(body) - 6) // 6 if kind == _XLS_RUN_OF_NUMBERS else 1
            extent.add((row, column) for column in range(first, first + width))
    yield extent
