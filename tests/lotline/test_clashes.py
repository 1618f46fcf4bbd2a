"""A folder with packages named like Lotline's. The tests of `serve` and workers have one too."""

import os
import subprocess
import sys

import pytest

from tests.support import ROOT, write_namesakes


def python(folder, *arguments):
    env = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, check=False)


@pytest.mark.parametrize(
    "program",
    [
        "import lotline; lotline.refresh('study.toml')",
        "import storage; from lotline import InputError",
        "from lotline.city import *",
    ],
)
def test_a_program_is_told_of_the_clash_and_its_remedy(tmp_path, program):
    write_namesakes(tmp_path)
    error = python(tmp_path, "-c", program).stderr.splitlines()[-1]
    assert error.startswith("ImportError")
    assert f"{tmp_path / 'models.py'} and {tmp_path / 'storage'} clash" in error
    assert "Rename yours" in error


def test_a_clash_that_is_not_in_the_way_does_no_harm(tmp_path):
    (tmp_path / "models.py").write_text("MINE = True")
    (tmp_path / "storage").mkdir()  # a folder of data is no package
    done = python(tmp_path, "-c", "from lotline import connect; from models import MINE")
    assert (done.returncode, done.stderr) == (0, "")


def test_the_command_line_is_immune(town):
    write_namesakes(town.folder)
    town.edit("permits.csv", ",1,attached", ",9999,attached")
    done = python(town.folder, "-m", "lotline", "check", "study.toml")
    assert done.returncode == 0
    assert "`units` is 9,999 in 1 row" in done.stderr
    assert "Read the warnings on source.permits (1)" in done.stdout
