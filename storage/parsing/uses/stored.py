"""A stored column, and what its values would be as another type."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

from storage.common.errors import InputError
from storage.parsing import forms
from storage.parsing.conversions import TEXT, Conversion, Converter
from storage.parsing.survey import NUMBER, Notation, Survey, install_macros
from storage.parsing.written import Written, recorded
from storage.warehouse import Warehouse
from storage.warehouse.engine import quote


@dataclass(frozen=True)
class Reading:
    """A text column as numbers, or as dates."""

    survey: Survey
    conversion: Conversion
    may_be_code: bool


@dataclass(frozen=True, eq=False)
class StoredColumn:
    db: Warehouse
    relation: str
    name: str
    type: str
    written: Written = field(default_factory=Written)

    @property
    def is_meant_as_text(self) -> bool:
        """Whether its file or its source says so, whatever type it is stored in."""
        return self.written.origin in ("declared", "listed")

    @cached_property
    def looks_like(self) -> Notation | None:
        seen = self._converter(None).surveys.get(self.name)
        return seen.notation if seen else None

    @cached_property
    def natural(self) -> Reading | None:
        """Its text as the numbers or dates that it plainly and wholly is, if it is."""
        with suppress(InputError):
            found = self.looks_like and self.read_as(self.looks_like)
            if found and not (found.may_be_code or found.conversion.unread):
                return found
        return None

    def read_as(self, notation: Notation) -> Reading:
        """If the decimal mark or the order of day and month is in doubt, this raises."""
        converter = self._converter(None if notation is self.looks_like else notation)
        seen, conversion = converter.surveys[self.name], converter.conversion(self.name, self.name)
        if notation is NUMBER and seen.code and self.all_match(r"\d{1,37}"):
            # A double would round the last digits of a long id.
            conversion = replace(conversion, template=f"TRY_CAST({TEXT} AS HUGEINT)", merged=None)
        return Reading(seen, conversion, converter.may_be_code(self.name))

    def all_match(self, pattern: str) -> bool:
        fits = forms.matches(f"{quote(self.name)}::VARCHAR", pattern)
        return not self.db.rows(f"SELECT 1 FROM {self.relation} WHERE NOT {fits} LIMIT 1")

    def _converter(self, notation: Notation | None) -> Converter:
        if not self._converters:
            install_macros(self.db)
        if notation not in self._converters:
            column = quote(self.name)
            text = f"(SELECT {column}::VARCHAR AS {column} FROM {self.relation})"
            rows = self.db.value(f"SELECT count(*) FROM {self.relation}")
            self._converters[notation] = Converter(self.db, self.written.conventions, rows)
            self._converters[notation].examine(text, {self.name: notation})
        return self._converters[notation]

    @cached_property
    def _converters(self) -> dict[Notation | None, Converter]:
        return {}


def columns_of(
    db: Warehouse, relation: str, written: Mapping[str, Written]
) -> dict[str, StoredColumn]:
    """A relation's columns, by their names in lower case."""
    return {
        name.lower(): StoredColumn(db, relation, name, kind, written.get(name, Written()))
        for name, kind in db.columns(relation).items()
    }


def source_columns(db: Warehouse, source: str) -> dict[str, StoredColumn]:
    return columns_of(db, quote("source", source), recorded(db, source))
