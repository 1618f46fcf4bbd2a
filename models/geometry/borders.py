"""The line where treated land meets control land, and the bands along it.

Layers that should share an edge seldom do. A zone that ends at the coast leaves slivers of "control
land" along it, and neighbouring zones leave cracks. So cracks are closed, and an edge is border
only where the land on each side of it has some width.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
import shapely
from shapely import Geometry

from storage.common.arrays import Shapes
from storage.common.parallel import by_chunks

_TOUCHING_M = 0.005


@dataclass(frozen=True)
class Sides:
    treated: Geometry
    control: Geometry
    treated_width_m: float
    control_width_m: float

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "Sides":
        rows = rows.sort_values("treated", ascending=False)
        return cls(*rows.geometry, *rows.least_width_m)

    @property
    def rows(self) -> pd.DataFrame:
        widths, shapes = [self.treated_width_m, self.control_width_m], [self.treated, self.control]
        return pd.DataFrame({"treated": [True, False], "least_width_m": widths, "geometry": shapes})


def dry_land(areas: Shapes, water: Shapes, gap_m: float) -> Geometry:
    return _polygons(_closed(_union(areas), gap_m) - _union(water))


def divide(
    land: Geometry, treated: Shapes, control: Shapes | None, gap_m: float, sliver_m: float
) -> Sides:
    """With no `control`, all other land is control. A street between the sides is control."""
    inside, width = _union(treated), max(gap_m, sliver_m)
    if control is None:
        inside = _polygons(_closed(inside, gap_m) & land)
        # Streets are then control land too, and must not pass for a side.
        return Sides(inside, _polygons(land - inside), sliver_m, width)
    outside = _polygons(_union(control) - inside)
    both = _polygons(_closed(inside | outside, width) & land)
    inside = _polygons(_polygons(_closed(inside, gap_m) - outside) & land)
    parts = shapely.get_parts(_polygons(both - inside))
    shapely.prepare(outside)
    outside = shapely.MultiPolygon([*parts[shapely.intersects(outside, parts)]])
    return Sides(inside, outside, sliver_m, sliver_m)


def border(sides: Sides) -> Shapes:
    """Lines along which neither side is too narrow."""
    edge = _along(shapely.boundary(sides.treated), sides.treated, sides.treated_width_m)
    lines = _lines(_along(edge, sides.control, sides.control_width_m))
    # Where the sides meet only at a corner, the tolerance leaves a speck.
    return np.asarray(lines[shapely.length(lines) > 10 * _TOUCHING_M])


def bands(
    origin: Shapes, sides: Sides, wanted: Sequence[tuple[str, bool, float, float]]
) -> pd.DataFrame:
    """`BANDS` around the border or the features, for each (band, treated, low_m, high_m)."""
    rows = pd.DataFrame(wanted, columns=["band", "treated", "low_m", "high_m"])
    reach = {0.0: shapely.Polygon()}
    for near, far in pairwise(sorted({0.0, *rows.low_m, *rows.high_m})):
        reach[far] = reach[near].buffer(far - near) if near else within(origin, far)
    shapes = [
        _polygons((reach[high] - reach[low]) & (sides.treated if treated else sides.control))
        for _, treated, low, high in wanted
    ]
    return rows.assign(geometry=shapes)


def within(shapes: Shapes, distance_m: float) -> Geometry:
    """The land within a distance of some shapes."""
    parts = shapely.get_parts(shapely.simplify(shapes, distance_m / 1000))
    is_line = shapely.get_dimensions(parts) == 1
    # Buffering a long, jagged line whole takes time and memory that grow with its square.
    runs = [
        shapely.LineString(points[start : start + 21])
        for points in map(shapely.get_coordinates, parts[is_line])
        for start in range(0, len(points) - 1, 20)
    ]
    grow = partial(shapely.buffer, distance=distance_m, quad_segs=16)
    return _union(np.concatenate(by_chunks(grow, np.append(parts[~is_line], runs), at_least=50)))


def points_along(lines: Shapes, spacing_m: float) -> pd.DataFrame:
    """Points a set distance apart, centred on each line. The shortest line still has one."""
    lengths = shapely.length(lines)
    counts = np.maximum(np.round(lengths / spacing_m), 1).astype(int)
    line = np.repeat(np.arange(len(lines)), counts)
    rank = np.arange(len(line)) - (np.cumsum(counts) - counts)[line]
    along = lengths[line] / 2 + (rank - (counts[line] - 1) / 2) * spacing_m
    x, y = shapely.get_coordinates(shapely.line_interpolate_point(lines[line], along)).T
    return pd.DataFrame({"point": np.arange(len(line)), "x": x, "y": y})


def _along(edge: Geometry, land: Geometry, width_m: float) -> Geometry:
    """The part of an edge that runs along land of at least some width."""
    if edge is None or edge.is_empty:
        return shapely.MultiLineString()
    broad = _grown(_grown(land, -width_m / 2), width_m / 2 + _TOUCHING_M)
    # The tip of a sharp corner is narrow too, but it is short, and has broad land at each end.
    tips = _lines(edge - broad)
    tips = tips[shapely.length(tips) < 20 * width_m]
    shapely.prepare([broad, land])
    for near, share in ((broad, 0), (land, 0.5), (broad, 1)):
        spots = shapely.line_interpolate_point(tips, share, normalized=True)
        tips = tips[shapely.dwithin(near, spots, _TOUCHING_M)]
    return shapely.MultiLineString([*_lines(edge & broad), *tips])


def _closed(shape: Geometry, width_m: float) -> Geometry:
    """With every gap narrower than this filled in."""
    return shape | _grown(_grown(shape, width_m / 2), -width_m / 2) if width_m else shape


def _grown(shape: Geometry, distance_m: float) -> Geometry:
    """Mitred, so that growing undoes shrinking at a corner."""
    return _polygons(shapely.make_valid(shapely.buffer(shape, distance_m, join_style="mitre")))


def _union(shapes: Shapes) -> Geometry:
    return _polygons(shapely.union_all(shapes))


def _polygons(shape: Geometry) -> Geometry:
    return shapely.MultiPolygon([*_parts(shape, 2)])


def _lines(shape: Geometry) -> Shapes:
    return _parts(shapely.line_merge(shapely.MultiLineString([*_parts(shape, 1)])), 1)


def _parts(shape: Geometry, dimension: int) -> Shapes:
    parts = shapely.get_parts(shapely.get_parts(shape))
    is_kept = (shapely.get_dimensions(parts) == dimension) & ~shapely.is_empty(parts)
    return np.asarray(parts[is_kept])
