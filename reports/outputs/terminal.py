"""The published verdicts and forecasts as plain text, for a terminal or for Prefect."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from storage.common.findings import CHECKS, FORECASTS, VERDICTS
from storage.warehouse.meta import ANALYSES
from storage.warehouse.publishing import published


@dataclass(frozen=True)
class Answer:
    """What a refresh says about one verdict."""

    answer: str
    sentence: str
    next_step: str | None = None
    failed: Sequence[tuple[str, str, str]] = ()
    """The name, statement and message of each check that warns of something."""

    def __str__(self) -> str:
        lines = [self.answer, *(f"Failed check: {what} {why}" for _, what, why in self.failed)]
        return "\n".join(lines + [f"Next step: {self.next_step}"] * bool(self.next_step))

    @property
    def in_full(self) -> str:
        failed = [f"Failed check, {name.lower()}: {why}" for name, _, why in self.failed]
        return "\n".join([self.sentence, *failed])


def answers(warehouse: Path) -> dict[str, Answer]:
    """By analysis. None is stale."""
    with published(warehouse) as db:
        if not db.exists(VERDICTS.path):
            return {}
        found = db.rows(
            f"""
            SELECT analysis, coalesce(answer, sentence), sentence, next_step, (
                SELECT list(("check", coalesce(statement, "check"), message) ORDER BY c.rowid)
                FROM {CHECKS.path} c
                WHERE (c.run_id, c.analysis) = (a.run_id, a.analysis)
                    AND coalesce(is_warning, NOT passed)
            )
            FROM {ANALYSES.path} a JOIN {VERDICTS.path} USING (run_id, analysis)
            WHERE NOT stale ORDER BY position
            """
        )
    return {
        analysis: Answer(answer, sentence, next_step, tuple(failed or ()))
        for analysis, answer, sentence, next_step, failed in found
    }


def forecasts(warehouse: Path) -> dict[str, dict[str, str]]:
    """Each forecast's answer, by analysis and then by scenario. None is stale."""
    with published(warehouse) as db:
        if not db.exists(FORECASTS.path):
            return {}
        rows = db.rows(
            f"""
            SELECT analysis, spec, answer
            FROM {ANALYSES.path} a JOIN {FORECASTS.path} f USING (run_id, analysis)
            WHERE NOT stale ORDER BY position, f.rowid
            """
        )
    found: dict[str, dict[str, str]] = {}
    for analysis, spec, answer in rows:
        found.setdefault(analysis, {})[spec] = answer
    return found
