"""A source that is a query over other sources."""

import re
from collections.abc import Iterator, Sequence
from itertools import permutations

from storage.common.notes import Note
from storage.parsing.uses import fit_query
from storage.readers.sheet import Sheet, column_names, store
from storage.warehouse import Warehouse
from storage.warehouse.engine import CATALOG, halting, quote
from storage.warehouse.guard import Checked, check_query, user_sql

_ID_COLUMNS = ("id", "parcel")


def run_query(db: Warehouse, query: str, missing: Sequence[str]) -> Sheet:
    """Run a query with the sources in scope. Its geometry is in the working CRS already."""
    checked = check_query(query)
    notes: list[Note] = []
    with user_sql("its query"):
        sql = fit_query(db, checked.sql, "its query", notes)
    for (source, column), width in dict(_ids_without_zeros(db, checked)).items():
        padded = f"if({_is_short(column, width)}, lpad({column}, {width}, '0'), {column})"
        # Tables are mended from the outside in, so each mending reads the one before it.
        mended = f"SELECT * REPLACE ({padded} AS {column}) FROM {quote(source)}"
        sql = f"(WITH {quote(source)} AS ({mended}) FROM {sql})"
        notes.append(Note(f"restored the leading zeros of {source}.{column}.", "info"))
    db.con.execute(f"USE {CATALOG}.source")
    try:
        with user_sql("its query"), halting(db.con):
            given = list(db.columns(sql))
            # The upstream sources' own row numbers and file names would only mislead here.
            kept = [
                f"#{position} AS {quote(name)}"
                for position, name in enumerate(column_names(given), 1)
                if not re.fullmatch(r"(row_id|source_file)(_\d+)?", name)
            ]
            # A join gives its rows in no fixed order, and later ties are broken by row number.
            table = store(db, f"(SELECT {', '.join(kept) or '*'} FROM {sql} ORDER BY ALL)", missing)
    finally:
        db.con.execute(f"USE {CATALOG}.main")
    return Sheet(table, label="the query", typed=True, notes=tuple(notes))


def _ids_without_zeros(db: Warehouse, query: Checked) -> Iterator[tuple[tuple[str, str], int]]:
    """Id columns that match another source's only once zeros are put back, and to what width."""
    ids = [
        (source, column)
        for source in sorted(query.tables)
        for column, kind in db.columns(quote("source", source)).items()
        if column in _ID_COLUMNS and kind == "VARCHAR"
    ]
    # Stacked sources may well number their rows alike, and must keep their ids apart.
    for (source, column), (other, key) in permutations(ids if query.joins else [], 2):
        ours, theirs = quote("source", source), quote("source", other)
        has_zeros = "SELECT DISTINCT length({0}) FROM {1} WHERE regexp_full_match({0}, '0\\d+')"
        widths = db.rows(has_zeros.format(key, theirs))
        if source == other or len(widths) != 1 or db.rows(has_zeros.format(column, ours)):
            continue
        ((width,),) = widths
        known = f"(SELECT {key} FROM {theirs})"
        ((short, matched, restored),) = db.rows(
            f"SELECT count(*), count(*) FILTER (v IN {known}), "
            f"count(*) FILTER (lpad(v, {width}, '0') IN {known}) "
            f"FROM (SELECT {column} AS v FROM {ours} WHERE {_is_short(column, width)})"
        )
        if not matched and restored > short / 2:
            yield (source, column), width


def _is_short(column: str, width: int) -> str:
    return f"length({column}) < {width} AND regexp_full_match({column}, '\\d+')"
