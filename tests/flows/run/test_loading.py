"""Sources that are loaded side by side."""

import threading
import time
import warnings

import pytest

import lotline
from flows.graph import sources
from tests.processes import PATIENCE_S
from tests.town import SOURCES, write_town

NO_ANCHOR = """
name = "town"
[sources.first]
kind = "table"
path = "permits.csv"
[sources.second]
kind = "table"
path = "permits.csv"
"""


@pytest.fixture
def before_loading(monkeypatch):
    """Have each load begin with a call, which takes the source's name."""
    monkeypatch.setattr("flows.run.loading.CORES", 2)
    load = sources.load_source

    def use(call):
        def preceded(db, name, *arguments):
            call(name)
            return load(db, name, *arguments)

        monkeypatch.setattr(sources, "load_source", preceded)

    return use


def test_sources_that_need_only_the_areas_load_at_once(tmp_path, before_loading):
    meeting = threading.Barrier(2, timeout=PATIENCE_S)

    def meet(name):
        if name != "areas":
            meeting.wait()
            warnings.filterwarnings("ignore", "left by a load")

    before_loading(meet)
    town = write_town(tmp_path, SOURCES)
    steps = [step.name for step in town.refresh().steps]
    assert steps == ["source.areas", "meta.crs", "source.zones", "source.permits"]
    loaded = "SELECT source, loaded FROM meta.sources ORDER BY source"
    assert town.rows(loaded) == [("areas", 8), ("permits", 900), ("zones", 16)]
    assert "left by a load" not in str(warnings.filters)


@pytest.mark.parametrize("study", [f'memory_limit = "1GB"{SOURCES}', NO_ANCHOR])
def test_they_take_turns_to_save_memory_or_while_any_may_set_the_crs(
    tmp_path, before_loading, study
):
    turn, waited = threading.Lock(), []

    def hold(name):
        waited.append(turn.locked())
        with turn:
            time.sleep(0.1)

    before_loading(hold)
    write_town(tmp_path, study).refresh()
    assert len(waited) >= 2 and not any(waited)


def test_every_source_that_fails_is_named_and_nothing_is_published(tmp_path, before_loading):
    def fail(name):
        if name != "areas":
            raise lotline.InputError(f"{name} is wrong")

    before_loading(fail)
    with pytest.raises(lotline.InputError, match=r"(?s)zones is wrong.*permits is wrong"):
        write_town(tmp_path, SOURCES).refresh()
    assert not list(tmp_path.glob("*.duckdb"))
