"""A sharp break in the yearly count or size of rows, as when a city changes how it issues permits.

Each month is tried as the date of a break, by comparing the twelve months before it with the
twelve from it. So a change in July is as plain as one in January, and a part year at either end
of the file is never compared with a whole one.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from storage.common.arrays import Floats, Mask
from storage.ingest.audit.finding import Finding
from storage.ingest.audit.subject import Subject

_SIZES = {"permits": "units", "sales": "floor_area"}
_YEAR = 12
_COUNT_FACTOR, _SIZE_FACTOR = 3.0, 2.5
_OFFSETTING_FACTOR = 2.0
"""Enough where count and size move in opposite ways, as when one permit takes the place of two."""
_NEIGHBOURS, _USUAL = 3, 8
"""How many times a break exceeds the steps beside it, and the median step elsewhere."""
_STANDARD_ERRORS = 5
_FEWEST_ROWS = 30
_STRAY_SHARE = 0.01
"""The share of rows at each end that may be stragglers from years that a file does not cover."""


@dataclass(frozen=True)
class Break:
    month: int
    """The index of the first month after it."""
    counts: tuple[float, float]
    """The rows in the year before, and in the year after."""
    sizes: tuple[float, float]
    """Their geometric mean sizes, which one tower does not move. NaN if there are none."""


def find(subject: Subject) -> Iterator[Finding]:
    if not subject.has_events:
        return
    name = _SIZES.get(subject.source.kind)
    log_size = f"ln(if({name} > 0, {name}, NULL))" if name in subject.columns else "NULL::DOUBLE"
    rows = subject.db.rows(
        f"""
        SELECT year(date) * 12 + month(date) - 1, count(*), count({log_size}),
            coalesce(sum({log_size}), 0), coalesce(sum({log_size} ** 2), 0)
        FROM {subject.table} WHERE date IS NOT NULL GROUP BY 1 ORDER BY 1
        """
    )
    if not rows:
        return
    first = rows[0][0]
    monthly = np.zeros((rows[-1][0] - first + 1, 4))
    monthly[[month - first for month, *_ in rows]] = [sums for _, *sums in rows]
    if (found := sharpest_break(monthly)) is None:
        return
    year, month = divmod(first + found.month, _YEAR)
    seen = "from {:,.0f} rows in the year before to {:,.0f} in the year after".format(*found.counts)
    if np.isfinite(found.sizes).all() and found.sizes[0] != found.sizes[1]:
        seen += ", and from a typical `{}` of {:,.1f} to {:,.1f}".format(name, *found.sizes)
    yield Finding(
        "breaks",
        f"The {subject.source.kind} break sharply around {year}-{month + 1:02}, {seen}. The "
        "publisher may have changed what a row stands for, or some rows may be missing, and an "
        "estimate that spans that date could take this for a real change.",
        "Ask the publisher, or keep to one side of the date with `where`.",
    )


def sharpest_break(monthly: Floats) -> Break | None:
    """The largest break in a monthly series, if it has any.

    The columns are the rows, the rows with a size, and the sum and sum of squares of log sizes.
    """
    share = np.cumsum(monthly[:, 0]) / monthly[:, 0].sum()
    first, last = np.searchsorted(share, [_STRAY_SHARE, 1 - _STRAY_SHARE])
    # The outermost months may be incomplete, and so may the years if dates are bare years.
    running = np.cumsum(monthly[first:last], axis=0)
    if len(running) <= 2 * _YEAR:
        return None
    rows, sized, total, squares = (running[_YEAR:] - running[:-_YEAR]).T
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = total / sized
        variance = np.where(
            sized >= _FEWEST_ROWS, np.abs(squares / sized - mean**2) / sized, np.inf
        )
        count_step = _steps(np.log(np.maximum(rows, 1)))
        before, after = rows[:-_YEAR], rows[_YEAR:]
        is_sure = np.abs(after - before) > _STANDARD_ERRORS * np.sqrt(after + before)
        count_step *= is_sure & _is_sudden(count_step)
        size_step = np.nan_to_num(_steps(mean))
        is_sure = np.abs(size_step) > _STANDARD_ERRORS * np.sqrt(
            variance[:-_YEAR] + variance[_YEAR:]
        )
        size_step *= is_sure & _is_sudden(size_step)
    offset = np.minimum(np.abs(count_step), np.abs(size_step)) * (count_step * size_step < 0)
    is_break = (
        (np.abs(count_step) >= np.log(_COUNT_FACTOR))
        | (np.abs(size_step) >= np.log(_SIZE_FACTOR))
        | (offset >= np.log(_OFFSETTING_FACTOR))
    )
    if not is_break.any():
        return None
    at = int(np.argmax(is_break * (np.abs(count_step) + np.abs(size_step))))
    sizes = np.exp(mean[[at, at + _YEAR]])
    return Break(int(first) + at + _YEAR + 1, (before[at], after[at]), (sizes[0], sizes[1]))


def _steps(yearly: Floats) -> Floats:
    """The change from each run of twelve months to the next twelve."""
    return yearly[_YEAR:] - yearly[:-_YEAR]


def _is_sudden(steps: Floats) -> Mask:
    """Whether each step stands out from its neighbours, and from the file's usual ups and downs.

    A boom or a bust runs on, so the steps a year before or after it go the same way.
    """
    padded, months = np.pad(steps, _YEAR), np.arange(len(steps))
    beside = np.sign(steps) * np.array([padded[: len(steps)], padded[2 * _YEAR :]])
    elsewhere = (np.abs(steps[np.abs(months - at) >= 2 * _YEAR]) for at in months)
    usual = np.array([np.median(others) if len(others) else 0 for others in elsewhere])
    return np.asarray(np.abs(steps) > np.maximum(_NEIGHBOURS * beside.max(axis=0), _USUAL * usual))
