"""The evidence on dwellings and on the number of permits, for one date or many."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from estimators.permits.cells import Permits
from estimators.permits.history import similar_land
from estimators.verdicts import poisson
from estimators.verdicts.evidence import Evidence, VerdictSettings, weigh
from estimators.verdicts.places import Places
from estimators.verdicts.similar import SimilarLand
from estimators.verdicts.trimming import trim
from estimators.verdicts.words import Names
from storage.common.findings import Findings
from storage.common.notes import Note

LARGE = 0.5
"""By default, building that rises by half, or falls by a third, has changed by a large amount."""
_ONLY_ADDITIONS = (
    "Demolitions leave a side with no positive total before or after the policy, in all or once "
    "some one area is left out. No proportional change in that can be tested, so the verdict "
    "counts only the rows that add dwellings."
)


@dataclass(frozen=True)
class Weighing:
    """Some land must be treated, with a period before its start, and some never."""

    permits: Permits
    settings: VerdictSettings
    left_out: Findings = field(default_factory=Findings)

    @classmethod
    def of_cohorts(cls, permits: Permits, settings: VerdictSettings) -> Self:
        """For land with dates of its own, whose starts are as `trim` takes them."""
        trimmed = trim(poisson, permits.places(), permits.words(Names()).periods)
        periods = trimmed.places.periods

        cells, land = permits.cells[trimmed.holds(permits.cells)], permits.land
        remaining = replace(
            permits,
            cells=cells.assign(start=cells.start.clip(upper=periods)),
            window=permits.window[:periods],
            land=None if land is None else land.assign(start=land.start.clip(upper=periods)),
        )
        left_out = Findings(notes=trimmed.notes, exclusions=trimmed.exclusions)
        return cls(remaining, settings, left_out)

    @property
    def large(self) -> float:
        return self.settings.large_in_logs(LARGE)

    @cached_property
    def dwellings(self) -> Evidence:
        other = "net" if self.permits.is_gross else "added"
        return self._weigh(self.permits.places(), other if self.permits.has_losses else None)

    @cached_property
    def count(self) -> Evidence | None:
        """The whole test again, on the number of permits that add dwellings."""
        if self.permits.are_totals or not self.permits.has_units:
            return None
        cells = self.permits.places("adding", "adding")
        can_be_weighed = cells.skipping(*self.settings.skip).treated.any() and not cells.ever.all()
        return self._weigh(cells) if can_be_weighed else None

    @property
    def testable(self) -> Self:
        """This; or, if demolitions leave nothing to test, the same for the dwellings added."""
        if not self.permits.has_losses or np.isfinite(self.dwellings.change.t):
            return self
        left_out = self.left_out + Findings(notes=[Note(_ONLY_ADDITIONS)])
        gross = replace(self, permits=self.permits.without_demolitions(), left_out=left_out)
        return gross if np.isfinite(gross.dwellings.change.t) else self

    def _weigh(self, cells: Places, other: str | None = None) -> Evidence:
        """`other` names a further column whose history the similar land must share."""
        per_year = self.permits.calendar.per_year

        def similar(places: Places) -> SimilarLand:
            totals = None
            if other:
                totals = self.permits.places(other).skipping(*self.settings.skip).merged().totals
            return similar_land(places, self._empty(cells), per_year, self.settings.level, totals)

        times = np.array(self.permits.window) / per_year
        return weigh(poisson, cells, times, self.settings, similar, poisson.steady_slope)

    def _empty(self, cells: Places) -> pd.DataFrame:
        """The places that have no rows, with their starts moved back as `skip` moves the others."""
        land = self.permits.cells if self.permits.land is None else self.permits.land
        area, start = cells.areas.get_indexer(pd.Index(land.area)), land.start.to_numpy()
        has_rows = np.zeros((len(cells.areas) + 1, cells.periods + 1), bool)
        has_rows[cells.area, cells.start] = True
        start = start - self.settings.skip.before * (start < cells.periods)
        empty = pd.DataFrame({"area": land.area, "start": start})
        return empty[~has_rows[area, land.start]].drop_duplicates()
