import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from flows.run.outcome import RefreshError
from storage.common.errors import InputError

STUDY = """
name = "grid"
[sources.areas]
path = "areas.parquet"
[sources.zones]
path = "zones.parquet"
[policies.cut]
zones = "zones"
treated = "true"
date = 2020-03-01
[analyses.places]
method = "neighborhoods"
"""
SALES = '\n[sources.sales]\npath = "sales.csv"\ncrs = "EPSG:32610"\n'
MARKET = """
[analyses.market]
method = "market_equilibrium"
neighborhoods = "places"
policy = "cut"
subsidy = 0.2
alpha = 0.001
sigma = 0.5
eta = 0.3
trim = 0
"""
EAST, NORTH = 500_000, 5_000_000


@pytest.fixture
def grid(project):
    """Four by four squares of 1 km, with an island to the east. The zone ends halfway through the
    second row from the south."""
    y, x = np.hstack([np.indices((4, 4)).reshape(2, -1), [[3], [6]]])
    west, south = EAST + 1000 * x, NORTH + 1000 * y
    columns = {"id": [f"a{n:02}" for n in range(17)], "value": (x >= 2) * 1.0, "homes": 10}
    layers = {
        "areas": (columns, shapely.box(west, south, west + 1000, south + 1000)),
        "zones": ({"zone": ["z"]}, [shapely.box(EAST, NORTH, EAST + 4000, NORTH + 1500)]),
    }
    for name, (values, shapes) in layers.items():
        layer = gpd.GeoDataFrame(values, geometry=shapes, crs="EPSG:32610")
        layer.to_parquet(project.folder / f"{name}.parquet")

    # One sale a month in each half of each square, and in the four squares of sea to the east.
    month, row, column = np.indices((4, 8, 5)).reshape(3, -1)
    sales = {"date": [f"2020-{m + 1:02}-01" for m in month], "floor_area": 100}
    sales |= {"x": EAST + 500 + 1000 * column, "y": NORTH + 250 + 500 * row}
    sales["price"] = 100_000 * (1 + (column >= 2))
    pd.DataFrame(sales).to_csv(project.folder / "sales.csv", index=False)
    return project


def test_halves_and_a_light_island(grid):
    grid.refresh(STUDY + 'attribute = "value"\ncount = 2\nweight = "homes"\nfloor = 20\nnests = 1')
    found = "SELECT id, areas, weight, attribute, ST_Area(geometry) / 1e6 FROM neighborhoods"
    assert grid.rows(found) == [("N1", 8, 80, 0, 8), ("N2", 8, 80, 1, 8)]
    assert "in no neighborhood: 'a16'" in grid.notes()
    assert "2 neighborhoods in 1 nest." in grid.report()

    grid.refresh(grid.study.read_text() + '\nislands = "join"')
    assert grid.value("SELECT neighborhood FROM neighborhood_members WHERE area = 'a16'") == "N2"


def test_sales_alone_make_neighborhoods_and_a_market_with_its_outside_option(grid):
    grid.refresh(STUDY + 'policy = "cut"\ncount = 2\nmin_sales = 6\nnests = 2' + SALES + MARKET)
    found = "SELECT id, nest, weight, ST_Area(geometry) / 1e6 FROM neighborhoods ORDER BY id"
    expected = [("C1", "1", 10, 5), ("C2", "2", 10, 5), ("T1", "1", 6, 3), ("T2", "2", 6, 3)]
    assert grid.rows(found) == expected
    assert "4 area(s) were cut in two" in grid.notes()
    cells = "SELECT period, subsidy, price, quantity, outside FROM market_cells WHERE area = 'T2'"
    assert grid.rows(f"{cells} ORDER BY period")[1:3] == [
        ("2020-02", 0, pytest.approx(2000), 6, 8),
        ("2020-03", 0.2, pytest.approx(2000), 6, 8),
    ]
    assert grid.rows("SELECT treated, control FROM market_pairs WHERE adjacent ORDER BY 1") == [
        ("T1", "C1"),
        ("T2", "C2"),
    ]


def test_a_market_on_areas_that_straddle_the_border_says_so(grid):
    keys = MARKET.replace('neighborhoods = "places"', 'nest = "value"\nheterogeneity = false')
    grid.refresh(STUDY + SALES + keys, only="market")
    assert "straddle the policy's border, so 16 sales are left out" in grid.notes()
    assert "have no sale, and are left out: 'a16'" in grid.notes()


def test_bad_keys_are_named_before_anything_runs(grid):
    with pytest.raises(
        InputError, match=r"(?s)places\.attribute: .*places\.count: should be greater"
    ):
        grid.refresh(STUDY + 'attribute = "value; drop"\ncount = 0')


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('attribute = "id"', "must be a number"),
        ('attribute = "valeu"', "valeu"),
        ('attribute = "value"\nweight = "-homes"', "missing or negative"),
        (
            'attribute = "value"\npolicy = "cut"\nweight = "homes"\nfloor = 70',
            "On the treated side",
        ),
        (SALES + MARKET.replace('"places"', '"areas"'), "has no column `nest`"),
        ("floor = 1" + SALES + MARKET.replace("trim = 0", "date = 2021-01-01"), "has a subsidy"),
    ],
)
def test_refuses(grid, keys, message):
    with pytest.raises(RefreshError, match=message) as caught:
        grid.refresh(STUDY + keys)
    assert caught.value.exit_status == 2
