"""Portals, tokens, proxies and certificates. Every server here is simulated, on loopback."""

import csv
import gzip
import json
import logging
import socket
import ssl
import threading
from datetime import UTC, datetime, timedelta
from functools import partial
from ipaddress import ip_address
from pathlib import Path

import pytest

import lotline
from flows.run import retries
from storage.fetching import session
from storage.fetching.access import Access
from storage.fetching.downloads import download
from storage.fetching.files import File
from storage.fetching.partial import partial_notes
from storage.fetching.portals.paging import Pager
from storage.fetching.proxies import proxy_variables
from storage.fetching.urls import without_secrets
from tests.storage.portals import Answer, arcgis, ckan, permits, serving, socrata

SODA = "/resource/ab12-cd34"
LAYER = "/arcgis/rest/services/Permits/FeatureServer/0"
STORE = "/api/3/action/datastore_search?resource_id=r"
TABLE = b"n,rent\n1,900\n2,950\n"
TOKEN = "s3cr3t-t0ken"
ALL = list(range(1, 26))


@pytest.fixture
def waits(monkeypatch):
    monkeypatch.setattr(session.time, "sleep", (slept := []).append)
    return slept


@pytest.fixture
def site(monkeypatch):
    monkeypatch.setattr(retries, "DELAYS_S", (0, 0))
    monkeypatch.setattr(Pager, "size", 10)
    for name in (*proxy_variables(), "no_proxy", "NO_PROXY", "SSL_CERT_FILE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("PORTAL_TOKEN", TOKEN)
    monkeypatch.setenv("SSL_CERT_DIR", str(Path(__file__).parent))  # quicker than loading them all
    with serving() as site:
        site.service = lambda *_: Answer(TABLE, headers={"ETag": '"good"'})
        yield site


@pytest.fixture
def fetch(site, tmp_path):
    def fetch(path, **access):
        return download(site.url + path, tmp_path, Access(retrying=retries.retrying, **access))

    return fetch


def numbers(copy):
    if not (text := copy.read_text()).startswith(("[", "{")):
        return [int(row["n"]) for row in csv.DictReader(text.splitlines(keepends=True))]
    assert "exceededTransferLimit" not in text
    rows = found["features"] if isinstance(found := json.loads(text), dict) else found
    return [row.get("attributes", row.get("properties", row))["n"] for row in rows]


def source(site, path, name="permits", extra=""):
    return f'[sources.{name}]\nkind = "table"\npath = "{site.url}{path}"\n{extra}\n'


@pytest.mark.parametrize(
    ("service", "path", "expected"),
    [
        (socrata, f"{SODA}.csv", ALL),
        (socrata, f"{SODA}.geojson", ALL),
        (socrata, f"{SODA}.json?$where=even&$order=note", ALL[1::2]),
        (socrata, f"{SODA}.csv?$limit=50000", ALL),
        (socrata, f"{SODA}.json?$query=SELECT * WHERE even ORDER BY note LIMIT 99", ALL[1::2]),
        (socrata, "/resource/permits.json", ALL),
        (socrata, "/api/v3/views/ab12-cd34/query.csv", ALL),
        (socrata, "/api/v3/views/ab12-cd34/query.json?query=SELECT * WHERE even", ALL[1::2]),
        (arcgis, LAYER, ALL),
        (arcgis, LAYER.removesuffix("/0"), ALL),
        (arcgis, f"{LAYER}/query?where=even&f=geojson&resultOffset=", ALL[1::2]),
        (arcgis, f"{LAYER}/query?geometry=0,0,1,1&f=pjson", ALL),
        (partial(arcgis, says_it_pages=False), LAYER, ALL),
        (partial(arcgis, pages=False), f"{LAYER}/query?f=geojson", ALL),
        (ckan, f"{STORE}&sort=note desc", ALL),
    ],
)
def test_a_portal_is_read_to_its_end_in_order(site, fetch, service, path, expected):
    site.service = service
    copy, receipt = fetch(path)
    assert (numbers(copy), receipt.warning) == (expected, None)


def test_a_study_gets_every_row_and_shows_its_progress(project, site, caplog):
    caplog.set_level(logging.DEBUG, "lotline")
    site.service = lambda s, r: {"r": socrata, "a": ckan, "F": arcgis}[r.path[1]](s, r)
    paths = {"soda": f"{SODA}.csv", "store": STORE, "layer": "/FeatureServer/0"}
    project.refresh("".join(source(site, path, name) for name, path in paths.items()))
    for name in paths:
        found = project.rows(f"SELECT n, note FROM source.{name} ORDER BY row_id")
        assert found == [(row["n"], row["note"]) for row in site.rows]
    shown = [getattr(record, "working_on", "") for record in caplog.records]
    assert f"{site.url}{SODA}.csv: 20 of 25 rows" in shown


@pytest.mark.parametrize(
    ("service", "path"),
    [
        (socrata, f"{SODA}.csv?$limit=12&$offset=3"),
        (socrata, f"{SODA}.json?$query=SELECT * LIMIT 12 OFFSET 3"),
        (arcgis, f"{LAYER}/query?resultRecordCount=12&resultOffset=3"),
        (ckan, f"{STORE}&limit=12&offset=3"),
    ],
)
def test_a_limit_in_the_address_is_kept_with_a_warning(site, fetch, service, path):
    site.service = service
    copy, receipt = fetch(path)
    assert numbers(copy) == ALL[3:15]
    assert "only 12 of the portal's 25 rows" in receipt.warning


def test_a_short_link_is_paged_and_a_lookalike_is_not(site, fetch):
    assert fetch("/resource/data-2020.csv")[0].read_bytes() == TABLE
    site.requests, site.service = [], socrata
    site.faults = {0: Answer(status=302, headers={"Location": f"{SODA}.csv"})}
    assert numbers(fetch("/permits")[0]) == ALL


def test_pages_that_do_not_add_up_are_refused(site, fetch):
    site.service, site.faults = socrata, {3: Answer([])}
    with pytest.raises(lotline.ReadError, match="counts 25 rows, but its pages held 20"):
        fetch(f"{SODA}.json")
    site.service = lambda *_: permits(10)  # whatever is asked
    site.requests, site.faults = [], {0: Answer(status=400)}
    with pytest.raises(lotline.ReadError, match="sent some rows twice"):
        fetch("/api/v3/views/ab12-cd34/query.json")
    site.service, site.faults = socrata, {}
    with pytest.raises(lotline.InputError, match="in no fixed order"):
        fetch(f"{SODA}.json?$select=distinct n")


def test_an_edit_between_pages_is_noticed(site, fetch):
    def edit():
        site.rows, site.changed = permits(26)[1:], "later"

    site.service, site.changed, site.faults = socrata, "earlier", {2: edit}
    with pytest.raises(lotline.ReadError, match="changed while it was being read"):
        fetch(f"{SODA}.json")
    assert numbers(fetch(f"{SODA}.json")[0]) == list(range(2, 27))


@pytest.mark.parametrize(("service", "path", "asked"), [(socrata, SODA, 1), (arcgis, LAYER, 2)])
def test_an_unchanged_portal_is_not_paged_again(site, fetch, service, path, asked):
    site.service, site.changed = service, "earlier"
    fetch(path)
    site.requests, site.rows = [], permits(26)[1:]
    assert (numbers(fetch(path)[0]), len(site.requests)) == (ALL, asked)
    site.changed = "later"
    assert numbers(fetch(path)[0])[-1] == 26


def test_a_failing_page_is_asked_for_again_alone(site, fetch, waits):
    quota = {"code": 429, "message": "Too many requests.", "details": ["Retry after 60 sec."]}
    site.service = arcgis
    site.faults = {
        3: Answer({"error": {"code": 500, "message": "Error performing query operation"}}),
        4: Answer(b'{"features": [{"attr'),
        6: Answer(status=429, headers={"Retry-After": "7"}),
        7: Answer({"error": quota}),
    }
    assert numbers(fetch(LAYER)[0]) == ALL
    offsets = [request.params.get("resultOffset") for request in site.requests[2:9]]
    assert (offsets, waits) == (["0", "10", "10", "10", "20", "20", "20"], [7, 60])


def test_an_export_is_awaited_but_not_for_ever(site, fetch, waits):
    pending = Answer({"status": "Pending", "message": "The file is being generated."})
    done = Answer({"status": "Completed", "resultUrl": "/export.csv"})
    site.faults = {0: Answer(status=202), 1: pending, 2: done}
    assert (fetch("/csv")[0].read_bytes(), waits) == (TABLE, [1, 2])
    site.service = lambda *_: pending
    with pytest.raises(lotline.LotlineError, match="still preparing"):
        fetch("/csv")
    assert sum(waits[2:]) <= session.PATIENCE_S


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (b"\n<!DOCTYPE html><html><form>Sign in</form></html>", "a web page"),
        (b'<?xml version="1.0"?><Error><Code>AccessDenied</Code></Error>', "an error in XML"),
        ({"error": {"code": 499, "message": "Token Required"}}, "Token Required.*token_env"),
        ({"error": True, "message": "No such column", "code": "query.soql"}, "No such column"),
        ({"success": False, "error": {"__type": "Authorization Error"}}, "403.*token_env"),
        ({"features": [{}], "exceededTransferLimit": True}, "first page"),
        ({"result": {"records": [{}], "total": 9}}, "first page"),
        ({"features": [{}], "numberMatched": 9}, "first page"),
        ({"results": [{}], "next": "?page=2"}, "first page"),
        ({"data": [{}], "links": {"next": "?page=2"}}, "first page"),
        ({"data": [{}], "_links": {"next": {"href": "?page=2"}}, "count": 1}, "first page"),
        ({"data": [{}], "meta": {"pagination": {"total": 9}}}, "`total` says that there are 9"),
        ({"items": [{}], "page": 1, "total_pages": 2}, "first page"),
        ({"items": [{}], "hasMore": True}, "first page"),
        ({"d": {"results": [{}], "__next": "?skip=1"}}, "first page"),
        ({"rows": [{}], "total_rows": 1, "error": ["SQL query timeout"]}, "part way.*timeout"),
        ({"data": [{}], "errors": [{"message": "Out of memory"}]}, "part way.*memory"),
        (b'{"n": 1}\n{"error": "Out of memory"}', "part way.*memory"),
        ({"data": [{}], "hydra:view": {"hydra:next": "?page=2"}}, "first page"),
        ({"_embedded": {"sales": [{}]}, "page": {"totalElements": 9}}, "first page"),
        ({"features": [{}], "context": {"matched": 9.0}}, "first page"),
        ({"data": [{}], "warnings": ["Result truncated"]}, "`warnings` says that more follow"),
        ({"data": [{}], "errorCode": "TIMEOUT"}, "part way.*TIMEOUT"),
        ({"data": [{}], "status": 500, "message": "No memory"}, "No memory"),
        ({"elements": [{}], "remark": "runtime error: Query timed out"}, "part way.*timed out"),
        (TABLE + b"ERROR: statement timeout\n", "part way.*timeout"),
        (TABLE + b"<html>\n<body>Gateway Time-out</body>\n</html>\n", "part way"),
        (b"", "sent nothing"),
        (TABLE[:-6], "cut short"),
        (TABLE[:-2], "cut short"),
        (TABLE[:13], "cut short"),
        (TABLE + b'{ "error" : true, "message" : "Internal error", "status" : 500 }', "cut short"),
        (b'{"features": [{"n": 1}', "cut short"),
        (gzip.compress(TABLE, mtime=0)[:-9], "cut short"),
        (b"PK\x03\x04 and no more", "cut short"),
    ],
)
def test_what_is_not_the_data_never_replaces_the_good_copy(site, fetch, body, message):
    copy, receipt = fetch("/rents")
    site.faults = {1: Answer(body, headers={"ETag": '"bad"'}, is_measured=False)}
    with pytest.raises(lotline.LotlineError, match=message):
        fetch("/rents")
    assert (copy.read_bytes(), fetch("/rents")[1]) == (TABLE, receipt)
    assert site.requests[-1].headers["If-None-Match"] == '"good"'


@pytest.mark.parametrize(
    "body",
    [
        [{"error": "none", "status": "Pending"}],
        {"status": "pending", "rows": [{"n": 1}], "total_count": 1, "next": None},
        b'<?xml version="1.0"?><kml></kml>',
        b'{"n": 1}\n{"n": 2, "error": "typed twice"}',
        {"data": [{}], "links": {"next": None}, "meta": {"total": 1}, "errors": []},
        {"rows": [{}], "fields": {"total": {"type": "number"}, "error": {"type": "string"}}},
        {"result": {"records": [{}], "total": 1, "_links": {"next": "?offset=100"}}},
        {"data": [{}], "@context": {"next": "hydra:next"}, "status": 200},
        b"n,rent\n1,900",
    ],
)
def test_data_that_resembles_a_notice_is_kept(site, fetch, body):
    site.faults = {0: Answer(body, is_measured=False)}
    expected = body if isinstance(body, bytes) else json.dumps(body).encode()
    assert fetch("/rents")[0].read_bytes() == expected


@pytest.mark.parametrize("body", [TABLE, permits(2)])
@pytest.mark.parametrize(
    ("header", "if_more", "if_whole"),
    [
        ("Link", "<?page=2>; rel=next", "<?next=1>; rel=prev"),
        ("Link", '<a>; rel="first", <b>; REL="last next"', '<a>; rel="first"; title="next"'),
        ("X-Total-Count", "3", "2"),
        ("Content-Range", "0-1/3", "0-1/2"),
        ("X-Next-Page", "2", ""),
    ],
)
def test_headers_show_a_first_page(site, fetch, body, header, if_more, if_whole):
    site.faults = {0: Answer(body, headers={header: if_more})}
    with pytest.raises(lotline.InputError, match="first page"):
        fetch("/rents")
    site.faults = {1: Answer(body, headers={header: if_whole})}
    assert numbers(fetch("/rents")[0]) == [1, 2]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        *((same, same) for same in ("t not like '%DEMO%'", "t like '%2019%'", "t like '%ADU'")),
        ("t = '5+ units'", "t = '5+ units'"),
        ("t like '%25DEMO%25'", "t like '%DEMO%'"),
        ("t%20like%20%27%DEMO%%27", "t like '%DEMO%'"),
        ("t+like+%27%25CAF%C3%89%25%27", "t like '%CAFÉ%'"),
    ],
)
def test_a_filter_reaches_the_server_as_it_was_meant(site, fetch, typed, meant):
    for service, path in ((socrata, f"{SODA}.csv?$"), (arcgis, f"{LAYER}/query?")):
        site.service, site.requests = service, []
        fetch(f"{path}where={typed}")
        sent = {r.params.get("$where", r.params.get("where")) for r in site.requests}
        assert sent - {None} == {meant}


@pytest.mark.parametrize("typed", ["t like '%41st'", "t%20like%20%27%2019%%27"])
def test_a_percent_sign_that_could_mean_two_things_is_refused(fetch, typed):
    with pytest.raises(lotline.InputError, match="Write each percent sign as %25"):
        fetch(f"{SODA}.csv?$where={typed}")


@pytest.mark.parametrize("code", [400, 500])
@pytest.mark.parametrize(
    "fails",
    [
        lambda asked: "returnCountOnly" in asked,
        lambda asked: "where" not in asked,
        lambda asked: "resultOffset" in asked,
        lambda asked: int(asked.get("resultRecordCount", 0)) > 3,
        lambda asked: "resultOffset" in asked or asked.get("objectIds", "").count(",") > 2,
    ],
    ids=["count", "description", "offsets", "large pages", "offsets and many ids"],
)
def test_a_failing_layer_is_read_in_smaller_pages_or_by_its_ids(site, fetch, fails, code):
    failure = {"error": {"code": code, "message": "Error performing query operation"}}
    site.service = lambda _, request: failure if fails(request.params) else arcgis(site, request)
    assert numbers(fetch(LAYER)[0]) == ALL


def test_a_layer_with_a_feature_that_never_comes_is_refused(site, fetch):
    def service(_, request):
        reply = arcgis(site, request)
        has_it = any(row["attributes"]["n"] == 17 for row in reply.get("features", ()))
        return reply | {"error": {"code": 500, "message": "Bad shape"}} if has_it else reply

    site.service = service
    with pytest.raises(lotline.LotlineError, match="Bad shape"):
        fetch(LAYER)


def test_soda_3_goes_on_past_a_lower_limit_of_the_portals(site, fetch):
    site.most = 7
    site.service = lambda _, r: socrata(site, r) if "page" in r.body else Answer(status=400)
    assert numbers(fetch("/api/v3/views/ab12-cd34/query.csv")[0]) == ALL


def test_a_limit_within_a_query_gets_a_warning(site, fetch):
    def service(_, request):
        site.rows = permits(12 if "LIMIT 12" in request.body["query"] else 25)
        return socrata(site, request)

    copy, receipt = fetch("/sql?q=select * from rents limit 2")
    (note,) = partial_notes([File(copy, "rents", receipt)], 2)
    assert "asks for only 2 rows" in note.message
    site.service = service
    _, receipt = fetch("/api/v3/views/ab12-cd34/query.csv?query=SELECT * LIMIT 12")
    assert "only 12 of the portal's 25 rows" in receipt.warning


@pytest.mark.parametrize("padding", [0, 2**16 - 30, 2**20 + 2**16 - 30])
def test_a_token_that_the_server_echoes_is_not_kept(site, fetch, tmp_path, padding):
    reply = {"pad": "x" * padding, "self": f"?k={TOKEN}&key=2019", "rows": [{"year": 2019}]}
    site.service = lambda *_: Answer(reply, headers={"ETag": TOKEN})
    copy, _ = fetch("/data?key=2019", token_env="PORTAL_TOKEN")
    assert json.loads(copy.read_text()) == reply | {"self": "?k=HIDDEN&key=HIDDEN"}
    site.service = lambda *_: gzip.compress(json.dumps(reply).encode())
    with pytest.raises(lotline.InputError, match="repeats your token"):
        fetch("/data.gz", token_env="PORTAL_TOKEN")
    assert not any(TOKEN.encode() in file.read_bytes() for file in tmp_path.iterdir())


def test_a_copy_that_passed_laxer_checks_is_fetched_again(site, fetch, tmp_path):
    fetch("/rents")
    (record,) = tmp_path.glob("*-receipt")
    record.write_text(json.dumps({"conditions": {"If-None-Match": '"good"'}}))
    fetch("/rents")
    assert "If-None-Match" not in site.requests[-1].headers


def test_a_range_of_a_files_bytes_is_not_the_file(site, fetch):
    site.service = lambda *_: Answer(TABLE, headers={"Content-Range": "bytes 0-11/500"})
    with pytest.raises(lotline.LotlineError, match="cut short"):
        fetch("/rents")


def test_a_false_sign_can_be_accepted(project, site):
    site.service = lambda *_: {"rows": permits(2), "total": 480, "error": "within 5%"}
    for accept, sign in (("pages", "errors"), ("errors", "pages")):
        with pytest.raises(lotline.InputError, match=f'add "{sign}" to `accept`'):
            project.refresh(source(site, "/homes", extra=f'accept = "{accept}"'))
    project.refresh(source(site, "/homes", extra='accept = ["pages", "errors"]'))
    assert project.rows("SELECT n FROM source.permits") == [(1,), (2,)]


def test_ckans_sql_is_whole_or_refused(site, fetch):
    site.service, path = ckan, "/api/action/datastore_search_sql?sql=SELECT"
    with pytest.raises(lotline.InputError, match="only the first page"):
        fetch(path)
    site.most = 100
    assert numbers(fetch(path)[0]) == ALL


@pytest.mark.parametrize(
    ("service", "path", "header", "value"),
    [
        (socrata, SODA, "X-App-Token", TOKEN),
        (arcgis, LAYER, "X-Esri-Authorization", f"Bearer {TOKEN}"),
        (ckan, STORE, "Authorization", TOKEN),
    ],
)
def test_a_token_goes_to_its_own_server_alone(site, fetch, service, path, header, value):
    with serving() as other:
        other.service = service
        site.service = lambda _, request: Answer(
            status=302, headers={"Location": f"{other.url}{request.path}?{_query(request)}"}
        )
        assert numbers(fetch(path, token_env="PORTAL_TOKEN")[0]) == ALL
    assert {request.headers[header] for request in site.requests} == {value}
    assert not any(TOKEN in f"{r.params} {r.headers}" for r in other.requests)


def _query(request):
    return "&".join(f"{name}={value}" for name, value in (request.params | {"t": TOKEN}).items())


def test_a_missing_or_refused_token_is_explained_and_never_shown(site, fetch):
    with pytest.raises(lotline.InputError, match="variable NO_TOKEN is not set"):
        fetch(SODA, token_env="NO_TOKEN")
    site.faults = {0: Answer({"error": True, "message": f"Invalid token {TOKEN}"}, 403)}
    with pytest.raises(lotline.InputError, match="Invalid token HIDDEN"):
        fetch("/data?k={token}", token_env="PORTAL_TOKEN")
    assert site.requests[0].params == {"k": TOKEN}


def test_no_token_is_stored_or_logged_and_a_limit_is(project, site, caplog):
    caplog.set_level(logging.DEBUG)
    site.service = socrata
    study = source(site, f"{SODA}.csv?$$app_token=in-the-url&$limit=5")
    project.refresh(study + source(site, f"{SODA}.json", "b", 'token_env = "PORTAL_TOKEN"'))
    assert site.requests[1].params["$$app_token"] == "in-the-url"
    stored = project.rows("SELECT study_file FROM meta.runs") + project.rows("FROM meta.steps")
    assert str(stored).count("$$app_token=HIDDEN&$limit=5") == 2
    files = [file for file in project.folder.rglob("*") if file.is_file() and file != project.study]
    everything = f"{stored} {caplog.text} {[file.read_bytes() for file in files]}"
    assert "in-the-url" not in everything
    assert TOKEN not in everything
    assert "only 5 of the portal's 25" in str(project.rows("FROM meta.notes"))
    caplog.clear()
    assert project.refresh().steps == ()
    assert "only 5 of the portal's 25" in caplog.text


def test_secrets_are_masked_and_the_rest_is_kept():
    text = """path = ['https://me:pw@a.org/b?api_key=1&$where=a = 2&sig=3#x', "?key={token}"]"""
    assert without_secrets(text) == (
        "path = ['https://HIDDEN@a.org/b?api_key=HIDDEN&$where=a = 2&sig=HIDDEN#x', "
        '"?key={token}"]'
    )


def test_only_downloads_only_what_it_needs(project, site):
    project.refresh(source(site, "/a.csv", "a") + source(site, "/b.csv", "b"), only="a")
    project.refresh()
    site.service = lambda *_: Answer(TABLE + b"3,1\n")
    project.refresh(only="b", force=True)
    assert [request.path[1] for request in site.requests] == ["a", "a", "b", "b"]
    assert project.rows("SELECT (SELECT count(*) FROM source.a), count(*) FROM source.b") == [
        (2, 3)
    ]


@pytest.mark.parametrize(
    ("label", "rows", "levels"),
    [
        ("saved/76t5-zqzr (1).csv", 1000, ["warning"]),
        ("permits.geojson", 2000, ["warning"]),
        ("https://example.org/permits", 1000, ["warning"]),
        ("permits.csv", 1000, ["info"]),
        ("76t5-zqzr.csv", 1001, []),
    ],
)
def test_a_file_of_exactly_one_page_is_remarked_on(label, rows, levels):
    assert [note.level for note in partial_notes([File(Path(label), label)], rows)] == levels


@pytest.mark.parametrize("scheme", ["socks5", "socks"])
def test_a_download_goes_through_a_socks_proxy(site, fetch, monkeypatch, scheme):
    """The proxy answers for the site itself, and connects to nothing."""

    def answer(listener):
        with listener.accept()[0] as client:
            page = b"HTTP/1.1 200 OK\r\nContent-Length: 4\r\n\r\nn\n7\n"
            for reply in (b"\5\0", b"\5\0\0\1" + bytes(6), page):
                client.recv(4096)
                client.sendall(reply)

    with socket.create_server(("127.0.0.1", 0)) as proxy:
        threading.Thread(target=answer, args=(proxy,), daemon=True).start()
        monkeypatch.setenv("ALL_PROXY", f"{scheme}://127.0.0.1:{proxy.getsockname()[1]}")
        assert (numbers(fetch("/rents.csv")[0]), site.requests) == ([7], [])


def test_a_proxy_that_cannot_be_used_is_named(site, fetch, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for scheme, message in (("socks5", "check the proxy in ALL_PROXY"), ("ftp", "kind 'ftp'")):
            monkeypatch.setenv("ALL_PROXY", f"{scheme}://127.0.0.1:{deaf.getsockname()[1]}")
            with pytest.raises(lotline.LotlineError, match=message):
                fetch("/rents.csv")


def test_an_untrusted_certificate_is_not_a_passing_failure(site, tmp_path, monkeypatch):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(pem := _self_signed(tmp_path / "own.pem"))
    with serving(context) as secure:
        secure.service = site.service
        with pytest.raises(lotline.InputError, match=r"not trusted \(self.signed.*SSL_CERT_FILE"):
            download(f"{secure.url}/rents.csv", tmp_path)
        monkeypatch.setenv("SSL_CERT_FILE", str(pem))
        assert download(f"{secure.url}/rents.csv", tmp_path)[0].read_bytes() == TABLE


def _self_signed(path):
    from cryptography import x509
    from cryptography.hazmat.primitives import serialization as forms
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

    key, name = Ed25519PrivateKey.generate(), x509.Name.from_rfc4514_string("CN=portal")
    now, day = datetime.now(UTC), timedelta(days=1)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
        .add_extension(
            x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))]), False
        )
        .sign(key, None)
    )
    secret = key.private_bytes(forms.Encoding.PEM, forms.PrivateFormat.PKCS8, forms.NoEncryption())
    path.write_bytes(secret + certificate.public_bytes(forms.Encoding.PEM))
    return path
