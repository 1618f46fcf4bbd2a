"""Text whose columns are lined up with spaces."""

import re
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from pathlib import Path

from storage.common.errors import InputError
from storage.readers.header import Row

_RULE = re.compile(r"[-=_+ ]{3,}")


def looks_aligned(lines: Sequence[str]) -> bool:
    """Whether most lines have a run of spaces between two values, and one of them is a header."""
    filled = [line.strip() for line in lines if line.strip()]
    spaced = [line for line in filled if "  " in line]
    # One column of names can have such runs too, but not in its header, and no figures after them.
    has_columns = spaced[:1] == filled[:1] or any(re.search(r"  [-$]?\d", line) for line in spaced)
    return len(spaced) > max(len(filled) / 2, 1) and has_columns


def aligned_rows(path: Path, widths: Sequence[int], header_row: int | None) -> Iterator[Row]:
    """Cut lines to `widths`, or else where every line from the header down has a space."""
    starts = [0, *accumulate(widths)] if widths else _starts(path, header_row)
    for line in _lines(path):
        cells = [line[start:end].strip() for start, end in pairwise([*starts, None])]
        yield cells[:-1] if widths and not cells[-1] else cells


def _lines(path: Path) -> Iterator[str]:
    with path.open(encoding="utf-8") as text:
        for line in text:
            yield "" if _RULE.fullmatch(line := line.rstrip("\n\x1a")) else line


def _starts(path: Path, header_row: int | None) -> list[int]:
    header, ink, letters = "", 0, 0
    for number, line in enumerate(_lines(path), 1):
        if header:
            ink, letters = ink | _places(r"\S", line), letters | _places(r"[^\W\d]", line)
        elif number == header_row or (header_row is None and "  " in line.strip()):
            header = line
    starts = list(_column_starts(_places(r"\S", header), ink, letters))
    labels = [header[start:end].strip() for start, end in pairwise([*starts, None])]
    if len(labels) < 2 or any(not label or "  " in label for label in labels):
        raise InputError(
            "it looks like fixed-width text, but its spaces do not show where every column "
            "begins. Set `widths`, such as widths = [6, 12, 5], or else `delimiter`."
        )
    return starts


def _column_starts(labelled: int, ink: int, letters: int) -> Iterator[int]:
    """The start of each run of places in use, unless it holds the next word of the one before."""
    end, were_figures = -2, False
    for run in re.finditer("1+", f"{ink | labelled:b}"[::-1]):
        within = (1 << run.end()) - (1 << run.start())
        are_figures = bool(ink & within) and not letters & within
        has_both = labelled & within and ink & within
        is_apart = are_figures or were_figures or not labelled >> max(end - 1, 0) & 1
        if end != run.start() - 1 or (has_both and is_apart):
            yield run.start()
        end, were_figures = run.end(), are_figures


def _places(pattern: str, line: str) -> int:
    """A bit for each place in a line whose character matches."""
    return sum((1 << run.end()) - (1 << run.start()) for run in re.finditer(f"{pattern}+", line))
