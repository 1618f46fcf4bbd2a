"""Finding a table's header among its first rows, and the names that it gives."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from statistics import median_low

from storage.common.errors import InputError
from storage.common.notes import Note
from storage.common.prose import counted
from storage.readers.sheet import name_key, tidy_name
from storage.sources.source import Source

Row = Sequence[str]

HEAD_ROWS = 100

_YEAR = re.compile(r"(FY ?)?(19|20)\d\d([-/]\d\d(\d\d)?)?\D{0,3}")
"""A year or a span of two, perhaps with a flag as in 2020-21R. These often head columns."""


@dataclass(frozen=True)
class Block:
    """Cells that a workbook shows as one."""

    rows: range
    columns: range


@dataclass(frozen=True)
class Header:
    labels: Row
    end: int
    """The index of the first row below it."""
    notes: tuple[Note, ...] = ()


def span(row: Row) -> int:
    """How far a row's filled cells reach."""
    return next((end for end in range(len(row), 0, -1) if row[end - 1].strip()), 0)


def head_size(source: Source) -> int:
    """How many rows `find_header` needs."""
    return HEAD_ROWS + (source.header_rows.stop if source.header_rows else 0)


def find_header(head: Sequence[Row], source: Source, merged: Sequence[Block] = ()) -> Header:
    if not any(map(span, head)):
        raise InputError("it has no rows. Export or download it again.")
    if source.header_row == 0:
        return Header([f"column{n}" for n in range(1, max(map(len, head)) + 1)], end=0)
    if (rows := source.header_rows) is None:
        start = _by_names(head, source)
        start = _by_layout(head, merged) if start is None else start
        ends = [block.rows.stop for block in merged if start in block.rows]
        rows = range(start, min(max([start + 1, *ends]), len(head)))
    if rows.stop > len(head):
        raise InputError(f"`header_row` is {rows.stop}, but the file ends before it.")
    labels = head[rows.start]
    if sum(1 for row in rows if span(head[row])) > 1:
        labels = _joined(head, rows, merged)
    return Header(labels, rows.stop, tuple(_notes(head, rows, source)))


def _by_names(head: Sequence[Row], source: Source) -> int | None:
    """The first row to name the most columns that the study expects, if it names two.

    Data can hold such names too, as a status of Completed and flags of X and Y do. So a row is
    passed over if it has more figures than an earlier row that is about as full.
    """
    expected = {name_key(header) for header in source.columns.values() if isinstance(header, str)}
    expected |= set(source.standard.by_name)
    named = [len(expected & {name_key(cell) for cell in row}) for row in head]
    if max(named) < 2:
        return None
    sizes = [_count_filled(row) for row in head]
    figures = [_count_figures([c for c in row if name_key(c) not in expected]) for row in head]
    for at in range(len(head)):
        if any(sizes[up] >= sizes[at] - 1 and figures[up] < figures[at] for up in range(at)):
            named[at] = 0
    return named.index(max(named)) if max(named) >= 2 else None


def _by_layout(head: Sequence[Row], merged: Sequence[Block]) -> int:
    """The first row that reaches as far as the data do, and is no mere caption.

    If that row is data itself, the header is the row of words above, which lacks its last labels.
    """
    reach, size = _usual(list(map(span, head))), _usual(list(map(_count_filled, head)))

    def is_caption(at: int) -> bool:
        """A cell or two over a wide table, such as its unit at the far right."""
        is_tier = any(block.rows.start == at and len(block.rows) > 1 for block in merged)
        return _count_filled(head[at]) < min(3, size / 2) and not is_tier

    reaching = [at for at, row in enumerate(head) if span(row) >= reach]
    start = next((at for at in reaching if not is_caption(at)), reaching[0])
    above = next((at for at in reversed(range(start)) if span(head[at])), None)
    if above is None or not _looks_like_data(head, start):
        return start
    is_header = span(head[above]) > max(1, reach / 2) and not _count_figures(head[above])
    return above if is_header else start


def _usual(sizes: Sequence[int]) -> int:
    """The size of a typical row of data, which titles and sparse rows do not drag down."""
    filled = sorted(filter(None, sizes))
    return median_low(filled[len(filled) // 2 :])


def _count_filled(row: Row) -> int:
    return sum(1 for cell in row if cell.strip())


def _count_figures(row: Row) -> int:
    return sum(1 for cell in row if _form(cell) in ("number", "date"))


def _form(cell: str) -> str | None:
    """What a cell looks like: a word, a year, a date or a number. None if it is blank."""
    if not (cell := cell.strip()):
        return None
    if sum(map(str.isdigit, cell)) <= sum(map(str.isalpha, cell)):
        return "word"
    if _YEAR.fullmatch(cell):
        return "year"
    return "date" if re.search(r"\w[-/:]\d|\d[QM]\d", cell) else "number"


def _looks_like_data(head: Sequence[Row], at: int) -> bool:
    """Whether a row has figures, and each cell has the form of some cell further down."""
    below = [row for row in head[at + 1 :] if span(row)][:10]
    if not (below and _count_figures(head[at])):
        return False
    for column, cell in enumerate(head[at]):
        forms = {_form(row[column]) for row in below if column < len(row)} - {None}
        if forms and _form(cell) not in {*forms, None}:
            return False
    return True


def _notes(head: Sequence[Row], rows: range, source: Source) -> Iterator[Note]:
    """What was skipped above the header, as a warning if a guess may have cost rows of data."""
    is_guess = source.header_rows is None
    if titles := [row for row in head[: rows.start] if span(row)]:
        width = span(head[rows.start])
        wide = [row for row in titles if is_guess and _count_filled(row) > max(1, width / 2)]
        shown = " ".join((wide or titles)[0]).strip()[:60]
        if wide:
            yield Note(
                f"Row {rows.start + 1} was taken for the header, and what is above it for a title, "
                f"but '{shown}' could be the header or data. Set `header_row` to the right row."
            )
        else:
            yield Note(
                f"Skipped {counted(len(titles), 'title row')}, from '{shown}'; see `header_row`.",
                "info",
            )
    if is_guess and not source.matrix and _looks_like_data(head, rows.start):
        yield Note(
            f"Row {rows.start + 1} was taken for the header, but it looks like the data below it. "
            "Set `header_row` to the right row, or to 0 if the file has no header."
        )


def _joined(head: Sequence[Row], rows: range, merged: Sequence[Block]) -> list[str]:
    """Each column's labels from the top down, with those that it shares with its neighbours."""
    blocks = [block for block in merged if block.rows.start in rows]
    width = max(span(row) for row in head[rows.start :])
    tiers = [[*map(tidy_name, head[row]), *[""] * width][:width] for row in rows]
    for block in blocks:
        tier = tiers[block.rows.start - rows.start]
        for column in range(block.columns.start, min(block.columns.stop, width)):
            tier[column] = tier[block.columns.start]
    labels: list[tuple[str, ...]] = [()] * width
    for tier in reversed(tiers):
        shared = tier if blocks else _spread(tier, labels)
        labels = [
            below if not label or below[:1] == (label,) else (label, *below)
            for label, below in zip(shared, labels, strict=True)
        ]
    return [" ".join(parts) for parts in labels]


def _spread(tier: list[str], below: Sequence[tuple[str, ...]]) -> list[str]:
    """Give each label of a row to the columns that it stands over, where no merging says which.

    Where the labels below come round again, a lone label covers its round wherever in it it
    stands. Any other covers the blanks to its right.
    """
    spread = list(tier)
    for columns in _rounds(below):
        if len(labels := {tier[column] for column in columns} - {""}) == 1:
            spread[columns[0] : columns[-1] + 1] = [labels.pop()] * len(columns)
    for column in range(1, len(spread)):
        if not spread[column] and below[column] and below[column - 1]:
            spread[column] = spread[column - 1]
    return spread


def _rounds(labels: Sequence[tuple[str, ...]]) -> Iterator[list[int]]:
    """Runs of columns such as (Units, Value) in: Name, Units, Value, Units, Value."""
    counts = Counter(filter(None, labels))
    for recurs, columns in groupby(range(len(labels)), key=lambda at: counts[labels[at]] > 1):
        run: list[int] = []
        for column in columns if recurs else ():
            if run and labels[column] == labels[run[0]]:
                yield run
                run = []
            run.append(column)
        if run:
            yield run
