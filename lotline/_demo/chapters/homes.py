"""Applications for new homes, which respond to the upzoning with a planted elasticity.

One forecast looks ahead from before the upzoning, and is then scored on what followed. The other
is of a proposal that has not been tried: four homes on each lot that is still zoned for a house.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from lotline._demo.chapter import Chapter, Truth
from lotline._demo.city import UPZONING_DATE, City

POSITION = 15

ELASTICITY = 0.7
"""The forecasts are not told this, and assume their usual 0.8."""

_FIRST, _LAST = 2011, 2022
_FAR = {"house": 0.7, "terrace": 1.35, "apartment": 2.5, "centre": 8.0, "industry": 0, "park": 0}
_PROJECTS_A_YEAR, _MEAN_SIZE = 300, 3

_STUDY = f"""
[sources.applications]
kind = "permits"
path = "applications.csv"

[analyses.upzoning_forecast]
method = "homes_forecast"
permits = "applications"
areas = "tracts"
policy = "upzoning"
years = {_LAST - UPZONING_DATE.year + 1}

[analyses.four_homes]
method = "homes_forecast"
title = "allowing four homes on a house lot"
permits = "applications"
areas = "tracts"
zones = "new_zoning"
treated = "zone = 'house'"
capacity = 4
window = [{UPZONING_DATE.year}, {_LAST}]
displacement = 0.25
"""


def write(city: City, folder: Path, seed: int) -> Chapter:
    rng = np.random.default_rng([seed, POSITION])
    blocks = city.blocks.iloc[city.parcels.block]
    old, new = (blocks[zone].map(_FAR).to_numpy(float) for zone in ("zone_before", "zone_after"))
    appeal = rng.lognormal(-0.2 * city.tracts.centre_km, 0.5)[
        pd.Index(city.tracts.id).get_indexer(city.parcels.tract)
    ]
    before = appeal * city.parcels.area.to_numpy() * np.sqrt(old)
    before *= _PROJECTS_A_YEAR / before.sum()
    after = before * np.divide(new, old, np.ones(len(old)), where=old > 0) ** ELASTICITY

    draws = []
    for year in range(_FIRST, _LAST + 1):
        counts = rng.poisson(before if year < UPZONING_DATE.year else after)
        parcels = np.repeat(np.arange(len(counts)), counts)
        days = np.datetime64(f"{year}-01-01") + rng.integers(0, 365, len(parcels))
        draws.append(pd.DataFrame({"date": days, "parcel": parcels}))
    rows = pd.concat(draws).sort_values("date", kind="stable", ignore_index=True)
    sites = city.sites(rows.pop("parcel").to_numpy())
    rows["units"] = rng.geometric(1 / _MEAN_SIZE, len(rows))
    rows.join(sites).to_csv(folder / "applications.csv", index=False)

    gain, years = (after - before).sum(), _LAST - UPZONING_DATE.year + 1
    truths = [
        Truth("upzoning_forecast", "change", gain / before[new > old].sum()),
        Truth("upzoning_forecast", "extra_units", gain * years * _MEAN_SIZE),
        Truth("four_homes", "extra_units", None),
    ]
    return Chapter(_STUDY, truths)
