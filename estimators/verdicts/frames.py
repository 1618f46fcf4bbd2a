"""A verdict on a user's own frame: checking what is given, and what is handed back."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import get_args

import numpy as np
import pandas as pd

from estimators.periods import Calendar, Frequency
from estimators.verdicts.evidence import Skip, VerdictSettings
from estimators.verdicts.tables import PATHS, Direction, Reason, Verdict
from estimators.verdicts.trimming import NO_CONTROL_LAND
from storage.common.errors import InputError, listing, suggest
from storage.common.findings import CHECKS, VERDICTS, Findings


@dataclass(frozen=True)
class Judgement:
    """A verdict on your own frame, with the rows that a study would store for it.

    Attributes
    ----------
    verdict, direction : {"rose", "fell", "unclear"}
    estimate, ci_low, ci_high : float
        The proportional change, where 0.25 is 25% more, and its interval.
    p_value : float
    sentence : str
        The finding in full.
    checks : pandas.DataFrame
        A row for each check, as in the view `checks`.
    estimates : pandas.DataFrame
        With many dates, it has the specs `by_cohort`, `by_step` and `event_study` too.
    exclusions : pandas.DataFrame
        The `count` of rows left out for each `reason`.
    notes : sequence of str
    reason : str or None
        Why the verdict is "unclear": "no_large_effect", "too_little_data", "earlier_trend",
        "chosen_land" or "timing".
    count_verdict : {"rose", "fell", "unclear"} or None
        The verdict on the number of permits, where the main one is on their dwellings.
    answer : str
        At most two plain sentences, for someone who will read nothing else.
    next_step : str or None
        What you can do about an "unclear" or a failed check.
    paths : pandas.DataFrame
        What was observed and expected in each period, as in the view `verdict_paths`.
    conclusion : Verdict
        The verdict as every method gives it, with each part of the answer as a field.
    """

    verdict: Direction
    estimate: float
    ci_low: float
    ci_high: float
    p_value: float
    sentence: str
    checks: pd.DataFrame
    estimates: pd.DataFrame
    exclusions: pd.DataFrame
    notes: Sequence[str]
    reason: Reason | None = None
    count_verdict: Direction | None = None
    answer: str = ""
    next_step: str | None = None
    paths: pd.DataFrame = field(default_factory=pd.DataFrame)
    conclusion: Verdict | None = field(default=None, repr=False)

    @property
    def direction(self) -> Direction:
        return self.verdict


def judgement(found: Findings, conclusion: Verdict) -> Judgement:
    """`found` holds the findings of the `conclusion`, and any others."""
    row = found.tables[VERDICTS].iloc[0]
    left_out = [(each.reason, each.count) for each in found.exclusions if each.count]
    return Judgement(
        row.verdict,
        row.estimate,
        row.ci_low,
        row.ci_high,
        row.p_value,
        row.sentence,
        found.tables[CHECKS],
        pd.concat(found.estimates, ignore_index=True),
        pd.DataFrame(left_out, columns=["reason", "count"]),
        [note.message for note in found.notes],
        conclusion.reason,
        conclusion.count_verdict,
        conclusion.answer,
        conclusion.next_step,
        found.tables.get(PATHS, pd.DataFrame(columns=PATHS.column_names)),
        conclusion,
    )


def calendar_of(frequency: Frequency) -> Calendar:
    if frequency not in (known := get_args(Frequency)):
        raise InputError(f"'{frequency}' is no `frequency`. {suggest(str(frequency), known)}")
    return Calendar(frequency)


def settings_of(
    level: float,
    placebos: int,
    seed: int,
    large: float | None = None,
    skip: Mapping[str, int] | None = None,
) -> VerdictSettings:
    if large is not None and not (isinstance(large, Real) and 0 < large < np.inf):
        raise InputError("`large` must be a positive share, such as 0.5 for 50% more.")
    skip = {} if skip is None else skip
    if not isinstance(skip, Mapping) or not all(
        key in Skip._fields and isinstance(periods, Integral) and periods >= 0
        for key, periods in skip.items()
    ):
        raise InputError('`skip` takes numbers of periods, as in {"before": 1, "after": 2}.')
    settings = VerdictSettings(level, placebos, seed, large, Skip(**skip))
    if not 0.5 < level < 1 or seed < 0:
        raise InputError("`level` must lie between 0.5 and 1, and `seed` must not be negative.")
    if (placebos + 1) * settings.size <= 1:
        raise InputError(
            f"With {placebos} `placebos`, no p-value is under {settings.size:g}. Use more."
        )
    return settings


def checked(
    frame: pd.DataFrame,
    date: datetime.date | str | None,
    sizes: Sequence[str],
    signed: Sequence[str] = (),
) -> pd.DataFrame:
    """Numbered from 0, with `area`, `x`, `y`, `date`, `month` and `began`, the `sizes`, which must
    be positive, and the `signed` numbers, which need not be."""
    if date is not None and "began" in frame:
        raise InputError("Give one `date` or a column `began`, and not both.")
    complete = ["date", "area", "x", "y", *sizes, *signed, *["treated"] * (date is not None)]
    if absent := [name for name in complete + ["began"] * (date is None) if name not in frame]:
        raise InputError(
            f"The frame lacks {listing(absent)}. With one `date` it needs a column `treated`. With "
            "many it needs `began`, which is missing on land that is never treated."
        )
    frame = frame.reset_index(drop=True)
    if frame.empty or (gaps := [name for name in complete if frame[name].hasnans]):
        what = "The frame is empty" if frame.empty else f"{listing(gaps)} have missing values"
        raise InputError(f"{what}. Give complete rows.")
    rows = _numbers(frame, sizes, signed).assign(area=frame.area, date=_dates(frame.date, "date"))
    rows["began"] = began_of(frame, date)
    if rows.began.isna().all():
        raise InputError("No row is on treated land. Check `treated` or `began`.")
    if date is not None and rows.began.notna().all():
        raise InputError(f"Every row is on treated land, so none is a control. {NO_CONTROL_LAND}")
    return rows.assign(month=12 * rows.date.dt.year + rows.date.dt.month - 1)


def began_of(frame: pd.DataFrame, date: datetime.date | str | None) -> pd.Series:
    """The day on which each row's land is treated, from `began`, or from `treated` and a date."""
    if date is None:
        return _dates(frame.began, "began")
    if not frame.treated.isin([0, 1]).all():
        raise InputError("`treated` must be true or false. Drop the rows that are neither.")
    day = _dates(pd.Series([date]), "date")[0]
    return pd.Series(day, frame.index).where(frame.treated.astype(bool))


def _numbers(frame: pd.DataFrame, sizes: Sequence[str], signed: Sequence[str]) -> pd.DataFrame:
    rows = frame[["x", "y", *sizes, *signed]].apply(pd.to_numeric, errors="coerce").astype(float)
    for name, values in rows.items():
        if not (np.isfinite(values) & ((values > 0) | (name not in sizes))).all():
            kind = "a positive number" if name in sizes else "a number"
            raise InputError(f"`{name}` must be {kind}. Drop the rows where it is not.")
    if (rows[["x", "y"]].abs() <= 180).all(axis=None):
        raise InputError("`x` and `y` look like degrees. Project them to metres.")
    return rows


def _dates(values: pd.Series, name: str) -> pd.Series:
    """A year stands for its first day."""
    days = values
    if not pd.api.types.is_datetime64_dtype(values):
        text = values.astype("string").str.replace(r"^(\d{4})\.0$", r"\1", regex=True)
        is_plain = text.str.fullmatch(r"\d{4}(-\d\d(-\d\d([ T][\d:.]+)?)?)?", na=False)
        days = pd.to_datetime(text.where(is_plain), format="ISO8601", errors="coerce")
    if len(wrong := values[values.notna() & ~days.dt.year.between(1500, 2200)]):
        raise InputError(
            f"`{name}` has {listing(wrong.unique())}. Give dates with no time zone, years, or text "
            "such as 2019-04-19." + " Leave it missing for never." * (name == "began")
        )
    return days
