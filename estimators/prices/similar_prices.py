"""Comparing treated land with untreated land whose earlier prices were similar.

Cheap districts and dear ones have trends of their own, and an area whose prices lately fell tends
to recover. A council that picks land by its prices therefore picks its later trend too. So each
control place is weighted by its odds of treatment, given its earlier prices, and the regression
allows for whatever difference the weights leave. That is right if either the odds or the regression
is (Sant'Anna and Zhao 2020).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from estimators.verdicts.places import Places
from estimators.verdicts.similar import Comparison, SimilarLand, critical_t, side_effect
from storage.common.arrays import Floats, Mask

_APART = 4
"""In standard deviations within a side. Picking the cheapest or dearest of the areas leaves a gap
of about 2.7, so sides that are further apart are different markets."""
_PRIOR_SALES = 3
"""A place's recent run of prices is shrunk toward none, as if by so many ordinary sales."""
_RIDGE = 0.1
"""Keeps the odds finite where the history tells the sides apart."""
_LIKELIEST = 0.95
_TOLERANCE, _MOST_STEPS = 1e-8, 50


@dataclass(frozen=True)
class SimilarPrices(SimilarLand):
    is_level_matched: bool = True
    """False if the sides' prices were so far apart that only their recent runs could be matched."""


def similar_prices(net: Places, paid: Places, times: Floats, level: float) -> SimilarPrices:
    """The change in log price against similar land that is never treated.

    Both totals are of the same sales' log prices, less their month's. Those of `net` are also net
    of the homes' traits, and those of `paid` are not, since a council sees what buyers pay.
    """
    comparisons = [_comparison(net, paid, times, start) for start in net.cohorts]
    fit = side_effect(comparisons)
    is_matched = any(each.history.shape[1] > 1 for each in comparisons)
    land = f"land with {'similar earlier prices' if is_matched else 'a similar run of prices'}"
    return SimilarPrices(fit.estimate, fit.std_error, land, critical_t(level), is_matched)


def _comparison(net: Places, paid: Places, times: Floats, start: int) -> Comparison:
    """One cohort and the controls, of the places that have sales both before and after its date."""
    periods = np.arange(net.periods)
    earlier, later = periods < start, periods >= net.onsets[start]
    lately = earlier & (periods >= start / 2) & (times > times[start - 1] - 0.9)
    used = (net.start == start) | ~net.ever
    used &= (net.counts @ earlier > 0) & (net.counts @ later > 0)

    counts, totals = net.counts[used], net.totals[used]
    before, after, recent = counts @ earlier, counts @ later, counts @ lately
    level = totals @ earlier / before
    run = (totals @ lately - recent * level) / (recent + _PRIOR_SALES)
    is_treated, precision = net.ever[used], before * after / (before + after)
    levels = [level, paid.totals[used] @ earlier / before]
    levels = [each for each in levels if not _marks_the_side(each, is_treated)]
    history = np.column_stack([*levels, run]).round(12)
    weight = precision * _odds(is_treated, history, precision)
    return Comparison(totals @ later / after - level, is_treated, history, net.area[used], weight)


def _marks_the_side(level: Floats, is_treated: Mask) -> bool:
    """Whether the sides are so far apart that a regression could only extrapolate between them."""
    if is_treated.all() or not is_treated.any():
        return False
    ours, theirs = level[is_treated].mean(), level[~is_treated].mean()
    return bool(abs(ours - theirs) > _APART * np.std(level - np.where(is_treated, ours, theirs)))


def _odds(is_treated: Mask, history: Floats, weight: Floats) -> Floats:
    """1 for a treated place, and for a control its odds of treatment, from a penalised logit."""
    if is_treated.all() or not is_treated.any():
        return np.ones(len(is_treated))
    varying = history[:, np.ptp(history, axis=0) > 0]
    x = np.column_stack([np.ones(len(varying)), (varying - varying.mean(0)) / varying.std(0)])
    b, weight = np.zeros(x.shape[1]), weight / weight.mean()
    penalty = _RIDGE * np.diag([1e-3, *np.ones(len(b) - 1)])
    for _ in range(_MOST_STEPS):
        p = expit(x @ b)
        slope = x.T @ (weight * (is_treated - p)) - penalty @ b
        step = np.linalg.solve((x.T * (weight * p * (1 - p))) @ x + penalty, slope)
        b += step / max(np.abs(step).max(), 1)
        if np.abs(step).max() < _TOLERANCE:
            break
    p = expit(x @ b).clip(max=_LIKELIEST)
    return np.where(is_treated, 1, p / (1 - p))
