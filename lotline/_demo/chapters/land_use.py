"""A census of the tracts, from which the city's next twenty-five years are simulated."""

from pathlib import Path

import numpy as np
import pandas as pd

from lotline._demo.chapter import Chapter, Truth
from lotline._demo.city import City

POSITION = 70

BASE_YEAR, LAST_YEAR, GROWTH = 2025, 2050, 0.015

_STUDY = f"""
[sources.tract_counts]
kind = "table"
path = "tract-counts.csv"

[analyses.future]
method = "land_use"
areas = "tracts"
table = "tract_counts"
group_into = 10
base_year = {BASE_YEAR}
growth = {GROWTH}
sensitivity = {{ moving_cost = [8] }}

[analyses.future.scenarios.baseline]

[analyses.future.scenarios.mixed_use]
mix_taste = 0.5
jobs_taste = 0.25

[analyses.future.scenarios.zoning]
ban = {{ types = ["single_high", "multi_high"], rings = "outer" }}

[analyses.future.scenarios.mixed_use_zoning]
mix_taste = 0.5
jobs_taste = 0.25
ban = {{ types = ["single_high", "multi_high"], rings = "outer" }}
against = "mixed_use"
"""


def write(city: City, folder: Path, seed: int) -> Chapter:
    census = simulate(city, seed)
    census.to_csv(folder / "tract-counts.csv", index=False)
    households = float(census.households.sum())
    land_km2 = city.tracts.area.sum() / 1e6 - census[["open_km2", "civic_km2"]].sum().sum()
    last = str(LAST_YEAR)
    truths = [
        Truth("future", "households", households, "baseline", str(BASE_YEAR)),
        Truth("future", "land_km2", land_km2, "zoning", last),
        *(Truth("future", "welfare", None, spec, last) for spec in ("baseline", "zoning")),
    ]
    return Chapter(_STUDY, truths)


def simulate(city: City, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng([seed, POSITION])
    km, km2 = city.tracts.centre_km.to_numpy(), city.tracts.area.to_numpy() / 1e6

    def count(at_centre: float, decay_km: float) -> np.ndarray:
        density = at_centre * np.exp(-km / decay_km) * rng.lognormal(0, 0.25, len(km))
        return np.asarray(rng.poisson(density * km2))

    census = pd.DataFrame(
        {
            "id": city.tracts.id,
            "households": count(1500, 4),
            "jobs_agriculture": count(5, np.inf),
            "jobs_manufacturing": count(150, 6),
            "jobs_business": count(3000, 1.8),
            "jobs_retail": count(350, 3),
            "wage": 33 - 0.6 * km,
            "open_km2": km2 * rng.uniform(0.04, 0.12, len(km)),
            "civic_km2": km2 * 0.15 * np.exp(-km / 5),
        }
    )
    return census.round(4)
