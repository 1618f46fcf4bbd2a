"""Finding every problem of a study and its files, without touching its warehouse."""

from flows.graph.assembly import StudyPlan
from flows.graph.plan import problems_in
from flows.graph.steps import AnalysisStep, BuildStep, Outcome, Step, in_order
from flows.run.detect import find_inputs
from flows.run.execute import Execution
from flows.run.publish import describe
from flows.run.runners import DirectRunner
from flows.run.skip import Freshness
from flows.study.file import AnyPath, StudyFile
from storage.common.errors import InputError, LotlineError
from storage.warehouse import Warehouse
from storage.warehouse.meta import NOTES
from storage.warehouse.publishing import throwaway


def check(study: AnyPath) -> dict[str, list[str]]:
    """Find every problem in a study and its files, without touching its warehouse.

    Sources are loaded and tables derived in a temporary warehouse, and each analysis reads its data
    there. Nothing is estimated, so an analysis that builds on another is checked for its settings
    alone. `refresh` has an example.

    Parameters
    ----------
    study : str or path
        A study file, or a folder with a `study.toml`.

    Returns
    -------
    dict
        The warnings on the data, as a list for each step that has any.

    Raises
    ------
    InputError
        With all the problems that would stop a refresh.
    """
    file = StudyFile.read(study)
    plan = StudyPlan(file)
    steps = [step for step in plan.steps if not _builds_on_analysis(step)]
    with throwaway(plan.study.memory_limit) as db:
        inputs = find_inputs(file, {}, downloads=db.scratch)
        is_limited = bool(plan.study.memory_limit)
        execution = Execution(db, Freshness(inputs, {}), DirectRunner(), saves_memory=is_limited)
        execution.run([_without_solving(step) for step in steps])
        warnings = db.rows(
            f"SELECT step, list(message ORDER BY rowid) FROM {NOTES.path} "
            "WHERE level = 'warning' GROUP BY step ORDER BY min(rowid)"
        )
    failed = [result for result in execution.results.values() if result.status == "failed"]
    problems = [*plan.problems, *(f"{describe(result)}: {result.message}" for result in failed)]
    problems += [
        f"sources.{name}: {error}"
        for name, error in inputs.errors.items()
        if f"source.{name}" not in {result.name for result in failed}
    ]
    if problems:
        is_bad_input = all(result.is_bad_input for result in failed)
        raise (InputError if is_bad_input else LotlineError)(problems_in(file.path.name, problems))
    return dict(warnings)


def _builds_on_analysis(step: Step) -> bool:
    return any(isinstance(need, AnalysisStep) for need in in_order(step.needs.values()))


def _without_solving(step: Step) -> Step:
    if not isinstance(step, AnalysisStep):
        return step

    def gather(db: Warehouse) -> Outcome:
        step.gather(db)
        return Outcome("its data can be read")

    return BuildStep(name=step.name, label=step.label, needs=step.needs, build=gather)
