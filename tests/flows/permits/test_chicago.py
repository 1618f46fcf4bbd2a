"""Chicago's policies from the raw files, against GeoPandas and pyfixest."""

import pytest

from tests.support import Project

pytestmark = pytest.mark.realdata


@pytest.fixture(scope="module")
def chicago(tmp_path_factory):
    project = Project.example("chicago", tmp_path_factory.mktemp("chicago"))
    project.refresh()
    return project


@pytest.mark.parametrize(
    ("analysis", "change", "extra_units", "breakeven"),
    [
        ("opportunity_zones", 1.3769, 762.9, 0.0662),
        ("stations", 0.1020, 797.6, 0.0523),
        ("station_rings", 0.1980, 648.2, 0.0783),
    ],
)
def test_policies_with_one_date(chicago, analysis, change, extra_units, breakeven):
    query = "SELECT term, estimate FROM estimates WHERE analysis = ? AND spec = 'verdict'"
    found = dict(chicago.rows(query, analysis))
    assert round(found["change"], 4) == change
    assert round(found["extra_units"], 1) == extra_units
    assert round(found["breakeven_displacement"], 4) == breakeven


def test_whole_tracts_in_the_papers_study(chicago):
    assert round(chicago.estimate("opportunity_zones", "gross_units").estimate) == 1108


def test_districts_with_their_own_dates(chicago):
    change = chicago.estimate("tif_districts", "change", "verdict")
    assert round(change.estimate, 4) == -0.1804
    left_out = "SELECT sum(count) FROM meta.exclusions WHERE analysis = 'tif_districts'"
    assert change.n_obs + chicago.value(left_out) == 31_434


def test_no_effect_is_claimed(chicago):
    assert chicago.rows("SELECT DISTINCT verdict FROM verdicts") == [("unclear",)]
