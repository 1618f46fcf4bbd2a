import errno

import duckdb
import pytest

import lotline
from flows.graph import sources
from flows.run import detect, retries
from tests.town import SOURCES, add_permit, write_town

STALE = OSError(errno.ESTALE, "Stale file handle")


@pytest.fixture
def town(tmp_path, monkeypatch):
    monkeypatch.setattr(retries, "DELAYS_S", (0, 0))
    town = write_town(tmp_path, SOURCES)
    add_permit(town, 1, date="soon")
    return town


def failing(monkeypatch, module, name, faults):
    """Have a function raise each fault in turn, after doing its work. Returns those left."""
    work, left = getattr(module, name), list(faults)

    def flaky(*arguments):
        result = work(*arguments)
        if left:
            raise left.pop(0)
        return result

    monkeypatch.setattr(module, name, flaky)
    return left


@pytest.mark.parametrize(
    ("module", "name", "fault"),
    [
        (detect, "find_files", STALE),
        (sources, "load_source", STALE),
        (sources, "load_source", duckdb.IOException("Could not read from file")),
    ],
)
def test_a_read_that_fails_twice_still_counts_each_row_once(town, monkeypatch, module, name, fault):
    left = failing(monkeypatch, module, name, [fault] * 2)
    town.refresh()
    assert left == []
    assert town.rows("SELECT source, loaded, rejected FROM data_quality") == [
        ("areas", 8, 0),
        ("permits", 900, 1),
        ("zones", 16, 0),
    ]
    assert town.value("SELECT count(*) FROM source.areas") == 8


def test_a_read_is_given_up_after_its_retries(town, monkeypatch):
    left = failing(monkeypatch, sources, "load_source", [STALE] * 4)
    with pytest.raises(lotline.LotlineError, match="Stale file handle") as raised:
        town.refresh()
    assert (len(left), raised.value.exit_status) == (1, 1)
    assert not (town.folder / "town.duckdb").exists()


@pytest.mark.parametrize(("module", "name"), [(detect, "find_files"), (sources, "load_source")])
def test_bad_input_is_not_retried(town, monkeypatch, module, name):
    failing(monkeypatch, module, name, [lotline.InputError("wrong")])
    with pytest.raises(lotline.InputError, match="wrong"):
        town.refresh()
