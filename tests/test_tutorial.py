"""The tutorial and the guides say what Lotline does on the demo's city."""

import re
import shlex
import tomllib

import pytest
from typer.testing import CliRunner

from docs import redraw
from lotline.cli import app
from tests.support import ROOT, Project

DOCS = ROOT / "docs"
GUIDES = sorted((DOCS / "guides").glob("*.md"))


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    """The files that `lotline demo city` writes."""
    return Project.demo(tmp_path_factory.mktemp("tutorial") / "city")[0]


def test_following_the_tutorial_gives_the_answers_that_it_quotes(city, monkeypatch):
    page = (DOCS / "tutorial.md").read_text(encoding="utf-8").partition("## 3.")[2]
    monkeypatch.chdir(folder := city.folder.parent)
    study, printed, quotes = "", "", 0
    for kind, code, quote in re.findall(r"(?ms)^```(\w+)\n(.*?)^```|((?:^> [^\n]*\n)+)", page):
        if kind == "toml":
            (folder / "first.toml").write_text(study := study + code, encoding="utf-8")
        elif kind == "sh":
            for line in code.splitlines():
                done = CliRunner().invoke(app, shlex.split(line)[1:], catch_exceptions=False)
                assert done.exit_code == 0, line
                printed = " ".join(done.stdout.split())
        else:
            assert " ".join(quote.replace("> ", "").split()) in printed
            quotes += 1
    assert quotes == 2
    assert (folder / "report.html").is_file()
    assert (folder / "paper" / "building-expected.svg").is_file()


def is_within(part, whole):
    if not isinstance(part, dict):
        return part == whole
    return all(key in whole and is_within(value, whole[key]) for key, value in part.items())


@pytest.mark.parametrize("guide", GUIDES, ids=lambda guide: guide.stem)
def test_a_guide_has_a_figure_and_quotes_the_demos_study(city, guide):
    page, study = guide.read_text("utf-8"), tomllib.loads(city.study.read_text("utf-8"))
    assert '<img src="../figures/' in page
    for block in re.findall(r"(?s)```toml\n(.*?)```", page):
        assert is_within(tomllib.loads(block), study)


def test_the_figures_kept_are_those_that_the_pages_show():
    assert {file.name for file in (DOCS / "figures").iterdir()} == redraw.shown()


def test_the_tutorial_and_the_guides_stay_short():
    pages = [DOCS / "tutorial.md", *GUIDES]
    assert sum(len(page.read_text("utf-8").split()) for page in pages) < 8000
