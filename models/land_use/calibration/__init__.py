"""The constants that make the base year an exact equilibrium, with every goods price at 1."""

from dataclasses import dataclass, replace

import numpy as np

from models.land_use import externalities, firms, real_estate
from models.land_use.arrays import ratio, shares
from models.land_use.base_year import BaseYear
from models.land_use.calibration import demand, owners, supply
from models.land_use.economy import Economy, Prices, Region, State
from models.land_use.markets import Equilibrium, clear_markets
from models.land_use.parameters import Parameters
from models.land_use.sets import Sets, each
from storage.common.arrays import Floats


@dataclass(frozen=True)
class Calibrated:
    """A land-use model whose base year is an exact equilibrium. Pass it to `simulate`.

    Attributes
    ----------
    economy
        The region, with the tastes, technologies and costs that were found for it.
    state
        The base year's households, floorspace and land.
    equilibrium
        The base year's prices and choices.
    usual_surroundings : array
        For each household type, the mean land-use mix and share of jobs where it lives.
    supply_elasticity : float
        The elasticity of housing construction to its price in the base year.
    """

    economy: Economy
    state: State
    equilibrium: Equilibrium
    usual_surroundings: Floats

    @property
    def supply_elasticity(self) -> float:
        """Of housing construction to its price, as measured in the base year."""
        economy, prices = self.economy, self.equilibrium.activity.prices
        return real_estate.supply_elasticity(economy.region, economy.property, self.state, prices)


def calibrate(
    base: BaseYear, sets: Sets | None = None, parameters: Parameters | None = None
) -> Calibrated:
    """Find the tastes, technologies and costs under which the base year is an equilibrium.

    Parameters
    ----------
    base : BaseYear
        The region as it is observed.
    sets : Sets, optional
        Its types of household, building and industry.
    parameters : Parameters, optional
        The model's parameters.

    Returns
    -------
    Calibrated
        The model, ready for `simulate`.
    """
    sets, parameters = sets or Sets(), parameters or Parameters()
    base = base.checked(sets)
    region, shape = _region(base, sets, parameters), base.floorspace.shape
    vacancy = np.full(shape, np.nan) if base.vacancy is None else base.vacancy
    let = 1 - np.nan_to_num(vacancy, nan=parameters.vacancy)
    occupied = let * base.floorspace
    known_rent = np.full(shape, np.nan) if base.rent is None else base.rent
    rent_bill = known_rent * occupied

    population = base.households.sum(axis=0)
    state = State(population, base.floorspace, base.vacant_land, *np.zeros((4, 0)))
    moves = owners.base_moves(region, state)
    orders = real_estate.orders(region, state, owners.as_zoned(region, moves))
    jobs = supply.jobs_by_skill(region, base, orders)

    people = demand.fit(region, base, jobs, rent_bill[:, sets.is_housing])
    books = supply.accounts(region, base, jobs, people, orders, rent_bill)
    paid = books.rent.sum(axis=1)
    paid[:, sets.is_housing] = people.rent
    rent = ratio(paid, occupied, empty=1)
    prices = Prices(base.wage, rent, np.ones(orders.shape), rent)

    production = supply.production(region, books, prices)
    unit_cost = firms.recipes(region, production, prices).unit_cost
    around = externalities.surroundings(region, base.floorspace, people.chosen)
    usual = shares(base.households, axis=0).T @ around.T
    state = replace(
        state,
        technology=unit_cost ** (1 / parameters.technology_power),
        export_spending=books.exports.sum(axis=0),
        amenity=externalities.amenity(region, around, usual),
        settled=np.zeros(people.chosen.shape),
    )
    tastes = demand.tastes(region, people, state, prices)
    landlords = owners.constants(region, state, prices, let, moves)
    economy = Economy(region, tastes, production, landlords)
    return Calibrated(economy, state, clear_markets(economy, state, prices), usual)


def _region(base: BaseYear, sets: Sets, parameters: Parameters) -> Region:
    count, shape = len(base.zones), base.floorspace.shape
    return Region(
        tuple(base.zones),
        sets,
        parameters,
        base.minutes,
        base.km,
        np.tile(each(sets.building_types, "far"), (count, 1)) if base.far is None else base.far,
        np.zeros((count, 0)) if base.other_land is None else base.other_land,
        np.ones(shape, bool) if base.allowed is None else base.allowed > 0,
    )
