"""The type of each column of the user's own. Typing never loses what was written.

Text that its file declares stays text. Other text becomes numbers or dates only if every value
can be read, no two merge, and none could be a code. Before either rule, a column keeps the type
that the published warehouse gives it, if its values allow that.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from storage.common.errors import InputError
from storage.common.notes import Note
from storage.parsing.columns import is_numeric, is_temporal, number_as_text
from storage.parsing.conversions import Conversion, Converter, read_together
from storage.parsing.survey import NUMBER
from storage.parsing.written import Written
from storage.warehouse.engine import quote


@dataclass(frozen=True)
class OwnColumn:
    sql: str
    type: str
    written: Written


@dataclass
class OwnColumns:
    """Types the columns of `relation`, whose text the converter has surveyed."""

    converter: Converter
    relation: str
    """What the columns' SQL selects from. `typed` may widen it."""
    types: Mapping[str, str]
    """The columns, with their types in the file."""
    origins: Mapping[str, str]
    """The `Written.origin` of those that are text."""
    published: Mapping[str, str]
    """Their types in the warehouse, as it was before this load."""
    keeps_text: bool
    """Whether published text stays so. It need not once the user changes how the file is read."""
    notes: list[Note]

    def typed(self, used_as_values: Collection[str]) -> dict[str, OwnColumn]:
        """Columns that are `used_as_values` while loading are converted even if declared text."""
        conventions, doubts = self._conventions()
        wanted = {
            name
            for name, origin in self.origins.items()
            if origin != "listed"
            and (name in used_as_values or self.published.get(name, "VARCHAR") != "VARCHAR")
        }
        tried = {
            name: convention
            for name, convention in conventions.items()
            if name in wanted or self.origins[name] == "untyped"
        }
        self.relation, conversions = read_together(self.relation, self.converter.conversions(tried))
        columns = {}
        for name, kind in self.types.items():
            column = OwnColumn(quote(name), kind, self._written(name, conventions.get(name)))
            obstacle = doubts.get(name)
            if conversion := conversions.get(name):
                obstacle = self._obstacle(name, conversion, name in wanted)
                stays = self.keeps_text and self.published.get(name) == "VARCHAR"
                if not obstacle and (name in wanted or not stays):
                    written = replace(column.written, is_verbatim=conversion.is_verbatim)
                    column = OwnColumn(conversion.of(column.sql), conversion.type, written)
            if self.published.get(name, column.type) != column.type:
                column = self._as_published(name, column, obstacle)
            elif obstacle and self.origins[name] == "untyped":
                self.notes.append(obstacle)
            columns[name] = column
        return columns

    def _conventions(self) -> tuple[dict[str, str], dict[str, Note]]:
        """How each column that looks like numbers or dates is written, or why that is in doubt."""
        conventions, doubts = {}, {}
        for name in self.origins:
            try:
                if name in self.converter.surveys:
                    conventions[name] = self.converter.convention(name, name)
            except InputError as error:
                is_code = self.converter.may_be_code(name)
                doubt = f"{error} Until then the column is text."
                doubts[name] = Note(doubt, "info" if is_code else "warning")
        return conventions, doubts

    def _written(self, name: str, convention: str | None) -> Written:
        if name not in self.origins:
            return Written()
        conventions = self.converter.conventions
        seen = self.converter.surveys.get(name)
        if seen and convention and "either" in seen.counts:
            is_number = seen.notation is NUMBER
            conventions = (
                replace(conventions, decimal=convention)
                if is_number
                else replace(conventions, date_order=convention)
            )
        return Written(self.origins[name], conventions=conventions)

    def _obstacle(self, name: str, conversion: Conversion, is_wanted: bool) -> Note | None:
        """Why a column has to stay text, if it does."""
        seen = self.converter.surveys[name]
        kind = seen.notation.name
        kept = f"Column '{name}' is kept as text"
        if seen.code and seen.notation is NUMBER:
            return Note(f"{kept}, because as a number '{seen.code}' would lose digits.", "info")
        if conversion.unread:
            return Note(
                f"Column '{name}' is mostly {kind}s, but is kept as text because of values such "
                f"as '{conversion.unread}'. If they mean that the value is missing, list them in "
                "`missing`.",
                "info",
            )
        if conversion.merged:
            first, second = conversion.merged
            return Note(
                f"{kept}, because as {kind}s '{first}' and '{second}' would become one value. "
                f"The study can still use it as a {kind}. List it in `text` to confirm."
            )
        if self.converter.may_be_code(name):
            example = seen.code or seen.examples["second"]
            if is_wanted:
                doubt = f"Column '{name}' is stored as {kind}s, though '{example}' could be a code."
                self.notes.append(Note(f"{doubt} If it is one, list the column in `text`."))
                return None
            return Note(
                f"{kept}, because values such as '{example}' could be codes. The study can still "
                f"use it as a {kind}.",
                "info",
            )
        return None

    def _as_published(self, name: str, column: OwnColumn, obstacle: Note | None) -> OwnColumn:
        """The column in the type that analysts' queries expect, or as it is, with a warning."""
        old = self.published[name]
        if self.origins.get(name) == "listed":
            cause = "It is listed in `text`."
        elif old == "VARCHAR" and name in self.origins:
            cause = (
                "The source's keys now let it be read so. To keep it as text, list it in `text`."
            )
        elif old == "VARCHAR" and is_numeric(column.type):
            return replace(column, sql=number_as_text(column.sql), type=old)
        elif self._fits(column, old):
            return replace(column, sql=f"CAST({column.sql} AS {old})", type=old)
        else:
            cause = f"Some of its values do not fit in {old}."
        self.notes.append(
            Note(
                f"Column '{name}' was {old} in the warehouse and is now {column.type}, so queries "
                f"that use it may need to change. {obstacle.message if obstacle else cause}"
            )
        )
        return column

    def _fits(self, column: OwnColumn, other: str) -> bool:
        """Whether every value would come back unchanged from another type."""
        is_alike = any(test(column.type) and test(other) for test in (is_numeric, is_temporal))
        changed = "v IS NOT NULL"  # an empty column fits any type
        if is_alike or (other == "VARCHAR" and not column.type.startswith(("BLOB", "GEOMETRY"))):
            changed = f"TRY_CAST(TRY_CAST(v AS {other}) AS {column.type}) IS DISTINCT FROM v"
        elif column.type != "VARCHAR":
            return False
        values = f"(SELECT {column.sql} AS v FROM {self.relation})"
        return not self.converter.db.rows(f"SELECT 1 FROM {values} WHERE {changed} LIMIT 1")
