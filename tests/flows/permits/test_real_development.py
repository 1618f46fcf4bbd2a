import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.duration.survfunc import SurvfuncRight

from tests.support import DATA, Project

pytestmark = pytest.mark.realdata


@pytest.fixture(scope="module")
def seattle(tmp_path_factory):
    project = Project.example("seattle", tmp_path_factory.mktemp("seattle"))
    project.refresh(only="development")
    return project


@pytest.fixture(scope="module")
def counties(tmp_path_factory):
    project = Project.example("united-states", tmp_path_factory.mktemp("counties"))
    project.refresh(only=["elasticities", "two_counties"])
    return project


def test_seattle_accounts_for_censored_and_impossible_rows(seattle):
    counts = {
        kind: seattle.estimate("development", f"{kind}_projects").estimate
        for kind in ("completed", "censored", "missing", "impossible")
    }
    assert counts == {"completed": 2857, "censored": 658, "missing": 164, "impossible": 1}
    left_out = seattle.value("SELECT sum(count) FROM meta.exclusions WHERE spec = 'main'")
    assert 2857 + 658 + 164 + left_out == 4166
    assert "impossible order" in seattle.report()


def test_seattle_medians_match_pandas_and_statsmodels(seattle):
    dates = ["AppliedDate", "CompletedDate"]
    rows = pd.read_csv(DATA / "seattle" / "permits.csv", parse_dates=dates).dropna(
        subset="Latitude"
    )
    over = ["Completed", "Closed", "Canceled", "Expired", "Withdrawn"]
    rows = rows[rows.CompletedDate.notna() | ~rows.StatusCurrent.isin(over)]
    days = (rows.CompletedDate.fillna(rows.CompletedDate.max()) - rows.AppliedDate).dt.days
    quarters, ended = days[days > 0] / 91.3125, rows.CompletedDate.notna()[days > 0]
    raw, censored = (
        seattle.estimate("development", term).estimate
        for term in ("median_quarters", "kaplan_meier_median_quarters")
    )
    assert raw == pytest.approx(quarters[ended].median())
    assert censored == pytest.approx(SurvfuncRight(quarters, ended).quantile(0.5))
    tracts = (
        "SELECT count(quarters), count(*) FILTER (completed >= 10) FROM region_development_times"
    )
    assert seattle.rows(tracts) == [(77, 77)]


@pytest.mark.parametrize(
    ("term", "value", "last_digit"),
    [
        ("price_rho", 0.871, 1e-3),
        ("price_sigma", 0.0405, 1e-4),
        ("wage_rho", 0.836, 1e-3),
        ("wage_sigma", 0.0175, 1e-4),
        ("share_off_plan", 0.001, 1e-3),
    ],
)
def test_processes_match_an_independent_fit(counties, term, value, last_digit):
    assert counties.estimate("elasticities", term).estimate == pytest.approx(value, abs=last_digit)


@pytest.mark.parametrize(("first", "last"), [(2002, 2006), (2006, 2009), (2012, 2017)])
def test_price_regressions_match_statsmodels(counties, first, last):
    folder = DATA / "united-states"
    hpi = pd.read_csv(folder / "HPI_AT_BDL_county.csv", na_values=".")
    hpi = np.log(hpi.pivot(index="FIPS code", columns="Year", values="HPI"))
    rows = pd.read_csv(folder / "saiz_by_county.csv", index_col="fips")
    rows = rows.assign(
        growth=hpi[last] - hpi[first], sand=(rows.index // 1000).isin([4, 6, 12, 32])
    )
    rows = rows.dropna()
    floored = rows.elasticity.clip(lower=0.3852 / 0.6148)
    model = smf.ols("growth ~ z + sand", rows.assign(z=floored / floored.std()))
    theirs = model.fit(cov_type="cluster", cov_kwds={"groups": pd.factorize(rows.elasticity)[0]})
    ours = counties.estimate("elasticities", "long_run_price_coefficient", f"{first}-{last}")
    assert (ours.estimate, ours.std_error) == pytest.approx((theirs.params.z, theirs.bse.z))
    assert ours.n_obs == len(rows)
    term = "long_run_relative_price_coefficient"
    relative = counties.estimate("elasticities", term, f"{first}-{last}").estimate
    assert relative == pytest.approx(theirs.params.z / rows.growth.mean())
    assert relative < 0


def test_the_county_report_says_what_is_assumed_and_out_of_reach(counties):
    page = counties.report()
    assert "is assumed, not measured, for 868 region(s)" in page
    assert "theta is not calibrated" in page
