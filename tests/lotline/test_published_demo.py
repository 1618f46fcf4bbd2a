"""The whole demo as its readers meet it: in a browser, a stock DuckDB and the SQL recipes."""

import base64
import re

import duckdb
import pandas as pd
import pytest

import lotline
from flows.graph.analysis import find_method, method_names
from sql.views import declared_views
from tests import surface
from tests.support import ROOT, Project

RECIPES = re.findall(r"```sql\n(.*?)```", (ROOT / "docs" / "sql.md").read_text(), re.DOTALL)
VIEWS = [view.name for view in declared_views()]
PAPERS = {
    "Auckland": "Table 1; Figures 1 to 22",
    "Montevideo": "Tables 1 to 5, A1 to A3; Figures 1 to 5, A1 to A16",
    "Los Angeles": "Tables 1 to 17; Figures 1 to 12",
    "Time to develop": "Tables A.1 to A.9; Figures A.1 to A.9",
    "Austin": "Tables 1 to 3; Figures 1 to 3",
}


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """With a second run, in which a few permits are gone and one is unreadable."""
    demo, _ = Project.demo(tmp_path_factory.mktemp("demo"))
    demo.refresh()
    *kept, last = (demo.folder / "permits.csv").read_text().splitlines()[:-50]
    demo.write("permits.csv", "\n".join([*kept, re.sub(r"\d{4}-\d\d-\d\d", "soon", last)]))
    demo.refresh()
    lotline.report(demo.study, exhibits=demo.folder / "exhibits")
    return demo


@pytest.mark.parametrize("recipe", RECIPES, ids=range(len(RECIPES)))
def test_each_recipe_finds_something(demo, recipe):
    found = demo.frame(recipe)
    assert len(found) > 0
    assert found.notna().any().mean() > 0.5


def test_every_analysis_has_a_headline_of_the_terms_chosen_for_it(demo):
    assert (
        demo.rows("SELECT analysis FROM meta.analyses EXCEPT SELECT analysis FROM headlines") == []
    )
    listed = demo.rows("SELECT method, terms FROM meta.headline_terms")
    assert len(listed) > 10
    for method, terms in listed:
        shown = demo.rows("SELECT DISTINCT term FROM headlines WHERE method = ?", method)
        stored = demo.rows(
            "SELECT term FROM estimates JOIN meta.analyses USING (analysis) WHERE method = ?",
            method,
        )
        expected = {term for (term,) in stored} & set(terms)
        assert {term for (term,) in shown} == expected >= {terms[0]}, method


def test_all_that_was_released_is_still_offered(demo):
    assert list(surface.breaks(surface.released(), surface.surface(demo.study))) == []


def test_a_break_is_told_from_an_addition():
    before = {"f()": ["0:a!", "1:b", "c!"], "g()": []}
    assert list(surface.breaks(before, {"f()": ["0:a", "1:b", "c!", "d"], "g()": []})) == []
    assert list(surface.breaks(before, {"f()": ["0:a!", "2:b", "c!", "d!"]})) == [
        "f() lost 1:b",
        "f() needs d!",
        "g() is gone",
    ]


def test_no_view_has_the_name_of_a_results_table():
    tables = {table.name for name in method_names() for table in find_method(name).writes}
    assert not tables & set(VIEWS)


def test_views_open_in_a_stock_duckdb(demo, tmp_path):
    offline = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
    config = offline | {"extension_directory": str(tmp_path)}
    with duckdb.connect(demo.folder / "demo.duckdb", read_only=True, config=config) as con:
        for view in ("estimates", *VIEWS):
            assert con.sql(f"FROM {view}").fetchall(), view
        loaded = con.sql("SELECT extension_name FROM duckdb_extensions() WHERE loaded").fetchall()
        assert ("spatial",) not in loaded
        bare = "FROM duckdb_columns() WHERE NOT internal AND coalesce(comment, '') = ''"
        assert con.sql(bare).fetchall() == []


def numbered(exhibits):
    """Each of "Tables 1 to 3, A1; Figure 2"."""
    return [
        (kind, appendix, number)
        for kind, spans in re.findall(r"(Table|Figure)s? ([^;]+)", exhibits)
        for appendix, first, last in re.findall(r"(A?)\.?(\d+)(?: to A?\.?(\d+))?", spans)
        for number in range(int(first), int(last or first) + 1)
    ]


@pytest.mark.parametrize("paper", PAPERS)
def test_each_exhibit_of_a_paper_is_in_the_demo_or_has_a_reason(demo, paper):
    page = (ROOT / "docs" / "papers.md").read_text(encoding="utf-8")
    part = page.partition(f"## {paper}:")[2].partition("## ")[0]
    rows = [line.split("|")[1:-1] for line in part.splitlines() if line.startswith("|")][2:]
    assert sorted(n for row in rows for n in numbered(row[0])) == sorted(numbered(PAPERS[paper]))
    written = {file.stem for file in (demo.folder / "exhibits").iterdir()}
    for exhibit, _, given, views in rows:
        names = set(re.findall("`(.+?)`", given))
        assert names or given.startswith(" None: "), exhibit
        assert names - written == set()
        for view in re.findall("`(.+?)`", views):
            assert demo.value(f"SELECT count(*) FROM {view}") > 0


def test_no_table_shows_a_stored_name(demo):
    """A key of the study file is set as code. Sources keep the names that the study gave them."""
    files = [f for f in (demo.folder / "exhibits").glob("*-*.csv") if f.stem != "data-sources"]
    assert len(files) > 50
    stored = {
        name for row in demo.rows("SELECT DISTINCT spec, term FROM estimates") for name in row
    }
    stored -= {region for (region,) in demo.rows("SELECT region FROM region_supply")}
    raw = {
        (file.stem, cell)
        for file in files
        for cell in pd.read_csv(file, header=None, dtype=str).fillna("").to_numpy().ravel()
        if (cell in stored and cell.islower()) or re.search(r"\w[_=]\w", re.sub("`.*?`", "", cell))
    }
    assert raw == set()


def test_no_csv_holds_a_number_as_the_page_writes_it(demo):
    for file in (demo.folder / "exhibits").glob("*-*.csv"):
        cells = pd.read_csv(file, dtype=str).fillna("").to_numpy().ravel()
        written = [c for c in cells if re.fullmatch(r"[+<\u2212] ?[\d.,%]+|[\d.]+(%|,\d{3}\S*)", c)]
        assert written == [], file.name


def test_the_report_is_small_and_every_figure_is_exported(demo):
    page = demo.folder / "report.html"
    assert page.stat().st_size < 10e6
    listed = pd.read_csv(demo.folder / "exhibits" / "exhibits.csv").file
    assert listed.str.endswith(".svg").sum() == page.read_text("utf-8").count("<figure")


@pytest.mark.parametrize("width", [1280, 360])
def test_the_report_in_a_browser(demo, tab, width):
    page = demo.folder / "report.html"
    tab.open(page, width)
    tab.evaluate("document.querySelectorAll('details').forEach(notes => notes.open = true)")

    def each(selector, value):
        return tab.evaluate(f"[...document.querySelectorAll({selector!r})].map(e => {value})")

    requested = [event["request"]["url"] for event in tab.seen("Network.requestWillBeSent")]
    assert [url for url in requested if not url.startswith("data:")] == [page.as_uri()]
    assert tab.seen("Log.entryAdded") == []  # where a request that the page's policy blocks goes

    assert tab.evaluate("innerWidth") == width
    assert tab.evaluate("document.documentElement.scrollWidth") <= width
    images = each(":not(.live) > img", "[e.naturalWidth, e.clientWidth, e.alt]")
    assert len(images) > 20
    assert all(natural > 500 and 300 < shown <= width and alt for natural, shown, alt in images)

    analyses = [
        name for (name,) in demo.rows("SELECT analysis FROM meta.analyses ORDER BY position")
    ]
    assert each("h2 .name", "e.textContent") == analyses
    findings = each("h2 + .finding", "e.textContent")
    assert len(findings) == len(analyses)
    assert [text for text in findings if not re.search(r"\d", text)] == []
    assert not re.search(r"\b(nan|NaN|None)\b(?! of)|<NA>", tab.evaluate("document.body.innerText"))
    assert all(each("a:not([rel])", "!!document.querySelector(e.hash)"))

    questions, answers = (
        each(f"nav {part}", "e.textContent") for part in (".question a", ".answer")
    )
    assert [question[-1] for question in questions] == ["?"] * len(analyses)
    assert len(set(questions)) == len(questions)
    assert {answer for (answer,) in demo.rows("SELECT answer FROM verdicts")} < set(answers)
    assert [text for text in answers if len(text.split()) > 120] == []
    methods = each(".method", "e.textContent")
    assert len(methods) == len(analyses)
    assert [text for text in methods if not re.search(r"[a-z] \(?20\d\d\b", text)] == []
    warnings = each(".warning[id]", "e.textContent.replace(/^Warning \\d+/, '')")
    distinct = demo.value("SELECT count(DISTINCT message) FROM caveats WHERE kind = 'warning'")
    assert len(set(warnings)) == len(warnings) == distinct > 0


def test_the_summary_prints_on_one_page(demo, tab):
    tab.open(demo.folder / "report.html", 1280)
    tab.evaluate("document.querySelector('main').remove()")
    printed = base64.b64decode(tab.call("Page.printToPDF")["data"])
    assert len(re.findall(rb"/Type /Page\b", printed)) == 1
