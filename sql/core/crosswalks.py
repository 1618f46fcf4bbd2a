"""Which of the study's areas each place of a source lies in."""

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd
import shapely

from sql.core import engine
from sql.core.areas import holding, outlines
from storage.common.errors import InputError, listing
from storage.common.ids import UNMATCHED, positions
from storage.common.notes import Note
from storage.warehouse import Warehouse

# A census block's id starts with its block group's, its tract's and its county's.
_CENSUS_ID = r"\d{10,15}"
_CENSUS_SUFFIXES = (3, 4, 10, 1, 7, 6)
_COUNTY, _TRACT_STEM = 5, 9
"""Digits. A tract that a census splits keeps its stem."""
_WATER = "99"
_MANY_EMPTY = 3


def read_crosswalk(db: Warehouse, path: str, areas: str) -> tuple[pd.DataFrame, list[Note]]:
    """`id`, `area` and `weight`. Each id's weights add up to one."""
    table = engine.table(db, path)
    where = "area" if "area" in table.columns else "geometry"
    if where not in table.columns:
        raise InputError(
            f'{path} does not say where its places lie. Map `area`, as in {{ area = "trct" }}; or '
            'their coordinates, as in { x = "blklondd", y = "blklatdd" }.'
        )
    wanted = [name for name in ("id", where, "weight") if name in table.columns]
    rows = engine.fetch(db, table.order_by("row_id").select(*wanted))
    if where == "geometry":
        rows["area"] = _areas_holding(db, areas, rows.pop("geometry").to_numpy())
    if "weight" not in rows:
        return rows.drop_duplicates("id").assign(weight=1.0), []

    if (wrong := ~(rows.weight >= 0)).any():
        raise InputError(
            f"In {path}, `weight` is negative or missing for {listing(rows.id[wrong].unique())}. "
            "Give the share of each place that lies in the area."
        )
    rows = rows[rows.weight > 0]
    total, notes = rows.groupby("id").weight.transform("sum"), []
    if len(scaled := rows.id[(total - 1).abs() > 0.01].unique()):
        notes = [
            Note(
                f"The weights of {len(scaled):,} place(s), such as {listing(scaled, 3)}, do not "
                "add up to 1, and were scaled to. If part of a place lies outside the areas, give "
                "that part a row too."
            )
        ]
    return rows.assign(weight=rows.weight / total), notes


def _areas_holding(db: Warehouse, areas: str, points: np.ndarray) -> np.ndarray:
    has_shapes = "geometry" in engine.table(db, areas).columns
    shapes = outlines(db, areas) if has_shapes else pd.Series()
    if not has_shapes or not (shapely.area(shapes.to_numpy()) > 0).all():
        raise InputError(
            f"A crosswalk by coordinates needs a polygon for each area, which {areas} lacks. Name "
            "such `areas`, or map the crosswalk's `area`."
        )
    found, is_placed = np.full(len(points), None), shapely.is_geometry(points)
    found[is_placed] = holding(shapes, points[is_placed])
    return found


def match_places(
    places: Sequence[str], areas: Sequence[str], crosswalk: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Rows of `PLACES`: by the crosswalk, or else by id, or else by census ids."""
    names = np.array([*areas, None], dtype=object)
    if crosswalk is not None:
        key, ids = pd.factorize(crosswalk.id)
        area = names[positions(crosswalk.area.fillna(""), areas)]
        parts = pd.DataFrame({"key": key, "area": area, "weight": crosswalk.weight.to_numpy()})
        parts = parts.groupby(["key", "area"], dropna=False, as_index=False).sum()
        named = pd.DataFrame({"place": places, "key": positions(places, list(ids))})
        rows = named.merge(parts, how="left").drop(columns="key").fillna({"weight": 1.0})
    else:
        found = np.array(positions(places, areas))
        if (found == UNMATCHED).all() and all(re.fullmatch(_CENSUS_ID, place) for place in places):
            nested = (_by_prefix(places, areas, digits) for digits in _CENSUS_SUFFIXES)
            found = max(nested, key=lambda at: (at != UNMATCHED).sum())
        rows = pd.DataFrame({"place": places, "area": names[found], "weight": 1.0})
    if rows.area.isna().all():
        remedy = (
            "Name a `crosswalk`"
            if crosswalk is None
            else "Check the crosswalk's `id` and `area`, and that both are of the right census"
        )
        raise InputError(
            f"None of the places, such as {listing(places, 3)}, matches an area, such as "
            f"{listing(areas, 3)}. {remedy}, or map the ids so that they agree."
        )
    return rows


def _by_prefix(places: Sequence[str], areas: Sequence[str], digits_dropped: int) -> np.ndarray:
    which, prefixes = pd.factorize(pd.Series(places).str[:-digits_dropped])
    return np.asarray(np.array(positions(prefixes, areas))[which])


def other_census(
    what: str, strays: Iterable[str], unused: Iterable[str], remedy: str
) -> Iterator[Note]:
    """Warn if ids that match no area lie beside areas that no id matches.

    Either alone is ordinary: commuters come from elsewhere, and parks are empty.
    """
    lost, empty = _on_land(strays), _on_land(unused)
    for digits, least in ((_TRACT_STEM, 1), (_COUNTY, _MANY_EMPTY)):
        beside = {place[:digits]: place for place in lost}
        if len(alone := [area for area in empty if area[:digits] in beside]) >= least:
            yield Note(
                f"The {what} and the areas seem to come from different censuses, such as those of "
                f"2010 and 2020: '{beside[alone[0][:digits]]}' matches no area, and nothing "
                f"matches {listing(alone, 3)} nearby. {remedy}"
            )
            return


def _on_land(ids: Iterable[str]) -> list[str]:
    """Those that are ids of census tracts, block groups or blocks, with any lost zero restored."""
    whole = ("0" * (len(name) in (10, 14)) + name for name in ids if re.fullmatch(_CENSUS_ID, name))
    return sorted(name for name in whole if not name[_COUNTY:].startswith(_WATER))
