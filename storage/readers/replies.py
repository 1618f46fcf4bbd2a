"""Refusing a service's saved reply that reports an error, or is only some of its pages."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from storage.common.errors import InputError, listing
from storage.common.notes import Note
from storage.fetching.envelopes import Total, waiver
from storage.readers.sheet import Sheet

Pages = list[tuple[Sheet, int]]
"""Saved replies, each with its count of rows."""


def refuse_error(error: str | None, accept: Collection[str] = ()) -> None:
    if error and "errors" not in accept:
        raise InputError(
            f"it holds a service's error ('{error}'), so some or all of its rows are missing. "
            f"Download it again. {waiver('errors')}"
        )


def check_pages(sheets: Sequence[Sheet], sizes: Sequence[int]) -> Iterator[Note]:
    """Refuse saved pages that cannot be the whole of their table."""
    by_total: dict[Total | None, Pages] = defaultdict(list)
    for sheet, size in zip(sheets, sizes, strict=True):
        by_total[sheet.paging.total].append((sheet, size + sheet.footer_rows))
    uncertain: Pages = []
    for total, pages in by_total.items():
        if total and sum(size for _, size in pages) < total.rows:
            raise _partial(pages, f"its `{total.name}` says that there are {total.rows:,}")
        if not total or max(size for _, size in pages) >= total.rows:  # it may count one page
            uncertain += pages
    if not (unfinished := [(sheet, size) for sheet, size in uncertain if sheet.paging.more]):
        return
    (first, first_size), *_ = unfinished
    # A last page has no such sign, and is no longer than those before it.
    if not any(not sheet.paging.more and size <= first_size for sheet, size in uncertain):
        raise _partial(unfinished, f"its `{first.paging.more}` says that more follow")
    yield Note(
        f"{_labels(unfinished)}: `{first.paging.more}` says that more pages follow. Check that the "
        "source's other files are all the rest."
    )


def _partial(pages: Pages, sign: str) -> InputError:
    return InputError(
        f"{_labels(pages)}: this is a page of {sum(size for _, size in pages):,} rows, and {sign}. "
        "Give the service's URL as `path`, or export the whole table, or list every page. "
        + waiver("pages")
    )


def _labels(pages: Pages) -> str:
    return listing((sheet.label for sheet, _ in pages), 3)
