"""One reader for every source kind: any supported file in, a temporary table out."""

import re
from dataclasses import replace
from pathlib import Path

from storage.common.errors import InputError, naming
from storage.fetching.envelopes import Paging
from storage.fetching.files import File
from storage.readers import json_files, records
from storage.readers.archives import unpack
from storage.readers.census import as_census
from storage.readers.maps import gis
from storage.readers.sheet import Reader, Sheet
from storage.readers.text import delimited
from storage.readers.workbooks.reading import read_workbook
from storage.sources.source import Source
from storage.warehouse import Warehouse

READERS: dict[str, Reader] = {
    **dict.fromkeys((".csv", ".tsv", ".tab", ".psv"), delimited.read_delimited),
    **dict.fromkeys((".xlsx", ".xlsm", ".xls", ".ods"), read_workbook),
    **dict.fromkeys((".parquet", ".geoparquet", ".pq"), records.read_parquet),
    **dict.fromkeys((".json", ".jsonl", ".ndjson", ".geojson", ".topojson"), json_files.read_json),
    **dict.fromkeys(
        (".shp", ".gpkg", ".fgb", ".gdb", ".kml", ".kmz", ".gml", ".mif"), gis.read_layer
    ),
    ".dta": records.read_stata,
}
_SIGNATURES: dict[bytes, Reader] = {
    b"PAR1": records.read_parquet,
    b"PK\x03\x04": read_workbook,  # any other zip file has been unpacked
    b"\xd0\xcf\x11\xe0": read_workbook,
    b"<stata_dta>": records.read_stata,
}
_JSON = re.compile(rb'(\xef\xbb\xbf)?\s*(\[\s*\[\s*"|(\[\s*)?\{\s*")')


def read_file(db: Warehouse, file: File, source: Source) -> list[Sheet]:
    """Read a file, or the chosen members of an archive."""
    sheets = []
    for part in unpack(file, source, db.scratch, READERS):
        with naming(part.label):
            sheet = as_census(db, _reader_for(part.path)(db, part.path, source))
        paging = Paging() if "pages" in source.accept else sheet.paging
        sheets.append(replace(sheet, label=part.label, paging=paging))
    return sheets


def _reader_for(path: Path) -> Reader:
    """Go by the content where it is plain, since downloads often have the wrong extension."""
    if path.is_dir():
        return gis.read_layer
    with path.open("rb") as stream:
        head = stream.read(gis.HEAD_BYTES)
    if not head:
        raise InputError("the file is empty. Export or download it again.")
    for signature, reader in _SIGNATURES.items():
        if head.startswith(signature):
            return reader
    if gis.layer_suffix(head) or head.lower().startswith(b"!table"):
        return gis.read_layer
    if _JSON.match(head):
        return json_files.read_json
    return READERS.get(path.suffix.lower(), delimited.read_delimited)
