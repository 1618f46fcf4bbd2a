"""One run of a plan's steps on a staging copy, ending in its publication."""

from collections.abc import Collection, Sequence
from functools import partial

from flows.graph.plan import Plan, problems_in
from flows.graph.steps import LoadStep
from flows.run import record
from flows.run.detect import Inputs, Published
from flows.run.execute import Execution
from flows.run.outcome import Refresh, StepResult
from flows.run.runners import Runner
from flows.run.skip import Freshness
from sql.views import create_views
from storage.common.errors import InputError, LotlineError
from storage.common.findings import CHECKS, ESTIMATES, FORECASTS, VERDICTS
from storage.common.parallel import together
from storage.warehouse import Warehouse
from storage.warehouse.crs import WorkingCrs
from storage.warehouse.engine import qualified
from storage.warehouse.publishing import flush, staged
from storage.warehouse.results import prepare_results, reproject_results


def require_files(plan: Plan, inputs: Inputs, sources: Collection[str | None]) -> None:
    """Fail on all the study's problems, and all the wanted files that are missing, at once."""
    errors = {name: error for name, error in inputs.errors.items() if name in sources}
    problems = [*plan.problems, *(f"sources.{name}: {error}" for name, error in errors.items())]
    if problems:
        is_bad_input = plan.problems or all(isinstance(e, InputError) for e in errors.values())
        kind = InputError if is_bad_input else LotlineError
        raise kind(problems_in(plan.study.file.path.name, problems))


def publish(
    plan: Plan, inputs: Inputs, only: Sequence[str], force: bool, runner: Runner
) -> Refresh:
    study, started_at = plan.study, record.now()
    chosen = plan.select(only) if only else plan.steps
    with staged(study.file.warehouse, study.memory_limit) as db:
        before = WorkingCrs.of(db)
        record.retire(db, plan.steps)
        freshness = Freshness(inputs, Published.of(db).steps)
        execution = Execution(db, freshness, runner, force, bool(study.memory_limit))

        execution.run([step for step in chosen if isinstance(step, LoadStep)])
        _require_sources(plan, list(execution.results.values()))
        _follow_crs(db, before, is_partial=len(chosen) < len(plan.steps))
        db.spare_cores()
        rest = [step for step in chosen if not isinstance(step, LoadStep)]
        together(partial(execution.run, rest), partial(flush, db))

        for step in plan.steps:
            if step.name not in execution.results:
                freshness.confirm(step)
        with db.transaction():
            record.record_run(
                db, study, plan.steps, execution.results, freshness, runner.name, started_at
            )
            for table in (ESTIMATES, VERDICTS, CHECKS, FORECASTS):
                prepare_results(db, table)
            create_views(db)
    return Refresh(study.file.warehouse, db.run_id, tuple(execution.results.values()))


def _require_sources(plan: Plan, results: Sequence[StepResult]) -> None:
    if failed := [result for result in results if result.status == "failed"]:
        problems = [f"{describe(result)}: {result.message}" for result in failed]
        kind = InputError if all(result.is_bad_input for result in failed) else LotlineError
        raise kind(problems_in(plan.study.file.path.name, problems) + "\nNothing was published.")


def describe(result: StepResult) -> str:
    """A step, as the study file's own key where it has one."""
    return result.name.replace("source.", "sources.", 1).replace("analysis.", "analyses.", 1)


def _follow_crs(db: Warehouse, before: WorkingCrs | None, is_partial: bool) -> None:
    """Keep every stored shape in the one working CRS, when that changes."""
    after = WorkingCrs.of(db)
    if before is None or after is None or before.crs == after.crs:
        return
    if is_partial:
        raise InputError(
            "The working CRS has changed, which affects every table. Refresh without --only."
        )
    reproject_results(db, before.crs, after.crs)
    for table in db.own_tables():
        if table.startswith("derived.") and "geometry" in db.columns(qualified(table)):
            db.drop(table)
