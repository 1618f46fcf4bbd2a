"""Permits as a verdict takes them: summed by small square, start and period."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import pandas as pd

from estimators.periods import Calendar
from estimators.verdicts.places import Places
from estimators.verdicts.words import Names, Words
from storage.common.prose import number

_MOST_TYPES = 10


@dataclass(frozen=True)
class Distinct:
    """How many different values the rows of a file have."""

    rows: int
    dates: int
    periods: int
    sites: int
    site_periods: int
    area_periods: int

    @property
    def are_totals(self) -> bool:
        """Whether each row seems to sum a period's building in an area or at a site.

        Such rows share one date in each period. Either no area has two in a period, or the sites
        recur, each time with the same few rows, such as one for each type of building.
        """
        each, left_over = divmod(self.rows, self.site_periods)
        by_site = self.site_periods >= 2 * self.sites and each <= _MOST_TYPES and not left_over
        return self.dates == self.periods and (by_site or self.area_periods == self.rows)


@dataclass(frozen=True)
class Permits:
    cells: pd.DataFrame
    """As `Places.of` takes them, with periods counted from the window's first. If permits differ in
    size, the cells also have the dwellings of their `largest` one, the number of permits `adding`
    dwellings, and the dwellings `added` by those."""
    calendar: Calendar
    window: range
    are_totals: bool = False
    """Whether the rows are totals for a period, so that their number means nothing."""
    land: pd.DataFrame | None = None
    """The `area` and `start` of every place, with permits or without, if they are known."""
    is_gross: bool = False
    """Whether demolitions have been taken out of the totals."""

    @cached_property
    def has_units(self) -> bool:
        """Whether any permit is for other than one dwelling."""
        cells = self.cells
        return (
            "largest" in cells and not (cells.largest.eq(1) & cells.total.eq(cells["count"])).all()
        )

    @cached_property
    def has_losses(self) -> bool:
        return self.is_gross or (
            self.has_units and bool((self.cells.added > self.cells.total).any())
        )

    @property
    def noun(self) -> str:
        return "dwellings" if self.has_units else "permits"

    @property
    def projects(self) -> pd.DataFrame | None:
        """The largest permits, each with a `name`. None if every permit is for one dwelling."""
        if not self.has_units:
            return None
        cells, window = self.cells[self.cells.largest > 0], self.window
        # In each period: the largest on control land, on land to be treated, and on treated land.
        kinds = [cells.start < len(window), cells.start <= cells.period, cells.period]
        is_largest = cells.largest == cells.groupby(kinds).largest.transform("max")
        rows = cells[is_largest].sort_values(["area", "start"])
        rows = rows.groupby([kind[rows.index] for kind in kinds]).head(1)
        names = [
            f"{'a total of' if self.are_totals else 'a permit for'} {number(units, 1)} dwellings "
            f"in area '{area}' in {self.calendar.label(window[period])}"
            for units, area, period in zip(rows.largest, rows.area, rows.period, strict=True)
        ]
        return rows.assign(name=names, total=rows.largest, count=1).sort_values(["start", "period"])

    def places(self, total: str = "total", count: str = "count") -> Places:
        """With these columns of the cells as the outcome and as the number of rows."""
        cells = self.cells.assign(total=self.cells[total], count=self.cells[count])
        has_rows = cells["count"] > 0
        return Places.of(cells if has_rows.all() else cells[has_rows], len(self.window))

    def without_demolitions(self) -> Self:
        """With the net totals kept as the column `net`."""
        cells = self.cells.assign(total=self.cells.added, net=self.cells.total)
        return replace(self, cells=cells, is_gross=True)

    def words(self, names: Names) -> Words:
        added = "dwellings added" if self.are_totals else "dwellings permitted"
        counted = added if self.has_units else "permits"
        return Words(
            names,
            f"the number of {counted}" + " (demolitions aside)" * self.is_gross,
            [*map(self.calendar.label, self.window)],
            rows="" if self.are_totals else "permits" + " (demolitions included)" * self.is_gross,
            if_timing=f"{'building seems' if self.are_totals else 'permits seem'} to have been "
            "brought forward or put off",
        )
