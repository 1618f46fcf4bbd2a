"""Differences in differences on a panel whose places have dates of their own."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from estimators.panels.callaway_santanna import Controls
from estimators.panels.means import means
from estimators.panels.panel import Panel, names_of_places
from estimators.panels.sample import FamilyName, PanelSample
from estimators.panels.specs import SECOND, Specs
from estimators.verdicts import checks
from estimators.verdicts.evidence import VerdictSettings, weigh
from estimators.verdicts.sentence import verdict
from estimators.verdicts.tables import Verdict
from estimators.verdicts.words import Names, Words
from storage.common.findings import Findings, optional_spec
from storage.common.prose import about


@dataclass(frozen=True)
class Design:
    family: FamilyName = "linear"
    controls: Controls = "never"
    per: float | None = None
    sensitivity: bool = False
    settings: VerdictSettings = field(default_factory=VerdictSettings)
    names: Names = field(default_factory=names_of_places)
    outcome: str = "the outcome"


def estimate(panel: Panel, design: Design) -> tuple[Verdict, Findings]:
    """The findings hold the verdict too, and the count of all that was left out."""
    sample = PanelSample.of(panel, design.family)
    words = sample.words(design.names, design.outcome)
    specs = Specs(sample, words, design.settings.level, design.sensitivity)
    found = sample.left_out + specs.imputation()
    extra = specs.extra_units(design.per) if design.per else Findings()
    second = optional_spec(SECOND, partial(specs.callaway_santanna, design.controls))
    further = [
        f"In all, that is about {about(round(abs(units)))} {'more' if units > 0 else 'fewer'}."
        for rows in extra.estimates
        for units in rows.estimate[np.isfinite(rows.estimate)]
    ]
    judged = judge(sample, words, design.settings, further)
    raw = means(words.periods, sample.rows.start, sample.rows.totals, sample.weight)
    return judged, found + extra + second + raw + judged.findings(None)


def judge(
    sample: PanelSample, words: Words, settings: VerdictSettings, further: Sequence[str] = ()
) -> Verdict:
    evidence = weigh(sample.family, sample.weighted, sample.years, settings)
    rows = sample.rows.counts.sum(axis=0)
    ends = checks.incomplete_period(rows, words.periods, sample.calendar.per_year)
    return verdict(evidence, words, [ends], further=further)
