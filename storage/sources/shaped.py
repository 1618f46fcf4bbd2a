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
    by: OneOrMore = Field(min_length=1)
    match: OneOrMore = ()
    """The other source's columns. By default they have the same names, or else are its `id`."""

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if self.match and len(self.match) != len(self.by):
            raise ValueError("`match` must name one column for each column of `by`.")
        return self


class Shaped(Settings):
    kind: str

    wide: dict[str, str] | str | None = None
    locate: Locate | None = None

    around: OneOrMore = Field((), alias="from")
    grid_m: float | None = Field(None, ge=10, le=1e6)
    by: str | None = None

    sum_to: Literal["year", "quarter", "month"] | None = None
    sum_over: OneOrMore = ()
    missing_rows: Literal["unknown", "zero"] | None = None
    combine: dict[str, Rule] = Field(default_factory=dict)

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
