"""How far a source's dates reach, and how fine they are."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

import pandas as pd

from estimators.periods import Calendar, Window
from sql.core import engine
from storage.common.errors import InputError
from storage.common.notes import Note
from storage.warehouse import Warehouse


@dataclass(frozen=True)
class Coverage:
    first: date
    last: date
    months: int
    """The dates' precision: 12 if they are all years, 3 or 1 likewise, and 0 if they are days."""

    @classmethod
    def of(cls, db: Warehouse, path: str) -> "Coverage":
        return db.once(path, "coverage", lambda: cls._read(db, path))

    @classmethod
    def _read(cls, db: Warehouse, path: str) -> "Coverage":
        day = engine.table(db, path).date
        steps = {
            f"by_{n}": ((day.day() == 1) & ((day.month() - 1) % n == 0)).all() for n in (12, 3, 1)
        }
        query = day.as_table().aggregate(first=day.min(), last=day.max(), **steps)
        ((first, last, *fits),) = engine.rows(db, query)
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

    def within(self, calendar: Calendar, window: Window | None) -> range:
        """The periods that the data reach, of any that are given."""
        given = calendar.between(*window or (self.first, self.last))
        first, last = max(given[0], calendar.of(self.first)), min(given[-1], calendar.of(self.last))
        if first > last:
            raise InputError(f"The data run from {self.first} to {self.last}. Move `window` there.")
        return range(first, last + 1)

    def require_both_sides(self, day: date) -> None:
        if not self.first < day <= self.last:
            raise InputError(
                f"The policy's date is {day}, but the data run from {self.first} to {self.last}, "
                "and must lie on both sides of it. Correct `date`, or add the missing years."
            )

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
