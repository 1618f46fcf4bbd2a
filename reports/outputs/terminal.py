"""The published verdicts and forecasts as plain text, for a terminal or for Prefect."""

from pathlib import Path

from storage.common.findings import CHECKS, FORECASTS, VERDICTS
from storage.warehouse.meta import ANALYSES
from storage.warehouse.publishing import published


def sentences(warehouse: Path) -> dict[str, str]:
    """By analysis: its sentence, and then a line for each check that failed. None is stale."""
    with published(warehouse) as db:
        if not db.exists(VERDICTS.path):
            return {}
        found = db.rows(
            f"""
            SELECT analysis, concat_ws(chr(10), sentence, (
                SELECT string_agg(
                    'Failed check, ' || lower("check") || ': ' || message, chr(10) ORDER BY c.rowid
                )
                FROM {CHECKS.path} c
                WHERE (c.run_id, c.analysis) = (a.run_id, a.analysis) AND NOT passed
            ))
            FROM {ANALYSES.path} a JOIN {VERDICTS.path} USING (run_id, analysis)
            WHERE NOT stale ORDER BY position
            """
        )
    return dict(found)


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
