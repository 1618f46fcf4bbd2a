"""The report's frame, whatever the sections hold."""

import html
import re

import pandas as pd
import pytest

import lotline
from reports.sections import permit_event_study
from tests.town import (
    ANALYSIS,
    SECOND,
    SOURCES,
    STUDY,
    UNIDENTIFIED,
    add_boom,
    add_permit,
    write_town,
)

MARKUP = """<script>alert(1)</script><b title="x">$\\frac & 'co'"""


def test_users_text_is_escaped_wherever_it_appears(tmp_path):
    heading = f"name = '''{MARKUP} '''\ndescription = '''{MARKUP} '''\nwarehouse = 'town.duckdb'"
    study = STUDY.replace('name = "town"', heading).replace(
        '"permits.csv"', f'"permits.csv"\ncolumns.type.sql = """\'{_as_sql(MARKUP)}\'"""'
    )
    study += """specs = ["by_type"]
[policies.faulty]
zones = "zones"
treated = '"<script>" = 1'
date = 2016-01-01
[analyses.blocked]
method = "permit_event_study"
policy = "faulty"
"""
    town = write_town(tmp_path, study)
    with pytest.raises(lotline.RefreshError):
        town.refresh()
    page = town.report()

    assert "<script" not in page
    assert "<b " not in page
    shown = html.unescape(page)
    for place in ("<title>{} ", "<h1>{} ", '"description">{} ', ">Type: {}</td>"):
        assert place.format(MARKUP) in shown
    assert "<script>" in shown.partition("Not run.")[2]


def _as_sql(text):
    return text.replace("\\", "\\\\").replace("'", "''")


def test_studies_in_one_folder_never_take_each_others_report(tmp_path):
    write_town(tmp_path, SOURCES).write("other.toml", SOURCES.replace("town", "other"))

    def refresh(study):
        done = lotline.refresh(tmp_path / study, direct=True)
        heading = (tmp_path / "report.html").read_text().partition("<h1>")[2].partition("<")[0]
        return heading, done.report is not None

    assert refresh("study.toml") == ("town", True)
    assert refresh("other.toml") == ("other", True)
    assert refresh("study.toml") == ("town", True)
    assert refresh("study.toml") == ("town", False)


def test_a_report_that_was_skipped_is_caught_up(tmp_path):
    town = write_town(tmp_path, SOURCES)
    page = town.refresh(report=True).report
    add_permit(town, 1)
    town.refresh(report=False)
    page.touch()
    assert town.refresh(report=True).report == page
    assert "Run 2," in page.read_text()


def test_stale_results_say_so_before_their_finding(town):
    add_boom(town)
    town.refresh()
    with pytest.raises(lotline.RefreshError):
        town.refresh(STUDY + "reference = 2030" + UNIDENTIFIED)
    opening, page = town.report().split("<main>")
    assert opening.index("Stale.") < opening.index("After the policy")
    marks = ("Stale: these results are from run 1", 'class="finding"', "<figure>", '"warning"')
    places = [page.index(mark) for mark in (*marks, "Not run.")]
    assert places == sorted(places)


def test_a_section_that_cannot_be_drawn_spares_the_rest(tmp_path, monkeypatch):
    town = write_town(tmp_path)
    monkeypatch.setattr(permit_event_study, "section", lambda stored: 1 / 0)
    page = town.refresh(report=True).report.read_text()
    assert "could not be drawn" in page
    assert "<td>permits</td>" in page


def test_a_warning_is_given_once_and_reaches_the_analyses_that_it_bears_on(project):
    permits = pd.read_csv(write_town(project.folder).folder / "permits.csv")
    permits.drop(columns="units").to_csv(project.folder / "bare.csv", index=False)
    bare = '[sources.bare]\nkind = "permits"\npath = "bare.csv"\ncrs = "EPSG:32610"\n'
    by_rows = ANALYSIS.replace("supply", "by_rows") + 'permits = "bare"\n'
    project.refresh(project.study.read_text() + by_rows + bare)
    (with_units,), (without,) = project.rows("SELECT warnings FROM headlines")
    assert without == with_units + 1
    page = project.report()
    assert page.count("no <code>units</code> column") == 1
    _, *sections, data = page.split("<h2>")
    (number,) = re.findall(r'id="warning-(\d+)".*no <code>units</code> column', data)
    assert [f'href="#warning-{number}"' in text for text in sections] == [False, True]


def test_analyses_that_share_a_warning_point_to_the_first(tmp_path):
    town = write_town(tmp_path, STUDY + SECOND)
    town.refresh()
    shared = "SELECT message FROM caveats WHERE kind = 'warning' GROUP BY 1 HAVING count(*) > 1"
    (message,), *_ = town.rows(shared)
    _, first, second, _ = html.unescape(re.sub("</?code>", "`", town.report())).split("<h2>")
    assert (first.count(message), second.count(message)) == (1, 0)
    assert "(on `supply`)" in second
