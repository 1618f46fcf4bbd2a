"""The verdict on prices, price effects and hedonic indices, on a frame of sales of your own."""

import datetime

import pandas as pd

from estimators.periods import Frequency
from estimators.prices import did
from estimators.prices.design import Outcome
from estimators.prices.effects import Effects, Errors
from estimators.prices.frames import verdict
from estimators.prices.hedonic import HedonicIndex, area_period_prices, area_prices
from estimators.verdicts.frames import Judgement, calendar_of

__all__ = [
    "Effects",
    "Errors",
    "HedonicIndex",
    "Judgement",
    "area_period_prices",
    "area_prices",
    "difference_in_differences",
    "event_study",
    "verdict",
]


def difference_in_differences(
    sales: pd.DataFrame,
    date: datetime.date | str,
    controls: pd.DataFrame | None = None,
    *,
    outcome: Outcome = "price_per_area",
    errors: Errors | None = None,
) -> Effects:
    """The `effect` on treated sales from `date` on, net of area-by-side and month effects.

    `sales` has `date`, `price`, `floor_area`, `area` and `treated`; for Conley errors, `x` and `y`
    in metres; and, if you wish, `weight`. `controls` has the same index. Its numbers enter as
    cubics, and the rest as dummies.
    """
    sample = did.SalesSample.of(sales, controls, outcome, date)
    return did.difference_in_differences(sample, errors or Errors())


def event_study(
    sales: pd.DataFrame,
    reference: int | str,
    controls: pd.DataFrame | None = None,
    *,
    frequency: Frequency = "year",
    outcome: Outcome = "price_per_area",
    errors: Errors | None = None,
) -> Effects:
    """The effect in each period against the reference, labelled as it is: `2019`, `2019-Q2`.

    The frames are those of `difference_in_differences`.
    """
    calendar = calendar_of(frequency)
    index = calendar.index(reference)
    sample = did.SalesSample.of(sales, controls, outcome, calendar.first_day(index + 1))
    return did.event_study(sample, errors or Errors(), calendar, index).relabelled(calendar.label)
