"""The refresh as a Prefect flow, with one task for each step that runs."""

import logging
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from prefect import flow
from prefect.client.schemas.objects import State
from prefect.logging.handlers import APILogHandler
from prefect.states import Completed, Failed

from flows.orchestration.artifact import leave_artifact
from flows.orchestration.extras import require_dask
from flows.orchestration.tasks import PrefectRunner
from flows.run.outcome import Refresh
from flows.run.runners import Runner
from flows.run.stages import Work, carry_out, conclude, find_work
from storage.common.errors import LotlineError

_found: ContextVar[Work | None] = ContextVar("found", default=None)
"""Work that the caller has found already. As a parameter, Prefect would try to store it."""


@flow(name="lotline-refresh", persist_result=False, retries=0)
def refresh_study(
    study: str,
    only: list[str] | None = None,
    force: bool = False,
    report: bool = True,
    dask: str | None = None,
) -> State[Any]:
    """Bring a study's warehouse up to date.

    Args:
        study: The study file, or a folder with a study.toml.
        only: Refresh just these analyses, policies or sources, with what they need.
        force: Rerun unchanged steps too.
        report: Write report.html beside the warehouse.
        dask: The address of a Dask scheduler to solve the analyses on.
    """
    with _logging_to_prefect():
        outcome = _attempt(study, only or [], force, report, dask)
        leave_artifact(Path(study), outcome)
    if isinstance(outcome, LotlineError):
        return Failed(message=str(outcome), data=outcome)  # raising would log a traceback
    return Completed(message=outcome.summary, data=outcome)


def run_work(work: Work, report: bool, dask: str | None) -> Refresh:
    token = _found.set(work)
    try:
        study = str(work.plan.study.file.path)
        state = refresh_study(study, [*work.only], work.force, report, dask, return_state=True)
    finally:
        _found.reset(token)
    # Where an event loop is running, as in a notebook, Prefect would return a coroutine.
    done: Any = state.result(_sync=True)  # type: ignore[call-overload]
    assert isinstance(done, Refresh)
    return done


def _attempt(
    study: str, only: list[str], force: bool, report: bool, dask: str | None
) -> Refresh | LotlineError:
    try:
        found = _found.get() or find_work(study, only, force)
        if isinstance(found, Work):
            with _runner(dask) as runner:
                found = carry_out(found, runner)
        return conclude(found, report)
    except LotlineError as error:
        return error


def _runner(dask: str | None) -> AbstractContextManager[Runner]:
    if not dask:
        return nullcontext(PrefectRunner())
    require_dask()
    from flows.orchestration.cluster import dask_runner

    return dask_runner(dask)


class _ToRoot(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        logging.root.handle(record)


@contextmanager
def _logging_to_prefect() -> Iterator[None]:
    """Prefect is told of every step. The user's own log gets only what they asked for."""
    log = logging.getLogger("lotline")
    level, propagate = log.level, log.propagate
    handlers = [APILogHandler(logging.INFO), *[_ToRoot(log.getEffectiveLevel())] * propagate]
    log.setLevel(level or logging.INFO)
    log.propagate = False
    for handler in handlers:
        log.addHandler(handler)
    try:
        yield
    finally:
        for handler in handlers:
            log.removeHandler(handler)
        log.setLevel(level)
        log.propagate = propagate
