"""The tax break's effect on prices, from the sales of the `sales` chapter.

Each design has its own true value, because the tax break also lowers the prices of the controls,
and most where buyers cross the border most readily. Nobody saw it coming.
"""

from pathlib import Path

import numpy as np
import shapely

from lotline._demo.chapter import Chapter, Truth
from lotline._demo.chapters import sales
from lotline._demo.city import TAX_BREAK_DATE, City

POSITION = 30

_YEAR_BEFORE = TAX_BREAK_DATE.year - 1
_COVARIATES = 'covariates = ["floor_area", "age", "condition"]'
_STUDY = f"""
[analyses.prices]
method = "border_did"
sales = "sales"
areas = "tracts"
policy = "tax_break"
{_COVARIATES}
specs = ["usual", "simpler"]
trim = 0  # the simulated prices have no mistakes to trim

[analyses.price_index]
method = "hedonic_index"
sales = "sales"
areas = "tracts"
{_COVARIATES}

[analyses.foresight]
method = "anticipation"
sales = "sales"
areas = "tracts"
policy = "tax_break"
announced = {_YEAR_BEFORE}-07-01
frequency = "quarter"
covariates = ["floor_area", "age"]
"""


def write(city: City, folder: Path, seed: int) -> Chapter:
    planted, tracts = sales.planted(seed), city.tracts
    zone, rest = (tracts[tracts.tax_break == side].union_all() for side in (True, False))
    distance_m = city.parcels.centroid.distance(shapely.line_merge(zone & rest)).to_numpy()

    # Each parcel's tract, once for every sale that is expected there.
    tract = tracts.reset_index().set_index("id")["index"][city.parcels.tract].to_numpy()
    place = planted.tracts.neighborhood.to_numpy()[tract]
    expected = np.rint(planted.market.quantity.sum(axis=0) / np.bincount(place)).astype(int)[place]
    tract, distance_m = np.repeat(tract, expected), np.repeat(distance_m, expected)

    treated, near = tracts.tax_break.to_numpy()[tract], distance_m < 500
    groups = {
        "city": (treated, ~treated),
        "border": (treated & near, ~treated & near),
        "ring_1500_2000": (treated & near, ~treated & (distance_m // 500 == 3)),
    }
    truths = [
        Truth("prices", "effect", planted.did(tract[ours], tract[theirs]), spec)
        for spec, (ours, theirs) in groups.items()
    ]
    unforeseen = Truth("foresight", "effect", 0, "land_controls", period=f"{_YEAR_BEFORE}-Q4")
    return Chapter(_STUDY, [*truths, unforeseen])
