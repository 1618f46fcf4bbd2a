"""Typing never loses what was written, and a study can use a column as either type."""

import random
from datetime import date, datetime

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import lotline
from lotline import InputError
from sql.core import engine


def table(load, suffix="csv", **columns):
    """A file in which every column is text, beside a column `n` that numbers the rows."""
    frame = pd.DataFrame({name: pd.array(cells, "str") for name, cells in columns.items()})
    frame.insert(0, "n", range(len(frame)))
    path = load.path(f"a.{suffix}")
    if suffix in ("csv", "parquet"):
        getattr(frame, f"to_{suffix}")(path, index=False)
    else:
        points = [shapely.Point(-87.69, 41.85)] * len(frame)
        gpd.GeoDataFrame(frame, geometry=points, crs=4326).to_file(path)
    return path


def stored(load, column="v"):
    return [value for (value,) in load.db.rows(f"SELECT {column} FROM source.t ORDER BY row_id")]


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "parquet"])
def test_text_that_a_file_declares_is_stored_as_written(load, suffix):
    texts = {"adopted": ["1/15/2019", "4/3/2005"], "cost": ["1,200.5", "80"], "use": ["NA", "R1"]}
    assert load(table(load, suffix, **texts))[list(texts)].to_dict("list") == texts


def test_an_untyped_column_is_converted_only_without_loss(load):
    converted = {
        "cost": (["1,200.5", "80"], [1200.5, 80]),
        "floors": (["3.0", "12.0"], [3, 12]),
        "adopted": (["1/15/2019", "4/3/2005"], [date(2019, 1, 15), date(2005, 4, 3)]),
        "short": (["1/15/19", "4/3/05"], [date(2019, 1, 15), date(2005, 4, 3)]),
        "compact": (["20150101T093000", None], [datetime(2015, 1, 1, 9, 30), None]),
    }
    kept = {
        "lot": ["12.1", "12.10"],
        "tract": ["007", "12"],
        "section": ["01.5", "2.5"],
        "pin": ["12345678901234567", "5"],
        "parcel": ["12-3-45", "14-2-07"],
        "plat": ["12/3/45", "14/2/07"],
        "ordinance": ["2019-05", "2020-11"],
        "wards": ["3,4", "7"],
        "zoned": ["2020-01-01T10:00+01:00", "2020-01-01T10:00+02:00"],
    }
    load(table(load, **{name: cells for name, (cells, _) in converted.items()}, **kept))
    expected = {name: values for name, (_, values) in converted.items()} | kept
    assert {name: stored(load, name) for name in expected} == expected
    assert "'12.1' and '12.10' would become one value" in load.warnings


def test_a_list_does_not_set_the_decimal_mark_of_its_neighbours(load):
    load(table(load, wards=["3,4", "7"], cost=["1,200", "80"]))
    assert stored(load, "cost") != [1.2, 80]


SPELLINGS = {
    "numbers": "{n}|{n}.0|{n}.00|0{n}|+{n}|-{n}|({n})|{n}.1|{n}.10|{n}e0|{n}00%|${n}|{n},000|{n}000"
    "|{n} 000|{n},5|{n}.5|-0|0|9007199254740992{n}|0.1000000000000000{n}",
    "dates": "2019-0{n}-13|2019-{n}-13|2019/0{n}/13|{n}/13/2019|0{n}/13/2019|{n}/13/19|2019-0{n}"
    "|2019-0{n}-01|2019-0{n}-13T00:00|2019-0{n}-13 10:00Z|2019-0{n}-13 10:00-05:00|2019Q1"
    "|20190{n}13T100000|2019-0{n}-13 10:00:00.000000{n}|13 May 2019|May 13, 2019|2019-01-01",
}


@pytest.mark.parametrize(
    ("suffix", "is_large"), [("csv", False), ("csv", True), ("parquet", False)]
)
def test_no_two_different_values_of_a_column_are_ever_merged(load, monkeypatch, suffix, is_large):
    if is_large:  # then only the first values are surveyed, if the rest are written as they are
        monkeypatch.setattr("storage.parsing.survey.MANY_ROWS", 0)
        monkeypatch.setattr("storage.parsing.shortcuts._SAMPLE", 2)
    draw, columns = random.Random(2019), {}
    for number in range(150):
        forms = draw.sample(draw.choice(list(SPELLINGS.values())).split("|"), draw.randint(1, 3))
        columns[f"c{number}"] = [draw.choice(forms).format(n=draw.randint(1, 3)) for _ in range(12)]
    loaded = load(table(load, suffix, **columns))
    merged = {n: cells for n, cells in columns.items() if loaded[n].nunique() != len(set(cells))}
    assert merged == {}
    converted = [name for name in columns if not pd.api.types.is_string_dtype(loaded[name])]
    assert 20 < len(converted) < 130 if suffix == "csv" else not converted


def test_na_is_a_value_among_codes_and_missing_elsewhere(load):
    cells = {"code": ["NA", "R1", "RS"], "size": ["NA", "1", "-"], "use": ["NA", "shop", "N/A"]}
    load(table(load, **cells))
    assert [stored(load, name) for name in cells] == [
        ["NA", "R1", "RS"],
        [None, 1, None],
        [None, "shop", None],
    ]
    assert "'code' keeps 'NA'" in load.warnings
    load(table(load, **cells), missing=["NA", "-"])
    assert stored(load, "code") == [None, "R1", "RS"]
    load(table(load, "geojson", zone=["NA", "1", "2"]), kind="features", columns={"id": "n"})
    assert "'zone' is left empty where it has 'NA'" in load.warnings


TEXT = {
    "height": ["9", "40", "1,200.5"],
    "use": ["1", "10", "2"],
    "zone": ["5", "R1", None],
    "pin": ["90071992547409921", "90071992547409922", "1"],
    "day": ["1/15/2019", "4/3/2005", "12/1/2020"],
    "iso": ["2019-01-15", "2005-04-03", "pending"],
    "lot": ["12.1", "12.10", "13"],
    "h": ["40", "varies", "9"],
    "due": ["1/15/2019", "TBD", "4/3/2005"],
    "ymd": ["20190101", "20190701", "20050403"],
}


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("height > 10", [1, 2]),
        ("coalesce(height, '0') * 2 BETWEEN 10 AND 100", [0, 1]),
        ("round(trim(height)) = 9 OR height::DOUBLE > 1000", [0, 2]),
        ("height > use", [0, 1, 2]),
        ("use >= '2'", [2]),
        ("use >= 2", [1, 2]),
        ("use LIKE '1%' AND n < 1", [0]),
        ("zone = 5", [0]),
        ("zone NOT IN (5, 6)", [1]),
        ("pin = 90071992547409922", [1]),
        ("day >= '2019-01-01'", [0, 2]),
        ("day < '2019'", [1]),
        ("year(day) = 2005 OR strftime(day, '%m') = '12'", [1, 2]),
        ("day + INTERVAL 1 YEAR > DATE '2021-01-01' OR day LIKE '4/%'", [1, 2]),
        ("iso <> 'pending' AND iso >= '2019-01-01'", [0]),
        ("lot = '12.10'", [1]),
        ("h <> 'varies' AND h > 10", [0]),
        ("h::DOUBLE > 10 AND left(h, 2) > 10 AND h <> 'varies'", [0]),
        ("h = 'varies' OR h < 10", [1, 2]),
        ("NOT (n <> 1 AND h > 10)", [1, 2]),
        ("due <> 'TBD' AND due >= '2019-01-01'", [0]),
        ("h IN (SELECT 9) OR n IN (SELECT '0')", [0, 2]),
        ("h NOT IN (SELECT 40)", [1, 2]),
        ("ymd >= '2019-06-01'", [1]),
        ("n LIKE '1%' OR n IN ('2', 'none')", [1, 2]),
    ],
)
def test_a_filter_reads_each_column_as_it_uses_it(load, where, kept):
    loaded = load(table(load, "parquet", **TEXT), where=where)
    assert list(loaded.n) == kept
    assert list(loaded.height) == [TEXT["height"][n] for n in kept]


@pytest.mark.parametrize(
    ("suffix", "cells", "where", "remedy"),
    [
        ("parquet", ["1,000", "40"], "v > 10", "'1,000' can be read in two ways.*decimal"),
        ("parquet", ["40", "varies"], "v > 10", "holds 'varies'.*`missing`"),
        ("parquet", ["40", "varies"], "v <> 'none' AND v > 10", "holds 'varies'"),
        ("parquet", ["40", "9"], "v IN [40, 50]", "mixes INTEGER with VARCHAR.*`text`"),
        ("parquet", ["1/2/2019", "3/4/2019"], "year(v) = 2019", "date_order"),
        ("parquet", ["1/15/2019", "4/3/2005"], "v > '1/1/2019'", "year first"),
        ("csv", ["1/15/2019", "4/3/2005"], "v LIKE '%/2019'", r'text = \["v"\]'),
        ("csv", ["12.10", "13.20"], "v LIKE '%.10'", r'text = \["v"\]'),
        ("csv", ["1/15/2019", "4/3/2005"], "v > 2018", "mixes DATE with.*`text`"),
        ("csv", ["A1", "B2"], "v::INTEGER > 1", "'A1' is not of the type.*`missing`"),
    ],
)
def test_a_use_that_cannot_work_names_its_key(load, suffix, cells, where, remedy):
    with pytest.raises(InputError, match=remedy) as raised:
        load(table(load, suffix, v=cells), where=where)
    assert "Error" not in str(raised.value)


def test_text_compared_with_a_quoted_number_says_how_it_sorts(load):
    load(table(load, "parquet", **TEXT), where="use >= '2'")
    assert "puts '10' on the other side" in load.warnings
    load(table(load, **TEXT), where="h > '10'")
    assert "puts '9' on the other side" in load.warnings


def test_the_reading_of_a_control(load):
    columns = {
        "use": [str(n % 12) for n in range(300)],
        "size": [str(500 + n) for n in range(300)],
        "tract": [f"{n:04}" for n in range(300)],
        "lot": [str(n) for n in range(300)],
    }
    load(table(load, "parquet", **columns), text="lot")
    with load.db.apart() as db:
        types = engine.with_controls(db, "source.t", columns, "controls").schema()
    assert [name for name in columns if types[name].is_numeric()] == ["size"]
    assert [note.message.partition("taken as ")[2][:10] for note in db.notes] == [
        "12 categor",
        "a quantity",
        "300 catego",
    ]


def test_a_studys_formulas_read_stored_text(load):
    load(table(load, "parquet", day=["1/15/2019", "4/3/2005", "never"], size=TEXT["height"]))
    formulas = {"date": "day", "tall": "size > 10", "weight": "size"}
    kinds = {"date": "date or word", "weight": "number"}
    with load.db.apart() as db:
        rows = engine.with_formulas(db, "source.t", formulas, kinds=kinds).order_by("row_id")
        found = engine.rows(db, rows.select(*formulas))
        sizes = engine.with_figures(db, "source.t")["size"].sum()
        assert engine.scalar(db, sizes) == 1249.5
    assert found == [("2019-01-15", False, 9), ("2005-04-03", True, 40), ("never", True, 1200.5)]


def refreshed(study, query):
    lotline.refresh(study, direct=True, report=False)
    with lotline.connect(study) as warehouse:
        warnings = warehouse.sql("SELECT message FROM meta.notes WHERE level = 'warning'")
        said = "\n".join(message for (message,) in warnings.fetchall())
        return warehouse.sql(query).fetchall(), said


def test_queries_follow_a_column_to_where_it_is_used(load):
    path = table(load, "geojson", lot=["123", "99"], height=["9", "1,200"])
    (study := path.with_name("study.toml")).write_text(
        f'''
        sources.sites = {{ kind = "features", path = "{path.name}", decimal = "." }}
        sources.tall.kind = "table"
        sources.tall.query = """
            with named as (select lot as code, s.height as h, geometry from sites s)
            select code, max(h), any_value(ST_Area(ST_Buffer(geometry, h)) > 1e6) as is_wide
            from named where h > 10 and code like '9%' group by code"""
        '''
    )
    assert refreshed(study, 'SELECT code, "max(h)", is_wide FROM source.tall')[0] == [
        ("99", "1,200", True)
    ]


def test_a_column_keeps_its_published_type_while_its_values_allow(tmp_path):
    study, types = tmp_path / "study.toml", "SELECT typeof(a), typeof(b), typeof(c) FROM source.t"

    def refresh(row, keys=""):
        (tmp_path / "t.csv").write_text(f"a,b,c\n{row}\n")
        study.write_text(f'[sources.t]\nkind = "table"\npath = "t.csv"\n{keys}')
        (found,), warnings = refreshed(study, types)
        return found, warnings

    assert refresh("R1,1.5,7") == (("VARCHAR", "DOUBLE", "BIGINT"), "")
    assert refresh("12,2,8") == (("VARCHAR", "DOUBLE", "BIGINT"), "")
    found, warnings = refresh("12,2,008")
    assert found == ("VARCHAR", "DOUBLE", "VARCHAR")
    assert "'c' was BIGINT in the warehouse and is now VARCHAR" in warnings
    assert refresh("12,2,008", 'missing = "R1"')[0] == ("BIGINT", "DOUBLE", "VARCHAR")


def test_long_ids_are_not_rounded_together_by_a_file_that_has_decimals(load):
    whole, decimal = load.path("whole.parquet"), load.path("decimal.parquet")
    pd.DataFrame({"lot": [2**53, 2**53 + 1]}).to_parquet(whole)
    pd.DataFrame({"lot": [1.5]}).to_parquet(decimal)
    with pytest.raises(InputError, match="9007199254740992 and 9007199254740993"):
        load(whole, decimal)
    pd.DataFrame({"lot": [1, 2]}).to_parquet(whole)
    assert list(load(whole, decimal).lot) == [1, 2, 1.5]


def test_many_columns_that_are_written_alike_each_keep_their_own_values(load):
    amounts = {f"a{n}": [f"{n + 1},200.5", None] for n in range(60)}
    days = {f"d{n}": [f"1/13/{1950 + n}", "2/14/2019 3:30 PM"] for n in range(60)}
    found = load(pd.DataFrame(amounts | days).to_csv(index=False), where="a59 > 6e4 OR a0 IS NULL")
    assert list(found.loc[0, list(amounts)]) == [1000 * n + 1200.5 for n in range(60)]
    assert [day.year for day in found.loc[0, list(days)]] == list(range(1950, 2010))
    assert (pd.isna(found.a7[1]), found.d7[1]) == (True, pd.Timestamp("2019-02-14 15:30"))
