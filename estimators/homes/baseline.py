"""What each piece of land would build with no rezoning, by the model and by two simple rules.

Each function returns homes a year on each piece, which add up to the past pace.
"""

import numpy as np
import pandas as pd

from estimators.columns import codes
from estimators.homes.town import Built, Town
from storage.common.arrays import Floats, Indices

PRIOR_PROJECTS = 10
"""A place's own past counts for half once it has this many projects."""


def baseline(town: Town, past: Built) -> Floats:
    """Each zone's own rate, scaled by area, and then by whether the land is to be rezoned."""
    pieces = town.pieces
    zone = pieces.groupby(["zone", "limit"], dropna=False).ngroup().to_numpy()
    hectares, capacity = pieces.hectares.to_numpy(), floor_allowed(pieces, "limit")
    own_weight = _sums(past.projects, zone) / (_sums(past.projects, zone) + PRIOR_PROJECTS)

    def by_zone(amounts: Floats) -> Floats:
        own = _sums(amounts, zone) * hectares / _sums(hectares, zone)
        by_limit = amounts.sum() * capacity / capacity.sum()
        return np.asarray(own_weight * own + (1 - own_weight) * by_limit)

    projects, homes = by_zone(past.projects), by_zone(past.homes)

    area = codes(pieces.area)
    busyness = _shrunk(_sums(past.projects, area), _sums(projects, area))
    projects, homes = busyness * projects, busyness * homes

    for side in (town.is_rezoned, town.is_allowed & ~town.is_rezoned):
        if side.any():
            project_size = homes[side].sum() / projects[side].sum()
            homes[side] *= _shrunk(past.homes[side].sum() / project_size, projects[side].sum())
    return np.asarray(homes / homes.sum() * past.homes.sum() / past.years)


def at_past_rate(town: Town, past: Built) -> Floats:
    """Each area builds as it did. Each is given half a project more, so that none has a rate of
    zero, which one later home would prove infinitely wrong."""
    area, hectares = codes(town.pieces.area), town.pieces.hectares.to_numpy()
    half_project = past.homes.sum() / past.projects.sum() / 2
    homes = past.homes + half_project * hectares / _sums(hectares, area)
    return np.asarray(homes / homes.sum() * past.homes.sum() / past.years)


def in_proportion_to_limit(town: Town, past: Built, limit: str = "limit") -> Floats:
    """All land builds the same share of what `limit` allows as the town did of its old limits."""
    share = past.homes.sum() / past.years / floor_allowed(town.pieces, "limit").sum()
    return np.asarray(share * floor_allowed(town.pieces, limit))


def floor_allowed(pieces: pd.DataFrame, limit: str) -> Floats:
    return np.asarray(pieces.hectares * pieces[limit], float)


def _shrunk(projects: Floats, expected: Floats) -> Floats:
    return (projects + PRIOR_PROJECTS) / (expected + PRIOR_PROJECTS)


def _sums(values: Floats, group: Indices) -> Floats:
    """For each piece, the total over its group."""
    return np.asarray(np.bincount(group, values)[group], float)
