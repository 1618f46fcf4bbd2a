"""The cycle in a quarterly series, and the AR(1) that it follows (C.1)."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from models.supply.plans import Process
from storage.common.arrays import Floats
from storage.common.errors import IdentificationError, InputError

_AHEAD, _LAGS = 8, 4
FEWEST_QUARTERS = 40


@dataclass(frozen=True)
class FittedProcess(Process):
    """A `Process` that `fit_process` estimated.

    Attributes
    ----------
    rho, sigma : float
        Its persistence, and the standard deviation of its shocks.
    rho_std_error : float
        The standard error of `rho`.
    n_obs : int
        The number of quarters behind the estimate.
    """

    rho_std_error: float
    n_obs: int


def hamilton_cycle(series: Floats) -> Floats:
    """What the four latest values, eight quarters earlier, failed to predict."""
    known = sliding_window_view(series[:-_AHEAD], _LAGS)
    design, later = np.column_stack([np.ones(len(known)), known]), series[_AHEAD + _LAGS - 1 :]
    return np.asarray(later - design @ np.linalg.lstsq(design, later)[0])


def fit_process(levels: ArrayLike) -> FittedProcess:
    """Fit a first-order autoregression to the cycle in a price or a wage.

    The cycle is what Hamilton's filter leaves of the series' log, and the fit is by least squares.

    Parameters
    ----------
    levels : array
        A quarterly series, net of inflation.

    Returns
    -------
    FittedProcess
    """
    levels = np.asarray(levels, float)
    if levels.ndim != 1 or not (np.isfinite(levels) & (levels > 0)).all():
        raise InputError("The series must be positive in every quarter. Fill or cut off its gaps.")
    if len(levels) < FEWEST_QUARTERS:
        raise IdentificationError(
            f"The series has {len(levels)} quarters, and its cycle needs {FEWEST_QUARTERS}. "
            "Give a longer one."
        )
    cycle = hamilton_cycle(np.log(levels))
    before, after = cycle[:-1], cycle[1:]
    if before.std() < 1e-10 or abs(rho := float(before @ after / (before @ before))) >= 1:
        raise IdentificationError("The series has no cycle that dies out. Check its values.")
    sigma = float(np.linalg.norm(after - rho * before) / np.sqrt(len(after) - 1))
    return FittedProcess(rho, sigma, sigma / float(np.linalg.norm(before)), len(after))
