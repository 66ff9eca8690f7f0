"""Each demo against what its simulation planted: the parameters, the true events, or plain geometry on the 3D poses."""

from functools import cache, partial
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import neuroviz as nv
from neuroviz.core.skeleton import OTHER_SIDE, SIDES
from neuroviz.simulate import Gait, Rhythm, body, demo_workspace
from neuroviz.simulate.demos import ATAXIC, COHORTS, DEMOS
from tools.release import demo_cases, pinned_people

# One bound for each kind of measure, whatever the demo.
as_times = partial(approx, abs=0.07)  # s; two frames
as_rate = partial(approx, rel=0.03)
as_size = partial(approx, rel=0.15)
as_length = partial(approx, rel=0.06)  # of steps, and for speed
as_angle = partial(approx, abs=10)  # degrees
as_fall = partial(approx, abs=0.1)  # of the first size
as_asymmetry = partial(approx, abs=0.05)  # the sides may differ by a tenth
as_time_asymmetry = partial(approx, abs=0.03)  # or by a frame in a stride
MISSING = approx(np.nan, nan_ok=True)

EXAMS = {file: (exam, options) for file, exam, options in demo_cases().values()}


def asymmetry(left, right):
    return abs(left - right) / (left + right)


def fall(sizes):
    """The share that is lost from the first three to the last three."""
    return 1 - np.mean(sizes[-3:]) / np.mean(sizes[:3])


def bend(pose, first, joint, last):
    one, other = pose[joint] - pose[first], pose[last] - pose[joint]
    cosine = (one * other).sum(axis=1) / np.linalg.norm(one, axis=1) / np.linalg.norm(other, axis=1)
    return np.degrees(np.arccos(cosine))


def repeated(simulation, noun, **rhythms):
    planted = {}
    for side, rhythm in rhythms.items():
        times, sizes, _ = rhythm.truth()
        assert simulation.truth[f"{noun}s_{side}"] == approx(times), "the demo has another rhythm than its case"
        planted |= {
            f"{noun}s_{side}": as_times(times),
            f"{noun}_count_{side}": rhythm.count,
            f"{noun}_rate_{side}": as_rate(1 / np.diff(times).mean()),
            f"amplitude_mean_{side}": as_size(sizes.mean()),
            f"fall_{side}": as_fall(fall(sizes)),
            f"interruption_count_{side}": len(rhythm.halts),
        }
    return planted


def normal_tapping(simulation):
    left, right = Rhythm(3.2, 1.1, 16, irregularity=0.03, seed=1), Rhythm(3.4, 1.15, 17, irregularity=0.03, seed=2)
    return repeated(simulation, "tap", left=left, right=right) | {
        "amplitude_asymmetry": as_asymmetry(asymmetry(1.1, 1.15)),
        "interval_asymmetry": as_time_asymmetry(asymmetry(3.2, 3.4)),
    }


def parkinsonian_tapping(simulation):
    rhythm = Rhythm(2.4, 0.9, 16, decrement=0.6, slowing=0.25, irregularity=0.08, halts=((6, 0.8), (12, 1.0)), seed=3)
    return repeated(simulation, "tap", right=rhythm) | {
        "findings": {("slowness", "right"), ("decrement", "right"), ("halts", "right")},
        "interval_max_right": as_times(np.diff(simulation.truth["taps_right"]).max()),
        "taps_left": [],
    }


def fading(simulation, noun, side, rate, amplitude):
    rhythm = Rhythm(rate, amplitude, 10, decrement=0.35, slowing=0.2, irregularity=0.03)
    intervals = np.diff(rhythm.truth()[0])
    return repeated(simulation, noun, **{side: rhythm}) | {
        "findings": {("decrement", side)},  # it slows by less than a finding needs
        f"interval_slope_{side}": approx(np.polyfit(range(len(intervals)), intervals, 1)[0], rel=0.25),
        f"{noun}s_{OTHER_SIDE[side]}": [],
    }


def tremor(simulation):
    return {
        "findings": {("tremor", "right")},
        "tremor_present_left": 0,
        "tremor_frequency_right": approx(5, abs=0.1),
        "tremor_amplitude_right": approx(0.15, rel=0.1),
        "tremor_size_right": approx(0.15 * 9.2, rel=0.1),  # a palm is 9.2 cm long
    }


def reaching(simulation, shakes):
    planted = {"findings": {("rough-path", side) for side in SIDES if shakes}}
    for side in SIDES:
        touches = [*simulation.truth[f"movements_{side}"], 6]  # the fingers meet once more in the last frame
        height = simulation.people[0][f"{side}_index_finger_pip"][:, 1]
        planted |= {
            f"movements_{side}": as_times(touches),
            f"movement_count_{side}": len(touches),
            f"movement_rate_{side}": as_rate(0.75),
            f"amplitude_mean_{side}": as_size(np.ptp(height) / body.FOREARM_M),
        }
    return planted


def rolling(simulation, rate, left, right):
    """`left` and `right` are the radii of the wrists' circles."""
    planted = {
        "findings": {("asymmetry", "left")} if left < right else set(),
        "amplitude_asymmetry": as_asymmetry(asymmetry(left, right)),
        "interval_asymmetry": as_time_asymmetry(0),
        "max_speed_asymmetry": approx(asymmetry(left, right), abs=0.1),  # a speed is noisier than a size
    }
    for side, radius in zip(SIDES, (left, right), strict=True):
        # The exam's unit is the forearm as the picture shows it, and the wrists are nearer than the elbows.
        elbow, wrist = (simulation.camera.project(simulation.people[0][f"{side}_{n}"]) for n in ("elbow", "wrist"))
        forearm = np.median(np.linalg.norm((wrist - elbow)[:, :2], axis=1))
        assert np.ptp(simulation.people[0][f"{side}_wrist"][:, 1]) == approx(2 * radius, rel=0.01)
        planted |= {
            f"rolls_{side}": as_times(simulation.truth[f"rolls_{side}"]),
            f"roll_rate_{side}": as_rate(rate),
            f"amplitude_mean_{side}": as_size(np.ptp(wrist[:, 1]) / forearm),
        }
    return planted


def strides(simulation, gait):
    """What any walk that is seen from the side must give."""
    knees = {side: bend(simulation.people[0], f"{side}_hip", f"{side}_knee", f"{side}_ankle") for side in SIDES}
    ranges = {}
    for side, angle in knees.items():
        strikes = simulation.time.searchsorted(simulation.truth[f"heel_strikes_{side}"])
        ranges[side] = np.median([np.ptp(angle[start:end]) for start, end in pairwise(strikes)])
    return {
        "cadence": as_rate(gait.cadence),
        "speed": as_length(gait.speed),
        "step_length_mean_left": as_length(gait.step_length),
        "step_length_mean_right": as_length(gait.step_length),
        "step_length_asymmetry": as_asymmetry(0),
        "step_time_mean_left": as_times(60 / gait.cadence * (1 + gait.limp)),
        "step_time_mean_right": as_times(60 / gait.cadence * (1 - gait.limp)),
        "step_time_asymmetry": as_time_asymmetry(abs(gait.limp)),
        "stance_share": approx(62, abs=5),
        "knee_excursion_mean_left": as_angle(ranges["left"]),
        "knee_excursion_mean_right": as_angle(ranges["right"]),
        "knee_excursion_asymmetry": as_asymmetry(asymmetry(**ranges)),
        "arm_swing_mean_right": as_size(gait.arm_swing[1]),
        "freeze_count": 0,
    }


def walk(simulation, gait, findings=()):
    planted = strides(simulation, gait) | {"findings": set(findings)}
    planted |= {"arm_swing_mean_left": MISSING, "arm_swing_asymmetry": MISSING}  # the far arm is behind the body
    count = 0
    for name, times in simulation.truth.items():
        if name.startswith("heel_strikes"):
            shown = times[times > 0.1]  # a landing in the first frames has no swing before it
            planted[name] = as_times(shown)
            count += len(shown)
    return planted | {"step_count": count}


def up_and_go(simulation):
    return strides(simulation, Gait()) | {
        "total_time": approx(simulation.truth["total_time"], abs=0.4),
        "stands": approx(simulation.truth["stands"], abs=0.15),
        "turns": approx(simulation.truth["turns"], abs=0.15),
        "time_to_stand": approx(1.2, abs=0.25),
        "time_to_sit": approx(1.2, abs=0.25),
        # In the turn of 1.2 s the velocity follows half a cosine. The exam times the part under 60% of the speed.
        "turn_time_mean": approx(1.2 * 2 / np.pi * np.arcsin(0.6), abs=0.15),
        "failed_stand_count": 0,
        "arm_swing_mean_left": as_size(32),  # each arm is the near one on one of the ways
        "arm_swing_asymmetry": as_asymmetry(0),
    }


def walk_away(simulation, gait, findings=()):
    """Box pixels are the exam's own unit, so the sway is judged in widths of the base."""
    pose = simulation.people[0]
    distance = pose["left_hip"][0, 2] - simulation.camera.position[2]
    lean = (pose["left_shoulder"] + pose["right_shoulder"] - pose["left_hip"] - pose["right_hip"])[:, 0] / 2
    base = (pose["right_ankle"] - pose["left_ankle"])[:, 0].mean()
    return {
        "findings": set(findings),
        "height_reduction": as_length(1 - distance / (distance + 6 * gait.speed)),
        "sway_over_base": as_size(lean.std() / base),
    }


def regions(simulation, findings=()):
    pose = simulation.people[0]
    hips = (pose["left_hip"] + pose["right_hip"]) / 2

    def speed(path):
        return np.linalg.norm(np.gradient(path[:, :2], simulation.time, axis=0), axis=1) / body.HEIGHT_M

    planted = {"findings": set(findings), "trunk_peak_speed_mean": as_size(speed(hips).max())}
    planted["travel_speed"] = as_length(Gait().speed / body.HEIGHT_M)
    for region, part in (("lower_arms", "wrist"), ("lower_legs", "ankle")):
        planted[f"{region}_swing_mean"] = as_size(speed(pose[f"right_{part}"] - hips).mean())
    limbs = ("upper_arms", "lower_arms", "upper_legs", "lower_legs")
    return planted | {f"{limb}_swing_asymmetry": MISSING for limb in limbs}  # the far limbs are mostly hidden


def elbow_flexion(simulation):
    angle = bend(simulation.people[0], "right_shoulder", "right_elbow", "right_wrist")
    return {
        "provisional_score": 2,
        "elbow_flexion_min": as_angle(angle.min()),
        "elbow_flexion_max": as_angle(angle.max()),
        "arm_elevation_range": as_angle(0),
        "forearm_rotation_range": MISSING,  # the forearm does not turn
    }


STIFF_SIGNS = [("reduced-knee-bend", "right"), ("limp", "right"), ("slow-gait", "")]
CASES = {
    "tapping_normal.mp4": normal_tapping,
    "tapping_parkinsonian.mp4": parkinsonian_tapping,
    "reach_normal.mp4": partial(reaching, shakes=False),
    "reach_tremor.mp4": partial(reaching, shakes=True),
    "roll_normal.mp4": partial(rolling, rate=2, left=0.08, right=0.08),
    "roll_slowed.mp4": partial(rolling, rate=1.4, left=0.04, right=0.1),
    "gait_normal.mp4": partial(walk, gait=Gait()),
    "gait_stiff_knee.mp4": partial(walk, gait=Gait(92, 0.5, limp=-0.1), findings=STIFF_SIGNS),
    "regional_normal.mp4": regions,
    "regional_stiff_arms.mp4": partial(regions, findings=[("reduced-arm-swing", "")]),
    "fugl_meyer_elbow.mp4": elbow_flexion,
    "hand_movements.mp4": partial(fading, noun="movement", side="right", rate=1.8, amplitude=1.15),
    "pronation_supination.mp4": partial(fading, noun="movement", side="right", rate=1.5, amplitude=160),
    "leg_agility.mp4": partial(fading, noun="stomp", side="left", rate=2, amplitude=0.4),
    "toe_tapping.mp4": partial(fading, noun="tap", side="left", rate=2.2, amplitude=0.16),
    "hand_tremor.mp4": tremor,
    "up_and_go.mp4": up_and_go,
    "away_normal.mp4": partial(walk_away, gait=Gait()),
    "away_ataxic.mp4": partial(walk_away, gait=ATAXIC, findings=[("wide-base", ""), ("sway", "")]),
}

_KNEES = "Where the legs cross, the pose network draws the knees alike, and so evens out their bends."
_LEGS = "The network mixes the legs up as the right foot lands, which moves that landing by a frame."
FAULTS = {
    ("gait_normal.mp4", "knee_excursion_mean_left"): _KNEES,
    ("gait_normal.mp4", "knee_excursion_asymmetry"): _KNEES,
    ("gait_stiff_knee.mp4", "knee_excursion_asymmetry"): _KNEES,
    ("up_and_go.mp4", "knee_excursion_mean_right"): _KNEES,
    ("gait_stiff_knee.mp4", "knee_excursion_mean_right"): _KNEES,
    ("gait_stiff_knee.mp4", "heel_strikes_right"): _LEGS,
    ("up_and_go.mp4", "step_time_asymmetry"): _LEGS,
    ("hand_movements.mp4", "fall_right"): "The network draws a half-closed fist too open, so the last ones read small.",
    ("hand_movements.mp4", "quality"): "The fingertips of a half-closed fist jump, which passes for uncounted fists.",
    ("roll_normal.mp4", "amplitude_asymmetry"): "The pose network places a wrist roughly while the other hides it.",
    ("roll_slowed.mp4", "max_speed_asymmetry"): "The tracker's jitter sets the highest speed of a slow wrist.",
    ("regional_normal.mp4", "trunk_peak_speed_mean"): "A swinging arm drags the trunk's trajectories along.",
    ("regional_stiff_arms.mp4", "lower_arms_swing_mean"): "The flow's noise exceeds the speed of a nearly still arm.",
}


@cache
def planted(file):
    """Unless its case says otherwise, a demo is good and has no finding."""
    simulation = DEMOS[file]()
    return {"people": len(simulation.people), "quality": "good", "findings": set()} | CASES[file](simulation)


def observed(people, file):
    exam, options = EXAMS[file]
    result = nv.analyze(people, exam, **options)
    found = result.features | {name: list(times) for name, times in result.events.items()}
    if "amplitude" in result.cycles:
        found |= {f"fall_{side}": fall(own.dropna()) for side, own in result.cycles.groupby("side")["amplitude"]}
    if exam == "ataxia-gait":
        found["sway_over_base"] = found["imbalance_std"] / (found["foot_x_mean_right"] - found["foot_x_mean_left"])
    signs = {(finding.sign, finding.side) for finding in result.findings}
    return found | {"people": len(people), "quality": result.quality, "findings": signs, "simulated": result.simulated}


@cache
def pinned(file):
    return observed(pinned_people(file), file)


def errors(found, file, names):
    """What was found and what was planted, wherever they differ and no fault is known."""
    judged = [name for name in names if (file, name) not in FAULTS]
    return {name: (found.get(name), planted(file)[name]) for name in judged if found.get(name) != planted(file)[name]}


def test_every_demo_has_a_case_and_an_exam():
    assert set(CASES) == set(DEMOS) == set(EXAMS)


@pytest.mark.parametrize("file", DEMOS)
def test_a_demo_gives_what_was_planted(file):
    assert errors(pinned(file), file, planted(file)) == {}


@pytest.mark.parametrize("file", DEMOS)
def test_a_demos_video_shows_its_signs_and_no_other(file, tracked):
    """Sizes are judged on the pinned keypoints, to which test_release.py holds the video's."""
    found = observed(tracked(nv.demo(file), EXAMS[file][0]), file)
    counts = [name for name in planted(file) if "_count" in name]
    assert errors(found, file, ["people", "quality", "findings", *counts]) == {}
    assert found["simulated"]


@pytest.mark.parametrize(
    ("file", "name"),
    [pytest.param(*key, marks=pytest.mark.xfail(reason=why, strict=True)) for key, why in FAULTS.items()],
)
def test_a_known_fault_of_a_demo(file, name):
    assert pinned(file)[name] == planted(file)[name]


@pytest.mark.parametrize(
    ("file", "signs"),
    [
        ("cohort_tapping.csv", {"amplitude_mean": -1, "amplitude_slope": -1, "interval_mean": 1, "interval_cv": 1}),
        ("cohort_ataxia.csv", {"height_reduction": -1, "feet_distance_mean": 1, "imbalance_std": 1, "tilt_std": 1}),
    ],
)
def test_a_cohorts_measures_follow_its_scores_and_not_its_sites(file, signs):
    table = nv.read_table(nv.demo(file))
    for name, sign in signs.items():
        assert sign * table[name].corr(table["score"], method="spearman") > 0.5
        by_person = table.groupby(["site", "person"])[name].mean()
        assert stats.kruskal(*(own for _, own in by_person.groupby("site"))).pvalue > 0.05


def test_medication_helps_in_the_tapping_cohort_and_the_device_does_nothing():
    table = nv.read_table(nv.demo("cohort_tapping.csv"))
    by_condition, by_device = (table.groupby(name)["amplitude_mean"].mean() for name in ("condition", "device"))
    # The mean illness is 1.95, medication takes away 35% of it, and each point costs 0.17 palm lengths or more.
    assert 0.1 < by_condition["on"] - by_condition["off"] < 0.2
    assert by_device["phone"] == approx(by_device["tablet"], rel=0.02)


@pytest.mark.parametrize("file", COHORTS)
def test_a_stored_cohort_is_what_its_simulation_gives(file):
    made = COHORTS[file](people=1)
    stored = pd.read_csv(nv.demo(file))[: len(made)]
    pd.testing.assert_frame_equal(stored, made, check_dtype=False, rtol=0.01, atol=1e-4)


@pytest.mark.slow
def test_the_simulated_patients_take_the_course_of_their_names(tmp_path):
    workspace = demo_workspace(tmp_path)
    table = workspace.recordings().sort_values("date", kind="stable")
    results = [workspace.result(number) for number in table["recording"]]
    table["signs"] = [{(finding.sign, finding.side) for finding in result.findings} for result in results]
    for name in ("amplitude_mean_right", "step_length_mean", "step_length_asymmetry", "provisional_score"):
        table[name] = [result.features.get(name, np.nan) for result in results]
    stable, worsening, medicated, stiff, *strokes = (own for _, own in table.groupby("patient"))

    assert set(table["quality"]) == {"good"}
    assert not any(stable["signs"])
    assert worsening["amplitude_mean_right"][-4:].is_monotonic_decreasing
    assert {("slowness", "right"), ("decrement", "right")} <= worsening["signs"].iloc[-1]
    sizes = medicated.groupby("condition")["amplitude_mean_right"]
    assert sizes.max()["off"] < sizes.min()["on"]
    assert medicated["step_length_mean"].dropna().tolist() == as_length([0.6, 0.52, 0.6, 0.38])
    assert stiff["signs"].tolist() == [set()] * 5 + [set(STIFF_SIGNS)] * 2
    assert stiff["step_length_asymmetry"].tolist() == as_asymmetry([0] * 7)
    for stroke in strokes:
        assert stroke["provisional_score"].tolist() == stroke["score"].tolist()
