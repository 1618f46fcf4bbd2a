"""Which of a file's columns, or which formula, gives each standard column."""

import re
from collections.abc import Iterable, Iterator

from storage.common.errors import InputError, listing, suggest
from storage.common.notes import Note
from storage.ingest.raw import Raw
from storage.readers.sheet import name_key
from storage.sources.source import Formula, Source
from storage.warehouse import Warehouse
from storage.warehouse.engine import quote

Mapped = dict[str, str | Formula]

_NEEDS = {
    "point": "a location. Map `x` and `y`, `geometry` or `parcel`",
    "polygon": "polygons. Use a GIS file, or map `geometry` to a column of WKT or WKB",
    "any": "shapes. Use a GIS file, or map `x` and `y` or `geometry`",
}


def map_columns(source: Source, raw: Raw) -> Mapped:
    """Resolve the mapping against the headers, reporting every problem at once."""
    headers = {name_key(name): name for name in raw.types}
    mapped: Mapped = {}
    problems = []
    for name, given in source.columns.items():
        if isinstance(given, Formula):
            mapped[name] = given
        elif name_key(given) in headers:
            mapped[name] = headers[name_key(given)]
        else:
            problems.append(
                f"{raw.label} has no column '{given}', which is mapped to `{name}`. "
                + suggest(given, raw.types)
            )
    free = {key: header for key, header in headers.items() if header not in mapped.values()}
    for field in source.standard.fields:
        if field.name in source.columns:
            continue
        if found := [free[key] for key in (field.name, *field.aliases) if key in free]:
            mapped[field.name] = found[0]
        elif not field.required or field.default is not None:
            continue  # a near header is left as it is, and the audit points it out
        elif len(found := near_headers(field.name, free.values(), with_units=False)) == 1:
            mapped[field.name] = found[0]
        else:
            problems.append(
                f"{raw.label} has no `{field.name}` column. Map one with "
                f'columns = {{ {field.name} = "..." }}. {suggest(field.name, raw.types)}'
            )
    _keep_one_location(source, raw, mapped)
    problems += _location_problems(source, raw, {*mapped, *source.columns})
    for sheet, present in zip(raw.sheets, raw.headers, strict=True):
        if absent := [h for h in mapped.values() if isinstance(h, str) and h not in present]:
            problems.append(
                f"{sheet.label} lacks {listing(absent)}, which the source's other files have. "
                "Give it the same headers, or load it apart and join the two with a `query`."
            )
    if problems:
        raise InputError("\n".join(problems))
    return mapped


def near_headers(name: str, headers: Iterable[str], with_units: bool = True) -> list[str]:
    """The headers that spell a name in other ways: `Floor Area`, `FloorArea`, `floor-area (m2)`."""
    ignored = r"\(.*\)$|[\W_]" if with_units else r"[\W_]"
    return [h for h in headers if re.sub(ignored, "", name_key(h)) == name.replace("_", "")]


def doubled_headers(db: Warehouse, raw: Raw, mapped: Mapped) -> Iterator[Note]:
    """Warn where a standard column is the first of two that share a header and differ."""
    renamed = {name_key(name) for sheet in raw.sheets for name in sheet.renamed}
    for name, header in mapped.items():
        twin = f"{header}_2"
        if isinstance(header, str) and name_key(twin) in renamed and twin not in mapped.values():
            differ = f"{quote(twin)}::VARCHAR IS DISTINCT FROM {quote(header)}::VARCHAR"
            if db.rows(
                f"SELECT 1 FROM {raw.view} WHERE {quote(twin)} NOT NULL AND {differ} LIMIT 1"
            ):
                yield Note(
                    f"Two columns are headed '{header}', and `{name}` is the first. For the "
                    f'second, set columns = {{ {name} = "{twin}" }}.'
                )


def _keep_one_location(source: Source, raw: Raw, mapped: Mapped) -> None:
    """Of coordinates and a geometry, keep what the study names, or else the true geometry."""
    geometry = mapped.get("geometry")
    has_both = {"x", "y"} <= set(mapped)
    if {"x", "y"} & set(source.columns) and "geometry" not in source.columns:
        dropped = ["geometry"]
    elif geometry is None:
        dropped = [] if has_both else ["x", "y"]
    elif has_both and "geometry" not in source.columns and raw.types[str(geometry)] == "VARCHAR":
        dropped = ["geometry"]
    else:
        dropped = ["x", "y"]
    for name in dropped if "x" in source.standard.by_name else []:
        mapped.pop(name, None)


def _location_problems(source: Source, raw: Raw, given: set[str]) -> list[str]:
    shape = source.standard.shape
    if "x" in source.standard.by_name and len({"x", "y"} & given) == 1:
        return ["`columns` maps one of `x` and `y`. Map both."]
    if shape == "optional" or source.locate or given & {"x", "geometry", "parcel"}:
        return []
    return [
        f"{raw.label} needs {_NEEDS[shape]} in `columns`. "
        f"Its columns are {listing(raw.types, most=30)}. If another source has the locations, "
        "look them up there with `locate`."
    ]
