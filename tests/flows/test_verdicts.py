"""Verdicts, from files to SQL, the terminal and the report."""

import numpy as np
import pandas as pd
import pyfixest
import pytest

from lotline import InputError, RefreshError
from tests.town import (
    ANALYSIS,
    POLICY,
    SOURCES,
    STUDY,
    UNIDENTIFIED,
    add_boom,
    box,
    write_layer,
    write_permits,
    write_town,
)


@pytest.fixture(scope="module")
def rezoned(tmp_path_factory):
    town = write_town(tmp_path_factory.mktemp("town"), STUDY + UNIDENTIFIED)
    add_boom(town)
    town.edit(
        "study.toml",
        "date = 2016",
        'title = "the Ft. Worth plan"\ncontrol_title = "the east"\ndate = 2016',
    )
    return town, town.cli("refresh", "study.toml", "--direct")


def test_the_views_agree(rezoned):
    town, _ = rezoned
    (verdict,) = town.frame("FROM verdicts").itertuples()
    assert (verdict.analysis, verdict.policy, verdict.verdict) == ("supply", "plan", "rose")
    assert verdict.sentence.startswith(
        "After the Ft. Worth plan, the number of dwellings permitted"
    )
    assert "against the east, comparing 2016 to 2018 with 2012 to 2015" in verdict.sentence
    stored = town.estimate("supply", "change", "verdict")
    for figure in ("estimate", "ci_low", "ci_high", "p_value"):
        assert getattr(verdict, figure) == stored[figure]
    headlines = town.rows("SELECT term, verdict, sentence FROM headlines")
    assert headlines == [("net_units", "rose", verdict.sentence)]
    is_quoted = town.value("SELECT passed FROM checks WHERE \"check\" = 'Net figure'")
    assert town.rows("SELECT answer, is_declined FROM headlines") == [
        (verdict.answer, not is_quoted)
    ]
    assert town.value("SELECT count(chance_high) FROM verdict_paths") == 7
    assert list(town.frame("FROM checks").check) == [
        "Earlier trend", "Placebo maps", "One place decides", "Enough data", "Similar land",
        "Timing", "Project size", "Incomplete period", "Net figure",
    ]  # fmt: skip


def test_the_terminal_and_the_report_open_with_the_answer(rezoned):
    town, done = rezoned
    ((answer, sentence),) = town.rows("SELECT answer, sentence FROM verdicts")
    assert done.returncode == 2  # another analysis failed
    assert done.stdout.startswith(f"supply: {answer}")
    summary, sections = town.report().split("<main>")
    assert answer in summary
    assert sentence in sections


def test_a_verdict_goes_stale_with_its_analysis(town):
    assert "the policy 'plan'" in town.refresh().sentences["supply"]
    with pytest.raises(RefreshError) as raised:
        town.refresh(SOURCES + POLICY + ANALYSIS + "window = [2012, 2024]")
    assert not raised.value.refresh.sentences
    assert town.rows("SELECT stale FROM verdicts UNION SELECT stale FROM checks") == [(True,)]


def test_a_date_outside_the_window_gives_no_estimate(town):
    town.refresh(SOURCES + POLICY + ANALYSIS + "reference = 2013\nwindow = [2012, 2015]")
    assert town.rows("SELECT verdict, estimate FROM verdicts") == [("unclear", None)]
    assert town.rows("SELECT is_declined FROM headlines") == [(True,)]
    assert "do not lie on both sides of the policy" in town.report()


def test_too_few_placebos_for_the_level_are_refused(town):
    with pytest.raises(InputError, match=r"no p-value is under 0\.01"):
        town.refresh(SOURCES + POLICY + ANALYSIS + "placebos = 99\nlevel = 0.99")


def test_whole_areas_are_compared_with_areas(project):
    rng, lefts = np.random.default_rng(0), 1000 * np.arange(30)
    write_layer(project, "areas.csv", box(lefts, 0, lefts + 1000, 1000), id=np.arange(30) + 10)
    # Drawn a few metres off the areas. The first treated area never has a permit.
    zones = box(lefts[:8] + 4, 0, lefts[:8] + 1004, 1000)
    write_layer(project, "zones.csv", zones, zone=["flats", "terrace"] * 4)
    year = rng.choice(np.arange(2012, 2020), 4000, p=np.arange(4, 12) / 60)
    x = rng.integers(1000, 30_000, 4000) + 0.5
    write_permits(project, x, np.full(4000, 500), date=[f"{y}-06-01" for y in year])
    policy = POLICY + 'groups = "zone"\n'
    project.refresh(SOURCES + policy + ANALYSIS + 'specs = ["by_group", "poisson", "area_period"]')

    counts = pd.crosstab(x // 1000, year).reindex(range(30), fill_value=0)
    panel = counts.rename_axis(index="area", columns="year").stack().rename("units").reset_index()
    panel["treated"] = 1 * (panel.area < 8)
    model = "units ~ i(year, treated, ref=2015) + i(year, ref=2015) | area"
    expected = pyfixest.feols(model, panel, vcov={"CRV1": "area"}).tidy().iloc[:7]
    effects = project.frame(
        "FROM estimates WHERE spec = 'main' AND term = 'effect' AND step <> 0 ORDER BY step"
    )
    assert effects.estimate.to_numpy() == pytest.approx(expected.Estimate.to_numpy())
    assert effects.std_error.to_numpy() == pytest.approx(expected["Std. Error"].to_numpy())

    gross = project.estimate("supply", "gross_units").estimate
    assert gross == pytest.approx(8 * expected.Estimate[3:].sum())
    by_group = "SELECT sum(estimate) FROM estimates WHERE term = 'gross_units' AND spec <> 'main'"
    assert project.value(by_group) == pytest.approx(gross)
    assert project.rows("SELECT term, estimate FROM headlines") == [("net_units", None)]
    assert "`net_units` is NULL" in project.notes()
    assert "the number of permits" in project.report()
