"""Figures at print size, and formatted tables."""

import re
from xml.etree import ElementTree

import openpyxl
import pandas as pd
import pytest

import neuroviz as nv
from neuroviz import cohort, output, plots

AWKWARD = "=$a_b$ <i>&"
TABLE = pd.DataFrame({"group": ["control"] * 5 + ["PD"] * 5, AWKWARD: [5, 6, 7, 8, 9, 1, 2, 3, 4, 5.5]})
TABLE["grip"] = [3, 1, 4, 1, 5, 9, 2, 6, 5, 3]
RESULT = cohort.compare_groups(TABLE, "group")
FIGURES = {
    "effects": lambda: plots.effects_figure(RESULT, TABLE),
    "density": lambda: plots.distribution_figure(TABLE, AWKWARD, "group", mark=4),
    "violin": lambda: plots.distribution_figure(TABLE, AWKWARD, "group", "violin"),
    "grid": lambda: plots.grid_figure(TABLE, "group"),
    "heatmap": lambda: plots.correlation_figure(cohort.correlations(TABLE), TABLE),
}


@pytest.mark.parametrize("kind", FIGURES)
def test_a_figure_has_its_size_and_its_labels_as_text(tmp_path, kind):
    output.save_figure(FIGURES[kind](), tmp_path / "a.svg", width=88, height=60)
    picture = ElementTree.parse(tmp_path / "a.svg").getroot()
    size = [float(picture.get(side).removesuffix("pt")) * 25.4 / 72 for side in ("width", "height")]
    assert size == pytest.approx([88, 60], abs=0.01)
    assert "=$a b$ <i>&" in [text.text for text in picture.iterfind(".//{*}text")]


def test_points_lie_where_their_values_are(tmp_path):
    output.save_figure(plots.bland_altman_figure(pd.Series([1.0, 2, 5]), pd.Series([1.0, 4, 9])), tmp_path / "a.svg")
    points = ElementTree.parse(tmp_path / "a.svg").find(".//{*}g[@id='PathCollection_1']").findall(".//{*}use")
    x, y = ([float(point.get(axis)) for point in points] for axis in "xy")
    assert (x[1] - x[0]) / (x[2] - x[0]) == pytest.approx(1 / 3, abs=1e-3)  # means of 1, 3 and 7
    assert (y[1] - y[0]) / (y[2] - y[0]) == pytest.approx(1 / 2, abs=1e-3) and y[2] < y[0]


def test_numbers_are_rounded_to_their_interval():
    result = pd.DataFrame(
        {"value": [1234.5, -0.00123, None], "low": [1010.2, -0.0031, 0], "high": [1458.9, 0.00064, 1]}
    )
    shown = output.formatted(result.assign(p=[0.0499, 0.00099, None]))
    assert shown.to_numpy().tolist()[:2] == [
        ["1234 (1010 to 1459)", "0.050"],
        ["−0.0012 (−0.0031 to 0.0006)", "<0.001"],
    ]


def test_labels_stay_text_and_notices_stay_with_the_table(tmp_path):
    for ending in ("html", "tex", "xlsx"):
        output.save_table(RESULT, tmp_path / f"a.{ending}", TABLE)
    html = (tmp_path / "a.html").read_text("utf-8")
    assert "=$a b$ &lt;i&gt;&amp;" in html and "row counts as a person" in html
    assert r"=\$a b\$ $<$i$>$\&" in (tmp_path / "a.tex").read_text("utf-8")
    assert all(cell.data_type != "f" for row in openpyxl.load_workbook(tmp_path / "a.xlsx").active for cell in row)
    with pytest.raises(nv.InputError, match=r"end in \.html"):
        output.save_table(RESULT, tmp_path / "a.docx")


def test_the_methods_tell_each_step_and_refuse_what_they_do_not_know():
    selected = cohort.select(TABLE, [("grip", ">", 1)])
    text = output.methods(selected, cohort.compare_groups(selected, "group"))
    assert re.search(r"grip.*Hedges.*neuroviz \d.*pandas \d", text)
    with pytest.raises(nv.InputError, match="Result 1"):
        output.methods(TABLE, pd.DataFrame({"p": [0.01]}))
