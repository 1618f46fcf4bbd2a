"""A policy's land, where it is defined by distance from points, lines or polygons."""

import numpy as np
import pandas as pd
import shapely

from models.geometry.borders import within
from sql.policy.land import NEITHER_SIDE

_CLASS = ["treated", "began", "zone_group", "exclusion"]


def by_distance(
    features: pd.DataFrame, within_m: float, control_m: tuple[float, float] | None
) -> pd.DataFrame:
    """`LAND`, from the rows of `zones.picked` in their order. Alike features make one piece."""
    classes = features.filter(_CLASS)
    alike = classes.groupby(list(classes), sort=False, dropna=False).ngroup()
    pieces = classes[~alike.duplicated()].to_dict("records")
    for piece, (_, rows) in zip(pieces, features.groupby(alike, sort=False), strict=True):
        piece |= _reaching(rows.geometry, within_m)
    if control_m:
        gap, ring = (_reaching(features.geometry, reach_m) for reach_m in control_m)
        ring["geometry"] -= gap["geometry"]
        gap["geometry"] -= shapely.union_all([piece["geometry"] for piece in pieces])
        pieces += [gap | {"exclusion": NEITHER_SIDE}] * (control_m[0] > within_m)
        pieces += [ring | {"treated": False}]
    return pd.DataFrame(pieces).assign(piece=np.arange(len(pieces)))


def _reaching(shapes: pd.Series, reach_m: float) -> dict[str, shapely.Geometry | float]:
    parts = shapely.get_parts(shapely.get_parts(shapes.to_numpy()))
    origin = shapely.GeometryCollection([*parts])
    return {"origin": origin, "reach_m": reach_m, "geometry": within(parts, reach_m)}
