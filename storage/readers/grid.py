"""Rows of cells as people lay them out: titles above the header, totals below, or a matrix."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice

import pyarrow as pa

from storage.common import limits
from storage.common.errors import InputError
from storage.common.notes import Note
from storage.readers.header import Block, Row, find_header, head_size, span
from storage.readers.sheet import PROBLEM, Sheet, column_names, renamed, store_batches, without_rows
from storage.readers.text.quoting import Malformed
from storage.sources.source import Matrix, Source
from storage.warehouse import Warehouse
from storage.warehouse.engine import literal, quote

_FOOT_ROWS = 30
_BATCH_CELLS = 1_000_000
_TOTAL = re.compile(
    r"((grand|overall|sub)[ -]?)?(totals?|sum|summe|gesamt|insgesamt|totaal|totale)\b.{0,30}",
    re.IGNORECASE,
)
_NOTE_MARK = re.compile(
    r"\d{1,2}[.)]|\(\w{1,2}\)|\*+|(?i:notes?|sources?|symbols?)\s*:.*", re.DOTALL
)


def read_rows(
    db: Warehouse, rows: Iterable[Row], source: Source, merged: Sequence[Block] = ()
) -> Sheet:
    """Store rows of any lengths. One with cells beyond the header is marked, not guessed at."""
    rows = islice(rows, source.last_row)
    head = list(islice(rows, head_size(source)))
    header = find_header(head, source, merged)
    labels, body = header.labels[: span(header.labels)], chain(head[header.end :], rows)
    if not labels:
        raise InputError(f"row {header.end}, which `header_row` names, is blank. Count from 1.")
    if source.matrix:
        table = _store_matrix(db, labels, body, source.matrix, source.missing)
        return Sheet(table, notes=header.notes)
    schema = pa.schema((name, pa.string()) for name in (*column_names(labels), PROBLEM))
    table = store_batches(db, schema, _batches(body, len(labels), schema), source.missing)
    return only_data(
        db, Sheet(table, notes=header.notes, renamed=renamed(labels)), head[: header.end]
    )


def _batches(rows: Iterator[Row], width: int, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    def fit(row: Row) -> list[str | None]:
        if len(row) > width and span(row) > width:
            extra = ", ".join(row[width : span(row)])[:60]
            return [*row[:width], f"more cells than the header ({extra})"]
        problem = "stray quotation mark" if isinstance(row, Malformed) else None
        return [*row[:width], *[None] * max(width - len(row), 0), problem]

    while block := [fit(row) for row in islice(rows, _BATCH_CELLS // width + 1)]:
        yield pa.record_batch([list(cells) for cells in zip(*block, strict=True)], schema=schema)


def _store_matrix(
    db: Warehouse, header: Row, rows: Iterator[Row], matrix: Matrix, missing: Sequence[str]
) -> str:
    """Store a row for each filled cell of a matrix."""
    if len(header) > limits.MATRIX_COLUMNS:
        raise InputError(
            f"the matrix has {len(header):,} columns, and the limit is "
            f"{limits.MATRIX_COLUMNS:,}. Give the pairs as a long table."
        )
    across = "destination" if matrix.rows == "origin" else "origin"
    schema = pa.schema((name, pa.string()) for name in (matrix.rows, across, matrix.values))
    empty = {"", *missing}

    def batches() -> Iterator[pa.RecordBatch]:
        while block := list(islice(rows, _BATCH_CELLS // len(header) + 1)):
            pairs: tuple[list[str], list[str], list[str]] = ([], [], [])
            for row in filter(span, block):
                if span(row) > len(header):
                    raise InputError(f"row '{row[0]}' of the matrix is longer than its header.")
                kept = [at for at in range(1, len(row)) if row[at].strip() not in empty]
                pairs[0].extend([row[0]] * len(kept))
                pairs[1].extend([header[at] for at in kept])
                pairs[2].extend([row[at] for at in kept])
            yield pa.record_batch(list(pairs), schema=schema)

    return store_batches(db, schema, batches(), ())


def only_data(db: Warehouse, sheet: Sheet, top: Sequence[Row]) -> Sheet:
    """A sheet without its foot, or the repeats of its top that pages and joined files leave."""
    types = db.columns(sheet.table)
    repeats = []
    for row in top:
        cells = {name: cell.strip() for name, cell in zip(types, row, strict=False) if cell.strip()}
        if len(cells) > (len(types) - 1) / 2 and all(types[name] == "VARCHAR" for name in cells):
            same = (f"{quote(name)} = {literal(cell)}" for name, cell in cells.items())
            repeats.append(f"({' AND '.join(same)})")
    sheet, count = without_rows(db, sheet, " OR ".join(repeats) or "false")
    if count:
        note = Note(f"Left out {count:,} row(s) that repeat the header.", "info")
        sheet = replace(sheet, footer_rows=count, notes=(*sheet.notes, note))
    return _without_footer(db, sheet)


def _without_footer(db: Warehouse, sheet: Sheet) -> Sheet:
    last = db.value(f"SELECT count(*) FROM {sheet.table}")
    tail = db.rows(
        f"SELECT * EXCLUDE ({PROBLEM}) FROM {sheet.table} WHERE rowid >= ? ORDER BY rowid DESC",
        max(last - _FOOT_ROWS, 1),
    )
    footer = []
    for row in tail:
        cells = [str(cell) for cell in row if cell is not None]
        is_total = cells and _TOTAL.fullmatch(cells[0]) and _only_figures(cells[1:])
        if not (is_total or _is_footnote(row, cells)):
            break
        footer.append(cells[0])
    if not footer:
        return sheet
    db.con.execute(f"DELETE FROM {sheet.table} WHERE rowid >= ?", [last - len(footer)])
    note = Note(f"Left out {len(footer)} row(s) at the foot, from '{footer[-1][:60]}'.", "info")
    return replace(sheet, footer_rows=sheet.footer_rows + len(footer), notes=(*sheet.notes, note))


def _is_footnote(row: Sequence[object], cells: Sequence[str]) -> bool:
    """Whether a row is a phrase alone, or one beside a mark such as "1." or "Note:"."""
    if not row[0] or len(cells) > 2 or len(row) <= len(cells) + 1:
        return False
    if _NOTE_MARK.fullmatch(cells[0]):
        return " " in "".join(cells) or cells[0].endswith(":")
    return len(cells) == 1 and " " in cells[0]


def _only_figures(cells: Sequence[str]) -> bool:
    """Whether cells could be sums, which tells a totals row from a firm called Total."""
    return not any(re.search(r"[^\W\d_]{4}|\d[-/]\d", cell) for cell in cells if cell[:1] != "#")
