"""Other programs' files give the measures of the plain table of the same movement."""

import json
import pickle
import shutil
import zipfile
import zlib
from dataclasses import replace
from functools import cache

import h5py
import numpy as np
import pandas as pd
import pose_files as files
import pytest
from pose_files import BODY_25B, COCO, COCO_18, H36M, HALPE, LEFT_HAND, RIGHT_HAND, WHOLE_BODY

import neuroviz as nv
from neuroviz.batch.jobs import is_subfolder
from neuroviz.io.keypoints.table import keypoint_table
from neuroviz.simulate import Rhythm, tapping, walking
from neuroviz.simulate.demos import with_bystander


def as_filmed(recording):
    return replace(recording, points=recording.points[:, :, :2], image_size=None)


SCENE = with_bystander(walking(seconds=3.2), (0, 1))
WALKER, BYSTANDER = as_filmed(SCENE.recording()), as_filmed(SCENE.recording(person=1))
TAPPER = as_filmed(tapping(right=Rhythm(2.7, count=5)).recording())
WALK, TAPS = ("gait", {"height": 1.75}), ("finger-tapping", {})


def codes(recording):
    return [notice.code for notice in recording.warnings]


@pytest.fixture(scope="module")
def assert_as_plain(tmp_path_factory):
    @cache
    def plain(exam, order):
        whole, options = (WALKER, WALK[1]) if exam == "gait" else (TAPPER, {})
        paths = {name: whole.point(name) for name in order if whole.has(name)}
        nv.write_keypoints(nv.Recording.from_points(whole.time, paths), path := tmp_path_factory.mktemp("plain") / "a")
        return dict(nv.analyze(path, exam, **options).features)

    def check(path, exam, order, **options):
        expected = plain(exam, tuple(name for name in order if not name.endswith("_eye")))
        assert np.isfinite(list(expected.values())).sum() > 15
        found = dict(nv.analyze(path, exam, **options).features)
        assert found == pytest.approx(expected, rel=0.01, abs=1e-3, nan_ok=True)

    return check


@pytest.mark.parametrize(
    ("write", "order", "people"),
    [
        (files.alphapose, HALPE, [WALKER, BYSTANDER]),
        (files.alphapose_cmu, COCO_18, [WALKER]),
        (files.coco_results, COCO, [WALKER]),
        (files.coco_annotations, COCO[::-1], [WALKER]),
        (files.mmpose, H36M, [WALKER]),
        (files.mmpose_demo, HALPE, [WALKER]),
        (files.pose2sim, HALPE, [WALKER]),
        (files.pose2sim, BODY_25B, [WALKER]),
        (files.deeplabcut_table, HALPE, [WALKER, BYSTANDER]),
        (files.deeplabcut_fixed, HALPE, [WALKER]),
        (files.sleap_analysis, HALPE, [BYSTANDER, WALKER]),
        (files.sleap_project, HALPE, [WALKER]),
    ],
)
def test_a_walk(tmp_path, assert_as_plain, write, order, people):
    assert_as_plain(write(tmp_path / "a", people, order), "gait", order, fps=30, height=1.75)


@pytest.mark.parametrize(
    ("write", "order", "options"),
    [
        (files.alphapose, [*HALPE, *LEFT_HAND, *RIGHT_HAND], {"fps": 30}),
        (files.alphapose, [*HALPE, *["face"] * 68, *LEFT_HAND, *RIGHT_HAND], {"fps": 30}),
        (files.mmpose, WHOLE_BODY, {"fps": 30}),
        (files.visionmd, RIGHT_HAND, {}),
    ],
)
def test_taps(tmp_path, assert_as_plain, write, order, options):
    assert_as_plain(write(tmp_path / "a", [TAPPER], order), "finger-tapping", order, **options)


def test_a_workbook(tmp_path):
    table = keypoint_table(WALKER).filter(regex="time|ankle")
    table.to_excel(tmp_path / "a.xlsx", index=False)
    assert nv.read_keypoints(tmp_path / "a.xlsx")[0].point("left_ankle") == pytest.approx(WALKER.point("left_ankle"))


def test_a_hand_alone_has_no_side_and_either_order(tmp_path):
    from_tips = [RIGHT_HAND[place] for place in (0, *(4 * n + k for n in range(5) for k in (4, 3, 2, 1)))]
    numbered = [
        f"{f}{n}" for f in ("thumb", "forefinger", "middle_finger", "ring_finger", "pinky_finger") for n in "1234"
    ]
    for path, noticed in (
        (files.mmpose(tmp_path / "a", [TAPPER], RIGHT_HAND), []),
        (files.mmpose(tmp_path / "b", [TAPPER], from_tips), ["keypoint-order-found"]),
        (files.mmpose_demo(tmp_path / "c", [TAPPER], RIGHT_HAND, ["wrist", *numbered]), []),
    ):
        hand = nv.read_keypoints(path, fps=30)[0]
        tip = next(name for name in hand.names if name.endswith("index_finger_tip"))
        assert hand.point(tip) == pytest.approx(TAPPER.point("right_index_finger_tip"))
        assert set(noticed) == {code for code in codes(hand) if code.startswith("keypoint-order")}


def test_an_order_that_fits_no_body_is_doubtful(tmp_path):
    shuffled = [COCO[place] for place in (15, 3, 4, 16, 13, 0, 5, 1, 6, 14, 12, 2, 7, 9, 10, 11, 8)]
    assert "keypoint-order-assumed" in codes(
        nv.read_keypoints(files.mmpose(tmp_path / "a", [WALKER], shuffled), fps=30)[0]
    )
    assert "point_2" in nv.read_keypoints(files.mmpose(tmp_path / "a", [WALKER], COCO[5:]), fps=30)[0].names


def test_mmposes_3d_is_doubtful_and_its_feet_are_ankles(tmp_path):
    walker = SCENE.recording(metric=True)
    path = files.mmpose_demo(tmp_path / "a", [walker], H36M, [name.replace("ankle", "foot") for name in H36M])
    found = nv.read_keypoints(path, fps=30)[0]
    assert found.is_3d and "lifted-to-3d" in codes(found)
    assert found.point("left_ankle") == pytest.approx(walker.point("left_ankle"))


def test_tracks_flags_and_the_pictures_size_are_kept(tmp_path):
    path = files.alphapose(tmp_path / "a.json", [WALKER, BYSTANDER], COCO)
    zipped = shutil.make_archive(tmp_path / "b", "zip", tmp_path, "a.json")
    assert sorted(person.notes["person"] for person in nv.read_keypoints(zipped, fps=30)) == [4, 5]
    document = json.loads(files.coco_annotations(path, [WALKER], COCO).read_text())
    for frame, flag in enumerate((0, 1)):
        document["annotations"][frame]["keypoints"][2] = flag
    path.write_text(json.dumps(document), encoding="utf-16")
    found = nv.read_keypoints(path, fps=30)[0]
    assert found.image_size == (960, 432) and found.confidence[:3, found.names.index("nose")].tolist() == [0, 0.5, 1]


def test_a_folder_of_frames_is_one_recording_and_one_of_videos_is_not(tmp_path):
    files.mmpose(tmp_path / "P1.json", [WALKER], COCO)
    assert is_subfolder(tmp_path) and not is_subfolder(files.pose2sim(tmp_path / "cam01_json", [WALKER], HALPE))


def test_sports2d_in_pixels_and_in_metres_and_pose2sim(tmp_path, assert_as_plain):
    pixels = {name: np.c_[WALKER.point(name), 0 * WALKER.time] for name in HALPE if not name.endswith("_eye")}
    assert_as_plain(files.sports2d_trc(tmp_path / "a", WALKER.time, pixels), "gait", HALPE, height=1.75)
    walker = SCENE.recording(metric=True)
    solid = {name: walker.point(name) * (1, -1, -1) for name in pixels}
    flat = {name: path * (1, 1, 0) + (0, 0, 0.1 * ("left" in name)) for name, path in solid.items()}
    for paths, is_3d in ((solid, True), (flat, False)):
        result = nv.analyze(files.sports2d_trc(tmp_path / "a", walker.time, paths), "gait")
        assert result.features["speed"] == pytest.approx(0.62 * 1.8, rel=0.02)
        assert np.isfinite(result.features["step_width_mean"]) == is_3d
    for path in pixels.values():
        path[30:60] = path[30]
    assert "positions-held" in codes(nv.read_keypoints(files.sports2d_trc(tmp_path / "a", WALKER.time, pixels))[0])


@pytest.mark.parametrize(
    ("name", "frames", "point", "first"),
    [
        ("alphapose_halpe26.json", 120, "nose", (167.5078125, 48.125)),
        ("mmpose_wholebody.json", 90, "right_index_finger_tip", None),
        ("deeplabcut_mouse.h5", 150, "snout", (77.3, 88.88)),
    ],
)
def test_real_files_open(reference, name, frames, point, first):
    found = nv.read_keypoints(reference / "formats" / name, fps=30)[0]
    assert len(found.time) == frames and found.has(point)
    assert first is None or found.point(point)[0] == pytest.approx(first, abs=0.01)


@pytest.mark.parametrize(
    "document",
    [
        [{"frame_id": 0, "instances": [{}] * 201}],
        [{"image_id": 0, "keypoints": [1, 2, 1] * 17}] * 201,
        {"0.jpg": {"people": [{}] * 201}},
    ],
)
def test_a_crowd_is_refused(tmp_path, document):
    (tmp_path / "a").write_text(json.dumps(document))
    with pytest.raises(nv.InputError, match=r"Frame 0 .* too many people"):
        nv.read_keypoints(tmp_path / "a", fps=30)


def test_a_lasting_crowd_is_refused(tmp_path):
    (tmp_path / "a").write_text(json.dumps([{"image_id": n // 100, "keypoints": [1, 2, 1]} for n in range(12_000)]))
    with pytest.raises(nv.InputError, match="too many people"):
        nv.read_keypoints(tmp_path / "a", fps=30)


def test_millions_of_people_are_refused_before_they_are_parsed(tmp_path):
    with zipfile.ZipFile(tmp_path / "a", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for frame, count in enumerate((4_000_000, 0)):
            archive.writestr(f"v_{frame}_keypoints.json", '{"people":[' + "{}," * count + "{}]}")
    with pytest.raises(nv.InputError, match="too many people"):
        nv.read_keypoints(tmp_path / "a", fps=30)


def _bomb(file, other):
    tracks = file.create_dataset("tracks", (1, 2, 1, 9), "f8", chunks=(1, 2, 1, 9), compression="gzip")
    tracks.id.write_direct_chunk((0, 0, 0, 0), zlib.compress(bytes(10**6)))


def _virtual(file, other):
    layout = h5py.VirtualLayout((4,), "f8")
    layout[:] = h5py.VirtualSource(other, "tracks", (4,))
    file.create_virtual_dataset("tracks", layout)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda file, other: file.create_dataset("tracks", (9, 2, 1, 10**10), "f8", chunks=True), "over 256 MB"),
        (lambda file, other: file.create_dataset("tracks", (1, 2, 1, 10**6), "f8", chunks=(1,) * 4), "too many pieces"),
        (lambda file, other: file.update(tracks=h5py.ExternalLink(other, "tracks")), "elsewhere"),
        (lambda file, other: file.create_dataset("tracks", (4,), "f8", external=[(other, 0, 32)]), "elsewhere"),
        (_virtual, "elsewhere"),
        (_bomb, "more than it states"),
    ],
)
def test_hdf5_is_read_within_limits_and_from_itself(tmp_path, spoil, cause):
    with h5py.File(tmp_path / "a", "w") as file:
        file["node_names"] = [b"nose"]
        spoil(file, str(tmp_path / "other"))
    with pytest.raises(nv.InputError, match=cause):
        nv.read_keypoints(tmp_path / "a", fps=30)


def test_a_pickle_within_hdf5_is_not_run(tmp_path):
    with h5py.File(files.deeplabcut_table(tmp_path / "a", [WALKER], COCO), "a") as file:
        makes_folder = f"cos\nmkdir\n(V{(tmp_path / 'ran').as_posix()}\ntR."
        file["df_with_missing/table"].attrs["values_block_0_kind"] = np.bytes_(makes_folder)
    with pytest.raises(nv.InputError, match="could run code"):
        nv.read_keypoints(tmp_path / "a", fps=30)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (b"HIERARCHY\nROOT Hips\n{\n\tOFFSET 0 0 0\n", "BVH .* export"),
        (b"Coordinates\nversion=1\nendheader\ntime\tknee_angle_r\n0\t1\n", "MOT or STO .* TRC"),
        (b"Kaydara FBX Binary  \x00\x1a\x00", "FBX"),
        (b"MATLAB 5.0 MAT-file".ljust(124) + b"\x00\x01IM", "MATLAB"),
        (b"\x89PNG\r\n\x1a\n\x00\x00", "still picture"),
        (b"\x00\x00\x00\x18ftypheic\x00\x00", "still picture"),
        (bytes(128) + b"DICM\x02\x00", "DICOM"),
        (pickle.dumps({"keypoints": [1.5]}), "pickle"),
        (lambda file: np.save(file, np.ones((9, 17, 2))), "NumPy"),
        (lambda file: np.savez(file, np.ones((9, 17, 2))), "NumPy"),
        (lambda file: pd.DataFrame({"a": [1]}).to_parquet(file), "Parquet"),
        (lambda file: h5py.File(file, "w").close(), "neither DeepLabCut's nor SLEAP's"),
        (b'{"version": 1.3, "people": []}', "whole folder"),
        (b'{"name": "a"}', "JSON, but holds no keypoints"),
        (b'[{"image_id": 1, "keyp', "cut off"),
    ],
)
def test_a_file_that_is_not_read_is_named(tmp_path, write, words):
    with (tmp_path / "a").open("w+b") as file:
        file.write(write) if isinstance(write, bytes) else write(file)
    with pytest.raises(nv.InputError, match=words):
        nv.analyze(tmp_path / "a", "gait")
