"""`homes_forecast` in a study, on the small town, whose areas are 100 hectares each."""

import numpy as np
import pandas as pd
import pytest

import lotline
from tests.support import Project
from tests.town import ANALYSIS, POLICY, SOURCES, add_boom, box, write_layer

FOUR_HOMES = """
[analyses.four_homes]
method = "homes_forecast"
zones = "zones"
treated = "zone = 'house'"
capacity = 4
"""
MORE = """
[sources.proposed]
kind = "zones"
path = "proposed.csv"
crs = "EPSG:32610"

[sources.rules]
kind = "table"
path = "rules.csv"

[sources.station]
kind = "features"
path = "station.csv"
crs = "EPSG:32610"

[policies.proposal]
zones_before = "zones"
zones_after = "proposed"
rules = "rules"
lot_m2 = 500

[policies.transit]
near = "station"
within_m = 400

[analyses]
zonings = { method = "homes_forecast", policy = "proposal", years = 7 }
formula = { method = "homes_forecast", policy = "transit", zones = "zones", capacity = "if(zone = 'house', 3, 1)" }
"""  # noqa: E501


def test_each_way_of_writing_a_rezoning(town):
    # The proposal maps only the land that changes, and maps some of it twice.
    write_layer(town, "proposed.csv", box(500, 0, np.array([1000, 800]), 1000), zone="fourplex")
    write_layer(town, "station.csv", [box(2500, 500, 2500, 500).centroid], id=["s"])
    town.write("rules.csv", "zone,homes_per_lot\nhouse,1\nfourplex,4\nterrace,3\nflats,8\n")
    town.refresh(SOURCES + MORE + FOUR_HOMES)

    land = town.frame(
        "SELECT analysis, sum(hectares) AS whole, sum(rezoned_hectares) AS rezoned, "
        "sum(past_units) AS past FROM homes_by_area GROUP BY ALL"
    ).set_index("analysis")
    assert land.whole.to_numpy() == pytest.approx(800)
    assert land.past.to_numpy() == pytest.approx(
        town.value("SELECT sum(units) FROM source.permits")
    )
    rezoned = {"four_homes": 400, "zonings": 50, "formula": np.pi * 16 / 2}
    assert land.rezoned.to_dict() == pytest.approx(rezoned, rel=0.02)
    changes = town.rows("SELECT analysis, estimate FROM headlines WHERE term = 'change'")
    expected = {"four_homes": 4**0.8 - 1, "zonings": 4**0.8 - 1, "formula": 3**0.8 - 1}
    assert dict(changes) == pytest.approx(expected)
    assert "not a validated prediction" in lotline.result(town.study, "zonings").finding


def test_a_verdict_and_a_time_to_build_feed_the_forecast(town):
    add_boom(town)
    rows = pd.read_csv(town.folder / "permits.csv", parse_dates=["date"])
    rows["completed"] = rows.date + pd.Timedelta(days=700)
    rows.to_csv(town.folder / "permits.csv", index=False)
    blocks = """
        [analyses.times]
        method = "development_times"

        [analyses.next]
        method = "homes_forecast"
        treated = "zone = 'house'"
        capacity = 2
        window = [2016, 2018]
        measured = "supply"
        development = "times"
        """
    with pytest.raises(lotline.InputError, match="Add `measured_capacity`"):
        town.refresh(SOURCES + POLICY + ANALYSIS + blocks)
    town.refresh(SOURCES + POLICY + ANALYSIS + blocks + "measured_capacity = 3")

    change = town.value("SELECT estimate FROM verdicts")
    assert 3 ** town.estimate("next", "measured_elasticity").estimate == pytest.approx(1 + change)
    totals = dict(town.rows("SELECT term, estimate FROM estimates WHERE step IS NULL"))
    assert totals["extra_completed"] / totals["extra_units"] == pytest.approx(0.81, abs=0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('policy = "plan"', "raises no limit. Add `capacity`"),
        ("capacity = 1", "raises no limit"),
        ("treated = \"zone = 'huose'\"\ncapacity = 2", "raises no limit on any land"),
        (
            "capacity = \"if(zone = 'house', NULL, 2)\"",
            "no number on some treated land, in 'house'",
        ),
        ("capacity = 2\nwindow = [2017, 2018]", "too short to backtest"),
    ],
)
def test_check_explains_what_cannot_be_forecast(town, keys, message):
    town.write("study.toml", f'{SOURCES}{POLICY}[analyses.next]\nmethod = "homes_forecast"\n{keys}')
    with pytest.raises(lotline.InputError, match=message):
        lotline.check(town.study)


@pytest.mark.realdata
def test_seattle_gives_the_figures_in_its_readme(tmp_path):
    project = Project.example("seattle", tmp_path)
    project.refresh(only="forecast")
    assert project.estimate("forecast", "change", step=1).estimate == pytest.approx(0.164, abs=1e-3)
    scores = project.frame("FROM homes_scores WHERE spec = 'outcome'").set_index("rule")
    assert scores.observed_units["model"] == 37_358
    assert scores.deviance_explained.round(2).to_dict() == {
        "model": 0.37,
        "by_limit": 0.34,
        "past_rate": -0.1,
    }
