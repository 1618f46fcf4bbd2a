import gzip
import json
import tomllib
from datetime import date
from itertools import count, product

import pytest
from geopandas import GeoDataFrame
from shapely import box

import lotline
from lotline._init import groups, sampling, write_study
from lotline._init.profile import profile
from tests.support import DATA


@pytest.mark.realdata
def test_guesses_the_seattle_files(project):
    names = ("permits.csv", "sales.csv", "census-tracts.geojson", "mha-zones.geojson")
    drafts = write_study([DATA / "seattle" / name for name in names], project.study)
    assert [draft.kind for draft in drafts] == ["permits", "sales", "areas", "zones"]
    sources = tomllib.loads(project.study.read_text())["sources"]
    assert sources["permits"]["columns"] == {
        "id": "PermitNum",
        "date": "AppliedDate",
        "units": "HousingUnitsAdded",
        "type": "DwellingUnitType",
        "completed": "CompletedDate",
        "x": "Longitude",
        "y": "Latitude",
    }
    sales = sources["sales"]["columns"]
    assert (sales["date"], sales["price"], sales["floor_area"]) == (
        "sale_date",
        "sale_price",
        "tot_sf",
    )
    assert sources["areas"]["columns"] == {"id": "geoid"}


def test_from_files_to_a_first_estimate(town):
    town.study.unlink()
    done = town.cli("init", "permits.csv", "areas.csv", "zones.csv")
    assert (done.returncode, done.stderr.count("not in degrees. Set `crs`")) == (0, 3)

    sources, _, template = town.study.read_text().partition("take the # off the lines below.")
    sources = sources.replace('.csv"\n', '.csv"\ncrs = "EPSG:32610"\n')
    town.refresh(sources + template.replace("\n# ", "\n").replace("2020-01-01", "2016-01-01"))
    assert town.estimate("supply", "net_units").n_obs == 112
    assert "400 hectares hold 4 times as much" in town.value("SELECT scenario FROM forecasts")


def test_a_file_that_needs_a_setting_is_listed_with_it(project):
    sales = project.write(
        "sales.csv", "Sold On,Sale Date,Price,Lat,Long\nx,01/02/2020,5,47.6,-122.3\n"
    )
    broken = project.write("other.xlsx", "not a workbook")
    first, second = write_study([sales, broken], project.study)
    assert (first.kind, first.columns["date"], first.columns["x"]) == ("sales", "Sale Date", "Long")
    assert "date_order" in first.to_do[0]
    assert "does not open as a workbook" in second.to_do[0]
    assert set(tomllib.loads(project.study.read_text())["sources"]) == {"sales", "other"}


def test_files_that_hold_no_table_are_listed_or_passed_over(project):
    junk = {"a.csv": "", "b.json": '{"a":', "c.json": '{"properties": 3}\n{}', "d.gz": "no"}
    for name, text in (junk | {"e.docx": "", ".hidden.csv": "a\n1\n"}).items():
        project.write(name, text)
    drafts = write_study([project.folder], project.study)
    assert [draft.paths for draft in drafts] == [[name] for name in junk]
    assert "is empty" in drafts[0].to_do[0]


def test_it_does_not_overwrite_a_study(town):
    before = town.study.read_text()
    with pytest.raises(lotline.InputError, match="--force"):
        write_study([town.folder / "permits.csv"], town.study)
    assert town.study.read_text() == before


def drafted(project, *given):
    """The study that is written for some paths, with its suggestions taken."""
    drafts = write_study([project.folder / path for path in given or "."], project.study, True)
    sources, _, template = project.study.read_text().partition("take the # off the lines below.")
    project.study.write_text(sources + template.replace("\n# ", "\n"))
    return tomllib.loads(project.study.read_text()), drafts


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows), ""])


def strips(header, rows, start=0):
    """A polygon for each row, side by side."""
    boxes = (box(-122.36 + n / 100, 47.6, -122.35 + n / 100, 47.61) for n in count(start))
    return table(f"{header},wkt", ((*row, f'"{next(boxes)}"') for row in rows))


def test_monthly_files_are_one_source_of_which_three_are_read(project, monkeypatch):
    for year, month in product((2019, 2020), range(1, 7)):
        (project.folder / f"permits/{year}").mkdir(parents=True, exist_ok=True)
        day = {"ref": f"{year}{month}7", "w": f"{month}/25/{year}", "lat": 47.6, "lon": -122.3}
        records = [day | ({"note": "only here"} if month == 2 else {})]
        project.write(f"permits/{year}/{year}-{month:02}.json", json.dumps(records))
    project.write("permits/README.txt", "About these files")
    read = []
    monkeypatch.setattr(groups, "profile", lambda *given: read.append(given) or profile(*given))
    for given in ("permits", "permits/**/*.json"):
        study, _ = drafted(project, given)
        assert study["sources"] == {
            "permits": {
                "path": "permits/*/*.json",
                "columns": {"date": "w", "x": "lon", "y": "lat"},
            }
        }
    assert len(read) == 2 * 3
    with pytest.raises(lotline.InputError, match="There is no file"):
        drafted(project, "permits/*.csv")


def test_only_parts_of_one_table_are_merged(project):
    project.write("tracts-east.csv", strips("geoid", [("53001",), ("53002",)]))
    project.write("tracts-west.csv", strips("geoid", [("53003",), ("53004",)], start=2))
    project.write("stations.csv", "id,x,y\n1,-122.3,47.6\n")
    project.write("ramps.csv", "id,x,y\n1,-122.31,47.6\n")
    project.write("king.csv", "code,rent\na,1\n")
    project.write("king (1).csv", "code,rent\na,1\n")
    project.write("pierce.csv", "RENT,CODE\n2,b\n")
    study, drafts = drafted(project)
    assert [source["path"] for source in study["sources"].values()] == [
        ["king.csv", "pierce.csv"],
        "ramps.csv",
        "stations.csv",
        "tracts-*st.csv",
    ]
    assert "king (1).csv is a copy" in drafts[0].to_do[0]


@pytest.mark.parametrize(
    "day", ["2019-04-2{}", "2{} Apr 2019", "4/2{}/19", "2019042{}", "155{}000000000"]
)
def test_dates_are_found_by_their_values(project, day):
    rows = [(20190 + n, f"{n}-2019-A", day.format(n), 47.6, -122.3) for n in range(3, 6)]
    project.write("permits.csv", table("a,b,c,lat,lon", rows))
    assert drafted(project)[0]["sources"]["permits"]["columns"]["date"] == "c"


@pytest.mark.parametrize("name", ["a.csv", "a.csv.gz", "a.json", "a.jsonl", "a.geojson"])
def test_a_large_file_is_sampled(project, monkeypatch, name):
    monkeypatch.setattr(sampling, "_SAMPLE_BYTES", 2**14)
    records = [{"n": n, "note": f"two\nlines {n * 7919 % 9973}"} for n in range(10_000, 30_000)]
    features = [{"type": "Feature", "geometry": None, "properties": record} for record in records]
    text = {
        "json": lambda: json.dumps({"records": records}),
        "jsonl": lambda: "\n".join(map(json.dumps, records)),
        "geojson": lambda: json.dumps({"type": "FeatureCollection", "features": features}),
        "csv": lambda: table("n,note", ((r["n"], f'"{r["note"]}"') for r in records)),
    }[name.split(".")[1]]().encode()
    (project.folder / name).write_bytes(gzip.compress(text) if name.endswith("gz") else text)
    (draft,) = drafted(project)[1]
    assert (draft.to_do, [column.name for column in draft.seen.columns]) == ([], ["n", "note"])
    assert len(draft.seen.columns[0].values) < 1000
    assert draft.seen.rows == pytest.approx(20_000, rel=0.1)


@pytest.mark.parametrize("name", ["parcels.shp", "parcels.parquet"])
def test_a_large_layer_is_sampled(project, monkeypatch, name):
    monkeypatch.setattr(sampling, "_SAMPLE_BYTES", 2**8)
    monkeypatch.setattr(sampling, "ROWS", 20)
    shapes = [box(n, 5e6, n + 1, 5e6 + 1) for n in range(100)]
    layer = GeoDataFrame({"PIN": range(100)}, geometry=shapes, crs=32610)
    (layer.to_file if name.endswith("shp") else layer.to_parquet)(project.folder / name)
    (draft,) = drafted(project)[1]
    assert (draft.columns, draft.size, draft.to_do) == ({"id": "PIN"}, "about 100", [])


def test_wide_matrices_are_known_and_load(project):
    ids = ["01", "02", "03", "04"]
    rows = [(i, *(99999 if i < j else 7.5 for j in ids)) for i in ids]
    project.write("times.csv", table(",".join(["workplace", *ids]), rows))
    project.write("flows.csv", table(",".join(["", *ids]), [(i, 1, 2, 3, 4) for i in ids]))
    project.write("rents.csv", table("city,2018,2019,2020", [(i, 1, 2, 3) for i in "abc"]))
    study, _ = drafted(project)
    assert study["sources"]["times"]["matrix"] == {"rows": "destination", "values": "minutes"}
    assert study["analyses"]["effect"]["treated"] == "id = 'a'"
    project.refresh(project.study.read_text().partition("[analyses")[0])
    assert project.rows("SELECT count(*), max(minutes) FROM source.times") == [(10, 7.5)]
    assert project.value("SELECT sum(workers) FROM source.commutes WHERE destination = '04'") == 16
    assert project.value("SELECT sum(outcome) FROM source.panel WHERE year(date) = 2020") == 9


def test_each_form_of_policy_is_drafted_and_passes_the_check(project):
    project.write("tracts.csv", strips("geoid", [(f"0600{n}",) for n in range(6)]))
    project.write("chosen.csv", "county,tract\nA,6001\nA,6004\nB,9999\n")
    project.write("phases.csv", "tract,start\n06002,2016-03-01\n06003,2018-03-01\n")
    project.write("stops.csv", "name,lat,lon\nHigh St,47.605,-122.355\n")
    rows = [("A", "2040-01-01", "2015-06-01"), ("B", "2041-01-01", "2017-06-01")]
    project.write("districts.csv", strips("name,expires,approved", rows))
    project.write("zoning-2010.csv", strips("zone", [("R1",), ("R1",), ("R2",)]))
    project.write("zoning-2016.csv", strips("zone", [("R1",), ("R2",), ("R2",)]))
    project.write("limits.csv", "Zoning,Max FAR\nR1,0.5\nR2,2\n")
    project.write("overlay.csv", strips("tier", [("M",), ("M",), ("M1",)], start=3))
    policies = drafted(project)[0]["policies"]
    assert policies["chosen"]["treated"] == "id in (select id from chosen)"
    assert "min(start)" in policies["phases"]["date"]["sql"]
    assert policies["near_stops"]["near"] == "stops"
    assert policies["districts"] == {
        "zones": "zones",
        "treated": "true",
        "date": {"sql": "approved"},
    }
    assert policies["overlay"]["treated"] == "tier = 'M'"
    assert policies["rezoning"] == {
        "zones_before": "zoning_2010",
        "zones_after": "zoning_2016",
        "rules": "limits",
        "date": date(2016, 1, 1),
    }
    lotline.check(project.study)


@pytest.mark.parametrize("proposed", [[("R1",), ("R4",), ("R4",)], [("R4",)]], ids=["all", "part"])
def test_a_proposed_zoning_gets_a_forecast_and_no_verdict(project, proposed):
    project.write("tracts.csv", strips("geoid", [(f"0600{n}",) for n in range(3)]))
    project.write("zoning.csv", strips("zone", [("R1",), ("R1",), ("R4",)]))
    project.write("proposed-zoning.csv", strips("zone", proposed))
    project.write("limits.csv", "zone,storeys\nR1,2\nR4,4\n")
    rows = [(f"{2015 + n % 4}-06-15", 47.605, -122.355 + n % 3 / 100) for n in range(36)]
    project.write("permits.csv", table("issued,lat,lon", rows))
    study, _ = drafted(project)
    assert study["policies"]["reform"]["rules"] == "limits"
    assert [block["method"] for block in study["analyses"].values()] == ["homes_forecast"]
    lotline.check(project.study)


def test_a_panel_gets_the_method_that_suits_its_dates(project):
    cells = [(p, y, 10 + (p * y) % 7) for p in range(1, 9) for y in range(2010, 2016)]
    began = {1: 2012, 2: 2014}
    project.write("a.csv", table("city,yr,v,first", ((*c, began.get(c[0], 0)) for c in cells)))
    flagged = ((p, y, v + 0.5, int(y >= began.get(p, 9999))) for p, y, v in cells)
    project.write("b.csv", table("town,year,rate,treated", flagged))
    project.write("c.csv", table("id,t,v,post", ((*c, int(c[:2] >= (8, 2013))) for c in cells)))
    for year in range(2010, 2014):
        project.write(f"d{year}.csv", table("fips,year,n", (c for c in cells if c[1] == year)))
    study, _ = drafted(project)
    analyses = study["analyses"]
    assert [(block["method"], block.get("family")) for block in analyses.values()] == [
        ("panel_did", "poisson"),
        ("panel_did", "linear"),
        ("synthetic_control", None),
        ("synthetic_control", None),
    ]
    assert study["sources"]["c"]["columns"]["treated"] == "post"
    assert study["sources"]["panel"]["columns"]["began"] == "first"
    project.refresh(only=["b_effect", "c_effect"])
    assert project.value("SELECT count(*) FROM verdicts") == 2


def test_columns_that_only_look_like_the_policy_are_passed_over(project):
    cells = [(p, y, 10 + (p * y) % 7) for p in range(1, 9) for y in range(2010, 2016)]
    flagged = ((p, y, v, int(y > 2012), int(y > 2012 and p < 3)) for p, y, v in cells)
    project.write("a.csv", table("town,year,rate,post,reform", flagged))
    dated = ((p, y, v, 1950 + p, 2013 * (p < 3)) for p, y, v in cells)
    project.write("b.csv", table("city,yr,v,first_census,reform_year", dated))
    mapped = {each["path"]: each["columns"] for each in drafted(project)[0]["sources"].values()}
    assert mapped["a.csv"]["treated"] == "reform"
    assert mapped["b.csv"]["began"] == "reform_year"


def test_a_column_whose_groups_share_their_dates_is_the_cluster(project):
    for name, began in (("a", {0: 2012, 1: 2012, 2: 2014, 3: 2014}), ("b", {0: 2012})):
        rows = [
            (f"0{county}{state}", f"Shire {county} {state}", f"S{state}", year, (county * year) % 7,
             began.get(state, 0))
            for county, state, year in product(range(5), range(10), range(2010, 2016))
        ]  # fmt: skip
        project.write(f"{name}.csv", table(f"fips,county,state,year,{name},first", rows))
    study, _ = drafted(project)
    assert [(block["method"], block["cluster"]) for block in study["analyses"].values()] == [
        ("panel_did", "state"),
        ("synthetic_control", "state"),
    ]
    assert study["sources"]["panel"]["columns"]["name"] == "county"


@pytest.mark.parametrize(
    ("headers", "units", "named"),
    [
        ("Demolished Units,Net Units Permitted,New Units Permitted", "New Units Permitted", "Net"),
        ("existing_units,proposed_units,cost", "proposed_units", "existing_units"),
        ("NoOfDwellings,unit_price,floors", "NoOfDwellings", None),
        ("units_lost,floors,cost", None, "units_lost"),
        ("wohnungen,floors,cost", None, "wohnungen"),
    ],
)
def test_no_likely_column_of_dwellings_is_passed_over(project, headers, units, named):
    rows = [(f"2019-04-2{n}", 47.6, -122.3, n, 1, 2) for n in range(3, 6)]
    project.write("permits.csv", table(f"date,lat,lon,{headers}", rows))
    permits = drafted(project)[1][0]
    assert permits.columns.get("units") == units
    assert [named in item for item in permits.to_do] == ([True] if named else [])


def test_a_code_that_repeats_across_states_is_joined_to_its_state(project):
    cells = enumerate(product(range(2010, 2014), range(1, 4), range(4)))
    rows = [(y, f"0{s}", f"00{p}", n % 5, n, 1000 + 10 * s + p) for n, (y, s, p) in cells]
    project.write("cities.csv", table("year,state,place_id,units_1,units,pop_2010", rows))
    assert drafted(project)[0]["sources"]["panel"]["columns"]["outcome"] == "units"
    project.refresh(only="panel")
    assert project.rows("SELECT min(id), count(DISTINCT id) FROM source.panel") == [("01-000", 12)]


def test_a_panel_split_by_type_and_month_is_offered_totals(project):
    cells = product((2018, 2019), range(1, 13), "abc", ("new", "conversion"))
    rows = [(f"{y}-{m:02}", g, f"v{g}{t}", t, m + ord(g) % 3) for y, m, g, t in cells]
    project.write("starts.csv", table("REF_DATE,GEO,VECTOR,Type,VALUE", rows))
    study, (draft,) = drafted(project)
    assert study["sources"]["panel"]["columns"]["id"] == "GEO"
    assert "each `Type`" in draft.to_do[0]
    project.edit("study.toml", "# sum_over", "sum_over")
    project.edit("study.toml", "# sum_to", "sum_to")
    project.refresh(only="panel")
    assert project.rows("SELECT outcome FROM source.panel WHERE id = 'c'") == [(156,), (156,)]


def test_a_wide_table_of_fiscal_years_loads_without_its_total(project):
    rows = [("E92", "", 9, 9, 9), *((f"E0{n}", f"Borough {n}", n, 2, 3) for n in range(9))]
    project.write("additions.csv", table("code,Authority,2009-10,2010-11,2011-12R", rows))
    drafted(project)
    project.refresh(only="panel")
    found = project.rows("SELECT count(*), max(date), min(name) FROM source.panel")
    assert found == [(27, date(2011, 4, 1), "Borough 0")]


def test_a_map_with_a_column_a_year_is_both_areas_and_permits(project):
    years = ",".join(f"homes_{year}" for year in range(2010, 2015))
    project.write(
        "tracts.csv", strips(f"geoid,{years}", [(f"0600{n}", *range(5)) for n in range(4)])
    )
    assert list(drafted(project)[0]["sources"]) == ["areas", "permits"]
    project.refresh()
    assert project.value("SELECT sum(units) FROM source.permits") == 40


def test_rows_with_no_coordinates_are_looked_up_or_else_totalled_by_town(project):
    rows = [
        (f"{2010 + n % 4}-{1 + n % 12:02}-15", n, n % 3, "Elm", "xyz"[n % 3]) for n in range(48)
    ]
    rows += [("2013-12-01", 0, 0, "Oak", "x")]
    project.write("homes.csv", table("date,units,block,street,town", rows))
    blocks = [(b, s, 47.6 + b / 100, -122.3) for b in range(3) for s in ("Elm", "Oak")]
    project.write("blocks.csv", table("block,street,lat,lon", blocks))
    study, _ = drafted(project, "homes.csv", "blocks.csv")
    assert study["sources"]["permits"]["locate"] == {"in": "blocks", "by": ["block", "street"]}
    assert study["policies"]["reform"]["zones"] == "town_areas"
    project.refresh(only="reform")
    assert project.value("SELECT count(*) FROM source.town_areas") == 3

    drafted(project, "homes.csv")
    project.refresh(only="panel")
    assert project.rows("SELECT count(*), sum(outcome) FROM source.panel") == [(12, sum(range(48)))]


@pytest.mark.realdata
@pytest.mark.parametrize(
    ("given", "edits", "count"),
    [
        ("new-york", {"2020-01-01": "2016-04-20"}, ("permits", 2325 * 14)),
        ("singapore", {"controls = []": 'controls = ["floor_area", "age"]'}, ("town_areas", 26)),
        (
            "united-states/permits-large-cities.csv",
            {"'Birmingham'": "'St. Paul'", "date = 2016": "date = 2022"},
            ("panel", 149 * 25),
        ),
    ],
)
def test_public_files_go_from_a_draft_to_an_answer_with_no_query(project, given, edits, count):
    study, _ = drafted(project, DATA / given)
    assert not any("query" in source for source in study["sources"].values())
    for old, new in edits.items():
        project.edit("study.toml", old, new)
    project.refresh()
    assert project.value("SELECT count(*) FROM verdicts") == 1
    assert project.value(f"SELECT count(*) FROM source.{count[0]}") == count[1]
