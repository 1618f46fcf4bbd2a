"""A price for each area of a city model, from an index or from any table."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from models.geometry.contiguity import contiguity
from sql.core import columns, engine
from sql.core.areas import centres_km
from sql.core.crosswalks import other_census
from storage.common.arrays import Floats, Mask
from storage.common.errors import InputError, listing
from storage.common.ids import UNMATCHED, positions
from storage.common.notes import Note
from storage.warehouse import Warehouse

_SUMMARY_LEVEL = r"^\d{3}\w{4}US"
"""What the Census Bureau's `GEO_ID` has before the id that its maps use."""
_MOST_FILLED = 0.5


@dataclass(frozen=True)
class Prices:
    values: Floats
    is_filled: Mask
    notes: list[Note]


def prices_by_area(db: Warehouse, path: str, areas: pd.DataFrame, people: Floats) -> Prices:
    """For `read_areas`. One with no price takes its neighbours', if any of its `people` pay it."""
    given, ids = _read(db, path), list(areas.index)
    at = np.array(positions(ids, list(given.index)))
    values = np.append(given.where(given > 0), np.nan)[at]
    if np.isnan(values).all():
        raise InputError(
            f"{path} prices none of the areas, such as {listing(ids, 3)}; its ids are such as "
            f"{listing(given.index, 3)}. Give a positive `price` for the same `areas`."
        )
    strays = given.index.delete(at[at != UNMATCHED])
    remedy = "Use areas of the same census as the prices."
    notes = list(other_census("prices", strays, areas.index[at == UNMATCHED], remedy))

    lacks = np.isnan(values) & (people > 0)
    if not lacks.any():
        return Prices(values, lacks, notes)
    share = people[lacks].sum() / people.sum()
    found = (
        f"{lacks.sum():,} area(s), with {share:.1%} of those who pay it, have no price in {path}: "
        f"{listing(areas.index[lacks])}."
    )
    if share > _MOST_FILLED or centres_km(areas) is None:
        why = "That is too many" if share > _MOST_FILLED else "The areas need shapes"
        hints = "".join(f" {note.message}" for note in notes)
        raise InputError(f"{found} {why} to fill from neighbours. Give more prices.{hints}")
    filled = np.where(lacks, _from_neighbours(values, areas), values)
    return Prices(filled, lacks, [*notes, Note(f"{found} Each takes the mean of its neighbours.")])


def _read(db: Warehouse, path: str) -> pd.Series:
    table = engine.with_figures(db, path, ["price"]).rename(str.lower)
    key = "id" if "id" in table.columns else "area"
    if not {key, "price"} <= set(table.columns):
        raise InputError(
            f"{path} needs the columns `id` and `price`. Map them, as in "
            'columns = { id = "GEO_ID", price = "DP04_0134E" }.'
        )
    price = columns.finite(columns.number(table, "price"))
    rows = engine.fetch(db, table.select(id=table[key].cast("string"), price=price))
    rows = rows.dropna(subset="id")
    ids = rows.id.str.replace(_SUMMARY_LEVEL, "", regex=True)
    if ids.duplicated().any():
        raise InputError(
            f"{path} has several prices for {listing(ids[ids.duplicated()].unique())}. Keep one "
            "for each area, with the source's `where`."
        )
    return rows.price.astype(float).set_axis(ids)


def _from_neighbours(values: Floats, areas: pd.DataFrame) -> Floats:
    """The geometric mean of the priced areas that each touches; or else the nearest one's price."""
    is_priced, centres = np.isfinite(values), centres_km(areas)
    assert centres is not None
    nearest = values[is_priced][KDTree(centres[is_priced]).query(centres)[1]]
    pairs = contiguity(areas.geometry.to_numpy(), corners=True)
    area, other = np.vstack([pairs, pairs[:, ::-1]]).T
    logs = pd.Series(np.log(values[other])).groupby(area).mean().reindex(range(len(values)))
    return np.asarray(np.where(logs.isna(), nearest, np.exp(logs)))
