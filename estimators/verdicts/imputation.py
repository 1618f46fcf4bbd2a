"""What the two families of imputation estimator share."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from estimators.verdicts.places import Places
from storage.common.arrays import Floats, Indices, Mask

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Jackknifed:
    estimate: float
    """Not finite if the data do not identify it."""
    without: Floats
    """The estimate with each area left out."""

    @cached_property
    def std_error(self) -> float:
        """Infinite if some one area is all that a side has."""
        if not (np.isfinite(self.estimate) and np.isfinite(self.without).all()):
            return np.inf
        areas = len(self._influence)
        return max(
            float(np.sqrt((areas - 1) / areas * (self._influence @ self._influence))), _ROUNDING
        )

    def errors(self, district: Indices) -> Floats:
        """Over areas; and over districts, given each area's, by adding up their influence."""
        if not np.isfinite(by_area := self.std_error):
            return np.full(2, np.inf)
        influence = np.bincount(district, self._influence)
        return np.array([by_area, max(float(np.linalg.norm(influence)), _ROUNDING)])

    @property
    def t(self) -> float:
        error = self.std_error
        return self.estimate / error if np.isfinite(error) else np.nan

    @cached_property
    def _influence(self) -> Floats:
        return np.asarray(self.without - self.without.mean())


@dataclass(frozen=True)
class Trend:
    """A line through the earlier gap between the sides, and what is left once it is taken off."""

    slope: float
    opened: float
    """How far the gap opened after the policy, with the weights of `nearness`."""
    beyond: Jackknifed
    """How far beyond the line it opened, with the same weights."""


@dataclass(frozen=True)
class Parts:
    """A cohort is the places with one start. Step 1 is its first treated period."""

    by_cohort: Mapping[int, Jackknifed]
    by_step: Mapping[int, Jackknifed]
    """From step 1. Like the whole change, these are measured against all earlier periods."""
    against_base: Mapping[int, Jackknifed]
    """Every step but 0, earlier and later alike, measured against step 0."""


class Family(Protocol):
    """The modules `poisson` and `linear`."""

    def change(self, places: Places) -> Jackknifed: ...

    def change_on(self, cells: Places, start: Indices) -> Jackknifed:
        """`change` on another map, which gives each cell a start."""

    def trend(self, places: Places, times: Floats) -> Trend: ...

    def parts(self, places: Places) -> Parts: ...

    def expected(self, places: Places) -> Floats:
        """By place and period, the totals that the fit to the untreated cells gives."""

    def coarsest(self, places: Places) -> Places:
        """With the areas as one, if the estimate does not need them apart."""

    def has_base(self, places: Places) -> Mask:
        """Whether each place has something before its start to impute from."""

    def has_controls(self, places: Places) -> Mask:
        """Whether each period has something untreated to impute from."""


def nearness(start: Indices, onset: Indices, times: Floats) -> Floats:
    """By start and period: how precisely a line through the earlier periods can be carried there.

    A gap that wanders strays further from any line as time passes, so the first treated periods
    say most about whether it broke from it. Periods before the onset get no weight.
    """
    earlier = start[:, None] > np.arange(len(times))
    ahead = times - (earlier @ times / start)[:, None]
    spread = ((earlier * ahead**2).sum(axis=1) / start)[:, None]
    counts = onset[:, None] <= np.arange(len(times))
    return np.asarray(np.divide(spread, spread + ahead**2, np.zeros(ahead.shape), where=counts))
