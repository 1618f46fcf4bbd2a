"""One source, as guessed, and the blocks of the study file that are drafted from it."""

import datetime
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

import duckdb

from lotline._init.matrices import Matrix
from lotline._init.panels import Panel
from lotline._init.profile import Profile, Seen
from lotline._init.wide import Wide
from storage.common.ids import id_key
from storage.sources.kinds import KINDS
from storage.warehouse.engine import quote

SOME_DAY = datetime.date(2020, 1, 1)

_PROJECTED = re.compile(r"-?(\d{4}|\d+,\d{3}[,.])")


@dataclass(frozen=True)
class Block:
    section: str
    name: str
    keys: Mapping[str, object]
    hints: Mapping[str, str] = field(default_factory=dict)
    """A remark on some of the keys."""


@dataclass
class Draft:
    name: str
    paths: Sequence[str]
    kind: str
    columns: dict[str, str]
    seen: Profile
    title: str = ""
    files: int = 1
    matrix: Matrix | None = None
    remarks: list[str] = field(default_factory=list)
    settings: dict[str, object] = field(default_factory=dict)
    formulas: dict[str, str] = field(default_factory=dict)
    """SQL for the standard columns that no one header gives."""
    options: dict[str, object] = field(default_factory=dict)
    """Keys that are offered in comments, since only the user can choose them."""
    wide: Wide | None = None
    panel: Panel | None = None
    locates: bool = False
    """Whether another source looks up its locations here."""

    @property
    def keys(self) -> Mapping[str, object]:
        """Its block of the study file."""
        keys: dict[str, object] = {} if self.kind == self.name else {"kind": self.kind}
        if self.paths:
            keys["path"] = self.paths[0] if len(self.paths) == 1 else list(self.paths)
        columns: dict[str, object] = {name: {"sql": sql} for name, sql in self.formulas.items()}
        columns |= {name: header for name, header in self.columns.items() if name != header}
        if columns:
            keys["columns"] = columns
        return keys | (self.matrix.keys if self.matrix else {}) | self.settings

    @property
    def is_placed(self) -> bool:
        has_columns = bool({"x", "geometry"} & set(self.columns))
        return self.seen.dimension is not None or has_columns or "locate" in self.settings

    @property
    def where(self) -> str:
        if not self.paths:
            return "(drawn)"
        return self.paths[0] + (f" ({self.files:,} files)" if self.files > 1 else "")

    @property
    def size(self) -> str:
        """Rows, to three figures if only some were read."""
        rows = self.seen.rows
        if not self.paths:
            return ""
        return (
            f"about {round(rows, 3 - len(str(rows))):,}" if self.seen.is_estimate else f"{rows:,}"
        )

    @property
    def to_do(self) -> list[str]:
        """What the user must settle before it will load, or should check."""
        if self.matrix:
            return self.matrix.remarks
        kind, items = KINDS[self.kind], [*self.seen.remarks, *self.remarks]
        given = {*self.columns, *self.formulas}
        for needed in kind.fields:
            if needed.required and needed.default is None and needed.name not in given:
                items.append(f"Map `{needed.name}` in `columns`.")
        if kind.shape == "point" and not self.is_placed and "parcel" not in given:
            items.append("Map `x` and `y`, `geometry` or `parcel` in `columns`, or use `locate`.")
        x = self.mapped("x")
        if self.seen.lacks_crs or (x and any(map(_PROJECTED.match, x.examples))):
            items.append('Its coordinates are not in degrees. Set `crs`, such as "EPSG:2926".')
        return items

    def mapped(self, name: str) -> Seen | None:
        return self.seen.column(self.columns.get(name))

    def name_of(self, column: Seen) -> str:
        """What a column is called once it is loaded."""
        standard = (name for name, header in self.columns.items() if header == column.name)
        return next(standard, column.name)


def as_name(text: str) -> str:
    return "_".join(re.findall(r"[a-z0-9]+", text.lower()))


def free_name(kind: str, title: str, names: Iterable[str]) -> str:
    """The kind, as analyses look for that by default; or else the files' name."""
    taken, stem = set(names), as_name(title) or kind
    options = [stem] if kind in ("table", "features") else [kind, stem]
    options += [f"{stem}_{number}" for number in range(2, len(taken) + 3)]
    return next(name for name in options if name not in taken)


def as_id(value: str) -> str:
    """The form in which ids are matched: without case, leading zeros or a whole number's `.0`."""
    return id_key(" ".join(value.upper().split()).removesuffix(".0"))


def id_keys(column: Seen) -> dict[str, str]:
    """A column's values, by the form in which they are matched."""
    return {as_id(value): value for value in column.counts}


def sql_name(name: str) -> str:
    """Quoted only if SQL needs it to be."""
    is_plain = re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII) and name.lower() not in _keywords()
    return name if is_plain else quote(name)


@cache
def _keywords() -> set[str]:
    with duckdb.connect() as con:
        query = "SELECT keyword_name FROM duckdb_keywords() WHERE keyword_category <> 'unreserved'"
        return {word for (word,) in con.execute(query).fetchall()}
