"""JSON: maps, lists of records, and the tables that portals wrap in it."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from mmap import ACCESS_READ, mmap
from pathlib import Path
from typing import Any

from storage.common import limits
from storage.common.errors import InputError, listing
from storage.fetching.envelopes import Paging, error_in, paging_of
from storage.readers import grid
from storage.readers.cells import as_text
from storage.readers.encoding import as_utf8
from storage.readers.maps import esri
from storage.readers.maps.geojson import FEATURES, HEAD_BYTES, TAIL_BYTES, read_map
from storage.readers.maps.gis import Layer, open_layer, store_layer
from storage.readers.nesting import is_deep_json, too_deep
from storage.readers.replies import refuse_error
from storage.readers.sheet import Sheet, column_names, name_key, store_rows
from storage.sources.source import Source
from storage.warehouse import Warehouse, temporary_name

_MAP_TYPE = re.compile(rb'"type"\s*:\s*"(FeatureCollection|Feature|Topology)"')
_ESRI_FEATURE = re.compile(rb'"attributes"\s*:\s*\{')
_ESRI_GEOMETRY = ("geometryType", "spatialReference", "hasZ", "hasM")
_BLOCK = 2**22


def read_json(db: Warehouse, path: Path, source: Source) -> Sheet:
    path, notes = as_utf8(path, source.encoding, db.scratch)
    if not path.stat().st_size:
        raise InputError("the file is empty. Export or download it again.")
    with path.open("rb") as stream, mmap(stream.fileno(), 0, access=ACCESS_READ) as content:
        if is_deep_json(iter(partial(stream.read, _BLOCK), b"")):
            raise too_deep()
        match _map_suffix(content):
            case None:
                sheet = _read(db, path, source)
            case ".esrijson":
                sheet = _read_esri(db, path, source)
            case suffix:
                sheet = read_map(db, path, content, suffix, source)
    return replace(sheet, notes=notes + sheet.notes)


def _map_suffix(content: mmap) -> str | None:
    head = content[:HEAD_BYTES]
    if not head.lstrip().startswith(b"{"):
        return None
    if found := _MAP_TYPE.search(head + content[-TAIL_BYTES:]):
        return ".topojson" if found[1] == b"Topology" else ".geojson"
    is_esri = FEATURES.search(content) and (b"esri" in head or _ESRI_FEATURE.search(content))
    return ".esrijson" if is_esri else None


def _read_esri(db: Warehouse, path: Path, source: Source) -> Sheet:
    reply, *others = _documents(path)
    refuse_error(error_in(reply), source.accept)
    if others:
        raise InputError("it holds several feature sets. Save each in a file of its own.")
    if reply.get("transform"):
        raise InputError("its coordinates are quantized. Query without `quantizationParameters`.")
    columns, crs = esri.attributes(reply, source), None
    shapes = [feature.get("geometry") for feature in reply["features"]]
    if any(shapes):  # GDAL sorts the rings into shells and holes, and knows Esri's codes for CRSs
        kept = {key: reply[key] for key in _ESRI_GEOMETRY if key in reply}
        features = [{"attributes": {}, "geometry": shape} for shape in shapes]
        bare = (db.scratch / temporary_name("shapes")).with_suffix(".esrijson")
        bare.write_text(json.dumps({**kept, "fields": [], "features": features}), encoding="utf-8")
        layer = open_layer(bare, source)
        if layer.headers != ["geometry"] or len(layer.arrays[0]) != len(shapes):
            raise InputError("its geometry is not valid Esri JSON. Download it again.")
        columns, crs = columns | {"geometry": layer.arrays[0]}, layer.crs
    sheet = store_layer(db, Layer(list(columns), list(columns.values()), crs), source)
    return replace(sheet, paging=paging_of(reply))


def _read(db: Warehouse, path: Path, source: Source) -> Sheet:
    documents = _documents(path)
    rows, paging = documents[0] if len(documents) == 1 else documents, Paging()
    refuse_error(error_in(rows), source.accept)
    if isinstance(reply := rows, dict):
        is_ckan = "success" in reply and isinstance(reply.get("result"), dict)
        rows = _rows_in(reply["result"] if is_ckan else reply)
        if rows != [reply]:  # the members of a lone record are its data
            paging = paging_of(reply)
    if _is_list_of(list, rows):  # as the Census API answers: a header, and then the rows
        return replace(grid.read_rows(db, as_text(rows, source), source), paging=paging)
    if not _is_list_of(dict, rows):
        raise InputError('it holds no records. Lotline reads a list such as [{"id": 1}, ...].')
    rows = [_flat(row) for row in rows]
    records = [{name_key(key): (key, value) for key, value in row.items()} for row in rows]
    headers = {key: header for record in records for key, (header, _) in record.items()}
    limits.require_few_columns(len(headers))
    cells = [[record[key][1] if key in record else None for key in headers] for record in records]
    table = store_rows(db, list(headers.values()), as_text(cells, source), source.missing)
    return Sheet(table, paging=paging)


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """A record without the wrapping that Opendatasoft's older APIs give it."""
    match record:
        case {"recordid": _, "fields": dict(fields)} | {
            "record": {"id": _, "fields": dict(fields)}
        }:
            record = fields
    match record.get("geo_point_2d"):
        case [latitude, longitude]:  # the reverse of GeoJSON's order
            return record | {"geo_point_2d": {"lon": longitude, "lat": latitude}}
    return record


def _documents(path: Path) -> list[Any]:
    if path.stat().st_size > limits.IN_MEMORY_BYTES:
        raise InputError("it is too large to read as JSON. Convert it to CSV or Parquet.")
    text = path.read_text(encoding="utf-8")
    decoder, gap, documents = json.JSONDecoder(), re.compile(r"\s*"), []
    end = 0
    try:
        while (start := end + len(gap.match(text, end)[0])) < len(text):  # type: ignore[index]
            document, end = decoder.raw_decode(text, start)
            documents.append(document)
    except ValueError as error:
        raise InputError(f"it is not valid JSON ({error}). Export or download it again.") from None
    return documents


def _rows_in(reply: dict[str, Any]) -> list[Any]:
    """The records of an object that wraps them, or else the object as the one record."""
    match reply:
        case {"meta": {"view": {"columns": list(columns)}}, "data": list(rows)}:
            return _socrata_records(columns, rows)
        case {"fields": list(fields), "records": list(rows)} if _is_list_of(dict, fields):  # CKAN
            names = [field.get("id") for field in fields]
            return _named(names, rows) if _is_list_of(list, rows) else rows
        case {"columns": list(names), "data": list(rows)} if _is_list_of(list, rows):
            return _named(names, rows)
    lists = {key: value for key, value in reply.items() if _is_list_of(dict, value)}
    if len(lists) > 1:
        lists = {key: rows for key, rows in lists.items() if key not in ("links", "errors")}
    if len(lists) > 1:
        raise InputError(f"it has several lists of records: {listing(lists)}. Keep one.")
    return next(iter(lists.values()), [reply])


def _socrata_records(columns: list[Any], rows: list[Any]) -> list[dict[str, Any]]:
    """As its CSV has them: under the columns' titles, and without Socrata's own bookkeeping."""
    if not (_is_list_of(dict, columns) and _is_list_of(list, rows)):
        return []
    shown = {
        at: column
        for at, column in enumerate(columns)
        if not str(column.get("fieldName")).startswith(":")
    }
    names = column_names(
        [column.get("name") or column.get("fieldName") or "" for column in shown.values()]
    )

    def cell(value: Any, column: dict[str, Any]) -> Any:
        if column.get("dataTypeName") == "location" and isinstance(value, list):
            return None if None in value[1:3] else f"({', '.join(map(str, value[1:3]))})"
        return value

    whole = _named(range(len(columns)), rows)
    return _named(names, [[cell(row[at], column) for at, column in shown.items()] for row in whole])


def _named(names: Sequence[Any], rows: list[Any]) -> list[dict[Any, Any]]:
    for number, row in enumerate(rows, 1):
        if len(row) != len(names):
            raise InputError(
                f"row {number:,} has {len(row)} values for {len(names)} columns. Download it again."
            )
    return [dict(zip(names, row, strict=True)) for row in rows]


def _is_list_of(form: type, value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(v, form) for v in value)
