"""From a batch and a messy clinical sheet to adjusted results, and the downloads that give them again."""

import io
import json
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from browser import ROOT, choose, download, expect, open_page, settled, upload

import neuroviz as nv
from neuroviz.simulate import Rhythm, tapping

pytestmark = pytest.mark.browser
PEOPLE = 16


def click(page, text):
    page.get_by_test_id("stMain").get_by_text(text, exact=True).first.click()
    settled(page)


def write_study(folder):
    """The patients are older, and tap more slowly only for that reason. Their taps are smaller at any age."""
    random = np.random.default_rng(0)
    manifest, sheet = (
        ["file,person,date"],
        ["Tapping study, export of March", "", "Patient ID;Visit date;Diagnosis;Age;Dose"],
    )
    for number in range(PEOPLE):
        is_patient = number % 2
        age = 50 + 12 * is_patient + number
        rate = 4.5 - 0.03 * age + random.normal(0, 0.04)
        rhythm = Rhythm(rate=rate, count=10, amplitude=0.9 - 0.3 * is_patient + random.normal(0, 0.03))
        nv.write_keypoints(tapping(right=rhythm).recording(), folder / f"{number}.csv")
        manifest.append(f"{number}.csv,P{number:02},2025-03-20")
        day = "20.06.2025" if number == 3 else "18.03.2025"
        diagnosis = "Parkinson" if is_patient else "Healthy control"
        sheet.append(
            f"{'pP'[number % 3 > 0]}{number:02} ;{day};{diagnosis};{-99 if number == 4 else age};{100 * number if is_patient else ''}"
        )
    (folder / "manifest.csv").write_text("\n".join(manifest))
    (folder / "sheet.txt").write_text("\n".join([*sheet, "Mean;;;63,5;"]), "utf-16")


def test_from_a_batch_and_a_sheet_to_the_notebook(page, tmp_path):
    write_study(tmp_path)
    open_page(page, "Measure many recordings")
    upload(page, *tmp_path.glob("*.csv"))
    click(page, "Start")
    page.get_by_role("button", name="Explore this table").click()
    click(page, "Clinical sheet")
    upload(page, tmp_path / "sheet.txt", place=1)
    unmatched = pd.read_csv(download(page, "Download what did not match"))
    assert len(unmatched) == 2 and unmatched.astype(str).apply(lambda row: "03" in "".join(row), axis=1).all()

    click(page, "Leave out rows")
    choose(page, "Keep rows whose", "Age")
    choose(page, "Is", "filled in")
    click(page, "Add the rule")
    expect(page.get_by_text(f"The batch: {PEOPLE - 2} rows")).to_be_visible()
    click(page, "The groups")
    expect(page.get_by_test_id("stDataFrame").last).to_contain_text("Dose")  # which the controls lack
    assert pd.read_csv(download(page, "Download groups")).iloc[0].tolist()[1:3] == ["7", "7"]

    click(page, "Comparisons")
    plain = pd.read_csv(download(page, "Download tests")).set_index("feature")
    choose(page, "Adjust for", "Age")
    page.keyboard.press("Escape")
    adjusted = pd.read_csv(download(page, "Download tests")).set_index("feature")
    assert plain.loc["tap_rate_right", "p"] < 0.01 < 0.05 < adjusted.loc["tap_rate_right", "p"]
    assert adjusted.loc["amplitude_mean_right", "q"] < 0.01 and set(adjusted["reference"]) == {"Healthy control"}
    page.get_by_role("button", name="For print").click()
    assert download(page, "PDF, one column").read_bytes().startswith(b"%PDF")
    page.keyboard.press("Escape")

    click(page, "For a paper")
    with zipfile.ZipFile(download(page, "Everything (zip)")) as archive:
        archive.extractall(unpacked := tmp_path / "unpacked")
    (folder,) = unpacked.glob("*adjusted for Age")
    assert {"tests.html", "tests.tex", "effects.svg", "effects.pdf"} <= {file.name for file in folder.iterdir()}
    cells = json.loads((unpacked / "analysis.ipynb").read_text("utf-8"))["cells"]
    code = "\n".join(cell["source"] for cell in cells if cell["cell_type"] == "code").replace(".show()", "")
    code = f"import sys; sys.path.insert(0, {str(ROOT)!r})\n{code}\nprint(result.to_csv())"
    printed = subprocess.run([sys.executable, "-c", code], cwd=unpacked, check=True, capture_output=True, text=True)
    methods, _, numbers = printed.stdout.partition("\n")
    assert methods == (unpacked / "methods.txt").read_text("utf-8") and "Age" in methods and nv.__version__ in methods
    again = pd.read_csv(io.StringIO(numbers)).set_index("feature")
    pd.testing.assert_frame_equal(
        again[["effect", "low", "high", "p", "q"]], adjusted[["effect", "low", "high", "p", "q"]]
    )
