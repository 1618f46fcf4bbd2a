"""Reading geometry from cells, and making polygons valid."""

import json
import re
from contextlib import suppress

import numpy as np
import pyarrow as pa
import shapely

from storage.common import limits
from storage.common.arrays import Floats, Mask, Shapes
from storage.readers.nesting import is_deep_json, is_deep_wkb, is_deep_wkt

_NUMBER = r"([-+]?\d+(?:\.\d*)?)"
_LAT_LON = re.compile(rf"(?:^|.*\()\s*{_NUMBER}\s*°?\s*[,;]\s*{_NUMBER}\s*°?\s*\)?$", re.DOTALL)
_AXES = (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"))
"""The members of a point, as Socrata, Opendatasoft and others name them."""
_HEX = re.compile(r"(?:\\x|0x)?(0[01](?:[0-9a-fA-F]{2}){8,}+)")
_SRID = re.compile(r"SRID=(\d+);", re.IGNORECASE)
_POLYGONS = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)


def read_shapes(cells: pa.ChunkedArray) -> Shapes:
    """Flat shapes from WKB, hex WKB, WKT, GeoJSON or "(lat, lon)"; None where unreadable.

    A shape that nests beyond the limit is unreadable, as GEOS would overflow its stack on it.
    """
    values = cells.to_numpy(zero_copy_only=False)
    with np.errstate(invalid="ignore"):
        if pa.types.is_binary(cells.type) or pa.types.is_large_binary(cells.type):
            values[[bool(wkb and is_deep_wkb(wkb)) for wkb in values]] = None
            shapes = shapely.from_wkb(values, on_invalid="fix")
        else:
            shapes = np.array([_from_text(text) if text else None for text in values], dtype=object)
    deep = shapely.has_z(shapes) | shapely.has_m(shapes)
    shapes[deep] = shapely.force_2d(shapes[deep])
    return np.asarray(shapes)


def _from_text(text: str) -> object:
    if text.startswith("{"):
        return _from_json(text)
    if pair := _LAT_LON.fullmatch(text) if len(text) < 300 else None:
        return shapely.Point(float(pair[2]), float(pair[1]))
    if digits := _HEX.fullmatch(text):
        wkb = bytes.fromhex(digits[1])
        return None if is_deep_wkb(wkb) else shapely.from_wkb(wkb, on_invalid="fix")
    if is_deep_wkt(text):
        return None
    srid = _SRID.match(text)
    try:
        shape = shapely.from_wkt(text[srid.end() :] if srid else text, on_invalid="fix")
    except NotImplementedError:  # curves
        return None
    return shapely.set_srid(shape, int(srid[1])) if srid else shape


def _from_json(text: str) -> object:
    """GeoJSON, alone or as a feature, or else a point whose members name its axes."""
    if text.count("{") + text.count("[") > limits.NESTING and is_deep_json([text.encode()]):
        return None
    if (shape := shapely.from_geojson(text, on_invalid="ignore")) is not None:
        return shape
    with suppress(ValueError, TypeError):
        place = json.loads(text)
        for x, y in _AXES:
            if x in place and y in place:
                return shapely.Point(float(place[x]), float(place[y]))
    return None


def first_vertices(shapes: Shapes) -> Floats:
    """A point on each shape, or NaN. A centre would be wrong across the antimeridian."""
    counts = shapely.get_num_coordinates(shapes)
    points = np.full((len(shapes), 2), np.nan)
    points[counts > 0] = shapely.get_coordinates(shapes)[(np.cumsum(counts) - counts)[counts > 0]]
    return points


def are_invalid(shapes: Shapes) -> Mask:
    return np.asarray(~shapely.is_valid(shapes) & ~shapely.is_missing(shapes))


def repair(shapes: Shapes) -> tuple[Shapes, Mask]:
    """Valid shapes, and which of them had to be repaired."""
    invalid = are_invalid(shapes)
    shapes = shapes.copy()
    shapes[invalid] = shapely.make_valid(shapes[invalid])
    return shapes, invalid


def polygonal(shapes: Shapes) -> Shapes:
    """The part of each shape that has an area; None where there is none."""
    shapes = shapes.copy()
    for index in np.flatnonzero(~np.isin(shapely.get_type_id(shapes), _POLYGONS)):
        parts = shapely.get_parts(shapes[index])
        shapes[index] = shapely.union_all(parts[shapely.area(parts) > 0])
    shapes[~(shapely.area(shapes) > 0)] = None
    return shapes
