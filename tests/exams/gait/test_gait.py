"""The exams of walking, from keypoints with known truth."""

from dataclasses import replace

import numpy as np
import pytest

import neuroviz as nv
from neuroviz.core.notices import from_stored
from neuroviz.core.skeleton import opposite, side_of
from neuroviz.exams.gait.ataxia import spectral_entropy
from neuroviz.simulate import Gait, Simulation, up_and_go, walking
from neuroviz.simulate.demos import ATAXIC, with_bystander
from neuroviz.simulate.motion import turned
from neuroviz.simulate.walk import add_freeze


@pytest.mark.parametrize("gait", [Gait(), Gait(80, 0.3), Gait(130, 0.75)], ids=["usual", "short", "fast"])
@pytest.mark.parametrize(
    ("view", "metric"), [("side", 0), ("leftward", 0), ("treadmill", 0), ("away", 1), ("treadmill", 1)]
)
def test_a_walk_gives_back_its_truth(gait, view, metric):
    simulation = walking(gait, view, seconds=7)
    result = nv.analyze(simulation.recording(noise=0.004, metric=bool(metric)), "gait", height=1.75)
    found = result.features
    assert found["cadence"] == pytest.approx(gait.cadence, rel=0.01)
    assert found["speed"] == pytest.approx(gait.speed, rel=0.05)
    assert found["step_length_mean"] == pytest.approx(gait.step_length, rel=0.05)
    assert found["stance_share"] == pytest.approx(62, abs=5)
    assert found["arm_swing_mean_left"] == pytest.approx(32, abs=4)
    assert found["trunk_lean_mean"] == pytest.approx(3, abs=1)
    for name, times in simulation.truth.items():
        inner = times[(times > 0.4) & (times < 6.5)]
        assert np.abs(np.subtract.outer(result.events[name], inner)).min(axis=0).max() < 0.11


@pytest.mark.parametrize(("axis", "degrees", "mirror"), [("x", 90, 1), ("x", 180, -1), ("z", 90, 1), ("y", 37, -1)])
def test_3d_axes_are_found_from_the_body(axis, degrees, mirror):
    recording = walking(view="treadmill").recording(metric=True)
    other = replace(recording, points=turned(recording.points, axis, degrees) * (1, 1, mirror))
    expected = nv.analyze(recording, "gait").features
    assert nv.analyze(other, "gait").features == pytest.approx(expected, rel=0.02, abs=0.01, nan_ok=True)


def test_without_height_metres_are_missing_and_leg_lengths_stand_beside_them():
    result = nv.analyze(walking().recording(), "gait")
    assert "height" in result.missing["speed"] and "height" in result.missing["step_length_mean"]
    assert result.features["relative_step_length_mean"] == pytest.approx(0.62 / 0.86, rel=0.03)


@pytest.mark.parametrize("view", ["away", "toward"])
def test_a_front_view_gives_timing_and_lengths_only_with_the_distance(view):
    simulation = walking(view=view, seconds=6)
    recording = simulation.recording(noise=0.003)
    result = nv.analyze(recording, "gait", height=1.75)
    assert result.features["cadence"] == pytest.approx(108, rel=0.03)
    assert result.features["step_width_mean"] == pytest.approx(0.12, abs=0.04)
    assert "distance at the start" in result.missing["speed"]
    for side in ("left", "right"):
        late = np.subtract.outer(result.events[f"heel_strikes_{side}"], simulation.truth[f"heel_strikes_{side}"][1:-1])
        assert np.abs(late).min(axis=0).max() < 30 / 108  # half a step: each strike is on the right foot
    distance = simulation.people[0]["left_hip"][0, 2] - simulation.camera.position[2]
    found = nv.analyze(recording, "gait", height=1.75, camera_distance=distance).features
    assert found["speed"] == pytest.approx(Gait().speed, rel=0.12)


@pytest.mark.parametrize("view", ["away", "toward"])
def test_a_front_views_strikes_lie_within_a_tenth_of_a_second(view):
    simulation = walking(view=view, seconds=6)
    events = nv.analyze(simulation.recording(noise=0.003), "gait").events
    for name in ("heel_strikes_left", "heel_strikes_right"):
        assert np.abs(np.subtract.outer(events[name], simulation.truth[name][1:-1])).min(axis=0).max() < 0.1


@pytest.mark.parametrize("view", ["side", "toward"])
def test_what_a_view_cannot_show_says_how_to_film_for_it(view):
    missing = nv.analyze(walking(view=view, seconds=7).recording(noise=0.003), "gait", height=1.75).missing
    assert [name for name, reason in missing.items() if "film from" not in reason] == ["turn_steps_mean"]


def test_a_front_views_notice_that_was_stored_without_a_code_is_recognised():
    stored = (
        "From the front or back, only cadence and stride time are dependable. Stance, swing and lengths are rough, "
        "step width agrees poorly with motion capture, and joint angles cannot be seen."
    )
    assert from_stored({"warnings": [stored]})[0].code == "front-view"


def test_swapped_legs_are_repaired_and_counted():
    recording = walking(seconds=7).recording(noise=0.003)
    legs = [
        n for n, name in enumerate(recording.names) if side_of(name) and name.split("_")[1] in "knee ankle heel foot"
    ]
    others = [recording.names.index(opposite(recording.names[n])) for n in legs]
    apart = (recording.point("left_ankle") - recording.point("right_ankle"))[:, 0]
    crossings = np.flatnonzero(np.diff(np.sign(apart))) + 1
    points = recording.points.copy()
    for frames in (slice(20, 23), slice(50, 62), slice(*crossings[8:10])):
        points[frames, legs] = recording.points[frames, others]
    clean, repaired = (nv.analyze(each, "gait") for each in (recording, replace(recording, points=points)))
    assert (clean.settings["leg_swaps_repaired"], repaired.settings["leg_swaps_repaired"]) == (0, 3)
    for name, times in clean.events.items():
        assert repaired.events[name] == pytest.approx(times, abs=0.02)


def test_a_stiff_knee_and_a_limp_show_on_their_side():
    normal, stiff = (
        nv.analyze(walking(gait, seconds=7).recording(noise=0.003), "gait").features
        for gait in (Gait(), Gait(stiff_knee="right", limp=0.1))
    )
    assert stiff["knee_excursion_mean_right"] < 25 < 50 < stiff["knee_excursion_mean_left"]
    assert stiff["knee_angle_symmetry_mean"] < 0.8 < 0.95 < normal["knee_angle_symmetry_mean"]
    assert stiff["step_time_asymmetry"] == pytest.approx(0.1, abs=0.03)


@pytest.mark.parametrize("gait", [Gait(limp=0.2), Gait(92, 0.5, limp=-0.1, stiff_knee="right")])
@pytest.mark.parametrize("metric", [False, True])
def test_a_limp_changes_the_steps_times_and_not_their_lengths(gait, metric):
    found = nv.analyze(walking(gait, seconds=6).recording(metric=metric), "gait").features
    assert found["step_time_asymmetry"] == pytest.approx(abs(gait.limp), abs=0.01)
    assert found["step_length_asymmetry"] < 0.03


@pytest.mark.parametrize("side", ["left", "right"])
def test_a_simulated_stiff_leg_stays_stiff_and_above_the_floor(side):
    (pose,) = walking(Gait(stiff_knee=side)).people
    reach = np.linalg.norm(pose[f"{side}_ankle"] - pose[f"{side}_hip"], axis=1)
    assert np.degrees(2 * np.arccos(reach.min() / 0.86)) == pytest.approx(20)
    assert max(pose[f"{side}_{part}"][:, 1].max() for part in ("heel", "foot_index")) < 0


def test_an_arm_has_no_swing_if_our_tracker_guessed_one_of_its_ends():
    walk = walking().recording()
    confidence = np.ones(walk.confidence.shape)
    for side, is_hidden in (("left", lambda lead: lead < -10), ("right", lambda lead: abs(lead) < 3)):
        lead = (walk.point(f"{side}_wrist") - walk.point(f"{side}_hip"))[:, 0]
        confidence[is_hidden(lead - lead.mean()), walk.names.index(f"{side}_wrist")] = 0.1
    result = nv.analyze(replace(walk, confidence=confidence, world=np.zeros(walk.points.shape)), "gait")
    assert "hides this arm" in result.missing["arm_swing_mean_left"]
    assert result.features["arm_swing_mean_right"] == pytest.approx(32, abs=2)
    assert "arm_swing_mean_left" not in nv.analyze(replace(walk, confidence=confidence), "gait").missing


@pytest.mark.parametrize("metric", [False, True])
def test_up_and_go_is_split_into_its_phases(metric):
    simulation = up_and_go(rise=1.5)
    result = nv.analyze(simulation.recording(noise=0.003, metric=metric), "stand-up-and-walk", height=1.75)
    assert list(result.tables["phases"]["phase"]) == ["stand", "walk", "turn", "walk", "sit"]
    assert result.features["total_time"] == pytest.approx(simulation.truth["total_time"], abs=0.3)
    assert result.features["time_to_stand"] == pytest.approx(1.5, abs=0.25)
    assert result.events["turns"] == pytest.approx(simulation.truth["turns"], abs=0.15)
    assert result.features["pass_cadence_mean"] == pytest.approx(108, rel=0.03)
    assert result.features["feet_farthest_mean"] > 2 * result.features["feet_nearest_mean"]


def test_an_absent_phase_gives_missing_features():
    only_walk = nv.analyze(walking().recording(), "stand-up-and-walk")
    assert {"time_to_stand", "total_time", "turn_time_mean"} <= set(only_walk.missing)
    assert only_walk.features["cadence"] == pytest.approx(108, rel=0.01)
    only_seated = nv.analyze(up_and_go().recording(noise=0.003), "stand-up-and-walk", end=0.7)
    assert only_seated.features["stand_count"] == 0 and "cadence" in only_seated.missing


def test_a_wide_swaying_gait_moves_rahmans_features():
    normal, ataxic = (
        nv.analyze(walking(gait, "away", seconds=8).recording(noise=0.002), "ataxia-gait") for gait in (Gait(), ATAXIC)
    )
    assert len(normal.features) == 74 and not normal.missing
    assert normal.features["height_reduction"] == pytest.approx(1 - 3 / (3 + 6 * Gait().speed), abs=0.04)
    assert ataxic.features["height_reduction"] < normal.features["height_reduction"]
    for name in ("feet_distance_mean", "imbalance_std", "imbalance_range", "tilt_std", "nose_x_range"):
        assert ataxic.features[name] > 1.3 * normal.features[name]


def test_ataxia_measures_nothing_from_the_wrong_view():
    for view in ("side", "toward"):
        assert len(nv.analyze(walking(view=view).recording(), "ataxia-gait").missing) == 74


def test_spectral_entropy_runs_from_a_pure_rhythm_to_noise():
    assert spectral_entropy(np.sin(np.arange(180) * 2 * np.pi / 30)) < 0.01
    assert spectral_entropy(np.random.default_rng(0).normal(size=180)) > 0.85


def people_of(simulation):
    return [simulation.recording(person=n) for n in range(len(simulation.people))][::-1]


def test_the_walker_is_chosen_and_a_helper_is_noticed():
    for view, exam in (("side", "gait"), ("away", "ataxia-gait")):
        alone = walking(view=view)
        result = nv.analyze(people_of(with_bystander(alone, (1, 0))), exam)
        assert result.settings["person"] == 2 and not any("assisted" in warning for warning in result.warnings)
    helper = {name: path + np.array([0.6, 0, 0.1]) for name, path in alone.people[0].items()}
    together = people_of(Simulation(alone.time, [*alone.people, helper], alone.camera))
    assert any("assisted" in warning for warning in nv.analyze(together, "ataxia-gait").warnings)
    assert nv.analyze(together, "ataxia-gait", person=1).settings["person"] == 1
    with pytest.raises(nv.InputError, match="choose 1 or 2"):
        nv.analyze(together, "gait", person=3)


def test_3d_keypoints_without_a_unit_are_pointed_out():
    unitless = replace(walking().recording(metric=True), units="px")
    assert "If they are 3D, set units" in " ".join(nv.analyze(unitless, "gait").warnings)


def test_a_foot_that_the_tracker_turns_round_adds_no_excursion():
    clean = walking(Gait(), seconds=6).recording()
    points = clean.points.copy()
    heel, toe = (clean.names.index(f"right_{part}") for part in ("heel", "foot_index"))
    points[80:90, [heel, toe]] = points[80:90, [toe, heel]]
    found, true = (nv.analyze(each, "gait").features for each in (replace(clean, points=points), clean))
    assert found["ankle_excursion_mean_right"] == pytest.approx(true["ankle_excursion_mean_right"], rel=0.1)


@pytest.mark.parametrize(("degrees", "width"), [(10, 0.12), (20, 0.12), (20, 0.3)])
def test_a_walk_off_the_cameras_line_keeps_its_width(degrees, width):
    walk = walking(Gait(step_width=width), "toward")
    pose = {name: turned(path, "y", degrees) for name, path in walk.people[0].items()}
    found = nv.analyze(replace(walk, people=[pose]).recording(), "gait", height=1.75).features
    assert found["step_width_mean"] == pytest.approx(width, abs=0.03)


def test_a_broken_walk_from_the_front_gives_no_base_and_no_sway():
    stopped, _ = add_freeze(walking(Gait(), "toward"), 2.5, 2)
    result = nv.analyze(stopped.recording(), "gait")
    assert "Ataxic gait" in result.missing["relative_step_width_mean"] and "trunk_sway_std" in result.missing
