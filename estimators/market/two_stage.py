"""Two-stage least squares on a panel of periods by neighborhoods, and its instruments' strength.

It is written out because a bootstrap calls it hundreds of times, and because no library that we
use has the Kleibergen-Paap statistic, which two endogenous variables call for.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from estimators.least_squares import dummies
from models.market.equations import Floats, Mask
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
    """Clustered by neighborhood, and by nest and period."""
    n_obs: int
    clusters: int
    strength: Strength | None
    """None for least squares."""


def _without_effects(values: Floats, present: Mask) -> Floats:
    """Each layer of `values` less its effects of period and neighborhood; 0 where not present."""
    seen = present.astype(float)
    weights = seen / np.maximum(seen.sum(axis=0), 1)

    def centred(grid: Floats) -> Floats:
        return (grid - (grid * weights).sum(axis=-2, keepdims=True)) * seen

    within = centred(np.where(present, values, 0))
    normal = np.diag(seen.sum(axis=1)) - weights @ seen.T
    period = within.sum(axis=-1) @ np.linalg.pinv(normal, rtol=_ZERO, hermitian=True)
    return within - centred(period[..., None] * seen)


def fit_panel(
    outcome: Floats,
    regressors: Mapping[str, Floats],
    nest: NDArray[np.intp],
    instruments: Sequence[Floats] | None = None,
    *,
    effects: bool = True,
) -> PanelFit:
    """With effects of period and neighborhood, or a constant. Cells with no outcome are left out.

    Every regressor is instrumented, or with no `instruments` none is.
    """
    present, names = np.isfinite(outcome), list(regressors)
    layers = np.stack([outcome, *regressors.values(), *(instruments or ())])
    raw = layers[:, present].T
    columns = _without_effects(layers, present)[:, present].T if effects else raw - raw.mean(axis=0)
    scale = np.linalg.norm(raw, axis=0)
    scale[scale == 0] = 1
    y, x, z = np.split(columns / scale, [1, 1 + len(names)], axis=1)

    errors = _Errors(present, nest, effects)
    basis = _basis(x if instruments is None else z)
    first_stage = basis.T @ x
    if np.linalg.matrix_rank(first_stage, tol=_ZERO) < len(names):
        source = "the data" if instruments is None else "the instruments"
        raise IdentificationError(
            f"net of the fixed effects, {source} vary too little to identify {' and '.join(names)}."
        )
    if errors.places < 2 or errors.spare_rows(basis.shape[1]) < 1:
        raise IdentificationError("there are too few neighborhoods and periods.")

    weights = basis @ np.linalg.pinv(first_stage).T
    b = weights.T @ y[:, 0]
    covariance = errors.covariance(weights, y[:, 0] - x @ b, len(names))
    units = scale[0] / scale[1 : 1 + len(names)]
    return PanelFit(
        pd.Series(b * units, names),
        pd.Series(np.sqrt(np.diag(covariance)) * units, names),
        len(y),
        errors.places,
        None if instruments is None else _strength(x, basis, errors, names),
    )


class _Errors:
    """Errors that are correlated within a neighborhood, and within a nest in a period.

    The second matters even if all shocks are independent: chance sales in one neighborhood move
    the within-nest share of every other in its nest.
    """

    def __init__(self, present: Mask, nest: NDArray[np.intp], effects: bool) -> None:
        period, self.place = np.nonzero(present)
        self.nest_period = period * (nest.max() + 1) + nest[self.place]
        self.places, periods = (int(present.any(axis=axis).sum()) for axis in (0, 1))
        self.unnested = periods if effects else 1
        self.absorbed = self.unnested + effects * (self.places - 1)

    def spare_rows(self, columns: int) -> int:
        return len(self.place) - columns - self.absorbed

    def covariance(self, weights: Floats, residuals: Floats, columns: int) -> Floats:
        """Of `weights.T @ y`. It is one-way where the two-way one is not positive definite."""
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
        return np.asarray(factor * (two_way if np.linalg.eigvalsh(two_way)[0] > 0 else by_place))


def _basis(columns: Floats) -> Floats:
    """Orthonormal columns with the same span."""
    left, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(left[:, sizes > _ZERO])


def _strength(x: Floats, z: Floats, errors: _Errors, names: Sequence[str]) -> Strength:
    count, regressors = z.shape[1], _basis(x)

    def clustered_f(column: Floats, directions: Floats) -> float:
        effect = directions.T @ column
        covariance = errors.covariance(directions, column - z @ (z.T @ column), count)
        if np.linalg.matrix_rank(covariance, rtol=_ZERO) < len(effect):
            return np.nan
        return float(effect @ np.linalg.solve(covariance, effect) / count)

    # The last canonical pair is the mix of regressors that the instruments explain least.
    left, correlations, right = np.linalg.svd(z.T @ regressors)
    r_squared = min(correlations[-1] ** 2, 1 - np.finfo(float).eps)
    return Strength(
        count,
        clustered_f(regressors @ right[-1], z @ left[:, len(names) - 1 :]),
        float(r_squared / (1 - r_squared) * errors.spare_rows(count) / count),
        {name: clustered_f(column, z) for name, column in zip(names, x.T, strict=True)},
    )
