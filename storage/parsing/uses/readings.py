"""What to read each operand as, where SQL sets text beside a number or a date."""

import re
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from typing import Literal

from storage.common.errors import InputError
from storage.common.notes import Note
from storage.parsing.columns import number_as_text
from storage.parsing.conversions import TEXT, Conversion
from storage.parsing.survey import DATE, NOTATIONS, NUMBER
from storage.parsing.uses.functions import Kind, Signature, kind_of
from storage.parsing.uses.stored import StoredColumn
from storage.parsing.uses.tree import Node, expression_sql, wrap
from storage.warehouse import Warehouse
from storage.warehouse.engine import literal, quote

Meeting = Literal["equal", "from", "order", "mix"]
"""How operands meet: in `=` or `IN`, in `>=` or `<`, in another order, or as one CASE's results."""

_DAY = re.compile(r"\d{4}[-/]\d\d?[-/]\d\d?([T ].*)?")
_CALENDAR_DAY = re.compile(r"(1[5-9]|2[01])\d\d-(0[1-9]|1[0-2])-[0-3]\d([T ].*)?")
_PERIOD = re.compile(r"\d{4}(-\d\d)?")
_WRITTEN_DAY = re.compile(r"\d\d?([-/.])\d\d?\1\d+")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)")
_WORD = re.compile(r"(?s).*[^\W\d_].*|\W*")
_ISO_DAYS = r"\d{4}[-/]\d\d[-/]\d\d([T ].*)?|\D*"
_ISO_PERIODS = r"\d{4}([-/]\d\d|\W?Q\d)?|" + _ISO_DAYS
"""Dates that sort rightly as text, with any words among them."""
_CAST_READS: dict[str, str] = {"number": r"[^\d]*|[-+]?[\d.]+", "date": _ISO_DAYS}


@dataclass(frozen=True)
class Value:
    """What is known of an expression's values."""

    kind: Kind = "any"
    column: StoredColumn | None = None
    """The column that they come from, if they come unchanged."""
    quoted: str | None = None
    """The text of a literal, which DuckDB reads as whichever type is needed."""

    @classmethod
    def of(cls, column: StoredColumn) -> "Value":
        return cls(kind_of(column.type), column)

    def suits(self, kind: Kind) -> bool:
        if self.quoted is not None and kind in ("number", "date"):
            return bool((_NUMBER if kind == "number" else _DAY).fullmatch(self.quoted))
        return "any" in (self.kind, kind) or self.kind == kind


@dataclass
class Operand:
    node: Node
    value: Value


@dataclass
class Readings:
    """Wraps operands in the SQL that reads them as another type, and counts those that it wraps."""

    db: Warehouse
    what: str
    notes: list[Note]
    count: int = 0
    risks: int = 0
    """How many of the readings so far could fail on some value."""

    # One operand

    def read(self, operand: Operand, kind: str, is_equality: bool = False) -> None:
        """Text as a number or a date. A value that is none fails, or in an equality is unequal."""
        notation, column = NOTATIONS[kind], operand.value.column
        if column is None:
            template = f"CAST({TEXT} AS {'DOUBLE' if notation is NUMBER else 'TIMESTAMP'})"
            self.risks += 1
        else:
            conversion = self._conversion(column, kind)
            template, otherwise = conversion.template, self._failure(column, kind)
            if is_equality:
                otherwise = "'NaN'::DOUBLE" if notation is NUMBER else "'-infinity'::DATE"
            if conversion.unread:
                template = f"if({TEXT} IS NULL, NULL, coalesce({template}, {otherwise}))"
                self.risks += not is_equality
        self._wrap(operand, template.replace(TEXT, f"({TEXT}::VARCHAR)"))
        operand.value = Value("number" if notation is NUMBER else "date")

    def as_text(self, operand: Operand, is_exact: bool = True) -> None:
        """A number or a date as text. If that `is_exact`, it must be the text that was written."""
        column = operand.value.column
        if column and is_exact and not column.written.is_verbatim:
            raise InputError(
                f"{self.what} uses '{column.name}' as text, but it is stored as {column.type}, "
                f'which does not keep its spelling. Set text = ["{column.name}"] in its source.'
            )
        is_number = operand.value.kind == "number"
        self._wrap(operand, number_as_text(TEXT) if is_number else f"{TEXT}::VARCHAR")
        operand.value = replace(operand.value, kind="text")

    def in_order(self, operand: Operand) -> None:
        """Text that is plainly numbers or dates is sorted as them, and not letter by letter."""
        column = operand.value.column
        if operand.value.kind == "text" and column and self._sorts_by_value(column):
            self.read(operand, column.looks_like.name if column.looks_like else "number")

    def cast(self, operand: Operand, kind: Kind) -> None:
        """Let a cast read 1,200 or 1/15/2019. What it makes of other values is left to it."""
        if (column := operand.value.column) is None:
            return
        if operand.value.kind != "text":
            if kind == "text" and column.is_meant_as_text:
                self.as_text(operand)
        elif kind in NOTATIONS and column.looks_like in (None, NOTATIONS[kind]):
            if column.written.conventions.decimal != "," and column.all_match(_CAST_READS[kind]):
                return
            # Among words, a few values that could be read in two ways are no reason to refuse.
            with nullcontext() if column.looks_like else suppress(InputError):
                template = self._conversion(column, kind).template
                self._wrap(operand, f"coalesce(({template})::VARCHAR, {TEXT})")

    # Several operands

    def shield(self, risky: Sequence[Node], others: Sequence[Node], is_and: bool) -> None:
        """Spare the `risky` parts of an AND or an OR the rows that its other parts settle.

        DuckDB would try `h > 10` even on a row that `h <> 'varies'` has ruled out.
        """
        word, outcome = (" AND ", "false") if is_and else (" OR ", "true")
        rest = word.join(f"({expression_sql(self.db, node)})" for node in others)
        for node in risky:
            self._wrap(
                Operand(node, Value()),
                f"CASE WHEN ({rest}) IS {outcome} THEN {outcome} ELSE {TEXT} END",
            )

    def call(self, forms: Sequence[Signature], arguments: Sequence[Operand]) -> Value:
        """Fit a function's arguments to the form of it that needs the fewest changes."""
        options = [
            (cost, kinds, form.result)
            for form in forms
            if (kinds := form.takes(len(arguments))) is not None
            and (cost := _changes(arguments, kinds)) is not None
        ]
        if not options:
            return Value()
        least = min(cost for cost, *_ in options)
        best = [(kinds, result) for cost, kinds, result in options if cost == least]
        if least:
            best = [max(best, key=lambda option: _likeness(arguments, option[0]))]
        for argument, kind in zip(arguments, best[0][0], strict=True):
            if not argument.value.suits(kind):
                self.as_text(argument) if kind == "text" else self.read(argument, kind)
        results = {result for _, result in best}
        return Value(results.pop() if len(results) == 1 else "any")

    def meet(self, operands: Sequence[Operand], how: Meeting) -> Value:
        """Give operands one type, and return what they then have in common."""
        quoted = [operand for operand in operands if operand.value.quoted is not None]
        for operand in operands if quoted else ():
            if operand.value.kind == "text":
                self._text_beside(operand, quoted, how)
            elif operand.value.kind in ("number", "date") and operand.value.column:
                self._value_beside(operand, quoted, how)
        texts = [operand for operand in operands if operand.value.kind == "text"]
        kinds = {operand.value.kind for operand in operands} & {"number", "date"}
        if len(kinds) == 1:
            for operand in texts:
                if operand.value.column or how != "equal":
                    self.read(operand, min(kinds), is_equality=how == "equal")
            return Value(kinds.pop())
        columns = [operand.value.column for operand in texts if operand.value.column]
        is_order = how in ("from", "order") and len(columns) == len(operands)
        if is_order and all(map(self._sorts_by_value, columns)):
            for operand in texts:
                self.in_order(operand)
            return Value(texts[0].value.kind)
        if len(texts) == 1 and how == "mix":
            return texts[0].value
        return Value("text" if texts else "any")

    def _text_beside(self, operand: Operand, quoted: Sequence[Operand], how: Meeting) -> None:
        """Beside quoted values text is text, unless they are dates and it is dates too."""
        column, texts = operand.value.column, [str(other.value.quoted) for other in quoted]
        if column is None or how == "mix":
            return
        is_order = how != "equal"
        if all(map(_DAY.fullmatch, texts)) and column.looks_like is DATE:
            if column.natural or (is_order and not column.all_match(_ISO_DAYS)):
                self.read(operand, "date")
        elif is_order and all(map(_CALENDAR_DAY.fullmatch, texts)):
            # Such dates as 20190115, or 1/15/2019 among many words, sort wrongly beside these.
            if column.written.origin != "listed" and not column.all_match(_ISO_DAYS):
                self.read(operand, "date")
        elif is_order and all(_PERIOD.fullmatch(t) or _WRITTEN_DAY.fullmatch(t) for t in texts):
            self._text_beside_periods(operand, quoted, how)
        if is_order and operand.value.kind == "text" and all(map(_NUMBER.fullmatch, texts)):
            self._text_beside_numbers(operand, quoted)

    def _text_beside_periods(
        self, operand: Operand, quoted: Sequence[Operand], how: Meeting
    ) -> None:
        column, first = operand.value.column, str(quoted[0].value.quoted)
        if column is None or column.looks_like is not DATE:
            return
        is_period = _PERIOD.fullmatch(first)
        if is_period and column.all_match(_ISO_PERIODS):
            return
        if not (is_period and how == "from"):
            raise InputError(
                f"{self.what} compares the dates in '{column.name}' with '{first}', which would "
                "go letter by letter. Write a whole day with its year first, as in '2019-01-15'."
            )
        self._as_first_day(quoted[0])
        self.read(operand, "date")

    def _text_beside_numbers(self, operand: Operand, quoted: Sequence[Operand]) -> None:
        column = operand.value.column
        if column is None or column.looks_like is DATE:
            return
        natural = column.natural
        if natural and column.written.origin == "untyped":
            self.read(operand, "number")
            for other in quoted:
                self._wrap(other, f"{TEXT}::DOUBLE")
            return
        values = f"(SELECT {quote(column.name)}::VARCHAR AS t FROM {column.relation})"
        number = natural.conversion.of("t") if natural else "TRY_CAST(t AS DOUBLE)"
        for bound in (literal(other.value.quoted) for other in quoted):
            if example := self.db.value(
                f"SELECT min(t) FROM {values} WHERE (t < {bound}) <> ({number} < {bound}::DOUBLE)"
            ):
                self.notes.append(
                    Note(
                        f"{self.what} compares the text of '{column.name}' with {bound} letter by "
                        f"letter, which puts '{example}' on the other side from its number. To "
                        "compare numbers, remove the quotes."
                    )
                )

    def _value_beside(self, operand: Operand, quoted: Sequence[Operand], how: Meeting) -> None:
        """A column of numbers or dates is read as text beside words, or if it was meant as text."""
        column, texts = operand.value.column, [str(other.value.quoted) for other in quoted]
        is_date = operand.value.kind == "date"
        if column is None or (is_date and all(map(_DAY.fullmatch, texts))):
            return
        if is_date and how == "from" and _PERIOD.fullmatch(texts[0]):
            self._as_first_day(quoted[0])
        elif column.is_meant_as_text and column.written.is_verbatim:
            self.as_text(operand)
            self._text_beside(operand, quoted, how)
        elif how in ("equal", "mix") and any(_is_word(text, is_date) for text in texts):
            self.as_text(operand, is_exact=bool(re.search(r"\d", "".join(texts))))
        elif not is_date and "INT" in column.type:
            for other in quoted:
                if "." in str(other.value.quoted):  # DuckDB would round '12.10' to 12
                    self._wrap(other, f"{TEXT}::DOUBLE")

    # Helpers

    def _wrap(self, operand: Operand, template: str) -> None:
        wrap(operand.node, template)
        self.count += 1

    def _as_first_day(self, period: Operand) -> None:
        self._wrap(period, f"left({TEXT} || '-01-01', 10)::DATE")
        period.value = Value("date")

    def _conversion(self, column: StoredColumn, kind: str) -> Conversion:
        try:
            return column.read_as(NOTATIONS[kind]).conversion
        except InputError as error:
            raise InputError(f"{self.what} uses '{column.name}' as a {kind}. {error}") from None

    def _failure(self, column: StoredColumn, kind: str) -> str:
        start = f"it uses '{column.name}' as a {kind}, but that column holds '"
        end = (
            "'. If that stands for no value, list it in the source's `missing`. To pass over "
            f"all such values, write try_cast({column.name} AS {kind.replace('number', 'double')})."
        )
        return f"error({literal(start)} || {TEXT} || {literal(end)})"

    def _sorts_by_value(self, column: StoredColumn) -> bool:
        return column.written.origin in ("untyped", "declared") and column.natural is not None


def _is_word(text: str, among_dates: bool) -> bool:
    return not re.search(r"\d", text) if among_dates else bool(_WORD.fullmatch(text))


def _changes(arguments: Sequence[Operand], kinds: Sequence[Kind]) -> int | None:
    """How many arguments would have to be read as another kind, or None if one cannot be."""
    pairs = [
        {argument.value.kind, kind}
        for argument, kind in zip(arguments, kinds, strict=True)
        if not argument.value.suits(kind)
    ]
    can_be_read = all(pair in ({"text", "number"}, {"text", "date"}) for pair in pairs)
    return len(pairs) if can_be_read else None


def _likeness(arguments: Sequence[Operand], kinds: Sequence[Kind]) -> int:
    """How many text arguments look like what they would be read as. Numbers are the default."""
    return sum(
        kind == ("date" if value.column and value.column.looks_like is DATE else "number")
        for value, kind in zip((argument.value for argument in arguments), kinds, strict=True)
        if value.kind == "text"
    )
