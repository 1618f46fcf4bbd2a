"""Reading surveyed text as numbers or dates, and finding out what that would lose."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from storage.parsing.dates import DateColumn
from storage.parsing.shortcuts import date_format
from storage.parsing.survey import DATE, MANY_ROWS, NUMBER, Notation, Survey, survey
from storage.parsing.written import Conventions
from storage.warehouse import Warehouse
from storage.warehouse.engine import literal, quote

TEXT = "\0"
"""Stands for the text that is read, in SQL that can be applied to any column."""
_MANY_COLUMNS = 50


@dataclass(frozen=True)
class Conversion:
    """What becomes of a column's text if it is read as numbers, or as dates."""

    type: str
    template: str
    unread: str | None = None
    """A value that it cannot read."""
    merged: list[str] | None = None
    """Two different values that it would make equal."""
    is_verbatim: bool = False
    """Whether the result, turned back into text, reads as the column does."""

    def of(self, text: str) -> str:
        """SQL that is NULL for a value that does not fit."""
        return self.template.replace(TEXT, text)


def read_together(
    relation: str, conversions: Mapping[str, Conversion]
) -> tuple[str, dict[str, Conversion]]:
    """A wider relation, and conversions that pick from it where many columns are read alike.

    DuckDB plans a macro anew at each use, which for a thousand columns takes many seconds.
    """
    alike, picked, lists = defaultdict(list), dict(conversions), ""
    for name, conversion in conversions.items():
        alike[conversion.template].append(name)
    for key, (template, names) in enumerate(alike.items()):
        if len(names) > _MANY_COLUMNS and not template.startswith("TRY_CAST"):
            texts, each = ", ".join(map(quote, names)), template.replace(TEXT, "_text")
            lists += f", list_transform([{texts}], lambda _text: {each}) AS _alike{key}"
            for at, name in enumerate(names, 1):
                picked[name] = replace(picked[name], template=f"_alike{key}[{at}]")
    return f"(SELECT * {lists} FROM {relation})" if lists else relation, picked


@dataclass
class Converter:
    """Reads the text columns of one table.

    Every column is surveyed before any is read, so that one with only ambiguous values can follow
    the rest of its file.
    """

    db: Warehouse
    conventions: Conventions
    rows: int
    delimiter: str | None = None
    surveys: dict[str, Survey] = field(default_factory=dict)
    _shown: dict[Notation, set[str]] = field(default_factory=lambda: defaultdict(set))

    def examine(self, relation: str, wanted: Mapping[str, Notation | None]) -> None:
        found = survey(self.db, relation, self.rows, wanted)
        self.surveys |= found
        for name, seen in found.items():
            if wanted[name] or not self.may_be_code(name):
                self._shown[seen.notation] |= seen.evidence

    def may_be_code(self, column: str) -> bool:
        """Whether a column's values could be labels that only happen to be readable."""
        seen = self.surveys[column]
        has_decimal_commas = self.delimiter == ";" or self.conventions.decimal == ","
        is_list = seen.may_be_lists and "," in seen.evidence and not has_decimal_commas
        is_fiscal = seen.notation is DATE and self._fiscal(column, column, must=False)
        return bool(seen.code or is_list) and not is_fiscal

    def convention(self, column: str, label: str, is_degrees: bool = False) -> str:
        """A column's decimal mark or order of day and month. If it is in doubt, this raises."""
        seen = self.surveys[column]
        context, either = set(self._shown[seen.notation]), seen.examples.get("either", "")
        if seen.notation is NUMBER and "." in either:
            if self.delimiter == ";":
                context -= {"."}  # "450.000" is found beside coordinates that have a point
            elif self.delimiter == "," and not context:
                context = {"."}
        if is_degrees and either:
            context = {".", ","} & set(either)  # degrees have no thousands
        return seen.convention(label, getattr(self.conventions, seen.notation.setting), context)

    def template(self, column: str, convention: str) -> str:
        """SQL that reads `TEXT` as a double or a day."""
        seen = self.surveys[column]
        if seen.is_plain and convention != ",":
            return f"TRY_CAST({TEXT} AS {'DATE' if seen.notation is DATE else 'DOUBLE'})"
        macro = seen.notation.readings[convention]
        is_slow = seen.notation is DATE and self.rows > MANY_ROWS
        if is_slow and (form := date_format(self.db, seen.values, macro)):
            return f"try_strptime({TEXT}, {literal(form)})::DATE"
        return f"{macro}({TEXT})"

    def conversions(self, conventions: Mapping[str, str]) -> dict[str, Conversion]:
        """Try columns out, each in its convention. Those that are read alike share a query."""
        alike: dict[tuple[Notation, str, str], list[str]] = defaultdict(list)
        for column, convention in conventions.items():
            seen = self.surveys[column]
            fiscal = seen.notation is DATE and self._fiscal(column, column, must=False)
            alike[seen.notation, seen.table, fiscal or self.template(column, convention)] += [
                column
            ]
        found: dict[str, Conversion] = {}
        for (notation, table, template), columns in alike.items():
            names = {self.surveys[column].key: column for column in columns}
            values = f"(FROM {table} WHERE list_contains({list(names)}, k))"
            trial = self._numbers if notation is NUMBER else self._dates
            tried = trial(values, template)
            empty = Conversion("DOUBLE" if notation is NUMBER else "DATE", template)
            found |= {column: tried.get(key, empty) for key, column in names.items()}
        return found

    def conversion(self, column: str, label: str) -> Conversion:
        """A column that the study uses as numbers or dates. If it is in doubt, this raises."""
        if self.surveys[column].notation is DATE:
            self._fiscal(column, label, must=True)
        return self.conversions({column: self.convention(column, label)})[column]

    def _numbers(self, values: str, number: str) -> dict[int, Conversion]:
        facts = "bool_or(v % 1 <> 0 OR abs(v) >= 1e15), bool_and(v::VARCHAR IN (a, a || '.0'))"
        return {
            key: Conversion("DOUBLE", number, unread, merged, is_verbatim)
            if has_fractions
            else Conversion("BIGINT", f"{number}::BIGINT", unread, merged, is_verbatim)
            for key, unread, merged, has_fractions, is_verbatim in self._try(values, number, facts)
        }

    def _dates(self, values: str, day: str) -> dict[int, Conversion]:
        has_clock = f"strlen({TEXT}) > 10"
        time = f"({day} + if({has_clock}, _time_of({TEXT}), TIME '00:00'))"
        if not self.db.rows(f"SELECT 1 FROM {values} WHERE strlen(t) > 10 LIMIT 1"):
            time = f"{day}::TIMESTAMP"
        is_zoned = "false"
        if zone := self.conventions.timezone:
            local = f"timezone({literal(zone)}, timezone('UTC', _instant({TEXT})))"
            time, is_zoned = f"coalesce({local}, {time})", "_instant(a) IS NOT NULL"
        facts = f"bool_or(v::TIME <> TIME '00:00' OR {is_zoned}), bool_and(a = v::DATE::VARCHAR)"
        return {
            key: Conversion("TIMESTAMP", time, unread, merged)
            if has_times
            else Conversion("DATE", day, unread, merged, are_iso_days)
            for key, unread, merged, has_times, are_iso_days in self._try(values, time, facts)
        }

    def _try(self, values: str, template: str, facts: str) -> list[tuple[Any, ...]]:
        """By column: a text that is unread, two that merge, and facts of each value `v` of `a`."""
        return self.db.rows(
            f"""
            SELECT k, min(a) FILTER (v IS NULL), min([a, b]) FILTER (a <> b AND v NOT NULL), {facts}
            FROM (
                SELECT k, {template.replace(TEXT, "t")} AS v, min(t) AS a, max(t) AS b
                FROM {values} GROUP BY ALL
            )
            GROUP BY k
            """
        )

    def _fiscal(self, column: str, label: str, must: bool) -> str | None:
        """SQL for the first days of fiscal years. Without their key, they raise if they `must`."""
        seen = self.surveys[column]
        if seen.is_plain or not (must or self.conventions.fiscal_year_start):
            return None
        values = f'(SELECT t AS "fiscal year" FROM {seen.values})'
        sql = DateColumn(self.db, self.conventions, '"fiscal year"', values, label, []).fiscal()
        return sql and sql.replace('"fiscal year"', TEXT)
