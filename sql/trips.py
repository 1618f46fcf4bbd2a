"""Reported travel times, as minutes or in bins; and tables of pairs, as matrices."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import ibis
import numpy as np
import pandas as pd

from sql import engine
from sql.commutes import DESTINATION, ORIGIN, place_ids
from sql.workplaces import count_column
from storage.errors import InputError, listing
from storage.ids import UNMATCHED, positions
from storage.notes import Exclusion
from storage.tables import Column, Table
from storage.warehouse import Warehouse

TIMES = Table(
    "derived",
    "travel_times",
    "The quickest trip between each pair of areas. Pairs that no path joins are absent.",
    (ORIGIN, DESTINATION, Column("minutes", "DOUBLE", "One way.", compresses=False)),
)

Bounds = tuple[float] | tuple[float, float] | Literal["home"]
"""A bin's least and most minutes. The open top bin has only the first."""

_TRACE = 1e-9
"""The weight of a time that nobody travels, which then counts only where it is a pair's only."""
_BATCH_ROWS = 1_000_000


@dataclass(frozen=True)
class Bins:
    given: Mapping[str, Bounds | None]
    """By column, or by label in `time_bin`. Where there are no bounds, the name must show them."""
    drop_home_workers: bool = True
    drop_open_bin: bool = True

    def minutes(self, label: str) -> tuple[float, str | None]:
        """A bin's time, and the reason for dropping it if there is one."""
        match self.given.get(label) or bounds_in(label):
            case (float(low), float(high)):
                return (low + high) / 2, None
            case (float(low),):
                return low, "commuters in the open top bin" if self.drop_open_bin else None
            case _:
                return 0.0, "home workers" if self.drop_home_workers else None


def bounds_in(label: str) -> Bounds:
    """What a label such as '5 to 14 minutes', 'Less than 5' or 'Worked at home' says."""
    text = label.lower()
    figures = [] if re.search(r"hour|\dh|\bh(rs?)?\b", text) else re.findall(r"\d+\.?\d*", text)
    if "home" in text and not figures and "not" not in text:
        return "home"
    if len(figures) == 2 and float(figures[0]) <= float(figures[1]):
        return float(figures[0]), float(figures[1])
    if len(figures) == 1 and re.search(r"less|under|below|up to|<", text):
        return 0.0, float(figures[0])
    if len(figures) == 1 and re.search(r"more|over|above|plus|[+>]", text):
        return (float(figures[0]),)
    raise InputError(
        f"The time bin '{label}' does not show its bounds in minutes. Give them, as in "
        f'time_bins = {{ "{label}" = [5, 15] }}; or, if it is a total, leave it out.'
    )


def reports(db: Warehouse, rows: ibis.Table, bins: Bins) -> tuple[pd.DataFrame, list[Exclusion]]:
    """`origin`, `destination`, `minutes` and `workers`, for the rows with both ends in areas."""
    rows = rows.filter(rows.origin.notnull(), rows.destination.notnull())
    ends = rows.origin, rows.destination
    if "time_bin" in rows.columns:
        long = rows.select(*ends, "workers", label=rows.time_bin)
    elif bins.given:
        counts = {name: count_column(db, rows, name, "time_bins") for name in bins.given}
        long = ibis.union(
            *(rows.select(*ends, workers=n, label=ibis.literal(name)) for name, n in counts.items())
        )
    elif "minutes" in rows.columns:
        long = rows.select(*ends, workers=ibis.greatest(rows.workers, _TRACE), label=rows.minutes)
    else:
        raise InputError(
            "The commutes have no travel times. Map `minutes` or `time_bin`, or name the columns "
            "that count commuters by time in `time_bins`."
        )
    long = long.filter(long.workers > 0)
    keys = ["origin", "destination", "label"]
    found = engine.fetch(
        db, long.group_by(keys).aggregate(workers=long.workers.sum()).order_by(keys)
    )
    label, reason = found.pop("label"), pd.Series(None, found.index, "str")
    if long.label.type().is_string():
        meanings = {name: bins.minutes(name) for name in label.dropna().unique()}
        found["minutes"] = label.map({name: time for name, (time, _) in meanings.items()})
        reason = label.map({name: why for name, (_, why) in meanings.items()}).astype("str")
    else:
        found["minutes"] = label
    reason = reason.mask(label.isna(), "commuters with no time")
    dropped = found.workers.groupby(reason).sum()
    return found[reason.isna()], [Exclusion(why, round(n)) for why, n in dropped.items()]


def as_pairs(ids: Sequence[str], minutes: np.ndarray) -> pd.DataFrame:
    """Rows of `TIMES`. Ids are categories, at two bytes a cell in all but the largest cities."""
    codes = np.arange(len(ids), dtype=np.min_scalar_type(-len(ids)))
    columns = {
        "origin": pd.Categorical.from_codes(np.repeat(codes, len(ids)), ids),
        "destination": pd.Categorical.from_codes(np.tile(codes, len(ids)), ids),
        "minutes": minutes.ravel(),
    }
    pairs, is_joined = pd.DataFrame(columns, copy=False), np.isfinite(minutes).ravel()
    return pairs if is_joined.all() else pairs[is_joined]


def as_matrix(
    db: Warehouse, path: str, column: str, ids: Sequence[str]
) -> tuple[np.ndarray, list[str]]:
    """A column by origin and destination, NaN where absent; and the places that are not `ids`."""
    pairs = engine.table(db, path)
    if column not in pairs.columns:
        raise InputError(f"{path} has no `{column}` column. Map one.")
    named = pd.DataFrame({"place": place_ids(db, pairs)})
    named["at"] = np.array(positions(named.place, ids), np.int32)
    others = list(named.place[named["at"] == UNMATCHED])
    if absent := sorted(set(range(len(ids))) - set(named["at"])):
        hint = f" It has {listing(others, 3)}, which no location has." if others else ""
        raise InputError(
            f"{path} has no `{column}` for the location(s) {listing(ids[at] for at in absent)}."
            f"{hint} Make the ids agree, or leave those locations out."
        )
    lookup = engine.temporary(db, [named[named["at"] != UNMATCHED]])
    homes, works = lookup.select(origin="place", i="at"), lookup.select(destination="place", j="at")
    cells = pairs.select("origin", "destination", value=pairs[column])
    cells = cells.filter(cells.value.notnull()).join(homes, "origin").join(works, "destination")

    matrix, count = np.full((len(ids), len(ids)), np.nan), 0
    query = engine.to_sql(cells.select("i", "j", "value"))
    for batch in db.con.execute(query).to_arrow_reader(_BATCH_ROWS):
        i, j, values = (part.to_numpy() for part in batch.columns)
        matrix[i, j], count = values, count + len(values)
    if count > matrix.size - np.isnan(matrix).sum():
        counts = cells.group_by("i", "j").aggregate(rows=cells.count())
        twice = engine.fetch(db, counts.filter(counts.rows > 1).order_by("i", "j").limit(5))
        names = (f"{ids[i]} to {ids[j]}" for i, j in zip(twice.i, twice.j, strict=True))
        raise InputError(
            f"{path} has several rows for some pairs, such as {listing(names)}. Keep one for each."
        )
    return matrix, others
