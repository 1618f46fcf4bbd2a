"""The permit study, from files to SQL."""

import numpy as np
import pandas as pd
import pytest
import shapely

import lotline
from lotline import InputError, RefreshError
from tests.support import Project
from tests.town import ANALYSIS, POLICY, SOURCES, WEST


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    project, truths = Project.demo(tmp_path_factory.mktemp("demo"), "permits")
    project.refresh()
    return project, truths


def test_the_demo_recovers_what_was_planted(demo):
    project, truths = demo
    for truth in truths:
        row = project.estimate(
            "supply", truth.term, **({"period": truth.period} if truth.period else {})
        )
        assert row.ci_low < truth.value < row.ci_high
    net, gross = (project.estimate("supply", term) for term in ("net_units", "gross_units"))
    assert 0 < net.ci_low < net.ci_high < gross.estimate


def test_types_and_groups_add_up_to_the_whole(demo):
    project, _ = demo
    whole = project.estimate("supply", "net_units").estimate
    total = "SELECT sum(estimate) FROM estimates WHERE term = ? AND spec SIMILAR TO ?"
    assert project.value(total, "net_units", r"type=\w+") == pytest.approx(whole)
    assert project.value(total, "additive_net_units", r"group=\w+") == pytest.approx(whole)
    assert project.value(total, "net_units", r"group=\w+") != pytest.approx(whole)


def test_the_raw_series_count_every_permit_however_they_are_split(demo):
    project, _ = demo
    total = "SELECT sum(value) FROM side_series WHERE treated AND spec SIMILAR TO ?"
    counted = project.value("SELECT sum(units) FROM derived.panel_supply WHERE treated")
    for specs in ("main", r"type=\w+", r"group=\w+", r"core=\w+", r"core=\w+, type=\w+"):
        assert project.value(total, specs) == counted, specs
    assert 0 < project.value(total, "core=inside") < counted


def test_the_effect_is_set_against_earlier_building_and_the_stock(demo):
    project, _ = demo
    earlier = project.value("SELECT sum(units) FROM derived.panel_supply WHERE period < '2017'")
    for name, spec in (("net", "main"), ("extra", "verdict")):
        units, ratio, share = (
            project.estimate("supply", f"{name}_{term}", spec).estimate
            for term in ("units", "over_earlier", "share_of_stock")
        )
        assert ratio == pytest.approx(units / earlier)  # six years lie on each side
        assert share == pytest.approx(units / 120_000)


def test_the_fan_opens_to_its_length_about_the_trend(demo):
    project, _ = demo
    low, high = (
        project.estimate("supply", f"counterfactual_{edge}", "M=8", period="2022").estimate
        for edge in ("low", "high")
    )
    trend = -project.estimate("supply", "period_effect", period="2011").estimate * 6 / 5
    assert (low, high) == pytest.approx((trend - 4, trend + 4))
    longest = project.estimate("supply", "breakdown_length").estimate
    ratio = project.estimate("supply", "breakdown_over_trend").estimate
    assert ratio == pytest.approx((trend + longest / 2) / trend)


def test_a_groups_effect_subtracts_its_share_of_the_displacement(demo):
    project, _ = demo

    def value(term, spec="main"):
        return project.estimate("supply", term, spec, period="2020").estimate

    share = project.estimate("supply", "group_share", "group=terrace").estimate
    displaced = value("effect") - value("adjusted_effect")
    expected = value("effect", "group=terrace") - share * displaced
    assert value("adjusted_effect", "group=terrace") == pytest.approx(expected)


def test_the_stored_covariance_gives_the_stored_errors(demo):
    project, _ = demo
    cells = project.frame("FROM event_study_covariance WHERE spec = 'main'")
    weights = {
        ("effect", "2019"): 1,
        ("period_effect", "2019"): 2,
        ("period_effect", "2011"): 2 * 3 / 5,
    }
    variance = sum(
        weights.get((c.term_a, c.period_a), 0)
        * weights.get((c.term_b, c.period_b), 0)
        * c.covariance
        for c in cells.itertuples()
    )
    assert variance**0.5 == pytest.approx(
        project.estimate("supply", "adjusted_effect", period="2019").std_error
    )


def test_traits_agree_with_a_plain_computation(demo):
    project, _ = demo
    (tract,) = project.frame("FROM source.tracts WHERE id = '0140'").geometry
    traits = project.frame("FROM derived.traits_supply WHERE area = '0140'").iloc[0]
    ramps = shapely.get_coordinates(project.frame("FROM source.ramps").geometry)
    (extent,) = project.frame("FROM source.urban_extent").geometry
    parcels = project.frame("FROM derived.parcels_upzoning WHERE treated IS NOT NULL")
    gaps = [
        np.hypot(parcels.x - parcel.x, parcels.y - parcel.y)[
            parcels.treated != parcel.treated
        ].min()
        for parcel in parcels[shapely.contains_xy(tract, parcels.x, parcels.y)].itertuples()
    ]
    assert traits.ramp_m == pytest.approx(
        np.abs(ramps - tract.centroid.coords[0]).sum(axis=1).min()
    )
    assert traits.outside_km2 == pytest.approx((tract - extent).area / 1e6)
    assert traits.concentration_m == pytest.approx(np.mean(gaps))
    assert (
        project.estimate("supply", "period_effect_x_outside", "traits", period="2020").std_error > 0
    )


def test_every_table_and_column_has_a_comment(demo):
    project, _ = demo
    for catalogue in ("duckdb_tables()", "duckdb_views()", "duckdb_columns()"):
        query = f"FROM {catalogue} WHERE database_name = 'warehouse' AND coalesce(comment, '') = ''"
        assert project.rows(query) == []


def test_a_quarterly_panel_agrees_with_pandas(town):
    town.refresh(SOURCES + POLICY + ANALYSIS + 'frequency = "quarter"')
    permits = pd.read_csv(town.folder / "permits.csv", parse_dates=["date"])
    square, offset = divmod(permits.x - WEST, 1000)
    permits = permits.assign(area=["ABCDEFGH"[int(n)] for n in square], treated=offset < 500)
    quarter = permits.date.dt.to_period("Q").dt.strftime("%Y-Q%q").rename("period")
    expected = permits.groupby(["area", "treated", quarter]).units.sum()
    panel = town.frame("FROM derived.panel_supply").set_index(["area", "treated", "period"]).units
    assert len(panel) == 8 * 2 * 28
    assert panel[panel > 0].to_dict() == expected.to_dict()
    assert town.estimate("supply", "effect", step=0).period == "2015-Q4"
    assert "Not estimated: a joint test of 15 coefficients" in town.notes()


def test_another_policy_is_a_spec(town):
    other = POLICY.replace("plan", "narrow").replace("<> 'house'", "= 'flats'")
    alone = ANALYSIS.replace("supply", "alone").replace("plan", "narrow")
    town.refresh(SOURCES + POLICY + other + alone + ANALYSIS + 'other_policies = ["narrow"]')
    as_spec = town.estimate("supply", "net_units", "policy=narrow").estimate
    assert as_spec == town.estimate("alone", "net_units").estimate
    assert as_spec != town.estimate("supply", "net_units").estimate


def test_warnings(refreshed):
    refreshed.refresh(
        SOURCES + "where = \"date < '2018-10-01'\"" + POLICY + ANALYSIS + "reference = 2016"
    )
    assert "cover 2018 only in part" in refreshed.notes()
    assert "only 8 areas" in refreshed.notes()
    assert "before the end of the reference period" in refreshed.notes()
    refreshed.refresh(SOURCES + POLICY + ANALYSIS + "window = [2013, 2018]")
    assert "only in part" not in refreshed.notes()
    early = refreshed.value("SELECT count(*) FROM source.permits WHERE year(date) = 2012")
    assert refreshed.rows("SELECT reason, count FROM meta.exclusions") == [
        ("outside the window", early)
    ]


@pytest.mark.parametrize(
    ("day", "levels"), [("2016-01-01", []), ("2016-04-19", ["info"]), ("2016-12-30", ["warning"])]
)
def test_a_policy_that_began_within_a_period(refreshed, day, levels):
    refreshed.refresh(SOURCES + POLICY.replace("2016-01-01", day) + ANALYSIS)
    notes = refreshed.frame("FROM meta.notes WHERE message LIKE '%of 2016 came before it%'")
    assert list(notes.level) == levels


@pytest.mark.parametrize(
    ("day", "message"),
    [
        ("2029-04-19", "run from 2012 to 2018, but .* the policy's date is 2029-04-19"),
        ("2013-04-19", "the reference period is 2012"),
        ("2016", "should be a day, written like 2019-04-19"),
        ('"04/19/2016"', "should be a day, written like 2019-04-19"),
    ],
)
def test_check_finds_a_date_that_cannot_be_studied(town, day, message):
    town.edit("study.toml", "2016-01-01", day)
    with pytest.raises(InputError, match=message):
        lotline.check(town.study)


def test_a_stored_panel_can_be_estimated_from_python(refreshed):
    fitted = lotline.permits.event_study(refreshed.frame("FROM derived.panel_supply"), 2015)
    stored = refreshed.estimate("supply", "effect", period="2018").estimate
    assert fitted.effects[-1] == pytest.approx(stored)


def test_a_mistyped_window_is_refused_before_any_work(town):
    with pytest.raises(InputError, match="20240 is not a period"):
        town.refresh(SOURCES + POLICY + ANALYSIS + "window = [2013, 20240]")
    assert not list(town.folder.glob("*.duckdb"))


def test_periods_beyond_the_data_are_not_filled_with_zeros(town):
    with pytest.raises(RefreshError, match="the data run only from 2012-01-01 to 2018-12-31"):
        town.refresh(SOURCES + POLICY + ANALYSIS + "window = [2012, 2024]")


def test_the_limit_on_panel_cells(town, monkeypatch):
    monkeypatch.setattr("storage.common.limits.PANEL_CELLS", 100)
    with pytest.raises(RefreshError, match="would have 112 cells"):
        town.refresh()
