"""What a service wraps round its rows: word of an error, of a next page, or of a larger total.

Services spell these in many ways, so names are compared by their letters alone, in lower case.
The same rules judge a download, each page of a portal, and a reply that a user saved.
"""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

_WRAPPERS = re.compile(
    r"meta(data)?|pag(e|es|ing|ination)|pageinfo|links|info|cursors?|status"
    r"|results?|response(metadata)?|data|hits|d|embedded|view|context|summary"
)
"""The objects within a reply that hold its bookkeeping, or its rows beside that."""
_NOT_ROWS = re.compile(r"links?|fields|columns|errors?|warnings|messages|bbox")

_EXACT_TOTAL = re.compile(r"numbermatched|totalfeatures|totalcount|nhits|odatacount")
_TOTAL = re.compile(
    r"total(rows|records|results|items|elements|entries|hits|size)?|(row|record|result|item)?count"
    r"|total(row|record|result|item)s?count|numfound|matched|records(filtered|total)"
    r"|numberof(rows|records|results|items)(matched)?"
)
"""These may count only the page's own rows, so they never show that a reply is whole."""
_NEXT = re.compile(
    r"(odata)?next(page|records)?(url|uri|link|token|cursor|offset|number)?|continuation(token)?"
)
_TRUE_IF_MORE = re.compile(
    r"exceededtransferlimit|(has)?more(rows|records|results|pages|data)?|hasnext(page)?"
    r"|(is|records)?truncated|(is)?(partial|incomplete)(results)?|timedout"
)
_FALSE_IF_MORE = re.compile(r"done|(is)?(complete|last|lastpage)")
_REMARKS = re.compile(r"warnings?|messages?|notices?")
_SAYS_CUT = re.compile(r"(?i)(?<!not )\btruncated\b|limit (was )?(exceeded|reached)")
_PAGE_COUNT = re.compile(r"(total|num|nb)?pages|pagecount|lastpage")
_PAGE_NUMBER = re.compile(r"(current)?page(number)?")
_ERROR = re.compile(r"errors?|exception|error(message|msg|code|description)")
_ABOUT_AN_ERROR = {"error", "errors", "message", "status", "code", "details", "data", "success"}
_NO_ERROR = ("none", "null", "false", "no", "ok", "success", "0", "00", "200")
_LINK_TO_NEXT = re.compile(r"""(?i);\s*rel\s*=\s*(["'][^"']*)?\bnext\b""")
_ERROR_LINE = re.compile(r"(?i)(\w+ )?(error|exception|fatal) ?:.*|.*</html>")
_LAST_OBJECT = re.compile(rb'\{\s*"(?:[^{}]|\{[^{}]*+\})*+\}\s*$')


@dataclass(frozen=True)
class Total:
    name: str
    rows: int


@dataclass(frozen=True)
class Paging:
    """What a reply says of the rows that are not in it."""

    total: Total | None = None
    """The rows of all pages together."""
    more: str | None = None
    """The name of the member or header that says that more follow."""

    def shortfall(self, rows: int | None) -> str | None:
        """Why a reply of so many rows cannot be the whole, or None if it may be."""
        if self.total and rows is not None and rows < self.total.rows:
            return f"its `{self.total.name}` says that there are {self.total.rows:,}"
        return f"its `{self.more}` says that more follow" if self.more else None


def waiver(check: Literal["pages", "errors"]) -> str:
    """How a user says that a sign is false."""
    return f'If that means something else and no row is missing, add "{check}" to `accept`.'


def paging_of(reply: Mapping[str, Any]) -> Paging:
    """Read the members that stand beside a reply's rows."""
    members = list(_members(reply))
    if isinstance(properties := reply.get("properties"), dict):  # where ArcGIS's GeoJSON has it
        members += [m for m in _members(properties) if not _TOTAL.fullmatch(m[0])]
    flag = _flag(members)
    store = reply["result"] if isinstance(reply.get("result"), dict) else reply
    if isinstance(store.get("records"), list) and {"resource_id", "_links", "fields"} & set(store):
        # CKAN links to a next page even from the last, and may only estimate its total.
        if store.get("total_was_estimated") or "total" not in store:
            is_full = len(store["records"]) == store.get("limit")
            return Paging(_total(members, _EXACT_TOTAL), flag or ("limit" if is_full else None))
        return Paging(_total(members, _TOTAL), flag)
    if exact := _total(members, _EXACT_TOTAL):  # some of these link past their last page too
        return Paging(exact, flag)
    return Paging(_total(members, _TOTAL), flag or _link(members) or _later_page(members))


def paging_in_headers(headers: Mapping[str, str]) -> Paging:
    """Read a `Link` header, a `Content-Range` of rows, and such headers as `X-Total-Count`."""
    members = {
        re.sub(r"^(x-)?(wp-|pagination-|ogc-)?", "", name): value
        for name, value in headers.items()
        if name.startswith(("x-", "ogc-", "total", "next"))
    }
    if rows := re.fullmatch(r"(?:(?!bytes)\w+ )?\d+-\d+/(\d+)", headers.get("content-range", "")):
        members["total"] = rows[1]
    paging = paging_of(members)
    return Paging(paging.total, "Link") if _LINK_TO_NEXT.search(headers.get("link", "")) else paging


def count_rows(reply: object) -> int | None:
    """The length of a reply's list of rows, or None if it has none."""
    if not isinstance(reply, dict):
        return len(reply) if isinstance(reply, list) else None
    members = _members(reply)
    sizes = [
        len(v) for key, _, v in members if isinstance(v, list) and not _NOT_ROWS.fullmatch(key)
    ]
    return max(sizes, default=None)


def error_in(reply: object) -> str | None:
    """The words of an error that a reply reports, be it beside its rows or as the last of them."""
    if isinstance(reply, list):
        return _error_after(reply)
    if not isinstance(reply, dict):
        return None
    failures = (value for key, _, value in _members(reply) if _is_failure(key, value))
    return next((_words(reply.get("error") or value, reply) for value in failures), None)


def error_at_end(tail: bytes) -> str | None:
    """The error in JSON with which an export of text ends if it fails after it has begun."""
    try:
        found = _LAST_OBJECT.search(tail[-2000:])
        last = json.loads(found[0]) if found else {}
        # The last cell of a row may hold JSON too, but not these members alone.
        return error_in(last) if set(last) <= _ABOUT_AN_ERROR else None
    except (ValueError, RecursionError):
        return None


def error_in_last_line(tail: bytes) -> str | None:
    """The error in words, or the web page, with which a server may break off an export of text."""
    lines = tail[-2000:].decode("utf-8", errors="replace").strip().splitlines()
    *before, last = [line.strip() for line in lines[-2:]] or [""]
    is_error = _ERROR_LINE.fullmatch(last) and not any(map(_ERROR_LINE.fullmatch, before))
    return last[:200] if is_error else None


def _is_failure(key: str, value: object) -> bool:
    if key in ("success", "ok"):
        return value is False
    if key == "status":
        return bool(re.fullmatch(r"(?i)error|fail(ed|ure)?|[45]\d\d", str(value)))
    if key == "remark":  # Overpass's
        return str(value).startswith("runtime error")
    if not _ERROR.fullmatch(key) or type(value) in (int, float):  # a figure is a margin of error
        return False
    return bool(value) and str(value).lower() not in _NO_ERROR


def _error_after(rows: Sequence[Any]) -> str | None:
    """A last record is an error only if it is unlike the first, as data may have such a column."""
    if len(rows) < 2 or not (isinstance(rows[0], dict) and isinstance(rows[-1], dict)):
        return None
    return None if (set(rows[0]) & set(rows[-1])) - {"status"} else error_in(rows[-1])


def _words(error: Any, reply: Mapping[str, Any]) -> str:
    if isinstance(error, list):
        error = error[0]
    if isinstance(error, dict):
        error = error.get("message") or error.get("detail") or error
    elif isinstance(error, bool) or "message" in reply:
        error = reply.get("message", "no reason given")
    return " ".join(str(error).split())[:200]


Member = tuple[str, str, Any]
"""The letters of its name, its name as written, and its value."""


def _members(reply: Mapping[str, Any], depth: int = 3) -> Iterator[Member]:
    for name, value in reply.items():
        key = re.sub("[^a-z]", "", name.lower().removeprefix("hydra:"))
        yield key, name, value
        is_wrapper = _WRAPPERS.fullmatch(key) and name != "@context"  # which only defines terms
        if depth and isinstance(value, dict) and is_wrapper:
            yield from _members(value, depth - 1)


def _total(members: Sequence[Member], names: re.Pattern[str]) -> Total | None:
    totals = []
    for key, name, value in members:
        count = value.get("value") if isinstance(value, dict) else value  # Elasticsearch's
        if names.fullmatch(key) and re.fullmatch(r"[0-9]{1,15}(\.0)?", str(count)):
            totals.append(Total(name, int(float(str(count)))))
    return max(totals, key=lambda total: total.rows, default=None)


def _flag(members: Sequence[Member]) -> str | None:
    for key, name, value in members:
        if value in (True, "true") and _TRUE_IF_MORE.fullmatch(key):
            return name
        if value is False and _FALSE_IF_MORE.fullmatch(key):
            return name
        if _REMARKS.fullmatch(key) and _SAYS_CUT.search(str(value)):
            return name
    return None


def _link(members: Sequence[Member]) -> str | None:
    for key, name, value in members:
        if _NEXT.fullmatch(key) and (any(value.values()) if isinstance(value, dict) else value):
            return name
        if key == "offset" and isinstance(value, str) and re.search(r"\D", value):  # Airtable's
            return name
        links = value if key in ("link", "links") and isinstance(value, list) else ()
        if any(isinstance(a, dict) and "next" in (a.get("rel"), a.get("relation")) for a in links):
            return "next"
    return None


def _later_page(members: Sequence[Member]) -> str | None:
    pages, page = _total(members, _PAGE_COUNT), _total(members, _PAGE_NUMBER)
    return pages.name if pages and pages.rows > (page.rows if page else 1) else None
