"""Two-stage least squares on a panel of periods by neighborhoods, and its instruments' strength.

It is written out because a bootstrap calls it hundreds of times, and because no library that we
use has the Kleibergen-Paap statistic, which two endogenous variables call for.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from estimators.least_squares import dummies
from storage.arrays import Floats, Indices, Mask
from storage.errors import IdentificationError

WEAK = 10
"""The usual rule of thumb for a first-stage F."""
_ZERO = 1e-9


@dataclass(frozen=True)
class Strength:
    """F statistics of the first stage. The joint ones test that it has less than full rank."""

    instruments: int
    """How many are not collinear."""
    kleibergen_paap: float
    """Joint, and clustered. NaN if the clusters are too few to give it."""
    cragg_donald: float
    """Joint, if errors are independent and alike."""
    each: Mapping[str, float]
    """For each regressor alone, clustered."""

    @property
    def is_weak(self) -> bool:
        """Few clusters can flatter the clustered statistic, so both have to pass."""
        return not (self.kleibergen_paap >= WEAK and self.cragg_donald >= WEAK)


@dataclass(frozen=True)
class PanelFit:
    coefficients: pd.Series
    std_errors: pd.Series
    """Clustered by neighborhood, or by that and by nest and period: whichever is larger."""
    n_obs: int
    clusters: int
    strength: Strength | None
    """None for least squares."""


def _without_effects(values: Floats, present: Mask) -> Floats:
    """Each layer of `values` less its effects of period and neighborhood; 0 where not present."""
    seen = present.astype(float)
    weights = seen / np.maximum(seen.sum(axis=0), 1)

    def centred(grid: Floats) -> Floats:
        return np.asarray((grid - (grid * weights).sum(axis=-2, keepdims=True)) * seen)

    within = centred(np.where(present, values, 0))
    normal = np.diag(seen.sum(axis=1)) - weights @ seen.T
    period = within.sum(axis=-1) @ np.linalg.pinv(normal, rtol=_ZERO, hermitian=True)
    return within - centred(period[..., None] * seen)


class PanelRegression:
    """With effects of period and neighborhood, or a constant. Cells with no outcome are left out.

    Every regressor is instrumented, or with no `instruments` none is.
    """

    def __init__(
        self,
        outcome: Floats,
        regressors: Mapping[str, Floats],
        instruments: Sequence[Floats] | None = None,
        *,
        effects: bool = True,
    ) -> None:
        present, count = np.isfinite(outcome), len(regressors)
        layers = np.stack([outcome, *regressors.values(), *(instruments or ())])
        raw = layers[:, present].T
        net = _without_effects(layers, present)[:, present].T if effects else raw - raw.mean(axis=0)
        scale = np.linalg.norm(raw, axis=0)
        scale[scale == 0] = 1
        y, x, z = np.split(net / scale, [1, 1 + count], axis=1)

        basis = _basis(x if instruments is None else z)
        if np.linalg.matrix_rank(first_stage := basis.T @ x, tol=_ZERO) < count:
            raise IdentificationError(
                f"net of the fixed effects, the {'instruments' if instruments else 'data'} vary "
                f"too little to identify {' and '.join(regressors)}."
            )
        self._present, self._effects = present, effects
        self._x, self._z = x, None if instruments is None else basis
        self._weights = basis @ np.linalg.pinv(first_stage).T
        self._units = pd.Series(scale[0] / scale[1 : 1 + count], list(regressors))
        b = self._weights.T @ y[:, 0]
        self._residuals = y[:, 0] - x @ b
        self.coefficients = self._units * b

    def inference(self, nest: Indices) -> PanelFit:
        errors, x, z = _Errors(self._present, nest, self._effects), self._x, self._z
        if errors.places < 2 or errors.spare_rows((x if z is None else z).shape[1]) < 1:
            raise IdentificationError("there are too few neighborhoods and periods.")
        covariances = errors.covariances(self._weights, self._residuals, x.shape[1])
        return PanelFit(
            self.coefficients,
            self._units * np.sqrt(np.max([np.diag(each) for each in covariances], axis=0)),
            len(x),
            errors.places,
            None if z is None else _strength(x, z, errors, list(self._units.index)),
        )


class _Errors:
    """Errors that are correlated within a neighborhood, and within a nest in a period.

    The second matters even if all shocks are independent: chance sales in one neighborhood move
    the within-nest share of every other in its nest.
    """

    def __init__(self, present: Mask, nest: Indices, effects: bool) -> None:
        period, self.place = np.nonzero(present)
        self.nest_period = period * (nest.max() + 1) + nest[self.place]
        self.places, periods = (int(present.any(axis=axis).sum()) for axis in (0, 1))
        self.unnested = periods if effects else 1
        self.absorbed = self.unnested + effects * (self.places - 1)

    def spare_rows(self, columns: int) -> int:
        return len(self.place) - columns - self.absorbed

    def covariances(self, weights: Floats, residuals: Floats, columns: int) -> list[Floats]:
        """Of `weights.T @ y`: by neighborhood, and two-way if that is positive definite.

        The two-way one is a difference, and can be far too small by chance. So callers take
        whichever is the more cautious.
        """
        by_place, by_nest, by_cell = (
            scores.T @ scores
            for scores in (
                dummies(self.place, residuals).T @ weights,
                dummies(self.nest_period, residuals).T @ weights,
                residuals[:, None] * weights,
            )
        )
        two_way, n = by_place + by_nest - by_cell, len(residuals)
        factor = self.places / (self.places - 1) * (n - 1) / (n - columns - self.unnested)
        is_sound = np.linalg.eigvalsh(two_way)[0] > 0
        return [factor * by_place, factor * two_way] if is_sound else [factor * by_place]


def _basis(columns: Floats) -> Floats:
    """Orthonormal columns with the same span."""
    left, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(left[:, sizes > _ZERO])


def _strength(x: Floats, z: Floats, errors: _Errors, names: Sequence[str]) -> Strength:
    count, regressors = z.shape[1], _basis(x)

    def clustered_f(column: Floats, directions: Floats) -> float:
        effect = directions.T @ column
        covariances = errors.covariances(directions, column - z @ (z.T @ column), count)
        if np.linalg.matrix_rank(covariances[0], rtol=_ZERO) < len(effect):
            return np.nan
        return float(min(effect @ np.linalg.solve(each, effect) for each in covariances) / count)

    # The last canonical pair is the mix of regressors that the instruments explain least.
    left, correlations, right = np.linalg.svd(z.T @ regressors)
    r_squared = min(correlations[-1] ** 2, 1 - np.finfo(float).eps)
    return Strength(
        count,
        clustered_f(regressors @ right[-1], z @ left[:, len(names) - 1 :]),
        float(r_squared / (1 - r_squared) * errors.spare_rows(count) / count),
        {name: clustered_f(column, z) for name, column in zip(names, x.T, strict=True)},
    )
