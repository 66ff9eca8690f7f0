"""Simulated gait: `walking`, `up_and_go`, and changes of pace and freezes. The feet stay where they land."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from scipy.interpolate import PchipInterpolator

from neuroviz.core.errors import InputError
from neuroviz.core.skeleton import SIDES
from neuroviz.simulate import body
from neuroviz.simulate.body import (
    ANKLE_HEIGHT_M,
    OUTWARD_SIGN,
    SEATED_HIP_HEIGHT_M,
    SHANK_M,
    STANDING_HIP_HEIGHT_M,
    THIGH_M,
    Trunk,
)
from neuroviz.simulate.motion import Simulation, eased, frame_times, turned
from neuroviz.simulate.scene import Camera, Pose

TOE_OFF_SHARE = 0.62  # of the stride
# (share of the stride, the foot's pitch in degrees)
_STANCE_KEYFRAMES = ((0, -16), (0.1, 0), (0.34, 0), (0.5, 18), (TOE_OFF_SHARE, 55))
# (share of the stride, share of its length, lift in metres, pitch in degrees)
_SWING_KEYFRAMES = ((0.73, 0.33, 0.15, 50), (0.87, 0.8, 0.055, 5))
MAX_STIFF_BEND_DEG = 20  # of a stiff knee
_STIFF_ROLL_SHARE = 0.35  # of the usual lift and pitch; a foot under a stiff knee cannot be drawn up behind
_CIRCUMDUCTION_M = 0.1  # by which that foot swings outwards, to clear the floor

Course = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]  # times to the hips' place on the floor, and heading


@dataclass(frozen=True)
class Gait:
    """A way of walking. Lengths are those of a person of 1.75 m, and scale with `height`.

    Parameters
    ----------
    cadence
        Steps a minute.
    step_length
        In metres.
    step_width
        In metres.
    arm_swing
        The left and the right arm's range, in degrees.
    lean
        Degrees forwards.
    sway
        Degrees to each side.
    irregularity
        The coefficient of variation of step times; foot placement scatters with it.
    limp
        The share by which left steps take longer, and right steps less. Their lengths stay: see `uneven`.
    stiff_knee
        The side, "left" or "right", whose knee bends no further than 20 degrees; empty for neither. That leg swings
        outwards and its hip is hiked, so that the foot clears the floor.
    height
        The person's, in metres.
    seed
        Seeds the irregularity.
    uneven
        The share by which left steps are longer, and right steps shorter. At 1 the right foot only catches up.
    festination
        The share of `cadence` that is added each second. The speed stays, so the steps shorten as they quicken.

    Examples
    --------
    >>> from neuroviz import simulate
    >>> simulate.Gait(cadence=120, step_length=0.5).speed
    1.0
    """

    cadence: float = 108
    step_length: float = 0.62
    step_width: float = 0.12
    arm_swing: tuple[float, float] = (32, 32)
    lean: float = 3
    sway: float = 1
    irregularity: float = 0.0
    limp: float = 0.0
    stiff_knee: str = ""
    height: float = body.HEIGHT_M
    seed: int = 0
    uneven: float = 0.0
    festination: float = 0.0

    @property
    def speed(self) -> float:
        """Metres a second, before scaling with `height`."""
        return self.step_length * self.cadence / 60


def walking(gait: Gait = Gait(), view: str = "side", *, seconds: float = 5, fps: float = 30) -> Simulation:
    """A straight walk.

    Parameters
    ----------
    gait
        How the person walks.
    view
        "side" (to the right), "leftward", "away", "toward" or "treadmill".
    seconds
        How long it lasts.
    fps
        Frames a second.

    Returns
    -------
    simulation
        Its `truth` has the times of `heel_strikes_left`, `heel_strikes_right`, `toe_offs_left` and `toe_offs_right`.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import simulate
    >>> walk = simulate.walking(simulate.Gait(cadence=100))
    >>> round(nv.analyze(walk.recording(), "gait", height=1.75).features["cadence"])
    100
    """
    time = frame_times(seconds, fps)
    way = gait.speed * seconds
    headings = {"side": -90, "treadmill": -90, "leftward": 90, "away": 180, "toward": 0}
    if view not in headings:
        raise InputError(f"There is no view called {view!r}; choose one of {', '.join(headings)}.")
    heading = headings[view]

    def course(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        forward = turned(body.FORWARD, "y", heading)
        return np.outer(gait.speed * (times - seconds / 2), forward), np.full(len(times), heading)

    pose, truth = _walk(gait, time, course, -2.2, seconds + 2)
    if view == "treadmill":
        pose = {name: path - course(time)[0] for name, path in pose.items()}
    if view in ("away", "toward"):
        camera = Camera((0, -1.1, -way / 2 - 3), (540, 720), zoom=1.15)
    else:
        camera = Camera((0, -0.9, -1.2 * max(way + 1.2, 5)), (960, 432))
    return Simulation(time, [body.resized(pose, gait.height)], camera, truth)


def up_and_go(
    gait: Gait = Gait(), *, rise: float = 1.2, turn: float = 1.2, way: float = 3.5, fps: float = 30
) -> Simulation:
    """From a chair to the right and back, and onto the chair again.

    Parameters
    ----------
    gait
        How the person walks.
    rise
        Seconds to stand up, and to sit down.
    turn
        Seconds to turn at the far end.
    way
        Metres from the chair to the turn.
    fps
        Frames a second.

    Returns
    -------
    simulation
        Its `truth` has the steps as in `walking`, the times of `stands` and `turns`, and `total_time` in seconds.

    Examples
    --------
    >>> from neuroviz import simulate
    >>> round(simulate.up_and_go(way=3).truth["total_time"], 1)
    9.6
    """
    effort = 0.8  # this and the next four are times, in seconds
    upright = effort + rise
    far = upright + way / gait.speed + turn / 2
    back = 2 * far - upright
    seated = back + 0.6 + rise
    time = frame_times(seated + 0.8, fps)

    def course(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        fine = np.arange(-3, seated + 4, 0.01)
        pace = eased(fine, upright - 0.25, upright + 0.25) - 2 * eased(fine, far - turn / 2, far + turn / 2)
        pace += eased(fine, back - 0.25, back + 0.25)
        x = np.interp(times, fine, np.cumsum(pace) * 0.01 * gait.speed) - way / 2
        heading = -90 + 180 * eased(times, far - turn / 2, far + turn / 2) - 180 * eased(times, back - 0.3, back + 0.6)
        return np.column_stack([x, 0 * x, 0 * x]), heading

    sitting = 1 - eased(time, effort + 0.25 * rise, upright) + eased(time, seated - rise, seated)
    bow = 32 * sum(np.sin(np.pi * np.clip((time - start) / rise, 0, 1)) ** 2 for start in (effort, seated - rise))
    pose, steps = _walk(gait, time, course, upright + 0.25, back + 0.8, sitting, bow)
    truth = steps | {"stands": np.array([upright]), "turns": np.array([far]), "total_time": seated - effort}
    camera = Camera((0, -0.9, -1.2 * (way + 2.2)), (960, 432))
    return Simulation(time, [body.resized(pose, gait.height)], camera, truth)


def _walk(
    gait: Gait,
    time: np.ndarray,
    course: Course,
    first: float,
    last: float,
    sitting: body.Angle = 0,
    bow: body.Angle = 0,
) -> tuple[Pose, dict[str, np.ndarray]]:
    """Steps along a course from the time `first` to `last`, with their events. `sitting` runs from 0 to 1."""
    random = np.random.default_rng(gait.seed)
    step = 60 / gait.cadence
    count = int((last + gait.festination * last**2 / 2 - first) / step) + 1
    scatter = gait.irregularity * random.standard_normal(count).clip(-2, 2)
    limp = gait.limp * (-1) ** np.arange(count)
    durations = step * (1 + scatter + limp)
    strikes = first + np.cumsum(durations) - durations[0]
    if gait.festination:
        hastened = (np.sqrt(1 + 2 * gait.festination * strikes.clip(0)) - 1) / gait.festination
        strikes = np.minimum(strikes, hastened)
    floor, heading = course(time)
    phase = np.pi * np.interp(time, strikes, np.arange(count))  # 0 at a left heel strike
    moving = eased(time, first - step, first) - eased(time, strikes[-1] - step, strikes[-1])
    wander = ndimage.gaussian_filter1d(random.standard_normal(len(time)), 0.3 / (time[1] - time[0]))
    sway = gait.sway * moving * (np.sin(phase) + 4 * gait.irregularity * wander / wander.std())
    feet = {}
    truth = {}
    for place, side in enumerate(SIDES):
        own = np.concatenate([[strikes[place] - 2 * step], strikes[place::2]])
        feet[side] = _foot_path(gait, side, own, time, course, random)
        for name, times in (("heel_strikes", own[1:]), ("toe_offs", own[:-1] + TOE_OFF_SHARE * np.diff(own))):
            truth[f"{name}_{side}"] = times[(times > 0) & (times < time[-1])]
    # The hips ride as high as both legs allow.
    room = []
    for foot in feet.values():
        apart_squared = ((foot[:, [0, 2]] - floor[:, [0, 2]]) ** 2).sum(axis=1)
        above_ankle = np.sqrt(np.maximum((STANDING_HIP_HEIGHT_M - ANKLE_HEIGHT_M) ** 2 - apart_squared, 0.4))
        room.append(above_ankle - foot[:, 1])
    height = ndimage.gaussian_filter1d(np.minimum(np.minimum(*room), STANDING_HIP_HEIGHT_M), 0.05 / (time[1] - time[0]))
    shift = np.column_stack(
        [0.012 * sway, -height + sitting * (height - SEATED_HIP_HEIGHT_M), 0 * time + 0.9 * THIGH_M * sitting]
    )
    trunk = Trunk(floor + turned(shift, "y", heading), heading, gait.lean + bow, sway)
    pelvis = dict.fromkeys(SIDES, trunk)
    if gait.stiff_knee in SIDES:
        hike = _hip_hike(trunk.hip(gait.stiff_knee), feet[gait.stiff_knee][:, :3], sitting)
        pelvis[gait.stiff_knee] = replace(trunk, hips=trunk.hips + hike)
        trunk = replace(trunk, hips=trunk.hips + hike / 2)
    pose = trunk.pose()
    for side, swing in zip(SIDES, gait.arm_swing, strict=True):
        pose[f"{side}_hip"] = pelvis[side].hip(side)
        pose |= body.leg(pelvis[side], side, feet[side][:, :3], feet[side][:, 3], feet[side][:, 4])
        flexion = -OUTWARD_SIGN[side] * swing / 2 * moving * np.cos(phase) + gait.lean
        pose |= body.arm(trunk, side, flexion + 10 * sitting, 18 + 40 * sitting, 7 + gait.sway)
    return pose, truth


def _hip_hike(hip: np.ndarray, ankle: np.ndarray, sitting: body.Angle) -> np.ndarray:
    """(frames, 3): how far a hip must rise for its stiff knee to stay nearly straight. Sitting lets it bend."""
    min_length = (THIGH_M + SHANK_M) * np.cos(np.radians(MAX_STIFF_BEND_DEG / 2)) * (1 - sitting**0.3)
    across, down, along = (ankle - hip).T
    needed = np.sqrt(np.maximum(min_length**2 - across**2 - along**2, 0))
    return np.outer(np.maximum(needed - down, 0), (0, -1, 0))


def _foot_path(
    gait: Gait, side: str, strikes: np.ndarray, time: np.ndarray, course: Course, random: np.random.Generator
) -> np.ndarray:
    """(frames, 5): the ankle's place, the foot's pitch and its heading. The first strike is only where it stands."""
    strides = np.diff(strikes, append=2 * strikes[-1] - strikes[-2])
    cadences = gait.cadence * (1 + gait.festination * strikes.clip(0))
    late = OUTWARD_SIGN[side] * gait.limp * 30 / cadences  # s; a limp changes when a foot lands, and not where
    places, headings = course(strikes - late + 0.25 * 120 / cadences)
    scatter = 0.4 * gait.irregularity * random.standard_normal(len(strikes))
    offsets = np.outer(OUTWARD_SIGN[side] * gait.step_width / 2 + scatter, (1, 0, 0))
    offsets += np.multiply(body.FORWARD, (1 if side == "left" else -1) * gait.uneven * gait.step_length / 2)
    places = places + turned(offsets, "y", headings) - (0, ANKLE_HEIGHT_M, 0)
    stride_size = min(1.0, gait.step_length / 0.6)
    is_stiff = side == gait.stiff_knee
    size = stride_size * _STIFF_ROLL_SHARE if is_stiff else stride_size
    outwards = np.array([OUTWARD_SIGN[side] * _CIRCUMDUCTION_M * stride_size if is_stiff else 0, 0, 0])

    def keyframe(index: int, pitch: float) -> np.ndarray:
        pivot = body.TOE_OFFSET_M if pitch > 0 else body.HEEL_OFFSET_M
        rolled = turned(pivot - turned(pivot, "x", pitch * size), "y", headings[index])
        return np.array([*(places[index] + rolled), pitch * size, headings[index]])

    keyframes = {}
    for index, (strike, stride) in enumerate(zip(strikes, strides, strict=True)):
        is_last = index == len(strikes) - 1
        begin = 1 if index == 0 else 0  # the foot starts flat on the floor
        end = 3 if is_last else None  # and ends so
        for share, pitch in _STANCE_KEYFRAMES[begin:end]:
            keyframes[strike + share * stride] = keyframe(index, pitch)
        if is_last:
            break
        for share, way, lift, pitch in _SWING_KEYFRAMES:
            between = (1 - way) * keyframe(index, _STANCE_KEYFRAMES[-1][1]) + way * keyframe(
                index + 1, _STANCE_KEYFRAMES[0][1]
            )
            between[:3] += turned(outwards, "y", between[4]) * np.sin(np.pi * way)
            between[1] = -ANKLE_HEIGHT_M - lift * size
            between[3] = pitch * size
            keyframes[strike + share * stride] = between
    path = PchipInterpolator(list(keyframes), list(keyframes.values()))
    return path(np.clip(time, min(keyframes), max(keyframes)))


# --- Changing a simulated walk's pace, and stopping it.

TREMBLING_HZ = 5.0  # the legs of a frozen walker tremble at 3 to 8 Hz
FREEZE_TREMBLING_M = 0.02  # by which their knees go to and fro
_DOUBLE_SUPPORT_DELAY_S = 0.05  # after a heel strike, when both feet are on the floor


def heel_strike_times(simulation: Simulation) -> np.ndarray:
    """The true times of both sides' heel strikes, in order."""
    return np.sort(np.concatenate([simulation.truth[f"heel_strikes_{side}"] for side in SIDES]))


def warp_time(simulation: Simulation, clock: ArrayLike, shown: ArrayLike) -> Simulation:
    """Warps the walk's time: at each new time in `clock`, it shows the matching original time in `shown`."""
    clock, shown = np.asarray(clock, float), np.asarray(shown, float)
    time = np.arange(0, clock[-1], simulation.time[1] - simulation.time[0])
    source = np.interp(time, clock, shown)
    pose = {
        name: np.column_stack([np.interp(source, simulation.time, axis) for axis in path.T])
        for name, path in simulation.people[0].items()
    }
    truth = {name: np.interp(times, shown, clock) for name, times in simulation.truth.items() if np.ndim(times)}
    return replace(simulation, time=time, people=[pose], truth=truth)


def add_pauses(simulation: Simulation, stops: np.ndarray, seconds: ArrayLike) -> tuple[Simulation, np.ndarray]:
    """The walk held still for `seconds` at each of `stops`, and each pause's start and end."""
    waited = np.cumsum(np.broadcast_to(seconds, len(stops)))
    pauses = np.column_stack([stops + waited - seconds, stops + waited])
    last = simulation.time[-1]
    return warp_time(simulation, [0, *pauses.ravel(), last + waited[-1]], [0, *np.repeat(stops, 2), last]), pauses


def add_freeze(simulation: Simulation, at: float, seconds: float, trembling: float = 0.0) -> tuple[Simulation, float]:
    """The walk frozen in double support near `at`, and the freeze's start. The knees tremble by `trembling` metres."""
    start = at
    if at not in (0, simulation.time[-1]):
        times = heel_strike_times(simulation)
        start = times[np.abs(times - at).argmin()] + _DOUBLE_SUPPORT_DELAY_S
    stopped, _ = add_pauses(simulation, np.array([start]), seconds)
    is_stopped = np.abs(stopped.time - start - seconds / 2) < seconds / 2
    wave = trembling * np.sin(2 * np.pi * TREMBLING_HZ * stopped.time) * is_stopped
    for side, sign in (("left", 1), ("right", -1)):
        stopped.people[0][f"{side}_knee"][:, 0] += sign * wave
    return stopped, start
