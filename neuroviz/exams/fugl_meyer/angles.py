"""One arm's joint angles over time, from keypoints or sensors. All are in degrees."""

import numpy as np
from scipy import ndimage

from neuroviz.exams.axes import PICTURE_AXES
from neuroviz.recording import Recording
from neuroviz.signals import series
from neuroviz.signals.geometry import angle_between, distance, perpendicular, turn_about, unit, unwrapped
from neuroviz.signals.summaries import median
from neuroviz.skeleton import FINGERS, OTHER_SIDE

FIST = 230.0  # degrees; the three joints of a closed finger together
MEDIAN_SECONDS = 0.2  # s of median filter; it takes out a jump of the tracker, and keeps the movement
LEAST_MEDIAN_FRAMES = 3  # the shortest median that outvotes one frame
CUTOFF = 4.0  # Hz; the items' movements are slower
LONGEST_BRIDGE = 0.3  # s; these slow movements hide nothing in a shorter gap
LEAST_CONFIDENCE = 0.5  # of the network, from 0 to 1; a joint with less is hidden
LEAST_BEND = 30  # degrees at the elbow; a straighter arm does not show its rotation

FULL_BONE_PERCENTILE = 90  # of a bone's length in the picture; steadier than the longest
LEAST_BONE_SHARE = 0.85  # of the arm's longer bone, for one that never shows at full length
IN_PLANE = 0.85  # of its full length; a bone that shows this long is taken to lie in the picture
DEPTH_RAMP = 0.2  # of its full length below that, over which depth is blended in without a jump

LABELS = {
    "arm_elevation": "arm elevation",
    "elbow_flexion": "elbow flexion",
    "shoulder_rotation": "shoulder rotation",
    "forearm_rotation": "forearm rotation",
    "wrist_flexion": "wrist flexion",
    "wrist_deviation": "sideways wrist movement",
    "finger_flexion": "finger flexion",
    "arm_plane": "the arm's direction",
}


def median_filtered(values: np.ndarray, step: float, seconds: float = MEDIAN_SECONDS) -> np.ndarray:
    """A running median along the first axis, on each stretch between gaps."""
    result = values.copy()
    width = max(LEAST_MEDIAN_FRAMES, round(seconds / step) | 1)
    for stretch in series.runs(np.isfinite(values.reshape(len(values), -1)).all(axis=1)):
        result[stretch] = ndimage.median_filter(values[stretch], width, mode="mirror", axes=0)
    return result


class Arm:
    """3D points on an even clock: from a metric source, or the networks' estimate, or else flat in the picture."""

    def __init__(self, recording: Recording, side: str, time: np.ndarray) -> None:
        self.side = side
        self.time = time
        self.step = float(time[1] - time[0])
        self._recording = recording
        self._points: dict[tuple[str, str], np.ndarray] = {}
        self.is_estimate = recording.world is not None
        self.is_flat = recording.world is None and recording.points.shape[2] == PICTURE_AXES

    def raw(self, part: str, side: str = "") -> np.ndarray:
        """A joint's unfiltered path (frames, 3), on this arm's side unless another is given."""
        side = side or self.side
        if self.is_estimate:
            points = self._estimated(part, side)
        else:
            points = self._recording.point(f"{side}_{part}", depth=True)
        in_space = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
        return series.resample(self._recording.time, in_space, self.time, LONGEST_BRIDGE)

    def _estimated(self, part: str, side: str) -> np.ndarray:
        if part in ("shoulder", "hip") or not self._recording.has(f"{side}_shoulder", f"{side}_elbow", f"{side}_wrist"):
            return self._world(f"{side}_{part}")
        elbow = self._world(f"{side}_shoulder") + self._bone(side, "shoulder", "elbow")
        if part == "elbow":
            return elbow
        return elbow + self._bone(side, "elbow", "wrist") + self._world(f"{side}_{part}") - self._world(f"{side}_wrist")

    def _world(self, name: str) -> np.ndarray:
        """Without a joint that is hidden: the network lets a hidden arm move like the one that it sees."""
        recording = self._recording
        if recording.world is None or name not in recording.names:
            return np.full((len(recording.time), 3), np.nan)
        index = recording.names.index(name)
        return np.where(recording.confidence[:, index, None] >= LEAST_CONFIDENCE, recording.world[:, index], np.nan)

    def _bone(self, side: str, start: str, end: str) -> np.ndarray:
        """The 3D estimate shrinks angles, so the picture is trusted wherever it shows the bone at full length."""
        point = self._recording.point
        lengths = {
            pair: np.nanpercentile(
                distance(point(f"{side}_{pair[0]}"), point(f"{side}_{pair[1]}")), FULL_BONE_PERCENTILE
            )
            for pair in (("shoulder", "elbow"), ("elbow", "wrist"))
        }
        full = max(lengths[start, end], LEAST_BONE_SHARE * max(lengths.values()), 1e-9)
        seen = (point(f"{side}_{end}") - point(f"{side}_{start}")) / full
        estimate = self._world(f"{side}_{end}") - self._world(f"{side}_{start}")
        shown = np.linalg.norm(seen, axis=1).clip(0, 1)
        depth = np.sign(estimate[:, 2]) * np.sqrt(1 - shown**2) * np.clip((IN_PLANE - shown) / DEPTH_RAMP, 0, 1)
        return np.column_stack([seen, depth]) * median(np.linalg.norm(estimate, axis=1))

    def point(self, part: str, side: str = "") -> np.ndarray:
        """As `raw`, but filtered."""
        key = (part, side)
        if key not in self._points:
            self._points[key] = series.low_pass(median_filtered(self.raw(part, side), self.step), self.step, CUTOFF)
        return self._points[key]

    def sensor(self, name: str) -> np.ndarray | None:
        """A sensor's readings (frames, channels) on this clock; None if the recording has no such sensor."""
        table = self._recording.extras.get(name)
        return None if table is None else series.resample(table[:, 0], table[:, 1:], self.time, LONGEST_BRIDGE)

    def trunk_axes(self) -> np.ndarray:
        """(frames, 3, 3): outward, down and forward."""
        own, other = self.point("shoulder"), self.point("shoulder", OTHER_SIDE[self.side])
        down = unit((self.point("hip") + self.point("hip", OTHER_SIDE[self.side]) - own - other) / 2)
        if not (np.isfinite(down).any() or self._recording.is_3d):
            # With the hips out of the picture, the camera is taken to be level.
            down = np.tile([0.0, 1, 0], (len(own), 1))
        outward = perpendicular(own - other, down)
        return np.stack([outward, down, np.cross(down, outward) * (1 if self.side == "left" else -1)], axis=1)

    def forearm_length(self) -> float:
        """The median distance from elbow to wrist."""
        return median(distance(self.raw("wrist"), self.raw("elbow")))

    def finger_flexions(self) -> np.ndarray:
        """(frames, 5), thumb first: the sum of each finger's three joints."""
        if (glove := self.sensor("glove")) is not None:
            return FIST * median_filtered(glove, self.step)
        chains = (np.diff([self.point(joint) for joint in ("wrist", *joints)], axis=0) for joints in FINGERS.values())
        return np.column_stack([angle_between(bones[:-1], bones[1:]).sum(axis=0) for bones in chains])

    def angles(self) -> dict[str, np.ndarray]:
        """Each angle of `LABELS`, frame by frame. A sensor, where there is one, overrules the keypoints."""
        outward, down, forward = self.trunk_axes().swapaxes(0, 1)
        shoulder, elbow, wrist = (self.point(part) for part in ("shoulder", "elbow", "wrist"))
        upper, fore = unit(elbow - shoulder), unit(wrist - elbow)
        knuckles = unit(self.point("index_finger_mcp") - self.point("pinky_mcp"))
        hand = unit(self.point("middle_finger_mcp") - wrist)
        bend = angle_between(upper, fore)
        angles = {
            "arm_elevation": angle_between(upper, down),
            "arm_plane": np.degrees(np.arctan2(np.abs(_dot(upper, forward)), np.abs(_dot(upper, outward)))),
            "elbow_flexion": bend,
            "shoulder_rotation": turn_about(upper, forward, np.where(bend[:, None] > LEAST_BEND, fore, np.nan)),
            "forearm_rotation": turn_about(fore, outward, knuckles),
            "wrist_flexion": turn_about(knuckles, fore, hand),
            "wrist_deviation": angle_between(fore, perpendicular(knuckles, hand)) - 90,
            "finger_flexion": self.finger_flexions()[:, 1:].mean(axis=1),
        }
        if (gravity := self.sensor("accelerometer")) is not None:  # on the back of the hand: x to the fingers, z out
            x, y, z = median_filtered(gravity, self.step).T
            angles["forearm_rotation"] = unwrapped(np.arctan2(y, z))
            angles["wrist_flexion"] = np.degrees(np.arctan2(x, np.hypot(y, z)))
        if (turning := self.sensor("gyroscope")) is not None:
            yaw = np.nancumsum(turning[:, 2] - median(turning[:, 2])) * self.step
            drift = np.linspace(0, yaw[-1], len(yaw))
            angles["wrist_deviation"] = np.where(np.isfinite(turning[:, 2]), yaw - drift, np.nan)
        return angles


def _dot(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return (one * other).sum(axis=1)
