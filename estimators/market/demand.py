"""The regressions of section 6: demand and its instruments."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimators.market.two_stage import PanelFit, PanelRegression
from models.market.equations import Nests, log_shares
from models.market.equilibrium import solve
from models.market.market import Fundamentals, Market, Parameters
from storage.common.arrays import Floats, Indices
from storage.common.errors import IdentificationError


@dataclass(frozen=True)
class Resample:
    """The periods and neighborhoods of a regression. A bootstrap draws them with replacement."""

    periods: Indices | slice
    places: Indices | slice

    def of(self, values: Floats) -> Floats:
        return values[self.periods][:, self.places]

    def totals(self, drawn: Floats, shape: tuple[int, ...]) -> Floats:
        """For each cell of the market, the sum of `drawn` over its copies in the sample."""
        total = np.zeros(shape)
        rows, columns = np.arange(shape[0])[self.periods], np.arange(shape[1])[self.places]
        np.add.at(total, np.ix_(rows, columns), drawn)
        return total


WHOLE = Resample(slice(None), slice(None))


@dataclass(frozen=True)
class DemandEquation:
    """ln(s[j] / s0) = A[j] + B[t] - alpha * P[j] + sigma * ln(s[j] / s[nest]) + xi"""

    outcome: Floats
    """The left side, less the term of any parameter that was given."""
    regressors: dict[str, Floats]
    """What each of the other parameters multiplies."""
    given: dict[str, float]
    is_deflated: bool
    """Whether P is over an index of common growth."""

    @classmethod
    def of(
        cls, market: Market, alpha: float | None, sigma: float | None, index: Floats | None = None
    ) -> "DemandEquation":
        price = market.price if index is None else market.price / index
        terms = {"alpha": -price, "sigma": market.log_within}
        given = {name: v for name, v in (("alpha", alpha), ("sigma", sigma)) if v is not None}
        groups = len(np.unique(market.nest))
        if sigma is None and groups == len(market.nest):
            raise IdentificationError(
                "Every neighborhood is alone in its nest, so sigma has no meaning. Use fewer "
                "nests, or set `sigma = 0` for a plain logit."
            )
        if not given and groups == 1:
            raise IdentificationError(
                "With a single nest, only alpha / (1 - sigma) can be estimated. Use more nests, "
                "or give `sigma`."
            )
        outcome = market.log_odds - sum(value * terms.pop(name) for name, value in given.items())
        return cls(outcome, terms, given, index is not None)

    def regression(
        self, instruments: Sequence[Floats] | None, sample: Resample = WHOLE, effects: bool = True
    ) -> PanelRegression:
        return PanelRegression(
            sample.of(self.outcome),
            {name: sample.of(values) for name, values in self.regressors.items()},
            None if instruments is None else [sample.of(values) for values in instruments],
            effects=effects,
        )

    def parameters(self, fit: PanelFit | PanelRegression | None) -> tuple[float, float]:
        """alpha and sigma, whether given or estimated."""
        known = self.given | ({} if fit is None else fit.coefficients.to_dict())
        return known.get("alpha", np.nan), known.get("sigma", np.nan)


def policy_instruments(market: Market, land: Floats) -> list[Floats]:
    """Being subsidised, alone and times the count, land and land share of others so in the nest."""
    nests, treated = Nests(market.nest), (market.subsidy > 0).astype(float)

    def of_others(values: Floats) -> Floats:
        return nests.total(values)[:, nests.of] - values

    others_land = of_others(treated * land)
    rivals = (of_others(treated), others_land, others_land / nests.total(land)[nests.of])
    return [treated, *(treated * values for values in rivals)]


def simulated_instruments(market: Market, parameters: Parameters) -> list[Floats]:
    """Prices and log within-nest shares in an equilibrium in which only the subsidy changes."""
    given = market.fundamentals(parameters)
    amenity, log_cost = (
        np.broadcast_to(_mean_over_time(values), values.shape)
        for values in (given.amenity, given.log_cost)
    )
    size = np.full_like(given.size, given.size.mean())
    steady = solve(Fundamentals(amenity, log_cost, size, market.nest), parameters, market.subsidy)
    delta = amenity - parameters.alpha * steady.price
    return [steady.price, log_shares(delta, parameters.sigma, Nests(market.nest)).within]


def _mean_over_time(values: Floats) -> Floats:
    return np.asarray(values.mean(axis=0, where=np.isfinite(values)))
