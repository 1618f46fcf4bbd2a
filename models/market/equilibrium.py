"""The prices at which every neighborhood clears, by Newton's method on all periods at once."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from models.bounds import floats
from models.market.equations import LogShares, Nests, log_shares, log_supply_price
from models.market.market import Fundamentals, Parameters
from storage.common.arrays import Floats
from storage.common.errors import ConvergenceError, InputError

_TOLERANCE = 1e-10
"""For the last step in log prices, which is taken, and so leaves an error far smaller."""
_LONGEST_STEP = 2.0
_HALVINGS = 30


@dataclass(frozen=True)
class Equilibrium:
    """The prices and sales at which a market clears, by period and neighborhood.

    Attributes
    ----------
    price, quantity : array
        The price is NaN where a neighborhood is not on offer.
    iterations : int
        The solver's steps.
    residual : float
        The largest gap between a log price and the log supply price of the quantity demanded.
    """

    price: Floats
    quantity: Floats
    iterations: int
    residual: float


def solve(
    fundamentals: Fundamentals,
    parameters: Parameters,
    subsidy: ArrayLike = 0.0,
    *,
    start: Floats | None = None,
    max_iterations: int = 200,
) -> Equilibrium:
    """Find the prices at which a market clears under a subsidy.

    Parameters
    ----------
    fundamentals
        The result of `Market.fundamentals`.
    parameters : Parameters
        Demand and supply.
    subsidy : array or float
        The rate in each period and neighborhood.
    start : array, optional
        Prices to start from. The equilibrium is unique, so they affect only the time taken.
    max_iterations : int
        The steps after which `ConvergenceError` is raised.

    Returns
    -------
    Equilibrium
    """
    rate = floats("subsidy", subsidy, fundamentals.amenity.shape)
    if not (np.isfinite(rate) & (rate < 1)).all():
        raise InputError("`subsidy` must be below 1 (20% is 0.2).")
    system = _System(fundamentals, parameters, rate)
    first = -np.log(parameters.alpha) if start is None else np.log(start)
    log_p = np.where(system.on_offer, first, 0)
    gap, shares = system.gap(log_p)
    for iteration in range(1, max_iterations + 1):
        step = system.newton_step(log_p, gap, shares)
        log_p, gap, shares = _advance(system, log_p, gap, step)
        if np.abs(step).max() < _TOLERANCE:
            price = np.where(system.on_offer, np.exp(log_p), np.nan)
            quantity = np.exp(system.log_size + shares.market)
            return Equilibrium(price, quantity, iteration, float(np.abs(gap).max()))
    raise ConvergenceError(
        f"The market did not clear in {max_iterations} iterations: a log price is still "
        f"{np.abs(gap).max():.2g} from its supply curve. Check that alpha ({parameters.alpha:.3g}) "
        "is per unit of these prices."
    )


class _System:
    """Market clearing, as equations in log prices."""

    def __init__(self, fundamentals: Fundamentals, parameters: Parameters, subsidy: Floats) -> None:
        self.fundamentals, self.parameters, self.subsidy = fundamentals, parameters, subsidy
        self.nests = Nests(fundamentals.nest)
        self.on_offer = fundamentals.amenity != -np.inf
        self.log_size = np.log(fundamentals.size)[:, None]

    def gap(self, log_p: Floats) -> tuple[Floats, LogShares]:
        given, p = self.fundamentals, self.parameters
        shares = log_shares(given.amenity - p.alpha * np.exp(log_p), p.sigma, self.nests)
        log_q = np.where(self.on_offer, self.log_size + shares.market, 0)
        supply = log_supply_price(given.log_cost, self.subsidy, p.eta, log_q)
        return np.where(self.on_offer, log_p - supply, 0), shares

    def newton_step(self, log_p: Floats, gap: Floats, shares: LogShares) -> Floats:
        """Solve the linearised system in time that is linear in the number of neighborhoods.

        Write e[j] for the utility that a step costs j, u for its mean in j's nest, and v for its
        mean in the market. Neighborhoods meet only through u and v, which are eliminated in turn:

            e[j] = own[j] + pull[j] * (sigma / (1 - sigma) * u + v)
        """
        p, nests = self.parameters, self.nests
        nesting, cost = p.sigma / (1 - p.sigma), p.alpha * np.exp(log_p)
        diagonal = 1 / cost + p.eta / (1 - p.sigma)
        own, pull = -gap / diagonal, p.eta / diagonal

        within, s_nest = np.exp(shares.within), nests.total(np.exp(shares.market))
        nest_own, nest_pull = nests.total(within * own), nests.total(within * pull)
        u_alone, u_per_v = (part / (1 - nesting * nest_pull) for part in (nest_own, nest_pull))
        v = ((s_nest * u_alone).sum(axis=1) / (1 - (s_nest * u_per_v).sum(axis=1)))[:, None]
        u = (u_alone + u_per_v * v)[:, nests.of]
        return np.where(self.on_offer, (own + pull * (nesting * u + v)) / cost, 0)


def _advance(
    system: _System, log_p: Floats, gap: Floats, step: Floats
) -> tuple[Floats, Floats, LogShares]:
    """Take the step, shortened in each period until it narrows that period's gaps."""
    longest, before = np.abs(step).max(axis=1), np.square(gap).sum(axis=1)
    length = _LONGEST_STEP / np.maximum(longest, _LONGEST_STEP)
    for _ in range(_HALVINGS):
        trial = log_p + length[:, None] * step
        gap, shares = system.gap(trial)
        # So near the solution the full step is safe, and rounding would hide its gain.
        is_worse = (np.square(gap).sum(axis=1) >= before) & (longest > 1e-7)
        if not is_worse.any():
            break
        length[is_worse] /= 2
    return trial, gap, shares
