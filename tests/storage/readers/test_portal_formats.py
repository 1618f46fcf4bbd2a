"""The formats that portals and GIS programs write, and the faults of their CRSs."""

import json
import shutil
import sqlite3
from contextlib import closing
from datetime import datetime

import geopandas as gpd
import numpy as np
import pytest
import shapely
from pyproj import Transformer

from lotline import InputError
from storage.fetching.files import digest_files, find_files
from storage.warehouse.crs import WorkingCrs, in_metres, parse_crs, scale_error

BLOCK = shapely.box(-122.33, 47.61, -122.32, 47.62)
ZONES = gpd.GeoDataFrame({"zone": ["007", "Côte"]}, geometry=[BLOCK] * 2, crs=4326)
ROW = {"id": "007", "date": 1555977600000, "units": 2}
POINT = {"type": "Point", "coordinates": [-87.69, 41.85]}
FEATURES = [{"type": "Feature", "properties": ROW, "geometry": POINT}]
MAP = {"type": "FeatureCollection", "features": FEATURES}
ESRI = {
    "spatialReference": {"wkid": 102100, "latestWkid": 3857},
    "fields": [
        {"name": name, "type": f"esriFieldType{kind}"}
        for name, kind in zip(ROW, ("String", "Date", "Integer"), strict=True)
    ],
    "features": [{"attributes": ROW, "geometry": {"x": -9761606.15, "y": 5138536.59}}],
}
FLAT = ROW | {"lon": -87.69, "lat": 41.85}
FIELDS = [{"id": name} for name in FLAT]
SOCRATA_COLUMNS = [
    {"name": "id", "fieldName": ":id"},
    *({"name": name, "fieldName": name} for name in ROW),
    {"name": "geom", "fieldName": "geom", "dataTypeName": "location"},
]
REPLIES = {
    "Esri": ESRI,
    "OGC": MAP | {"numberMatched": 1, "links": [{"rel": "self"}]},
    "Socrata rows": {
        "meta": {"view": {"columns": SOCRATA_COLUMNS}},
        "data": [["row-1", *ROW.values(), [None, "41.85", "-87.69", None, False]]],
    },
    "Socrata records": [ROW | {"geom": {"latitude": "41.85", "longitude": "-87.69"}}],
    "CKAN": {"success": True, "result": {"fields": FIELDS, "records": [FLAT], "total": 1}},
    "CKAN dump": {"fields": FIELDS, "records": [list(FLAT.values())]},
}


@pytest.mark.parametrize("name", REPLIES)
def test_replies_of_portals(load, name):
    table = load(load.file(json.dumps(REPLIES[name]), "reply.json"), kind="permits")
    assert table.loc[0, ["id", "date", "units"]].tolist() == ["007", datetime(2019, 4, 23), 2]
    place = Transformer.from_crs(4326, 32616, always_xy=True).transform(-87.69, 41.85)
    assert (table.x[0], table.y[0]) == pytest.approx(place, abs=0.1)


@pytest.mark.parametrize(
    "reply",
    [
        ESRI | {"exceededTransferLimit": True},
        {"properties": {"exceededTransferLimit": True}} | MAP,
        MAP | {"properties": {"exceededTransferLimit": True}},
        MAP | {"numberMatched": 9, "numberReturned": 1},
        MAP | {"links": [{"rel": "next", "href": "?offset=1"}], "bbox": [0, 0, 1, 1]},
        {"success": True, "result": {"fields": FIELDS, "records": [FLAT], "total": 9}},
        {"data": [FLAT], "links": {"next": "?page=2"}, "meta": {"total": 9}},
        {"results": [FLAT], "count": 1, "paging": {"next_cursor": "abc"}},
    ],
)
def test_a_first_page_is_refused(load, reply):
    with pytest.raises(InputError, match="this is a page of 1 rows"):
        load(json.dumps(reply))


def test_all_the_pages_together_load(load):
    assert len(load(*[json.dumps(MAP | {"numberMatched": 2})] * 2)) == 2
    assert len(load(json.dumps(MAP | {"exceededTransferLimit": True}), json.dumps(MAP))) == 2


@pytest.mark.parametrize(
    "saved",
    [
        json.dumps({"error": {"code": 499, "message": "Timeout"}}),
        json.dumps({"rows": [FLAT], "total_rows": 1, "error": ["Timeout"]}),
        json.dumps(MAP | {"error": ["Timeout"]}),
        json.dumps(ESRI | {"error": {"message": "Timeout"}}),
        json.dumps([FLAT, {"error": True, "message": "Timeout"}]),
        'id,n\nA,1\n{\n  "error" : true,\n  "message" : "Timeout",\n  "status" : 500\n}\n',
    ],
)
def test_a_saved_error_is_refused_whatever_rows_came_before_it(load, saved):
    with pytest.raises(InputError, match=r"service's error \('Timeout'\)"):
        load(saved)


@pytest.mark.parametrize("suffix", ["gdb", "gml", "kml", "tab", "mif"])
def test_layers_loose_and_zipped(load, suffix):
    path = load.path(f"zones.{suffix}")
    options = {"tab": {"encoding": "cp1252"}, "mif": {"encoding": "cp1252"}}.get(suffix, {})
    drivers = {"gdb": "OpenFileGDB", "kml": "LIBKML", "gml": "GML"}
    layer = ZONES if suffix == "kml" else ZONES.to_crs(32610)
    layer.to_file(path, driver=drivers.get(suffix, "MapInfo File"), **options)
    archive = load.path("zones.zip")
    shutil.make_archive(archive.with_suffix(""), "zip", path.parent)
    for given in (path, archive):
        table = load(given, kind="zones")
        assert list(table.zone) == ["007", "Côte"]
        assert shapely.hausdorff_distance(table.geometry[0], ZONES.to_crs(32610).geometry[0]) < 0.1
    hashed = digest_files(find_files([path.name], path.parent, path.parent), {})
    assert len(hashed) == sum(file.is_file() for file in path.parent.rglob("*"))


def test_kml_folders_and_the_tables_in_descriptions(load):
    folders = "".join(
        f"<Folder><name>{name}</name><Placemark><description><![CDATA[<table><tr><td>height</td>"
        f"<td>{height}</td></tr></table>]]></description><Point><coordinates>-87.69,41.85"
        "</coordinates></Point></Placemark></Folder>"
        for name, height in (("up", 40), ("down", 9))
    )
    text = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{folders}</Document></kml>'
    table = load(text, kind="features")
    assert (list(table.folder), list(table.height)) == (["up", "down"], [40, 9])


def test_a_write_ahead_log_is_content(load):
    ZONES.to_file(path := load.path("zones.gpkg"), SPATIAL_INDEX="NO")

    def hashes():
        return [
            d.sha256 for d in digest_files(find_files([path.name], path.parent, path.parent), {})
        ]

    with closing(sqlite3.connect(path, isolation_level=None)) as editor:
        editor.execute("PRAGMA journal_mode = WAL")
        before = hashes()
        editor.execute("UPDATE zones SET zone = 'new'")
        edited = hashes()
        assert list(load(path, kind="zones").zone) == ["new", "new"]
        assert before != edited == hashes()


@pytest.mark.parametrize("srs_id", [-1, 0])
def test_a_geopackage_with_an_undefined_crs(load, srs_id):
    ZONES.to_file(path := load.path("zones.gpkg"))
    with closing(sqlite3.connect(path, isolation_level=None)) as editor:
        for table in ("gpkg_contents", "gpkg_geometry_columns"):
            editor.execute(f"UPDATE {table} SET srs_id = {srs_id}")
    assert load(path, kind="zones").geometry[0].area == pytest.approx(ZONES.to_crs(32610).area[0])
    assert not load.notes


def test_a_crs_in_feet_with_its_own_datum_shift():
    feet = "+proj=utm +zone=10 +ellps=clrk66 +towgs84=-8,160,176 +units=us-ft"
    metres = in_metres(feet)
    in_feet, in_m = (
        np.array(Transformer.from_crs(4326, parse_crs(crs), always_xy=True).transform(-122, 47))
        for crs in (feet, metres)
    )
    assert in_m == pytest.approx(in_feet * 1200 / 3937, abs=1e-3)
    assert scale_error(metres, *in_m) < 1e-3


@pytest.mark.parametrize(
    ("crs", "place", "error"),
    [(31281, (10.33, 47.2), 0), (27572, (2.34, 46.8), 1.2e-4), (3857, (0, 60), 1)],
)
def test_scale_errors_whatever_the_prime_meridian(crs, place, error):
    point = Transformer.from_crs(4326, crs, always_xy=True).transform(*place)
    assert scale_error(f"EPSG:{crs}", *point) == pytest.approx(error, abs=1e-5, rel=0.03)


def test_a_guessed_datum_shift_gets_a_warning(load):
    text, around = "date,x,y\n2020,-0.12,51.5\n", WorkingCrs("EPSG:32630")
    load(text, kind="permits", crs="+proj=longlat +ellps=airy", around=around)
    assert "can only guess at the datum shift" in load.notes
    load(text, kind="permits", crs="EPSG:4277", around=around)
    assert "datum" not in load.notes


def test_esri_rings_and_attributes_that_defy_their_types(load):
    ring = BLOCK.exterior.reverse() if BLOCK.exterior.is_ccw else BLOCK.exterior
    hole = shapely.box(-122.328, 47.612, -122.323, 47.617).exterior
    rings = [shapely.get_coordinates(part).tolist() for part in (ring, hole)]
    features = [{"attributes": {"units": n}, "geometry": {"rings": rings}} for n in (2**40, "N/A")]
    table = load(json.dumps({"fields": ESRI["fields"], "features": features}), kind="zones")
    assert (table.units[0], table.units.isna()[1]) == (2**40, True)
    assert table.geometry[0].area == pytest.approx(0.75 * ZONES.to_crs(32610).area[0], rel=1e-3)


def test_gml_in_utf16_without_a_schema_or_cut_short(load):
    ZONES.to_file(path := load.path("zones.gml"), driver="GML")
    text = path.read_text(encoding="utf-8")
    wide = text.replace("utf-8", "utf-16").encode("utf-16")
    assert list(load(wide, kind="zones").zone) == ["007", "Côte"]
    with pytest.raises(InputError, match="not valid XML"):
        load(text[: text.index("Côte")], kind="zones")


def test_a_shapefile_is_chosen_over_the_kml_packed_with_it(load):
    ZONES.to_file(path := load.path("zones.shp"))
    ZONES[:1].to_file(path.with_suffix(".kml"), driver="LIBKML")
    archive = shutil.make_archive(load.path("zones"), "zip", path.parent)
    assert len(load(load.folder / archive, kind="zones")) == 2


def test_mapinfo_values_in_utf16_are_refused(load):
    ZONES.to_file(path := load.path("zones.mif"), driver="MapInfo File")
    path.with_suffix(".mid").write_text('"007"\n"Mill"\n', encoding="utf-16")
    with pytest.raises(InputError, match=r"\.mid file is in UTF-16"):
        load(path, kind="zones")
