"""The pieces of Markdown that the generated pages share."""

import re
from collections.abc import Iterable, Iterator, Sequence


def table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> Iterator[str]:
    """Its lines, after a blank one. A table with no rows has none."""
    if body := list(rows):
        yield ""
        for row in (headers, ["---"] * len(headers), *body):
            yield "| " + " | ".join(_cell(cell) for cell in row) + " |"


def _cell(text: str) -> str:
    return re.sub(r"\s*\n\s*", " ", text).replace("|", "\\|")
