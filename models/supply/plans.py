"""How often projects end off plan, and the theta at which that matches the data (C.1).

A project's plan is what it would yield if every stage were worked as its first was. The gap,
d = log I[t] - log U[t-P|t], is to first order a constant plus a moving average of the shocks to
price and wage. Permits scale every stage alike, so gamma has no part in it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from models.bounds import require, require_whole
from models.supply import developer
from models.supply.elasticity import pass_through, stage_weights
from models.supply.parameters import MOST_QUARTERS, Technology
from storage.common.arrays import Floats
from storage.common.errors import InputError

_BURN_IN = 50
_GRID = 61


@dataclass(frozen=True)
class Process:
    """A first-order autoregression: x[t] = rho x[t-1] + sigma e[t], with e standard normal.

    Parameters
    ----------
    rho, sigma : float
        Its persistence, and the standard deviation of its shocks.
    """

    rho: float
    sigma: float

    def __post_init__(self) -> None:
        require("rho", self.rho, "(-1, 1)")
        require("sigma", self.sigma, "(0, inf)")


@dataclass(frozen=True)
class Projects:
    """The projects of several regions, which all face the same independent prices and wages.

    Parameters
    ----------
    quarters : sequence of int
        Each region's time to develop.
    price, wage : Process
        How the log house price and the log wage move.
    threshold : float
        The gap from its plan, in logs, at which a project counts as off plan.
    simulated_quarters : int, optional
        The length of one simulated history. Without it, shares are those of an endless one.
    seed : int
        The seed of that history.
    """

    quarters: Sequence[int]
    price: Process
    wage: Process
    threshold: float = 0.05
    simulated_quarters: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        require("threshold", self.threshold, "(0, inf)")
        if not len(self.quarters):
            raise InputError("`quarters` is empty. Give the time to develop of each region.")
        for quarters in self.quarters:
            require_whole("quarters", quarters, 0, MOST_QUARTERS)
        if self.simulated_quarters is not None:
            require_whole("simulated_quarters", self.simulated_quarters, 1, 100_000)


@dataclass(frozen=True)
class Calibration:
    """The result of `calibrate_theta`.

    Attributes
    ----------
    theta : float or None
        The lowest value that gives the target; None if no value in the range does.
    thetas, shares : array
        The values that were tried, and the share of projects off plan at each.
    iterations : int
        The search's steps.
    residual : float or None
        The gap that is left between the share and the target.
    """

    theta: float | None
    thetas: Floats
    shares: Floats
    iterations: int = 0
    residual: float | None = None


def gap_weights(quarters: int, projects: Projects, par: Technology) -> tuple[Floats, Floats]:
    """The gap's response to a standard shock j = 0, ..., P quarters ago: to price, and to wage.

    A shock after the first stage moves completions and leaves the plan. One that was known at the
    start moves both, and only the path of wages across the stages can part them.
    """
    j, weights = np.arange(quarters + 1), stage_weights(quarters, par)
    price, wage = (each.sigma * each.rho**j for each in (projects.price, projects.wage))
    wage_paid = np.convolve(weights, wage)[: quarters + 1]
    Y = pass_through(quarters, par)
    to_price, to_wage = Y * price, -Y * wage_paid / np.cumsum(weights)
    to_price[-1] = 0
    to_wage[-1] = (wage[0] - wage_paid[-1]) / ((1 - par.alpha) / par.alpha + 1 / par.theta)
    return to_price, to_wage


def steady_gap(quarters: int, par: Technology) -> float:
    """Above zero, since discounting puts off work to the later stages."""
    steady = developer.steady_state(1.0, quarters, par)
    return float(np.log(steady.S[0] / steady.U[-1]))


def share_off_plan(projects: Projects, technology: Technology | None = None) -> float:
    """Find how often projects end further from their plan than the threshold, either way.

    Parameters
    ----------
    projects : Projects
        The regions, and the prices and wages that they face.
    technology : Technology, optional
        The developers' parameters.

    Returns
    -------
    float
        The share of regions and quarters.
    """
    lengths, regions = np.unique(np.asarray(projects.quarters, int), return_counts=True)
    par = technology or Technology()
    share = _simulated if projects.simulated_quarters else _expected
    return float(np.average([share(int(P), projects, par) for P in lengths], weights=regions))


def calibrate_theta(
    projects: Projects,
    target: float = 0.324,
    technology: Technology | None = None,
    theta_range: tuple[float, float] = (0.01, 20),
) -> Calibration:
    """Find the substitution between stages of building at which a share of projects end off plan.

    Parameters
    ----------
    projects : Projects
        The regions, and the prices and wages that they face.
    target : float
        The share to match.
    technology : Technology, optional
        The developers' other parameters.
    theta_range : pair of float
        The range to search.

    Returns
    -------
    Calibration
    """
    require("target", target, "(0, 1)")
    require("theta_range", theta_range[0], "(0, inf)")
    require("theta_range", theta_range[1], f"({theta_range[0]}, inf)")

    def share(theta: float) -> float:
        return share_off_plan(projects, replace(technology or Technology(), theta=theta))

    thetas = np.geomspace(*theta_range, _GRID)
    shares = np.array([share(theta) for theta in thetas])
    if not len(crossings := np.flatnonzero((shares[:-1] - target) * (shares[1:] - target) <= 0)):
        return Calibration(None, thetas, shares)
    low, high = thetas[crossings[0] : crossings[0] + 2]
    theta, search = optimize.brentq(lambda at: share(at) - target, low, high, full_output=True)
    return Calibration(theta, thetas, shares, search.iterations, abs(share(theta) - target))


def _expected(quarters: int, projects: Projects, par: Technology) -> float:
    to_price, to_wage = gap_weights(quarters, projects, par)
    known_at_start = to_wage[-1] ** 2 / (1 - projects.wage.rho**2)
    spread = np.sqrt(to_price @ to_price + to_wage[:-1] @ to_wage[:-1] + known_at_start)
    mean = steady_gap(quarters, par)
    with np.errstate(divide="ignore"):
        return float(special.ndtr((np.array([mean, -mean]) - projects.threshold) / spread).sum())


def _simulated(quarters: int, projects: Projects, par: Technology) -> float:
    from scipy.signal import lfilter

    length = _BURN_IN + int(projects.simulated_quarters or 0)
    e_q, e_w = np.random.default_rng(projects.seed).standard_normal((2, length))
    to_price, to_wage = gap_weights(quarters, projects, par)
    recent, older = np.append(to_wage[:-1], 0), np.append(np.zeros(quarters), to_wage[-1])
    gap = lfilter(to_price, 1, e_q) + lfilter(recent, 1, e_w)
    gap += lfilter(older, [1, -projects.wage.rho], e_w) + steady_gap(quarters, par)
    return float(np.mean(np.abs(gap[_BURN_IN:]) >= projects.threshold))
