"""`lotline sql`, `runs`, `export` and `prune`, as typed."""

import csv
import io
import json
import subprocess
import sys
from types import SimpleNamespace

import pytest

from lotline.cli import main
from lotline.cli.running import refresh
from tests.town import SOURCES, add_permit, write_town


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    town = write_town(tmp_path_factory.mktemp("town"), SOURCES)
    for _ in range(3):
        town.refresh()
        add_permit(town, 1)
    return town


@pytest.fixture
def run(town, monkeypatch, capsys):
    def run(command, *arguments):
        monkeypatch.chdir(town.folder)
        monkeypatch.setattr(sys, "argv", ["lotline", command, "study.toml", *arguments])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=ended.value.code, out=out, err=err)

    return run


def test_no_query_lists_every_table_with_its_comment(run):
    listed = {row["table"]: row for row in json.loads(run("sql", "--format", "json").out)}
    assert {"main.estimates", "main.headlines", "source.permits", "meta.runs"} < set(listed)
    assert listed["meta.runs"]["comment"] == "One row for each published refresh."
    assert all(row["comment"] for row in listed.values())


def test_a_table_is_aligned_and_whole(run):
    query = "FROM (VALUES ('a', 1234567.891::DOUBLE, true), (E'b\\nc', NULL, NULL)) t(name, n, ok)"
    assert run("sql", query).out.splitlines() == [
        "name            n  ok",
        "----  -----------  ----",
        "a     1234567.891  true",
        "b c",
    ]
    assert len(run("sql", "FROM range(25000)").out.splitlines()) == 25_002


@pytest.fixture
def window(monkeypatch, capsys):
    """Standard output as a terminal that is 40 characters wide."""
    monkeypatch.setenv("COLUMNS", "40")
    return lambda: monkeypatch.setattr(sys.stdout, "isatty", lambda: True)


def test_a_wide_table_fits_the_window_and_loses_nothing(run, window):
    window()
    said = "Building rose by a third on the land that was upzoned."
    assert run("sql", f"SELECT '{said}' AS answer, 1234567.5 AS homes").out.splitlines() == [
        "answer                             homes",
        "-----------------------------  ---------",
        "Building rose by a third on    1234567.5",
        "the land that was upzoned.",
    ]
    wider = f"SELECT '{said}' AS answer, 123456789 AS low, 987654321 AS high FROM range(2)"
    row = ["answer  Building rose by a third on the", "        land that was upzoned."]
    row += ["low     123456789", "high    987654321"]
    assert run("sql", wider).out.splitlines() == [*row, "", *row]


def test_answers_come_first_and_are_wrapped_only_in_a_window(refreshed, window, capsys):
    refresh(refreshed.study, no_report=True)
    piped = capsys.readouterr().out
    window()
    refresh(refreshed.study, no_report=True)
    *shown, ending = capsys.readouterr().out.splitlines()
    assert piped.startswith("supply: ")
    assert len(piped.splitlines()[0]) > 40 >= max(map(len, shown))
    assert " ".join([*shown, ending]).split() == piped.split()


def test_csv_keeps_every_digit_and_marks_formulas(run):
    printed = run("sql", "SELECT -1 / 3 AS n, '=1+1' AS t, NULL AS z", "--format", "csv").out
    assert list(csv.reader(io.StringIO(printed))) == [["n", "t", "z"], [str(-1 / 3), "'=1+1", ""]]


def test_json_is_strict_and_shapes_are_text(run):
    query = """SELECT ['nan'::DOUBLE, 1.5] AS l, DATE '2020-01-31' AS d, ST_Point(1, 2) AS g,
        1.25 AS fixed, {'a': 1} AS s, TIMESTAMPTZ '2020-01-01' IS NULL AS b"""
    assert json.loads(run("sql", query, "--format", "json").out) == [
        {"l": [None, 1.5], "d": "2020-01-31", "g": "POINT (1 2)", "fixed": 1.25}
        | {"s": {"a": 1}, "b": False}
    ]
    assert json.loads(run("sql", "FROM estimates", "--format", "json").out) == []


@pytest.mark.parametrize("last", ["4", "ST_Point(0, 0)"])
def test_repeated_column_names_lose_no_value(run, last):
    query = f"SELECT 1 AS a, 2 AS a, 3 AS a_1, {last} AS z"
    (row,) = json.loads(run("sql", query, "--format", "json").out)
    assert list(row.items())[:3] == [("a", 1), ("a_2", 2), ("a_1", 3)]


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("DESCRIBE estimates", "std_error"),
        ("EXPLAIN ANALYZE SELECT 1", "┐\n│"),
        ("PIVOT data_quality ON kind USING sum(loaded) GROUP BY merged", "areas  permits"),
        ("CREATE TEMP TABLE t AS SELECT 41 AS n; SELECT n + 1 FROM t", "42"),
    ],
)
def test_statements_that_only_read_are_allowed(run, query, expected):
    assert expected in run("sql", query).out


def test_a_query_can_come_from_standard_input(run, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO("SELECT 7 AS n -- lucky"))
    assert run("sql", "-", "--format", "csv").out == "n\n7\n"


@pytest.mark.parametrize(
    "query",
    [
        "DELETE FROM source.permits",
        "DROP TABLE meta.runs",
        "CREATE TABLE mine AS SELECT 1",
        "COPY (SELECT 1) TO 'town.duckdb' (FORMAT csv)",
        "EXPLAIN ANALYZE COPY (SELECT 1) TO 'town.duckdb' (FORMAT csv)",
        "USE memory; DETACH warehouse; ATTACH 'town.duckdb' AS w; CREATE TABLE w.t (i INT)",
    ],
)
def test_the_warehouse_cannot_be_written_to(run, town, query):
    before = (town.folder / "town.duckdb").read_bytes()
    done = run("sql", query)
    assert (done.status, done.out) == (2, "")
    assert "only reads" in done.err
    assert (town.folder / "town.duckdb").read_bytes() == before


@pytest.mark.parametrize("query", ["SELEC 1", "FROM permit", "SELECT id::INT FROM source.permits"])
def test_a_faulty_query_is_bad_input_and_prints_no_rows(run, query):
    done = run("sql", query, "--format", "json")
    assert (done.status, done.out, done.err[:6]) == (2, "", "Error:")


def test_a_reader_that_stops_early_causes_no_traceback(town):
    command = [sys.executable, "-m", "lotline", "sql", town.study, "FROM range(200000)"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""


def test_runs_export_and_prune(run, tmp_path):
    def runs():
        listed = json.loads(run("runs", "--format", "json").out)
        return [(row["run_id"], row["status"], row["ran"], row["skipped"]) for row in listed]

    assert runs() == [(1, "ok", 4, 0), (2, "ok", 1, 3), (3, "ok", 1, 3)]

    exported = run("export", "areas", str(tmp_path / "a.csv"), "--crs", "EPSG:4326")
    assert (exported.status, exported.out) == (0, f"{tmp_path / 'a.csv'}\n")
    assert "WKT in WGS 84," in exported.err
    assert "POLYGON ((-122.98" in (tmp_path / "a.csv").read_text()

    assert run("prune").status == 2
    assert run("prune", "--keep", "1").out.startswith("Removed 1 run(s)")
    assert [row[0] for row in runs()] == [1, 3]


def test_help_loads_no_heavy_library():
    script = """
import atexit, sys
heavy = {"duckdb", "pandas", "numpy", "prefect", "pydantic", "httpx"}
atexit.register(lambda: print(*heavy & set(sys.modules), file=sys.stderr, end=""))
import lotline.__main__
"""
    done = subprocess.run([sys.executable, "-c", script, "--help"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert all(f"  {name} " in done.stdout for name in ("refresh", "serve", "export", "prune"))
