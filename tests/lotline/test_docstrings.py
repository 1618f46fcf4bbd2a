"""Everything public is documented, and the examples in the docstrings run."""

import doctest
import tempfile
from importlib import import_module

import pytest

import lotline

SUBJECTS = (
    "city",
    "homes",
    "land_use",
    "market",
    "panels",
    "permits",
    "prices",
    "supply",
    "synthetic",
)
MODULES = [lotline, *(import_module(f"lotline.{name}") for name in SUBJECTS)]
OFFERED = (getattr(module, name) for module in MODULES for name in module.__all__)
PUBLIC = list(dict.fromkeys(each for each in OFFERED if callable(each)))


def test_every_public_function_and_class_has_a_docstring():
    assert [each for each in PUBLIC if not each.__doc__] == []


@pytest.mark.parametrize(
    "documented",
    [each for each in PUBLIC if ">>>" in (each.__doc__ or "")],
    ids=lambda each: f"{each.__module__}.{each.__name__}",
)
def test_the_example_runs(documented, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    (example,) = doctest.DocTestFinder(recurse=False).find(documented, globs={})
    assert not doctest.DocTestRunner().run(example).failed
