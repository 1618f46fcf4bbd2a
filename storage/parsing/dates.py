"""Dates that only their whole column can explain: runs of digits, instants and fiscal years."""

from dataclasses import dataclass

from storage.common.errors import InputError
from storage.common.notes import Note
from storage.parsing.forms import MOSTLY
from storage.parsing.written import Conventions
from storage.sources.source import Source
from storage.warehouse import Warehouse
from storage.warehouse.engine import literal

_SAMPLE = 1_000
_ORDERS = {"dmy": "%d%m{year}", "mdy": "%m%d{year}", "ymd": "{year}%m%d"}
_STAMPS = {10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_TICKS_PER_SECOND = {1e17: 1e9, 1e14: 1e6, 5e9: 1e3, 1e8: 1.0}
"""The unit of a count since 1970, by the least size that a usual value has in it."""
_FISCAL = literal(r"^(?i:FY ?)?(\d{4}) ?[-/\x{2013}] ?(\d\d|\d{4})$")


@dataclass(frozen=True)
class DateColumn:
    db: Warehouse
    source: Source | Conventions
    column: str
    relation: str
    name: str
    notes: list[Note]

    def in_digits(self, otherwise: str) -> str:
        """SQL for a column of numbers such as 042319 or 1555977600000; else `otherwise`."""
        number = self._number
        ((share, usual),) = self.db.rows(
            f"SELECT count({number}) / count(*), quantile_disc(abs({number}), 0.5) "
            f"FILTER (NOT regexp_full_match({number}::VARCHAR, '-?(0|9+)')) FROM {self._sample}"
        )
        if not usual or share < MOSTLY or usual < 1e4:
            return otherwise
        width = len(str(usual))
        if width <= 8:
            reading = self._unseparated(6 if width <= 6 else 8)
        else:
            reading = self._stamped(width) or self._since_1970(usual)
        return otherwise if reading is None else f"CASE {reading} ELSE {otherwise} END"

    def _unseparated(self, width: int) -> str | None:
        """Day, month and year run together, if more values fit that than a serial day or YYYYMM."""
        orders = [self.source.date_order] if self.source.date_order else list(_ORDERS)
        forms = [_ORDERS[order].format(year="%y" if width == 6 else "%Y") for order in orders]
        digits = f"lpad({self._number}::VARCHAR, {width}, '0')"
        readings = [f"try_strptime({digits}, '{form}')::DATE" for form in forms]
        fits = f"strlen({self._number}::VARCHAR) BETWEEN {width - 1} AND {width}"
        plain = f"if(prefix({self.column}::VARCHAR, '0'), NULL, _number_as_date({self._number}))"
        counts = ", ".join(
            f"count(*) FILTER ({fits} AND year({day}) BETWEEN 1900 AND 2068)"
            for day in (plain, *readings)
        )
        ((example, total, as_plain, *scores),) = self.db.rows(
            f"SELECT min({self.column})::VARCHAR, count(*) FILTER ({fits}), {counts} "
            f"FROM (SELECT DISTINCT {self.column} FROM {self.relation})"
        )
        best = [at for at, score in enumerate(scores) if score == max(scores)]
        is_asked = self.source.date_order is not None and max(scores) == as_plain > 0
        if is_asked and width == 6 and self.source.date_order != "ymd":
            self.notes.append(
                Note(
                    f"In column '{self.name}', values such as '{example}' were read as serial days "
                    "or YYYYMM, though they fit `date_order` too. If that is what they follow, "
                    f"use sql = \"strptime(lpad(COLUMN::VARCHAR, 6, '0'), '{forms[0]}')\"."
                )
            )
        is_year_first = is_asked and self.source.date_order == "ymd"
        if (max(scores) <= as_plain and not is_year_first) or max(scores) < total / 2:
            return None
        if len(best) > 1:
            choices = " or ".join(f'date_order = "{orders[at]}"' for at in best)
            raise InputError(
                f"In column '{self.name}', '{example}' can be read in several ways, and nothing "
                f"in the file says which. Set {choices} for this source."
            )
        return f"WHEN {fits} THEN {readings[best[0]]}"

    def _stamped(self, width: int) -> str | None:
        """YYYYMMDD with a time run on to it."""
        if width not in _STAMPS:
            return None
        day = f"try_strptime({self._number}::VARCHAR, '{_STAMPS[width]}')::DATE"
        fits = f"coalesce(year({day}) BETWEEN 1900 AND 2068, false)"
        if self.db.value(f"SELECT avg({fits}::INTEGER) FROM {self._sample}") < MOSTLY:
            return None
        return f"WHEN strlen({self._number}::VARCHAR) = {width} THEN {day}"

    def _since_1970(self, usual: int) -> str:
        ticks = next(ticks for least, ticks in _TICKS_PER_SECOND.items() if usual >= least)
        seconds = f"({self._number} / {ticks})"
        # A value within weeks of 1970 is a zero, or in another unit, unless others are as early.
        is_early = f"{seconds} < -1e5 OR {seconds} BETWEEN 5e6 AND 1e8"
        has_early = self.db.rows(f"SELECT 1 FROM {self.relation} WHERE {is_early} LIMIT 1")
        fits = f"{seconds} BETWEEN {-1.5e10 if has_early else 5e6} AND 3e11"
        fits += f" AND NOT regexp_full_match({self._number}::VARCHAR, '-1|-?9+')"
        instant = f"CASE WHEN {fits} THEN epoch_ms(floor({seconds} * 1000)::BIGINT) END"
        self._check_zone(instant)
        return f"WHEN {fits} THEN {self._local(instant)}::DATE"

    def zoned(self) -> str | None:
        """SQL for the local time of each value that ends in Z or an offset, given a `timezone`."""
        if self.source.timezone:
            self._check_zone(f"_instant({self.column})")
            return self._local(f"_instant({self.column})")
        in_utc = f"suffix({self.column}, 'Z') OR suffix({self.column}, '+00') OR "
        self._check_zone(
            f"if({in_utc} suffix({self.column}, '+00:00'), _instant({self.column}), NULL)"
        )
        return None

    def _local(self, instant: str) -> str:
        if not (zone := self.source.timezone):
            return instant
        return f"timezone({literal(zone)}, timezone('UTC', {instant}))"

    def _check_zone(self, instant: str) -> None:
        """Warn of times in UTC whose day may not be the one meant."""
        ((latest, example, moved),) = self.db.rows(
            f"SELECT max(t::TIME)::VARCHAR, arg_max(t, t::TIME)::VARCHAR, "
            f"bool_or({self._local('t')}::DATE <> t::DATE) FILTER (t::TIME = TIME '00:00') "
            f"FROM (SELECT {instant} AS t FROM {self._sample})"
        )
        if self.source.timezone and moved and latest == "00:00:00":
            message = "is at midnight UTC, as bare dates are stored, so `timezone` moves it a day "
            self.notes.append(Note(f"Column '{self.name}' {message}back. Remove it if they are."))
        # Midnight anywhere from Greenwich west to Hawaii falls on the same day in UTC.
        elif not self.source.timezone and latest and latest > "10:00:00":
            self.notes.append(
                Note(
                    f"Column '{self.name}' has times in UTC, such as {example}, whose local day "
                    'may differ. Set `timezone`, such as "Pacific/Auckland", or "UTC" to confirm.'
                )
            )

    def fiscal(self) -> str | None:
        """SQL for the first day of years written as 2009-10, if that is what the column holds."""
        first, second = (f"regexp_extract({self.column}, {_FISCAL}, {part})" for part in (1, 2))
        year = f"TRY_CAST({first} AS INTEGER)"
        follows = f"TRY_CAST({second} AS INTEGER) IN ({year} + 1, ({year} + 1) % 100)"
        if not self.db.rows(f"SELECT 1 FROM {self._sample} WHERE {follows} LIMIT 1"):
            return None
        ((years, months, example),) = self.db.rows(
            f"SELECT count(*) FILTER ({follows}), count(*) FILTER (NOT {follows}), "
            f"max({self.column}) FILTER ({follows}) "
            f"FROM (SELECT DISTINCT {self.column} FROM {self.relation})"
        )
        if months >= years:
            return None
        if month := self.source.fiscal_year_start:
            return f"CASE WHEN {follows} THEN make_date({year}, {month}, 1) END"
        remedy = "set `fiscal_year_start` to the month in which they begin, such as 7."
        if years == 1 and self.db.value("SELECT _day_first(?) IS NOT NULL", example):
            message = f"'{example}' was read as a month. If these are fiscal years, {remedy}"
            self.notes.append(Note(f"In column '{self.name}', {message}"))
            return None
        raise InputError(
            f"Column '{self.name}' holds fiscal years, such as '{example}'. To date them, {remedy}"
        )

    @property
    def _number(self) -> str:
        return f"TRY_CAST(floor(TRY_CAST({self.column} AS DOUBLE)) AS BIGINT)"

    @property
    def _sample(self) -> str:
        present = f"{self.column} IS NOT NULL"
        return f"(SELECT {self.column} FROM {self.relation} WHERE {present} LIMIT {_SAMPLE})"
