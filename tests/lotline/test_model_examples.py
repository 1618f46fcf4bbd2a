"""The examples in the docstrings of the models and of a study's main functions."""

import doctest
import tempfile
from importlib import import_module

import pytest

import lotline

MODULES = [import_module(f"lotline.{name}") for name in ("city", "land_use", "market", "supply")]
PUBLIC = [getattr(module, name) for module in MODULES for name in module.__all__]


@pytest.mark.parametrize(
    "documented",
    [each for each in (*PUBLIC, lotline.refresh, lotline.simulated_study) if ">>>" in each.__doc__],
    ids=lambda each: each.__name__,
)
def test_the_example_runs(documented, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    (example,) = doctest.DocTestFinder(recurse=False).find(documented, globs={})
    assert not doctest.DocTestRunner().run(example).failed
