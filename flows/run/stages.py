"""The stages of a run: find the work, carry it out, and conclude. Each imports what it needs."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from flows.run.detect import Inputs, Published, find_inputs
from flows.run.outcome import Refresh, RefreshError
from flows.study.file import AnyPath, StudyFile
from reports.outputs.identity import is_report_of
from reports.outputs.terminal import answers, forecasts
from storage.warehouse.publishing import has_leftovers, tidy_up

if TYPE_CHECKING:
    from flows.graph.plan import Plan
    from flows.run.runners import Runner

log = logging.getLogger("lotline")


@dataclass(frozen=True)
class Work:
    """A valid study in which something has changed."""

    plan: Plan
    inputs: Inputs
    only: Sequence[str]
    force: bool
    has_steps_to_run: bool
    """False if only the records need bringing up to date, as when an analysis was removed."""


def find_work(study: AnyPath, only: Sequence[str], force: bool) -> Work | Refresh:
    """The work to do, or else the published run if nothing has changed."""
    file = StudyFile.read(study)
    if has_leftovers(file.warehouse):
        tidy_up(file.warehouse)
    published = Published.at(file.warehouse)
    unchanged = Refresh(file.warehouse, published.run_id)
    inputs = None if only else find_inputs(file, published.hashes, force=force)
    if inputs and inputs.stamp == published.stamp and not (force or inputs.errors):
        _repeat_warnings(inputs)
        return unchanged

    from flows.graph.assembly import StudyPlan
    from flows.run.publish import require_files
    from flows.run.skip import Freshness, source_of

    plan = StudyPlan(file)
    steps = plan.select(only) if only and not plan.problems else plan.steps
    wanted = set() if only and plan.problems else {source_of(step) for step in steps}
    inputs = inputs or find_inputs(file, published.hashes, wanted=wanted, force=force)
    require_files(plan, inputs, wanted)
    is_current = not force and Freshness(inputs, published.steps).confirm_all(steps)
    return unchanged if is_current and only else Work(plan, inputs, only, force, not is_current)


def _repeat_warnings(inputs: Inputs) -> None:
    """A portal may grow past an address's limit while the rows within it stay the same."""
    for files in inputs.files.values():
        for file in files:
            if file.receipt and file.receipt.warning:
                log.warning("%s", file.receipt.warning)


def carry_out(work: Work, runner: Runner) -> Refresh:
    from flows.run.publish import publish

    return publish(work.plan, work.inputs, work.only, work.force, runner)


def conclude(done: Refresh, report: bool) -> Refresh:
    """Write the report if the published run has none, and raise if any step failed."""
    said = answers(done.warehouse)
    sentences = {analysis: answer.in_full for analysis, answer in said.items()}
    done = replace(done, sentences=sentences, forecasts=forecasts(done.warehouse), answers=said)
    if report and not is_report_of(report_path(done.warehouse), done.warehouse):
        from reports.outputs.page import write_report

        log.debug("report", extra={"working_on": "report"})
        done = replace(done, report=write_report(done.warehouse, report_path(done.warehouse)))
    if done.failed:
        raise RefreshError(done)
    return done


def report_path(warehouse: Path) -> Path:
    return warehouse.with_name("report.html")
