import json
import zipfile
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

import neuroviz as nv
from neuroviz import simulate
from neuroviz.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::neuroviz.DataWarning")
WALK = simulate.walking()
METRIC = WALK.recording(metric=True)


@pytest.fixture(scope="module")
def walk():
    return nv.analyze(WALK.recording(), "gait", height=1.75)


def read_trc(path):
    """As OpenSim's adapter does: the header's values, and each marker's path."""
    lines = [line.split("\t") for line in path.read_text().splitlines()]
    header = dict(zip(lines[1], lines[2], strict=True))
    names = [name for name in lines[3][2:] if name]
    rows = np.array(lines[6:], float)
    assert lines[0][0] == "PathFileType" and rows.shape == (int(header["NumFrames"]), 2 + 3 * int(header["NumMarkers"]))
    assert np.diff(rows[:, 1]) == pytest.approx(1 / float(header["DataRate"]), abs=2e-6)
    return header, {name: rows[:, 2 + 3 * place : 5 + 3 * place] for place, name in enumerate(names)}


CASES = {
    "3D": (METRIC, "gait", {}, "mm"),
    "scaled by height": (WALK.recording(), "gait", {"height": 1.75}, "mm"),
    "no height": (WALK.recording(), "gait", {}, "px"),
    "mirrored": (WALK.recording(), "gait", {"height": 1.75, "mirrored": True}, "mm"),
    "slow motion": (replace(METRIC, time=METRIC.time * 4), "gait", {"speed": 4, "start": 2}, "mm"),
    "a hand": (simulate.tapping().recording(), "finger-tapping", {"height": 1.75}, "px"),
}


@pytest.mark.parametrize("ending", [".trc", ".c3d"])
@pytest.mark.parametrize("case", CASES)
def test_motion_capture_reads_back_to_the_same_measures(case, ending, tmp_path):
    if ending == ".c3d":
        pytest.importorskip("ezc3d")
    recording, exam, options, units = CASES[case]
    result = nv.analyze(recording, exam, **options)
    path = nv.export(result, tmp_path / f"out{ending}")[0]
    again = nv.analyze(path, exam)
    assert again.simulated and again.recording.units == units.replace("mm", "m")
    assert again.features == pytest.approx(result.features, rel=0.01, abs=1e-3, nan_ok=True)


@pytest.mark.parametrize("axes", [np.eye(3), np.eye(3)[[2, 0, 1]], np.diag([1, -1, 1])], ids=str)
def test_3d_comes_out_with_x_forward_y_up_and_z_to_the_right(axes, tmp_path):
    nv.export(nv.analyze(replace(METRIC, points=METRIC.points @ axes), "gait"), tmp_path / "walk.trc")
    _, markers = read_trc(tmp_path / "walk.trc")
    assert (markers["left_hip"][-1] - markers["left_hip"][0])[0] > 4000
    assert (markers["nose"] - markers["left_ankle"])[:, 1].min() > 1200
    assert (markers["right_hip"] - markers["left_hip"])[:, 2].min() > 100


def test_a_side_view_is_scaled_to_its_true_size_and_a_front_view_is_not(walk, tmp_path):
    nv.export(walk, tmp_path / "side.trc")
    hip = read_trc(tmp_path / "side.trc")[1]["left_hip"]
    true_hip = METRIC.point("left_hip")
    assert hip[-1, 0] - hip[0, 0] == pytest.approx(1000 * np.linalg.norm(true_hip[-1] - true_hip[0]), rel=0.03)
    front = nv.analyze(simulate.walking(view="toward").recording(), "gait", height=1.75)
    with pytest.warns(nv.DataWarning, match="pixels"):
        nv.export(front, tmp_path / "front.trc")
    assert read_trc(tmp_path / "front.trc")[0]["Units"] == "px"


def test_uneven_frames_are_made_even_and_a_missing_point_stays_missing(tmp_path):
    points = METRIC.points.copy()
    points[40:43, -1] = np.nan
    uneven = replace(METRIC, points=points).with_frames(np.arange(len(points)) % 10 != 5)
    nv.export(nv.analyze(uneven, "gait"), tmp_path / "walk.trc")
    header, markers = read_trc(tmp_path / "walk.trc")
    assert float(header["DataRate"]) == pytest.approx(30)
    assert np.flatnonzero(np.isnan(markers[METRIC.names[-1]][:, 0])).tolist() == [40, 41, 42]
    shank = np.linalg.norm(markers["left_knee"] - markers["left_ankle"], axis=1)
    assert shank == pytest.approx(np.median(shank), rel=0.01)


def test_c3d_has_the_usual_gait_events_in_real_seconds(tmp_path):
    ezc3d = pytest.importorskip("ezc3d")
    result = nv.analyze(replace(METRIC, time=METRIC.time * 4 + 280), "gait", speed=4)
    nv.export(result, tmp_path / "walk.C3D")
    file = ezc3d.c3d(str(tmp_path / "walk.C3D"))
    events = {name: np.array(file["parameters"]["EVENT"][name]["value"]) for name in ("LABELS", "CONTEXTS", "TIMES")}
    chosen = (events["LABELS"] == "Foot Strike") & (events["CONTEXTS"] == "Left")
    assert (60, 1) @ events["TIMES"][:, chosen] == pytest.approx(np.divide(result.events["heel_strikes_left"], 4))
    assert set(events["LABELS"]) == {"Foot Strike", "Foot Off"} and file["header"]["points"]["first_frame"] == 2100


def test_more_events_than_c3d_holds_go_beside_it(walk, tmp_path):
    ezc3d = pytest.importorskip("ezc3d")
    many = replace(walk, events={"heel_strikes_left": np.linspace(0, 5, 300).tolist()})
    with pytest.warns(nv.DataWarning, match="first 255"):
        c3d, table = nv.export(many, tmp_path / "walk.c3d")
    assert len(ezc3d.c3d(str(c3d))["parameters"]["EVENT"]["LABELS"]["value"]) == 255 and len(pd.read_csv(table)) == 300


@pytest.mark.parametrize("case", ["3D", "no height", "a hand"])
def test_the_dictionary_describes_every_column_and_angle(case, tmp_path):
    recording, exam, options, _ = CASES[case]
    nv.export(nv.analyze(recording, exam, **options), tmp_path / "all.zip")
    with zipfile.ZipFile(tmp_path / "all.zip") as archive:
        tables = {name[:-4]: pd.read_csv(archive.open(name)) for name in archive.namelist()}
    dictionary = tables.pop("dictionary")
    described = set(zip(dictionary["table"], dictionary["column"], strict=True))
    assert described == {(name, column) for name, table in tables.items() for column in table}
    assert not dictionary["meaning"].str.contains("does not describe").any()
    angles = set(tables["angles"]["angle"])
    assert angles == set(dictionary["value"].dropna())
    assert {"3D": "knee_angle", "no height": "projected_knee_angle", "a hand": "estimated_angle"}[case] in angles
    assert all(table["simulated"].all() for table in tables.values())


def test_text_stays_text_in_a_workbook_and_an_edited_one_is_kept(walk, tmp_path):
    path = tmp_path / "a.xlsx"
    for _ in range(2):
        nv.export(replace(walk, missing={"speed": "=1+1\x07"}), path, table="measures")
    book = openpyxl.load_workbook(path)
    assert "'=1+1 " in [cell.value for row in book["measures"] for cell in row]
    assert not list(tmp_path.glob("*.bak"))
    book.properties.lastModifiedBy = "A colleague"
    book.save(path)
    nv.export(walk, path, table="measures")
    assert (tmp_path / "a.xlsx.1.bak").exists()


@pytest.mark.parametrize("ending", [".csv", ".json", ".trc", ".zip"])
def test_only_an_earlier_export_is_replaced(walk, ending, tmp_path):
    (path := tmp_path / f"out{ending}").write_text("a year's work")
    with pytest.warns(nv.DataWarning, match="is kept as"):
        nv.export(walk, path)
    nv.export(walk, path)
    assert [kept.read_text() for kept in tmp_path.glob("*.bak")] == ["a year's work"]


def test_the_measured_file_is_kept_even_when_told_to_overwrite(walk, tmp_path):
    path = nv.export(walk, tmp_path / "walk.trc")[0]
    before = path.read_bytes()
    nv.export(nv.analyze(path, "gait", start=1), path, overwrite=True)
    assert (tmp_path / "walk.trc.1.bak").read_bytes() == before


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("a.mot", {}, "ending"),
        ("no/a.csv", {}, "folder"),
        ("a.csv", {"table": "x"}, "cycles"),
        ("a.mp4", {"blur": 0}, "faces"),
    ],
)
def test_what_cannot_be_written_is_refused(walk, name, options, cause, tmp_path):
    with pytest.raises(nv.InputError, match=cause):
        nv.export(walk, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_the_command_exports_several_files_and_never_over_its_input(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    nv.write_keypoints(METRIC, "in.csv")
    command = ["analyze", "in.csv", "--exam", "gait", "--json"]
    assert main([*command, "--export", "a.json", "--export", "a.csv", "--table", "cycles"]) == 0
    assert json.loads(capsys.readouterr().out) == json.loads((tmp_path / "a.json").read_text())
    assert "step_time" in pd.read_csv("a.csv")
    assert main([*command, "--export", "in.csv"]) == 2


def test_exporting_a_pictures_keypoints_again_replaces_them(tmp_path):
    result = nv.analyze(WALK.recording(), "gait")
    for _ in range(2):
        nv.export(result, tmp_path / "points.csv", table="keypoints")
    assert [path.name for path in tmp_path.iterdir()] == ["points.csv"]
