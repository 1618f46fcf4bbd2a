"""A view of a source with its own columns typed, beside the value that each mapping gives."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from storage.common.errors import InputError, suggest
from storage.common.notes import Note
from storage.ingest.mapping import Mapped
from storage.ingest.raw import Raw
from storage.parsing.conversions import Converter
from storage.parsing.own import OwnColumns
from storage.parsing.published import Published
from storage.parsing.survey import NOTATIONS
from storage.parsing.uses import columns_of, fit_expression
from storage.parsing.written import Conventions, Written, recorded
from storage.readers.sheet import PROBLEM, name_key
from storage.sources.source import Formula, Source
from storage.warehouse import Warehouse, temporary_name
from storage.warehouse.engine import quote
from storage.warehouse.guard import check_expression, user_sql


@dataclass(frozen=True)
class Given:
    view: str
    """Has the user's own columns, and a column named by `given_name` for each mapped one."""
    visible: dict[str, str]
    """The name under which `where` and the warehouse know each of the user's own columns."""
    written: dict[str, Written]
    """How those columns were written, by the same names, and by any that a mapping gives them."""


def given_name(name: str) -> str:
    return f"_given_{name}"


def given_view(
    source: Source,
    raw: Raw,
    mapped: Mapped,
    converter: Converter,
    published: Published,
    notes: list[Note],
) -> Given:
    """All text is surveyed here, but for what formulas make."""
    db, fields = converter.db, source.standard.by_name
    headers = {name: header for name, header in mapped.items() if isinstance(header, str)}
    standard = {name: header for name, header in headers.items() if name in fields}
    visible = _visible(source, raw, mapped, set(standard.values()))
    copies = "".join(f", {quote(h)} AS {quote(given_name(name))}" for name, h in standard.items())
    relation = f"(SELECT * {copies} FROM {raw.view})"

    origins = _origins(source, raw, [name for name in visible if raw.types[name] == "VARCHAR"])
    wanted = {
        given_name(name): NOTATIONS[fields[name].type]
        for name, header in standard.items()
        if raw.types[header] == "VARCHAR" and fields[name].type in NOTATIONS
    }
    converter.examine(relation, wanted | {n: None for n, o in origins.items() if o != "listed"})

    stored = {header: name for header, name in visible.items() if header not in headers.values()}
    stored |= {header: name for name, header in headers.items() if name not in fields}
    types = {name: raw.types[name] for name in visible}
    before = {h: kind for h, name in stored.items() if (kind := published.types.get(name.lower()))}
    summed = [name for name, rule in source.combine.items() if rule in ("sum", "mean")]
    used_as_values = {name.lower() for name in (*source.placeholders, *summed)}
    typing = OwnColumns(converter, relation, types, origins, before, published.keeps_text, notes)
    own = typing.typed(
        {header for header, name in stored.items() if name.lower() in used_as_values}
    )
    written = _inherited(db, source, types) | {
        name: column.written for name, column in own.items() if not source.query
    }

    select = [f"{column.sql} AS {quote(name)}" for name, column in own.items()]
    select += [quote(given_name(name)) for name in standard]
    inner = f"(SELECT _file, _row, {PROBLEM}, {', '.join(select)} FROM {typing.relation})"
    others = {name: how for name, how in mapped.items() if name not in standard}
    view = temporary_name("given")
    computed = "".join(_computed(db, inner, written, others, notes))
    db.con.execute(f"CREATE TEMP VIEW {view} AS SELECT * {computed} FROM {inner}")
    names = [*visible.items(), *stored.items()]
    return Given(view, visible, {name: written[h] for h, name in names if h in written})


def _visible(source: Source, raw: Raw, mapped: Mapped, standard: set[str]) -> dict[str, str]:
    """A column that is not mapped keeps its name, unless a mapped one has taken it.

    The header of a standard column is left out, unless a formula or `where` mentions it.
    """
    texts = [how.sql for how in mapped.values() if isinstance(how, Formula)]
    mentioned = {n for sql in (*texts, source.where) if sql for n in check_expression(sql).columns}
    taken = {*map(name_key, mapped), *_added_names(source, mapped)}
    return {
        name: f"{name}_original" if name_key(name) in taken else name
        for name in raw.types
        if name not in standard or name.lower() in mentioned
    }


def _added_names(source: Source, mapped: Mapped) -> set[str]:
    """The columns that a default, or placing a row, adds."""
    names = {field.name for field in source.standard.fields if field.default is not None}
    if source.standard.shape == "point":
        return names | {"x", "y", "geometry"}
    is_placed = {"x", "geometry"} & set(mapped) & set(source.standard.by_name)
    return names | {"geometry"} if is_placed else names


def _origins(source: Source, raw: Raw, texts: list[str]) -> dict[str, str]:
    """Why each text column is text. A query's text is left as the query gives it."""
    listed = set(map(name_key, source.text))
    for name in source.text:
        if name_key(name) not in map(name_key, raw.types):
            raise InputError(f"`text` names no column '{name}'. {suggest(name, raw.types)}")
    origin = "declared" if all(sheet.typed for sheet in raw.sheets) else "untyped"
    found = {name: "listed" if name_key(name) in listed else origin for name in texts}
    return {} if source.query else found


def _inherited(db: Warehouse, source: Source, types: dict[str, str]) -> dict[str, Written]:
    """A column of a query is taken to be written as its namesake in the sources that it reads."""
    if not source.query:
        return {}
    known = {n: each for read in sorted(source.reads) for n, each in recorded(db, read).items()}
    own = {key: value for key, value in vars(Conventions.of(source)).items() if value}
    found = {}
    for name, kind in types.items():
        if kind == "VARCHAR":
            written = known.get(name, Written())
            origin = "listed" if name_key(name) in map(name_key, source.text) else written.origin
            found[name] = Written(origin, conventions=replace(written.conventions, **own))
    return found


def _computed(
    db: Warehouse, inner: str, written: dict[str, Written], others: Mapped, notes: list[Note]
) -> Iterator[str]:
    """Further items of a SELECT over `inner`, for formulas and for columns that are renamed."""
    columns = columns_of(db, inner, written) if others else {}
    for name, how in others.items():
        sql = quote(str(how))
        if isinstance(how, Formula):
            with user_sql(what := f"the formula for `{name}`"):
                sql = fit_expression(db, check_expression(how.sql).sql, what, notes, columns)
                db.columns(f"(SELECT {sql} FROM {inner})")
        yield f", {sql} AS {quote(given_name(name))}"
