"""A keypoint that the user moved is measured like a tracked one. The truth is the simulation before it was spoiled."""

import json
from dataclasses import replace

import numpy as np
import pytest

import neuroviz as nv
from neuroviz.core.options import Options
from neuroviz.exams import get_exam, moved_points
from neuroviz.exams.legs import repair_legs
from neuroviz.exams.sheet import Sheet
from neuroviz.simulate import Rhythm, tapping, walking
from neuroviz.ui.measure.clips import Draft

TIP = "right_index_finger_tip"
TRUE = tapping(right=Rhythm(2, count=8)).recording()
FRAMES = range(50, 62)


def spoiled(recording, name, frames, shift):
    points = recording.points.copy()
    points[list(frames), recording.names.index(name), :2] += shift
    return replace(recording, points=points)


def put_back(recording, name, frames, called=None):
    return {"moved": [[called or name, recording.time[frame], *recording.point(name)[frame]] for frame in frames]}


def taps(recording, **options):
    return nv.analyze(recording, "finger-tapping", **options)


@pytest.mark.parametrize(
    ("options", "slower", "called"),
    [({}, 1, TIP), ({"speed": 4, "start": 1}, 4, TIP), ({"mirrored": True}, 1, "left_index_finger_tip")],
)
def test_points_that_are_put_back_give_the_true_measures_and_the_options_repeat_that(options, slower, called):
    true = replace(TRUE, time=TRUE.time * slower)
    wrong = spoiled(true, TIP, FRAMES, (0, -60))
    expected = pytest.approx(taps(true, **options).features, nan_ok=True)
    assert taps(wrong, **options).features != expected
    result = taps(wrong, corrections=put_back(true, TIP, FRAMES, called), **options)
    assert result.corrected and result.features == expected
    assert taps(wrong, **json.loads(json.dumps(result.to_dict()))["options"]).features == expected


def test_a_missing_point_is_placed_with_full_confidence_and_the_depth_of_its_neighbours():
    joint = TRUE.names.index(TIP)
    points, confidence = TRUE.points.copy(), TRUE.confidence.copy()
    points[55, joint], confidence[55, joint] = np.nan, 0
    result = taps(replace(TRUE, points=points, confidence=confidence), corrections=put_back(TRUE, TIP, [55]))
    depth = TRUE.points[[54, 56], joint, 2].mean()
    assert result.recording.points[55, joint] == pytest.approx([*TRUE.point(TIP)[55], depth])
    assert result.recording.confidence[55, joint] == 1 and np.isnan(points[55, joint]).all()


def test_a_placed_point_is_no_glitch_and_no_stray():
    jumped = spoiled(TRUE, TIP, [3], (0, -150))
    assert "tracking glitch of one frame" in set(taps(jumped).left_out["reason"])
    assert "tracking glitch of one frame" not in set(
        taps(TRUE, corrections=put_back(jumped, TIP, [3])).left_out["reason"]
    )
    other_finger = put_back(TRUE, "right_pinky_tip", [3])
    assert "tracking glitch of one frame" in set(taps(jumped, corrections=other_finger).left_out["reason"])

    walk = walking(seconds=3).recording()
    strayed = spoiled(walk, "left_knee", [40], (0, 40))
    assert not repair_legs(strayed, Sheet(get_exam("gait"), Options())).seen("left_knee")[40]
    sheet = Sheet(get_exam("gait"), Options(), put_back(strayed, "left_knee", [40]))
    repaired = repair_legs(sheet.with_moved_points(walk), sheet)
    assert repaired.point("left_knee")[40] == pytest.approx(strayed.point("left_knee")[40])


def test_the_3d_estimate_follows_the_picture():
    walk = walking(seconds=1).recording()
    wrong = spoiled(walk, "left_wrist", [9], (30, -20))
    pixels_a_metre = 200
    corrected, *_ = moved_points.apply(
        replace(wrong, world=wrong.points / pixels_a_metre), put_back(walk, "left_wrist", [9])
    )
    assert corrected.world == pytest.approx(walk.points / pixels_a_metre)


def test_a_point_that_is_trimmed_away_waits_and_one_far_from_the_patient_is_doubted():
    result = taps(TRUE, start=TRUE.time[31], corrections=put_back(TRUE, TIP, [3, 30]))
    assert np.array_equal(result.recording.points, TRUE.points[31:], equal_nan=True)
    assert len(result.corrections["moved"]) == 2
    result = taps(replace(TRUE, image_size=None), corrections={"moved": [[TIP, 1, 9000, 0]]})
    assert "moved-point-not-applied" in [notice.code for notice in result.warnings]
    assert np.array_equal(result.recording.points, TRUE.points, equal_nan=True)


@pytest.mark.parametrize(
    ("moved", "cause"),
    [
        ([TIP, 1, 2, 3], "is no moved point"),
        ([[TIP, 1, 2]], "is no moved point"),
        ([[TIP, 1, np.nan, 3]], "is no moved point"),
        (3, "Corrections hold"),
        ([["thumb", 1, 2, 3]], "no keypoint called 'thumb'"),
        ([[TIP, 99, 2, 3]], "no frame at 99 s"),
        ([[TIP, 1, 1e6, 3]], "far outside the picture"),
    ],
)
def test_a_bad_entry_is_refused_with_its_cause(moved, cause):
    with pytest.raises(nv.InputError, match=cause):
        taps(TRUE, corrections={"moved": moved})


def test_no_point_is_moved_in_3d():
    with pytest.raises(nv.InputError, match="cannot be moved in 3D"):
        taps(replace(TRUE, units="m", image_size=None), corrections=put_back(TRUE, TIP, [3]))


def test_it_is_stored_beside_the_tracked_point_and_travels_in_an_archive(tmp_path):
    wrong = spoiled(TRUE, TIP, FRAMES, (0, -60))
    result = taps(wrong, corrections=put_back(TRUE, TIP, FRAMES))
    here, there = nv.Workspace(tmp_path / "here"), nv.Workspace(tmp_path / "there")
    here.save(result, "P1", by="AB")
    here.export_patient("P1", tmp_path / "P1.zip")
    there.import_patient(tmp_path / "P1.zip")
    assert there.result(1).recording.point(TIP) == pytest.approx(TRUE.point(TIP), abs=1e-3)
    assert there.reanalyze(1).features == pytest.approx(result.features, rel=1e-3, abs=1e-4, nan_ok=True)
    undone = there.reanalyze(1, corrections=None)
    assert undone.recording.point(TIP) == pytest.approx(wrong.point(TIP), abs=1e-3)
    there.save(undone, "P1", replacing=1)
    made, taken_back = there.corrections(1)["what"]
    assert made.startswith("Moved the right index finger tip at 1.67, 1.70") and taken_back == f"Undone: {made}"


def test_a_draft_undoes_it_and_sets_it_aside_while_it_would_mean_another_point():
    draft = Draft("finger-tapping")
    for x in (10, 20):
        draft.edit("place", time=1, name=TIP, place=(x, 5))
    assert draft.corrections == {"moved": [[TIP, 1, 20, 5]]}
    draft.edit("undo")
    for option, value in (("fps", 60), ("units", "mm"), ("mirrored", True), ("person", 2)):
        draft.choose(**{option: value})
        assert not draft.corrections and draft.has_set_aside
        draft.choose(**{option: None})
    assert draft.corrections == {"moved": [[TIP, 1, 10, 5]]}
