"""Loading one source: read, type, locate, and account for every row."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace

import pyarrow as pa

from storage.common.errors import InputError
from storage.common.notes import Note
from storage.common.tables import GEOMETRY, ROW_ID, Column, Table
from storage.fetching.files import File
from storage.ingest.audit import Subject, audit, settle_rows, settle_values
from storage.ingest.batches import read_batches
from storage.ingest.duplicates import settle_duplicates
from storage.ingest.locations import Locator
from storage.ingest.panels.starts import settle_starts
from storage.ingest.parcels import centroid_lookup, through_parcels
from storage.ingest.raw import Raw, read_raw
from storage.ingest.rejects import Rejects
from storage.ingest.shaping.lookup import Lookup
from storage.ingest.shaping.sums import Sums
from storage.ingest.typed import Typed, type_source
from storage.parsing.published import Published
from storage.parsing.written import record
from storage.sources.source import Formula, Source
from storage.warehouse import Warehouse
from storage.warehouse.crs import WorkingCrs
from storage.warehouse.engine import literal, qualified, quote
from storage.warehouse.meta import SOURCES

_EXTENT_GRAIN_M = 10_000
"""The extent is rounded out to this, so that a small edit to the areas reloads nothing else."""

_MOST_COMMENTED = 1_000
"""DuckDB copies a table's definition for each comment, which takes too long in a wider one."""

# Stored, it would double the size of a table of points. It is spelt out as big-endian WKB, because
# ST_Point would keep a client without the spatial extension from reading the table.
_POINT = replace(
    GEOMETRY,
    computed=r"ST_GeomFromWKB('\x00\x00\x00\x00\x01'::BLOB || x::BIT::BLOB || y::BIT::BLOB)",
)
_TYPES = {"id": "VARCHAR", "text": "VARCHAR", "number": "DOUBLE", "date": "DATE"}


@dataclass(frozen=True)
class Surroundings:
    """What a source takes from the rest of its study."""

    crs: str | None = None
    """The working CRS that the study asks for."""
    is_anchor: bool = False
    """Whether this source sets the working CRS and the extent for the others."""
    parcels: str | None = None
    """The table in which to look up parcel ids."""
    published: Published | None = None
    """The types that its columns have had, and are to keep if they can."""


@dataclass(frozen=True)
class Account:
    rows_read: int
    loaded: int
    filtered: int
    rejected: int
    repaired: int
    merged: int


@dataclass(frozen=True)
class Loaded:
    account: Account
    notes: list[Note]
    is_spatial: bool
    used_parcels: bool


def load_source(
    db: Warehouse, name: str, source: Source, files: Sequence[File], around: Surroundings
) -> Loaded:
    """Replace `source.NAME`, and its rows in `meta.sources` and `meta.rejects`."""
    raw = read_raw(db, source, files)
    if not sum(raw.sizes):
        raise InputError(f"There are no rows in {raw.label}. Check the export, or the query.")
    typed = type_source(db, source, raw, around.published)
    table = _declare(db, name, source, raw, typed)
    db.create(table)

    rejects = Rejects.begin(db, name, raw, typed.mapped)
    locator = Locator(source, None if around.is_anchor else WorkingCrs.of(db), around.crs)
    parcels = _parcel_points(db, source, typed, around)
    lookup = Lookup.of(db, source, source.locate, typed) if source.locate else None
    tally = Counter(filtered=sum(sheet.footer_rows for sheet in raw.sheets))
    for batch in read_batches(db, raw, typed, locator):
        tally["filtered"] += batch.filtered
        if len(batch.rows):
            rows = lookup.applied(batch.rows) if lookup else batch.rows
            _write(db, rows, raw.sheets[batch.file].label, table, rejects, parcels, tally)

    rows_read = sum(raw.sizes) + sum(sheet.footer_rows for sheet in raw.sheets)
    if rows_read == tally["filtered"]:
        raise InputError(f"`where` keeps none of the {rows_read:,} rows in {raw.label}. Loosen it.")
    budget = source.standard.max_rejected if source.max_rejected is None else source.max_rejected
    rejects.require_within(budget, rows_read - tally["filtered"])
    notes = [*raw.notes, *typed.notes, *locator.notes, *_repair_notes(tally)]
    subject = Subject(db, source, table, raw, typed, rejects)
    notes += settle_rows(subject)
    merged = 0
    is_split = any(field.name == source.standard.split_by for field in typed.standard)
    if subject.has_id and (source.duplicates or not (source.standard.ids_repeat or is_split)):
        rule = source.duplicates or source.standard.duplicates
        merged, found = settle_duplicates(subject, rule)
        if source.duplicates:
            notes += [replace(note, level="info") for note in found]
        elif source.kind != "table":
            notes += found
    notes += settle_values(subject)
    notes += settle_starts(subject)
    notes += lookup.notes(subject.table) if lookup else ()
    sums = Sums(subject) if source.is_summed else None
    notes += sums.drop_incomplete() if sums else ()
    notes += [*rejects.store(), *audit(subject)]

    if locator.working and (around.is_anchor or WorkingCrs.of(db) is None):
        has_extent = around.is_anchor and source.standard.shape == "polygon"
        WorkingCrs(locator.working.crs, _extent(db, table) if has_extent else None).store(db)
    loaded = db.value(f"SELECT count(*) FROM {qualified(table.path)}") + merged
    if sums:
        merged, found = sums.fold()
        notes += found
    account = Account(
        rows_read, loaded, tally["filtered"], rejects.count(), tally["repaired"], merged
    )
    if account.rows_read != account.loaded + account.filtered + account.rejected:
        raise RuntimeError(f"rows of {name} are unaccounted for: {account}")
    record(db, name, typed.written)
    db.delete(SOURCES, source=name)
    db.insert(SOURCES, [{"source": name, "kind": source.kind, **asdict(account)}])
    return Loaded(account, notes, "geometry" in table.column_names, parcels is not None)


def _declare(db: Warehouse, name: str, source: Source, raw: Raw, typed: Typed) -> Table:
    kind = source.standard
    given = {field.name for field in typed.standard}
    columns = [
        Column(field.name, _TYPES[field.type], field.comment, field.name not in ("id", "x", "y"))
        for field in kind.fields
        if (kind.shape == "point" if field.name in ("x", "y") else field.name in given)
        and field.type != "geometry"
    ]
    types = db.columns(typed.view)
    as_given = "As given." if len(typed.own) <= _MOST_COMMENTED else ""
    for own in typed.own:
        formula = typed.mapped.get(own)
        comment = f"Computed as {formula.sql}." if isinstance(formula, Formula) else as_given
        columns.append(Column(own, types[own], comment))
    if kind.shape == "point":
        columns.append(_POINT)
    elif given & {"x", "geometry"} or source.locate:
        columns.append(GEOMETRY)
    labels = ", ".join(map(literal, dict.fromkeys(sheet.label for sheet in raw.sheets)))
    columns.append(Column("source_file", f"ENUM({labels})", "The file that the row came from."))
    return Table("source", name, kind.comment, (ROW_ID, *columns))


def _parcel_points(db: Warehouse, source: Source, typed: Typed, around: Surroundings) -> str | None:
    """A lookup of centroids, if rows may be located by their parcel."""
    if source.standard.shape != "point" or "parcel" not in typed.mapped:
        return None
    if around.parcels is None:
        if {"x", "geometry"} & set(typed.mapped) or source.locate:
            return None
        raise InputError(
            "Its rows are located by parcel id. Add a source of kind 'parcels', and if there "
            "are several, name one with `parcels`."
        )
    return centroid_lookup(db, around.parcels)


def _write(
    db: Warehouse,
    rows: pa.Table,
    label: str,
    table: Table,
    rejects: Rejects,
    parcels: str | None,
    tally: Counter[str],
) -> None:
    with db.registered(rows) as batch:
        if parcels:
            batch = through_parcels(batch, parcels, has_points="x" in rows.column_names)
        computed = {"source_file": literal(label), "geometry": "ST_Point(x, y)"}
        if "geometry" in rows.column_names:
            computed["geometry"] = "ST_GeomFromWKB(geometry)"
        stored = [column.name for column in table.columns if not column.computed]
        select = ", ".join(computed.get(name, quote(name)) for name in stored)
        db.con.execute(
            f"INSERT INTO {qualified(table.path)} SELECT {select} FROM {batch} "
            f"WHERE _reason IS NULL;"
            f"INSERT INTO {rejects.table} SELECT row_id, _reason FROM {batch} "
            "WHERE _reason IS NOT NULL"
        )
        if "_swapped" in rows.column_names:
            (counts,) = db.rows(
                "SELECT count(*) FILTER (_swapped), count(*) FILTER (_invalid), "
                f"count(*) FILTER (_swapped OR _invalid) FROM {batch} WHERE _reason IS NULL"
            )
            tally.update(dict(zip(("swapped", "invalid", "repaired"), counts, strict=True)))


def _repair_notes(tally: Counter[str]) -> Iterator[Note]:
    if tally["invalid"]:
        yield Note(f"Repaired {tally['invalid']:,} invalid shape(s).", "info")
    if tally["swapped"]:
        yield Note(f"Swapped x and y in {tally['swapped']:,} row(s) that made sense only so.")


def _extent(db: Warehouse, table: Table) -> tuple[float, ...] | None:
    (bounds,) = db.rows(
        "SELECT min(ST_XMin(geometry)), min(ST_YMin(geometry)), max(ST_XMax(geometry)), "
        f"max(ST_YMax(geometry)) FROM {qualified(table.path)}"
    )
    if bounds[0] is None:
        return None
    outward = (math.floor, math.floor, math.ceil, math.ceil)
    return tuple(
        rounded(bound / _EXTENT_GRAIN_M) * _EXTENT_GRAIN_M
        for rounded, bound in zip(outward, bounds, strict=True)
    )
