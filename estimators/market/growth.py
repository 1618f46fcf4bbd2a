"""Price growth that the whole city shares, which must not be taken for the subsidy's doing.

Effects of period take out growth that adds the same sum to every price. Inflation, booms and busts
move dear neighborhoods by more, so they widen or narrow the gap between sides that differ in price.
"""

from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from estimators.columns import dummies
from estimators.least_squares import least_squares
from models.market.decomposition import Decomposition
from models.market.equilibrium import solve
from models.market.market import Market
from storage.common.arrays import Floats, Mask
from storage.common.errors import InputError, listing

GrowthRule = Literal["estimated", "proportional", "additive"]

_LEAST_WITHIN = 0.2
"""Of the variance in price levels. With less within the sides, the DiD's would grow fivefold."""
_FEWEST_PLACES = 8
_SLACK = 0.05
"""How far errors in demand alone can move the slopes of counterfactual prices on the levels."""


@dataclass(frozen=True)
class Growth:
    rule: GrowthRule
    level: Floats
    """Each neighborhood's usual price, over their geometric mean."""
    index: Floats
    """A column: the scale of gaps between prices in each period, averaging 1 under the subsidy."""
    is_assumed: bool = False
    """Whether `rule` stands in for "estimated"."""
    path: Floats | float = 0.0
    """The prices that common growth alone gives in a fitted model, if there is one."""

    @classmethod
    def of(cls, market: Market, rule: GrowthRule) -> "Growth":
        """From prices alone.

        The levels come from all periods. From the earlier ones alone they would hold those periods'
        noise, and its fading would pass for growth that favours cheap neighborhoods.
        """
        if rule not in get_args(GrowthRule):
            raise InputError(f"`growth` is {rule!r}. Use one of {listing(get_args(GrowthRule))}.")
        common, shift = _common(np.log(market.price), market)
        level = np.exp(common[0] - common[0].mean())
        side = np.asarray(market.subsidy.any(axis=0))
        is_assumed = rule == "estimated" and not _varies_within(level, side)
        rule = "proportional" if is_assumed else rule
        return cls(
            rule, level, _index(market.price * np.exp(-shift), market, rule, level), is_assumed
        )

    def refined(self, market: Market, found: Decomposition, is_deflated: bool) -> "Growth":
        """Allowing for what the subsidy did to controls, and for buyers whom growth itself moves.

        `is_deflated` says whether buyers answer to prices over the index, or as they are.
        """
        index = _index(unsubsidised_prices(market, found), market, self.rule, self.level)
        money = index if is_deflated else 1.0
        given = replace(market, price=market.price / money).fundamentals(found.parameters)
        amenity, log_cost = (
            _common(values, market, self.trait)[0] for values in (given.amenity, given.log_cost)
        )
        amenity[~market.on_offer] = -np.inf
        smooth = replace(given, amenity=amenity, log_cost=log_cost)
        path = solve(smooth, found.parameters, start=market.price / money).price * money
        return replace(self, index=index, path=path)

    @property
    def divisor(self) -> Floats | float:
        """What a regression of prices divides them by."""
        return self.index if self.rule == "proportional" else 1.0

    @property
    def trait(self) -> Floats | None:
        """What such a regression gives a slope in each period."""
        is_used = self.rule == "estimated"
        return (self.level - self.level.mean()) / self.level.std() if is_used else None

    def net(self, price: Floats) -> Floats:
        """The outcome of such a regression."""
        return (price - self.path) / self.divisor


def unsubsidised_prices(market: Market, found: Decomposition) -> Floats:
    """In every period, had there never been a subsidy."""
    price = market.price.copy()
    price[found.periods] = found.unsubsidised.price
    return price


def _common(values: Floats, market: Market, trait: Floats | None = None) -> tuple[Floats, Floats]:
    """The fit of a[j] + b[t] + c[t] * trait[j], and apart from it that of d * subsidised[j, t]."""
    sold, is_on = market.on_offer, (market.subsidy > 0).astype(float)
    period, place = np.nonzero(sold)
    traits = np.array([np.ones(sold.shape[1]), *([] if trait is None else [trait])])
    blocks = [dummies(period, each[place], len(sold)) for each in traits]
    fit = least_squares(values[sold], [is_on[sold][:, None], *blocks], place)
    slopes = fit.coefficients[1:].reshape(len(traits), -1)
    return fit.effects + slopes.T @ traits, fit.coefficients[0] * is_on


def _index(price: Floats, market: Market, rule: GrowthRule, level: Floats) -> Floats:
    """Each period's slope of prices on levels is noisy, so a simpler index that agrees is used."""
    is_during, flat = np.asarray(market.subsidy.any(axis=1)), np.ones(len(price))
    index = flat if rule == "additive" else np.exp(_common(np.log(price), market)[0].mean(axis=1))
    if rule == "estimated" and ((slopes := _slopes(price, level)) > 0).all():
        misses = [_miss(np.log(slopes / each), is_during) for each in (flat, index)]
        index = slopes if min(misses) > 1 else (flat, index)[np.argmin(misses)]
    return np.asarray(index / index[is_during].mean())[:, None]


def _miss(gap: Floats, is_during: Mask) -> float:
    """The change in its mean under the subsidy, over the most that chance would explain."""
    if is_during.all():
        return 0.0
    during, other = gap[is_during], gap[~is_during]
    error = np.diff(gap).std() * np.sqrt((1 / len(during) + 1 / len(other)) / 2)
    return float(abs(during.mean() - other.mean()) / max(2.5 * error, _SLACK))


def _varies_within(level: Floats, side: Mask) -> bool:
    """Whether each side has dear and cheap neighborhoods enough to show how they grow apart."""
    within = sum(each.var() * len(each) for each in (level[side], level[~side]) if len(each))
    least = max(_LEAST_WITHIN * level.var(), 1e-12)
    return len(level) >= _FEWEST_PLACES and bool(within / len(level) > least)


def _slopes(price: Floats, level: Floats) -> Floats:
    """Of each period's prices on the levels; 0 if it has too few."""
    sold = np.isfinite(price)
    x = (level - (level * sold).sum(axis=1, keepdims=True) / sold.sum(axis=1, keepdims=True)) * sold
    return np.asarray(np.nansum(x * price, axis=1) / np.maximum(np.square(x).sum(axis=1), 1e-12))
