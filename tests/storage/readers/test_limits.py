"""Files that would stall or end the process are loaded, or refused with their cause."""

import json
import re
import struct
import zipfile

import openpyxl
import pandas as pd
import pytest
import shapely

from lotline import InputError
from storage.readers.nesting import is_deep_json, is_deep_wkb

DEEP, WIDE = 50_000, 50_000
POINT = '{"type": "Point", "coordinates": [-87.7, 41.8]}'
DEEP_JSON = '{"type": "GeometryCollection", "geometries": [' * DEEP + POINT + "]}" * DEEP
DEEP_WKB = struct.pack("<BII", 1, 7, 1) * DEEP + shapely.Point(-87.7, 41.8).wkb
PROPERTIES = json.dumps({f"c{n}": n for n in range(WIDE)})


def geojson(properties="{}", geometry=POINT, member="0"):
    feature = f'{{"type": "Feature", "properties": {properties}, "geometry": {geometry}}}'
    return f'{{"type": "FeatureCollection", "meta": {member}, "features": [{feature}]}}'


def kml(content):
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Placemark>{content}</Placemark></kml>'


def gml(content):
    member = f"<gml:featureMember><Zone>{content}</Zone></gml:featureMember>"
    root = "gml:FeatureCollection"
    return f'<{root} xmlns:gml="http://www.opengis.net/gml">{member}</{root}>'


DEEP_FILES = {
    "GeoJSON member": geojson(member="[" * 1010 + "]" * 1010),
    "GeoJSON shape": geojson(geometry=DEEP_JSON),
    "Esri": '{"features": [{"attributes": {"a": ' + "[" * DEEP + "]" * DEEP + "}}]}",
    "records": '[{"a": ' + "[" * 900 + "]" * 900 + "}]",
    "KML": kml("<MultiGeometry>" * DEEP + "</MultiGeometry>" * DEEP),
    "GML": gml("<gml:MultiGeometry>" * DEEP + "</gml:MultiGeometry>" * DEEP),
}
DEEP_CELLS = {
    "WKT": "GEOMETRYCOLLECTION (" * DEEP + "POINT (-87.7 41.8)" + ")" * DEEP,
    "GeoJSON": DEEP_JSON,
    "hex": DEEP_WKB.hex(),
    "WKB": DEEP_WKB,
}
WIDE_FILES = {
    "GeoJSON": geojson(PROPERTIES),
    "TopoJSON": '{"type": "Topology", "arcs": [], "objects": {"a": {"type": "Point", '
    f'"coordinates": [0, 0], "properties": {PROPERTIES}}}}}}}',
    "Esri": json.dumps({"features": [{"attributes": {f"c{n}": n}} for n in range(WIDE)]}),
    "KML": kml("".join(f'<Data name="c{n}"/>' for n in range(WIDE))),
    "GML": gml("".join(f"<c{n}>1</c{n}>" for n in range(WIDE))),
}


@pytest.mark.parametrize("form", DEEP_FILES)
def test_a_deep_file_is_refused(load, form):
    with pytest.raises(InputError, match="nested more than 64 levels"):
        load(DEEP_FILES[form])


@pytest.mark.parametrize("form", DEEP_CELLS)
def test_a_deep_shape_costs_only_its_row(load, form):
    sound = shapely.Point(-87.7, 41.8).wkb if form == "WKB" else POINT
    pd.DataFrame({"geometry": [sound, DEEP_CELLS[form]]}).to_parquet(path := load.path("a.parquet"))
    assert len(load(path, kind="features", max_rejected=1)) == 1
    assert load.rejects == [(2, "unreadable geometry")]


def test_many_parts_and_brackets_in_text_are_not_depth():
    parts = [shapely.Point(1, 2, 3), shapely.force_3d(shapely.box(0, 0, 1, 1))] * 100
    shape = shapely.set_srid(shapely.GeometryCollection(parts), 4326)
    for form in ({"flavor": "iso"}, {"include_srid": True}, {"byte_order": 0}):
        assert not is_deep_wkb(shapely.to_wkb(shape, **form))
    text = json.dumps([{"note": '\\"[{' * 100}] * 3).encode()
    assert not is_deep_json(text[at : at + 7] for at in range(0, len(text), 7))


@pytest.mark.parametrize("form", WIDE_FILES)
def test_too_many_properties_are_refused(load, form):
    with pytest.raises(InputError, match=r"50,00\d columns, and the limit is 2,000"):
        load(WIDE_FILES[form])


def test_the_keys_within_one_property_are_not_columns(load):
    assert list(load(geojson(f'{{"counts": {PROPERTIES}}}'))) == ["counts", "geometry"]


def xlsx(load, stray):
    book = openpyxl.Workbook()
    for row in (["id", "n"], ["A", 1], ["B", 2]):
        book.active.append(row)
    book.copy_worksheet(book.active)
    book.active[stray] = "x"
    book.save(path := load.path("data.xlsx"))
    return path


@pytest.mark.parametrize("stray", ["AO1048576", "XFD1048576", "XFD2000"])
def test_a_stray_cell_is_named_and_spoils_only_its_own_sheet(load, stray):
    with pytest.raises(InputError, match=f"cell {stray} stretches it"):
        load(path := xlsx(load, stray))
    assert load.rows(path, sheet=2) == [("A", 1), ("B", 2)]


def test_a_stray_cell_with_no_address(load):
    with zipfile.ZipFile(xlsx(load, "A1048576")) as book:
        members = {name: book.read(name).decode() for name in book.namelist()}
    with zipfile.ZipFile(path := load.path("data.xlsx"), "w") as book:
        for name, text in members.items():
            book.writestr(name, re.sub('<c r="A1048576"', "<c/>" * 40 + "<c", text))
    with pytest.raises(InputError, match="cell AO1048576"):
        load(path)


@pytest.mark.parametrize("before", ["", 'office:value-type="float" office:value="1"'])
def test_a_stray_cell_or_a_repeated_one_in_ods(load, before):
    names = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table")
    )
    cells = f'<table:table-cell table:number-columns-repeated="16383" {before}/>'
    value = '<table:table-cell office:value-type="float" office:value="1"/>'
    content = f"""<office:document-content {names}><office:body><office:spreadsheet>
        <table:table table:name="a">
        <table:table-row table:number-rows-repeated="1048575">{cells}</table:table-row>
        <table:table-row>{cells}{value}</table:table-row>
        </table:table></office:spreadsheet></office:body></office:document-content>"""
    with zipfile.ZipFile(path := load.path("data.ods"), "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("content.xml", content)
    with pytest.raises(InputError, match="1048576 stretches it"):
        load(path)


@pytest.mark.parametrize(("rows", "message"), [("100000", "stretches it"), ("x", "does not open")])
def test_a_long_text_repeated_or_a_bad_count_in_ods(load, rows, message):
    row = f'<t:table-row t:number-rows-repeated="{rows}"><t:table-cell><p>{"x" * 9000}</p>'
    with zipfile.ZipFile(path := load.path("data.ods"), "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr(
            "content.xml", f'<t:table xmlns:t="t">{row}</t:table-cell></t:table-row></t:table>'
        )
    with pytest.raises(InputError, match=message):
        load(path)


def test_a_stray_cell_in_xls(load):
    """A compound file of ten sectors: their table, a directory, and a stream of one number."""
    end, free = 0xFFFFFFFE, 0xFFFFFFFF
    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack(
        "<16x5H6x10I", 62, 3, 0xFFFE, 9, 6, 0, 1, 1, 0, 4096, end, 0, end, 0, 0
    )
    table = struct.pack("<10I", 0xFFFFFFFD, end, *range(3, 10), end)
    directory = b"".join(
        struct.pack("<64sH2B3I36xIQ", name.encode("utf-16-le"), 2 * len(name) + 2, *fields)
        for name, *fields in (
            ("Root Entry", 5, 1, free, free, 1, end, 0),
            ("Workbook", 2, 1, free, free, free, 2, 4096),
        )
    )
    number = struct.pack("<5Hd", 0x0203, 14, 65535, 9999, 0, 1.0)
    sectors = header.ljust(512, b"\xff") + table.ljust(512, b"\xff") + directory.ljust(512, b"\0")
    with pytest.raises(InputError, match="cell NTP65536 stretches it"):
        load(sectors + number.ljust(4096, b"\0"))
