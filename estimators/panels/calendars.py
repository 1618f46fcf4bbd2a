"""A panel's calendar, which may run in fiscal years or merely number its periods."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from estimators.periods import Calendar, Frequency
from storage.common.errors import InputError
from storage.common.notes import Note
from storage.common.period_labels import FIRST_YEAR, fiscal_year

_LEAST_DAYS_APART: dict[Frequency, int] = {"year": 330, "quarter": 80, "month": 0}


@dataclass(frozen=True)
class FiscalYears(Calendar):
    """Each year is labelled by the calendar year in which it starts: 2019 is 2019-20."""

    first_month: int = 1

    def of(self, day: datetime.date) -> int:
        return day.year - (day.month < self.first_month)

    def first_day(self, index: int) -> datetime.date:
        return datetime.date(int(index), self.first_month, 1)

    def span(self, label: int | str | datetime.date) -> range:
        if isinstance(label, datetime.date) or str(label).isdigit():
            return super().span(label)
        months = Calendar("month")
        year = fiscal_year(str(label)) or self.of(months.first_day(months.span(label)[0]))
        return range(year, year + 1)


@dataclass(frozen=True)
class NumberedPeriods(Calendar):
    """Periods 1, 2, 3 and so on, each of which passes for a year."""

    def span(self, label: int | str | datetime.date) -> range:
        if not str(label).removeprefix("-").isdigit():
            raise InputError(f"The panel's periods are numbered, so give a number, not {label}.")
        return range(int(str(label)), int(str(label)) + 1)


def calendar_for(
    rows: pd.DataFrame, frequency: Frequency | None, fiscal_year_start: int | None
) -> tuple[Calendar, list[Note]]:
    """The calendar of rows with an `id` and a `date`. By default it has their own frequency."""
    is_number = pd.api.types.is_numeric_dtype(rows.date)
    is_numbered = (rows.date if is_number else rows.date.dt.year).max() < FIRST_YEAR
    if (is_number or is_numbered) and frequency not in (None, "year"):
        are = "merely numbered" if is_numbered else "years"
        raise InputError(f"the dates are {are}, not {frequency}s. Leave `frequency` out.")
    if is_numbered:
        return NumberedPeriods(), []
    calendar = Calendar(frequency or ("year" if is_number else _usual_frequency(rows)))
    if calendar.per_year > 1 or fiscal_year_start in (None, 1):
        return calendar, []
    assert fiscal_year_start is not None
    if is_number or (rows.date.dt.day_of_year == 1).all():
        said = (
            "The dates are bare years, which do not say whether a fiscal year is named for its "
            "start or its end. So `fiscal_year_start` is not used, and a day in `began` or `date` "
            "goes to its calendar year. Write the years as 2019-20, or date the policy by its year."
        )
        return calendar, [Note(said)]
    fiscal = FiscalYears("year", fiscal_year_start)
    year = fiscal.of(rows.date.max())
    said = (
        f"Years are fiscal, and each is labelled by the year in which it starts: {year} is the "
        f"one from {fiscal.first_day(year)}."
    )
    return fiscal, [Note(said, "info")]


def midyear_month(dates: pd.Series, calendar: Calendar) -> int | None:
    """The month in which yearly rows are all dated, if it hints at undeclared fiscal years."""
    if calendar != Calendar("year") or pd.api.types.is_numeric_dtype(dates):
        return None
    months = dates.dt.month.unique()
    return int(months[0]) if len(months) == 1 and 1 < months[0] < 12 else None


def fiscal_doubts(month: int | None, days: Iterable[datetime.date]) -> list[Note]:
    """A warning if a policy's day might go to another row, were the years fiscal."""
    if month is None or not (day := next((d for d in days if d.month != month), None)):
        return []
    said = (
        f"Each year's row is dated in {datetime.date(2000, month, 1):%B}, so the years may be "
        f"fiscal. They are taken for calendar years: a policy of {day:%Y-%m-%d} starts with the "
        f"row dated in {day.year}. If they are fiscal, that may be a year out, so set "
        "`fiscal_year_start` to their first month. If they are not, date the policy by its year."
    )
    return [Note(said)]


def periods_of(dates: pd.Series, calendar: Calendar) -> pd.Series:
    """The index of the period that holds each date. A number stands for the start of that year."""
    if pd.api.types.is_numeric_dtype(dates):
        return dates.astype(float) * calendar.per_year
    first_month = calendar.first_month if isinstance(calendar, FiscalYears) else 1
    return ((dates.dt.year * 12 + dates.dt.month - first_month) // calendar.months).astype(float)


def _usual_frequency(rows: pd.DataFrame) -> Frequency:
    """By the usual time between a place's rows, so that one stray date cannot change it."""
    dates = rows[["id", "date"]].drop_duplicates().sort_values("date")
    apart = dates.groupby("id").date.diff().dt.days.median()
    return next(name for name, least in _LEAST_DAYS_APART.items() if not apart < least)
