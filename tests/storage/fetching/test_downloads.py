"""Sources on the web, served from a portal on loopback."""

import gzip
import socket
import threading
from dataclasses import dataclass, field
from hashlib import md5
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

import lotline
from flows.run import retries
from storage.common import limits
from storage.fetching.downloads import download
from storage.fetching.urls import public_label

EARLIER, NOW = "Mon, 01 Jan 2024 00:00:00 GMT", "Tue, 02 Jan 2024 00:00:00 GMT"


@dataclass
class Portal:
    url: str = ""
    body: bytes = b"id,rent\n007,900\n"
    etag: bool = True
    modified: str | None = None
    faults: list = field(default_factory=list)
    """What the next requests meet: a status, "cut" or "silence"."""
    answers: list = field(default_factory=list)
    closing: threading.Event = field(default_factory=threading.Event)

    def study(self, path="/rents.csv", extra=""):
        return f'[sources.rents]\nkind = "table"\npath = "{self.url}{path}"\n{extra}'


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        portal = self.server.portal
        fault = portal.faults.pop(0) if portal.faults else None
        tag = f'"{md5(portal.body).hexdigest()}"' if portal.etag else None
        asked = {self.headers[name] for name in ("If-None-Match", "If-Modified-Since")} - {None}
        if fault == "silence":
            portal.answers.append(fault)
            portal.closing.wait()
        elif isinstance(fault, int):
            self.answer(fault)
        elif self.path in ("/moved", "/circle"):
            self.answer(302, {"Location": self.path.replace("moved", "rents.csv")})
        elif asked & {tag, portal.modified}:
            self.answer(304)
        else:
            headers = {"ETag": tag, "Last-Modified": portal.modified}
            self.answer(200, headers | {"Content-Length": len(portal.body)})
            self.wfile.write(portal.body[:-3] if fault == "cut" else portal.body)

    def answer(self, status, headers=None):
        self.server.portal.answers.append(status)
        self.send_response_only(status)
        for name, value in {"Date": NOW, **(headers or {})}.items():
            if value:
                self.send_header(name, value)
        self.end_headers()


@pytest.fixture
def portal(monkeypatch):
    monkeypatch.setattr(retries, "DELAYS_S", (0, 0))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.portal = Portal(f"http://127.0.0.1:{server.server_port}")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server.portal
        server.portal.closing.set()
        server.shutdown()


def rents(project):
    return project.rows("SELECT id, rent FROM source.rents")


@pytest.mark.parametrize("validator", [{}, {"etag": False, "modified": EARLIER}])
def test_a_url_is_downloaded_again_only_when_it_has_changed(project, portal, validator):
    vars(portal).update(validator)
    assert project.refresh(portal.study()).run_id == 1
    assert project.refresh().steps == ()
    portal.body, portal.modified = portal.body + b"008,950\n", NOW
    assert project.refresh().run_id == 2
    assert portal.answers == [200, 304, 200]
    assert rents(project) == [("007", 900), ("008", 950)]


def test_without_validators_the_content_tells_what_has_changed(project, portal):
    portal.etag = False
    project.refresh(portal.study())
    assert project.refresh().steps == ()
    assert portal.answers == [200, 200]


def test_a_change_within_the_second_of_a_download_is_seen(project, portal):
    portal.etag, portal.modified = False, NOW
    project.refresh(portal.study())
    portal.body = b"id,rent\n007,901\n"
    project.refresh()
    assert rents(project) == [("007", 901)]


def test_force_overrules_a_server_that_denies_a_change(project, portal):
    portal.etag, portal.modified = False, EARLIER
    project.refresh(portal.study())
    portal.body = b"id,rent\n007,901\n"
    assert project.refresh().steps == ()
    project.refresh(force=True)
    assert rents(project) == [("007", 901)]


@pytest.mark.parametrize("faults", [[503, 429], ["cut", 500]])
def test_passing_failures_are_retried(project, portal, faults, caplog):
    portal.faults = faults
    project.refresh(portal.study())
    assert rents(project) == [("007", 900)]
    assert caplog.text.count("Trying again") == 2


@pytest.mark.parametrize("status", [401, 403, 404])
def test_a_wrong_address_is_bad_input_and_is_not_retried(project, portal, status):
    portal.faults = [status]
    with pytest.raises(lotline.InputError, match=f"sources.rents: .* answered {status}"):
        project.refresh(portal.study())
    assert portal.answers == [status]


@pytest.mark.parametrize(("fault", "message"), [("cut", "downloaded"), (503, "answered 503")])
def test_a_lasting_failure_keeps_what_was_published(project, portal, fault, message):
    project.refresh(portal.study())
    portal.body, portal.faults = b"id,rent\n007,12345\n", [fault] * 3
    with pytest.raises(lotline.LotlineError, match=message) as raised:
        project.refresh()
    assert (raised.value.exit_status, rents(project)) == (1, [("007", 900)])
    project.refresh()
    assert rents(project) == [("007", 12345)]


def test_a_silent_server_times_out(project, portal):
    portal.faults = ["silence"] * 3
    with pytest.raises(lotline.LotlineError, match=r"silent for 0\.2 s"):
        project.refresh(portal.study(extra="timeout_s = 0.2"))


def test_a_refused_connection_may_pass(tmp_path):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(lotline.ReadError, match="could not be downloaded"):
            download(f"http://127.0.0.1:{deaf.getsockname()[1]}/a.csv", tmp_path)


def test_redirects_archives_and_addresses_without_extension(project, portal):
    project.refresh(portal.study("/moved"))
    assert rents(project) == [("007", 900)]
    portal.body = gzip.compress(b"id,rent\n009,1\n")
    project.refresh(portal.study("/rents.csv.gz?accessType=DOWNLOAD"))
    assert rents(project) == [("009", 1)]
    with pytest.raises(lotline.InputError, match="cannot be followed"):
        project.refresh(portal.study("/circle"))


@pytest.mark.parametrize("url", ["http://", "http://[::1/a.csv", "http://127.0.0.1:port/a.csv"])
def test_a_malformed_url_is_bad_input(tmp_path, url):
    with pytest.raises(lotline.InputError, match="cannot be followed"):
        download(url, tmp_path)


def test_an_oversized_download_is_refused_and_removed(tmp_path, portal, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 5)
    with pytest.raises(lotline.InputError, match="too large"):
        download(f"{portal.url}/rents.csv", tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_messages_and_file_records_leave_out_tokens(project, portal):
    project.refresh(portal.study("/rents.csv?token=abc"))
    assert project.value("SELECT path FROM meta.files") == f"{portal.url}/rents.csv"
    assert public_label("https://me:pw@example.org/a.csv?k=1#x") == "https://example.org/a.csv"


def test_check_leaves_no_download(project, portal):
    lotline.check(project.write("study.toml", portal.study()))
    assert (portal.answers, list(project.folder.iterdir())) == ([200], [project.study])
