"""The keys of a source that settle what its audit finds."""

import datetime
from typing import Annotated, Literal

from pydantic import Field

from storage.common.settings import MAY_BE_SINGLE, OneOrMore, Settings

Check = Literal[
    "copies",
    "totals",
    "points",
    "placeholders",
    "strays",
    "revisions",
    "blanks",
    "overlaps",
    "headers",
    "future",
    "breaks",
    "pages",
    "errors",
]
Placeholder = float | datetime.date


class Audited(Settings):
    accept: Annotated[tuple[Check, ...], MAY_BE_SINGLE] = ()
    """The audit's checks whose findings you have looked into, so that they no longer warn. With
    "pages" or "errors", a reply loads although it seems to be a first page or to have failed."""
    copies: Literal["drop"] | None = None
    """With "drop", only the first of several identical rows is kept."""
    copies_ignore: OneOrMore = ()
    """Columns that may differ between rows that are still copies of one another, such as `id`."""
    totals: Literal["first", "divide", "drop"] | None = None
    """What to do where a building's dwellings or a deed's price stand on each of its rows: keep
    the first row, divide the total among the rows, or drop them all."""
    totals_by: OneOrMore = ()
    """The columns that identify a building or a deed for `totals`, in place of the audit's rule."""
    max_per_point: int | None = Field(None, ge=1)
    """Every row is left out that lies on a point with more rows than this."""
    placeholders: dict[str, Annotated[tuple[Placeholder, ...], MAY_BE_SINGLE]] = Field(
        default_factory=dict
    )
    """For each column, the numbers or dates that stand for an unknown value, such as 9999."""
    revisions: Literal["drop"] | None = None
    """With "drop", an id is left out altogether if `where` drops its latest row."""
