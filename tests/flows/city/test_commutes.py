import re

import pytest

import lotline
from sql.commuting.trips import bounds_in
from sql.core.crosswalks import match_places
from storage.common.ids import positions

A, B, C = "06037000100", "06037000200", "06037000300"
STUDY = """
name = "t"
[sources.areas]
kind = "table"
path = "areas.csv"
[sources.commutes]
path = "{path}"
[analyses.a]
method = "{method}"
"""


def study(project, method, path, more=""):
    project.write("areas.csv", f"id,top\n{A},100\n{B},200\n{C},\n")
    project.write("study.toml", STUDY.format(method=method, path=path) + more)


def lodes(project, name, *rows):
    lines = [",".join(map(str, (work, home, sum(bins), *bins))) for home, work, *bins in rows]
    project.write(name, "\n".join(["w_geocode,h_geocode,S000,SE01,SE02,SE03", *lines]))


def test_lodes_is_rolled_up_and_averaged_over_years(project):
    away = "320030001001000"
    lodes(project, "ca_od_main_JT00_2018.csv", (A + "1000", B + "1000", 2, 0, 2))
    lodes(
        project,
        "ca_od_main_JT00_2019.csv",
        (A + "1001", B + "2000", 0, 4, 2),
        (B + "1000", A + "1000", 2, 0, 0),
        (A + "1000", "060590001001000", 0, 0, 4),
    )
    for year in (2018, 2019):
        lodes(project, f"ca_od_aux_JT00_{year}.csv", (away, B + "1000", 0, 0, 3))
    bins = 'earnings_bins = { SE01 = 10, se02 = 30, SE03 = "top" }'
    study(project, "commute_totals", "ca_od_*.csv", bins)
    project.refresh()
    flows = "SELECT origin, destination, workers FROM derived.commutes_commutes__areas"
    assert project.rows(flows) == [(A, B, 5), (B, A, 1)]
    assert project.rows("FROM derived.commute_totals_a ORDER BY area") == [
        (A, 5, 1, 2, 0, 10),
        (B, 1, 5, 0, 3, (2 * 10 + 4 * 30 + 4 * 200) / 10),
        (C, 0, 0, 0, 0, None),
    ]
    assert dict(project.rows("SELECT reason, count FROM meta.exclusions")) == {
        "workers who live in no area": 3,
        "workers whose job is in no area": 2,
    }
    assert "Averaged 2 years" in project.notes()
    assert "6 people live and work" in project.report()


@pytest.mark.parametrize(
    ("other", "message"),
    [("ca_od_aux_JT00_2018", "lack some of the years"), ("ca_od_main_JT01_2019", "counted twice")],
)
def test_lodes_files_that_do_not_add_up_are_refused(project, other, message):
    for name in ("ca_od_main_JT00_2019", other):
        lodes(project, f"{name}.csv", (A + "1000", B + "1000", 1, 0, 0))
    study(project, "commute_totals", "ca_od_*.csv")
    with pytest.raises(lotline.InputError, match=message):
        lotline.check(project.study)


def test_commutes_of_another_census_are_warned_of(project):
    split = "06037000201"
    rows = [(A + "1000", work + "1000", 1, 0, 0) for work in (A, split, C)]
    lodes(project, "ca_od_main_JT00_2021.csv", *rows)
    study(project, "commute_totals", "ca_od_*.csv")
    project.refresh()
    assert re.search(f"different censuses.*'{split}1000'.*'{B}'", project.notes())


def test_a_crosswalk_years_and_a_table_of_earnings(project):
    project.write("c.csv", "origin,destination,workers,year\nx,y,4,2020\nx,z,2,2021\nx,q,6,2021")
    project.write("walk.csv", f"id,area\nx,{A}\ny,{B[1:]}\nz,{B[1:]}")
    project.write("pay.csv", f"id,low,high\ny,1,0\nz,2,1\n{A},0,5")
    more = """crosswalk = "crosswalk"
        earnings = "pay"
        earnings_bins = { low = 10, high = 50 }
        [sources.crosswalk]
        path = "walk.csv"
        [sources.pay]
        kind = "table"
        path = "pay.csv"
    """
    study(project, "commute_totals", "c.csv", more)
    project.refresh()
    found = project.rows("SELECT residents, jobs, wage FROM area_commutes ORDER BY area")
    assert found == [(3, 0, 50), (0, 3, 20), (0, 0, None)]
    assert "Left out 50.0% of commuters" in project.notes()


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (
            "origin,destination,time_bin,workers\n"
            "a,b,Less than 5 minutes,1\na,b,5 to 14 minutes,3\n"
            "a,b,90 or more minutes,2\na,a,Worked at home,7\nb,c,short,1\na,c,short,0",
            "time_bins = { short = [0, 2] }",
        ),
        (
            "origin,destination,t1,t2,t3,t4,t5\na,b,1,3,2,,0\na,a,0,0,0,7,0\nb,c,0,0,0,0,1",
            'time_bins = { t1 = [0, 5], t2 = [5, 14], t3 = [90], t4 = "home", t5 = [0, 2] }',
        ),
    ],
    ids=["rows", "columns"],
)
def test_time_bins_become_midpoints(project, text, keys):
    project.write("c.csv", text)
    blocks = 'name = "t"\n[sources.commutes]\npath = "c.csv"\n[analyses.a]\nmethod = "travel_times"'
    query = "SELECT minutes FROM derived.travel_times_a WHERE origin = 'c' AND destination = 'a'"
    project.refresh(f"{blocks}\n{keys}")
    assert project.value(query) == pytest.approx(1 + (2.5 + 3 * 9.5) / 4)
    assert dict(project.rows("SELECT reason, count FROM meta.exclusions")) == {
        "home workers": 7,
        "commuters in the open top bin": 2,
    }
    assert "Skipped the rules" in project.notes()


def test_home_workers_and_the_open_bin_can_be_kept(project):
    project.write("c.csv", f"origin,destination,time_bin\n{A},{B},90+\n{A},{B},At home")
    study(project, "travel_times", "c.csv", "drop_open_bin = false\ndrop_home_workers = false")
    project.refresh()
    assert project.value("SELECT max(minutes) FROM derived.travel_times_a") == 45
    assert not project.rows("FROM meta.exclusions")


def test_areas_that_are_cut_off_are_named(project):
    project.write("c.csv", f"origin,destination,workers,minutes\n{A},{B},0,12")
    study(project, "travel_times", "c.csv")
    project.refresh()
    assert re.search(f"cut off.*'{C}'", project.notes())
    assert project.rows("SELECT count(*), sum(minutes) FROM derived.travel_times_a") == [(5, 24)]
    assert "5 of the 9 pairs" in project.report()


@pytest.mark.parametrize(
    ("method", "text", "keys", "message"),
    [
        ("travel_times", f"minutes\n{A},{B},-1", "", f"negative.*'{A} to {B}'"),
        ("travel_times", f"workers\n{A},{B},1", "", "no travel times"),
        ("travel_times", f"time_bin\n{A},{B},Total", "", "'Total' does not show its bounds"),
        ("travel_times", f"t\n{A},{B},1", "time_bins = { t = [9, 2] }", r"as \[5, 15\]"),
        ("travel_times", f"minutes\n{A},{B},1", "max_speed_kmh = 5", r"number in \(8"),
        ("commute_totals", "workers\nx,y,1", "", f"'x', 'y'.*'{A}'.*crosswalk"),
        ("commute_totals", f"low\n{A},{B},1", "earnings_bins = { lo = 1 }", "mean 'low'"),
        ("commute_totals", f"n\n{A},{C},1", "earnings_bins = { n = 'top' }", f"missing in '{C}'"),
    ],
)
def test_bad_input(project, method, text, keys, message):
    project.write("c.csv", f"origin,destination,{text}")
    study(project, method, "c.csv", keys)
    with pytest.raises(lotline.InputError, match=message):
        lotline.check(project.study)


@pytest.mark.parametrize(
    ("label", "bounds"),
    [("15-19", (15, 19)), ("< 5 min", (0, 5)), ("60+", (60,)), ("Work from home", "home")],
)
def test_labels_of_bins(label, bounds):
    assert bounds_in(label) == bounds


def test_labels_in_hours_are_not_taken_for_minutes():
    with pytest.raises(lotline.InputError, match="in minutes"):
        bounds_in("1 to 2 hours")


def test_leading_zeros_are_ignored_only_where_that_is_safe():
    assert positions(["1001", "07", "007", "x"], ["01001", "7", "07"]) == [0, 2, -1, -1]
    assert list(match_places([A[1:] + "1000"], [A, B]).area) == [A]
    assert list(match_places([A + "1000"], ["6037", "6059"]).area) == ["6037"]
    with pytest.raises(lotline.InputError, match="matches an area"):
        match_places(["1234"], ["1", "12", "123"])
