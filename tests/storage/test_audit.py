"""What loads without a fault and yet looks wrong. All data here are simulated."""

import datetime
import re
import tomllib

import numpy as np
import pandas as pd
import pytest

from storage.common.errors import InputError
from tests.support import DATA

SIZE = 400
SPOT = {"lon": -87.65, "lat": 41.85}


def events(seed=0, size=SIZE):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "id": [f"P{n}" for n in range(size)],
            "date": np.datetime64("2015-01-01") + rng.integers(0, 2000, size),
            "lon": rng.uniform(-87.7, -87.6, size).round(5),
            "lat": rng.uniform(41.8, 41.9, size).round(5),
            "lot_sf": rng.integers(1000, 20_000, size),
        }
    )


def permits(seed=0):
    return events(seed).assign(units=np.random.default_rng(seed).geometric(0.4, SIZE))


def sales(seed=0, size=SIZE, grain=25_000):
    prices = np.random.default_rng(seed + 99).lognormal(13, 0.3, size)
    return events(seed, size).assign(price=(prices / grain).round() * grain)


def plus(frame, count, **values):
    """With further rows, like the first ones but for their ids and these values."""
    more = frame.head(count).assign(id=[f"N{len(frame) + n}" for n in range(count)], **values)
    return pd.concat([frame, more], ignore_index=True).astype(frame.dtypes)


@pytest.fixture
def audit(load):
    def run(*frames, **keys):
        kind = next((k for k, c in (("permits", "units"), ("sales", "price")) if c in frames[0]), 0)
        return load(*(frame.to_csv(index=False) for frame in frames), kind=kind or "table", **keys)

    return run


def advice(load):
    """The `placeholders` key that the last warning offered."""
    return tomllib.loads(re.search(r"`(placeholders = .*?)`", load.warnings)[1])


def test_clean_files_are_quiet(audit, load):
    twins = plus(permits(), 1, lot_sf=999)
    row_houses = plus(twins.assign(units=twins.units.where(twins.index % SIZE > 0, 2)), 1)
    for frame in (permits(), row_houses, sales(), sales(1, 5000), sales(2, grain=1)):
        audit(frame)
        assert load.notes == ""


def test_copies_are_reported_and_dropped_only_when_asked(audit, load):
    first = permits().drop(columns="id").assign(OBJECTID=range(SIZE))
    overlap = first.tail(7).assign(OBJECTID=range(7))
    assert len(audit(first, overlap)) == SIZE + 7
    assert re.search(r"7 of 407 rows .*data.csv row 1 repeats \S*data.csv row 394", load.warnings)
    assert len(audit(first, overlap, copies="drop")) == SIZE
    assert "duplicates" not in load.warnings
    assert load.account.rejected == 7
    assert load.rejects[0] == (1, "copy of an earlier row")


def test_copies_under_new_ids_are_told_from_twin_permits(audit, load):
    audit(plus(permits(), 6))
    assert "6 of 406 rows are duplicates of an earlier row in all but `id`" in load.warnings
    assert len(audit(plus(permits(), 6), copies="drop", copies_ignore="id")) == SIZE


def test_rows_that_are_bound_to_agree_are_no_copies(audit, load):
    answers = pd.DataFrame(np.random.default_rng(0).integers(1, 5, (300, 3)), columns=[*"abc"])
    audit(answers)
    assert load.warnings == ""
    audit(pd.concat([events().drop(columns="id")] * 2))
    assert "400 of 800 rows" in load.warnings
    audit(answers.assign(name=[f"n{n}" for n in range(300)]).iloc[[*range(300), 7]])
    assert "1 of 301 rows" in load.warnings


@pytest.mark.parametrize(
    ("rows", "units", "lon"), [(4, 4, -87.65), (2, 120, -87.65), (12, 12, np.arange(12) / 1e4)]
)
def test_a_buildings_total_on_each_row(audit, load, rows, units, lon):
    place = SPOT | {"lon": lon if np.isscalar(lon) else SPOT["lon"] + lon}
    frame = plus(permits(), rows, date="2018-05-05", units=units, **place)
    assert audit(frame).units.sum() == frame.units.sum()
    assert f"{rows} rows of {units} on 2018-05-05, from data.csv row 401 ('N400')" in load.warnings
    assert audit(frame, totals="first").units.sum() == permits().units.sum() + units


@pytest.mark.parametrize(("parcels", "place"), [(5, {}), (2, SPOT)])
def test_a_deeds_price_on_each_parcel(audit, load, parcels, place):
    frame = plus(sales(), parcels, date="2018-05-05", price=1_500_000, **place)
    audit(frame)
    assert f"{parcels} rows in 1 group repeat the same `price`" in load.warnings
    assert audit(frame, totals="divide").price.sum() == sales().price.sum() + 1_500_000
    assert len(audit(frame, totals="drop")) == SIZE


def test_a_column_may_name_the_deed(audit):
    frame = plus(sales(), 2, price=400_000).assign(deed=[None] * SIZE + ["D1", "D1"])
    assert audit(frame, totals="divide", totals_by="Deed").price.tail(2).tolist() == [200_000] * 2


def test_many_rows_on_one_point(audit, load):
    frame = plus(permits(), 30, **SPOT)
    audit(frame)
    assert "30 of 430 rows (7.0%) lie on just 1 point" in load.warnings
    assert "`max_per_point = 29`" in load.warnings
    assert len(audit(frame, max_per_point=29)) == SIZE
    audit(frame, accept="points")
    assert load.warnings == ""
    assert load.notes.startswith("Accepted: 30 of 430")


def test_placeholders_are_found_and_the_advice_settles_them(audit, load):
    frame = permits().assign(built=1900 + np.arange(SIZE) % 120, issued=events().date, storeys=2)
    frame.loc[0, "units"] = 999
    frame.loc[1:2, "date"] = np.datetime64("1900-01-01")
    frame.loc[3, "issued"] = np.datetime64("1970-01-01")
    frame.loc[4:5, "built"] = 0, 9999
    frame.loc[6, "storeys"] = -99
    frame.loc[10:30, "lot_sf"] = 9999  # among the true values, but far too often
    assert audit(frame).units.max() == 999
    assert "`units` is 999 in 1 row, as in data.csv row 1 ('P0')" in load.warnings
    keys = advice(load)
    assert keys["placeholders"] == {
        "units": [999],
        "lot_sf": [9999],
        "built": [0, 9999],
        "storeys": [-99],
        "date": [datetime.date(1900, 1, 1)],
        "issued": [datetime.date(1970, 1, 1)],
    }
    loaded = audit(frame, **keys)
    assert load.rejects == [
        (1, "placeholder units"),
        (2, "placeholder date"),
        (3, "placeholder date"),
    ]
    assert (loaded.built.isna().sum(), loaded.lot_sf.isna().sum()) == (2, 21)
    assert "look like" not in load.notes


def test_a_default_date_among_the_true_ones(audit, load):
    frame = permits()
    frame.loc[:59, "date"] = np.datetime64("2017-01-01")
    audit(frame)
    assert advice(load) == {"placeholders": {"date": [datetime.date(2017, 1, 1)]}}


def test_true_values_that_resemble_placeholders_pass(audit, load):
    census = pd.date_range("1900", "2020", freq="10YS")
    audit(pd.DataFrame({"day": census, "change": [-1, 0, 1] * 4 + [2], "cost": 999_999}))
    assert load.warnings == ""
    frame = permits()
    frame.loc[:1, "units"] = -1, 99
    audit(frame)
    assert load.warnings == ""


def test_a_few_strays_in_a_column_of_numbers(audit, load):
    frame = permits().astype({"lot_sf": str})
    frame = frame.assign(house_no=frame.lot_sf, fips=frame.lot_sf.str.zfill(6))
    frame.loc[9, ["lot_sf", "house_no", "fips"]] = "6F"
    audit(frame)
    assert load.warnings.count("holds") == 1
    assert "`lot_sf` holds numbers but for 1 of 400 values, '6F', as in data.csv row 10" in (
        load.warnings
    )
    formula = tomllib.loads(re.search(r"put `(.*?)`", load.warnings)[1])
    assert audit(frame, columns=formula).lot_sf.count() == SIZE - 1
    assert load.warnings == ""


@pytest.mark.parametrize("rule", [{}, {"duplicates": "last"}])
def test_a_filter_that_drops_the_latest_revision(audit, load, rule):
    frame = permits().head(5).assign(id=["A", "B", "A", "B", "C"], date="2019-01-01")
    frame["status"] = ["Issued", "Canceled", "Canceled", "Issued", None]
    keys = {"where": "status <> 'Canceled'"} | rule
    assert audit(frame, **keys).id.tolist() == ["A", "B"]
    assert "1 repeated id" in load.warnings
    assert "row 1 ('A') stands, though data.csv row 3 revises it" in load.warnings
    assert "drops 1 row in which a column that it tests is blank" in load.warnings
    assert audit(frame, revisions="drop", **keys).id.tolist() == ["B"]
    assert "revises" not in load.notes


def test_a_users_columns_may_have_any_name(audit, load):
    names = "n t v h m g size amount first latest original members site year spread copy"
    frame = plus(plus(sales(), 20, **SPOT), 5, date="2018-05-05", price=9_999_999)
    frame = pd.concat([frame, frame.head(1)]).assign(**dict.fromkeys(names.split(), 1))
    audit(frame, where="id <> 'P5'")
    assert re.findall(r'add "(\w+)"', load.warnings) == [
        "copies",
        "totals",
        "points",
        "placeholders",
    ]
    assert audit(frame, totals="divide", copies="drop").price.max() < 2_000_000


def test_copies_of_shapes(load):
    load(
        "name,wkt\na,POINT (-87.6 41.8)\nb,POINT (-87.6 41.9)\na,POINT (-87.6 41.8)",
        kind="features",
    )
    assert "row 3 repeats data.csv row 1" in load.warnings


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"placeholders": {"unit": 9}}, "Did you mean 'units'"),
        ({"placeholders": {"date": 9}}, "must list dates"),
        ({"placeholders": {"id": 9}}, "List text in `missing`"),
        ({"revisions": "drop"}, "needs an `id` column and a `where`"),
        ({"max_per_point": 1}, "No row is left"),
    ],
)
def test_a_key_that_cannot_apply_is_refused(audit, keys, message):
    with pytest.raises(InputError, match=message):
        audit(permits().head(3).assign(**SPOT), **keys)


@pytest.mark.parametrize("name", [":id", ":version", "cartodb_id", "GlobalID", "_id", "OBJECTID"])
def test_a_portals_row_ids_do_not_hide_copies(audit, load, name):
    frame = plus(permits(), 2).drop(columns="id")
    frame[name] = [f"row-{n}" for n in frame.index]
    audit(frame)
    assert "2 of 402 rows are duplicates" in load.warnings
    audit(frame, columns={"id": name})
    assert "2 of 402 rows are duplicates" in load.warnings
    assert len(audit(frame, copies="drop")) == SIZE


def test_sales_in_the_future_and_the_filter_that_is_offered(audit, load):
    frame = plus(sales(), 2, date="2067-03-01")
    audit(frame)
    assert "2 of 402 sales are dated in the future, as late as 2067-03-01" in load.warnings
    offered = tomllib.loads(re.search(r"`(where = .*?)`", load.warnings)[1])
    assert (len(audit(frame, **offered)), load.warnings) == (SIZE, "")


@pytest.mark.parametrize("header", ["Floor Area", "FloorArea", "floor-area (m2)"])
def test_a_header_that_nearly_names_a_standard_column(audit, load, header):
    frame = sales().rename(columns={"lot_sf": header})
    assert header in audit(frame)
    assert f'put `floor_area = "{header}"` in `columns`' in load.warnings
    assert "floor_area" in audit(frame, columns={"floor_area": header})
    assert not load.warnings


def test_a_required_column_may_be_spelt_with_spaces(load):
    assert load("id,Residents,Jobs,Land km2\nA,1,2,3.5\n", kind="locations").land_km2[0] == 3.5


def permits_by_month(counts, sizes=3):
    """From April 2010, with these expected counts and mean sizes."""
    rng = np.random.default_rng(0)
    month = np.repeat(np.arange(len(counts)), rng.poisson(counts))
    days = (np.datetime64("2010-04") + month).astype("M8[D]") + rng.integers(0, 28, len(month))
    units = 1 + rng.poisson(np.broadcast_to(sizes, len(counts))[month] - 1)
    return events(size=len(month)).assign(date=days, units=units)


@pytest.mark.parametrize(
    ("counts", "sizes"), [((10, 45), (3, 3)), ((20, 20), (2, 8)), ((40, 16), (2, 5))]
)
def test_a_break_in_count_or_size_is_dated(audit, load, counts, sizes):
    audit(permits_by_month(np.repeat(counts, 39), np.repeat(sizes, 39)))
    assert re.search("break sharply around 2013-0[678]", load.warnings)


def test_a_missing_year_is_a_break(audit, load):
    audit(permits_by_month(np.repeat([20, 0, 20], [33, 12, 33])))
    assert re.search("around 201[34]-01, from (0 rows|.* to 0 in)", load.warnings)


def test_a_boom_a_bust_part_years_and_stragglers_are_no_break(audit, load):
    cycle = np.exp(np.interp(range(118), [0, 48, 84, 117], np.log([15, 90, 4, 20])))
    audit(plus(permits_by_month(cycle), 3, date="2004-05-06"))
    assert "break" not in load.warnings


@pytest.mark.realdata
@pytest.mark.parametrize(
    ("file", "kind", "columns"),
    [
        ("chicago/new-construction-permits.csv", "permits", {"date": "d"}),
        ("san-francisco/permits.csv", "permits", {}),
        ("seattle/permits.csv", "permits", {"date": "AppliedDate", "units": "HousingUnitsAdded"}),
        ("singapore/resales.csv.gz", "sales", {}),
    ],
)
def test_real_cycles_and_part_years_are_no_break(load, file, kind, columns):
    load(DATA / file, kind=kind, columns=columns)
    assert "break sharply" not in load.warnings
