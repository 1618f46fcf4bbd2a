"""The audit of a source: rows that load without a fault, and yet look wrong.

Each module knows one kind of trouble. Its `find` only describes, and its `settle` changes the
table as the source's keys ask. docs/audit.md gives the rules and the reasons for them.
"""

from collections.abc import Iterator

from storage.common.notes import Note
from storage.ingest.audit import (
    breaks,
    copies,
    filters,
    future,
    headers,
    placeholders,
    points,
    strays,
    totals,
)
from storage.ingest.audit.subject import Subject

__all__ = ["Subject", "audit", "settle_rows", "settle_values"]


def settle_rows(subject: Subject) -> Iterator[Note]:
    """What must come before repeated ids are settled, as it decides which rows compete."""
    for kind in (filters, copies):
        yield from (Note(done, "info") for done in kind.settle(subject))


def settle_values(subject: Subject) -> Iterator[Note]:
    for kind in (placeholders, totals, points):
        yield from (Note(done, "info") for done in kind.settle(subject))


def audit(subject: Subject) -> Iterator[Note]:
    for kind in (headers, copies, totals, points, placeholders, future, breaks, strays, filters):
        for finding in kind.find(subject):
            yield finding.note(subject.source.accept)
