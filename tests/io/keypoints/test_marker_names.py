"""Marker sets: joints between two markers, and several subjects in one file."""

import numpy as np
import pytest

import neuroviz as nv
from neuroviz.simulate import Gait, walking


def write_c3d(path, markers):
    ezc3d = pytest.importorskip("ezc3d")
    c3d = ezc3d.c3d()
    for key, value in (("RATE", [30]), ("LABELS", list(markers)), ("UNITS", ["mm"])):
        c3d["parameters"]["POINT"][key]["value"] = value
    points = 1000 * np.stack(list(markers.values()), axis=1)
    c3d["data"]["points"] = np.insert(points.T, 3, 1, axis=0)
    c3d.write(str(path / "walk.c3d"))
    return path / "walk.c3d"


def markers_of(gait, prefix=""):
    return {prefix + name: path for name, path in walking(gait).people[0].items()}


def test_elbows_and_wrists_lie_between_their_lateral_and_medial_markers(tmp_path):
    markers = markers_of(Gait(arm_swing=(10, 40)))
    joints = {"left_elbow": "LE", "right_elbow": "RE", "left_wrist": "LW", "right_wrist": "RW"}
    truth = {name: markers.pop(name) for name in joints}
    for name, label in joints.items():
        markers[f"{label}L"] = truth[name] + 0.03
        markers[f"{label}M"] = truth[name] - 0.03
    result = nv.analyze(write_c3d(tmp_path, markers), "gait")
    for name, path in truth.items():
        assert result.recording.point(name) == pytest.approx(path, abs=1e-4)
    assert result.features["arm_swing_mean_left"] == pytest.approx(10, abs=2)
    assert result.features["arm_swing_mean_right"] == pytest.approx(40, abs=4)


def test_two_subjects_are_two_people_and_a_stick_is_none(tmp_path):
    patient = markers_of(Gait(93), "Patient:")
    patient["Patient:LANK"] = patient.pop("Patient:left_ankle")  # their marker sets need not be the same
    stick = {"Stick:TIP": patient["Patient:left_wrist"]}
    path = write_c3d(tmp_path, stick | markers_of(Gait(70), "Assistant:") | patient)
    assert [person.notes["subject"] for person in nv.read_keypoints(path)] == ["Assistant", "Patient"]
    chosen = nv.analyze(path, "gait")
    assert chosen.features["cadence"] == pytest.approx(93, rel=0.01)
    assert "There are 2 people" in " ".join(chosen.warnings)
    assert nv.analyze(path, "gait", person=1).features["cadence"] == pytest.approx(70, rel=0.01)


def test_prefixes_that_name_parts_of_one_body_are_one_person(tmp_path):
    markers = markers_of(Gait())
    labelled = {("Feet:" if "ankle" in name else "Body:") + name: path for name, path in markers.items()}
    (person,) = nv.read_keypoints(write_c3d(tmp_path, labelled))
    assert person.has("left_ankle", "left_hip")
