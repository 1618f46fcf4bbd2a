import pytest

from tests.support import Project

pytestmark = pytest.mark.realdata


@pytest.fixture(scope="module")
def seattle(tmp_path_factory):
    project = Project.example("seattle", tmp_path_factory.mktemp("seattle"))
    project.refresh(only="supply")
    return project


@pytest.mark.parametrize(
    ("term", "keys", "estimate", "std_error"),
    [
        ("effect", {"period": "2021"}, 11.750, 10.520),
        ("adjusted_effect", {"period": "2020"}, 15.574, 12.665),
        ("net_units", {}, -4130.0, 11921),
    ],
)
def test_matches_geopandas_and_pyfixest(seattle, term, keys, estimate, std_error):
    row = seattle.estimate("supply", term, **keys)
    assert row.estimate == pytest.approx(estimate, abs=5e-4)
    assert row.std_error == pytest.approx(std_error, rel=1e-4)
    assert row.n_obs == 3264


def test_confidence_set(seattle):
    row = seattle.estimate("supply", "adjusted_effect", "M=10", period="2020")
    assert (row.ci_low, row.ci_high) == pytest.approx((-10.086, 41.233), abs=5e-4)


def test_every_row_is_accounted_for(seattle):
    account = "SELECT rows_read, loaded, filtered, rejected FROM meta.sources WHERE source = ?"
    assert seattle.rows(account, "permits") == [(4180, 4166, 0, 14)]
    reasons = "SELECT reason, count(*) FROM meta.rejects WHERE source = 'permits' GROUP BY ALL"
    assert seattle.rows(reasons) == [("missing location", 14)]
    used = seattle.value("SELECT count(treated) FROM derived.assignment_permits__tracts__mha")
    assert (
        used + seattle.value("SELECT sum(count) FROM meta.exclusions WHERE spec = 'main'") == 4166
    )


def test_report_calls_it_a_noisy_null(seattle):
    page = seattle.report()
    assert "The data cannot tell whether the larger upzones" in page
    assert "which was upzoned too" in page
    assert "The figure net of building that moved is unsound here" in page
