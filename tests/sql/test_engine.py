import pytest

from sql import engine
from storage.common.tables import Column, Table
from storage.warehouse.publishing import throwaway


@pytest.mark.parametrize("order", ["row_id", "row_id DESC"])
def test_rows_are_paired_by_their_id_however_they_are_stored(order):
    with throwaway() as db:
        db.con.execute(f"""
            CREATE TABLE source.sales AS SELECT i AS row_id, 10 * i AS price FROM range(1, 6) t(i);
            CREATE TABLE derived.places AS
            SELECT row_id, 'area ' || row_id AS area FROM source.sales ORDER BY {order}
        """)
        paired = engine.beside(db, "source.sales", ["price"], "derived.places")
        rows = engine.rows(db, paired.select("price", "area").order_by("price"))
    assert rows == [(10 * n, f"area {n}") for n in range(1, 6)]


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
