import os
import shutil

import duckdb
import pytest
from hypothesis import HealthCheck, settings

from tests.browser import CHROMIUM, chromium
from tests.support import DATA, Project
from tests.town import write_town

LONGEST = (
    "tests/flows/orchestration",
    "tests/lotline/test_published_demo.py",
    "tests/flows",
    "tests/estimators",
)
"""These run first, so that no long file is left to run alone at the end."""

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[*HealthCheck]
)
settings.load_profile("seeded")


def pytest_configure():
    """Tests already run side by side, so their workers and children keep BLAS to one thread."""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(name, "1")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    def turn(item):
        matches = (n for n, start in enumerate(LONGEST) if item.nodeid.startswith(start))
        return next(matches, len(LONGEST))

    items.sort(key=turn)
    if not DATA.is_dir():
        for item in items:
            if item.get_closest_marker("realdata"):
                item.add_marker(pytest.mark.skip(reason=f"the public data are not in {DATA}"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """Give DuckDB one thread, since on small tables the others cost time and find no work.

    Real files, child processes and tests that are marked `threads` get all that a user gets.
    """
    connect = duckdb.connect

    def on_one_thread(*arguments, config=None, **options):
        return connect(*arguments, config={"threads": 1} | (config or {}), **options)

    with pytest.MonkeyPatch.context() as patch:
        if not any(map(item.get_closest_marker, ("realdata", "threads"))):
            patch.setattr(duckdb, "connect", on_one_thread)
        return (yield)


@pytest.fixture(scope="session", autouse=True)
def _own_prefect_home(tmp_path_factory):
    """Keep every test away from the developer's own Prefect server and profiles."""
    for name in [name for name in os.environ if name.startswith("PREFECT_")]:
        del os.environ[name]
    os.environ["PREFECT_HOME"] = str(tmp_path_factory.mktemp("prefect"))
    os.environ["PREFECT_SERVER_ANALYTICS_ENABLED"] = "false"
    os.environ["DO_NOT_TRACK"] = "1"


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    if CHROMIUM is None:
        pytest.skip("chromium is not on PATH")
    with chromium(tmp_path_factory.mktemp("profile")) as tab:
        yield tab


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


@pytest.fixture
def town(tmp_path):
    return write_town(tmp_path)


@pytest.fixture(scope="session")
def _first_run(tmp_path_factory):
    town = write_town(tmp_path_factory.mktemp("town"))
    town.refresh()
    return town


@pytest.fixture
def refreshed(_first_run, project):
    """The town after its first refresh, as a copy that a test may change."""
    shutil.copytree(_first_run.folder, project.folder, dirs_exist_ok=True)
    return project
