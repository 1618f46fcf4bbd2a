"""Ctrl-C that comes during a query, which DuckDB reports as an ordinary error."""

import faulthandler
import signal
import subprocess
import sys

import pytest

from reports.sections import permit_event_study
from tests.processes import PATIENCE_S
from tests.town import ANALYSIS, POLICY, SOURCES

pytestmark = pytest.mark.threads

COPY = """
[sources.copy]
kind = "permits"
query = "FROM permits"
"""
ENDLESS = "SELECT sum(hash(i)) FROM range(1_000_000_000_000_000) AS t(i)"


@pytest.fixture
def interrupted_query():
    """The timer counts processor time, so on however busy a machine it finds the query running."""

    def run(db):
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.3)
        db.value(ENDLESS)

    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    # Python cannot break into a wait for the query, so a failure has to end the process.
    faulthandler.dump_traceback_later(PATIENCE_S, exit=True, file=sys.__stderr__)
    yield run
    faulthandler.cancel_dump_traceback_later()
    signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    signal.signal(signal.SIGVTALRM, before)


@pytest.mark.parametrize(
    "during",
    [
        "storage.ingest.queries.store",
        "flows.methods.permit_event_study.PermitEventStudy.gather",
        "flows.run.execute.write_findings",
    ],
    ids=["loading", "gathering", "in a transaction"],
)
def test_an_interrupted_refresh_publishes_nothing(
    refreshed, monkeypatch, interrupted_query, during
):
    refreshed.write("study.toml", SOURCES + COPY + POLICY + ANALYSIS)
    before = refreshed.warehouse.read_bytes()
    monkeypatch.setattr(during, staticmethod(lambda db, *_, **__: interrupted_query(db)))
    with pytest.raises(KeyboardInterrupt):
        refreshed.refresh(force=True)
    assert refreshed.warehouse.read_bytes() == before
    monkeypatch.undo()
    assert refreshed.refresh(force=True).run_id == 2


def test_an_interrupted_report_is_not_written(refreshed, monkeypatch, interrupted_query):
    monkeypatch.setattr(permit_event_study, "section", lambda stored: interrupted_query(stored.db))
    with pytest.raises(KeyboardInterrupt):
        refreshed.refresh(report=True)
    assert not (refreshed.folder / "report.html").exists()


def test_an_interrupted_command_exits_quietly_with_130(refreshed):
    script = (
        "import signal, lotline.cli;"
        "signal.signal(signal.SIGVTALRM, signal.default_int_handler);"
        "signal.setitimer(signal.ITIMER_VIRTUAL, 3); lotline.cli.main()"
    )
    command = [sys.executable, "-c", script, "sql", refreshed.study, ENDLESS]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)
    assert (done.returncode, done.stderr) == (130, "")
