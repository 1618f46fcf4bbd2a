"""Two-stage least squares on a panel of periods by neighborhoods, and its instruments' strength.

`least_squares` takes out the fixed effects. The two stages are written out because no library that
we use has the Kleibergen-Paap statistic, which two endogenous variables call for.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from estimators import tidy
from estimators.columns import codes, dummies
from estimators.inference import cluster_correction
from estimators.least_squares import least_squares
from storage.common.arrays import Floats, Indices, Mask
from storage.common.errors import IdentificationError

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
    """The largest of three: clustered by neighborhood, by that and nest-period, and by period."""
    n_obs: int
    clusters: int
    strength: Strength | None
    """None for least squares."""

    def rows(self, spec: str, level: float) -> pd.DataFrame:
        b, df = self.coefficients, self.clusters - 1
        return tidy.inferred(
            b.index, b, self.std_errors, level=level, df=df, spec=spec, n_obs=self.n_obs
        )


class PanelRegression:
    """With effects of period and neighborhood, or a constant. Cells with no outcome are left out.

    Every regressor is instrumented, or with no `instruments` none is. With a `trait` for each
    neighborhood, each period also has a slope on that.
    """

    def __init__(
        self,
        outcome: Floats,
        regressors: Mapping[str, Floats],
        instruments: Sequence[Floats] | None = None,
        *,
        effects: bool = True,
        trait: Floats | None = None,
    ) -> None:
        present, count = np.isfinite(outcome), len(regressors)
        layers = np.stack([outcome, *regressors.values(), *(instruments or ())])
        raw = layers[:, present].T
        net, self._unnested, self._absorbed = (
            _without_effects(raw, present, trait) if effects else (raw - raw.mean(axis=0), 1, 1)
        )
        scale = np.linalg.norm(raw, axis=0)
        scale[scale == 0] = 1
        y, x, z = np.split(net / scale, [1, 1 + count], axis=1)

        basis = _basis(x if instruments is None else z)
        if np.linalg.matrix_rank(first_stage := basis.T @ x, tol=_ZERO) < count:
            raise IdentificationError(
                f"net of the fixed effects, the {'instruments' if instruments else 'data'} vary "
                f"too little to identify {' and '.join(regressors)}."
            )
        self._present = present
        self._x, self._z = x, None if instruments is None else basis
        weights = basis @ np.linalg.pinv(first_stage).T
        self._names, self._weights = list(regressors), weights / scale[1 : 1 + count]
        self._residuals = scale[0] * (y - x @ (weights.T @ y))[:, 0]
        self.coefficients = pd.Series(self._weights.T @ net[:, 0], self._names)

    @property
    def spare_instruments(self) -> int:
        return 0 if self._z is None else int(self._z.shape[1] - self._x.shape[1])

    @property
    def sargan(self) -> float:
        """Sargan's statistic: how far the residuals are from being unrelated to the instruments."""
        variance = np.square(self._residuals).mean()
        if self._z is None or variance <= _ZERO**2:
            return 0.0
        return float(np.square(self._z.T @ self._residuals).sum() / variance)

    def weights(self, name: str) -> Floats:
        """What each cell's outcome is multiplied by, in the sum that is this coefficient."""
        column, grid = self._names.index(name), np.zeros(self._present.shape)
        grid[self._present] = self._weights[:, column]
        return grid

    def inference(self, nest: Indices) -> PanelFit:
        errors = _Errors(self._present, nest, self._unnested, self._absorbed)
        x, z = self._x, self._z
        if errors.places < 2 or errors.df_resid((x if z is None else z).shape[1]) < 1:
            raise IdentificationError("there are too few neighborhoods and periods.")
        covariances = errors.covariances(self._weights, self._residuals, x.shape[1])
        covariances.append(errors.by_period(self._weights, self._residuals))
        return PanelFit(
            self.coefficients,
            pd.Series(np.sqrt(np.max([np.diag(each) for each in covariances], 0)), self._names),
            len(x),
            errors.places,
            None if z is None else _strength(x, z, errors, self._names),
        )


def _without_effects(raw: Floats, present: Mask, trait: Floats | None) -> tuple[Floats, int, int]:
    """Each column less its effects; the count of those that span neighborhoods, and of all."""
    period, place = np.nonzero(present)
    blocks = [dummies(period), *([] if trait is None else [dummies(period, trait[place])])]
    fit = least_squares(raw[:, 0], blocks, codes(place))
    centred = fit.design.centred(raw)
    net = centred - fit.design.times(fit.coefficients_of(centred))
    return net, fit.rank + 1, len(raw) - fit.df_resid


class _Errors:
    """Errors that are correlated within a neighborhood, a nest in a period, or a period.

    The last two matter even if all shocks are independent: chance sales in one neighborhood move
    the within-nest share of every other in its nest.
    """

    def __init__(self, present: Mask, nest: Indices, unnested: int, absorbed: int) -> None:
        self.period, self.place = np.nonzero(present)
        self.nest_period = self.period * (nest.max() + 1) + nest[self.place]
        self.places, self.periods = (int(present.any(axis=axis).sum()) for axis in (0, 1))
        self.unnested, self.absorbed = unnested, absorbed

    def df_resid(self, columns: int) -> int:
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
        factor = cluster_correction(self.places, n, n - columns - self.unnested)
        is_sound = np.linalg.eigvalsh(two_way)[0] > 0
        return [factor * by_place, factor * two_way] if is_sound else [factor * by_place]

    def by_period(self, weights: Floats, residuals: Floats) -> Floats:
        """The same, clustered by period."""
        scores, n = dummies(self.period, residuals).T @ weights, len(residuals)
        factor = cluster_correction(self.periods, n, self.df_resid(len(scores.T)))
        return np.asarray(factor * scores.T @ scores)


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
        float(r_squared / (1 - r_squared) * errors.df_resid(count) / count),
        {name: clustered_f(column, z) for name, column in zip(names, x.T, strict=True)},
    )
