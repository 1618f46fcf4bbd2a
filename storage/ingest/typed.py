"""A view of a source with every column typed, and each row's fate but for its location."""

from contextlib import nullcontext
from dataclasses import dataclass

from storage.common.notes import Note
from storage.ingest.faults import faults, may_be_empty, placeholders
from storage.ingest.given import given_name, given_view
from storage.ingest.mapping import Mapped, doubled_headers, map_columns
from storage.ingest.panels.periods import read_periods
from storage.ingest.raw import Raw
from storage.parsing.columns import StandardColumns, is_numeric
from storage.parsing.conversions import Converter
from storage.parsing.published import Published
from storage.parsing.survey import NOTATIONS, install_macros
from storage.parsing.uses import columns_of, fit_expression
from storage.parsing.written import Conventions, Written
from storage.readers.sheet import PROBLEM
from storage.sources.kinds import Field
from storage.sources.source import Formula, Source
from storage.warehouse import Warehouse, temporary_name
from storage.warehouse.engine import quote
from storage.warehouse.guard import check_expression, user_sql


@dataclass(frozen=True)
class Typed:
    view: str
    """Has the standard and the user's columns, `_file`, `_row`, `_filtered` and `_reason`."""
    mapped: Mapped
    standard: list[Field]
    own: list[str]
    notes: list[Note]
    has_stored_geometry: bool
    """Whether its geometry comes from the warehouse, and so is in the working CRS."""
    written: dict[str, Written]
    """How each of the user's own columns was written."""
    where: str
    """The source's filter, as SQL over the view."""


def type_source(
    db: Warehouse, source: Source, raw: Raw, published: Published | None = None
) -> Typed:
    """`published` has the types that the source's columns are to keep, if they can."""
    install_macros(db)
    mapped = map_columns(source, raw)
    notes = list(doubled_headers(db, raw, mapped))
    converter = Converter(db, Conventions.of(source), sum(raw.sizes), raw.sheets[0].delimiter)
    given = given_view(source, raw, mapped, converter, published or Published(), notes)
    columns, types = StandardColumns(source, converter, given.view, notes), db.columns(given.view)

    fields = [f for f in source.standard.fields if f.name in mapped or f.default is not None]
    values = {name: quote(given_name(name)) for name in mapped}
    reasons: list[str] = []
    for name, how in mapped.items():
        if field := source.standard.by_name.get(name):
            is_formula = isinstance(how, Formula)
            with user_sql(f"the formula for `{name}`") if is_formula else nullcontext():
                values[name], found = _standard(columns, raw, field, how, types[given_name(name)])
            reasons += found
    for field in fields:
        if field.name not in mapped:
            values[field.name] = f"{field.default}::DOUBLE"
            notes.append(
                Note(
                    f"With no `{field.name}` column, each row counts as {field.default}. Map one "
                    f'in `columns`, or confirm with `{field.name} = {{ sql = "{field.default}" }}`.'
                )
            )

    select = [f"{value} AS {quote(name)}" for name, value in values.items()]
    select += [f"{quote(name)} AS {quote(shown)}" for name, shown in given.visible.items()]
    select += [quote(given_name(name)) for name in mapped]
    rows = f"(SELECT _file, _row, {PROBLEM}, {', '.join(select)} FROM {given.view})"
    view, where = temporary_name("typed"), "true"
    with user_sql("`where`"):
        if source.where:
            known = columns_of(db, rows, given.written)
            where = fit_expression(db, check_expression(source.where).sql, "`where`", notes, known)
        db.con.execute(
            f"""
            CREATE TEMP VIEW {view} AS
            SELECT *, {PROBLEM} IS NULL AND NOT coalesce({where}, _fault IS NOT NULL) AS _filtered,
                coalesce({PROBLEM}, _fault) AS _reason
            FROM (
                SELECT *, CASE WHEN false THEN NULL::VARCHAR {" ".join(reasons)} END AS _fault
                FROM {rows}
            )
            """
        )
    own = [name for name in mapped if name not in source.standard.by_name]
    own += [shown for name, shown in given.visible.items() if name not in mapped.values()]
    is_stored = bool(source.query) and types.get("_given_geometry", "").startswith("GEOMETRY")
    written = {name: given.written[name] for name in own if name in given.written}
    return Typed(view, mapped, fields, own, notes, is_stored, written, where)


def _standard(
    columns: StandardColumns, raw: Raw, field: Field, how: str | Formula, kind: str
) -> tuple[str, list[str]]:
    """SQL for a standard column, and the branches of the CASE that rejects rows for it."""
    db, source, given, notes = columns.converter.db, columns.source, columns.relation, columns.notes
    name = given_name(field.name)
    column, label = quote(name), how if isinstance(how, str) else field.name
    if isinstance(how, Formula) and kind == "VARCHAR" and field.type in NOTATIONS:
        columns.converter.examine(given, {name: NOTATIONS[field.type]})

    def ordinary() -> str:
        value = columns.typed(name, label, kind, field)
        if field.type == "date" and isinstance(how, str):
            return _from_1904(raw, quote(name), value)
        return _padded(db, source, raw, given, value, notes) if field.type == "id" else value

    if source.kind == "panel" and field.type == "date":
        value, column, field = read_periods(
            db, source, field, column, label, given, notes, ordinary
        )
    else:
        value = ordinary()
    is_sound = columns.is_plain(name) or (field.type == "number" and is_numeric(kind))
    if (
        may_be_empty(field)
        and not is_sound
        and (found := placeholders(db, field, column, value, given, label, source.missing))
    ):
        is_placeholder, remarks = found
        notes += remarks
        value, column = (f"if({is_placeholder}, NULL, {sql})" for sql in (value, column))
    return value, list(faults(field, column))


def _from_1904(raw: Raw, given: str, day: str) -> str:
    """Move the serial days of workbooks that count them from 1904, as old Macs did."""
    if not (files := [at for at, sheet in enumerate(raw.sheets) if sheet.counts_from_1904]):
        return day
    is_serial = (
        f"{day} = DATE '1899-12-30' + TRY_CAST(regexp_extract({given}, '^\\d{{5}}\\b') AS INTEGER)"
    )
    return f"({day} + if(list_contains({files}, _file) AND {is_serial}, 1462, 0))"


def _padded(
    db: Warehouse, source: Source, raw: Raw, relation: str, value: str, notes: list[Note]
) -> str:
    """Restore leading zeros: to `id_width`, or in files that lack the zeros which others show."""
    digits = f"regexp_full_match({value}, '\\d+')"
    width, files = source.id_width, "true"
    if width is None and len(raw.sheets) > 1:
        seen = db.rows(
            f"SELECT _file, bool_or({value} LIKE '0_%'), min(length({value})), "
            f"max(length({value})) FROM {relation} WHERE {digits} GROUP BY _file"
        )
        widths = {n for _, zeros, *lengths in seen if zeros for n in lengths}
        if len(widths) == 1 and max(longest for *_, longest in seen) in widths:
            width = widths.pop()
            short = [file for file, _, shortest, _ in seen if shortest < width]
            notes += [
                Note(f"{raw.sheets[file].label}: restored ids' leading zeros.", "info")
                for file in sorted(short)
            ]
            files = f"list_contains({short}::INTEGER[], _file)"
    if width is None:
        return value
    is_short = f"{files} AND length({value}) < {width} AND {digits}"
    return f"if({is_short}, lpad({value}, {width}, '0'), {value})"
