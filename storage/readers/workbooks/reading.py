"""Choosing a workbook's sheet, and reading its cells."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError
from zipfile import BadZipFile

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from storage.common.errors import InputError, listing
from storage.common.notes import Note
from storage.common.prose import counted
from storage.readers import grid
from storage.readers.cells import as_text
from storage.readers.header import Block
from storage.readers.sheet import Sheet
from storage.readers.text.plain import standard_headers
from storage.readers.workbooks.extents import require_compact
from storage.readers.workbooks.parts import address, read_parts, sheet_named
from storage.sources.source import Source
from storage.warehouse import Warehouse
from storage.warehouse.engine import literal, quote


def read_workbook(db: Warehouse, path: Path, source: Source) -> Sheet:
    try:
        require_compact(path, source.sheet)
        with path.open("rb") as stream:
            chosen = _choose(CalamineWorkbook.from_filelike(stream), source.sheet)
            rows: list[list[Any]] = _rows(chosen)
        parts = read_parts(path, chosen.name)
    except (CalamineError, ParseError, BadZipFile, OSError) as error:
        raise InputError(
            f"it does not open as a workbook ({error}). Save it again, with no password."
        ) from error
    merged = parts.merged + [
        Block(range(top, bottom + 1), range(left, right + 1))
        for (top, left), (bottom, right) in chosen.merged_cell_ranges or ()
    ]
    faults = {place: fault for place, fault in parts.faults.items() if fault not in source.missing}
    for (row, column), fault in parts.faults.items():
        if row < len(rows):
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = fault
    notes = tuple(_fill_down(rows, merged))
    sheet = grid.read_rows(db, as_text(rows, source), source, merged)
    notes += tuple(_settle_faults(db, sheet, faults, source))
    return replace(sheet, notes=sheet.notes + notes, counts_from_1904=parts.counts_from_1904)


def _rows(sheet: CalamineSheet) -> list[list[Any]]:
    """A sheet's rows from A1, with no cells in the blank ones, which may be most of them."""
    return [row if row.count("") < len(row) else [] for row in sheet.to_python(False)]


def _fill_down(rows: list[list[Any]], merged: Sequence[Block]) -> Iterator[Note]:
    """Give a merged cell's value to each row that it spans, if the row has values of its own."""
    below = [
        (row, block.rows.start, block.columns.start)
        for block in merged
        for row in range(block.rows.start + 1, min(block.rows.stop, len(rows)))
        if block.columns.start < len(rows[row]) and any(cell != "" for cell in rows[row])
    ]
    for row, top, column in below:
        rows[row][column] = rows[top][column]
    figures = {
        (top, column) for _, top, column in below if isinstance(rows[top][column], float | int)
    }
    if figures:
        yield Note(
            f"{counted(len(figures), 'number is', 'numbers are')} merged down several rows, such "
            f"as {address(*min(figures))}, and each row was given the whole. If one is a total for "
            "its rows, it is counted more than once: unmerge it."
        )


def _settle_faults(
    db: Warehouse, sheet: Sheet, faults: dict[tuple[int, int], str], source: Source
) -> Iterator[Note]:
    """Leave errors in standard numbers and dates, to be judged there, and empty the others."""
    if not faults:
        return
    names = list(db.columns(sheet.table))
    marks = ", ".join(map(literal, set(faults.values())))
    cells = f"SELECT unnest([{', '.join(map(quote, names))}]) AS v FROM {sheet.table}"
    if not (count := db.value(f"SELECT count(*) FROM ({cells}) WHERE v IN ({marks})")):
        return  # they were in a title or a total
    judged = {*standard_headers(names, source, "number"), *standard_headers(names, source, "date")}
    others = [quote(name) for name in names if name not in judged]
    emptied = ", ".join(f"{name} = if({name} IN ({marks}), NULL, {name})" for name in others)
    db.con.execute(f"UPDATE {sheet.table} SET {emptied}")
    examples = listing(f"{fault} in {address(*place)}" for place, fault in sorted(faults.items()))
    yield Note(
        f"{counted(count, 'cell holds', 'cells hold')} an error or a formula that was never "
        f"calculated, and so no value: {examples}. Open the workbook, mend them and save it."
    )


def _choose(book: CalamineWorkbook, wanted: str | int | None) -> CalamineSheet:
    names = book.sheet_names
    if wanted is not None:
        return book.get_sheet_by_name(sheet_named(names, wanted))
    shown = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    sheets = [book.get_sheet_by_name(name) for name in shown or names]
    tables = [sheet for sheet in sheets if sheet.height > 1 and sheet.width > 1] or sheets[:1]
    if len(tables) > 1:
        raise InputError(
            f"it has tables on several sheets: {listing(sheet.name for sheet in tables)}. "
            "Set `sheet` to the one that holds the data."
        )
    return tables[0]
