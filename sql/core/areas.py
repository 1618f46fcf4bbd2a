"""Reading a study's areas, which are always in the order of their ids."""

import numpy as np
import pandas as pd
import shapely

from models.geometry.locate import locate
from sql.core import engine
from storage.common.arrays import Shapes
from storage.common.errors import InputError, listing
from storage.warehouse import Warehouse


def area_ids(db: Warehouse, path: str) -> list[str]:
    """The ids in a table of areas, in order."""
    areas = engine.table(db, path)
    if "id" not in areas.columns:
        raise InputError(f"{path} has no `id` column to match commutes to. Map one.")
    ids = engine.fetch(db, areas.select("id")).id
    if (wrong := ids.isna() | ids.duplicated()).any():
        raise InputError(
            f"In {path}, ids are missing or repeated, such as {listing(ids[wrong].fillna(''))}. "
            "Give each area one row."
        )
    return sorted(ids)


def read_areas(db: Warehouse, path: str, *columns: str) -> pd.DataFrame:
    """Areas by `id`, in order, with those of `columns` that they have.

    `geometry` is None where there is none, and `land_km2` is by default the shape's.
    """
    areas = engine.with_figures(db, path, [*columns, "land_km2"]).rename(str.lower)
    present = [name for name in (*columns, "land_km2", "geometry") if name in areas.columns]
    found = engine.fetch(db, areas.select("id", *present)).set_index("id").loc[area_ids(db, path)]
    if "geometry" not in found:
        found["geometry"] = None
    if "land_km2" not in found:
        found["land_km2"] = shapely.area(found.geometry.to_numpy()) / 1e6
    return found.assign(land_km2=pd.to_numeric(found.land_km2, errors="coerce").astype(float))


def centres_km(areas: pd.DataFrame) -> np.ndarray | None:
    """The centroids of `read_areas`; None unless every area has one."""
    centres = shapely.get_coordinates(shapely.centroid(areas.geometry.to_numpy())) / 1000
    return centres if len(centres) == len(areas) else None


def outlines(db: Warehouse, path: str) -> pd.Series:
    """`geometry` by `id`."""

    def read() -> pd.Series:
        rows = engine.table(db, path).select("id", "geometry").order_by("id")
        return engine.fetch(db, rows).set_index("id").geometry

    return db.once(path, "outlines", read).copy()


def holding(areas: pd.Series, shapes: Shapes) -> pd.Series:
    """For each shape, the id among `outlines` in which its middle lies; NaN if in none."""
    x, y = shapely.get_coordinates(shapely.point_on_surface(shapes)).T
    return pd.Series(areas.index).reindex(locate(x, y, areas.to_numpy())).reset_index(drop=True)
