"""One spec's effects, as they are stored: overall, and by cohort, period and step.

`Places.steps` gives the first treated period the number 1. Here it is stored as step 0, and the
period before it as step -1, as in the papers on staggered policies.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from estimators import tidy
from estimators.inference import student
from estimators.panels.sample import PanelSample
from estimators.panels.specs import BASE, joint
from estimators.panels.specs.effects import Cells, Effects, Estimator, Fitted, Support
from estimators.panels.tables import BANDS, COHORT_EFFECTS
from estimators.sensitivity.findings import sensitivity
from estimators.verdicts.evidence import FEWEST_AREAS, VerdictSettings
from estimators.verdicts.words import Words
from storage.common.arrays import Indices, Mask
from storage.common.errors import IdentificationError, listing
from storage.common.findings import Findings
from storage.common.notes import Note

_MOST_WORK = 2e8
"""The cells that have intervals, times the panel's size. Each is a pass over the whole panel."""


@dataclass(frozen=True)
class Results:
    spec: str
    sample: PanelSample
    estimator: Estimator
    words: Words
    settings: VerdictSettings

    @cached_property
    def overall(self) -> Effects:
        return self._effects([self.sample.later])

    def totals(self) -> Findings:
        """The effect over all treated rows, in each cohort, and in each calendar period."""
        sample, later = self.sample, self.sample.later
        cohorts, periods = (np.flatnonzero(later.any(axis=axis)) for axis in (1, 0))
        cohort_of, period_of = np.indices(later.shape)
        by_cohort = self._effects([later & (cohort_of == at) for at in cohorts])
        by_period = self._effects([later & (period_of == at) for at in periods])
        blocks = [
            self._rows("effect", self.overall),
            self._rows("effect", by_cohort).assign(period=self._cohorts[cohorts]),
            self._rows("period_effect", by_period).assign(period=self._periods[periods]),
        ]
        blocks[-1] = blocks[-1][blocks[-1].n_obs > 0]
        if self.overall.supports[0].treated < FEWEST_AREAS or self.overall.supports[0].has_controls:
            return Findings(blocks)
        said = (
            f"The overall effect has no interval, because too few {sample.noun}s serve as "
            f"controls: it needs {FEWEST_AREAS} in a typical period, and two in every one. Add "
            "untreated places, or end `window` earlier."
        )
        return Findings(blocks, notes=[Note(said, spec=self.spec)])

    def by_step(self) -> Findings:
        """The effect by time since treatment, against all earlier periods."""
        at = self.sample.steps
        steps = np.unique(at[self._stored(at) >= 0])
        effects = self._effects([at == step for step in steps])
        return Findings([self._with_steps("effect", effects, steps)])

    def event_study(self, term: str, with_sensitivity: bool) -> Findings:
        """Every step against the base period, with a uniform band and a test of earlier steps."""
        at = self.sample.steps
        steps = np.unique(at[at != 0])
        path = self._path(steps, np.ones(len(at), bool))
        margins = joint.uniform_margins(path, self.settings.level, self.settings.seed)
        ends = (self.words.reported(path.estimates + sign * margins) for sign in (-1, 1))
        bands = pd.DataFrame(
            dict(zip(BANDS.column_names, [self.spec, self._stored(steps), *ends], strict=True))
        )
        found = Findings([self._with_base(term, path, steps)], {BANDS: bands.dropna()})
        found += self._earlier_test(path, steps)
        return found + self._sensitivity(path, steps) if with_sensitivity else found

    def balanced(self, first: int, last: int) -> Findings:
        """The event study from step `first` to `last`, on the cohorts that have all of them."""
        sample, at = self.sample, self.sample.steps
        within = (first <= self._stored(at)) & (self._stored(at) <= last)
        is_seen = sample.by_cohort(self.estimator.totals[0]) > 0
        cohorts = (within & is_seen).sum(axis=1) == last - first + 1
        later = sample.later & within & cohorts[:, None]
        if not later.any():
            said = (
                f"There are no balanced results, because no cohort is seen at every step from "
                f"{first} to {last}, or `skip` leaves none of its effects. Change `event_window`."
            )
            return Findings(notes=[Note(said, spec=self.spec)])
        steps = np.unique(at[within & cohorts[:, None] & (at != 0)])
        blocks = [
            self._rows("balanced_effect", self._effects([later])),
            self._with_base("balanced_event_study", self._path(steps, cohorts), steps),
        ]
        said = (
            f"The balanced results cover steps {first} to {last}, and the cohorts that are seen at "
            f"all of them: {listing(self._cohorts[cohorts], 20)}."
        )
        return Findings(blocks, notes=[Note(said, "info", self.spec)])

    @np.errstate(all="ignore")
    def by_cohort_and_period(self, with_earlier: bool) -> Findings:
        sample, at = self.sample, self.sample.steps
        weight, observed, imputed = map(sample.by_cohort, self.estimator.totals)
        is_shown = (weight > 0) & ((at != 0) if with_earlier else (self._stored(at) >= 0))
        gaps = np.log(observed / imputed) if sample.is_poisson else (observed - imputed) / weight
        cohort, period = np.nonzero(is_shown)
        counts = sample.by_cohort(self.estimator.totals[0] > 0)[is_shown]
        reported = self.words.reported(gaps[is_shown])
        rows = tidy.rows("effect", np.where(np.isfinite(reported), reported, np.nan), n_obs=counts)
        notes, tested = [], np.flatnonzero(counts >= FEWEST_AREAS)
        if len(tested) * sample.weight.size > _MOST_WORK:
            said = f"The {len(tested):,} effects by cohort and period are too many for intervals."
            notes.append(Note(said, "info", self.spec))
        elif len(tested):
            numbers = np.arange(at.size).reshape(at.shape)
            effects = self._effects([numbers == number for number in numbers[is_shown][tested]])
            rows = pd.concat([rows.drop(tested), self._rows("effect", effects).set_axis(tested)])
        rows = rows.sort_index().assign(
            spec=self.spec,
            cohort=self._cohorts[cohort],
            period=self._periods[period],
            step=self._stored(at[is_shown]),
        )
        return Findings(tables={COHORT_EFFECTS: rows[COHORT_EFFECTS.column_names]}, notes=notes)

    @np.errstate(all="ignore")
    def extra_units(self, per: float) -> Findings:
        """Each treated row's effect times its own population, summed: in all, and by period."""
        sample, later = self.sample, self.sample.later
        size = np.where(sample.rows.treated, sample.population / per, 0)
        if (unknown := np.isnan(size).any(axis=1)).any():
            named = listing(sample.names[unknown])
            return Findings(
                notes=[Note(f"There is no `extra_units`: {named} lack a `population`.")]
            )
        periods = np.flatnonzero(size.any(axis=0))
        selections = [later, *(later & (np.arange(later.shape[1]) == at) for at in periods)]
        weights = np.divide(size, sample.weight, out=np.zeros(size.shape), where=size > 0)
        fits = [Fitted.of(sample.fit.mean(weights * sample.by_place(each))) for each in selections]
        means = Effects.of(
            fits,
            [
                Support.of(sample, self.estimator, each, weights * sample.size)
                for each in selections
            ],
        )
        found = student(means.estimates, means.std_errors, self.settings.level, means.df)
        if sample.is_proportional:
            size = size * sample.levels
            found["std_error"] = found["std_error"] * np.exp(-means.estimates)
            found |= {name: -np.expm1(-found[name]) for name in ("estimate", "ci_low", "ci_high")}
        scale = np.append(size.sum(), size.sum(axis=0)[periods])
        rows = tidy.rows(
            ["extra_units", *["period_extra_units"] * len(periods)],
            n_obs=[each.rows for each in means.supports],
            **{name: v if name == "p_value" else scale * v for name, v in found.items()},
        )
        return Findings([rows.assign(period=pd.array([None, *self._periods[periods]], "str"))])

    def _effects(self, selections: Sequence[Cells]) -> Effects:
        supports = [Support.of(self.sample, self.estimator, cells) for cells in selections]
        return Effects.of(self.estimator.means(selections), supports)

    def _path(self, steps: Indices, cohorts: Mask) -> Effects:
        sample, estimator = self.sample, self.estimator
        cells = ((sample.steps == step) & cohorts[:, None] for step in steps)
        supports = [Support.of(sample, estimator, each) for each in cells]
        return Effects.of(estimator.event_study(steps.tolist(), cohorts), supports)

    def _rows(self, term: str, effects: Effects) -> pd.DataFrame:
        return effects.rows(term, self.spec, self.words, self.settings.level)

    def _with_steps(self, term: str, effects: Effects, steps: Indices) -> pd.DataFrame:
        rows = self._rows(term, effects).assign(step=pd.array(self._stored(steps), "Int64"))
        return rows[rows.n_obs > 0]

    def _with_base(self, term: str, path: Effects, steps: Indices) -> pd.DataFrame:
        base = tidy.rows(term, 0.0, spec=self.spec, step=self._stored(np.zeros(1, np.intp)))
        both = pd.concat([self._with_steps(term, path, steps), base])
        return both.sort_values("step", ignore_index=True)

    def _earlier_test(self, path: Effects, steps: Indices) -> Findings:
        try:
            found = joint.earlier_test(path, np.flatnonzero(steps < 0)[::-1])
        except IdentificationError:
            said = "There are too few clusters, or earlier periods, to test those periods jointly."
            return Findings(notes=[Note(said, "info", self.spec)])
        test = found.test
        rows = [
            tidy.rows("earlier_test", test.statistic, spec=self.spec, p_value=test.p_value),
            tidy.rows("earlier_steps_tested", test.restrictions, spec=self.spec),
        ]
        return Findings(rows)

    def _sensitivity(self, path: Effects, steps: Indices) -> Findings:
        sample, at = self.sample, self.sample.steps
        periods = np.asarray(sample.periods, float)
        from_base = periods - periods[sample.rows.cohorts - 1, None]
        if any(np.ptp(from_base[at == step]) for step in steps):
            said = (
                "There is no sensitivity to trends, because the periods are unevenly spaced, and "
                "so a step is a different time from the policy in each cohort. Keep evenly spaced "
                "periods with `where` or `window`, or study one cohort at a time."
            )
            return Findings(notes=[Note(said, spec=self.spec)])
        support = self.overall.supports[0]
        return sensitivity(
            steps,
            path.estimates,
            path.covariance,
            weights=self._stored(steps) >= self.settings.skip.after,
            times=[from_base[at == step][0] for step in steps],
            level=self.settings.level,
            clusters=min(*sample.sides, max(round(support.clusters), 2)),
            spec=self.spec,
        )

    def _stored(self, steps: Indices) -> Indices:
        return steps + BASE - self.settings.skip.before

    @property
    def _periods(self) -> np.ndarray:
        return np.array(self.words.periods)

    @property
    def _cohorts(self) -> np.ndarray:
        return np.asarray(self._periods[self.sample.given.cohorts])
