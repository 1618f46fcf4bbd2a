"""The event study on a balanced panel of areas, sides and periods.

    units[i,j,t] = a[i,j] + phi[t] + beta[t] * treated[j] + e,    phi[0] = beta[0] = 0

With the panel balanced, least squares gives means of differences from the reference period, so
no design matrix is built. If a policy takes areas whole, each area has one side alone.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from estimators.inference import WaldTest, cluster_correction, wald_test
from storage.common.arrays import Floats, Mask
from storage.common.errors import IdentificationError, InputError, listing


@dataclass(frozen=True)
class EventStudy:
    """A fitted event study, in dwellings per area and period. `event_study` returns it."""

    steps: NDArray[np.int64]
    """Periods since the reference: -T, ..., 0, ..., S."""
    period_effects: Floats
    """The change on control land since the reference (phi), for each step."""
    effects: Floats
    """How far the change on treated land exceeds that (beta), for each step."""
    covariance: Floats
    """Of phi and then beta, clustered by area."""
    areas: int
    whole_areas: int | None = None
    """How many areas are treated, if none has both sides."""

    @property
    def treated_areas(self) -> int:
        return self.whole_areas or self.areas

    @property
    def n_obs(self) -> int:
        return (1 if self.whole_areas else 2) * self.areas * len(self.steps)

    @property
    def period_effect_errors(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))[: len(self.steps)]

    @property
    def effect_errors(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))[len(self.steps) :]

    def combine(self, on_phi: Floats, on_beta: Floats) -> tuple[float, float]:
        """A linear combination of the coefficients, and its standard error."""
        weights = np.concatenate([on_phi, on_beta])
        estimate = on_phi @ self.period_effects + on_beta @ self.effects
        return float(estimate), float(np.sqrt(max(weights @ self.covariance @ weights, 0)))

    def pretrend_test(self) -> WaldTest:
        """That beta is zero in every period before the reference."""
        before = np.flatnonzero(self.steps < 0)
        rows = len(self.steps) + before
        return wald_test(self.effects[before], self.covariance[np.ix_(rows, rows)], self.areas)


def event_study(panel: pd.DataFrame, reference: int) -> EventStudy:
    """Fit the event study of Greenaway-McGrevy and Phillips (2023) to a panel of permits.

    Parameters
    ----------
    panel : pandas.DataFrame
        The columns `area`, `treated`, `period` (consecutive integers) and `units`. Either every
        area has both sides, or none has. A `period_index`, as a stored panel has, stands for
        `period`.
    reference : int
        The period from which changes are measured.

    Returns
    -------
    EventStudy
    """
    if "period_index" in panel:
        panel = panel.assign(period=panel.period_index)
    units, present, periods = _as_array(panel)
    if not periods[0] < reference < periods[-1]:
        raise IdentificationError(
            "The reference period needs at least one period before it, for the trend, and one "
            "after it. Move `reference`, or widen `window`."
        )
    areas, _, count = units.shape
    if areas < 2:
        raise IdentificationError("Errors clustered by area need at least two areas. Use more.")
    change = units - units[:, :, [reference - periods[0]]]
    sizes = present.sum(axis=0)
    means = change.sum(axis=0) / sizes[:, None]
    influence = (change - means) * (present / sizes)[:, :, None]
    scores = np.hstack([influence[:, 0], influence[:, 1] - influence[:, 0]])
    factor = cluster_correction(areas, len(panel), len(panel) - 2 * (count - 1) - 1)
    whole = None if present.all() else int(sizes[1])
    phi, beta = means[0], means[1] - means[0]
    return EventStudy(periods - reference, phi, beta, factor * scores.T @ scores, areas, whole)


def _as_array(panel: pd.DataFrame) -> tuple[Floats, Mask, NDArray[np.int64]]:
    """Units by area, side and period; the sides that each area has; and the periods."""
    needed = ["area", "treated", "period", "units"]
    if absent := [name for name in needed if name not in panel]:
        raise InputError(f"The panel lacks {listing(absent)}. It needs {listing(needed)}.")
    if panel.empty or panel[needed].isna().any(axis=None) or not np.isfinite(panel.units).all():
        raise InputError(
            "The panel is empty or has missing values. Fill cells with no permits with 0."
        )
    if not pd.api.types.is_integer_dtype(panel.period) or not panel.treated.isin([0, 1]).all():
        raise InputError("The panel's `period` must be integers, and `treated` true or false.")
    area, names = pd.factorize(panel.area)
    first, count = int(panel.period.min()), int(np.ptp(panel.period)) + 1
    cell = (2 * area + panel.treated.to_numpy(int)) * count + panel.period.to_numpy(int) - first
    rows = np.bincount(cell, minlength=len(names) * 2 * count).reshape(-1, 2, count)
    present = rows.sum(axis=2) > 0
    is_whole = (present.sum(axis=1) == 1).all() and present.any(axis=0).all()
    if not (present.all() or is_whole) or (rows != present[:, :, None]).any():
        raise InputError(
            "The panel needs exactly one row for each area, side and period. Sum repeated cells, "
            "and fill absent ones with 0."
        )
    units = np.bincount(cell, panel.units.to_numpy(float), rows.size).reshape(rows.shape)
    return units.astype(np.float64), present, np.arange(first, first + count)
