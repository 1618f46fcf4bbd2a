"""What a forecast of the city model says, and whether its range holds what a rerun gives."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lotline
from lotline.city import City, Line, Parameters, invert, straight_line_times
from lotline.cli.running import answers
from tests.support import Project

CENTRES = np.column_stack([[0, 2, 6, 14, 30], np.zeros(5)])
PLACES = {
    "residents": [4000] * 5,
    "jobs": [9000, 5000, 3000, 2000, 1000],
    "land_km2": [1, 4, 16, 64, 256],
    "residential_price": [1300, 1200, 1100, 1000, 900],
}
MEASURED = [0.2, 0.3, 0.5, 0.7, 0.9]
CORE = np.array([1.5, 1, 1, 1, 1])
STUDY = """
name = "t"
crs = "EPSG:32619"
sources.locations = { path = "places.csv", crs = "EPSG:32619" }
sources.stations = { kind = "features", path = "places.csv", crs = "EPSG:32619" }
analyses.travel_times = { method = "travel_times", areas = "locations", speed_kmh = 30 }
[analyses.inferred]
method = "city_model"
supply_elasticity = "0.5"
scenarios.core.limits = { factor = 1.5, where = "id = 'p0'" }
scenarios.rail.transit = { speed_kmh = 60, wait_minutes = 5, access_kmh = 20, egress_kmh = 20 }
scenarios.parks.amenity = 1.02
[analyses.measured]
method = "city_model"
supply_elasticity = "elasticity"
vary_assumptions = false
scenarios.core.limits = { factor = 1.5, where = "id = 'p0'" }
"""


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("answers"))
    where = {"id": [f"p{n}" for n in range(5)], "x": 3e5 + 1000 * CENTRES[:, 0], "y": 4.6e6}
    places = pd.DataFrame(where | PLACES | {"elasticity": MEASURED})
    places.to_csv(project.folder / "places.csv", index=False)
    project.refresh(STUDY)
    return project


def fitted(kmh=30, elasticity=0.5, **parameters):
    minutes = straight_line_times(CENTRES, PLACES["land_km2"], kmh).minutes
    city = City.of(**PLACES, minutes=minutes)
    return invert(city, Parameters(**parameters), supply_elasticity=elasticity)


def added(model, **keys):
    upzoned = model.scenario(limit=CORE * model.fundamentals.limit, **keys)
    return upzoned.floorspace.sum() / model.baseline.floorspace.sum() - 1


def forecast(project, analysis, spec):
    return project.frame("FROM forecasts WHERE analysis = ? AND spec = ?", analysis, spec).iloc[0]


def runs(project, analysis, spec):
    return project.frame("FROM forecast_runs WHERE analysis = ? AND spec = ?", analysis, spec)


def test_a_forecast_states_its_scenario_its_floorspace_and_its_range(solved):
    core, varied = forecast(solved, "inferred", "core"), runs(solved, "inferred", "core")
    assert core.scenario == "Raising the limits of 1 of the 5 locations by 50%"
    assert (core.change, core.added / 100) == pytest.approx((added(fitted()),) * 2)
    assert (core.low, core.high) == pytest.approx(100 * varied.floorspace.agg(["min", "max"]))
    assert core.low < core.added < core.high
    assert not core.is_compared
    assert f"floorspace rises by {added(fitted(), open=True):.1%}" in core.answer
    by_gamma = varied[varied.assumption == "gamma"]
    assert_allclose(by_gamma.floorspace, [added(fitted(gamma=g)) for g in by_gamma.value])
    assert set(varied.assumption.dropna()) == {
        "supply_elasticity", "supply_pattern", "road_speed", "spillovers",
        "gamma", "alpha", "eta", "epsilon", "kappa",
    }  # fmt: skip


def test_the_range_of_a_line_covers_other_road_speeds(solved):
    line = Line(stations_km=CENTRES, speed_kmh=60, wait_minutes=5, access_kmh=20, egress_kmh=20)

    def gain(kmh):
        model = fitted(kmh)
        served = line.added_to(model.fundamentals.network, CENTRES, PLACES["land_km2"])
        return model.scenario(network=served).welfare / model.baseline.welfare - 1

    welfare = runs(solved, "inferred", "rail").set_index("setting").welfare
    assert welfare["roads at 20 km/h"] == pytest.approx(gain(20))
    assert welfare["roads at 45 km/h"] == pytest.approx(gain(45), abs=1e-9)
    assert forecast(solved, "inferred", "rail").main_assumption == "road_speed"
    assert forecast(solved, "inferred", "parks").main_assumption is None


def test_only_a_scenario_that_depends_on_a_backwards_pattern_is_warned_of(solved):
    warned = solved.rows("SELECT step, spec FROM meta.notes WHERE contains(message, 'backwards')")
    assert warned == [("analysis.inferred", "core")]


def test_elasticities_by_place_are_kept_and_scaled_together(solved):
    stored = solved.frame("FROM city_fundamentals WHERE analysis = 'measured' ORDER BY area")
    assert_allclose(stored.supply_elasticity, MEASURED)
    varied = runs(solved, "measured", "core").fillna({"value": 0}).sort_values("value")
    mean = np.average(MEASURED, weights=np.add(PLACES["residents"], PLACES["jobs"]))
    scales = [1, *(varied.value[1:] / mean)]
    assert scales == pytest.approx([1, 0.5, 2], rel=0.02)
    expected = [added(fitted(elasticity=np.multiply(MEASURED, scale))) for scale in scales]
    assert_allclose(varied.floorspace, expected, rtol=1e-6)


def test_the_terminal_the_notebook_and_the_report_show_the_answer(solved):
    core = forecast(solved, "measured", "core")
    done = solved.refresh()
    assert f"measured, core: {core.answer}" in " ".join(answers(done).split())
    assert core.comparison in done._repr_html_()
    assert core.answer in lotline.result(solved.study, "measured").finding
    front, sections = solved.report().split("<main>")
    assert core.scenario in front
    assert core.comparison in front
    assert "with one assumption changed at a time" in sections
