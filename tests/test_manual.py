import re

import pytest

from docs import generate
from docs.generators.keys import meanings as meanings_of
from flows.graph.analysis import find_method, method_names
from flows.study.blocks import Heading
from flows.study.policy import Policy
from storage.sources.source import Source
from tests.support import ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *DOCS.rglob("*.md"), *ROOT.glob("examples/*/README.md")]


def undocumented(settings, *pages):
    """The keys that have no meaning in the reference, and that the pages do not mention."""
    text = "".join(page.read_text(encoding="utf-8") for page in pages)
    fields, meanings = settings.model_fields, meanings_of(settings)
    keys = [field.alias or name for name, field in fields.items() if not meanings[name]]
    return [key for key in keys if not re.search(rf"\b{key}\b", text)]


@pytest.mark.parametrize("name", generate.PAGES)
def test_a_generated_page_is_current(name):
    page = generate.MARK + generate.PAGES[name]()
    assert (DOCS / name).read_text(encoding="utf-8") == page, "run python -m docs.generate"


@pytest.mark.parametrize("settings", [Heading, Source, Policy])
def test_every_key_of_the_study_file_is_documented(settings):
    assert (
        undocumented(settings, DOCS / "study-file.md", DOCS / "files.md", DOCS / "policies.md")
        == []
    )


@pytest.mark.parametrize("method", method_names())
def test_every_key_of_a_method_is_documented(method):
    page = DOCS / "methods" / f"{method.replace('_', '-')}.md"
    assert undocumented(find_method(method), page) == []


def test_links_lead_somewhere():
    links = [
        page.parent / target
        for page in PAGES
        for target in re.findall(r"\]\((?!http)([\w./-]+)(?:#[\w-]+)?\)", page.read_text("utf-8"))
        if "." in target or "/" in target
    ]
    assert links
    assert [link for link in links if not link.exists()] == []
