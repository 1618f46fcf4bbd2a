"""The verdict on prices, price effects and hedonic indices, on a frame of sales of your own."""

import datetime

import pandas as pd

from estimators.periods import Frequency
from estimators.prices import did
from estimators.prices.design import Outcome, either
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
    covariates: pd.DataFrame | None = None,
) -> Effects:
    """Estimate a policy's effect on prices, with fixed effects for months and each side of an area.

    The interval takes areas to be independent, so use `verdict` to test for an effect.

    Parameters
    ----------
    sales : pandas.DataFrame
        A row for each sale, with `date`, `price`, `floor_area`, `area` and `treated`. It may have a
        `weight`. Conley errors also need `x` and `y`, in metres.
    date : datetime.date or str
        The day on which the policy began.
    covariates, controls : pandas.DataFrame, optional
        Two names for the homes' traits, with the index of `sales`. Numbers enter as cubics, and
        the rest as categories.
    outcome : {"price_per_area", "log_price_per_area", "price", "log_price"}
        What is explained, and so the unit of the effect.
    errors : Errors, optional
        How standard errors are found. By default they are clustered by area.

    Returns
    -------
    Effects
        Its `table` has one row, `effect`.
    """
    sample = did.SalesSample.of(sales, either(controls, covariates), outcome, date)
    return did.difference_in_differences(sample, errors or Errors())


def event_study(
    sales: pd.DataFrame,
    reference: int | str,
    controls: pd.DataFrame | None = None,
    *,
    frequency: Frequency = "year",
    outcome: Outcome = "price_per_area",
    errors: Errors | None = None,
    covariates: pd.DataFrame | None = None,
) -> Effects:
    """Estimate the gap in prices between the sides in each period, against a reference period.

    Parameters
    ----------
    sales, covariates, controls, outcome, errors
        As for `difference_in_differences`.
    reference : int or str
        The period from which effects are measured, such as 2018 or "2019-Q1".
    frequency : {"year", "quarter", "month"}
        The length of a period.

    Returns
    -------
    Effects
        Its `table` has a row for each other period, under a label such as "2019" or "2019-Q2".
    """
    calendar = calendar_of(frequency)
    index = calendar.index(reference)
    traits = either(controls, covariates)
    sample = did.SalesSample.of(sales, traits, outcome, calendar.first_day(index + 1))
    return did.event_study(sample, errors or Errors(), calendar, index).relabelled(calendar.label)
