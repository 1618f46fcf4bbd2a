"""Splitting delimited text into rows, so that a stray quotation mark costs one row at most."""

import csv
import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from storage.common.notes import Note
from storage.common.prose import counted
from storage.readers.header import Row

LEAST_WIDTH = 4
"""In a narrower table, the lines of one true cell can too easily look like rows."""


class Malformed(list[str]):
    """The cells of a line whose quotation marks leave it unclear where they part."""


@dataclass
class Splitter:
    delimiter: str
    strays: list[int] = field(default_factory=list)
    """The lines on which a mark was stray."""

    @property
    def notes(self) -> tuple[Note, ...]:
        if not self.strays:
            return ()
        message = (
            f"{counted(len(self.strays), 'row has', 'rows have')} a stray or unclosed quotation "
            f"mark, the first on line {self.strays[0]:,}. Each was taken to end with its line, and "
            'is rejected unless it then has a cell for every column. Write the mark twice ("") '
            "inside a quotation."
        )
        return (Note(message),)

    def rows(self, text: Iterator[str]) -> Iterator[Row]:
        lines = self._unpadded(text)
        again: deque[str] = deque()
        taken: list[str] = []

        def feed() -> Iterator[str]:
            while (line := again.popleft() if again else next(lines, None)) is not None:
                taken.append(line)
                yield line

        number, width, is_broken = 1, 0, False
        while True:
            reader = csv.reader(
                feed(), delimiter=self.delimiter, skipinitialspace=True, strict=True
            )
            try:
                for row in reader:
                    if len(taken) > 1 and self._are_rows(taken, width):
                        break
                    # The short lines that follow a broken one are the rest of its cell.
                    is_broken = is_broken and len(row) < width
                    width = len(row) if len(row) > 1 and not is_broken else width
                    number += len(taken)
                    taken.clear()
                    yield Malformed(row) if is_broken else row
                else:
                    return
            except csv.Error:
                pass
            line = taken[0]
            again.extendleft(reversed(taken[1:]))
            taken.clear()
            self.strays.append(number)
            number += 1
            cells = self._split(line.rstrip("\n"))
            is_cut = not line.endswith("\n") and line.count('"') % 2 and cells[-1].startswith('"')
            is_broken = bool(is_cut) or len(cells) < width
            yield Malformed(cells) if is_broken else cells

    def _are_rows(self, lines: list[str], width: int) -> bool:
        """Whether two stray marks have made one cell of whole rows between them."""
        return width >= LEAST_WIDTH and all(len(self._split(line)) == width for line in lines)

    def _split(self, line: str) -> list[str]:
        """Cells that are quoted from end to end lose their marks, and any other keeps them."""
        mark = re.escape(self.delimiter)
        cell = rf'{mark}(?: *"((?:""|\\"|[^"]|"(?!{mark}|$))*)"(?={mark}|$)|([^{mark}]*))'
        return [
            re.sub(r'["\\]"', '"', quoted) or bare
            for quoted, bare in re.findall(cell, self.delimiter + line)
        ]

    def _unpadded(self, lines: Iterator[str]) -> Iterator[str]:
        """Drop spaces after a closing quotation mark, and the end-of-file mark of old programs."""
        padded = re.compile(rf'(?<!")" +(?={re.escape(self.delimiter)}|$)')
        for line in lines:
            yield (padded.sub('"', line) if '" ' in line else line).rstrip("\x1a")
