"""Wide tables, rows that are looked up elsewhere, drawn areas and totalled panels."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
import shapely
from pydantic import ValidationError

from storage.common.errors import InputError
from storage.ingest.load import Surroundings, load_source
from storage.sources.source import Source
from storage.warehouse.crs import WorkingCrs

UTM = "EPSG:32610"
EAST, NORTH = 550_000, 5_270_000


def keep_as(load, name):
    load.db.con.execute(f"CREATE OR REPLACE TABLE source.{name} AS FROM source.t")


def accounts_for(load, read, loaded, filtered=0, rejected=0):
    rows = load.account
    return (rows.rows_read, rows.loaded, rows.filtered, rows.rejected) == (
        read, loaded, filtered, rejected
    )  # fmt: skip


def test_a_wide_table_gives_a_row_for_each_filled_cell(load):
    text = "id,comp2020ap,comp2019,comp2020R,filed\n01,7,1,-2,9\n02,7,,4,8\n03,7,x1x,6,7\n"
    rows = load(text, kind="panel", wide="comp{year}", max_rejected=0.5)
    assert list(zip(rows.id, rows.date.dt.year, rows.outcome, rows.filed, strict=True)) == [
        ("01", 2019, 1, 9), ("01", 2020, -2, 9), ("02", 2020, 4, 8), ("03", 2020, 6, 7)
    ]  # fmt: skip
    assert accounts_for(load, 6, 4, filtered=1, rejected=1)
    assert load.rejects == [(3, "unreadable outcome")]  # the file's own row


@pytest.mark.parametrize(
    "headers",
    [
        "2019-01,2019-04",
        "Jan 2019,Apr 2019",
        "2019Q1,2019Q2",
        "2019_01,2019_04 [p]",
        "201901,201904",
    ],
)
def test_a_wide_table_may_have_months_or_quarters(load, headers):
    rows = load.rows(f"id,{headers}\na,1,2\n", kind="panel", wide="{date}")
    assert rows == [("a", date(2019, 1, 1), 1), ("a", date(2019, 4, 1), 2)]


def test_a_wide_table_may_have_several_measures(load):
    wide = {"outcome": "homes {year}", "population": "{year} pop"}
    text = "id,homes 2019,homes 2020,2020 pop,2019 pop,2018 pop\na,1,2,200,100,50\n"
    assert [row[2:] for row in load.rows(text, kind="panel", wide=wide)] == [(1, 100), (2, 200)]


def test_no_period_of_a_wide_table_is_lost_or_doubled_unseen(load):
    load("id,2019,2020,2021 revised\na,1,2,3\n", kind="panel", wide="{year}")
    assert "read from '2021 revised'" in load.warnings
    rows = load.rows("id,2010,2011,2012,2010-12\na,1,2,3,6\n", kind="panel", wide="{year}")
    assert [row[2] for row in rows] == [1, 2, 3] and "read from '2010-12'" in load.warnings
    rows = load.rows("id,2010,2010,2011,2011\na,1,R,2,(1)\n", kind="panel", wide="{year}")
    assert [row[2:] for row in rows] == [(1,), (2,)]
    for headers, said in (("2019,2019", "more than one"), ("2019,2019R", "Both"), ("a,b", "No h")):
        with pytest.raises(InputError, match=said):
            load(f"id,{headers}\nx,1,2\n", kind="panel", wide="{year}")


@pytest.fixture
def crescent(load):
    """An area whose centroid lies in its neighbour."""
    inner = shapely.box(EAST + 100, NORTH + 100, EAST + 1000, NORTH + 900)
    outer = shapely.box(EAST, NORTH, EAST + 1000, NORTH + 1000) - inner
    load(f'id,wkt\n001,"{outer.wkt}"\n002,"{inner.wkt}"\n', kind="areas", crs=UTM)
    keep_as(load, "tracts")
    return outer


def test_totals_are_put_inside_their_area_by_its_id_or_its_shape(load, crescent):
    keys = {"kind": "permits", "wide": "{year}", "around": WorkingCrs(UTM), "max_rejected": 0.5}
    by_id = load("tract,2019\n1,-3\n9,5\n", locate={"in": "tracts", "by": "tract"}, **keys)
    assert load.rejects == [(2, "tract not found in tracts")]
    by_shape = load(f'wkt,2019\n"{crescent.wkt}",-3\n', crs=UTM, **keys)
    for rows in (by_id, by_shape):
        assert list(rows.units) == [-3]
        assert shapely.contains_xy(crescent, rows.x, rows.y).all()


def test_a_panel_keeps_a_place_that_cannot_be_located(load, crescent):
    keys = {"locate": {"in": "tracts", "by": "id"}, "around": WorkingCrs(UTM)}
    rows = load("id,year,outcome\n1,2019,1\n7,2019,2\n", kind="panel", **keys)
    assert list(rows.geometry.isna()) == [False, True]
    assert "such as '7'" in load.warnings


def test_zones_take_whole_shapes_from_another_source(load, crescent):
    locate = {"in": "tracts", "by": "tract"}
    load("tract,zone\n1,R1\n", kind="zones", locate=locate, around=WorkingCrs(UTM))
    assert load.db.value("SELECT ST_Area(geometry) FROM source.t") == pytest.approx(crescent.area)


def test_rows_are_located_by_a_table_of_coordinates_and_never_multiplied(load):
    blocks = [(1, "High St", 0), (1, "High St", 20), (2, "High St", 900), (2, "High St", 5000)]
    text = "block,street,x,y\n" + "".join(f"{b},{s},{EAST + x},{NORTH}\n" for b, s, x in blocks)
    load(text, kind="features", crs=UTM)
    keep_as(load, "blocks")
    rows = load(
        "date,price,no,road,x,y\n2020-01-01,1,01,HIGH  ST,,\n2020-01-01,2,2,High St,,\n"
        f"2020-01-01,3,1,High St,{EAST + 77},{NORTH}\n2020-01-01,4,,High St,,\n",
        kind="sales",
        crs=UTM,
        around=WorkingCrs(UTM),
        max_rejected=0.5,
        locate={"in": "blocks", "by": ["no", "road"], "match": ["block", "street"]},
    )
    assert list(rows.x - EAST) == pytest.approx([10, 77])  # a row's own coordinates come first
    assert load.rejects == [(2, "no and road at several places in blocks"), (4, "missing location")]


def draw(load, points, **keys):
    points = points.assign(date="2020-01-01", price=range(1, len(points) + 1))
    load(points.to_csv(index=False), kind="sales", crs=UTM)
    keep_as(load, "sales")
    source = Source.model_validate({"kind": "areas", "from": "sales", **keys})
    with load.db.apart() as db:
        notes = load_source(db, "drawn", source, [], Surroundings()).notes
    query = "SELECT * REPLACE (ST_AsText(geometry) AS geometry) FROM source.drawn"
    areas = load.db.frame(query).set_index("id")
    warnings = "\n".join(note.message for note in notes if note.level == "warning")
    return areas.assign(geometry=shapely.from_wkt(areas.geometry)), warnings


@pytest.fixture
def towns():
    """One town wraps around another, so that their convex hulls would overlap."""
    x, y = np.random.default_rng(0).uniform(-3000, 3000, (2, 600)).round()
    town = np.where(np.hypot(x, y) < 1500, "Core", np.where(x < 0, "West", "East"))
    points = {"x": EAST + x, "y": NORTH + y, "town": town, "is_inner": 1 * (town == "Core")}
    return pd.DataFrame(points).assign(rooms=np.arange(600) % 3)


def test_a_grid_has_the_squares_that_hold_a_row(load, towns):
    towns = towns[towns.town != "Core"]
    areas, _ = draw(load, towns, grid_m=1000)
    assert len(areas) == len(set(zip(towns.x // 1000, towns.y // 1000, strict=True))) == 32
    assert list(shapely.area(areas.geometry)) == pytest.approx([1e6] * 32)
    assert shapely.intersects_xy(shapely.union_all(areas.geometry), towns.x, towns.y).all()
    assert areas.longitude.between(-122.4, -122.2).all()


def test_areas_from_a_column_hold_their_own_rows_and_do_not_overlap(load, towns):
    areas, warnings = draw(load, towns, by="town")
    assert shapely.contains_xy(areas.geometry[towns.town].to_numpy(), towns.x, towns.y).all()
    assert shapely.union_all(areas.geometry).area == pytest.approx(
        sum(shapely.area(areas.geometry))
    )
    assert areas.is_inner.to_dict() == {"Core": 1, "East": 0, "West": 0}
    assert "rooms" not in areas and not warnings
    assert "mixed together" in draw(load, towns, by="rooms")[1]


@pytest.mark.parametrize("names", ["a", "aa", "ab", "abcde", "aabbb"])
def test_areas_can_be_drawn_around_a_few_points_in_a_line(load, names):
    points = pd.DataFrame({"x": EAST + 500 * np.arange(len(names)), "y": NORTH, "town": [*names]})
    areas, _ = draw(load, points, by="town")
    assert shapely.contains_xy(areas.geometry[points.town].to_numpy(), points.x, points.y).all()


def monthly(months=27):
    """Two towns and two types, of 1 and 2 a month, with a population that grows."""
    return pd.DataFrame(
        {"id": town, "date": str(month), "type": kind, "outcome": n, "population": 100 + at}
        for at, month in enumerate(pd.period_range("2018-01", periods=months, freq="M"))
        for town in "ab"
        for n, kind in enumerate(("new", "conversion"), 1)
    )


def summed(load, frame, **keys):
    keys = {"sum_to": "year", "sum_over": "type"} | keys
    rows = load(frame.to_csv(index=False), kind="panel", **keys)
    return rows.set_index(["id", rows.date.dt.year])


def test_months_and_types_are_summed_but_population_and_partial_years_are_not(load):
    rows = summed(load, monthly().drop(index=0))
    assert rows.outcome.to_dict() == {("b", 2018): 36, ("a", 2019): 36, ("b", 2019): 36}
    assert rows.population["b"].tolist() == [105.5, 117.5]
    assert accounts_for(load, 107, 72, rejected=23 + 12) and load.account.merged == 69
    assert "a from 2018-01-01" in load.warnings and "covers only part" in load.warnings


def test_a_missing_row_may_mean_zero_but_a_partial_last_year_is_still_left_out(load):
    frame = monthly().drop(index=0).query("not (id == 'b' and date >= '2019')")
    assert summed(load, frame, missing_rows="zero").outcome.to_dict() == {
        ("a", 2018): 35, ("b", 2018): 36, ("a", 2019): 36, ("b", 2019): 0
    }  # fmt: skip


def test_a_month_that_the_whole_table_lacks_is_never_taken_for_zero(load):
    rows = summed(load, monthly().query("date != '2018-06'"), missing_rows="zero")
    assert list(rows.index) == [("a", 2019), ("b", 2019)]


def test_a_place_keeps_a_start_that_only_an_incomplete_year_gave(load):
    frame = monthly()
    frame.loc[frame.index[-1], "began"] = "2019-03-01"
    assert summed(load, frame).began["b"].tolist() == [pd.Timestamp("2019-03-01")] * 2
    flagged = monthly().assign(treated=lambda rows: 1 * (rows.date >= "2018-05")).drop(index=0)
    assert summed(load, flagged).unloaded_start["a", 2019] == pd.Timestamp("2018-05-01")


def test_a_bare_year_in_began_is_the_fiscal_year_of_the_totals(load):
    rows = summed(load, monthly().assign(began=2019), fiscal_year_start=4)
    assert rows.began["a", 2019] == rows.date["a", 2019]


def test_an_added_zero_does_not_guess_whether_the_policy_had_begun(load):
    frame = monthly(60).assign(treated=lambda rows: 1 * (rows.date >= "2019"))
    frame = frame[(frame.id == "b") | frame.date.str.match("2018|2020")]
    flags = summed(load, frame, missing_rows="zero").treated["a"].sort_index()
    assert flags.astype(float).fillna(-1).tolist() == [0, -1, 1, 1, 1]


def test_totals_follow_the_fiscal_year_and_the_rules_given(load):
    frame = monthly().assign(starts=2, population=lambda rows: rows.outcome * 100)
    with pytest.raises(InputError, match="`population` differs"):
        summed(load, frame)
    rules = {"outcome": "mean", "population": "sum", "starts": "sum"}
    row = summed(load, frame, fiscal_year_start=4, combine=rules).loc["a", 2019]
    assert (row.date.month, row.outcome, row.population, row.starts) == (4, 1.5, 300, 48)


def test_rows_that_would_count_twice_are_refused(load):
    frame = monthly()
    with pytest.raises(InputError, match=r"row 1 .*row 2 "):
        summed(load, frame, sum_over=[])
    with pytest.raises(InputError, match="'Total units' in `type`"):
        summed(load, pd.concat([frame, frame[::2].assign(type="Total units", outcome=3)]))


def test_single_permits_are_counted_with_zeros_where_there_were_none(load):
    days = ["2018-01-09", "2018-01-09", "2020-12-20", "2019-05-05", "2021-02-01"]
    frame = pd.DataFrame({"id": [*"aaabb"], "date": days, "outcome": [1, 2, 4, 8, 16]})
    rows = summed(load, frame, sum_over="rows").sort_index()
    assert rows.outcome.tolist() == [3, 0, 4, 0, 8, 0]
    assert load.rejects == [(5, "incomplete year")]


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"kind": "panel", "path": "a", "wide": "comp*"}, "in place of the period"),
        ({"kind": "permits", "path": "a", "sum_to": "year"}, 'kind = "panel"'),
        ({"kind": "areas", "grid_m": 1000}, "name the permits or sales"),
        ({"kind": "sales", "path": "a", "locate": "postcodes"}, "write it like"),
    ],
)
def test_a_misused_key_is_explained(keys, said):
    with pytest.raises(ValidationError, match=said):
        Source.model_validate(keys)
