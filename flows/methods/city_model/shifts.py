"""How a scenario changes a city's fundamentals, place by place: its limits, above all."""

from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np
import pandas as pd
import shapely
from pydantic import Field, model_validator

from flows.graph.commutes import NumberOrFormula
from models.city.inversion import Model
from models.city.places import PlaceIds
from sql.city import locations as queries
from sql.city.density_limits import Capacity, capacity, treated_shares
from sql.core.engine import strictly
from storage.common.arrays import Floats, Mask, Shapes
from storage.common.errors import InputError, listing
from storage.common.notes import Note
from storage.common.settings import Settings
from storage.warehouse import Warehouse
from storage.warehouse.guard import Expression

_MOSTLY = 0.9


@dataclass(frozen=True)
class Locations:
    path: str
    """The table that a study's formulas see."""
    rows: pd.DataFrame

    @property
    def ids(self) -> list[str]:
        return list(self.rows.index)


@dataclass(frozen=True)
class Factors:
    """A change that holds however tight the limits are taken to be."""

    where: Mask
    factor: Floats
    like: str | None = None
    notes: tuple[Note, ...] = ()

    @property
    def everywhere(self) -> Floats:
        return np.where(self.where, self.factor, 1)

    def limits(self, model: Model) -> Floats:
        if self.like is not None:
            return model.limits_like(self.like, self.where)
        return model.fundamentals.limit * self.everywhere


class Shift(Settings):
    """A `productivity` or `amenity` block."""

    factor: NumberOrFormula | None = None
    """What it is multiplied by: a number, or SQL over the locations."""
    policy: str | None = None
    """A policy. With `factor`, the change applies to the share of each location that the policy
    treats. Alone, limits follow the floor area that its two zonings allow."""
    where: Expression | None = None
    """SQL that selects the locations to change. By default all are changed."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.factor is None:
            raise ValueError("give a `factor`.")
        return self

    def read(self, db: Warehouse, key: str, locations: Locations, land: str | None) -> Factors:
        """`key` is the block's name, and `land` the table of its policy."""

        def value(part: str, formula: str | None) -> Floats:
            if formula is None:
                return np.ones(len(locations.rows))
            found = queries.evaluated(db, locations.path, locations.ids, f"{key}.{part}", formula)
            return np.asarray(found, float)

        places = PlaceIds(tuple(locations.ids))
        where = value("where", self.where and strictly(self.where)) > 0
        if not where.any():
            raise InputError(f"`{key}.where` selects no location. Check it: {self.where}")
        factor = places.needed(f"{key}.factor", value("factor", self.factor), where)
        if land is None:
            return Factors(where, factor)

        shapes = locations.rows.geometry.to_numpy()
        places.refuse(
            ~(shapely.area(shapes) > 0), f"`{key}.policy` needs a polygon, which is missing"
        )
        notes: list[Note] = []
        if self.factor:
            factor = 1 + treated_shares(db, land, shapes) * (factor - 1)
        else:
            factor, notes = _zoned(db, land, locations.rows, shapes, where)
        if np.allclose(factor[where], 1, rtol=0, atol=1e-12):
            notes.append(Note(f"Policy '{self.policy}' changes the {key} of no location."))
        return Factors(where, factor, notes=tuple(notes))


class Limits(Shift):
    like: Annotated[str, Field(coerce_numbers_to_str=True)] | None = None
    """The id of a place. Limits are raised to its limit per km², and none is lowered."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.like is None) == (self.factor is None and self.policy is None):
            raise ValueError("give either `like`, or else `factor`, `policy` or both.")
        return self

    def read(self, db: Warehouse, key: str, locations: Locations, land: str | None) -> Factors:
        found = super().read(db, key, locations, land)
        if self.like is not None:
            PlaceIds(tuple(locations.ids)).find(self.like)
        return replace(found, like=self.like)


def _zoned(
    db: Warehouse, land: str, rows: pd.DataFrame, shapes: Shapes, where: Mask
) -> tuple[Floats, list[Note]]:
    """The ratio of the floor area allowed, on the share of each location that the maps cover."""
    zoned, notes = capacity(db, land, shapes), []
    ratio = np.divide(zoned.after, zoned.before, out=np.ones(len(shapes)), where=zoned.before > 0)
    # A shape may take in water, which zoning maps leave out.
    land_m2 = np.fmin(shapely.area(shapes), 1e6 * rows.land_km2.where(rows.land_km2 > 0))
    covered = np.minimum(zoned.mapped_m2 / np.asarray(land_m2), 1)
    if (unscaled := where & (zoned.before == 0) & (zoned.after > 0)).any():
        message = f"The old zoning allows no homes in {listing(rows.index[unscaled])}"
        notes.append(Note(f"{message}, so their limits have no ratio, and are unchanged."))
    if (partly := where & (ratio != 1) & (covered < _MOSTLY)).any():
        message = f"The zoning maps cover only part of {listing(rows.index[partly])}"
        notes.append(Note(f"{message}. The rest of each keeps its share of the limit.", "info"))
    hidden = _share_without_a_ratio(zoned, rows)
    if (guessed := where & (ratio != 1) & (hidden > 1 - _MOSTLY)).any():
        notes.append(
            Note(
                "The old zoning gives no floor area to part of "
                f"{listing(rows.index[guessed])}. That land is taken to hold workplaces, and keeps "
                "its share of the limit. Give zones without homes their floor-area ratios."
            )
        )
    return 1 + covered * (1 - hidden) * (ratio - 1), notes


def _share_without_a_ratio(zoned: Capacity, rows: pd.DataFrame) -> Floats:
    """The share of each location's floorspace that may stand on land with no floor-area ratio.

    Such land may be a park or a factory. It holds at most its share of the land, and at most the
    workplaces. A ratio of zero is believed unless it covers most of the location, since tables
    of rules for housing often give industry a zero.
    """
    bare_m2 = zoned.unknown_m2 + zoned.zero_m2 * (zoned.zero_m2 > zoned.mapped_m2 / 2)
    of_land = (pd.Series(bare_m2, rows.index) / zoned.mapped_m2).fillna(0)
    of_people = (rows.jobs / (rows.jobs + rows.residents)).fillna(0)
    return np.asarray(np.minimum(of_land, of_people))
