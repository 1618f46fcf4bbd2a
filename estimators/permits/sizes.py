"""The verdict on the number of permits, and whether their size offsets it.

A few towers can hide even a doubling of dwellings, while the number of permits shows it. But that
number is no count of homes: it also rises when the same homes come in smaller projects.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from estimators import tidy
from estimators.permits.cells import Permits
from estimators.verdicts.answers.summary import Count
from estimators.verdicts.evidence import Evidence
from estimators.verdicts.tables import Check, CheckKind, comparison_row
from estimators.verdicts.words import Words
from storage.common.findings import Findings
from storage.common.prose import number

SPEC = "count"
PROJECT_SIZE = CheckKind(
    "Project size",
    "The change in the number of permits is not offset by a change in their size.",
    "A change in the size of permits offsets the change in their number.",
    "The size of permits does not bear on the verdict.",
    "Do not quote the number of permits as a number of homes. To compare like projects, keep one "
    "range of sizes with the source's `where`.",
)
ONLY_TOTALS = (
    "Each row seems to be a total for a place and a period, and not one permit. The number of such "
    "rows means nothing, so there is no `count_verdict`."
)
_MOST_OFFSET = 1 / 2


@dataclass(frozen=True)
class Sizes:
    """The mean dwellings in a permit that adds any, on each side, before and after."""

    evidence: Evidence
    """On the number of permits."""
    means: dict[str, float]
    change: float
    """In log points, against control land: the change in dwellings less that in permits."""

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, permits: Permits, evidence: Evidence) -> Self:
        """With many dates, control land is split at the first of them."""
        places = permits.places("added", "adding").merged().skipping(*evidence.settings.skip)
        period, first = np.arange(places.periods), places.cohorts[0]
        cells = {
            "treated_before": places.ever[:, None] & places.untreated,
            "treated_after": places.treated,
            "control_before": ~places.ever[:, None] & (period < first),
            "control_after": ~places.ever[:, None] & (period >= places.onsets[first]),
        }
        means = {k: places.totals[at].sum() / places.counts[at].sum() for k, at in cells.items()}
        dwellings = evidence.family.change(places.by_epoch()).estimate
        return cls(evidence, means, dwellings - evidence.change.estimate)

    @property
    def offset_the_count(self) -> bool | None:
        """None if there is no clear change in number to offset."""
        if self.evidence.direction == "unclear":
            return None
        return -self.change / self.evidence.change.estimate > _MOST_OFFSET

    @property
    def count(self) -> Count:
        sizes = self._described if self.offset_the_count else ""
        return Count(self.evidence.direction, self.evidence.change.estimate, sizes)

    def check(self, words: Words) -> Check:
        if not np.isfinite([self.change, *self.means.values()]).all():
            return PROJECT_SIZE.found(None, None, "A side has no permits before or after the date.")
        offsets = self.offset_the_count
        message = (
            f"Against control land, the number of permits changed by "
            f"{words.signed(self.evidence.change.estimate)} and their mean size by "
            f"{words.signed(self.change)}: {self._described}."
        )
        passed = None if offsets is None else not offsets
        return PROJECT_SIZE.found(passed, float(words.reported(self.change)), message)

    def findings(self, words: Words) -> Findings:
        evidence = self.evidence
        tested = 1 if evidence.has_enough_data else np.nan
        change = comparison_row(
            SPEC,
            words,
            evidence.change.estimate,
            tested * evidence.change.std_error,
            tested * evidence.margin,
        ).assign(p_value=tested * evidence.p_value, n_obs=round(evidence.places.counts.sum()))
        means = {f"mean_size_{name}": mean for name, mean in self.means.items()}
        return Findings([change, tidy.named(means, spec=SPEC)])

    @property
    def _described(self) -> str:
        return (
            "the mean permit went from {treated_before} to {treated_after} dwellings on treated "
            "land, and from {control_before} to {control_after} on control land"
        ).format(**{name: number(mean, 2) for name, mean in self.means.items()})
