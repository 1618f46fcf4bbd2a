"""One pass over all of a table's text, to see how the numbers and dates in it are written."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib.resources import files
from typing import NamedTuple

from storage.common.errors import InputError
from storage.parsing import forms
from storage.parsing.shortcuts import telling_values
from storage.warehouse import Warehouse, temporary_name
from storage.warehouse.engine import quote

MANY_ROWS = 20_000
"""Past this, it pays to look at each column's first values before listing them all."""


@dataclass(frozen=True, eq=False)
class Notation:
    """A kind of value with two rival conventions."""

    name: str
    verdict: str
    """The macro that says which readings a value fits."""
    setting: str
    readings: Mapping[str, str]
    """The macro for each value of the setting, the two rivals first."""
    remedy: str


NUMBER = Notation(
    "number",
    "_number_verdict",
    "decimal",
    {".": "_with_point", ",": "_with_comma"},
    'Set decimal = "." or decimal = "," for this source.',
)
DATE = Notation(
    "date",
    "_date_verdict",
    "date_order",
    {"dmy": "_day_first", "mdy": "_month_first", "ymd": "_year_first"},
    'Set date_order = "dmy" or date_order = "mdy" for this source.',
)
NOTATIONS = {notation.name: notation for notation in (NUMBER, DATE)}


@dataclass(frozen=True)
class Survey:
    """What one column's values show."""

    notation: Notation
    table: str
    """Has each distinct value `t` of each surveyed column `k`, and its count `n`."""
    key: int
    is_plain: bool
    """Whether a cast reads every value. If so, `counts` may cover only enough to decide by."""
    code: str | None
    """A value that suggests a label, such as 007, or 12-3-45 among dates."""
    may_be_lists: bool
    """Whether every value could be whole numbers with commas between them."""
    counts: Mapping[str, int] = field(default_factory=dict)
    """How many values fit the `first` reading, the `second`, `either`, `neither` or the `same`."""
    examples: Mapping[str, str] = field(default_factory=dict)

    @property
    def values(self) -> str:
        return f"(SELECT t, n FROM {self.table} WHERE k = {self.key})"

    @property
    def is_mostly_readable(self) -> bool:
        count = self.counts.get
        unreadable = count("neither", 0) + min(count("first", 0), count("second", 0))
        return unreadable <= (1 - forms.MOSTLY) * sum(self.counts.values())

    @property
    def evidence(self) -> set[str]:
        """The conventions that some value can only be read by."""
        sides = zip(("first", "second"), self.notation.readings, strict=False)
        return {convention for side, convention in sides if side in self.counts}

    def convention(self, column: str, setting: str | None, context: Iterable[str]) -> str:
        """The setting, else what the column shows, else what the rest of the file shows."""
        first, second, *_ = self.notation.readings
        if setting:
            return setting
        if "either" not in self.counts:
            return second if self.counts.get("second", 0) > self.counts.get("first", 0) else first
        if len(shown := self.evidence or set(context)) == 1:
            return shown.pop()
        cause = "nothing in the file says which"
        if self.evidence:
            cause = f"it has both '{self.examples['first']}' and '{self.examples['second']}'"
        raise InputError(
            f"In column '{column}', '{self.examples['either']}' can be read in two ways, and "
            f"{cause}. {self.notation.remedy}"
        )


def install_macros(db: Warehouse) -> None:
    db.con.execute(files("storage.parsing").joinpath("macros.sql").read_text(encoding="utf-8"))


def cells(relation: str, names: Sequence[str]) -> str:
    """A relation with each value `t` of some text columns, beside its column's position `k`."""
    columns = ", ".join(map(quote, names))
    return f"(SELECT unnest(range({len(names)})) AS k, unnest([{columns}]) AS t FROM {relation})"


def survey(
    db: Warehouse, relation: str, rows: int, wanted: Mapping[str, Notation | None]
) -> dict[str, Survey]:
    """Survey text columns, each in a given notation or in whichever it looks like.

    A column that has no given notation and looks like neither is left out of the result.
    """
    if not wanted:
        return {}
    table, names = _distinct_values(db, relation, rows, wanted), list(wanted)
    looks, surveys = _looks(db, table), {}
    for key, name in enumerate(names):
        if notation := wanted[name] or looks.get(key, _EMPTY).notation:
            surveys[name] = looks.get(key, _EMPTY).survey(notation, table, key)
    for notation in NOTATIONS.values():
        if keys := [s.key for s in surveys.values() if s.notation is notation and not s.counts]:
            for key, counts, examples in _verdicts(db, table, notation, keys):
                surveys[names[key]] = replace(surveys[names[key]], counts=counts, examples=examples)
    return {name: seen for name, seen in surveys.items() if wanted[name] or seen.is_mostly_readable}


def _distinct_values(
    db: Warehouse, relation: str, rows: int, wanted: Mapping[str, Notation | None]
) -> str:
    table = temporary_name("values")
    if rows <= MANY_ROWS:
        parts = [f"k, t, count(*) FROM {cells(relation, list(wanted))} WHERE t IS NOT NULL"]
    else:
        parts = []
        for key, (name, notation) in enumerate(wanted.items()):
            values = telling_values(db, quote(name), relation, notation.name if notation else None)
            parts.append(f"{key}, t, count(*) FROM {values}")
    db.con.execute(
        f"CREATE TEMP TABLE {table} (k INTEGER, t VARCHAR, n BIGINT);"
        + ";".join(f"INSERT INTO {table} SELECT {part} GROUP BY ALL" for part in parts)
    )
    return table


class _Looks(NamedTuple):
    """What can be told of a column without parsing it."""

    date_share: float
    number_share: float
    are_plain_numbers: bool
    are_iso_dates: bool
    shows_point: bool
    has_point: bool
    code: str | None
    numbering: str | None
    may_be_lists: bool

    @property
    def notation(self) -> Notation | None:
        if self.number_share >= forms.MOSTLY:
            return NUMBER
        return DATE if self.date_share + self.number_share >= forms.MOSTLY else None

    def survey(self, notation: Notation, table: str, key: int) -> Survey:
        """It has no `counts` yet if only the parsers can give them."""
        if notation is DATE:
            counts = {"same": 1} if self.are_iso_dates else {}
            return Survey(DATE, table, key, self.are_iso_dates, self.numbering, False, counts)
        is_settled = self.are_plain_numbers and (self.shows_point or not self.has_point)
        counts = {"first" if self.has_point else "same": 1} if is_settled else {}
        return Survey(
            NUMBER, table, key, self.are_plain_numbers, self.code, self.may_be_lists, counts
        )


_EMPTY = _Looks(0, 0, True, True, False, False, None, None, False)


def _looks(db: Warehouse, table: str) -> dict[int, _Looks]:
    rows = db.rows(
        f"""
        SELECT k, sum(n * is_date::INTEGER) / sum(n), sum(n * is_number::INTEGER) / sum(n),
            bool_and(is_plain), bool_and(if(is_date, {forms.is_iso_date("t")}, false)),
            bool_or({forms.shows_decimal_point("t")}), bool_or(contains(t, '.')),
            min(if(is_number, if(_is_code(t), t, NULL), NULL)),
            min(if(is_date, if({forms.like_numbering("t")}, t, NULL), NULL)),
            bool_and({forms.like_list("t")})
        FROM (
            SELECT *, if(is_plain OR is_date, is_plain, {forms.like_number("t")}) AS is_number
            FROM (
                SELECT *, if(is_plain, false, {forms.like_date("t")}) AS is_date
                FROM (SELECT *, {forms.is_plain_number("t")} AS is_plain FROM {table})
            )
        )
        GROUP BY k
        """
    )
    return {key: _Looks(*looks) for key, *looks in rows}


def _verdicts(
    db: Warehouse, table: str, notation: Notation, keys: list[int]
) -> list[tuple[int, dict[str, int], dict[str, str]]]:
    return db.rows(
        f"""
        SELECT k, map(list(verdict), list(n)), map(list(verdict), list(t)) FROM (
            SELECT k, {notation.verdict}(t) AS verdict, sum(n) AS n, min(t) AS t
            FROM {table} WHERE list_contains({keys}, k) GROUP BY ALL
        ) GROUP BY k
        """
    )
