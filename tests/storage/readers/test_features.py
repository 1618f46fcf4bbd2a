"""The ids, properties and shapes of features, as portals and GIS programs write them."""

import json
import os

import pytest
import shapely

BLOCK = json.loads(shapely.to_geojson(shapely.box(-87.7, 41.85, -87.69, 41.86)))
LON, LAT = -87.695, 41.855


def features(properties, ids=None):
    rows = [{"type": "Feature", "properties": each, "geometry": BLOCK} for each in properties]
    rows = [row | {"id": id_} for row, id_ in zip(rows, ids, strict=True)] if ids else rows
    return json.dumps({"type": "FeatureCollection", "features": rows})


@pytest.mark.parametrize("ids", [[101, 7], [0, 1], [5, "a"], ["a", 5], [2**70, 2**70 + 1]])
def test_a_features_own_id_is_kept(load, ids):
    assert list(load(features([{"n": 1}, {"n": 2}], ids), kind="areas").id) == list(map(str, ids))


def test_an_id_among_the_properties_comes_first(load):
    text = features([{"ID": "A", "geoid": "01"}], [7])
    assert list(load(text, kind="areas").id) == ["A"]
    text = features([{"geoid": "01"}], [7])
    assert list(load(text, kind="areas", columns={"id": "geoid"})) == ["id", "geometry"]


@pytest.mark.parametrize(
    "lists", [[[True, False], [True], None], [["a", "b"], [], None], [[1, 2], [], [2**40]]]
)
def test_lists_as_properties(load, lists):
    load(features([{"allows": each, "zone": "R1"} for each in lists]), kind="zones")
    rows = load.db.rows("SELECT allows, zone FROM source.t ORDER BY row_id")
    assert rows == [(each, "R1") for each in lists]


ROW = {"date": "2019-04-23"}
OPENDATASOFT = {
    "export": [ROW | {"geo_point_2d": {"lon": LON, "lat": LAT}}],
    "version 1": {
        "nhits": 1,
        "records": [{"recordid": "a", "fields": ROW | {"geo_point_2d": [LAT, LON]}}],
    },
    "version 2.0": {
        "records": [
            {"record": {"id": "a", "fields": ROW | {"geo_point_2d": {"lon": LON, "lat": LAT}}}}
        ]
    },
    "shape": [ROW | {"geo_shape": {"type": "Feature", "geometry": BLOCK, "properties": {}}}],
    "shape with no properties": [ROW | {"geo_shape": {"type": "Feature", "geometry": BLOCK}}],
}


@pytest.mark.parametrize("form", OPENDATASOFT)
def test_opendatasofts_points_and_shapes(load, form):
    expected = load(f"date,lon,lat\n2019-04-23,{LON},{LAT}\n", kind="permits")
    column = "geo_shape" if "shape" in form else "geo_point_2d"
    table = load(json.dumps(OPENDATASOFT[form]), kind="permits", columns={"geometry": column})
    assert (table.x[0], table.y[0]) == pytest.approx((expected.x[0], expected.y[0]), abs=0.1)


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_gml_follows_its_schema_whatever_the_files_dates(load, line_end):
    point = '<gml:Point srsName="EPSG:4326"><gml:pos>-87.7 41.85</gml:pos></gml:Point>'
    parts = [f"<part><Stop><name>{name}</name><at>{point}</at></Stop></part>" for name in "ABC"]
    lines = ['<gml:FeatureCollection xmlns:gml="http://www.opengis.net/gml">']
    lines += ["<gml:featureMember><Line>", *parts, "</Line></gml:featureMember>"]
    path = load.file(line_end.join([*lines, "</gml:FeatureCollection>"]), "stops.gml")
    path.with_suffix(".gfs").write_text(
        "<GMLFeatureClassList><GMLFeatureClass><Name>Stop</Name>"
        "<ElementPath>featureMember|Line|part|Stop</ElementPath><PropertyDefn><Name>name</Name>"
        "<ElementPath>name</ElementPath><Type>String</Type></PropertyDefn>"
        "</GMLFeatureClass></GMLFeatureClassList>"
    )
    os.utime(path.with_suffix(".gfs"), (0, 0))
    assert list(load(path, kind="features").name) == ["A", "B", "C"]


def test_a_shape_that_cannot_be_read_gets_a_warning(load):
    load(features([{"n": 1}, {"n": 2}]).replace("-87.7", '"-87.7"', 1))
    assert "1 feature is not valid GeoJSON" in load.warnings
