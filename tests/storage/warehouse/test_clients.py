"""Refreshes beside other processes that have the warehouse open."""

import duckdb
import pytest

import lotline
from lotline import InputError, LotlineError, WarehouseError
from tests.storage import children
from tests.town import SOURCES

RUNS = "SELECT max(run_id) FROM estimates"


@pytest.fixture
def warehouse(town, refreshed):
    """The town's, which an edit has put out of date."""
    town.edit("permits.csv", ",1,attached", ",9,attached")
    return refreshed.warehouse


def ask(pipe, query):
    pipe.send(query)
    return pipe.recv()


def close(child, pipe):
    pipe.send(None)
    child.join()


def test_a_reader_keeps_its_snapshot_and_blocks_nothing(town, warehouse):
    child, pipe = children.start(children.client, warehouse, True)
    assert pipe.recv() == "connected"
    assert town.refresh().run_id == 2
    assert (ask(pipe, RUNS), town.rows(RUNS)) == ([(1,)], [(2,)])
    assert ask(
        pipe, "SELECT count(*) FROM duckdb_extensions() WHERE loaded AND extension_name = 'spatial'"
    ) == [(0,)]
    close(child, pipe)


def test_a_connection_keeps_writers_out_whatever_else_its_process_closes(town):
    def answer_to_a_writer():
        child, pipe = children.start(children.client, warehouse, False)
        if (answer := pipe.recv()) == "connected":
            close(child, pipe)
        return answer

    warehouse = town.refresh(SOURCES).warehouse
    with lotline.connect(warehouse) as con:
        assert town.refresh().steps == ()
        lotline.connect(warehouse).close()
        warehouse.read_bytes()
        assert "Could not set lock" in answer_to_a_writer()
        assert con.sql("SELECT count(*) FROM source.permits").fetchone() == (900,)
    assert answer_to_a_writer() == "connected"


def test_a_writer_stops_the_refresh_and_loses_nothing(town, warehouse):
    child, pipe = children.start(children.client, warehouse, False)
    assert pipe.recv() == "connected"
    ask(pipe, "CREATE TABLE mine AS SELECT 42 AS answer")
    with pytest.raises(WarehouseError, match="open for writing, so nothing was changed"):
        town.refresh()
    close(child, pipe)
    assert town.refresh().run_id == 2
    assert town.value("FROM mine") == 42


def test_the_log_of_a_crashed_writer_is_recovered(town, warehouse):
    child, pipe = children.start(children.client, warehouse, False)
    assert pipe.recv() == "connected"
    ask(pipe, "CREATE TABLE mine AS SELECT 42 AS answer")
    child.kill()
    child.join()
    assert (log := warehouse.with_suffix(".duckdb.wal")).exists()
    assert town.refresh().run_id == 2
    assert (town.value("FROM mine"), log.exists()) == (42, False)


def test_a_running_refresh_admits_readers_but_no_writer_and_no_second_refresh(town, warehouse):
    child, pipe = children.start(children.refresh_with_a_pause, town.study)
    assert pipe.recv() == "paused"
    with pytest.raises(WarehouseError, match="Another refresh"):
        town.refresh()
    assert "Could not set lock" in children.run(children.client, warehouse, False)[1]
    assert town.rows(RUNS) == [(1,)]
    assert ask(pipe, "go on") == 2
    child.join()
    assert town.rows(RUNS) == [(2,)]


def test_users_tables_and_views_survive_even_under_lotlines_names(town, warehouse):
    with duckdb.connect(warehouse) as con:
        con.execute(
            "CREATE SCHEMA own; CREATE TABLE own.notes AS SELECT 1;"
            "CREATE TABLE derived.mine AS SELECT 2;"
            "CREATE VIEW latest AS SELECT max(run_id) FROM estimates;"
            "CREATE OR REPLACE VIEW area_permits AS SELECT 3"
        )
    town.refresh(force=True)
    found = [
        town.value(f"FROM {name}")
        for name in ("own.notes", "derived.mine", "latest", "area_permits")
    ]
    assert found == [1, 2, 2, 3]


def test_a_users_table_is_never_overwritten_by_a_source(town, warehouse):
    with duckdb.connect(warehouse) as con:
        con.execute("CREATE TABLE source.extra AS SELECT 7")
    extra = '\n[sources.extra]\nkind = "table"\nquery = "select 1 as n"\n'
    with pytest.raises(LotlineError, match="that Lotline did not make"):
        town.refresh(town.study.read_text() + extra)
    assert town.value("FROM source.extra") == 7


@pytest.mark.parametrize("is_database", [True, False])
def test_a_file_that_is_not_a_warehouse_is_left_untouched(town, is_database):
    path = town.folder / "town.duckdb"
    if is_database:
        with duckdb.connect(path) as con:
            con.execute("CREATE TABLE thesis AS SELECT 1")
    else:
        path.write_text("a thesis")
    before = path.read_bytes()
    with pytest.raises(InputError, match="left untouched"):
        town.refresh()
    assert path.read_bytes() == before


def test_no_connection_is_left_open_to_unsigned_extensions(town, warehouse):
    assert town.value("SELECT current_setting('allow_unsigned_extensions')") is False
