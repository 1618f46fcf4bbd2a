"""A simulated region of any size, for trying the model and timing it."""

import numpy as np

from models.land_use.arrays import shares
from models.land_use.base_year import BaseYear
from models.land_use.sets import Sets, each


def simulated_base_year(zones: int, seed: int = 0, sets: Sets | None = None) -> BaseYear:
    """Make a simulated region, for trying the model.

    Its zones are in order of distance from a centre, near which homes are denser and jobs pay more.

    Parameters
    ----------
    zones : int
        How many zones it has.
    seed : int
        The same seed gives the same region.
    sets : Sets, optional
        Its types of household, building and industry.

    Returns
    -------
    BaseYear
    """
    sets, rng = sets or Sets(), np.random.default_rng(seed)
    out = np.sort(rng.random(zones))
    sites = 25 * out * np.exp(2j * np.pi * rng.random(zones))
    km = 1.3 * np.abs(sites[:, None] - sites) + 1.5

    def scatter(*shape: int, spread: float = 0.3) -> np.ndarray:
        return rng.lognormal(0, spread, (zones, *shape))

    types, homes = sets.household_types, sets.is_housing
    households = 6e5 / zones * shares(each(types, "share")) * scatter(len(types)) * scatter(1)
    far, unit_m2 = each(sets.building_types, "far"), each(sets.building_types, "unit_m2")
    mix = (each(sets.building_types, "share") * far ** (1 - 2 * out[:, None]))[:, homes]
    dwellings = shares(mix * scatter(len(sets.homes))) * households.sum(axis=1)[:, None]

    employs = each(sets.industries, "is_builder") == 0
    jobs = each(sets.industries, "share")[employs] * np.exp(-2.5 * out[:, None])
    jobs *= scatter(len(sets.employers)) * scatter(1)
    jobs *= households.sum() / jobs.sum()
    units = jobs @ sets.occupies()[employs]
    units[:, homes] = dwellings
    floorspace = units * unit_m2 * scatter(len(far), spread=0.1)

    built = (floorspace / far).sum(axis=1)
    usual_wage = each(types, "wage") @ shares(sets.has_skill, axis=0)
    return BaseYear(
        zones=[str(number + 1) for number in range(zones)],
        households=households,
        dwellings=dwellings,
        jobs=jobs,
        wage=usual_wage * (1.1 - 0.2 * out[:, None]) * scatter(len(usual_wage), spread=0.03),
        floorspace=floorspace,
        vacant_land=built * (0.2 + 4 * out**2),
        minutes=3 + 1.5 * km,
        km=km,
        other_land=0.2 * built[:, None] * scatter(2),
    )
