"""The SQL that gives each standard column the type that its kind of source asks for."""

import re
from dataclasses import dataclass

from storage.common.errors import InputError
from storage.common.notes import Note
from storage.parsing import forms
from storage.parsing.conversions import TEXT, Converter
from storage.parsing.dates import DateColumn
from storage.sources.kinds import Field
from storage.sources.source import Source
from storage.warehouse.engine import quote

_NUMERIC = re.compile(r"U?(TINY|SMALL|BIG|HUGE)?INT(EGER)?|FLOAT|DOUBLE|DECIMAL\(.*\)")
_FLOAT_ID, _ID_WITH_PART = r"\d+\.0+", r"\d+\.\d*[1-9]\d*"
_EXACT_BELOW = {"FLOAT": 2**24, "DOUBLE": 2**53}
"""Past this, a floating-point id has lost its last digits."""


def is_numeric(duckdb_type: str) -> bool:
    return bool(_NUMERIC.fullmatch(duckdb_type))


def is_temporal(duckdb_type: str) -> bool:
    return duckdb_type.startswith(("DATE", "TIMESTAMP"))


def number_as_text(column: str) -> str:
    """SQL for a number as a person writes it: 5, and not 5.0."""
    whole = f"TRY_CAST({column} AS HUGEINT)"
    return f"if({column} = {whole}, {whole}::VARCHAR, {column}::VARCHAR)"


@dataclass(frozen=True)
class StandardColumns:
    """Types the columns of `relation`, whose text the converter has surveyed."""

    source: Source
    converter: Converter
    relation: str
    notes: list[Note]

    def is_plain(self, name: str) -> bool:
        return name in self.converter.surveys and self.converter.surveys[name].is_plain

    def typed(self, name: str, label: str, duckdb_type: str, standard: Field) -> str:
        """SQL that gives NULL for a value that does not fit. Messages call the column `label`."""
        column, is_text, is_number = quote(name), duckdb_type == "VARCHAR", is_numeric(duckdb_type)
        dates = DateColumn(self.converter.db, self.source, column, self.relation, label, self.notes)
        match standard.type:
            case "date" if is_text:
                if not self.is_plain(name) and (fiscal := dates.fiscal()):
                    return fiscal
                day = self._read(name, self.converter.convention(name, label))
                day = day if self.is_plain(name) else dates.in_digits(day)
                return f"coalesce({local}::DATE, {day})" if (local := dates.zoned()) else day
            case "number" if is_text:
                return self._read(name, self._decimal(name, label, standard))
            case "number" if is_number or duckdb_type == "BOOLEAN":
                return f"CASE WHEN isfinite({column}::DOUBLE) THEN {column}::DOUBLE END"
            case "date" if is_number:
                return dates.in_digits(f"_number_as_date({column}::DOUBLE)")
            case "date" if is_temporal(duckdb_type):
                return f"{column}::DATE"
            case "id" if duckdb_type in _EXACT_BELOW:
                is_exact = f"abs({column}) < {_EXACT_BELOW[duckdb_type]}"
                return f"if({is_exact}, {number_as_text(column)}, NULL)"
            case "id" | "text" if is_number:
                return number_as_text(column)
            case "id":
                return self._id(f"{column}::VARCHAR", label)
            case "text":
                return f"{column}::VARCHAR"
            case "geometry" if duckdb_type.startswith("GEOMETRY"):
                return f"ST_AsWKB({column})::BLOB"
            case "geometry" if is_text or duckdb_type == "BLOB":
                return column
        raise InputError(
            f"Column '{label}' has type {duckdb_type}, which cannot serve as `{standard.name}`. "
            "Map another column in `columns`."
        )

    def _read(self, name: str, convention: str) -> str:
        return self.converter.template(name, convention).replace(TEXT, quote(name))

    def _decimal(self, name: str, label: str, standard: Field) -> str:
        is_coordinate = standard.name in ("x", "y")
        if is_coordinate and len(shown := self.converter.surveys[name].evidence) == 1:
            return shown.pop()  # a geocoder adds its own columns, whatever the rest of a file uses
        return self.converter.convention(name, label, is_coordinate and not self.source.crs)

    def _id(self, text: str, label: str) -> str:
        """Ids that passed through a floating-point column end in .0 or .00000000, which goes.

        Beside tract 101.01, though, 101.00 is written so on purpose.
        """
        db, value = self.converter.db, f"_id({text})"
        ids = f"(SELECT _file, {value} AS t FROM {self.relation})"
        dotted = f"(FROM {ids} WHERE contains(t, '.'))"
        if not db.rows(f"FROM {dotted} WHERE {forms.matches('t', _FLOAT_ID)} LIMIT 1"):
            return value
        has_parts = db.rows(f"FROM {dotted} WHERE {forms.matches('t', _ID_WITH_PART)} LIMIT 1")
        ending = r"^(\d+)\.0$" if has_parts else r"^(\d+)\.0+$"
        whole = f"regexp_replace({TEXT}, '{ending}', '\\1')"
        merged = db.rows(
            f"SELECT min(t) AS a, max(t) AS b FROM {ids} "
            f"GROUP BY _file, {whole.replace(TEXT, 't')} HAVING a <> b ORDER BY a LIMIT 1"
        )
        for first, second in merged:
            self.notes.append(
                Note(
                    f"Column '{label}' has both '{first}' and '{second}', which are kept as two "
                    "ids. If they are one, map it with a formula such as "
                    f"sql = \"split_part({label}, '.', 1)\"."
                )
            )
        return value if merged else whole.replace(TEXT, value)
