"""Telling data from the other things that servers send, often with status 200."""

import json
import re
from collections.abc import Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any

from storage.common.errors import InputError, ReadError

NOTICE_BYTES = 2**16
"""No error or notice is longer."""

_PASSING = {408, 425, 429}
_UNAUTHORISED = {401, 403, 498, 499}  # the last two are ArcGIS's bad and missing token
_CKAN_STATUS = {"Authorization Error": 403, "Not Found Error": 404}
_GENERATING = {"pending", "inprogress", "processing", "exportingdata", "pagingdata", "converting"}
_MARKUP = re.compile(
    rb"(?:\xef\xbb\xbf)?\s*+(?:<\?.*?\?>\s*+|<!--.*?-->\s*+)*+<(?:"
    rb"(?P<page>!doctype\s+html|html|head|body|meta|script|title|form|div|h1)|"
    rb"error|(?:\w+:)?(?:service)?exceptionreport)[\s>]",
    re.IGNORECASE | re.DOTALL,
)


class DeclinedError(InputError):
    """The server does not have, or does not understand, what was asked for."""


class UnavailableError(ReadError):
    """The server cannot be reached or wants fewer requests, so asking for less would not help."""


class NotYetError(ReadError):
    """The server asks to be asked again."""

    def __init__(self, message: str, wait_s: float | None = None) -> None:
        super().__init__(message)
        self.wait_s = wait_s


def require_data(label: str, status: int, headers: Mapping[str, str], head: bytes) -> None:
    """Raise unless a reply, of which `head` is the start, holds data."""
    notice = notice_in(head)
    wait_s = _retry_after(headers.get("retry-after", ""))
    if status == 202 or (status == 200 and str(notice.get("status")).lower() in _GENERATING):
        raise NotYetError(f"{label} is still preparing its data.", wait_s)
    code, said = _error_in(notice)
    if code is not None or status != 200:
        status = status if status != 200 else code or 400
        answer = f"{label} answered {status}{f' ({said})' if said else ''}."
        if asked := re.search(r"retry after (\d+) sec", said, re.IGNORECASE):  # ArcGIS's quota
            wait_s = float(asked[1])
        if status >= 500 or status in _PASSING:
            if wait_s is not None:
                raise NotYetError(answer, wait_s)
            remedy = ", or name a token in `token_env`" if status == 429 else ""
            failure = UnavailableError if status in (429, 503) else ReadError
            raise failure(f"{answer} Try again later{remedy}.")
        if status in _UNAUTHORISED:
            raise InputError(f"{answer} Check `path`, and name a valid token in `token_env`.")
        raise DeclinedError(f"{answer} Check `path`.")
    if markup := _MARKUP.match(head):
        raise DeclinedError(
            f"{label} sent {'a web page' if markup['page'] else 'an error in XML'}, not data. If "
            "it wants a login, name a token in `token_env`; otherwise give `path` the address of "
            "the download or the API."
        )
    if not head.strip():
        raise ReadError(f"{label} sent nothing. Try again later.")


def notice_in(head: bytes) -> dict[str, Any]:
    """The short JSON object that is all of a reply, unless it holds rows."""
    try:
        notice = json.loads(head) if len(head) < NOTICE_BYTES else None
    except (ValueError, RecursionError):
        return {}
    if not isinstance(notice, dict):
        return {}
    lists = (value for key, value in notice.items() if isinstance(value, list) and key != "errors")
    return {} if any(rows and isinstance(rows[0], dict) for rows in lists) else notice


def last_change(headers: Mapping[str, str]) -> str | None:
    """Dates count whole seconds, so a change in the second of the reply may not be the last."""
    changed = headers.get("last-modified")
    return None if changed == headers.get("date") else changed


def _error_in(notice: Mapping[str, Any]) -> tuple[int | None, str]:
    """The status that a notice of failure stands for (0 if it gives none), and its words."""
    error = notice.get("error")
    has_failed = notice.get("success") is False or notice.get("status") in ("Failed", "error")
    if not (error or has_failed):
        return None, str(notice.get("message", ""))[:300]
    if not isinstance(error, dict):  # Socrata's is `true`, with the rest beside it
        error = {"message": error, **notice}
    code = error.get("code")
    if not isinstance(code, int):
        code = error.get("status", _CKAN_STATUS.get(str(error.get("__type"))))
    details = error.get("details")
    words = [error.get("message"), *(details if isinstance(details, list) else [details])]
    said = " ".join(dict.fromkeys(w for w in words if w and isinstance(w, str))) or str(error)
    return code if isinstance(code, int) and 400 <= code < 600 else 0, " ".join(said.split())[:300]


def _retry_after(header: str) -> float | None:
    """It is a number of seconds, or a date."""
    if header.strip().isdecimal():
        return float(header)
    try:
        return max((parsedate_to_datetime(header) - datetime.now(UTC)).total_seconds(), 0)
    except (ValueError, TypeError):
        return None
