"""An estimator on every cohort of a design, and again with donors in the treated places' stead."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimators.synthetic.design import FEWEST_DONORS, Design
from estimators.synthetic.twins import Estimator, Twin
from estimators.verdicts.evidence import VerdictSettings
from storage.common.arrays import Floats, Indices

_RECENT = 3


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
        return float(np.sqrt(self.design.mean(self._centred_gaps**2, self.design.before)))

    @property
    def against_equal_periods(self) -> float:
        """The effect if every earlier period had the same weight in the baseline."""
        return float(self.design.mean(self._centred_gaps, self.design.after))

    @property
    def recent_level(self) -> float:
        """The treated places' mean outcome in the last few periods that the twin is fitted to."""
        levels = [
            twin.observed[: cohort.earlier][-_RECENT:].mean()
            for cohort, twin in zip(self.design.cohorts, self.twins, strict=True)
        ]
        weights = self.design.sizes * self.design.after.sum(axis=1)
        return float(weights @ levels / weights.sum())

    @property
    def _centred_gaps(self) -> Floats:
        return np.asarray(self.gaps - self.gaps.mean(1, where=self.design.before, keepdims=True))

    @property
    def place_effects(self) -> Floats:
        """By treated place and period: its cohort's gap, and its own move against the cohort."""
        effects = np.zeros_like(self.design.treated)
        for cohort, twin in zip(self.design.cohorts, self.twins, strict=True):
            own = self.design.treated[cohort.members] - twin.observed
            weights = twin.period_weights if twin.period_weights.any() else None
            own -= np.average(own[:, : cohort.earlier], axis=1, weights=weights, keepdims=True)
            effects[cohort.members, cohort.onset :] = (twin.gap + own)[:, cohort.onset :]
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
        earlier, later = donors[:, : cohort.earlier], donors[:, cohort.onset :]
        weights = estimator(observed[: cohort.earlier], earlier, later, 1 / (weight @ weight))
        twins.append(Twin.of(observed, donors, *weights))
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
    recent_levels: Floats


def placebos(design: Design, estimator: Estimator, settings: VerdictSettings) -> Placebos:
    """Every donor in turn; or seeded draws, if there are too many or several places are treated."""
    drawn = _draws(design, settings)
    gaps, figures = np.empty((len(drawn), *design.steps.shape)), np.empty((len(drawn), 4))
    for at, places in enumerate(drawn):
        found = fit(design.pretending(places), estimator)
        # The real design has the same cohorts, and has already worked out their cells.
        alike = Fit(design, found.twins)
        gaps[at] = alike.gaps
        figures[at] = alike.effect, alike.misfit, found.extra_units, alike.recent_level
    return Placebos(drawn, gaps, *figures.T)


def donors_needed(design: Design, settings: VerdictSettings) -> int:
    """For a rank among them to be rarer than the test's size, and each placebo to have a twin.

    With a `cluster`, it counts clusters.
    """
    return max(int(round(1 / settings.size, 9)), design.treated_side.groups + FEWEST_DONORS)


def highest_level(design: Design) -> float | None:
    """The highest `level`, in whole percent, that the donors allow. None if they allow no test."""
    donors = design.donor_side.groups
    level = (99 - 100 // (donors + 1)) / 100
    return level if donors >= design.treated_side.groups + FEWEST_DONORS else None


def _draws(design: Design, settings: VerdictSettings) -> Indices:
    """For each placebo, the donor that stands in for each treated place.

    One cluster of donors stands in for each treated cluster. It gives as many places as that has,
    since a mean over more would be calmer than the real one, and repeats some if it has too few.
    """
    ours, theirs = design.treated_side, design.donor_side
    rng = np.random.default_rng(settings.seed)
    if theirs.groups < ours.groups + FEWEST_DONORS:
        return np.empty((0, len(design.treated)), np.intp)
    if ours.groups == 1:
        groups = np.sort(rng.permutation(theirs.groups)[: settings.placebos])[:, None]
    else:
        draws = range(settings.placebos)
        groups = np.array([rng.choice(theirs.groups, ours.groups, replace=False) for _ in draws])
    drawn = groups[:, ours.group]
    if design.is_clustered:
        for row, chosen in zip(drawn, groups, strict=True):
            for own, other in enumerate(chosen):
                members = rng.permutation(np.flatnonzero(theirs.group == other))
                row[ours.group == own] = np.resize(members, np.count_nonzero(ours.group == own))
    return drawn
