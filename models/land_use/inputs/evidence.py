"""One table of areas, from their own columns, a further table and their parcels."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from models.land_use.sets import Sets
from storage.common.errors import InputError, listing
from storage.common.findings import Findings
from storage.common.ids import UNMATCHED, positions
from storage.common.notes import Exclusion, Note

_UNBUILT = ("vacant", "open", "civic")


@dataclass(frozen=True)
class AreaData:
    areas: pd.DataFrame
    """Indexed by id, with the columns that the manual lists."""
    origins: dict[str, str]
    """For a column that was computed, what from."""
    assumed: dict[str, str]
    """Assumptions that have already gone into the columns."""
    commutes: pd.DataFrame | None = None
    """`origin`, `destination`, `workers`, between those ids."""
    travel_times: pd.DataFrame | None = None
    """`origin`, `destination`, `minutes`."""


def assemble(
    frames: Mapping[str, pd.DataFrame], sets: Sets, assumed: Mapping[str, str]
) -> tuple[AreaData, Findings]:
    """`frames` holds `areas`, and any of `table`, `parcels`, `commutes` and `times`."""
    areas, known, origins = _by_id(frames["areas"], "areas"), Findings(), {}
    if "table" in frames:
        areas, known = _with_table(areas, _by_id(frames["table"], "table"))
    if (uses := frames.get("parcels")) is not None:
        summed, left_out = _parcel_columns(uses, areas.index, sets)
        origins = dict.fromkeys([*summed, "floorspace_TYPE", "land_TYPE_km2"], "parcels")
        areas = areas.drop(columns=summed.columns, errors="ignore").join(summed)
        known += left_out
        if uses.unmeasured_km2[uses.use.isin(list(sets.building_types))].any():
            assumed = {**assumed, "Floorspace of parcels that state none": "Their land times `far`"}
    found = AreaData(areas, origins, dict(assumed), frames.get("commutes"), frames.get("times"))
    return found, known


def _by_id(rows: pd.DataFrame, key: str) -> pd.DataFrame:
    """Rows indexed by id, with their columns' names in lower case."""
    rows = rows.rename(columns=str.lower)
    if "id" not in rows or rows.id.isna().any():
        raise InputError(f"Every row of `{key}` needs an `id`. Map one.")
    if rows.id.duplicated().any():
        repeated = rows.id[rows.id.duplicated()].unique()
        raise InputError(f"`{key}` has several rows for {listing(repeated)}. Keep one of each.")
    return rows.set_index("id").sort_index()


def _with_table(areas: pd.DataFrame, table: pd.DataFrame) -> tuple[pd.DataFrame, Findings]:
    """Where both have a column, the table's is used."""
    found = np.array(positions(areas.index, list(table.index)))
    if (found == UNMATCHED).any():
        raise InputError(
            f"`table` has no row for {listing(areas.index[found == UNMATCHED])}. Add them, "
            "or leave those areas out with `where`."
        )
    rows = table.iloc[found].set_axis(areas.index)
    rows = rows.drop(columns="geometry", errors="ignore") if "geometry" in areas else rows
    unused = Exclusion("rows of `table` that match no area", len(table) - len(set(found)))
    joined = areas.drop(columns=rows.columns, errors="ignore").join(rows)
    return joined, Findings(exclusions=[unused])


def _parcel_columns(uses: pd.DataFrame, ids: pd.Index, sets: Sets) -> tuple[pd.DataFrame, Findings]:
    """The columns that `sql.city.land_use.PARCEL_USES` gives to areas."""
    types = sets.building_types
    is_inside, is_known = uses.area.notna(), uses.use.isin([*types, *_UNBUILT])
    if not (is_inside & uses.use.isin(list(types))).any():
        raise InputError(
            f"No parcel within the areas has a `use` among {listing(types, 30)}. Map its values."
        )
    exclusions = [
        Exclusion("parcels in no area", uses.parcels[~is_inside].sum()),
        Exclusion("parcels of another use", uses.parcels[is_inside & ~is_known].sum()),
    ]
    notes = []
    if others := sorted(uses.use[is_inside & ~is_known].fillna("NULL").unique()):
        notes.append(Note(f"Parcels whose `use` is {listing(others)} are left out."))

    rows = uses[is_inside & is_known]
    guessed = 1e6 * rows.unmeasured_km2 * rows.use.map({n: kind.far for n, kind in types.items()})
    rows = rows.assign(floorspace_m2=rows.floorspace_m2 + guessed)
    if guessed.sum() > 0:
        share = guessed.sum() / rows.floorspace_m2.sum()
        message = "of the floorspace is assumed from `far`, for parcels with no `floorspace_m2`."
        notes.append(Note(f"{share:.0%} {message}"))
    land, floorspace = (
        rows.pivot(index="area", columns="use", values=values).reindex(ids).fillna(0)
        for values in ("land_km2", "floorspace_m2")
    )
    columns = {f"floorspace_{name}": floorspace.get(name, 0.0) for name in types}
    columns |= {f"land_{name}_km2": land.get(name, 0.0) for name in types}
    columns |= {f"{use}_km2": land[use] for use in _UNBUILT if use in land}
    return pd.DataFrame(columns, index=ids), Findings(notes=notes, exclusions=exclusions)
