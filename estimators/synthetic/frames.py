"""A synthetic control from a caller's own frame, with its results as frames."""

import datetime
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass

import pandas as pd

from estimators.panels.panel import Panel
from estimators.panels.rows import checked_rows
from estimators.periods import Frequency, Period, Window
from estimators.synthetic.design import design
from estimators.synthetic.findings import PLACEBO_DRAWS, findings
from estimators.synthetic.tables import PATHS, PLACEBO_GAPS, WEIGHTS
from estimators.synthetic.verdict import words_for
from estimators.verdicts.evidence import VerdictSettings
from estimators.verdicts.frames import calendar_of, settings_of
from estimators.verdicts.tables import Verdict
from storage.common.errors import InputError, suggest

Ids = Hashable | Collection[Hashable]


@dataclass(frozen=True)
class SyntheticControl:
    """The frames have the columns of the warehouse's tables."""

    verdict: Verdict
    estimates: pd.DataFrame
    weights: pd.DataFrame
    paths: pd.DataFrame
    placebos: pd.DataFrame
    notes: Sequence[str]
    """Such as the names of the places that were left out."""


def synthetic_control(
    panel: pd.DataFrame,
    *,
    treated: Ids | None = None,
    date: datetime.date | Period | None = None,
    donors: Ids | None = None,
    window: Window | None = None,
    frequency: Frequency | None = None,
    per: float | None = None,
    level: float = VerdictSettings.level,
    placebos: int = PLACEBO_DRAWS,
    seed: int = VerdictSettings.seed,
    title: str | None = None,
    outcome_title: str = "the outcome",
) -> SyntheticControl:
    """Set the treated places against weighted averages of the others, and test the difference.

    `panel` has a row for each `id` and `date`, with an `outcome` and perhaps `began`, `weight` and
    `population`. Dates are years or timestamps. `treated` and `donors` are each an id or several.
    The other arguments are the keys of the method `synthetic_control`.
    """
    settings = settings_of(level, placebos, seed)
    if per is not None and not per > 0:
        raise InputError("`per` must be positive: 1000 for a rate per 1,000 residents.")
    if frequency is not None:
        calendar_of(frequency)  # for its error
    rows = checked_rows(panel)
    chosen = {"treated": treated, "donors": donors}
    flags = {key: _among(rows.id, ids, key) for key, ids in chosen.items() if ids is not None}
    table = Panel.of(rows.assign(**flags), frequency, window, tuple(flags))
    compared, left_out = design(table, date, per)
    words = words_for(compared, outcome_title, title)
    verdict, found = findings(compared, settings, words)
    weights, paths, gaps = (
        found.tables[each].reset_index(drop=True) for each in (WEIGHTS, PATHS, PLACEBO_GAPS)
    )
    estimates = pd.concat(found.estimates, ignore_index=True)
    notes = tuple(note.message for note in left_out.notes)
    return SyntheticControl(verdict, estimates, weights, paths, gaps, notes)


def _among(ids: pd.Series, chosen: Ids, key: str) -> pd.Series:
    if isinstance(chosen, str) or not isinstance(chosen, Collection):
        chosen = [chosen]
    wanted = pd.Series(list(chosen))
    if len(unknown := wanted[~wanted.isin(ids)]):
        hint = suggest(str(unknown.iloc[0]), map(str, ids.unique()))
        raise InputError(f"`{key}` names {unknown.tolist()[0]!r}, which is no `id`. {hint}")
    return ids.isin(wanted)
