"""The land-use method, from a study file."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

from storage.common.errors import LotlineError
from tests.support import DATA, Project

SCENARIOS = ["baseline", "mixed_use", "mixed_use_zoning", "zoning"]

TABLES = """
name = "town"
[sources.areas]
kind = "table"
path = "areas.csv"
[sources.times]
kind = "commutes"
path = "times.csv"
[analyses.town]
method = "land_use"
travel_times = "times"
periods = 2
vary_assumptions = false
"""


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    project, truths = Project.demo(tmp_path_factory.mktemp("demo"), "land_use")
    project.edit("study.toml", "sensitivity =", "vary_assumptions = false\nsensitivity =")
    project.refresh(only=["future"])
    return project, truths


@pytest.fixture
def town(project):
    """Three areas with no geometry."""
    project.write(
        "areas.csv",
        """\
        id,households,jobs,land_km2,rent_multi_high,allowed_multi_high
        01,4000,9000,9,300,1
        02,5000,2000,20,,1
        03,3000,1000,40,220,0
        """,
    )
    times = [f"{i},{j},{5 + 10 * (j - i)}" for i in (1, 2, 3) for j in range(i, 4)]
    project.write("times.csv", "\n".join(["origin,destination,minutes", *times, "9,1,5"]))
    return project


def failure(project, study):
    try:
        summary = project.refresh(study)
    except LotlineError as error:
        return str(error)
    return "\n".join(step.message for step in summary.steps if step.status == "failed")


def test_the_demo_runs_four_scenarios_over_five_periods(demo):
    project, truths = demo
    for truth in truths:
        if truth.value is not None:
            found = project.estimate("future", truth.term, truth.spec, period=truth.period)
            assert found.estimate == pytest.approx(truth.value, rel=1e-4)
    terms = project.frame("FROM estimates").pivot(
        index=["spec", "step"], columns="term", values="estimate"
    )
    assert list(terms.index) == [(spec, step) for spec in SCENARIOS for step in range(6)]
    assert terms.max_residual.max() < 1e-8
    assert_allclose(terms.jobs, terms.households)
    assert_allclose(terms.land_km2, terms.land_km2.iloc[0], rtol=1e-12)
    assert_allclose(terms.households["zoning"], terms.households.iloc[0] * 1.015 ** np.r_[:26:5])


def test_the_ban_holds_in_the_outer_ring_alone(demo):
    built = demo[0].frame(
        "SELECT spec, ring, building, sum(built_m2) AS m2 FROM land_use_stocks "
        "JOIN land_use_zones USING (zone) GROUP BY ALL HAVING m2 = 0 ORDER BY ALL"
    )
    assert built.drop(columns="m2").to_numpy().tolist() == [
        [spec, "outer", building]
        for spec in ("mixed_use_zoning", "zoning")
        for building in ("multi_high", "single_high")
    ]


def test_the_views_are_the_chapters_tables(demo):
    project, _ = demo
    places, stocks = (project.frame(f"FROM land_use_{name}") for name in ("places", "stocks"))
    jobs = places.groupby(["spec", "ring", "step"]).jobs.sum()
    stocks["let"] = stocks.occupancy * stocks.floorspace_m2
    sums = stocks.assign(paid=stocks.let * stocks.rent).groupby(["spec", "building", "step"])
    rent = sums.paid.sum() / sums.let.sum()

    def change(view, where):
        where += " AND spec = 'mixed_use_zoning' AND step = 5"
        return 1 + project.value(f"SELECT change FROM land_use_{view} WHERE {where}")

    here, flats = "mixed_use_zoning", "measure = 'rent' AND building = 'multi_high'"
    assert change("by_ring", "measure = 'jobs' AND ring = 'outer'") == pytest.approx(
        jobs[here, "outer", 5] / jobs["mixed_use", "outer", 5]
    )
    last = rent[here, "multi_high", 5]
    assert change("housing", flats) == pytest.approx(last / rent[here, "multi_high", 4])
    assert change("housing_pairs", flats) == pytest.approx(
        last / rent["mixed_use", "multi_high", 5]
    )


def test_industries_and_skills_account_for_every_job_and_wage(demo):
    project, keys = demo[0], ["spec", "step", "zone"]
    places = project.frame("FROM land_use_places").set_index(keys).sort_index()
    industries, wages = (project.frame(f"FROM land_use_{n}") for n in ("industries", "wages"))
    by_industry, by_skill = (
        rows.assign(pay=rows.jobs * rows.wage).groupby(keys)[["jobs", "pay"]].sum()
        for rows in (industries, wages)
    )
    assert_allclose(by_industry, by_skill)
    assert_allclose(by_industry.jobs, places.jobs)
    base = industries[(industries.step == 0) & (industries.spec == "baseline")]
    assert_allclose(base.price, 1)
    census, jobs = (
        pd.read_csv(project.folder / "tract-counts.csv"),
        base.groupby("industry").jobs.sum(),
    )
    assert jobs.retail / jobs.business == pytest.approx(
        census.jobs_retail.sum() / census.jobs_business.sum(), rel=0.03
    )
    km2 = project.frame("FROM land_use_zones").set_index("zone").area_km2
    assert_allclose(places.jobs_per_km2.mul(km2, level="zone"), places.jobs)


def test_sensitivity_runs_are_the_runs_with_that_parameter(town):
    study = TABLES + "scenarios.jams.time_factor = 1.5\n"
    town.refresh(study + "sensitivity = { moving_cost = [8], diffusion_decay = [0] }")
    varied = dict(town.rows("SELECT DISTINCT parameter, welfare FROM land_use_sensitivity"))
    assert varied["diffusion_decay"] > varied[None] != varied["moving_cost"]
    town.refresh(study + "parameters.moving_cost = 8")
    welfare = town.estimate("town", "welfare", "jams", step=2).estimate
    assert varied["moving_cost"] == pytest.approx(welfare, rel=1e-9)


def housing(project, spec):
    query = "SELECT estimate FROM estimates WHERE term = 'housing_m2' AND spec = ? ORDER BY step"
    return project.frame(query, spec).estimate.to_numpy()


def test_a_forecast_has_the_range_that_reruns_give(town):
    scenarios = "scenarios = { usual = {}, ban.ban = { types = 'multi_high', zones = '01' } }\n"
    done = town.refresh(TABLES.replace("vary_assumptions = false\n", scenarios))
    usual, ban = town.frame("FROM forecasts").itertuples()
    assert done.forecasts == {"town": {"usual": usual.answer, "ban": ban.answer}}
    assert ban.scenario == "A ban on new 'multi_high' in zone '01'"
    assert usual.added == pytest.approx(housing(town, "usual")[-1] - housing(town, "usual")[0])
    assert ban.added == pytest.approx(housing(town, "ban")[-1] - housing(town, "usual")[-1])
    assert ban.low < ban.added < ban.high < 0
    assert usual.main_assumption == "building_rate"
    runs = town.frame("FROM forecast_runs WHERE spec = 'ban'").set_index("setting")
    assert runs.floorspace.nunique() == 9
    town.refresh(TABLES + scenarios + "parameters.building_rate = 0.03")
    rerun = town.value("SELECT change FROM forecasts WHERE spec = 'ban'")
    assert runs.floorspace["`building_rate` at 0.03"] == pytest.approx(rerun, rel=1e-3)


def test_a_region_that_does_not_grow_builds_little_unless_it_is_told_to(town):
    study = TABLES.replace("periods = 2", "periods = 3") + "growth = 0\nscenarios.a = {}\n"
    town.refresh(study)
    assert housing(town, "a")[-1] / housing(town, "a")[0] == pytest.approx(1, abs=0.02)
    assert "Set `parameters.building_rate`" not in town.notes()
    town.refresh(study + "parameters.building_rate = 0.02")
    assert housing(town, "a")[-1] / housing(town, "a")[0] > 1.08
    assert "Set `parameters.building_rate`" in town.notes()


def test_the_report_lists_every_input(demo):
    project, _ = demo
    page = project.report()
    for (name,) in project.rows("SELECT input FROM land_use_inputs"):
        assert name in page
    for caption in (
        "Sensitivity",
        "Household density by year",
        "Job density by year",
        "Industries in",
    ):
        assert caption in page
    assert project.rows("SELECT spec FROM land_use_pairs WHERE NOT same_tastes") == [("mixed_use",)]


def test_tables_alone_are_enough_and_scenarios_change_what_they_name(town):
    town.write("rail.csv", "origin,destination,minutes\n01,03,8\n")
    study = TABLES.replace(
        "[analyses", '[sources.rail]\nkind="commutes"\npath="rail.csv"\n[analyses'
    )
    town.refresh(
        study
        + """
        [analyses.town.scenarios]
        usual = {}
        rail = { travel_times = "rail" }
        jams = { time_factor = 1.5 }
        upzone = { allow = { types = "multi_high", zones = "03" } }
        park = { amenities = { zones = "02", change = [0, 0.1], households = "starter" } }
        restless = { moving_cost = 0 }
        ageing = { growth = 0, population = { downsizing = [1.5, 2] } }
        """
    )
    last = town.frame("FROM land_use_places WHERE step = 2").set_index(["spec", "zone"])
    assert last.households["rail", "03"] > last.households["usual", "03"]
    homes = (
        town.frame("FROM land_use_places WHERE zone = '02'").set_index(["spec", "step"]).households
    )
    assert homes["park", 1] == pytest.approx(homes["usual", 1])
    assert homes["park", 2] > 1.01 * homes["usual", 2]
    assert town.rows("SELECT spec FROM land_use_pairs WHERE NOT same_tastes") == [("restless",)]
    assert town.estimate("town", "supply_elasticity", "usual").estimate == pytest.approx(
        5, rel=1e-4
    )
    assert town.estimate("town", "households", "ageing", step=2).estimate == pytest.approx(13_800)
    jams, usual = (town.estimate("town", "welfare", s, step=2).estimate for s in ("jams", "usual"))
    assert jams < usual
    flats = town.frame("FROM land_use_stocks WHERE zone = '03' AND building = 'multi_high'")
    assert list(flats.spec[flats.built_m2 > 0].unique()) == ["upzone"]
    assert_allclose(flats.rent[flats.step == 0], 220)
    assert town.rows("SELECT count FROM meta.exclusions") == [(1,)]
    assert "Land use under each scenario" in town.report()


def test_parcels_and_commutes_give_the_base_year(project):
    def layer(name, shapes, **columns):
        shapes = shapely.transform(shapes, lambda xy: xy + np.array([5e5, 5e6]))
        gpd.GeoDataFrame(columns, geometry=shapes, crs=32610).to_parquet(project.folder / name)

    layer("areas.parquet", shapely.box([0, 2000], 0, [2000, 4000], 2000), id=["west", "east"])
    left = np.r_[:4400:400]
    uses = ["house", "shop", "vacant", "open", "quarry"] * 2 + ["house"]
    floors = [3e5, 1e5, 0, 0, 0, 2e5, None, 0, 0, 0, 1]
    lots = shapely.box(left, 0, left + 400, 1000)
    layer("parcels.parquet", lots, id=left, use=uses, floorspace_m2=floors)
    flows = (
        "origin,destination,workers\nwest,west,1500\nwest,east,500\neast,west,900\neast,east,600"
    )
    project.write("commutes.csv", flows)
    project.refresh(
        """
        name = "town"
        sources.areas.path = "areas.parquet"
        sources.parcels.path = "parcels.parquet"
        sources.commutes.path = "commutes.csv"
        [analyses.town]
        method = "land_use"
        parcels = "parcels"
        commutes = "commutes"
        periods = 1
        scenarios.usual = {}
        household_types.everyone = {}
        building_types.house = { use = "homes", housing = true, far = 0.3 }
        building_types.shop = { use = "work", housing = false, far = 0.2 }
        """
    )
    places = project.frame("FROM land_use_places WHERE step = 0 ORDER BY zone DESC")
    expected = [[2000, 2400, 0.8, 0.4], [1500, 1100, 0.8, 0.4]]
    assert_allclose(places[["households", "jobs", "built_km2", "vacant_km2"]], expected, rtol=1e-6)
    stocks = project.frame("FROM land_use_stocks WHERE step = 0 ORDER BY zone DESC, building")
    assert_allclose(stocks.floorspace_m2, [3e5, 1e5, 2e5, 0.2 * 4e5], rtol=1e-6)
    assert dict(project.rows("SELECT reason, count FROM meta.exclusions")) == {
        "parcels in no area": 1,
        "parcels of another use": 2,
    }
    assert "Floorspace of parcels that state none" in project.report()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("scenarios.boom.growth = 0.9", "Scenario 'boom': period 2: The housing market cannot"),
        ("scenarios.a.ban.types = 'multi_hi'", "Did you mean 'multi_high'"),
        (
            "scenarios.a.ban = { types = 'multi_high', rings = 'edge' }",
            "'edge', which is not a ring",
        ),
        ("scenarios.a.amenities.change = [1, 2, 3]", "`change` has 3 values"),
        ("scenarios.a.against = 'b'", "'b', which is not a scenario"),
        ("population = [1.1]", "one for each of the 2 periods"),
        ("sensitivity.moving_cost = [-1]", "`moving_cost` is -1"),
        ("group_into = 2", "`group_into` needs polygons"),
        ("industries.retail = {}", "exactly one whose `role` is 'construction'"),
    ],
)
def test_mistakes_are_named(town, keys, message):
    assert message in failure(town, TABLES + keys)


def test_misnamed_columns_and_an_odd_elasticity_are_not_passed_over(town):
    town.edit("areas.csv", "rent_multi_high", "rent_multi_hi")
    town.refresh(TABLES + "scenarios.a = {}\nparameters.building_response = 1e-4")
    assert "outside the usual 1 to 15. Set `supply_elasticity`" in town.notes()
    assert "`rent_multi_hi` is not used. Did you mean `rent_multi_high`?" in town.notes()
    town.edit("areas.csv", "rent_multi_hi", "jobs_retail")
    assert "have 'jobs_retail' but not 'jobs_agriculture'" in failure(town, None)


def test_wholesale_demolition_is_doubted(town):
    keys = "scenarios.bust.population = [0.6, 0.6]\n"
    town.refresh(TABLES + keys + "parameters = { building_response = 0.003, foresight = 0 }")
    assert "They may be overreacting to rents" in town.notes()


@pytest.mark.realdata
def test_austin(tmp_path):
    project = Project.example("austin", tmp_path)
    project.edit("study.toml", "sensitivity =", "vary_assumptions = false\n# sensitivity =")
    project.refresh()
    zones = project.frame("FROM land_use_zones")
    assert zones.ring.value_counts().to_dict() == {"core": 12, "inner": 16, "outer": 10}
    assert (shapely.get_num_geometries(shapely.buffer(zones.geometry, 1)) == 1).all()

    census = pd.read_csv(DATA / "austin" / "zone_data.csv", dtype={"GEOID": str})
    census = census[census.GEOID.str.startswith("48453")]
    members = project.frame("SELECT area AS GEOID, zone FROM land_use_members")
    counted = census.merge(members).groupby("zone")[["hh_totalE", "total_emp"]].sum()
    base = project.frame("FROM land_use_places WHERE step = 0 AND spec = 'zoning' ORDER BY zone")
    assert_allclose(base.households, counted.hh_totalE, rtol=1e-8)
    assert_allclose(base.jobs / base.jobs.sum(), counted.total_emp / census.total_emp.sum())
    residuals = project.frame("FROM estimates WHERE term = 'max_residual'")
    assert len(residuals) == 24
    assert residuals.estimate.max() < 1e-8
    assert project.value(
        "SELECT is_assumed FROM land_use_inputs WHERE input = 'Households by skill'"
    )
