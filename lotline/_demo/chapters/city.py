"""The city model, built from the `commutes` chapter's flows and the `prices` chapter's index.

Travel times come from a survey that reports bins of the time between tracts' centres, as the
paper assumes. The true values are what the model gives with the planted flows, times, wages and
prices, before any sampling or binning.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from lotline._demo.chapter import Chapter, Truth
from lotline._demo.chapters import commutes, sales
from lotline._demo.city import City
from models.city.city import City as Observed
from models.city.inversion import invert

POSITION = 50

_SURVEYED, _AT_HOME = 0.3, 0.04
_BIN_MINUTES, _TOP_BIN = 2, 30
_FAR = {"house": 0.7, "terrace": 1.35, "apartment": 2.5, "centre": 8, "industry": 2.4, "park": 0}
"""What the map's zoning rules come to."""

_BINS = ", ".join(f"{name} = {mean}" for name, mean in commutes.EARNINGS.items())
_STUDY = f"""
[sources.travel_survey]
kind = "commutes"
path = "travel-survey.csv"
columns = {{ origin = "home_tract", destination = "work_tract", time_bin = "travel_time" }}

[analyses.commuting]
method = "commute_totals"
areas = "tracts"
commutes = "commutes"
group = "district"
earnings_bins = {{ {_BINS} }}

[analyses.times]
method = "travel_times"
commutes = "travel_survey"
areas = "tracts"

[analyses.metro]
method = "city_model"
travel_times = "times"
group = "district"

[analyses.metro.locations]
areas = "tracts"
commutes = "commutes"
earnings_bins = {{ {_BINS} }}
prices = "price_index"

# Each tract's limit grows as much as the floor area that its zoning allows.
[analyses.metro.scenarios.upzoning]
limits = {{ policy = "upzoning" }}

[analyses.metro.scenarios.faster]
time_factor = 0.8
"""


def write(city: City, folder: Path, seed: int) -> Chapter:
    _survey(city, seed).to_csv(folder / "travel-survey.csv", index=False)
    planted, market = commutes.planted(seed), sales.planted(seed)
    model = invert(
        Observed.of(
            residents=planted.flows.sum(axis=1),
            jobs=planted.flows.sum(axis=0),
            land_km2=city.tracts.area / 1e6,
            residential_price=market.market.price.mean(axis=0)[market.tracts.neighborhood],
            wage=planted.wage,
            minutes=planted.minutes,
        )
    )
    upzoned = model.scenario(limit=model.fundamentals.limit * far_ratios(city))
    before, after = model.summary(model.baseline), model.summary(upzoned)
    truths = [
        Truth("metro", "mean_wage", before["mean_wage"], "baseline"),
        Truth("metro", "mean_commute_minutes", before["mean_commute_minutes"], "baseline"),
        Truth("metro", "output_gain", after["output_gain"], "upzoning"),
        Truth("metro", "mean_residential_price", after["mean_residential_price"], "upzoning"),
    ]
    return Chapter(_STUDY, truths)


def far_ratios(city: City) -> np.ndarray:
    blocks = city.blocks
    before, after = (
        (blocks.area * zone.map(_FAR)).groupby(blocks.tract).sum()
        for zone in (blocks.zone_before, blocks.zone_after)
    )
    return np.asarray((after / before).fillna(1)[city.tracts.id])


def _survey(city: City, seed: int) -> pd.DataFrame:
    rng, planted = np.random.default_rng([seed, POSITION]), commutes.planted(seed)
    counts = rng.poisson(_SURVEYED * planted.flows)
    home, work = (np.repeat(index.ravel(), counts.ravel()) for index in np.indices(counts.shape))
    minutes = planted.centre_to_centre[home, work] * rng.lognormal(0, 0.03, len(home))
    labels = [f"{low} to {low + _BIN_MINUTES} minutes" for low in range(0, _TOP_BIN, _BIN_MINUTES)]
    labels.append(f"{_TOP_BIN} or more minutes")
    time = np.array(labels)[np.minimum(minutes, _TOP_BIN).astype(int) // _BIN_MINUTES]
    at_home = rng.random(len(home)) < _AT_HOME
    ids = city.tracts.id.to_numpy()
    answers = {
        "home_tract": ids[home],
        "work_tract": ids[np.where(at_home, home, work)],
        "travel_time": np.where(at_home, "Worked at home", time),
    }
    return pd.DataFrame(answers).value_counts().sort_index().reset_index(name="workers")
