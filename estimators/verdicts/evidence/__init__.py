"""Weighing an estimate against chance, the earlier trend, similar land and its timing."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from estimators.verdicts.evidence.chance import FEWEST_AREAS, FEWEST_EARLIER_PERIODS, AgainstChance
from estimators.verdicts.evidence.settings import NO_SKIP, Skip, VerdictSettings
from estimators.verdicts.imputation import Family
from estimators.verdicts.places import Places
from estimators.verdicts.similar import SimilarLand
from estimators.verdicts.tables import Direction, Reason
from storage.common.arrays import Floats
from storage.common.errors import InputError

__all__ = [
    "FEWEST_AREAS",
    "FEWEST_EARLIER_PERIODS",
    "NO_SKIP",
    "POWER",
    "Evidence",
    "Skip",
    "VerdictSettings",
    "weigh",
]

_NOTABLE_TREND = 1 / 4
_LEAST_BEYOND_TREND = 1 / 3
_MOST_BY_STEADY_TREND = 1 / 2
_LEAST_AWAY_FROM_DATE = 2 / 3
POWER = 0.8


@dataclass(frozen=True)
class Evidence(AgainstChance):
    """The rules that a change must pass beside that of chance, and what they come to.

    `direction` alone is often cheap, since it draws no placebo maps once another rule has failed.
    """

    find_similar: Callable[[Places], SimilarLand | None] | None = None
    find_steady_slope: Callable[[Places, Floats], float] | None = None

    @cached_property
    def similar(self) -> SimilarLand | None:
        return self.find_similar(self.places) if self.find_similar else None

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
