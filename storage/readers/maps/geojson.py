"""GeoJSON and TopoJSON, which GDAL reads, and what it would lose of them or stall on."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from mmap import mmap
from pathlib import Path
from typing import Any

import pyarrow as pa

from storage.common import limits
from storage.common.errors import InputError
from storage.common.notes import Note
from storage.common.prose import counted
from storage.fetching.envelopes import error_in, paging_of
from storage.readers.maps.gis import Layer, linked_layer, store_layer
from storage.readers.replies import refuse_error
from storage.readers.sheet import Sheet, name_key
from storage.sources.source import Source
from storage.warehouse import Warehouse, temporary_name

HEAD_BYTES, TAIL_BYTES = 2**16, 2**14
FEATURES = re.compile(rb'"features"\s*:\s*\[')

_BLOCK = 2**22
_COLLECTION = re.compile(rb'"type"\s*:\s*"FeatureCollection"')
_KEY = re.compile(rb'"([^"]*+)"\s*+:')
_NUMERIC_ID = re.compile(rb'"id"\s*:\s*\d')
_DATE_LIKE = re.compile(rb'":(?<!\\":)\s*"(?=\s*\d+[-/:]\d)')
_GUARDS = {
    # GDAL rounds an integer that does not fit in 64 bits.
    re.compile(rb'":(?<!\\":)\s*(\d{19,})(?=\s*[,}])'): rb'":"\1"',
    # Outside a FeatureCollection it cannot be told to leave dates alone. This space is trimmed.
    _DATE_LIKE: '":"\u200b'.encode(),
}
"""What to rewrite before GDAL sees it."""


def read_map(db: Warehouse, path: Path, content: mmap, suffix: str, source: Source) -> Sheet:
    refuse_error(error_in(envelope := _envelope(content)), source.accept)
    _require_few_properties(content)
    layer = linked_layer(db, _guarded(path, content, db.scratch), suffix, source)
    sheet = store_layer(db, _with_feature_ids(layer, content, source), source)
    notes = (*sheet.notes, *_lost_features(content, layer))
    return replace(sheet, notes=notes, paging=paging_of(envelope))


def _guarded(path: Path, content: mmap, scratch: Path) -> Path:
    guards = dict(_GUARDS)
    if _COLLECTION.search(content[:HEAD_BYTES]):
        del guards[_DATE_LIKE]
    if not any(pattern.search(content) for pattern in guards):
        return path
    guarded = content[:]
    for pattern, replacement in guards.items():
        guarded = pattern.sub(replacement, guarded)
    copy = scratch / temporary_name("guarded")
    copy.write_bytes(guarded)
    return copy


def _require_few_properties(content: mmap) -> None:
    """GDAL's time grows with the square of their number, so they are counted first."""
    keys: set[bytes] = set()
    for start in range(0, len(content), _BLOCK):
        keys.update(_KEY.findall(content, start, start + _BLOCK))
        if len(keys) > limits.COLUMNS:  # they may be keys of something else
            limits.require_few_columns(
                len({name for _, names in _features(content) for name in names})
            )
            return


def _features(content: mmap) -> list[tuple[Any, tuple[str, ...]]]:
    """Each feature's id and the names of its properties. Shapes are dropped as they are parsed."""
    found = []

    def visit(members: dict[str, Any]) -> dict[str, Any] | None:
        properties = members.get("properties")
        is_shape = "coordinates" in members or "arcs" in members  # TopoJSON's have properties
        if members.get("type") == "Feature" or (is_shape and properties):
            names = tuple(properties) if isinstance(properties, dict) else ()
            found.append((members.get("id"), names))
            return None
        return None if is_shape and "type" in members else members

    try:
        json.loads(b"[" + re.sub(rb"\}\s*\n[\s\x1e]*\{", b"},{", content) + b"]", object_hook=visit)
    except ValueError as error:
        raise InputError(f"it is not valid JSON ({error}). Export or download it again.") from None
    return found


def _with_feature_ids(layer: Layer, content: mmap, source: Source) -> Layer:
    """GDAL makes a column of the features' own ids if they are text, and drops numbers."""
    is_named = "id" in map(name_key, source.columns.values())
    # A server numbers permits and sales as it lists them, and such an id would hide their copies.
    is_wanted = is_named or not ("id" in source.columns or source.standard.shape == "point")
    if not is_wanted or "id" in map(name_key, layer.headers) or not _NUMERIC_ID.search(content):
        return layer
    ids = [None if id_ is None else str(id_) for id_, _ in _features(content)]
    if not any(ids) or not layer.arrays or len(ids) != len(layer.arrays[0]):
        return layer
    return Layer([*layer.headers, "id"], [*layer.arrays, pa.array(ids)], layer.crs)


def _envelope(content: mmap) -> dict[str, Any]:
    """A map's members before and after its features, which are too many to parse twice."""
    members: dict[str, Any] = {}
    if found := FEATURES.search(content):
        with suppress(ValueError):
            members |= json.loads(content[: found.end()] + b"]}")
    tail = content[-TAIL_BYTES:]
    for end in re.finditer(rb'\](?=\s*,\s*")', tail):
        with suppress(ValueError):
            return members | dict(json.loads(b'{"features": [' + tail[end.start() :]))
    return members


def _lost_features(content: mmap, layer: Layer) -> Iterator[Note]:
    """GDAL passes over a malformed feature or shape without a word."""
    written = len(re.findall(rb'"geometry"\s*:\s*\{', content))
    shapes = layer.arrays[0] if layer.headers[:1] == ["geometry"] else pa.array([])
    if (lost := written - (len(shapes) - shapes.null_count)) > 0:
        yield Note(
            f"{counted(lost, 'feature is', 'features are')} not valid GeoJSON, so the row or its "
            "shape is missing. Check each `type`, and that coordinates are numbers and not text."
        )
