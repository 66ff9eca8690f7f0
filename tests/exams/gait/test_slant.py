"""Side views that are not square on, from simulated walks."""

from dataclasses import replace

import numpy as np
import pytest

import neuroviz as nv
from neuroviz.core.options import Options
from neuroviz.exams import get_exam
from neuroviz.exams.gait.kinematics import compute_kinematics
from neuroviz.exams.sheet import Sheet
from neuroviz.simulate import Gait, up_and_go, walking
from neuroviz.simulate.motion import turned
from neuroviz.simulate.scene import Camera

WALK = walking(seconds=4)
CAMERA = Camera((0, -1, -4.5), (1280, 720), zoom=0.75)


def filmed(simulation, degrees, camera=CAMERA):
    pose = {name: turned(path, "y", degrees) for name, path in simulation.people[0].items()}
    return replace(simulation, people=[pose], camera=camera).recording(noise=0.003)


def codes(result):
    return {notice.code for notice in result.warnings}


def withheld_for_slant(recording, sheet):
    lacks = compute_kinematics(recording, sheet).lacks
    columns = sheet.exam.columns
    return {name: lacks[need] for name, (feature, _) in columns.items() for need in feature.needs if need in lacks}


def why_uneven(recording):
    return withheld_for_slant(recording, Sheet(get_exam("gait"), Options())).get("step_length_asymmetry")


@pytest.mark.parametrize(("degrees", "slant"), [(0, 0), (180, 0), (20, 20), (160, 20), (-35, 35), (215, 35)])
def test_a_slant_changes_no_length_and_invents_no_limp(degrees, slant):
    recording = replace(filmed(WALK, degrees), image_size=None)
    result = nv.analyze(recording, "gait", height=1.75)
    assert result.decisions["slant"] == pytest.approx(slant, abs=3)
    assert result.features["cadence"] == pytest.approx(108, rel=0.02)
    assert result.features["speed"] == pytest.approx(Gait().speed, rel=0.05)
    assert result.features["step_length_mean"] == pytest.approx(0.62, rel=0.05)
    assert "step_length_asymmetry" in result.missing or result.features["step_length_asymmetry"] < 0.03
    assert ("slant-corrected" in codes(result)) == bool(why_uneven(recording)) == bool(slant)
    assert ("ankle_excursion_mean_left" in result.missing) == bool(slant)


@pytest.mark.parametrize("degrees", [6, -6, 174, 186])
def test_a_limp_is_the_same_whichever_leg_is_nearer(degrees):
    limping = walking(Gait(limp=0.1, uneven=0.1), seconds=4)
    truth = nv.analyze(limping.recording(metric=True), "gait").features["step_length_asymmetry"]
    found = nv.analyze(filmed(limping, degrees), "gait").features["step_length_asymmetry"]
    assert truth > 0.07 and found == pytest.approx(truth, abs=0.02)


def test_a_mirrored_picture_has_the_same_slant_and_speed():
    recording = replace(filmed(WALK, 20), image_size=None)
    mirrored = replace(recording, points=recording.points * (-1, 1, 1))
    one, other = (nv.analyze(each, "gait") for each in (recording, mirrored))
    assert other.decisions["slant"] == one.decisions["slant"]
    assert other.features["relative_speed"] == pytest.approx(one.features["relative_speed"], rel=0.01)


@pytest.mark.parametrize("size_known", [True, False])
def test_a_walk_off_to_one_side_of_the_camera_is_seen_at_a_slant(size_known):
    recording = filmed(WALK, 0, Camera((-2.5, -1, -4.5), (1920, 1080), zoom=0.4))
    recording = recording if size_known else replace(recording, image_size=None)
    assert why_uneven(recording)
    assert nv.analyze(recording, "gait", height=1.75).features["speed"] == pytest.approx(Gait().speed, rel=0.05)


def test_there_and_back_at_a_slant():
    simulation = up_and_go()
    square, slanting = (nv.analyze(filmed(simulation, degrees), "stand-up-and-walk") for degrees in (0, 25))
    assert slanting.decisions["slant"] == pytest.approx(25, abs=4)
    for name in ("total_time", "cadence", "relative_speed"):
        assert slanting.features[name] == pytest.approx(square.features[name], rel=0.05)


@pytest.mark.parametrize("degrees", [0, 25])
def test_a_treadmill_shows_no_line_so_its_slant_is_doubted(degrees):
    recording = filmed(walking(view="treadmill", seconds=4), degrees)
    result = nv.analyze(recording, "gait")
    assert "slant" not in result.decisions
    assert ("slanting-view" in codes(result)) == bool(why_uneven(recording)) == bool(degrees)


def test_a_walk_without_shoulders_or_with_a_gap_is_corrected_too():
    recording = filmed(WALK, 20)
    points = recording.points.copy()
    points[:, ["shoulder" in name for name in recording.names]] = np.nan
    points[55:68] = np.nan
    assert nv.analyze(replace(recording, points=points), "gait").decisions["slant"] == pytest.approx(20, abs=5)


def test_the_speed_of_a_pass_is_missing_at_a_slant_that_shortens_it():
    recording = filmed(WALK, 55, Camera((0, -1, -12), (1280, 720), zoom=2))
    missing = nv.analyze(recording, "stand-up-and-walk").missing
    assert "45 degrees" in missing["relative_speed"] and "45 degrees" in missing["pass_speed_mean"]


def test_a_slant_too_steep_to_correct_withholds_lengths():
    recording = filmed(WALK, 55, Camera((0, -1, -12), (1280, 720), zoom=2))
    sheet = Sheet(get_exam("gait"), Options())
    withheld = withheld_for_slant(recording, sheet)
    assert {"speed", "step_time_asymmetry", "trunk_lean_mean"} <= set(withheld) <= set(sheet.exam.columns)
    assert {"knee_excursion_mean_left", "arm_swing_mean_right"} <= set(withheld)  # they would read too small
    assert "slanting-view" in codes(sheet.result(recording))
