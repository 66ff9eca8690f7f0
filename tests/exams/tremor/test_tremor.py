"""Tremors as patients have them, cameras that shake, and the evidence behind "no tremor"."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from scipy.signal import lfilter
from videos import frames_of, write_video

import neuroviz as nv
from neuroviz import plots, simulate
from neuroviz.simulate.hand import PALM_M
from neuroviz.simulate.motion import eased, turned
from validation.tremor import correlations, kiel_hands

SECONDS = 20
TIME = np.arange(30 * SECONDS + 1) / 30


def wave(frequency, size=0.2):
    """`frequency` may change from frame to frame."""
    return size / 2 * np.sin(2 * np.pi * np.cumsum(np.broadcast_to(frequency, TIME.shape)) / 30)


def moving(displacement, noise=0.0007, only="right", seed=0):
    """Both hands, with the points whose names begin with `only` moved by so many palm lengths."""
    simulation = simulate.hand_tremor(right=0, seconds=SECONDS)
    for name, path in simulation.people[0].items():
        if name.startswith(only):
            path += PALM_M * np.outer(displacement, (0.6, 0.8, 0))
    return simulation.recording(noise=noise, seed=seed)


def analyze(recording, **options):
    return nv.analyze(recording, "hand-tremor", **options)


def codes(result):
    return {notice.code for notice in result.warnings}


@pytest.mark.parametrize(
    ("frequency", "size", "fps"), [(3.5, 0.5, 30), (5.2, 0.08, 30), (9.0, 0.05, 60), (11.0, 0.1, 30)]
)
def test_a_tremor_gives_back_its_frequency_and_size(frequency, size, fps):
    result = analyze(simulate.hand_tremor(frequency, 0, size, seconds=10, fps=fps).recording(noise=0.0007), height=1.75)
    assert result.features["tremor_frequency_right"] == pytest.approx(frequency, abs=0.1)
    assert result.features["tremor_amplitude_right"] == pytest.approx(size, rel=0.1)
    assert result.features["tremor_size_right"] == pytest.approx(9.2 * size, rel=0.1)
    assert result.features["tremor_present_left"] == 0 and "No tremor" in result.missing["tremor_frequency_left"]


@pytest.mark.parametrize(
    "displacement",
    [
        pytest.param(wave(5 + 1.2 * np.sin(2 * np.pi * TIME / 10)), id="wandering"),
        pytest.param(wave(5 + np.sin(2 * np.pi * 0.3 * TIME)), id="wandering quickly"),
        pytest.param(wave(5) + wave(10, 0.06), id="with a harmonic"),
        pytest.param(wave(5) + wave(0.5, 4), id="riding on a slow movement"),
    ],
)
def test_a_tremor_that_is_no_pure_tone(displacement):
    found = analyze(moving(displacement)).features
    assert found["tremor_frequency_right"] == pytest.approx(5, abs=0.4)
    assert found["tremor_amplitude_right"] == pytest.approx(0.2, rel=0.1)
    assert found["tremor_constancy_right"] > 95


def test_a_harmonic_that_is_stronger_than_the_tremor_does_not_double_its_frequency():
    found = analyze(moving(wave(4.5, 0.1) + wave(9, 0.15))).features
    assert found["tremor_frequency_right"] == pytest.approx(4.5, abs=0.1)


def test_bursts_keep_their_size_and_are_placed_in_time():
    in_burst = ((TIME > 3) & (TIME < 6)) | ((TIME > 12) & (TIME < 15))
    result = analyze(moving(wave(5) * in_burst))
    assert result.features["tremor_amplitude_right"] == pytest.approx(0.2, rel=0.12)
    assert result.features["tremor_constancy_right"] == pytest.approx(30, abs=10)
    present = result.tables["tremor_windows"].query("side == 'right' and present")["time"]
    assert (present.between(2.5, 6.5) | present.between(11.5, 15.5)).all()
    heatmap, marks = plots.exam_figures(result)["When, and how fast"].data[2:]
    assert heatmap.y[np.argmax(heatmap.z.max(axis=1))] == 5 and list(marks.x) == list(present)


def test_a_faint_tremor_between_bursts_does_not_make_them_read_smaller():
    found = analyze(moving(wave(5, 1) * np.where(TIME > 16, 1, 0.05))).features
    assert found["tremor_amplitude_right"] == pytest.approx(1, rel=0.1)


def test_a_tremor_that_loses_the_tracking_for_moments_is_measured():
    recording = moving(wave(5))
    recording.points[TIME % 1.8 < 0.2] = np.nan
    assert analyze(recording).features["tremor_amplitude_right"] == pytest.approx(0.2, rel=0.12)


@pytest.mark.parametrize("recording", [moving(wave(2.2, 1)), moving(wave(5)).trimmed(0, 1.5)], ids=["slow", "short"])
def test_what_could_not_be_searched_is_not_passed_over_in_silence(recording):
    result = analyze(recording, side="right")
    assert "tremor-unclear" in codes(result) and "cannot be told" in result.missing["tremor_present_right"]


def test_a_tremor_of_the_thumb_alone_is_not_averaged_away():
    found = analyze(moving(wave(5), only="right_thumb")).features
    assert found["tremor_amplitude_right"] == pytest.approx(0.2, rel=0.1)


def test_points_that_jump_to_the_other_hand_are_left_out():
    recording = moving(wave(4.6))
    jumps = (TIME < 4) & (np.random.default_rng(0).random(len(TIME)) < 0.4)
    swapped = recording.with_sides_swapped()
    points = recording.points.copy()
    points[jumps] = np.stack([swapped.point(name, depth=True) for name in recording.names], axis=1)[jumps]
    result = analyze(replace(recording, points=points))
    assert result.features["tremor_amplitude_right"] == pytest.approx(0.2, rel=0.1)
    assert "points jump to the other hand" in set(result.left_out["reason"])


def test_a_wild_tremor_is_no_jump():
    result = analyze(moving(wave(5, 3.2)))
    assert result.features["tremor_amplitude_right"] == pytest.approx(3.2, rel=0.05) and result.left_out.empty


def test_a_palm_that_points_at_the_camera_does_not_inflate_a_tremor_without_depth():
    simulation = simulate.hand_tremor(right=0, seconds=SECONDS)
    for path in simulation.people[0].values():
        path[:] = turned(path, "x", 60) + PALM_M * np.outer(wave(5), (0, 1, 0))
    recording = simulation.recording()
    found = analyze(replace(recording, points=recording.points[:, :, :2])).features
    assert found["tremor_amplitude_right"] == pytest.approx(0.2, rel=0.2)  # by its own length, it would be doubled


@pytest.mark.slow
@pytest.mark.parametrize("memory", [0, 0.9], ids=["white", "drifting"])
def test_noise_alone_is_never_a_tremor_and_much_noise_tells_nothing(memory):
    told = {}
    for seed in range(30):
        recording = simulate.hand_tremor(right=0, seconds=3 + seed % 10).recording()
        pixels = 0.6 * (1 + seed % 7)
        noise = lfilter([1], [1, -memory], np.random.default_rng(seed).normal(0, pixels, recording.points.shape), 0)
        found = analyze(replace(recording, points=recording.points + noise)).features
        told.setdefault(seed % 7, []).extend([found["tremor_present_left"], found["tremor_present_right"]])
    assert not np.nansum(np.concatenate(list(told.values())))
    assert told[0] == [0] * 10
    assert np.isnan(told[6]).all()


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0.001, 0.002, 0.005])
@pytest.mark.parametrize("frequency", [4, 7, 11])
def test_a_tremor_a_little_over_what_could_have_been_missed_is_found(noise, frequency):
    missed = analyze(moving(0 * TIME, noise)).features["largest_missed_right"]
    wandering = wave(frequency + 0.3 * np.sin(TIME), 1.2 * missed)
    found = analyze(moving(wandering, noise, seed=1)).features
    assert found["tremor_frequency_right"] == pytest.approx(frequency, abs=0.5)


def test_no_tremor_comes_with_its_evidence_and_noise_with_none():
    quiet = analyze(moving(0 * TIME), side="right", palm_length=10)
    assert quiet.quality == "good" and 0.1 < quiet.features["largest_missed_size_right"] < 0.3
    assert "cm could have been missed" in quiet.warnings[-1]
    noisy = analyze(moving(0 * TIME, noise=0.006), side="right")
    assert noisy.quality == "doubtful" and "cannot be told" in noisy.missing["tremor_present_right"]


def test_a_hand_that_was_lost_for_long_may_have_shaken_then():
    recording = moving(0 * TIME)
    points = np.where((TIME > 8)[:, None, None], np.nan, recording.points)
    assert "only 40% of the time" in analyze(replace(recording, points=points)).missing["tremor_present_right"]


def test_a_frequency_that_the_frame_rate_leaves_open_is_missing():
    result = analyze(simulate.hand_tremor(9, fps=15).recording())
    assert result.features["tremor_amplitude_right"] == pytest.approx(0.15, rel=0.1)
    assert "6.0 Hz and 9.0 Hz look the same" in result.missing["tremor_frequency_right"]


def test_the_kind_of_tremor_decides_what_is_measured():
    acting = (TIME > 4) & (TIME < 10)
    reaching = 3 * (1 - np.cos(2 * np.pi * (TIME - 4) / 2)) * acting
    recording = moving(reaching + wave(4, 0.3) * (eased(TIME, 4.2, 4.6) - eased(TIME, 9.4, 9.8)))
    assert analyze(recording, tremor_kind="action").features["tremor_frequency_right"] == pytest.approx(4, abs=0.2)
    at_rest = analyze(recording, tremor_kind="rest")
    assert at_rest.features["tremor_present_right"] == 0 and "hand travels" in set(at_rest.left_out["reason"])
    assert "tremor-of-other-kind" in codes(analyze(moving(wave(5)), side="right", tremor_kind="action"))


def test_hands_that_move_as_one_are_doubted():
    assert "hands-move-as-one" in codes(analyze(moving(wave(5), only="")))
    assert analyze(simulate.hand_tremor(left=0.15, right=0.15).recording()).quality == "good"


def shaken(frames, pixels, frequency=7):
    for time, rgb in frames:
        x, y = pixels * np.sin(2 * np.pi * frequency * time + np.array([0, 1]))
        matrix = cv2.getRotationMatrix2D((0, 0), 0.02 * x, 1) + np.array([[0, 0, x], [0, 0, y]])
        yield time, cv2.warpAffine(rgb, matrix, rgb.shape[1::-1], borderMode=cv2.BORDER_REPLICATE)


def demo_frames(furnished):
    """The tremor demo without its label, in front of a wall that is blank or has a pattern."""
    pattern = cv2.resize(np.random.default_rng(0).integers(120, 220, (4, 32, 3), np.uint8), (640, 80), None, 0, 0, 0)
    for time, rgb in frames_of(nv.demo("hand_tremor.mp4"), end=4.2):
        rgb[:80] = pattern if furnished else rgb[:80, -1:]
        yield time, rgb


@pytest.mark.slow
def test_a_shaking_camera_is_removed_and_the_tremor_stays(tmp_path):
    result = analyze(write_video(tmp_path / "a.mp4", shaken(demo_frames(furnished=True), 6)))
    assert result.features["tremor_present_left"] == 0 and "camera-shake-removed" in codes(result)
    assert result.features["tremor_frequency_right"] == pytest.approx(5, abs=0.1)
    assert result.features["tremor_amplitude_right"] == pytest.approx(0.15, rel=0.15)


@pytest.mark.slow
def test_a_shake_before_a_blank_wall_cannot_be_removed(tmp_path):
    _, still = next(demo_frames(furnished=False))
    result = analyze(write_video(tmp_path / "a.mp4", shaken(((n / 30, still) for n in range(100)), 6)))
    assert result.quality == "unusable" and "camera shakes" in result.missing["tremor_present_right"]


@pytest.mark.parametrize("pixels", [0, 2, 8])
def test_a_real_hand_that_is_still_has_no_tremor_whatever_the_camera_does(reference, tmp_path, pixels):
    _, picture = next(frames_of(reference / "videos/tapping_webcam.mov"))
    still = ((number / 30, cv2.pyrDown(picture)) for number in range(130))
    result = analyze(write_video(tmp_path / "a.mp4", shaken(still, pixels, 5)))
    assert result.features["tremor_present_right"] == 0
    assert ("camera-shake-removed" in codes(result)) == bool(pixels)


def test_real_resting_hands_have_no_tremor(reference, tracked):
    seated = tracked(reference / "videos/tapping_seated.mp4", "finger-tapping")
    assert analyze(seated, side="right").features["tremor_present_right"] == 0


def test_the_kiel_recordings(reference):
    hands = kiel_hands(reference)
    plain = hands[hands["score"] >= 2].drop("003.csv")
    assert (plain["tremor"] == "found").all() and (plain["quality"] == "good").all()
    assert "none" not in set(hands["tremor"])
    off = (hands["Hz"] - hands["Hz by motion capture"]).abs()
    assert off.drop("014.csv").max() <= 0.5
    assert correlations(hands).loc["score"].min() >= 0.75


@pytest.mark.xfail(strict=True, reason="the thumb's points shake at 5.7 Hz, and no point has motion capture's 5.0")
def test_the_frequency_of_a_slight_tremor_of_the_thumb(reference):
    found = analyze(reference / "keypoints/tremor_kiel/014.csv").features
    assert found["tremor_frequency_left"] == pytest.approx(5.0, abs=0.5)
