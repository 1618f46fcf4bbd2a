"""Locating rows by looking them up in another source, such as tracts or a list of postcodes."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import pyarrow as pa

from storage.common.errors import InputError, listing, suggest
from storage.common.ids import id_key_sql
from storage.common.notes import Note
from storage.common.prose import counted
from storage.ingest.typed import Typed
from storage.readers.sheet import name_key
from storage.sources.shaped import Locate
from storage.sources.source import Source
from storage.warehouse import Warehouse, temporary_name
from storage.warehouse.engine import literal, quote

_INNER_POINT = (
    "if(ST_Dimension({0}) < 2 OR ST_Contains({0}, ST_Centroid({0})), "
    "ST_Centroid({0}), ST_PointOnSurface({0}))"
)
"""A crescent's centroid lies outside it, and would put its rows in a neighbour."""

_SAME_PLACE_M = 200
"""Points that share a key and lie this close are one place, such as the doors of a block."""


@dataclass(frozen=True)
class Lookup:
    """The location of each key of the other source, and how a row's key is formed."""

    db: Warehouse
    source: Source
    other: str
    by: Sequence[str]
    table: str
    """Has `_key` and `_shape`, which is NULL where the key is in several places."""

    @classmethod
    def of(cls, db: Warehouse, source: Source, locate: Locate, typed: Typed) -> "Lookup":
        theirs = db.columns(other := quote("source", locate.source))
        if "geometry" not in theirs:
            raise InputError(
                f"`locate` looks in '{locate.source}', which has no locations. Give that source "
                'kind = "features", and map its `x` and `y`.'
            )
        ours = {name: name for name in (*(field.name for field in typed.standard), *typed.own)}
        ours |= {h: name for name, h in typed.mapped.items() if isinstance(h, str)} | ours
        by = [ours[_column("locate.by", name, ours)] for name in locate.by]
        match = [_column("locate.match", name, theirs) for name in _matched(locate, theirs)]
        is_point = source.standard.shape == "point" or source.kind == "panel"
        shape = _INNER_POINT.format("shape") if is_point else "shape"
        table = temporary_name("lookup")
        db.con.execute(
            f"""
            CREATE TEMP TABLE {table} AS
            WITH shapes AS (
                SELECT {_key(match)} AS exact, any_value({_key(match, True)}) AS loose,
                    ST_Union_Agg(geometry ORDER BY row_id) AS shape
                FROM {other} WHERE geometry IS NOT NULL GROUP BY 1 HAVING exact IS NOT NULL
            ), places AS (
                SELECT exact, loose, CASE WHEN ST_Dimension(shape) > 0 OR greatest(
                    ST_XMax(shape) - ST_XMin(shape), ST_YMax(shape) - ST_YMin(shape)
                ) <= {_SAME_PLACE_M} THEN {shape} END AS _shape
                FROM shapes
            )
            SELECT exact AS _key, _shape FROM places
            UNION ALL
            SELECT loose, _shape FROM places
            QUALIFY count(*) OVER (PARTITION BY loose) = 1 AND loose <> exact
            """
        )
        return cls(db, source, locate.source, by, table)

    def applied(self, rows: pa.Table) -> pa.Table:
        """The same rows, where those with no location of their own have the one looked up."""
        columns = rows.column_names
        found = "if(exact._key IS NULL, loose._shape, exact._shape)"
        if self.source.standard.shape == "point":
            located = {"x": f"ST_X({found})", "y": f"ST_Y({found})"}
        elif "x" in columns:
            located = {axis: f"ST_{axis}(ST_Centroid({found}))" for axis in "xy"}
        else:
            located = {"geometry": f"ST_AsWKB({found})::BLOB"}
        lacks = f"b.{next(iter(located))} IS NULL" if located.keys() <= set(columns) else "true"
        is_wanted = f"{lacks} AND coalesce(_reason, 'missing location') = 'missing location'"
        select = [
            f"if({is_wanted}, {value}, {f'b.{name}' if name in columns else 'NULL'}) AS {name}"
            for name, value in located.items()
        ]
        reason = "_reason"
        if self.source.standard.shape != "optional":
            reason = f"""CASE
                WHEN NOT ({is_wanted}) THEN _reason
                WHEN {found} IS NOT NULL THEN NULL
                WHEN {_key(self.by)} IS NULL THEN 'missing location'
                WHEN coalesce(exact._key, loose._key) IS NULL THEN {self._reason("not found in")}
                ELSE {self._reason("at several places in")} END"""
        replaced = ", ".join(["_reason", *(name for name in located if name in columns)])
        with self.db.registered(rows) as batch:
            return self.db.con.execute(
                f"""
                SELECT b.* EXCLUDE ({replaced}), {", ".join(select)}, {reason} AS _reason
                FROM {batch} b
                LEFT JOIN {self.table} exact ON exact._key = {_key(self.by)}
                LEFT JOIN {self.table} loose ON loose._key = {_key(self.by, True)}
                ORDER BY row_id
                """
            ).to_arrow_table()

    def notes(self, table: str) -> Iterator[Note]:
        """A kind that can do without a location keeps the rows that found none, and says so."""
        keys = ", ".join(map(quote, self.by))
        ((count, examples),) = self.db.rows(
            f"SELECT count(*), min(DISTINCT concat_ws(' ', {keys}), 3) FROM {table} "
            "WHERE geometry IS NULL"
        )
        if count:
            yield Note(
                f"{counted(count, 'row matches', 'rows match')} no single place in '{self.other}', "
                f"such as {listing(examples)}. Such rows are kept with no location. Check `locate`."
            )

    def _reason(self, fault: str) -> str:
        return literal(f"{' and '.join(self.by)} {fault} {self.other}")


def _matched(locate: Locate, theirs: Iterable[str]) -> Sequence[str]:
    known = set(map(name_key, theirs))
    if locate.match or known.issuperset(map(name_key, locate.by)):
        return locate.match or locate.by
    if len(locate.by) == 1 and "id" in known:
        return ["id"]
    raise InputError(
        f"'{locate.source}' has no column called {listing(locate.by)} to look rows up by. Add "
        f"`match` to `locate`, naming the corresponding columns among {listing(theirs, 30)}."
    )


def _column(key: str, name: str, known: Iterable[str]) -> str:
    by_key = {name_key(column): column for column in known}
    if name_key(name) not in by_key:
        raise InputError(f"`{key}` names no column '{name}'. {suggest(name, known)}")
    return by_key[name_key(name)]


def _key(columns: Iterable[str], without_zeros: bool = False) -> str:
    """SQL for a key that ignores case, runs of spaces and the `.0` of a whole number."""
    parts = []
    for name in columns:
        text = rf"regexp_replace(upper(nfc_normalize({quote(name)}::VARCHAR)), '\s+', ' ', 'g')"
        text = rf"regexp_replace({text}, '^(\d+)\.0$', '\1')"
        parts.append(id_key_sql(text) if without_zeros else text)
    return f"({' || chr(31) || '.join(parts)})"
