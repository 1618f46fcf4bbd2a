"""The supply curve at each horizon, in closed form (the proof of Proposition 1, A.1)."""

import numpy as np

from models.bounds import require_whole
from models.supply.parameters import MOST_HORIZON, Region, Technology
from storage.common.arrays import Floats


def stage_weights(quarters: int, par: Technology) -> Floats:
    """The weight in completions of the work done p = 0, ..., P quarters before: g^p / B(P)."""
    powers = par.g ** np.arange(quarters + 1.0)
    return np.asarray(powers / powers.sum())


def pass_through(quarters: int, par: Technology) -> Floats:
    """Y(t) at t = 0, ..., P for homes whose permits were fixed before the price rose."""
    still_open = np.cumsum(stage_weights(quarters, par))  # B(t) / B(P)
    return np.asarray(still_open / ((1 - par.alpha) / par.alpha + (1 - still_open) / par.theta))


def completions_elasticity(
    region: Region, horizon: int = 40, technology: Technology | None = None
) -> Floats:
    """Find the elasticity of completions in each quarter after a lasting rise in prices.

    Parameters
    ----------
    region : Region
        Its time to develop, and how its permits respond to prices.
    horizon : int
        The last quarter.
    technology : Technology, optional
        The developers' parameters.

    Returns
    -------
    array
        The paper's Y(t), from quarter 0 to `horizon`.
    """
    par, horizon = technology or Technology(), require_whole("horizon", horizon, 0, MOST_HORIZON)
    early = pass_through(region.quarters, par)[:-1]
    late = np.full(horizon + 1, par.least_elasticity + region.gamma)
    return np.concatenate([early, late])[: horizon + 1]


def horizon_elasticity(
    region: Region, horizon: int = 40, technology: Technology | None = None
) -> Floats:
    """Find the elasticity of all the homes completed within each horizon of a lasting price rise.

    Parameters
    ----------
    region : Region
        Its time to develop, and how its permits respond to prices.
    horizon : int
        The longest horizon, in quarters.
    technology : Technology, optional
        The developers' parameters.

    Returns
    -------
    array
        The paper's E(T), from quarter 0 to `horizon`.
    """
    Y = completions_elasticity(region, horizon, technology)
    return np.cumsum(Y) / np.arange(1, len(Y) + 1)
