"""An estimate's interval, which depends on how many places really stand behind it.

Twenty places of which one has most of the weight are worth two or three. So each side is counted by
Kish's effective number, the squared sum of its clusters' weights over the sum of their squares.
Where both sides are about as large as they seem, the papers' analytic error stands. Otherwise the
error is the jackknife's, and Student's t has the degrees of freedom of the smaller side.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
import pandas as pd

from estimators import tidy
from estimators.inference import FEW_CLUSTERS, student
from estimators.panels.sample import PanelSample
from estimators.verdicts.evidence import FEWEST_AREAS
from estimators.verdicts.imputation import Jackknifed
from estimators.verdicts.words import Words
from storage.common.arrays import Floats, Mask

Cells = Mask
"""By cohort and period, the cells that an effect is the mean of."""

_EVEN_ENOUGH = 2 / 3


@dataclass(frozen=True)
class Fitted:
    """An estimate, with each cluster's influence on it. Their norm is its standard error."""

    estimate: float
    robust: Floats
    """Corrected for each cluster's leverage, as by the jackknife."""
    analytic: Floats | None = None

    @classmethod
    def of(cls, found: Jackknifed) -> Self:
        influence = found.without.mean() - found.without
        return cls(found.estimate, influence * np.sqrt(1 - 1 / len(influence)))


@dataclass(frozen=True)
class ControlCounts:
    """By cohort and period, how many clusters serve as controls."""

    actual: Floats
    effective: Floats


class Estimator(Protocol):
    @property
    def totals(self) -> Floats:
        """By place and period: the weight of each treated place's row that can be compared, and
        its observed and imputed outcomes times that weight."""

    @property
    def controls(self) -> ControlCounts: ...

    def means(self, selections: Sequence[Cells]) -> list[Fitted]: ...

    def event_study(self, steps: Sequence[int], cohorts: Mask) -> list[Fitted]:
        """Some cohorts' effects against the base period, at steps as `Places.steps` counts them."""


@dataclass(frozen=True)
class Support:
    """How many clusters stand behind an estimate. Those of the controls are means over periods."""

    rows: int
    treated: int
    effective_treated: float
    controls: float
    effective_controls: float
    fewest_controls: float

    @classmethod
    @np.errstate(all="ignore")
    def of(
        cls, sample: PanelSample, estimator: Estimator, cells: Cells, size: Floats | None = None
    ) -> Self:
        """`size` is each row's weight in the estimate, if that is not the usual one."""
        used = sample.by_place(cells) & (estimator.totals[0] > 0)
        size = (sample.size if size is None else size) * used
        share = sample.by_cohort(size)
        counts = estimator.controls
        actual, effective = (
            float(share.sum() / (share / each)[share > 0].sum())
            for each in (counts.actual, counts.effective)
        )
        return cls(
            int(used.sum()),
            int(sample.clusters(used.any(axis=1))),
            float(effective_number(sample.rows.by_area(size.sum(axis=1)))),
            actual,
            effective,
            float(counts.actual[share > 0].min(initial=np.inf)),
        )

    @property
    def has_controls(self) -> bool:
        """One control's noise cannot be seen at all, and that of a few only poorly."""
        return self.fewest_controls > 1 and round(self.controls, 6) >= FEWEST_AREAS

    @property
    def is_even(self) -> bool:
        """Whether the number of treated clusters is a fair measure of both sides."""
        return is_even(self.effective_treated, self.treated) and is_even(
            self.effective_controls, max(self.controls, self.treated)
        )

    @property
    def clusters(self) -> float:
        """The number that the degrees of freedom are taken from."""
        if self.is_even:
            return self.treated
        return min(self.effective_treated, self.effective_controls)


@dataclass(frozen=True)
class Effects:
    """Some estimates on the family's scale, which is log points for a proportional one."""

    estimates: Floats
    influence: Floats
    """By estimate and cluster. NaN for an estimate that rests on too few clusters."""
    supports: Sequence[Support]

    @classmethod
    def of(cls, fits: Sequence[Fitted], supports: Sequence[Support]) -> Self:
        chosen = []
        for fit, support in zip(fits, supports, strict=True):
            own = fit.analytic if fit.analytic is not None and support.is_even else fit.robust
            is_known = support.treated >= FEWEST_AREAS and support.has_controls
            is_known = is_known and bool(np.isfinite(own).all())
            chosen.append(own - own.mean() if is_known else np.full(len(own), np.nan))
        return cls(np.array([fit.estimate for fit in fits]), np.array(chosen), supports)

    @property
    def covariance(self) -> Floats:
        return np.asarray(self.influence @ self.influence.T)

    @property
    def std_errors(self) -> Floats:
        return np.asarray(np.linalg.norm(self.influence, axis=1))

    @property
    def clusters(self) -> Floats:
        return np.array([support.clusters for support in self.supports], float)

    @property
    def df(self) -> Floats:
        return np.asarray(np.fmax(self.clusters - 1, 1))

    def rows(self, term: str, spec: str, words: Words, level: float) -> pd.DataFrame:
        """As `words` reports them, with Student's intervals."""
        found = student(self.estimates, self.std_errors, level, self.df)
        for name in ("estimate", "ci_low", "ci_high"):
            found[name] = words.reported(found[name])
        found["std_error"] = found["std_error"] * (1 + found["estimate"]) ** words.is_proportional
        finite = {name: np.where(np.isfinite(v), v, np.nan) for name, v in found.items()}
        return tidy.rows(term, spec=spec, n_obs=[each.rows for each in self.supports], **finite)


def effective_number(weights: Floats) -> Floats:
    """Of the rows of an array: how many equal weights would give as precise a mean."""
    squares = (weights**2).sum(axis=0)
    return np.asarray(weights.sum(axis=0) ** 2 / np.where(squares > 0, squares, 1))


def is_even(effective: float, actual: float) -> bool:
    return bool(round(effective, 6) >= min(round(_EVEN_ENOUGH * actual, 6), FEW_CLUSTERS))


def count_controls(sample: PanelSample, is_control: Mask) -> Floats:
    """By period, the actual and the effective number of clusters that a mask of rows marks."""
    by_area = sample.rows.by_area(sample.size * is_control)
    return np.array([sample.clusters(is_control & (sample.weight > 0)), effective_number(by_area)])
