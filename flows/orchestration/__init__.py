"""Running a refresh as a Prefect flow. Prefect is slow to import, so only this package does."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from flows.refresh import Work
    from flows.summary import Refresh


def run_as_flow(work: Work, dask: str | None) -> Refresh:
    from flows.orchestration.server import prefect_api

    with prefect_api():
        from flows.orchestration.flow import run_work

        return run_work(work, dask)


# Prefect reads these when it is imported. A user's own choices come first.

os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
os.environ.setdefault("PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY", "false")
os.environ.setdefault(
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL"
)  # Lotline reports errors
