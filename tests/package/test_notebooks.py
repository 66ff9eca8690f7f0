import ast
import os
from itertools import pairwise

import nbformat
import pytest
from browser import ROOT
from nbclient import NotebookClient

import neuroviz as nv
from neuroviz.cli import main
from neuroviz.simulate import tapping, upper_limb

pytestmark = pytest.mark.slow
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
FIGURE = "application/vnd.plotly.v1+json"
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def figures_in(cell):
    return sum(FIGURE in output.get("data", ()) for output in cell.get("outputs", ()))


def says_what_to_see(cell):
    return cell.cell_type == "markdown" and cell.source.startswith("**What to see.** ")


@each_notebook
def test_a_notebook_is_stored_without_outputs_runs_anywhere_and_explains_each_figure(path, tmp_path):
    notebook = nbformat.read(path, 4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in code)
    assert sum(cell.source.startswith("# Change this cell") for cell in code) == 1
    NotebookClient(notebook, timeout=600).execute(cwd=tmp_path, env={**os.environ, "PYTHONPATH": str(ROOT)})
    kinds = {kind for cell in code for output in cell.outputs for kind in output.get("data", ())}
    assert FIGURE in kinds
    assert not [output for cell in code for output in cell.outputs if output.output_type == "error"]
    # One passage right after each figure, and none without a figure.
    edge = nbformat.v4.new_markdown_cell()
    for cell, following in pairwise([edge, *notebook.cells, edge]):
        assert figures_in(cell) == int(says_what_to_see(following)), cell.source


@each_notebook
def test_a_notebook_says_where_ones_own_file_goes(path):
    cells = nbformat.read(path, 4).cells
    [(passage, cell)] = [pair for pair in pairwise(cells) if pair[1].source.startswith("# Change this cell")]
    assert passage.cell_type == "markdown" and passage.source.startswith("## Your own file")
    names = [line.targets[0].id for line in ast.parse(cell.source).body]
    assert names
    assert [name for name in names if f"`{name}`" not in passage.source] == []
    later = [each.source for each in cells[cells.index(cell) + 1 :] if each.cell_type == "code"]
    assert [name for name in names if not any(name in source for source in later)] == []
    assert not any("nv.demo(" in source or "demo /" in source for source in later)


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


def test_a_fugl_meyer_items_figure_shows_the_angle_that_is_scored():
    result = nv.analyze(upper_limb("elbow-flexion").recording(), "fugl-meyer", item="elbow-flexion", side="right")
    assert result.plot().layout.yaxis.title.text == "Elbow flexion (degrees)"
    assert result.plot("arm_elevation").layout.yaxis.title.text == "Arm elevation (degrees)"
