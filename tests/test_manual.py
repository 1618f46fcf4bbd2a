import re

import pytest

from docs import generate
from docs.generators import keys
from flows.graph.analysis import method_names
from tests.support import ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *DOCS.rglob("*.md"), *ROOT.glob("examples/*/README.md")]


@pytest.mark.parametrize("name", generate.PAGES)
def test_a_generated_page_is_current(name):
    page = generate.MARK + generate.PAGES[name]()
    assert (DOCS / name).read_text(encoding="utf-8") == page, "run python -m docs.generate"


def test_every_key_of_the_study_file_has_a_meaning():
    unexplained = [
        f"{inner_path}.{name}"
        for _, path, block in keys.sections()
        for inner_path, inner in keys.blocks_within(path, block)
        for name, meaning in keys.meanings(inner).items()
        if name != "method" and not meaning
    ]
    assert unexplained == []


@pytest.mark.parametrize("method", method_names())
def test_every_method_has_a_page(method):
    page = DOCS / "methods" / f"{method.replace('_', '-')}.md"
    assert f'method = "{method}"' in page.read_text(encoding="utf-8")


def test_links_lead_somewhere():
    links = [
        page.parent / target
        for page in PAGES
        for target in re.findall(r"\]\((?!http)([\w./-]+)(?:#[\w-]+)?\)", page.read_text("utf-8"))
        if "." in target or "/" in target
    ]
    assert links
    assert [link for link in links if not link.exists()] == []
