import numpy as np
import pandas as pd
import pytest

from tests import simulated_sales as town
from tests.support import DATA, Project

METHODS = {
    "border_did": 'policy = "west"\nspecs = ["city", "heterogeneity"]',
    "hedonic_index": "",
    "anticipation": 'policy = "west"',
    "neighborhoods": 'policy = "west"\ncount = 4\nnests = 2\nfloor = 0',
    "market_equilibrium": 'areas = "neighborhoods"\npolicy = "west"\nsubsidy = 0.1\n'
    'market_size = 9000\nfrequency = "year"\nheterogeneity = false',
}
COUNTS = "SELECT analysis, count FROM meta.exclusions WHERE reason LIKE '%a nominal price'"


def block(name, method, keys):
    return f'[analyses.{name}]\nmethod = "{method}"\n{keys}\n'


def test_every_method_counts_nominal_prices_and_finds_what_it_would_without_them(tmp_path):
    real = town.simulate(2500)
    tokens = town.simulate(4000, seed=1).assign(price=np.resize([1, 10, 100], 4000))
    study = town.SOURCES + "".join(block(name, name, keys) for name, keys in METHODS.items())
    study += block("unscreened", "hedonic_index", "nominal_ratio = 0")
    project, found = Project(tmp_path), []
    for sales in (real, pd.concat([real, tokens])):
        town.write_town(project, sales)
        project.refresh(study)
        found.append(project.frame("FROM estimates ORDER BY analysis, spec, term, period"))
    assert dict(project.rows(COUNTS)) == dict.fromkeys(METHODS, 4000)
    # The market counts every deed in its quantities.
    screened = "analysis not in ('unscreened', 'market_equilibrium')"
    clean, dirty = (rows.query(screened).estimate.to_numpy() for rows in found)
    assert dirty == pytest.approx(clean, rel=1e-6, nan_ok=True)
    assert project.estimate("unscreened", "mean_price").estimate < 100


def test_the_screen_follows_any_currency_through_any_inflation(project):
    sales = town.simulate(2000)
    sales["price"] *= 1e-6 * 30.0 ** (sales.date.dt.year - 2010)
    sales.loc[:59, "price"] *= 1e-3
    sales.loc[0, ["date", "price"]] = pd.Timestamp("2005-01-01"), 1e-6  # alone in its year
    town.write_town(project, sales)
    project.refresh(town.SOURCES + block("index", "hedonic_index", "trim = 0"))
    assert project.rows(COUNTS) == [("index", 60)]


@pytest.mark.realdata
def test_deeds_for_a_dollar_leave_seattles_level_where_it_was(project):
    project.refresh(
        f"""
        [sources.areas]
        path = "{DATA}/seattle/census-tracts.geojson"
        columns = {{ id = "geoid" }}
        [sources.sales]
        path = "{DATA}/seattle/sales.csv"
        columns = {{ date = "sale_date", price = "sale_price", floor_area = "tot_sf" }}
        [sources.spoilt]
        kind = "sales"
        query = "SELECT date, geometry, floor_area, if(row_id % 33, price, 1) AS price FROM sales"
        [analyses.clean]
        method = "hedonic_index"
        [analyses.spoilt]
        method = "hedonic_index"
        sales = "spoilt"
        """
    )
    clean, spoilt = (project.estimate(name, "mean_price").estimate for name in ("clean", "spoilt"))
    assert spoilt == pytest.approx(clean, rel=0.002)
    assert project.rows(COUNTS) == [("spoilt", pytest.approx(43_313 / 33, abs=2))]
