"""A refresh that dies, or runs out of disk, leaves the published warehouse whole."""

import shutil
import signal
from contextlib import closing

import pytest

import lotline
from tests.storage import children
from tests.support import Project


def contents(project):
    """Reads every table, so that a damaged block would fail its checksum."""
    with closing(lotline.connect(project.study)) as con:
        tables = con.sql("SELECT schema_name || '.' || table_name FROM duckdb_tables()").fetchall()
        counts = {name: len(con.sql(f"FROM {name}").fetchall()) for (name,) in tables}
        return counts, con.sql("SELECT sum(units) FROM derived.panel_supply").fetchall()


def leftovers(project):
    return [path.name for path in project.folder.glob("*duckdb.*") if path.suffix != ".lock"]


@pytest.fixture
def changed(refreshed):
    refreshed.edit("permits.csv", ",1,attached", ",9,attached")
    return refreshed


def test_sigkill_at_any_point(changed, tmp_path_factory):
    """A kill leaves only what is on the disk, so one kill for each state of the disk tries all."""

    def copy():
        return Project(shutil.copytree(changed.folder, tmp_path_factory.mktemp("kill") / "town"))

    finished = copy()
    _, states = children.run(children.refresh_until, finished.study, None)
    old, new = contents(changed), contents(finished)
    assert old != new

    assert len(states) >= 6

    outcomes = set()
    for point in range(len(states)):
        project = copy()
        assert children.run(children.refresh_until, project.study, point)[0] == -signal.SIGKILL
        found = contents(project)
        assert found in (old, new)
        outcomes.add((found == new, bool(leftovers(project))))
        project.refresh()
        assert (contents(project), leftovers(project)) == (new, [])
    assert outcomes >= {(False, True), (True, True)}


@pytest.mark.parametrize("share_of_size", [0.5, 1.0], ids=["while copying", "while writing"])
def test_a_write_that_fails_for_lack_of_room(changed, share_of_size):
    warehouse = changed.folder / "town.duckdb"
    before = warehouse.read_bytes()
    room = int(share_of_size * len(before))
    code, message = children.run(children.refresh_with_room_for, changed.study, room)
    assert code == 0
    assert message.startswith("WarehouseError") and "Free some space" in message
    assert (warehouse.read_bytes(), leftovers(changed)) == (before, [])
    assert changed.refresh().run_id == 2
