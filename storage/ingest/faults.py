"""Which values of a standard column cost their row, and which only stand for "none"."""

from collections.abc import Iterator, Sequence

from storage.common.errors import listing
from storage.common.notes import Note
from storage.ingest.given import given_name
from storage.sources.kinds import Field
from storage.warehouse import Warehouse
from storage.warehouse.engine import literal, quote

_PLAUSIBLE = "BETWEEN DATE '1500-01-01' AND DATE '2200-12-31'"
_NO_FIGURE = literal(r"[^1-8]*|-1(\.0*)?|.*9999.*|0001.*")
"""Such as TBD, #REF!, 0000-00-00 or 99/99/9999. A slip such as 2020-13-01 does not match."""


def faults(field: Field, given: str) -> Iterator[str]:
    """Branches of the CASE that gives a row's reason for rejection."""
    value = quote(field.name)
    if field.required:
        yield f"WHEN {given} IS NULL THEN {literal(f'missing {field.name}')}"
    fault = f"{field.name} rounded by a spreadsheet" if field.type == "id" else None
    yield (
        f"WHEN {value} IS NULL AND {given} IS NOT NULL "
        f"THEN {literal(fault or f'unreadable {field.name}')}"
    )
    if field.positive:
        yield f"WHEN {value} <= 0 THEN {literal(f'{field.name} is not positive')}"
    if field.type == "date" and not field.is_numbered:
        yield f"WHEN {value} NOT {_PLAUSIBLE} THEN {literal(f'implausible {field.name}')}"


def may_be_empty(field: Field) -> bool:
    """Whether a row is still of use without this number or date."""
    return field.type in ("number", "date") and not field.required and field.name not in ("x", "y")


def placeholders(
    db: Warehouse,
    field: Field,
    given: str,
    value: str,
    relation: str,
    label: str,
    missing: Sequence[str],
) -> tuple[str, list[Note]] | None:
    """SQL for whether a cell stands for no value, if any does, with a warning unless expected."""
    condition = f"v IS NULL AND regexp_full_match(given, {_NO_FIGURE})"
    if field.type == "date" and not field.is_numbered:
        condition += f" OR v NOT {_PLAUSIBLE}"
    cells = (
        f"(SELECT {given}::VARCHAR AS given, {value} AS v, n FROM "
        f"(SELECT {quote(given_name(field.name))}, count(*) AS n FROM {relation} GROUP BY ALL))"
    )
    found = db.rows(f"SELECT given, n FROM {cells} WHERE {condition} ORDER BY n DESC, given")
    # Many words and never a value are the wrong column, whose rows should fail the source.
    if not found or (len(found) > 2 and not db.value(f"SELECT count(v) FROM {cells}")):
        return None
    is_placeholder = f"{given}::VARCHAR IN ({', '.join(literal(mark) for mark, _ in found)})"
    odd = {mark: n for mark, n in found if mark not in missing}
    note = Note(
        f"`{field.name}` is left empty in {sum(odd.values()):,} row(s) where '{label}' has "
        f"a placeholder: {listing(odd)}. List them in `missing` to confirm."
    )
    return is_placeholder, [note] if odd else []
