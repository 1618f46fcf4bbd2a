"""From one period to the next, under a scenario."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from models.land_use import externalities, firms, households, real_estate
from models.land_use.arrays import ratio, shares
from models.land_use.calibration import Calibrated
from models.land_use.economy import Economy, Prices, Region, State
from models.land_use.markets import TOLERANCE, Activity, Equilibrium, clear_markets
from models.land_use.sets import each, require_known
from storage.common.arrays import Floats, Mask
from storage.common.errors import ConvergenceError, InputError, naming

TASTES = ("mix_taste", "jobs_taste", "moving_cost", "commute_distaste")
"""The parameters that say what households want. Welfare cannot be compared across them."""
CHANGEABLE = (*TASTES, "diffusion_decay")
"""The parameters that a scenario may change."""
_LEAST_LEFT = 0.05
"""The share of a stock that must outlast a period, for the path to mean anything."""


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """What changes, by surprise, once the base year's markets have cleared.

    Parameters
    ----------
    allowed : array of bool, optional
        What may be built, by zone and building type.
    minutes : array, optional
        One-way travel times from each zone to each.
    population : array, optional
        Households by period and type, after the base year. By default each type grows at its own
        rate.
    parameters : dict
        New values for `mix_taste`, `jobs_taste`, `moving_cost`, `commute_distaste` or
        `diffusion_decay`.
    building_tastes : dict
        Utility added to living in each named type of housing.
    export_growth : float
        The yearly growth in exports, beyond the growth in households.
    amenities : array, optional
        Utility added to living in a place, by period, household type and zone.
    """

    allowed: Mask | None = None
    minutes: Floats | None = None
    population: Floats | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)
    building_tastes: Mapping[str, float] = field(default_factory=dict)
    export_growth: float = 0
    amenities: Floats | None = None


@dataclass(frozen=True)
class Period:
    """One period's equilibrium and the stocks behind it. Arrays have a row for each zone.

    Attributes
    ----------
    households, dwellings : array
        Households by their own type, and by the type of building that they live in.
    jobs, industry_jobs, commutes : array
        Jobs in all, jobs by industry and skill, and workers who travel to each zone.
    floorspace, built, demolished : array
        Square metres by building type: the stock, and its changes since the last period.
    land : array
        Square metres that are vacant, and then those under each building type.
    occupancy : array
        The share of floorspace that is let.
    prices
        The wages, rents and prices of goods.
    asset_price, land_price : array
        The price of a square metre of floorspace with its land, and of vacant land.
    output, technology : array
        By industry.
    mix : array
        The land-use mix, from 0 for one use to 1 for equal parts of all.
    welfare : array
        For each household type, the multiple of base-year income that would be as good, judged by
        the scenario's own tastes.
    iterations : int
        The solver's steps.
    residual : float
        The largest excess demand that is left in any market.
    """

    households: Floats
    dwellings: Floats
    jobs: Floats
    commutes: Floats
    floorspace: Floats
    built: Floats
    demolished: Floats
    land: Floats
    occupancy: Floats
    prices: Prices
    asset_price: Floats
    land_price: Floats
    output: Floats
    technology: Floats
    mix: Floats
    welfare: Floats
    iterations: int
    residual: float
    industry_jobs: Floats | None = None

    @property
    def job_housing_ratio(self) -> Floats:
        return ratio(self.jobs, self.households.sum(axis=1), empty=np.nan)


def simulate(
    model: Calibrated,
    scenario: Scenario | None = None,
    periods: int = 5,
    *,
    tolerance: float = TOLERANCE,
) -> list[Period]:
    """Follow a region through time under a scenario.

    Parameters
    ----------
    model : Calibrated
        The result of `calibrate`.
    scenario : Scenario, optional
        What changes after the base year. By default only the number of households does.
    periods : int
        How many periods follow the base year.
    tolerance : float
        The largest relative excess demand at which a market counts as cleared.

    Returns
    -------
    list of Period
        The base year, and then each period.

    Examples
    --------
    On a simulated region, a tenth more households push up the mean rent:

    >>> from lotline.land_use import Scenario, calibrate, simulate, simulated_base_year
    >>> region = simulated_base_year(3)
    >>> boom = Scenario(population=1.1 * region.households.sum(axis=0, keepdims=True))
    >>> base, later = simulate(calibrate(region), boom, periods=1)
    >>> bool(later.prices.rent.mean() > base.prices.rent.mean())
    True
    """
    scenario = scenario or Scenario()
    economy, state, now = under(model.economy, scenario), model.state, model.equilibrium
    region = economy.region
    population = _population(model, scenario, periods)
    outlooks = _growth_ahead(state.population, population) / economy.property.usual_demand
    nothing = np.zeros((periods, *state.amenity.shape))
    amenities = _instead("amenities", scenario.amenities, nothing, least=-np.inf)
    exports = (1 + scenario.export_growth) ** region.parameters.years_per_period

    path, yardstick = [_record(model.economy, state, now)], _base_utility(model, economy)
    state = replace(state, outlook=outlooks[0])
    moves = real_estate.replan(region, economy.property, state, now.activity.prices)
    for step, counts in enumerate(population, 1):
        with naming(f"period {step}"):
            land = real_estate.next_land(region, state, moves)
            floorspace, chosen = land[:, 1:] * region.far, now.activity.households.chosen
            _require_standing(region, ratio(floorspace, state.floorspace, empty=1))
            works = real_estate.built_and_demolished(region, state, moves)
            around = externalities.surroundings(region, floorspace, chosen)
            state = State(
                counts,
                floorspace,
                land[:, 0],
                _technology(region, state, now.activity, model.state.technology),
                state.export_spending * exports * counts.sum() / state.population.sum(),
                externalities.amenity(region, around, model.usual_surroundings)
                + amenities[step - 1],
                households.settled(region, chosen, counts),
                outlooks[step],
            )
            now = clear_markets(economy, state, now.activity.prices, tolerance)
        path.append(_record(economy, state, now, works, yardstick))
        moves = now.activity.development.moves
    return path


def under(economy: Economy, scenario: Scenario) -> Economy:
    """The economy, with a scenario's zoning, travel times and tastes."""
    region, sets = economy.region, economy.region.sets
    require_known(scenario.parameters, CHANGEABLE, "a scenario", "a parameter that it can change")
    require_known(scenario.building_tastes, sets.homes, "a scenario", "a type of housing")
    if not -1 < scenario.export_growth < 1:
        raise InputError("`export_growth` is a rate per year. Give one between -1 and 1.")
    region = replace(
        region,
        parameters=region.parameters.changed(scenario.parameters),
        allowed=_instead("allowed", scenario.allowed, region.allowed.astype(float)) > 0,
        minutes=_instead("minutes", scenario.minutes, region.minutes),
    )
    liking = np.array([scenario.building_tastes.get(name, 0.0) for name in sets.homes])
    tastes = replace(economy.tastes, attraction=economy.tastes.attraction + liking)
    return replace(economy, region=region, tastes=tastes)


def _population(model: Calibrated, scenario: Scenario, periods: int) -> Floats:
    if not isinstance(periods, int | np.integer) or periods < 0:
        raise InputError(f"`periods` is {periods}. Give a whole number, of zero or more.")
    region = model.economy.region
    years = region.parameters.years_per_period * np.arange(1, periods + 1)
    growth = (1 + each(region.sets.household_types, "growth")) ** years[:, None]
    return _instead("population", scenario.population, model.state.population * growth)


def _growth_ahead(base: Floats, population: Floats) -> Floats:
    """[step]: the factor on households up to the next. Past the end, each type keeps its pace."""
    counts = np.vstack([base, population])
    if not counts.any(axis=1).all():
        raise InputError("A scenario's `population` has a period with no households. Keep some.")
    beyond = counts[-1] * ratio(counts[-1], counts[-2:][0], empty=1)
    totals = np.append(counts.sum(axis=1), beyond.sum())
    return ratio(totals[1:], totals[:-1])


def _instead(name: str, given: Floats | Mask | None, usual: Floats, least: float = 0) -> Floats:
    values = np.asarray(usual if given is None else given, dtype=float)
    if values.shape != usual.shape or not (np.isfinite(values) & (values >= least)).all():
        raise InputError(
            f"A scenario's `{name}` must have shape {usual.shape}, and hold numbers"
            f"{' of zero or more' * (least == 0)}. This one has shape {values.shape}."
        )
    return values


def _require_standing(region: Region, left: Floats) -> None:
    """A stock that all but vanishes has no rent that could clear its market."""
    if left.min() < _LEAST_LEFT:
        zone, kind = np.unravel_index(left.argmin(), left.shape)
        raise ConvergenceError(
            f"Developers demolish {1 - left.min():.0%} of "
            f"'{list(region.sets.building_types)[kind]}' in zone '{region.zones[zone]}' at once. "
            f"They overreact to rents, so that gluts and shortages feed on one another. "
            f"{real_estate.calmer(region)}"
        )


def _base_utility(model: Calibrated, economy: Economy) -> Floats:
    """[h]: the base year as it was lived, judged by the tastes among a scenario's parameters."""
    region = replace(model.economy.region, parameters=economy.region.parameters)
    lived = model.equilibrium.activity
    chosen = lived.households.chosen
    around = externalities.surroundings(region, model.state.floorspace, chosen)
    amenity = externalities.amenity(region, around, model.usual_surroundings)
    state = replace(model.state, amenity=amenity)
    people = households.decide(region, model.economy.tastes, state, lived.prices)
    return households.expected_utility(region, replace(people, chosen=chosen))


def _technology(region: Region, state: State, last: Activity, base: Floats) -> Floats:
    """Firms adopt the best advances in reach, and then try to improve on them."""
    hours = last.households.hours
    wage = (shares(hours) * last.prices.wage).sum(axis=1)
    built_km2 = (state.floorspace / region.far).sum(axis=1) / 1e6
    revenue = last.prices.goods * last.output
    chance = externalities.innovation_chance(region, revenue, wage, built_km2)
    known = base * externalities.diffused(region, state.technology / base, np.sign(revenue))
    return externalities.innovated(region, known, chance)


def _record(
    economy: Economy,
    state: State,
    found: Equilibrium,
    works: tuple[Floats, Floats] | None = None,
    yardstick: Floats | None = None,
) -> Period:
    """`works` are what was built and demolished. The base year has neither them nor a yardstick."""
    region, now = economy.region, found.activity
    built, demolished = works or np.zeros((2, *state.floorspace.shape))
    chosen, value = now.households.chosen, now.development.land_value
    exists = np.where(state.floorspace > 0, 1, np.nan)
    dwellings = np.zeros(state.floorspace.shape)
    dwellings[:, region.sets.is_housing] = chosen.sum(axis=(0, 2))
    utility = households.expected_utility(region, now.households)
    hours = firms.recipes(region, economy.production, now.prices).hours
    hours *= (now.prices.goods * now.output)[..., None]
    workers = chosen.sum(axis=(1, 3)).T @ region.sets.has_skill
    return Period(
        households=chosen.sum(axis=(2, 3)).T,
        dwellings=dwellings,
        jobs=chosen.sum(axis=(0, 1, 3)),
        commutes=chosen.sum(axis=(0, 3)),
        floorspace=state.floorspace,
        built=built,
        demolished=demolished,
        land=real_estate.land_by_use(region, state),
        occupancy=now.occupancy * exists,
        prices=Prices(
            np.where(now.households.hours > 0, now.prices.wage, np.nan),
            now.prices.rent * exists,
            np.where(now.output > 0, now.prices.goods, np.nan),
            now.prices.next_rent * exists,
        ),
        asset_price=value[:, 1:] / region.far * exists,
        land_price=value[:, 0],
        output=now.output,
        technology=state.technology,
        mix=externalities.mix_entropy(region, state.floorspace),
        welfare=np.ones(len(utility)) if yardstick is None else np.exp(utility - yardstick),
        iterations=found.iterations,
        residual=found.residual,
        industry_jobs=shares(hours, axis=1) * workers[:, None],
    )
