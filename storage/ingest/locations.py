"""Giving each row of a source its place in the working CRS, or a reason why it has none."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import shapely
from numpy.typing import NDArray

from storage.common.arrays import Mask, Shapes
from storage.common.errors import InputError
from storage.common.notes import Note
from storage.common.parallel import by_chunks
from storage.ingest.projection import (
    Placed,
    Points,
    Projection,
    are_finite,
    choose_working_crs,
    crs_of,
    require_true_scale,
)
from storage.ingest.shapes import are_invalid, first_vertices, polygonal, read_shapes, repair
from storage.sources.source import Source
from storage.warehouse.crs import WorkingCrs
from storage.warehouse.frames import binary_array


@dataclass(frozen=True)
class Located:
    columns: dict[str, pa.Array]
    """`x` and `y`, or `geometry` as WKB."""
    faults: dict[str, Mask]
    """Reasons for rejection; a row gets the first that applies."""
    swapped: Mask
    invalid: Mask


@dataclass
class Locator:
    """Locates one source, a batch at a time. With no working CRS yet, its first batch sets one."""

    source: Source
    working: WorkingCrs | None
    wanted_crs: str | None
    notes: list[Note] = field(default_factory=list)
    _crs_by_file: dict[int, str] = field(default_factory=dict)

    def locate(self, rows: pa.Table, file: int, declared_crs: str | None) -> Located:
        if "geometry" in rows.column_names:
            return self._locate_shapes(rows["geometry"], file, declared_crs)
        points = np.column_stack([rows[axis].to_numpy() for axis in "xy"])
        placed, _ = self._place(points, file, declared_crs)
        return Located(_xy(placed.points), placed.faults, placed.swapped, np.zeros(len(rows), bool))

    def _locate_shapes(self, cells: pa.ChunkedArray, file: int, declared: str | None) -> Located:
        shapes = read_shapes(cells)
        unreadable = shapely.is_missing(shapes) & cells.is_valid().to_numpy()
        srids = np.unique(shapely.get_srid(shapes))
        if len(srids := srids[srids > 0]) > 1:
            raise InputError(f"Its geometry mixes the SRIDs {srids.tolist()}. Convert it to one.")
        declared = f"EPSG:{srids[0]}" if len(srids) else declared

        placed, projection = self._place(first_vertices(shapes), file, declared)
        faults = {"unreadable geometry": unreadable, **placed.faults}
        shapes[np.logical_or.reduce(list(faults.values()))] = None
        shape = self.source.standard.shape
        if shape == "point" and self.source.wide:  # its rows are the totals of areas
            shapes = _inner_points(shapes)
        done = by_chunks(partial(_conform, projection, shape), shapes, placed.swapped, at_least=200)
        values, invalid, broken = map(np.concatenate, zip(*done, strict=True))
        faults["coordinates out of range"] = faults["coordinates out of range"] | broken
        if shape == "point":
            return Located(_xy(values), faults, placed.swapped, invalid)
        if shape == "polygon":
            faults["not a polygon"] = ~values.astype(bool)
        return Located({"geometry": binary_array(values)}, faults, placed.swapped, invalid)

    def _place(
        self, points: Points, file: int, declared: str | None
    ) -> tuple[Placed, Projection | None]:
        absent = ~are_finite(points)
        if absent.all():
            nothing = np.zeros(len(points), bool)
            faults = {"missing location": absent, "coordinates out of range": nothing}
            return Placed(points, nothing, faults), None
        is_first = file not in self._crs_by_file
        if is_first:
            self._crs_by_file[file] = crs_of(points, self.source.crs, declared)
        crs = self._crs_by_file[file]
        self.working = self.working or choose_working_crs(points, crs, self.wanted_crs)
        projection = Projection(crs, self.working, self.source.max_distance_km * 1000)
        placed = projection.place(points)
        if is_first:
            sound = ~np.logical_or.reduce(list(placed.faults.values()))
            if self.working.extent is None:
                require_true_scale(placed.points[sound], self.working.crs)
            doubts = projection.doubts(points[sound & ~placed.swapped])
            self.notes += [note for note in doubts if note not in self.notes]
        return placed, projection


def _conform(
    projection: Projection | None, wanted: str, shapes: Shapes, swapped: Mask
) -> tuple[NDArray[Any], Mask, Mask]:
    """Shapes as they are stored; which were invalid; and which could not be projected."""
    shapes = shapes.copy()  # Shapely locks the array that it works on, and its other views
    # Projecting can hide a flaw that the file has, or make one that it has not.
    was_invalid = are_invalid(shapes)
    if projection:
        shapes[swapped] = shapely.transform(shapes[swapped], np.fliplr)
        shapes = shapely.transform(shapes, projection)
    broken = _has_infinite_vertex(shapes)
    shapes[broken] = None
    shapes, invalid = repair(shapes)
    if wanted == "point":
        centres = shapely.centroid(shapes)
        values = np.column_stack([shapely.get_x(centres), shapely.get_y(centres)])
    else:
        values = shapely.to_wkb(polygonal(shapes) if wanted == "polygon" else shapes)
    return values, invalid | was_invalid, broken


def _inner_points(shapes: Shapes) -> Shapes:
    """Each shape's centroid, or another point inside it where that lies outside."""
    shapes, _ = repair(shapes)
    centres = shapely.centroid(shapes)
    is_outside = (shapely.get_dimensions(shapes) == 2) & ~shapely.contains(shapes, centres)
    centres[is_outside] = shapely.point_on_surface(shapes[is_outside])
    return np.asarray(centres)


def _xy(points: Points) -> dict[str, pa.Array]:
    return {axis: pa.array(points[:, i], from_pandas=True) for i, axis in enumerate("xy")}


def _has_infinite_vertex(shapes: Shapes) -> Mask:
    return np.asarray(~shapely.is_missing(shapes) & ~np.isfinite(shapely.length(shapes)))
