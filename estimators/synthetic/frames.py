"""A synthetic control from a caller's own frame, with its results as frames."""

import datetime
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from estimators.panels.panel import Panel, Scale
from estimators.panels.rows import checked_rows
from estimators.periods import Frequency, Period, Window
from estimators.synthetic.design import design
from estimators.synthetic.findings import PLACEBO_DRAWS, findings
from estimators.synthetic.tables import PATHS, PLACEBO_GAPS, WEIGHTS
from estimators.synthetic.verdict import words_for
from estimators.verdicts.evidence import VerdictSettings
from estimators.verdicts.frames import calendar_of, settings_of
from estimators.verdicts.tables import Direction, Verdict
from storage.common.errors import InputError, suggest

Ids = Hashable | Collection[Hashable]


@dataclass(frozen=True)
class SyntheticControl:
    """The results of a synthetic control. The frames have the columns of the warehouse's tables.

    Attributes
    ----------
    verdict, conclusion : Verdict
        What the data support, with its `answer`, `reason`, `next_step` and `checks`.
    direction : {"rose", "fell", "unclear"}
    estimates : pandas.DataFrame
        The effect by each of the three estimators, overall and by period.
    weights : pandas.DataFrame
        Each donor's share of the twin.
    paths : pandas.DataFrame
        The treated places beside their twin and the backdated twin, and each period's weight.
    placebos : pandas.DataFrame
        Each placebo's gap to its own twin.
    notes : sequence of str
        Warnings, such as the names of the places that were left out.
    """

    verdict: Verdict
    estimates: pd.DataFrame
    weights: pd.DataFrame
    paths: pd.DataFrame
    placebos: pd.DataFrame
    notes: Sequence[str]

    @property
    def conclusion(self) -> Verdict:
        return self.verdict

    @property
    def direction(self) -> Direction:
        return self.verdict.direction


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
    scale: Scale = "level",
    cluster: str | None = None,
    large: float | None = None,
    skip: Mapping[str, int] | None = None,
    fiscal_year_start: int | None = None,
) -> SyntheticControl:
    """Estimate a reform's effect on whole places, against a weighted average of other places.

    Parameters
    ----------
    panel : pandas.DataFrame
        A row for each `id` and `date`, with an `outcome`. It may have `began`, `name`, `weight` and
        `population`. Dates are years or timestamps.
    treated, donors : id or collection of ids, optional
        By default the places with a `began` are treated, and all the others are donors.
    date : datetime.date or period, optional
        When the reform began, if the panel has no `began`.
    window : pair of periods, optional
        The first and last period to use, such as ``(2007, 2023)``.
    frequency : {"year", "quarter", "month"}, optional
        The length of a period. By default it is that of the dates.
    per : float, optional
        Says that the outcome is a rate for this many of `population`, and adds total counts.
    level : float
        The confidence level. A test at 0.95 needs 20 donors.
    placebos, seed : int
        The most placebos to fit, and the seed for drawing them.
    title, outcome_title : str
        What the verdict's sentences call the reform and the outcome.
    scale : {"level", "log"}
        "log" fits the log of the outcome, and gives proportions: 0.25 is 25% more.
    cluster : str, optional
        The column of groups that share a policy or its shocks. Placebos then move whole groups.
    large : float, default 0.5
        The share of the twin's level from which an effect counts as large.
    skip : mapping, optional
        How many periods to leave out around the start, as in ``{"before": 1, "after": 2}``.
    fiscal_year_start : int, optional
        The month in which the panel's years start, if they are fiscal.

    Returns
    -------
    SyntheticControl

    Examples
    --------
    Of 25 simulated towns, the first gains 3 from 2017.

    >>> import numpy as np, pandas as pd
    >>> from lotline.synthetic import synthetic_control
    >>> towns = pd.DataFrame({"id": np.repeat(range(25), 10), "date": [*range(2010, 2020)] * 25})
    >>> gain = 3 * ((towns.id == 0) & (towns.date >= 2017))
    >>> towns["outcome"] = np.random.default_rng(0).normal(10, 0.2, 250) + gain
    >>> found = synthetic_control(towns, treated=0, date=2017)
    >>> found.direction, round(found.conclusion.estimate)
    ('rose', 3)
    """
    settings = settings_of(level, placebos, seed, large, skip)
    if per is not None and not per > 0:
        raise InputError("`per` must be positive: 1000 for a rate per 1,000 residents.")
    if frequency is not None:
        calendar_of(frequency)  # for its error
    rows = checked_rows(panel, cluster, fiscal_year_start=fiscal_year_start)
    chosen = {"treated": treated, "donors": donors}
    flags = {key: _among(rows.id, ids, key) for key, ids in chosen.items() if ids is not None}
    table = Panel.of(
        rows.assign(**flags),
        frequency,
        window,
        tuple(flags),
        scale=scale,
        fiscal_year_start=fiscal_year_start,
        is_dated=date is not None,
    )
    compared, left_out = design(table, date, per, settings.skip)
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
