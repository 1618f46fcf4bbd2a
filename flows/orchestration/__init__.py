"""Running a refresh as a Prefect flow. Prefect is slow to import, so only this package does."""

from __future__ import annotations

import os
from importlib.util import find_spec
from typing import TYPE_CHECKING

from flows.orchestration.server import prefect_api
from storage.errors import InputError

if TYPE_CHECKING:
    from flows.refresh import Work
    from flows.summary import Refresh

# Prefect reads these when it is imported. A user's own choices come first.
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
os.environ.setdefault("PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY", "false")


def run_as_flow(work: Work, report: bool, dask: str | None) -> Refresh:
    if dask:
        require_dask()
    with prefect_api():
        from flows.orchestration.flow import run_work

        return run_work(work, report, dask)


def require_dask() -> None:
    if find_spec("prefect_dask") is None:
        raise InputError(
            "--dask needs Lotline's `dask` extra. Install Lotline again with it "
            '(`pip install ".[dask]"` in its folder), or drop --dask.'
        )
