"""Keeping `meta` true to what a refresh did, and clearing what the study no longer has."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from importlib.metadata import version

from flows.graph.analysis import find_method
from flows.graph.steps import AnalysisStep, Step
from flows.run.detect import StepState
from flows.run.outcome import StepResult
from flows.run.skip import Freshness, source_of
from flows.study.blocks import AnalysisBlock, Study
from storage.common import presentation
from storage.common.notes import Note
from storage.fetching.urls import without_secrets
from storage.warehouse import Warehouse, meta


def now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


def record_success(db: Warehouse, step: str, state: StepState, notes: Sequence[Note]) -> None:
    _forget(db, step, keep=state.tables)
    db.insert(meta.STATE, [{"step": step, **asdict(state)}])
    db.insert(meta.NOTES, [{"step": step, **asdict(note)} for note in notes])


def retire(db: Warehouse, steps: Sequence[Step]) -> None:
    """Drop the source and derived tables of steps that have left the study. Results stay."""
    names = {step.name for step in steps}
    for (step,) in db.rows(f"SELECT step FROM {meta.STATE.path}"):
        if step not in names:
            _forget(db, step)
            kind, name = step.split(".", 1)
            if kind == "source":
                db.delete(meta.SOURCES, source=name)
                db.delete(meta.REJECTS, source=name)
                db.delete(meta.WRITTEN, source=name)
            elif kind == "analysis":
                db.delete(meta.EXCLUSIONS, analysis=name)


def _forget(db: Warehouse, step: str, keep: Sequence[str] = ()) -> None:
    tables = db.value(f"SELECT tables FROM {meta.STATE.path} WHERE step = ?", step)
    if tables is None:
        return
    for table in tables:
        if table not in keep:
            db.drop(table)
    db.delete(meta.STATE, step=step)
    db.delete(meta.NOTES, step=step)


def record_run(
    db: Warehouse,
    study: Study[AnalysisBlock],
    steps: Sequence[Step],
    results: Mapping[str, StepResult],
    freshness: Freshness,
    runner: str,
    started_at: datetime,
) -> None:
    attempted = [(step, results[step.name]) for step in steps if step.name in results]
    db.insert(meta.STEPS, [_step_row(step, result, freshness) for step, result in attempted])
    db.insert(
        meta.FILES,
        [
            {"source": source, **asdict(digest)}
            for step, _ in attempted
            if (source := source_of(step))
            for digest in freshness.inputs.digests[source]
        ],
    )
    is_whole = all(result.status in ("ran", "skipped") for _, result in attempted)
    run = {
        "study": study.file.name,
        "started_at": started_at,
        "finished_at": now(),
        "status": "ok" if is_whole else "partial",
        "runner": runner,
        "lotline_version": version("lotline"),
        "study_file": without_secrets(study.file.text),
    }
    db.insert(meta.RUNS, [run])
    _record_analyses(db, study, steps, results, freshness)
    _record_headlines(db)
    db.set_property("description", study.file.data.get("description"))
    db.set_property(presentation.PROPERTY, json.dumps(study.presentation.as_stored()))
    is_current = all(step.name in freshness.current for step in steps)
    db.set_property("stamp", freshness.inputs.stamp if is_current else None)


def _step_row(step: Step, result: StepResult, freshness: Freshness) -> dict[str, object]:
    state = freshness.current.get(step.name)
    return {
        "step": step.name,
        "status": result.status,
        "fingerprint": state.fingerprint if state else freshness.fingerprint(step),
        "settings": without_secrets(json.dumps(step.settings, default=str)),
        "needs": json.dumps({role: need.name for role, need in step.needs.items()}),
        "seconds": result.seconds,
        "message": result.message or None,
    }


def _record_analyses(
    db: Warehouse,
    study: Study[AnalysisBlock],
    steps: Sequence[Step],
    results: Mapping[str, StepResult],
    freshness: Freshness,
) -> None:
    runs = dict(db.rows(f"SELECT step, run_id FROM {meta.STATE.path}"))
    methods = dict(db.rows(f"SELECT analysis, method FROM {meta.ANALYSES.path} WHERE run_id > 0"))
    rows = []
    for step in (step for step in steps if isinstance(step, AnalysisStep)):
        is_stale = step.name not in freshness.current
        result = results.get(step.name)
        reason = result.message if result else "It was left out of the last refresh by --only."
        rows.append(
            {
                "analysis": step.label,
                "method": methods.get(step.label, step.method) if is_stale else step.method,
                "run_id": runs.get(step.name),
                "stale": is_stale,
                "reason": reason if is_stale else None,
                "position": list(study.analyses).index(step.label),
            }
        )
    db.delete(meta.ANALYSES)
    db.insert(meta.ANALYSES, rows)


def _record_headlines(db: Warehouse) -> None:
    methods = db.rows(f"SELECT DISTINCT method FROM {meta.ANALYSES.path} ORDER BY method")
    rows = [
        {"method": method, **asdict(headline)}
        for (method,) in methods
        if (headline := find_method(method).headline)
    ]
    db.delete(meta.HEADLINE_TERMS)
    db.insert(meta.HEADLINE_TERMS, rows)
