"""GIS layers, through GDAL."""

import codecs
import os
import re
import shutil
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from storage.common import portable
from storage.common.errors import InputError, listing, suggest
from storage.common.parallel import quietly
from storage.fetching.envelopes import paging_of
from storage.fetching.files import sidecars
from storage.readers.maps import kml
from storage.readers.maps.markup import well_formed
from storage.readers.sheet import Sheet, name_key, renamed, store_columns
from storage.sources.source import Source
from storage.warehouse import Warehouse, temporary_name
from storage.warehouse.frames import binary_array

HEAD_BYTES = 2**13

_XML = rb"(?s)(\xef\xbb\xbf)?\s*(<[?!][^>]*>\s*|<!--.*?-->\s*)*+<(\w+:)?"
_SIGNATURES = {
    ".gpkg": rb"SQLite format 3",
    ".fgb": rb"fgb\x03",
    ".shp": rb"\x00\x00\x27\x0a",
    ".kml": _XML + rb"kml\b",
    ".gml": _XML + rb"(?!OGR|\w*Exception)\w+\s[^>]*opengis\.net/gml",
    ".tab": rb"(?is)\s*!table\b(?!.*(seamless|create\s+view|open\s+table|\bfile\s+\"[^\"]*[/\\]))",
    ".mif": rb"(?is)\s*version\s+\d+\s.*\bcolumns\s+\d",
}
_NEEDED = {".shp": {".shx", ".dbf"}, ".tab": {".map", ".id"}, ".mif": {".mid"}}
_OPTIONS = {
    # Left to itself, GDAL takes 26/03/19 for a day in 2026, and so too the id 10-11-12.
    ".geojson": {"DATE_AS_STRING": "YES"},
    ".gml": {"DOWNLOAD_SCHEMA": "NO", "WRITE_GFS": "NO"},
}
_EXACT_BELOW = 2**53


@dataclass(frozen=True)
class Layer:
    headers: list[str]
    arrays: list[pa.Array]
    crs: str | None


def layer_suffix(head: bytes) -> str | None:
    """The format that a file's first bytes show, if it is one that `read_layer` reads."""
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        head = head.decode("utf-16", "ignore").encode()
    return next((suffix for suffix, mark in _SIGNATURES.items() if re.match(mark, head)), None)


def read_layer(db: Warehouse, path: Path, source: Source) -> Sheet:
    if path.is_dir():
        return store_layer(db, linked_layer(db, path, ".gdb", source), source)
    with path.open("rb") as stream:
        head = stream.read(HEAD_BYTES)
    # GDAL goes by content, and some of its formats can refer to other files and to servers.
    if (suffix := layer_suffix(head)) is None:
        raise InputError(f"it is not a {path.suffix.lower()} file. Export or download it again.")
    if suffix not in (".kml", ".gml"):
        return store_layer(db, linked_layer(db, path, suffix, source), source)
    text, notes = well_formed(path, source.encoding, db.scratch)
    with text.open("rb") as stream:
        root = re.match(_XML + rb"[^>]*", stream.read(HEAD_BYTES))
    members = re.findall(r'(\w+)="([^"]*)"', root[0].decode(errors="ignore") if root else "")
    layer = open_layer(_linked(text, sidecars(path), suffix, db.scratch), source)
    # Only a schema declares types. Without one, every value is text, as it is in a CSV.
    has_schema = any(file.suffix.lower() == ".xsd" for file in sidecars(path))
    sheet = store_layer(db, layer, source)
    return replace(sheet, typed=has_schema, notes=notes, paging=paging_of(dict(members)))


def linked_layer(db: Warehouse, path: Path, suffix: str, source: Source) -> Layer:
    """Read a layer whose format is known, whatever its file is called."""
    companions = [] if path.is_dir() else sidecars(path)
    return open_layer(_linked(path, companions, suffix, db.scratch), source)


def store_layer(db: Warehouse, layer: Layer, source: Source) -> Sheet:
    table = store_columns(db, layer.headers, layer.arrays, source.missing)
    return Sheet(table, typed=True, crs=layer.crs, renamed=renamed(layer.headers))


def open_layer(path: Path, source: Source) -> Layer:
    """Read a file that has a plain name and its format's suffix."""
    import pyogrio

    encodings: list[str | None] = [None]
    if path.suffix in _NEEDED:
        is_declared = path.suffix != ".shp" or path.with_suffix(".cpg").exists()
        encodings = (
            [source.encoding] if source.encoding else [None if is_declared else "utf-8", "cp1252"]
        )
    # With no schema to go by, GDAL would guess at GML's types and drop leading zeros.
    pyogrio.set_gdal_config_options({"GML_FIELDTYPES": "ALWAYS_STRING"})
    try:
        with quietly():
            if path.suffix == ".kml":
                return _read_folders(path, source)
            return _read(path, _choose(path, source.layer), encodings)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        cause = str(error).replace(str(path), "the file").split(";")[0]
        raise InputError(
            f"it does not open as a map layer ({cause}). Export or download it again."
        ) from error


def _linked(path: Path, companions: list[Path], suffix: str, scratch: Path) -> Path:
    """The file and its companions under plain names, as GDAL gives meaning to some characters."""
    link = (scratch / temporary_name("layer")).with_suffix(suffix)
    if suffix == ".gpkg" and companions:
        # SQLite folds the log into the file that it opens, which must not be the user's.
        shutil.copyfile(path, link)
        shutil.copyfile(companions[0], f"{link}-wal")
        return link
    by_suffix = {file.suffix.lower(): file for file in companions}
    if absent := _NEEDED.get(suffix, set()) - set(by_suffix):
        raise InputError(f"the layer lacks its {listing(sorted(absent))}. Copy all its parts.")
    for file in (path, *companions) if suffix == ".mif" else ():
        with file.open("rb") as stream:
            if b"\x00" in stream.read(8):  # GDAL would read its values as noise
                raise InputError(f"its {file.suffix} file is in UTF-16. Save it as UTF-8.")
    if schema := by_suffix.pop(".gfs", None):
        # GDAL ignores a schema that is older than its GML file, as any copying may make it.
        later = path.stat().st_mtime + 1
        os.utime(shutil.copyfile(schema, link.with_suffix(".gfs")), (later, later))
    for extension, file in (by_suffix | {suffix: path}).items():
        portable.link(link.with_suffix(extension), file)
    return link


def _read(path: Path, layer: str | None, encodings: list[str | None]) -> Layer:
    import pyogrio

    name = f"ESRIJSON:{path}" if path.suffix == ".esrijson" else path
    for encoding in encodings:
        options: dict[str, Any] = {
            "layer": layer,
            "encoding": encoding,
            **_OPTIONS.get(path.suffix, {}),
        }
        try:
            meta, shapes, fields = _read_fields(name, options)
        except UnicodeDecodeError:
            continue
        headers = list(meta["fields"])
        arrays = [_as_array(values) for values in fields]
        for at, (values, declared) in enumerate(zip(fields, meta["dtypes"], strict=True)):
            # Integers come as floats if one is null, or if a shapefile gives them 19 places.
            is_integer = str(declared).startswith("int")
            if values.dtype.kind != "f" or not (is_integer or path.suffix == ".shp"):
                continue
            if (np.abs(values) >= _EXACT_BELOW).any():
                only = {"columns": [headers[at]], "read_geometry": False, "ADJUST_TYPE": "YES"}
                arrays[at] = pyogrio.raw.read_arrow(name, **only, **options)[1][headers[at]]
            elif is_integer:
                arrays[at] = arrays[at].cast(pa.int64())
        if shapes is None:
            return Layer(headers, arrays, meta["crs"])
        return Layer(["geometry", *headers], [binary_array(shapes), *arrays], meta["crs"])
    raise InputError("its text could not be decoded. Set `encoding`.")


def _read_fields(name: str | Path, options: dict[str, Any]) -> tuple[Any, Any, list[Any]]:
    """A layer's description, shapes and fields. pyogrio reads lists of booleans only as Arrow."""
    import pyogrio

    read = partial(pyogrio.raw.read, name, force_2d=True, datetime_as_string=True, **options)
    try:
        meta, _, shapes, fields = read()
        return meta, shapes, fields
    except ValueError as error:
        if isinstance(error, UnicodeDecodeError):
            raise
    meta = pyogrio.read_info(name, **options)
    kinds = zip(meta["fields"], meta["ogr_types"], meta["dtypes"], strict=True)
    listed = [field for field, kind, dtype in kinds if kind.endswith("List") and dtype == "bool"]
    others, _, shapes, fields = read(columns=[f for f in meta["fields"] if f not in listed])
    _, lists = pyogrio.raw.read_arrow(name, columns=listed, read_geometry=False, **options)
    by_name = dict(zip(others["fields"], fields, strict=True))
    by_name |= {field: lists[field].to_numpy() for field in listed}
    return meta, shapes, [by_name[field] for field in meta["fields"]]


def _as_array(values: NDArray[Any]) -> pa.Array:
    """Lists come as arrays, and an empty one as an array of floats whatever the others hold."""
    first = next((value for value in values if value is not None), None)
    if isinstance(first, np.ndarray):
        return pa.array([None if value is None else value.tolist() for value in values])
    return pa.array(values, from_pandas=True)


def _read_folders(path: Path, source: Source) -> Layer:
    """GDAL makes a layer of each folder of a KML file, which its maker thinks of as one map."""
    import pyogrio

    wanted = source.layer
    names = [_choose(path, wanted)] if wanted else [name for name, _ in pyogrio.list_layers(path)]
    layers = {name: _read(path, name, [None]) for name in names}
    table = kml.stacked(
        {str(n): pa.table(a.arrays, names=a.headers) for n, a in layers.items()}, source
    )
    return Layer(table.column_names, table.columns, "EPSG:4326")


def _choose(path: Path, wanted: str | None) -> str | None:
    import pyogrio

    if path.suffix == ".esrijson" or not (
        wanted or path.suffix in (".gpkg", ".topojson", ".gdb", ".gml")
    ):
        return None  # there is one layer, and listing costs a second pass
    layers: Any = pyogrio.list_layers(path)
    names = [str(name) for name, _ in layers]
    if wanted:
        for name in names:
            if name_key(name) == name_key(wanted):
                return name
        raise InputError(f"it has no layer '{wanted}'. {suggest(wanted, names)}")
    spatial = [str(name) for name, shape in layers if shape] or names
    if len(spatial) != 1:
        raise InputError(f"it has {len(spatial)} layers: {listing(spatial)}. Set `layer`.")
    return spatial[0]
