"""Movements that are not the item's, and recordings that cannot show it."""

from dataclasses import replace

import numpy as np
import pytest

import neuroviz as nv
from neuroviz.exams.fugl_meyer import ITEMS
from neuroviz.simulate import upper_limb
from neuroviz.simulate.motion import eased
from validation.arm_faults import FAULTS, Lift, shoulder_hike
from validation.fugl_meyer import LIFTS, judged_lift, real_movements, score, simulated_lift, unchecked


def judged(recording, item, side="right", **options):
    result = nv.analyze(recording, "fugl-meyer", item=item, side=side, **options)
    return result.features["provisional_score"], result.settings["why"]


def performed(monkeypatch, item, side="right", **posture):
    """The item's demonstration with other joint angles, in 3D."""
    monkeypatch.setitem(ITEMS, "variant", replace(ITEMS[item], posture={**ITEMS[item].posture, **posture}))
    return upper_limb("variant", side=side).recording(metric=True)


def assert_no_score(verdict, reason):
    assert np.isnan(verdict[0]) and reason in verdict[1]


@pytest.mark.parametrize(("item", "side"), list(zip(LIFTS, ("left", "right"), strict=True)))
@pytest.mark.parametrize(
    ("fault", "deserved"),
    [
        ("trunk leans 25°", {1}),
        ("elbow bent 40°", {0}),
        ("elbow bends to 70°", {1}),
        ("plane off by 45°", {0, 1}),
        ("plane off by 90°", {0}),
        ("opposite direction", {0}),
    ],
)
def test_a_compensation_costs_what_the_scale_says(item, side, fault, deserved):
    assert score(FAULTS[fault](simulated_lift(item, side)), item) in deserved


def test_a_hiked_shoulder_is_no_full_lift():
    assert score(shoulder_hike(simulated_lift(LIFTS[0], "left"), 0.1), LIFTS[0]) == 1


@pytest.mark.parametrize("item", LIFTS)
def test_a_picture_without_depth_tells_a_right_lift_from_a_plainly_wrong_one(item):
    lift = simulated_lift(item, "left")
    assert score(lift, item, "picture") == 2
    for fault in ("trunk leans 25°", "elbow bent 90°", "plane off by 90°", "opposite direction"):
        assert score(FAULTS[fault](lift), item, "picture") < 2


def test_no_real_movement_in_the_wrong_plane_gets_the_full_score_and_the_right_ones_do(reference):
    table = real_movements(reference)
    right = table.index.str.contains("(right)", regex=False)
    assert table["attempts"].sum() == 36
    assert table["3D: 2"].tolist() == (table["attempts"] * right).tolist()
    assert (table["picture: 2"] == table["attempts"])[right].all()


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize(
    ("item", "posture"),
    [
        ("elbow-extension", {"elbow": (5, 140)}),
        ("elbow-flexion", {"elbow": (140, 5)}),
        ("forearm-supination", {"supination": (80, -80)}),
        ("forearm-pronation", {"supination": (-80, 80)}),
        ("external-rotation", {"rotation": (90, 0)}),
        ("finger-extension", {"curl": (0, 0.97)}),
        ("shoulder-flexion-180", {"flexion": (0, 90)}),
        ("pronation-supination-90", {"elbow": 10}),
        ("pronation-supination-0", {"elbow": 80}),
    ],
)
def test_the_opposite_movement_or_the_wrong_position_scores_0(monkeypatch, item, posture, side):
    assert judged(performed(monkeypatch, item, side, **posture), item, side)[0] == 0


def test_a_movement_that_begins_near_its_end_gets_no_score(monkeypatch):
    assert_no_score(judged(performed(monkeypatch, "elbow-extension", elbow=(40, 3)), "elbow-extension"), "began at 40")


@pytest.mark.parametrize("item", ["shoulder-flexion-90", "forearm-supination"])
def test_left_handed_axes_do_not_reverse_a_movement(item):
    recording = upper_limb(item).recording(metric=True)
    assert judged(replace(recording, points=recording.points * (1, 1, -1)), item)[0] == 2


def test_an_arm_that_a_keypoint_file_marks_as_hidden_is_not_measured():
    recording = upper_limb("elbow-flexion").recording()
    hidden = np.isin(recording.names, ("right_elbow", "right_wrist"))
    unsure = replace(recording, confidence=recording.confidence * np.where(hidden, 0.1, 1))
    assert_no_score(judged(unsure, "elbow-flexion"), "could not be seen")


def test_what_the_view_cannot_show_gets_no_score():
    assert_no_score(judged(upper_limb("elbow-flexion", turn=70).recording(), "elbow-flexion"), "film from the side")
    turn = upper_limb("forearm-supination").recording()
    assert_no_score(judged(replace(turn, points=turn.points[..., :2]), "forearm-supination"), "could not be seen")


def test_a_hand_that_the_network_turns_over_is_no_supination():
    still = upper_limb("forearm-supination", extent=0)
    world = still.recording(metric=True).points
    recording = still.recording()
    knuckles = [recording.names.index(f"right_{name}_mcp") for name in ("index_finger", "pinky")]
    world[45:, knuckles] = world[45:, knuckles[::-1]]
    assert_no_score(judged(replace(recording, world=world), "forearm-supination"), "could not be seen")


@pytest.mark.parametrize("seconds", [0.7, 1.5])
def test_speed_is_not_tremor_and_does_not_hide_it(seconds):
    attempts = (upper_limb("tremor", seconds=seconds, tremor=degrees) for degrees in (0, 3, 9))
    assert [judged(each.recording(metric=True), "tremor")[0] for each in attempts] == [2, 1, 0]


def test_tremor_gets_no_score_where_it_cannot_be_told():
    assert_no_score(judged(upper_limb("tremor").recording(noise=0.015), "tremor"), "jitter")
    assert_no_score(judged(upper_limb("tremor", fps=10).recording(), "tremor"), "frames a second")
    assert_no_score(judged(upper_limb("tremor", seconds=0.5).recording(metric=True), "tremor"), "so quick")


def test_three_touches_are_not_timed_as_five():
    recording = upper_limb("speed", seconds=2).recording(metric=True)
    assert_no_score(judged(recording, "speed", other_seconds=6, end=6.8), "3 times")


@pytest.mark.parametrize(
    ("item", "fault", "criterion"),
    [
        ("shoulder-abduction-90", "elbow bent 40°", "elbow flexion"),
        ("shoulder-abduction-90", "plane off by 45°", "the arm's direction"),
        ("shoulder-flexion-90", "shoulder hikes 10 cm", "shoulder hiking"),
    ],
)
def test_a_fault_that_a_picture_can_miss_is_named_as_not_checked(item, fault, criterion):
    result = judged_lift(FAULTS[fault](simulated_lift(item, "left")), item, "picture")
    assert result.quality == "doubtful"
    assert np.isnan(result.features["provisional_score"]) or criterion in unchecked(result)


def test_3d_keypoints_leave_no_criterion_unchecked():
    result = judged_lift(simulated_lift(LIFTS[0], "left"), LIFTS[0])
    assert (result.features["provisional_score"], result.quality) == (2, "good")


def held_lift(item, degrees=90):
    """A straight right arm rises from 1 to 2.5 s, and stays there. The patient faces along x, and y is up."""
    time = np.arange(0, 4.5, 1 / 30)
    joints = {"nose": (0.1, 0.7, 0)}
    for side, out in (("left", -1), ("right", 1)):
        joints |= {f"{side}_hip": (0, 0, 0.09 * out), f"{side}_knee": (0.43, 0, 0.09 * out)}
        for part, height in (("shoulder", 0.5), ("elbow", 0.2), ("wrist", -0.06)):
            joints[f"{side}_{part}"] = (0, height, 0.19 * out)
    rest = Lift(time, {name: np.tile(place, (len(time), 1)) for name, place in joints.items()}, "right")
    axis = rest.outward if "flexion" in item else -rest.forward
    return rest.turned(["right_elbow", "right_wrist"], rest.joint("shoulder"), axis, degrees * eased(time, 1, 2.5))


def with_trunk_turned(lift, axis, degrees):
    upper_body = [name for name in lift.pose if not name.endswith(("hip", "knee"))]
    return lift.turned(upper_body, lift.middle("hip"), axis, degrees)


@pytest.mark.parametrize(("degrees", "bend", "deserved"), [(90, 0, 2), (90, 60, 1), (105, 60, 1)])
def test_an_elbow_that_bends_as_the_arm_arrives_is_no_full_lift(degrees, bend, deserved):
    lift = held_lift("shoulder-flexion-90", degrees)
    bent = lift.turned(["right_wrist"], lift.joint("elbow"), lift.outward, bend * eased(lift.time, 2.3, 2.8))
    assert score(bent, "shoulder-flexion-90") == deserved


@pytest.mark.parametrize(("metres", "deserved"), [(0.05, 2), (0.07, 1)])
def test_a_shoulder_may_rise_only_as_a_healthy_one_does(metres, deserved):
    assert score(shoulder_hike(held_lift(LIFTS[0]), metres), LIFTS[0]) == deserved


@pytest.mark.parametrize("item", LIFTS)
@pytest.mark.parametrize(("degrees", "deserved"), [(10, 2), (45, 1), (-45, 1)])
def test_a_twisted_trunk_is_no_full_lift(item, degrees, deserved):
    lift = held_lift(item)
    assert score(with_trunk_turned(lift, lift.up, degrees * lift.effort), item) == deserved


def test_a_picture_names_the_twist_as_not_checked():
    assert "trunk twist" in unchecked(judged_lift(held_lift(LIFTS[0]), LIFTS[0], "picture"))


def test_the_other_arms_movement_gets_no_score_and_two_still_arms_get_0():
    lift = held_lift(LIFTS[0])
    for recording in (lift.in_3d(), lift.filmed("front")):
        assert_no_score(judged(recording, LIFTS[0], "left"), "other arm moved")
    assert judged(held_lift(LIFTS[0], degrees=3).in_3d(), LIFTS[0], "left")[0] == 0


def from_the_right(lift):
    pixels = {name: 500 + 400 * path[:, :2] * (1, -1) for name, path in lift.pose.items()}
    return nv.Recording.from_points(lift.time, pixels)


def test_a_held_sideways_lean_does_not_turn_a_forward_lift_into_a_sideways_one():
    lift = held_lift("shoulder-flexion-90")
    leaning = with_trunk_turned(lift, lift.forward, np.full(len(lift.time), -25))
    assert judged(from_the_right(leaning), "shoulder-flexion-90")[0] == 2


def test_a_lean_away_from_the_camera_is_named_as_not_checked():
    lift = held_lift("shoulder-flexion-90")
    leaning = from_the_right(with_trunk_turned(lift, lift.forward, -25 * lift.effort))
    assert "trunk lean" in unchecked(nv.analyze(leaning, "fugl-meyer", item="shoulder-flexion-90", side="right"))


@pytest.mark.parametrize("item", LIFTS)
def test_a_slanting_picture_does_not_show_the_direction_of_a_lift(item):
    lift = held_lift("shoulder-flexion-90")
    slanting = lift.turned(list(lift.pose), lift.middle("hip"), lift.up, np.full(len(lift.time), -35))
    assert_no_score(judged(from_the_right(slanting), item), "direction could not be seen")
