"""Each cohort's change from its last untreated period, against its controls' change.

This is the estimator of Callaway and Sant'Anna (2021) with one base period. Without covariates,

    imputed y[p,t] = y[p,base] + size[p] * sum(y[c,t] - y[c,base]) / sum(size[c])

The size is one for means, and y[.,base] for counts. A row needs its place's row in the base period.
The whole change from the base to period t has the place's weight in t. With covariates it is
`doubly_robust`, on their values in the base period.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from estimators.panels.sample import PanelSample
from estimators.panels.specs import doubly_robust
from estimators.panels.specs.doubly_robust import Imputed
from estimators.panels.specs.effects import Cells, ControlCounts, Fitted, count_controls
from storage.common.arrays import Floats, Mask

Comparison = Literal["never", "not_yet"]

_MOST_LEVERAGE = 0.95


@dataclass(frozen=True)
class _Cohort:
    members: Mask
    totals: Floats
    """As in `Estimator`, for its members alone."""
    influences: Floats
    """By area and period, what each adds to the imputed total: plainly, and with its leverage."""
    controls: Floats
    lacks_overlap: bool


@dataclass(frozen=True)
class CallawaySantAnna:
    sample: PanelSample
    comparison: Comparison

    @cached_property
    def totals(self) -> Floats:
        totals = np.zeros((3, *self.sample.weight.shape))
        for cohort in self._cohorts:
            totals[:, cohort.members] = cohort.totals
        return totals

    @cached_property
    def controls(self) -> ControlCounts:
        return ControlCounts(*np.stack([cohort.controls for cohort in self._cohorts], axis=1))

    @property
    def lacks_overlap(self) -> Mask:
        """By cohort, whether its covariates set it apart from all of its controls."""
        return np.array([cohort.lacks_overlap for cohort in self._cohorts])

    @np.errstate(all="ignore")
    def means(self, selections: Sequence[Cells]) -> list[Fitted]:
        return [self._mean(cells) for cells in selections]

    def event_study(self, steps: Sequence[int], cohorts: Mask) -> list[Fitted]:
        return self.means([(self.sample.steps == step) & cohorts[:, None] for step in steps])

    def _mean(self, cells: Cells) -> Fitted:
        """Its error allows for the cohorts' shares being estimated too."""
        sample = self.sample
        by_place = np.einsum("kpt,pt->pk", self.totals, sample.by_place(cells))
        weight, observed, imputed = sample.rows.by_area(by_place).T
        influences = np.zeros((2, len(weight)))
        for at in np.flatnonzero(cells.any(axis=1)):
            influences += self._cohorts[at].influences[..., cells[at]].sum(axis=2)
        if sample.is_poisson:
            estimate, mass = np.log(observed.sum()) - np.log(imputed.sum()), imputed
            own = observed / observed.sum() - imputed / imputed.sum()
        else:
            estimate, mass = (observed - imputed).sum() / weight.sum(), weight
            own = (observed - imputed - estimate * weight) / weight.sum()
        plain, levered = influences / mass.sum()
        return Fitted(float(estimate), own / (1 - mass / mass.sum()) - levered, own - plain)

    @cached_property
    def _cohorts(self) -> list[_Cohort]:
        with np.errstate(all="ignore"):
            return [self._compare(int(start)) for start in self.sample.rows.cohorts]

    def _compare(self, start: int) -> _Cohort:
        sample, rows = self.sample, self.sample.rows
        earliest = start if self.comparison == "not_yet" else rows.periods - 1
        is_control = rows.start[:, None] > np.arange(rows.periods).clip(earliest)
        y, base, members = rows.totals, rows.totals[:, [start - 1]], rows.start == start
        weight = sample.weight * rows.counts[:, [start - 1]]
        size, control = base if sample.is_poisson else np.ones(base.shape), weight * is_control
        own = weight * members[:, None] * ((control * size).sum(axis=0) > 0)
        if sample.covariates.size:
            x = sample.covariates[..., start - 1].T
            found = _with_covariates(x, size[:, 0], own, control, y - base)
        else:
            found = _without_covariates(size, own, control, y - base)
        influence = rows.by_area(found.influence)
        leverage = rows.by_area(found.leverage).clip(max=_MOST_LEVERAGE)
        return _Cohort(
            members,
            np.stack([own, own * y, own * (base + found.change)])[:, members],
            np.stack([influence, influence / (1 - leverage)]),
            count_controls(sample, control > 0),
            found.lacks_overlap,
        )


def _without_covariates(size: Floats, own: Floats, control: Floats, change: Floats) -> Imputed:
    mass = (control * size).sum(axis=0)
    mass = np.where(mass > 0, mass, 1)
    imputed = size * (control * change).sum(axis=0) / mass
    influence = control * (change - imputed) * (own * size).sum(axis=0) / mass
    return Imputed(imputed, influence, control * size / mass)


def _with_covariates(
    covariates: Floats, size: Floats, own: Floats, control: Floats, change: Floats
) -> Imputed:
    """One pair of models serves each run of periods in which the weights are the same."""
    x = np.column_stack([np.ones(len(size)), covariates])
    parts, lacks_overlap = np.zeros((3, *change.shape)), False
    differs = (np.diff(own) != 0).any(axis=0) | (np.diff(control) != 0).any(axis=0)
    for run in np.split(np.arange(change.shape[1]), np.flatnonzero(differs) + 1):
        if own[:, run[0]] @ size > 0:
            found = doubly_robust.impute(
                x, size, own[:, run[0]], control[:, run[0]], change[:, run]
            )
            parts[..., run] = np.broadcast_arrays(found.change, found.influence, found.leverage)
            lacks_overlap |= found.lacks_overlap
    return Imputed(parts[0], parts[1], parts[2], lacks_overlap)
