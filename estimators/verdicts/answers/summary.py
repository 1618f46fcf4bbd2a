"""The facts that a verdict is written from, whatever method found them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimators.verdicts.similar import SimilarLand
from estimators.verdicts.tables import Direction, Reason
from storage.common.prose import about, money, number


@dataclass(frozen=True)
class Amount:
    """How to turn an estimate into homes or money."""

    base: float
    """For a proportional estimate, what was observed with the policy, such as the dwellings on
    treated land after it. For any other, the amount that an estimate of 1 stands for."""
    unit: str = ""
    """A plural noun, such as "dwellings", or else a currency."""
    is_money: bool = False
    where: str = ""
    """Follows the amount, as in "on the median treated sale"."""

    def of(self, estimate: float, is_proportional: bool) -> float:
        with np.errstate(all="ignore"):
            return float(self.base * (-np.expm1(-estimate) if is_proportional else estimate))

    def figure(self, amount: float) -> str:
        """Its size, rounded."""
        if self.is_money:
            return money(abs(amount), self.unit, 2)
        return about(round(abs(amount))) if abs(amount) >= 1 else number(abs(amount), 1)

    def phrase(self, amount: float) -> str:
        """Such as "1,200 more dwellings"."""
        way = "more" if amount > 0 else "less" if self.is_money else "fewer"
        return " ".join(filter(None, [self.figure(amount), way, self.unit * (not self.is_money)]))


@dataclass(frozen=True)
class Count:
    """The verdict on the number of permits, beside that on their dwellings."""

    direction: Direction
    estimate: float
    """In log points."""
    sizes: str = ""
    """A clause on how the size of a permit changed, if that offsets their number."""


@dataclass(frozen=True)
class Summary:
    """Estimates are in log points if `Words.is_proportional`, and else in the outcome's units.

    A figure that the method does not have is NaN.
    """

    direction: Direction
    estimate: float
    interval: tuple[float, float]
    """NaN if the estimate could not be tested."""
    p_value: float
    level: float
    compared: str
    """Such as "comparing 2019 to 2024 with 2013 to 2018"."""
    counted: str
    """What the estimate rests on, such as "312 permits in 14 treated areas"."""
    large: float = np.nan
    """The size from which an effect counts as large."""
    obstacle: Reason | None = None
    """The rule that keeps the estimate from being taken at face value, if one does."""
    cause: str = ""
    """A clause that says why there is no test, or no verdict, where the usual words would not be
    true: "there are too few donors to test it"."""
    remedy: str = ""
    """The next step that goes with `cause`, as a sentence."""
    trend: float = np.nan
    """The estimate that an earlier trend would give by itself."""
    similar: SimilarLand | None = None
    away_from_date: float = np.nan
    """The estimate without the periods next to the policy's date."""
    detectable: tuple[float, float] = (np.inf, np.inf)
    """The sizes of the least lasting rise and fall that would usually be found."""
    amount: Amount | None = None
    count: Count | None = None
    caveat: str = ""
    """A clause that must be quoted with a claim: "the sides sell different homes"."""
    further: Sequence[str] = ()
    """Sentences that follow a claim in the full `sentence`."""

    @property
    def is_tested(self) -> bool:
        return bool(np.isfinite(self.interval).all())

    @property
    def reason(self) -> Reason | None:
        """Why the verdict is `unclear`, if it is."""
        if self.direction != "unclear":
            return None
        if not self.is_tested:
            return "too_little_data"
        if self.obstacle:
            return self.obstacle
        return "no_large_effect" if max(map(abs, self.interval)) < self.large else "too_little_data"
