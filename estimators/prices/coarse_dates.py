"""Sales that are dated only to the year, the quarter or the month."""

import datetime
from collections.abc import Iterator

import pandas as pd

from storage.common.notes import Note


def precision(dates: pd.Series) -> int:
    """In months: 12 if the dates are all years, 3 or 1 likewise, and 0 if they are days."""
    if (dates.dt.day > 1).any():
        return 0
    return next(months for months in (12, 3, 1) if not ((dates.dt.month - 1) % months).any())


def straddled_period(months: int, began: datetime.date | None) -> Iterator[Note]:
    """A warning if the policy began inside the span of `months` that one date stands for."""
    if months and began and (began.day > 1 or (began.month - 1) % months):
        yield Note(
            f"The sales are dated only to {months} month{'s' * (months > 1)}, and the policy "
            "began part-way through such a period, whose sales all count as before it. That "
            "understates the effect."
        )
