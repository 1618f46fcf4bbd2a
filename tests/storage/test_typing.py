"""Standard columns are typed in one way, whatever the format."""

import json
from datetime import date, datetime

import geopandas as gpd
import openpyxl
import pandas as pd
import pytest
import shapely
import xlsxwriter

from lotline import InputError

POINT = {"type": "Point", "coordinates": [-87.69, 41.85]}


def geojson(load, **columns):
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    features = [{"type": "Feature", "properties": row, "geometry": POINT} for row in rows]
    return load.file(json.dumps({"type": "FeatureCollection", "features": features}), "a.geojson")


def days(load, *cells, **settings):
    text = "date;x;y\n" + "".join(f"{cell};174.7;-36.8\n" for cell in cells)
    return [str(day.date()) for day in load(text, kind="permits", **settings).date]


def test_gdal_leaves_short_dates_and_long_ids_alone(load):
    path = geojson(load, id=["10-11-12", "11-11-12"], date=["26/03/19", "14/05/19"])
    table = load(path, kind="permits", date_order="dmy")
    assert (table.id[0], table.date[0]) == ("10-11-12", datetime(2019, 3, 26))
    for long in (2**53 + 1, 10**20 + 1):
        assert load(geojson(load, id=[long, None])).id[0] == str(long)


def test_nor_does_it_touch_them_in_topojson_or_a_feature_to_a_line(load):
    row = {"lot": "10-11-99", "day": "26/03/19"}
    objects = {"a": {"type": "GeometryCollection", "geometries": [POINT | {"properties": row}]}}
    feature = json.dumps({"type": "Feature", "properties": row, "geometry": POINT})
    for text in (
        json.dumps({"type": "Topology", "arcs": [], "objects": objects}),
        f"{feature}\n" * 2,
    ):
        table = load(text)
        assert (table.lot[0], table.day[0]) == ("10-11-99", "26/03/19")


def test_a_long_id_in_a_shapefile(load):
    ids = pd.array([2**60 + 1, None], dtype="Int64")
    layer = gpd.GeoDataFrame({"id": ids}, geometry=[shapely.Point(-87.69, 41.85)] * 2, crs=4326)
    layer.to_file(path := load.path("a.shp"))
    assert load(path).id[0] == str(2**60 + 1)


def test_an_id_that_a_float_has_rounded_is_rejected(load):
    pd.DataFrame({"id": [2.0**60, 5]}).to_parquet(path := load.path("a.parquet"))
    assert list(load(path, max_rejected=1).id) == ["5"]


@pytest.mark.parametrize(
    ("cells", "settings"),
    [
        (["042319", "010520"], {}),
        (["42319", "10520", "91519"], {"date_order": "mdy"}),
        (["230419", "050120"], {"date_order": "dmy"}),
        (["190423", "200105"], {"date_order": "ymd"}),
        (["19/04/23", "20/01/05"], {"date_order": "ymd"}),
        (["04232019", "1052020"], {}),
        (["20190423T000000", "20200105T2359Z"], {}),
        (["20190424T030000Z", "20200105T230000"], {"timezone": "America/Chicago"}),
        (["201904231200", "202001050000"], {}),
        (["1555977600", "1578182400"], {}),
        (["1555934400000", "1578135600000"], {"timezone": "Pacific/Auckland"}),
        (["2019-04-24T03:00Z", "2020-01-05 23:00"], {"timezone": "America/Chicago"}),
    ],
)
def test_dates_in_digits_and_instants(load, cells, settings):
    assert days(load, *cells, **settings)[:2] == ["2019-04-23", "2020-01-05"]


def test_digits_that_fit_several_orders(load):
    with pytest.raises(InputError, match="date_order"):
        days(load, "010203", "040506")
    assert days(load, "201904", "202001", date_order="dmy") == ["2019-04-01", "2020-01-01"]


def test_early_instants_and_those_whose_day_is_in_doubt(load):
    path = geojson(load, date=[-152668800000, 65750400000, 1483182000000])
    years = load(path, kind="permits").date.astype(str)
    assert list(years) == ["1965-03-01", "1972-02-01", "2016-12-31"]
    assert "Set `timezone`" in load.notes


def test_fiscal_years_are_not_months(load):
    with pytest.raises(InputError, match="fiscal_year_start"):
        days(load, "2009-10", "2010-11")
    assert days(load, "2009-10", "FY2012/2013", fiscal_year_start=7) == ["2009-07-01", "2012-07-01"]
    assert days(load, "2009-09", "2009-10") == ["2009-09-01", "2009-10-01"]
    assert load.column("2009-10", "2010-11") == ["2009-10", "2010-11"]


def test_a_placeholder_in_an_optional_column_keeps_its_row(load):
    cells = ["2020-05-01", "9999-12-31", "TBD", "0000-00-00", "1/1/0001", "2020-13-45"]
    text = "date,completed,x,y\n" + "".join(f"2019-01-01,{c},174.7,-36.8\n" for c in cells)
    table = load(text, kind="permits", max_rejected=0.5)
    assert list(table.completed.notna()) == [True, False, False, False, False]
    assert load.rejects == [(6, "unreadable completed")]
    assert "empty in 4 row(s)" in load.notes


def test_two_columns_with_one_header(load):
    load("Date,date,x,y\n2019-01-01,2020-01-01,174.7,-36.8\n", kind="permits")
    assert '{ date = "Date_2" }' in load.notes


def book(load, *rows, merge=(), epoch=None):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for row in rows:
        book.active.append(row)
    for cells in merge:
        book.active.merge_cells(cells)
    book.save(path := load.path("a.xlsx"))
    return path


def test_merged_cells(load):
    rows = [
        ["type", "Units", None],
        [None, "new", "lost"],
        ["flat", 1, 2],
        [None, 3, 4],
        [],
        ["a", 5, 6],
    ]
    table = load(book(load, *rows, merge=["A1:A2", "B1:C1", "A3:A5"]), header_row=[1, 2])
    assert table.to_dict("list") == {
        "type": ["flat", "flat", "a"],
        "Units new": [1, 3, 5],
        "Units lost": [2, 4, 6],
    }


def test_errors_and_uncalculated_formulas_are_not_silent(load):
    rows = [
        [2019, units, 174.7, -36.8, own]
        for units, own in [(1, "#DIV/0!"), ("#REF!", 2), ("=1+1", 3), (4, 4)]
    ]
    table = load(
        book(load, ["date", "units", "x", "y", "own"], *rows), kind="permits", max_rejected=1
    )
    assert load.rejects == [(2, "unreadable units"), (3, "unreadable units")]
    assert table.own[1] == 4
    assert "'#DIV/0! in E2', '#REF! in B3', '#UNCALCULATED in B4'" in load.notes


def test_a_formula_stored_as_zero_is_not_zero(load):
    with xlsxwriter.Workbook(path := load.path("a.xlsx")) as written:
        written.add_worksheet().write_column(0, 0, ["n", 1, "=A2+1"])
    assert load.rows(path) == [(1,), (None,)]


def test_serial_days_from_1904(load):
    rows = [[day, 174.7, -36.8] for day in (42116, date(2019, 4, 23))]
    path = book(load, ["date", "x", "y"], *rows, epoch=datetime(1904, 1, 1))
    assert list(load(path, kind="permits").date) == [datetime(2019, 4, 23)] * 2
