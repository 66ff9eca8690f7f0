"""Whatever is done to a JSON or HDF5 file of keypoints, it gives people or an InputError, and allocates little."""

import json
from functools import cache

import numpy as np
import pose_files as files
import pytest
from fuzzing import EDITS, edited, result_or_input_error
from hypothesis import given, settings
from hypothesis import strategies as st

import neuroviz as nv
from neuroviz.io.keypoints.joint_names import KNOWN_JOINTS, checked_names
from neuroviz.simulate import walking

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::RuntimeWarning")]
WALK = walking(seconds=0.3, fps=10).recording()
WALKER = nv.Recording.from_points(WALK.time, {name: WALK.point(name).round(1) for name in WALK.names})
JSON = [files.alphapose, files.alphapose_cmu, files.coco_annotations, files.mmpose, files.mmpose_demo, files.visionmd]
HDF5 = [files.deeplabcut_table, files.deeplabcut_fixed, files.sleap_analysis, files.sleap_project]
ODD_VALUES = [None, True, -1, 0.5, 10**30, 1e308, float("nan"), "", "9.jpg", [], {}, [[]], [1, 2], [None] * 3, {"a": 1}]


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fuzz")

    @cache
    def written(write):
        order = [*files.COCO, *files.COCO[:4]] if write is files.visionmd else files.COCO
        path = write(folder / write.__name__, [WALKER], order)
        nv.read_keypoints(path, fps=10)  # so that imports are not counted as a reader's memory
        return path, path.read_bytes()

    return written


def assert_is_read_or_refused(path, content):
    path.write_bytes(content)
    with result_or_input_error():
        for person in nv.read_keypoints(path, fps=10):
            assert not np.isinf(person.points).any() and 0 <= person.confidence.min() <= person.confidence.max() <= 1


def with_value(node, route, value):
    if not (route and node and isinstance(node, list | dict)):
        return value
    keys = list(node) if isinstance(node, dict) else range(len(node))
    key = keys[route[0] % len(keys)]
    node[key] = with_value(node[key], route[1:], value)
    return node


@pytest.mark.parametrize("write", JSON + HDF5)
@settings(max_examples=12)
@given(edits=EDITS, keeps_length=st.booleans())
def test_edited_bytes(sample, write, edits, keeps_length):
    path, content = sample(write)
    if keeps_length or write in HDF5:  # or every address after the edit would be wrong
        edits = [(place, len(insert), insert) for place, _, insert in edits]
    assert_is_read_or_refused(path, edited(content, edits))


@pytest.mark.parametrize("write", JSON)
@settings(max_examples=15)
@given(route=st.lists(st.integers(0, 20), min_size=1, max_size=7), value=st.sampled_from(ODD_VALUES))
def test_well_formed_json_with_an_odd_value(sample, write, route, value):
    path, content = sample(write)
    assert_is_read_or_refused(path, json.dumps(with_value(json.loads(content), route, value)).encode())


def table_text(layout):
    """A few frames of a hand, in one of the layouts of MediaPipe's users."""
    points = np.random.default_rng(0).uniform(0.4, 0.6, (21, 3)) + np.arange(6)[:, None, None] / 100
    if layout == "long":
        rows = [
            f"{frame},Left,{n},{x:.3f},{y:.3f},{z:.3f}"
            for frame, hand in enumerate(points)
            for n, (x, y, z) in enumerate(hand)
        ]
        return "\n".join(["frame,hand,landmark,x,y,z", *rows])
    cell = '"({:.3f}, {:.3f}, {:.3f})"' if layout == "packed" else "{:.3f},{:.3f},{:.3f}"
    header = [f"p{n}" if layout == "packed" else f"x{n},y{n},z{n}" for n in range(21)]
    rows = [
        ",".join([f"10:00:00.{frame}", *(cell.format(*point) for point in hand)]) for frame, hand in enumerate(points)
    ]
    return "\n".join([",".join(["timestamp", *header]), *rows])


@pytest.mark.parametrize("layout", ["long", "numbered", "packed"])
@settings(max_examples=8)
@given(edits=EDITS)
def test_edited_landmark_tables(tmp_path_factory, layout, edits):
    assert_is_read_or_refused(tmp_path_factory.getbasetemp() / "hand.csv", edited(table_text(layout).encode(), edits))


LAB_ROWS = "".join(f"{frame},0,{frame}1.5,20,900,{frame}2.5,25,80\n" for frame in range(1, 7))
LAB_TEXTS = {
    "vicon": f"Trajectories\n100\n,,P:LHJC,,,P:LANK,,\nFrame,Sub Frame,X,Y,Z,X,Y,Z\n,,mm,mm,mm,mm,mm,mm\n{LAB_ROWS}",
    "qualisys": "FREQUENCY\t100\nMARKER_NAMES\tLHJC\tLANK\n"
    + "".join(f"{n}1\t20\t900\t{n}2\t25\t80\n" for n in range(6)),
}


@pytest.mark.parametrize("maker", LAB_TEXTS)
@settings(max_examples=20)
@given(edits=EDITS)
def test_edited_laboratory_text(tmp_path_factory, maker, edits):
    assert_is_read_or_refused(tmp_path_factory.getbasetemp() / "lab.txt", edited(LAB_TEXTS[maker].encode(), edits))


@settings(max_examples=20)
@given(edits=EDITS, text=st.sampled_from([b"theirs,ours\nM7,left_hip\nM8,RHip\n", b'{"M7": "left_hip", "M8": "RHip"}']))
def test_an_edited_list_of_names(tmp_path_factory, edits, text):
    (path := tmp_path_factory.getbasetemp() / "names").write_bytes(edited(text, edits))
    with result_or_input_error():
        assert set((checked_names(path) or {}).values()) <= set(KNOWN_JOINTS)
