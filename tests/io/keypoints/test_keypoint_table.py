import numpy as np
import pytest

import neuroviz as nv
from neuroviz.io.cells import to_csv
from neuroviz.io.keypoints.table import keypoint_table
from neuroviz.simulate import Rhythm, tapping

RECORDING = tapping(right=Rhythm(count=4)).recording()
TABLE = keypoint_table(RECORDING).round(5)


def read(tmp_path, content, **options):
    path = tmp_path / "points.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return nv.read_keypoints(path, **options)[0]


@pytest.mark.parametrize("metric", [False, True])
def test_what_is_written_is_read_back(tmp_path, metric):
    recording = tapping().recording(metric=metric)
    recording.points[5:9, 3] = np.nan
    nv.write_keypoints(recording, tmp_path / "a.csv")
    (back,) = nv.read_keypoints(tmp_path / "a.csv")
    assert (back.names, back.units, back.simulated) == (recording.names, recording.units, True)
    np.testing.assert_allclose(back.points, recording.points, atol=1e-5)


@pytest.mark.parametrize(
    "content",
    [
        to_csv(TABLE),
        TABLE.to_csv(index=False, sep="\t").encode("utf-16"),
        TABLE.to_csv(index=False, sep=";", decimal=",", lineterminator="\r\n"),
        ("Visit 3, Zürich\n\n" + TABLE.to_csv(index=False) + ",,,\n").encode("cp1252"),
        TABLE.rename(columns=lambda name: f" {name.upper()} ").to_csv(),
        TABLE[::-1].to_csv(index=False),
    ],
    ids=["bom", "utf16", "semicolons", "title", "capitals", "reversed"],
)
def test_tables_as_people_save_them(tmp_path, content):
    np.testing.assert_allclose(read(tmp_path, content).points, RECORDING.points, atol=1e-4)


def test_frames_need_a_frame_rate(tmp_path):
    content = TABLE.drop(columns="time").assign(frame=np.arange(len(TABLE)) + 30).to_csv(index=False)
    assert read(tmp_path, content, fps=30).time == pytest.approx(RECORDING.time + 1)
    with pytest.raises(nv.InputError, match="frame rate is missing"):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("time,nose_x,nose_y\n0,1,2\n0.1,one,2\n", "column nose_x, line 3, 'one' is not a number"),
        ("time,nose_x,nose_y\n0,1,2\n0,1,3\n0.1,1,2\n", "two rows for the time 0"),
        ("time,nose_x,nose_y\n0,1,2\n0.9,1,2\n1.8,1,2\n", "times are in seconds"),
        ("time,nose_x,nose_y\n0,1,2\n0,1,1,2\n", "more cells than the header"),
        ("time,nose_x,nose_y,left_ear_x\n0,1,2,3\n0.1,1,2,3\n", "no column left_ear_y"),
        ("time,nose_x,nose_y\n", "no rows"),
        ("name,age\nA,3\n", "neither a video nor a keypoint file"),
    ],
)
def test_bad_tables_are_refused_with_the_cause(tmp_path, content, cause):
    with pytest.raises(nv.InputError, match=cause):
        read(tmp_path, content)


def test_an_exam_names_the_keypoints_that_it_lacks(tmp_path):
    recording = read(tmp_path, TABLE.filter(regex="time|tip").to_csv(index=False))
    with pytest.raises(nv.InputError, match="lacks: right_wrist, right_index_finger_mcp"):
        nv.analyze(recording, "finger-tapping")
