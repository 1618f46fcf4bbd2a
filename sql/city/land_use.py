"""Parcels' land and floorspace, summed by area and use."""

import pandas as pd
import shapely

from sql.core import columns, engine
from sql.core.areas import holding, outlines
from storage.common.errors import InputError
from storage.warehouse import Warehouse


def parcel_uses(db: Warehouse, source: str, areas: str) -> pd.DataFrame:
    parcels = engine.with_figures(db, source, ["floorspace_m2"]).rename(str.lower)
    if "use" not in parcels.columns or "geometry" not in engine.table(db, areas).columns:
        raise InputError(
            "`parcels` need areas with polygons, and a `use` column that holds a building type, "
            "'vacant', 'open' or 'civic'. Map one with `columns = { use = { sql = \"...\" } }`."
        )
    floorspace = columns.number(parcels, "floorspace_m2")
    rows = engine.fetch(
        db,
        parcels.select(
            "geometry",
            use=parcels.use.cast("string"),
            floorspace_m2=floorspace,
        ),
    )
    if (rows.floorspace_m2 < 0).any():
        raise InputError("Some parcels have a negative `floorspace_m2`. Map those to NULL.")
    shapes = rows.pop("geometry").to_numpy()
    km2 = shapely.area(shapes) / 1e6
    rows = rows.assign(
        area=holding(outlines(db, areas), shapes),
        parcels=1,
        land_km2=km2,
        unmeasured_km2=km2 * rows.floorspace_m2.isna(),
    )
    return rows.groupby(["area", "use"], dropna=False, as_index=False).sum()
