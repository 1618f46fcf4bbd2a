"""The parameters of the models, whose defaults are the paper's, and the range of each."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

from models.bounds import require, require_whole

MOST_QUARTERS = 120
MOST_HORIZON = 1_000


def _within(interval: str, default: float) -> Any:
    return field(default=default, metadata={"interval": interval})


@dataclass(frozen=True)
class Region:
    """A region's housing supply. `Region.with_elasticity` makes one from a long-run elasticity.

    Parameters
    ----------
    quarters : int
        The time to develop.
    gamma : float
        The elasticity of permits to the house price.
    """

    quarters: int
    gamma: float

    def __post_init__(self) -> None:
        whole = require_whole("quarters", self.quarters, 0, MOST_QUARTERS)
        object.__setattr__(self, "quarters", whole)
        require("gamma", self.gamma, "[0, inf)")

    @classmethod
    def with_elasticity(
        cls, quarters: int, long_run: float, technology: "Technology | None" = None
    ) -> "Region":
        """The region with a long-run elasticity, which is at least alpha / (1 - alpha)."""
        least = (technology or Technology()).least_elasticity
        require("long_run", long_run, f"[{least}, inf)")
        return cls(quarters, long_run - least)


@dataclass(frozen=True, kw_only=True)
class Technology:
    """The parameters on which a developer's choices depend.

    Parameters
    ----------
    beta : float
        The discount factor, per quarter.
    alpha : float
        Labor's share in each stage of building.
    theta : float
        The elasticity of substitution between the stages.
    """

    beta: float = _within("(0, 1)", 0.98**0.25)
    alpha: float = _within("(0, 1)", 0.3852)
    theta: float = _within("(0, inf)", 0.334)

    def __post_init__(self) -> None:
        for each in fields(self):
            require(each.name, getattr(self, each.name), each.metadata["interval"])

    @property
    def beta_tilde(self) -> float:
        """The steady labor of a stage, over that of the stage after it."""
        return math.pow(self.beta, self.theta / (self.theta + self.alpha * (1 - self.theta)))

    @property
    def g(self) -> float:
        """The weight of a stage in completions, over that of the stage after it."""
        return self.beta_tilde / self.beta

    @property
    def least_elasticity(self) -> float:
        """The long-run elasticity where permits do not respond at all."""
        return self.alpha / (1 - self.alpha)


@dataclass(frozen=True, kw_only=True)
class Economy(Technology):
    """What both general equilibrium models have."""

    delta: float = _within("(0, 1)", 0.0075)
    """Depreciation of housing."""
    kappa: float = _within("(0, 1)", 0.75)
    """The weight of consumption in utility."""
    sigma: float = _within("(0, inf)", 2.0)
    """The inverse of the elasticity of intertemporal substitution."""
    nu: float = _within("(0, inf)", 1.0)
    """The inverse of the Frisch elasticity."""
    persistence: float = _within("[0, 1)", 0.95)
    """Of the shock to housing demand."""
    steady_demand: float = _within("[0, 1)", 0.0)
    """Phi at rest, as a share of the stock: the housing that households must have at any price."""


@dataclass(frozen=True, kw_only=True)
class LocalEconomy(Economy):
    """The parameters of a region on its own, from table A.8 of Oh, Yang and Yoon (2025).

    It takes those of `Technology` and of households too, which the manual's page on housing cycles
    lists. Housing depreciates by 3% a year.

    Parameters
    ----------
    psi_b : float
        The cost of holding bonds.
    """

    psi_b: float = _within("(0, inf)", 0.001)


@dataclass(frozen=True, kw_only=True)
class MonetaryUnion(Economy):
    """The parameters of two linked regions, from table A.9 of Oh, Yang and Yoon (2025).

    It takes those of `Technology` and of households too, which the manual's page on housing cycles
    lists.

    Parameters
    ----------
    alpha, delta, kappa : float
        Labor's share in building, depreciation per quarter, and the weight of consumption in
        utility.
    home_bias : float
        The share of its own good in the spending of the smaller region.
    eta, theta_c, eta_w : float
        The elasticities of substitution between the regions' goods, between varieties of a good,
        and between kinds of labor.
    omega, omega_w : float
        The shares of prices and of wages that stay as they are in a quarter.
    phi_pi : float
        The response of the interest rate to inflation.
    """

    alpha: float = _within("(0, 1)", 0.385)
    delta: float = _within("(0, 1)", 0.01)
    kappa: float = _within("(0, 1)", 0.58)
    home_bias: float = _within("(0, 1)", 0.4)
    eta: float = _within("(0, inf)", 2.0)
    theta_c: float = _within("(1, inf)", 5.0)
    eta_w: float = _within("(1, inf)", 5.0)
    omega: float = _within("[0, 1)", 0.84)
    omega_w: float = _within("[0, 1)", 0.91)
    phi_pi: float = _within("[0, inf)", 1.5)
