"""The spec `main`: each treated row against a fit to all untreated rows.

This is the estimator of Borusyak, Jaravel and Spiess (2024). The fit has an effect for each place
and each period, and a coefficient for each covariate.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from estimators.panels.sample import PanelSample
from estimators.panels.specs.effects import (
    Cells,
    ControlCounts,
    Fitted,
    count_controls,
    effective_number,
    is_even,
)
from estimators.verdicts.evidence import FEWEST_AREAS
from storage.common.arrays import Floats, Mask


@dataclass(frozen=True)
class Imputation:
    sample: PanelSample

    @cached_property
    def totals(self) -> Floats:
        sample = self.sample
        observed = sample.weighted.totals
        return np.stack([sample.weight, observed, sample.imputed]) * sample.rows.ever[:, None]

    @cached_property
    def controls(self) -> ControlCounts:
        rows = self.sample.rows
        # Before its start, a cohort is set beside the places that are untreated when it starts.
        periods = np.maximum(np.arange(rows.periods), rows.cohorts[:, None])
        actual, effective = count_controls(self.sample, rows.untreated)
        return ControlCounts(actual[periods], effective[periods])

    @np.errstate(all="ignore")
    def means(self, selections: Sequence[Cells]) -> list[Fitted]:
        sample = self.sample
        fits = [Fitted.of(sample.fit.mean(sample.by_place(cells))) for cells in selections]
        return [
            replace(fit, analytic=self._analytic) if np.array_equal(cells, sample.later) else fit
            for fit, cells in zip(fits, selections, strict=True)
        ]

    @np.errstate(all="ignore")
    def event_study(self, steps: Sequence[int], cohorts: Mask) -> list[Fitted]:
        """With a regressor for each earlier step, the fit imputes from the base period alone.

        The cohorts that are not asked for have regressors of their own.
        """
        sample, rows = self.sample, self.sample.rows
        at = rows.steps * rows.ever[:, None]
        is_asked = sample.by_place(cohorts[:, None])
        which = np.where(at < 0, -at - 1 - at.min() * ~is_asked, 0)
        based = sample.fit_with((at < 0).astype(float), which)
        return [
            Fitted.of(
                based.mean((at == step) & is_asked) if step > 0 else based.coefficient(-step - 1)
            )
            for step in steps
        ]

    @cached_property
    def _analytic(self) -> Floats | None:
        """The overall effect's influence by the paper's theorem 3, where that can be trusted.

        It takes each treated residual from the mean of its cohort and period, so a place that is
        alone there, or has most of the weight, would seem to have no noise.
        """
        sample, rows = self.sample, self.sample.rows
        fit, weight, treated = sample.fit, sample.weight, rows.treated
        cohorts = rows.start == rows.cohorts[:, None]
        groups = [*(cohort[:, None] & treated for cohort in cohorts), ~rows.ever[:, None]]
        for by_area in (rows.by_area(weight * group) for group in groups):
            sizes = zip(effective_number(by_area), np.count_nonzero(by_area, axis=0), strict=True)
            if any(n and (n < FEWEST_AREAS or not is_even(worth, n)) for worth, n in sizes):
                return None
        if sample.is_poisson:
            return None
        means = np.nan_to_num(cohorts @ (weight * fit.residuals) / (cohorts @ weight**2))
        own = rows.by_area(((fit.residuals - weight * (cohorts.T @ means)) * treated).sum(axis=1))
        return np.asarray(own / weight[treated].sum() - fit.scores(treated))
