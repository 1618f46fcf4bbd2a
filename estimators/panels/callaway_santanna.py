"""Each cohort's change from its last untreated period, against its controls' change.

This is the estimator of Callaway and Sant'Anna (2021) with no covariates and one base period:

    imputed y[p,t] = y[p,base] + size[p] * sum(y[c,t] - y[c,base]) / sum(size[c])

The size is one for means, and y[.,base] for counts. A row needs its place's row in the base period.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from estimators.panels.sample import PanelSample
from estimators.verdicts.evidence import FEWEST_AREAS
from estimators.verdicts.imputation import Jackknifed
from storage.common.arrays import Floats, Mask

Controls = Literal["never", "not_yet"]


@dataclass(frozen=True)
class Comparisons:
    overall: Jackknifed
    by_cohort: dict[int, Jackknifed]
    by_step: dict[int, Jackknifed]
    """As in `Places.steps`, and without the base, which is 0."""
    used: Mask
    """The rows of treated places that could be compared."""


@np.errstate(all="ignore")
def compare(sample: PanelSample, controls: Controls) -> Comparisons:
    rows, periods = sample.rows, sample.rows.periods
    by_step, used = np.zeros((4, len(rows.start), 2 * periods)), np.zeros(rows.counts.shape, bool)
    by_cohort = {}
    for start in map(int, rows.cohorts):
        until = np.arange(periods).clip(start if controls == "not_yet" else periods - 1)
        parts = _parts(sample, start, rows.start[:, None] > until)
        by_cohort[start] = _effect(sample, parts[..., start:].sum(axis=2))
        by_step[..., periods - start + 1 : 2 * periods - start + 1] += parts
        used |= parts[0] > 0
    steps = range(1 - rows.cohorts[-1], periods - rows.cohorts[0] + 1)
    return Comparisons(
        _effect(sample, by_step[..., periods + 1 :].sum(axis=2)),
        by_cohort,
        {step: _effect(sample, by_step[..., periods + step]) for step in steps if step},
        used,
    )


def clustered(estimate: float, influence: Floats) -> Jackknifed:
    """With each area's pull scaled so that the covariance of `Effects` is the analytic one."""
    return Jackknifed(estimate, estimate - influence / np.sqrt(1 - 1 / len(influence)))


def _parts(sample: PanelSample, start: int, is_control: Mask) -> Floats:
    """By place and period: weight, observed and imputed in a cohort, and each control's pull."""
    y, base = sample.rows.totals, sample.rows.totals[:, [start - 1]]
    weight = sample.weight * sample.rows.counts[:, [start - 1]]
    size, control = base if sample.is_poisson else 1, weight * is_control
    mass = (control * size).sum(axis=0)
    own = weight * (sample.rows.start == start)[:, None] * (mass > 0)
    mass = np.where(mass > 0, mass, 1)
    imputed = base + size * (control * (y - base)).sum(axis=0) / mass
    pull = control * (y - imputed) * (own * size).sum(axis=0) / mass
    pull[:, own.any(axis=0) & (sample.clusters(control > 0) < FEWEST_AREAS)] = np.nan
    return np.stack([own, own * y, own * imputed, pull])


def _effect(sample: PanelSample, parts: Floats) -> Jackknifed:
    """Its error allows for the cohorts' shares being estimated too."""
    weight, observed, imputed, pull = map(sample.rows.by_area, parts)
    if sample.is_poisson:
        ratio = np.log(observed.sum()) - np.log(imputed.sum())
        return clustered(ratio, observed / observed.sum() - (imputed + pull) / imputed.sum())
    gap = (observed - imputed).sum() / weight.sum()
    return clustered(gap, (observed - imputed - pull - gap * weight) / weight.sum())
