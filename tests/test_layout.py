"""The rules that keep the folders apart."""

import ast
import graphlib
import re
from collections import Counter
from importlib import import_module

import pytest

import lotline
from flows.graph.analysis import method_names
from tests.support import ROOT

LAYERS = ["lotline", "flows", "reports", "sql", "estimators", "models", "storage"]
STAGES = [
    f"storage.{part}"
    for part in ("common", "warehouse", "fetching", "sources", "parsing", "readers", "ingest")
]
FLOWS = [f"flows.{part}" for part in ("study", "graph", "run", "orchestration")]


def imports(folder):
    """Each file, with each module that it imports anywhere in its body."""
    for file in sorted((ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((file, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((file, f"{node.module}.{alias.name}") for alias in node.names)


def offences(folder, forbidden):
    return [
        f"{file.relative_to(ROOT)} imports {module}"
        for file, module in imports(folder)
        if any(f"{module}.".startswith(f"{name}.") for name in forbidden)
    ]


@pytest.mark.parametrize("folder", LAYERS)
def test_a_folder_imports_only_from_those_below_it(folder):
    assert offences(folder, LAYERS[: LAYERS.index(folder)]) == []
    assert offences(folder, LAYERS[LAYERS.index(folder) :])  # so the search does see imports


@pytest.mark.parametrize("folder", [folder for folder in LAYERS if folder != "flows"])
def test_only_flows_imports_prefect(folder):
    assert offences(folder, ["prefect", "prefect_dask"]) == []


@pytest.mark.parametrize("folder", ["estimators", "models"])
def test_the_maths_touches_no_database_and_no_files(folder):
    assert offences(folder, ["duckdb", "ibis", "pathlib"]) == []
    assert offences(folder, ["storage"]) == offences(folder, ["storage.common"])


def test_the_shared_vocabulary_knows_of_no_database():
    assert offences("storage/common", ["duckdb"]) == []
    assert offences("storage/common", ["storage"]) == offences("storage/common", ["storage.common"])


@pytest.mark.parametrize("parts", [STAGES, FLOWS])
def test_the_parts_of_a_folder_import_only_from_those_before_them(parts):
    for at, part in enumerate(parts):
        assert offences(part.replace(".", "/"), parts[at + 1 :]) == []


def test_no_modules_import_one_another_in_a_circle():
    """Imports inside a function, or only for types, count too."""

    def home(name):
        path = ROOT / name.replace(".", "/")
        found = [file for file in (path.with_suffix(".py"), path / "__init__.py") if file.is_file()]
        return found[0] if found else home(name.rpartition(".")[0])

    graph = graphlib.TopologicalSorter()
    for folder in LAYERS:
        for file, name in imports(folder):
            if name.split(".")[0] in LAYERS:
                graph.add(file, home(name))
    assert len(list(graph.static_order())) > 200


def test_no_folder_has_more_than_fifteen_loose_modules():
    files = (file for folder in (*LAYERS, "tests") for file in (ROOT / folder).rglob("*.py"))
    counts = Counter(file.parent for file in files if file.name != "__init__.py")
    assert len(counts) > len(LAYERS)
    assert {folder: count for folder, count in counts.items() if count > 15} == {}


def test_tables_are_declared_in_modules_named_for_that():
    """`storage` declares the warehouse's own tables, and `reports` has a block of this name."""
    homes = {
        file
        for folder in ("flows", "sql", "estimators", "models")
        for file in (ROOT / folder).rglob("*.py")
        if re.search(r"= Table\(", file.read_text(encoding="utf-8"))
    }
    assert {file.name for file in homes} == {"tables.py"}
    assert not any(file.is_relative_to(ROOT / "flows") for file in homes)


def test_there_is_no_further_package():
    assert {file.parent.name for file in ROOT.glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("method", method_names())
def test_each_method_has_a_report_section_and_a_page(method):
    assert callable(import_module(f"reports.sections.{method}").section)
    assert (ROOT / "docs" / "methods" / f"{method.replace('_', '-')}.md").is_file()


def test_every_public_name_resolves():
    topics = [getattr(lotline, file.stem) for file in (ROOT / "lotline").glob("[a-z]*.py")]
    for module in (lotline, *topics):
        assert all(getattr(module, name) is not None for name in module.__all__)
