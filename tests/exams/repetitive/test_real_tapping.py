import av
import cv2
import numpy as np
import pytest
from videos import frames_of, write_video

import neuroviz as nv
from neuroviz.core.skeleton import hand_names
from validation.tapping import SEATED_TAP_FRAMES, read_ucsf, score_correlations, ucsf_hands


@pytest.fixture
def result_of(reference, tracked):
    return lambda name: nv.analyze(tracked(reference / "videos" / name, "finger-tapping"), "finger-tapping")


def test_the_seated_patient_taps_with_the_left_hand_only(result_of):
    result = result_of("tapping_seated.mp4")
    assert np.array(result.events["taps_left"]) * 59.94 == pytest.approx(SEATED_TAP_FRAMES, abs=3)
    assert result.features["tap_count_right"] == 0
    assert result.settings["left_hand_told_by"] == "the body"


def test_the_webcam_and_hesitant_clips(result_of):
    assert result_of("tapping_webcam.mov").features["tap_count_right"] == 5
    hesitant = result_of("tapping_hesitant.mp4").features
    assert 17 <= hesitant["tap_count_right"] <= 19
    assert hesitant["interruption_count_right"] >= 1


def _uneven(frames):
    random = np.random.default_rng(0)
    return (frame for index, frame in enumerate(frames) if index % 2 == 0 or random.random() < 0.4)


VARIANTS = {
    "rotated": (lambda frames: frames, {"rotation": 90}),
    "sideways": (lambda frames: ((t, np.rot90(rgb)) for t, rgb in frames), {}),
    "mirrored": (lambda frames: ((t, rgb[:, ::-1]) for t, rgb in frames), {}),
    "half size": (lambda frames: ((t, cv2.pyrDown(rgb)) for t, rgb in frames), {}),
    "hevc": (lambda frames: frames, {"codec": "libx265"}),
    "variable rate": (_uneven, {}),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_same_clip_in_another_form(reference, result_of, tmp_path, variant):
    change, how = VARIANTS[variant]
    path = write_video(tmp_path / "a.mp4", change(frames_of(reference / "videos/tapping_webcam.mov")), **how)
    found = nv.analyze(path, "finger-tapping", mirrored=variant == "mirrored").features
    original = result_of("tapping_webcam.mov").features
    assert found["tap_count_right"] == original["tap_count_right"]
    for name in ("amplitude_mean_right", "interval_mean_right"):
        assert found[name] == pytest.approx(original[name], rel=0.05)


@pytest.mark.filterwarnings("ignore:SymbolDatabase")
def test_landmarks_agree_with_stock_mediapipe(reference, result_of):
    solution = pytest.importorskip("mediapipe.python.solutions.hands", reason="it has no wheel for this Python")

    recording = result_of("tapping_hesitant.mp4").recording
    ours = np.stack([recording.point(name) for name in hand_names("right")], axis=1)[:160]
    stock = []
    with solution.Hands(max_num_hands=1) as hands, av.open(reference / "videos/tapping_hesitant.mp4") as video:
        for _, frame in zip(ours, video.decode(video=0), strict=False):
            landmarks = hands.process(frame.to_ndarray(format="rgb24")).multi_hand_landmarks[0].landmark
            stock.append([(point.x * frame.width, point.y * frame.height) for point in landmarks])
    stock = np.array(stock)
    palm = np.median(np.linalg.norm(stock[:, 0] - stock[:, 5], axis=1))
    assert np.median(np.linalg.norm(ours - stock, axis=2)) < 0.03 * palm
    assert np.corrcoef([np.linalg.norm(hand[:, 4] - hand[:, 8], axis=1) for hand in (ours, stock)])[0, 1] > 0.98


@pytest.fixture(scope="module")
def spearman(reference):
    return score_correlations(ucsf_hands(reference))["spearman"]


def test_amplitude_follows_the_clinicians_score_at_least_as_well_as_the_reference_peak_finder(spearman):
    assert spearman["amplitude_mean"] <= -0.35


def test_amplitude_follows_the_score_at_least_as_well_as_our_own_plain_peak_finder(spearman):
    assert spearman["amplitude_mean"] <= spearman["plain_amplitude"]


@pytest.mark.xfail(strict=True, reason="it is -0.41: hands rated 3 for their halts still open wide")
def test_amplitude_follows_the_score_closely(spearman):
    assert spearman["amplitude_mean"] <= -0.45


def test_a_hand_that_rests_for_a_minute_after_its_turn_gets_no_taps_there(reference):
    recording = read_ucsf(reference / "keypoints/tapping_ucsf/google_32019_off_fingertap.csv")
    events = nv.analyze(recording, "finger-tapping").events
    assert max(events["taps_right"]) < 20 and min(events["taps_left"]) > 75
