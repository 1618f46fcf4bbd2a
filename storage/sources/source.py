"""A `[sources.NAME]` block of the study file."""

import codecs
from difflib import get_close_matches
from typing import Annotated, Any, Literal, Self
from zoneinfo import available_timezones

from pydantic import (
    Discriminator,
    Field,
    NonNegativeInt,
    PositiveInt,
    Tag,
    field_validator,
    model_validator,
)

from storage.common.errors import suggest
from storage.common.presentation import Described
from storage.common.settings import OneOrMore, Settings
from storage.fetching.access import TIMEOUT_S
from storage.sources.audited import Audited
from storage.sources.kinds import KINDS, Duplicates, Kind
from storage.sources.shaped import Shaped
from storage.warehouse.guard import Expression, check_query

MISSING = (".", "-", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "\u2013", "\u2014")


class Formula(Settings):
    sql: Expression
    """A SQL expression over the file's columns."""


class Matrix(Settings):
    """A wide table of pairs: ids down the first column and along the header."""

    rows: Literal["origin", "destination"]
    """Whether each row is an origin or a destination."""
    values: str
    """The standard column that the cells hold, such as "minutes"."""


def _form_of(mapping: Any) -> str:
    return "<header>" if isinstance(mapping, str) else "<formula>"


ColumnMapping = Annotated[
    Annotated[str, Tag("<header>")] | Annotated[Formula, Tag("<formula>")], Discriminator(_form_of)
]


class Source(Audited, Described, Shaped):
    path: OneOrMore = ()
    """A file, a pattern such as "permits/*.csv", a URL, or a list of these."""
    query: str | None = None
    """One SQL `SELECT` over other sources, in place of `path`."""
    columns: dict[str, ColumnMapping] = Field(default_factory=dict)
    """Which column of the file holds each standard column that it names differently, as in `{ date
    = "issued" }`."""
    crs: str | None = None
    """The coordinate system of the file. By default it is the one that the file states, or else
    longitude and latitude."""
    where: Expression | None = None
    """A SQL condition for the rows to keep. It can use the standard names and the file's own."""
    parcels: str | None = None
    """The source in which `parcel` ids are looked up, if the study has more than one of that
    kind."""

    # How to read the file, for when it does not show this itself.
    member: str | None = None
    """Which file to read inside a zip file."""
    layer: str | None = None
    """Which layer to read in a GIS file that has several."""
    sheet: str | int | None = None
    """Which sheet of a workbook to read, by its name or number."""
    encoding: str | None = None
    """The text encoding, such as "cp1252", if Lotline guesses it wrongly."""
    delimiter: str | None = Field(None, min_length=1, max_length=1)
    """The character that separates the fields, if Lotline guesses it wrongly."""
    widths: tuple[PositiveInt, ...] = ()
    """The width of each field in characters, for a file of fixed-width text."""
    header_row: NonNegativeInt | tuple[PositiveInt, PositiveInt] | None = None
    """The row that holds the headers, counted from 1. Give 0 if there is none, or the first and
    last row of a header that spans several."""
    last_row: PositiveInt | None = None
    """The last row to read, which keeps out any footnotes below a table."""
    match_columns: Literal["name", "position"] = "name"
    """Whether the columns of several files are matched by name or by position."""
    matrix: Matrix | None = None
    """How to read a table that has a row and a column for each place."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, for a file in which a number such as 1,000 could be read in two ways."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year, for dates such as 01/02/2024 that fit more than one."""
    timezone: str | None = None
    """The local time zone, such as "America/Chicago", in which times given in UTC are dated."""
    fiscal_year_start: int | None = Field(None, ge=1, le=12)
    """The month, from 1 to 12, in which a year written as 2009-10 begins."""
    text: OneOrMore = ()
    """Columns of your own to store as text whatever they hold. As controls they are categories."""
    missing: OneOrMore = MISSING
    """The marks that stand for no value in every column. Your list replaces the default one."""
    id_width: int | None = Field(None, ge=1, le=64)
    """The number of digits in an id, so that leading zeros which were lost can be put back."""

    # What to tolerate.
    duplicates: Duplicates | None = None
    """What to do when an id repeats. By default, parcels and areas are merged, a repeat in
    locations, regions or a crosswalk is an error, and other rows are kept."""
    max_rejected: float | None = Field(None, ge=0, le=1)
    """The share of rows that may be rejected before the source fails. The default is 0.05, or 0 for
    markets and locations."""
    max_distance_km: float = Field(100, gt=0)
    """How far beyond the study's areas a row may lie before it is rejected."""
    timeout_s: float = Field(TIMEOUT_S, gt=0)
    """How many seconds a server may be silent before a download fails."""
    token_env: str | None = Field(None, pattern=r"^[A-Za-z_]\w*$")
    """The environment variable that holds the token for a data portal."""

    @property
    def standard(self) -> Kind:
        return KINDS[self.kind]

    @property
    def header_rows(self) -> range | None:
        """The indices of the rows that `header_row` names, if it names any."""
        if not self.header_row:
            return None
        ends = (self.header_row,) if isinstance(self.header_row, int) else self.header_row
        return range(min(ends) - 1, max(ends))

    @property
    def reads(self) -> frozenset[str]:
        """The sources that its query or its other keys name, in lower case."""
        queried = check_query(self.query).tables if self.query else frozenset()
        return queried | {name.lower() for name in self.rests_on}

    @field_validator("kind")
    @classmethod
    def _known_kind(cls, kind: str) -> str:
        if kind not in KINDS:
            raise ValueError(
                f"'{kind}' is not a kind of source; set `kind`. {suggest(kind, KINDS)}"
            )
        return kind

    @field_validator("query")
    @classmethod
    def _safe_query(cls, query: str) -> str:
        check_query(query)
        return query

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str) -> str:
        try:
            codecs.decode(b"", encoding)
            "".encode(encoding)
        except (LookupError, TypeError):
            raise ValueError(f"'{encoding}' is unknown. Use a name such as 'cp1250'.") from None
        return encoding

    @field_validator("timezone")
    @classmethod
    def _known_timezone(cls, zone: str) -> str:
        if zone not in (known := available_timezones()):
            nearest = get_close_matches(zone, sorted(known), n=1) or ["America/Chicago"]
            raise ValueError(f"'{zone}' is not a time zone. Use a name such as '{nearest[0]}'.")
        return zone

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if sum(map(bool, (self.path, self.query, self.around))) != 1:
            raise ValueError("give either `path` or `query`, or for areas to be drawn, `from`.")
        if self.wide and self.matrix:
            raise ValueError("give `wide` or `matrix`, but not both.")
        if self.duplicates == "merge" and self.standard.shape != "polygon":
            raise ValueError("only polygons can be merged. Set `duplicates` to 'first' or 'last'.")
        if self.duplicates and self.standard.ids_repeat:
            raise ValueError(f"a {self.kind}'s ids repeat by design. Remove `duplicates`.")
        known, typed = self.standard.mappable, self.standard.by_name
        for name, mapping in self.columns.items():
            if name in known or self.kind == "table":
                continue
            # A formula may add a column of the user's own, unless its name looks like a slip.
            if isinstance(mapping, str) or get_close_matches(name.lower(), typed, cutoff=0.85):
                raise ValueError(
                    f"`columns` maps '{name}', which is not a standard column of {self.kind}. "
                    f"{suggest(name, known)} Other columns keep their own names."
                )
        return self
