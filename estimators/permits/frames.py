"""The verdict on a user's own frame of permits."""

import datetime

import numpy as np
import pandas as pd

from estimators.periods import Frequency, Window
from estimators.permits.verdict import Permits, judge, judge_cohorts
from estimators.verdicts.evidence import VerdictSettings
from estimators.verdicts.frames import Judgement, calendar_of, checked, judgement, settings_of
from estimators.verdicts.places import in_cells, starts
from estimators.verdicts.words import Names
from storage.common.errors import InputError
from storage.common.findings import Findings
from storage.common.notes import Exclusion


def verdict(
    permits: pd.DataFrame,
    date: datetime.date | str | None = None,
    *,
    window: Window | None = None,
    frequency: Frequency = "year",
    level: float = 0.95,
    placebos: int = VerdictSettings.placebos,
    seed: int = 0,
) -> Judgement:
    """Whether building on treated land rose or fell, as `permit_event_study` judges it.

    `permits` has a row for each: `date`, `area`, `x` and `y` in metres, and perhaps `units`. With
    one `date`, it has `treated`. With many, it has `began` instead, which is missing on land that
    is never treated.
    """
    calendar, settings = calendar_of(frequency), settings_of(level, placebos, seed)
    rows = checked(permits if "units" in permits else permits.assign(units=1), date, ["units"])
    reached = calendar.between(rows.date.min(), rows.date.max())
    periods = calendar.between(*window) if window else reached
    if periods[0] not in reached or periods[-1] not in reached:
        first, last = (calendar.label(reached[end]) for end in (0, -1))
        raise InputError(f"The permits run only from {first} to {last}. Narrow `window`.")

    rows = rows.assign(period=rows.month // calendar.months - periods[0])
    inside = rows[rows.period.between(0, len(periods) - 1)]
    if inside.empty:
        raise InputError("No permit lies in `window`. Move it.")
    start = starts(inside.began, calendar, periods)
    inside = inside.assign(start=start if date is None else np.minimum(start, len(periods)))
    cells = in_cells(inside).groupby(["area", "start", "period", "x", "y"], observed=True).units
    sums = cells.agg(total="sum", count="size", largest="max").reset_index()
    given = Permits.of(sums, calendar, periods)

    outside = Findings(exclusions=[Exclusion("outside the window", len(rows) - len(inside))])
    if date is None:
        judged = judge_cohorts(given, Names(), settings)
        return judgement(outside + judged.findings(None), judged.verdict)
    found, amounts = judge(given, Names(), settings)
    return judgement(outside + found.findings(None) + Findings([amounts.rows]), found)
