"""What was released keeps working, and what users stored with it opens. tools/release.py makes the pins."""

import json
import pkgutil
import shutil

import numpy as np
import pandas as pd
import pytest
from browser import FIXTURES, expect, settled

import neuroviz as nv
from neuroviz import models
from neuroviz.exams import get_exam
from tools import release

RELEASED = json.loads(release.INTERFACE.read_text())
DEMO_RESULTS = json.loads(release.DEMO_RESULTS.read_text())


def by_position(parameters):
    stars = [place for place, each in enumerate(parameters) if each.startswith("*")]
    return parameters[: min(stars, default=len(parameters))]


def breaks(before, now):
    """How a call that suited the parameters `before` could fail, or mean something else, with those of `now`."""
    accepted = {*now, *(each.partition("=")[0] for each in now)}
    problems = [f"{each} is gone or has another default" for each in before if each not in accepted]
    problems += [f"{each} is new and required" for each in now if each.isidentifier() and each not in before]
    old, new = ([each.partition("=")[0] for each in by_position(listed)] for listed in (before, now))
    if new[: len(old)] != old:
        problems.append("the order changed")
    return problems


@pytest.mark.parametrize(
    "now", [["a"], ["a", "b=2"], ["b=1", "a"], ["a", "*", "b=1"], ["a", "b"], ["a", "b=1", "*", "c"]], ids=str
)
def test_the_check_itself_notices_a_break(now):
    assert breaks(["a", "b=1"], now) and not breaks(["a", "b=1"], ["a=0", "b=1", "c=2", "*", "d=3"])


def test_every_released_name_takes_the_calls_that_it_took():
    problems = {}
    for address, before in RELEASED["names"].items():
        offered = pkgutil.resolve_name(address)
        if before is not None and (found := breaks(before, release.parameters(offered))):
            problems[address] = found
    assert problems == {}


@pytest.mark.parametrize("section", ["flags", "exams"])
def test_every_released_flag_option_and_feature_is_still_there(section):
    now = getattr(release, section)()
    gone = {name: set(entries) - set(now.get(name, ())) for name, entries in RELEASED[section].items()}
    assert {name: entries for name, entries in gone.items() if entries} == {}


def test_every_released_demo_is_still_there():
    assert all(nv.demo(name).is_file() for name in RELEASED["files"]["demos"])


@pytest.mark.browser
def test_every_released_page_answers_at_its_address(page, server):
    titles = set()
    for name in RELEASED["files"]["pages"]:
        page.goto(f"{server.url}/{name}")
        expect(page.get_by_role("heading", level=1)).to_be_visible()
        settled(page)
        assert page.get_by_text("Page not found").count() == 0, name
        titles.add(page.get_by_role("heading", level=1).inner_text())
    assert len(titles) == len(RELEASED["files"]["pages"])


def pinned(case):
    return {name: np.nan if value is None else value for name, value in DEMO_RESULTS[case].items()}


@pytest.mark.smoke
@pytest.mark.parametrize("case", release.demo_cases())
def test_a_demos_keypoints_give_every_pinned_feature(case):
    file, exam, options = release.demo_cases()[case]
    features = nv.analyze(release.pinned_people(file), exam, **options).features
    assert {name: features[name] for name in pinned(case)} == pytest.approx(
        pinned(case), rel=1e-4, abs=1e-7, nan_ok=True
    ), "if this is on purpose: python -m tools.release demos"


@pytest.mark.parametrize("case", release.demo_cases())
def test_a_demos_video_gives_the_pinned_keypoints_and_headline(case, tracked):
    file, exam, options = release.demo_cases()[case]
    found = nv.analyze(tracked(nv.demo(file), exam), exam, **options)
    stored = nv.analyze(release.pinned_people(file), exam, **options)
    hint = "if this is on purpose: python -m tools.release keypoints"
    assert np.nanmedian(np.abs(found.recording.points - stored.recording.points)[:, :, :2]) < 0.5, hint
    assert found.missing.keys() == stored.missing.keys(), hint
    headline = [
        name for name, (feature, _) in get_exam(exam).columns.items() if feature.name in get_exam(exam).headline
    ]
    for name in headline:
        assert found.features[name] == pytest.approx(pinned(case)[name], rel=0.03, abs=0.01, nan_ok=True), hint


@pytest.mark.smoke
def test_a_saved_model_of_format_1_gives_its_estimates():
    rows = nv.read_table(nv.demo("cohort_tapping.csv"))[:4]
    estimates = models.load_model(FIXTURES / "model_v1.json").predict(rows)
    assert estimates["predicted"].tolist() == pytest.approx([2.428, 2.377, 1.059, 1.099], abs=0.02)
    assert (estimates["warning"] == "").all()


@pytest.mark.smoke
def test_a_patient_archive_of_format_1_opens_whole(tmp_path):
    workspace = nv.Workspace(tmp_path / "w")
    assert workspace.import_patient(FIXTURES / "patient_v1.zip") == [1, 2]
    row = workspace.table("finger-tapping").iloc[0]
    assert (row["patient"], row["condition"], row["score"], row["note"]) == ("007", "off", 2, "Müde")
    assert row["date"] == pd.Timestamp("2025-03-31")
    assert [each["features"]["tap_count_right"] for each in workspace.history(1)] == [4, 3]
    assert workspace.result(1).corrected and workspace.reanalyze(1).features["tap_count_right"] == 3
    assert nv.analyze(workspace.file(1), "finger-tapping").features["tap_count_right"] == 4
    assert nv.Assessment(workspace, "007", "2025-04-01", "left").totals()["so_far"].iloc[-1] == 2


@pytest.mark.slow
def test_a_workspace_of_format_1_opens_whole(tmp_path):
    workspace = nv.Workspace(shutil.copytree(FIXTURES / "workspace_v1", tmp_path / "copy"))
    row = workspace.table("finger-tapping").iloc[0]
    assert (row["patient"], row["condition"], row["note"], row["tap_count_left"]) == ("007", "off", "Müde", 7)
    assert workspace.result(1).corrected and workspace.reanalyze(1).features["tap_count_left"] == 7
    assert len(workspace.history(1)) == 2 and "Patient 007" in nv.visit_report(workspace, 1)
    assert workspace.add(nv.demo("tapping_normal.mp4"), "finger-tapping", "007") > 3
    assert nv.Assessment(workspace, "008", "2025-04-01", "left").totals()["so_far"].iloc[-1] == 1
