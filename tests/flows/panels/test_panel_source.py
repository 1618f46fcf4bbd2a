"""The source kind `panel`, and the frame of places by periods that is read from it."""

import datetime
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import lotline
from estimators.panels.panel import Panel
from estimators.panels.rows import checked_rows
from sql.panels.place_periods import panel_rows
from storage.common.errors import InputError
from storage.warehouse import Warehouse


def rows(**columns):
    given = {"id": [*"aaabbb"], "date": [2001, 2002, 2003] * 2, "outcome": np.arange(6.0)}
    return pd.DataFrame(given | columns)


def counted(panel):
    return {found.reason: found.count for found in panel.left_out.exclusions}


def test_years_serve_as_dates_and_zero_is_never(project):
    lines = [
        f"{place},{year},{year % 7},{began},{x},41.8"
        for place, began, x in [("a", 2002, -87.6), ("b", 0, -87.7), ("c", "", -87.8)]
        for year in (2001, 2002, 2003)
    ]
    project.write("p.csv", "\n".join(["id,year,outcome,began,lon,lat", *lines[:-1]]))
    project.refresh('[sources.panel]\npath = "p.csv"')
    assert "repeated" not in project.notes()
    with closing(lotline.connect(project.study)) as con:
        found = panel_rows(Warehouse(con), "source.panel", {"treated": "id = 'b' and outcome = 0"})
    panel = Panel.of(found, flags=("treated",))
    assert panel.labels == ["2001", "2002", "2003"]
    assert panel.began.tolist() == [2002, np.inf, np.inf]
    assert panel.start.tolist() == [1, 3, 3]
    assert panel.flags.treated.tolist() == [False, True, False]
    assert panel.xy.x.diff().dropna().tolist() == pytest.approx([-8300] * 2, rel=0.01)
    whole = panel.balanced()
    assert whole.outcome.index.tolist() == whole.xy.index.tolist() == ["a", "b"]
    assert counted(whole) == {"gaps in the window": 2}
    assert "'c'" in whole.left_out.notes[0].message


def test_a_panel_cannot_be_thinned_by_id(project):
    with pytest.raises(InputError, match="ids repeat by design"):
        project.refresh('[sources.panel]\npath = "p.csv"\nduplicates = "first"')


@pytest.mark.parametrize(("apart", "label"), [(12, "2002"), (3, "2001-Q2"), (1, "2001-02")])
def test_the_frequency_is_that_of_the_dates(apart, label):
    dates = pd.date_range("2001-01-01", periods=3, freq=f"{apart}MS")
    assert Panel.of(rows(date=[*dates] * 2)).labels[1] == label


def test_every_row_is_kept_or_counted():
    given = rows(outcome=[1, np.nan, 1, 1, 1, 1], weight=[1, 1, 1, 1, 1, 0])
    panel = Panel.of(given, window=(2002, 2003))
    assert counted(panel) == {"outside the window": 2, "no outcome": 1, "no weight": 1}
    assert panel.outcome.count().sum() == 2


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"date": [2001, 2002, 2002] * 2}, "such as 'a' in 2002"),
        ({"began": [2002, 2003, np.nan] + [np.nan] * 3}, r"differs .* 1 place: 'a'"),
        ({"weight": [1, 1, 1, -1, 1, 1]}, "negative .* 'b'"),
        ({"outcome": np.nan}, "no row can be used"),
    ],
)
def test_faults_are_named(columns, message):
    with pytest.raises(InputError, match=message):
        Panel.of(rows(**columns))


@pytest.mark.parametrize(
    ("date", "began"),
    [
        (["2001", "2002", "2003"], [2002, 0]),
        (["2001-06-30", "2002-06-30", "2003-06-30"], ["2002-03-01", None]),
        (pd.period_range("2001", periods=3, freq="Y"), [2002, np.inf]),
        ([datetime.date(year, 1, 1) for year in (2001, 2002, 2003)], [pd.Timestamp("2002"), 0]),
    ],
)
def test_a_frame_may_write_its_dates_in_the_usual_ways(date, began):
    given = rows(date=[*date] * 2, began=[each for each in began for _ in range(3)])
    panel = Panel.of(checked_rows(given.set_axis([0] * 6)))
    assert (panel.labels, panel.start.tolist()) == (["2001", "2002", "2003"], [1, 3])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (rows().rename(columns={"date": "year"}), "no column 'date'"),
        (rows(date=200101), "no years, such as 200101"),
        (rows(date="1/2/2001"), "must hold years"),
        (rows(outcome="many"), "`outcome` must hold numbers"),
        (rows(id=[*"aaabb", None]), "`id` is empty in 1 row"),
    ],
)
def test_a_frame_s_faults_are_named(given, message):
    with pytest.raises(InputError, match=message):
        checked_rows(given)
