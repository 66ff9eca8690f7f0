import os

import nbformat
import pytest
from browser import ROOT
from nbclient import NotebookClient

import neuroviz as nv
from neuroviz.cli import main
from neuroviz.simulate import tapping

pytestmark = pytest.mark.slow
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_stored_without_outputs_and_runs_anywhere(path, tmp_path):
    notebook = nbformat.read(path, 4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in code)
    assert sum(cell.source.startswith("# Change this cell") for cell in code) == 1
    NotebookClient(notebook, timeout=600).execute(cwd=tmp_path, env={**os.environ, "PYTHONPATH": str(ROOT)})
    kinds = {kind for cell in code for output in cell.outputs for kind in output.get("data", ())}
    assert "application/vnd.plotly.v1+json" in kinds
    assert not [output for cell in code for output in cell.outputs if output.output_type == "error"]


def test_copying_keeps_a_readers_changes(tmp_path):
    (tmp_path / NOTEBOOKS[0].name).write_text("mine")
    assert main(["notebooks", str(tmp_path)]) == 0
    assert len(list(tmp_path.glob("*.ipynb"))) == len(NOTEBOOKS) == 7
    assert (tmp_path / NOTEBOOKS[0].name).read_text() == "mine"


def test_a_files_name_stays_text_and_a_wrong_signal_is_named(tmp_path):
    nv.write_keypoints(tapping().recording(), tmp_path / "a&b.csv")
    result = nv.analyze(tmp_path / "a&b.csv", "finger-tapping")
    for shown in (result, result.recording):
        assert "a&amp;b.csv" in shown._repr_html_() and shown.plot().layout.xaxis.title.text == "Time (s)"
        with pytest.raises(nv.InputError, match="choose"):
            shown.plot("tail")
