"""One analysis's stored results, which are all that its section of the report may draw on."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from storage.common.findings import CHECKS, ESTIMATES, FORECASTS, VERDICTS
from storage.common.presentation import PROPERTY, Presentation
from storage.common.prose import number
from storage.warehouse import Warehouse
from storage.warehouse.engine import qualified, quote
from storage.warehouse.meta import ANALYSES, EXCLUSIONS, NOTES, STEPS


@dataclass(frozen=True)
class Stored:
    db: Warehouse
    name: str
    method: str
    run_id: int | None
    stale_because: str | None

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The analysis's keys as it ran, with defaults filled in."""
        return self._step("settings")

    @cached_property
    def estimates(self) -> pd.DataFrame:
        return self.table(ESTIMATES.name)

    @cached_property
    def verdict(self) -> Any:
        """Its row of `verdicts`, or None."""
        rows = self.table(VERDICTS.name)
        return None if rows.empty else rows.iloc[0]

    @cached_property
    def checks(self) -> pd.DataFrame:
        return self.table(CHECKS.name).reindex(columns=CHECKS.column_names)

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """Its rows of `forecasts`, one for each scenario."""
        return self.table(FORECASTS.name).reindex(columns=FORECASTS.column_names)

    @property
    def specs(self) -> list[str]:
        return list(self.estimates.spec.unique())

    @property
    def figures(self) -> pd.Series:
        """Each estimate by its term, for a method that has one of each."""
        return self.estimates.set_index("term").estimate

    @property
    def level(self) -> str:
        return f"{100 * self.settings['level']:g}%"

    def interval(self, low: float, high: float) -> str:
        return f"{self.level} interval {number(low)} to {number(high)}"

    def term(self, term: str) -> pd.DataFrame:
        """A term's rows under every spec."""
        return self.estimates[self.estimates.term == term]

    def rows(self, term: str, spec: str = "main") -> pd.DataFrame:
        rows = self.term(term)
        return rows[rows.spec == spec].sort_values(["step", "period"])

    def one(self, term: str, spec: str = "main") -> Any:
        """The row of a scalar, or None if it was not estimated."""
        rows = self.rows(term, spec)
        return None if rows.empty else rows.iloc[0]

    def table(self, name: str) -> pd.DataFrame:
        """Its rows of `results.NAME`; none if it wrote none."""
        if not self.db.exists(f"results.{name}"):
            return pd.DataFrame()
        return self.db.frame(
            f"SELECT * EXCLUDE (run_id, analysis) FROM results.{quote(name)} "
            "WHERE analysis = ? AND run_id = ?",
            self.name,
            self.run_id,
        )

    def input(self, role: str, *columns: str, **matching: str) -> pd.DataFrame | None:
        """The source or derived table that it read under a role, or its `matching` rows.

        None if it had no such role; or if it is stale, as the table may have moved on since.
        """
        path = self.step_for(role)
        if role == "times" and path.startswith("analysis."):  # which hands on a table of its own
            path = f"derived.travel_times_{path.removeprefix('analysis.')}"
        if self.stale_because or not path or not self.db.exists(path):
            return None
        wanted = " AND ".join(f"{quote(column)} = ?" for column in matching) or "true"
        return self.db.frame(
            f"SELECT {', '.join(map(quote, columns)) or '*'} FROM {qualified(path)} WHERE {wanted}",
            *matching.values(),
        )

    def step_for(self, role: str) -> str:
        """The step that it needed under a role, such as `source.tracts`; empty if it had none."""
        return str(self._step("needs").get(role, ""))

    def notes(self, level: str) -> list[tuple[str | None, str]]:
        """Each one's spec and message."""
        return self.db.rows(
            f"SELECT spec, message FROM {NOTES.path} WHERE step = ? AND level = ?",
            f"analysis.{self.name}",
            level,
        )

    @property
    def exclusions(self) -> pd.DataFrame:
        return self.db.frame(
            f"SELECT spec, reason, count FROM {EXCLUSIONS.path} WHERE analysis = ?", self.name
        )

    def _step(self, column: str) -> dict[str, Any]:
        text = self.db.value(
            f"SELECT {column} FROM {STEPS.path} WHERE step = ? AND run_id = ?",
            f"analysis.{self.name}",
            self.run_id,
        )
        return dict(json.loads(text or "{}"))


def presentation(db: Warehouse) -> Presentation:
    return Presentation.model_validate_json(db.get_property(PROPERTY) or "{}")


def stored_analyses(db: Warehouse) -> list[Stored]:
    query = f"SELECT analysis, method, run_id, reason FROM {ANALYSES.path} ORDER BY position"
    return [Stored(db, *row) for row in db.rows(query)]
