"""Any table, written in any supported form and read back, is unchanged."""

import csv
import gzip
import io
import json
import zipfile
from datetime import date, datetime

import geopandas as gpd
import pandas as pd
import pytest
import shapely
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

HEADER = ["id", "day", "amount", "remark"]

rows = st.tuples(
    st.from_regex(r"[0-9]{1,12}|[A-Z][0-9]{1,3}-[0-9]{2}", fullmatch=True),
    st.none() | st.dates(date(1970, 1, 1), date(2039, 12, 31)),  # 12.03.45 may be a code
    st.none() | st.integers(-(10**10), 10**10).map(lambda cents: cents / 100),
    st.none() | st.text("abé€ ,;|\t\n\"'=()", max_size=12).map(lambda text: f"x{text}y"),
)
# A table needs one row that settles its day order and its decimal mark, or it is truly ambiguous.
ANCHOR = ("0042", date(2021, 3, 28), 1234.56, "plain")
tables = st.lists(rows, max_size=8).flatmap(lambda some: st.permutations([*some, ANCHOR]))

DATES = [
    "{:%Y-%m-%d}".format,
    "{:%d/%m/%Y}".format,
    "{:%m/%d/%Y}".format,
    "{:%d.%m.%y}".format,
    "{:%d %B %Y}".format,
    "{:%b %d, %Y}".format,
    "{:%Y-%m-%dT00:00:00}".format,
    "{:%m/%d/%Y 12:00:00 AM}".format,
]
NUMBERS = [
    repr,
    "{:,.2f}".format,
    "${:,.2f}".format,
    lambda x: f"{x:,.2f}".translate(str.maketrans(",.", ".,")),
    lambda x: f"{x:,.2f} €".translate(str.maketrans(",.", " ,")),
]


@st.composite
def delimited_files(draw, table):
    def pick(*options):
        return draw(st.sampled_from(options))

    missing, writers = pick("", ".", "NA", "-"), (str, pick(*DATES), pick(*NUMBERS), str)
    cells = [
        [missing if v is None else w(v) for w, v in zip(writers, r, strict=True)] for r in table
    ]
    header = [pick(str, str.upper, " {} ".format)(name) for name in HEADER]
    above = pick([], [["Quarterly return"], []], [["Return", "", "", ""]])
    below = pick([], [[]], [["Total", "", "99", ""]])
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=pick(",", ";", "\t", "|"),
        lineterminator="\n",
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
    ).writerows([*above, header, *cells, *below])
    content = text.getvalue().replace("\n", pick("\n", "\r\n", "\r"))
    return pick(bytes, gzip.compress, zipped)(
        content.encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    )


def zipped(content):
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as packed:
        packed.writestr("folder/data.csv", content)
    return archive.getvalue()


@settings(max_examples=80)
@given(tables, st.data())
def test_delimited_text(load, table, data):
    assert load.rows(data.draw(delimited_files(table))) == table


def write_xlsx(table, path):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy"}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([HEADER, *table]):
            sheet.write_row(number, 0, row)


def write_stata(table, path):
    frame = (
        pd.DataFrame(table, columns=HEADER).astype({"day": "datetime64[s]"}).fillna({"remark": ""})
    )
    frame.to_stata(path, write_index=False, version=118, convert_dates={"day": "td"})


WRITERS = {
    "xlsx": write_xlsx,
    "dta": write_stata,
    "parquet": lambda table, path: pd.DataFrame(table, columns=HEADER).to_parquet(path),
    "json": lambda table, path: path.write_text(
        json.dumps([dict(zip(HEADER, row, strict=True)) for row in table], default=str)
    ),
}


@pytest.mark.parametrize("suffix", WRITERS)
@settings(max_examples=12)
@given(tables)
def test_other_formats(load, suffix, table):
    WRITERS[suffix](table, path := load.path(f"data.{suffix}"))
    found = load.rows(path)
    assert [
        tuple(v.date() if isinstance(v, datetime) else v for v in row) for row in found
    ] == table


corners = st.tuples(st.integers(0, 5000), st.integers(0, 5000))
polygons = st.lists(corners, min_size=3, max_size=8).map(
    lambda xy: shapely.MultiPoint(xy).convex_hull
)


@settings(max_examples=30)
@given(
    st.lists(polygons.filter(lambda shape: shape.area > 1), min_size=1, max_size=4),
    st.sampled_from(["gpkg", "shp", "fgb", "geojson", "parquet", "wkt", "wkb"]),
    st.sampled_from([4326, 2926, 32610]),
)
def test_layers(load, shapes, form, crs):
    layer = gpd.GeoDataFrame(
        {"id": [f"0{n}" for n in range(len(shapes))]}, geometry=shapes, crs=32610
    )
    layer = layer.set_geometry(layer.translate(550_000, 5_270_000))
    saved, stated = layer.to_crs(crs), None
    if form in ("wkt", "wkb"):
        text = saved.to_wkt(rounding_precision=-1) if form == "wkt" else saved.to_wkb(hex=True)
        text.to_csv(path := load.path("layer.csv"), index=False)
        stated = f"EPSG:{crs}"
    else:
        path = load.path(f"layer.{form}")
        saved.to_parquet(path) if form == "parquet" else saved.to_file(path)
    found = load(path, kind="areas", crs=stated).sort_values("id")
    assert list(found.id) == list(layer.id)
    assert (
        shapely.hausdorff_distance(found.geometry.to_numpy(), layer.geometry.to_numpy()).max()
        < 1e-3
    )
