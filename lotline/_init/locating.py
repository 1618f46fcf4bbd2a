"""What one source can supply to another: locations for its rows, or areas drawn around them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import shapely

from lotline._init.drafts import Draft, as_id, as_name, free_name
from lotline._init.guesses import dwelling_doubts, event_kind, guess_columns
from lotline._init.panels import PLACES
from lotline._init.profile import Profile, Seen, words
from storage.common.arrays import Floats
from storage.sources.kinds import KINDS

_BUILT = re.compile(r"unit|dwelling|hous|home|permit|consent|comp|addition|built|start")
_NOT_BUILT = re.compile(r"price|rent|value|index|hpi|zhvi|income|household|stock|\bpop|rate")
_SIDES_M = (250, 500, 1000, 2000, 5000, 10_000, 20_000, 50_000)
_MOST_SQUARES, _ROWS_IN_A_SQUARE = 300, 20
_METRES_IN_A_DEGREE = 111_000
_COMPACT = 0.3
"""The most of all points' variance that lies within the values of a column of places."""


def with_locations(drafts: Sequence[Draft]) -> list[Draft]:
    """Locate the rows that can be, total by place those that cannot, and draw any missing areas."""
    for draft in drafts:
        if not draft.is_placed and not draft.matrix:
            _look_up(draft, drafts)
        if draft.wide and draft.kind == "panel" and draft.is_placed and _counts_dwellings(draft):
            _as_permits(draft, drafts)
        if not draft.is_placed and "parcel" not in draft.columns:
            _total_by_place(draft, drafts)
    events = [draft for draft in drafts if draft.kind in ("permits", "sales") and draft.is_placed]
    has_areas = any(draft.kind == "areas" for draft in drafts)
    if has_areas or sum(draft.seen.rows for draft in events) < 2 * _ROWS_IN_A_SQUARE:
        return list(drafts)
    return [*drafts, *_drawn(events, drafts)]


def _look_up(draft: Draft, drafts: Sequence[Draft]) -> None:
    kind = event_kind(draft.title, draft.seen) if draft.kind == "table" else draft.kind
    has_parcels = "parcel" in draft.columns and any(other.kind == "parcels" for other in drafts)
    if kind not in ("permits", "sales", "panel") or has_parcels:
        return
    found = [
        (share, other, ours, theirs)
        for other in drafts
        if other.kind in ("features", "areas", "parcels")
        for ours, theirs in _possible_keys(draft, other)
        # Only the start of a large file has been read.
        if (share := _share_found(ours, theirs)) > (0.05 if other.seen.is_estimate else 0.5)
    ]
    if not found:
        return
    # Of keys that find as many rows, that of the smallest places locates them best.
    share, other, ours, theirs = max(found, key=lambda key: (round(key[0], 1), key[1].seen.rows))
    if kind != draft.kind:
        _recast(draft, kind, drafts)
    by, match = [c.name for c in ours], [other.name_of(c) for c in theirs]
    locate: dict[str, object] = {"in": other.name, "by": by if by[1:] else by[0]}
    is_shadowed = any(other.seen.column(name) for name in by)
    if match != by and (match != ["id"] or is_shadowed):
        locate["match"] = match if match[1:] else match[0]
    draft.settings["locate"], other.locates = locate, True
    if share < 0.95 and not other.seen.is_estimate:
        draft.remarks.append(f"`locate` finds only {share:.0%} of its rows in {other.where}.")


def _possible_keys(draft: Draft, other: Draft) -> Iterator[tuple[list[Seen], list[Seen]]]:
    """Columns that may correspond: one that identifies the other's rows, or all that they share."""
    located = {other.columns.get(axis) for axis in ("x", "y", "geometry")}
    theirs = [c for c in other.seen.columns if c.name not in located]
    measures = {draft.columns.get(name) for name in ("date", "outcome", "price", "units")}
    ours = [c for c in draft.seen.columns if c.name not in measures]
    for key in (c for c in theirs if c.distinct > 0.9):
        # Small numbers match by chance, so their headers must agree as well.
        is_telling = any(len(value) > 3 or not value.isdecimal() for value in key.examples)
        yield from (([c], [key]) for c in ours if is_telling or words(c.name) == words(key.name))
    shared = [(a, b) for a in ours for b in theirs if words(a.name) == words(b.name)]
    if len(shared) > 1:
        left, right = ([*side] for side in zip(*shared, strict=True))
        if len(set(_keys(right))) > 0.9 * len(right[0].values):
            yield left, right


def _keys(columns: Sequence[Seen]) -> list[tuple[str | None, ...]]:
    values = ([as_id(value) if value else None for value in column.values] for column in columns)
    return list(zip(*values, strict=True))


def _share_found(ours: Sequence[Seen], theirs: Sequence[Seen]) -> float:
    known, keys = set(_keys(theirs)), _keys(ours)
    return sum(key in known and None not in key for key in keys) / len(keys)


def _counts_dwellings(draft: Draft) -> bool:
    assert draft.wide
    title = f"{draft.title} {draft.wide.title}"
    return bool(_BUILT.search(title) and not _NOT_BUILT.search(title)) and draft.wide.are_counts


def _as_permits(draft: Draft, drafts: Sequence[Draft]) -> None:
    """Dwellings by area can be compared across a policy's map, which a panel cannot."""
    assert draft.wide
    place = draft.columns.get("id", "...")
    draft.kind, draft.panel, draft.formulas = "permits", None, {}
    draft.columns = {name: draft.columns[name] for name in ("x", "y") if name in draft.columns}
    draft.columns |= {"date": "date", "units": "units"}
    draft.settings["wide"] = draft.wide.pattern
    draft.settings.pop("where", None)
    _rename(draft, drafts)
    draft.remarks.append(
        "Check that its cells are dwellings added in each period. If they are something else, set "
        f'kind = "panel" and columns = {{ id = "{place}" }}.'
    )


def _total_by_place(draft: Draft, drafts: Sequence[Draft]) -> None:
    """With no location but a town's name, permits or sales can still make a panel of towns."""
    places = [c for c in _labels(draft) if PLACES.search(words(c.name))]
    if places and draft.kind == "table" and (kind := event_kind(draft.title, draft.seen)):
        _recast(draft, kind, drafts)
    if draft.kind not in ("permits", "sales") or not places or "date" not in draft.columns:
        return
    place, was = max(places, key=lambda column: len(column.counts)), draft.kind
    amount = draft.columns.get("units" if was == "permits" else "price")
    draft.columns = {"id": place.name, "date": draft.columns["date"]}
    draft.columns |= {"outcome": amount} if amount else {}
    draft.formulas |= {} if amount else {"outcome": "1"}
    draft.settings |= {"sum_over": "rows", "sum_to": "year"}
    draft.settings |= {"combine": {"outcome": "mean"}} if was == "sales" and amount else {}
    draft.kind = "panel"
    _rename(draft, drafts)
    draft.remarks.append(
        f"Its {was} have no coordinates, so they are {'averaged' if was == 'sales' else 'totalled'}"
        f" by `{place.name}` and year. To map them instead, add a table of coordinates."
    )


def _recast(draft: Draft, kind: str, drafts: Sequence[Draft]) -> None:
    stale = list(dwelling_doubts(draft.kind, draft.title, draft.seen, draft.columns))
    draft.kind, draft.columns = kind, guess_columns(KINDS[kind], draft.seen)
    draft.remarks = [remark for remark in draft.remarks if remark not in stale]
    draft.remarks += dwelling_doubts(kind, draft.title, draft.seen, draft.columns)
    _rename(draft, drafts)


def _rename(draft: Draft, drafts: Sequence[Draft]) -> None:
    taken = [other.name for other in drafts if other is not draft]
    draft.name = free_name(draft.kind, draft.title, taken)


def _drawn(events: Sequence[Draft], drafts: Sequence[Draft]) -> Iterator[Draft]:
    """A grid; and areas from a column of places, if there is one."""
    first, taken = events[0], [draft.name for draft in drafts]
    points, names = _points_m(first), [draft.name for draft in events]
    grid = Draft(free_name("areas", "grid", taken), (), "areas", {"id": "id"}, Profile())
    grid.settings = {"from": names if names[1:] else names[0], "grid_m": _side_m(points, first)}
    grid.remarks = [
        "No file has areas, so these are the squares of a grid. Check `grid_m`, their side in "
        "metres, or add polygons such as census tracts."
    ]
    yield grid
    if place := _column_of_places(first, points):
        name = free_name("table", f"{as_name(place.name)} areas", taken)
        seen = Profile(len(place.counts), columns=[replace(place, name="id")])
        keys: dict[str, object] = {"from": first.name, "by": first.name_of(place)}
        yield Draft(name, (), "areas", {"id": "id"}, seen, settings=keys)


def _points_m(draft: Draft) -> Floats:
    """Roughly where each row is, or NaN. There are none if its locations are looked up."""
    import pandas as pd

    x, y = draft.mapped("x"), draft.mapped("y")
    if x and y:
        points = np.column_stack([pd.to_numeric(pd.Series(c.values), "coerce") for c in (x, y)])
    else:
        points = shapely.get_coordinates(shapely.centroid(np.array(draft.seen.shapes, object)))
    points[(points == 0).all(axis=1)] = np.nan
    if not np.isfinite(points).all(axis=1).any() or np.nanmedian(abs(points)) > 360:
        return points
    shrink = np.cos(np.radians(np.nanmedian(points[:, 1])))
    return np.asarray(points * [shrink, 1] * _METRES_IN_A_DEGREE)


def _side_m(points: Floats, draft: Draft) -> int:
    """The smallest round size that gives at most a few hundred squares, each with some rows."""
    if not len(points := points[np.isfinite(points).all(axis=1)]):
        return 1000
    most = min(_MOST_SQUARES, max(draft.seen.rows / _ROWS_IN_A_SQUARE, 2 * _ROWS_IN_A_SQUARE))
    fitting = (side for side in _SIDES_M if len(np.unique(points // side, axis=0)) <= most)
    return next(fitting, _SIDES_M[-1])


def _column_of_places(draft: Draft, points: Floats) -> Seen | None:
    """A column whose values each keep to their own part of the map."""
    import pandas as pd

    found: list[tuple[bool, int, Seen]] = []
    for column in _labels(draft):
        is_named = bool(PLACES.search(words(column.name)))
        if len(points) == len(column.values) and (is_named or column.form == "text"):
            rows = pd.DataFrame(points)
            centres = rows.groupby(pd.Series(column.values)).transform("median")
            within, overall = (
                ((rows - centre) ** 2).sum(axis=1, skipna=False).median()
                for centre in (centres, rows.median())
            )
            if within < _COMPACT * overall:
                found.append((not is_named, len(found), column))
        elif is_named and column.form == "text":
            found.append((False, len(found), column))
    return min(found)[-1] if found else None


def _labels(draft: Draft) -> list[Seen]:
    """The unmapped columns that sort its rows into groups."""
    return [
        column
        for column in draft.seen.columns
        if column.name not in draft.columns.values()
        and column.filled > 0.9
        and 3 <= len(column.counts) <= len(column.values) / 5
        and not re.search(r"floor|land|lot|site|living|sq", words(column.name))
    ]
