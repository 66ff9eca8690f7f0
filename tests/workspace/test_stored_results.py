"""A saved result opens as it was reported, whatever a later version would make of it."""

import io
import json
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace

import pandas as pd
import pytest
from browser import FIXTURES

import neuroviz as nv
from neuroviz.core.notices import from_stored
from neuroviz.core.options import as_options
from neuroviz.exams import REGISTRY, get_exam
from neuroviz.simulate import Rhythm, tapping, toe_tapping
from tools import release

E = "finger-tapping"


@pytest.fixture
def workspace(tmp_path):
    return nv.Workspace(tmp_path / "w")


def rows_of(path, table):
    with closing(sqlite3.connect(path)) as database:
        return pd.read_sql(f"SELECT * FROM {table}", database)


@pytest.mark.parametrize("exam", REGISTRY)
def test_a_result_comes_back_whole_without_being_analysed(workspace, tmp_path, monkeypatch, exam):
    file, _, options = [case for case in release.demo_cases().values() if case[1] == exam][-1]
    people = release.pinned_people(file)
    result = nv.analyze(people, exam, mirrored=True, start=0.2, **options)
    workspace.save(result, "P1", people=people)
    workspace.export_patient("P1", archive := io.BytesIO())
    (other := nv.Workspace(tmp_path / "other")).import_patient(archive)
    monkeypatch.setitem(REGISTRY, exam, replace(get_exam(exam), measure=None))
    for back in (workspace.result(1), other.result(1)):
        assert back.to_dict() == result.to_dict() and back.options == result.options
        assert back.recording.names == result.recording.names and (back.recording.time == result.recording.time).all()
        tables = {"signals": result.signals, "cycles": result.cycles, **result.tables}
        for name, table in {"signals": back.signals, "cycles": back.cycles, **back.tables}.items():
            pd.testing.assert_frame_equal(table, tables.pop(name), check_exact=True)
        assert not tables


def test_a_new_result_takes_the_old_charts_place_and_a_lost_chart_is_redrawn(workspace):
    recording = tapping().recording()
    workspace.save(nv.analyze(recording, E), "P1")
    workspace.save(nv.analyze(recording, E, cutoff=5), "P1")
    (chart,) = workspace.folder.glob("charts/*")
    chart.write_bytes(chart.read_bytes()[:500])
    result = workspace.result(1)
    assert result.warnings[-1].code == "chart-redrawn" and len(result.cycles) == 20
    workspace.export_patient("P1", io.BytesIO())


def test_every_row_of_a_format_1_workspace_outlives_the_migration(tmp_path):
    workspace = nv.Workspace(shutil.copytree(FIXTURES / "workspace_v1", tmp_path / "old"))
    original = shutil.copy(FIXTURES / "workspace_v1/workspace.db", tmp_path)
    for table in ("recordings", "results"):
        before = rows_of(original, table)
        pd.testing.assert_frame_equal(rows_of(workspace.folder / "workspace.db", table)[before.columns], before)
    for row in rows_of(original, "results").drop_duplicates("recording", keep="last").itertuples():
        result, details = workspace.result(row.recording), json.loads(row.details)
        assert result.to_dict()["features"] == json.loads(row.features) and result.version == "0.1.0"
        assert (result.events, result.settings) == (details["events"], details["settings"])
        assert result.warnings[:-1] == details["warnings"] and "redrawn" in result.warnings[-1]
        assert len(result.signals)
        assert result.quality == workspace.recordings().set_index("recording")["quality"][row.recording]
    assert [notice.code for notice in workspace.result(1).warnings] == ["simulated", "few-cycles", "chart-redrawn"]


@pytest.mark.parametrize(
    ("text", "code", "side"),
    [
        ("No walking was found. Check the exam, the person and the trimming.", "no-walking", ""),
        (
            "Too few taps of the left hand (5) for reliable trends and variability. Record at least 10.",
            "few-cycles",
            "left",
        ),
        (
            "The right hand partly leaves the picture at times, so amplitudes are partly estimated.",
            "hand-partly-outside",
            "right",
        ),
        ("Words of a user's own exam.", "other", ""),
    ],
)
def test_a_warning_of_format_1_gets_its_code(text, code, side):
    for name in REGISTRY:
        get_exam(name)
    (notice,) = from_stored({"warnings": [text]})
    assert (notice, notice.code, notice.side) == (text, code, side)


def test_another_versions_numbers_are_announced_and_can_be_measured_again(workspace):
    for day, count in enumerate((8, 9, 10, 11), 1):
        result = nv.analyze(
            tapping(right=Rhythm(count=count)).recording(), E, corrections={"added": {"taps_right": [0.1]}}
        )
        if day == 1:  # as if that version had counted differently
            result.features["tap_count_right"] = 99
        workspace.save(replace(result, version="0.0.9") if day < 3 else result, "P1", date=f"2025-01-0{day}", score=day)
    assert workspace.outdated("P1") == {1: True, 2: False} and workspace.result(1).features["tap_count_right"] == 99
    assert "different versions" in nv.visit_report(workspace, 4)
    assert workspace.measure_again("P1") == [1] and workspace.outdated("P1") == {}
    assert workspace.table()[["tap_count_right", "score"]].to_numpy().tolist() == [[9, 1], [10, 2], [11, 3], [12, 4]]
    assert workspace.history(1)[0]["features"]["tap_count_right"] == 99
    assert "different versions" not in nv.visit_report(workspace, 4)


@pytest.mark.parametrize(("asked", "count"), [(None, 10), (0.05, 0)])
def test_toe_taps_stored_with_the_default_smallest_tap_are_measured_again_as_they_were(workspace, asked, count):
    tiny = toe_tapping(left=Rhythm(2, 0.03, 10)).recording(noise=0)
    tiny = replace(tiny, notes={f"{side}_foot_followed": "from the side" for side in ("left", "right")})
    result = nv.analyze(tiny, "toe-tapping", side="left", least_amplitude=asked)
    default = {"least_amplitude": 0.05}  # a release stored it, whether or not it was asked for
    stored = replace(result, options=as_options(result.options | default), settings=result.settings | default)
    number = workspace.save(stored, "P1")
    assert len(workspace.reanalyze(number).events["taps_left"]) == count
    assert workspace.result(number).settings["least_amplitude"] == asked  # the page measures with the settings
