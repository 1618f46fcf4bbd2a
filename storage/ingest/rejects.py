"""The rows that a source could not load: their record, and their budget."""

from dataclasses import dataclass

from storage.common.errors import InputError
from storage.common.notes import Note
from storage.ingest.mapping import Mapped
from storage.ingest.raw import Raw
from storage.warehouse import Warehouse, temporary_name
from storage.warehouse.engine import quote
from storage.warehouse.meta import REJECTS

_HINTS = {
    "far from the areas": "Check `crs`, and which column is `x`; or raise `max_distance_km`.",
    "coordinates out of range": "Check `crs`.",
    "not found in": "Check that `locate` names columns that hold the same codes.",
    "at several places in": "Add a column to `by` in `locate`, or mend the other source.",
    "unreadable": "Check `columns`, `decimal`, `date_order` and `missing`.",
    "more cells": "Check `delimiter`, and that cells which contain it are quoted.",
}


@dataclass(frozen=True)
class Rejects:
    db: Warehouse
    name: str
    raw: Raw
    mapped: Mapped
    table: str
    """Takes `row_id` and `reason` for each rejected row."""

    @classmethod
    def begin(cls, db: Warehouse, name: str, raw: Raw, mapped: Mapped) -> "Rejects":
        table = temporary_name("rejects")
        db.con.execute(f"CREATE TEMP TABLE {table} (row_id BIGINT, reason VARCHAR)")
        return cls(db, name, raw, mapped, table)

    def count(self) -> int:
        return int(self.db.value(f"SELECT count(*) FROM {self.table}"))

    def require_within(self, budget: float, considered: int) -> None:
        """Fail, with examples, if more than the budget's share of rows is rejected."""
        if (rejected := self.count()) <= budget * considered:
            return
        lines = [
            f"{rejected:,} of {considered:,} rows in {self.raw.label} were rejected "
            f"({rejected / considered:.1%}), and the budget is {budget:.1%}."
        ]
        for reason, count, firsts in self._by_reason():
            hint = next((f" {text}" for key, text in _HINTS.items() if key in reason), "")
            lines.append(f"  {reason}: {count:,}.{hint}")
            lines += [f"    {self._example(row_id, reason)}" for row_id in firsts]
        lines.append("Mend the rows, leave them out with `where`, or raise `max_rejected`.")
        raise InputError("\n".join(lines))

    def store(self) -> list[Note]:
        self.db.delete(REJECTS, source=self.name)
        if not self.count():
            return []
        values = ", ".join(
            f"{quote(name)} := {_readable(f'raw.{quote(name)}', kind)}"
            for name, kind in self.raw.types.items()
        )
        self.db.con.execute(
            f"""
            INSERT INTO {REJECTS.path} (run_id, source, file, row, reason, original)
            SELECT ?, ?, (?::VARCHAR[])[_file + 1], {self.raw.file_row}, r.reason,
                to_json(struct_pack({values}))
            FROM {self.raw.view} raw JOIN {self.table} r ON r.row_id = {self.raw.row_id}
            ORDER BY r.row_id
            """,
            [self.db.run_id, self.name, [sheet.label for sheet in self.raw.sheets]],
        )
        counts = ", ".join(f"{reason} ({count:,})" for reason, count, _ in self._by_reason())
        return [Note(f"Rejected {self.count():,} row(s): {counts}. See meta.rejects.")]

    def _by_reason(self) -> list[tuple[str, int, list[int]]]:
        return self.db.rows(
            f"SELECT if(reason LIKE 'more cells%', split_part(reason, ' (', 1), reason) AS kind, "
            f"count(*) AS n, min(row_id, 3) FROM {self.table} GROUP BY kind ORDER BY n DESC, kind"
        )

    def _example(self, row_id: int, reason: str) -> str:
        """A row's place in its file, and the cells that bear on the reason."""
        headers = {name: h for name, h in self.mapped.items() if isinstance(h, str)}
        named = [h for name, h in headers.items() if name in reason.split()]
        shown = (named or list(headers.values()) or list(self.raw.types))[:6]
        cells = ", ".join(_readable(quote(header), self.raw.types[header]) for header in shown)
        ((file, row, *values),) = self.db.rows(
            f"SELECT _file, {self.raw.file_row}, {cells} FROM {self.raw.view} "
            f"WHERE {self.raw.row_id} = ?",
            row_id,
        )
        text = ", ".join(f"{h} = '{(v or '')[:40]}'" for h, v in zip(shown, values, strict=True))
        return f"{self.raw.sheets[file].label} row {row:,}: {text}"


def _readable(column: str, duckdb_type: str) -> str:
    if duckdb_type == "BLOB":
        return f"coalesce(try(ST_AsText(ST_GeomFromWKB({column}))), hex({column}))"
    return f"{column}::VARCHAR"
