"""One period's equilibrium: the wages, rents and prices at which every market clears."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from models.land_use import firms, households, real_estate
from models.land_use.arrays import ratio
from models.land_use.economy import Economy, Prices, Region, State
from models.land_use.households import Households
from models.land_use.real_estate import Development
from models.land_use.sets import each
from models.land_use.solver import find_root
from storage.common.arrays import Floats, Mask
from storage.common.errors import ConvergenceError, InputError

TOLERANCE = 1e-10


class InfeasibleError(InputError, ConvergenceError):
    """Raised when no prices can clear some market, as when households outgrow all housing."""


@dataclass(frozen=True)
class Market:
    """Two sides that must be equal, for each zone and each of some things."""

    name: str
    things: list[str]
    demand: Floats
    supply: Floats

    @property
    def excess(self) -> Floats:
        """Demand less supply, as a share of the larger. Zero where there is neither."""
        return ratio(self.demand - self.supply, np.maximum(self.demand, np.abs(self.supply)))


@dataclass(frozen=True)
class Activity:
    """What everyone does at some prices."""

    prices: Prices
    households: Households
    development: Development
    occupancy: Floats
    output: Floats
    """[j, r]: X."""
    labor: Market
    floorspace: Market
    goods: Market
    entry: Market
    """Unit cost against price: firms enter until they are equal."""
    assets: Market
    """The rent that developers' plans lead them to expect, against the one they planned on."""

    @property
    def markets(self) -> tuple[Market, ...]:
        return self.labor, self.floorspace, self.goods, self.entry, self.assets

    def gaps(self) -> Floats:
        """The log of demand over supply, for the market of each of `Prices.logs`."""
        priced = (self.labor, self.floorspace, self.entry, self.assets)
        return np.concatenate([np.log(ratio(m.demand, m.supply, 1)).ravel() for m in priced])


@dataclass(frozen=True)
class Equilibrium:
    activity: Activity
    iterations: int
    residual: float
    """The largest relative excess demand in any market."""


def respond(economy: Economy, state: State, prices: Prices) -> Activity:
    """Both sides of equations 13 to 19."""
    region, sets = economy.region, economy.region.sets
    people = households.decide(region, economy.tastes, state, prices)
    let = real_estate.occupancy(region, economy.property, prices.rent)
    development = real_estate.develop(region, economy.property, prices)
    plans = firms.recipes(region, economy.production, prices)

    sales = firms.exports(region, economy.production, state.export_spending, prices.goods)
    sales += real_estate.orders(region, state, development.moves)
    sales[:, sets.position("retail")] += people.retail
    output = firms.output(region, plans, prices.goods, sales)
    revenue = prices.goods * output
    sales[:, sets.basic] += np.einsum("jrbi,jr->ib", plans.inputs, revenue)

    hours = np.einsum("jrs,jr->js", plans.hours, revenue)
    floorspace = np.einsum("jrk,jr->jk", plans.floorspace, revenue)
    floorspace[:, sets.is_housing] = people.floorspace
    cost = plans.unit_cost / state.technology**region.parameters.technology_power
    forecast = real_estate.forecast(region, economy.property, state, prices.rent, development.moves)
    return Activity(
        prices,
        people,
        development,
        let,
        output,
        Market("labor", sets.skills, hours, people.hours),
        Market("floorspace", list(sets.building_types), floorspace, let * state.floorspace),
        Market("goods", list(sets.industries), sales, output),
        Market("goods", list(sets.industries), cost, prices.goods),
        Market("asset", list(sets.building_types), forecast, prices.next_rent),
    )


def clear_markets(
    economy: Economy, state: State, guess: Prices, tolerance: float = TOLERANCE
) -> Equilibrium:
    """Move each log price by its market's excess demand. Output follows from a linear system."""
    for problem in _obstacles(economy, state):
        raise InfeasibleError(problem)
    root = find_root(
        lambda x: respond(economy, state, guess.at(x)).gaps(),
        guess.logs(),
        _steps(economy.region),
        tolerance / 2,
    )
    with np.errstate(all="ignore"):
        activity = respond(economy, state, guess.at(root.x))
        excess = [np.nan_to_num(np.abs(market.excess), nan=np.inf) for market in activity.markets]
    market, worst = max(zip(activity.markets, excess, strict=True), key=lambda pair: pair[1].max())
    if worst.max() > tolerance:
        raise ConvergenceError(_failure(economy.region, market, worst, root.iterations))
    return Equilibrium(activity, root.iterations, float(worst.max()))


def _steps(region: Region) -> Floats:
    """For each price, one over a rough elasticity of its own market's excess supply."""
    sets, parameters = region.sets, region.parameters
    beta = each(sets.household_types, "housing_share").mean()
    labor = parameters.choice_response + parameters.skill_substitution
    floorspace = np.where(
        sets.is_housing, 1 + parameters.choice_response * beta, parameters.building_substitution
    )
    goods, assets = np.ones(len(sets.industries)), np.full(len(floorspace), 0.5)
    by_kind = (np.full(len(sets.skills), 1 / labor), 1 / floorspace, goods, assets)
    return np.concatenate([np.tile(steps, len(region.zones)) for steps in by_kind])


def _obstacles(economy: Economy, state: State) -> Iterator[str]:
    """Reasons why no prices could clear some market."""
    region, sets = economy.region, economy.region.sets
    homes = state.floorspace[:, sets.is_housing]
    if homes.sum() < (least := region.parameters.least_home_m2) * state.population.sum():
        yield (
            f"The housing market cannot clear: {state.population.sum():,.0f} households would "
            f"share {homes.sum():,.0f} m² of floorspace, under the {least:g} m² each of "
            "`least_home_m2`. Allow more housing, or slow the growth in households."
        )
    options = np.isfinite(economy.tastes.attraction) & (state.population > 0)[:, None, None, None]
    options &= (households.working_hours(region) > 0)[:, :, None]
    staffed = options.any(axis=(1, 3)).T @ sets.has_skill > 0
    hiring = (economy.production.labor[..., None] * economy.production.skills).any(axis=1)
    remedy = "Shorten the travel times, or keep some households of every skill."
    if (empty := hiring & ~staffed).any():
        where = _where(region, "labor", sets.skills, empty)
        yield f"{where} cannot clear: no such worker can get there and back in a day. {remedy}"
    if (empty := (homes > 0) & ~options.any(axis=(0, 2))).any():
        where = _where(region, "floorspace", sets.homes, empty)
        yield f"{where} cannot clear: nobody who could live there can reach a job. {remedy}"


def _failure(region: Region, market: Market, excess: Floats, iterations: int) -> str:
    cell = np.unravel_index(excess.argmax(), excess.shape)
    sides = f"demand is {market.demand[cell]:,.10g} and supply is {market.supply[cell]:,.10g}"
    if not np.isfinite(market.demand[cell] + market.supply[cell]):
        sides = "prices are beyond the range that can be computed"
    return (
        f"{_where(region, market.name, market.things, excess == excess.max())} does not clear: "
        f"after {iterations} iterations, {sides}. {real_estate.calmer(region)}"
    )


def _where(region: Region, market: str, things: list[str], cells: Mask) -> str:
    zone, thing = np.argwhere(cells)[0]
    return f"The {market} market for '{things[thing]}' in zone '{region.zones[zone]}'"
