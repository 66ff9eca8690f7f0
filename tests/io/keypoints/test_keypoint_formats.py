import shutil

import keypoint_files
import numpy as np
import pandas as pd
import pytest

import neuroviz as nv
from neuroviz.io.keypoints.table import keypoint_table
from neuroviz.simulate import walking
from neuroviz.simulate.demos import with_bystander

SCENE = with_bystander(walking(), (0, 1))
WALKER, BYSTANDER = SCENE.recording(), SCENE.recording(person=1)


def assert_is_the_walk(path, **options):
    found = nv.analyze(path, "gait", **options).features
    assert found["cadence"] == pytest.approx(108, rel=0.01)
    assert found["speed"] == pytest.approx(0.62 * 1.8, rel=0.04)


def test_openpose_as_a_folder_and_a_zip(tmp_path):
    folder = keypoint_files.openpose(tmp_path / "json", [WALKER, BYSTANDER])
    assert len(nv.read_keypoints(folder, fps=30)) == 2
    assert_is_the_walk(folder, fps=30, height=1.75)
    assert_is_the_walk(shutil.make_archive(tmp_path / "walk", "zip", tmp_path, "json"), fps=30, height=1.75)
    next(folder.iterdir()).write_text('{"people": [')
    with pytest.raises(nv.InputError, match="is not OpenPose's JSON"):
        nv.read_keypoints(folder, fps=30)


def test_deeplabcut(tmp_path):
    (tmp_path / "a.txt").write_text(keypoint_files.deeplabcut(WALKER))
    assert_is_the_walk(tmp_path / "a.txt", fps=30, height=1.75)


def test_trc(tmp_path):
    (tmp_path / "a.dat").write_text(keypoint_files.trc(SCENE.recording(metric=True)))
    assert_is_the_walk(tmp_path / "a.dat")


def test_c3d(tmp_path):
    ezc3d = pytest.importorskip("ezc3d")
    recording, c3d = SCENE.recording(metric=True), ezc3d.c3d()
    labels = [name.replace("left_", "Patient:L").replace("right_", "Patient:R") for name in recording.names]
    for key, value in (("RATE", [30]), ("LABELS", labels), ("UNITS", ["mm"])):
        c3d["parameters"]["POINT"][key]["value"] = value
    c3d["data"]["points"] = np.insert(recording.points.T * 1000, 3, 1, axis=0)
    c3d.write(str(path := tmp_path / "a.c3d"))
    assert_is_the_walk(path)
    path.write_bytes(path.read_bytes()[:9000])
    with pytest.raises(nv.InputError, match="cut off"):
        nv.read_keypoints(path)


def test_a_table_with_people_zeros_and_openpose_names(tmp_path):
    table = pd.concat([keypoint_table(WALKER).assign(person=7), keypoint_table(BYSTANDER).assign(person=3)])
    table = table.filter(regex="^(?!.*_z$)").rename(columns=lambda name: name.replace("_confidence", "_c"))
    table.iloc[40:42, 1:-2] = 0
    names = {"left_": "L", "right_": "R", "foot_index": "BigToe"}
    for ours, theirs in names.items():
        table.columns = table.columns.str.replace(ours, theirs)
    table.to_csv(path := tmp_path / "a.csv", index=False)
    assert_is_the_walk(path, height=1.75)
    result = nv.analyze(path, "gait")
    assert result.settings["person"] == 7 and not result.recording.seen("left_foot_index")[40]
