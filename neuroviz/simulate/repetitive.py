"""Simulated hand movements, pronation and supination, tremor, leg agility and toe tapping."""

import numpy as np

from neuroviz.core.skeleton import SIDES, side_of
from neuroviz.simulate import body
from neuroviz.simulate.hand import PALM_M, close_up
from neuroviz.simulate.motion import Simulation, frame_times, turned
from neuroviz.simulate.rhythm import Rhythm, both_rhythms
from neuroviz.simulate.scene import Camera, Pose

# The amplitudes of a healthy movement, for when no rhythm is given.
FULL_TURN_DEG = 160
FULL_STOMP_SHANKS = 0.4
FULL_TOE_TAP_SHANKS = 0.2


def hand_movements(left: Rhythm | None = None, right: Rhythm | None = None, *, fps: float = 30) -> Simulation:
    """A hand that opens and makes a fist, in close-up.

    Parameters
    ----------
    left, right
        Each side's rhythm, with its amplitude in palm lengths, up to 1.2. A side left out is not in the picture; with
        neither, the right has the default `Rhythm`.
    fps
        Frames a second.

    Returns
    -------
    simulation
        Its `truth` has the times of the fists, as `movements_left` and `movements_right` for the sides that move.

    Examples
    --------
    >>> from neuroviz import simulate
    >>> rhythm = simulate.Rhythm(rate=2, amplitude=1.1, count=3)
    >>> simulate.hand_movements(left=rhythm).truth["movements_left"].tolist()
    [0.75, 1.25, 1.75]
    """
    rhythms, time, truth = both_rhythms(left, right, fps, "movements")
    curls = np.linspace(0.95, 0, 100)
    shapes = body.curled_hand(len(curls), curls)
    tips = [shapes[f"{name}_finger_tip"] for name in ("index", "middle", "ring")]
    reach = np.mean([np.linalg.norm(tip, axis=1) for tip in tips], axis=0) / PALM_M
    hands = {
        side: body.curled_hand(len(time), np.interp(each.opening(time), reach - reach[0], curls))
        for side, each in rhythms.items()
    }
    return close_up(time, hands, dict.fromkeys(hands, -15), truth)


def pronation_supination(left: Rhythm | None = None, right: Rhythm | None = None, *, fps: float = 30) -> Simulation:
    """A hand that turns to and fro about its forearm, in close-up.

    Parameters
    ----------
    left, right
        Each side's rhythm, with its amplitude in degrees. A side left out is not in the picture; with neither, the
        right turns by 160 degrees.
    fps
        Frames a second.

    Returns
    -------
    simulation
        Its `truth` has the times of the turns, as `movements_left` and `movements_right` for the sides that move.

    Examples
    --------
    >>> from neuroviz import simulate
    >>> rhythm = simulate.Rhythm(rate=2, amplitude=160, count=3)
    >>> simulate.pronation_supination(left=rhythm).truth["movements_left"].tolist()
    [0.75, 1.25, 1.75]
    """
    rhythms, time, truth = both_rhythms(left, _right_or_default(left, right, FULL_TURN_DEG), fps, "movements")
    turns = {side: 10 - each.opening(time) for side, each in rhythms.items()}
    hands = dict.fromkeys(rhythms, body.curled_hand(len(time), 0.08))
    return close_up(time, hands, turns, truth)


def hand_tremor(
    frequency: float = 5.0, left: float = 0.0, right: float = 0.15, *, seconds: float = 6, fps: float = 30
) -> Simulation:
    """Both hands held up and shaking, in close-up.

    Parameters
    ----------
    frequency
        Of the tremor, in Hz.
    left, right
        Each hand's tremor from peak to peak, in palm lengths.
    seconds
        How long it lasts.
    fps
        Frames a second.

    Returns
    -------
    simulation
        Its `truth` is empty: a tremor has no events.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import simulate
    >>> recording = simulate.hand_tremor(frequency=6).recording()
    >>> round(nv.analyze(recording, "hand-tremor").features["tremor_frequency_right"])
    6
    """
    time = frame_times(seconds, fps)
    hands = dict.fromkeys(SIDES, body.curled_hand(len(time), 0.1))
    still = close_up(time, hands, dict.fromkeys(SIDES, -15), {})
    drift = 0.006 * np.column_stack([np.sin(0.9 * time), np.cos(1.3 * time), 0 * time])
    phase = 2 * np.pi * frequency * time
    shakes = {  # mirrored and out of step: only a shaking camera moves both hands as one
        "left": left * np.outer(np.cos(phase), (-0.8, 0.6, 0)),
        "right": right * np.outer(np.sin(phase), (0.8, 0.6, 0)),
    }
    for name, path in still.people[0].items():
        path += drift + PALM_M / 2 * shakes[side_of(name)]
    return still


def leg_agility(left: Rhythm | None = None, right: Rhythm | None = None, *, fps: float = 30) -> Simulation:
    """Someone seated who raises a knee and stomps the foot.

    Parameters
    ----------
    left, right
        Each side's rhythm, with its amplitude as the knee's rise in shank lengths, up to 0.5. A side left out keeps
        still; with neither, the right rises by 0.4.
    fps
        Frames a second.

    Returns
    -------
    simulation
        Its `truth` has the times of the stomps, as `stomps_left` and `stomps_right` for the sides that move.

    Examples
    --------
    >>> from neuroviz import simulate
    >>> rhythm = simulate.Rhythm(rate=2, amplitude=0.4, count=3)
    >>> simulate.leg_agility(left=rhythm).truth["stomps_left"].tolist()
    [0.75, 1.25, 1.75]
    """
    rhythms, time, truth = both_rhythms(left, _right_or_default(left, right, FULL_STOMP_SHANKS), fps, "stomps")
    trunk, pose = body.at_rest(len(time), seated=True, heading=25)
    for side, each in rhythms.items():
        thigh = pose[f"{side}_knee"] - pose[f"{side}_hip"]
        raised = thigh[:, 1] - body.SHANK_M * each.opening(time)
        level = thigh * (1, 0, 1) / np.linalg.norm(thigh[:, [0, 2]], axis=1, keepdims=True)
        moved = level * np.sqrt(body.THIGH_M**2 - raised**2)[:, None] + np.outer(raised, (0, 1, 0)) - thigh
        pose |= body.leg(trunk, side, pose[f"{side}_ankle"] + moved)
    return _seated(time, trunk, pose, truth)


def toe_tapping(
    left: Rhythm | None = None, right: Rhythm | None = None, *, fps: float = 30, heading: float = 20
) -> Simulation:
    """Someone seated who taps their toes, with the heel on the floor.

    Parameters
    ----------
    left, right
        Each side's rhythm, with its amplitude as the toes' rise in shank lengths, up to 0.3. A side left out keeps
        still; with neither, the right rises by 0.2.
    fps
        Frames a second.
    heading
        Degrees by which they are turned from the camera: at 90 it sees their left side, and at -90 their right.

    Returns
    -------
    simulation
        Its `truth` has the times of the taps, as `taps_left` and `taps_right` for the sides that move.

    Examples
    --------
    >>> from neuroviz import simulate
    >>> rhythm = simulate.Rhythm(rate=2, amplitude=0.15, count=3)
    >>> simulate.toe_tapping(left=rhythm).truth["taps_left"].tolist()
    [0.75, 1.25, 1.75]
    """
    rhythms, time, truth = both_rhythms(left, _right_or_default(left, right, FULL_TOE_TAP_SHANKS), fps, "taps")
    trunk, pose = body.at_rest(len(time), seated=True, heading=heading)
    for side in SIDES:  # feet apart, so that neither hides the other
        outward = turned(np.array([0.05 * body.OUTWARD_SIGN[side], 0, 0]), "y", heading)
        pose |= body.leg(trunk, side, pose[f"{side}_ankle"] + outward)
    foot = np.linalg.norm(body.TOE_OFFSET_M)
    for side, each in rhythms.items():
        pitch = np.arcsin((body.TOE_OFFSET_M[1] - body.SHANK_M * each.opening(time)) / foot) - np.arcsin(
            body.TOE_OFFSET_M[1] / foot
        )
        to_heel = turned(turned(body.HEEL_OFFSET_M, "x", np.degrees(pitch)), "y", heading)
        pose |= body.leg(trunk, side, pose[f"{side}_heel"] - to_heel, np.degrees(pitch))
    for side in SIDES:  # `toe_cap` tells the exam that the toes' height is accurate
        pose[f"{side}_toe_cap"] = pose[f"{side}_foot_index"].copy()
    middle = -0.25 * np.sin(np.radians(heading))  # m; halfway from the back to the toes
    return _seated(time, trunk, pose, truth, middle)


def _right_or_default(left: Rhythm | None, right: Rhythm | None, amplitude: float) -> Rhythm | None:
    """The right side's rhythm, which has this amplitude if neither side was given one."""
    return right if left or right else Rhythm(amplitude=amplitude)


def _seated(
    time: np.ndarray, trunk: body.Trunk, pose: Pose, truth: dict[str, np.ndarray], camera_x: float = -0.1
) -> Simulation:
    for side in SIDES:  # hands off the moving thighs
        pose |= body.arm(trunk, side, -5, 15, 15)
    return Simulation(time, [pose], Camera((camera_x, -0.68, -4), (540, 720), zoom=2.3), truth)
