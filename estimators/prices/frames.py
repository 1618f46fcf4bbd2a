"""The verdict on a user's own frame of sales."""

import datetime
from collections.abc import Mapping

import pandas as pd

from estimators.periods import Frequency
from estimators.prices.coarse_dates import precision, straddled_period
from estimators.prices.design import aligned, either
from estimators.prices.did import SalesSample
from estimators.prices.imputation import UNMATCHED
from estimators.prices.many_dates import Timeline
from estimators.prices.verdict import judge
from estimators.verdicts.evidence import VerdictSettings
from estimators.verdicts.frames import Judgement, calendar_of, checked, judgement, settings_of
from estimators.verdicts.words import Names
from storage.common.findings import Findings
from storage.common.notes import Exclusion


def verdict(
    sales: pd.DataFrame,
    date: datetime.date | str | None = None,
    controls: pd.DataFrame | None = None,
    *,
    frequency: Frequency = "quarter",
    level: float = 0.95,
    placebos: int = VerdictSettings.placebos,
    seed: int = 0,
    covariates: pd.DataFrame | None = None,
    large: float | None = None,
    skip: Mapping[str, int] | None = None,
    currency: str | None = None,
) -> Judgement:
    """Judge whether a policy raised or lowered sale prices, as the method `border_did` does.

    Parameters
    ----------
    sales : pandas.DataFrame
        A row for each sale, with `date`, `price`, `area`, `x` and `y` in metres, and perhaps
        `floor_area`. With one `date` it also has `treated`. With many it has `began` instead, which
        is missing on land that is never treated. All of the sales are compared.
    date : datetime.date or str, optional
        The day on which the policy began, if it has only one.
    covariates, controls : pandas.DataFrame, optional
        Two names for the homes' traits, with the index of `sales`. Numbers enter as cubics, and
        the rest as categories.
    frequency : {"year", "quarter", "month"}
        The periods that `skip` counts. With many dates, they also set the cohorts.
    level : float
        The confidence level of the test and of the interval.
    placebos, seed : int
        How many imaginary policy maps to draw, and the seed for them.
    large : float, optional
        The rise that counts as large, as a share. By default it is 0.05.
    skip : mapping, optional
        How many periods to leave out around the date, as in ``{"before": 1, "after": 2}``.
    currency : str, optional
        A sign or a word, such as "$" or "euros", for the answer's sums of money.

    Returns
    -------
    Judgement
        The verdict, its answer in words, and its checks. The estimate is a proportional change.

    Examples
    --------
    In these simulated sales, prices rise by a tenth in about a third of the areas.

    >>> import numpy as np, pandas as pd
    >>> from lotline.prices import verdict
    >>> rng = np.random.default_rng(0)
    >>> area, year = rng.integers(60, size=3000), rng.integers(2015, 2023, 3000)
    >>> sales = pd.DataFrame({"area": area, "date": year, "treated": rng.random(60)[area] < 1 / 3})
    >>> sales["x"], sales["y"] = 500 * (area // 8), 500 * (area % 8)
    >>> sales["price"] = rng.lognormal(12, 0.05, 3000) * (1 + 0.1 * (sales.treated & (year > 2018)))
    >>> found = verdict(sales, "2019-01-01", placebos=39)
    >>> found.verdict, round(float(found.estimate), 1)
    ('rose', 0.1)
    """
    calendar, settings = calendar_of(frequency), settings_of(level, placebos, seed, large, skip)
    rows = checked(sales, date, ["price", *["floor_area"] * ("floor_area" in sales)])
    if any(settings.skip):
        calendar.require_fine_dates(rows.date.drop_duplicates())
    traits = aligned(either(controls, covariates), sales).reset_index(drop=True)
    if date is None:
        timeline = Timeline(calendar, calendar.between(rows.date.min(), rows.date.max()))
        sample = SalesSample(timeline.placed(rows), traits)
        judged = timeline.judge(sample, Names(), settings, currency=currency)
        return judgement(judged.findings(None), judged.verdict)
    rows = rows.assign(treated=rows.began.notna(), post=rows.date >= rows.began.min())
    found = judge(SalesSample(rows, traits), Names(), settings, None, currency, calendar)
    unused = Exclusion(UNMATCHED, len(rows) - (found.n_obs or 0))
    notes = list(straddled_period(precision(rows.date), rows.began.min()))
    return judgement(found.findings(None) + Findings(notes=notes, exclusions=[unused]), found)
