"""Rows listed twice, as when two exports overlap or a join fans out."""

import re
from collections.abc import Iterator, Sequence

from storage.common.prose import counted
from storage.ingest.audit.finding import Finding
from storage.ingest.audit.subject import EXAMPLES, Subject
from storage.warehouse.engine import quote

_BOOKKEEPING = re.compile(
    r"(?i):(id|version|created_at|updated_at)|_{1,2}id|(esri_?)?(objectid(_\d+)?|oid_?)|global_?id"
    r"|cartodb_id|ogc_fid|gml_id|recordid|record_timestamp"
)
"""Columns that a portal adds to each row that it stores, whatever the row holds."""
_ROW_NUMBER = re.compile(r"(?i)fid|gid|row_?id(_2)?|index|unnamed: 0|column_1")
"""Columns in which an exporter numbers the rows afresh, if they hold whole numbers."""

_BLOCK = 5
"""So many copies in a run are a block that was pasted again."""
_LONG_BLOCK = 50
"""The same where rows have no id, date or place: a tower's floors repeat one another too."""
_RENUMBERED_SHARE = 0.2


def settle(subject: Subject) -> Iterator[str]:
    ignored = subject.named("copies_ignore", subject.source.copies_ignore)
    if subject.source.copies and (found := _copies(subject, ignored)):
        count = subject.reject(f"FROM {found}", "copy of an earlier row")
        yield f"Dropped {counted(count, 'row')} for copying an earlier row, as `copies` asks."


def find(subject: Subject) -> Iterator[Finding]:
    if subject.source.standard.shape == "polygon":  # a polygon laid twice covers no more land
        return
    ignored = subject.named("copies_ignore", subject.source.copies_ignore)
    remedy = '`copies = "drop"` keeps the first of each.'
    may_be_renumbered = subject.has_events and subject.has_id and "id" not in ignored
    loose = _copies(subject, [*ignored, "id"] if may_be_renumbered else ignored)
    exact = _copies(subject, ignored) if loose and may_be_renumbered else loose
    if exact and (subject.has_events or not _is_chance(subject, exact)):
        yield Finding("copies", _describe(subject, exact, "in every column"), remedy)
    elif loose and may_be_renumbered and _is_renumbered(subject, loose):
        seen = _describe(subject, loose, "in all but `id`")
        yield Finding("copies", seen, f'With `copies_ignore = "id"`, {remedy}')


def _copies(subject: Subject, ignored: Sequence[str]) -> str | None:
    """A table of each later copy's `row_id`, its `original`, and their group's `size`."""
    names = [name for name in subject.columns if name not in ignored]
    telling = [name for name in names if not _is_row_number(subject, name)] or names
    key = ", ".join(map(quote, telling))
    if not key or not (rows := subject.sharing(key)):
        return None
    found = subject.keep(
        f"""
        SELECT row_id, original, size FROM (
            SELECT unnest(list(row_id)) AS row_id, min(row_id) AS original, count(*) AS size
            FROM {rows} copied GROUP BY {", ".join(f"copied.{quote(name)}" for name in telling)}
        ) WHERE row_id <> original
        """
    )
    return found if subject.db.rows(f"FROM {found} LIMIT 1") else None


def _is_row_number(subject: Subject, name: str) -> bool:
    if _BOOKKEEPING.fullmatch(name):
        return True
    if not _ROW_NUMBER.fullmatch(name):
        return False
    if subject.columns[name] != "VARCHAR":
        return "INT" in subject.columns[name]
    words = f"FROM {subject.table} WHERE NOT regexp_full_match({quote(name)}, '\\d+') LIMIT 1"
    return not subject.db.rows(words)


def _is_chance(subject: Subject, found: str) -> bool:
    """Whether rows that nothing tells apart may be different things, as twin flats are."""
    if subject.has_id or "geometry" in subject.columns or _has_block(subject, found, _LONG_BLOCK):
        return False
    # They are not if a column, or the kind's own columns together, identify all the other rows.
    keys = [quote(name) for name in subject.columns]
    if required := [quote(f.name) for f in subject.typed.standard if f.required]:
        keys.append(", ".join(required))
    others = subject.size() - subject.db.value(f"SELECT count(*) FROM {found}")
    return all(
        subject.db.value(f"SELECT count(DISTINCT hash({key})) FROM {subject.table}") < others
        for key in keys
    )


def _is_renumbered(subject: Subject, found: str) -> bool:
    """Whether ids that differ still hide copies. A row of new houses has twin permits."""
    if _BOOKKEEPING.fullmatch(str(subject.typed.mapped.get("id"))):
        return True
    pairs = subject.db.value(f"SELECT count(*) FROM {found} WHERE size = 2")
    is_common = pairs >= max(_BLOCK, _RENUMBERED_SHARE * subject.size())
    return "price" in subject.source.standard.by_name or is_common or _has_block(subject, found)


def _has_block(subject: Subject, found: str, rows: int = _BLOCK) -> bool:
    """Whether a run of rows copies another run, row for row."""
    return bool(
        subject.db.rows(
            f"""
            SELECT 1 FROM (
                SELECT row_id - lag(row_id, {rows - 1}) OVER (
                    PARTITION BY row_id - original ORDER BY row_id
                ) AS span
                FROM {found} WHERE size <= 3
            ) WHERE span = {rows - 1} LIMIT 1
            """
        )
    )


def _describe(subject: Subject, found: str, how: str) -> str:
    count = subject.db.value(f"SELECT count(*) FROM {found}")
    pairs = subject.db.rows(
        f"SELECT min(row_id) AS copy, original FROM {found} GROUP BY original "
        f"ORDER BY copy LIMIT {EXAMPLES}"
    )
    examples = "; ".join(f"{subject.cite(a)} repeats {subject.cite(b)}" for a, b in pairs)
    return (
        f"{count:,} of {subject.size():,} rows are duplicates of an earlier row {how}, and so "
        f"count twice: {examples}."
    )
