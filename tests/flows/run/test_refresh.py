"""What a refresh runs, keeps and publishes."""

import os
import subprocess
import sys

import duckdb
import pytest
import shapely

import lotline
from lotline import InputError, RefreshError
from tests.town import ANALYSIS, POLICY, SOURCES

DOWNSTREAM = ["derived.assignment_permits__areas__plan", "derived.panel_supply", "analysis.supply"]
SECOND = ANALYSIS.replace("supply", "second")


def test_a_second_refresh_does_no_work_and_imports_nothing_heavy(refreshed):
    warehouse = refreshed.warehouse
    before = warehouse.stat()
    (refreshed.folder / "permits.csv").touch()
    refreshed.edit("study.toml", "[policies.plan]", "# A remark.\n[policies.plan]")
    script = (
        "import lotline, sys; done = lotline.refresh('study.toml', report=False);"
        "print(done.run_id, done.steps, {'pandas', 'ibis', 'prefect'} & set(sys.modules))"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", script], cwd=refreshed.folder, text=True
    )
    assert printed.strip() == "1 () set()"
    assert (warehouse.stat().st_ino, warehouse.stat().st_mtime_ns) == (
        before.st_ino,
        before.st_mtime_ns,
    )


def test_an_edit_reruns_just_what_depends_on_it(town):
    town.refresh()
    permits = town.folder / "permits.csv"
    before = permits.stat()
    town.edit("permits.csv", ",1,attached", ",9,attached")
    os.utime(permits, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert town.refresh().ran == ["source.permits", *DOWNSTREAM]
    town.edit("zones.csv", "flats", "house")
    assert town.refresh().ran == ["source.zones", "derived.land_plan", *DOWNSTREAM]
    town.edit("areas.csv", "A,", "Z,")
    assert town.refresh().ran == ["source.areas", "meta.crs", *DOWNSTREAM]
    town.edit("study.toml", "2016-01-01", "2017-01-01")
    assert town.refresh().ran == ["analysis.supply"]
    assert town.estimate("supply", "effect", step=0).period == "2016"


def test_new_code_or_force_reruns_everything(town, monkeypatch):
    everything = town.refresh().ran
    assert town.refresh(force=True).ran == everything
    monkeypatch.setattr("flows.run.fingerprints.code_version", lambda: "an upgrade")
    assert town.refresh().ran == everything


def test_a_table_that_was_dropped_is_rebuilt(refreshed):
    with duckdb.connect(refreshed.warehouse) as con:
        con.execute("DROP TABLE derived.panel_supply")
    assert refreshed.refresh().ran == ["derived.panel_supply"]


def test_earlier_results_stay(refreshed):
    refreshed.refresh(SOURCES + POLICY + ANALYSIS + "reference = 2014")
    runs = "SELECT DISTINCT run_id FROM {} ORDER BY 1"
    assert refreshed.rows(runs.format("results.estimates")) == [(1,), (2,)]
    assert refreshed.rows(runs.format("estimates")) == [(2,)]

    refreshed.refresh(SOURCES)
    assert refreshed.rows(runs.format("results.estimates")) == [(1,), (2,)]
    assert refreshed.rows(runs.format("estimates")) == []
    assert refreshed.rows("FROM duckdb_tables() WHERE schema_name = 'derived'") == []


def test_a_failed_source_publishes_nothing(refreshed):
    warehouse = refreshed.warehouse
    before = warehouse.read_bytes()
    refreshed.edit("zones.csv", "flats", "house")
    refreshed.edit("permits.csv", "date", "when")
    with pytest.raises(InputError, match=r"(?s)permits\.csv.*`date`.*Nothing was published"):
        refreshed.refresh()
    assert warehouse.read_bytes() == before


def test_a_failed_analysis_goes_stale_and_the_others_go_on(town):
    study = SOURCES + POLICY + SECOND + ANALYSIS
    town.refresh(study)
    town.edit("permits.csv", ",1,attached", ",9,attached")
    with pytest.raises(RefreshError, match="`window` runs from 2000"):
        town.refresh(study.replace(SECOND, SECOND + "window = [2000, 2018]\n"))
    current = "SELECT DISTINCT analysis, run_id, stale FROM estimates ORDER BY 1"
    assert town.rows(current) == [("second", 1, True), ("supply", 2, False)]
    assert "Stale: these results are from run 1" in town.report()
    with pytest.raises(RefreshError):
        town.refresh()
    town.refresh(study)
    assert town.rows(current) == [("second", 4, False), ("supply", 2, False)]


def test_only_leaves_the_rest_stale_if_their_inputs_changed(refreshed):
    refreshed.refresh(SOURCES + POLICY + SECOND + ANALYSIS)
    refreshed.edit("permits.csv", ",1,attached", ",9,attached")
    assert refreshed.refresh(only="supply").ran == ["source.permits", *DOWNSTREAM]
    assert refreshed.rows("SELECT analysis FROM meta.analyses WHERE stale") == [("second",)]
    assert refreshed.refresh(only="supply").steps == ()
    assert refreshed.refresh().ran == ["derived.panel_second", "analysis.second"]
    with pytest.raises(InputError, match="Did you mean 'supply'"):
        refreshed.refresh(only="suply")


def test_a_new_working_crs_moves_earlier_results_too(refreshed):
    refreshed.edit(
        "study.toml", 'name = "town"', 'name = "town"\ncrs = "EPSG:2913"'
    )  # Oregon, in feet
    refreshed.refresh()
    old, new = refreshed.frame(
        "FROM results.area_permits WHERE area = 'A' ORDER BY run_id"
    ).geometry
    assert shapely.hausdorff_distance(old, new) < 0.01
    assert new.area == pytest.approx(1e6, rel=2e-3)


def test_check_reports_every_problem_at_once_and_writes_nothing(town):
    town.edit("permits.csv", "date", "when")
    missing = '\n[sources.ramps]\nkind = "features"\npath = "ramp.csv"\n'
    unknown = SECOND.replace("permit_event_study", "permits_event_study")
    third = ANALYSIS.replace("supply", "third").replace('"plan"', '"plans"')
    town.write(
        "study.toml",
        SOURCES + missing + POLICY + unknown + third + ANALYSIS + "refrence = 2015\nlevel = 95",
    )
    before = sorted(town.folder.iterdir())
    with pytest.raises(InputError) as caught:
        lotline.check(town.study)
    for expected in (
        "has 6 problems",
        "analyses.supply.refrence: unknown key. Did you mean 'reference'?",
        "analyses.supply.level: should be less than 1",
        "Did you mean 'permit_event_study'?",
        "no policy called 'plans'. Did you mean 'plan'?",
        "has no `date` column",
        "No file matches",
    ):
        assert expected in str(caught.value)
    assert sorted(town.folder.iterdir()) == before


def test_sources_that_need_one_another(project):
    block = '[sources.{}]\nkind = "table"\nquery = "from {}"\n'
    with pytest.raises(InputError, match="in a circle"):
        project.refresh(block.format("a", "b") + block.format("b", "a"))
