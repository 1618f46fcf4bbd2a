"""Equation 4: a difference-in-differences as autarky, plus re-sorting, less contamination."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from models.market.equilibrium import Equilibrium, solve
from models.market.market import Fundamentals, Market, Parameters
from storage.common.arrays import Floats, Mask
from storage.common.errors import IdentificationError, InputError

TERMS = (
    "att", "autarky", "resorting", "contamination", "did",
    "contamination_share", "incidence", "incidence_naive",
)  # fmt: skip
ETAS = (0, 0.1, 0.3, 1, 3, 10, 30, 100)
"""Calibration looks between these values of eta, in turn."""


@dataclass(frozen=True)
class Terms:
    """A subsidy's effect on prices, and the parts of a difference-in-differences.

    Each price is a simple mean over neighborhoods and subsidised periods.

    Attributes
    ----------
    att : float
        The whole effect on subsidised neighborhoods, which is `autarky` plus `resorting`.
    autarky, resorting : float
        The effect if no buyer moved between neighborhoods, and what their moves add.
    contamination : float
        The effect on the other neighborhoods; NaN if there are none.
    did : float
        What a difference-in-differences measures: `att` less `contamination`.
    contamination_share : float
        `contamination` as a share of `att`.
    subsidy : float
        What the subsidy is worth: price * rate / (1 - rate).
    incidence, incidence_naive : float
        The share of the subsidy that reaches buyers, by `att` and by `did`.
    """

    att: float
    autarky: float
    contamination: float
    subsidy: float

    @property
    def resorting(self) -> float:
        return self.att - self.autarky

    @property
    def did(self) -> float:
        return self.att - self.contamination

    @property
    def contamination_share(self) -> float:
        return self.contamination / self.att

    @property
    def incidence(self) -> float:
        return -self.att / self.subsidy

    @property
    def incidence_naive(self) -> float:
        return -self.did / self.subsidy

    def as_dict(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in TERMS}


@dataclass(frozen=True)
class Decomposition:
    """A market with and without its subsidy. Arrays have a row for each subsidised period.

    Attributes
    ----------
    parameters : Parameters
        The demand and supply that it rests on.
    periods : array of bool
        Which periods of the market have a subsidy.
    observed : Market
        The market in those periods.
    unsubsidised, autarky : Equilibrium
        The market with no subsidy, and with the subsidy but no moves between neighborhoods.
    terms : Terms
        The mean effect and its parts.
    """

    parameters: Parameters
    periods: Mask
    observed: Market
    unsubsidised: Equilibrium
    autarky: Equilibrium

    @property
    def effect(self) -> Floats:
        """P - P0"""
        return self.observed.price - self.unsubsidised.price

    @property
    def autarky_effect(self) -> Floats:
        return self.autarky.price - self.unsubsidised.price

    @property
    def terms(self) -> Terms:
        return self._terms(np.ones((1, 1), bool))

    @property
    def terms_by_period(self) -> list[Terms]:
        rows = np.arange(len(self.effect))[:, None]
        return [self._terms(rows == row) for row in rows]

    def _terms(self, where: Mask) -> Terms:
        market = self.observed
        treated, control = (side & where for side in _sides(market))
        return Terms(
            att=_mean(self.effect[treated]),
            autarky=_mean(self.autarky_effect[treated]),
            contamination=_mean(self.effect[control]),
            subsidy=_mean((market.price * market.subsidy / (1 - market.subsidy))[treated]),
        )


def decompose(market: Market, parameters: Parameters) -> Decomposition:
    """Split a subsidy's effect on prices into its parts, given demand and supply.

    Each subsidised period is solved again with no subsidy, and with the subsidy but no re-sorting.

    Parameters
    ----------
    market : Market
        Prices and sales by period and neighborhood.
    parameters : Parameters
        Demand and supply.

    Returns
    -------
    Decomposition

    Examples
    --------
    A subsidy in one of three invented neighborhoods lowers the others' prices too:

    >>> from lotline.market import Market, Parameters, decompose
    >>> market = Market.of([100, 110, 120], [30, 30, 30], [0.2, 0, 0], 200, [0, 0, 1])
    >>> terms = decompose(market, Parameters(alpha=0.02, sigma=0.5, eta=0.3)).terms
    >>> bool(terms.att < terms.contamination < 0)
    True
    """
    periods = _subsidised_periods(market)
    observed = market.during(periods)
    fundamentals = observed.fundamentals(parameters)
    unsubsidised = solve(fundamentals, parameters, start=observed.price)
    autarky = _autarky(fundamentals, parameters, observed.subsidy, unsubsidised)
    return Decomposition(parameters, periods, observed, unsubsidised, autarky)


def calibrate(
    market: Market, alpha: float, sigma: float, did: float, weights: Floats | None = None
) -> Parameters:
    """Find the lowest inverse elasticity of supply that gives a difference-in-differences.

    Parameters
    ----------
    market : Market
        Prices and sales by period and neighborhood.
    alpha, sigma : float
        Buyers' response to price, and the nesting parameter.
    did : float
        The difference-in-differences to match, which by default is one of simple means.
    weights : array, optional
        To match a regression instead, the weights with which it sums the prices of each period and
        neighborhood.

    Returns
    -------
    Parameters
        With the `eta` that was found.
    """
    if not np.isfinite(did):
        raise InputError(f"`did` is {did}, and must be a number.")
    model_did = _structural_did(market, alpha, sigma, weights)
    for low, high in pairwise(ETAS):
        if (model_did(low) - did) * (model_did(high) - did) <= 0:
            eta = brentq(lambda eta: model_did(eta) - did, low, high, xtol=1e-12)
            return Parameters(alpha, sigma, float(eta))
    lowest, highest = reachable_did(market, alpha, sigma, weights)
    raise IdentificationError(
        f"No supply curve gives a DiD of {did:.4g}: as eta runs from 0 to {ETAS[-1]}, the model's "
        f"DiD stays between {lowest:.4g} and {highest:.4g}. Check the subsidy rate and the "
        "prices' trends, or give `eta`."
    )


def reachable_did(
    market: Market, alpha: float, sigma: float, weights: Floats | None = None
) -> tuple[float, float]:
    """The lowest and highest DiD that calibration can match."""
    reached = list(map(_structural_did(market, alpha, sigma, weights), ETAS))
    return min(reached), max(reached)


def _structural_did(
    market: Market, alpha: float, sigma: float, weights: Floats | None
) -> Callable[[float], float]:
    observed = market.during(periods := _subsidised_periods(market))
    treated, control = _sides(observed)
    if not control.any():
        raise IdentificationError(
            "Every neighborhood is subsidised, so there is no DiD. Give `eta`."
        )

    @cache
    def at(eta: float) -> float:
        parameters = Parameters(alpha, sigma, eta)
        without = solve(observed.fundamentals(parameters), parameters, start=observed.price)
        effect = observed.price - without.price
        if weights is not None:
            return float(np.nansum(weights[periods] * effect))
        return _mean(effect[treated]) - _mean(effect[control])

    return at


def _autarky(
    fundamentals: Fundamentals, parameters: Parameters, subsidy: Floats, before: Equilibrium
) -> Equilibrium:
    """Each neighborhood alone, with its part of the buyers who are outside.

    Q = Q0 * e / (s0 + (1 - s0) * e), where e = exp(-alpha * (P - P0)), is the demand in a logit
    market of Q0 / (1 - s0) buyers that has one neighborhood. So the same solver serves.
    """
    cells = np.isfinite(before.price)
    inside = (before.quantity.sum(axis=1) / fundamentals.size)[:, None]
    amenity = np.log(inside / (1 - inside)) + parameters.alpha * before.price
    alone = Fundamentals(
        amenity[cells, None],
        fundamentals.log_cost[cells, None],
        (before.quantity / inside)[cells],
        np.zeros(1),
    )
    logit = replace(parameters, sigma=0)
    found = solve(alone, logit, subsidy[cells, None], start=before.price[cells, None])
    price, quantity = before.price.copy(), before.quantity.copy()
    price[cells], quantity[cells] = found.price[:, 0], found.quantity[:, 0]
    return replace(found, price=price, quantity=quantity)


def _subsidised_periods(market: Market) -> Mask:
    periods = np.asarray(_sides(market)[0].any(axis=1))
    if not periods.any():
        raise InputError("No neighborhood with sales has a subsidy. Check the rates and dates.")
    return periods


def _sides(market: Market) -> tuple[Mask, Mask]:
    return market.on_offer & (market.subsidy > 0), market.on_offer & (market.subsidy == 0)


def _mean(values: Floats) -> float:
    return float(values.mean()) if values.size else np.nan
