"""Parcels' land and floorspace, summed by area and use."""

import ibis
import pandas as pd
import shapely

from sql import engine
from sql.locate import NOWHERE, PointGrid, Polygons
from storage.errors import InputError
from storage.tables import Column, Table
from storage.warehouse import Warehouse

PARCEL_USES = Table(
    "derived",
    "parcel_uses",
    "Parcels' land and floorspace, by area and use. A parcel counts where its middle lies.",
    (
        Column("area", "VARCHAR", "The area; NULL for parcels that lie in none."),
        Column("use", "VARCHAR", "The parcels' `use`."),
        Column("parcels", "BIGINT", "How many there are."),
        Column("land_km2", "DOUBLE", "Their land."),
        Column("floorspace_m2", "DOUBLE", "The floorspace of those that state it."),
        Column("unmeasured_km2", "DOUBLE", "The land of those that do not."),
    ),
)


def parcel_uses(db: Warehouse, parcels: ibis.Table, areas: ibis.Table) -> pd.DataFrame:
    names = {name.lower(): name for name in parcels.columns}
    if "use" not in names or "geometry" not in areas.columns:
        raise InputError(
            "`parcels` need areas with polygons, and a `use` column that holds a building type, "
            "'vacant', 'open' or 'civic'. Map one with `columns = { use = { sql = \"...\" } }`."
        )
    floorspace = parcels[names["floorspace_m2"]] if "floorspace_m2" in names else ibis.null(float)
    rows = engine.fetch(
        db,
        parcels.select(
            "geometry",
            use=parcels[names["use"]].cast("string"),
            floorspace_m2=floorspace.try_cast("float64"),
        ),
    )
    if (rows.floorspace_m2 < 0).any():
        raise InputError("Some parcels have a negative `floorspace_m2`. Map those to NULL.")
    places = engine.fetch(db, areas.select("id", "geometry").order_by("id"))
    shapes = rows.pop("geometry").to_numpy()
    middles = shapely.get_coordinates(shapely.point_on_surface(shapes))
    found = PointGrid(*middles.T).locate(Polygons(places.geometry.to_numpy()))
    km2 = shapely.area(shapes) / 1e6
    rows = rows.assign(
        area=pd.Series(places.id.to_numpy()[found]).where(found != NOWHERE),
        parcels=1,
        land_km2=km2,
        unmeasured_km2=km2 * rows.floorspace_m2.isna(),
    )
    return rows.groupby(["area", "use"], dropna=False, as_index=False).sum()
