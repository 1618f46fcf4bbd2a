"""Sources on the web, kept in a local copy that is downloaded again only when it has changed."""

from __future__ import annotations

import hashlib
import json
import logging
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING

from storage.common import limits
from storage.common.errors import InputError, LotlineError, ReadError
from storage.fetching.access import Access
from storage.fetching.replies import DeclinedError, last_change
from storage.fetching.urls import limit_in, public_label

if TYPE_CHECKING:
    from storage.fetching.portals.paging import Pager
    from storage.fetching.session import Reply, Session

_CHECKS = 2
"""Raised whenever downloads are checked more strictly, so that earlier copies are fetched again."""

log = logging.getLogger("lotline")


@dataclass(frozen=True)
class Receipt:
    """What is known of a copy."""

    conditions: Mapping[str, str] = field(default_factory=dict)
    """The headers that ask whether it still holds."""
    version: str | None = None
    """The same for a portal: its count and the time of its last change."""
    is_paged: bool = False
    warning: str | None = None
    limit: int | None = None
    """The most rows that the address of a plain file asks for."""


def download(url: str, cache: Path, access: Access | None = None) -> tuple[Path, Receipt]:
    """The local copy of a URL, brought up to date. A failed download leaves the old copy."""
    access, label = access or Access(), public_label(url)
    stem = hashlib.sha256(url.encode()).hexdigest()[:16]
    suffixes = PurePosixPath(label.partition("://")[2].partition("/")[2]).suffixes[-2:]
    copy = cache / (stem + "".join(s for s in suffixes if s[1:].isalnum()))
    record = cache / f"{stem}-receipt"
    old = _recorded(record) if copy.exists() and access.copy != "replace" else None
    if access.copy == "keep":
        if not copy.exists():
            raise LotlineError(f"{label} has not been downloaded. Refresh without --only.")
        return copy, old or Receipt()

    from storage.fetching.session import session_for

    try:
        cache.mkdir(parents=True, exist_ok=True)
        with session_for(url, access) as session, tempfile.TemporaryDirectory(dir=cache) as folder:
            draft = Path(folder) / "body"
            receipt = _Download(session, draft, copy, old).fetch()
            if receipt is not old:
                record.unlink(missing_ok=True)
                draft.replace(copy)
                record.write_text(json.dumps(asdict(receipt) | {"checks": _CHECKS}))
    except OSError as error:
        raise LotlineError(
            f"{label} could not be saved in {cache} ({error.strerror}). Check the folder's space "
            "and permissions."
        ) from error
    return copy, receipt


@dataclass(frozen=True)
class _Download:
    session: Session
    draft: Path
    copy: Path
    old: Receipt | None

    def fetch(self) -> Receipt:
        """Write the draft and return its receipt, or return the old one if that still holds."""
        from storage.fetching.portals import pager_for
        from storage.fetching.portals.paging import NotAPortalError

        session, conditions = self.session, self.old and self.old.conditions

        def read(reply: Reply) -> Receipt | Pager:
            """A short link may lead to a portal, and a portal may show itself by its headers."""
            return pager_for(session, reply.url, reply.headers) or self._file(reply)

        found = pager_for(session, session.url, {}) or session.get(
            session.url, read, conditions=conditions
        )
        try:
            return found if isinstance(found, Receipt) else self._pages(found)
        except NotAPortalError:
            return session.get(session.url, self._file, conditions=conditions)

    def _file(self, reply: Reply) -> Receipt:
        from storage.fetching.wholeness import is_measured, require_whole

        label, headers = self.session.label, reply.headers
        if reply.is_unchanged and self.old:
            return self.old
        self._save(_showing_progress(label, reply.blocks))
        accept = self.session.access.accept
        require_whole(self.draft, label, headers, accept)
        echoes, limit = self.session.echoes, limit_in(str(self.session.url))
        echoes.require_absent(self.draft, label)
        if {"pages", "errors"} & set(accept):  # it must be checked afresh once they are taken out
            return Receipt(limit=limit)
        if is_measured(headers):
            conditions = _conditions(headers).items()
            kept = {name: value for name, value in conditions if not echoes.are_in(value.encode())}
            return Receipt(kept, limit=limit)
        # Only the closing of the connection ended it, so it is never taken to be known good.
        if self.old and _is_start_of(self.draft, self.copy):
            raise ReadError(
                f"{label} seems cut short: it sent only the start of what it sent before. Try "
                "again later, or pass --force if it has shrunk."
            )
        return Receipt(limit=limit)

    def _pages(self, pager: Pager) -> Receipt:
        from storage.fetching.portals.paging import FailedError, OutOfStepError

        version = pager.version and self.session.masked(pager.version)
        if version and self.old and self.old.version == version:
            return self.old
        try:
            self._save(pager.blocks())
        except (OutOfStepError, FailedError, DeclinedError):
            if (other := pager.fallback()) is None:
                raise
            self._save((pager := other).blocks())
        return Receipt(version=version, is_paged=True, warning=pager.warning)

    def _save(self, blocks: Iterable[bytes]) -> None:
        label = self.session.label
        with self.draft.open("wb") as body:
            for block in self.session.echoes.masked(blocks):
                body.write(block)
                if body.tell() > limits.UNPACKED_BYTES:
                    raise InputError(f"{label} is too large to download. Fetch it yourself.")


def _showing_progress(label: str, blocks: Iterable[bytes]) -> Iterator[bytes]:
    size = 0
    for block in blocks:
        size += len(block)
        log.debug("download", extra={"working_on": f"{label}: {size / 1e6:,.0f} MB"})
        yield block


def _recorded(record: Path) -> Receipt:
    try:
        fields = dict(json.loads(record.read_text()))
        return Receipt(**fields) if fields.pop("checks", 1) == _CHECKS else Receipt()
    except (OSError, ValueError, TypeError):
        return Receipt()


def _conditions(headers: Mapping[str, str]) -> dict[str, str]:
    conditions = {"If-None-Match": headers.get("etag"), "If-Modified-Since": last_change(headers)}
    return {name: value for name, value in conditions.items() if value and value.isascii()}


def _is_start_of(part: Path, whole: Path) -> bool:
    with part.open("rb") as first, whole.open("rb") as second:
        while block := first.read(2**20):
            if block != second.read(len(block)):
                return False
        return bool(second.read(2**10).strip())
