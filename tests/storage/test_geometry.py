import json
import zipfile

import geopandas as gpd
import numpy as np
import pytest
import shapely
from pyproj import Geod, Transformer

from lotline import InputError
from storage.warehouse.crs import WorkingCrs

LON, LAT = -122.33, 47.61
X, Y = Transformer.from_crs(4326, 32610, always_xy=True).transform(LON, LAT)
SEATTLE = WorkingCrs("EPSG:32610", (540_000, 5_260_000, 560_000, 5_290_000))
BLOCK = shapely.box(LON, LAT, LON + 0.01, LAT + 0.01)
ZONES = gpd.GeoDataFrame({"zone": ["Côte"]}, geometry=[BLOCK], crs=4326)


def points(load, header, *rows, **settings):
    lines = [f"date;{header}", *(f"2020-01-01;{row}" for row in rows)]
    return load("\n".join(lines), kind="permits", **settings)[["x", "y"]].to_numpy()


def assert_is_block(table):
    assert list(table.zone) == ["Côte"]
    assert shapely.hausdorff_distance(table.geometry[0], ZONES.to_crs(32610).geometry[0]) < 0.01


@pytest.mark.parametrize("crs", [4326, 2926, 3857])
@pytest.mark.parametrize("suffix", ["gpkg", "shp", "fgb", "geojson", "parquet"])
def test_layers_in_any_crs(load, suffix, crs):
    layer, path = ZONES.to_crs(crs), load.path(f"zones.{suffix}")
    layer.to_parquet(path) if suffix == "parquet" else layer.to_file(path)
    assert_is_block(load(path, kind="zones"))


def test_windows_shapefile_in_a_subfolder_of_a_zip(load):
    ZONES.to_crs(2926).to_file(shapefile := load.path("zones.shp"), encoding="cp1252")
    with zipfile.ZipFile(path := load.path("zones.zip"), "w") as archive:
        for suffix in (".shp", ".shx", ".dbf", ".prj"):
            archive.write(shapefile.with_suffix(suffix), f"export/gis/Zones{suffix.upper()}")
        archive.writestr("export/lookup.csv", "zone,name\nA,B\n")
    assert_is_block(load(path, kind="zones"))


@pytest.mark.parametrize("suffix", ["gpkg", "fgb", "geojson"])
def test_a_download_with_no_extension(load, suffix):
    ZONES.to_file(path := load.path(f"zones.{suffix}"))
    assert_is_block(load(path.rename(path.with_name("download")), kind="zones"))


def test_a_malformed_feature_does_not_vanish_silently(load):
    layer = json.loads(ZONES.to_json())
    layer["features"].append(layer["features"][0] | {"type": "feature "})
    assert_is_block(load(load.file(json.dumps(layer), "zones.geojson"), kind="zones"))
    assert "1 feature is not valid GeoJSON" in load.notes


def test_topojson(load):
    polygon = {"type": "Polygon", "arcs": [[0]], "properties": {"zone": "Côte"}}
    topology = {
        "type": "Topology",
        "objects": {"zones": {"type": "GeometryCollection", "geometries": [polygon]}},
        "arcs": [shapely.get_coordinates(BLOCK).tolist()],
    }
    assert_is_block(load(load.file(json.dumps(topology), "zones.json"), kind="zones"))


def test_several_layers_need_a_choice(load):
    for layer in ("old", "new"):
        ZONES.to_file(path := load.folder / "two.gpkg", layer=layer)
    with pytest.raises(InputError, match="Set `layer`"):
        load(path, kind="zones")
    assert_is_block(load(path, kind="zones", layer="new"))


@pytest.mark.parametrize(
    "cell",
    [
        f"POINT ({LON} {LAT})",
        f"POINT Z ({LON} {LAT} 30)",
        shapely.Point(LON, LAT).wkb_hex,
        f"({LAT}, {LON})",
        f'"600 4th Ave\n({LAT}, {LON})"',
        f'"SRID=32610;POINT({X} {Y})"',
    ],
)
def test_points_as_text(load, cell):
    found = points(load, "Location", cell, columns={"geometry": "Location"})
    assert found == pytest.approx(np.array([[X, Y]]), abs=1e-3)


def test_feet_need_a_crs_and_become_metres(load):
    feet = "{};{}".format(*Transformer.from_crs(4326, 2926, always_xy=True).transform(LON, LAT))
    with pytest.raises(InputError, match=r"not longitude and latitude.*`crs`"):
        points(load, "x;y", feet)
    assert points(load, "x;y", feet, crs="EPSG:2926") == pytest.approx(np.array([[X, Y]]), abs=0.01)


@pytest.mark.parametrize("around", [None, SEATTLE])
def test_swapped_axes(load, around):
    found = points(load, "x;y", f"{LAT};{LON}", f"{LAT};{LON}", f"{LON};{LAT}", around=around)
    assert found == pytest.approx(np.array([[X, Y]] * 3), abs=1e-3)
    assert "Swapped x and y in 2" in load.notes


def test_swapped_axes_that_only_the_areas_reveal(load):
    berlin = WorkingCrs("EPSG:32633", (370_000, 5_800_000, 410_000, 5_840_000))
    straight, swapped = points(load, "x;y", "13.4;52.5", "52.5;13.4", around=berlin)
    assert swapped == pytest.approx(straight)


def test_points_that_cannot_be_right_are_rejected_with_their_reason(load):
    rows = [f"{LON};{LAT}", "0;0", "0.0001;-0.0002", "-74.0;40.7", ";", f"{LON};north"]
    assert len(points(load, "x;y", *rows, around=SEATTLE, max_rejected=1)) == 1
    assert [reason for _, reason in load.rejects] == [
        "location at (0, 0)",
        "location at (0, 0)",
        "far from the areas",
        "missing location",
        "unreadable y",
    ]


def test_a_study_across_the_antimeridian(load):
    west, east = points(load, "x;y", "179.99;-16.8", "-179.99;-16.8")
    true_m = Geod(ellps="WGS84").inv(179.99, -16.8, -179.99, -16.8)[2]
    assert np.hypot(*(west - east)) == pytest.approx(true_m, rel=2e-3)
    ring = "POLYGON ((179.99 -16.8, -179.99 -16.8, -179.99 -16.78, 179.99 -16.78, 179.99 -16.8))"
    (area,) = load(f"id;wkt\nA;{ring}", kind="areas").geometry
    assert area.area == pytest.approx(true_m * 2213, rel=5e-3)


def test_polygons_are_repaired_flattened_or_rejected(load):
    bow_tie = shapely.Polygon(shapely.get_coordinates(BLOCK)[[0, 1, 3, 2]])
    shapes = [bow_tie, shapely.force_3d(BLOCK, 9), BLOCK.exterior, shapely.Polygon(), "a field"]
    text = "id;geometry\n" + "\n".join(f"{n};{shape}" for n, shape in enumerate(shapes))
    tie, block = load(text, kind="areas", max_rejected=1).geometry
    assert tie.is_valid and tie.area == pytest.approx(block.area / 2, rel=1e-3)
    assert not block.has_z
    assert load.account.repaired == 1
    assert load.rejects == [
        (3, "not a polygon"),
        (4, "missing location"),
        (5, "unreadable geometry"),
    ]


def test_parts_of_one_parcel_are_merged(load):
    other = shapely.transform(BLOCK, lambda xy: xy + np.array([0.02, 0]))
    (parcel,) = load(f"id;wkt\nA;{BLOCK}\nA;{other}", kind="parcels").geometry
    assert len(parcel.geoms) == 2
    assert (load.account.loaded, load.account.merged) == (2, 1)
