"""Weighing an estimate against its placebos, its earlier fit and a backdated start."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimators.synthetic.design import Design
from estimators.synthetic.fits import Fit, Placebos, donors_needed, fit, placebos
from estimators.synthetic.twins import Estimator, synthetic_did
from estimators.verdicts.evidence import POWER, VerdictSettings
from estimators.verdicts.tables import Direction
from storage.common.arrays import Floats

POOR_FIT = 0.1
"""A fit is poor if under this share of the placebos' are as bad."""


@dataclass(frozen=True)
class Ranked:
    """A figure among the same figure of each placebo.

    An effect added to the treated places moves no weight and no placebo. So the estimate, give or
    take `margin`, holds exactly the effects that the test does not reject.
    """

    estimate: float
    placebos: Floats
    settings: VerdictSettings
    rounding: float = 0.0
    """Figures that are closer than this are tied."""

    @property
    def as_large(self) -> int:
        return int(np.count_nonzero(np.abs(self.placebos) + self.rounding >= abs(self.estimate)))

    @property
    def margin(self) -> float:
        """NaN if there are too few placebos for any rank to be rare enough."""
        if not (allowed := self.settings.rarest(len(self.placebos))):
            return np.nan
        return float(np.sort(np.abs(self.placebos))[-allowed]) + self.rounding

    @property
    def stands_out(self) -> bool:
        return bool(abs(self.estimate) > self.margin)

    @property
    def figures(self) -> dict[str, float]:
        """Under the names of the columns of `estimates`."""
        margin = self.margin
        tested = np.isfinite(margin)
        return {
            "estimate": self.estimate,
            "std_error": float(self.placebos.std(ddof=1)) if tested else np.nan,
            "ci_low": self.estimate - margin,
            "ci_high": self.estimate + margin,
            "p_value": (self.as_large + 1) / (len(self.placebos) + 1) if tested else np.nan,
        }


@dataclass(frozen=True)
class SyntheticEvidence:
    design: Design
    estimator: Estimator
    settings: VerdictSettings
    placebos: Placebos

    @cached_property
    def fit(self) -> Fit:
        return fit(self.design, self.estimator)

    @property
    def has_enough_donors(self) -> bool:
        return len(self.design.donors) >= donors_needed(self.design, self.settings)

    @cached_property
    def rounding(self) -> float:
        return 1e-9 * float(np.abs(self.design.treated).max()) or 1e-12

    def ranked(self, estimate: float, among: Floats) -> Ranked:
        among = among if self.has_enough_donors else among[:0]
        return Ranked(estimate, among, self.settings, self.rounding)

    @cached_property
    def change(self) -> Ranked:
        return self.ranked(self.fit.effect, self.placebos.effects)

    @property
    def extra_units(self) -> Ranked:
        return self.ranked(self.fit.extra_units, self.placebos.extra_units)

    @property
    def misfit(self) -> Ranked:
        return self.ranked(self.fit.misfit, self.placebos.misfits)

    @property
    def fits_poorly(self) -> bool:
        return self.misfit.as_large < POOR_FIT * len(self.misfit.placebos)

    @property
    def against_misfit(self) -> Ranked:
        """The change, with each placebo's scaled as if it had fitted as badly (Abadie's ratio)."""
        scale = self.fit.misfit / np.maximum(self.placebos.misfits, self.rounding)
        return self.ranked(self.fit.effect, self.placebos.effects * scale)

    @property
    def withstands_misfit(self) -> bool:
        """A place that is hard to fit strays further than its placebos by chance."""
        return not self.fits_poorly or self.against_misfit.stands_out

    @cached_property
    def backdated(self) -> Fit:
        return fit(self.design.backdated(), self.estimator)

    @property
    def withstands_backdating(self) -> bool:
        """Whether the gap that opens with no policy is under half of the one that opens with it."""
        return 2 * self.backdated.effect * self.fit.effect < self.fit.effect**2

    @property
    def direction(self) -> Direction:
        if self.change.stands_out and self.withstands_misfit and self.withstands_backdating:
            return "rose" if self.fit.effect > 0 else "fell"
        return "unclear"

    def detectable(self, sign: int) -> float:
        """About the least lasting rise, or fall, that would pass every rule four times in five."""
        if not self.has_enough_donors:
            return np.inf
        chance = self.against_misfit if self.fits_poorly else self.change
        needed = max(self.change.margin, chance.margin, 2 * sign * self.backdated.effect)
        return needed + float(np.quantile(np.abs(chance.placebos), 2 * POWER - 1))


def weigh(
    design: Design, settings: VerdictSettings, estimator: Estimator = synthetic_did
) -> SyntheticEvidence:
    return SyntheticEvidence(design, estimator, settings, placebos(design, estimator, settings))
