"""Rows of cells as people lay them out: titles above the header, totals below, or a matrix."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice

import pyarrow as pa

from storage.common import limits
from storage.common.errors import InputError
from storage.common.notes import Note
from storage.common.prose import counted
from storage.readers.footer import without_footer
from storage.readers.header import Block, Row, find_header, head_size, span
from storage.readers.sheet import PROBLEM, Sheet, column_names, renamed, store_batches, without_rows
from storage.readers.text.quoting import Malformed
from storage.sources.source import Matrix, Source
from storage.warehouse import Warehouse
from storage.warehouse.engine import literal, quote

_BATCH_CELLS = 1_000_000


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
    sheet = Sheet(table, notes=header.notes, renamed=renamed(labels))
    return only_data(db, sheet, head[: header.end], end_is_given=source.last_row is not None)


def _batches(rows: Iterator[Row], width: int, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    def fit(row: Row) -> list[str | None]:
        if len(row) > width and span(row) > width:
            extra = ", ".join(row[width : span(row)])[:60]
            return [*row[:width], f"more cells than the header ({extra})"]
        problem = "stray quotation mark" if isinstance(row, Malformed) else None
        return [*row[:width], *[None] * max(width - len(row), 0), problem]

    rows = filter(None, rows)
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


def only_data(db: Warehouse, sheet: Sheet, top: Sequence[Row], end_is_given: bool = False) -> Sheet:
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
        note = Note(f"Left out {counted(count, 'repeat')} of the header.", "info")
        sheet = replace(sheet, footer_rows=count, notes=(*sheet.notes, note))
    return without_footer(db, sheet, end_is_given)
