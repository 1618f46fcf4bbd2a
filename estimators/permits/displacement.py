"""Effects net of building that only moved, with intervals that allow for an uncertain trend.

A dwelling that moves from control to treated land counts twice in beta. What the control side
would have built is taken from its own trend, the line through phi[-T] and 0:

    trend[t]    = -phi[-T] * t / T
    adjusted[t] = beta[t] - 2 * (trend[t] - phi[t])

The true counterfactual may lie anywhere in a fan around that line, of length M in the last period.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chndtrinc, chndtrix, ndtr, ndtri

from estimators.permits.event_study import EventStudy
from storage.common.arrays import Floats
from storage.common.errors import IdentificationError, InputError

WHOLE_AREAS = (
    "no area has land on both sides, and the paper's measure of building that moved needs both "
    "in each area."
)
_ONE_TAIL = 20
"""So many errors from zero, the far tail of a normal is lost in rounding."""


@dataclass(frozen=True)
class Adjusted:
    """An effect net of the building that only moved from control to treated land.

    Attributes
    ----------
    estimate, std_error : float
        In dwellings.
    bias_per_length : float
        The worst bias if control land strayed from its trend within a set of length 1.
    """

    estimate: float
    std_error: float
    bias_per_length: float

    def interval(self, length: float = 0.0, level: float = 0.95) -> tuple[float, float]:
        """The fixed-length confidence interval for a set of this length."""
        if length < 0:
            raise InputError(f"A set's length cannot be negative, and {length} is.")
        bias, error = length * self.bias_per_length, self.std_error
        half = error * critical_value(bias / error, level) if error else bias
        return self.estimate - half, self.estimate + half

    def p_value(self, length: float = 0.0) -> float:
        """One less the level at which the interval just reaches zero."""
        if not self.std_error:
            return np.nan
        size, bias = abs(self.estimate), length * self.bias_per_length
        return _tail(size / self.std_error, bias / self.std_error)

    def breakdown_length(self, level: float = 0.95) -> float:
        """The largest length whose interval excludes zero, or 0 if none does."""
        low, high = self.interval(0, level)
        if low <= 0 <= high:
            return 0.0
        if not self.bias_per_length:
            return np.inf
        size, error = abs(self.estimate), self.std_error
        if size > _ONE_TAIL * error:
            return float(size - error * ndtri(level)) / self.bias_per_length
        bias = error * np.sqrt(chndtrinc((size / error) ** 2, 1, level))
        return float(bias) / self.bias_per_length


def critical_value(x: float, level: float = 0.95) -> float:
    """The `level` quantile of |N(x, 1)|, whose square is a noncentral chi-squared."""
    if not 0.5 < level < 1:
        raise InputError(f"A confidence level lies between 0.5 and 1, and {level} does not.")
    if abs(x) > _ONE_TAIL:
        return float(abs(x) + ndtri(level))
    return float(np.sqrt(chndtrix(level, 1, x**2)))


def adjusted_effect(
    study: EventStudy, weights: ArrayLike, share: float = 1.0, *, additive: bool = False
) -> Adjusted:
    """Sum the effects net of building that moved, with a weight for each later period.

    Parameters
    ----------
    study : EventStudy
    weights : array_like
        One for each period after the reference.
    share : float
        For one treated group, its share of treated permits before the reference.
    additive : bool
        Whether to use the form in which the groups' effects sum to the whole.

    Returns
    -------
    Adjusted
    """
    if study.whole_areas:
        raise IdentificationError(WHOLE_AREAS)
    t = study.steps
    before, after = -t[0], t[-1]
    if np.shape(weights) != (after,):
        raise InputError(f"Give one weight for each of the {after} periods after the reference.")
    w = np.concatenate([np.zeros(before + 1), np.asarray(weights, float)])
    on_phi = (1 + share if additive else 2 * share) * w
    on_phi[0] = 2 * share * (w @ t) / before
    return Adjusted(*study.combine(on_phi, w), float(abs(share) * np.abs(w) @ t / after))


def adjusted_path(
    study: EventStudy, share: float = 1.0, *, additive: bool = False
) -> list[Adjusted]:
    """Give the effect net of building that moved, in dwellings per area, period by period.

    Parameters
    ----------
    study : EventStudy
    share : float
        For one treated group, its share of treated permits before the reference.
    additive : bool
        Whether to use the form in which the groups' effects sum to the whole.

    Returns
    -------
    list of Adjusted
        One for each period after the reference.
    """
    return [adjusted_effect(study, w, share, additive=additive) for w in np.eye(study.steps[-1])]


def net_units(study: EventStudy, share: float = 1.0, *, additive: bool = False) -> Adjusted:
    """Give the dwellings gained net of building that moved, over all areas and later periods.

    This assumes that control land would have kept to its earlier straight line.

    Parameters
    ----------
    study : EventStudy
    share : float
        For one treated group, its share of treated permits before the reference.
    additive : bool
        Whether to use the form in which the groups' effects sum to the whole.

    Returns
    -------
    Adjusted
    """
    return adjusted_effect(study, np.full(study.steps[-1], study.areas), share, additive=additive)


def counterfactual_set(study: EventStudy, length: float) -> tuple[Floats, Floats]:
    """The fan's lower and upper edges, as values of phi in each period after the reference."""
    t = study.steps[study.steps > 0]
    trend, half = study.period_effects[0] * t / study.steps[0], length / 2 * t / t[-1]
    return trend - half, trend + half


def gross_units(study: EventStudy) -> tuple[float, float]:
    """Give what treated land gained on control land, over all areas and later periods.

    Parameters
    ----------
    study : EventStudy

    Returns
    -------
    tuple of float
        The dwellings, and their standard error. A dwelling that only moved counts twice.
    """
    later = np.where(study.steps > 0, study.treated_areas, 0.0)
    return study.combine(np.zeros(len(study.steps)), later)


def _tail(c: float, x: float) -> float:
    """The chance that |N(x, 1)| exceeds c."""
    return float(ndtr(x - c) + ndtr(-x - c))
