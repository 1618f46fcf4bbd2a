"""An estimator on every cohort of a design, and again with donors in the treated places' stead."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimators.synthetic.design import FEWEST_DONORS, Design
from estimators.synthetic.twins import Estimator, Twin
from estimators.verdicts.evidence import VerdictSettings
from storage.common.arrays import Floats, Indices


@dataclass(frozen=True)
class Fit:
    design: Design
    twins: Sequence[Twin]
    """One for each cohort."""

    @cached_property
    def gaps(self) -> Floats:
        """By cohort and period."""
        gaps = np.full(self.design.steps.shape, np.nan)
        for row, twin in zip(gaps, self.twins, strict=True):
            row[: len(twin.gap)] = twin.gap
        return gaps

    @property
    def effect(self) -> float:
        return float(self.design.mean(self.gaps, self.design.after))

    @property
    def misfit(self) -> float:
        """The standard deviation of the gap before the policy."""
        earlier = self.design.steps < 0
        level = self.gaps.mean(axis=1, where=earlier, keepdims=True)
        return float(np.sqrt(self.design.mean((self.gaps - level) ** 2, earlier)))

    @property
    def place_effects(self) -> Floats:
        """By treated place and period: its cohort's gap, and its own move against the cohort."""
        effects = np.zeros_like(self.design.treated)
        for cohort, twin in zip(self.design.cohorts, self.twins, strict=True):
            start, own = cohort.start, self.design.treated[cohort.members] - twin.observed
            weights = twin.period_weights if twin.period_weights.any() else None
            own -= np.average(own[:, :start], axis=1, weights=weights, keepdims=True)
            effects[cohort.members, start:] = (twin.gap + own)[:, start:]
        return effects

    @property
    def extra_units(self) -> float:
        units = self.design.units
        return np.nan if units is None else float(np.vdot(self.place_effects, units))


def fit(design: Design, estimator: Estimator) -> Fit:
    twins = []
    for cohort in design.cohorts:
        weight = design.weight[cohort.members] / design.weight[cohort.members].sum()
        observed = weight @ design.treated[cohort.members, : cohort.stop]
        donors = design.donors[:, : cohort.stop]
        twins.append(estimator(observed, donors, cohort.start, 1 / (weight @ weight)))
    return Fit(design, twins)


@dataclass(frozen=True)
class Placebos:
    """Each array has a row for each placebo, and holds what a `Fit` has under that name."""

    drawn: Indices
    """The donors that stood in."""
    gaps: Floats
    effects: Floats
    misfits: Floats
    extra_units: Floats


def placebos(design: Design, estimator: Estimator, settings: VerdictSettings) -> Placebos:
    """Every donor in turn; or seeded draws, if there are too many or several places are treated."""
    drawn = _draws(design, settings)
    gaps, figures = np.empty((len(drawn), *design.steps.shape)), np.empty((len(drawn), 3))
    for at, places in enumerate(drawn):
        found = fit(design.pretending(places), estimator)
        gaps[at], figures[at] = found.gaps, (found.effect, found.misfit, found.extra_units)
    return Placebos(drawn, gaps, *figures.T)


def donors_needed(design: Design, settings: VerdictSettings) -> int:
    """For a rank among them to be rarer than the test's size, and each placebo to have a twin."""
    return max(int(round(1 / settings.size, 9)), len(design.treated) + FEWEST_DONORS)


def _draws(design: Design, settings: VerdictSettings) -> Indices:
    donors, treated = len(design.donors), len(design.treated)
    rng = np.random.default_rng(settings.seed)
    if donors < treated + FEWEST_DONORS:
        return np.empty((0, treated), np.intp)
    if treated == 1:
        return np.sort(rng.permutation(donors)[: settings.placebos])[:, None]
    return np.array([rng.choice(donors, treated, replace=False) for _ in range(settings.placebos)])
