"""The verdict on a user's own frame of sales."""

import datetime

import pandas as pd

from estimators.periods import Frequency
from estimators.prices.design import aligned
from estimators.prices.did import SalesSample
from estimators.prices.many_dates import Timeline
from estimators.prices.verdict import UNMATCHED, judge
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
) -> Judgement:
    """Whether prices on treated land rose or fell, as `border_did` judges it, on all these sales.

    `sales` has `date`, `price`, `area`, `x` and `y` in metres, and perhaps `floor_area`. With one
    `date`, it has `treated`. With many, it has `began` instead, which is missing on land that is
    never treated; `frequency` then sets the cohorts. `controls` has the same index.
    """
    calendar, settings = calendar_of(frequency), settings_of(level, placebos, seed)
    rows = checked(sales, date, ["price", *["floor_area"] * ("floor_area" in sales)])
    traits = aligned(controls, sales).reset_index(drop=True)
    if date is None:
        timeline = Timeline(calendar, calendar.between(rows.date.min(), rows.date.max()))
        sample = SalesSample(timeline.placed(rows), traits)
        return judgement(timeline.judge(sample, Names(), settings).findings(None))
    rows = rows.assign(treated=rows.began.notna(), post=rows.date >= rows.began.min())
    found = judge(SalesSample(rows, traits), Names(), settings)
    unused = Exclusion(UNMATCHED, len(rows) - (found.n_obs or 0))
    return judgement(found.findings(None) + Findings(exclusions=[unused]))
