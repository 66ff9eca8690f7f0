"""How to find and measure a hand."""

from collections.abc import Callable, Iterator

import numpy as np

from neuroviz.io.frame import Frame
from neuroviz.skeleton import BODY, SIDES
from neuroviz.tracking.crop import Crop, Sighting, upward_angle
from neuroviz.tracking.networks import Detector, Network, tiles

PALMS = Detector("palm_detection/palm_detection_full.tflite", 192, {8: 2, 16: 6})
LANDMARKS = Network("hand_landmark/hand_landmark_full.tflite", 224)
_DEPTH_SCALE = 0.4  # as in MediaPipe's graph
_STEADY_JOINTS = [0, 1, 2, 3, 5, 6, 9, 10, 13, 14, 17, 18]  # without the fingertips, the crop holds still in tapping


class Hands:
    """`bodies_at` gives the bodies seen in a frame, whose wrists show where small hands are."""

    most = 4  # the patient's and an examiner's
    rests_by_keypoints = True

    def __init__(self, bodies_at: Callable[[int], list[Sighting]]) -> None:
        self._bodies_at = bodies_at
        self._searches = 0

    def look(self, frame: Frame, crop: Crop) -> Sighting | None:
        landmarks, (score,), right_handed, world = LANDMARKS(frame, crop)
        if score < 0.5:
            return None
        points = crop.to_picture(landmarks.reshape(21, 3), LANDMARKS.pixels)
        depth = landmarks[2::3] * crop.size / LANDMARKS.pixels / _DEPTH_SCALE
        world = crop.unturned(world.reshape(21, 3))
        # The network measures a hand and its mirror image up to 7% apart, which would pass for asymmetry.
        # So each track is shown to it as a right hand.
        following = _crop_around(points)._replace(flip=crop.flip or (1 if right_handed[0] > 0.5 else -1))
        traits = 1 - right_handed if crop.flip < 0 else right_handed
        return Sighting(points, depth, world, np.full(21, score), float(score), following, traits)

    def search(self, frame: Frame, known: list[Sighting], number: int) -> Iterator[Crop]:
        self._searches += 1
        bodies = self._bodies_at(number)
        for body in bodies:
            for side in SIDES:
                yield from self._near_wrist(frame, body, side, known)
        if len(known) < 2:
            yield from _palms(frame, tiles(frame.size, 1)[0], known)
        if not known:  # perhaps small, with no body to go by
            closer = tiles(frame.size, 0.4)
            for step in range(len(closer) if self._searches == 1 else 3):
                yield from _palms(frame, closer[(3 * (self._searches - 1) + step) % len(closer)], known)

    def same(self, one: Sighting, other: Sighting) -> bool:
        apart = np.linalg.norm(one.points - other.points, axis=1).mean()
        return bool(apart < 0.17 * max(one.crop.size, other.crop.size))

    def continues(self, before: Sighting, after: Sighting) -> bool:
        return 0.5 < after.crop.size / before.crop.size < 2

    def _near_wrist(self, frame: Frame, body: Sighting, side: str, known: list[Sighting]) -> Iterator[Crop]:
        joints = [BODY.index(f"{side}_{joint}") for joint in ("elbow", "wrist", "index")]
        elbow, wrist, knuckle = body.points[joints]
        reach = max(float(np.linalg.norm(wrist - elbow)), 0.14 * body.crop.size)

        def taken() -> bool:
            return any(np.linalg.norm(hand.points[0] - wrist) < 0.25 * min(hand.crop.size, reach) for hand in known)

        if body.confidence[joints[1]] < 0.3 or taken():
            return
        yield from _palms(frame, Crop(knuckle[0], knuckle[1], 2.5 * reach), known)


def _palms(frame: Frame, area: Crop, known: list[Sighting]) -> Iterator[Crop]:
    for size, (centre, wrist, _, middle_knuckle, *_) in PALMS.detect(frame, area)[: Hands.most]:
        angle = upward_angle(wrist, middle_knuckle)
        crop = Crop(centre[0] + 0.5 * size * np.sin(angle), centre[1] - 0.5 * size * np.cos(angle), 2.6 * size, angle)
        if all(np.linalg.norm(hand.points[[0, 5, 17]].mean(axis=0) - centre) > 0.5 * size for hand in known):
            yield crop


def _crop_around(points: np.ndarray) -> Crop:
    """The crop that the landmark network was trained on: fingers up, twice the size of the steady joints."""
    angle = upward_angle(points[0], (points[5] + points[13]) / 4 + points[9] / 2)
    axes = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    upright = points[_STEADY_JOINTS] @ axes.T
    low, high = upright.min(axis=0), upright.max(axis=0)
    x, y = ((low + high) / 2 - (0, 0.1 * (high - low)[1])) @ axes
    return Crop(float(x), float(y), max(2 * float((high - low).max()), 1.0), angle)
