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


class Matrix(Settings):
    """A wide table of pairs: ids down the first column and along the header."""

    rows: Literal["origin", "destination"]
    values: str


def _form_of(mapping: Any) -> str:
    return "<header>" if isinstance(mapping, str) else "<formula>"


ColumnMapping = Annotated[
    Annotated[str, Tag("<header>")] | Annotated[Formula, Tag("<formula>")], Discriminator(_form_of)
]


class Source(Audited, Described, Shaped):
    path: OneOrMore = ()
    query: str | None = None
    columns: dict[str, ColumnMapping] = Field(default_factory=dict)
    crs: str | None = None
    where: Expression | None = None
    parcels: str | None = None

    # How to read the file, for when it does not show this itself.
    member: str | None = None
    layer: str | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    delimiter: str | None = Field(None, min_length=1, max_length=1)
    widths: tuple[PositiveInt, ...] = ()
    header_row: NonNegativeInt | tuple[PositiveInt, PositiveInt] | None = None
    last_row: PositiveInt | None = None
    match_columns: Literal["name", "position"] = "name"
    matrix: Matrix | None = None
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
    max_rejected: float | None = Field(None, ge=0, le=1)
    max_distance_km: float = Field(100, gt=0)
    timeout_s: float = Field(TIMEOUT_S, gt=0)
    token_env: str | None = Field(None, pattern=r"^[A-Za-z_]\w*$")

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
