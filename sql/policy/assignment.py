"""Placing permits and sales in their area and on their side of a policy."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cache, partial

import numpy as np
import pandas as pd
import shapely

from estimators.verdicts.trimming import NO_CONTROL_LAND
from models.geometry.locate import NOWHERE, PointGrid, Polygons, locate
from sql.core import engine
from sql.core.areas import outlines
from sql.policy.division import Division, classes_of, pick
from storage.common.arrays import Floats, Indices, Mask, Shapes
from storage.common.errors import InputError
from storage.common.notes import Note
from storage.common.parallel import one_ahead, together
from storage.warehouse import Warehouse

OUTSIDE_AREAS = "outside the areas"
IN_HOLE = "in the policy's excluded polygons"

_NOTABLE_SHARE = 0.1
_SLIVERS = 0.01


@dataclass(frozen=True)
class Snap:
    """Moves a point that is in no parcel to the centroid of the nearest, as that classes it."""

    parcels: Shapes
    within_m: float

    def __call__(self, x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
        astray = np.flatnonzero(locate(x, y, self.parcels) == NOWHERE)
        (point, parcel), gaps = shapely.STRtree(self.parcels).query_nearest(
            shapely.points(x[astray], y[astray]), self.within_m, return_distance=True
        )
        order = np.lexsort((parcel, point))
        first = order[np.unique(point[order], return_index=True)[1]]
        moved, centres = astray[point[first]], shapely.centroid(self.parcels[parcel[first]])
        x, y, distance_m = x.copy(), y.copy(), np.full(len(x), np.nan)
        x[moved], y[moved] = shapely.get_x(centres), shapely.get_y(centres)
        distance_m[moved] = gaps[first]
        return x, y, distance_m


@dataclass(frozen=True)
class Hole:
    """Polygons whose rows are left out, always or before a date."""

    shapes: Shapes
    before: date | None


def assign(
    db: Warehouse,
    points: str,
    areas: str,
    division: Division | None = None,
    snap: Snap | None = None,
    hole: Hole | None = None,
) -> Iterator[pd.DataFrame]:
    """One row of `ASSIGNMENT` for each row of `points`, in their order."""
    places = outlines(db, areas)
    ids = pd.Categorical(places.index)
    edges = cache(partial(Polygons, places.to_numpy()))
    land = division.locator(db) if division else None
    holes = Polygons(hole.shapes) if hole else None
    classes = division.classes(db) if division else classes_of([(None, None, None)])
    classes["exclusion"] = classes.exclusion.cat.add_categories([OUTSIDE_AREAS, IN_HOLE])

    def place(batch: pd.DataFrame) -> pd.DataFrame:
        x, y, moves = batch.x.to_numpy(), batch.y.to_numpy(), {}
        if snap:
            x, y, moves["snapped_m"] = snap(x, y)
        grid = PointGrid(x, y)

        def in_areas() -> Indices:
            return np.asarray(ids.take(grid.locate(edges()), allow_fill=True).codes)

        # Every policy asks this of the same points, unless it has moved some.
        question = "area", areas, *batch.row_id.head(1)
        area, piece = together(
            in_areas if snap else partial(db.once, points, question, in_areas),
            partial(land, grid, x, y) if land else partial(np.full, len(x), NOWHERE),
        )
        rows = pick(classes, piece)
        if hole and holes:
            is_early = batch.date < pd.Timestamp(hole.before) if hole.before else True
            _leave_out(rows, (grid.locate(holes) != NOWHERE) & is_early, IN_HOLE)
        _leave_out(rows, area == NOWHERE, OUTSIDE_AREAS)
        named = pd.Categorical.from_codes(area, dtype=ids.dtype, validate=False)
        return rows.assign(row_id=batch.row_id, area=named, **moves)

    source = engine.table(db, points).select("row_id", "x", "y", *["date"] * bool(hole))
    has_control = False
    for rows in one_ahead(place, engine.batches(db, source)):
        has_control = has_control or not rows.treated.all()
        yield rows
    if division and not has_control and "began" not in classes:
        _require_control_land(division.sampled(db, areas).treated.dropna())


def placing_notes(db: Warehouse, assignment: str, points: str, areas: str) -> Iterator[Note]:
    rows = engine.table(db, assignment)
    counts = rows.aggregate(
        n=rows.count(),
        inside=rows.area.count(),
        moved=rows.snapped_m.count(),
        control=(~rows.treated).mean(),
        dated=rows.began.count(),
    )
    ((total, inside, moved, control, dated),) = engine.rows(db, counts)
    if not dated and 0 < (control or 0) < _SLIVERS:
        yield Note(
            f"Under {_SLIVERS:.0%} of the rows of '{points}' lie on control land, which may be "
            f"only slivers between the layers. {NO_CONTROL_LAND}"
        )
    if moved:
        yield Note(f"Moved {moved:,} point(s) to the nearest parcel.", "info")
    if (outside := total - inside) > _NOTABLE_SHARE * total:
        yield Note(
            f"{outside:,} of the {total:,} rows of '{points}' ({outside / total:.0%}) lie in no "
            f"area of '{areas}'. Unless that is meant, add the missing areas."
        )


def _require_control_land(is_treated: pd.Series) -> None:
    if len(is_treated) and is_treated.mean() > 1 - _SLIVERS:
        raise InputError(
            "The policy leaves no control land within the areas, so there is nothing here to "
            f"compare with. If that is not meant, check its filters. {NO_CONTROL_LAND}"
        )


def _leave_out(rows: pd.DataFrame, which: Mask, reason: str) -> None:
    rows.loc[which, "exclusion"] = reason
    rows.loc[which, "treated"] = pd.NA
