"""The types that a source's columns had before a refresh, on which analysts' queries rely."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field

from storage.sources.source import Source
from storage.warehouse import Warehouse
from storage.warehouse.engine import literal, qualified
from storage.warehouse.meta import STEPS

_READING_KEYS = {"text", "missing", "decimal", "date_order", "fiscal_year_start"}


@dataclass(frozen=True)
class Published:
    types: Mapping[str, str] = field(default_factory=dict)
    """By the column's name, in lower case."""
    keeps_text: bool = True
    """Whether text stays text. It need not once the user has changed how the file is read."""

    @classmethod
    def of(cls, db: Warehouse, path: str, source: Source) -> "Published":
        """A query's columns have the types that its SQL gives them, so only a file's are held."""
        if not source.path or not db.exists(path) or db.is_users(path):
            return cls()
        settings = db.value(
            f"SELECT arg_max(settings, run_id) FROM {STEPS.path} "
            f"WHERE step = {literal(path)} AND status IN ('ran', 'skipped')"
        )
        before = json.loads(settings or "{}")
        now = source.model_dump(mode="json", include=_READING_KEYS)
        return cls(
            {name.lower(): kind for name, kind in db.columns(qualified(path)).items()},
            all(before.get(key, value) == value for key, value in now.items()),
        )
