import shutil
from contextlib import closing

import pytest

import lotline
from storage.warehouse.engine import open_database
from storage.warehouse.publishing import staged
from tests.support import Project
from tests.town import SECOND, STUDY, add_permit, write_town

SCHEMA = """
    SELECT schema_name, table_name, column_name, data_type, comment FROM duckdb_columns()
    WHERE database_name = 'warehouse' ORDER BY ALL
"""


@pytest.fixture(scope="module")
def five_runs(tmp_path_factory):
    """`supply` is computed in runs 1, 2, 3 and 5, and `earlier` in runs 1, 2, 3 and 4."""
    town = write_town(tmp_path_factory.mktemp("town"), STUDY + SECOND)
    for _ in range(3):
        add_permit(town, 10)
        town.refresh()
    town.edit("study.toml", "reference = 2014", "reference = 2013")
    town.refresh()
    town.edit("study.toml", "[analyses.supply]", "[analyses.supply]\nlevel = 0.9")
    town.refresh()
    return town


@pytest.fixture
def town(five_runs, tmp_path):
    return Project(shutil.copytree(five_runs.folder, tmp_path / "town"))


def as_a_user(town, statements):
    with closing(open_database(town.folder / "town.duckdb")) as con:
        con.execute(statements)


def results_in(town, table="estimates"):
    return town.rows(f"SELECT DISTINCT analysis, run_id FROM results.{table} ORDER BY ALL")


def test_current_results_and_their_provenance_stay(town):
    views = (
        "estimates",
        "area_permits",
        "headlines",
        "data_quality",
        "provenance WHERE is_current",
    )
    queries = [SCHEMA, *(f"FROM {view} ORDER BY ALL" for view in views)]
    before = [town.rows(query) for query in queries]

    done = lotline.prune(town.study, keep=1)

    # Run 1 loaded the areas, run 3 the permits, and run 4 computed `earlier`.
    assert (done.removed_runs, done.kept_runs) == ((2,), (1, 3, 4, 5))
    assert results_in(town) == results_in(town, "area_permits") == [("earlier", 4), ("supply", 5)]
    assert [town.rows(query) for query in queries] == before
    assert town.value("SELECT count(*) FROM meta.steps WHERE run_id = 2") == 0
    assert town.refresh().steps == ()
    add_permit(town, 1)
    assert town.refresh().run_id == 6


def test_kept_runs_can_still_be_compared(town):
    history = "FROM estimate_history WHERE as_of_run >= 4 ORDER BY ALL"
    before = town.rows(history)
    lotline.prune(town.study, keep=2)
    assert results_in(town) == [("earlier", 4), ("supply", 3), ("supply", 5)]
    assert town.rows(history) == before


def test_stale_results_stay_and_those_of_a_removed_analysis_go(town):
    town.write("study.toml", STUDY + "reference = 2030")
    for _ in range(2):
        with pytest.raises(lotline.RefreshError):
            town.refresh()
    lotline.prune(town.study, keep=1)
    assert results_in(town) == [("supply", 5)]
    assert town.estimate("supply", "net_units").stale
    assert town.value("SELECT count(sha256) FROM provenance") == 3


def test_the_file_shrinks_and_keeps_what_a_user_made(town):
    as_a_user(
        town,
        """
        INSERT INTO results.estimates BY NAME
            SELECT 2 AS run_id, 'supply' AS analysis, random() AS estimate FROM range(1000000);
        CREATE SCHEMA mine;
        CREATE TABLE mine.sites (id INTEGER PRIMARY KEY, shape GEOMETRY);
        INSERT INTO mine.sites VALUES (1, ST_Point(1, 2));
        CREATE INDEX by_place ON mine.sites USING RTREE (shape);
        CREATE TABLE results.own AS SELECT 2 AS run_id, 'supply' AS analysis;
        CREATE MACRO twice(x) AS 2 * x;
        CREATE VIEW doubled AS SELECT twice(id) FROM mine.sites;
        CREATE TABLE gone (i INTEGER); CREATE VIEW broken AS FROM gone; DROP TABLE gone;
        """,
    )
    (warehouse := town.folder / "town.duckdb").chmod(0o640)
    with closing(lotline.connect(town.study)) as reader:
        done = lotline.prune(warehouse, keep=1)
        assert reader.sql("SELECT count(*) FROM meta.runs").fetchone() == (5,)

    assert done.removed_rows > 1_000_000
    assert warehouse.stat().st_size == done.bytes_after < done.bytes_before - 6e6
    assert warehouse.stat().st_mode & 0o777 == 0o640
    assert (town.value("FROM doubled"), town.rows("FROM results.own")) == (2, [(2, "supply")])
    assert town.value("SELECT index_name FROM duckdb_indexes()") == "by_place"


def test_tables_that_duckdb_may_fail_to_copy_do_not_stop_it(town):
    as_a_user(
        town,
        """
        CREATE TABLE z (i INTEGER PRIMARY KEY); CREATE TABLE a (i INTEGER REFERENCES z (i));
        INSERT INTO z VALUES (1); INSERT INTO a VALUES (1)
        """,
    )
    assert lotline.prune(town.study, keep=1).removed_runs == (2,)
    assert town.value("SELECT i FROM a JOIN z USING (i)") == 1


def test_keeping_more_runs_than_there_are_removes_nothing(town):
    done = lotline.prune(town.study, keep=9)
    assert (done.removed_runs, done.removed_rows) == ((), 0)


def test_refusals_change_nothing(town):
    warehouse = town.folder / "town.duckdb"
    before = warehouse.read_bytes()
    with pytest.raises(lotline.InputError, match="1 or more"):
        lotline.prune(town.study, keep=0)
    with pytest.raises(lotline.InputError, match="no warehouse"):
        lotline.prune(town.folder / "other.duckdb", keep=1)
    with pytest.raises(lotline.WarehouseError, match="Another refresh"), staged(warehouse):
        lotline.prune(town.study, keep=1)
    assert warehouse.read_bytes() == before
    assert not (town.folder / "other.duckdb").exists()
