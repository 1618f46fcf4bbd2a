"""How far each sale is from a border, or from the nearest feature.

DuckDB measures a point against every edge of a line, so the distances come from trees.
"""

from collections.abc import Iterator
from copy import copy
from functools import partial

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from models.geometry.locate import NOWHERE, locate
from sql.core import engine
from storage.common.arrays import Floats, Shapes
from storage.common.parallel import by_chunks
from storage.warehouse import Warehouse

# From d away, the nearest of points s apart along a line is at most s^2 / 8d further than the
# line itself. These make that 0.8 mm.
_SPACING_M, _FAR_M = 2.0, 625.0
_AT_ONCE = 20_000


def distances_to(shapes: Shapes, x: Floats, y: Floats) -> Floats:
    """From each point to the nearest shape; zero inside a polygon, and NaN with no shapes."""
    parts = shapely.get_parts(shapely.get_parts(shapes))
    dimension = shapely.get_dimensions(parts)
    lines = shapely.MultiLineString([*parts[dimension == 1], *shapely.get_rings(parts)])
    marks = shapely.get_coordinates([*parts[dimension == 0], lines.segmentize(_SPACING_M)])
    if not (len(marks) and len(x)):
        return np.full(len(x), np.nan)
    # Sliding-midpoint cells are several times faster for points that lie along a curve.
    tree = KDTree(marks, leafsize=32, compact_nodes=False, balanced_tree=False)
    # Neighbours search the same leaves, so taking the points square by square halves the time.
    order, distance_m = np.argsort(_squares(x, y), kind="stable"), np.empty(len(x))
    distance_m[order] = tree.query(np.column_stack([x[order], y[order]]), workers=-1)[0]
    if not lines.is_empty:
        near = order[distance_m[order] < _FAR_M]
        exact = by_chunks(partial(_to_lines, lines), x[near], y[near], at_least=_AT_ONCE)
        distance_m[near] = np.minimum(distance_m[near], np.concatenate(exact))
    if (dimension == 2).any():
        distance_m[locate(x, y, parts[dimension == 2]) != NOWHERE] = 0
    return distance_m


def _squares(x: Floats, y: Floats) -> NDArray[np.uint16]:
    """Each point's square in a grid of 256 by 256. Numbers of 16 bits sort in linear time."""
    column, row = (((v - v.min()) * (255 / (np.ptp(v) + 1))).astype(np.uint16) for v in (x, y))
    return np.asarray(256 * column + row)


def _to_lines(lines: shapely.MultiLineString, x: Floats, y: Floats) -> Floats:
    shapely.prepare(own := copy(lines))  # threads cannot share a prepared shape
    runs = (np.array_split(v, len(v) // _AT_ONCE + 1) for v in (x, y))
    paths = (shapely.shortest_line(own, shapely.points(*run)) for run in zip(*runs, strict=True))
    return np.concatenate([shapely.length(some) for some in paths])


def from_border(
    db: Warehouse, sales: str, assignment: str, border: Shapes
) -> Iterator[pd.DataFrame]:
    for rows in _measured(db, sales, assignment, border):
        sign = 2 * rows.treated.to_numpy(float, na_value=np.nan) - 1
        yield rows.assign(depth_m=sign * rows.distance_m)


def from_features(
    db: Warehouse, sales: str, assignment: str, features: Shapes, radius_m: float
) -> Iterator[pd.DataFrame]:
    """The discs are treated, and their edge is the border."""
    for rows in _measured(db, sales, assignment, features):
        is_unknown = rows.exclusion.notna() | rows.distance_m.isna()
        inside = (rows.distance_m < radius_m).astype("boolean").mask(is_unknown)
        yield rows.assign(treated=inside, depth_m=radius_m - rows.distance_m)


def _measured(db: Warehouse, sales: str, assignment: str, shapes: Shapes) -> Iterator[pd.DataFrame]:
    points = engine.table(db, sales).select("row_id", "x", "y")
    sides = engine.table(db, assignment).drop("zone_group", "snapped_m")
    for at, rows in zip(engine.batches(db, points), engine.batches(db, sides), strict=True):
        yield rows.assign(distance_m=distances_to(shapes, at.x.to_numpy(), at.y.to_numpy()))
