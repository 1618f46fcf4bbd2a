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


@pytest.mark.parametrize("flagged", [0, 2])
def test_flags_that_spell_standard_names_are_not_a_header(load, flagged):
    rows = [f'2019-05-0{n + 1},Open,N,,"(41.8{n}, -87.6)"' for n in range(4)]
    rows[flagged] = rows[flagged].replace("Open,N,", "Completed,Y,X")
    table = load("\n".join(["date,Status,ADU,Demolition,geometry", *rows]), kind="permits")
    assert (len(table), table.Status[flagged]) == (4, "Completed")


def test_a_caption_at_the_far_right_is_not_the_header(load):
    text = "Net additions,,,\n,,,Dwellings\n,Code,2019-20,2020-21R\nElm,E1,5,6\nFir,E2,7,8\n"
    assert list(load(text)) == ["column_1", "Code", "2019-20", "2020-21R"]
    assert not load.warnings


def test_a_header_that_is_too_short_is_not_skipped_as_a_title(load):
    with pytest.raises(InputError, match="more cells than the header"):
        load("tract,name,rent\n101,Alder,900,x\n102,Birch,950,y\n")
    load("town,county,state\nAlder,Kent,RI,x\nBirch,Kent,RI,y\n")
    assert "'town county state' could be the header or data" in load.warnings


def test_a_first_row_of_data_is_not_silently_made_the_header(load):
    load("Alder,2019-01-05,900\nBirch,2019-02-06,950\n")
    assert "or to 0 if the file has no header" in load.warnings
    load("town,2019-01-31,2019-02-28\nAlder,900,910\nBirch,950,960\n")
    assert not load.warnings


TOWNS = "town,adopted,units\nAlder,2019,4\nBirch,2020,5\n"


@pytest.mark.parametrize("last", ["North Elm,,", "Sum Valley,2021,7", "Sum,2021,7"])
def test_a_last_row_that_could_be_data_gets_a_warning_and_can_be_kept(load, last):
    text = f"{TOWNS}{last}\nSource: the council\n"
    assert len(load(text)) == 2
    assert f"'{last.partition(',')[0]}' could be data" in load.warnings
    assert (len(load(text, last_row=9999)), load.warnings) == (3, "")


def test_a_last_id_with_a_letter_could_be_data(load):
    load("lot,adopted,units\n10,2019,4\n11,2020,5\n12 A,,\n")
    assert "'12 A' could be data" in load.warnings


@pytest.mark.parametrize(
    "foot",
    [
        "Total,,9",
        "Total of both towns,,9",
        "* Provisional figures",
        "Notes:\nSee below",
        "These figures were revised after the council's audit of 2021.",
    ],
)
def test_a_plain_footer_gets_no_warning(load, foot):
    assert (len(load(f"{TOWNS}{foot}\n")), load.warnings) == (2, "")


def test_a_header_matches_however_its_accents_are_stored(load):
    assert list(load("Nume\u0301ro,n\nA,1\n", columns={"id": "Num\u00e9ro"}).id) == ["A"]
