"""The model's equations, numbered as in the paper. Each works place by place."""

from dataclasses import dataclass
from math import gamma as gamma_function

import numpy as np

from models.bounds import require
from storage.common.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """The city model's parameters.

    The defaults are table 9 of Delventhal, Kwon and Parkhomenko (2020), except for `alpha`, where
    the table prints floorspace's share by mistake.

    Parameters
    ----------
    gamma, alpha, eta : float
        Housing's share of spending, labor's share of output, and land's share of the cost of
        floorspace.
    epsilon : float
        The shape of the taste shocks. The higher it is, the more readily workers move.
    kappa : float
        The utility lost for each minute of a one-way commute.
    rho, delta : float
        How fast the spillovers to amenity and to productivity fade, per minute.
    chi, lambda_ : float
        The elasticities of amenity to the density of residents nearby, and of productivity to the
        density of jobs.
    """

    gamma: float = 0.25
    alpha: float = 0.8
    eta: float = 0.25
    epsilon: float = 6.6491
    kappa: float = 0.0105
    rho: float = 0.7595
    delta: float = 0.3617
    chi: float = 0.0
    lambda_: float = 0.0

    def __post_init__(self) -> None:
        for name in ("gamma", "alpha"):
            require(name, getattr(self, name), "(0, 1)")
        require("eta", self.eta, "(0.02, 1)")
        require("epsilon", self.epsilon, "(1, inf)")
        for name in ("kappa", "rho", "delta"):
            require(name, getattr(self, name), "[0, inf)")
        require("chi", self.chi, "(-1, 1)")
        require("lambda", self.lambda_, "(-1, 1)")

    @property
    def has_spillovers(self) -> bool:
        return bool(self.chi or self.lambda_)

    @property
    def unlimited_elasticity(self) -> float:
        """Of floorspace to its price, where there is no limit."""
        return (1 - self.eta) / self.eta


def log_home_term(p: Parameters, X: Floats, qR: Floats) -> Floats:
    """(5): flows are a home's term, times the kernel, times a workplace's term."""
    return np.log(X) - p.gamma * p.epsilon * np.log(qR)


def log_work_term(p: Parameters, E: Floats, w: Floats) -> Floats:
    return np.log(E) + p.epsilon * np.log(w)


def welfare(p: Parameters, log_total: float) -> float:
    """(9), from the log of the sum of the unscaled flows."""
    return gamma_function((p.epsilon - 1) / p.epsilon) * float(np.exp(log_total / p.epsilon))


def output(p: Parameters, A: Floats, jobs: Floats, floorspace: Floats) -> Floats:
    """(10)"""
    return A * jobs**p.alpha * floorspace ** (1 - p.alpha)


def wage(p: Parameters, A: Floats, qW: Floats) -> Floats:
    """(12): the wage that leaves firms no profit."""
    return p.alpha * (A * ((1 - p.alpha) / qW) ** (1 - p.alpha)) ** (1 / p.alpha)


def productivity(p: Parameters, w: Floats, qW: Floats) -> Floats:
    """(21), the inverse of (12). The paper prints its constants upside down."""
    return (w / p.alpha) ** p.alpha * (qW / (1 - p.alpha)) ** (1 - p.alpha)


def residential_demand(p: Parameters, income: Floats, qR: Floats) -> Floats:
    return p.gamma * income / qR


def commercial_demand(p: Parameters, w: Floats, jobs: Floats, qW: Floats) -> Floats:
    return (1 - p.alpha) / p.alpha * w * jobs / qW


def unlimited_supply(
    p: Parameters, phi: Floats | float, qR: Floats, qW: Floats, land: Floats
) -> Floats:
    """Z: what developers would build with no limit."""
    return np.asarray(phi * ((1 - p.eta) * np.minimum(qR, qW)) ** p.unlimited_elasticity * land)


def supply(Z: Floats, limit: Floats) -> Floats:
    """(16)"""
    return 1 / (1 / Z + 1 / limit)


def supply_elasticity(p: Parameters, floorspace: Floats, limit: Floats) -> Floats:
    """Of (16) to the price."""
    return p.unlimited_elasticity * (1 - floorspace / limit)


def implied_limit(Z: Floats, floorspace: Floats) -> Floats:
    """(23), the inverse of (16)."""
    return floorspace / (1 - floorspace / Z)


def log_spillover(kernel: Floats | None, people: Floats, land: Floats, power: float) -> Floats:
    """(17) and (18). There is no kernel where the power is zero."""
    if kernel is None:
        return np.zeros(len(people))
    density = np.divide(people, land, out=np.zeros(len(people)), where=people > 0)
    return np.asarray(power * np.log(np.maximum(kernel @ density, np.finfo(float).tiny)))
