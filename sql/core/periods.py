"""`estimators.periods.Calendar`, inside a query."""

import ibis

from estimators.periods import Calendar


def period_index(day: ibis.Value, calendar: Calendar) -> ibis.Value:
    part = {"year": 1, "quarter": day.quarter(), "month": day.month()}[calendar.frequency]
    return (day.year() * calendar.per_year + part - 1).cast("int32")
