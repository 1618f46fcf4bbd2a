"""The forecast itself: the baseline, the response to the new limits, and their ranges."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.stats import norm

from estimators import tidy
from estimators.homes import scoring
from estimators.homes.assumptions import Assumptions
from estimators.homes.baseline import baseline
from estimators.homes.elasticity import Elasticity, Measured
from estimators.homes.ranges import DRAWS, Chances, Luck, ends
from estimators.homes.response import Response
from estimators.homes.tables import AMOUNTS
from estimators.homes.town import Town
from estimators.homes.years import Years
from storage.common.arrays import Floats, Mask
from storage.common.errors import InputError


@dataclass(frozen=True)
class Range:
    """A central value, with its 80% range.

    Attributes
    ----------
    estimate : float
        The value at the central elasticity and pace.
    ci_low, ci_high : float
        The 10th and 90th percentiles of the draws.
    """

    estimate: float
    ci_low: float
    ci_high: float

    def rows(self, term: str, **fields: ArrayLike) -> pd.DataFrame:
        """As rows of the table `estimates`."""
        return tidy.rows(term, **vars(self), **fields)


@dataclass(frozen=True)
class Projection:
    town: Town
    assumed: Assumptions
    years: Years
    response: Response
    chances: Chances
    backtest: scoring.Trial
    measured: Measured | None
    share_completed: pd.Series | None
    """The share of permitted projects that are complete, by years since their permit."""

    @classmethod
    def of(
        cls,
        town: Town,
        assumed: Assumptions,
        date: datetime.date | None = None,
        measured: Measured | None = None,
        share_completed: pd.Series | None = None,
    ) -> "Projection":
        years = checked_years(town, assumed, date)
        backtest = scoring.backtest(town, *years.split())
        rates = baseline(town, town.built_under_old_zoning(years.past))
        if assumed.pace:
            rates *= assumed.pace / rates.sum()
        past = town.during(years.past)
        sizes = past.units.to_numpy()
        chances = Chances(
            Elasticity(assumed.elasticity, assumed.elasticity_sd).updated(measured),
            assumed.pace_sd,
            Luck.of(sizes[town.is_rezoned[past.piece]], sizes),
            assumed.seed,
        )
        response = Response.of(town, rates)
        return cls(town, assumed, years, response, chances, backtest, measured, share_completed)

    @property
    def elasticity(self) -> Elasticity:
        return self.chances.elasticity

    @property
    def kept(self) -> float:
        """The share of the gain that would not have been built elsewhere in the city."""
        return 1 - self.assumed.displacement

    @cached_property
    def change(self) -> Range:
        """In the expected rate of building on rezoned land, which only the elasticity moves."""
        land = self.town.is_rezoned
        rate = self.response.baseline[land].sum() or np.nan
        drawn = self.response.gains(land, self.chances.elasticities)
        return Range(self._gain[land].sum() / rate, *np.divide(ends(drawn), rate))

    def baseline_units(self, years: float) -> Range:
        homes = years * self.response.baseline[self.town.is_rezoned].sum()
        return Range(homes, *self.chances.homes(np.full(DRAWS, homes)))

    def extra_units(self, years: float) -> Range:
        return self._gained(self.town.is_rezoned, years * self.kept, self.chances)

    def extrapolated_units(self, years: float) -> Range:
        return self._gained(~self.town.is_allowed, years * self.kept, self.chances)

    @property
    def lost_units(self) -> float:
        """What `extra_units` has already lost on land whose limit falls."""
        is_lowered = self.town.is_rezoned & (self.response.ratio < 1)
        return float(-self._gain[is_lowered].sum() * self.assumed.years * self.kept)

    @cached_property
    def doubts(self) -> dict[str, Range]:
        """The range of the gain if only one thing were uncertain, from the widest down."""
        land = self.town.is_rezoned if self.town.is_rezoned.any() else ~self.town.is_allowed
        alone = {
            name: self._gained(land, self.assumed.years * self.kept, chances)
            for name, chances in self.chances.one_at_a_time().items()
        }
        return dict(sorted(alone.items(), key=lambda item: item[1].ci_low - item[1].ci_high))

    @cached_property
    def completions(self) -> Floats | None:
        """The homes completed in each year, for one home permitted evenly through every year."""
        if (curve := self.share_completed) is None:
            return None
        ages = np.arange(self.assumed.years)[:, None] + (np.arange(48) + 0.5) / 48
        return np.asarray(np.interp(ages, curve.index, curve, left=0).mean(axis=1))

    @cached_property
    def outcome(self) -> scoring.Trial | None:
        """The forecast beside what followed, if the permits run a year past the rezoning."""
        later = self.years.later[: 12 * self.assumed.years]
        if len(later) < 12:
            return None
        homes = self.response.baseline + self.kept * self._gain
        return scoring.outcome(self.town, self.years.past, later, homes)

    @cached_property
    def by_piece(self) -> pd.DataFrame:
        """The rows of `tables.PIECES`."""
        town, years = self.town, self.assumed.years
        pieces = town.pieces.drop(columns="side").rename(columns={"limit": "old_limit"})
        gain, later = years * self.kept * self._gain, {}
        if trial := self.outcome:
            later = {"observed": trial.observed, **trial.predicted}
        return pieces.assign(
            rezoned_hectares=pieces.hectares * (pieces.new_limit != pieces.old_limit),
            past_units=town.built(self.years.past).homes,
            all_baseline_units=years * self.response.baseline,
            baseline_units=years * self.response.baseline * town.is_rezoned,
            extra_units=gain * town.is_rezoned,
            extrapolated_units=gain * ~town.is_allowed,
            **{f"later_{name}": homes for name, homes in later.items()},
        )

    @property
    def by_area(self) -> pd.DataFrame:
        return self.by_piece.groupby("area")[[column.name for column in AMOUNTS]].sum()

    def estimates(self) -> Iterator[pd.DataFrame]:
        years, steps = self.assumed.years, np.arange(1, self.assumed.years + 1)
        periods = (self.years.first_year + steps - 1).astype(str)
        amounts = {"baseline_units": self.baseline_units, "extra_units": self.extra_units}
        if not self.town.is_allowed.all():
            amounts["extrapolated_units"] = self.extrapolated_units
        yield self.change.rows("change")
        yield self.change.rows("change", step=steps, period=periods)
        for term, amount in amounts.items():
            yield amount(years).rows(term)
            yield amount(1).rows(term, step=steps, period=periods)
        if self.completions is not None:
            yield self.extra_units(self.completions.sum()).rows("extra_completed")
            for step, period, share in zip(steps, periods, self.completions, strict=True):
                yield self.extra_units(share).rows("extra_completed", step=step, period=period)
        if self.assumed.displacement:
            yield self._gained(self.town.is_rezoned, years, self.chances).rows("gross_units")
        if self.lost_units:
            yield tidy.rows("lost_units", self.lost_units)
        yield tidy.rows("pace", self.response.baseline.sum())
        yield _normal("elasticity", self.elasticity.value, self.elasticity.std_dev)
        if self.measured:
            yield _normal("measured_elasticity", self.measured.elasticity, self.measured.std_error)
            yield tidy.rows("measured_weight", self.elasticity.measured_weight)
        for name, figure in self.doubts.items():
            yield figure.rows(f"from_{name}", spec="range")

    @cached_property
    def _gain(self) -> Floats:
        return self.response.gain(self.elasticity.value)

    def _gained(self, land: Mask, years: float, chances: Chances) -> Range:
        drawn = self.response.gains(land, chances.elasticities)
        return Range(years * self._gain[land].sum(), *chances.homes(years * drawn))


def checked_years(town: Town, assumed: Assumptions, date: datetime.date | None) -> Years:
    """The forecast's stretches of time, once it is known that there is something to forecast."""
    if town.pieces.empty:
        raise InputError(
            "No land that allows homes lies within the areas. Check that the zones, the areas and "
            "any parcels cover the same place, and each source's `crs`."
        )
    if not (town.pieces.new_limit > town.pieces.limit).any():
        raise InputError(
            "The policy raises no limit on any land within the areas, so there are no extra homes "
            "to forecast. Check that `capacity` is above 1 on some land, or that the new zoning "
            "allows more than the old."
        )
    years = Years.of(town, assumed.window, date)
    years.split()  # for its error
    return years


def _normal(term: str, mean: float, std_dev: float) -> pd.DataFrame:
    reach = norm.ppf(0.9) * std_dev
    return Range(mean, mean - reach, mean + reach).rows(term, std_error=std_dev)
