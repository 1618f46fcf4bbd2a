"""Laying several maps over one another, to find how much land and which permits share each class.

Land is reduced to points that each stand for some hectares: the centroids of the parcels, or else
one point in each of the faces into which all the maps' edges cut the plane. Those points and the
permits are then placed on every map in the same way.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from models.geometry.locate import PointGrid, Polygons
from sql.core import engine
from storage.common.arrays import Indices, Shapes
from storage.warehouse import Warehouse

_M2_PER_HECTARE = 1e4
_SLIVER_M2 = 0.01


@dataclass(frozen=True)
class Layer:
    """Polygons and what is true within each. Where they overlap, the first one holds."""

    shapes: Shapes
    traits: pd.DataFrame

    @classmethod
    def of(cls, rows: pd.DataFrame, **traits: object) -> "Layer":
        """The `geometry` of some rows, each with the given traits."""
        return cls(rows.geometry.to_numpy(), rows[[]].assign(**traits).reset_index(drop=True))


def parcel_points(db: Warehouse, parcels: str) -> pd.DataFrame:
    """The `x`, `y` and `hectares` of each parcel."""
    table = engine.table(db, parcels)
    centre, hectares = table.geometry.centroid(), table.geometry.area() / _M2_PER_HECTARE
    points = table.select("row_id", x=centre.x(), y=centre.y(), hectares=hectares)
    return engine.in_order(engine.fetch_many(db, points))


def face_points(layers: Sequence[Layer]) -> pd.DataFrame:
    """The same for each face, so that land which several polygons cover is counted once."""
    polygons = shapely.get_parts(np.concatenate([layer.shapes for layer in layers]))
    edges = shapely.get_parts(
        shapely.union_all(shapely.multilinestrings(shapely.get_rings(polygons)))
    )
    faces = shapely.get_parts(shapely.polygonize(edges))
    faces = faces[shapely.area(faces) > _SLIVER_M2]
    x, y = shapely.get_coordinates(shapely.point_on_surface(faces)).T
    return pd.DataFrame({"x": x, "y": y, "hectares": shapely.area(faces) / _M2_PER_HECTARE})


def overlaid(
    layers: Sequence[Layer], ground: pd.DataFrame, permits: pd.DataFrame
) -> tuple[pd.DataFrame, Indices]:
    """A row for each combination of polygons that occurs, and the row of each permit.

    The rows have `hectares`, and every layer's traits, which are missing outside that layer.
    """
    x, y = (np.concatenate([ground[axis], permits[axis]]) for axis in "xy")
    grid = PointGrid(x, y)
    within = pd.DataFrame({n: grid.locate(Polygons(one.shapes)) for n, one in enumerate(layers)})
    row = within.groupby(list(within), sort=False).ngroup().to_numpy()
    distinct = within[~pd.Index(row).duplicated()]
    traits = [
        one.traits.reindex(distinct[n]).reset_index(drop=True) for n, one in enumerate(layers)
    ]
    hectares = np.bincount(row[: len(ground)], ground.hectares, len(distinct))
    return pd.concat(traits, axis=1).assign(hectares=hectares), row[len(ground) :]
