"""Policies as they are written: lists of areas, distances, and dates of their own."""

import datetime
import re

import numpy as np
import pandas as pd
import pytest
import shapely

from lotline import InputError, RefreshError, permits, prices
from tests import simulated_sales as sold
from tests.support import Project
from tests.town import ANALYSIS, SOURCES, SOUTH, WEST, box, write_layer, write_permits

TABLE = '[sources.{0}]\nkind = "{1}"\npath = "{0}.csv"\n'
LISTED = TABLE.format("listed", "table")
STOPS = TABLE.format("stops", "features") + 'crs = "EPSG:32610"\n'


def policy(name, **keys):
    return f"[policies.{name}]\n" + "".join(f"{key} = {value}\n" for key, value in keys.items())


def listing(name, treated, **keys):
    return policy(name, zones='"areas"', treated=f'"{treated}"', **keys)


@pytest.fixture
def tracts(town):
    lefts = 1000 * np.arange(8)
    ids = [f"0{n}" for n in range(100, 108)]
    write_layer(town, "areas.csv", box(lefts, 0, lefts + 1000, 1000), id=ids)
    town.write("listed.csv", "tract,year\n101,2015\n103,\n999,2017\n")
    return town


def lefts_of(project, name, where="true"):
    query = f"SELECT round(ST_XMin(geometry)) - {WEST} FROM derived.land_{name} WHERE {where}"
    return [left for (left,) in project.rows(query + " ORDER BY 1")]


def test_a_filter_looks_in_a_list_that_lost_its_zeros_and_follows_its_changes(tracts):
    year = '{ sql = "(select year from listed where tract = areas.id)" }'
    tracts.refresh(
        SOURCES
        + LISTED
        + listing("plan", "id in (select tract from source.listed)", date=year)
        + listing("rest", "id not in (select tract from listed) and id < '0104'")
    )
    assert (lefts_of(tracts, "plan"), lefts_of(tracts, "rest")) == ([1000, 3000], [0, 2000])
    assert tracts.rows("SELECT began FROM derived.land_plan ORDER BY piece") == [
        (datetime.date(2015, 1, 1),),
        (None,),
    ]
    for said in ("'101' is '0101'", "These do not: '999'", "1 of the 2 treated rows"):
        assert said in tracts.notes()
    tracts.edit("listed.csv", "103,", "105,")
    tracts.refresh()
    assert lefts_of(tracts, "plan") == [1000, 5000]


def test_formulas_that_cannot_be_meant(tracts):
    with pytest.raises(RefreshError) as caught:
        tracts.refresh(
            SOURCES
            + LISTED
            + listing("slip", "id in (select id from listed)")
            + listing("never", "true", date='{ sql = "0" }')
            + listing("blank", "true", date='{ sql = "null" }')
            + listing("plan", "true", date="2016-01-01")
            + ANALYSIS
        )
    for said in (
        "looks for `id` in 'listed', which has no such column",
        "must give a date or a year, and it gives '0'",
        "`date` is missing for all",
        "no control land within the areas",
        "`synthetic_control`",
    ):
        assert said in str(caught.value)


def test_keys_that_do_not_go_together(town):
    many = listing("plan", "true", date='{ sql = "2015" }')
    with pytest.raises(InputError) as caught:
        town.refresh(
            SOURCES
            + '[sources.sales]\npath = "permits.csv"\n'
            + many
            + listing("absent", "id in (select id from nowhere)")
            + listing("bare", "true", date='"approved"')
            + listing("both", "true", within_m=5)
            + policy("ring", near='"zones"', within_m=900, control_m=[800, 1600])
            + ANALYSIS
            + "date = 2016-01-01\n"
            + '[analyses.early]\nmethod = "anticipation"\npolicy = "plan"\n'
        )
    for said in (
        "no source called 'nowhere'",
        'write `date = { sql = "approved" }`',
        "Use one form",
        "a ring that lies beyond `within_m`",
        "each cohort is measured from its own. Remove `date`",
        "analyses.early: policy 'plan' has many dates, and one is needed",
    ):
        assert said in str(caught.value)


def test_near_is_by_exact_distance_and_the_earliest_date_holds(town):
    shapes = [
        shapely.Point(1000, 500),
        shapely.LineString([(1300, 100), (2500, 900), (3000, 300)]),
        shapely.box(5000, 400, 5400, 600),
        shapely.Point(7000, 500),
    ]
    moved = shapely.transform(shapes, lambda xy: xy + np.array([WEST, SOUTH]))
    write_layer(town, "stops.csv", moved, opened=[2016, 2014, 2015, 2013], kind=[*"aaab"])
    rng = np.random.default_rng(0)
    # A drawn circle would cut off the points that lie a centimetre inside the true one.
    rim = 1000 + 500j + np.tile([299.99, 300.01], 200) * np.exp(1j * rng.uniform(0, 7, 400))
    x = np.append(rim.real, rng.uniform(0, 8000, 3000))
    y = np.append(rim.imag, rng.uniform(0, 1000, 3000))
    write_permits(town, x, y, date=[f"{year}-06-01" for year in rng.integers(2010, 2020, len(x))])
    keys = {"within_m": 300, "control_m": [400, 900], "date": '{ sql = "opened" }'}
    near = policy("plan", near='"stops"', treated="\"kind = 'a'\"", **keys)
    town.refresh(SOURCES + STOPS + near + ANALYSIS + "placebos = 39")

    distance = shapely.distance(shapely.points(x, y)[:, None], shapes[:3])
    year = np.where(distance <= 300, [2016, 2014, 2015], 9999).min(axis=1)
    in_ring = (distance.min(axis=1) > 400) & (distance.min(axis=1) <= 900)
    found = town.frame(
        "SELECT coalesce(year(began), treated::INT, -1) AS class "
        "FROM derived.assignment_permits__areas__plan ORDER BY row_id"
    )
    assert list(found["class"]) == list(np.where(year < 9999, year, in_ring - 1))
    sentence = town.value("SELECT sentence FROM verdicts")
    assert "land within 300 m of 'stops'" in sentence
    assert "land 400 to 900 m away and land not yet treated" in sentence


# Many dates, and sensitivity, in a town whose strips of 600 m are treated from west to east

DATES = ["2009-05-01", "2011-01-01", "2012-02-15", "2012-10-01", "2015-01-01", None]
STUDY = """
[sources.permits]
path = "sales.csv"
crs = "EPSG:32610"
[policies.strips]
zones = "zones"
treated = "true"
date = { sql = "approved" }
[analyses.building]
method = "permit_event_study"
policy = "strips"
frequency = "quarter"
specs = ["poisson"]
placebos = 39
[analyses.prices]
method = "border_did"
policy = "strips"
controls = ["age", "kind"]
rings_m = [500, 1500]
trim = 0
sensitivity = true
placebos = 39
[analyses.one_date]
method = "border_did"
policy = "west"
specs = ["event_city"]
frequency = "year"
sensitivity = true
placebos = 39
[analyses.early]
method = "anticipation"
policy = "west"
sensitivity = true
"""


@pytest.fixture(scope="module")
def sales():
    rows = sold.simulate(effect=0)
    began = pd.to_datetime([*DATES, *[None] * 4])[(rows.x // 600).astype(int)]
    return rows.assign(began=began, price=rows.price * np.where(rows.date >= began, 1.1, 1))


@pytest.fixture(scope="module")
def strips(tmp_path_factory, sales):
    project = Project(tmp_path_factory.mktemp("strips"))
    sold.write_town(project, sales.drop(columns="began"))
    lefts = 600 * np.arange(len(DATES))
    shapes = shapely.box(lefts, 0, lefts + 600, sold.SIDE_M)
    zones = {"approved": DATES, "zone": ["west"] * 4 + ["east"] * 2}
    sold.write_layer(project.folder / "zones.geojson", shapes, **zones)
    project.refresh(sold.SOURCES + STUDY)
    return project


def left_out(project, analysis, *specs):
    rows = project.frame("FROM meta.exclusions WHERE analysis = ?", analysis)
    return rows[rows.spec.isin(["main", *specs])].groupby("reason")["count"].sum()


def test_every_permit_is_used_or_counted(strips, sales):
    counts, in_strip = left_out(strips, "building"), (sales.x // 600).value_counts()
    assert dict(counts) == {
        "treated in or before the first period": in_strip[0],
        "on treated land that has no date": in_strip[5],
    }
    assert strips.estimate("building", "change", "verdict").n_obs == len(sales) - counts.sum()
    assert f"count as controls. They have {in_strip[4]} rows" in strips.notes()
    assert "'net_units', 'poisson'" in strips.notes()


def test_a_planted_change_in_prices_is_found_in_each_sample_and_cohort(strips, sales):
    changes = strips.frame("FROM estimates WHERE analysis = 'prices' AND term = 'change'")
    overall = changes[changes.period.isna() & changes.step.isna()]
    assert set(overall.spec) == {"city", "border", "ring_500_1500", "verdict", "similar_land"}
    assert overall.estimate.tolist() == pytest.approx([0.1] * 5, abs=0.01)
    for row in overall[overall.spec != "similar_land"].itertuples():
        assert row.n_obs + left_out(strips, "prices", row.spec).sum() == len(sales)
    cohorts = changes[changes.spec == "by_cohort"]
    assert list(cohorts.period) == ["2012-Q4"]  # the only strip along the border
    assert strips.value("SELECT verdict FROM verdicts WHERE analysis = 'prices'") == "rose"
    assert round(strips.value("SELECT sum(length_m) FROM derived.border_prices")) == sold.SIDE_M
    assert "'rd', 'rd_did'" in strips.notes()


def test_frames_give_what_a_study_stores(strips, sales):
    rows = sales[sales.x // 600 != 5]
    rows = rows.assign(x=rows.x + sold.ORIGIN[0], y=rows.y + sold.ORIGIN[1])
    found = prices.verdict(rows, controls=rows[["age", "kind"]], placebos=39)
    assert found.estimate == pytest.approx(strips.estimate("prices", "change", "city").estimate)
    cohorts = found.estimates[found.estimates.spec == "by_cohort"]
    assert list(cohorts.period) == ["2011-Q1", "2012-Q1", "2012-Q4"]
    assert list(cohorts.estimate) == pytest.approx([0.1] * 3, abs=0.01)
    found = permits.verdict(rows, frequency="quarter", placebos=39)
    stored = strips.estimate("building", "change", "verdict")
    assert found.estimate == pytest.approx(stored.estimate)


def test_sensitivity_is_of_the_mean_later_effect_and_is_drawn(strips):
    for analysis, spec in (("one_date", "event_city"), ("early", "sales")):
        later = "SELECT avg(estimate) FROM event_studies WHERE analysis = ? AND step > 0"
        mean = strips.estimate(analysis, "mean_later_effect", spec).estimate
        assert mean == pytest.approx(strips.value(later, analysis))
    mean = strips.estimate("prices", "mean_later_effect", "event_study").estimate
    assert mean == pytest.approx(np.log(1.1), abs=0.02)
    captions = re.sub(r"<(img|div)[^>]*>", "", strips.report())
    assert captions.count("largest move before the policy") == 3
    assert captions.count("Treated land, by the quarter of its date") == 2
    assert captions.count("first treated quarter") == 2
