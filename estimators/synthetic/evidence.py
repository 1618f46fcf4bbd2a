"""Weighing an estimate against its placebos, its earlier fit, a backdated start and its level."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimators.synthetic.design import Design
from estimators.synthetic.fits import Fit, Placebos, donors_needed, fit, placebos
from estimators.synthetic.twins import Estimator, synthetic_did
from estimators.verdicts.evidence import POWER, VerdictSettings
from estimators.verdicts.similar import SimilarLand
from estimators.verdicts.tables import Direction, Reason
from storage.common.arrays import Floats

POOR_FIT = 0.1
"""A fit is poor if under this share of the placebos' are as bad."""
_SIMILAR = "places that started from a similar level"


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
        return self.design.donor_side.groups >= donors_needed(self.design, self.settings)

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
        """For an outcome in levels."""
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

    @cached_property
    def against_level(self) -> Ranked:
        """The change, less what placebos show when they start from the treated places' level.

        Places that built most tend to fall behind their twins with no reform, and those that built
        least to gain. The line through the placebos is not carried beyond the donors' own levels.
        """
        levels, effects = self.placebos.recent_levels, self.placebos.effects
        if not self.has_enough_donors or np.ptp(levels) <= self.rounding:
            return self.change
        earlier = self.design.donors[:, : self.design.cohorts[-1].earlier]
        own = np.clip(self.fit.recent_level, earlier.min(), earlier.max())
        line = np.polynomial.Polynomial.fit(levels, effects, 1)
        return self.ranked(self.fit.effect - float(line(own)), effects - line(levels))

    @property
    def similar(self) -> SimilarLand | None:
        """`against_level`, in the form that every verdict shares."""
        if not self.has_enough_donors:
            return None
        ranked = self.against_level
        spread = max(ranked.figures["std_error"], self.rounding)
        return SimilarLand(ranked.estimate, spread, _SIMILAR, ranked.margin / spread)

    @property
    def withstands_level(self) -> bool:
        return self.against_level.stands_out and self.against_level.estimate * self.fit.effect > 0

    @property
    def direction(self) -> Direction:
        if self.change.stands_out and self.obstacle(np.nan) is None:
            return "rose" if self.fit.effect > 0 else "fell"
        return "unclear"

    def is_within(self, large: float) -> bool:
        return abs(self.fit.effect) + self.change.margin < large

    def obstacles(self, large: float) -> dict[Reason, bool]:
        """Whether each rule stops a claim, or stops a large effect from being ruled out.

        It is empty if chance could give the change and a large effect alike.
        """
        effect, level = self.fit.effect, self.against_level
        if self.change.stands_out:
            return {
                "too_little_data": not self.withstands_misfit,
                "earlier_trend": not self.withstands_backdating,
                "chosen_land": not self.withstands_level,
            }
        if not self.is_within(large):
            return {}
        return {
            "too_little_data": self.fits_poorly
            and abs(effect) + self.against_misfit.margin >= large,
            "earlier_trend": abs(effect - self.backdated.effect) >= large,
            "chosen_land": abs(level.estimate) + level.margin >= large,
        }

    def obstacle(self, large: float) -> Reason | None:
        return next((reason for reason, stops in self.obstacles(large).items() if stops), None)

    def detectable(self, sign: int) -> float:
        """About the least lasting rise, or fall, that would pass every rule four times in five."""
        if not self.has_enough_donors:
            return np.inf
        chance = self.against_misfit if self.fits_poorly else self.change
        level = self.against_level.margin + sign * (self.fit.effect - self.against_level.estimate)
        needed = max(self.change.margin, chance.margin, level, 2 * sign * self.backdated.effect)
        return needed + float(np.quantile(np.abs(chance.placebos), 2 * POWER - 1))


def weigh(
    design: Design, settings: VerdictSettings, estimator: Estimator = synthetic_did
) -> SyntheticEvidence:
    return SyntheticEvidence(design, estimator, settings, placebos(design, estimator, settings))
