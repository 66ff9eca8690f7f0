from dataclasses import replace

import cv2
import numpy as np
import pytest
from videos import frames_of, write_video

import neuroviz as nv
from neuroviz import models
from neuroviz.exams.gait import regional
from neuroviz.io.video.reader import Video
from neuroviz.signals.dartboards import Dartboard
from neuroviz.signals.geometry import distance
from neuroviz.simulate import Gait, regional_cohort, walking
from neuroviz.tracking import flow

TEXTURE = cv2.GaussianBlur(np.random.default_rng(0).integers(0, 255, (90, 90), np.uint8), (0, 0), 1.5)
TEXTURE = cv2.normalize(TEXTURE, None, 0, 255, cv2.NORM_MINMAX)


def patch_paths(place, method="dis"):
    """The trajectories, in heights with y up, of a textured patch that is at `place(time)`."""

    def cutouts():
        for time in np.arange(31) / 30:
            x, y = np.array(place(time)) * (flow.PERSON_HEIGHT_PX, -flow.PERSON_HEIGHT_PX) + (20, 170)
            shift = np.array([[1, 0, x], [0, 1, y]], float)
            mask = cv2.warpAffine(np.pad(np.ones((60, 60), np.uint8), 15), shift, (320, 320)) > 0
            yield flow.Cutout(
                time, cv2.warpAffine(TEXTURE, shift, (320, 320), borderValue=128), np.eye(3), lambda mask=mask: mask
            )

    return flow.trajectories(cutouts(), method)[1] / (flow.PERSON_HEIGHT_PX, -flow.PERSON_HEIGHT_PX)


def fullest_bin(paths, kind):
    board = Dartboard(kind)
    counts = board.counts(paths).sum(axis=0)
    ring, sector = np.unravel_index(counts.argmax(), counts.shape)
    return ring, board.angles[sector], counts.max() / counts.sum()


@pytest.mark.parametrize("method", ["dis", "farneback"])
@pytest.mark.slow
def test_known_motion_of_a_textured_patch_lands_in_the_right_bins(method):
    rising = 0.7 * np.array([np.cos(np.radians(40)), np.sin(np.radians(40))])
    assert fullest_bin(patch_paths(lambda t: rising * t, method), "velocity") == pytest.approx((1, 40, 1), abs=0.05)
    thrown = patch_paths(lambda t: (0.5 * t, 1.8 * t - 1.8 * t**2), method)
    ring, angle, _ = fullest_bin(thrown, "acceleration")
    assert ring == 1 and angle in (260, 280)
    circling = patch_paths(lambda t: (0.25 + np.cos(4 * t) / 4.5, 0.25 + np.sin(4 * t) / 4.5), method)
    assert Dartboard("curvature").counts(circling).sum(axis=(0, 2))[1] > 0.9 * 14 * len(circling)
    assert Dartboard("curvature").counts(circling[:, :3]).sum(axis=(0, 1)).argmax() == 10  # towards the centre


@pytest.mark.slow
def test_static_and_jumping_tracks_are_dropped():
    assert len(patch_paths(lambda t: (0, 0))) == len(patch_paths(lambda t: (0.025 * (t > 0.5), 0))) == 0


def boards(result):
    groups = regional.group_trajectories(result.tables["trajectories"], "regions").values()
    return [Dartboard().descriptors(regional.paths_in_heights(own)).mean(axis=0) for own in groups]


@pytest.mark.slow
def test_a_mirrored_or_rescaled_walk_gives_nearly_the_same_descriptor(tmp_path):
    path = write_video(tmp_path / "a.mp4", frames_of(nv.demo("regional_normal.mp4"), end=2.4))
    skeleton = walking(seconds=4).recording().trimmed(0, 2.39)
    original = nv.analyze(flow.with_trajectories(Video(path), skeleton), "regional-gait")
    for change, points in (
        (lambda rgb: rgb[:, ::-1], skeleton.points * (-1, 1, 1) + (959, 0, 0)),
        (lambda rgb: cv2.resize(rgb, (576, 260), interpolation=cv2.INTER_AREA), skeleton.points * 0.6),
    ):
        other = write_video(tmp_path / "b.mp4", ((time, change(rgb)) for time, rgb in frames_of(path)))
        result = nv.analyze(flow.with_trajectories(Video(other), replace(skeleton, points=points)), "regional-gait")
        for one, two in zip(boards(original), boards(result), strict=True):
            assert one @ two / np.linalg.norm(one) / np.linalg.norm(two) > 0.95
    clusters = regional.group_trajectories(original.tables["trajectories"], "k-means").values()
    assert np.all(np.diff([regional.paths_in_pixels(own)[..., 1].mean() for own in clusters]) > 0)


@pytest.mark.slow
def test_reduced_arm_swing_shows_in_the_arms_and_not_in_the_legs():
    results, table = regional_cohort()
    found = models.evaluate_regions(results, table, "condition", "patient", words=30, models=["svm"])
    accuracy = found.set_index("region")["accuracy"]
    print(accuracy)
    assert accuracy[["Upper arms", "Lower arms and hands"]].min() >= 0.9
    assert accuracy[["Upper legs", "Lower legs and feet"]].max() <= 0.7
    others = models.evaluate_regions(
        results,
        table,
        "condition",
        "patient",
        groupings=["whole body"],
        encodings=["centroids", "global"],
        kinematics=["curvature"],
        words=10,
        split="people",
        folds=2,
    )
    assert len(others) == 4 and others["accuracy"].between(0, 1).all()


def test_on_a_real_walk_feet_outrun_the_trunk_and_the_background_gives_nothing(reference, tmp_path):
    workspace = nv.Workspace(tmp_path)
    result = workspace.result(workspace.add(reference / "videos/walk_side.mp4", "regional-gait", "A"))
    assert result.features["lower_legs_peak_speed_mean"] > 1.4 * result.features["trunk_peak_speed_mean"]
    table, person = result.tables["trajectories"], result.recording
    frames = np.searchsorted(person.time, table["start"] + 0.99).clip(max=len(person.time) - 1)
    nearest = (
        np.nanmin(distance(person.points[frames], regional.paths_in_pixels(table)[:, -1:]), axis=1) / table["height"]
    )
    assert len(table) > 2000 and nearest.max() < 0.3 and nearest.quantile(0.99) < 0.2
    assert "Lower legs and feet: peak speed" in nv.visit_report(workspace, 1)


def test_keypoints_alone_are_refused():
    with pytest.raises(nv.InputError, match="needs a video"):
        nv.analyze(walking().recording(), "regional-gait")


@pytest.mark.slow
def test_swinging_arms_do_not_hide_a_slow_walk(tmp_path):
    gait = Gait(92, 0.46, arm_swing=(50, 50))
    walk = replace(walking(gait, seconds=2.4), textured=True)
    walk.render(tmp_path / "slow.mp4")
    result = nv.analyze(flow.with_trajectories(Video(tmp_path / "slow.mp4"), walk.recording()), "regional-gait")
    assert result.features["travel_speed"] == pytest.approx(gait.speed / 1.75, rel=0.08)
    assert [finding.sign for finding in result.findings] == ["slow-gait"]
