"""How a policy divides land between its sides."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date

import ibis
import numpy as np
import pandas as pd
import shapely

from models.geometry.borders import within
from models.geometry.locate import PointGrid, Polygons
from models.geometry.reach import Reaches
from sql.core import engine
from sql.core.areas import outlines
from sql.policy.land import NEITHER_SIDE
from storage.common.arrays import Floats, Indices, Shapes
from storage.warehouse import Warehouse

Locator = Callable[[PointGrid, Floats, Floats], Indices]
"""From a grid and its points to the piece that holds each, or `NOWHERE`."""

_CLASS = ("treated", "zone_group", "exclusion")
_GRID = (np.arange(10) + 0.5) / 10


@dataclass(frozen=True)
class Division:
    land: str
    """The policy's `LAND` table."""
    rest_is_control: bool

    def locator(self, db: Warehouse) -> Locator:
        land = engine.fetch(db, self._pieces(db, "geometry", "origin", "reach_m"))
        if land.reach_m.count():
            return Reaches(land.origin.to_numpy(), land.reach_m.to_numpy(), within).locate
        polygons = Polygons(land.geometry.to_numpy())
        return lambda grid, x, y: grid.locate(polygons)

    def sides(self, db: Warehouse) -> tuple[Shapes, Shapes | None]:
        """The treated pieces; and the control pieces, or None if all the rest is control."""
        land = engine.table(db, self.land)
        control = None if self.rest_is_control else engine.shapes(db, land.filter(~land.treated))
        return engine.shapes(db, land.filter(land.treated)), control

    def sides_between(
        self, db: Warehouse, first: date, last: date
    ) -> tuple[Shapes, Shapes | None, shapely.Geometry]:
        """`sides`, where only land dated from `first` to `last` is treated and later land is
        control; and the land that is left out for an earlier date, or for having none."""
        land = engine.table(db, self.land)

        def shapes(condition: ibis.Value) -> Shapes:
            return engine.shapes(db, land.filter(condition))

        treated = shapes(land.began.between(first, last))
        control = None if self.rest_is_control else shapes(~land.treated | (land.began > last))
        undated = shapely.union_all(shapes(land.treated.isnull()))
        if not undated.is_empty:
            undated -= shapely.union_all(shapes(land.treated))
        return treated, control, shapely.union_all([undated, *shapes(land.began < first)])

    def classes(self, db: Warehouse) -> pd.DataFrame:
        """The class of each piece, and then of the rest, so that `NOWHERE` picks the rest."""
        rows = engine.rows(db, self._pieces(db, "began", *_CLASS))
        rest = (False, None, None) if self.rest_is_control else (None, None, NEITHER_SIDE)
        found, days = classes_of([*(row[1:] for row in rows), rest]), [row[0] for row in rows]
        return found.assign(began=np.array([*days, None], "datetime64[s]")) if any(days) else found

    def sampled(self, db: Warehouse, areas: str) -> pd.DataFrame:
        """The class of land at up to a hundred points spread through each area, and its middle."""
        places = outlines(db, areas)
        shapes = places.to_numpy()
        left, bottom, right, top = shapely.bounds(shapes).T[:, :, None]
        across, up = (grid.ravel() for grid in np.meshgrid(_GRID, _GRID))
        middle = shapely.point_on_surface(shapes)
        x = np.column_stack([left + (right - left) * across, shapely.get_x(middle)])
        y = np.column_stack([bottom + (top - bottom) * up, shapely.get_y(middle)])
        shapely.prepare(shapes)
        inside = shapely.intersects_xy(shapes[:, None], x, y)
        x, y = x[inside], y[inside]
        land = pick(self.classes(db), self.locator(db)(PointGrid(x, y), x, y))
        return land.assign(
            area=places.index.repeat(inside.sum(axis=1)), zone_group=land.zone_group.astype("str")
        )

    def _pieces(self, db: Warehouse, *columns: str) -> ibis.Table:
        return engine.table(db, self.land).order_by("piece").select(*columns)


def classes_of(rows: Sequence[tuple[object, ...]]) -> pd.DataFrame:
    treated, *labels = zip(*rows, strict=True)
    columns = [pd.array(treated, "boolean"), *(pd.Categorical(pd.array(v, "str")) for v in labels)]
    return pd.DataFrame(dict(zip(_CLASS, columns, strict=True)))


def pick(classes: pd.DataFrame, pieces: Indices) -> pd.DataFrame:
    """The row of `Division.classes` for each piece."""
    return pd.DataFrame({name: column.array.take(pieces) for name, column in classes.items()})
