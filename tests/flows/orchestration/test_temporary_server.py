"""Commands that find no Prefect server, and so bring their own."""

import os
import signal
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import psutil
import pytest

import lotline
from flows.orchestration.serving import serve
from tests.processes import PATIENCE_S, children_of, eventually, has_ended, heed_ctrl_c, running
from tests.support import ROOT, write_namesakes
from tests.town import SOURCES, STUDY, UNIDENTIFIED, add_boom, add_permit, write_town


@pytest.fixture
def scratch(tmp_path):
    (tmp_path / "scratch").mkdir()
    return tmp_path / "scratch"


@pytest.fixture
def deaf_port():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        yield deaf.getsockname()[1]


def server_of(process):
    return eventually(lambda: children_of(process, "server_process.py"), process)[0]


def test_a_refresh_prints_only_its_own_words_and_leaves_nothing(tmp_path, scratch, deaf_port):
    town, log = write_town(tmp_path / "town", STUDY + UNIDENTIFIED), tmp_path / "log"
    add_boom(town)
    add_permit(town, 1, date="soon")
    env = {name: value for name, value in os.environ.items() if name.lower() != "no_proxy"}
    env |= {"TMPDIR": str(scratch), "http_proxy": f"http://127.0.0.1:{deaf_port}"}
    env |= {"ALL_PROXY": f"socks://127.0.0.1:{deaf_port}"}
    with running(log, "lotline", "refresh", town.study, env=env) as process:
        server = server_of(process)
        assert process.wait(PATIENCE_S) == 2
        own = ("Starting a temporary", "source.", "meta.", "derived.", "analysis.")
        own += ("Error: Published run 1", "- analysis.too_late", "  Warning: ", "  Rejected")
        own += ("supply: After the policy", "  Failed check", "  Next step")
        assert [
            line for line in log.read_text().splitlines() if line and not line.startswith(own)
        ] == []

    assert has_ended(server)
    assert list(scratch.iterdir()) == []
    assert town.value("SELECT runner FROM meta.runs") == "prefect"
    assert (town.folder / "report.html").is_file()


@pytest.mark.parametrize(("how", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_the_server_ends_with_a_refresh_that_is_stopped(tmp_path, scratch, how, status):
    town, log = write_town(tmp_path / "town", SOURCES), tmp_path / "log"
    env = os.environ | {"TMPDIR": str(scratch)}
    with running(log, "lotline", "refresh", town.study, env=env, preexec_fn=heed_ctrl_c) as process:
        server = server_of(process)
        server.suspend()  # so that the signal finds the refresh waiting for its first answer
        try:
            calls = psutil.Process(process.pid).net_connections
            eventually(lambda: any(call.raddr for call in calls()), process)
            process.send_signal(how)
            assert process.wait(PATIENCE_S) == status
        finally:
            with suppress(psutil.NoSuchProcess):
                server.resume()
        eventually(lambda: has_ended(server))
        assert "Traceback" not in log.read_text()
    assert list(scratch.iterdir()) == []


PAUSES = """
import atexit, os, pathlib, sys, time

def pause(name):
    mark = pathlib.Path(__file__).with_name(name)
    mark.write_text(str(os.getpid()))
    while mark.exists():
        time.sleep(0.05)

if "--multiprocessing-fork" in sys.argv:
    pause("starting")
    atexit.register(pause, "ending")
"""
"""A `sitecustomize` that holds a run's process at either end of its life, until its mark goes."""


def test_serve_needs_no_server_and_keeps_ctrl_c_from_its_runs(tmp_path, scratch):
    town, log = write_town(tmp_path / "town", SOURCES), tmp_path / "log"
    (tmp_path / "sitecustomize.py").write_text(PAUSES)
    starting, ending = tmp_path / "starting", tmp_path / "ending"
    env = os.environ | {"TMPDIR": str(scratch), "PREFECT_RUNNER_POLL_FREQUENCY": "1"}
    env |= {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])}
    command = ("lotline", "serve", town.study, "--cron", "* * * * * */10", "--no-report")
    write_namesakes(tmp_path)
    with running(log, *command, cwd=tmp_path, env=env, preexec_fn=heed_ctrl_c) as process:
        server = server_of(process)
        run = psutil.Process(int(eventually(starting.read_text, process, unready=[OSError])))
        run.send_signal(signal.SIGINT)
        starting.unlink()
        eventually(lambda: ending.exists() or has_ended(run), process)
        assert "Completed. Published run 1" in log.read_text()

        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        eventually(lambda: "Stopping" in log.read_text(), process)
        ending.unlink()
        assert process.wait(PATIENCE_S) == 130
        assert "Traceback" not in log.read_text()
        assert has_ended(run)
    assert has_ended(server)
    assert town.value("SELECT count(*) FROM source.permits") == 900


def test_an_unchanged_study_loads_no_heavy_library(tmp_path):
    town = write_town(tmp_path, SOURCES)
    town.refresh(report=True)
    script = (
        "import sys, lotline; print(lotline.refresh('study.toml').summary[:15]); "
        "print(*{'pandas', 'ibis', 'prefect', 'matplotlib', 'httpx'} & set(sys.modules))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert printed == "Nothing changed\n\n"


def test_a_named_server_that_is_down_is_explained(tmp_path, deaf_port):
    env = os.environ | {"PREFECT_API_URL": f"http://127.0.0.1:{deaf_port}/api"}
    done = write_town(tmp_path, SOURCES).cli("refresh", ".", env=env)
    assert done.returncode == 1
    assert done.stderr.startswith("Error: The Prefect server at")
    assert done.stderr.count("\n") == 1


class Doorman(BaseHTTPRequestHandler):
    """As a Prefect server with a password is to a client without it."""

    def do_GET(self):
        self.send_response_only(200 if self.path.endswith("/health") else 401)
        self.end_headers()

    do_POST = do_GET


def test_a_named_server_that_refuses_is_explained(tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), Doorman) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        env = os.environ | {"PREFECT_API_URL": f"http://127.0.0.1:{server.server_port}/api"}
        done = write_town(tmp_path, SOURCES).cli("refresh", ".", env=env)
        server.shutdown()
    assert (done.returncode, done.stderr.count("\n")) == (1, 1), done.stderr
    assert "401" in done.stderr


def test_dask_needs_its_extra_and_prefect(tmp_path, monkeypatch):
    town = write_town(tmp_path, SOURCES)
    monkeypatch.setattr("flows.orchestration.extras.find_spec", lambda name: None)
    with pytest.raises(lotline.InputError, match="`dask` extra"):
        town.refresh(direct=False, dask="unused")
    with pytest.raises(lotline.InputError, match="Drop either"):
        town.refresh(direct=True, dask="unused")


@pytest.mark.parametrize(
    ("study", "cron", "timezone", "message"),
    [
        (SOURCES, "daily", "UTC", "not a cron expression"),
        (SOURCES, "61 * * * *", "UTC", "not a cron expression"),
        (SOURCES, "0 5 * * *", "America/Chicgo", "Did you mean 'America/Chicago'"),
        (SOURCES + "colums = {}", "0 5 * * *", "UTC", "colums"),
    ],
    ids=["word", "minute", "zone", "study"],
)
def test_serve_refuses_bad_input_before_it_starts(tmp_path, study, cron, timezone, message):
    with pytest.raises(lotline.InputError, match=message):
        serve(write_town(tmp_path, study).study, cron, timezone)
