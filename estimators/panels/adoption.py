"""When each place's policy began, and whether it was repealed."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from estimators.panels.calendars import periods_of
from estimators.periods import Calendar
from storage.common.errors import InputError, listing
from storage.common.notes import Note
from storage.common.period_labels import FLAGS, UNLOADED_START
from storage.common.prose import counted

IN_FORCE = "in_force"
"""What the rows call a panel's column `treated`, since a filter may have that name too."""


@dataclass(frozen=True)
class Adoption:
    """Both series are by place, and hold the index of a period, or infinity for never."""

    began: pd.Series
    ended: pd.Series
    """The first period after a repeal."""
    notes: list[Note]


def adoption(rows: pd.DataFrame, calendar: Calendar, is_dated: bool = False) -> Adoption:
    """From rows with an `id` and a `period`, and a column `began` or else one of flags.

    Where the analysis dates the policy itself, a single 1 only marks the place, and is no repeal.
    """
    if "began" in rows:
        found = _from_dates(rows, calendar)
        return replace(found, notes=found.notes + _unheeded(rows, found))
    never = pd.Series(np.inf, rows.groupby("id").size().index)
    if IN_FORCE not in rows:
        return Adoption(never, never, [])
    given, flag = rows[IN_FORCE], _flags(rows[IN_FORCE])
    if len(odd := given[given.notna() & flag.isna()]):
        problem = f"holds {listing(odd.unique())}, where it should be 1 or 0"
    elif (flag.fillna(0).groupby(rows.id).nunique() <= 1).all():
        problem = "never changes within a place, so it does not say when the policy began"
    elif is_dated and flag.groupby(rows.id).sum().max() == 1:
        problem = "is 1 in at most one row of a place, and the analysis has its own `date`"
    else:
        return _from_flags(rows, flag, calendar)
    said = f"The column `treated` {problem}. It is not used to date the policy."
    return Adoption(never, never, [Note(said, "info")])


def _flags(given: pd.Series) -> pd.Series:
    meanings = {each: FLAGS.get(str(each).strip().lower()) for each in given.dropna().unique()}
    return given.map(meanings).astype(float)


def _from_flags(rows: pd.DataFrame, flag: pd.Series, calendar: Calendar) -> Adoption:
    began = _first(rows, flag == 1)
    if UNLOADED_START in rows:
        began = np.fmin(began, periods_of(rows[UNLOADED_START], calendar).groupby(rows.id).min())
    start = rows.id.map(began)
    # In a file that marks only the treated rows, an empty flag stands for 0.
    flag = flag if (flag == 0).any() else flag.fillna(0)
    ended = _first(rows, (flag == 0) & (rows.period > start))
    notes = _repeals(ended, "`treated` goes back to 0", calendar)
    last_off = rows.period.where((flag == 0) & (rows.period < start)).groupby(rows.id).max()
    periods = np.unique(rows.period)
    unknown = np.searchsorted(periods, began) - np.searchsorted(periods, last_off) > 1
    if len(unsure := began.index[unknown & np.isfinite(began)]):
        said = (
            f"`treated` is missing just before its first 1 in {counted(len(unsure), 'place')}: "
            f"{listing(unsure)}. The policy is dated by that first 1. If it began earlier, fill "
            "in `treated`, or give `began`."
        )
        notes.append(Note(said))
    return Adoption(began, ended, notes)


def _from_dates(rows: pd.DataFrame, calendar: Calendar) -> Adoption:
    """A place's rows may leave `began` empty, but those that give it must agree.

    Where the file repeats the date on row after row and then stops, the policy has ended. Where
    it gives each date only once, the empty rows say nothing.
    """
    given = periods_of(rows.began, calendar)
    by_place = given.groupby(rows.id)
    if len(torn := (differ := by_place.nunique() > 1).index[differ]):
        raise InputError(
            f"`began` differs between the rows of {counted(len(torn), 'place')}: "
            f"{listing(torn)}. Give each place the one date at which its policy first held, or "
            "map `treated` instead."
        )
    began, times = by_place.min().fillna(np.inf), by_place.count()
    last_given = rows.id.map(rows.period.where(given.notna()).groupby(rows.id).max())
    ended = _first(rows, (rows.period > last_given) & (last_given >= rows.id.map(began)))
    if times[times > 0].median() > 1:
        return Adoption(began, ended, _repeals(ended, "`began` goes back to 0 or empty", calendar))
    notes = []
    if len(once := ended.index[np.isfinite(ended)]):
        said = (
            f"`began` is on only one row of {listing(once)}, and the policy is taken to stay in "
            "force after it. If it was repealed, map `treated` in place of `began`."
        )
        notes.append(Note(said))
    return Adoption(began, pd.Series(np.inf, began.index), notes)


def _unheeded(rows: pd.DataFrame, dated: Adoption) -> list[Note]:
    """A warning if `treated` shows a repeal that `began`, which dates the policy, does not."""
    if IN_FORCE not in rows:
        return []
    flag = _flags(rows[IN_FORCE])
    ended = _first(rows, (flag == 0) & (rows.period > rows.id.map(_first(rows, flag == 1))))
    if (repealed := ended.index[ended < dated.ended]).empty:
        return []
    said = (
        f"`treated` goes back to 0 in {listing(repealed)}, but the policy is dated by `began`, and "
        "is taken to stay in force. If it was repealed, give the panel `treated` and no `began`."
    )
    return [Note(said)]


def _first(rows: pd.DataFrame, holds: pd.Series) -> pd.Series:
    return rows.period.where(holds).groupby(rows.id).min().fillna(np.inf)


def _repeals(ended: pd.Series, sign: str, calendar: Calendar) -> list[Note]:
    if (repealed := ended[np.isfinite(ended)]).empty:
        return []
    said = (
        f"{sign} in {counted(len(repealed), 'place')}, first in {calendar.label(repealed.min())}: "
        f"{listing(repealed.index)}. That is taken for a repeal, and their rows from then on are "
        "left out, since an effect can outlast its policy. If it stayed in force, fill in the rows."
    )
    return [Note(said)]
