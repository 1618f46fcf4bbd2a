"""Socrata's SODA, after dev.socrata.com. Rows have no order unless a request gives them one."""

import re
from abc import abstractmethod
from base64 import b64encode
from collections.abc import Callable, Mapping

import httpx

from storage.fetching.portals.pages import Page
from storage.fetching.portals.paging import FailedError, NotAPortalError, Pager, Survey
from storage.fetching.replies import DeclinedError, last_change
from storage.fetching.session import Session

_ID = r"[a-z0-9]{4}-[a-z0-9]{4}"
_FORMAT = r"(\.(csv|json|geojson))?/?$"
_SUMMARY = re.compile(
    r"\b(distinct|group\s+by)\b|\b(count|sum|avg|min|max|median|stddev_\w+)\s*\(|\|>", re.IGNORECASE
)
_WINDOW = re.compile(r"\s(limit|offset)\s+\d+", re.IGNORECASE)
_QUOTED = re.compile(r"'[^']*'|\"[^\"]*\"|`[^`]*`")


def pager(session: Session, url: httpx.URL, headers: Mapping[str, str]) -> Pager | None:
    name = r"[\w-]+" if "x-soda2-fields" in headers else _ID
    if re.search(rf"/(api/v3/views/{_ID}/export|api/views/{_ID}/rows)\b", url.path):
        session.present = _credentials  # an export is whole
    if re.search(rf"/api/v3/views/{_ID}/query{_FORMAT}", url.path):
        way: type[Pager] = ByPageNumber
    elif re.search(rf"/(resource|api/id)/{name}{_FORMAT}", url.path):
        way = ByStatement if "$query" in url.params else ByOffset
    else:
        return None
    session.present = _credentials
    return way(session, url)


class ByOffset(Pager):
    """SODA 2, with a parameter for each clause."""

    def __init__(self, session: Session, url: httpx.URL) -> None:
        super().__init__(session, url)
        self.start, self.limit = self.number("$offset") or 0, self.number("$limit")
        group = url.params.get("$group")
        self._is_summary = bool(group or _SUMMARY.search(_bare(url.params.get("$select", ""))))
        last = group if self._is_summary else ":id"
        given = url.params.get("$order")
        self._order = ",".join(dict.fromkeys(filter(None, [given, last]))) or None
        self.is_ordered = self._order is not None

    def survey(self) -> Survey:
        if self._is_summary:
            return Survey()
        count = {"$select": "count(*)", "$order": None, "$offset": None, "$limit": 1}
        return _counted(lambda: self.ask(count))

    def page(self, offset: int, size: int) -> Page:
        return self.ask({"$order": self._order, "$limit": size, "$offset": offset})


class _Statement(Pager):
    """A query in SoQL, which may have a LIMIT or an OFFSET at any of its stages."""

    _statement: str

    @abstractmethod
    def _run(self, statement: str) -> Page: ...

    def survey(self) -> Survey:
        return self._count(self._statement)

    def finish(self, rows: int, is_cut: bool) -> None:
        unlimited = self._statement
        for window in reversed(list(_WINDOW.finditer(_bare(unlimited)))):
            unlimited = unlimited[: window.start()] + unlimited[window.end() :]
        if unlimited == self._statement:
            super().finish(rows, is_cut)
        elif (count := self._count(unlimited).count) != rows:
            self.warn_of_window(rows, count)

    def _count(self, statement: str) -> Survey:
        count = " |> ".join(filter(None, [statement, "SELECT count(*)"]))
        return _counted(lambda: self._run(count))


class ByStatement(_Statement):
    """SODA 2, with one SoQL statement in `$query`, which allows no other clause beside it."""

    def __init__(self, session: Session, url: httpx.URL) -> None:
        super().__init__(session, url)
        self._statement, self.start, self.limit = _without_window(url.params["$query"])
        self._sorted, self.is_ordered = _in_order(self._statement)

    def page(self, offset: int, size: int) -> Page:
        return self._run(f"{self._sorted} LIMIT {size} OFFSET {offset}")

    def _run(self, statement: str) -> Page:
        return self.ask({"$query": statement})


class ByPageNumber(_Statement):
    """SODA 3, which numbers its pages from 1 and keeps them in order itself."""

    def __init__(self, session: Session, url: httpx.URL) -> None:
        super().__init__(session, url)
        self.limit = self.number("pageSize") or None
        self.size = self.limit or self.size
        self.start = ((self.number("pageNumber") or 1) - 1) * self.size
        self._statement = url.params.get("query", "")
        self._page_size = self.size

    def page(self, offset: int, size: int) -> Page:
        if offset % self._page_size:  # the page before was short
            if offset > self._page_size or offset == self.before.count:
                return Page()
            self._page_size = offset  # the first page may have met a lower limit of the portal's
        page = {"pageNumber": offset // self._page_size + 1, "pageSize": self._page_size}
        return self._run(self._statement or "SELECT *", page=page)

    def _run(self, statement: str, **body: object) -> Page:
        unset = dict.fromkeys(("query", "pageNumber", "pageSize"))
        return self.ask(unset, body={"query": statement, **body})


def _credentials(token: str) -> dict[str, str]:
    """An app token, or the `id:secret` of an API key, which private data need."""
    if ":" in token:
        return {"Authorization": f"Basic {b64encode(token.encode()).decode()}"}
    return {"X-App-Token": token}


def _counted(ask: Callable[[], Page]) -> Survey:
    try:
        page = ask()
    except (DeclinedError, FailedError):
        return Survey()
    if len(page.rows) > 1 and "x-soda2-fields" not in page.headers:
        raise NotAPortalError  # a plain file, such as /resource/data-2020.csv
    values = page.record(page.rows[0]) if len(page.rows) == 1 else {}
    counts = [str(value) for name, value in values.items() if re.fullmatch(r"count(_1)?", name)]
    count = int(counts[0]) if counts and len(values) == 1 and counts[0].isdecimal() else None
    return Survey(count, last_change(page.headers))


def _bare(soql: str) -> str:
    """SoQL with what it quotes blanked, so that only its own words can match."""
    return _QUOTED.sub(lambda quoted: "_" * len(quoted[0]), soql)


def _without_window(statement: str) -> tuple[str, int, int | None]:
    """A statement without its last OFFSET and LIMIT, and those two."""
    window = {}
    while found := re.search(r"\s(limit|offset)\s+(\d+)\s*$", statement, re.IGNORECASE):
        window[found[1].lower()], statement = int(found[2]), statement[: found.start()]
    return statement.strip(), window.get("offset", 0), window.get("limit")


def _in_order(statement: str) -> tuple[str, bool]:
    """A statement with ties broken by the row's id where rows have one, and if it is sorted."""
    bare = _bare(statement)
    order = re.search(r"\border\s+by\b.*?(?=\s+search\b|$)", bare, re.IGNORECASE | re.DOTALL)
    if _SUMMARY.search(bare):
        return statement, order is not None
    if order is None:
        return f"{statement} ORDER BY :id", True
    return f"{statement[: order.end()]}, :id{statement[order.end() :]}", True
