from functools import partial

import pandas as pd
import pytest

from sql.core import engine
from storage.common.tables import Column, Table
from storage.warehouse.engine import ROW_GROUP
from storage.warehouse.publishing import throwaway


@pytest.mark.parametrize("run", [2, 5, 1000])
@pytest.mark.parametrize("order", ["row_id", "row_id DESC"])
def test_rows_are_paired_by_their_id_however_they_are_stored(monkeypatch, order, run):
    monkeypatch.setattr(engine, "_RUN", run)
    with throwaway() as db:
        db.con.execute(f"""
            CREATE TABLE source.sales AS SELECT i AS row_id, 10 * i AS price FROM range(1, 6) t(i);
            CREATE TABLE derived.places AS
            SELECT row_id, 'area ' || row_id AS area FROM source.sales ORDER BY {order}
        """)
        paired = engine.join_by_row_id(db, "source.sales", ["price"], "derived.places")
        rows = engine.rows(db, paired.select("price", "area").order_by("price"))
    assert rows == [(10 * n, f"area {n}") for n in range(1, 6)]


@pytest.mark.threads
def test_rows_stay_paired_on_many_cores_under_a_filter_or_a_join(monkeypatch):
    monkeypatch.setattr(engine, "_RUN", 2 * ROW_GROUP)
    with throwaway() as db:
        db.con.execute(f"""
            CREATE TABLE source.sales AS
            SELECT i AS row_id, 10 * i AS price FROM range(1, {5 * ROW_GROUP}) t(i);
            DELETE FROM source.sales WHERE row_id % 7 = 0;
            CREATE TABLE derived.places AS SELECT row_id, -row_id AS place FROM source.sales
        """)
        paired = engine.join_by_row_id(db, "source.sales", ["price"], "derived.places")
        few = engine.temporary(db, pd.DataFrame({"row_id": [300_001, 500_001]}))
        for rows, count in (
            (paired, db.value("SELECT count(*) FROM source.sales")),
            (paired.filter(paired.price.between(3_000_010, 3_000_700)), 60),
            (paired.join(few, "row_id"), 2),
        ):
            assert engine.scalar(db, (rows.price == -10 * rows.place).sum()) == count


def test_one_query_on_different_tables_reads_each_of_them():
    with throwaway() as db:
        db.con.execute("""
            CREATE TABLE source.a AS SELECT 1 AS n;
            CREATE TABLE derived.a AS SELECT 10 AS n;
            CREATE TEMP TABLE "it""s" AS SELECT 100 AS n
        """)

        def less(*paths):
            first, second = (engine.table(db, path) for path in paths)
            both = first.cross_join(second)
            return engine.scalar(db, (both.n - both.n_right).sum())

        assert less("source.a", "derived.a") == -9
        assert less("derived.a", "source.a") == 9
        assert less('it"s', "source.a") == 99


def test_queries_that_differ_in_anything_but_their_tables_are_compiled_apart():
    with throwaway() as db:
        db.con.execute("CREATE TABLE source.t AS SELECT 6 AS a, 4 AS b")
        t = engine.table(db, "source.t")
        queries = [
            (t.select("a", "b"), (6, 4)),
            (t.select("b", "a"), (4, 6)),
            (t.select(c=t.a - t.b), (2,)),
            (t.select(c=t.b - t.a), (-2,)),
            (t.select(c=t.a - t.a), (0,)),
            (t.select(c=(t.a + 1).cast("string")), ("7",)),
            (t.select(c=(t.a + 2).cast("string")), ("8",)),
            (t.select(c=(t.a + 1.5).cast("string")), ("7.5",)),
        ]
        assert [engine.rows(db, query) for query, _ in queries] == [[row] for _, row in queries]


def test_batches_come_in_order_with_their_gaps():
    with throwaway() as db:
        db.con.execute("""
            CREATE TABLE source.t AS
            FROM (VALUES (5, true), (2, NULL), (1, false), (4, false)) t(row_id, treated)
        """)
        first, second = engine.batches(db, engine.table(db, "source.t"), size=3)
    assert (first.row_id.tolist(), second.row_id.tolist()) == ([1, 2], [4, 5])
    assert (first.treated.dtype, first.treated.isna().tolist()) == ("boolean", [False, True])


@pytest.mark.threads
def test_a_small_warehouse_keeps_to_one_core_until_a_large_table_comes():
    with throwaway() as db:
        threads = partial(db.value, "SELECT current_setting('threads')")
        cores = threads()
        db.spare_cores()
        engine.temporary(db, pd.DataFrame({"n": range(ROW_GROUP)}))
        assert threads() == 1
        engine.temporary(db, pd.DataFrame({"n": range(ROW_GROUP + 1)}))
        assert threads() == cores
        db.spare_cores()
        assert threads() == cores


def test_what_is_known_of_a_table_ends_when_it_is_replaced_or_rolled_back():
    def declare(column):
        db.create(Table("source", "t", "A table.", (Column(column, "INTEGER", "A column."),)))
        return engine.table(db, "source.t").columns

    with throwaway() as db:
        assert declare("a") == ("a",)
        with pytest.raises(KeyError), db.transaction():
            assert declare("b") == ("b",)
            raise KeyError
        assert engine.table(db, "source.t").columns == ("a",)
