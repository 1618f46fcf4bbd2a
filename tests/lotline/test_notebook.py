"""The example notebook, run in a real kernel."""

import base64
import os

import nbformat
import pytest
from nbclient import NotebookClient

import lotline
from reports.outputs.terminal import Answer
from tests.processes import PATIENCE_S
from tests.support import ROOT

EXAMPLE = ROOT / "examples" / "notebook" / "upzoning.ipynb"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("notebook")


@pytest.fixture(scope="module")
def outputs(folder):
    """Each code cell's outputs."""
    notebook = nbformat.read(EXAMPLE, 4)
    own = {"IPYTHONDIR": str(folder / ".ipython"), "PYTHONPATH": str(ROOT)}
    client = NotebookClient(notebook, timeout=PATIENCE_S)
    client.execute(cwd=folder, env=os.environ | own)
    return [cell.outputs for cell in notebook.cells if cell.cell_type == "code"]


def test_the_example_is_kept_without_outputs():
    assert not any(cell.get("outputs") for cell in nbformat.read(EXAMPLE, 4).cells)


def test_a_refresh_through_prefect_shows_its_verdict(outputs, folder):
    with lotline.connect(folder / "simulated-city") as con:
        ((runner, sentence),) = con.sql(
            "SELECT runner, sentence FROM meta.runs, verdicts"
        ).fetchall()
    assert runner == "prefect"
    shown = outputs[1][-1].data["text/html"]
    assert sentence[:40] in shown
    assert "Published run 1" in shown
    printed = "".join(output.get("text", "") for cell in outputs for output in cell)
    assert "Traceback" not in printed
    assert "never awaited" not in printed
    assert "source.permits" not in printed, "progress is shown only if it is asked for"


def test_a_result_shows_its_figures_and_tables(outputs):
    result, figure, estimates = (cell[-1].data for cell in outputs[2:5])
    assert result["text/html"].count('<img src="data:image/png') > 1
    assert "<table>" in result["text/html"]
    assert result["text/plain"].startswith("supply: ")
    assert base64.b64decode(figure["image/png"]).startswith(b"\x89PNG")
    assert "ci_high" in estimates["text/html"]


def test_an_unknown_name_gets_a_suggestion(outputs, folder):
    with pytest.raises(lotline.InputError, match="Did you mean 'supply'"):
        lotline.result(folder / "simulated-city", "suply")
    with pytest.raises(lotline.InputError, match="Did you mean 'permits'"):
        lotline.simulated_study(folder / "other", "permit")


def test_text_from_a_study_is_never_taken_for_markup(tmp_path):
    answer = Answer("<b>$5", "", failed=[("Size", "It is small.", "`x` <i>")])
    done = lotline.Refresh(tmp_path, 1, answers={"a": answer})
    assert "&lt;b&gt;$5" in done._repr_html_()
    assert "<code>x</code> &lt;i&gt;" in done._repr_html_()


def test_a_figure_is_saved_as_a_png(tmp_path):
    figure = lotline.Figure("A caption.", b"\x89PNG")
    assert figure.save(tmp_path / "a.png").read_bytes() == figure.png
    with pytest.raises(lotline.InputError, match="Figures are PNG"):
        figure.save(tmp_path / "a.pdf")
