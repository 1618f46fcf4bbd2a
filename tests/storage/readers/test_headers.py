"""Headers that span rows, repeat or are absent, and the Census Bureau's tables."""

import json

import pytest

from lotline import InputError

CENTRED = "FIPS,,1-unit,,,2-units\nState,Bldgs,Units,Value,Bldgs,Units,Value\n \n01,1,2,3,4,5,6\n"


def test_a_label_covers_its_round_of_columns_wherever_it_stands(load):
    table = load(CENTRED, header_row=[1, 2])
    assert table.loc[0, ["FIPS State", "1-unit Bldgs", "2-units Bldgs"]].tolist() == ["01", 1, 4]
    table = load("Area,Units,,Value\n,2019,2020,\nA,1,2,3\n", header_row=[1, 2])
    assert list(table) == ["Area", "Units 2019", "Units 2020", "Value"]


def test_files_that_spell_their_headers_differently(load):
    older = CENTRED.replace("2-units", "2unit")
    load(older, CENTRED, header_row=[1, 2])
    assert "match_columns" in load.notes
    table = load(older, CENTRED, header_row=[1, 2], match_columns="position")
    assert list(table["2-units Units"]) == [5, 5]
    with pytest.raises(InputError, match="cannot be matched by position"):
        load("a,b\n1,2\n", "a,b,c\n1,2,3\n", match_columns="position")


def test_no_header(load):
    table = load("A,1,\nB,2,\n", header_row=0, columns={"id": "column1"})
    assert (list(table.id), list(table.column2)) == (["A", "B"], [1, 2])


def test_a_header_that_comes_again(load):
    assert load.rows("id,n\nA,1\n\ufeffid,n\nB,2\nid,n\n") == [("A", 1), ("B", 2)]
    assert (load.account.rows_read, load.account.filtered) == (4, 2)


def test_the_table_ends_at_last_row(load):
    assert load.rows("id,n\nA,1\nPer cent\nA,100\n", last_row=2) == [("A", 1)]


def test_census_api(load):
    rows = [
        ["B25064_001E", "county"],
        ["950", "001"],
        ["-666666666", "003"],
        ["-222222222.0", "005"],
    ]
    assert load.rows(json.dumps(rows)) == [(950, "001"), (None, "003"), (None, "005")]


def test_data_census_gov(load):
    lines = ["GEO_ID,B19013_001E,B19013_001M,", "Geography,Estimate!!Income,Margin of Error,"]
    lines += ["A,51000,*****,", 'B,"250,000+",***,', 'C,"2,500-",12,', "D,N,(X),"]
    rows = [("A", 51000, None), ("B", 250_000, None), ("C", 2500, 12), ("D", None, None)]
    assert load.rows("\n".join(lines)) == rows
    assert "2 open-ended" in load.notes
    assert load.rows("NAME,B19013_001E\nArea Name,Estimate!!Median\nT,5\n") == [("T", 5)]
