"""Traits of areas that may explain where displaced building came from."""

import numpy as np
import pandas as pd
import shapely

from models.geometry.locate import NOWHERE, locate
from sql.core import engine
from sql.core.areas import outlines
from storage.common.arrays import Floats
from storage.common.errors import InputError
from storage.warehouse import Warehouse


def area_traits(
    db: Warehouse,
    areas: str,
    centre: str | None = None,
    ramps: str | None = None,
    urban_extent: str | None = None,
    parcels: str | None = None,
) -> pd.DataFrame:
    """`parcels` is a policy's `PARCELS` table; the other three are features."""
    places = outlines(db, areas)
    shapes, traits = places.to_numpy(), pd.DataFrame({"area": places.index})
    for name, features in (("centre_m", centre), ("ramp_m", ramps)):
        if features is not None:
            targets = _centroids(engine.shapes(db, features))
            traits[name] = _nearest(targets, _centroids(shapes), norm=1)
    if urban_extent is not None:
        if not (extent := shapely.union_all(engine.shapes(db, urban_extent))).area:
            raise InputError("`traits.urban_extent` has no polygons. Name a source that has.")
        traits["outside_km2"] = shapely.area(shapely.difference(shapes, extent)) / 1e6
    if parcels is not None:
        classed = engine.fetch(db, engine.table(db, parcels).drop_null("treated"))
        place = locate(classed.x.to_numpy(), classed.y.to_numpy(), shapes)
        gaps = pd.Series(_distance_to_other_status(classed))
        traits["concentration_m"] = gaps.groupby(place).mean().drop(NOWHERE, errors="ignore")
    return traits


def _nearest(targets: Floats, points: Floats, norm: int) -> Floats:
    from scipy.spatial import KDTree  # slow to import, and most studies ask for no traits

    return np.asarray(KDTree(targets).query(points, p=norm)[0])


def _centroids(shapes: object) -> Floats:
    return np.asarray(shapely.get_coordinates(shapely.centroid(shapes)))


def _distance_to_other_status(parcels: pd.DataFrame) -> Floats:
    points, treated = parcels[["x", "y"]].to_numpy(), parcels.treated.to_numpy(bool)
    distance_m = np.full(len(points), np.nan)
    if treated.any() and not treated.all():
        for side in (treated, ~treated):
            distance_m[side] = _nearest(points[~side], points[side], norm=2)
    return distance_m
