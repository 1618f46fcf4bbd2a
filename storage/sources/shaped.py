"""The keys of a source that reshape its rows, locate them, or draw areas around another's."""

import re
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from storage.common.settings import OneOrMore, Settings

Rule = Literal["sum", "mean", "first", "last", "min", "max"]

PERIOD_MARK = re.compile(r"\{(year|date)\}")
"""Where the period stands in a pattern of `wide`."""
EVERY_ROW = "rows"
"""`sum_over` has this value where each row is one event, such as a permit."""

_CELLS = {"panel": "outcome", "permits": "units", "sales": "price", "table": "value"}
"""The column that a wide table's cells fill, unless `wide` names another."""


class Locate(Settings):
    """Another source in which each row's location is looked up."""

    source: str = Field(alias="in")
    """The source that has the locations, such as tracts or a list of postcodes."""
    by: OneOrMore = Field(min_length=1)
    """The column, or columns, of this source that say where a row is."""
    match: OneOrMore = ()
    """The other source's columns that correspond to `by`. By default they have the same names, or
    else are its `id`."""

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if self.match and len(self.match) != len(self.by):
            raise ValueError("`match` must name one column for each column of `by`.")
        return self


class Shaped(Settings):
    kind: str
    """The kind of source, which sets its standard columns. By default it is the source's name."""

    wide: dict[str, str] | str | None = None
    """The headers of a table that has a column for each period, with `{year}` or `{date}` in place
    of the period, such as `"comp{year}"`. To fill several columns, give each its own pattern."""
    locate: Locate | None = None
    """Looks up each row's location in another source, as in
    `{ in = "postcodes", by = "postcode" }`."""

    around: OneOrMore = Field((), alias="from")
    """In place of `path`, the permits or sales around which areas are drawn. It needs `grid_m` or
    `by`."""
    grid_m: float | None = Field(None, ge=10, le=1e6)
    """Draws the areas as squares with sides of this many metres."""
    by: str | None = None
    """Draws an area for each value of this column, such as `town`."""

    sum_to: Literal["year", "quarter", "month"] | None = None
    """Totals a panel's rows into periods of this length. Years and quarters follow
    `fiscal_year_start`."""
    sum_over: OneOrMore = ()
    """Totals a panel's rows over these columns, which tell apart the rows of one place and date.
    Write `"rows"` if each row is one permit or sale."""
    missing_rows: Literal["unknown", "zero"] | None = None
    """What a missing row means in a total. By default its value is unknown, and the total is left
    out. Write `"zero"` if the publisher omits the rows in which nothing was built."""
    combine: dict[str, Rule] = Field(default_factory=dict)
    """How each of these columns is combined in a total, as in `{ outcome = "mean" }` for prices.
    The rules are `sum`, `mean`, `first`, `last`, `min` and `max`."""

    @property
    def wide_patterns(self) -> dict[str, str]:
        """Each column that `wide` makes, with the pattern of the headers that fill it."""
        return {_CELLS[self.kind]: self.wide} if isinstance(self.wide, str) else self.wide or {}

    @property
    def is_summed(self) -> bool:
        return bool(self.sum_to or self.sum_over)

    @property
    def has_event_rows(self) -> bool:
        return self.sum_over == (EVERY_ROW,)

    @property
    def rests_on(self) -> tuple[str, ...]:
        """The other sources that these keys name."""
        return (*self.around, *([self.locate.source] if self.locate else []))

    @field_validator("wide", mode="before")
    @classmethod
    def _marks_the_period(cls, given: object) -> object:
        patterns = list(given.values()) if isinstance(given, dict) else [given]
        if not patterns or not all(
            isinstance(text, str) and len(PERIOD_MARK.findall(text)) == 1 for text in patterns
        ):
            raise ValueError(
                'write the headers with {year} or {date} in place of the period: "comp{year}" for '
                'comp2010 and comp2011, or "{date}" for 2019-01 and 2019-02.'
            )
        return given

    @field_validator("locate", mode="before")
    @classmethod
    def _is_a_table(cls, given: object) -> object:
        if not isinstance(given, dict | Locate):
            raise ValueError('write it like `locate = { in = "postcodes", by = "postcode" }`.')
        return given

    @model_validator(mode="after")
    def _suit_the_kind(self) -> Self:
        if isinstance(self.wide, str) and self.kind not in _CELLS:
            raise ValueError(f'say which column the cells fill: wide = {{ NAME = "{self.wide}" }}.')
        if self.around or self.grid_m or self.by:
            if self.kind not in ("areas", "zones"):
                raise ValueError(
                    '`from`, `grid_m` and `by` draw areas. Put them in a source of kind "areas".'
                )
            if not self.around or bool(self.grid_m) == bool(self.by):
                raise ValueError(
                    'to draw areas, name the permits or sales, as in from = "sales", and give '
                    'either `grid_m`, such as 1000, or `by`, such as "town".'
                )
            if self.wide or self.locate:
                raise ValueError("areas that are drawn take neither `wide` nor `locate`.")
        if self.is_summed and self.kind != "panel":
            raise ValueError('`sum_to` and `sum_over` total a panel\'s rows. Set kind = "panel".')
        if (self.combine or self.missing_rows) and not self.is_summed:
            raise ValueError("`combine` and `missing_rows` need `sum_to` or `sum_over`. Add one.")
        if self.has_event_rows and not self.sum_to:
            raise ValueError('say which periods the rows are totalled in, as in sum_to = "year".')
        return self
