"""Figures and tables as files, and the words that they use."""

import logging
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import lotline
from estimators import tidy
from reports.kit import charts, images
from reports.kit.blocks import Figure, Table, estimates_table
from reports.kit.words import Words
from reports.outputs import latex
from reports.outputs.caveats import by_message
from reports.outputs.exhibits import Exhibits
from tests.town import SOURCES, write_town


def exported(folder, *blocks, **options):
    exhibits = Exhibits(folder)
    exhibits.add("supply", blocks, **options)
    exhibits.write()
    return {file.name: file.read_text(encoding="utf-8") for file in folder.iterdir()}


def test_a_csv_has_every_row_and_digit_that_the_page_leaves_out(tmp_path):
    rows = pd.DataFrame({"Area": [f"a, {n}" for n in range(70)], "Homes": -1e4 * np.pi})
    table = Table.of(rows, "Homes.", name="homes")
    assert (len(table.rows), table.rows[0]) == (60, ["a, 0", "\u221231,416"])
    files = exported(tmp_path, table)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "supply-homes.csv"), rows, rtol=1e-14)
    assert files["supply-homes.tex"].count(r"& $-$31,416 \\") == 70
    assert "longtable" in files["supply-homes.tex"]


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("R&D, 5% of $2 #1 a_b {c}", r"R\&D, 5\% of \$2 \#1 a\_b \{c\}"),
        (r"\input ~^", r"\textbackslash{}input \textasciitilde{}\textasciicircum{}"),
        ("[1] < 0.001\n\nkm²", r"{[}1{]} $<$ 0.001 km\textsuperscript{2}"),
        ("Under 'rail', `net_units` isn't", r"Under `rail', \texttt{net\_units} isn't"),
    ],
)
def test_latex_is_escaped(text, written):
    assert latex.escaped(text) == written


def test_an_svg_keeps_its_text_and_repeats_exactly(tmp_path):
    def drawn():
        with images.styled():
            return Figure.of(
                charts.histogram([1, 2], "$5 & <more>$", "Areas"), "Rents.", name="a b"
            )

    files = exported(tmp_path, drawn(), drawn(), is_stale=True)
    assert files["supply-a-b.svg"] == files["supply-a-b-2.svg"]
    assert "$5 & <more>$" in ElementTree.fromstring(files["supply-a-b.svg"]).itertext()
    assert "supply-a-b.svg,supply,Rents. Stale" in files["exhibits.csv"]


def test_an_exhibit_that_the_report_has_lost_is_named_and_kept(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("lotline"), "propagate", True)
    old, new = (Table.of(pd.DataFrame({"a": [1]}), "A.", name=name) for name in ("old", "new"))
    exported(tmp_path, old, new)
    assert "supply-old.csv" in exported(tmp_path, new)
    assert "'supply-old.csv', 'supply-old.tex'." in caplog.text


def test_no_exhibit_is_written_where_a_source_would_read_it(tmp_path):
    town = write_town(tmp_path, SOURCES.replace('"permits.csv"', '"in/*.csv"'))
    (tmp_path / "in").mkdir()
    (tmp_path / "permits.csv").rename(tmp_path / "in" / "permits.csv")
    town.refresh()
    with pytest.raises(lotline.InputError, match="is where source 'permits' is read from"):
        lotline.report(town.study, exhibits=tmp_path / "in")
    assert [file.name for file in (tmp_path / "in").iterdir()] == ["permits.csv"]
    for unfit in (town.study, tmp_path / "no" / "such"):
        with pytest.raises(lotline.InputError, match="cannot hold the exhibits"):
            lotline.report(town.study, exhibits=unfit)
    lotline.report(town.study, exhibits=tmp_path / "out")
    assert pd.read_csv(tmp_path / "out" / "data-sources.csv").Loaded.tolist() == [8, 900, 16]


def test_estimates_are_put_in_words_and_shares_in_percent():
    rows = pd.concat(
        [
            tidy.rows("net_units", estimate=120.0, p_value=1e-5, spec="type=row_house, M=10"),
            tidy.rows("change", estimate=0.25, p_value=0.5),
        ]
    )
    words = Words({"net_units": "Net (dwellings)"})
    table = estimates_table(rows, {"spec": "Sample", "term": "Measure"}, "Totals.", words)
    assert table.rows == [
        ["Type: row house, Set length 10", "Net (dwellings)", "120", "< 0.001"],
        ["Main", "Change (%)", "25.0", "0.500"],
    ]
    assert table.frame["p-value"].tolist() == [1e-5, 0.5]


def test_specs_that_share_a_note_share_its_line():
    notes = [("rd", "Few."), (None, "Odd."), ("rd_did", "Few."), ("rd", "Few."), ("main", "Odd.")]
    lines = by_message(notes, Words(specs={"rd": "Jump", "rd_did": "Its change"}))
    assert list(lines.values()) == ["Jump; Its change: Few.", "Odd."]


def test_a_spreadsheet_runs_no_cell_of_an_exhibit(tmp_path):
    rows = pd.DataFrame({"=Area": ["=1+1", "-5%"], "Homes": [-3, 4]})
    files = exported(tmp_path, Table.of(rows, "Homes.", name="homes"))
    assert files["supply-homes.csv"] == "'=Area,Homes\n'=1+1,-3\n-5%,4\n"
