"""What calamine passes over in a workbook: errors, formulas with no result, and its calendar."""

import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from xml.etree.ElementTree import Element, ParseError, fromstring, iterparse

from storage.common.errors import InputError, suggest
from storage.readers.header import Block
from storage.readers.sheet import name_key

UNCALCULATED = "#UNCALCULATED"

_XLS_1904 = b"\x22\x00\x02\x00\x01\x00"
"""The Date1904 record of [MS-XLS], when it is set."""


@dataclass(frozen=True)
class Parts:
    faults: dict[tuple[int, int], str] = field(default_factory=dict)
    """Such as #REF!, by row and column from 0."""
    merged: list[Block] = field(default_factory=list)
    counts_from_1904: bool = False


def read_parts(path: Path, sheet: str) -> Parts:
    with path.open("rb") as stream:
        head = stream.read(2**16)
    if not head.startswith(b"PK"):
        return Parts(counts_from_1904=_XLS_1904 in head)
    with zipfile.ZipFile(path) as book:
        if "content.xml" in book.namelist():
            return _of_ods(book, sheet)
        return _of_xlsx(book, sheet) if "xl/workbook.xml" in book.namelist() else Parts()


def xlsx_members(book: zipfile.ZipFile) -> dict[str, str]:
    """The member of the archive that holds each sheet, in the sheets' order."""
    if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= set(book.namelist()):
        return {}
    relations = fromstring(book.read("xl/_rels/workbook.xml.rels"))
    targets = {r.get("Id"): str(PurePosixPath("/xl", r.get("Target", "")))[1:] for r in relations}
    sheets = fromstring(book.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    return {sheet.get("name", ""): targets.get(_attribute(sheet, "id"), "") for sheet in sheets}


def sheet_named(names: Sequence[str], wanted: str | int) -> str:
    """The sheet that the key `sheet` means, by its name or its number from 1."""
    by_key = {str(number): name for number, name in enumerate(names, 1)}
    by_key |= {name_key(name): name for name in names}
    if name_key(wanted) not in by_key:
        raise InputError(f"it has no sheet '{wanted}'. {suggest(str(wanted), names)}")
    return by_key[name_key(wanted)]


def address(row: int, column: int) -> str:
    """Such as B3, for row 2 and column 1."""
    from xlsxwriter.utility import xl_rowcol_to_cell

    return str(xl_rowcol_to_cell(row, column))


def column_number(letters: str) -> int:
    """From 0, so that B is 1."""
    return int(sum(26**n * (ord(a) - 64) for n, a in enumerate(reversed(letters.upper())))) - 1


def _of_xlsx(book: zipfile.ZipFile, sheet: str) -> Parts:
    workbook = fromstring(book.read("xl/workbook.xml"))
    flags = {k for part in workbook for k, value in part.items() if value in ("1", "true")}
    faults = {}
    for name in {xlsx_members(book).get(sheet, "")} & set(book.namelist()):
        if re.search(rb"""t=["']e["']|<(\w+:)?f[ >/]""", book.read(name)):
            faults = _xlsx_faults(book, name, is_provisional="fullCalcOnLoad" in flags)
    return Parts(faults, counts_from_1904="date1904" in flags)


def _xlsx_faults(
    book: zipfile.ZipFile, name: str, is_provisional: bool
) -> dict[tuple[int, int], str]:
    faults, zeros, has_results = {}, [], False
    for place, cell in xlsx_cells(book, name):
        value = cell.findtext("{*}v")
        if cell.get("t") == "e":
            faults[place] = value or "#VALUE!"
        elif cell.find("{*}f") is None:
            continue
        elif not value and cell.get("t") not in ("str", "inlineStr"):
            faults[place] = UNCALCULATED
        elif value == "0":
            zeros.append(place)
        else:
            has_results = True
    # Some libraries store 0 for every formula, and ask Excel to calculate them on opening.
    return faults | dict.fromkeys(zeros if is_provisional and not has_results else (), UNCALCULATED)


def xlsx_cells(book: zipfile.ZipFile, name: str) -> Iterator[tuple[tuple[int, int], Element]]:
    row = 0
    with book.open(name) as stream:
        for _, element in iterparse(stream):
            if element.tag.rpartition("}")[2] == "row":
                row, column = int(element.get("r", row + 1)), -1
                for cell in element:
                    letters = cell.get("r", "").rstrip("0123456789")
                    column = column_number(letters) if letters else column + 1
                    yield (row - 1, column), cell
                element.clear()


def _of_ods(book: zipfile.ZipFile, sheet: str) -> Parts:
    content = book.read("content.xml")
    parts = Parts(counts_from_1904=b'date-value="1904-01-01"' in content.partition(b":table ")[0])
    if b"-spanned" not in content and b":formula=" not in content:
        return parts
    tables = [
        t for t in fromstring(content).iterfind(".//{*}table") if _attribute(t, "name") == sheet
    ]
    row = 0
    for cells in (cells for table in tables for cells in table.iterfind(".//{*}table-row")):
        column = 0
        for cell in cells:
            down, across = (count(cell, f"{way}-spanned") for way in ("rows", "columns"))
            if down * across > 1:
                parts.merged.append(Block(range(row, row + down), range(column, column + across)))
            shown = "".join(cell.itertext()).strip()
            if _attribute(cell, "formula") and re.fullmatch(r"#[A-Z/0]+[!?]?|Err:\d+", shown):
                parts.faults[row, column] = shown if shown.startswith("#") else "#VALUE!"
            elif _attribute(cell, "formula") and not (len(cell) or _attribute(cell, "value-type")):
                parts.faults[row, column] = UNCALCULATED
            column += count(cell, "columns-repeated")
        row += count(cells, "rows-repeated")
    return parts


def count(element: Element, what: str) -> int:
    written = _attribute(element, f"number-{what}") or "1"
    if not re.fullmatch(r"[0-9]{1,18}", written):
        raise ParseError(f"'{written[:20]}' is no count of {what}")
    return int(written)


def _attribute(element: Element, name: str) -> str | None:
    """An attribute in whichever namespace."""
    return next((value for key, value in element.items() if key.endswith("}" + name)), None)
