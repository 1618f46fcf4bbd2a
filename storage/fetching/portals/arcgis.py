"""Layers of ArcGIS feature and map services, after the query operation of Esri's REST API."""

import re
from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import httpx

from storage.common.errors import InputError, ReadError, listing
from storage.fetching.portals.pages import Page
from storage.fetching.portals.paging import FailedError, Pager, Survey
from storage.fetching.replies import DeclinedError, UnavailableError
from storage.fetching.session import Session

_SERVICE = re.compile(r"(.*/(?:Feature|Map)Server)(?:/(\d+)(?:/query)?)?/?", re.IGNORECASE)
_WINDOW = dict.fromkeys(("resultOffset", "resultRecordCount"))
_UNSORTED = _WINDOW | {"orderByFields": None, "f": "json"}
_NOT_ROWS = ("returnCountOnly", "returnIdsOnly", "returnExtentOnly")
_NAMES = (*_UNSORTED, *_NOT_ROWS, "where", "outFields", "outStatistics", "returnDistinctValues")
_SPELLING = {name.lower(): name for name in _NAMES}
_IDS_IN_A_URL = 150
_SHRINK = 4
"""A page that fails is asked for again at a quarter of its size."""
_PAGES_TO_GROW = 10
"""After so many pages without a failure the size doubles, as the failure may have been passing."""


def pager(session: Session, url: httpx.URL) -> Pager | None:
    if (found := _SERVICE.fullmatch(url.path)) is None:
        return None
    # The service's own form sends every parameter, most of them empty.
    params = {_SPELLING.get(name.lower(), name): v for name, v in url.params.items() if v}
    if any(params.get(name, "").lower() == "true" for name in _NOT_ROWS):
        return None
    session.present = lambda token: {"X-Esri-Authorization": f"Bearer {token}"}
    params = {"where": "1=1", "outFields": "*"} | params
    params["f"] = "geojson" if params.get("f", "").lower() == "geojson" else "json"
    path = f"{found[1]}/{found[2]}/query" if found[2] else found[1]
    by_offset = ByOffset(session, url.copy_with(path=path, params=params))
    if not found[2]:
        layer = by_offset.only_layer()
        return pager(session, url.copy_with(path=f"{found[1]}/{layer}"))
    abilities = by_offset.layer.get("advancedQueryCapabilities") or {}
    can_page = abilities.get("supportsPagination", not by_offset.layer)
    # Under a spatial filter, offsets count rows that the filter then drops.
    return by_offset if can_page and "geometry" not in params else by_offset.fallback() or by_offset


class _Layer(Pager):
    def __init__(self, session: Session, url: httpx.URL) -> None:
        super().__init__(session, url)
        self.start, self.limit = self.number("resultOffset") or 0, self.number("resultRecordCount")
        self._workable: int | None = None
        self._streak = 0

    @abstractmethod
    def selection(self, offset: int, size: int) -> Mapping[str, Any]:
        """The parameters that ask for one page."""

    def page(self, offset: int, size: int) -> Page:
        page = self.patiently(partial(self._largest_page, offset, size))
        if not page.has_features:
            raise InputError(f"{self.label} sent no features. Check that `path` names a layer.")
        self._streak += 1
        if self._workable and self._streak % _PAGES_TO_GROW == 0:
            self._workable *= 2
        return page

    def _largest_page(self, offset: int, size: int) -> Page:
        """A layer of detailed shapes often fails on a page of the size that it advertises."""
        size = min(size, self._workable or size)
        while True:
            try:
                return self.ask_once(self.selection(offset, size))
            except (ReadError, DeclinedError) as error:
                if size <= 1 or isinstance(error, UnavailableError):
                    raise
                self._workable = size = max(size // _SHRINK, 1)
                self._streak = 0


class ByOffset(_Layer):
    """For a layer that supports pagination."""

    def __init__(self, session: Session, url: httpx.URL) -> None:
        super().__init__(session, url)
        params = url.params
        is_distinct = params.get("returnDistinctValues", "").lower() == "true"
        self._is_summary = is_distinct or "outStatistics" in params
        self._ways_to_count = ["returnCountOnly", "returnIdsOnly"]
        self.layer = self._described()
        self.size = self.layer.get("maxRecordCount") or 1000
        if self._is_summary:
            last = params["outFields"] if is_distinct else params.get("groupByFieldsForStatistics")
        else:
            ids = [f for f in self.layer.get("fields") or () if f["type"] == "esriFieldTypeOID"]
            self.key = last = self.layer.get("objectIdField") or (ids[0]["name"] if ids else None)
        given = [name.strip() for name in params.get("orderByFields", "").split(",")]
        is_given = str(last).lower() in {name.partition(" ")[0].lower() for name in given}
        self._order = ",".join(filter(None, given if is_given or last == "*" else [*given, last]))

    def survey(self) -> Survey:
        # Asked afresh the second time, to see whether the layer was edited meanwhile.
        edits = (self._described() if "before" in vars(self) else self.layer).get("editingInfo")
        changed = str(edits) if edits and any(edits.values()) else None
        if self._is_summary:
            return Survey(None, changed)
        return Survey(self._count(), changed)

    def _count(self) -> int | None:
        """By the layer's own count, or else by its list of ids. A way that fails is not retried."""
        while self._ways_to_count:
            ask = self.ask_once if len(self._ways_to_count) > 1 else self.ask
            try:
                page = ask(_UNSORTED | {self._ways_to_count[0]: "true"})
            except (DeclinedError, FailedError, ReadError):
                page = Page()
            if isinstance(count := page.about.get("count"), int):
                return count
            if "objectIds" in page.about and not page.says_more:
                return len(page.about["objectIds"] or ())
            del self._ways_to_count[0]
        return None

    def selection(self, offset: int, size: int) -> Mapping[str, Any]:
        window = {"resultOffset": offset, "resultRecordCount": size}
        return window | {"orderByFields": self._order or None}

    def page(self, offset: int, size: int) -> Page:
        page = super().page(offset, size)
        if not self._order and page.says_more:  # the layer was not described
            self.key = page.about.get("objectIdFieldName") or self._id_field()
            self._order, self.is_ordered = self.key or "", self.key is not None
            return self.page(offset, size) if self._order else page
        return page

    def is_last(self, page: Page, is_counted: bool) -> bool:
        return not page.rows or (is_counted and not page.says_more)

    def fallback(self) -> Pager | None:
        is_top = "orderByFields" in self.url.params and (self.start or self.limit is not None)
        return None if self._is_summary or is_top else ByObjectId(self.session, self.url, self.size)

    def only_layer(self) -> int:
        """For the address of a whole service."""
        layers = [*(self.layer.get("layers") or ()), *(self.layer.get("tables") or ())]
        if len(layers) != 1:
            names = listing((f"{layer['id']}: {layer.get('name')}" for layer in layers), most=20)
            raise InputError(
                f"{self.label} is a service with {len(layers)} layers{names and f', {names}'}. "
                "Add a layer's number to `path`, as in /0."
            )
        return int(layers[0]["id"])

    def _described(self) -> Mapping[str, Any]:
        kept = {name: value for name, value in self.url.params.items() if name.lower() == "token"}
        url = self.url.copy_with(path=self.url.path.removesuffix("/query"), params=kept)
        try:
            page = self.ask({"f": "json"}, url)
        except (DeclinedError, FailedError):  # a gateway may let only queries through
            if url.path == self.url.path:
                raise
            return {}
        return {} if page.has_features else page.about

    def _id_field(self) -> str | None:
        if self._is_summary:
            return None
        return self.ask(_UNSORTED | {"returnIdsOnly": "true"}).about.get("objectIdFieldName")


class ByObjectId(_Layer):
    """For any layer, as the list of its ids has no limit. Edits cannot shift these pages."""

    def __init__(self, session: Session, url: httpx.URL, size: int) -> None:
        super().__init__(session, url)
        self.size = min(size, _IDS_IN_A_URL)

    @cached_property
    def _ids(self) -> list[int]:
        page = self.ask(_UNSORTED | {"returnIdsOnly": "true"})
        if "objectIds" not in page.about or page.says_more:
            raise InputError(
                f"{self.label} gives neither pages that add up nor all its ids, so it cannot be "
                "read whole. Use its full export."
            )
        self.key = page.about.get("objectIdFieldName")
        return sorted(page.about["objectIds"] or ())

    def survey(self) -> Survey:
        return Survey(len(self._ids))

    def selection(self, offset: int, size: int) -> Mapping[str, Any]:
        ids = self._ids[offset : offset + size]
        chosen = {"objectIds": ",".join(map(str, ids))} if ids else {"where": "1=0"}
        return _WINDOW | chosen

    def is_last(self, page: Page, is_counted: bool) -> bool:
        return is_counted or not page.rows
