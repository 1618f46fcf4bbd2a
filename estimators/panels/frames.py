"""The estimators on a caller's own frames, with their results as frames."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import get_args

import pandas as pd
from numpy.typing import ArrayLike

from estimators.panels import did
from estimators.panels.panel import Panel, Scale, names_of_places
from estimators.panels.rows import checked_rows
from estimators.panels.sample import FamilyName
from estimators.panels.specs.callaway_santanna import Comparison
from estimators.panels.tables import BANDS, COHORT_EFFECTS
from estimators.periods import Frequency, Window
from estimators.sensitivity.findings import Sensitivity
from estimators.sensitivity.path import Path
from estimators.sensitivity.tables import SENSITIVITY
from estimators.verdicts.evidence import VerdictSettings
from estimators.verdicts.frames import calendar_of, settings_of
from estimators.verdicts.tables import PATHS, Direction, Verdict
from storage.common.errors import InputError
from storage.common.tables import Table


@dataclass(frozen=True)
class PanelEffects:
    """What `difference_in_differences` found. The frames have the warehouse's columns.

    Attributes
    ----------
    conclusion, verdict : Verdict
        What the data support, with its figures, its sentences and its checks.
    direction : {"rose", "fell", "unclear"}
        The verdict in one word.
    answer, reason, next_step : str or None
        The verdict's fields of those names.
    estimates : pandas.DataFrame
        The effects of each `spec`: overall, by cohort, by calendar period and by step.
    sensitivity : pandas.DataFrame
        Intervals that allow for earlier trends. It is empty unless they were asked for.
    exclusions : pandas.DataFrame
        The `count` of rows that each `spec` leaves out for each `reason`.
    notes : sequence of str
        Warnings, and remarks on what was done.
    warnings : sequence of str
        Those of the notes that bear on how far the results can be trusted.
    cohort_effects : pandas.DataFrame
        The effect on each cohort in each period.
    bands : pandas.DataFrame
        A uniform band for each spec's event study, which holds all of its steps at once.
    paths : pandas.DataFrame
        The treated places' outcome in each period, beside what was expected without the policy.
    """

    verdict: Verdict
    estimates: pd.DataFrame
    sensitivity: pd.DataFrame
    exclusions: pd.DataFrame
    notes: Sequence[str]
    warnings: Sequence[str] = ()
    cohort_effects: pd.DataFrame = field(default_factory=pd.DataFrame)
    bands: pd.DataFrame = field(default_factory=pd.DataFrame)
    paths: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def conclusion(self) -> Verdict:
        return self.verdict

    @property
    def direction(self) -> Direction:
        return self.verdict.direction

    @property
    def answer(self) -> str:
        return self.verdict.answer

    @property
    def reason(self) -> str | None:
        return self.verdict.reason

    @property
    def next_step(self) -> str | None:
        return self.verdict.next_step


def difference_in_differences(
    panel: pd.DataFrame,
    *,
    family: FamilyName = "linear",
    scale: Scale = "level",
    covariates: str | Sequence[str] = (),
    cluster: str | None = None,
    comparison: Comparison | None = None,
    skip: Mapping[str, int] | None = None,
    window: Window | None = None,
    event_window: tuple[int, int] | None = None,
    frequency: Frequency | None = None,
    fiscal_year_start: int | None = None,
    per: float | None = None,
    sensitivity: bool = False,
    large: float | None = None,
    level: float = VerdictSettings.level,
    placebos: int = VerdictSettings.placebos,
    seed: int = VerdictSettings.seed,
    title: str | None = None,
    outcome_title: str = "the outcome",
    controls: Comparison | None = None,
) -> PanelEffects:
    """Estimate a policy's effect on places that took it up at dates of their own.

    Treated places are compared only with places that are untreated at the time, by imputation
    (spec ``main``) and by Callaway and Sant'Anna's estimator (spec ``callaway_santanna``).

    Parameters
    ----------
    panel : pandas.DataFrame
        A row for each `id` and `date`, with an `outcome`. The policy is dated by `began`, which is
        0 or missing for never, or else by `treated`, which is 1 while it is in force. It may have
        `name`, `weight`, `population`, `cluster`, and a fixed location in `x` and `y`. Dates are
        years, timestamps, numbered periods, or text such as "2019-04-01" or "2019m4".
    family : {"linear", "poisson"}
        "linear" gives effects in the outcome's unit. "poisson", for counts and rates, gives
        proportions: 0.25 is 25% more.
    scale : {"level", "log"}
        "log" fits the log of the outcome, and gives proportions.
    covariates : str or sequence of str
        Columns to adjust for. A column of text is a set of categories.
    cluster : str, optional
        The column of groups that share a policy or its shocks, such as the state.
    comparison : {"never", "not_yet"}, default "never"
        The controls of ``callaway_santanna``: the places that are never treated, or also those
        that are treated later.
    skip : dict, optional
        How many periods to leave out ``"before"`` each place's first treated one, and ``"after"``,
        counting from it. The R package did calls the first `anticipation`.
    window : pair of periods, optional
        The first and last period to use, such as ``(2010, 2020)``.
    event_window : pair of int, optional
        Steps such as ``(-3, 2)``. It adds results on the cohorts that are seen at all of them.
    frequency : {"year", "quarter", "month"}, optional
        The length of a period. By default it is that of the dates.
    fiscal_year_start : int, optional
        The month in which the panel's years start, if they are fiscal.
    per : float, optional
        Says that the outcome is a rate for this many of `population`, and adds total counts.
    sensitivity : bool
        Whether to add intervals that allow for earlier trends.
    large : float, default 0.5
        The share of the treated places' untreated level from which an effect counts as large. For
        an outcome that is often negative it is in the outcome's own unit, and has no default.
    level : float
        The confidence level.
    placebos : int
        How many imaginary policies the real one is ranked among.
    seed : int
        The seed for drawing them.
    title, outcome_title : str
        What the verdict's sentences call the policy and the outcome.
    controls : {"never", "not_yet"}, optional
        An older name for `comparison`.

    Returns
    -------
    PanelEffects

    Examples
    --------
    Thirty simulated towns, of which ten gain 2 from 2016:

    >>> import numpy as np, pandas as pd
    >>> from lotline import panels
    >>> towns = pd.DataFrame({"id": np.repeat(range(30), 10), "date": [*range(2010, 2020)] * 30})
    >>> towns["treated"] = (towns.id % 3 == 0) & (towns.date >= 2016)
    >>> towns["outcome"] = np.random.default_rng(0).normal(10, 0.3, 300) + 2 * towns.treated
    >>> found = panels.difference_in_differences(towns)
    >>> found.direction, round(found.conclusion.estimate)
    ('rose', 2)
    """
    if comparison and controls:
        raise InputError("`controls` is an older name for `comparison`. Give only one of them.")
    if (comparison := comparison or controls or "never") not in get_args(Comparison):
        raise InputError(
            f"{comparison!r} is no choice of `{'controls' if controls else 'comparison'}`. Use "
            "'never' or 'not_yet', and name any columns to adjust for in `covariates`."
        )
    if per is not None and not (per > 0 and "population" in panel):
        raise InputError("`per` must be positive, and needs a column `population`.")
    if event_window is not None and not _is_pair_of_steps(event_window):
        raise InputError("`event_window` takes a first and a last step, as in (-3, 2).")
    settings, names = settings_of(level, placebos, seed, large, skip), names_of_places(title)
    design = did.Design(
        family, comparison, per, sensitivity, settings, names, outcome_title, event_window
    )
    columns = [covariates] if isinstance(covariates, str) else covariates
    table = Panel.of(
        checked_rows(panel, cluster, columns, fiscal_year_start),
        frequency and calendar_of(frequency).frequency,
        window,
        scale=scale,
        fiscal_year_start=fiscal_year_start,
    )
    verdict, found = did.estimate(table, design)

    def stored(declared: Table) -> pd.DataFrame:
        empty = pd.DataFrame(columns=declared.column_names)
        return found.tables.get(declared, empty).reset_index(drop=True)

    said = {note: f"{note.spec}: " * bool(note.spec) + note.message for note in found.notes}
    return PanelEffects(
        verdict,
        pd.concat(found.estimates, ignore_index=True),
        stored(SENSITIVITY),
        pd.DataFrame(map(vars, found.exclusions), columns=["spec", "reason", "count"]),
        tuple(said.values()),
        tuple(message for note, message in said.items() if note.level == "warning"),
        *map(stored, (COHORT_EFFECTS, BANDS, PATHS)),
    )


def sensitivity(
    steps: ArrayLike,
    estimates: ArrayLike,
    covariance: ArrayLike,
    *,
    base: int,
    weights: ArrayLike | None = None,
    times: ArrayLike | None = None,
    level: float = VerdictSettings.level,
) -> Sensitivity:
    """Ask how far an event study's mean later effect survives trends that are not parallel.

    These are the intervals of Rambachan and Roth (2023), for an event study from any source.

    Parameters
    ----------
    steps : array of int
        Consecutive whole numbers, such as years, that lack only `base`.
    estimates : array of float
        The coefficient of each step, measured against `base`.
    covariance : square array of float
        The coefficients' joint covariance.
    base : int
        The last step before the policy.
    weights : array of float, optional
        The weights of the later steps in the mean, in order. They are equal by default.
    times : array of float, optional
        How long after `base` each step lies, if they are not evenly spaced. Earlier steps have
        negative times.
    level : float
        The confidence level.

    Returns
    -------
    Sensitivity

    Examples
    --------
    >>> import numpy as np
    >>> from lotline import panels
    >>> found = panels.sensitivity([2016, 2018], [0.0, 1.0], 0.01 * np.eye(2), base=2017)
    >>> [round(float(end), 1) for end in found.interval("relative_magnitudes", 0)]
    [0.8, 1.2]
    """
    return Sensitivity(Path.of(steps, estimates, covariance, base, weights, times), level)


def _is_pair_of_steps(given: object) -> bool:
    return isinstance(given, Sequence) and [isinstance(n, Integral) for n in given] == [True] * 2
