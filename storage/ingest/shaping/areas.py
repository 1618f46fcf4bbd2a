"""Areas for a study that has no polygons: squares of a grid, or the land around a column's rows."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely

from storage.common.arrays import Floats, Indices, Shapes
from storage.common.errors import InputError, listing, suggest
from storage.common.notes import Note
from storage.common.prose import counted
from storage.readers.sheet import Sheet, name_key, store
from storage.sources.source import Source
from storage.warehouse import Warehouse, temporary_name
from storage.warehouse.crs import LONLAT, WorkingCrs
from storage.warehouse.engine import literal, quote
from storage.warehouse.frames import binary_array

_NOT_TRAITS = {"row_id", "source_file", "id", "x", "y", "geometry", "longitude", "latitude"}
_STEPS_ACROSS = 50
"""An area reaches one or two steps beyond its rows, where so many steps span all the rows."""
_LEAST_STEP_M = 100
_MIXED = 0.25
"""With more of its points nearest to another value's, a column does not describe places."""


def drawn_areas(db: Warehouse, source: Source) -> Sheet:
    """A row for each area: its `id`, its shape, and each column that has one value within it."""
    working = WorkingCrs.of(db)
    points, traits = _points(db, source)
    assert working is not None  # the points have set it
    if source.grid_m:
        shapes, notes = _squares(db, points, source.grid_m), list[Note]()
    else:
        shapes, notes = _territories(db, points, str(source.by))
    firsts = "".join(f", any_value({quote(name)}) AS {quote(name)}" for name in traits)
    centre = f"ST_Transform(ST_Centroid(ST_GeomFromWKB(geometry)), {literal(working.crs)}, "
    centre += f"'{LONLAT}', always_xy := true)"
    drawn = {"id": list(shapes.index), "geometry": binary_array(shapely.to_wkb(shapes.to_numpy()))}
    with db.registered(pa.table(drawn)) as rows:
        table = store(
            db,
            f"""(
            SELECT * EXCLUDE (_area), ST_X({centre}) AS longitude, ST_Y({centre}) AS latitude
            FROM {rows} JOIN (SELECT _area {firsts} FROM {points} GROUP BY _area) ON id = _area
            ORDER BY id)""",
            missing=(),
        )
    said = Note(f"{len(shapes):,} were drawn around the rows of {listing(source.around)}.", "info")
    return Sheet(table, "areas", typed=True, crs=working.crs, notes=(said, *notes))


def _points(db: Warehouse, source: Source) -> tuple[str, list[str]]:
    """A view of every row's `_area`, `x` and `y`; and the columns that never vary in an area."""
    selects, shared = [], None
    for name in source.around:
        columns = db.columns(table := quote("source", name))
        if "geometry" not in columns:
            raise InputError(f"'{name}' has no locations to draw areas around. Map `x` and `y`.")
        if source.grid_m:
            east, north = (f"floor({axis} / {source.grid_m})::BIGINT" for axis in "xy")
            area = f"'E' || {east} || 'N' || {north}"
        elif name_key(source.by) in map(name_key, columns):
            area = f"{quote(str(source.by))}::VARCHAR"
        else:
            hint = suggest(str(source.by), columns)
            raise InputError(f"`by` names '{source.by}', which is no column of '{name}'. {hint}")
        if "x" not in columns:
            inside = "ST_PointOnSurface(geometry)"
            table = f"(SELECT *, ST_X({inside}) AS x, ST_Y({inside}) AS y FROM {table})"
        selects.append(
            f"SELECT * EXCLUDE (geometry, source_file), {area} AS _area FROM {table} "
            "WHERE x IS NOT NULL"
        )
        shared = [column for column in shared or columns if column in columns]
    view = temporary_name("points")
    db.con.execute(f"CREATE TEMP VIEW {view} AS {' UNION ALL BY NAME '.join(selects)}")
    names = [name for name in shared or () if name_key(name) not in _NOT_TRAITS]
    tests = [f"min({quote(name)}) IS NOT DISTINCT FROM max({quote(name)})" for name in names]
    (are_fixed,) = db.rows(
        f"SELECT bool_and(COLUMNS(*)) FROM (SELECT {', '.join([*tests, 'true'])} FROM {view} "
        "WHERE _area IS NOT NULL GROUP BY _area)"
    )
    if are_fixed[-1] is None:
        raise InputError(f"No located row of {listing(source.around)} has a value for `by`.")
    return view, [name for name, is_fixed in zip(names, are_fixed, strict=False) if is_fixed]


def _squares(db: Warehouse, points: str, side_m: float) -> pd.Series:
    """Only squares that hold a row, so that the sea is not counted as land where none is built."""
    cells = db.frame(
        f"SELECT DISTINCT _area, floor(x / {side_m}) AS east, floor(y / {side_m}) AS north "
        f"FROM {points}"
    )
    return pd.Series(_boxes(cells[["east", "north"]].to_numpy(), side_m), cells["_area"])


def _territories(db: Warehouse, points: str, by: str) -> tuple[pd.Series, list[Note]]:
    """Give each piece of land to the value of the nearest row, so each row is in its own area."""
    sites = db.frame(
        f"""
        SELECT x, y, first(_area ORDER BY n DESC, _area) AS area, sum(n) - max(n) AS outvoted
        FROM (
            SELECT round(x, 1) AS x, round(y, 1) AS y, _area, count(*) AS n
            FROM {points} WHERE _area IS NOT NULL GROUP BY ALL
        ) GROUP BY x, y ORDER BY x, y
        """
    )
    xy, (codes, names) = sites[["x", "y"]].to_numpy(), pd.factorize(sites.area)
    land = _land_around(xy)
    edge = _beside_another(xy, codes)
    cells = shapely.get_parts(
        shapely.voronoi_polygons(shapely.multipoints(xy[edge]), extend_to=land, ordered=True)
        if len(names) > 1
        else land
    )
    owners = codes[edge] if len(names) > 1 else np.zeros(len(cells), int)
    whole = pd.Series(shapely.make_valid(cells)).groupby(owners).agg(shapely.union_all)
    shapes = pd.Series(shapely.intersection(whole.to_numpy(), land), names[whole.index])
    notes = [*_misplaced(db, points, by, int(sites.outvoted.sum()), names), *_mixed(xy, codes, by)]
    return shapes, notes


def _land_around(xy: Floats) -> shapely.Geometry:
    """The land that is near any of the points. A few strays do not widen it."""
    low, high = np.quantile(xy, [0.01, 0.99], axis=0)
    step = max(float(max(high - low)) / _STEPS_ACROSS, _LEAST_STEP_M)
    held = shapely.union_all(_boxes(np.unique(np.floor(xy / step), axis=0), step))
    return held.buffer(2 * step, quad_segs=4).buffer(-1.5 * step, quad_segs=4)


def _beside_another(xy: Floats, codes: Indices) -> Indices:
    """The points with a neighbour of another value. The rest have no bearing on any border."""
    from scipy.spatial import Delaunay

    if len(xy) < 4:
        return np.arange(len(xy))
    corners = Delaunay(xy - xy.mean(axis=0), qhull_options="QJ Qbb").simplices
    return np.unique(corners[np.ptp(codes[corners], axis=1) > 0])


def _boxes(cells: Floats, side_m: float) -> Shapes:
    return np.asarray(shapely.box(*(cells * side_m).T, *((cells + 1) * side_m).T))


def _misplaced(
    db: Warehouse, points: str, by: str, outvoted: int, drawn: Sequence[str]
) -> Iterator[Note]:
    if outvoted:
        named = db.rows(f"SELECT DISTINCT _area FROM {points} WHERE _area IS NOT NULL ORDER BY 1")
        lost = sorted({name for (name,) in named} - set(drawn))
        yield Note(
            f"{counted(outvoted, 'row shares', 'rows share')} a point with rows of another `{by}`. "
            "Each point goes to the value that most of its rows have."
            + (f" That leaves no area for {listing(lost)}." if lost else "")
        )
    if unnamed := db.value(f"SELECT count(*) FROM {points} WHERE _area IS NULL"):
        rows = counted(unnamed, "row has", "rows have")
        yield Note(f"{rows} no `{by}`. Such a row counts in the area where it lies, if any.")


def _mixed(xy: Floats, codes: Indices, by: str) -> Iterator[Note]:
    from scipy.spatial import KDTree

    # A value with one point, such as a town's centre, can only have another as its neighbour.
    if (has_fellows := np.bincount(codes)[codes] > 1).any():
        nearest = KDTree(xy).query(xy[has_fellows], k=2)[1][:, 1]
        if (share := np.mean(codes[nearest] != codes[has_fellows])) > _MIXED:
            yield Note(
                f"The values of `{by}` are mixed together on the map: {share:.0%} of points are "
                "nearest to one with another value. Its areas are therefore scattered patches. "
                "Name a column of places, or use `grid_m`."
            )
