"""Units, clocks, marks for missing points and other names: read rightly, or with the cause named."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import neuroviz as nv
from neuroviz.io.keypoints.joint_names import standard_name
from neuroviz.io.keypoints.table import keypoint_table
from neuroviz.simulate import Rhythm, tapping, walking

IN_METRES = walking().recording(metric=True)
SPEED = nv.analyze(IN_METRES, "gait").features["speed"]
WALK = keypoint_table(IN_METRES).filter(regex="^time|_[xyz]$")
TAPS = keypoint_table(tapping(right=Rhythm(rate=3, count=12)).recording()).filter(regex="^time|_[xy]$")


@pytest.fixture
def saved(tmp_path):
    def save(table):
        table.to_csv(tmp_path / "points.csv", index=False)
        return tmp_path / "points.csv"

    return save


def codes(result):
    return [notice.code for notice in result.warnings]


def times(factor):
    return (WALK * factor).assign(time=WALK["time"])


@pytest.mark.parametrize(
    ("factor", "units", "code"),
    [
        (100, "cm", None),
        (1000, "m", "wrong-unit"),
        (1, "mm", "wrong-unit"),
        (100, "mm", "wrong-unit"),
        (1, None, "unit-inferred"),
    ],
)
def test_the_only_unit_that_fits_a_body_is_taken_and_named(saved, factor, units, code):
    result = nv.analyze(saved(times(factor)), "gait", units=units)
    assert result.features["speed"] == pytest.approx(SPEED, rel=0.001)
    assert [each for each in codes(result) if "unit" in each] == ([code] if code else [])


def test_a_child_is_no_wrong_unit_and_inches_are_none_of_ours(saved):
    assert nv.analyze(saved(times(0.5)), "gait", units="m").features["speed"] == pytest.approx(SPEED / 2, rel=0.001)
    for units in ("m", "mm"):
        with pytest.raises(nv.InputError, match="no body has this size"):
            nv.analyze(saved(times(39.37)), "gait", units=units)


@pytest.mark.parametrize("mark", [(-1, -1), (-999, -999), (9999, 9999), (-7, -7), (-640, -480), (5000, 5000), (-1, 0)])
def test_a_fixed_mark_is_a_missing_point(saved, mark):
    table = TAPS.copy()
    table.loc[40:42, ["right_thumb_tip_x", "right_thumb_tip_y"]] = mark
    (person,) = nv.read_keypoints(saved(table))
    assert np.flatnonzero(~person.seen(*person.names)).tolist() == [40, 41, 42]


@pytest.mark.parametrize(
    ("column", "factor"),
    [
        ("time_sec", 1),
        ("Time (s)", 1),
        ("t_ms", 1000),
        ("timestampMs", 1000),
        ("timestamp", 1000),
        ("timestamp", 1e6),
        ("time_ns", 1e9),
        ("frame_num", 30),
        ("FrameNo", 30),
        ("Frame #", 30),
        ("fnum", 30),
        ("time", 30),
    ],
)
def test_clocks_by_their_usual_names(saved, column, factor):
    table = TAPS[TAPS.index % 10 != 9]
    clock = (table["time"] * factor).round(4 if factor == 1 else 0)
    (person,) = nv.read_keypoints(saved(table.drop(columns="time").assign(**{column: clock})), fps=30)
    assert person.time == pytest.approx(table["time"].to_numpy(), abs=1e-3)


def test_a_clock_under_another_name_is_pointed_out(saved):
    result = nv.analyze(saved(TAPS[::2].rename(columns={"time": "Zeit"})), "finger-tapping", fps=30)
    assert result.quality == "doubtful" and "zeit" in " ".join(result.warnings)


@pytest.mark.parametrize("form", ["epoch", "from 0", "text"])
def test_the_time_of_processing_is_doubted_and_a_given_rate_wins(saved, form):
    seconds = np.cumsum(np.random.default_rng(0).uniform(0.06, 0.1, len(TAPS)))
    as_text = (pd.Timestamp("2025-03-31 23:59:55") + pd.to_timedelta(seconds, "s")).strftime("%Y-%m-%d %H:%M:%S.%f")
    stamps = {"epoch": 1.7e9 + seconds, "from 0": seconds, "text": as_text}[form]
    path = saved(TAPS.drop(columns="time").assign(timestamp=stamps))
    people = nv.load(path, "finger-tapping")
    assert "uneven-clock" in codes(nv.analyze(people, "finger-tapping"))
    for source in (path, people):
        result = nv.analyze(source, "finger-tapping", fps=30)
        assert (result.quality, result.features["interval_mean_right"]) == ("good", pytest.approx(1 / 3, rel=0.01))


def test_rounded_times_are_even(saved):
    (person,) = nv.read_keypoints(saved(TAPS.assign(time=TAPS["time"].round(2))))
    assert person.time == pytest.approx(TAPS["time"].to_numpy(), abs=5e-4) and not person.warnings


def test_a_stray_time_and_a_crowd_are_refused_by_name(saved):
    table = WALK.copy()
    table.loc[20, "time"] = 7000
    with pytest.raises(nv.InputError, match=r"line 22 .* 7000 s"):
        nv.read_keypoints(saved(table))
    crowd = pd.concat([WALK, WALK], ignore_index=True)
    with pytest.raises(nv.InputError, match="too many people"):
        nv.read_keypoints(saved(crowd.assign(time=(crowd.index == 0) / 30, person=crowd.index)))


@pytest.mark.parametrize(
    ("label", "name"),
    [
        ("body_left_hip", "left_hip"),
        ("JointType_HipLeft", "left_hip"),
        ("KNEE_RIGHT", "right_knee"),
        ("LBigToe", "left_foot_index"),
        ("LHJC_study", "left_hip"),
        ("right_forefinger4", "right_index_finger_tip"),
        ("left_hand_root", "left_wrist"),
        ("Right Hand THUMB_TIP", "right_thumb_tip"),
        ("shoulderL", "left_shoulder"),
        ("HandTipLeft", "handtipleft"),
        ("left_hip_velocity", "left_hip_velocity"),
    ],
)
def test_other_programs_names(label, name):
    assert standard_name(label) == name


@pytest.mark.parametrize("prefix", ["S01_", "Jane Doe - ", "P7"])
def test_a_shared_prefix_is_the_subject(saved, prefix):
    table = WALK.rename(columns=lambda name: name if name == "time" else prefix + name)
    assert nv.analyze(saved(table), "gait", units="m").features["speed"] == pytest.approx(SPEED, rel=0.001)


def test_markers_on_both_sides_of_a_joint_give_its_middle(saved):
    table = WALK.rename(columns=lambda name: name.replace("left_knee", "L_FLE").replace("left_hip", "L_FTC"))
    table = table.join(table.filter(like="L_FLE").rename(columns=lambda name: name.replace("FLE", "FME")) + 0.1)
    (person,) = nv.read_keypoints(saved(table), units="m")
    assert person.point("left_knee") == pytest.approx(IN_METRES.point("left_knee") + 0.05)
    assert person.point("left_hip") == pytest.approx(IN_METRES.point("left_hip"))


GERMAN = {"Hüfte li": "left_hip", "Hüfte re": "right_hip"}
IN_GERMAN = WALK.rename(columns=lambda name: name.replace("left_hip", "Hüfte li").replace("right_hip", "Hüfte re"))


def test_unknown_names_are_listed_and_take_a_mapping(saved, tmp_path):
    path = saved(IN_GERMAN)
    with pytest.raises(nv.InputError, match=r"not understood \(hüfte_li, hüfte_re\)"):
        nv.analyze(path, "gait", units="m")
    (tmp_path / "names.json").write_text(json.dumps(GERMAN))
    (tmp_path / "names.csv").write_text("theirs;ours\nHüfte li;LHip\nHüfte re;RHip\n", "utf-8")
    loaded = nv.load(path, "gait", units="m")
    for source, names in ((path, GERMAN), (path, tmp_path / "names.json"), (loaded, str(tmp_path / "names.csv"))):
        result = nv.analyze(source, "gait", units="m", names=names)
        assert (result.features["speed"], result.options.names) == (pytest.approx(SPEED, rel=0.001), GERMAN)


def test_a_mapping_serves_a_batch_and_stays_with_the_saved_recording(saved, tmp_path):
    saved(IN_GERMAN)
    (tmp_path / "names.json").write_text(json.dumps(GERMAN))
    (tmp_path / "manifest.csv").write_text("file,exam,person,names\npoints.csv,gait,P1,names.json\n")
    workspace = nv.Workspace(tmp_path / "w")
    table = nv.run_batch(tmp_path / "manifest.csv", workspace=workspace, cores=1)
    assert table["speed"].tolist() == pytest.approx([SPEED], rel=0.001)
    (tmp_path / "names.json").unlink()
    assert workspace.reanalyze(1).features["speed"] == pytest.approx(SPEED, rel=0.001)


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        ({"left_hip": "Hüfte li"}, "the file's name first"),
        ({"Hüfte li": "left_hipp"}, "such as left_hip"),
        ({"a": "left_hip", "b": "left_hip"}, "both 'a' and 'b'"),
        ({"Knie": "left_knee"}, "has none of the keypoints"),
    ],
)
def test_a_wrong_mapping_is_refused(saved, names, cause):
    with pytest.raises(nv.InputError, match=cause):
        nv.analyze(saved(IN_GERMAN), "gait", names=names)


def test_names_that_make_no_body_are_doubted(saved):
    names = {"left_shoulder": "left_heel", "left_heel": "left_shoulder"}
    assert "not-a-body" in [notice.code for notice in nv.read_keypoints(saved(WALK), names=names)[0].warnings]


IN_PICTURE = keypoint_table(walking().recording()).filter(regex="^time|_[xy]$")
IN_SHARES = IN_PICTURE / [1, *walking().recording().image_size * (IN_PICTURE.shape[1] // 2)]


def test_one_wild_value_does_not_hide_that_coordinates_run_from_0_to_1(saved):
    table = IN_SHARES.copy()
    table.loc[5, "left_wrist_x"] = 7
    with pytest.raises(nv.InputError, match="from 0 to 1"):
        nv.analyze(saved(table), "gait")


@pytest.mark.parametrize("size", ["432x960", "2000x432", "1000x1000"])
def test_a_wrong_size_shows_in_the_legs(saved, size):
    assert "picture-distorted" in codes(nv.analyze(saved(IN_SHARES), "gait", size=size))


def test_a_tilted_depth_camera_is_levelled_and_its_picture_columns_are_passed_over(saved):
    cos, sin = np.cos(np.radians(15)), np.sin(np.radians(15))
    tilted = replace(IN_METRES, points=IN_METRES.points @ [[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
    table = keypoint_table(tilted).join(IN_PICTURE.iloc[:, 1:].rename(columns=lambda name: f"{name[:-1]}2D_{name[-1]}"))
    found, truth = (nv.analyze(source, "gait").features for source in (saved(table), IN_METRES))
    assert found["trunk_lean_mean"] == pytest.approx(truth["trunk_lean_mean"], abs=0.5)
    assert found["speed"] == pytest.approx(SPEED, rel=0.005)


def test_frames_count_where_times_repeat_and_an_odd_even_pace_is_doubted(saved):
    table = TAPS.assign(frame=TAPS.index)
    repeating = table.assign(time=table["time"].where(table.index < len(table) - 3, 0))
    assert nv.read_keypoints(saved(repeating), fps=30)[0].time == pytest.approx(TAPS["time"].to_numpy())
    assert nv.read_keypoints(saved(table.assign(time=1.7e9 + table.index / 14)))[0].warnings[0].level == "doubtful"


@pytest.mark.parametrize("maker", ["vicon", "qualisys"])
def test_the_text_exports_of_laboratories(tmp_path, maker):
    names = IN_METRES.names
    rows = [",".join(f"{value:.2f}" for value in frame.ravel()) for frame in 1000 * IN_METRES.points]
    if maker == "vicon":
        head = ["Trajectories", "30", ",," + ",,,".join(f"P1:{name}" for name in names) + ",,"]
        head += ["Frame,Sub Frame" + ",X,Y,Z" * len(names), "," + ",mm,mm,mm" * len(names)]
        text = "\n".join([*head, *(f"{number},0,{row}" for number, row in enumerate(rows, 1))])
    else:
        text = "\n".join(["NO_OF_FRAMES,151", "FREQUENCY,30", ",".join(["MARKER_NAMES", *names]), *rows]).replace(
            ",", "\t"
        )
    (tmp_path / "walk.txt").write_text(text)
    assert nv.analyze(tmp_path / "walk.txt", "gait").features["speed"] == pytest.approx(SPEED, rel=0.001)
