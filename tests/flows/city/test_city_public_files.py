"""A city model from blocks, tracts, a table of rents and a list of stations."""

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import lotline
from flows.methods.city_model import description
from lotline.city import City, Line, Parameters, invert, straight_line_times
from models.city.flows import Observed
from sql.city.tables import SUMMARIES
from sql.core.crosswalks import other_census
from tests.support import Project

TRACTS = ["44001000100", "44001000200", "44003000300", "44003000400"]
BLOCKS = [f"44001000{number}001000" for number in range(5, 9)]
LEFT = 5000 * np.arange(4)
CENTRES = np.column_stack([LEFT / 1000 + 2.5, np.full(4, 0.5)])
BY_BLOCK = np.array([[90, 40, 30, 20], [60, 80, 30, 30], [50, 20, 70, 40], [50, 10, 30, 60]])
WEIGHTS = np.array([[1, 0, 0, 0], [0.25, 0.75, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
FLOWS = WEIGHTS.T @ BY_BLOCK @ WEIGHTS
WELL_PAID = WEIGHTS.T @ (BY_BLOCK * [0.5, 0.1, 0.2, 0.3]).sum(axis=0)
WAGE = 10 + 40 * WELL_PAID / FLOWS.sum(axis=0)
MINUTES = straight_line_times(CENTRES, [5] * 4, 15).minutes
SOURCES = """
name = "t"
crs = "EPSG:32619"
[sources]
areas = { path = "tracts.csv", crs = "EPSG:32619" }
commutes = { path = "commutes.csv" }
crosswalk = { path = "weights.csv" }
rents = { kind = "table", path = "rents.csv" }
[analyses.travel_times]
method = "travel_times"
speed_kmh = 15
[analyses.m]
method = "city_model"
locations = { crosswalk = "crosswalk", prices = "rents", earnings_bins = { low = 10, high = 50 } }
"""
MORE = """
kappa = 0.001
utilisation = 0.95
scenarios.rail.transit = { order = "stop", where = "stop < 9", speed_kmh = 60, wait_minutes = 3 }
scenarios.idle.transit = { speed_kmh = 1, wait_minutes = 3 }
scenarios.parks.amenity = 1.02
scenarios.plant.productivity = { factor = 1.1, where = "id = '44003000400'" }
[analyses.fitted]
method = "city_model"
locations = { crosswalk = "points", prices = "rents" }
kappa = "estimate"
supply_elasticity = 0.4
store_flows = false
workplaces = 44001000200
scenarios.up.limits = 2
[analyses.totals]
method = "commute_totals"
crosswalk = "crosswalk"
earnings_bins = { low = 10, high = 50 }
[sources.points]
kind = "crosswalk"
path = "points.csv"
crs = "EPSG:32619"
[sources.stations]
kind = "features"
path = "stations.csv"
crs = "EPSG:32619"
"""


def write_files(project, more=""):
    def write(name, **columns):
        pd.DataFrame(columns).to_csv(project.folder / f"{name}.csv", index=False)

    shapes = shapely.box(300_000 + LEFT, 4.6e6, 305_000 + LEFT, 4.6e6 + 1000)
    write("tracts", id=TRACTS, wkt=shapely.to_wkt(shapes))
    high = (BY_BLOCK * [0.5, 0.1, 0.2, 0.3]).ravel()
    ends = {"origin": np.repeat(BLOCKS, 4), "destination": np.tile(BLOCKS, 4)}
    write("commutes", **ends, workers=BY_BLOCK.ravel(), low=BY_BLOCK.ravel() - high, high=high)
    block, tract = np.nonzero(WEIGHTS)
    ids = {"id": np.take(BLOCKS, block), "area": np.take(TRACTS, tract)}
    write("weights", **ids, weight=WEIGHTS[block, tract])
    write("points", id=BLOCKS, x=301_000 + LEFT[::-1], y=4_600_100)
    write("rents", id=[f"1400000US{t}" for t in TRACTS], price=[1600, -666666666, 900, 1000])
    write("stations", stop=[1, 3, 9, 2], x=302_500 + LEFT[[0, 3, 1, 2]], y=4_600_500)
    project.write("study.toml", SOURCES + more)


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("public"))
    write_files(project, MORE)
    project.refresh()
    return project


@pytest.fixture(scope="module")
def model():
    counts = {"residents": FLOWS.sum(axis=1), "jobs": FLOWS.sum(axis=0), "land_km2": 5}
    prices = [1600, 1200, 900, 1000]
    city = City.of(**counts, residential_price=prices, wage=WAGE, minutes=MINUTES)
    return invert(city, Parameters(kappa=0.001), 0.95)


def terms(project, analysis, spec):
    query = "SELECT term, estimate FROM estimates WHERE analysis = ? AND spec = ?"
    return dict(project.rows(query, analysis, spec))


def test_blocks_are_shared_out_by_weight_or_placed_by_their_points(solved):
    split = solved.frame("FROM derived.locations_m ORDER BY id")
    assert_allclose(split.residents, FLOWS.sum(axis=1))
    assert_allclose(split.wage, WAGE)
    high = solved.frame("FROM area_earnings WHERE bin = 'high' ORDER BY area")
    assert_allclose(high.workers, WELL_PAID)
    placed = solved.frame("FROM derived.locations_fitted ORDER BY id")
    assert_allclose(placed.jobs, BY_BLOCK.sum(axis=0)[::-1])
    assert "repeated" not in solved.notes()


def test_a_suppressed_price_is_filled_and_counted(solved):
    found = solved.frame("FROM derived.locations_m ORDER BY id")
    assert_allclose(found.residential_price, [1600, 1200, 900, 1000])
    assert list(found.price_filled) == [False, True, False, False]
    assert terms(solved, "m", "baseline")["filled_prices"] == 1
    assert "have no price in source.rents: '44001000200'" in solved.notes()


def test_a_line_amenity_and_productivity(solved, model):
    given, base = model.fundamentals, model.baseline
    line = Line(stations_km=CENTRES[[0, 2, 3]], speed_kmh=60, wait_minutes=3)
    served = line.added_to(given.network, CENTRES, [5] * 4)
    by_rail, found = model.scenario(network=served), terms(solved, "m", "rail")
    riders = by_rail.flows.matrix() * (served.minutes < MINUTES)
    saved = np.average(MINUTES - served.minutes, weights=riders)
    assert found["welfare"] == pytest.approx(by_rail.welfare)
    assert found["transit_riders"] == pytest.approx(riders.sum())
    assert found["transit_minutes_saved"] == pytest.approx(saved)
    assert "quicker way for nobody" in solved.notes()

    assert terms(solved, "m", "parks")["welfare"] == pytest.approx(1.02 * base.welfare)
    plant = model.scenario(productivity=given.productivity * [1, 1, 1, 1.1])
    assert terms(solved, "m", "plant")["welfare"] == pytest.approx(plant.welfare)


def test_predicted_flows_stand_beside_the_counted_ones(solved, model):
    rows = solved.frame("FROM city_flows WHERE spec = 'baseline' ORDER BY origin, destination")
    predicted, found = model.baseline.flows.matrix(), terms(solved, "m", "baseline")
    assert_allclose(rows.workers, predicted.ravel())
    assert_allclose(rows.observed_workers, FLOWS.ravel())
    assert found["observed_commute_minutes"] == pytest.approx(np.average(MINUTES, weights=FLOWS))
    assert found["flow_overlap"] == pytest.approx(np.minimum(FLOWS, predicted).sum() / FLOWS.sum())
    assert found["observed_own_place_share"] == pytest.approx(np.trace(FLOWS) / FLOWS.sum())
    bands = solved.frame("FROM city_commute_bands WHERE analysis = 'm'").set_index("from_minutes")
    assert bands.observed_share[0] == pytest.approx(found["observed_own_place_share"])
    assert bands.share[0] == pytest.approx(found["own_place_share"])


def test_estimating_kappa_and_giving_an_elasticity_answer_their_warnings(solved):
    for words in ('`kappa = "estimate"`', "Baum-Snow"):
        steps = solved.rows("SELECT step FROM meta.notes WHERE contains(message, ?)", words)
        assert steps == [("analysis.m",)]
    found = terms(solved, "fitted", "baseline")
    assert found["mean_commute_minutes"] == pytest.approx(found["observed_commute_minutes"])
    assert found["supply_elasticity"] == pytest.approx(0.4)
    specs = ("up, supply_elasticity=0.2", "up", "up, supply_elasticity=0.8")
    tight, middle, loose = (terms(solved, "fitted", spec)["welfare"] for spec in specs)
    assert tight > middle > loose
    assert solved.value("SELECT count(*) FROM city_scenarios WHERE analysis = 'fitted'") == 2
    workplaces = "SELECT DISTINCT destination FROM city_catchments WHERE analysis = 'fitted'"
    assert solved.rows(workplaces) == [(TRACTS[1],)]


def test_the_data_are_described(solved):
    rows = solved.frame("FROM city_summaries WHERE analysis = 'm'")
    jobs = rows[rows.variable == "jobs"].set_index("area_group").total
    assert jobs["County 44003"] == pytest.approx(FLOWS[:, 2:].sum())
    (wage,) = rows[(rows.variable == "wage") & (rows.weight == "jobs")].itertuples()
    assert wage.mean == pytest.approx(np.average(WAGE, weights=FLOWS.sum(axis=0)))
    assert wage.std_dev**2 == pytest.approx(np.cov(WAGE, aweights=FLOWS.sum(axis=0), ddof=0))
    together = solved.frame("FROM city_correlations WHERE analysis = 'm'")
    together = together.set_index(["variable", "other"]).correlation
    expected = np.corrcoef(FLOWS.ravel(), MINUTES.ravel())[0, 1]
    assert together["workers", "minutes"] == pytest.approx(expected)
    expected = np.corrcoef(np.log([WAGE, FLOWS.sum(axis=0)]))[0, 1]
    assert together["wage", "jobs_per_km2"] == pytest.approx(expected)


def test_a_large_citys_pairs_are_described_from_a_sample(model, monkeypatch):
    monkeypatch.setattr(description, "_MOST_PAIRS", 7)
    observed = Observed(*np.nonzero(FLOWS), FLOWS.ravel())
    found = description.of_pairs(model.baseline.flows, observed)
    assert set(found.tables[SUMMARIES].n_obs) == {8}
    assert "random 2 of the homes" in found.notes[0].message


@pytest.mark.parametrize(
    ("strays", "unused", "warns"),
    [
        (["440010002011000"], ["44001000200"], True),
        (["60010002011000"], ["06001000200"], True),
        (["440010007001000"], ["44001000100", "44001000200", "44001000300"], True),
        (["440010007001000"], ["44001000200"], False),  # the next town, and a park
        (["250010002011000"], ["44001000200"], False),
        (["440019901011000"], ["44001990100"], False),
    ],
)
def test_another_census_is_told_from_ordinary_gaps(strays, unused, warns):
    assert bool(list(other_census("commutes", strays, unused, ""))) == warns


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("weights.csv", ",0.25", ",-0.25", "`weight` is negative"),
        ("weights.csv", ",weight", ",share", "id.s. are repeated"),
        ("weights.csv", ",area", ",tract", "does not say where its places lie"),
        ("rents.csv", ",1600", ",", "too many to fill"),
        ("rents.csv", "US44001000200", "US44001000100", "several prices"),
    ],
)
def test_bad_files(project, file, old, new, message):
    write_files(project)
    project.edit(file, old, new)
    with pytest.raises(lotline.InputError, match=message):
        lotline.check(project.study)
