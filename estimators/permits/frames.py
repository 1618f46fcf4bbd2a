"""The verdict on a user's own frame of permits."""

import datetime
from collections.abc import Mapping

import numpy as np
import pandas as pd

from estimators.periods import Calendar, Frequency, Window
from estimators.permits.cells import Distinct, Permits
from estimators.permits.verdict import judge, judge_cohorts
from estimators.verdicts.evidence import VerdictSettings
from estimators.verdicts.frames import (
    Judgement,
    began_of,
    calendar_of,
    checked,
    judgement,
    settings_of,
)
from estimators.verdicts.places import in_cells, starts
from estimators.verdicts.words import Names
from storage.common.arrays import Indices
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
    large: float | None = None,
    skip: Mapping[str, int] | None = None,
    places: pd.DataFrame | None = None,
) -> Judgement:
    """Tell whether building on treated land rose or fell, as `permit_event_study` judges it.

    Parameters
    ----------
    permits : pandas.DataFrame
        A row for each permit, with its `date`, its `area`, `x` and `y` in metres, and perhaps its
        `units`, which are negative for a demolition. With one `date` it has a column `treated`.
        With many it has `began` instead, which is missing on land that is never treated.
    date : datetime.date or str, optional
        When the policy began, if it has one date.
    window : pair of periods, optional
        The first and last period to use. By default, all that the permits reach.
    frequency : {"year", "quarter", "month"}
    level : float
        Of the test and of the interval.
    placebos : int
        How many imaginary policy maps the real one is compared with.
    seed : int
        Of those maps.
    large : float, optional
        The rise that counts as large. The default, 0.5, is a factor of 1.5 either way.
    skip : mapping, optional
        Periods to leave out. ``{"before": 1, "after": 2}`` leaves out the last period before the
        policy, and its first two.
    places : pandas.DataFrame, optional
        A row for each side of each area, with `area` and either `treated` or `began`. It lets the
        comparison with similar land include places that have no permits, as a study's does.

    Returns
    -------
    Judgement
        Its `answer` says what is known in two sentences.

    Examples
    --------
    In this simulated town, building doubles in every third area from 2018.

    >>> import numpy as np, pandas as pd
    >>> from lotline.permits import verdict
    >>> rng = np.random.default_rng(0)
    >>> area, year = rng.integers(0, 64, 4000), rng.integers(2013, 2023, 4000)
    >>> town = pd.DataFrame({"area": area, "date": year, "treated": area % 3 == 0})
    >>> town = town.assign(x=500.0 * (area % 8), y=500.0 * (area // 8))
    >>> extra = town[town.treated & (town.date >= 2018)]
    >>> verdict(pd.concat([town, extra]), "2018-01-01").verdict
    'rose'
    """
    calendar, settings = calendar_of(frequency), settings_of(level, placebos, seed, large, skip)
    rows = checked(permits if "units" in permits else permits.assign(units=1), date, [], ["units"])
    calendar.require_fine_dates(rows.date.drop_duplicates())
    reached = calendar.between(rows.date.min(), rows.date.max())
    periods = calendar.between(*window) if window else reached
    if periods[0] not in reached or periods[-1] not in reached:
        first, last = (calendar.label(reached[end]) for end in (0, -1))
        raise InputError(f"The permits run only from {first} to {last}. Narrow `window`.")

    rows = rows.assign(period=rows.month // calendar.months - periods[0])
    inside = rows[rows.period.between(0, len(periods) - 1)]
    if inside.empty:
        raise InputError("No permit lies in `window`. Move it.")
    land = None if places is None else _land(places, date, calendar, periods)
    if land is not None and not land.area.isin(rows.area).any():
        raise InputError("No `area` of `places` has a permit. Give both frames the same ids.")
    inside = inside.assign(start=_starts(inside.began, date, calendar, periods))
    given = Permits(as_cells(inside), calendar, periods, _are_totals(inside), land)

    outside = Findings(exclusions=[Exclusion("outside the window", len(rows) - len(inside))])
    if date is None:
        judged = judge_cohorts(given, Names(), settings)
        return judgement(outside + judged.findings(None), judged.verdict)
    found, amounts = judge(given, Names(), settings)
    return judgement(outside + found.findings(None) + Findings([amounts.rows]), found)


def as_cells(rows: pd.DataFrame) -> pd.DataFrame:
    """Permits with `area`, `start`, `period`, `x`, `y` and `units`, each as a cell of its own."""
    units = rows.units.to_numpy(float)
    sums = {
        "total": units,
        "count": 1,
        "largest": units,
        "added": units.clip(0),
        "adding": 1 * (units > 0),
    }
    keys = {name: rows[name] for name in ("area", "start", "period", "x", "y")}
    return in_cells(pd.DataFrame(keys | sums, copy=False))


def _are_totals(rows: pd.DataFrame) -> bool:
    keys = [["date"], ["period"], ["x", "y"], ["x", "y", "period"], ["area", "period"]]
    return Distinct(len(rows), *(len(rows[key].drop_duplicates()) for key in keys)).are_totals


def _starts(
    began: pd.Series, date: datetime.date | str | None, calendar: Calendar, window: range
) -> Indices:
    start = starts(began, calendar, window)
    return start if date is None else np.minimum(start, len(window))


def _land(
    places: pd.DataFrame, date: datetime.date | str | None, calendar: Calendar, window: range
) -> pd.DataFrame:
    side = "began" if date is None else "treated"
    if not {"area", side} <= set(places) or places.area.hasnans:
        raise InputError(f"`places` needs the columns `area`, with no gaps, and `{side}`.")
    return places[["area"]].assign(start=_starts(began_of(places, date), date, calendar, window))
