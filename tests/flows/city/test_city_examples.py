import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from lotline._demo.chapters.city import far_ratios
from lotline._demo.city import build_city
from tests.support import DATA, Project

_BLOCK_POINTS = ["tabblk2010", "blklondd", "blklatdd"]
_HARBOUR = "\"district = 'Harbour'\""
_TWO_PRICES = 'prices = "price_index"\ncommercial_prices = "price_index"'


@pytest.fixture(scope="module")
def germany(tmp_path_factory):
    project = Project.example("germany", tmp_path_factory.mktemp("germany"))
    project.refresh()
    return project


@pytest.mark.realdata
@pytest.mark.parametrize(
    ("spec", "term", "ratio"),
    [
        ("upzone, utilisation=0.1", "welfare", 1.0973),
        ("upzone, utilisation=0.1", "output_per_worker", 1.0680),
        ("upzone, utilisation=0.1", "mean_residential_price", 0.8428),
        ("upzone", "welfare", 1.1169),
        ("upzone", "output_per_worker", 1.0792),
        ("upzone", "mean_residential_price", 0.8109),
        ("upzone, utilisation=0.9", "welfare", 1.1543),
        ("upzone, utilisation=0.9", "output_per_worker", 1.0994),
        ("upzone, utilisation=0.9", "mean_residential_price", 0.7531),
        ("faster", "welfare", 1.0542),
    ],
)
def test_germany_matches_a_separate_dense_solver(germany, spec, term, ratio):
    after, before = (germany.estimate("counties", term, s).estimate for s in (spec, "baseline"))
    assert after / before == pytest.approx(ratio, abs=5e-5)


@pytest.mark.realdata
def test_germany_in_the_view_and_in_a_report_without_maps(germany):
    view = germany.frame("FROM city_scenarios").set_index("scenario")
    assert list(view.index) == ["baseline", "faster", "upzone"]
    assert view.mean_commute_minutes.baseline == pytest.approx(21.661, abs=5e-4)
    assert list(view.welfare) == pytest.approx([100, 105.42, 111.69], abs=5e-3)
    elasticity = germany.estimate("counties", "supply_elasticity", "baseline").estimate
    assert elasticity == pytest.approx(0.11, abs=0.005)
    assert germany.estimate("counties", "places_with_own_phi", "baseline").estimate == 0
    page = germany.report()
    assert "welfare rises by 11.7% (" in page
    assert "There are no maps" in page


@pytest.mark.realdata
def test_rhode_island(tmp_path):
    project = Project.example("rhode-island", tmp_path)
    project.refresh()
    terms = dict(project.rows("SELECT term, estimate FROM estimates WHERE analysis = 'jobs'"))
    assert (terms["jobs"], terms["jobs_from_outside"]) == (406_052, 70_737)
    assert project.rows("SELECT reason, count FROM meta.exclusions") == [
        ("workers who live in no area", 70_737)
    ]
    assert "censuses" not in project.notes()

    folder = DATA / "rhode-island"
    blocks = pd.read_csv(folder / "ri_xwalk.csv.gz", index_col=0, usecols=_BLOCK_POINTS)
    shapes = gpd.read_file(folder / "tl_2023_44_tract.zip")
    points = gpd.points_from_xy(blocks.blklondd, blocks.blklatdd, crs=shapes.crs)
    tract = gpd.GeoDataFrame(geometry=points, index=blocks.index).sjoin(shapes).GEOID
    tract = tract.sort_values().groupby(level=0).first()  # on an edge, the lowest id wins
    trips = pd.read_csv(folder / "ri_od_main_JT00_2019.csv.gz")
    work = trips.groupby(trips.w_geocode.map(tract)).sum()
    home = trips.S000.groupby(trips.h_geocode.map(tract)).sum()
    tracts = project.frame("FROM area_commutes").set_index("area")
    assert list(tracts.jobs[work.index]) == list(work.S000)
    assert list(tracts.residents[home.index]) == list(home)
    wage = work[["SE01", "SE02", "SE03"]] @ [7500, 27500, 80000] / work.S000
    assert list(tracts.wage[work.index]) == pytest.approx(list(wage))

    flows = dict(project.rows("SELECT spec, sum(workers) FROM city_flows GROUP BY spec"))
    assert flows == pytest.approx(dict.fromkeys(["baseline", "upzone", "rail"], 406_052))
    view = project.frame("FROM city_scenarios").set_index("scenario")
    assert view.welfare.upzone > view.welfare.rail > 100 > view.residential_price_index.upzone
    page = project.report()
    for text in (
        "70,737 come in to work from outside",
        "The new line is the quicker way for",
        "Correlations across pairs",
        "Homes of those who work in",
    ):
        assert text in page
    assert len(re.findall("<figcaption>[^<]*Density of jobs", page)) == 1


def test_the_demo_recovers_its_planted_city(tmp_path):
    project, truths = Project.demo(tmp_path, "sales", "prices", "commutes", "city")
    project.edit(
        "study.toml", "time_factor = 0.8", f"limits = {{ factor = 2, where = {_HARBOUR} }}"
    )
    project.edit("study.toml", 'prices = "price_index"', _TWO_PRICES)
    project.refresh(only="metro")
    ours = [truth for truth in truths if truth.analysis == "metro"]
    assert len(ours) == 4
    for truth in ours:
        # Shortest paths pick the reports that bins rounded down.
        tolerance = 0.1 if truth.term == "mean_commute_minutes" else 0.02
        found = project.estimate("metro", truth.term, truth.spec).estimate
        assert found == pytest.approx(truth.value, rel=tolerance)
    scaled = project.frame("FROM city_places WHERE spec = 'upzoning' ORDER BY area")
    np.testing.assert_allclose(scaled.floorspace_limit_ratio, far_ratios(build_city()), rtol=1e-4)
    doubled = "SELECT area FROM city_places WHERE spec = 'faster' AND floorspace_limit_ratio = 2"
    tracts = build_city().tracts
    assert set(project.frame(doubled).area) == set(tracts.id[tracts.district == "Harbour"])
    assert "no commercial price" not in project.notes()
