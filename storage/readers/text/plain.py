"""The columns of a large CSV that its parser may as well convert, in place of a survey of text."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from storage.parsing.forms import is_iso_day
from storage.readers.header import Row
from storage.readers.sheet import name_key
from storage.sources.source import MISSING, Source
from storage.warehouse.engine import quote

_LARGE_BYTES = 2**24
_ISO = re.compile(r"\d{4}-\d\d-\d\d|")


def plain_types(
    path: Path, names: list[str], first_rows: Sequence[Row], delimiter: str, source: Source
) -> dict[str, str]:
    """The type of each standard column whose cells, if they convert, can mean only one thing."""
    if source.missing != MISSING or path.stat().st_size < _LARGE_BYTES:
        return {}
    types = {}
    for name in standard_headers(names, source, "date"):
        at = names.index(name)
        if all(_ISO.fullmatch(row[at]) for row in first_rows if len(row) > at):
            types[name] = "DATE"
    # Where commas part the cells and nothing is quoted, no cell has a comma to make it ambiguous.
    if delimiter == "," and source.decimal != "," and not has_quotes(path):
        types |= dict.fromkeys(standard_headers(names, source, "number"), "DOUBLE")
    return types


def as_date(name: str) -> str:
    """SQL that turns a column of ISO days into dates, and fails on any other cell."""
    text = quote(name)
    return (
        f"CASE WHEN {is_iso_day(text)} THEN {text}::DATE "
        f"WHEN {text} IS NOT NULL THEN error('not a plain date') END AS {text}"
    )


def standard_headers(names: list[str], source: Source, of_type: str) -> Iterator[str]:
    """The columns that give a standard one of a type."""
    headers = {name_key(name): name for name in names}
    for field in (field for field in source.standard.fields if field.type == of_type):
        given = [source.columns[field.name]] if field.name in source.columns else []
        keys = map(name_key, given or (field.name, *field.aliases))
        yield from [headers[key] for key in keys if key in headers][:1]


def has_quotes(path: Path) -> bool:
    with path.open("rb") as stream:
        return any(b'"' in block for block in iter(partial(stream.read, 2**18), b""))
