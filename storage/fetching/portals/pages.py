"""One page of rows, and the joining of pages into a file of the same format."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from storage.common import limits
from storage.common.errors import ReadError
from storage.fetching.envelopes import error_at_end, error_in, paging_of
from storage.fetching.session import Reply

_ABOUT_ONE_PAGE = ("features", "properties", "bbox", "links", "exceededTransferLimit")


@dataclass(frozen=True)
class Page:
    rows: Sequence[Any] = ()
    header: Sequence[str] | None = None
    """Of a page of CSV."""
    about: Mapping[str, Any] = field(default_factory=dict)
    """The other members of the JSON object that holds the rows."""
    headers: Mapping[str, str] = field(default_factory=dict)
    has_features: bool = False

    @classmethod
    def of(cls, reply: Reply, label: str) -> "Page":
        try:
            text = b"".join(reply.blocks).decode("utf-8-sig")
            if not text.lstrip().startswith(("[", "{")):
                if failure := error_at_end(text[-2000:].encode()):
                    raise ValueError(failure)
                csv.field_size_limit(limits.ROW_BYTES)
                header, *rows = csv.reader(io.StringIO(text, newline=""), strict=True)
                rows = [row or [""] for row in rows if row or len(header) == 1]
                if any(len(row) != len(header) for row in rows):
                    raise ValueError("a row does not fit the header")
                return cls(rows, header, headers=reply.headers)
            found = json.loads(text)
        except (ValueError, RecursionError, csv.Error) as error:
            raise ReadError(f"{label} sent a broken page ({error}). Try again later.") from None
        if failure := error_in(found):
            raise ReadError(f"{label} failed within a page ('{failure}'). Try again later.")
        if isinstance(found, list):
            return cls(found, headers=reply.headers)
        return cls(found.get("features") or (), None, found, reply.headers, "features" in found)

    @property
    def says_more(self) -> bool:
        return paging_of(self.about).more is not None

    def record(self, row: Any) -> Mapping[str, Any]:
        """A row's values by name."""
        if self.header is not None:
            return dict(zip(self.header, row, strict=True))
        values = row.get("attributes") or row.get("properties") if self.has_features else row
        return values if isinstance(values, dict) else {}


def joined(pages: Iterable[Page]) -> Iterator[bytes]:
    """The file that the service would send if it had no limit. There must be a first page."""
    closing, comma = "", ""
    for number, page in enumerate(pages):
        text = io.StringIO()
        if page.header is not None:
            rows = page.rows if number else [page.header, *page.rows]
            csv.writer(text, quoting=csv.QUOTE_ALL, lineterminator="\n").writerows(rows)
        else:
            if not number:
                opening, closing = _brackets(page)
                text.write(opening)
            for row in page.rows:
                text.write(f"{comma}\n{json.dumps(row)}")
                comma = ","
        yield text.getvalue().encode()
    yield closing.encode()


def _brackets(page: Page) -> tuple[str, str]:
    if not page.has_features:
        return "[", "\n]\n"
    kept = {key: value for key, value in page.about.items() if key not in _ABOUT_ONE_PAGE}
    return json.dumps(kept | {"features": []}).removesuffix("]}"), "\n]}\n"
