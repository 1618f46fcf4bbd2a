"""CSV and its relatives. Cells are read as text, so that no leading zero is lost."""

import csv
import glob
import re
from collections import Counter
from collections.abc import Generator
from contextlib import closing, suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

import duckdb

from storage.common import limits
from storage.common.errors import InputError
from storage.fetching.envelopes import error_at_end
from storage.readers import grid
from storage.readers.encoding import as_utf8
from storage.readers.header import HEAD_ROWS, Row, find_header, head_size, span
from storage.readers.replies import refuse_error
from storage.readers.sheet import Sheet, column_names, renamed, store
from storage.readers.text import plain
from storage.readers.text.fixed_width import aligned_rows, looks_aligned
from storage.readers.text.quoting import LEAST_WIDTH, Splitter
from storage.sources.source import Source
from storage.warehouse import Warehouse
from storage.warehouse.engine import literal, quote

_DELIMITERS = ("\t", ";", "|", ",")
"""In order of preference, as cells hold commas far more often than they hold tabs."""

_HEAD_BYTES, _TAIL_BYTES = 2**21, 2**12


def read_delimited(db: Warehouse, path: Path, source: Source) -> Sheet:
    path, notes = as_utf8(path, source.encoding, db.scratch)
    csv.field_size_limit(limits.ROW_BYTES)
    with path.open(encoding="utf-8") as text:
        lines = text.read(_HEAD_BYTES).split("\n")[:HEAD_ROWS]
    if lines[0].lstrip().lower().startswith(("<!doctype", "<html", "<?xml")):
        raise InputError("it is a web page or XML, not a table. Download the data again.")
    with path.open("rb") as stream:
        stream.seek(max(path.stat().st_size - _TAIL_BYTES, 0))
        refuse_error(error_at_end(stream.read()), source.accept)
    delimiter = None if source.widths else source.delimiter or _find_delimiter(lines)
    if delimiter is None:
        top = (
            source.header_rows.stop if source.header_rows else 0 if source.header_row == 0 else None
        )
        sheet = grid.read_rows(db, aligned_rows(path, source.widths, top), source)
        return replace(sheet, notes=notes + sheet.notes)
    splitter = Splitter(delimiter)
    regular = (
        None if source.matrix or source.last_row else _read_regular(db, path, delimiter, source)
    )
    sheet = regular or grid.read_rows(db, _rows(path, splitter), source)
    return replace(sheet, delimiter=delimiter, notes=notes + sheet.notes + splitter.notes)


def _find_delimiter(lines: list[str]) -> str | None:
    """The delimiter that splits the most lines into one same number of cells; None for spaces."""
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE):
        return declared[1]

    def regularity(delimiter: str) -> tuple[int, int]:
        rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        return max(((count, width) for width, count in widths.items()), default=(0, 0))

    best = max(_DELIMITERS, key=regularity)
    count, width = regularity(best)
    # A comma may be in every line of aligned text too, but not in its header, which has no figures.
    first = next((line for line in lines if best in line), "")
    is_delimited = count and (first == lines[0] or not re.search(r"\d", first))
    gaps = max(len(re.findall(r"\S  +(?=\S)", line)) for line in lines)
    if not is_delimited and gaps >= max(width, 1) and looks_aligned(lines):
        return None
    return best if count else ","


def _read_regular(db: Warehouse, path: Path, delimiter: str, source: Source) -> Sheet | None:
    """Let DuckDB read the file, which it does fast, but only if every row is well formed."""
    with closing(_rows(path, splitter := Splitter(delimiter))) as rows:
        head = list(islice(rows, head_size(source)))
    header = find_header(head, source)
    top, labels = head[: header.end], header.labels
    if (
        splitter.strays
        or not 0 < span(labels) == len(labels)
        or any("\n" in "".join(row) for row in top)
    ):
        return None
    names = column_names(labels)
    converted = plain.plain_types(path, names, head[header.end :], delimiter, source)
    # If a cell is not plain after all, the file is read again with every column as text.
    for known in (converted, {}) if converted else ({},):
        with suppress(duckdb.InvalidInputException, duckdb.ConversionException):
            types = dict.fromkeys(names, "VARCHAR") | known
            table = store(db, _scan(path, types, header.end, delimiter), source.missing)
            if _may_have_swallowed_rows(db, path, table, types, delimiter):
                return None
            return grid.only_data(
                db, Sheet(table, notes=header.notes, renamed=renamed(labels)), top
            )
    return None


def _may_have_swallowed_rows(
    db: Warehouse, path: Path, table: str, types: dict[str, str], delimiter: str
) -> bool:
    """Whether a cell runs over lines and holds a row's worth of delimiters."""
    texts = [quote(name) for name, kind in types.items() if kind == "VARCHAR"]
    if len(types) < LEAST_WIDTH or not texts or not plain.has_quotes(path):
        return False
    mark = literal(delimiter)
    is_long = " OR ".join(
        f"if(contains({t}, chr(10)), len(split({t}, {mark})) >= {len(types)}, false)" for t in texts
    )
    return bool(db.rows(f"SELECT 1 FROM {table} WHERE {is_long} LIMIT 1"))


def _scan(path: Path, types: dict[str, str], skip: int, delimiter: str) -> str:
    # DuckDB's own reading of a date is too forgiving.
    parsed = {name: "VARCHAR" if kind == "DATE" else kind for name, kind in types.items()}
    columns = ", ".join(f"{literal(name)}: '{kind}'" for name, kind in parsed.items())
    select = (
        plain.as_date(name) if kind == "DATE" else quote(name) for name, kind in types.items()
    )
    return f"""(SELECT {", ".join(select)} FROM read_csv(
        {literal(glob.escape(str(path)))}, columns = {{{columns}}}, skip = {skip},
        delim = {literal(delimiter)}, quote = '"', escape = '"', new_line = '\\n', header = false,
        auto_detect = false, strict_mode = true, compression = 'none', hive_partitioning = false
    ))"""


def _rows(path: Path, splitter: Splitter) -> Generator[Row, None, None]:
    with path.open(encoding="utf-8", newline="") as text:
        yield from splitter.rows(text)
