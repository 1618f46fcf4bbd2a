"""Permits and sales dated in the future, as when the year 55 is read as 2055."""

import datetime
from collections.abc import Iterator

from storage.ingest.audit.finding import Finding
from storage.ingest.audit.subject import EXAMPLES, Subject

_LAST_TWO_DIGIT_YEAR = 2068
_MISTYPED_YEARS = 5
"""A date further ahead than this is more likely a century out than entered early."""


def find(subject: Subject) -> Iterator[Finding]:
    if not subject.has_events:
        return
    today = datetime.datetime.now(datetime.UTC).date()
    ((count, latest, firsts),) = subject.db.rows(
        f"SELECT count(*), max(date), min(row_id, {EXAMPLES}) FROM {subject.table} WHERE date > ?",
        today + datetime.timedelta(days=1),  # it is already tomorrow somewhere
    )
    if not count:
        return
    remedy = f"Mend them, or leave them out with `where = \"date <= '{today}'\"`."
    if today.year + _MISTYPED_YEARS < latest.year <= _LAST_TWO_DIGIT_YEAR:
        remedy = (
            f"A two-digit year such as {latest:%y} is read as {latest.year}; if it means "
            f"{latest.year - 100}, export the years with four digits. {remedy}"
        )
    yield Finding(
        "future",
        f"{count:,} of {subject.size():,} {subject.source.kind} are dated in the future, as late "
        f"as {latest}: {subject.cite(*firsts)}.",
        remedy,
    )
