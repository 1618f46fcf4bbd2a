"""The three methods, from a study file."""

import numpy as np
import pandas as pd
import pytest

from lotline import InputError, RefreshError
from lotline._demo.chapters import development
from lotline.supply import (
    LocalEconomy,
    MonetaryUnion,
    Region,
    horizon_elasticity,
    local_responses,
    two_region_responses,
)
from tests.support import Project

PROJECTS = """\
town,applied,issued,done,state
a,2010-01-01,2010-07-02,2011-01-01,built
a,2010-01-01,2010-07-02,2012-01-01,built
a,2010-01-01,,2013-01-01,lapsed
a,2011-01-01,2012-01-01,2016-01-01,built
a,2010-01-01,,,under way
a,2010-01-01,2010-07-02,,built
a,,,2012-01-01,built
a,2010-01-01,,,lapsed
a,2010-01-01,,2009-01-01,built
a,2010-01-01,2009-01-01,2012-01-01,built
a,2010-01-01,2013-01-01,2012-01-01,built
a,2015-06-01,,,under way
a,,,,under way
,2010-01-01,,2012-01-01,built
b,2010-01-01,,2012-01-01,built
"""
TIMES = """
method = "development_times"
permits = "projects"
region = "town"
start = "applied"
completed = "done"
"""
HOMES = """\
town,plan,applied,done,kind,units,planned
a,2009-01-01,2010-01-01,2011-01-01,house,10,10
a,2009-01-01,2010-01-01,2012-01-01,flat,100,107
a,,2010-01-01,2012-01-01,house,30,15
b,2008-01-01,,2012-01-01,house,20,
b,2008-01-01,2010-01-01,2014-01-01,flat,50,44
b,2008-01-01,2010-01-01,,flat,70,10
"""
SOURCES = '''
name = "towns"
sources.projects = { kind = "table", path = "projects.csv" }
sources.regions = { path = "regions.csv" }
sources.unpadded = { kind = "regions", path = "unpadded.csv" }
sources.in_days = { kind = "regions", path = "unpadded.csv", columns.quarters.sql = "900" }
sources.many = { kind = "regions", path = "many.csv" }
sources.hpi = { kind = "table", path = "hpi.csv" }
sources.dated = { kind = "table", query = """
    select id, index, make_date(year, 2, 1) as date from hpi
    union all select id, 1, make_date(year, 7, 1) from hpi""" }
sources.homes = { kind = "table", path = "homes.csv" }
sources.official = { kind = "table", path = "official.csv" }
sources.series = { kind = "table", path = "series.csv" }
'''
ELASTICITY, CYCLE = 'method = "supply_elasticity"\n', 'method = "housing_cycle"\n'
TWO = CYCLE + 'model = "two_region"\n'
PRICES = ELASTICITY + 'regions = "many"\nprice_index = "hpi"\n'
CALIBRATED = ELASTICITY + 'calibration = { price = "series", wage = "series", '
SOUND = {
    "times": TIMES
    + """middle = "issued"
finished = "state = 'built'"
abandoned = "state = 'lapsed'"
as_of = 2015-01-01
min_projects = 3
year_effects = "none"
measure = "kaplan_meier"
""",
    "homes": TIMES.replace("projects", "homes")
    + """min_projects = 1
year_effects = "none"
type = "kind"
official_completions = "official"
planned_units = "planned"
definitions = { planned.start = "plan", never.completed = "plan" }
""",
    "handed_on": ELASTICITY + 'regions = "times"\ngamma = 1',
    "own": ELASTICITY,
    "joined": ELASTICITY + 'quarters = "unpadded"',
    "prices": PRICES
    + 'episodes = [[2002, 2006], [1950, 1960]]\ncontrols = ["coastal"]\ngroup = "coastal"',
    "dated": PRICES.replace("hpi", "dated")
    + 'episodes = [["2002-Q1", "2006-Q1"]]\ncontrols = ["coastal"]',
    "calibrated": CALIBRATED + "threshold = 0.01, target = 0.2 }",
    "by_name": CYCLE + 'theta = "calibrated"\nids = ["01"]',
    "not_calibrated": CYCLE + 'theta = "own"\nids = ["01"]',
    "union": TWO + 'ids = ["02", "01"]\nsizes = { 01 = 3, 02 = 1 }\nshocked = "01"\nphi_pi = 2',
}
FAULTY = {
    "thin": (TIMES, "each has under 10 completed"),
    "not_a_date": (TIMES + 'middle = "state"', "`middle` must be a date"),
    "not_a_flag": (TIMES + 'finished = "state"', "`finished` must be a boolean"),
    "no_column": (TIMES + 'traits = ["storeys"]', "storeys"),
    "no_units": (TIMES + 'planned_units = "1"', "needs the homes that were built"),
    "no_years": (TIMES + 'official_completions = "series"', "needs columns `year` and `units`"),
    "too_early": (TIMES + "as_of = 2001-01-01", "No project has a duration"),
    "no_elasticity": (ELASTICITY + 'regions = "unpadded"', "no `long_run_elasticity` for '1'"),
    "days": (ELASTICITY + 'regions = "in_days"', "in quarters, not days"),
    "no_such_id": (CYCLE + 'ids = ["1"]', "has no id '1'"),
    "cobweb": (CYCLE + 'regions = "unpadded"\ngamma = 5000', "Region '4': The model has no stable"),
    "three": (TWO, "exactly two regions, and there are 3"),
    "passive": (TWO + 'ids = ["01", "02"]\nphi_pi = 0.9', "solution is not unique"),
    "sized": (TWO + 'ids = ["01", "02"]\nsizes = { 01 = 1 }', "`sizes` must give"),
    "quarterly": (PRICES + 'episodes = [["2002-Q1", "2006-Q1"]]', "index is yearly"),
    "no_index": (ELASTICITY + 'price_index = "series"\nepisodes = [[2002, 2006]]', "needs columns"),
    "gaps": (CALIBRATED + "window = [1950, 2000] }", "no positive value in '1950-Q1'"),
}


def blocks(analyses):
    return "".join(f"\n[analyses.{name}]\n{block}\n" for name, block in analyses.items())


@pytest.fixture(scope="module")
def towns(tmp_path_factory):
    """One refresh of every sound and faulty analysis; and the message of each that failed."""
    project, rng = Project(tmp_path_factory.mktemp("towns")), np.random.default_rng(0)
    project.write("projects.csv", PROJECTS)
    project.write(
        "regions.csv", "id,quarters,long_run_elasticity\n01,9.6,2\n02,0,0.3\n03,4,1\n04,,1"
    )
    project.write("homes.csv", HOMES)
    project.write("official.csv", "year,type,units\n2012,house,100\n2012,flat,400\n2013,,80\n")
    project.write("unpadded.csv", "id,quarters\n1,2\n4,6\n")

    many = pd.DataFrame({"quarters": rng.integers(2, 20, 200), "gamma": rng.uniform(0, 3, 200)})
    E = pd.Series([horizon_elasticity(Region(*row))[8] for row in many.to_numpy()])
    many = many.assign(id=[f"{n:04}" for n in many.index], coastal=E.lt(E.median()))
    growth = 0.3 - 0.05 * (E - E.mean()) / E.std() + 0.1 * many.coastal + rng.normal(0, 0.005, 200)
    ends = {2002: 100 + 0 * growth, 2006: 100 * np.exp(growth[1:])}
    hpi = pd.concat(ends, names=["year", "id"]).rename("index")
    dates = pd.date_range("1970", periods=600, freq="MS", name="month")
    series = pd.Series(np.exp(np.cumsum(rng.normal(0, 0.01, 600))), dates, name="level")
    for name, rows in (("many", many.set_index("id")), ("hpi", hpi), ("series", series)):
        rows.to_csv(project.folder / f"{name}.csv")

    with pytest.raises(RefreshError) as caught:
        project.refresh(SOURCES + blocks(SOUND | {k: block for k, (block, _) in FAULTY.items()}))
    return project, {step.name: step for step in caught.value.refresh.steps}


@pytest.mark.parametrize("name", FAULTY)
def test_a_faulty_analysis_names_its_cause(towns, name):
    step = towns[1][f"analysis.{name}"]
    assert step.is_bad_input
    assert FAULTY[name][1] in step.message


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (CYCLE + "phi_pi = 2", "unless `model` is 'two_region'"),
        (CYCLE + "persistence = 1", "`persistence` is 1"),
        (CYCLE + 'theta = "nobody"', "no analysis called 'nobody'"),
        (ELASTICITY + "alpha = 1.5", "`alpha` is 1.5"),
        (ELASTICITY + "gamma = 1\nlong_run_elasticity = 2", "not both"),
        (PRICES, "needs `episodes`"),
        (PRICES + "episodes = [[2006, 2002]]", "must end after it starts"),
        (TIMES + 'stages = ["land", "homes"]', "needs a `middle`"),
    ],
)
def test_bad_settings(project, block, message):
    with pytest.raises(InputError, match=message):
        project.refresh(SOURCES + blocks({"bad": block}))


def test_every_project_has_a_status(towns):
    assert list(towns[0].frame("FROM derived.durations_times ORDER BY row_id").status) == [
        *["completed"] * 3,
        *["open"] * 2,
        *["missing"] * 2,
        "abandoned",
        "impossible: completed on or before its start",
        "impossible: middle date before its start",
        "impossible: completed before its middle date",
        "started after `as_of`",
        "open, with no start date",
        "no region",
        "completed",
    ]
    assert towns[0].value("SELECT sum(count) FROM meta.exclusions WHERE analysis = 'times'") == 7
    stages = towns[0].rows(
        "SELECT stage, ended, open FROM development_stages WHERE analysis = 'times' ORDER BY stage"
    )
    assert stages == [("approval", 4, 1), ("building", 2, 1), ("total", 4, 2)]


def test_completions_are_counted_against_the_official_ones(towns):
    query = (
        "SELECT type, year, units, coverage FROM development_completions WHERE analysis = 'homes'"
    )
    assert towns[0].rows(f"{query} AND year IN (2012, 2013) ORDER BY ALL") == [
        ("flat", 2012, 100, 0.25),
        ("house", 2012, 50, 0.5),
        (None, 2012, 150, 0.3),
        (None, 2013, 0, 0),
    ]
    off_plan = towns[0].rows(
        "SELECT threshold, share, projects FROM development_off_plan ORDER BY 1"
    )
    assert off_plan == [(0.05, 0.75, 4), (0.1, 0.5, 4), (0.2, 0.25, 4)]


def test_another_definition_times_the_same_projects_again(towns):
    project = towns[0]
    cases = "SELECT has_main, has_other, projects FROM development_overlap ORDER BY ALL"
    assert project.rows(cases) == [(False, True, 1), (True, False, 1), (True, True, 3)]
    spread = project.frame(
        "FROM development_spread WHERE analysis = 'homes' AND measure = 'raw'"
    ).set_index("definition")
    # The towns' medians are 2 and 4 years from the application, and 2.5 and 5 from the plan.
    assert spread["mean"].to_dict() == pytest.approx({"main": 12, "planned": 15}, abs=0.02)
    assert "no project has a duration by these dates" in project.notes()


def test_the_chosen_measure_is_handed_on(towns):
    project = towns[0]
    assert project.estimate("times", "raw_quarters", "a").estimate == pytest.approx(8, abs=0.01)
    assert project.value("SELECT quarters FROM derived.regions_times") == pytest.approx(
        12, abs=0.01
    )
    used = "SELECT region, quarters, gamma FROM region_supply WHERE analysis = 'handed_on'"
    assert project.rows(used) == [("a", 12, 1)]
    assert "`gamma` = 1 is assumed" in project.notes()


def test_regions_are_rounded_floored_and_counted(towns):
    project = towns[0]
    found = project.estimate("own", "elasticity", "01", step=12).estimate
    assert found == pytest.approx(0.612498, abs=1e-6)
    assert project.estimate("own", "elasticity", "02", step=0).estimate == 0.3852 / (1 - 0.3852)
    assert project.estimate("own", "floored_regions").estimate == 1
    left_out = "SELECT reason, count FROM meta.exclusions WHERE analysis = 'own'"
    assert project.rows(left_out) == [("no time to develop", 1)]
    joined = "SELECT region, quarters FROM region_supply WHERE analysis = 'joined' ORDER BY 1"
    assert project.rows(joined) == [("01", 2), ("04", 6)]


def test_price_regression_recovers_a_planted_coefficient(towns):
    row = towns[0].estimate("prices", "price_coefficient", "2002-2006", step=8)
    assert row.estimate == pytest.approx(-0.05, abs=0.002)
    assert row.n_obs == 199
    relative = towns[0].estimate("prices", "relative_price_coefficient", "2002-2006", step=8)
    assert relative.estimate == pytest.approx(-0.05 / 0.35, abs=0.006)
    dated = towns[0].estimate("dated", "price_coefficient", "2002-Q1-2006-Q1", step=8)
    assert dated.estimate == pytest.approx(row.estimate)
    assert "only 0 region(s) have a price" in towns[0].notes()


def test_a_calibrated_theta_is_the_one_used(towns):
    project = towns[0]
    theta, calibrated, share = (
        project.estimate("calibrated", term).estimate
        for term in ("theta", "calibrated_theta", "share_off_plan")
    )
    assert theta == calibrated != 0.334
    assert share == pytest.approx(0.2)
    ours, default = (project.estimate(a, "elasticity", "01", step=0) for a in ("calibrated", "own"))
    assert (ours.estimate > default.estimate) == (theta > 0.334)


def test_a_cycle_takes_a_calibrated_theta_by_name(towns):
    theta = towns[0].estimate("calibrated", "theta").estimate
    expected = local_responses(Region.with_elasticity(10, 2), LocalEconomy(theta=theta))
    found = towns[0].estimate("by_name", "investment", "01", step=2).estimate
    assert found == pytest.approx(expected["investment"][2])
    assert "'own' did not calibrate theta, so its 0.334 is used" in towns[0].notes()
    assert "'calibrated' did not" not in towns[0].notes()


def test_sizes_and_the_shock_reach_the_right_region(towns):
    union = MonetaryUnion(phi_pi=2)
    regions = Region.with_elasticity(10, 2, union), Region(0, 0)
    expected = two_region_responses(*regions, union, first_share=0.75, exposure=(1, 0))
    for name, paths in zip(("01", "02"), expected, strict=True):
        found = towns[0].estimate("union", "price", name, step=2).estimate
        assert found == pytest.approx(paths["price"][2])
    added = towns[0].value("SELECT change FROM forecasts WHERE analysis = 'union'")
    assert added == pytest.approx(max(expected[0]["stock"], key=abs))


def test_sections_are_drawn_without_maps(towns):
    page = towns[0].report()
    assert "Allowing for the 2 that are still open" in page
    assert "price_rho" not in page
    assert "When housing demand in 01 rises" in page


def test_demo_recovers_what_was_planted(tmp_path):
    project, _ = Project.demo(tmp_path, "development")
    project.refresh(only=["elasticities", "cycle"])
    found = project.frame("FROM region_development_times").set_index("region")
    planted = pd.Series(development.QUARTERS)
    # A district's median has a standard error of 1.5 to 2%.
    assert (found.quarters / planted - 1).abs().max() < 0.05
    assert (found.raw_quarters / planted - 1).abs().max() > 0.05
    row = project.estimate("development", "trait:ln(units)")
    assert row.ci_low < development.SIZE_EFFECT < row.ci_high
    price = project.frame("FROM estimates WHERE term = 'price' AND step = 0").set_index("spec")
    assert (price.estimate.idxmax(), price.estimate.idxmin()) == ("Harbour", "Farside")
    curves = project.frame("FROM development_densities WHERE definition = 'from_first_plan'")
    assert np.trapezoid(curves.main, curves.quarters) == pytest.approx(1, abs=0.02)
    page = project.report()
    assert "Across 8 regions" in page
    assert "The distribution of elasticities" in page
