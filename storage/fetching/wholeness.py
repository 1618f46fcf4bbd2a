"""Telling a whole download from one that was cut short, or that is only a first page."""

import csv
import gzip
import json
import re
import zipfile
import zlib
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from storage.common import limits
from storage.common.errors import InputError, ReadError
from storage.fetching.envelopes import (
    count_rows,
    error_at_end,
    error_in,
    error_in_last_line,
    paging_in_headers,
    paging_of,
    waiver,
)

_END_BYTES = 2**16
_PARSED_BYTES = 2**25
"""A larger reply is left to its reader, which looks for the same signs."""
_JSON = re.compile(rb'(\xef\xbb\xbf)?\s*(\[\s*[\[{]|\{\s*")')


def require_whole(
    path: Path, label: str, headers: Mapping[str, str], accept: Collection[str]
) -> None:
    """Refuse a download that broke off, reports an error, or shows that there are more rows."""
    size = path.stat().st_size
    with path.open("rb") as stream:
        head = stream.read(_END_BYTES)
        stream.seek(max(size - _END_BYTES, 0))
        tail = stream.read()
    is_json = bool(_JSON.match(head))
    is_parsed = is_json and size < _PARSED_BYTES
    reply = _parsed(path) if is_parsed else None
    is_cut = _is_a_range(headers) or _is_cut(path, head, tail, is_measured(headers))
    if is_cut or (is_parsed and reply is None):
        raise ReadError(f"{label} was cut short. Try again later.")
    is_text = not is_json and b"\0" not in head
    error = error_in_last_line(tail) if is_text else error_in(reply)
    if error and "errors" not in accept:
        raise InputError(
            f"{label} failed part way through its rows ('{error}'), so they were not kept. Ask "
            f"for fewer rows or columns, or try again later. {waiver('errors')}"
        )
    rows, stated = count_rows(reply), paging_in_headers(headers)
    if stated.total and is_text:
        rows = _count_text_rows(path)
    shortfall = stated.shortfall(rows)
    if isinstance(reply, dict) and rows is not None:
        shortfall = shortfall or paging_of(reply).shortfall(rows)
    if shortfall and "pages" not in accept:
        raise InputError(
            f"{label} sent only the first page of its rows: {shortfall}. Lotline pages Socrata's "
            "/resource/, ArcGIS's layers and CKAN's datastore_search: give `path` such an "
            f"address, or that of a full export. {waiver('pages')}"
        )


def is_measured(headers: Mapping[str, str]) -> bool:
    """Whether the server marked the end of its reply, by a length or a last chunk."""
    return "content-length" in headers or "transfer-encoding" in headers


def _is_a_range(headers: Mapping[str, str]) -> bool:
    """Whether the server says that it sent only some of the file's bytes."""
    sent = re.fullmatch(r"bytes (\d{1,18})-(\d{1,18})/(\d{1,18})", headers.get("content-range", ""))
    return bool(sent and int(sent[2]) - int(sent[1]) + 1 < int(sent[3]))


def _is_cut(path: Path, head: bytes, tail: bytes, is_measured: bool) -> bool:
    if head.startswith(b"PK\x03\x04"):
        return not zipfile.is_zipfile(path)
    if head.startswith(b"PAR1"):
        return not tail.endswith(b"PAR1")
    if head.startswith(b"\x1f\x8b"):
        return _is_cut_gzip(path)
    if _JSON.match(head):
        closing = b"]" if head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"[") else b"}"
        return not tail.rstrip().endswith(closing)
    if error_at_end(tail):
        return True
    return not is_measured and b"\0" not in head and _ends_within_a_row(tail)


def _is_cut_gzip(path: Path) -> bool:
    most = max(path.stat().st_size * limits.UNPACKED_RATIO, limits.UNPACKED_FREELY)
    try:
        with gzip.open(path) as packed:
            while packed.read(2**22) and packed.tell() < most:  # the reader refuses more
                pass
    except (EOFError, gzip.BadGzipFile, zlib.error):
        return True
    return False


def _ends_within_a_row(tail: bytes) -> bool:
    """Whether an unfinished last line has fewer cells than each of the lines before it."""
    *before, last = tail.decode("latin-1").replace("\r", "").split("\n")[-4:]
    for delimiter in ",;\t|" if last and before else "":
        *widths, width = (len(next(csv.reader([s], delimiter=delimiter))) for s in (*before, last))
        if len(set(widths)) == 1 and width < widths[0]:
            return True
    return False


def _parsed(path: Path) -> Any:
    """A file's JSON, as a list if it has a record to a line. None if it breaks off."""
    text = path.read_text("utf-8-sig", errors="replace").strip()
    try:
        first, end = json.JSONDecoder().raw_decode(text)
    except ValueError:
        return None
    except RecursionError:  # its reader explains this
        return {}
    with suppress(ValueError, RecursionError):
        if lines := [json.loads(line) for line in text[end:].split("\n") if line.strip()]:
            return [first, *lines]
    return first


def _count_text_rows(path: Path) -> int:
    """The rows of delimited text below its header."""
    csv.field_size_limit(limits.ROW_BYTES)
    with path.open(encoding="latin-1", newline="") as text:
        return sum(1 for row in csv.reader(text) if row) - 1
