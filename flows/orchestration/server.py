"""A Prefect API for the length of one command, for users who run none of their own."""

import logging
import os
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import httpx
from prefect.client.orchestration import get_client
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import get_current_settings, temporary_settings

from storage.errors import LotlineError

START_TIMEOUT_S = 180

log = logging.getLogger("lotline")


@contextmanager
def prefect_api() -> Iterator[None]:
    """Use the server of `PREFECT_API_URL` or of the active profile, or else a temporary one."""
    if url := get_current_settings().api.url:
        with get_client(sync_client=True) as client:
            if error := client.api_healthcheck():
                raise LotlineError(
                    f"The Prefect server at {url} does not answer ({error}). Start it, unset "
                    "PREFECT_API_URL to use a temporary one, or pass --direct."
                )
        yield
        return
    log.info("Starting a temporary Prefect server; --direct runs without one.")
    log.debug("server", extra={"working_on": "Starting Prefect"})
    with _temporary_server() as url, temporary_settings({"api.url": url}):
        try:
            yield
        finally:
            # Whatever is still queued when the server stops would end in a traceback.
            APILogWorker.drain_all(timeout=20)
            EventsWorker.drain_all(timeout=20)


@contextmanager
def _temporary_server() -> Iterator[str]:
    with (
        tempfile.TemporaryDirectory(prefix="lotline-prefect-", ignore_cleanup_errors=True) as home,
        (output := Path(home) / "server.log").open("wb") as errors,
    ):
        with socket.create_server(("127.0.0.1", 0)) as listener:
            url = f"http://127.0.0.1:{listener.getsockname()[1]}/api"
            script = Path(__file__).with_name("server_process.py")
            server = subprocess.Popen(
                [sys.executable, "-P", str(script), home, str(listener.fileno())],
                stdin=subprocess.PIPE,
                stdout=errors,
                stderr=errors,
                pass_fds=[listener.fileno()],
                env={k: v for k, v in os.environ.items() if not k.startswith("PREFECT_")},
                start_new_session=True,  # Ctrl-C is for the refresh, which then stops the server
            )
        with server:
            try:
                _await_health(url, output)
                yield url
            finally:
                server.kill()


def _await_health(url: str, output: Path) -> None:
    """The socket is listening already, so one request waits out the whole start."""
    try:
        httpx.get(f"{url}/health", timeout=START_TIMEOUT_S, trust_env=False).raise_for_status()
    except httpx.HTTPError as error:
        last_words = output.read_text(errors="replace").strip().rpartition("\n")[2]
        raise LotlineError(
            f"The temporary Prefect server did not start ({last_words or error}). Pass --direct "
            "to run without it, or set PREFECT_API_URL."
        ) from error
