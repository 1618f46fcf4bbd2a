"""The elasticity of building to the limit: assumed, measured from a verdict, or both."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.stats import norm

from estimators.homes.baseline import baseline
from estimators.homes.response import Response
from estimators.homes.town import Town
from storage.common.arrays import Floats, Indices

_CONFOUNDED = {
    "earlier_trend": "the two sides were already drifting apart before the policy",
    "chosen_land": "land that was chosen as this was can show such a change with no policy",
    "timing": "the change does not line up with the policy's date",
}
"""The reasons of a verdict for which its change cannot be put down to the policy."""
_ELASTICITIES = np.linspace(-5, 10, 301)


class Change(Protocol):
    """A verdict's proportional change, with its interval."""

    @property
    def estimate(self) -> float: ...
    @property
    def ci_low(self) -> float: ...
    @property
    def ci_high(self) -> float: ...


@dataclass(frozen=True)
class Measured:
    """The elasticity that a past rezoning implies.

    Attributes
    ----------
    elasticity, std_error : float
        NaN if the verdict implies none.
    objection : str or None
        Why a forecast gives it no weight, if it gives it none.
    """

    elasticity: float
    std_error: float
    objection: str | None = None


@dataclass(frozen=True)
class Elasticity:
    value: float
    std_dev: float
    measured_weight: float = 0.0

    def updated(self, measured: Measured | None) -> "Elasticity":
        """The mean of this and a measured one, each weighted by its precision."""
        if measured is None or measured.objection or self.std_dev == 0:
            return self
        weight = self.std_dev**2 / (self.std_dev**2 + measured.std_error**2)
        value = weight * measured.elasticity + (1 - weight) * self.value
        return Elasticity(value, self.std_dev * np.sqrt(1 - weight), weight)


def implied(town: Town, past: range, change: Change, level: float, reason: str | None) -> Measured:
    """The elasticity at which the response gives a verdict's change between its two sides.

    `town` has the limits of the rezoning that the verdict judged, and `past` comes before it.
    Each end of the verdict's interval is turned into an elasticity in the same way.
    """
    if np.isnan(np.array([change.ci_low, change.ci_high], float)).all():
        return _unmeasured("the verdict has no interval")
    built = town.built_under_old_zoning(past)
    sides = [(town.pieces.side == side).to_numpy(bool, na_value=False) for side in (True, False)]
    if not all(built.projects[side].any() for side in sides):
        return _unmeasured("one of its sides has no earlier permits on land that allowed homes")
    response = Response.of(town, baseline(town, built))
    totals = np.array(
        [[h[side].sum() for side in sides] for h in map(response.homes, _ELASTICITIES)]
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        growth = np.log(totals / [response.baseline[side].sum() for side in sides])
        gaps = growth[:, 0] - growth[:, 1]
        observed = np.log1p(np.array([change.ci_low, change.estimate, change.ci_high], float))
    if not len(rising := _rising_stretch(gaps)):
        return _unmeasured("its treated land was upzoned no more than its control land")
    low, elasticity, high = np.interp(observed, gaps[rising], _ELASTICITIES[rising], np.nan, np.nan)
    reaches = [reach for reach in (elasticity - low, high - elasticity) if reach > 0]
    if not reaches or not np.isfinite(observed[-1]):
        return _unmeasured("no plausible elasticity gives its change, or the ends of its interval")
    std_error = np.mean(reaches) / norm.ppf((1 + level) / 2)
    return Measured(float(elasticity), float(std_error), _CONFOUNDED.get(reason or ""))


def _rising_stretch(gaps: Floats) -> Indices:
    """The grid's points around an elasticity of 1 over which the gap between the sides grows.

    Far from there it may turn, as a few pieces with extreme ratios come to outweigh the rest.
    """
    is_rising = np.diff(gaps) > 1e-9
    stretch, at = np.cumsum(~is_rising), np.searchsorted(_ELASTICITIES, 1.0)
    return np.flatnonzero(is_rising & (stretch == stretch[at]) & is_rising[at])


def _unmeasured(objection: str) -> Measured:
    return Measured(np.nan, np.nan, objection)
