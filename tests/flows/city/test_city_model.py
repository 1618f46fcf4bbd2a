import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import lotline
from lotline.city import City, Parameters, invert
from tests.support import Project

IDS = ["01", "02", "03", "04"]
X = np.array([0, 1000, 2000, 3000])
KM = np.abs(np.subtract.outer(X, X)) / 1000
MINUTES = 2 + KM * [[4], [6], [3], [5]]
PLACES = {
    "residents": [100, 300, 0, 200],
    "jobs": [700, 200, 300, 0],
    "land_km2": [1, 1, 0.8, 0.5],
    "residential_price": [12, 9, 10, 7],
    "wage": [50, 45, 48, np.nan],
}
STUDY = """
name = "t"
crs = "EPSG:32610"
[sources.locations]
path = "places.csv"
crs = "EPSG:32610"
[sources.travel_times]
kind = "commutes"
path = "times.csv"
[analyses.m]
method = "city_model"
"""
POLICIES = """
[sources.rail]
kind = "commutes"
path = "rail.csv"
matrix = { rows = "destination", values = "minutes" }
[sources.old]
kind = "zones"
path = "zones.csv"
crs = "EPSG:32610"
columns = { far = "old_far" }
[sources.new]
kind = "zones"
path = "zones.csv"
crs = "EPSG:32610"
columns = { far = "new_far" }
[policies.rezoning]
zones_before = "old"
zones_after = "new"
[policies.corridor]
zones = "new"
treated = "far = 3"
[sources.core]
kind = "zones"
path = "core.csv"
crs = "EPSG:32610"
[policies.sliver]
zones_before = "old"
zones_after = "core"
"""
SCENARIOS = """
lambda = 0.03
utilisation = 0.4
sensitivity = [0.4, 0.8]
vary_assumptions = false
[analyses.m.scenarios]
same = {}
like = { limits = { like = 1, where = "residents < 250" } }
double = { limits = 2, open = true }
formula = { limits = { factor = "1 + jobs / 100", where = "id <> '01'" }, time_factor = 0.9 }
far = { limits = { policy = "rezoning" } }
treated = { limits = { policy = "corridor", factor = 2 } }
sliver = { limits = { policy = "sliver" } }
fast = { speed_kmh = 30 }
rail = { travel_times = "rail" }
"""


def strips(left, right):
    return shapely.to_wkt(shapely.box(500_000 + left, 4e6, 500_000 + right, 4e6 + 1000))


def write_city(project, more=""):
    places = pd.DataFrame({"id": IDS, **PLACES, "wkt": strips(X, X + 1000)})
    places[::-1].to_csv(project.folder / "places.csv", index=False)
    times = pd.DataFrame(MINUTES, [1, 2, 3, 4], [1, 2, 3, 4]).stack().rename("minutes")
    times.rename_axis(["origin", "destination"]).to_csv(project.folder / "times.csv")
    project.write("study.toml", STUDY + more)


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("city"))
    write_city(project, SCENARIOS + POLICIES)
    pd.DataFrame(np.sqrt(MINUTES).T, IDS, IDS).to_csv(project.folder / "rail.csv", index_label="j")
    edges = np.array([0, 1500, 3000, 4000])
    zones = {"old_far": [1, 2, 0], "new_far": [3, 2, 1], "wkt": strips(edges[:-1], edges[1:])}
    pd.DataFrame(zones).to_csv(project.folder / "zones.csv", index=False)
    project.write("core.csv", f'far,wkt\n3,"{strips(0, 1010)}"')
    project.refresh()
    return project


@pytest.fixture(scope="module")
def model():
    city = City.of(**PLACES, minutes=MINUTES, km=KM, ids=IDS)
    return invert(city, Parameters(lambda_=0.03), 0.4)


def changes(model):
    limit, network = model.fundamentals.limit, model.fundamentals.network
    return {
        "baseline": {},
        "same": {},
        # Before residents are scaled, only the second place has 250.
        "like": {"limit": model.limits_like("01", [1, 0, 1, 1])},
        "double": {"limit": 2 * limit, "open": True},
        "formula": {"limit": limit * [1, 3, 4, 1], "network": network.with_minutes(0.9 * MINUTES)},
        "far": {"limit": limit * [3, 2.5 / 1.5, 1, 1]},
        "treated": {"limit": limit * [2, 1.5, 1, 1]},
        "sliver": {"limit": limit * [3, 1.02, 1, 1]},
        "fast": {"network": network.with_minutes(2 * KM)},
        "rail": {"network": network.with_minutes(np.sqrt(MINUTES))},
    }


def test_every_kind_of_scenario_matches_the_arrays(solved, model):
    for spec, change in changes(model).items():
        expected = model.scenario(**change)
        terms = dict(solved.rows("SELECT term, estimate FROM estimates WHERE spec = ?", spec))
        for term, value in model.summary(expected).items():
            assert terms[term] == pytest.approx(value, rel=1e-8, abs=1e-9), (spec, term)
        places = solved.frame("FROM city_places WHERE spec = ? ORDER BY area", spec)
        assert_allclose(places.residents, expected.residents, rtol=1e-8)
        assert_allclose(places.jobs_ratio[:3], expected.jobs[:3] / PLACES["jobs"][:3], rtol=1e-8)
        assert list(shapely.area(places.geometry)) == pytest.approx([1e6] * 4)


def test_sensitivity_to_utilisation(solved, model):
    looser = model.at_utilisation(0.8)
    expected = looser.scenario(**changes(looser)["like"]).welfare
    found = solved.estimate("m", "welfare", "like, utilisation=0.8").estimate
    assert found == pytest.approx(expected)
    assert solved.value("SELECT count(DISTINCT spec) FROM estimates") == 1 + 2 * 9
    assert solved.value("SELECT min(utilisation) FROM city_fundamentals") == pytest.approx(0.4)


def test_view_and_notes(solved):
    view = solved.frame("FROM city_scenarios").set_index("scenario")
    assert view.welfare.double == pytest.approx(100)
    assert view.employment.double > 110
    gains = view.filter(like="output_gain").sum(axis=1)
    assert_allclose(gains, view.output_per_worker - 100, atol=1e-9)
    for note in ("scaled by 2", "several equilibria", "allows no homes in '04'"):
        assert note in solved.notes()
    assert "cover only part of '02'" in solved.notes()
    assert view.residential_price_index.like < 100
    led = {term for (term,) in solved.rows("SELECT term FROM headlines WHERE spec = 'like'")}
    assert led >= {"residential_price_index", "mean_residential_price"}


@pytest.mark.parametrize(
    ("industry", "expected", "warns"),
    [
        (1, 1.01, False),
        (0.5, (0.02 + 0.495) / (0.01 + 0.495), False),
        # With no ratio, industry holds the jobs' share of the limit: 700 of 800 people.
        (np.nan, 1 + 1 / 8, True),
        (0, 1 + 1 / 8, True),
    ],
)
def test_upzoning_a_sliver_of_housing_leaves_the_rest_of_the_limit(
    project, industry, expected, warns
):
    policies = POLICIES.split("[policies.corridor]")[0].split("[sources.old]")[1]
    scenario = "sensitivity = []\nscenarios.up.limits.policy = 'rezoning'\n"
    write_city(project, f"{scenario}[sources.old]{policies}residential = \"zone = 'R'\"")
    zones = {"zone": ["R", "I"], "old_far": [1, industry], "new_far": [2, industry]}
    zones["wkt"] = strips(np.array([0, 10]), np.array([10, 1000]))
    pd.DataFrame(zones).to_csv(project.folder / "zones.csv", index=False)
    project.refresh()
    ratio = "SELECT floorspace_limit_ratio FROM city_places WHERE spec = 'up' AND area = '01'"
    assert project.value(ratio) == pytest.approx(expected)
    assert ("taken to hold workplaces" in project.notes()) == warns


def test_ids_that_match_at_one_end_only_are_named(project):
    write_city(project)
    times = pd.read_csv(project.folder / "times.csv")
    times["destination"] = "minutes" + times.destination.astype(str)
    times.to_csv(project.folder / "times.csv", index=False)
    with pytest.raises(lotline.InputError, match=r"`destination`.*It has 'minutes1'"):
        lotline.check(project.study)


def test_the_whole_analysis_may_be_open_and_its_places_points(project):
    write_city(project, "open = true\nscenarios = { a.limits = 2, b = {limits = 2, open = false} }")
    places = pd.DataFrame({"id": IDS, **PLACES, "x": 500_000 + X, "y": 4e6}).drop(columns="wage")
    places.to_csv(project.folder / "places.csv", index=False)
    project.refresh()
    view = project.frame("FROM city_scenarios").set_index("scenario")
    assert (view.welfare.a, view.employment.b) == pytest.approx((100, 100))
    assert min(view.employment.a, view.welfare.b) > 101
    assert view.mean_commute_km.baseline > 0
    assert "inferred" in project.notes()
    page = project.report()
    for text in (
        "Raising the limits of every location by 100% in an open city adds",
        "A closed city would change the answer",
        "How tight",
        "Change in jobs under",
    ):
        assert text in page


def test_a_scenario_that_does_not_converge_stores_nothing(project):
    write_city(project, "max_iterations = 12\nchi = 0.1\nscenarios.big.limits.factor = 'jobs + 1'")
    with pytest.raises(lotline.RefreshError, match="Scenario 'big': No equilibrium"):
        project.refresh()
    assert not project.rows("FROM estimates")


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("times.csv", "2,3,8.0\n", "", "missing for 1 pair.*'02 to 03'"),
        ("times.csv", "2,3,8.0", "2,3,-8", "negative.*'02 to 03'"),
        ("times.csv", "2,3,8.0", "2,3,8\n2,3,9", "several rows.*'02 to 03'"),
        ("places.csv", "\n03,", "\n33,", "location.*'33'. It has '3'"),
        ("places.csv", "1.0,9,", "1.0,0,", "`residential_price` is zero or negative in '02'"),
        ("places.csv", "1.0,9,", "1.0,,", "`residential_price` is missing.* in '02'"),
    ],
)
def test_bad_data_name_the_places(project, file, old, new, message):
    write_city(project)
    project.edit(file, old, new)
    with pytest.raises(lotline.InputError, match=message):
        lotline.check(project.study)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("alpha = 1.2", "`alpha` is 1.2. Give a number"),
        ("lamda = 0.1", "Did you mean 'lambda'"),
        ("kappa = 'estimate'", "Name them in `commutes`"),
        ("sensitivity = [1.2]", "in `sensitivity`: `utilisation` is 1.2"),
        ("supply_elasticity = 'jobs / 100'", "out of range in '01', '03', '04'"),
        ("supply_elasticity = 'job'", "`supply_elasticity` failed"),
        ("supply_elasticity = 'jobs'\nsensitivity = [3]", "in `sensitivity`"),
        ("scenarios.s.amenity.where = 'true'", "give a `factor`"),
        ("scenarios.baseline = {}", "another name"),
        ("scenarios.s.limits = { like = '01', factor = 2 }", "either `like`"),
        ("scenarios.s = { speed_kmh = 50, travel_times = 'x' }", "Give one"),
        ("scenarios.s.limits.like = '09'", "Scenario 's': No place has the id '09'"),
        ("scenarios.s.limits = { factor = 2, where = 'jobs < 0' }", "selects no location"),
        ("scenarios.s.limits = { factor = 2, where = 'job > 0' }", "`limits.where` failed"),
        ("scenarios.s.limits.factor = 'jobs'", "`limits.factor` is .* in '04'"),
        ("locations = { areas = 'locations' }", "locations.prices: this key is required"),
    ],
)
def test_bad_settings(project, keys, message):
    write_city(project, keys)
    with pytest.raises(lotline.InputError, match=message):
        lotline.check(project.study)
