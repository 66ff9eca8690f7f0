import numpy as np
import pytest

import neuroviz as nv
from validation import gait, people, views


@pytest.mark.parametrize("subfolder", ["", "with_bystanders"])
def test_cologne_events(reference, subfolder):
    within = gait.cologne_events(reference, subfolder)["share within 3 frames"]
    assert within["heel_strike_right"] >= 0.97 and within["toe_off_right"] >= 0.9


def test_florida_against_body_worn_sensors(reference):
    table = gait.florida_errors(reference)
    errors = table["mean absolute error"]
    assert (table["walks"] == 143).all()
    assert errors["cadence"] <= 0.623 and errors["step_length_mean"] <= 0.072 and errors["speed"] <= 0.125


@pytest.mark.parametrize("name", ["SUB01_off_walk_12", "SUB11_off_walk_20"], ids=["freeze", "slow last steps"])
def test_a_projected_walk_keeps_its_cadence(reference, name):
    """Two walks; `python -m validation gait-views` does all ten."""
    (walk,) = nv.read_keypoints(reference / f"keypoints/gait_parkinson/{name}.c3d")
    truth = nv.analyze(walk, "gait").features["cadence"]
    for degrees in (0, 35):
        seen = nv.analyze(views.filmed(walk, degrees, views.NOISE), "gait")
        assert seen.features["cadence"] == pytest.approx(truth, rel=0.02)


def test_treadmill_foot_strikes(reference):
    assert gait.treadmill_events(reference).loc["heel_strikes", "largest error (ms)"] <= 40


def test_videos(reference):
    (total, turn, stands, worst, cadence) = gait.videos(reference).to_numpy()
    assert abs(total[1] - total[0]) <= 0.6 and abs(turn[1] - turn[0]) <= 0.4
    assert stands[1] == 5 and worst[1] <= 0.4
    assert cadence[1] == pytest.approx(cadence[0], rel=0.03)


def test_noise_that_nobody_sees_leaves_the_total_beside_a_bystander(reference, tmp_path):
    """One seed; `python -m validation people-noise` does four, on four clips."""
    people.with_unseen_noise(reference / "videos/up_and_go_bystander.mp4", tmp_path / "noisy.mp4", seed=7)
    result = nv.analyze(tmp_path / "noisy.mp4", "stand-up-and-walk")
    assert result.features["total_time"] == pytest.approx(gait.TOTALS["up_and_go_bystander.mp4"], rel=0.05)


def test_a_patient_who_leaves_the_picture_and_comes_back_in_another_light_is_one_person(reference):
    """One clip; `python -m validation gait-totals` does all three."""
    result = nv.analyze(reference / "videos/up_and_go_leaves_picture.mp4", "stand-up-and-walk", start=4)
    assert result.features["total_time"] == pytest.approx(gait.TOTALS["up_and_go_leaves_picture.mp4"], abs=1)
    assert result.features["stand_count"] == 1


def test_the_walker_is_followed_among_others(reference):
    result = nv.analyze(reference / "videos/walk_two_people.mp4", "gait")
    across = result.recording.middle("hip")[:, 0]
    across = across[np.isfinite(across)]
    assert across[0] - across[-1] > 0.7 * result.recording.image_size[0] and np.abs(np.diff(across)).max() < 60
    assert 80 < result.features["cadence"] < 120


def test_a_short_walk_away_is_measured_with_a_warning(reference):
    result = nv.analyze(reference / "videos/walk_away.mp4", "ataxia-gait")
    assert result.features["height_reduction"] > 0.2
    assert any("under the 6 s" in warning for warning in result.warnings)


def test_files_of_other_programs(reference):
    assert 90 < nv.analyze(reference / "formats/walk.trc", "gait").features["cadence"] < 110
    assert nv.read_keypoints(reference / "formats/openpose_hands", fps=24)[0].has("left_thumb_tip", "right_elbow")
    with pytest.raises(nv.InputError, match="lacks: left_hip, left_ankle"):
        nv.analyze(reference / "formats/deeplabcut_mouse.csv", "gait", fps=100)
    with pytest.raises(nv.InputError, match="frame rate is missing"):
        nv.analyze(reference / "formats/openpose_walk_side", "gait")
