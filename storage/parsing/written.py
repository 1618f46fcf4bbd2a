"""How each column was written in its file, which its type in the warehouse no longer shows."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields

from storage.sources.source import Source
from storage.warehouse import Warehouse
from storage.warehouse.engine import literal
from storage.warehouse.meta import WRITTEN


@dataclass(frozen=True)
class Conventions:
    """The keys of a source that say how its text is read as numbers and dates."""

    decimal: str | None = None
    date_order: str | None = None
    timezone: str | None = None
    fiscal_year_start: int | None = None

    @classmethod
    def of(cls, source: Source) -> "Conventions":
        return cls(**{key.name: getattr(source, key.name) for key in fields(cls)})


@dataclass(frozen=True)
class Written:
    origin: str = "native"
    """Where the column's type came from.

    It is `untyped` text from a file such as a CSV, text `declared` by its file, text `listed`
    in the source's `text`, or else `native`: the file or a formula gave it the type that it has.
    """
    is_verbatim: bool = True
    """Whether its stored values, turned back into text, read as they did in the file."""
    conventions: Conventions = field(default_factory=Conventions)


def record(db: Warehouse, source: str, columns: Mapping[str, Written]) -> None:
    db.delete(WRITTEN, source=source)
    rows = [
        {"source": source, "column_name": name, **vars(written), **asdict(written.conventions)}
        for name, written in columns.items()
        if written != Written()
    ]
    db.insert(WRITTEN, rows)


def recorded(db: Warehouse, source: str) -> dict[str, Written]:
    rows = db.rows(
        "SELECT column_name, origin, is_verbatim, decimal, date_order, timezone, fiscal_year_start "
        f"FROM {WRITTEN.path} WHERE lower(source) = lower({literal(source)})"
    )
    return {
        name: Written(origin, verbatim, Conventions(*keys))
        for name, origin, verbatim, *keys in rows
    }
