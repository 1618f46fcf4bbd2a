"""The refresh as a Prefect flow, with one task for each step that runs."""

from collections.abc import Callable
from typing import Any, TypeVar

from prefect import flow, task
from prefect.cache_policies import NO_CACHE
from prefect.utilities.annotations import quote

from flows.refresh import Work, carry_out
from flows.runners import Solved, timed
from flows.summary import Refresh
from storage.results import Findings

T = TypeVar("T")

# Fingerprints decide what runs, so Prefect's own cache is off.
_UNCACHED: Any = {"cache_policy": NO_CACHE, "persist_result": False}


class PrefectRunner:
    name = "prefect"
    is_parallel = False

    def run(self, step: str, work: Callable[[], T]) -> T:
        def run_step() -> T:
            return work()

        result: T = task(name=step, task_run_name=step, **_UNCACHED)(run_step)()
        return result

    def submit(
        self, step: str, solve: Callable[[Any], Findings], data: Any
    ) -> Callable[[], Solved]:
        solver: Any = task(name=step, task_run_name=step, **_UNCACHED)(timed)
        return lambda: solver(quote(solve), quote(data))


def run_work(work: Work, dask: str | None) -> Refresh:
    @flow(name="lotline-refresh", persist_result=False)
    def refresh(study: str) -> Refresh:
        return carry_out(work, PrefectRunner())

    return refresh(str(work.plan.study.file.path))
