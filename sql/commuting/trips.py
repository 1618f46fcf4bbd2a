"""Reported travel times, as minutes or in bins."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import ibis
import pandas as pd

from sql.commuting.workplaces import count_column
from sql.core import engine
from storage.common.errors import InputError
from storage.common.notes import Exclusion
from storage.warehouse import Warehouse

Bounds = tuple[float] | tuple[float, float] | Literal["home"]
"""A bin's least and most minutes. The open top bin has only the first."""

_TRACE = 1e-9
"""The weight of a time that nobody travels, which then counts only where it is a pair's only."""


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
            "that count commuters by time in `time_bins`; or, with no survey, give a `speed_kmh`."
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
