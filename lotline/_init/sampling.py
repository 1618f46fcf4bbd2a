"""The start of a file, which is enough to guess by however large the file is."""

import csv
import io
import json
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree.ElementTree import ParseError

from storage.common.errors import InputError
from storage.readers.maps.gis import HEAD_BYTES, layer_suffix
from storage.readers.workbooks.extents import require_compact

ROWS = 20_000
COLUMNS = 200

_SAMPLE_BYTES = 2**22
_GLANCE_BYTES = 2**17
_TEXT = (".csv", ".tsv", ".psv", ".txt", ".json", ".geojson", ".jsonl", ".ndjson")
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_RECORDS = re.compile(
    r'\s*\[(?=\s*\{)|(?![^\n]*\}\s*\n\{)\s*\{(?:.*?"features"|[^\[{]*?"\w+")\s*:\s*\[(?=\s*\{)',
    re.DOTALL,
)
"""What comes before a list of records, in a file that does not have one to a line."""
_GAP = re.compile(r"[\s,]*")
_UNREADABLE = (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError)


@dataclass(frozen=True)
class Start:
    """The first text of a file, or of the one file in an archive."""

    text: str
    encoding: str
    suffix: str
    share: float
    """How much of the file this is."""

    @property
    def is_json(self) -> bool:
        return bool(re.match(r'\s*(\[\s*[\[{]|\{\s*")', self.text))


@dataclass(frozen=True)
class Glance:
    """A file's first rows, or its first records' keys."""

    rows: list[list[str]]
    share: float = 1
    """How much of the file the rows are."""

    @property
    def header(self) -> list[str]:
        """Titles above it have fewer cells."""
        return max(self.rows[:30], key=lambda row: sum(map(bool, row)), default=[])

    @property
    def body(self) -> list[list[str]]:
        return self.rows[self.rows.index(self.header) + 1 :] if self.rows else []


def glance(file: Path) -> Glance:
    """Empty where only the file's own reader can tell."""
    if file.suffix.lower() in _WORKBOOKS:
        return _first_sheet(file)
    if (start := _start(file, _GLANCE_BYTES)) is None:
        return Glance([])
    if not start.is_json:
        if len(rows := _rows(start)) < 5 and start.share < 1:  # they are very long
            rows = _rows(start := _start(file, _SAMPLE_BYTES) or start)
        return Glance([[cell.strip() for cell in row] for row in rows if any(row)], start.share)
    keys: dict[str, None] = {}
    for record, _ in islice(_records(start.text), 50):
        values = record.get("properties") or record.get("attributes") or record
        keys |= dict.fromkeys(values if isinstance(values, dict) else record)
    return Glance([list(keys)] if keys else [])


def sample(file: Path, scratch: Path) -> tuple[Path, float]:
    """A small file that starts as this one does, and the share of it that this holds."""
    if file.suffix.lower() in (".parquet", ".geoparquet", ".pq"):
        return _first_of_parquet(file, scratch / "sample.parquet")
    if file.suffix.lower() in (".shp", ".gpkg", ".fgb", ".gdb"):
        return _first_of_layer(file, scratch / "sample.gpkg")
    if (start := _start(file, _SAMPLE_BYTES)) is None:
        return file, 1
    if start.is_json:
        end = max((end for _, end in islice(_records(start.text), ROWS // 4)), default=0)
        if not end or (start.share == 1 and len(start.text) - end < _GLANCE_BYTES):
            return file, 1
        opening = _RECORDS.match(start.text)
        closing = "" if not opening else "]" if opening[0].strip() == "[" else "]}"
        text, share = start.text[:end] + closing, start.share * end / len(start.text)
    else:
        rows = _rows(start)
        is_wide = any(len(row) > COLUMNS for row in rows[:30])
        if not rows or (start.share == 1 and len(rows) <= ROWS and not is_wide):
            return file, 1
        kept = rows[: ROWS // 20 if is_wide else ROWS]
        writer = csv.writer(lines := io.StringIO(), delimiter=_delimiter(start.text))
        writer.writerows(row[:COLUMNS] for row in kept)
        text, share = lines.getvalue(), start.share * len(kept) / len(rows)
    (target := scratch / f"sample{start.suffix}").write_bytes(text.encode(start.encoding))
    return target, share


def _start(file: Path, size: int) -> Start | None:
    suffix = file.suffix.lower()
    try:
        with file.open("rb") as stream:
            whole = file.stat().st_size
            if suffix == ".gz":
                suffix, (head, whole) = Path(file.stem).suffix.lower(), _gunzipped(stream, size)
            elif suffix == ".zip":
                archive = zipfile.ZipFile(stream)
                if len(members := archive.infolist()) != 1:
                    return None
                suffix, whole = Path(members[0].filename).suffix.lower(), members[0].file_size
                head = archive.open(members[0]).read(size)
            else:
                head = stream.read(size)
    except _UNREADABLE:  # the reader will say why
        return None
    is_utf16 = head.startswith((b"\xff\xfe", b"\xfe\xff"))
    if suffix not in _TEXT or not head or (b"\0" in head and not is_utf16):
        return None
    # Latin-1 carries the bytes of any other encoding through as they are.
    encoding = "utf-16" if is_utf16 else "latin-1"
    text = head.removeprefix(b"\xef\xbb\xbf").decode(encoding, errors="ignore")
    return Start(text, encoding, suffix, min(len(head) / whole, 1))


def _gunzipped(stream: BinaryIO, size: int) -> tuple[bytes, int]:
    """The start of a gzip file's content, and the size of all of it."""
    head, packed = b"", zlib.decompressobj(wbits=zlib.MAX_WBITS | 16)
    while len(head) < size and not packed.eof and (block := stream.read(2**12)):
        head += packed.decompress(block, size - len(head))
    read = max(stream.tell(), 1)
    guessed = len(head) * (stream.seek(-4, io.SEEK_END) + 4) // read
    stated = int.from_bytes(stream.read(), "little")  # of its last member alone, modulo 4 GiB
    return head, stated if stated > guessed / 2 else guessed


def _delimiter(text: str) -> str:
    bare = re.sub(r'"[^"]*("|$)', "", text[:_GLANCE_BYTES]).splitlines()[:30]
    return max("\t;|,", key=lambda mark: sum(mark in line for line in bare))


def _rows(start: Start) -> list[list[str]]:
    csv.field_size_limit(max(csv.field_size_limit(), _SAMPLE_BYTES))
    try:
        lines = io.StringIO(start.text, newline="")
        rows = list(csv.reader(lines, delimiter=_delimiter(start.text)))
    except csv.Error:
        return []
    return rows if start.share == 1 else rows[:-1]


def _records(text: str) -> Iterator[tuple[dict[str, Any], int]]:
    """Each whole record of a list, of a map's features or of a line, with where it ends."""
    opening = _RECORDS.match(text)
    end, decoder = opening.end() if opening else 0, json.JSONDecoder()
    with suppress(ValueError, RecursionError):
        while gap := _GAP.match(text, end):
            record, end = decoder.raw_decode(text, gap.end())
            is_wrapper = not opening and not gap.end() and not text[end:].strip()
            if not isinstance(record, dict) or is_wrapper:
                return
            yield record, end


def _first_sheet(file: Path) -> Glance:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        require_compact(file, 1)
        sheet = CalamineWorkbook.from_path(file).get_sheet_by_index(0)
    except (CalamineError, InputError, ParseError, KeyError, *_UNREADABLE):  # the reader says why
        return Glance([])
    rows = [[str(cell).removesuffix(".0") for cell in row] for row in sheet.to_python(nrows=100)]
    return Glance(rows, len(rows) / max(sheet.height, len(rows), 1))


def _first_of_parquet(file: Path, target: Path) -> tuple[Path, float]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    with suppress(pa.ArrowException, OSError), pq.ParquetFile(file) as whole:
        if whole.metadata.num_rows > ROWS:
            first = next(whole.iter_batches(ROWS))
            pq.write_table(pa.Table.from_batches([first], whole.schema_arrow), target)
            return target, len(first) / whole.metadata.num_rows
    return file, 1


def _first_of_layer(file: Path, target: Path) -> tuple[Path, float]:
    import pyogrio

    parts = [file] if file.is_file() else list(file.iterdir())
    if sum(part.stat().st_size for part in parts) < 4 * _SAMPLE_BYTES:
        return file, 1
    if file.is_file():  # GDAL goes by content, so it gets only what the reader would give it
        with file.open("rb") as stream:
            if layer_suffix(stream.read(HEAD_BYTES)) != file.suffix.lower():
                return file, 1
    with suppress(RuntimeError, ValueError), warnings.catch_warnings(action="ignore"):
        if len(pyogrio.list_layers(file)) == 1:
            count = pyogrio.read_info(file, force_feature_count=True)["features"]
            first = pyogrio.read_dataframe(file, max_features=ROWS // 4)
            pyogrio.write_dataframe(first, target)
            return target, len(first) / count
    return file, 1
