"""Totalling a panel's rows: months into years, types into one figure, or permits into a count.

A total that lacks some of its parts would read as a fall. So `Sums.drop_incomplete` first rejects
the rows of such totals, and `Sums.fold` then adds up what is left.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from storage.common.errors import InputError, listing
from storage.common.notes import Note
from storage.common.period_labels import FLAGS, UNLOADED_START
from storage.common.prose import counted
from storage.ingest.audit import Subject
from storage.parsing.columns import is_numeric
from storage.sources.shaped import Rule
from storage.warehouse.engine import literal, quote

TOTAL_LABEL = re.compile(r"(grand |sub-?)?total\b.*|all\b(?! other).*|.*\btotal", re.IGNORECASE)

_MONTHS = {"year": 12, "quarter": 3, "month": 1}
_MONTH = "(year(date) * 12 + month(date) - 1)"
_STOCKS = ("population", "weight")
"""These describe a place at a moment, so twelve months of one are never added together."""
_FIXED: dict[str, Rule] = {"outcome": "sum", "treated": "max", "began": "min", "name": "last"}
_RULES: dict[Rule, str] = {
    "sum": "sum({})",
    "mean": "avg({})",
    "min": "min({})",
    "max": "max({})",
    "first": "arg_min({}, (date, row_id))",
    "last": "arg_max({}, (date, row_id))",
}


@dataclass(frozen=True)
class Sums:
    subject: Subject

    def drop_incomplete(self) -> Iterator[Note]:
        """Refuse rows that would count twice, and reject those of totals that lack a part."""
        source = self.subject.source
        if "began" in self.subject.columns:
            self._share_starts()
        if not source.has_event_rows:
            self._require_one_row_each()
            yield from self._totals_among_parts()
        # The whole table may lack some of a period, whatever a missing row means.
        yield from self._drop(self._partly_covered(), "the table covers only part of the period")
        if not self._absent_is_zero:
            why = "some rows are missing or were rejected"
            remedy = ' If a missing row means zero, set missing_rows = "zero".'
            yield from self._drop(self._lacking_parts(), why, remedy)

    def fold(self) -> tuple[int, list[Note]]:
        """Leave one row for each place and period. Returns how many rows joined an earlier one."""
        subject, db = self.subject, self.subject.db
        before = subject.size()
        keys = ("row_id", "id", "date", "source_file")
        kept = {name: kind for name, kind in db.columns(subject.table).items() if name not in keys}
        varying = self._varying([name for name in kept if name not in self._rules], self._period)
        values = [
            f"{self._value(name, name in varying)} AS {quote(name)}"
            for name in (*kept, "source_file")
        ]
        stocks = [name for name in _STOCKS if name in kept]
        totals = subject.keep(
            f"SELECT min(row_id) AS row_id, id, {self._period} AS _period, {', '.join(values)} "
            f"FROM {self._with_stocks(stocks)} GROUP BY id, _period"
        )
        for name, rule in self._rules.items():
            if rule in ("sum", "mean") and kept[name] != "DOUBLE":
                db.con.execute(f"ALTER TABLE {subject.table} ALTER {quote(name)} TYPE DOUBLE")
        db.con.execute(
            f"DELETE FROM {subject.table}; INSERT INTO {subject.table} BY NAME "
            f"SELECT * RENAME (_period AS date) FROM {totals} ORDER BY row_id"
        )
        after = subject.size()
        said = f"Combined {before:,} rows into {after:,}, one for each place and period."
        if emptied := [name for name in varying if name not in (*self._parts, *_STOCKS)]:
            said += (
                f" Left {listing(emptied)} empty where a total's rows differ in it; `combine` can "
                "say how to treat it."
            )
        return before - after, [Note(said, "info"), *self._fill_zeros(list(kept))]

    @cached_property
    def _parts(self) -> list[str]:
        source = self.subject.source
        return [] if source.has_event_rows else self.subject.named("sum_over", source.sum_over)

    @cached_property
    def _rules(self) -> dict[str, Rule]:
        given, columns = self.subject.source.combine, self.subject.columns
        asked = dict(zip(self.subject.named("combine", list(given)), given.values(), strict=True))
        for name, rule in asked.items():
            if name in ("id", "date", "geometry") or (
                rule in ("sum", "mean") and not is_numeric(columns[name])
            ):
                raise InputError(f"`combine` cannot take the {rule} of '{name}'. Remove it.")
        return {name: rule for name, rule in _FIXED.items() if name in columns} | asked

    @property
    def _absent_is_zero(self) -> bool:
        source = self.subject.source
        return source.has_event_rows or source.missing_rows == "zero"

    @cached_property
    def _step(self) -> int:
        """The months between one date of the table and the next."""
        source, table = self.subject.source, self.subject.table
        months = [n for (n,) in self.subject.db.rows(f"SELECT DISTINCT {_MONTH} FROM {table}")]
        step = math.gcd(12, *(month - months[0] for month in months))
        if source.sum_to and _MONTHS[source.sum_to] % step:
            raise InputError(
                f"Its dates are {step} months apart, so they cannot be totalled by "
                f"{source.sum_to}. Change `sum_to`, or remove it."
            )
        return step

    @cached_property
    def _period(self) -> str:
        """SQL for the first day of the period in which a row is totalled."""
        source = self.subject.source
        if not source.sum_to:
            return "date"
        shift = f"INTERVAL {(source.fiscal_year_start or 1) - 1} MONTH"
        return f"(date_trunc('{source.sum_to}', date - {shift}) + {shift})::DATE"

    def _share_starts(self) -> None:
        """Put a place's `began` on all its rows, since the one that has it may be left out."""
        db, table = self.subject.db, self.subject.table
        if torn := db.rows(f"SELECT id FROM {table} GROUP BY id HAVING min(began) < max(began)"):
            places = listing(sorted(place for (place,) in torn))
            raise InputError(f"The rows of {places} disagree on `began`. Give each place one date.")
        db.con.execute(
            f"UPDATE {table} t SET began = place.began FROM (SELECT id, min(began) AS began "
            f"FROM {table} GROUP BY id) place WHERE t.id = place.id"
        )

    def _remember_first_flags(self) -> None:
        """Note when `treated` first was 1, since the rows that say so may be left out."""
        table, start = self.subject.table, UNLOADED_START
        ones = ", ".join(literal(text) for text, is_on in FLAGS.items() if is_on)
        self.subject.db.con.execute(
            f"ALTER TABLE {table} ADD COLUMN IF NOT EXISTS {start} DATE;"
            f"COMMENT ON COLUMN {table}.{start} IS 'When `treated` first was 1, in any row.';"
            f"UPDATE {table} t SET {start} = least(t.{start}, place.first) FROM ("
            f"SELECT id, min(date) AS first FROM {table} WHERE lower(treated::VARCHAR) IN ({ones}) "
            "GROUP BY id) place WHERE t.id = place.id"
        )

    def _require_one_row_each(self) -> None:
        subject = self.subject
        when = _MONTH if subject.source.sum_to else "date"
        key = ", ".join(["id", when, *map(quote, self._parts)])
        if twins := subject.db.rows(
            f"SELECT min(row_id, 2) AS rows FROM {subject.table} GROUP BY {key} "
            "HAVING count(*) > 1 ORDER BY rows LIMIT 1"
        ):
            raise InputError(
                f"Two rows have the same place, period{' and parts' * bool(self._parts)}, and "
                f"might be counted twice: {subject.cite(*twins[0][0])}. Name the column that tells "
                "them apart in `sum_over`, or keep one with `where`. If each row is one permit or "
                'sale, set sum_over = "rows".'
            )

    def _totals_among_parts(self) -> Iterator[Note]:
        """Publishers often list the total of their types as one more type."""
        for name in self._parts if self._rules["outcome"] == "sum" else ():
            rest = ", ".join(["id", "date", *(quote(n) for n in self._parts if n != name)])
            values = self.subject.db.rows(
                f"""
                SELECT part, count(*) FILTER (outcome <> 0) >= 5
                    AND avg(is_half::INTEGER) FILTER (outcome <> 0) > 0.9
                FROM (
                    SELECT {quote(name)}::VARCHAR AS part, outcome, count(*) OVER alike > 2
                        AND abs(2 * outcome - sum(outcome) OVER alike) <= 0.01 * abs(outcome)
                        AS is_half
                    FROM {self.subject.table} WINDOW alike AS (PARTITION BY {rest})
                ) GROUP BY part ORDER BY part
                """
            )
            for part, adds_up in values if len(values) > 1 else ():
                is_named = bool(TOTAL_LABEL.fullmatch(part or ""))
                said = (
                    f"'{part}' in `{name}` looks like the total of the other values, so adding "
                    "them all would count everything twice. Keep either it or the others, with "
                    "`where`."
                )
                if is_named and adds_up:
                    raise InputError(said)
                if is_named or adds_up:
                    yield Note(said)

    def _partly_covered(self) -> str:
        """A query for the rows of periods in which the whole table lacks a month.

        A month may well pass with no permit, so for single events only the two ends are in doubt.
        """
        length = _MONTHS.get(self.subject.source.sum_to or "", self._step)
        start = f"(year({self._period}) * 12 + month({self._period}) - 1)"
        if length == self._step:
            is_partial = "false"
        elif self.subject.source.has_event_rows:
            is_partial = (
                f"min({_MONTH}) OVER () >= {start} + {self._step} "
                f"OR max({_MONTH}) OVER () < {start} + {length - self._step}"
            )
        else:
            months = f"count(DISTINCT {_MONTH}) OVER (PARTITION BY {self._period})"
            is_partial = f"{months} < {length // self._step}"
        return f"FROM (SELECT *, {is_partial} AS _partial FROM {self.subject.table}) WHERE _partial"

    def _lacking_parts(self) -> str:
        """A query for the rows of totals that lack a month, or a part that their place has."""
        dates = _MONTHS.get(self.subject.source.sum_to or "", self._step) // self._step
        part = f"hash({', '.join(map(quote, self._parts)) or 1})"
        return (
            f"FROM {self.subject.table} QUALIFY count(*) OVER (PARTITION BY id, {self._period}) "
            f"< {dates} * count(DISTINCT {part}) OVER (PARTITION BY id)"
        )

    def _drop(self, rows: str, why: str, remedy: str = "") -> Iterator[Note]:
        subject = self.subject
        found = subject.keep(f"SELECT row_id, id, {self._period} AS period FROM ({rows})")
        ((count, totals, examples),) = subject.db.rows(
            f"SELECT count(*), count(DISTINCT (id, period)), "
            f"min(DISTINCT id || ' from ' || period, 3) FROM {found}"
        )
        if not count:
            return
        said = f"{counted(totals, 'total')} would be incomplete, as {why}: {listing(examples)}."
        if count == subject.size():
            raise InputError(f"No row is left. {said} Check `sum_to` and `sum_over`.{remedy}")
        if "treated" in subject.columns:
            self._remember_first_flags()
        subject.reject(f"FROM {found}", f"incomplete {subject.source.sum_to or 'total'}")
        yield Note(f"{said} That leaves out {counted(count, 'row')}.{remedy}")

    def _varying(self, names: list[str], when: str) -> list[str]:
        """Those of the columns that have two values in one place at one time."""
        if not (names := [name for name in names if name != "geometry"]):
            return []
        tests = ", ".join(f"min({quote(name)}) <> max({quote(name)})" for name in names)
        (varies,) = self.subject.db.rows(
            f"SELECT bool_or(COLUMNS(*)) FROM (SELECT {tests} FROM {self.subject.table} "
            f"GROUP BY id, {when})"
        )
        return [name for name, does in zip(names, varies, strict=True) if does]

    def _with_stocks(self, stocks: list[str]) -> str:
        """The rows, with each stock's value for their place and date on the first of them."""
        if unsettled := self._varying([name for name in stocks if name not in self._rules], "date"):
            raise InputError(
                f"`{unsettled[0]}` differs between rows of one place and date. If each row has a "
                f'share of it, set combine = {{ {unsettled[0]} = "sum" }}, and otherwise "mean".'
            )
        added = "".join(
            f", if(row_id = min(row_id) OVER day, "
            f"{_RULES[self._rules.get(name, 'mean')].format(name)} OVER day, NULL) AS _{name}"
            for name in stocks
        )
        return f"(SELECT * {added} FROM {self.subject.table} WINDOW day AS (PARTITION BY id, date))"

    def _value(self, name: str, varies: bool) -> str:
        """SQL for a column's value in a total."""
        column, rule = quote(name), self._rules.get(name)
        if name in _STOCKS:
            return _RULES["mean" if rule in (None, "sum") else rule or "mean"].format(f"_{name}")
        if name == "outcome" and rule == "mean" and "weight" in self.subject.columns:
            return "coalesce(sum(outcome * weight) / nullif(sum(weight), 0), avg(outcome))"
        if rule is None and varies:
            return f"if(min({column}) = max({column}), min({column}), NULL)"
        return _RULES[rule or "first"].format(column)

    def _fill_zeros(self, kept: list[str]) -> Iterator[Note]:
        """Add a total of zero where a place has no row in a period, but other places do."""
        subject, table = self.subject, self.subject.table
        if not self._absent_is_zero or self._rules["outcome"] != "sum":
            return
        # What a place is like carries over from its last row before, or else its first after.
        changing = self._varying(kept, "NULL::DATE")
        carried = [n for n in kept if n not in changing or n in (*_STOCKS, *_FIXED)]
        values = {quote(name): f"like_it.{quote(name)}" for name in (*carried, "source_file")}
        values |= {quote(name): "0" for name, rule in self._rules.items() if rule == "sum"}
        values |= {quote(name): f"like_it.{name}" for name in _STOCKS if name in kept}
        following = ""
        if "treated" in kept:
            # Between a 0 and a 1, no row says whether the policy had begun.
            values[quote("treated")] = "if(next.treated <> like_it.treated, NULL, like_it.treated)"
            following = f"ASOF LEFT JOIN {table} next ON gap.id = next.id AND gap.date < next.date"
        count = subject.db.value(
            f"""
            INSERT INTO {table} (row_id, id, date, {", ".join(values)})
            SELECT {sum(subject.raw.sizes)} + row_number() OVER (ORDER BY gap.id, gap.date),
                gap.id, gap.date, {", ".join(values.values())}
            FROM (
                SELECT id, date, greatest(date, start) AS since
                FROM (SELECT id, min(date) AS start FROM {table} GROUP BY id)
                CROSS JOIN (SELECT DISTINCT date FROM {table}) ANTI JOIN {table} USING (id, date)
            ) gap ASOF JOIN {table} like_it ON gap.id = like_it.id AND gap.since >= like_it.date
            {following}
            """
        )
        if count:
            yield Note(
                f"Added {counted(count, 'total')} of zero, where a place has no row.", "info"
            )
