"""Reading a service to its end, and making sure that no row was missed or read twice."""

import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import httpx

from storage.common.errors import InputError, LotlineError, ReadError
from storage.fetching.portals.pages import Page, joined
from storage.fetching.replies import UnavailableError
from storage.fetching.session import Session

_QUIET_S = 10

log = logging.getLogger("lotline")


class NotAPortalError(Exception):
    """The address only looks like a portal's."""


class OutOfStepError(ReadError):
    """The pages do not add up to the data, which may have changed meanwhile."""


class FailedError(LotlineError):
    """A request failed each time that it was tried. Another kind of request may yet succeed."""


@dataclass(frozen=True)
class Survey:
    """What a service says of its data, as far as it does."""

    count: int | None = None
    changed: str | None = None


class Pager(ABC):
    size = 10_000
    """The rows to ask for at once. A service may give fewer."""
    key: str | None = None
    """A column in which no value repeats."""
    is_ordered = True
    """Whether every request puts the rows in the same order."""

    def __init__(self, session: Session, url: httpx.URL) -> None:
        self.session, self.url, self.label = session, url, session.label
        self.start = 0
        self.limit: int | None = None
        """With `start`, the part of the rows that the address itself asks for."""
        self.warning: str | None = None

    @abstractmethod
    def survey(self) -> Survey: ...

    @abstractmethod
    def page(self, offset: int, size: int) -> Page: ...

    def is_last(self, page: Page, is_counted: bool) -> bool:
        """A short page proves nothing, as a service may have a lower limit of its own."""
        return not page.rows

    def fallback(self) -> "Pager | None":
        """Another way to page, for when this one's pages do not add up."""
        return None

    @cached_property
    def before(self) -> Survey:
        return self.survey()

    @property
    def version(self) -> str | None:
        """Differs whenever the data do."""
        return self.before.changed and f"{self.before.count} {self.before.changed}"

    def blocks(self) -> Iterator[bytes]:
        return joined(self._pages())

    def ask(self, params: Mapping[str, Any], url: httpx.URL | None = None, **request: Any) -> Page:
        """The reply to the address with these parameters set, or removed if None."""
        return self.patiently(partial(self.ask_once, params, url, **request))

    def ask_once(
        self, params: Mapping[str, Any], url: httpx.URL | None = None, **request: Any
    ) -> Page:
        url = url or self.url
        for name, value in params.items():
            url = url.copy_remove_param(name) if value is None else url.copy_set_param(name, value)
        return self.session.get(url, partial(Page.of, label=self.label), **request)

    def patiently(self, ask: Callable[[], Page]) -> Page:
        """Retry a request, and then raise an error that does not restart the whole download."""
        try:
            page: Page = self.session.access.retrying(ask)
        except UnavailableError as error:
            raise LotlineError(str(error)) from error
        except ReadError as error:
            raise FailedError(str(error)) from error
        return page

    def warn_of_window(self, rows: int, count: int | None) -> None:
        whole = f"{count:,} rows" if count else "rows"
        self.warning = (
            f"{self.label}: the address asks for only {rows:,} of the portal's {whole}. Take its "
            "limit and offset out of `path` to read them all."
        )

    def finish(self, rows: int, is_cut: bool) -> None:
        """Called after the last page, to warn of any rows that the address itself leaves out."""
        if is_cut or self.start:
            self.warn_of_window(rows, self.before.count)

    def number(self, name: str) -> int | None:
        """A whole number in the address."""
        if not (given := self.url.params.get(name, "").strip()):
            return None
        if not given.isdecimal():
            raise InputError(f"{self.label} has {name}={given}. Give a whole number, or drop it.")
        return int(given)

    def _pages(self) -> Iterator[Page]:
        count = self.before.count
        expected = None if count is None else max(count - self.start, 0)
        offset, rows, shown, is_cut = self.start, 0, time.monotonic(), False
        size = self.size if self.limit is None else min(self.size, self.limit + 1)
        seen: set[object] = set()
        first: Page | None = None
        while True:
            page = self.page(offset, size)
            if page.rows:
                self._require_new(page, first, seen)
                first = first or replace(page, rows=page.rows[:1])
            offset += len(page.rows)
            if self.limit is not None and rows + len(page.rows) > self.limit:
                page, is_cut = replace(page, rows=page.rows[: self.limit - rows]), True
            rows += len(page.rows)
            is_counted = expected is not None and rows >= expected
            is_last = is_cut or self.is_last(page, is_counted)
            if page.rows or not rows:
                yield page
            progress = f"{self.label}: {rows:,}{f' of {expected:,}' if expected else ''} rows"
            if is_last or (expected is not None and rows > expected):
                break
            log.debug("page", extra={"working_on": progress})
            if time.monotonic() - shown > _QUIET_S:
                log.info("%s", progress)
                shown = time.monotonic()
        if page.says_more and not (is_cut or is_counted):
            raise self._out_of_step(f"stopped after {rows:,} rows, and says that it has more")
        if expected is not None and (rows > expected or (rows < expected and not is_cut)):
            raise self._out_of_step(f"counts {expected:,} rows, but its pages held {rows:,}")
        if self.survey() != self.before:
            raise self._out_of_step("changed while it was being read")
        log.info("%s", progress)
        self.finish(rows, is_cut)

    def _require_new(self, page: Page, first: Page | None, seen: set[object]) -> None:
        if first and not self.is_ordered:
            raise InputError(
                f"{self.label} has several pages of grouped or distinct rows, in no fixed order. "
                "Have the address sort them by columns that tell them apart."
            )
        if first and page.header != first.header:
            raise self._out_of_step("changed its columns while it was being read")
        keys: list[object] = [page.record(row).get(self.key or "") for row in page.rows]
        if None in keys:  # then rows may be alike by right, but a whole page will not recur
            is_uniform = all(row == page.rows[0] for row in page.rows)
            keys = [] if is_uniform and self.before.count else [hash(repr(page.rows))]
        known = len(seen)
        seen.update(keys)
        if len(seen) < known + len(keys):
            raise self._out_of_step("sent some rows twice")

    def _out_of_step(self, what: str) -> OutOfStepError:
        return OutOfStepError(f"{self.label} {what}. Try again later, or use its full export.")
