"""MediaPipe's landmarks, in the layouts that its users write them in. The truth is the simulated movement."""

import numpy as np
import pandas as pd
import pytest

import neuroviz as nv
from neuroviz.core.skeleton import BODY, HAND, hand_names
from neuroviz.simulate import Rhythm, tapping, walking

WALK = walking().recording()
TAPS = tapping(right=Rhythm(rate=3, count=12)).recording()
BOTH = tapping(right=Rhythm(rate=3, count=12), left=Rhythm(rate=2, count=8)).recording()


def shares(recording, names):
    """(frames, landmarks, 3) as MediaPipe gives them: of the width and the height, with depth from the root."""
    points = np.stack([recording.point(name, depth=True) for name in names], axis=1)
    root = points[:, [23, 24] if len(names) > 21 else [0], 2].mean(axis=1)
    points[:, :, 2] -= root[:, None]
    width, height = recording.image_size
    return (points / (width, height, width)).round(6)


def size_of(recording):
    return "{}x{}".format(*recording.image_size)


def wide(points, spelling, names=None, first=0):
    names = names or range(first, first + points.shape[1])
    columns = {
        spelling.format(name=name, axis=axis, AXIS=axis.upper()): points[:, place, n]
        for place, name in enumerate(names)
        for n, axis in enumerate("xyz")
    }
    return pd.DataFrame(columns)


def long(points, landmarks=None, **others):
    frames, count = points.shape[:2]
    table = pd.DataFrame(points.reshape(-1, 3), columns=list("xyz"))
    return table.assign(
        frame=np.repeat(range(frames), count), landmark=np.tile(landmarks or range(count), frames), **others
    )


def measured(tmp_path, table, exam, **options):
    table.to_csv(tmp_path / "points.csv", index=False)
    return nv.analyze(tmp_path / "points.csv", exam, **options)


def assert_same(result, recording, **options):
    truth = nv.analyze(recording, result.exam, **options)
    names = [
        name
        for name in truth.features
        if name.startswith(("speed", "cadence", "step_length_mean", "tap_", "amplitude_mean"))
    ]
    names = [name for name in names if "slope" not in name and "trend" not in name and "cv" not in name]
    assert [result.features[n] for n in names] == pytest.approx(
        [truth.features[n] for n in names], rel=0.01, nan_ok=True
    )


POSE, RIGHT = shares(WALK, BODY), shares(TAPS, hand_names("right"))
FACE = np.repeat(POSE[:, :1], 468, axis=1) + np.random.default_rng(0).normal(0, 0.005, (1, 468, 3))
POSES = {
    "x0": lambda: wide(POSE, "{axis}{name}"),
    "from 1": lambda: wide(POSE, "{axis}{name}", first=1).assign(**{"class": "walk"}),
    "x0_coord": lambda: wide(POSE, "{axis}{name}_coord"),
    "landmark_0_x": lambda: wide(POSE, "landmark_{name}_{axis}"),
    "pose_x_0": lambda: wide(POSE, "pose_{axis}_{name}"),
    "lm0X": lambda: wide(POSE, "lm{name}{AXIS}"),
    "enum": lambda: wide(POSE, "PoseLandmark.{name}.{axis}", [name.upper() for name in BODY]),
    "x_nose": lambda: wide(POSE, "{axis}_{name}", BODY),
    "without the face": lambda: wide(POSE[:, 11:], "{name}_{axis}", first=11),
    "tuples": lambda: pd.DataFrame({name: map(tuple, POSE[:, n].tolist()) for n, name in enumerate(BODY)}),
    "long": lambda: long(POSE, visibility=0.9),
    "long, by landmark": lambda: long(POSE).sort_values("landmark", kind="stable"),
    "long, named": lambda: long(POSE, [name.upper() for name in BODY]),
    "long, no frames": lambda: long(POSE).drop(columns="frame"),
}


@pytest.mark.parametrize("layout", POSES)
def test_a_pose_table_gives_the_walk(tmp_path, layout):
    result = measured(tmp_path, POSES[layout](), "gait", fps=30, size=size_of(WALK), height=1.75)
    assert_same(result, WALK, height=1.75)
    assert result.quality == "good"


@pytest.mark.parametrize("parts", [(POSE, FACE), (FACE, POSE)], ids=["pose first", "face first"])
def test_the_pose_is_found_beside_the_face_mesh(tmp_path, parts):
    wide(np.concatenate(parts, axis=1)[:12], "{axis}{name}", first=1).to_csv(tmp_path / "a.csv", index=False)
    (person,) = nv.read_keypoints(tmp_path / "a.csv", fps=30, size=size_of(WALK))
    assert person.point("left_knee") == pytest.approx(WALK.point("left_knee")[:12], abs=0.01)


HANDS = {
    "x0": lambda: wide(RIGHT, "{axis}{name}"),
    "named": lambda: wide(RIGHT, "{name}_{axis}", [name.upper() for name in HAND]),
    "labelled": lambda: wide(RIGHT, "{axis}{name}").assign(handedness="Right"),
    "right_hand_0004": lambda: wide(RIGHT, "right_hand_{name:04d}_{axis}"),
    "long, visibility of 0": lambda: long(RIGHT, visibility=0.0, hand=0),
    "long, by part": lambda: long(RIGHT, type="right_hand"),
}


@pytest.mark.parametrize("layout", HANDS)
def test_a_hand_table_gives_the_taps(tmp_path, layout):
    result = measured(tmp_path, HANDS[layout](), "finger-tapping", fps=30, size=size_of(TAPS), side="right")
    assert_same(result, TAPS, side="right")
    assert result.quality == "good"


def test_a_hand_without_a_side_asks_for_it(tmp_path):
    with pytest.raises(nv.InputError, match="which side"):
        measured(tmp_path, HANDS["x0"](), "finger-tapping", fps=30)
    result = measured(tmp_path, HANDS["x0"](), "finger-tapping", fps=30, side="left", mirrored=True)
    assert result.features["tap_count_left"] == 12


def two_hands():
    tables = [long(shares(BOTH, hand_names(side.lower())), hand=side) for side in ("Left", "Right")]
    return pd.concat(tables).sort_values("frame", kind="stable", ignore_index=True)


def test_a_label_that_flickers_does_not_move_a_hand(tmp_path):
    table = two_hands()
    table.loc[table["frame"] % 7 == 3, "hand"] = "Left"
    swapped = table["frame"] % 11 == 5
    table.loc[swapped, "hand"] = table["hand"][swapped].map({"Left": "Right", "Right": "Left"})
    assert_same(measured(tmp_path, table, "finger-tapping", fps=30, size=size_of(BOTH)), BOTH)


def test_hands_that_are_only_numbered_are_told_by_their_place_and_doubted(tmp_path):
    table = two_hands()
    table["hand"] = (table["hand"] == "Left") ^ (table["frame"] % 5 == 0)
    result = measured(tmp_path, table.astype({"hand": int}), "finger-tapping", fps=30, size=size_of(BOTH))
    assert_same(result, BOTH)
    assert "sides-from-places" in [notice.code for notice in result.warnings]


def test_without_the_size_a_walk_asks_and_taps_are_only_timed(tmp_path):
    with pytest.raises(nv.InputError, match=r"from 0 to 1.*option size"):
        measured(tmp_path, POSES["x0"](), "gait", fps=30)
    result = measured(tmp_path, HANDS["labelled"](), "finger-tapping", fps=30)
    assert result.features["interval_mean_right"] == pytest.approx(1 / 3, rel=0.01)
    assert "size" in result.missing["amplitude_mean_right"] and result.quality == "doubtful"


def test_the_size_acts_on_loaded_keypoints_and_can_be_changed(tmp_path):
    POSES["x0"]().to_csv(tmp_path / "a.csv", index=False)
    for first in (None, "500x500"):
        people = nv.load(tmp_path / "a.csv", "gait", fps=30, size=first)
        assert_same(nv.analyze(people, "gait", size=WALK.image_size, height=1.75), WALK, height=1.75)


def test_world_landmarks_are_metres_without_travel(tmp_path):
    walk = walking().recording(metric=True)
    points = np.stack([walk.point(name) for name in BODY], axis=1) - walk.middle("hip")[:, None]
    result = measured(tmp_path, long(points), "gait", fps=30)
    assert result.features["cadence"] == pytest.approx(nv.analyze(walk, "gait").features["cadence"], rel=0.01)
    assert not abs(result.features["speed"] / 1.115 - 1) > 0.05  # right, or missing
    both = wide(POSE, "{name}_{axis}", BODY).join(wide(points, "{name}_world_{axis}", BODY))
    recording = measured(tmp_path, both, "gait", fps=30, size=size_of(WALK)).recording
    assert recording.world == pytest.approx(points, nan_ok=True) and recording.units == "px"


def test_a_hand_around_its_own_middle_shows_taps_but_no_tremor(tmp_path):
    hand = tapping(right=Rhythm(rate=3, count=12)).recording(metric=True)
    points = np.stack([hand.point(name) for name in hand_names("right")], axis=1)
    table = long(points - points[:, [9]], handedness="Right")
    assert_same(measured(tmp_path, table, "finger-tapping", fps=30), hand)
    assert measured(tmp_path, table, "hand-tremor", fps=30).quality == "unusable"


def test_separate_pictures_and_joined_videos_are_no_recording(tmp_path):
    shuffled = POSES["x0"]().sample(frac=1, random_state=0)
    shuffled.to_csv(tmp_path / "a.csv", index=False)
    assert "separate pictures" in nv.read_keypoints(tmp_path / "a.csv", fps=30)[0].warnings[0]
    joined = pd.concat([POSES["long"]().assign(video=name) for name in "ab"])
    with pytest.raises(nv.InputError, match="holds 2 recordings"):
        measured(tmp_path, joined, "gait", fps=30)


def test_numbers_in_another_order_are_not_taken_for_mediapipes(tmp_path):
    other = POSE[:, np.random.default_rng(1).permutation(33)]
    with pytest.raises(nv.InputError, match="names that were not understood"):
        measured(tmp_path, wide(other, "{axis}{name}"), "gait", fps=30, size=size_of(WALK))


@pytest.mark.parametrize("name", ["landmark_columns", "long_body", "long_hands", "x0_columns"])
def test_real_tables_open(reference, name):
    (person,) = nv.read_keypoints(reference / f"formats/mediapipe_{name}.csv", fps=30, size="1280x720")
    assert person.has("left_wrist") and 30 <= round(person.fps, 3) < 31
    assert ("separate pictures" in " ".join(person.warnings)) == (name == "x0_columns")
