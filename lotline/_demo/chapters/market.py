"""The neighborhoods and the market behind the chapter of sales, to be recovered from them."""

from pathlib import Path

import numpy as np
import pandas as pd

from lotline._demo.chapter import Chapter, Truth
from lotline._demo.chapters.sales import MONTHS, NEIGHBORHOODS, NESTS, PARAMETERS, SUBSIDY, planted
from lotline._demo.city import City

POSITION = 40

_STUDY = f"""
[sources.schooling]
kind = "table"
path = "schooling.csv"

[sources.census]
kind = "areas"
query = "SELECT id, tracts.geometry, years FROM tracts JOIN schooling USING (id)"

[sources.outsiders]  # buyers who chose to live outside the city
kind = "table"
path = "suburban-sales.csv"

[analyses.neighborhoods]
method = "neighborhoods"
areas = "census"
policy = "tax_break"
attribute = "years"
count = {{ treated = {NEIGHBORHOODS[True]}, control = {NEIGHBORHOODS[False]} }}
floor = 10  # sales a month
nests = {NESTS}

[analyses.market]
method = "market_equilibrium"
areas = "neighborhoods"
policy = "tax_break"
subsidy = {SUBSIDY}
covariates = ["floor_area", "age", "condition"]
trim = 0
outside = "outsiders"
bootstrap = 59

[analyses.rule_of_thumb]
method = "contamination_formula"
did = -100
std_error = 15
demand_slope = -0.05  # sales a month, for a dollar a square metre
supply_slope = 2.5
diversion_ratio = -0.4

[analyses.pretrends]
method = "contamination_simulation"
base_sd = [0.5, 1]
time_sd = [0.25, 1]
idiosyncratic_sd = [0, 0.75, 1.5]
draws = 10
"""


def write(city: City, folder: Path, seed: int) -> Chapter:
    truth, rng = planted(seed), np.random.default_rng([seed, POSITION])
    schooling = truth.tracts[["id", "schooling"]].rename(columns={"schooling": "years"})
    schooling.to_csv(folder / "schooling.csv", index=False)
    suburbs = {
        "date": MONTHS.astype("datetime64[D]"),
        "quantity": rng.poisson(truth.market.outside),
    }
    pd.DataFrame(suburbs).to_csv(folder / "suburban-sales.csv", index=False)

    terms = truth.decomposition.terms
    values = vars(PARAMETERS) | {"att": terms.att, "contamination_share": terms.contamination_share}
    return Chapter(_STUDY, [Truth("market", term, value) for term, value in values.items()])
