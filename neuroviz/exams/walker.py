"""A body as the exams of walking need it, whatever the view or source: smooth, and along its own axes."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from neuroviz.errors import InputError
from neuroviz.exams.axes import upright
from neuroviz.exams.legs import leg_length, with_legs_repaired
from neuroviz.exams.sheet import Sheet
from neuroviz.notices import NoticeKind
from neuroviz.recording import Recording
from neuroviz.signals import series
from neuroviz.signals.geometry import along_main_axis, distance, unit
from neuroviz.signals.summaries import median
from neuroviz.skeleton import SIDES, both_sides

JOINTS = both_sides("shoulder", "elbow", "wrist", "hip", "knee", "ankle", "heel", "foot_index")
FORWARD, UP, LEFT = range(3)
CUTOFF = 6.0  # Hz, the usual limit for gait kinematics
LONGEST_BRIDGE = 0.25  # seconds, as when one leg passes behind the other
# Shares of a person's height, after Drillis and Contini: hip to ankle, and shoulder to hip.
LEG_SHARE, TRUNK_SHARE = 0.491, 0.288
_FOCAL_LENGTH = 8  # leg lengths from the camera at the typical size; it only scales the path in depth
_SLANT = NoticeKind(
    "slanting-view",
    "doubtful",
    "The walk is filmed at a slant, so lengths and speed come out too small.",
    "Film square on.",
)


@dataclass(frozen=True)
class Walker:
    """Lengths are in leg lengths (thigh plus shank), on an even clock."""

    time: np.ndarray
    view: str  # "3D", "side" or "front" (which includes the back)
    joints: dict[str, np.ndarray]  # (frames, 3) from the middle of the hips: FORWARD, UP, LEFT; NaN where not seen
    reach: dict[str, np.ndarray]  # by side: a signal that rises as that foot goes forward
    ground: np.ndarray  # (frames, 2): where the hips are on the floor; NaN where that cannot be measured
    heading: np.ndarray  # (frames, 2): the forward direction on the floor
    progress: np.ndarray  # (frames,) along the walkway; only rough in a front view
    seat: np.ndarray  # (frames,) hips above knees, in shank lengths: about 1 standing and 0 seated
    leg_metres: float

    @property
    def step(self) -> float:
        return float(self.time[1] - self.time[0])

    @property
    def trunk(self) -> np.ndarray:
        """From the hips to the middle of the shoulders."""
        return _middle(self.joints, "shoulder")

    def at(self, times: np.ndarray | float, values: np.ndarray) -> np.ndarray:
        return np.interp(times, self.time, values)

    def span(self, start: float, end: float) -> slice:
        return slice(*np.searchsorted(self.time, (start, end)))


def walker_from(recording: Recording, sheet: Sheet) -> Walker:
    recording = with_legs_repaired(upright(recording), sheet)
    time = sheet.signals["time"] = series.even_times(recording.time, 100)
    points = {name: smooth(recording.time, recording.point(name), time) for name in JOINTS}
    hips, leg = _middle(points, "hip"), leg_length(points.__getitem__)
    in_view = hips[:, 0] + _middle(points, "ankle")[:, 0]
    if np.isfinite(in_view).sum() < 10 or not median(leg) > 0:
        raise InputError("Both hips and both ankles are hardly ever seen together; film the whole body.")
    for start, end in series.gaps(time, in_view):
        sheet.leave_out("", start, end, "legs out of view")
    leg = series.running_median(time, leg, 1.5)
    shank = series.running_median(time, np.fmax(*(_bone(points, side, "knee", "ankle") for side in SIDES)), 1.5)
    seat = (_middle(points, "knee") - hips)[:, 1] / shank
    if recording.is_3d:
        leg_metres = median(leg)
        ground = hips[:, [0, 2]] / leg_metres
        joints, heading = _on_own_axes({n: (p - hips) / leg_metres for n, p in points.items()}, time, ground, seat)
        return Walker(time, "3D", joints, _reach(joints), ground, heading, along_main_axis(ground), seat, leg_metres)

    leg_metres = median(leg) if recording.units == "m" else _leg_metres(points, sheet.options["height"])
    flat = {name: (path - hips) / leg[:, None] for name, path in points.items()}
    # The trunk keeps its length in the picture when a seated person's thighs point at the camera.
    depth, first_depth = _depth(time, np.fmax(shank, distance(hips, _middle(points, "shoulder"))), leg, hips)
    travelled = np.nancumsum(series.derivative(hips[:, 0], 1) / leg)
    across = np.where(np.isfinite(hips[:, 0]), travelled, np.nan)
    if not _is_side_view(flat, travelled, depth):
        progress = depth + 0 * across
        away = progress / first_depth * (sheet.options["camera_distance"] or np.nan) / leg_metres
        joints, heading, reach = _from_the_front(flat, time)
        ground = np.column_stack([0 * away, away])
        return Walker(time, "front", joints, reach, ground, heading, progress, seat, leg_metres)

    if np.ptp(depth) > max(1.5, 0.6 * np.ptp(travelled)):
        sheet.warn(_SLANT())
    ground = np.column_stack([across, 0 * across])
    joints, heading = _on_own_axes({n: np.column_stack([p, 0 * across]) for n, p in flat.items()}, time, ground, seat)
    for path in joints.values():
        path[:, LEFT] = np.nan
    return Walker(time, "side", joints, _reach(joints), ground, heading, across, seat, leg_metres)


def _depth(time: np.ndarray, sizes: np.ndarray, leg: np.ndarray, hips: np.ndarray) -> tuple[np.ndarray, float]:
    """The distance from the camera as the size in the picture shows it: in each frame, and when first seen."""
    steady = series.running_median(time, sizes, 1.0)
    if not np.isfinite(steady).all():
        sizes = steady = leg
    first = median(sizes[np.isfinite(hips[:, 0])][:10])  # the running median lags by a quarter of a second's walk
    return _FOCAL_LENGTH * median(steady) / steady, _FOCAL_LENGTH * median(steady) / first


def _reach(joints: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {side: _foot(joints, side)[:, FORWARD] for side in SIDES}


def smooth(time: np.ndarray, path: np.ndarray, grid: np.ndarray, cutoff: float = CUTOFF) -> np.ndarray:
    return series.low_pass(series.resample(time, path, grid, LONGEST_BRIDGE), grid[1] - grid[0], cutoff)


def _middle(points: dict[str, np.ndarray], part: str) -> np.ndarray:
    return (points[f"left_{part}"] + points[f"right_{part}"]) / 2


def _width(points: dict[str, np.ndarray], part: str) -> np.ndarray:
    return (points[f"left_{part}"] - points[f"right_{part}"])[:, 0]


def _bone(points: dict[str, np.ndarray], side: str, one: str, other: str) -> np.ndarray:
    return distance(points[f"{side}_{one}"], points[f"{side}_{other}"])


def _leg_metres(points: dict[str, np.ndarray], height: float | None) -> float:
    """From leg and trunk together where both are seen, so that it matters little where a network puts the hip."""
    trunk = median(distance(_middle(points, "hip"), _middle(points, "shoulder")) / leg_length(points.__getitem__))
    return (height or np.nan) * ((LEG_SHARE + TRUNK_SHARE) / (1 + trunk) if np.isfinite(trunk) else LEG_SHARE)


def _foot(joints: dict[str, np.ndarray], side: str) -> np.ndarray:
    """The mean of the foot's points that are seen nearly as often as the ankle."""
    ankle, *others = (joints[f"{side}_{part}"] for part in ("ankle", "heel", "foot_index"))
    offsets = [
        part - ankle for part in others if np.isfinite(part[:, 0]).sum() >= 0.7 * np.isfinite(ankle[:, 0]).sum() > 0
    ]
    usual = [np.where(np.isfinite(offset), offset, [median(axis) for axis in offset.T]) for offset in offsets]
    return ankle + sum(usual) / (1 + len(usual))


def _slow(values: np.ndarray, time: np.ndarray, seconds: float = 0.4) -> np.ndarray:
    """A weighted mean over the nearby frames that have a value."""
    width, seen = seconds / (time[1] - time[0]), np.isfinite(values)
    total, weight = (ndimage.gaussian_filter1d(x, width, axis=0) for x in (np.where(seen, values, 0), seen * 1.0))
    return total / np.where(weight > 1e-6, weight, np.nan)


def _is_side_view(flat: dict[str, np.ndarray], across: np.ndarray, depth: np.ndarray) -> bool:
    """From the side, the feet pass each other in the picture; from the front, each stays on its own side."""
    feet = _width(flat, "ankle")
    low, high = np.nanpercentile(feet, (5, 95))
    if np.ptp(depth) > 2 and np.ptp(depth) > 1.5 * np.ptp(across):
        return False
    if np.ptp(across) > 2 or min(-low, high) > 0.35:
        return True
    return not median(np.abs(_width(flat, "hip"))) > 0.13


def _on_own_axes(
    points: dict[str, np.ndarray], time: np.ndarray, ground: np.ndarray, seat: np.ndarray
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Forward is the way of travel; on the spot, as on a treadmill, the way that the body faces."""
    floor = {name: path[:, [0, 2]] for name, path in points.items()}
    # Knees bend forwards and toes point forwards, whichever way round the axes are.
    bent = _middle(floor, "knee") - _middle(floor, "ankle") / 2
    toes = _middle(floor, "foot_index") - _middle(floor, "ankle")
    hint = _slow(np.nan_to_num(bent) + np.nan_to_num(toes), time)
    line = floor["left_hip"] - floor["right_hip"]
    if np.nanmax(np.abs(points["left_hip"][:, 2] - points["right_hip"][:, 2])) + np.nanmax(np.abs(hint[:, 1])) > 0:
        normal = unit(_slow(line[:, ::-1] * (1, -1), time))
        facing = normal * np.sign(np.nansum(normal * hint) or _way_of_swing(floor, normal))
    else:
        facing = np.nan_to_num(unit(hint)) if hint.any() else np.array([[_way_of_swing(floor, np.eye(2)[:1]), 0]])
    velocity = _slow(series.derivative(ground, time[1] - time[0]), time)
    travelling = ((np.linalg.norm(velocity, axis=1) > 0.2) & ~(_slow(seat, time) < 0.7))[:, None]
    heading = np.where(travelling, unit(velocity), facing)
    left = heading[:, ::-1] * (1, -1)
    left *= np.sign(np.nansum(left * line)) or 1
    return {
        name: np.column_stack([(floor[name] * heading).sum(axis=1), -path[:, 1], (floor[name] * left).sum(axis=1)])
        for name, path in points.items()
    }, heading


def _way_of_swing(floor: dict[str, np.ndarray], axis: np.ndarray) -> float:
    """1 or -1 along `axis`: a foot swings forwards faster than it slides back."""
    return float(np.sign(np.nansum(np.diff((floor["left_ankle"] * axis).sum(axis=1)) ** 3)) or 1)


def _from_the_front(
    flat: dict[str, np.ndarray], time: np.ndarray
) -> tuple[dict[str, np.ndarray], np.ndarray, dict[str, np.ndarray]]:
    """Joints, heading and reach. Nothing forward is known: the network's depth gives a sixth of a step's length."""
    towards = np.sign(_slow(_width(flat, "hip") + np.nan_to_num(_width(flat, "shoulder")), time))
    joints = {name: np.column_stack([towards * np.nan, -p[:, 1], towards * p[:, 0]]) for name, p in flat.items()}
    # The foot nearer the camera is lower in the picture, and more so the closer the walker is.
    lower = towards * (flat["left_ankle"] - flat["right_ankle"])[:, 1]
    lower = series.low_pass(lower, time[1] - time[0], 3.5)
    reach = lower * np.clip(0.15 / np.sqrt(_slow(lower**2, time, 1.0) + 1e-12), 1, 5)
    return joints, np.column_stack([0 * towards, -towards]), {"left": reach, "right": -reach}
