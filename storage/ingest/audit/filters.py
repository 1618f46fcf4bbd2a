"""What `where` does beyond what its writer meant."""

import re
from collections.abc import Iterator

from storage.common.errors import InputError
from storage.common.prose import counted
from storage.ingest.audit.finding import Finding
from storage.ingest.audit.subject import EXAMPLES, Subject

_EXCLUDES = re.compile(r"(?i)<>|!=|\bnot\b(?!\s+null)")


def settle(subject: Subject) -> Iterator[str]:
    if not subject.source.revisions:
        return
    if not (subject.source.where and subject.has_id):
        raise InputError("`revisions` needs an `id` column and a `where`. Add them, or remove it.")
    if count := subject.reject(f"FROM {_outdated(subject)}", "latest row of its id filtered"):
        yield f"Dropped {counted(count, 'earlier row')} of ids whose latest row `where` leaves out."


def find(subject: Subject) -> Iterator[Finding]:
    if subject.source.where:
        yield from _revisions(subject)
        yield from _blanks(subject, subject.source.where)


def _revisions(subject: Subject) -> Iterator[Finding]:
    # Elsewhere an id may well have a row for each year, of which the filter picks one.
    are_versions = subject.has_events or subject.source.duplicates in ("first", "last")
    if not (subject.has_id and are_versions):
        return
    outdated = _outdated(subject)
    if count := subject.db.value(f"SELECT count(DISTINCT id) FROM {outdated}"):
        examples = "; ".join(
            f"{subject.cite(kept)} stands, though {subject.cite(latest)} revises it"
            for kept, latest in subject.db.rows(
                f"SELECT max(row_id), latest FROM {outdated} GROUP BY latest "
                f"ORDER BY 1 LIMIT {EXAMPLES}"
            )
        )
        yield Finding(
            "revisions",
            f"`where` drops the latest row of {counted(count, 'repeated id')} and keeps an "
            f"earlier one, so a record that was cancelled still counts: {examples}.",
            '`revisions = "drop"` leaves such ids out altogether.',
        )


def _outdated(subject: Subject) -> str:
    """A table of the loaded rows whose `id` has a `latest` row that was filtered."""
    row = subject.raw.row_id
    recency = {"first": f"-{row}", "last": row}.get(
        subject.source.duplicates or "",
        f"(coalesce(date, '-infinity'), {row})" if subject.has_events else row,
    )
    return subject.keep(
        f"""
        WITH versions AS (
            SELECT id, {row} AS row_id, {recency} AS recency, _filtered FROM {subject.typed.view}
            WHERE id IN (SELECT id FROM {subject.typed.view} WHERE _filtered)
        )
        SELECT row_id, id, latest FROM (SELECT row_id, id FROM {subject.table}) JOIN (
            SELECT id, arg_max(row_id, recency) AS latest FROM versions
            GROUP BY id HAVING arg_max(_filtered, recency)
        ) USING (id)
        WHERE latest NOT IN (SELECT row_id FROM {subject.table})  -- as a random filter may have it
        """
    )


def _blanks(subject: Subject, where: str) -> Iterator[Finding]:
    """A filter that names what to leave out also leaves out the rows on which it is NULL."""
    if not _EXCLUDES.search(where):
        return
    ((count, firsts),) = subject.db.rows(
        f"SELECT count(*), min({subject.raw.row_id}, {EXAMPLES}) FROM {subject.typed.view} "
        f"WHERE _filtered AND {subject.typed.where} IS NULL"
    )
    if count:
        yield Finding(
            "blanks",
            f"`where` also drops {counted(count, 'row')} in which a column that it tests is blank, "
            f"such as {subject.cite(*firsts)}.",
            "To keep them, wrap the test in `coalesce(..., true)`.",
        )
