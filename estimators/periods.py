"""Years, quarters and months as consecutive integers, and their labels."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import Literal

from storage.common import limits
from storage.common.errors import InputError

Frequency = Literal["year", "quarter", "month"]
Period = int | str
"""As a study file writes it: 2019, "2019-Q2" or "2019-04"."""
Window = tuple[Period, Period]

_PER_YEAR = {"year": 1, "quarter": 4, "month": 12}
_LABEL = re.compile(r"(\d{4})(?:-?[Qq]([1-4])|-(0[1-9]|1[0-2]))?")


@dataclass(frozen=True)
class Calendar:
    """A period's index is the number of periods from the start of year 0 to its start."""

    frequency: Frequency = "year"

    @property
    def per_year(self) -> int:
        return _PER_YEAR[self.frequency]

    @property
    def months(self) -> int:
        return 12 // self.per_year

    def of(self, day: date) -> int:
        return (day.year * 12 + day.month - 1) // self.months

    def label(self, index: int) -> str:
        year, part = divmod(int(index), self.per_year)
        suffix = {"year": "", "quarter": f"-Q{part + 1}", "month": f"-{part + 1:02}"}
        return f"{year}{suffix[self.frequency]}"

    def first_day(self, index: int) -> date:
        year, month = divmod(int(index) * self.months, 12)
        return date(year, month + 1, 1)

    def share_before(self, day: date) -> float:
        """How much of its period has passed when a day begins."""
        start, end = (self.first_day(self.of(day) + step) for step in (0, 1))
        return (day - start) / (end - start)

    def require_fine_dates(self, days: Iterable[date]) -> None:
        """Refuse dates that each stand for several periods, as those of yearly totals do.

        Such dates lie whole years or quarters apart, whichever day of the period they name.
        """
        months = [MONTHS.of(day) for day in set(days)]
        if not 1 < len(months) == len(set(months)):
            return
        apart = math.gcd(*(month - months[0] for month in months))
        coarse = "year" if apart % 12 == 0 else "quarter" if apart % 3 == 0 else "month"
        if _PER_YEAR[coarse] < self.per_year:
            raise InputError(
                f"The rows have only one date in each {coarse}, so they cannot be counted by "
                f"{self.frequency}: a whole {coarse}'s rows would fall into one {self.frequency}. "
                f"Set `frequency` to '{coarse}'."
            )

    def span(self, label: int | str | date) -> range:
        """The periods that a label covers: 2019 is one year, but four quarters."""
        if isinstance(label, date):
            return range(self.of(label), self.of(label) + 1)
        found = _LABEL.fullmatch(str(label))
        if not found or not 1500 <= int(found[1]) <= 2200:
            raise InputError(f"{label} is not a period. Write 2019, '2019-Q2' or '2019-04'.")
        year, quarter, month = (int(part or 0) for part in found.groups())
        first = year * 12 + (month - 1 if month else 3 * (quarter - 1) if quarter else 0)
        last = first + (0 if month else 2 if quarter else 11)
        return range(first // self.months, last // self.months + 1)

    def index(self, label: int | str | date) -> int:
        """The one period that a label names."""
        if len(span := self.span(label)) > 1:
            raise InputError(
                f"{label} spans {len(span)} {self.frequency}s. Name one of them, such as "
                f"'{self.label(span[-1])}'."
            )
        return span[0]

    def between(self, first: int | str | date, last: int | str | date) -> range:
        periods = range(self.span(first)[0], self.span(last)[-1] + 1)
        if not periods:
            raise InputError(f"The window ends ({last}) before it starts ({first}). Swap them.")
        if len(periods) > limits.PANEL_PERIODS:
            raise InputError(
                f"{first} to {last} is {len(periods):,} {self.frequency}s, and the limit is "
                f"{limits.PANEL_PERIODS:,}. Set a shorter `window`, or a coarser `frequency`."
            )
        return periods


MONTHS, QUARTERS = Calendar("month"), Calendar("quarter")
