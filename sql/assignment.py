"""Placing permits, sales and parcels in their area and on their side of a policy."""

from dataclasses import dataclass
from datetime import date

import ibis
import numpy as np
import pandas as pd
import shapely

from sql import engine
from sql.land import EXCLUSION, TREATED, ZONE_GROUP
from sql.locate import NOWHERE, PointGrid, Polygons, locate
from storage.arrays import Floats, Shapes
from storage.tables import ROW_ID, Column, Table
from storage.warehouse import Warehouse

ASSIGNMENT = Table(
    "derived",
    "assignment",
    "The area and side of each row of a source of points. On a shared edge the lowest area id "
    "wins, and treated land wins over control.",
    (
        ROW_ID,
        Column("area", "VARCHAR", "The area that it lies in; NULL if none."),
        TREATED,
        ZONE_GROUP,
        EXCLUSION,
        Column("snapped_m", "DOUBLE", "Distance to the parcel that it was moved to, if it was."),
    ),
)
PARCELS = Table(
    "derived",
    "parcels",
    "Each parcel, classed by where its centroid lies.",
    (
        ROW_ID,
        Column("id", "VARCHAR", "The parcel."),
        TREATED,
        ZONE_GROUP,
        EXCLUSION,
        Column("area_m2", "DOUBLE", "Its area."),
        Column("x", "DOUBLE", "Easting of its centroid, in metres."),
        Column("y", "DOUBLE", "Northing of its centroid, in metres."),
    ),
)
LAND_SHARES = Table(
    "derived",
    "land_shares",
    "How much parcel land is on each side of a policy.",
    (
        TREATED,
        ZONE_GROUP,
        Column("parcels", "BIGINT", "Number of parcels."),
        Column("area_km2", "DOUBLE", "Their area."),
        Column("share", "DOUBLE", "Their share of treated and control land; NULL if left out."),
    ),
)

OUTSIDE_AREAS = "outside the areas"


@dataclass(frozen=True)
class Sides:
    land: str
    """The policy's `LAND` table."""
    rest_is_control: bool

    def polygons(self, db: Warehouse) -> Shapes:
        return shapes_of(db, engine.table(db, self.land).order_by("piece"))

    def classify(self, db: Warehouse, located: ibis.Table) -> ibis.Table:
        """Give the columns of their piece to rows that have a `piece`."""
        land = engine.table(db, self.land).select("piece", "treated", "zone_group", "exclusion")
        rows = located.left_join(land, "piece")
        is_rest = rows.piece == NOWHERE
        if self.rest_is_control:
            return rows.mutate(treated=is_rest.ifelse(False, rows.treated))
        return rows.mutate(exclusion=is_rest.ifelse("neither treated nor control", rows.exclusion))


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
    sides: Sides | None = None,
    snap: Snap | None = None,
    hole: Hole | None = None,
) -> ibis.Table:
    """One row of `ASSIGNMENT` for each row of `points`."""
    places = engine.fetch(db, engine.table(db, areas).select("id", "geometry").order_by("id"))
    layers = {"place": Polygons(places.geometry.to_numpy())}
    if sides:
        layers["piece"] = Polygons(sides.polygons(db))
    if hole:
        layers["hole"] = Polygons(hole.shapes)

    def place(batch: pd.DataFrame) -> pd.DataFrame:
        x, y = batch.pop("x").to_numpy(), batch.pop("y").to_numpy()
        if snap:
            x, y, batch["snapped_m"] = snap(x, y)
        grid = PointGrid(x, y)
        return batch.assign(**{key: grid.locate(on).astype(np.int32) for key, on in layers.items()})

    source = engine.table(db, points).select("row_id", "x", "y", *["date"] * bool(hole))
    rows = engine.temporary(db, map(place, engine.batches(db, source)))
    names = pd.DataFrame({"place": np.arange(len(places), dtype=np.int32), "area": places.id})
    rows = rows.left_join(engine.temporary(db, [names]), "place").drop("place_right")
    rows = sides.classify(db, rows) if sides else rows.mutate(exclusion=ibis.null("string"))

    reasons = [(rows.area.isnull(), OUTSIDE_AREAS)]
    if hole:
        is_early = rows.date < hole.before if hole.before else True
        reasons.append(((rows.hole != NOWHERE) & is_early, "in the policy's excluded polygons"))
    rows = rows.mutate(exclusion=ibis.cases(*reasons, else_=rows.exclusion))
    if sides:
        rows = rows.mutate(treated=rows.exclusion.isnull().ifelse(rows.treated, ibis.null("bool")))
    return rows.select(*(name for name in ASSIGNMENT.column_names if name in rows.columns))


def class_parcels(db: Warehouse, parcels: str, sides: Sides) -> ibis.Table:
    table, land = engine.table(db, parcels), Polygons(sides.polygons(db))
    centre = table.geometry.centroid()
    measured = table.select(
        "row_id", "id", area_m2=table.geometry.area(), x=centre.x(), y=centre.y()
    )

    def place(batch: pd.DataFrame) -> pd.DataFrame:
        return batch.assign(piece=PointGrid(batch.x.to_numpy(), batch.y.to_numpy()).locate(land))

    located = engine.temporary(db, map(place, engine.batches(db, measured)))
    return sides.classify(db, located).select(PARCELS.column_names).order_by("row_id")


def land_shares(parcels: ibis.Table) -> ibis.Table:
    sums = parcels.group_by("treated", "zone_group").aggregate(
        parcels=parcels.count(), area_km2=parcels.area_m2.sum() / 1e6
    )
    counted = sums.treated.notnull().ifelse(sums.area_km2, ibis.null("float64"))
    return sums.mutate(share=counted / counted.sum()).order_by("treated", "zone_group")


def shapes_of(db: Warehouse, rows: ibis.Table) -> Shapes:
    return np.asarray(engine.fetch(db, rows.select("geometry")).geometry, dtype=object)
