"""Files as people save them give the same table as a clean one."""

import gzip
import io
import json
import zipfile
from datetime import date

import openpyxl
import pandas as pd
import pytest

from lotline import InputError
from storage.common import limits

CLEAN = "id,place,opened,cost\n007,Zoë's café,2020-01-31,1234.5\n120,Mill,2021-12-01,80\n"
ROWS = [("007", "Zoë's café", date(2020, 1, 31), 1234.5), ("120", "Mill", date(2021, 12, 1), 80.0)]


def zipped(**members):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in members.items():
            packed.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return archive.getvalue()


FORMS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
    },
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    **{repr(mark): CLEAN.replace(",", mark) for mark in ";\t|"},
    "declared delimiter": "sep=;\n" + CLEAN.replace(",", ";"),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(**{"export/data.csv": CLEAN, "__MACOSX/._data.csv": "x", "README.txt": "Hello"}),
    "titles": "Permits issued\nExported 2024-01-05\n\n" + CLEAN,
    "padded titles": "Permits issued,,,\n,,,\n" + CLEAN,
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,,\n"),
    "totals": CLEAN + "Total,,,1314.5\n",
    "totals and a footnote": CLEAN + ",Grand total,,1314.5\n\nSource: the council\n",
    "stray spaces": CLEAN.replace(",", " , "),
    "no-break spaces": CLEAN.replace(",", "\u00a0,"),
    "a no-break space inside": CLEAN.replace("s c", "s\u00a0c"),
    "mixed encodings": CLEAN.encode().replace("é".encode(), "é".encode("cp1252")),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "quoted": "\n".join(",".join(f'"{c}"' for c in line.split(",")) for line in CLEAN.splitlines()),
}


@pytest.mark.parametrize("form", FORMS)
def test_same_as_clean(load, form):
    assert load.rows(FORMS[form]) == ROWS


def test_footers_are_accounted_for(load):
    load(FORMS["totals and a footnote"])
    assert (load.account.rows_read, load.account.loaded, load.account.filtered) == (4, 2, 2)


def test_a_firm_called_total_is_data(load):
    assert len(load("firm,street,cost\nAcme,High Street,1\nTotal,Mill Road,2\n")) == 2


def test_headers_match_in_any_case_and_spacing(load):
    table = load(
        " Permit  No ,ISSUED,Longitude ,LATITUDE\nA,2020-01-02,174.7,-36.8\n",
        kind="permits",
        columns={"id": "permit no", "date": "Issued"},
    )
    assert (table.id[0], table.date[0]) == ("A", pd.Timestamp("2020-01-02"))


def test_files_whose_columns_differ_in_order(load):
    header, first, second = CLEAN.splitlines()
    backwards = "\n".join(",".join(line.split(",")[::-1]) for line in (header.upper(), second))
    assert load.rows(f"{header}\n{first}\n", backwards) == ROWS


def test_a_file_that_lacks_a_mapped_column_is_named(load):
    with pytest.raises(InputError, match=r"other\.csv lacks 'id'"):
        load(CLEAN, load.file("place,opened,cost\nMill,2020-01-01,1\n", "other.csv"))


def workbook(load, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path := load.path("data.xlsx"))
    return path


def test_workbook(load):
    sheet = [["Permits"], [], CLEAN.split("\n")[0].split(","), *ROWS, ["Total", None, None, 1314.5]]
    assert load.rows(workbook(load, data=sheet)) == ROWS
    two = workbook(load, old=[["a", "b"], [1, 2]], new=sheet)
    assert load.rows(two, sheet="NEW") == ROWS
    with pytest.raises(InputError, match=r"'old', 'new'\. Set `sheet`"):
        load(two)
    with pytest.raises(InputError, match="Did you mean 'new'"):
        load(two, sheet="news")


def test_workbook_column_that_mixes_numbers_and_text(load):
    sheet = [["n", "v"], [1, 1.234], [2, "1.234,5"], [3, 7]]
    assert list(load(workbook(load, data=sheet)).v) == [1.234, 1234.5, 7]


def test_json_records_in_a_list_under_a_key_or_by_line(load):
    records = [
        dict(zip(["id", "place", "opened", "cost"], map(str, row), strict=True)) for row in ROWS
    ]
    for text in (
        json.dumps(records),
        json.dumps({"rows": records}),
        "\n".join(map(json.dumps, records)),
    ):
        assert load.rows(load.file(text, "data.json")) == ROWS


def test_wide_matrix(load):
    matrix = {"rows": "destination", "values": "workers"}
    rows = load.rows("to,01,02\n01,5,\n02,7,9\n", kind="commutes", matrix=matrix)
    assert rows == [("01", "01", 5), ("01", "02", 7), ("02", "02", 9)]


def test_a_row_with_too_many_cells_is_rejected_not_shifted(load):
    load("a,b\n" + "1,2\n" * 30 + "1,234,5\n")
    assert load.rejects == [(31, "more cells than the header (5)")]


BAD_FILES = {
    "is empty": (b"", "a.csv"),
    "no rows": ("a,b\n", "a.csv"),
    "Set `encoding`": ("a,b\n1,Москва\n".encode("cp1251"), "a.csv"),
    "web page": ("<!DOCTYPE html><html>", "a.csv"),
    "neither text nor": (bytes(range(256)), "a.csv"),
    "damaged, cut short": (gzip.compress(CLEAN.encode())[:-12], "a.csv.gz"),
    "Set `member`": (zipped(**{"a.csv": CLEAN, "b.csv": CLEAN}), "a.zip"),
    "does not open as Parquet": (b"PAR1 and no more", "a.parquet"),
    "does not open as a Stata": (b"<stata_dta><header>", "a.dta"),
    "does not open as a workbook": (CLEAN, "a.xlsx"),
    "is not a .gpkg": (CLEAN, "a.gpkg"),
    "not valid JSON": ('[{"a": 1},', "a.json"),
    "does not open as a map": ('{"type": "FeatureCollection", "features": [', "a.geojson"),
}


@pytest.mark.parametrize("message", BAD_FILES)
def test_a_bad_file_is_named_with_its_remedy(load, message):
    path = load.file(*BAD_FILES[message])
    with pytest.raises(InputError, match=message) as caught:
        load(path)
    assert path.name in str(caught.value)


def test_too_many_columns(load):
    header = ",".join(f"c{n}" for n in range(limits.COLUMNS + 1))
    with pytest.raises(InputError, match="the limit is 2,000"):
        load(f"{header}\n{header}\n")


@pytest.mark.parametrize("pack", [gzip.compress, lambda text: zipped(**{"a.csv": text})])
def test_an_archive_that_unpacks_past_its_limit(load, monkeypatch, pack):
    monkeypatch.setattr(limits, "UNPACKED_FREELY", 2**20)
    with pytest.raises(InputError, match="unpacks to more than"):
        load(pack(b"0" * 2**24))


@pytest.mark.parametrize("cell", ['""Convert', '"open', '"12" pipe', 'a "b" c'])
def test_a_stray_quotation_mark_costs_no_other_row(load, cell):
    table = load(f'id,note,n\nA,{cell},1\nB,"x, y",2\nC,"two\nlines",3\n')
    assert (list(table.n), list(table.note)) == ([1, 2, 3], [cell, "x, y", "two\nlines"])


def test_two_stray_marks_do_not_swallow_the_rows_between(load):
    assert list(load('id,note,n,m\nA,"open,1,1\nB,x,2,2\nC,12",3,3\n').n) == [1, 2, 3]
    assert "the first on line 2" in load.notes


def test_a_row_that_a_stray_mark_leaves_unclear_is_rejected(load):
    assert load.rows('id,note,n\nA,"a "b" c\nmore",1\nB,x,2\n', max_rejected=1) == [("B", "x", 2)]
    assert load.rejects == [(1, "stray quotation mark"), (2, "stray quotation mark")]


def test_runs_of_spaces_alone_do_not_make_a_file_fixed_width(load):
    assert load.rows("My  report  for  May\nid  ,  n\nA  ,  1\nB  ,  2\n") == [("A", 1), ("B", 2)]
    assert load.rows("name\nA  B\nC  D\n") == [("A  B",), ("C  D",)]


def test_fixed_width(load):
    lines = ["Permits", "id   site name        cost", "---- ---------------- ----"]
    lines += ["007  Mill Road, north    5", "120  High St          1200"]
    rows = [("007", "Mill Road, north", 5), ("120", "High St", 1200)]
    assert load.rows("\n".join(lines)) == rows
    assert load.rows("007A 5\n120B12\n", header_row=0, widths=[3, 1, 2]) == [
        ("007", "A", 5),
        ("120", "B", 12),
    ]
    with pytest.raises(InputError, match=r"fixed-width.*`widths`"):
        load("id  n  m\nA   1  2\nBBBBB  3\n")
