import numpy as np
import pytest
import shapely

from tests.support import Project

pytestmark = pytest.mark.realdata


@pytest.fixture(scope="module")
def seattle(tmp_path_factory):
    project = Project.example("seattle", tmp_path_factory.mktemp("seattle"))
    project.refresh(only=["prices", "lowrise_anticipation", "price_index"])
    return project


@pytest.mark.parametrize(
    ("spec", "effect", "std_error", "rows"),
    [
        ("city", 22.463, 3.280, 43_308),
        ("border", 21.121, 3.124, 28_552),
        ("ring_250_500", 22.260, 3.933, 19_387),
    ],
)
def test_matches_shapely_and_pyfixest(seattle, spec, effect, std_error, rows):
    row = seattle.estimate("prices", "effect", spec)
    assert [row.estimate, row.std_error] == pytest.approx([effect, std_error], abs=5e-4)
    assert row.n_obs == rows


def test_every_other_spec_runs(seattle):
    query = "SELECT DISTINCT spec FROM estimates WHERE term = 'effect' AND std_error > 0"
    assert {spec for (spec,) in seattle.rows(query)} == {
        "city", "border", "ring_250_500", "ring_500_750", "ring_750_1000", "propensity", "rd",
        "rd_did", "heterogeneity", "event_city", "event_border", "sales", "area_period",
        "repeat_sales",
    }  # fmt: skip
    assert "needs `land_value` and `improvement_value`" in seattle.notes()


def test_the_verdict_says_that_treated_sales_are_townhouses(seattle):
    sentence = seattle.value("SELECT sentence FROM verdicts WHERE analysis = 'prices'")
    assert "82% of treated sales have the `use_type` 'townhouse'" in sentence
    used = seattle.estimate("prices", "change", "verdict").n_obs
    left_out = "SELECT sum(count) FROM meta.exclusions WHERE analysis = 'prices' AND spec IN ?"
    assert used + seattle.value(left_out, ["main", "verdict"]) == 43_313


def test_distances_agree_with_brute_force(seattle):
    border = shapely.MultiLineString([*seattle.frame("FROM derived.border_prices").geometry])
    rows = seattle.frame(
        "SELECT x, y, distance_m FROM derived.distances_prices JOIN source.sales USING (row_id) "
        "WHERE row_id % 40 = 0"
    )
    expected = shapely.distance(shapely.points(rows.x, rows.y), border)
    assert np.abs(rows.distance_m - expected).max() < 0.001
