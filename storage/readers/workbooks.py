"""Excel and OpenDocument workbooks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from storage.common.errors import InputError, listing, suggest
from storage.common.notes import Note
from storage.readers import grid
from storage.readers.cells import as_text
from storage.readers.header import Block
from storage.readers.sheet import Sheet, name_key
from storage.readers.text.plain import standard_headers
from storage.readers.workbook_parts import read_parts
from storage.sources.source import Source
from storage.warehouse import Warehouse
from storage.warehouse.engine import literal, quote


def read_workbook(db: Warehouse, path: Path, source: Source) -> Sheet:
    try:
        with path.open("rb") as stream:
            chosen = _choose(CalamineWorkbook.from_filelike(stream), source.sheet)
            rows: list[list[Any]] = chosen.to_python(False)
        parts = read_parts(path, chosen.name)
    except (CalamineError, ParseError) as error:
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
            f"{len(figures):,} number(s) are merged down several rows, such as "
            f"{_address(*min(figures))}, and each row was given the whole. If one is a total for "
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
    examples = listing(f"{fault} in {_address(*place)}" for place, fault in sorted(faults.items()))
    yield Note(
        f"{count:,} cell(s) hold an error or a formula that was never calculated, and so have no "
        f"value: {examples}. Open the workbook, mend them and save it."
    )


def _address(row: int, column: int) -> str:
    from xlsxwriter.utility import xl_rowcol_to_cell

    return str(xl_rowcol_to_cell(row, column))


def _choose(book: CalamineWorkbook, wanted: str | int | None) -> CalamineSheet:
    names = book.sheet_names
    if wanted is not None:
        by_key = {str(number): name for number, name in enumerate(names, 1)}
        by_key |= {name_key(name): name for name in names}
        if name_key(wanted) not in by_key:
            raise InputError(f"it has no sheet '{wanted}'. {suggest(str(wanted), names)}")
        return book.get_sheet_by_name(by_key[name_key(wanted)])
    shown = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    sheets = [book.get_sheet_by_name(name) for name in shown or names]
    tables = [sheet for sheet in sheets if sheet.height > 1 and sheet.width > 1] or sheets[:1]
    if len(tables) > 1:
        raise InputError(
            f"it has tables on several sheets: {listing(sheet.name for sheet in tables)}. "
            "Set `sheet` to the one that holds the data."
        )
    return tables[0]
