"""The estimators on a caller's own frames, with their results as frames."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

import pandas as pd
from numpy.typing import ArrayLike

from estimators.panels import did
from estimators.panels.callaway_santanna import Controls
from estimators.panels.panel import Panel, names_of_places
from estimators.panels.rows import checked_rows
from estimators.panels.sample import FamilyName
from estimators.periods import Frequency, Window
from estimators.sensitivity.findings import Sensitivity
from estimators.sensitivity.path import Path
from estimators.sensitivity.tables import SENSITIVITY
from estimators.verdicts.evidence import VerdictSettings
from estimators.verdicts.frames import calendar_of, settings_of
from estimators.verdicts.tables import Verdict
from storage.common.errors import InputError


@dataclass(frozen=True)
class PanelEffects:
    """The frames have the columns of the warehouse's tables."""

    verdict: Verdict
    estimates: pd.DataFrame
    sensitivity: pd.DataFrame
    """Empty unless it was asked for."""
    exclusions: pd.DataFrame
    """The `count` of rows that each `spec` leaves out for each `reason`."""
    notes: Sequence[str]


def difference_in_differences(
    panel: pd.DataFrame,
    *,
    family: FamilyName = "linear",
    controls: Controls = "never",
    window: Window | None = None,
    frequency: Frequency | None = None,
    per: float | None = None,
    sensitivity: bool = False,
    level: float = VerdictSettings.level,
    placebos: int = VerdictSettings.placebos,
    seed: int = VerdictSettings.seed,
    title: str | None = None,
    outcome_title: str = "the outcome",
) -> PanelEffects:
    """A policy's effect on places that took it up at dates of their own.

    `panel` has a row for each `id` and `date`, with an `outcome` and `began`, which is 0 or missing
    for never. It may have `weight`, `population`, `cluster`, and `x` and `y`. Dates are years or
    timestamps. The other arguments are the keys of the method `panel_did`.
    """
    if controls not in get_args(Controls):
        raise InputError(f"'{controls}' is no choice of `controls`. Use 'never' or 'not_yet'.")
    if per is not None and not (per > 0 and "population" in panel):
        raise InputError("`per` must be positive, and needs a column `population`.")
    settings, names = settings_of(level, placebos, seed), names_of_places(title)
    table = Panel.of(checked_rows(panel), frequency and calendar_of(frequency).frequency, window)
    design = did.Design(family, controls, per, sensitivity, settings, names, outcome_title)
    verdict, found = did.estimate(table, design)
    intervals = found.tables.get(SENSITIVITY, pd.DataFrame(columns=SENSITIVITY.column_names))
    return PanelEffects(
        verdict,
        pd.concat(found.estimates, ignore_index=True),
        intervals.reset_index(drop=True),
        pd.DataFrame(map(vars, found.exclusions), columns=["spec", "reason", "count"]),
        tuple(f"{note.spec}: " * bool(note.spec) + note.message for note in found.notes),
    )


def sensitivity(
    steps: ArrayLike,
    estimates: ArrayLike,
    covariance: ArrayLike,
    *,
    base: int,
    weights: ArrayLike | None = None,
    level: float = VerdictSettings.level,
) -> Sensitivity:
    """Rambachan and Roth's intervals, for an event study from any source.

    `steps` are whole numbers, such as years, that lack only `base`, against which the estimates are
    measured. `weights` are those of the later steps in the mean, in order; equal by default.
    """
    return Sensitivity(Path.of(steps, estimates, covariance, base, weights), level)
