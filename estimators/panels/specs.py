"""A panel's effects under each spec: overall, by cohort and by step, as stored.

`Places.steps` gives the first treated period the number 1. Here it is stored as step 0, and the
base as step -1, as in the papers on staggered policies.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from estimators import tidy
from estimators.inference import student
from estimators.panels import callaway_santanna
from estimators.panels.sample import PanelSample
from estimators.sensitivity.findings import sensitivity
from estimators.verdicts.cohorts import Effects
from estimators.verdicts.evidence import FEWEST_AREAS
from estimators.verdicts.imputation import Jackknifed
from estimators.verdicts.words import Words
from storage.common.arrays import Mask
from storage.common.errors import IdentificationError, listing
from storage.common.findings import Findings
from storage.common.notes import Exclusion, Note

BASE = -1
SECOND = "callaway_santanna"


@dataclass(frozen=True)
class Specs:
    sample: PanelSample
    words: Words
    level: float
    with_sensitivity: bool = False

    def imputation(self) -> Findings:
        sample, rows = self.sample, self.sample.rows
        if np.isnan((overall := _overall(sample)).estimate):
            raise IdentificationError(
                "the untreated rows do not tie the treated places' earlier periods to their later "
                "ones. Narrow `window` to periods that the controls share, or use longer periods."
            )
        parts, treated = sample.family.parts(sample.weighted), ~rows.untreated
        by_step = Effects.of(parts.by_step, rows, rows.steps, treated)
        path = Effects.of(parts.against_base, rows, rows.steps, rows.ever[:, None])
        blocks = [
            *self._totals("main", overall, parts.by_cohort, treated),
            self._steps("main", "effect", by_step),
            self._event_study("main", "event_study", path),
        ]
        return Findings(blocks, notes=list(self._notes())) + self._sensitivity("main", path)

    def callaway_santanna(self, controls: callaway_santanna.Controls) -> Findings:
        rows, found = self.sample.rows, callaway_santanna.compare(self.sample, controls)
        if np.isnan(found.overall.estimate):
            raise IdentificationError(
                "no treated place has an outcome, and a control, in the period just before its "
                "policy. Use longer periods."
            )
        path = Effects.of(found.by_step, rows, rows.steps, found.used)
        blocks = [
            *self._totals(SECOND, found.overall, found.by_cohort, found.used & ~rows.untreated),
            self._event_study(SECOND, "effect", path),
        ]
        own = Findings(blocks) + self._sensitivity(SECOND, path)
        if (lost := (rows.counts * ~found.used)[rows.ever]).any():
            reason = "no row or no control in the base period"
            named = listing(self.sample.ids[rows.ever][lost.any(axis=1)])
            own += Findings(
                notes=[Note(f"Left out rows of {named}, for having {reason}.", spec=SECOND)],
                exclusions=[Exclusion(reason, int(lost.sum()), SECOND)],
            )
        return own

    @np.errstate(all="ignore")
    def extra_units(self, per: float) -> Findings:
        """Each treated row's effect, times its own population, summed."""
        sample, rows = self.sample, self.sample.rows
        size = np.where(rows.untreated, 0, sample.population / per)
        if (unknown := np.isnan(size).any(axis=1)).any():
            said = f"There is no `extra_units`: {listing(sample.ids[unknown])} lack a `population`."
            return Findings(notes=[Note(said)])
        weights = np.divide(size, sample.weight, out=np.zeros(size.shape), where=size > 0)
        mean = self._one(sample.fit.mean(weights), size > 0)
        found = student(mean.estimates, mean.std_errors, self.level, np.maximum(mean.areas - 1, 1))
        scale = size.sum()
        if sample.is_poisson:
            scale = (size * rows.totals).sum()
            found["std_error"] = found["std_error"] * np.exp(-mean.estimates)
            found |= {name: -np.expm1(-found[name]) for name in ("estimate", "ci_low", "ci_high")}
        figures = {name: v if name == "p_value" else scale * v for name, v in found.items()}
        return Findings([tidy.rows("extra_units", n_obs=mean.counts, **figures)])

    def _one(self, fit: Jackknifed, used: Mask) -> Effects:
        return Effects.of({0: fit}, self.sample.rows, np.zeros(1, np.intp), used)

    def _totals(
        self, spec: str, overall: Jackknifed, by_cohort: Mapping[int, Jackknifed], used: Mask
    ) -> Iterator[pd.DataFrame]:
        rows = self.sample.rows
        yield self._one(overall, used).rows("effect", spec, self.words, self.level)
        cohorts = Effects.of(by_cohort, rows, rows.start[:, None], used)
        found = cohorts.rows("effect", spec, self.words, self.level)
        yield found.assign(period=[self.words.periods[start] for start in cohorts.keys])

    def _steps(self, spec: str, term: str, effects: Effects) -> pd.DataFrame:
        found = effects.rows(term, spec, self.words, self.level)
        return found.assign(step=pd.array(effects.keys + BASE, "Int64"))[effects.areas > 0]

    def _event_study(self, spec: str, term: str, path: Effects) -> pd.DataFrame:
        both = [self._steps(spec, term, path), tidy.rows(term, 0.0, spec=spec, step=BASE)]
        return pd.concat(both).sort_values("step", ignore_index=True)

    def _sensitivity(self, spec: str, path: Effects) -> Findings:
        if not self.with_sensitivity:
            return Findings()
        fewer = min(self._sides)
        return sensitivity(
            path.keys, path.estimates, path.covariance, level=self.level, clusters=fewer, spec=spec
        )

    def _notes(self) -> Iterator[Note]:
        sample, starts = self.sample, self.sample.rows.cohorts
        (treated, controls), noun = self._sides, f"{self.words.area}(s)"
        sizes = sample.clusters(sample.rows.start[:, None] == starts)
        if treated < FEWEST_AREAS:
            yield Note(
                f"Only {treated} {noun} are treated, and an interval or a verdict needs "
                f"{FEWEST_AREAS}. The method `synthetic_control` is made for so few."
            )
        elif len(small := starts[sizes < FEWEST_AREAS]):
            named = listing(self.words.periods[start] for start in small)
            yield Note(
                f"{len(small):,} of the {len(starts):,} cohorts ({named}) have fewer than "
                f"{FEWEST_AREAS} {noun}. They count in the overall estimate, but get no interval "
                "of their own, and nor does a step that so few reach."
            )
        if controls < FEWEST_AREAS:
            yield Note(
                f"Only {controls} {noun} stay untreated to the end, and a verdict needs "
                f"{FEWEST_AREAS}. End `window` earlier, and the last cohorts become controls."
            )
        yield Note(
            "Step 0 is a place's first treated period, the one that holds `began`. The `effect` of "
            f"`main` is measured against all earlier periods. Its `event_study`, and `{SECOND}`, "
            f"measure every step against step {BASE}. Steps far from 0 rest on fewer cohorts.",
            "info",
        )

    @property
    def _sides(self) -> list[int]:
        """How many areas have places that are treated, and places that never are."""
        ever = self.sample.rows.ever
        return list(self.sample.clusters(np.column_stack([ever, ~ever])))


@np.errstate(all="ignore")
def _overall(sample: PanelSample) -> Jackknifed:
    """With the error of Borusyak, Jaravel and Spiess (2024, theorem 3) where it can be trusted.

    It takes each treated residual from the mean of its cohort and period, so a place that is alone
    there would seem to have no noise. Then, and for counts, the jackknife's error stands.
    """
    rows, fit, weight = sample.rows, sample.fit, sample.weight
    treated, cohorts = ~rows.untreated, rows.start == rows.cohorts[:, None]
    found = fit.mean(treated)
    groups = [*(cohort[:, None] & treated for cohort in cohorts), ~rows.ever[:, None]]
    sizes = np.concatenate([sample.clusters(group & (weight > 0)) for group in groups])
    if sample.is_poisson or sizes[sizes > 0].min() < FEWEST_AREAS:
        return found
    means = np.nan_to_num(cohorts @ (weight * fit.residuals) / (cohorts @ weight**2))
    own = rows.by_area(((fit.residuals - weight * (cohorts.T @ means)) * treated).sum(axis=1))
    influence = own / weight[treated].sum() - fit.scores(treated)
    return callaway_santanna.clustered(found.estimate, influence)
