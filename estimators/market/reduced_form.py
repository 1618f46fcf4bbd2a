"""The reduced-form DiD of prices, and the trend in the sides' gap before the subsidy."""

from dataclasses import dataclass

import numpy as np

from estimators.market.demand import WHOLE, Resample
from estimators.market.growth import Growth, unsubsidised_prices
from estimators.market.two_stage import PanelFit, PanelRegression
from models.market.decomposition import Decomposition
from models.market.equations import Nests
from models.market.market import Market
from storage.common.arrays import Floats
from storage.common.errors import IdentificationError


@dataclass(frozen=True)
class EarlierTrend:
    fit: PanelFit
    """Of `slope`: what subsidised prices gained on the others in a period."""
    horizon: float
    """Periods from the middle of those before the subsidy to the middle of those with it."""

    @property
    def carried(self) -> float:
        """What the trend would add to the DiD, had it gone on."""
        return float(self.fit.coefficients.slope * self.horizon)


def estimate(market: Market, growth: Growth, found: Decomposition | None = None) -> PanelFit:
    """P[j, t] - path[j, t] = a[j] + b[t] + c[t] * level[j] + did * subsidised[j, t] + e

    A subsidy takes more off a high price, which c[t] would read as growth. So the effects of a
    decomposition, if there is one, are first replaced by their mean.
    """
    price = growth.net(market.price)
    if found and np.isfinite(did := found.terms.did):
        price = growth.net(unsubsidised_prices(market, found)) + did * (market.subsidy > 0)
    return _regression(market, price, growth, WHOLE).inference(Nests(market.nest).of)


def target(market: Market, growth: Growth, sample: Resample = WHOLE) -> tuple[float, Floats]:
    """The regression's `did` on observed prices, and the weight that it gives each of them."""
    regression = _regression(market, growth.net(market.price), growth, sample)
    weights = sample.totals(regression.weights("did"), market.price.shape) / growth.divisor
    return regression.coefficients.did, weights


def earlier_trend(market: Market, growth: Growth) -> EarlierTrend:
    """A line through the gap between the sides before any subsidy, net of common growth."""
    during = np.flatnonzero(market.subsidy.any(axis=1))
    before = np.arange(during[0])
    if len(before) < 2:
        raise IdentificationError("that needs two periods before the subsidy.")
    drift = np.outer(before, market.subsidy.any(axis=0)).astype(float)
    price = growth.net(market.price)[before]
    regression = PanelRegression(price, {"slope": drift}, trait=growth.trait)
    return EarlierTrend(regression.inference(Nests(market.nest).of), during.mean() - before.mean())


def _regression(market: Market, price: Floats, growth: Growth, sample: Resample) -> PanelRegression:
    treated = sample.of((market.subsidy > 0).astype(float))
    trait = None if growth.trait is None else growth.trait[sample.places]
    try:
        return PanelRegression(sample.of(price), {"did": treated}, trait=trait)
    except IdentificationError:
        raise IdentificationError(
            "There is no reduced-form DiD, which needs subsidised and unsubsidised neighborhoods, "
            "before and after. Give `eta`, or the `did` to match."
        ) from None
