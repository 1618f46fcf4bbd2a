"""The report's maps in a browser. The town is simulated, and so is the server of street maps."""

import logging
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pandas as pd
import pytest
import shapely

import lotline
from tests.processes import eventually
from tests.town import AREAS, SOURCES, SOUTH, STUDY, WEST, box, write_layer, write_town

MARKUP = """</script><img src=x onerror="window.ran=1"> & $x @y"""
NAMES = ["Ashby", "Bélair", MARKUP, "Dale East", "Dale West", "Fenton", "Grove", None]
MAPS = """
[sources.stops]
kind = "features"
path = "stops.csv"
crs = "EPSG:32610"
label = "Stop"

[sources.lake]
kind = "features"
path = "lake.csv"
crs = "EPSG:32610"

[maps]
landmarks = "stops"
water = "lake"
streets = { tiles = "http://127.0.0.1:PORT/{z}/{x}/{y}.png", credit = "Simulated streets" }
"""
CREDIT = """"permits.csv"
publisher = "The town <b>hall</b>"
link = "https://town.example/permits?a=1&b=2"
caveat = "It counts applications, as of now() and then."
"""
PLOT = "document.querySelector('.map').plot"
WIDTH = f"{PLOT}.x_range.end - {PLOT}.x_range.start"
TOOLTIP = """(function within(root) {
    return [...root.querySelectorAll('*')].flatMap(e => e.matches('.bk-tooltip-row-value')
        ? [e.textContent.trim()] : e.shadowRoot ? within(e.shadowRoot) : [])
})(document)"""


@pytest.fixture(scope="module")
def tile_server():
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(204)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server.server_port
        server.shutdown()


@pytest.fixture(scope="module")
def mapped(tmp_path_factory, tile_server):
    study = STUDY.replace('"permits.csv"\n', CREDIT) + MAPS.replace("PORT", str(tile_server))
    town, lefts = write_town(tmp_path_factory.mktemp("town"), study), 1000 * np.arange(AREAS)
    areas = box(lefts, 0, lefts + 1000, 1000)
    write_layer(town, "areas.csv", areas, id=list("ABCDEFGH"), NAME=NAMES)
    stops = shapely.points(WEST + np.array([1500, 1600, 6500]), SOUTH + 500)
    write_layer(town, "stops.csv", stops, Stop=["Market", "Museum", "Harbour"])
    write_layer(town, "lake.csv", [box(7600, 0, 8000, 1000)])
    town.refresh()
    lotline.report(town.study, exhibits=town.folder / "paper")
    return town


@pytest.fixture
def page(mapped, tab):
    tab.open(mapped.folder / "report.html", 1280)
    eventually(lambda: tab.evaluate(f"!!{PLOT}"))
    tab.evaluate("document.querySelector('.canvas').scrollIntoView({block: 'center'})")
    return tab


def text(tab, selector):
    return tab.evaluate(f"document.querySelector({selector!r}).innerText")


def click(tab, selector):
    tab.evaluate(f"document.querySelector({selector!r}).click()")


def middle(tab):
    edges = tab.evaluate("document.querySelector('.canvas').getBoundingClientRect().toJSON()")
    return edges["x"] + edges["width"] / 2, edges["y"] + edges["height"] / 2


def requests(tab):
    tab.evaluate("0")  # which takes in the events that are waiting
    sent = (event["request"]["url"] for event in tab.seen("Network.requestWillBeSent"))
    return [url for url in sent if not url.startswith(("data:", "file:"))]


def test_a_reader_zooms_finds_a_place_and_reads_its_tooltip_with_no_request(page, mapped):
    whole = page.evaluate(WIDTH)
    assert text(page, ".scale") == "The map is 8.5 km across."
    assert page.evaluate(f"{PLOT}.renderers.at(-1).data_source.data.shown")[:2] == ["Market", ""]
    click(page, ".closer")
    assert page.evaluate(WIDTH) == pytest.approx(whole / 2)
    page.mouse("Wheel", *middle(page), deltaX=0, deltaY=-200, modifiers=2)
    eventually(lambda: page.evaluate(WIDTH) < 0.49 * whole)

    page.enter(".search", "museum")
    assert page.evaluate(f"{PLOT}.renderers.at(-1).data_source.data.shown")[1] == "Museum"
    page.enter(".search", "dale")
    assert text(page, ".found").startswith("2 places match")
    page.enter(".search", "belair")
    assert text(page, ".found").startswith("Bélair (B).")

    page.enter(".search", "C")
    paces = mapped.frame("FROM area_permits WHERE area = 'C'").iloc[0]

    def pointing():
        x, y = middle(page)
        page.mouse("Moved", x + 5, y)
        page.mouse("Moved", x, y)
        return "C" in (shown := page.evaluate(TOOLTIP)) and shown

    id, name, *figures = eventually(pointing)
    assert (id, name) == ("C", MARKUP)
    assert sorted(map(float, figures)) == pytest.approx(
        sorted(paces.filter(regex="_before|_after")), rel=0.01
    )
    assert text(page, ".found").startswith(MARKUP)
    assert page.evaluate("window.ran") is None
    assert requests(page) == page.seen("Log.entryAdded") == []


def test_the_street_map_is_fetched_and_credited_once_it_is_switched_on(page, tile_server):
    assert "Simulated streets" not in text(page, ".map")
    click(page, ".streets")
    assert "Simulated streets" in text(page, ".map")
    fetched = eventually(lambda: requests(page))
    assert all(url.startswith(f"http://127.0.0.1:{tile_server}/1") for url in fetched)
    assert not [e for e in page.seen("Network.loadingFailed") if e.get("blockedReason") == "csp"]


def test_the_picture_stands_in_print_and_with_scripts_off(page, mapped):
    shown = "['.map img', '.explorer'].map(part => document.querySelector(part).checkVisibility())"
    assert page.evaluate(shown) == [False, True]
    try:
        page.call("Emulation.setEmulatedMedia", media="print")
        assert page.evaluate(shown) == [True, False]
        page.call("Emulation.setEmulatedMedia", media="")
        page.call("Emulation.setScriptExecutionDisabled", value=True)
        page.open(mapped.folder / "report.html", 1280)
        assert page.evaluate(shown) == [True, False]
    finally:
        page.call("Emulation.setScriptExecutionDisabled", value=False)


def test_a_map_has_its_water_landmarks_and_data_as_an_exhibit(mapped):
    drawn = (mapped.folder / "paper" / "supply-map.svg").read_text(encoding="utf-8")
    assert [word in drawn for word in ("Water", "Market", "Museum")] == [True, True, False]
    data = pd.read_csv(mapped.folder / "paper" / "supply-map.csv")
    assert list(data.Name) == [*NAMES[:-1], "H"]


def test_a_source_is_credited_beside_what_rests_on_it(page):
    said = "The source permits is from The town <b>hall</b>. It counts applications"
    assert said in text(page, "#analysis-1")
    assert said in text(page, "#data")
    assert page.evaluate("document.querySelector('.source a').href").endswith("?a=1&b=2")


def test_editing_a_caveat_loads_nothing_and_a_wrong_label_is_named(town, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("lotline"), "propagate", True)
    study = SOURCES.replace('"permits.csv"\n', CREDIT)
    town.refresh(study)
    assert town.refresh(study).summary.startswith("Nothing changed")
    edited = study.replace("It counts", "It lists").replace(
        '"areas.csv"', '"areas.csv"\nlabel="ids"'
    )
    assert not town.refresh(edited).ran
    assert "It lists applications" in town.report()
    assert "source 'areas', as it has no column 'ids'" in caplog.text


@pytest.mark.parametrize(
    ("added", "problem"),
    [
        ('link = "javascript:alert(1)"', "whole web address"),
        ('[maps]\nwater = "zone"', "maps.water: there is no source 'zone'. Did you mean 'zones'"),
        ('[maps]\nstreets = { tiles = "https://a.example", credit = "A" }', r"must hold \{z\}"),
    ],
)
def test_what_cannot_be_shown_is_refused(town, added, problem):
    with pytest.raises(lotline.InputError, match=problem):
        town.refresh(SOURCES + added)
