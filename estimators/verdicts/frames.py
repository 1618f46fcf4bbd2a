"""A verdict on a user's own frame: checking what is given, and what is handed back."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np
import pandas as pd

from estimators.periods import Calendar, Frequency
from estimators.verdicts.evidence import VerdictSettings
from estimators.verdicts.tables import Direction
from estimators.verdicts.trimming import NO_CONTROL_LAND
from storage.common.errors import InputError, listing, suggest
from storage.common.findings import CHECKS, VERDICTS, Findings


@dataclass(frozen=True)
class Judgement:
    """A verdict, with the rows that a study would store for it."""

    verdict: Direction
    estimate: float
    """A proportional change: 0.25 is 25% more."""
    ci_low: float
    ci_high: float
    p_value: float
    sentence: str
    checks: pd.DataFrame
    estimates: pd.DataFrame
    """With many dates, it has the specs `by_cohort`, `by_step` and `event_study` too."""
    exclusions: pd.DataFrame
    """The `count` of rows left out for each `reason`."""
    notes: Sequence[str]


def judgement(found: Findings) -> Judgement:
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
    )


def calendar_of(frequency: Frequency) -> Calendar:
    if frequency not in (known := get_args(Frequency)):
        raise InputError(f"'{frequency}' is no `frequency`. {suggest(str(frequency), known)}")
    return Calendar(frequency)


def settings_of(level: float, placebos: int, seed: int) -> VerdictSettings:
    settings = VerdictSettings(level, placebos, seed)
    if not 0.5 < level < 1 or seed < 0:
        raise InputError("`level` must lie between 0.5 and 1, and `seed` must not be negative.")
    if (placebos + 1) * settings.size <= 1:
        raise InputError(
            f"With {placebos} `placebos`, no p-value is under {settings.size:g}. Use more."
        )
    return settings


def checked(
    frame: pd.DataFrame, date: datetime.date | str | None, sizes: Sequence[str]
) -> pd.DataFrame:
    """Numbered from 0, with `area`, `x`, `y`, `date`, `month`, `began` and the positive `sizes`."""
    if date is not None and "began" in frame:
        raise InputError("Give one `date` or a column `began`, and not both.")
    complete = ["date", "area", "x", "y", *sizes, *["treated"] * (date is not None)]
    if absent := [name for name in complete + ["began"] * (date is None) if name not in frame]:
        raise InputError(
            f"The frame lacks {listing(absent)}. With one `date` it needs a column `treated`. With "
            "many it needs `began`, which is missing on land that is never treated."
        )
    frame = frame.reset_index(drop=True)
    if frame.empty or (gaps := [name for name in complete if frame[name].hasnans]):
        what = "The frame is empty" if frame.empty else f"{listing(gaps)} have missing values"
        raise InputError(f"{what}. Give complete rows.")
    rows = _numbers(frame, sizes).assign(area=frame.area, date=_dates(frame.date, "date"))
    if date is None:
        rows["began"] = _dates(frame.began, "began")
    elif frame.treated.isin([0, 1]).all():
        day = _dates(pd.Series([date]), "date")[0]
        rows["began"] = pd.Series(day, rows.index).where(frame.treated.astype(bool))
    else:
        raise InputError("`treated` must be true or false. Drop the rows that are neither.")
    if rows.began.isna().all():
        raise InputError("No row is on treated land. Check `treated` or `began`.")
    if date is not None and rows.began.notna().all():
        raise InputError(f"Every row is on treated land, so none is a control. {NO_CONTROL_LAND}")
    return rows.assign(month=12 * rows.date.dt.year + rows.date.dt.month - 1)


def _numbers(frame: pd.DataFrame, sizes: Sequence[str]) -> pd.DataFrame:
    rows = frame[["x", "y", *sizes]].apply(pd.to_numeric, errors="coerce").astype(float)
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
