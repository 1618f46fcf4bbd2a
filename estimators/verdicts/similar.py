"""Comparing treated land with untreated land that had a similar history.

Councils pick land that has built little, or a lot, and such land drifts back toward the average by
itself. Comparing changes is right if land was picked for a lasting trait, and conditioning on
history is right if it was picked for a run of luck. The truth tends to lie between the two (Angrist
and Pischke 2009, section 5.4; Ding and Li 2019), so a claim needs both.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from estimators.verdicts.imputation import Jackknifed
from storage.common.arrays import Floats, Indices, Mask

CRITICAL_T = 2.4
"""At a level of 0.95. It is above the usual 1.96 because no history is measured exactly."""

_RIDGE, _LEAST_OVERLAP = 1e-9, 1e-5
_TOLERANCE, _MOST_STEPS, _LONGEST_STEP = 1e-7, 50, 3


@dataclass(frozen=True)
class SimilarLand:
    """The change against similar land, on the scale of the verdict's own estimate."""

    estimate: float
    """NaN if no untreated land is similar enough. That stops a claim."""
    std_error: float
    land: str = "land with a similar history"
    """What was compared with, as it would follow "against"."""
    critical: float = CRITICAL_T
    """How many standard errors from zero the estimate must be, to support a claim."""

    @property
    def t(self) -> float:
        return self.estimate / self.std_error if 0 < self.std_error < np.inf else np.nan

    @property
    def sign(self) -> int:
        """Of the estimate, or 0 if chance could give it."""
        return int(np.sign(self.t)) if abs(self.t) > self.critical else 0


@dataclass(frozen=True)
class Comparison:
    """One cohort and its controls, with a row for each place."""

    later: Floats
    """The outcome after the cohort's date."""
    is_treated: Mask
    history: Floats
    """A column for each regressor. A constant is added."""
    area: Indices
    """Errors are clustered by it. An area has the same number in every comparison."""
    weight: Floats | float = 1.0


def critical_t(level: float) -> float:
    return CRITICAL_T * float(ndtri((1 + level) / 2) / ndtri(0.975))


@np.errstate(all="ignore")
def side_effect(comparisons: Sequence[Comparison], is_poisson: bool = False) -> Jackknifed:
    """The coefficient of the side, in a regression of the later outcome on it and on the history.

    The cohorts share that coefficient, and each has its own for the history. Its error comes from
    leaving out each area in turn, which is the clustered form of HC3. It is NaN if the history
    alone tells the sides apart.
    """
    used = [c for c in comparisons if c.is_treated.any() and not c.is_treated.all()]
    if is_poisson:
        used = [c for c in used if c.later[~c.is_treated].any()]
    unknown = Jackknifed(np.nan, np.full(1, np.nan))
    if not used or (is_poisson and not any(c.later[c.is_treated].any() for c in used)):
        return unknown
    designs = [_design(each) for each in used]
    weights = [each.weight * np.ones(len(each.later)) for each in used]
    if is_poisson and not _reweight(designs, weights):
        return unknown

    areas = np.unique(np.concatenate([each.area for each in used]))
    moments, spread = np.zeros((len(areas) + 1, 2)), 0.0
    for each, design, weight in zip(used, designs, weights, strict=True):
        products = np.zeros((len(areas) + 1, design.shape[1], design.shape[1]))
        own = np.einsum("p,pi,pj->pij", weight, design, design)
        np.add.at(products, 1 + np.searchsorted(areas, each.area), own)
        moments += _net_of_history(products.sum(axis=0) - products)[1]
        spread += float(weight @ each.is_treated)
    effects = np.where(
        moments[:, 0] > _LEAST_OVERLAP * spread, moments[:, 1] / moments[:, 0], np.nan
    )
    return Jackknifed(float(effects[0]), effects[1:])


def _design(each: Comparison) -> Floats:
    """A constant, the standardised history, the side and, last, the outcome."""
    varying = each.history[:, np.ptp(each.history, axis=0) > 0]
    history = (varying - varying.mean(axis=0)) / varying.std(axis=0)
    return np.column_stack([np.ones(len(history)), history, each.is_treated, each.later])


def _net_of_history(products: Floats) -> tuple[Floats, Floats]:
    """From the cross-products of a design: the history's coefficients for the side and for the
    outcome, and the side's products with both once the history is taken out of them."""
    history, across = products[..., :-2, :-2], products[..., :-2, -2:]
    ridge = (_RIDGE * history[..., :1, :1] + 1e-300) * np.eye(history.shape[-1])
    coefficients = np.asarray(np.linalg.solve(history + ridge, across), float)
    return coefficients, products[..., -2, -2:] - (across[..., :1] * coefficients).sum(axis=-2)


def _reweight(designs: list[Floats], weights: list[Floats]) -> bool:
    """Fit by Poisson, leaving the working outcomes and weights in place. False if it fails."""
    given = [(design[:, -1].copy(), w.copy()) for design, w in zip(designs, weights, strict=True)]
    logs, effect = [np.log((later + later.mean()) / 2) for later, _ in given], np.inf
    for _ in range(_MOST_STEPS):
        fits = []
        for design, weight, log, (later, prior) in zip(designs, weights, logs, given, strict=True):
            weight[:], design[:, -1] = prior * np.exp(log), log + later * np.exp(-log) - 1
            fits.append(_net_of_history((design.T * weight) @ design))
        square, product = np.sum([moments for _, moments in fits], axis=0)
        previous, effect = effect, product / square
        if not abs(effect - previous) > _TOLERANCE:
            break
        for design, log, (coefficients, _) in zip(designs, logs, fits, strict=True):
            fitted = design[:, :-1] @ np.append(coefficients @ [-effect, 1], effect)
            log += (fitted - log).clip(-_LONGEST_STEP, _LONGEST_STEP)
    return bool(abs(effect - previous) <= 1e3 * _TOLERANCE)
