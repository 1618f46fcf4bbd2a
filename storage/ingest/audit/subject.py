"""A table that has just been loaded, and what every check asks of it."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from storage.common.errors import InputError, suggest
from storage.common.parallel import together
from storage.common.tables import Table
from storage.ingest.raw import Raw
from storage.ingest.rejects import Rejects
from storage.ingest.typed import Typed
from storage.sources.source import Source
from storage.warehouse import Warehouse, temporary_name
from storage.warehouse.engine import literal, qualified

EXAMPLES = 3


@dataclass(frozen=True)
class Subject:
    db: Warehouse
    source: Source
    declared: Table
    raw: Raw
    typed: Typed
    rejects: Rejects

    @property
    def table(self) -> str:
        return qualified(self.declared.path)

    @cached_property
    def columns(self) -> dict[str, str]:
        """The type of each column that holds the source's own data."""
        return {
            column.name: column.type
            for column in self.declared.columns
            if not column.computed and column.name not in ("row_id", "source_file")
        }

    @property
    def has_id(self) -> bool:
        return any(field.name == "id" for field in self.typed.standard)

    @property
    def has_events(self) -> bool:
        """Whether each row happened at a point, `x` and `y`, on a `date`."""
        is_point = self.source.standard.shape == "point"
        return is_point and "date" in self.columns and not self.source.wide

    def size(self) -> int:
        return int(self.db.value(f"SELECT count(*) FROM {self.table}"))

    def named(self, key: str, names: Sequence[str]) -> list[str]:
        """The columns that a key names, in any case."""
        known = {name.casefold(): name for name in self.columns}
        for name in names:
            if name.casefold() not in known:
                raise InputError(
                    f"`{key}` names '{name}', which is not a column once mapped. "
                    + suggest(name, self.columns)
                )
        return [known[name.casefold()] for name in names]

    def keep(self, query: str) -> str:
        """Store a query's rows until the step ends."""
        name = temporary_name("audit")
        self.db.con.execute(f"CREATE TEMP TABLE {name} AS {query}")
        return name

    def sharing(self, key: str, at_least: int = 2, where: str = "true") -> str | None:
        """A relation with every row whose `key` is on so many rows, or None if there is none.

        It goes by hashes, so it may hold others. Sorting them takes a fraction of the time and
        memory that grouping the rows does, and leaves few to be grouped.
        """
        query = f"SELECT hash({key}) AS h FROM {self.table} WHERE {where}"
        hashes = np.asarray(self.db.con.execute(query).fetchnumpy()["h"])
        _sort(hashes)
        later = hashes[at_least - 1 :]
        shared = later[later == hashes[: len(later)]]
        if not len(shared):
            return None
        with self.db.registered(pa.table({"h": shared})) as found:
            kept = self.keep(f"SELECT DISTINCT h FROM {found}")
        return f"(FROM {self.table} WHERE {where} AND hash({key}) IN (FROM {kept}))"

    def reject(self, rows: str, reason: str) -> int:
        """Move the rows whose `row_id` a query gives to the rejects, and count them."""
        chosen = self.keep(f"SELECT DISTINCT row_id FROM ({rows})")
        self.db.con.execute(
            f"INSERT INTO {self.rejects.table} SELECT row_id, {literal(reason)} FROM {chosen};"
            f"DELETE FROM {self.table} WHERE row_id IN (FROM {chosen})"
        )
        if not self.size():
            raise InputError(f"No row is left once those with {reason} are dropped. Keep some.")
        return int(self.db.value(f"SELECT count(*) FROM {chosen}"))

    def cite(self, *row_ids: int) -> str:
        """Where to find some rows: `a.csv row 4 ('P3'), row 9 ('P8')`."""
        ids, raw, wanted = {}, self.raw, ", ".join(map(str, row_ids))
        in_file = (
            f"SELECT {raw.row_id} AS _n, {raw.file_row} FROM {raw.view} WHERE _n IN ({wanted})"
        )
        numbers = dict(self.db.rows(in_file)) if self.source.wide else {}
        if self.has_id:
            ids = dict(
                self.db.rows(f"SELECT row_id, id FROM {self.table} WHERE row_id IN ({wanted})")
            )
        ends = [0, *accumulate(self.raw.sizes)]
        labels = [sheet.label for sheet in self.raw.sheets]
        if len(set(names := [label.rpartition("/")[2] for label in labels])) == len(set(labels)):
            labels = names
        cited, last = [], None
        for row_id in row_ids:
            file = bisect_left(ends, row_id) - 1
            label = "" if file == last else f"{labels[file]} "
            known_as = f" ('{ids[row_id]}')" if ids.get(row_id) else ""
            cited.append(f"{label}row {numbers.get(row_id, row_id - ends[file]):,}{known_as}")
            last = file
        return ", ".join(cited)


def _sort(values: NDArray[np.uint64]) -> None:
    """In place, with a core for each half."""
    if middle := len(values) // 2:
        values.partition(middle)
        together(values[:middle].sort, values[middle:].sort)
