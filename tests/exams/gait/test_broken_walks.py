"""Walks with gaps, stops, turns and changes of pace, built footfall by footfall so that the truth is known."""

import numpy as np
import pytest
from scipy import ndimage

import neuroviz as nv
from neuroviz import simulate
from neuroviz.simulate.motion import eased
from neuroviz.simulate.walk import add_freeze

FPS = 30
UP = np.array([0, 1.0, 0])
Move = tuple[float, float, float, float]  # seconds, metres ahead, degrees turned, metres that the foot lifts


def steps(count: int, length: float = 0.55, seconds: float = 0.57) -> list[Move]:
    return [(seconds, length, 0, 0.01 + 0.15 * length)] * count


def turn(count: int, lift: float) -> list[Move]:
    return [(0.6, 0.1, 180 / count, lift)] * count


def still(seconds: float) -> list[Move]:
    return [(seconds, 0, 0, 0)]


def body(moves: list[Move], trembling: float = 0.0) -> dict[str, np.ndarray]:
    """In metres: x ahead, y up and z to the right. The knees tremble by `trembling` while the feet stand."""
    time = np.arange(0, sum(move[0] for move in moves), 1 / FPS)
    signs = {"left": -1, "right": 1}
    feet = {side: np.tile([0, 0.08, 0.08 * sign], (len(time), 1)) for side, sign in signs.items()}
    angle, shaking = np.zeros((2, len(time)))
    start, facing, middle, side = 0.0, 0.0, 0.08 * UP, "left"
    for seconds, length, degrees, lift in moves:
        end = start + seconds
        if lift:
            facing += np.radians(degrees)
            angle += np.radians(degrees) * eased(time, start, end)
            middle = middle + length * np.array([np.cos(facing), 0, np.sin(facing)])
            landing = middle + 0.08 * signs[side] * np.array([-np.sin(facing), 0, np.cos(facing)])
            swing = eased(time, start + seconds / 4, end)
            feet[side] += np.outer(swing, landing - feet[side][-1]) + np.outer(lift * np.sin(np.pi * swing), UP)
            side = "right" if side == "left" else "left"
        else:
            shaking += trembling * np.sin(2 * np.pi * 5 * time) * (time >= start) * (time < end)
        start = end
    ahead = np.column_stack([np.cos(angle), 0 * angle, np.sin(angle)])
    right = np.cross(ahead, UP)
    hips = ndimage.gaussian_filter1d(sum(feet.values()) / 2, 0.2 * FPS, axis=0, mode="nearest") * (1, 0, 1) + 0.88 * UP
    pose = {}
    for side, sign in signs.items():
        hip, ankle = hips + 0.09 * sign * right, feet[side]
        knee = (hip + ankle) / 2 + (0.1 + sign * shaking[:, None]) * ahead
        parts = {"hip": hip, "knee": knee, "ankle": ankle, "shoulder": hips + 0.5 * UP + 0.19 * sign * right}
        parts |= {"heel": ankle - 0.06 * (ahead + UP), "foot_index": ankle + 0.17 * ahead - 0.07 * UP}
        pose |= {f"{side}_{name}": path for name, path in parts.items()}
    return pose


def recorded(pose: dict[str, np.ndarray], view: str = "3D", pixels: float = 1.0, seed: int = 0) -> nv.Recording:
    """In 3D, or from 5 m to the side of the walk's middle with so many `pixels` of jitter."""
    random = np.random.default_rng(seed)
    time = np.arange(len(pose["left_hip"])) / FPS
    if view == "3D":
        points = {name: path * (1, -1, -1) + random.normal(0, 0.001, path.shape) for name, path in pose.items()}
        return nv.Recording.from_points(time, points, units="m")
    camera = (np.nanmax(pose["left_hip"][:, 0]) / 2, 1)
    points = {name: (path[:, :2] - camera) * (1200, -1200) / (5 - path[:, 2:]) for name, path in pose.items()}
    points = {name: path + random.normal((960, 540), pixels, path.shape) for name, path in points.items()}
    return nv.Recording.from_points(time, points)


def lost(pose: dict[str, np.ndarray], start: float, end: float, part: str = "") -> dict[str, np.ndarray]:
    for name, path in pose.items():
        if part in name:
            path[round(start * FPS) : round(end * FPS)] = np.nan
    return pose


def codes(result: nv.Result) -> list[str]:
    return [notice.code for notice in result.warnings]


@pytest.mark.parametrize(("view", "part"), [("side", ""), ("3D", "left_ankle")])
def test_a_freeze_goes_on_across_a_short_gap(view, part):
    result = nv.analyze(recorded(lost(body(steps(4) + still(4) + steps(4)), 4, 4.4, part), view), "gait")
    assert result.features["freeze_count"] == len(result.events["freeze_starts"]) == 1
    assert result.features["freeze_time"] == pytest.approx(4, abs=0.4)
    assert result.features["cadence"] < 60


def test_a_long_gap_is_doubted_only_where_the_walk_is_held_up():
    held_up = nv.analyze(recorded(lost(body(steps(4) + still(2) + steps(4)), 2, 4.6), "side"), "gait")
    assert "freeze-may-be-hidden" in codes(held_up) and "freeze_count" in held_up.missing
    steady = nv.analyze(recorded(lost(body(steps(10)), 2, 3.6), "side"), "gait")
    assert "freeze-may-be-hidden" not in codes(steady) and steady.features["freeze_count"] == 0


@pytest.mark.parametrize(("before", "after"), [(1, 5), (5, 1)])
def test_a_freeze_after_the_first_step_or_before_the_last(before, after):
    result = nv.analyze(recorded(body(still(1.5) + steps(before) + still(4) + steps(after) + still(1.5))), "gait")
    assert result.features["freeze_count"] == 1
    assert result.features["freeze_time"] == pytest.approx(4, abs=0.7)


def test_a_stop_before_a_last_short_step_is_pointed_out():
    result = nv.analyze(recorded(body(steps(6, 0.15) + still(3) + steps(1, 0.1) + still(1.5))), "gait")
    assert "unexplained-stop" in codes(result)


def test_nothing_but_tiny_steps_may_be_one_freeze():
    assert "maybe-frozen-throughout" in codes(nv.analyze(recorded(body(steps(8, 0.04))), "gait"))


def test_trembling_around_two_steps_is_named_as_a_possible_freeze():
    moves = still(3) + steps(2, 0.2) + still(3)
    assert "trembling-in-place" in codes(nv.analyze(recorded(body(moves, trembling=0.015)), "gait"))
    assert "trembling-in-place" not in codes(nv.analyze(recorded(body(moves)), "gait"))


@pytest.mark.parametrize("view", ["3D", "side"])
def test_a_steady_turn_with_low_steps_is_no_freeze_but_a_stop_in_it_is(view):
    low = turn(4, lift=0.04)
    assert nv.analyze(recorded(body(steps(5) + low + steps(5)), view), "gait").features["freeze_count"] == 0
    stopped = nv.analyze(recorded(body(steps(5) + low[:2] + still(3) + low[2:] + steps(5)), view), "gait")
    assert stopped.features["freeze_time"] == pytest.approx(3, abs=0.7)


@pytest.mark.parametrize("count", [3, 4, 6])
def test_the_steps_of_a_turn_are_counted(count):
    result = nv.analyze(recorded(body(steps(5) + turn(count, lift=0.06) + steps(5))), "gait")
    assert result.features["turn_steps_mean"] == count


def test_a_turn_with_a_foot_lost_has_no_count():
    pose = lost(body(steps(5) + turn(4, lift=0.06) + steps(5)), 3.6, 4.3, "left_ankle")
    assert "not seen" in nv.analyze(recorded(pose), "gait").missing["turn_steps_mean"]


@pytest.mark.parametrize(
    ("starts", "ends", "seconds", "code"),
    [
        ([1.3], [3], 3, "freezing"),
        ([1.5], [0.5], 2, "lone-freeze-mark"),
        ([5.5], [], 2, "lone-freeze-mark"),
        ([5.5], [30], 3, "freeze-outside-recording"),
    ],
    ids=["overlap", "end first", "lone start", "past the end"],
)
def test_marks_added_to_a_freeze_from_2_3_to_4_3_seconds(starts, ends, seconds, code):
    added = {"freeze_starts": starts, "freeze_ends": ends}
    result = nv.analyze(recorded(body(steps(4) + still(2) + steps(4))), "gait", corrections={"added": added})
    assert result.features["freeze_time"] == pytest.approx(seconds, abs=0.3)
    assert code in codes(result)


def test_neither_a_freeze_nor_shrinking_steps_are_a_limp():
    frozen = nv.analyze(recorded(body(steps(5) + still(3) + steps(5))), "gait")
    assert frozen.features["step_time_asymmetry"] < 0.03
    shrinking = body(steps(6) + steps(12, 0.08, 0.4))
    assert nv.analyze(recorded(shrinking), "gait").features["step_length_asymmetry"] < 0.03
    assert "step_length_asymmetry" in nv.analyze(recorded(shrinking, "side"), "gait").missing


def test_a_limp_keeps_its_size_in_a_walk_that_freezes():
    limping = (steps(1, 0.5, 0.7) + steps(1, 0.3, 0.5)) * 3
    features = nv.analyze(recorded(body(limping + still(3) + limping)), "gait").features
    assert features["step_length_asymmetry"] == pytest.approx(0.2 / 0.8, abs=0.04)
    unbroken = nv.analyze(recorded(body(limping + limping)), "gait").features
    assert features["step_time_asymmetry"] == pytest.approx(unbroken["step_time_asymmetry"], abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_jitter_while_standing_before_a_shuffle_is_no_step(seed):
    result = nv.analyze(recorded(body(still(2) + steps(10, 0.1, 0.46)), "side", pixels=3, seed=seed), "gait")
    assert min(result.events["heel_strikes_left"] + result.events["heel_strikes_right"]) > 2
    assert result.features["freeze_count"] == 0


def test_a_front_view_does_not_call_a_missing_cadence_dependable():
    frozen, _ = add_freeze(simulate.walking(simulate.Gait(110, 0.45), "away", seconds=6), 3, 1.5)
    result = nv.analyze(frozen.recording(noise=0.002), "gait")
    (notice,) = [notice for notice in result.warnings if notice.code == "front-view"]
    assert "cadence" in result.missing and "cadence" not in notice


@pytest.mark.xfail(reason="A heel strike is timed by the foot's lead on the hips, which evens out a limp in time.")
def test_a_limp_in_time_has_its_true_size():
    limping = (steps(1, 0.5, 0.7) + steps(1, 0.3, 0.5)) * 6
    features = nv.analyze(recorded(body(limping)), "gait").features
    assert features["step_time_asymmetry"] == pytest.approx(0.2 / 1.2, abs=0.04)
