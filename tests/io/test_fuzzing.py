"""Whatever is done to a file, a reader gives a result or an InputError, and allocates little."""

import io
import json
import zipfile

import keypoint_files
import numpy as np
import pandas as pd
import pytest
from fuzzing import EDITS, edited, result_or_input_error
from hypothesis import given, settings
from hypothesis import strategies as st

import neuroviz as nv
from neuroviz import cohort
from neuroviz.io.keypoints.table import keypoint_table
from neuroviz.simulate import Rhythm, tapping, walking

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::RuntimeWarning")]


def only(recording, *parts):
    paths = {name: recording.point(name).round(2) for name in recording.names if name.endswith(parts)}
    return nv.Recording.from_points(recording.time.round(3), paths, units=recording.units)


WALK = walking(seconds=2.5, fps=10)
LEGS, TAPS = (
    only(WALK.recording(), "hip", "ankle"),
    only(tapping(Rhythm(2, count=3), fps=12).recording(), "wrist", "thumb_tip", "index_finger_tip", "index_finger_mcp"),
)
COHORT = pd.DataFrame(
    {"person": ["007", "b", "c"], "day": ["2024-01-13"] * 3, "x": [1.5, 2, np.nan], "ok": [True, False, True]}
)
SAMPLES = {
    "table": (keypoint_table(TAPS).to_csv(index=False), "finger-tapping", {}),
    "people": (pd.concat(keypoint_table(LEGS).assign(person=n) for n in (1, 2)).to_csv(index=False), "gait", {}),
    "deeplabcut": (keypoint_files.deeplabcut(LEGS), "gait", {"fps": 10}),
    "trc": (keypoint_files.trc(only(WALK.recording(metric=True), "hip", "knee", "ankle")), "stand-up-and-walk", {}),
    "sensors": (
        pd.DataFrame(
            np.random.default_rng(0).random((12, 7)).round(2),
            columns=["pressure", *(f"{s}_{a}" for s in ("acc", "gyro") for a in "xyz")],
        )
        .assign(time=np.arange(12) / 10)
        .to_csv(),
        "fugl-meyer",
        {"item": "wrist-circumduction"},
    ),
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    nv.analyze(LEGS, "gait")  # so that imports are not counted as a reader's memory
    return tmp_path_factory.mktemp("fuzz") / "file"


@pytest.mark.parametrize("kind", SAMPLES)
@settings(max_examples=35)
@given(edits=EDITS)
def test_keypoint_and_sensor_files(path, kind, edits):
    text, exam, options = SAMPLES[kind]
    path.write_bytes(edited(text.encode(), edits))
    with result_or_input_error():
        json.dumps(nv.analyze(path, exam, **options).to_dict(), allow_nan=False)


@settings(max_examples=60)
@given(edits=EDITS, in_zip=st.booleans())
def test_openpose(path, edits, in_zip):
    frame = json.dumps(
        {"people": [{"pose_keypoints_2d": [5, 6, 0.9] * 25, "hand_left_keypoints_2d": [1, 2, 0.5] * 21}]}
    ).encode()
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for number in range(3):
            archive.writestr(
                zipfile.ZipInfo(f"a_{number}_keypoints.json"), edited(frame, edits) if number and not in_zip else frame
            )
    path.write_bytes(edited(content.getvalue(), edits) if in_zip else content.getvalue())
    with result_or_input_error():
        assert nv.read_keypoints(path, fps=30)


@pytest.mark.parametrize("writer", ["to_csv", "to_excel", "to_parquet"])
@settings(max_examples=60)
@given(edits=EDITS)
def test_cohort_tables(path, writer, edits):
    getattr(COHORT, writer)(content := io.BytesIO(), index=False)
    path.write_bytes(edited(content.getvalue(), edits))
    with result_or_input_error():
        table = nv.read_table(path)
        assert len(cohort.describe(table)) == table.shape[1] and cohort.guess_roles(table)


@settings(max_examples=100)
@given(st.one_of(st.binary(max_size=200), st.text(',;\t\n"019.-xy_time ', max_size=80).map(str.encode)))
def test_any_bytes(path, content):
    path.write_bytes(content)
    for reader in (nv.read_table, nv.read_keypoints, nv.read_sensors):
        with result_or_input_error():
            assert reader(path) is not None
