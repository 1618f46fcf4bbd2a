"""Weighing an estimate against its areas, against placebo maps and against the earlier trend."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtr, stdtrit

from estimators.verdicts.imputation import Family, Jackknifed, Trend
from estimators.verdicts.placebos import districts, placebo_maps
from estimators.verdicts.places import Places
from estimators.verdicts.tables import Direction
from storage.common.arrays import Floats

FEWEST_AREAS = 5
"""On each side."""
FEWEST_EARLIER_PERIODS = 3
_NOTABLE_TREND = 1 / 4
_LEAST_BEYOND_TREND = 1 / 3
POWER = 0.8


@dataclass(frozen=True)
class VerdictSettings:
    """What an effect must meet."""

    level: float = 0.95
    placebos: int = 199
    seed: int = 0

    @property
    def size(self) -> float:
        return round(1 - self.level, 12)

    def rarest(self, placebos: int) -> int:
        """How many of the top ranks, among an estimate and its placebos, are rare enough."""
        return int(np.ceil(round(self.size * (placebos + 1), 9))) - 1


@dataclass(frozen=True)
class Evidence:
    """Estimates are on the family's scale: log points for `poisson`."""

    family: Family
    places: Places
    """One for each area and start."""
    times: Floats
    """The middle of each period, in years."""
    settings: VerdictSettings
    change: Jackknifed
    trend: Trend
    estimates: Floats
    """On the real map, and then on each placebo map."""
    errors: Floats
    """Of each, over areas and over districts. A real map can be more clumped than its placebos,
    or less, and neither error ranks both kinds fairly, so it must stand out by both."""

    @cached_property
    def areas(self) -> tuple[int, int]:
        """How many have rows on treated land, and on control land."""
        area, ever = self.places.area, self.places.ever
        return len(np.unique(area[ever])), len(np.unique(area[~ever]))

    @property
    def earlier_periods(self) -> int:
        """Those in which land that is treated later has rows."""
        earlier = (self.places.counts * self.places.untreated)[self.places.ever]
        return int(np.count_nonzero(earlier.sum(axis=0)))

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
        """How far from zero an estimate must be, for `p_value` to be under the standard's size."""
        allowed = self.settings.rarest(len(self.placebo_estimates))
        if not allowed or not np.isfinite(self.change.t):
            return np.inf
        critical = np.sort(self._ts[1:], axis=0)[-allowed]
        return float(max(self._student_t * self.change.std_error, *critical * self.errors[0]))

    @property
    def interval(self) -> tuple[float, float]:
        return self.change.estimate - self.margin, self.change.estimate + self.margin

    def sign(self, found: Jackknifed) -> int:
        """Of an estimate, or 0 if its error over areas could hide it."""
        return int(np.sign(found.t)) if abs(found.t) > self._student_t else 0

    @property
    def withstands_trend(self) -> bool:
        """Whether the earlier trend explains little of the change, or the gap broke from it."""
        sign, trend = self.sign(self.change), self.trend
        if sign and not self.has_notable_trend:
            return True
        remains = sign * (trend.beyond.estimate - _LEAST_BEYOND_TREND * trend.opened) >= 0
        return self.sign(trend.beyond) == sign and remains

    @property
    def has_notable_trend(self) -> bool:
        return self.carried_forward / self.change.estimate > _NOTABLE_TREND

    @cached_property
    def carried_forward(self) -> float:
        """The estimate that the earlier trend would give by itself."""
        counts, untreated = self.places.counts, self.places.untreated
        middle = untreated @ self.times / self.places.start
        ahead = np.average(self.times - middle[:, None], weights=counts * ~untreated)
        return self.trend.slope * float(ahead)

    @property
    def direction(self) -> Direction:
        if self.has_enough_data and self.p_value < self.settings.size and self.withstands_trend:
            return "rose" if self.change.estimate > 0 else "fell"
        return "unclear"

    def detectable(self, sign: int) -> float:
        """About the least lasting rise, or fall, that would pass four times in five.

        It must stand out from the placebos, and either dwarf the earlier trend or break from it.
        """
        if not self.has_enough_data:
            return np.inf
        z = float(ndtri(POWER))
        dwarfs = sign * self.carried_forward / _NOTABLE_TREND + z * self.change.std_error
        breaks = (self._student_t + z) * self.trend.beyond.std_error
        return max(self.margin + z * self.change.std_error, min(dwarfs, breaks))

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


def weigh(family: Family, cells: Places, times: Floats, settings: VerdictSettings) -> Evidence:
    """`cells` are as fine as placebo maps should be. Some must be treated, and some never."""
    places, coarse = cells.merged(), cells.by_epoch()
    change = family.change(places.by_epoch())
    maps = placebo_maps(coarse, settings.placebos, settings.seed)
    # The outcomes stay as observed: with the fitted effect taken off, the test rejects too often.
    fits = (family.change_on(coarse, start) for start in maps)
    kept = [change, *(fit for fit in fits if np.isfinite(fit.t))]
    district = districts(cells)
    return Evidence(
        family,
        places,
        times,
        settings,
        change,
        family.trend(places, times),
        np.array([fit.estimate for fit in kept]),
        np.array([fit.errors(district) for fit in kept]),
    )
