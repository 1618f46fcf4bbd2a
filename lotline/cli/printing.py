"""Rows and sentences on standard output."""

import csv
import json
import math
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from decimal import Decimal
from enum import StrEnum
from itertools import zip_longest
from typing import Any

from storage.common.spreadsheets import inert

_GAP = "  "
_NARROWEST_TEXT = 24
_WIDEST_PROSE = 100


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def print_rows(names: Sequence[str], rows: Iterable[Sequence[Any]], form: Format) -> None:
    {Format.TABLE: _table, Format.CSV: _csv, Format.JSON: _json}[form](names, rows)


def wrapped(text: str, hanging: str = "") -> str:
    """Each line folded to fit the window. Text that goes to a file or a pipe is left as it is."""
    if (width := _window()) is None:
        return text
    lines = (
        textwrap.fill(
            line,
            min(width, _WIDEST_PROSE),
            subsequent_indent=line[: len(line) - len(line.lstrip())] or hanging,
            break_long_words=False,
            break_on_hyphens=False,
        )
        for line in text.split("\n")
    )
    return "\n".join(lines)


def _window() -> int | None:
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else None


def _table(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Aligned and never cut short, as a dropped digit or column would mislead.

    In a window that is too narrow, long text is folded, or else each row is printed as a list.
    """
    rows = list(rows)
    is_number = [any(_is_number(row[at]) for row in rows) for at in range(len(names))]
    cells = [[_shown(value) for value in row] for row in (names, *rows)]
    widths = [max(len(row[at]) for row in cells) for at in range(len(names))]
    if (window := _window()) is not None and rows:
        if (fitted := _fitted(widths, is_number, window)) is None:
            _listed(cells[0], cells[1:], window)
            return
        widths = fitted
    cells.insert(1, ["-" * width for width in widths])
    for row in cells:
        for line in zip_longest(*map(_folded, row, widths), fillvalue=""):
            padded = (
                cell.rjust(width) if right else cell.ljust(width)
                for cell, width, right in zip(line, widths, is_number, strict=True)
            )
            print(_GAP.join(padded).rstrip())


def _fitted(widths: list[int], is_number: list[bool], window: int) -> list[int] | None:
    """Widths that fit the window, by narrowing the widest columns of text. None if none do."""
    for most in range(max(window, _NARROWEST_TEXT), _NARROWEST_TEXT - 1, -1):
        fitted = [w if kept else min(w, most) for w, kept in zip(widths, is_number, strict=True)]
        if sum(fitted) + len(_GAP) * (len(fitted) - 1) <= window:
            return fitted
    return None


def _listed(names: Sequence[str], rows: Sequence[Sequence[str]], window: int) -> None:
    margin = max(map(len, names))
    room = max(window - margin - len(_GAP), _NARROWEST_TEXT)
    for number, row in enumerate(rows):
        print("\n" * bool(number), end="")
        for name, cell in zip(names, row, strict=True):
            for label, line in zip_longest([name], _folded(cell, room), fillvalue=""):
                print(f"{label:{margin}}{_GAP}{line}".rstrip())


def _folded(cell: str, width: int) -> list[str]:
    return textwrap.wrap(cell, width, break_on_hyphens=False) if len(cell) > width else [cell]


def _shown(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.3f}" if 1000 <= abs(value) < 1e15 else f"{value:.7g}"
    text = "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
    return "".join(character if character.isprintable() else " " for character in text)


def _is_number(value: object) -> bool:
    return isinstance(value, int | float | Decimal) and not isinstance(value, bool)


def _csv(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(inert, names))
    writer.writerows([inert(v) if isinstance(v, str) else v for v in row] for row in rows)


def _json(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    print("[", end="")
    for number, row in enumerate(rows):
        record = json.dumps(_finite(dict(zip(names, row, strict=True))), default=str)
        print(",\n " * bool(number) + record, end="")
    print("]")


def _finite(value: Any) -> Any:
    """JSON has no NaN, infinity or decimal."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    return value
