"""The ways in which a panel writes its periods, and when its policies began and ended."""

from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import lotline
from estimators.panels.panel import Panel
from estimators.panels.rows import checked_rows
from estimators.synthetic.design import design
from sql.panels.place_periods import panel_rows
from storage.common.errors import IdentificationError
from storage.warehouse import Warehouse

QUARTERS, MONTHS = ["2019-Q3", "2019-Q4", "2020-Q1"], ["2019-09", "2019-10", "2019-11"]
FISCAL, YEARS = ["2013-14", "2014-15", "2015-16"], ["2013", "2014", "2015"]
FORMS = {
    # The periods as written; a `began` in the second, a never, and the periods' labels.
    "numbered": (["9", "10", "11"], "10", "0", ["9", "10", "11"]),
    "stata": (["2019m9", "2019m10", "2019m11"], "2019m10", "", MONTHS),
    "quarter_digit": (["20193", "20194", "20201"], "20194", "0", QUARTERS),
    "fraction": (["2019.5", "2019.75", "2020"], "2019.75", "Inf", QUARTERS),
    "fixest": (YEARS, "2014", "10000", YEARS),
    "fiscal_day": (FISCAL, "2015-01-15", "never", YEARS),
    "fiscal_year": (FISCAL, "2014", "0", YEARS),
    "fiscal_label": (FISCAL, "2014-15", "0", YEARS),
}
LOST = {
    "rejected": "id,year,outcome,began\na,2013,1,\na,2014,,2014\na,2015,1,\nb,2014,1,",
    "filtered": "id,year,outcome,began\na,2012,1,2014\na,2013,1,\na,2015,1,\nb,2014,1,",
    "flagged": "id,year,outcome,on\na,2013,1,0\na,2014,,1\na,2015,1,1\nb,2014,1,0",
}


def written(form):
    periods, began, never, _ = FORMS[form]
    places = pd.DataFrame({"id": [*"abc"], "began": [began, never or None, "always"]})
    return places.merge(pd.DataFrame({"date": periods, "outcome": 1.0}), how="cross")


def fiscal_start(form):
    return 7 if form.startswith("fiscal") else None


def test_a_source_reads_each_form_and_keeps_the_dates_of_lost_rows(project):
    keys = {form: "fiscal_year_start = 7" * bool(fiscal_start(form)) for form in FORMS}
    keys |= {
        "rejected": "max_rejected = 1",
        "filtered": 'where = "year(date) > 2012"',
        "flagged": 'max_rejected = 1\ncolumns = { treated = "on" }',
    }
    for name in keys:
        project.write(f"{name}.csv", LOST.get(name) or written(name).to_csv(index=False))
    project.refresh(
        "\n".join(f'[sources.{n}]\nkind = "panel"\npath = "{n}.csv"\n{keys[n]}' for n in keys)
    )
    with closing(lotline.connect(project.study)) as con:
        for name in keys:
            rows = panel_rows(Warehouse(con), f"source.{name}", {})
            panel = Panel.of(rows, fiscal_year_start=fiscal_start(name))
            expected = (FORMS[name][3], [1, 3, 0]) if name in FORMS else (YEARS, [1, 3])
            assert (panel.labels, panel.start.tolist()) == expected, name


@pytest.mark.parametrize("form", FORMS)
def test_a_frame_reads_each_form(form):
    month = fiscal_start(form)
    panel = Panel.of(checked_rows(written(form), fiscal_year_start=month), fiscal_year_start=month)
    assert (panel.labels, panel.start.tolist()) == (FORMS[form][3], [1, 3, 0])
    assert panel.calendar.span(FORMS[form][3][1])[0] == panel.began["a"]


@pytest.mark.parametrize(
    ("columns", "kept", "warning"),
    [
        ({"treated": [0, 1, 1, 0, 1]}, 3, "repeal"),
        ({"treated": [None, "yes", "yes", None, None]}, 3, "repeal"),
        ({"began": [0, 2, 2, 0, 0]}, 3, "repeal"),
        ({"began": [0, 2, 0, 0, 0]}, 5, "only one row"),
        ({"began": 2, "treated": [0, 1, 1, 0, 0]}, 5, "dated by `began`"),
        ({"began": [0, 2, 2, 2, 2]}, 5, ""),
    ],
)
def test_rows_after_a_repeal_are_left_out(columns, kept, warning):
    rows = pd.DataFrame({"id": "a", "date": range(1, 6), "outcome": 1.0} | columns)
    panel = Panel.of(checked_rows(rows))
    assert (panel.began["a"], panel.outcome.count().sum()) == (2, kept)
    assert sum(each.count for each in panel.left_out.exclusions) == 5 - kept
    assert [warning in note.message for note in panel.left_out.notes] == [True] * bool(warning)


def test_places_are_called_by_their_names():
    names = ["Ada", "Lake", "Lake", np.nan]
    rows = pd.DataFrame({"id": range(4), "date": 2020, "outcome": 1.0, "name": names})
    panel = Panel.of(checked_rows(rows))
    assert panel.names.tolist() == ["Ada", "Lake (1)", "Lake (2)", "3"]
    assert "'Ada'" in panel.without([True, False, False, False], "a test").left_out.notes[0].message


def town(dates=range(2011, 2017), **columns):
    rows = pd.DataFrame({"id": "a", "date": dates, "outcome": np.arange(6.0)})
    return checked_rows(pd.concat([rows.assign(**columns), *(rows.assign(id=n) for n in "bc")]))


@pytest.mark.parametrize(
    ("day", "began", "warns"),
    [
        ("07-01", "2015-01-15", True),
        ("06-30", "2014-09-15", True),
        ("07-01", "2015-07-01", False),
        ("07-01", "2015", False),
        ("12-31", "2015-03-15", False),
    ],
)
def test_years_that_may_be_fiscal_are_warned_of(day, began, warns):
    dates = [f"{year}-{day}" for year in range(2011, 2017)]
    own = Panel.of(town(dates, began=began)).left_out
    _, given = design(Panel.of(town(dates).eval("treated = id == 'a'"), flags=("treated",)), began)
    for found in (own, given):
        assert any("may be fiscal" in note.message for note in found.notes) == warns


def test_a_flag_on_one_row_is_no_repeal_where_the_analysis_has_a_date():
    rows = town(treated=[0, 0, 0, 1, 0, 0]).eval("treated = id == 'a'")
    assert design(Panel.of(rows, flags=("treated",), is_dated=True), 2014)[0].n_obs == 18
    with pytest.raises(IdentificationError, match="repealed in 2015"):
        design(Panel.of(rows))
