"""The evidence on dwellings and on the number of permits, for one date or many."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
import pandas as pd

from estimators.permits.cells import Permits
from estimators.permits.history import similar_land
from estimators.verdicts import poisson
from estimators.verdicts.evidence import Evidence, VerdictSettings, weigh
from estimators.verdicts.places import Places
from estimators.verdicts.trimming import trim
from estimators.verdicts.words import Names
from storage.common.findings import Findings

LARGE = 0.5
"""By default, building that rises by half, or falls by a third, has changed by a large amount."""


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

        def kept(rows: pd.DataFrame) -> pd.DataFrame:
            return rows[trimmed.holds(rows)].assign(start=lambda r: r.start.clip(upper=periods))

        land = permits.land
        remaining = replace(
            permits,
            cells=kept(permits.cells),
            window=permits.window[:periods],
            projects=None if permits.projects is None else kept(permits.projects),
            land=None if land is None else land.assign(start=land.start.clip(upper=periods)),
        )
        left_out = Findings(notes=trimmed.notes, exclusions=trimmed.exclusions)
        return cls(remaining, settings, left_out)

    @property
    def large(self) -> float:
        return float(np.log1p(self.settings.large or LARGE))

    @cached_property
    def dwellings(self) -> Evidence:
        return self._weigh(self.permits.places())

    @cached_property
    def count(self) -> Evidence | None:
        """The whole test again, on the number of permits that add dwellings."""
        if not self.permits.has_count:
            return None
        cells = self.permits.places("adding", "adding")
        can_be_weighed = cells.skipping(*self.settings.skip).treated.any() and not cells.ever.all()
        return self._weigh(cells) if can_be_weighed else None

    @property
    def is_spoilt_by_demolitions(self) -> bool:
        """Whether a side's net total is not positive, in all or without some one area, so that
        no proportional change in it can be tested."""
        cells = self.permits.cells
        has_losses = "added" in cells and bool((cells.added > cells.total).any())
        return has_losses and not np.isfinite(self.dwellings.change.t)

    def _weigh(self, cells: Places) -> Evidence:
        per_year = self.permits.calendar.per_year
        similar = partial(
            similar_land, empty=self._empty(cells), per_year=per_year, level=self.settings.level
        )
        times = np.array(self.permits.window) / per_year
        return weigh(poisson, cells, times, self.settings, similar)

    def _empty(self, cells: Places) -> pd.DataFrame:
        """The places that have no rows, with their starts moved back as `skip` moves the others."""
        land = self.permits.cells if self.permits.land is None else self.permits.land
        land = land[["area", "start"]].drop_duplicates()
        used = pd.MultiIndex.from_arrays([cells.areas[cells.area], cells.start])
        empty = land[~pd.MultiIndex.from_frame(land).isin(used)]
        shift = self.settings.skip.before * (empty.start < cells.periods)
        return empty.assign(start=empty.start - shift)
