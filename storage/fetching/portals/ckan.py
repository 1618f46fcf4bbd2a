"""CKAN's DataStore, after the reference of its `datastore_search` actions."""

import re
from collections.abc import Mapping
from typing import Any

import httpx

from storage.common.errors import InputError
from storage.fetching.portals.pages import Page
from storage.fetching.portals.paging import Pager, Survey
from storage.fetching.session import Session
from storage.fetching.urls import at_its_limit, limit_in


def pager(session: Session, url: httpx.URL) -> Pager | None:
    if re.search(r"/api/(3/)?action/|/datastore/dump/|/resource/[^/]+/download\b", url.path):
        session.present = lambda token: {"Authorization": token}
    if found := re.search(r"/action/datastore_search(_sql)?/?$", url.path):
        return (InOneReply if found[1] else ByOffset)(session, url)
    return None


class _Action(Pager):
    def result(self, params: Mapping[str, Any]) -> Mapping[str, Any]:
        result = self.ask(params).about.get("result")
        if not isinstance(result, dict) or not isinstance(result.get("records"), list):
            raise InputError(f"{self.label} sent no records. Check `path`.")
        return result


class ByOffset(_Action):
    """`datastore_search`."""

    key = "_id"

    def __init__(self, session: Session, url: httpx.URL) -> None:
        super().__init__(session, url)
        self.start, self.limit = self.number("offset") or 0, self.number("limit")
        fields = ",".join(url.params.get_list("fields"))
        is_distinct = url.params.get("distinct", "").lower() == "true"
        given = [name.strip() for name in url.params.get("sort", "").split(",") if name.strip()]
        named = {re.sub(r"(?i) +(asc|desc)\b.*", "", name) for name in given}
        last = fields.split(",") if is_distinct and fields else ["_id"]
        self._order = ",".join([*given, *(name for name in last if name not in named)])

    def survey(self) -> Survey:
        exact = {"include_total": None, "total_estimation_threshold": None}
        result = self.result({"limit": 1, "offset": 0, "records_format": None} | exact)
        return Survey(None if result.get("total_was_estimated") else result.get("total"))

    def page(self, offset: int, size: int) -> Page:
        window = {"limit": size, "offset": offset, "sort": self._order}
        return Page(self.result(window | {"records_format": None})["records"])


class InOneReply(_Action):
    """`datastore_search_sql`, which has no pages, and says when it has left rows out."""

    def survey(self) -> Survey:
        return Survey()

    def page(self, offset: int, size: int) -> Page:
        result = self.result({})
        if result.get("records_truncated"):
            raise InputError(
                f"{self.label} sent only the first page of its rows, {len(result['records']):,} of "
                "them. Use datastore_search, which Lotline pages, and filter with `where`."
            )
        return Page(result["records"])

    def is_last(self, page: Page, is_counted: bool) -> bool:
        return True

    def finish(self, rows: int, is_cut: bool) -> None:
        if limit_in(str(self.url)) == rows:
            self.warning = at_its_limit(self.label, rows)
