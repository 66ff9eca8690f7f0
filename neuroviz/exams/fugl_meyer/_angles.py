"""One arm's joint angles over time, from keypoints or sensors. All are in degrees."""

import numpy as np
from scipy import ndimage

from neuroviz.core.recording import Recording
from neuroviz.core.skeleton import FINGERS, OTHER_SIDE, SIDES
from neuroviz.exams.axes import PICTURE_AXES, typical_direction
from neuroviz.signals import series
from neuroviz.signals.geometry import angle_between, distance, perpendicular, turn_about, unit, unwrapped
from neuroviz.signals.summaries import median

FIST_DEG = 230.0  # the three joints of a closed finger together
MEDIAN_S = 0.2  # the median filter's width; it removes a jump of the tracker, and keeps the movement
MIN_MEDIAN_FRAMES = 3  # the shortest median that outvotes one frame
CUTOFF_HZ = 4.0  # the items' movements are slower
MAX_ARM_GAP_S = 0.3  # these slow movements hide nothing in a shorter gap
MIN_CONFIDENCE = 0.5  # of the network, from 0 to 1; a joint with less is hidden
MIN_BEND_DEG = 30  # degrees at the elbow; a straighter arm does not show its rotation
FLIP_DEG = 90  # degrees from one frame to the next; no forearm turns so fast, so the network turned the hand over
MIN_NOSE_AHEAD_UPPER_ARMS = 0.2  # about 6 cm; the nose is further in front of the shoulders
MIN_KNEE_AHEAD_UPPER_ARMS = 0.7  # a seated knee is over 1 in front of its hip, and a standing one about 0
BASELINE_S = 0.3  # the start of the recording, which shows the posture that the trunk should keep
TOWARDS_CAMERA = np.array([0, 0, -1.0])

MIN_BONE_SHARE = 0.85  # of the arm's longer bone, for one that never shows at full length
IN_PLANE_SHARE = 0.85  # of its full length; a bone that shows this long is taken to lie in the picture
DEPTH_RAMP_SHARE = 0.2  # of its full length below that, over which depth is blended in without a jump

LABELS = {
    "arm_elevation": "arm elevation",
    "elbow_flexion": "elbow flexion",
    "shoulder_rotation": "shoulder rotation",
    "forearm_rotation": "forearm rotation",
    "wrist_flexion": "wrist flexion",
    "wrist_deviation": "sideways wrist movement",
    "finger_flexion": "finger flexion",
    "arm_plane": "the arm's direction",
    "trunk_lean": "trunk lean",
    "trunk_twist": "trunk twist",
    "shoulder_hike": "shoulder hiking",
}
# From the side, the knuckles line up with the camera, and the hand network turns the hand over at random.
_NEED_KNUCKLES = ("forearm_rotation", "wrist_deviation")
_NEED_DEPTH = ("shoulder_rotation", "forearm_rotation", "wrist_flexion", "wrist_deviation")


class Arm:
    """One arm's 3D points at even times: from a metric source, the network's 3D estimate, or the 2D picture."""

    def __init__(self, recording: Recording, side: str, time: np.ndarray) -> None:
        self.side = side
        self.time = time
        self.step = float(time[1] - time[0])
        self._recording = recording
        self._points: dict[tuple[str, str], np.ndarray] = {}
        self.is_estimate = recording.world is not None
        # Some 2D files fill the third coordinate with zeros.
        self.is_flat = recording.world is None and not np.nan_to_num(recording.points[..., PICTURE_AXES:]).any()
        self.view = _detect_view(recording)

    def raw(self, part: str, side: str = "") -> np.ndarray:
        """A joint's unfiltered path (frames, 3), on this arm's side unless another is given."""
        side = side or self.side
        has_arm = self._recording.has(f"{side}_shoulder", f"{side}_elbow", f"{side}_wrist")
        if (self.is_estimate or self.is_flat) and has_arm and part not in ("shoulder", "hip", "knee"):
            return self._resampled(self._along_bones(part, side))
        return self._resampled(self._visible_point(f"{side}_{part}"))

    def _resampled(self, points: np.ndarray) -> np.ndarray:
        return series.resample(self._recording.time, points, self.time, MAX_ARM_GAP_S)

    def _along_bones(self, part: str, side: str) -> np.ndarray:
        elbow = self._visible_point(f"{side}_shoulder") + self._bone(side, "shoulder", "elbow")
        if part == "elbow":
            return elbow
        return (
            elbow
            + self._bone(side, "elbow", "wrist")
            + self._visible_point(f"{side}_{part}")
            - self._visible_point(f"{side}_wrist")
        )

    def _visible_point(self, name: str) -> np.ndarray:
        """A keypoint in 3D, NaN where it is hidden: the network copies the visible arm's movement to a hidden one."""
        recording = self._recording
        if name not in recording.names:
            return np.full((len(recording.time), 3), np.nan)
        index = recording.names.index(name)
        points = (recording.points if recording.world is None else recording.world)[:, index]
        in_space = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
        if not (self.is_estimate or name.endswith(("elbow", "wrist"))):
            return in_space  # other trackers give a trunk or a finger in plain sight a low confidence
        return np.where(recording.confidence[:, index, None] >= MIN_CONFIDENCE, in_space, np.nan)

    def _bone(self, side: str, start: str, end: str) -> np.ndarray:
        """The 3D estimate shrinks angles, so the picture is trusted wherever it shows the bone at full length."""
        recording = self._recording
        longer = max(full_length(recording, side, "shoulder", "elbow"), full_length(recording, side, "elbow", "wrist"))
        full = max(full_length(recording, side, start, end), MIN_BONE_SHARE * longer)
        if not full > 0:
            return np.full((len(recording.time), 3), np.nan)
        seen = (recording.point(f"{side}_{end}") - recording.point(f"{side}_{start}"))[:, :2] / full
        estimate = self._visible_point(f"{side}_{end}") - self._visible_point(f"{side}_{start}")
        shown = np.linalg.norm(seen, axis=1).clip(0, 1)
        depth = np.sqrt(1 - shown**2) * np.clip((IN_PLANE_SHARE - shown) / DEPTH_RAMP_SHARE, 0, 1)
        if self.is_flat:  # in the items' views, a bone can only point towards the camera
            hidden = np.isnan(estimate[:, :1])
            return np.where(hidden, np.nan, np.column_stack([seen, -depth]) * full)
        return np.column_stack([seen, np.sign(estimate[:, 2]) * depth]) * median(np.linalg.norm(estimate, axis=1))

    def point(self, part: str, side: str = "") -> np.ndarray:
        """As `raw`, but filtered."""
        key = (part, side)
        if key not in self._points:
            self._points[key] = self.smoothed(self.raw(part, side))
        return self._points[key]

    def smoothed(self, path: np.ndarray) -> np.ndarray:
        """A path on this clock, without the tracker's jumps and jitter."""
        return series.low_pass(median_filtered(path, self.step), self.step, CUTOFF_HZ)

    def sensor(self, name: str) -> np.ndarray | None:
        """A sensor's readings (frames, channels) on this clock; None if the recording has no such sensor."""
        table = self._recording.extras.get(name)
        return None if table is None else series.resample(table[:, 0], table[:, 1:], self.time, MAX_ARM_GAP_S)

    def trunk_axes(self) -> np.ndarray:
        """(frames, 3, 3): outward, down and forward."""
        own, other = self.point("shoulder"), self.point("shoulder", OTHER_SIDE[self.side])
        down = unit((self.point("hip") + self.point("hip", OTHER_SIDE[self.side]) - own - other) / 2)
        if not (np.isfinite(down).any() or self._recording.is_3d):
            # With the hips out of the picture, the camera is taken to be level.
            down = np.tile([0.0, 1, 0], (len(own), 1))
        if self.is_flat and self.view == "side":  # the shoulders overlap, and the arm in sight is the nearer
            outward = perpendicular(TOWARDS_CAMERA, down)
            default_sense = np.nan
        else:
            outward = perpendicular(own - other, down)
            default_sense = -1 if self._recording.notes.get("sides_swapped") else 1
        forward = np.cross(down, outward) * (1 if self.side == "left" else -1)
        # A mirror image, or left-handed axes, would turn forward into backward.
        sense = self._facing(forward)
        return np.stack([outward, down, forward * (default_sense if np.isnan(sense) else sense)], axis=1)

    def _facing(self, forward: np.ndarray) -> float:
        """1 if the patient faces along these directions, -1 if against them, and NaN if nothing shows which."""
        neck = (self.point("shoulder") + self.point("shoulder", OTHER_SIDE[self.side])) / 2
        nose = median(_dot(self._resampled(self._visible_point("nose")) - neck, forward))
        knee = median(_dot(self.raw("knee") - self.point("hip"), forward))
        upper_arm = max(median(distance(self.point("shoulder"), self.point("elbow"))), 1e-9)
        if abs(nose / upper_arm) > MIN_NOSE_AHEAD_UPPER_ARMS:
            return float(np.sign(nose))
        if abs(knee / upper_arm) > MIN_KNEE_AHEAD_UPPER_ARMS:
            return float(np.sign(knee))
        return np.nan

    def _elbow_flexion(self, upper: np.ndarray, fore: np.ndarray) -> np.ndarray:
        """For a video, the median of three estimates (corrected 3D, the network's 3D, 2D), whose errors differ."""
        bend = angle_between(upper, fore)
        if not self.is_estimate:
            return bend
        joints = [
            self._resampled(self._visible_point(f"{self.side}_{part}")) for part in ("shoulder", "elbow", "wrist")
        ]
        by_network = angle_between(*np.diff([self.smoothed(joint) for joint in joints], axis=0))
        in_picture = angle_between(upper[:, :2], fore[:, :2])
        return np.median([bend, by_network, in_picture], axis=0)

    def _unmeasurable_angles(self) -> tuple[str, ...]:
        if self.is_flat and self.view is None:  # at a slant, a forward and a sideways lift look alike
            return (*_NEED_DEPTH, "arm_plane")
        if self.is_flat:
            return _NEED_DEPTH
        if not self.is_estimate:
            return ()
        knuckles = median_filtered(self.raw("index_finger_mcp") - self.raw("pinky_mcp"), self.step)
        if (angle_between(knuckles[:-1], knuckles[1:]) > FLIP_DEG).any():
            return (*_NEED_KNUCKLES, "wrist_flexion")
        return _NEED_KNUCKLES if self.view == "side" else ()

    def _baseline(self, values: np.ndarray) -> np.ndarray:
        """The values of the first `BASELINE_S` in which they are seen."""
        seen = np.isfinite(values.reshape(len(values), -1)).all(axis=1)
        return values[seen][: max(1, round(BASELINE_S / self.step))]

    def _trunk_angles(self, down: np.ndarray) -> dict[str, np.ndarray]:
        """Trunk lean and shoulder hike, as changes from the baseline posture."""
        lean = angle_between(down, typical_direction(self._baseline(down)))
        tilt = angle_between(self.point("shoulder") - self.point("shoulder", OTHER_SIDE[self.side]), down)
        hike = tilt - median(self._baseline(tilt))
        has_hips = np.isfinite(self.point("hip") + self.point("hip", OTHER_SIDE[self.side])).all(axis=1)
        has_shoulders = self.view != "side"  # from there, the far one is a guess
        return {"trunk_lean": np.where(has_hips, lean, np.nan), "shoulder_hike": np.where(has_shoulders, hike, np.nan)}

    def _trunk_twist(self, outward: np.ndarray, down: np.ndarray) -> np.ndarray:
        """How far the shoulders have turned about the trunk since they began. One camera's depth is too rough."""
        if self.is_flat or not self._recording.is_3d:
            return np.full(len(self.time), np.nan)
        at_first = typical_direction(self._baseline(outward))
        return angle_between(outward, perpendicular(at_first, down))

    def forearm_length(self) -> float:
        return median(distance(self.raw("wrist"), self.raw("elbow")))

    def finger_flexions(self) -> np.ndarray:
        """(frames, 5), thumb first: the sum of each finger's three joints."""
        if (glove := self.sensor("glove")) is not None:
            return FIST_DEG * median_filtered(glove, self.step)
        if self.is_flat:
            return np.full((len(self.time), len(FINGERS)), np.nan)
        chains = (np.diff([self.point(joint) for joint in ("wrist", *joints)], axis=0) for joints in FINGERS.values())
        return np.column_stack([angle_between(bones[:-1], bones[1:]).sum(axis=0) for bones in chains])

    def angles(self) -> dict[str, np.ndarray]:
        """Each angle of `LABELS`, frame by frame. A sensor, where there is one, overrules the keypoints.

        The rotations rise outward and towards palm up. The arm's direction is 0 sideways, 90 forward and -90 backward.
        """
        outward, down, forward = self.trunk_axes().swapaxes(0, 1)
        shoulder, elbow, wrist = (self.point(part) for part in ("shoulder", "elbow", "wrist"))
        upper, fore = unit(elbow - shoulder), unit(wrist - elbow)
        knuckles = unit(self.point("index_finger_mcp") - self.point("pinky_mcp"))
        hand = unit(self.point("middle_finger_mcp") - wrist)
        bend = self._elbow_flexion(upper, fore)
        outwards = -np.sign(median(_dot(np.cross(down, outward), forward)))  # the sense of a turn, in these axes
        bent_fore = np.where(bend[:, None] > MIN_BEND_DEG, fore, np.nan)
        angles = {
            "arm_elevation": angle_between(upper, down),
            "arm_plane": np.degrees(np.arctan2(_dot(upper, forward), _dot(upper, outward))),
            "elbow_flexion": bend,
            "shoulder_rotation": outwards * turn_about(upper, forward, bent_fore),
            "forearm_rotation": outwards * turn_about(fore, outward, knuckles),
            "wrist_flexion": turn_about(knuckles, fore, hand),
            "wrist_deviation": angle_between(fore, perpendicular(knuckles, hand)) - 90,
            "finger_flexion": self.finger_flexions()[:, 1:].mean(axis=1),
            "trunk_twist": self._trunk_twist(outward, down),
        } | self._trunk_angles(down)
        angles |= {name: np.full(len(self.time), np.nan) for name in self._unmeasurable_angles()}
        if (gravity := self.sensor("accelerometer")) is not None:  # on the back of the hand: x to the fingers, z out
            x, y, z = median_filtered(gravity, self.step).T
            angles["forearm_rotation"] = _towards_palm_up(unwrapped(np.arctan2(y, z)))
            angles["wrist_flexion"] = np.degrees(np.arctan2(x, np.hypot(y, z)))
        if (turning := self.sensor("gyroscope")) is not None:
            yaw = np.nancumsum(turning[:, 2] - median(turning[:, 2])) * self.step
            drift = np.linspace(0, yaw[-1], len(yaw))
            angles["wrist_deviation"] = np.where(np.isfinite(turning[:, 2]), yaw - drift, np.nan)
        return angles


def median_filtered(values: np.ndarray, step: float, seconds: float = MEDIAN_S) -> np.ndarray:
    """A running median along the first axis, on each stretch between gaps."""
    result = values.copy()
    width = max(MIN_MEDIAN_FRAMES, round(seconds / step) | 1)
    for stretch in series.runs(np.isfinite(values.reshape(len(values), -1)).all(axis=1)):
        result[stretch] = ndimage.median_filter(values[stretch], width, mode="mirror", axes=0)
    return result


FULL_BONE_PERCENTILE = 90  # of a bone's length in the picture; steadier than the longest


def full_length(recording: Recording, side: str, start: str, end: str) -> float:
    """How long a bone looks when it is least foreshortened; NaN if it is never seen."""
    lengths = distance(recording.point(f"{side}_{start}"), recording.point(f"{side}_{end}"))
    seen = lengths[np.isfinite(lengths)]
    return float(np.percentile(seen, FULL_BONE_PERCENTILE)) if len(seen) else np.nan


MAX_SIDE_WIDTH_TRUNKS = 0.3  # narrower shoulders are seen from the side
MIN_FRONT_WIDTH_TRUNKS = 0.55  # wider ones are seen from the front, where they span about 0.7
TRUNK_IN_UPPER_ARMS = 1.6  # an adult's proportions; it stands in where the hips are out of the picture


def _detect_view(recording: Recording) -> str | None:
    """Front or side, by how wide the shoulders look. None for 3D or a slanting view."""
    width = _shoulder_width(recording)
    trunk = median(distance(recording.middle("shoulder"), recording.middle("hip")))
    if np.isnan(trunk):
        upper_arm = np.fmax.reduce([full_length(recording, side, "shoulder", "elbow") for side in SIDES])
        trunk = TRUNK_IN_UPPER_ARMS * upper_arm
    if recording.is_3d or not trunk > 0:
        return None
    if width < MAX_SIDE_WIDTH_TRUNKS * trunk:
        return "side"
    if width > MIN_FRONT_WIDTH_TRUNKS * trunk:
        return "front"
    return None


def _shoulder_width(recording: Recording) -> float:
    """Measured across the trunk, so that a shoulder that is raised above the other adds no width."""
    line = recording.point("left_shoulder") - recording.point("right_shoulder")
    down = unit(recording.middle("hip") - recording.middle("shoulder"))
    if not np.isfinite(down).any():  # with the hips out of the picture, the camera is taken to be level
        down = np.eye(line.shape[1])[1]
    along = (line * down).sum(axis=1, keepdims=True)
    return median(distance(line, along * down))


def _towards_palm_up(roll: np.ndarray) -> np.ndarray:
    """Signs a sensor's roll (0 with the palm down) so that supination is positive on either hand."""
    return -roll if np.nansum(np.sin(np.radians(roll))) < 0 else roll


def _dot(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return (one * other).sum(axis=1)
