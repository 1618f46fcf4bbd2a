"""A verdict and its checks, as records and as stored."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from estimators import tidy
from estimators.verdicts.words import Words
from storage.common.findings import CHECKS, VERDICTS, Findings
from storage.common.tables import Column, Table

Direction = Literal["rose", "fell", "unclear"]
Reason = Literal["no_large_effect", "too_little_data", "earlier_trend", "chosen_land", "timing"]

SPEC = "verdict"
PLACEBOS = Table(
    "results",
    "placebos",
    "The verdict's estimate on each placebo, where nothing happened.",
    (Column("estimate", "DOUBLE", "In the unit of the verdict."),),
)
PATHS = Table(
    "results",
    "verdict_paths",
    "What happened on treated land in each period, and what the verdict expected there.",
    (
        Column("period", "VARCHAR", "The period's label."),
        Column("position", "INTEGER", "The period's place in order of time, from 0."),
        Column(
            "phase",
            "VARCHAR",
            "before, skipped or after. With many dates, after starts with the first cohort.",
        ),
        Column("share_treated", "DOUBLE", "The share of the land's rows that count as treated."),
        Column("observed", "DOUBLE", "The outcome on all land that is ever treated."),
        Column("expected", "DOUBLE", "The same, had that land kept pace with control land."),
        Column("chance_low", "DOUBLE", "Lower end of what chance could give, by the placebos."),
        Column("chance_high", "DOUBLE", "Upper end of that. The band is for one period at a time."),
        Column("with_trend", "DOUBLE", "What is expected if the earlier trend had gone on."),
        Column("similar_land", "DOUBLE", "What is expected from land with a similar history."),
        Column("measure", "VARCHAR", "What these figures measure."),
    ),
)


@dataclass(frozen=True)
class Check:
    """One of the checks behind a verdict.

    Attributes
    ----------
    name : str
        The name under which it is stored, which never changes.
    passed : bool or None
        None if it could not be run, or could not bear on the verdict.
    value : float or None
        Its figure. The manual says which.
    message : str
        What it found, with figures.
    statement : str
        Its result in one plain sentence, to be shown in place of the name.
    remedy : str
        What the analyst can do if it fails.
    is_about_chance : bool
        Whether failing means only that chance could give the result, which is no fault.
    caveat : str
        A clause that the answer adds to a claim, if this check fails.
    """

    name: str
    passed: bool | None
    value: float | None
    message: str
    statement: str = ""
    remedy: str = ""
    is_about_chance: bool = False
    caveat: str = ""

    @property
    def is_warning(self) -> bool:
        """Whether it failed in a way that a reader should be warned of."""
        return self.passed is not None and not self.passed and not self.is_about_chance


@dataclass(frozen=True)
class CheckKind:
    """A check's name, and what a reader is told when it passes, fails or does not apply."""

    name: str
    if_passed: str
    if_failed: str
    if_untested: str
    remedy: str = ""
    is_about_chance: bool = False
    caveat: str = ""

    def found(self, passed: bool | None, value: float | None, message: str) -> Check:
        passed = None if passed is None else bool(passed)
        statement = {True: self.if_passed, False: self.if_failed, None: self.if_untested}[passed]
        if_failed = self.remedy, self.is_about_chance, self.caveat
        return Check(self.name, passed, value, message, statement, *if_failed)


@dataclass(frozen=True)
class AnswerParts:
    """All that an answer is made of. The table `verdicts` has a column for each, with a comment."""

    finding: str | None = None
    support: str | None = None
    caveat: str | None = None
    policy_title: str | None = None
    treated_title: str | None = None
    control_title: str | None = None
    outcome_title: str | None = None
    compared: str | None = None
    counted: str | None = None
    is_proportional: bool | None = None
    large: float | None = None
    amount: float | None = None
    amount_low: float | None = None
    amount_high: float | None = None
    amount_unit: str | None = None
    trend_estimate: float | None = None
    similar_estimate: float | None = None
    timing_estimate: float | None = None
    count_estimate: float | None = None
    detectable_rise: float | None = None
    detectable_fall: float | None = None


@dataclass(frozen=True)
class Verdict:
    """What the data support about a policy's effect.

    Attributes
    ----------
    verdict, direction : {"rose", "fell", "unclear"}
    estimate, ci_low, ci_high, std_error : float
        The change, and the changes that the test does not reject. NaN if there is no test.
    p_value : float
        Against no change. A claim must also pass the verdict's other rules.
    unit : str
        What the estimate measures. If it is proportional, 0.25 is 25% more.
    sentence : str
        The finding in full, in words that can be quoted.
    checks : sequence of Check
    n_obs : int or None
    placebos : sequence of float
        The estimate on each placebo, where nothing happened.
    reason : str or None
        Why the verdict is "unclear": "no_large_effect", "too_little_data", "earlier_trend",
        "chosen_land" or "timing".
    count_verdict : {"rose", "fell", "unclear"} or None
        The verdict on the number of permits, where the main one is on their dwellings.
    answer : str
        At most two plain sentences, for someone who will read nothing else.
    next_step : str or None
        What the analyst can do about an "unclear" or a failed check.
    parts : AnswerParts
        Each figure and phrase of the answer, as a field.
    details : Findings
        Further rows that are stored with the verdict, such as its paths.
    """

    verdict: Direction
    estimate: float
    ci_low: float
    ci_high: float
    p_value: float
    unit: str
    sentence: str
    checks: Sequence[Check] = ()
    std_error: float = np.nan
    n_obs: int | None = None
    placebos: Sequence[float] = ()
    reason: Reason | None = None
    count_verdict: Direction | None = None
    answer: str = ""
    next_step: str | None = None
    parts: AnswerParts = field(default_factory=AnswerParts, repr=False)
    details: Findings = field(default_factory=Findings, repr=False, compare=False)

    @property
    def direction(self) -> Direction:
        return self.verdict

    def row(self, spec: str = SPEC) -> pd.DataFrame:
        """The estimate, as a row of the table `estimates`."""
        return tidy.rows("change", spec=spec, n_obs=self.n_obs, **self._figures)

    def findings(self, policy: str | None) -> Findings:
        """The rows that a study stores for it, under the name of a policy if it has one."""
        row = vars(self) | asdict(self.parts) | self._figures | {"policy": policy}
        checks = [
            (c.name, c.passed, c.value, c.message, c.statement or c.name, c.is_warning)
            for c in self.checks
        ]
        tables = {
            VERDICTS: _typed([[row[name] for name in VERDICTS.column_names]], VERDICTS),
            CHECKS: _typed(checks, CHECKS),
            PLACEBOS: pd.DataFrame({"estimate": self.placebos}, dtype=float),
        }
        return Findings([self.row()], tables) + self.details

    @property
    def _figures(self) -> dict[str, float]:
        return {
            name: value if np.isfinite(value := getattr(self, name)) else np.nan
            for name in ("estimate", "std_error", "ci_low", "ci_high", "p_value")
        }


def comparison_row(
    spec: str, words: Words, estimate: float, std_error: float, margin: float
) -> pd.DataFrame:
    """The `change` by a further comparison, from figures on the family's scale."""
    change, low, high = words.reported([estimate, estimate - margin, estimate + margin])
    figures = np.array([change, std_error * (1 + change * words.is_proportional), low, high])
    change, error, low, high = np.where(np.isfinite([estimate, *figures[1:]]), figures, np.nan)
    return tidy.rows("change", change, spec=spec, std_error=error, ci_low=low, ci_high=high)


def _typed(rows: Sequence[Sequence[object]], table: Table) -> pd.DataFrame:
    types = {"DOUBLE": "float64", "BOOLEAN": "boolean", "VARCHAR": "str"}
    frame = pd.DataFrame(rows, columns=table.column_names)
    return frame.astype({column.name: types[column.type] for column in table.columns})


STEP_COVARIANCE = Table(
    "results",
    "step_covariance",
    "The joint covariance of the event study of a policy with many dates.",
    (
        Column("step_a", "INTEGER", "The first estimate's step."),
        Column("step_b", "INTEGER", "The second's."),
        Column("covariance", "DOUBLE", "Of their logs, by the jackknife over areas."),
    ),
)
