"""Whether an estimate is more than chance could give, by its areas and by placebo maps."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import stdtr, stdtrit

from estimators.verdicts.evidence.settings import VerdictSettings
from estimators.verdicts.imputation import Family, Jackknifed, Trend
from estimators.verdicts.placebos import districts, placebo_maps
from estimators.verdicts.places import Places
from storage.common.arrays import Floats, Indices

FEWEST_AREAS = 5
"""On each side."""
FEWEST_EARLIER_PERIODS = 3


@dataclass(frozen=True)
class AgainstChance:
    """Estimates are on the family's scale: log points for `poisson`.

    Each figure is computed when it is first asked for.
    """

    family: Family
    given: Places
    """One for each area and start, with no period skipped."""
    cells: Places
    """As fine as placebo maps should be, and with `settings.skip` applied."""
    times: Floats
    """The middle of each period, in years."""
    settings: VerdictSettings

    @cached_property
    def places(self) -> Places:
        """One for each area and start, with `settings.skip` applied."""
        return self.cells.merged() if any(self.settings.skip) else self.given

    @cached_property
    def change(self) -> Jackknifed:
        return self.family.change(self.places.by_epoch())

    @cached_property
    def trend(self) -> Trend:
        return self.family.trend(self.places, self.times)

    @cached_property
    def estimates(self) -> Floats:
        """On the real map, and then on each placebo map."""
        return np.array([fit.estimate for fit in self._fits])

    @cached_property
    def errors(self) -> Floats:
        """Of each, over areas and over districts. A real map can be more clumped than its placebos,
        or less, and neither error ranks both kinds fairly, so it must stand out by both."""
        district = districts(self.cells)
        return np.array([fit.errors(district) for fit in self._fits])

    def placebo_starts(self, cells: Places) -> Iterator[Indices]:
        return placebo_maps(cells, self.settings.placebos, self.settings.seed)

    @cached_property
    def areas(self) -> tuple[int, int]:
        """How many have rows on treated land, and on control land."""
        area, ever = self.places.area, self.places.ever
        return len(np.unique(area[ever])), len(np.unique(area[~ever]))

    @cached_property
    def earlier_periods(self) -> int:
        """Those in which treated land has rows. With many dates, half of it has as many or more."""
        places, periods = self.places, self._earlier_by_start
        later = np.bincount(periods[places.start], (places.counts * places.treated).sum(axis=1))
        if not later.any():
            return int(periods[places.cohorts].max())
        return int(np.flatnonzero(np.cumsum(later[::-1])[::-1] >= later.sum() / 2)[-1])

    @property
    def has_enough_data(self) -> bool:
        return (
            min(self.areas) >= FEWEST_AREAS
            and self.earlier_periods >= FEWEST_EARLIER_PERIODS
            and bool(np.isfinite([self.change.t, self.trend.beyond.t, self.margin]).all())
        )

    @property
    def placebo_estimates(self) -> Floats:
        return self.estimates[1:]

    @property
    def placebos_as_large(self) -> int:
        ts = self._ts
        return int(np.count_nonzero(ts[1:] > ts[0], axis=0).max())

    @property
    def placebo_p(self) -> float:
        return (self.placebos_as_large + 1) / len(self.estimates)

    @property
    def p_value(self) -> float:
        """The larger of the placebos' and Student's."""
        student = 2 * stdtr(self._df, -abs(self.change.t))
        return float(np.maximum(student, self.placebo_p))

    @cached_property
    def margin(self) -> float:
        """How far from zero an estimate must be, for `p_value` to be under one less `level`."""
        allowed = self.settings.rarest(len(self.placebo_estimates))
        if not allowed or not np.isfinite(self.change.t):
            return np.inf
        critical = np.sort(self._ts[1:], axis=0)[-allowed]
        return float(max(self._student_t * self.change.std_error, *critical * self.errors[0]))

    @property
    def interval(self) -> tuple[float, float]:
        return self.change.estimate - self.margin, self.change.estimate + self.margin

    @property
    def stands_out(self) -> bool:
        """Whether the change is more than chance could give."""
        return self.has_enough_data and self.p_value < self.settings.size

    def is_within(self, large: float) -> bool:
        """Whether the interval lies inside a large rise and a large fall."""
        room = large - abs(self.change.estimate)
        by_areas = self._student_t * self.change.std_error  # no margin is less, and this is cheap
        return by_areas < room and self.has_enough_data and self.margin < room

    def sign(self, found: Jackknifed) -> int:
        """Of an estimate, or 0 if its error over areas could hide it."""
        return int(np.sign(found.t)) if abs(found.t) > self._student_t else 0

    @cached_property
    def _fits(self) -> list[Jackknifed]:
        # The outcomes stay as observed: with the fitted effect taken off, too many are rejected.
        coarse = self.cells.by_epoch()
        fits = (self.family.change_on(coarse, start) for start in self.placebo_starts(coarse))
        return [self.change, *(fit for fit in fits if np.isfinite(fit.t))]

    @cached_property
    def _earlier_by_start(self) -> Indices:
        places = self.places
        has_rows = (places.counts * places.untreated)[places.ever].any(axis=0)
        return np.append(0, np.cumsum(has_rows))

    @property
    @np.errstate(invalid="ignore")
    def _ts(self) -> Floats:
        return np.abs(self.estimates)[:, None] / self.errors

    @property
    def _df(self) -> int:
        return max(min(self.areas) - 1, 1)

    @property
    def _student_t(self) -> float:
        return float(stdtrit(self._df, 1 - self.settings.size / 2))
