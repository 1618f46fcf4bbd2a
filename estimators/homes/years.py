"""The stretches of time in a forecast, each as a range of months."""

import datetime
from dataclasses import dataclass

import numpy as np
import pandas as pd

from estimators.homes.town import Town, month_of
from estimators.periods import MONTHS, Window
from storage.common.errors import IdentificationError, InputError, listing
from storage.common.notes import Note

SHORTEST_YEARS = 3
_TELLING_GAP = 5
"""Months with no permit lie beyond the file if this many permits would be expected in them."""
_THIN = 0.05
"""A year with at most this share of a usual year's projects is probably missing from the file."""


@dataclass(frozen=True)
class Years:
    past: range
    """The window, which sets the pace and the places."""
    later: range
    """What the permits reach of the time since the rezoning. As a rule it is empty."""
    first_year: int
    """The calendar year in which the forecast starts."""
    notes: tuple[Note, ...]

    @classmethod
    def of(cls, town: Town, window: Window | None, date: datetime.date | None) -> "Years":
        """By default the window is all that the permits reach before the rezoning's `date`."""
        reach, grain = _reach(town)
        asked = MONTHS.between(*window) if window else reach
        past = range(max(asked.start, reach.start), min(asked.stop, reach.stop))
        if not past:
            raise InputError(f"The permits run from {in_words(reach)}. Move `window` there.")
        notes = []
        if past != asked:
            notes.append(
                Note(
                    f"`window` runs from {in_words(asked)}, but the permits reach only from "
                    f"{in_words(past)}. The pace is that of the shorter time."
                )
            )
        if date is None:
            return cls(past, range(0), past.stop // 12, (*notes, *_gaps(town, past)))

        before = MONTHS.of(date) // grain * grain
        after = before if date == MONTHS.first_day(before) else before + grain
        if window is None:
            past = range(past.start, min(past.stop, before))
        if not past:
            raise IdentificationError(
                f"The policy's date is {date}, and the permits run from {in_words(reach)}. A "
                "forecast needs permits from before the rezoning. Add them, or correct `date`."
            )
        if past.stop > after:
            notes.append(
                Note(
                    f"`window` runs past the policy's date, {date}, so the baseline already holds "
                    "some of the rezoning's effect, and the gain is counted on top of it. End "
                    "`window` before that date."
                )
            )
        later = range(after, reach.stop) if past.stop <= after else range(0)
        notes += _gaps(town, past)
        return cls(past, later, max(past.stop // 12, date.year), tuple(notes))

    def split(self) -> tuple[range, range]:
        """The part of the window that the backtest fits on, and the last third that it scores."""
        if len(self.past) < 12 * SHORTEST_YEARS:
            raise IdentificationError(
                f"The past is too short to backtest: it runs from {in_words(self.past)}, and a "
                f"forecast needs {SHORTEST_YEARS} years, to fit on two and be scored on the "
                "third. Widen `window`, or add earlier permits."
            )
        scored = 12 * (len(self.past) // 36)
        return self.past[:-scored], self.past[-scored:]


def in_words(months: range) -> str:
    """As "2013 to 2018", or "2019-05 to 2024-04" if the years are not whole."""
    if months.start % 12 or months.stop % 12:
        return f"{MONTHS.label(months[0])} to {MONTHS.label(months[-1])}"
    first, last = months[0] // 12, months[-1] // 12
    return f"{first} to {last}" if last > first else f"January to December {first}"


def _gaps(town: Town, past: range) -> list[Note]:
    """Warn of years that the file hardly covers, as when one stray date stretches the window."""
    months = pd.Series(np.array(past) // 12).value_counts(sort=False)
    years = town.during(past).month // 12
    projects = years.value_counts().reindex(months.index, fill_value=0)
    # The usual year is that of the median project, which empty years cannot drag down.
    expected = years.map(projects / months).median() * months
    thin = months.index[(projects <= _THIN * expected) & (expected >= 2 * _TELLING_GAP)]
    if thin.empty:
        return []
    message = (
        f"The permits have few or no projects in {listing(thin)}, and that time counts toward "
        f"the pace of {in_words(past)}. If the file does not cover them, the forecast is too low. "
        "Correct any stray dates, or set `window` to the years that it covers."
    )
    return [Note(message)]


def _reach(town: Town) -> tuple[range, int]:
    """The months that the file covers, and how many months apart its dates can be told."""
    months = pd.Series(month_of(town.dates))
    is_coarse = (town.dates.dt.day == 1).all()
    grain = next((n for n in (12, 3) if is_coarse and (months % n == 0).all()), 1)
    first, stop = int(months.min()), int(months.max()) + grain
    monthly = len(town.projects) / (stop - first)
    lead, tail = (gap * (gap * monthly < _TELLING_GAP) for gap in (first % 12, -stop % 12))
    return range(first - lead, stop + tail), grain
