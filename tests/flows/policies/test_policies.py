"""Who is treated."""

import numpy as np
import pytest

from lotline import InputError, RefreshError
from tests.town import ANALYSIS, POLICY, SOURCES, box, write_layer, write_permits

OVERLAY = """
[sources.old]
kind = "zones"
path = "old.csv"
crs = "EPSG:32610"

[sources.rules]
kind = "table"
path = "rules.csv"

[policies.plan]
zones_before = "old"
zones_after = "zones"
rules = "rules"
residential = "use = 'homes'"
groups = "zone"
"""
PARCELS = """
[sources.parcels]
path = "parcels.csv"
crs = "EPSG:32610"
"""


def placed(town, study, columns="area, treated, exclusion"):
    """The assignment of a few permits, which are too few for the analysis that asks for it."""
    with pytest.raises(RefreshError):
        town.refresh(study + ANALYSIS + "reference = 2015")
    return town.rows(
        f"SELECT {columns} FROM derived.assignment_permits__areas__plan ORDER BY row_id"
    )


def test_one_row_out_for_each_row_in_even_on_shared_edges(town):
    write_permits(town, [500, 1000, 1700, 9000], [500, 1000, 500, 500])
    assert placed(town, SOURCES + POLICY) == [
        ("A", True, None),
        ("A", True, None),
        ("B", False, None),
        (None, None, "outside the areas"),
    ]


def test_a_control_filter_leaves_other_land_out(town):
    write_permits(town, [100, 1100, 700], 500)
    policy = POLICY.replace("zone <> 'house'", "zone = 'flats'") + "control = \"zone = 'house'\""
    assert placed(town, SOURCES + policy, "treated, exclusion") == [
        (True, None),
        (None, "neither treated nor control"),
        (False, None),
    ]


def test_permits_in_excluded_polygons_before_a_date(town):
    write_permits(town, [100, 100, 1100], 500, date=["2016-12-31", "2017-01-01", "2016-12-31"])
    exclude = """exclude = { zones = "zones", where = "zone = 'flats'", before = 2017-01-01 }"""
    assert placed(town, SOURCES + POLICY + exclude, "treated") == [(None,), (True,), (True,)]


def test_a_point_on_a_road_takes_its_nearest_parcels_side(town):
    write_layer(town, "parcels.csv", [box(400, 0, 498, 100), box(530, 0, 630, 100)], id=[1, 2])
    write_permits(town, [505, 520, 450, 505], [50, 50, 50, 400])
    found = placed(town, SOURCES + PARCELS + POLICY + "snap_m = 20", "treated, round(snapped_m, 6)")
    assert found == [(True, 7), (False, 10), (True, None), (False, None)]
    shares = town.rows("SELECT share FROM derived.land_shares_plan WHERE treated")
    assert shares == [(pytest.approx(98 / 198),)]


def test_permits_located_by_parcel_ids_that_lost_their_zeros(town):
    write_layer(
        town, "parcels.csv", [box(0, 0, 100, 100), box(1600, 0, 1700, 100)], id=["007", "008"]
    )
    town.write("permits.csv", "date,parcel\n2015-06-01,8\n2015-06-01,7.0\n2015-06-01,9\n")
    found = placed(town, SOURCES + "max_rejected = 0.5" + PARCELS + POLICY, "area, treated")
    assert found == [("B", False), ("A", True)]
    assert town.rows("SELECT row, reason FROM meta.rejects") == [(3, "unknown parcel")]


@pytest.fixture
def rezoned(town):
    town.write(
        "rules.csv",
        """\
        zone,height_m,coverage,FAR,use
        low,8,0.35,,homes
        five,16,0.5,,homes
        four,15.9,0.5,,homes
        same,,,0.7,homes
        works,,,,jobs
        """,
    )
    pairs = [
        ("low", "five"),
        ("four", "five"),
        ("low", "same"),
        ("five", "low"),
        ("works", "low"),
        ("low", "works"),
    ]
    lefts = 1000 * np.arange(len(pairs))
    for name, zones in zip(("old.csv", "zones.csv"), zip(*pairs, strict=True), strict=True):
        write_layer(town, name, box(lefts, 0, lefts + 1000, 1000), zone=zones)
    write_permits(town, lefts + 500, 500)
    return town


def test_land_is_upzoned_where_far_rose_or_it_became_residential(rezoned):
    found = placed(rezoned, SOURCES + OVERLAY, "treated, zone_group")
    assert found == [
        (True, "five"),
        (True, "five"),
        (False, None),
        (False, None),
        (True, "low"),
        (None, None),
    ]
    ratios = rezoned.frame(
        "SELECT far_before, far_after FROM derived.land_plan ORDER BY piece LIMIT 2"
    )
    assert ratios.to_numpy() == pytest.approx(np.array([[2 * 0.35, 5 * 0.5], [4 * 0.5, 5 * 0.5]]))


def test_downzoned_land_can_be_dropped_and_storeys_redefined(rezoned):
    found = placed(
        rezoned, SOURCES + OVERLAY + "drop_downzoned = true\nstorey_m = 2.6", "treated, exclusion"
    )
    assert found[1] == (False, None)
    assert found[3] == (None, "on downzoned land")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("low,8,0.35", "low,8,35", "0.35 for 35%"),
        ("low,8,0.35", "low,,0.35", "'low' have neither `far` nor"),
        ("same,", "low,", "several rows for 'low'"),
    ],
)
def test_bad_rules_are_named(rezoned, old, new, message):
    rezoned.edit("rules.csv", old, new)
    with pytest.raises(RefreshError, match=message):
        rezoned.refresh(SOURCES + OVERLAY)


@pytest.mark.parametrize(
    ("treated", "message"),
    [
        ("zone = 'Flats'", "selects none of the zones"),
        ("zoen = 'flats'", "`treated` failed: there is no column .zoen.*zone"),
    ],
)
def test_a_filter_that_cannot_be_meant(town, treated, message):
    with pytest.raises(RefreshError, match=message) as caught:
        town.refresh(SOURCES + POLICY.replace("zone <> 'house'", treated))
    assert caught.value.exit_status == InputError.exit_status


def test_a_join_on_ids_that_lost_their_zeros(town):
    write_layer(town, "parcels.csv", [box(0, 0, 9, 9), box(10, 0, 19, 9)], id=["007", "120"])
    town.write("roll.csv", "id,value\n7,100\n120,200\n")
    town.refresh(
        SOURCES
        + PARCELS
        + """
        [sources.roll]
        kind = "table"
        path = "roll.csv"
        [sources.valued]
        kind = "parcels"
        query = "select id, value, geometry from parcels join roll using (id)"
        """
    )
    found = town.rows("SELECT id, value, ST_Area(geometry) FROM source.valued")
    assert found == [("007", 100, 81), ("120", 200, 81)]


def test_a_value_that_no_zone_has_is_warned_of(refreshed):
    assert "no zone has" not in refreshed.notes()
    refreshed.edit("study.toml", "zone <> 'house'", "ZONE in ('flats', 'terace')")
    refreshed.refresh()
    assert "'terace', which no zone has as its `zone`. Did you mean 'terrace'?" in refreshed.notes()


def test_many_permits_outside_the_areas_are_warned_of(refreshed):
    assert "lie in no area" not in refreshed.notes()
    lefts = np.array([0, 1000])
    write_layer(refreshed, "areas.csv", box(lefts, 0, lefts + 1000, 1000), id=["A", "B"])
    refreshed.refresh()
    outside = refreshed.value("SELECT count(*) FROM source.permits WHERE x > 502000")
    assert f"{outside} of the 900 rows of 'permits'" in refreshed.notes()


@pytest.mark.parametrize(("width", "is_warned"), [(10, False), (1000, True)])
def test_a_parcel_that_holds_much_of_the_land_is_warned_of(town, width, is_warned):
    lefts = 10 * np.arange(200)
    widths = np.append(np.full(199, 10), width)
    write_layer(town, "parcels.csv", box(lefts, 0, lefts + widths, 10), id=range(200))
    town.refresh(SOURCES + PARCELS + POLICY + ANALYSIS)
    assert ("The parcel '199' alone" in town.notes()) == is_warned


def test_policies_share_no_placing_that_differs_between_them(town):
    halves = [box(0, 0, 4000, 1000), box(4000, 0, 8000, 1000)]
    write_layer(town, "halves.csv", halves, id=["west", "east"])
    wide = '[sources.halves]\nkind = "areas"\npath = "halves.csv"\ncrs = "EPSG:32610"\n'
    other = POLICY.replace("plan", "flats").replace("<> 'house'", "= 'flats'")
    analyses = [
        ANALYSIS,
        ANALYSIS.replace("supply", "b").replace("plan", "flats"),
        ANALYSIS.replace("supply", "c") + 'areas = "halves"\n',
    ]
    town.refresh(SOURCES + wide + POLICY + other + "".join(analyses))
    for name, area, treated in (
        ("areas__plan", "chr(65 + square)", "in_west"),
        ("areas__flats", "chr(65 + square)", "in_west AND square % 2 = 0"),
        ("halves__plan", "if(square < 4, 'west', 'east')", "in_west"),
    ):
        assert (
            town.value(f"""
            SELECT count(*) FROM derived.assignment_permits__{name} JOIN (
                SELECT row_id, floor(x / 1000 - 500)::INT AS square, x % 1000 < 500 AS in_west
                FROM source.permits
            ) USING (row_id) WHERE area = {area} AND treated = ({treated})
        """)
            == 900
        )
