"""A market as it is observed, and the fundamentals of which it is an equilibrium."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from models.bounds import floats
from models.market.equations import Nests, demand_slopes, log_supply_price, mean_utility
from storage.common.arrays import Floats, Mask
from storage.common.errors import InputError


def demand_fault(alpha: float, sigma: float) -> str | None:
    """Why no buyers could have these parameters, if none could."""
    faults = []
    if not 0 < alpha < np.inf:
        faults.append(f"alpha is {alpha:.3g}, and must be positive for demand to slope down")
    if not 0 <= sigma < 1:
        faults.append(f"sigma is {sigma:.3g}, and must be at least 0 and below 1")
    return "; ".join(faults) or None


@dataclass(frozen=True)
class Parameters:
    """The demand and supply of a housing market.

    Parameters
    ----------
    alpha : float
        The utility lost to one more unit of price.
    sigma : float
        How much closer substitutes neighborhoods are within a nest than across nests, from 0 to 1.
    eta : float
        The inverse elasticity of supply.
    """

    alpha: float
    sigma: float
    eta: float

    def __post_init__(self) -> None:
        if fault := demand_fault(self.alpha, self.sigma):
            raise InputError(f"{fault}.")
        if not 0 <= self.eta < np.inf:
            raise InputError(f"eta is {self.eta:.3g}, and must be 0 or more.")


@dataclass(frozen=True)
class Fundamentals:
    amenity: Floats
    """A[j] + B[t] + xi. It is minus infinity where a neighborhood is not on offer."""
    log_cost: Floats
    """ln L"""
    size: Floats
    """Buyers in each period, with those who take the outside option."""
    nest: NDArray[Any]


@dataclass(frozen=True)
class Market:
    """Prices and sales by period and neighborhood. Build it with `Market.of`, which checks it.

    A neighborhood with no sales in a period has no price, and is not on offer in that period.

    Attributes
    ----------
    price, quantity, subsidy : array of shape (periods, neighborhoods)
        The price, the number of sales and the rate of subsidy.
    outside : array
        The buyers in each period who chose none of the neighborhoods.
    nest : array
        Each neighborhood's group of close substitutes.
    """

    price: Floats
    quantity: Floats
    subsidy: Floats
    outside: Floats
    nest: NDArray[Any]

    @classmethod
    def of(
        cls,
        price: ArrayLike,
        quantity: ArrayLike,
        subsidy: ArrayLike,
        outside: ArrayLike,
        nest: ArrayLike,
    ) -> "Market":
        """`subsidy` and `outside` are broadcast, and a single period may be given as a row."""
        p, q = np.atleast_2d(floats("price", price), floats("quantity", quantity))
        labels = np.asarray(nest)
        if p.ndim != 2 or p.shape != q.shape or labels.shape != p.shape[1:] or not p.size:
            raise InputError(
                "`price` and `quantity` need a row for each period and a column for each "
                f"label in `nest`. Their shapes are {p.shape}, {q.shape} and {labels.shape}."
            )
        if any(label is None or label != label for label in labels.tolist()):
            raise InputError("`nest` has a missing label. Give every neighborhood one.")
        rate, q0 = floats("subsidy", subsidy, p.shape), floats("outside", outside, p.shape[:1])
        for is_sound, rule in (
            (np.isfinite(q) & (q >= 0), "`quantity` must be 0 or more"),
            (
                (q == 0) | (np.isfinite(p) & (p > 0)),
                "`price` must be positive where there are sales",
            ),
            ((rate >= 0) & (rate < 1), "`subsidy` must be at least 0 and below 1 (20% is 0.2)"),
            (np.isfinite(q0) & (q0 > 0), "`outside` must be positive"),
            (q.sum(axis=1) > 0, "Each period needs a sale"),
            (q.sum(axis=0) > 0, "Each neighborhood needs a sale"),
        ):
            if not is_sound.all():
                raise InputError(f"{rule}; see position {np.argwhere(~is_sound)[0].tolist()}.")
        return cls(np.where(q > 0, p, np.nan), q, rate, q0, labels)

    @property
    def on_offer(self) -> Mask:
        return self.quantity > 0

    @property
    def size(self) -> Floats:
        return np.asarray(self.quantity.sum(axis=1) + self.outside)

    @property
    def log_quantity(self) -> Floats:
        """NaN where there are no sales, as are the two logs below."""
        return np.log(np.where(self.on_offer, self.quantity, np.nan))

    @property
    def log_odds(self) -> Floats:
        """ln(s[j] / s0)"""
        return self.log_quantity - np.log(self.outside)[:, None]

    @property
    def log_within(self) -> Floats:
        """ln(s[j] / s[nest])"""
        nests = Nests(self.nest)
        q_nest = nests.total(self.quantity)[:, nests.of]
        return self.log_quantity - np.log(np.where(self.on_offer, q_nest, 1))

    def during(self, periods: Mask) -> "Market":
        rows = (self.price, self.quantity, self.subsidy, self.outside)
        price, quantity, subsidy, outside = (values[periods] for values in rows)
        return Market(price, quantity, subsidy, outside, self.nest)

    def fundamentals(self, parameters: Parameters) -> Fundamentals:
        """The residuals of demand and supply, with which this market is an exact equilibrium."""
        delta = mean_utility(self.log_odds, self.log_within, parameters.sigma)
        amenity = np.where(self.on_offer, delta + parameters.alpha * self.price, -np.inf)
        at_unit_cost = log_supply_price(
            np.zeros(1), self.subsidy, parameters.eta, self.log_quantity
        )
        return Fundamentals(amenity, np.log(self.price) - at_unit_cost, self.size, self.nest)

    def demand_slopes(self, parameters: Parameters, period: int) -> Floats:
        """dQ[j] / dP[k] in row j and column k, in the period of a row."""
        q, nests = self.quantity[period], Nests(self.nest)
        size = q.sum() + self.outside[period]
        return demand_slopes(q, size, parameters.alpha, parameters.sigma, nests)
