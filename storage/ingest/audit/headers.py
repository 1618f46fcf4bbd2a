"""A header that nearly spells a standard column, as `Floor Area` does, but is not taken for it."""

from collections.abc import Iterator

from storage.ingest.audit.finding import Finding
from storage.ingest.audit.subject import Subject
from storage.ingest.mapping import near_headers


def find(subject: Subject) -> Iterator[Finding]:
    typed = subject.typed
    given = {field.name for field in typed.standard} | set(subject.source.columns)
    free = [name for name in typed.own if name not in typed.mapped]
    for field in subject.source.standard.fields:
        if field.name in given or field.name in ("x", "y", "geometry", "parcel"):
            continue
        for header in near_headers(field.name, free)[:1]:
            yield Finding(
                "headers",
                f"The column '{header}' was not taken for the standard column `{field.name}`, so "
                "no analysis uses it as that.",
                f'If it is the same thing, put `{field.name} = "{header}"` in `columns`.',
            )
