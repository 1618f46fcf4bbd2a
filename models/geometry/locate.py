"""Which polygon each point lies in.

DuckDB's spatial join tests a point against every edge of a candidate polygon. Here points are
bucketed on a grid, and only those near an edge are each tested, against an indexed polygon.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import shapely
from numpy.typing import NDArray

from storage.common.arrays import Floats, Indices, Mask, Shapes
from storage.common.parallel import CORES

NOWHERE = -1
_STRIP_VERTICES = 2_000
_PAIRS_PER_TASK = 200_000


class Polygons:
    """Polygons in order of precedence. Edges count as inside; missing shapes hold nothing."""

    def __init__(self, shapes: Shapes) -> None:
        parts, owners = _parts(np.asarray(shapes, dtype=object))
        solid = shapely.area(parts) > 0
        parts, owners = parts[solid], owners[solid]
        self.vertices, part = shapely.get_coordinates(parts, return_index=True)
        self.is_edge = part[1:] == part[:-1]
        """Whether a vertex leads to the next. A jump to a hole counts too, at no risk."""
        is_large = shapely.get_num_coordinates(parts) > _STRIP_VERTICES
        strips = [
            (strip, box, owner)
            for part, owner in zip(parts[is_large], owners[is_large], strict=True)
            for strip, box in _strips(*_rings(part), *shapely.bounds(part)[::2])
        ]
        self.shapes: Shapes = np.append(parts[~is_large], [strip for strip, _, _ in strips])
        self.boxes: Floats = np.vstack(
            [shapely.bounds(parts[~is_large]), *(b for _, b, _ in strips)]
        )
        self.owners: Indices = np.append(owners[~is_large], [o for _, _, o in strips]).astype(int)


class PointGrid:
    def __init__(self, x: Floats, y: Floats) -> None:
        self._side = int(np.clip(np.sqrt(len(x) / 4), 1, 1024))
        # Cell edges follow the bulk of the points, so that a stray one does not stretch the grid.
        sample = np.stack([x[:: len(x) // 10_000 + 1], y[:: len(x) // 10_000 + 1]])
        sample = sample[:, np.isfinite(sample).all(axis=0)]
        low, high = np.quantile(sample, [0.001, 0.999], axis=1) if sample.size else np.zeros((2, 2))
        self._origin, self._scale = low, self._side / np.maximum(high - low, 1e-6)
        self._x, self._y, self._cells = x, y, self._cell(y, 1) * self._side + self._cell(x, 0)
        self._witness = np.full(self._side**2, NOWHERE, np.int32)
        """A point in each cell that has any."""
        self._witness[self._cells] = np.arange(len(x), dtype=np.int32)

    def locate(self, polygons: Polygons) -> Indices:
        """For each point, the first polygon that holds it, or `NOWHERE`."""
        # Along a row, cells that no edge parts have one answer, and any of their points finds it.
        crossed = self._crossed(polygons)
        stretch = np.cumsum(crossed | np.append(True, crossed[:-1]), dtype=np.int32)
        clear = np.flatnonzero(~crossed & (self._witness != NOWHERE))
        witnesses = self._witness[clear[np.diff(stretch[clear], prepend=-1) > 0]]
        chosen = np.append(np.flatnonzero(crossed[self._cells]), witnesses)
        keys = np.sort(self._cells[chosen] << 32 | chosen)  # a faster argsort
        chosen, cells = keys & 0xFFFFFFFF, keys >> 32
        answers = self._test(polygons, chosen, cells)

        by_stretch = np.empty(stretch[-1] + 1, np.int32)
        by_stretch[stretch[cells]] = answers
        found = by_stretch[stretch][self._cells]
        found[chosen] = answers
        return np.asarray(found, np.intp)

    def _crossed(self, polygons: Polygons) -> Mask:
        """The cells that an edge's bounding box touches, and those that take missing points."""
        side = self._side
        x, y = (self._cell(polygons.vertices[:, axis], axis) for axis in (0, 1))
        at = np.flatnonzero(polygons.is_edge & ((x[1:] != x[:-1]) | (y[1:] != y[:-1])))
        left, right = np.sort([x[at], x[at + 1]], axis=0)
        bottom, top = np.sort([y[at], y[at + 1]], axis=0)

        def corners(*pairs: tuple[Indices, Indices]) -> Indices:
            flat = np.concatenate([row * (side + 1) + column for row, column in pairs])
            return np.bincount(flat, minlength=(side + 1) ** 2).reshape(side + 1, -1)

        steps = corners((bottom, left), (top + 1, right + 1))
        steps -= corners((bottom, right + 1), (top + 1, left))
        crossed = steps.cumsum(axis=0).cumsum(axis=1)[:side, :side] > 0
        crossed[y, x] = crossed[0] = crossed[:, 0] = True
        return np.asarray(crossed.ravel())

    def _test(self, polygons: Polygons, chosen: Indices, cells: Indices) -> Indices:
        """The answer for each of some points, which are in order of their cells."""
        all_x, all_y = self._x[chosen], self._y[chosen]
        shape, start, count = self._runs(polygons.boxes, cells)
        # Each shape belongs to one task, as GEOS cannot share a prepared shape among threads.
        work = np.cumsum(np.bincount(shape, count + 20, len(polygons.shapes))) // _PAIRS_PER_TASK
        cuts = np.flatnonzero(np.diff(work[shape])) + 1

        def test(runs: Indices) -> tuple[Indices, Indices]:
            points, which = _expand(start[runs], count[runs]), np.repeat(shape[runs], count[runs])
            x, y = all_x[points], all_y[points]
            inside = (x >= polygons.boxes[:, 0][which]) & (x <= polygons.boxes[:, 2][which])
            points, which, x, y = points[inside], which[inside], x[inside], y[inside]
            used = polygons.shapes[np.unique(shape[runs])]
            shapely.prepare(used)
            inside = shapely.intersects_xy(polygons.shapes[which], x, y)
            shapely.destroy_prepared(used)
            return points[inside], polygons.owners[which[inside]]

        unset = np.iinfo(np.intp).max
        best = np.full(len(chosen), unset)
        with ThreadPoolExecutor(CORES) as pool:
            for points, owners in pool.map(test, np.split(np.arange(len(shape)), cuts)):
                np.minimum.at(best, points, owners)
        return np.where(best == unset, NOWHERE, best)

    def _cell(self, values: Floats, axis: int) -> NDArray[np.int64]:
        scaled = (values - self._origin[axis]) * self._scale[axis]
        np.fmin(np.fmax(scaled, 0, out=scaled), self._side - 1, out=scaled)
        return np.asarray(scaled.astype(np.int64))

    def _runs(self, boxes: Floats, cells: Indices) -> tuple[Indices, Indices, Indices]:
        """For each box and each grid row that it crosses, the run of points in its cells."""
        starts = np.append(0, np.cumsum(np.bincount(cells, minlength=self._side**2)))
        left, bottom, right, top = (self._cell(boxes[:, i], i % 2) for i in range(4))
        shape = np.repeat(np.arange(len(boxes)), top - bottom + 1)
        row = _expand(bottom, top - bottom + 1) * self._side
        start = starts[row + left[shape]]
        count = starts[row + right[shape] + 1] - start
        return shape[count > 0], start[count > 0], count[count > 0]


def locate(x: Floats, y: Floats, shapes: Shapes) -> Indices:
    """For each point, the index of the first shape that holds it, or `NOWHERE`."""
    return PointGrid(x, y).locate(Polygons(shapes))


def _expand(starts: Indices, counts: Indices) -> Indices:
    """The ranges from each start, joined end to end."""
    offsets = np.repeat(starts - (np.cumsum(counts) - counts), counts)
    return np.asarray(np.arange(len(offsets)) + offsets)


def _parts(shapes: Shapes) -> tuple[Shapes, Indices]:
    """Like `shapely.get_parts`, but without copying the shapes that have only one."""
    is_whole = shapely.get_type_id(shapes) == shapely.GeometryType.POLYGON
    parts, owners = shapely.get_parts(shapes[~is_whole], return_index=True)
    owners = np.append(np.flatnonzero(is_whole), np.flatnonzero(~is_whole)[owners])
    return np.append(shapes[is_whole], parts), owners


def _rings(polygon: shapely.Polygon) -> tuple[Floats, Indices]:
    points, ring = shapely.get_coordinates(shapely.get_rings(polygon), return_index=True)
    return points, ring


def _strips(
    points: Floats, ring: Indices, left: float, right: float, depth: int = 0
) -> Iterator[tuple[shapely.Polygon, Floats]]:
    """Small stand-ins for a large polygon, each of which is exact within one vertical strip.

    Clipping would add rounded vertices, and so move points on or off an edge. Instead, edges that
    touch the strip are kept whole, and the runs between them are cut short. The result may cross
    itself outside the strip, but counting crossings gives the same answer inside it.
    """
    x = points[:, 0]
    is_edge = ring[1:] == ring[:-1]
    touches = is_edge & (np.maximum(x[1:], x[:-1]) >= left) & (np.minimum(x[1:], x[:-1]) <= right)
    needed = np.append(touches | ~is_edge, True) | np.append(True, touches | ~is_edge)
    needed &= np.bincount(ring[1:], touches)[ring] > 0
    shrank = needed.sum() < 0.8 * len(ring)
    points, ring = points[needed], np.cumsum(np.append(0, np.diff(ring[needed]) > 0))
    if len(points) > _STRIP_VERTICES and (shrank or depth < 3):
        middle = (left + right) / 2
        yield from _strips(points, ring, left, middle, depth + 1)
        yield from _strips(points, ring, middle, right, depth + 1)
    else:
        shell, *holes = shapely.linearrings(points, indices=ring)
        box = np.array([left, points[:, 1].min(), right, points[:, 1].max()])
        yield shapely.Polygon(shell, holes), box
