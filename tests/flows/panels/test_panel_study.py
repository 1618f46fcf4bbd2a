"""`panel_did`, from a study file to its views and report."""

import re

import pytest

from lotline._demo import compare
from tests.support import Project

PAIRS = """
[analyses.pairs]
method = "panel_did"
panel = "suburbs"
family = "poisson"
cluster = "right(id, 2)::INTEGER // 2"
window = [2006, 2015]
placebos = 39
event_window = [-2, 1]
"""


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    project, truths = Project.demo(tmp_path_factory.mktemp("suburbs"), "suburbs")
    project.refresh(project.study.read_text() + PAIRS, only=["backyards", "pairs"])
    return project, truths


def test_the_demo_recovers_what_was_planted(demo):
    project, truths = demo
    for *_, estimate, low, high, planted in compare(project.study, truths):
        assert low < planted < high
        assert estimate == pytest.approx(planted, rel=0.1)


def test_the_views_lead_with_the_effect_and_know_the_base(demo):
    project, _ = demo
    leading = "SELECT term, period, step, verdict FROM headlines WHERE analysis = 'backyards'"
    assert project.rows(leading) == [(t, None, None, "rose") for t in ("effect", "extra_units")]
    phases = "SELECT DISTINCT step, phase FROM event_studies WHERE step BETWEEN -2 AND 0 ORDER BY 1"
    assert project.rows(phases) == [(-2, "before"), (-1, "reference"), (0, "after")]
    assert project.value("SELECT count(DISTINCT (spec, restriction)) FROM sensitivity") == 4


def test_clusters_and_the_window_reach_the_estimate(demo):
    project, _ = demo
    enough = "SELECT message FROM checks WHERE analysis = 'pairs' AND \"check\" = 'Enough data'"
    assert "14 treated and 27 control" in project.value(enough)
    assert project.rows("SELECT reason, count FROM meta.exclusions") == [
        ("outside the window", 480)
    ]


def test_the_raw_series_are_the_means_of_the_file(demo):
    project, _ = demo
    stored = "SELECT cohort::INT, period::INT, mean FROM panel_means WHERE analysis = 'backyards'"
    direct = "SELECT year(began), year(date), avg(outcome) FROM source.suburbs GROUP BY ALL"
    found, expected = ({row[:2]: row[2] for row in project.rows(q)} for q in (stored, direct))
    assert found == pytest.approx(expected)


def test_the_report_draws_the_event_study_and_its_sensitivity(demo):
    page = "".join(re.findall("<figcaption>(.*?)</figcaption>", demo[0].report()))
    assert page.count("first treated period, and every point") == 2
    assert page.count("Rambachan and Roth") == 2
    assert page.count("uniform band") == page.count("on each cohort in each period") == 2
    assert page.count("seen at every step from -2 to 1") == 1
