"""The panel of permits: every area, on each side, in every period."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import starmap
from typing import Literal

import ibis
import pandas as pd

from estimators.periods import Calendar
from sql import engine
from sql.periods import period_index
from storage import limits
from storage.errors import InputError
from storage.notes import Exclusion, Note
from storage.tables import Column, Table
from storage.warehouse import Warehouse

PANEL = Table(
    "derived",
    "panel",
    "Dwellings permitted, with zeros where there were none.",
    (
        Column("area", "VARCHAR", "The area."),
        Column("treated", "BOOLEAN", "Its treated side, or its control side."),
        Column("part", "VARCHAR", "The dwelling type or treated group, in a panel split by one."),
        Column("period", "VARCHAR", "The period's label."),
        Column("period_index", "INTEGER", "Periods since the start of year 0."),
        Column("units", "DOUBLE", "Dwellings."),
    ),
)

Split = Literal["type", "group"]

_OUTSIDE = "outside the window"


@dataclass(frozen=True)
class Coverage:
    """The days that a source's dates span."""

    first: date
    last: date
    months: int
    """The dates' precision: 12 if they are all years, 3 or 1 likewise, and 0 if they are days."""

    @classmethod
    def of(cls, db: Warehouse, day: ibis.Value) -> "Coverage":
        steps = {
            f"by_{n}": ((day.day() == 1) & ((day.month() - 1) % n == 0)).all() for n in (12, 3, 1)
        }
        query = day.as_table().aggregate(first=day.min(), last=day.max(), **steps)
        ((first, last, *fits),) = db.rows(engine.to_sql(query))
        return cls(
            first, last, next((n for n, fit in zip((12, 3, 1), fits, strict=True) if fit), 0)
        )

    def window(self, calendar: Calendar, given: range | None) -> range:
        """The periods to use. Zeros for periods that the data do not reach would be invented."""
        if self.months > calendar.months:
            raise InputError(
                f"The dates are no finer than {self.months} months, so they cannot be counted by "
                f"{calendar.frequency}. Set a coarser `frequency`."
            )
        if given is None:
            return calendar.between(self.first, self.last)
        if given[0] < calendar.of(self.first) or given[-1] > calendar.of(self.last):
            raise InputError(
                f"`window` runs from {calendar.label(given[0])} to {calendar.label(given[-1])}, "
                f"but the data run only from {self.first} to {self.last}. Narrow it."
            )
        return given

    def partial_periods(self, calendar: Calendar, window: range) -> Iterator[Note]:
        slack = timedelta(days=min(14, 5 * calendar.months))  # weekends and holidays
        reach = (pd.Timestamp(self.last) + pd.DateOffset(months=self.months)).date()
        gaps = {
            "start": (self.first, window[0], self.first - calendar.first_day(window[0])),
            "end": (self.last, window[-1], calendar.first_day(window[-1] + 1) - reach),
        }
        for verb, (day, period, gap) in gaps.items():
            if gap > slack:
                yield Note(
                    f"The data {verb} on {day}, so they cover {calendar.label(period)} only in "
                    "part, which biases the estimates. Leave it out with `window`."
                )


def dated(db: Warehouse, permits: str, assignment: str, calendar: Calendar) -> ibis.Table:
    """Each permit with its period, area and side."""
    own = [name for name in ("date", "units", "type") if name in engine.table(db, permits).columns]
    rows = engine.beside(db, permits, own, assignment)
    kind = rows["type"].fill_null("(none)") if "type" in own else ibis.null("string")
    return rows.mutate(type=kind, period_index=period_index(rows.date, calendar))


def panel(
    db: Warehouse,
    permits: ibis.Table,
    areas: ibis.Table,
    calendar: Calendar,
    window: range,
    split: Split | None = None,
) -> ibis.Table:
    """`PANEL`, from the rows of `dated`."""
    kept = permits.filter(
        permits.exclusion.isnull(), permits.period_index.between(window[0], window[-1])
    )
    part = {"type": kept["type"], "group": kept.zone_group, None: ibis.null("string")}[split]
    sums = kept.group_by("area", "treated", "period_index", part=part).aggregate(
        units=kept.units.sum()
    )
    sums = engine.cached(db, sums)
    both = engine.temporary(db, [pd.DataFrame({"treated": [False, True]})])
    seen = engine.fetch(db, sums.select("treated").distinct()).treated
    for side, label in ((True, "treated"), (False, "control")):
        if side not in set(seen):
            raise InputError(
                f"No permit in the window lies on {label} land within the areas. Check the "
                "policy's filters, `window`, and each source's `crs`."
            )
    if split == "group":
        cells = sums.select("treated", "part").distinct()
    else:
        cells = both.cross_join(sums.select("part").distinct())
    places = areas.select(area=areas.id).distinct()
    size = engine.scalar(db, places.count()) * engine.scalar(db, cells.count()) * len(window)
    if size > limits.PANEL_CELLS:
        raise InputError(
            f"The panel would have {size:,} cells, and the limit is {limits.PANEL_CELLS:,}. Use "
            "larger areas, a shorter `window`, a coarser `frequency`, or fewer types or groups."
        )
    periods = pd.DataFrame({"period_index": window, "period": map(calendar.label, window)})
    grid = places.cross_join(cells).cross_join(engine.temporary(db, [periods]))
    keys = ["area", "treated", "period_index"]
    filled = grid.left_join(sums, [*keys, grid.part.identical_to(sums.part)])
    return filled.select(*keys, "part", "period", units=filled.units.fill_null(0)).order_by(
        "part", *keys
    )


def exclusions(db: Warehouse, permits: ibis.Table, window: range) -> list[Exclusion]:
    """The permits of `dated` that a panel leaves out, each under its first reason."""
    is_outside = ~permits.period_index.between(window[0], window[-1])
    reason = permits.exclusion.coalesce(is_outside.ifelse(_OUTSIDE, ibis.null("string")))
    left_out = permits.select(reason=reason).drop_null()
    counts = dict(db.rows(engine.to_sql(left_out.reason.value_counts().order_by("reason"))))
    outside = counts.pop(_OUTSIDE, 0)
    return [*starmap(Exclusion, counts.items()), Exclusion(_OUTSIDE, outside)]
