"""Permits as a verdict takes them: summed by small square, start and period."""

from dataclasses import dataclass, replace
from typing import Self

import pandas as pd

from estimators.periods import Calendar
from estimators.verdicts.places import Places
from estimators.verdicts.words import Names, Words
from storage.common.prose import number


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

        Such rows share one date in each period, and no area, or no recurring site, has two.
        """
        by_site = self.site_periods == self.rows >= 2 * self.sites
        return self.dates == self.periods and (by_site or self.area_periods == self.rows)


@dataclass(frozen=True)
class Permits:
    cells: pd.DataFrame
    """As `Places.of` takes them, with periods counted from the window's first. With `projects`,
    they also have the number of permits `adding` dwellings, and the dwellings `added` by those."""
    calendar: Calendar
    window: range
    projects: pd.DataFrame | None = None
    """The largest permits, each with a `name`. None if every permit is for one dwelling."""
    are_totals: bool = False
    """Whether the rows are totals for a period, so that their number means nothing."""
    land: pd.DataFrame | None = None
    """The `area` and `start` of every place, with permits or without, if they are known."""

    @classmethod
    def of(
        cls,
        cells: pd.DataFrame,
        calendar: Calendar,
        window: range,
        are_totals: bool = False,
        land: pd.DataFrame | None = None,
    ) -> Self:
        """From cells that also have their `largest` permit's dwellings."""
        if ((cells.largest == 1) & (cells.total == cells["count"])).all():
            return cls(cells, calendar, window, land=land)
        # In each period: the largest on control land, on land to be treated, and on treated land.
        kinds = [cells.start < len(window), cells.start <= cells.period, cells.period]
        is_largest = cells.largest == cells.groupby(kinds).largest.transform("max")
        rows = cells[is_largest].sort_values(["area", "start"])
        rows = rows.groupby([kind[rows.index] for kind in kinds]).head(1)
        names = [
            f"{'a total of' if are_totals else 'a permit for'} {number(units, 1)} dwellings in "
            f"area '{area}' in {calendar.label(window[period])}"
            for units, area, period in zip(rows.largest, rows.area, rows.period, strict=True)
        ]
        projects = rows.assign(name=names, total=rows.largest, count=1)
        return cls(
            cells, calendar, window, projects.sort_values(["start", "period"]), are_totals, land
        )

    @property
    def noun(self) -> str:
        return "permits" if self.projects is None else "dwellings"

    @property
    def has_count(self) -> bool:
        """Whether the number of permits says something that their dwellings do not."""
        return self.projects is not None and not self.are_totals and "adding" in self.cells

    def places(self, total: str = "total", count: str = "count") -> Places:
        """With these columns of the cells as the outcome and as the number of rows."""
        cells = self.cells.assign(total=self.cells[total], count=self.cells[count])
        return Places.of(cells[cells["count"] > 0], len(self.window))

    def without_demolitions(self) -> Self:
        cells = self.cells.assign(total=self.cells.added)
        projects = None if self.projects is None else self.projects[self.projects.total > 0]
        return replace(self, cells=cells, projects=projects)

    def words(self, names: Names) -> Words:
        counted = self.noun + " permitted" * (self.projects is not None and not self.are_totals)
        return Words(
            names,
            f"the number of {counted}" + " added" * self.are_totals,
            [*map(self.calendar.label, self.window)],
            rows="" if self.are_totals else "permits",
            if_imprecise=(
                "Add years to `window`, or control land to the policy. If building follows the "
                "policy only after some years, leave those out with `skip = { after = ... }`. "
                "Until then, quote the range and not the estimate."
            ),
            if_timing=f"{'building seems' if self.are_totals else 'permits seem'} to have been "
            "brought forward or put off",
        )
