"""Warnings that a source may hold only part of what its publisher has."""

import re
from collections.abc import Sequence

from storage.common.notes import Note
from storage.fetching.files import File
from storage.fetching.urls import at_its_limit

_PAGE_SIZES = (1000, 2000)
_LIKE_A_REPLY = re.compile(
    r"://|json$|(^|[/\\])((?=.{0,8}\d)[a-z0-9]{4}-[a-z0-9]{4}|query)( ?\(\d+\))?(\.\w+)?$"
)


def partial_notes(files: Sequence[File], rows: int) -> list[Note]:
    """A saved page of CSV, or of Socrata's JSON, shows itself only by its round number of rows."""
    if paged := [file.receipt for file in files if file.receipt and file.receipt.is_paged]:
        return [Note(receipt.warning) for receipt in paged if receipt.warning]
    if len(files) == 1 and files[0].receipt and files[0].receipt.limit == rows:
        return [Note(at_its_limit(files[0].label, rows))]
    if not files or rows / len(files) not in _PAGE_SIZES:
        return []
    message = (
        f"It has exactly {rows // len(files):,} rows{' a file' if files[1:] else ''}, as a "
        "portal's first page has. If the portal has more, give `path` its API address."
    )
    is_likely = all(_LIKE_A_REPLY.search(file.label) for file in files)
    return [Note(message, "warning" if is_likely else "info")]
