"""Gait kinematics: smoothed joints on the body's own axes, in leg lengths, from any view or from 3D keypoints."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import ndimage

from neuroviz.core.errors import InputError
from neuroviz.core.notices import Notice
from neuroviz.core.recording import Recording
from neuroviz.core.skeleton import SIDES, both_sides
from neuroviz.exams.axes import upright
from neuroviz.exams.gait._perspective import SWING_PERCENTILES, correct_slant, gap_across, middle_of
from neuroviz.exams.legs import FOOT, leg_length, repair_legs
from neuroviz.exams.sheet import Sheet
from neuroviz.signals import series
from neuroviz.signals.cycles import drop_minor_extrema, turning_points
from neuroviz.signals.geometry import BONE_SMOOTHING_S, along_main_axis, distance, hips_over_knees, shank_length, unit
from neuroviz.signals.summaries import median

JOINTS = both_sides("shoulder", "elbow", "wrist", "hip", "knee", "ankle", "heel", "foot_index")
FORWARD, UP, LEFT = range(3)
FINE_RATE_HZ = 100  # samples a second or more, to place events between frames
CUTOFF_HZ = 6.0  # the usual limit for gait kinematics
MAX_BRIDGE_S = 0.25  # as when one leg passes behind the other
MIN_SAMPLES = 10  # with hips and ankles in view; a tenth of a second, under which nothing can be measured
MIN_FOOT_SEEN = 0.7  # of the ankle's frames; a heel or toe that is seen less would mostly be filled in
MIN_CONFIDENCE = 0.5  # of our network, from 0 to 1; a wrist with less is hidden
LEG_SHARE = 0.491  # of a person's height, from hip to ankle (Drillis and Contini)
TRUNK_SHARE = 0.288  # of a person's height, from shoulder to hip (the same source)

NOMINAL_DISTANCE_LEGS = 8  # assumed from the camera at the median size; it only scales the path in depth
SIZE_WINDOW_S = 1.0  # s of running median; about a stride, over which the size in the picture wobbles
FIRST_SAMPLES = 10  # for the size when first seen; the running median lags by a quarter of a second's walk

CLEAR_TRAVEL_LEGS = 2  # a walk this long shows the view by its direction
FRONT_DEPTH_RATIO = 1.5  # times the travel across; more in depth is a front view
FEET_PASS_LEGS = 0.35  # only from the side does each foot lead by this much
FRONT_HIP_WIDTH_LEGS = 0.13  # only from the front are the hips further apart
SLANT_DEPTH_LEGS = 1.5  # less travel in depth may be noise in the size
SLANT_SHARE = 0.6  # of the travel across; more in depth is a slant of over 30 degrees

HEADING_S = 0.4  # s, a Gaussian's SD; it evens out the sway of each step
MIN_WEIGHT = 1e-6  # of that Gaussian; with less, no frame nearby has a value
TRAVELLING_SPEED_LEGS_PER_S = 0.2  # slower travel shows no direction
AT_PACE_SHARE = 0.4  # of the highest speed; a slower walker is starting or turning, and faces off the line
ON_FEET_SHANKS = 0.7  # hip height over the knees; below it, travel is sitting down and gives no heading
ONE_WAY_SHARE = 0.75  # of a walk; with less of it in one direction, it goes there and back

MIN_SWING_LEGS = 0.15  # by which the feet must change places; smaller steps need more evidence
MINOR_EXTREMUM_SHARE = 0.3  # of the neighbouring swings; a smaller swing is not a step


@dataclass(frozen=True)
class Kinematics:
    """A walker's joints and path over time. Lengths are in leg lengths (thigh plus shank), and samples are even."""

    time: np.ndarray
    view: str  # "3D", "side" or "front" (which includes the back)
    joints: dict[str, np.ndarray]  # (frames, 3) from the middle of the hips: FORWARD, UP, LEFT; NaN where not seen
    reach: dict[str, np.ndarray]  # by side: a signal that rises as that foot goes forward
    ground: np.ndarray  # (frames, 2): where the hips are on the floor; NaN where that cannot be measured
    heading: np.ndarray  # (frames, 2): the forward direction on the floor
    progress: np.ndarray  # (frames,) along the walkway; only rough in a front view
    seat: np.ndarray  # (frames,) hips above knees, in shank lengths: about 1 standing and 0 seated
    leg_metres: float
    lacks: dict[str, str] = field(default_factory=dict)  # each need of a feature that is not met, and why
    mixed: tuple[tuple[float, float, Notice], ...] = ()  # start, end and notice, where the legs may be another's
    # (frames, 2) for each joint: its place on the floor, which holds across a gap. From the side, the depth is 0.
    floor: dict[str, np.ndarray] = field(default_factory=dict)
    wrist_hidden: dict[str, np.ndarray] = field(default_factory=dict)  # (frames,) by side, where that is known

    @property
    def step(self) -> float:
        """Seconds from one sample to the next."""
        return float(self.time[1] - self.time[0])

    @cached_property
    def trunk(self) -> np.ndarray:
        """From the hips to the middle of the shoulders."""
        return middle_of(self.joints, "shoulder")

    @cached_property
    def foot_separation(self) -> np.ndarray:
        """How far the left foot is ahead of the right."""
        return self.reach["left"] - self.reach["right"]

    @cached_property
    def place(self) -> np.ndarray:
        """Where the hips are, with the way that they went while unseen. Only rough in a front view."""
        return middle_of(self.floor, "hip") if self.floor else self.progress[:, None]

    def at(self, times: np.ndarray | float, values: np.ndarray) -> np.ndarray:
        """A signal on this clock, read at any times."""
        # np.interp would copy the whole of a column to read one value.
        times = np.asarray(times)
        places = self.time.searchsorted(times.ravel()).tolist() or [0]
        near = slice(max(min(places) - 1, 0), max(places) + 1)
        return np.interp(times, self.time[near], values[near])

    def fill_gaps(self, values: np.ndarray) -> np.ndarray:
        """A signal interpolated across all its gaps; 0 throughout if never seen."""
        seen = np.isfinite(values)
        return np.interp(self.time, self.time[seen], values[seen]) if seen.any() else np.zeros(len(values))

    def span(self, start: float, end: float) -> slice:
        """The samples from one time up to another."""
        return slice(*self.time.searchsorted((start, end)))


def compute_kinematics(recording: Recording, sheet: Sheet) -> Kinematics:
    """Repairs and smooths the body, tells the view, and sets the sheet's clock."""
    if recording.is_3d:  # read before `upright` turns every walk the same way
        sheet.decide("direction", _direction_in_file(recording))
    turned = upright(recording)
    picture_middle = recording.image_size[0] / 2 if recording.image_size and turned is recording else None
    recording = repair_legs(turned, sheet)
    time = sheet.signals["time"] = series.even_times(recording.time, FINE_RATE_HZ)
    points = {name: smooth(recording.time, recording.point(name), time) for name in JOINTS}
    hips = middle_of(points, "hip")
    leg = leg_length(points.__getitem__)
    in_view = hips[:, 0] + middle_of(points, "ankle")[:, 0]
    if np.isfinite(in_view).sum() < MIN_SAMPLES or not median(leg) > 0:
        raise InputError("Both hips and both ankles are hardly ever seen together; film the whole body.")
    for start, end in series.gaps(time, in_view):
        sheet.leave_out("", start, end, "legs out of view")
    leg = series.running_median(time, leg, BONE_SMOOTHING_S)
    shank = shank_length(time, points.__getitem__)
    seat = hips_over_knees(time, points.__getitem__)
    if recording.is_3d:
        leg_metres = median(leg)
        ground = hips[:, [0, 2]] / leg_metres
        joints, heading = _to_body_axes({n: (p - hips) / leg_metres for n, p in points.items()}, time, ground, seat)
        floor = {name: path[:, [0, 2]] / leg_metres for name, path in points.items()}
        progress = along_main_axis(ground)
        return Kinematics(
            time, "3D", joints, _feet_forward(joints), ground, heading, progress, seat, leg_metres, floor=floor
        )

    flat, across = _in_leg_lengths(points, leg)
    # The trunk keeps its length in the picture when a seated person's thighs point at the camera.
    depth, first_depth = _depth(time, np.fmax(shank, distance(hips, middle_of(points, "shoulder"))), leg, hips)
    travelled = across[np.isfinite(across)]
    if not _is_side_view(flat, travelled, depth):
        leg_metres = _leg_metres(points, leg, recording.units, sheet.options["height"])
        progress = where_seen(depth, across)
        first_metres = sheet.options["camera_distance"] or np.nan
        away = progress / first_depth * first_metres / leg_metres
        joints, heading, reach = _front_view_kinematics(flat, time)
        ground = np.column_stack([where_seen(0, away), away])
        return Kinematics(time, "front", joints, reach, ground, heading, progress, seat, leg_metres)

    recedes = np.ptp(depth) > max(SLANT_DEPTH_LEGS, SLANT_SHARE * np.ptp(travelled))
    points, slant, lacks, notices = correct_slant(points, _direction(time, across, seat), picture_middle, recedes)
    sheet.warn_all(notices)
    if slant is not None:
        sheet.decide("slant", slant)
    leg = series.running_median(time, leg_length(points.__getitem__), BONE_SMOOTHING_S)
    leg_metres = _leg_metres(points, leg, recording.units, sheet.options["height"])
    flat, across = _in_leg_lengths(points, leg)
    no_depth = where_seen(0, across)
    ground = np.column_stack([across, no_depth])
    in_space = {name: np.column_stack([path, no_depth]) for name, path in flat.items()}
    joints, heading = _to_body_axes(in_space, time, ground, seat)
    for path in joints.values():
        path[:, LEFT] = np.nan
    floor = {name: path[:, :1] * (1, 0) / median(leg) for name, path in points.items()}
    reach = _feet_forward(joints)
    hidden = _hidden_wrists(recording, time)
    return Kinematics(time, "side", joints, reach, ground, heading, across, seat, leg_metres, lacks, (), floor, hidden)


def find_step_extrema(separation: np.ndarray) -> list[int]:
    """The samples at which the feet are furthest apart, one for each step."""
    return drop_minor_extrema(separation, turning_points(separation, MIN_SWING_LEGS), MINOR_EXTREMUM_SHARE)


def band_pass(values: np.ndarray, step: float, band: tuple[float, float]) -> np.ndarray:
    """What lies between two frequencies in Hz, as the difference of two low-pass filters."""
    return series.low_pass(values, step, band[1]) - series.low_pass(values, step, band[0])


def smooth(time: np.ndarray, path: np.ndarray, grid: np.ndarray, cutoff: float = CUTOFF_HZ) -> np.ndarray:
    """A path on the even clock `grid`, with its short gaps bridged, low-passed at `cutoff` Hz."""
    return series.low_pass(series.resample(time, path, grid, MAX_BRIDGE_S), grid[1] - grid[0], cutoff)


def where_seen(values: np.ndarray | float, other: np.ndarray) -> np.ndarray:
    """`values`, with NaN wherever `other` has it."""
    return values + 0 * other


def length_in_view(vectors: np.ndarray, needed_axis: int) -> np.ndarray:
    """Each vector's length over the axes that the view shows; NaN without `needed_axis`."""
    return where_seen(np.sqrt(np.nansum(vectors**2, axis=1)), vectors[:, needed_axis])


def _hidden_wrists(recording: Recording, time: np.ndarray) -> dict[str, np.ndarray]:
    """When each wrist is behind the body. Only our own tracker tells: the confidences of others have other scales."""
    if recording.world is None or not recording.has(*both_sides("wrist")):
        return {}
    confidences = {side: recording.confidence[:, recording.names.index(f"{side}_wrist")] for side in SIDES}
    return {side: np.interp(time, recording.time, own) < MIN_CONFIDENCE for side, own in confidences.items()}


def _direction_in_file(recording: Recording) -> str:
    """Which way the hips travel along the file's own axes, named as a camera would see x and z."""
    hips = recording.middle("hip")
    hips = hips[np.isfinite(hips).all(axis=1)]
    if not len(hips):
        return "both ways"
    axis = int(np.ptp(hips, axis=0).argmax())
    travel = hips[-1, axis] - hips[0, axis]
    if abs(travel) <= ONE_WAY_SHARE * np.ptp(hips[:, axis]):
        return "both ways"
    names = (("to the left", "to the right"), ("against y", "along y"), ("toward", "away"))
    return names[axis][int(travel > 0)]


def _in_leg_lengths(points: dict[str, np.ndarray], leg: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The joints from the middle of the hips, and the hips' travel across the picture."""
    hips = middle_of(points, "hip")
    flat = {name: (path - hips) / leg[:, None] for name, path in points.items()}
    travelled = np.nancumsum(series.derivative(hips[:, 0], 1) / leg)
    return flat, where_seen(travelled, hips[:, 0])


def _direction(time: np.ndarray, across: np.ndarray, seat: np.ndarray) -> np.ndarray:
    """1 while walking to the right, -1 to the left, and 0 while standing, turning or seated."""
    velocity = np.nan_to_num(_gaussian_smooth(series.derivative(across, time[1] - time[0]), time))
    speed = np.where(seat < ON_FEET_SHANKS, 0, np.abs(velocity))
    at_pace = speed > max(TRAVELLING_SPEED_LEGS_PER_S, AT_PACE_SHARE * speed.max())
    return np.sign(velocity) * at_pace


def _depth(time: np.ndarray, sizes: np.ndarray, leg: np.ndarray, hips: np.ndarray) -> tuple[np.ndarray, float]:
    """The distance from the camera as the size in the picture shows it: in each frame, and when first seen."""
    steady = series.running_median(time, sizes, SIZE_WINDOW_S)
    if not np.isfinite(steady).all():
        sizes = steady = leg
    first = median(sizes[np.isfinite(hips[:, 0])][:FIRST_SAMPLES])
    return NOMINAL_DISTANCE_LEGS * median(steady) / steady, NOMINAL_DISTANCE_LEGS * median(steady) / first


def _feet_forward(joints: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {side: _foot_centre(joints, side)[:, FORWARD] for side in SIDES}


def _leg_metres(points: dict[str, np.ndarray], leg: np.ndarray, units: str, height: float | None) -> float:
    """Leg length in metres. Leg and trunk are scaled to the height together, as networks place the hip unevenly."""
    if units == "m":
        return median(leg)
    trunk = median(distance(middle_of(points, "hip"), middle_of(points, "shoulder")) / leg_length(points.__getitem__))
    share = (LEG_SHARE + TRUNK_SHARE) / (1 + trunk) if np.isfinite(trunk) else LEG_SHARE
    return (height or np.nan) * share


def _foot_centre(joints: dict[str, np.ndarray], side: str) -> np.ndarray:
    """The mean of the foot's points that are seen nearly as often as the ankle."""
    ankle, *others = (joints[f"{side}_{part}"] for part in FOOT)
    least_frames = MIN_FOOT_SEEN * np.isfinite(ankle[:, 0]).sum()
    offsets = [part - ankle for part in others if np.isfinite(part[:, 0]).sum() >= least_frames > 0]
    usual = [np.where(np.isfinite(offset), offset, [median(axis) for axis in offset.T]) for offset in offsets]
    return ankle + sum(usual) / (1 + len(usual))


def _gaussian_smooth(values: np.ndarray, time: np.ndarray, seconds: float = HEADING_S) -> np.ndarray:
    """Gaussian smoothing that ignores NaN. `seconds` is the SD."""
    width = seconds / (time[1] - time[0])
    seen = np.isfinite(values)
    total = ndimage.gaussian_filter1d(np.where(seen, values, 0), width, axis=0)
    weight = ndimage.gaussian_filter1d(seen.astype(float), width, axis=0)
    return total / np.where(weight > MIN_WEIGHT, weight, np.nan)


def _is_side_view(flat: dict[str, np.ndarray], across: np.ndarray, depth: np.ndarray) -> bool:
    """From the side, the feet pass each other in the picture; from the front, each stays on its own side."""
    feet = gap_across(flat, "ankle")
    low, high = np.nanpercentile(feet, SWING_PERCENTILES)
    if np.ptp(depth) > CLEAR_TRAVEL_LEGS and np.ptp(depth) > FRONT_DEPTH_RATIO * np.ptp(across):
        return False
    if np.ptp(across) > CLEAR_TRAVEL_LEGS or min(-low, high) > FEET_PASS_LEGS:
        return True
    return not median(np.abs(gap_across(flat, "hip"))) > FRONT_HIP_WIDTH_LEGS


def _to_body_axes(
    points: dict[str, np.ndarray], time: np.ndarray, ground: np.ndarray, seat: np.ndarray
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The joints as (FORWARD, UP, LEFT), and the heading: the way of travel, or on the spot the way faced."""
    floor = {name: path[:, [0, 2]] for name, path in points.items()}
    # Knees bend forwards and toes point forwards, whichever way round the axes are.
    bent = middle_of(floor, "knee") - middle_of(floor, "ankle") / 2
    toes = middle_of(floor, "foot_index") - middle_of(floor, "ankle")
    hint = _gaussian_smooth(np.nan_to_num(bent) + np.nan_to_num(toes), time)
    line = floor["left_hip"] - floor["right_hip"]
    hips_in_depth = np.nanmax(np.abs(points["left_hip"][:, 2] - points["right_hip"][:, 2]))
    has_depth = hips_in_depth + np.nanmax(np.abs(hint[:, 1])) > 0
    if has_depth:
        normal = unit(_gaussian_smooth(line[:, ::-1] * (1, -1), time))
        facing = normal * np.sign(np.nansum(normal * hint) or _swing_direction(floor, normal))
    elif hint.any():
        facing = np.nan_to_num(unit(hint))
    else:
        facing = np.array([[_swing_direction(floor, np.eye(2)[:1]), 0]])
    velocity = _gaussian_smooth(series.derivative(ground, time[1] - time[0]), time)
    seated = _gaussian_smooth(seat, time) < ON_FEET_SHANKS
    travelling = (np.linalg.norm(velocity, axis=1) > TRAVELLING_SPEED_LEGS_PER_S) & ~seated
    heading = np.where(travelling[:, None], unit(velocity), facing)
    left = heading[:, ::-1] * (1, -1)
    left *= np.sign(np.nansum(left * line)) or 1
    joints = {
        name: np.column_stack([(floor[name] * heading).sum(axis=1), -path[:, 1], (floor[name] * left).sum(axis=1)])
        for name, path in points.items()
    }
    return joints, heading


def _swing_direction(floor: dict[str, np.ndarray], axis: np.ndarray) -> float:
    """1 if forward is along `axis`, else -1. A foot swings forwards faster than it slides back."""
    return float(np.sign(np.nansum(np.diff((floor["left_ankle"] * axis).sum(axis=1)) ** 3)) or 1)


# --- The rhythm of the steps from the front or the back, where no foot can be seen to lead.
#
# One ankle is lower in the picture when it is nearer, but also when the other is lifted. The lift is the sharper sign,
# and comes at a known point of the stride, so the heel strike is counted back from it.

PEAK_LIFT_STEPS = 0.4  # after a heel strike, when the other heel is highest (70% of its stride)
MID_SWING_STEPS = 0.5  # after a heel strike; by then the other foot has left the floor
FRONT_CUTOFF_HZ = 3.5  # keeps the rhythm of the steps in the ankles' small difference in height
FRONT_SWING_LEGS = 0.15  # RMS to which that difference is amplified, so that the side view's thresholds apply
FRONT_SWING_S = 1.0  # s, a Gaussian's SD; about a stride, over which that RMS is taken
MAX_FRONT_GAIN = 5  # times; more would make steps of the noise of standing


def _front_view_kinematics(
    flat: dict[str, np.ndarray], time: np.ndarray
) -> tuple[dict[str, np.ndarray], np.ndarray, dict[str, np.ndarray]]:
    """Joints, heading and reach in a front view. FORWARD is NaN: the network's depth shows only a sixth of a step."""
    towards = np.sign(_gaussian_smooth(gap_across(flat, "hip") + np.nan_to_num(gap_across(flat, "shoulder")), time))
    unknown = np.full(len(time), np.nan)
    joints = {name: np.column_stack([unknown, -p[:, 1], towards * p[:, 0]]) for name, p in flat.items()}
    # The ankles differ more in height the closer the walker is.
    lower = (flat["left_ankle"] - flat["right_ankle"])[:, 1]
    lower = series.low_pass(lower, time[1] - time[0], FRONT_CUTOFF_HZ)
    swing = np.sqrt(_gaussian_smooth(lower**2, time, FRONT_SWING_S) + 1e-12)
    reach = _front_view_lead(time, lower * np.clip(FRONT_SWING_LEGS / swing, 1, MAX_FRONT_GAIN), towards)
    heading = np.column_stack([where_seen(0, towards), -towards])
    return joints, heading, {"left": reach, "right": -reach}


def _front_view_lead(time: np.ndarray, left_lower: np.ndarray, towards: np.ndarray) -> np.ndarray:
    """A signal that peaks at left heel strikes and dips at right ones; NaN where the next lift is not seen.

    `left_lower` is how much lower the left ankle is in the picture. `towards` is 1 where the walker faces the camera,
    and -1 elsewhere.
    """
    seen = np.isfinite(left_lower)
    changes = find_step_extrema(left_lower[seen])
    step = np.nan_to_num(median(np.diff(time[seen][changes])))
    if not step:
        return towards * left_lower

    def later(steps: float) -> np.ndarray:
        return np.interp(time + steps * step, time, left_lower, right=np.nan)

    # From the front, the trailing foot is both further away and lifted, which gives one peak. From behind it is
    # nearer, so it looks lowest just before it lifts; there, its rise from that low point is used.
    lead = np.where(towards > 0, later(PEAK_LIFT_STEPS), later(MID_SWING_STEPS) - left_lower)
    return np.where(seen, lead, np.nan)
