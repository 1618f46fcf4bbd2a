"""A verdict on land that has dates of its own, with all that is stored beside it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from estimators import tidy
from estimators.sensitivity.findings import sensitivity
from estimators.verdicts.cohorts import Cohorts, Effects
from estimators.verdicts.evidence import Evidence
from estimators.verdicts.places import Places
from estimators.verdicts.tables import STEP_COVARIANCE, Verdict
from estimators.verdicts.words import Names, Words
from storage.common.findings import Findings

EVENT_STUDY = "event_study"


@dataclass(frozen=True)
class ManyDates:
    verdict: Verdict
    evidence: Evidence
    words: Words
    further: Findings
    """What was left out, and any other figures."""

    def findings(self, policy: str | None, with_sensitivity: bool = False) -> Findings:
        places, level = self.evidence.given, self.evidence.settings.level
        cohorts = Cohorts.of(self.evidence.family, places, self.words, level)
        path = cohorts.against_base
        rows = [
            cohorts.cohort_rows("change", "by_cohort"),
            cohorts.step_rows("change", "by_step"),
            cohorts.event_study_rows("change", EVENT_STUDY),
            tidy.rows("rows_used", places.counts.sum(axis=0), period=list(self.words.periods)),
        ]
        split = Findings(rows, {STEP_COVARIANCE: _pairs(path)}, list(cohorts.notes()))
        found = self.verdict.findings(policy) + self.further + split
        if not with_sensitivity:
            return found
        return found + sensitivity(
            path.keys,
            path.estimates,
            path.covariance,
            weights=path.counts,
            level=level,
            clusters=min(self.evidence.areas),
            spec=EVENT_STUDY,
        )


def with_later_cohorts(names: Names, places: Places, has_control: bool) -> Names:
    """Land is a control until its date. `has_control` is whether any has no date."""
    if not has_control:
        return replace(names, control="land not yet treated")
    if len(places.cohorts) == 1:
        return names
    return replace(names, control=f"{names.control} and land not yet treated")


def _pairs(path: Effects) -> pd.DataFrame:
    first, second = np.meshgrid(path.keys, path.keys, indexing="ij")
    pairs = {"step_a": first, "step_b": second, "covariance": path.covariance}
    return pd.DataFrame({name: values.ravel() for name, values in pairs.items()}).dropna()
