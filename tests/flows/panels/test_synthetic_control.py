import pytest

from tests.support import Project

STAGGERED = """
[sources.waves]
kind = "panel"
query = '''
select id, date, outcome, case id when 'Town 01' then 2001 when 'Town 02' then 2004 end as began
from towns where id <> 'Demo City' and not (id = 'Town 60' and year(date) = 1995)
'''

[analyses.staggered]
method = "synthetic_control"
panel = "waves"
placebos = 20

[analyses.few]
method = "synthetic_control"
panel = "towns"
treated = "id = 'Demo City'"
donors = "id in ('Town 01', 'Town 02')"
date = 2005-01-01
"""


def test_the_demo_s_reform_is_found_stored_and_reported(tmp_path):
    demo, truths = Project.demo(tmp_path, "towns")
    demo.refresh(demo.study.read_text() + STAGGERED, only=["citywide", "staggered", "few"])
    found = demo.frame("FROM headlines WHERE analysis = 'citywide'").set_index("term")
    for truth in truths:
        assert truth.value / 2 < found.ci_low[truth.term] < truth.value < found.ci_high[truth.term]
    assert dict(demo.rows("SELECT analysis, verdict FROM verdicts")) == {
        "citywide": "rose",
        "staggered": "unclear",
        "few": "unclear",
    }
    assert demo.value("SELECT count(*) FROM placebos WHERE analysis = 'citywide'") == 60
    phases = "SELECT DISTINCT step, phase FROM event_studies WHERE step IN (-1, 0) ORDER BY 1"
    assert demo.rows(phases) == [(-1, "before"), (0, "after")]
    totals = demo.frame(
        "SELECT sum(weight) AS total FROM synthetic_weights GROUP BY analysis, spec, cohort"
    )
    assert totals.total.tolist() == pytest.approx([1] * 12)
    page = demo.report()
    for said in (
        "After the end of parking minimums",
        "the same for 60 placebos",
        "What was treated from 2004",
        "Town 60",
        "too few donors",
    ):
        assert said in page


@pytest.mark.realdata
def test_auckland_matches_synthdid(tmp_path):
    auckland = Project.example("auckland", tmp_path)
    auckland.refresh()
    rows = auckland.frame("FROM estimates WHERE period IS NULL").set_index(["term", "spec"])
    assert rows.estimate["effect"].to_dict() == pytest.approx(
        {"main": 3.476, "synthetic": 4.547, "did": 4.052}, abs=0.0005
    )
    extra = rows.estimate["extra_units"][["main", "synthetic"]]
    assert extra.tolist() == pytest.approx([35_300, 46_200], abs=50)
    assert auckland.value("SELECT p_value FROM verdicts") == 3 / 62
    assert auckland.value("SELECT reason FROM verdicts") == "earlier_trend"
    assert auckland.value("SELECT avg(backdated_gap) FROM synthetic_paths") == pytest.approx(
        rows.estimate["backdated_effect", "main"]
    )


@pytest.mark.realdata
def test_minneapolis_is_studied_on_the_survey_s_files_as_published(tmp_path):
    study = Project.example("minneapolis", tmp_path)
    # Eight of the years, with both ways of dating them, and 2014's repeated counties.
    study.edit("study.toml", 'member = "*"', 'member = "co[12][09][129][049]*"')
    study.refresh(only=["county"])
    hennepin = study.rows(
        "SELECT outcome FROM source.counties WHERE id = 'Hennepin County 27053' "
        "AND year(date) IN (1990, 2019) ORDER BY date"
    )
    assert [dwellings for (dwellings,) in hennepin] == [4290, 9195]
    assert study.value("SELECT verdict FROM verdicts") == "unclear"
    assert "cluster" not in study.notes()
    assert study.rows("FROM synthetic_weights WHERE regexp_matches(donor, ' (06|27|41)')") == []
