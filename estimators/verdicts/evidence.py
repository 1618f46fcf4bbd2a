"""Weighing an estimate against its areas, against placebo maps and against the earlier trend."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtr, stdtrit

from estimators.verdicts.imputation import Family, Jackknifed, Trend
from estimators.verdicts.placebos import districts, placebo_maps
from estimators.verdicts.places import Places
from estimators.verdicts.similar import SimilarLand
from estimators.verdicts.tables import Direction, Reason
from storage.common.arrays import Floats, Indices
from storage.common.errors import InputError
from storage.common.prose import counted

FEWEST_AREAS = 5
"""On each side."""
FEWEST_EARLIER_PERIODS = 3
_NOTABLE_TREND = 1 / 4
_LEAST_BEYOND_TREND = 1 / 3
_MOST_BY_STEADY_TREND = 1 / 2
_LEAST_AWAY_FROM_DATE = 2 / 3
POWER = 0.8


class Skip(NamedTuple):
    """How many periods to leave out before the policy's first, and how many from it on."""

    before: int = 0
    after: int = 0

    def described(self, date: str) -> str:
        """Such as "1 period before the policy and 2 periods from then on"."""
        before = f"{counted(self.before, 'period')} before {date}"
        after = f"{counted(self.after, 'period')} from {'then' if self.before else date} on"
        return " and ".join([before] * bool(self.before) + [after] * bool(self.after))


NO_SKIP = Skip()


@dataclass(frozen=True)
class VerdictSettings:
    """What an effect must meet."""

    level: float = 0.95
    placebos: int = 199
    seed: int = 0
    large: float | None = None
    """The rise that counts as large, as a share: 0.5 is 50% more. None is the method's default."""
    skip: Skip = NO_SKIP

    @property
    def size(self) -> float:
        return round(1 - self.level, 12)

    def rarest(self, placebos: int) -> int:
        """How many of the top ranks, among an estimate and its placebos, are rare enough."""
        return int(np.ceil(round(self.size * (placebos + 1), 9))) - 1


@dataclass(frozen=True)
class Evidence:
    """Estimates are on the family's scale: log points for `poisson`.

    Each is computed when it is first asked for, so `direction` alone is often cheap.
    """

    family: Family
    given: Places
    """One for each area and start, with no period skipped."""
    cells: Places
    """As fine as placebo maps should be, and with `settings.skip` applied."""
    times: Floats
    """The middle of each period, in years."""
    settings: VerdictSettings
    find_similar: Callable[[Places], SimilarLand | None] | None = None
    find_steady_slope: Callable[[Places, Floats], float] | None = None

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
    def similar(self) -> SimilarLand | None:
        return self.find_similar(self.places) if self.find_similar else None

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
    def _fits(self) -> list[Jackknifed]:
        # The outcomes stay as observed: with the fitted effect taken off, too many are rejected.
        coarse = self.cells.by_epoch()
        fits = (self.family.change_on(coarse, start) for start in self.placebo_starts(coarse))
        return [self.change, *(fit for fit in fits if np.isfinite(fit.t))]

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

    @cached_property
    def _earlier_by_start(self) -> Indices:
        places = self.places
        has_rows = (places.counts * places.untreated)[places.ever].any(axis=0)
        return np.append(0, np.cumsum(has_rows))

    @cached_property
    def with_known_trend(self) -> float:
        """The estimate on the cohorts that have enough earlier periods to show their trend."""
        places = self.places
        is_known = self._earlier_by_start[places.start] >= FEWEST_EARLIER_PERIODS
        if is_known.all() or not is_known[places.ever].any():
            return self.change.estimate
        return self.family.change(places.only(is_known, places.periods).by_epoch()).estimate

    @property
    def rests_on_unknown_trend(self) -> bool:
        estimate = self.change.estimate
        return not self.with_known_trend * np.sign(estimate) >= _LEAST_BEYOND_TREND * abs(estimate)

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

    def sign(self, found: Jackknifed) -> int:
        """Of an estimate, or 0 if its error over areas could hide it."""
        return int(np.sign(found.t)) if abs(found.t) > self._student_t else 0

    @property
    def withstands_trend(self) -> bool:
        """Whether the earlier trend explains little of the change, or the gap broke from it."""
        sign, trend = self.sign(self.change), self.trend
        if sign and self.rests_on_unknown_trend:
            return False
        if sign and not self.has_notable_trend:
            return True
        remains = sign * (trend.beyond.estimate - _LEAST_BEYOND_TREND * trend.opened) >= 0
        return remains and (self.sign(trend.beyond) == sign or self._is_a_step)

    @property
    def _is_a_step(self) -> bool:
        """Whether a trend through all periods, with a step at the policy, explains little.

        A few earlier periods often show a trend by chance. A true drift goes on after the policy.
        """
        if not (self.find_steady_slope and self.sign(self.change)):
            return False
        carried = self.find_steady_slope(self.places, self.times) * self._years_ahead
        return carried / self.change.estimate <= _MOST_BY_STEADY_TREND

    @property
    def has_notable_trend(self) -> bool:
        estimate = self.change.estimate
        return bool(self.carried_forward * np.sign(estimate) > _NOTABLE_TREND * abs(estimate))

    @property
    def carried_forward(self) -> float:
        """The estimate that the earlier trend would give by itself."""
        return self.trend.slope * self._years_ahead

    @cached_property
    def _years_ahead(self) -> float:
        """From the middle of a place's earlier periods to its typical treated row."""
        counts, untreated = self.places.counts, self.places.untreated
        middle = untreated @ self.times / self.places.start
        if not (later := counts * self.places.treated).any():
            return np.nan
        return float(np.average(self.times - middle[:, None], weights=later))

    @property
    def withstands_similar_land(self) -> bool:
        return self.similar is None or self.similar.sign == np.sign(self.change.estimate)

    @cached_property
    def next_to_date(self) -> Skip:
        """What the timing rule leaves out: the period on each side of the date, where there is one
        to spare. Of shorter periods it takes up to a year, or a quarter of that side's."""
        dates, skip = self.given.cohorts, self.settings.skip
        per_year = round((len(self.times) - 1) / np.ptp(self.times))
        before, after = (
            min(max(min(per_year, periods // 4), 1), periods - 1)
            for periods in (int(dates[-1]), self.given.periods - int(dates[0]))
        )
        return Skip(max(before, skip.before), max(after, skip.after))

    @cached_property
    def away_from_date(self) -> float:
        """The estimate without those periods. NaN if that leaves out nothing more, or too much."""
        if self.next_to_date == self.settings.skip:
            return np.nan
        rest = self.given.skipping(*self.next_to_date)
        return self.family.change(rest.by_epoch()).estimate if rest.treated.any() else np.nan

    @property
    def withstands_timing(self) -> bool:
        estimate = self.change.estimate
        return not self.away_from_date * np.sign(estimate) < _LEAST_AWAY_FROM_DATE * abs(estimate)

    @property
    def stands_out(self) -> bool:
        """Whether the change is more than chance could give."""
        return self.has_enough_data and self.p_value < self.settings.size

    @cached_property
    def direction(self) -> Direction:
        # The placebo maps cost most, so they come last.
        if (
            self.sign(self.change)
            and self.withstands_timing
            and self.withstands_trend
            and self.withstands_similar_land
            and self.stands_out
        ):
            return "rose" if self.change.estimate > 0 else "fell"
        return "unclear"

    def obstacle(self, large: float) -> Reason | None:
        """What keeps a clear change from being claimed, or a large one from being ruled out."""
        if not self.stands_out:
            if not self.is_within(large):
                return None
            if self.similar_land_allows(large):
                return "chosen_land"
            return "earlier_trend" if self.trend_hides(large) else None
        if not self.withstands_trend:
            return "earlier_trend"
        if self.similar and not self.withstands_similar_land:
            # If similar land gives most of the change, only less surely, it explains little.
            explains = not self.similar.estimate / self.change.estimate > 1 / 2
            if explains or self.withstands_timing:
                return "chosen_land"
        return None if self.withstands_timing else "timing"

    def is_within(self, large: float) -> bool:
        """Whether the interval lies inside a large rise and a large fall."""
        room = large - abs(self.change.estimate)
        by_areas = self._student_t * self.change.std_error  # no margin is less, and this is cheap
        return by_areas < room and self.has_enough_data and self.margin < room

    def rules_out(self, large: float) -> bool:
        """Whether the verdict is `unclear` for the reason `no_large_effect`."""
        return self.is_within(large) and self.direction == "unclear" and not self.obstacle(large)

    def similar_land_allows(self, large: float) -> bool:
        """Whether a large effect may be hidden by picked land's drift back toward the average."""
        if self.similar is None:
            return False
        reach = abs(self.similar.estimate) + self.similar.critical * self.similar.std_error
        return not reach < large

    def trend_hides(self, large: float) -> bool:
        """Whether the gap broke clearly from its earlier trend, and by a large amount."""
        return bool(self.sign(self.trend.beyond)) and abs(self.trend.beyond.estimate) >= large

    def detectable(self, sign: int) -> float:
        """About the least lasting rise, or fall, that would pass four times in five.

        It must stand out from the placebos and from similar land, and either dwarf the earlier
        trend or break from it.
        """
        if not self.has_enough_data:
            return np.inf
        z = float(ndtri(POWER))
        dwarfs = sign * self.carried_forward / _NOTABLE_TREND + z * self.change.std_error
        breaks = (self._student_t + z) * self.trend.beyond.std_error
        needs = [self.margin + z * self.change.std_error, min(dwarfs, breaks)]
        if self.similar and np.isfinite(self.similar.t):
            needs.append((self.similar.critical + z) * self.similar.std_error)
        return max(needs)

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


def weigh(
    family: Family,
    cells: Places,
    times: Floats,
    settings: VerdictSettings,
    similar: Callable[[Places], SimilarLand | None] | None = None,
    steady_slope: Callable[[Places, Floats], float] | None = None,
) -> Evidence:
    """`cells` are as fine as placebo maps should be. Some must be treated, and some never.

    `similar` is handed `Evidence.places`, and compares them with land of a similar history.
    With `steady_slope`, an earlier trend that did not go on after the policy counts for less.
    """
    kept = cells.skipping(*settings.skip)
    if any(settings.skip) and not kept.treated.any():
        raise InputError(
            "`skip` leaves no period before the policy, or none after it. Skip fewer periods, or "
            "widen `window`."
        )
    return Evidence(family, cells.merged(), kept, times, settings, similar, steady_slope)
