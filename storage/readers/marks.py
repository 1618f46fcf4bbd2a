"""Whether `NA`, `-` and their like stand for no value, in a source that does not set `missing`.

Among numbers and dates they always do. Among text that its file declares they are values. Among
the text of an untyped file they are missing, except that `NA` may be one of a set of codes.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from storage.common.errors import listing
from storage.common.notes import Note
from storage.parsing import forms
from storage.parsing.survey import MANY_ROWS, cells
from storage.readers.sheet import PROBLEM, Sheet, is_mark, name_key
from storage.sources.source import MISSING, Source
from storage.warehouse import Warehouse, temporary_name
from storage.warehouse.engine import quote

_CODE = r"[A-Z]{1,4}([-/ ]?\d[\w-]*|-\w+)?"
"""Such as R, RS, R1, RM-2 or NC3P-40."""
_ANSWERS = "('Y', 'N', 'YES', 'NO', 'TRUE')"


@dataclass(frozen=True)
class _Company:
    """The other values of a column that has marks."""

    are_figures: bool
    are_codes: bool


def without_marks(db: Warehouse, sheet: Sheet, source: Source) -> Sheet:
    """The sheet with NULL for the marks that stand for no value. Its table may become a view."""
    relation, is_declared = sheet.table, sheet.typed
    names = [n for n, kind in db.columns(relation).items() if kind == "VARCHAR" and n != PROBLEM]
    if source.missing != MISSING or not (marks := _marks(db, relation, names)):
        return sheet
    doubtful = [name for name in marks if is_declared or "NA" in marks[name]]
    company, standard = _company(db, relation, doubtful), _standard_types(source)
    cleaned, notes = [], list(sheet.notes)
    for name, found in marks.items():
        others, role = company.get(name, _Company(True, False)), standard.get(name_key(name))
        if role in ("number", "date", "geometry"):
            kept = []
        elif is_declared and (role == "zone" or not (role == "id" or others.are_figures)):
            kept = found
        else:
            kept = [mark for mark in found if mark == "NA" and (role == "zone" or others.are_codes)]
        if emptied := [mark for mark in found if mark not in kept]:
            column = quote(name)
            cleaned.append(f"if({is_mark(column, emptied)}, NULL, {column}) AS {column}")
        is_silent = source.query or role in ("number", "date", "geometry")
        if not is_silent and (kept or is_declared or ("NA" in found and not others.are_figures)):
            notes.append(_note(name, kept, emptied, is_doubtful=bool(kept or is_declared)))
    if cleaned:
        relation = temporary_name("sheet")
        db.con.execute(
            f"CREATE TEMP VIEW {relation} AS "
            f"SELECT * REPLACE ({', '.join(cleaned)}), rowid FROM {sheet.table}"
        )
    return replace(sheet, table=relation, notes=tuple(notes))


def _note(name: str, kept: Collection[str], emptied: Collection[str], is_doubtful: bool) -> Note:
    done = f"is left empty where it has {listing(emptied)}"
    if kept:
        done = f"keeps {listing(kept)} as text, which could be a code or a name"
    remedy = "To settle it, set `missing` to the marks that stand for no value."
    return Note(f"Column '{name}' {done}. {remedy}", "warning" if is_doubtful else "info")


def _marks(db: Warehouse, relation: str, names: Sequence[str]) -> dict[str, list[str]]:
    if not names:
        return {}
    any_mark = " OR ".join(is_mark(quote(name), MISSING) for name in names)
    rows = f"(FROM {relation} WHERE {any_mark})" if len(names) < 100 else relation
    found = db.rows(
        f"SELECT k, list(DISTINCT t ORDER BY t) FROM {cells(rows, names)} "
        f"WHERE {is_mark('t', MISSING)} GROUP BY k ORDER BY k"
    )
    return {names[key]: marks for key, marks in found}


def _company(db: Warehouse, relation: str, names: Sequence[str]) -> dict[str, _Company]:
    if not names:
        return {}
    is_figure = f"{forms.like_number('t')} OR {forms.like_date('t')}"
    found = db.rows(
        f"""
        SELECT k, sum(n * ({is_figure})::INTEGER) / sum(n) >= {forms.MOSTLY},
            avg(is_code::INTEGER) >= 0.5 AND bool_or(is_code AND length(t) IN (2, 3))
        FROM (
            SELECT k, t, count(*) AS n,
                {forms.matches("t", _CODE)} AND t NOT IN {_ANSWERS} AS is_code
            FROM {cells(f"(FROM {relation} LIMIT {MANY_ROWS})", names)}
            WHERE NOT {is_mark("t", MISSING)} GROUP BY k, t
        )
        GROUP BY k
        """
    )
    return {names[key]: _Company(*facts) for key, *facts in found}


def _standard_types(source: Source) -> dict[str, str]:
    """The type of the standard column that each header gives. A zone's code is one of its own."""
    types: dict[str, str] = {}
    for field in source.standard.fields:
        given = source.columns.get(field.name)
        for header in [given] if isinstance(given, str) else (field.name, *field.aliases):
            types[name_key(header)] = "zone" if field.name == "zone" else field.type
    return types
