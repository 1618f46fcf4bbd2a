"""Imputing one cohort's change from its controls', given covariates (Sant'Anna and Zhao 2020).

    imputed change[p] = size[p] * (x[p] @ beta + eta)

`beta` is a regression of the controls' changes on their covariates. `eta` is their mean residual,
weighted by their odds of being in the cohort, which a logit gives. The estimate is right if either
model is. The size is one for means, and the outcome in the base period for counts. With no
covariates, this is the controls' mean change.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from storage.common.arrays import Floats

_TOLERANCE, _MOST_STEPS = 1e-10, 40
_CERTAIN = 0.995
"""No place may be this sure to be in the cohort. It would have no control that is like it."""


@dataclass(frozen=True)
class Imputed:
    """Arrays are by place and period."""

    change: Floats
    influence: Floats
    """What each place adds to the cohort's imputed total, through the two models."""
    leverage: Floats
    """Each control's share in its own fitted change."""
    lacks_overlap: bool = False
    """Whether the logit failed, so that the regression stands alone."""


def impute(x: Floats, size: Floats, own: Floats, control: Floats, change: Floats) -> Imputed:
    """For periods in which the places have the same weights: `own` in the cohort, or `control`.

    `x` has a row for each place, and starts with a constant. `change` has a column for each period.
    """
    size_own, size_control = own * size, control * size
    inverse = np.linalg.pinv((x.T * size_control) @ x, 1e-11, hermitian=True)
    rate = x @ (inverse @ (x.T * control) @ change)
    residual = change - size[:, None] * rate

    chance = _propensity(x, size_own, size_control)
    odds = np.ones(len(x)) if chance is None else chance / (1 - chance)
    scale = size_own.sum() / (size_control @ odds)
    eta = (control * odds) @ residual / (size_control @ odds)
    reweighted = (scale * control * odds)[:, None] * (residual - size[:, None] * eta)

    unbalanced = x.T @ (size_own - scale * size_control * odds)
    influence = reweighted + (control * (x @ inverse @ unbalanced))[:, None] * residual
    if chance is not None:
        both = size_own + size_control
        curvature = np.linalg.pinv((x.T * both * chance * (1 - chance)) @ x, 1e-11, hermitian=True)
        influence += (size_own - both * chance)[:, None] * (x @ (curvature @ (x.T @ reweighted)))
    by_regression = size_control * ((x @ inverse) * x).sum(axis=1)
    leverage = np.maximum(by_regression, size_control * odds / (size_control @ odds))
    return Imputed(size[:, None] * (rate + eta), influence, leverage[:, None], chance is None)


def _propensity(x: Floats, own: Floats, control: Floats) -> Floats | None:
    """Each place's chance of being in the cohort, by Newton's method. None without overlap."""
    both = own + control
    index = np.full(len(x), np.log(own.sum() / control.sum()))
    for _ in range(_MOST_STEPS):
        chance = expit(index)
        curvature = (x.T * both * chance * (1 - chance)) @ x
        step = x @ np.linalg.lstsq(curvature, x.T @ (own - both * chance), 1e-13)[0]
        index = np.where(both > 0, index + step, 0)
        # A category with no treated place has odds that fall forever, and does no harm.
        if np.abs(expit(index) - chance)[both > 0].max() < _TOLERANCE:
            return expit(index) if expit(index[both > 0].max()) < _CERTAIN else None
    return None
