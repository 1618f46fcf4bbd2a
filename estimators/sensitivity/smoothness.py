"""Smoothness: the slope of the bias changes by at most M from one period to the next.

The interval is the shortest of fixed length (Armstrong and Kolesar 2018). Its centre is the mean
later effect less an earlier slope carried forward. With z[k] the weight of all earlier changes up
to the k-th, and z = 0 for the last change alone,

    worst bias  = M * (sum over t of t * loads[t] + sum of |z|)
    half-length = sd * the quantile of |N(worst bias / sd, 1)|

For any price on |z| the least variance is a lasso, and the best price is a root in one dimension.
Where periods are unevenly spaced, the slope may change by M in each of the shortest intervals.
"""

import numpy as np
import scipy  # its `optimize` is slow to import, and so is left until it is used
from scipy.special import ndtr, ndtri

from estimators.sensitivity.path import Path
from storage.common.arrays import Floats
from storage.common.errors import IdentificationError

_SINGULAR = 1e-10


def interval(path: Path, bound: float, level: float) -> tuple[float, float]:
    # In units of the estimate's error, so that no tolerance depends on the outcome's.
    unit, earlier = path.std_error, path.earlier
    sigma, M = path.covariance / unit**2, bound / unit
    each = np.eye(len(sigma))
    last_alone = path.mean - path.loads.sum() * each[earlier - 1]
    shifts = np.diff(each[:earlier], axis=0) / path.bends[: earlier - 1, None]
    least_bias = path.least_bias
    used = np.vstack([shifts, last_alone])
    _require_full_rank(used @ sigma @ used.T)
    whiten = np.linalg.inv(np.linalg.cholesky(shifts @ sigma @ shifts.T))
    pull = shifts @ sigma @ last_alone

    def estimator(price: float) -> tuple[Floats, float, float]:
        """Its weights, its error, and its worst bias in such errors."""
        z = _lasso(whiten, pull, price)
        weights = last_alone + z @ shifts
        sd = float(np.sqrt(weights @ sigma @ weights))
        return weights, sd, M * (least_bias + np.abs(z).sum()) / sd

    def overpriced(price: float) -> float:
        _, sd, t = estimator(price)
        critical = _folded_quantile(t, level)
        slope = np.tanh(critical * t)
        return float(price - M * sd * slope / (critical - t * slope))

    price = np.abs(pull).max(initial=0)
    if overpriced(price) > 0:
        price = scipy.optimize.brentq(overpriced, 0, price, rtol=1e-7)
    weights, sd, t = estimator(price)
    centre, half = float(weights @ path.changes), unit * sd * _folded_quantile(t, level)
    return centre - half, centre + half


def _lasso(whiten: Floats, pull: Floats, price: float) -> Floats:
    """The least z'Qz / 2 + pull'z + price * |z|, through its dual. Q inverts whiten' whiten."""
    if price >= np.abs(pull).max(initial=0):
        return np.zeros(len(pull))
    dual = (
        scipy.optimize.lsq_linear(whiten, -whiten @ pull, (-price, price), "bvls").x if price else 0
    )
    return np.asarray(-whiten.T @ whiten @ (pull + dual))


def _folded_quantile(mean: float, level: float) -> float:
    """Of |N(mean, 1)|."""
    ends = ndtri(level) - 1, ndtri((1 + level) / 2) + 1
    return mean + float(
        scipy.optimize.brentq(lambda c: ndtr(c) - ndtr(-c - 2 * mean) - level, *ends)
    )


def _require_full_rank(covariance: Floats) -> None:
    """Otherwise some weights would seem to have no error at all, and would be chosen."""
    values = np.linalg.eigvalsh(covariance)
    if not values[0] > _SINGULAR * values[-1]:
        raise IdentificationError(
            "smoothness needs more independent clusters than earlier periods. Use longer periods, "
            "or a shorter `window`."
        )
