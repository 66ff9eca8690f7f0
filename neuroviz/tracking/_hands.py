"""Detects hands and estimates their keypoints, with MediaPipe's palm and hand networks."""

from collections.abc import Callable, Iterator

import numpy as np

from neuroviz.core.opencv import cv2
from neuroviz.core.recording import MAX_BLUR_PALMS, MIN_LIGHT, MIN_PALM_PX
from neuroviz.core.skeleton import BODY, HAND, SIDES
from neuroviz.io.video.frame import Frame
from neuroviz.tracking._follow import MIN_CLEAR_SCORE
from neuroviz.tracking.crop import Crop, Sighting, upward_angle
from neuroviz.tracking.networks import MIN_SCORE, Detector, Network, tiles

PALMS = Detector("palm_detection/palm_detection_full.tflite", 192, {8: 2, 16: 6})
HAND_LANDMARKS = Network("hand_landmark/hand_landmark_full.tflite", 224)
QUICK_HAND_LANDMARKS = Network(HAND_LANDMARKS.file, HAND_LANDMARKS.pixels, in_8_bits=True)
_DEPTH_SCALE = 0.4  # as in MediaPipe's graph

WRIST = HAND.index("wrist")
_INDEX_KNUCKLE = HAND.index("index_finger_mcp")
_MIDDLE_KNUCKLE = HAND.index("middle_finger_mcp")
_RING_KNUCKLE = HAND.index("ring_finger_mcp")
_PALM = [WRIST, _INDEX_KNUCKLE, HAND.index("pinky_mcp")]
# Without the fingertips, the crop holds still in tapping.
_STEADY_JOINTS = [index for index, joint in enumerate(HAND) if not joint.endswith(("_dip", "_tip"))]

RIGHT_HAND_PROBABILITY = 0.5  # above it, a hand is more likely a right one
SAME_HAND_CROPS = 0.17  # sightings whose points are closer on average show one hand
MAX_SIZE_RATIO = 2  # between two inferences, either way; beyond it the track has jumped to something else

HANDS_PER_PERSON = 2  # with fewer known, the whole picture is searched
SMALL_TILE_SHARE = 0.4  # of the picture's longer side, for hands too small to find in the whole
TILES_PER_SEARCH = 3  # keeps a search cheap; only the first one covers every tile
MIN_WRIST_CONFIDENCE = 0.3  # a body's wrist that is less sure says nothing of where its hand is
MIN_FOREARM_CROPS = 0.14  # of the body's crop, since a forearm that points at the camera looks short
WRIST_AREA_FOREARMS = 2.5  # the side of the square that is searched at a body's hand
WRIST_TAKEN_SHARE = 0.25  # of the hand's crop or the forearm, the smaller; a known hand this near is that wrist's
SAME_PALM_BOXES = 0.5  # a detected palm nearer than this to a known one is that hand's

PALM_CROP_SIDE_BOXES = 2.6  # enlarges the detector's box to take in the fingers
PALM_CROP_SHIFT_BOXES = 0.5  # towards the fingers, to centre the whole hand
CROP_SCALE = 2  # times the extent of the steady joints, as the landmark network was trained
CROP_SIDE_PALMS = 2.8  # roughly, however the palm is turned
CROP_SHIFT_SHARE = 0.1  # of the steady joints' height, towards the fingertips that they leave out


class Hands:
    """The `Subject` for hands. `bodies_at` gives the bodies in a frame, whose wrists show where small hands are."""

    most = 4  # the patient's and an examiner's
    rests_by_keypoints = True

    def __init__(self, bodies_at: Callable[[int], list[Sighting]]) -> None:
        self._bodies_at = bodies_at
        self._searches = 0

    def look(self, frame: Frame, crop: Crop, quickly: bool = False) -> Sighting | None:
        """Runs the hand network on the crop; in 8 bits if `quickly`."""
        network = QUICK_HAND_LANDMARKS if quickly else HAND_LANDMARKS
        landmarks, (score,), right_handed, world = network(frame, crop)
        if score < MIN_SCORE:
            return None
        points = crop.to_picture(landmarks.reshape(len(HAND), 3), HAND_LANDMARKS.pixels)
        depth = landmarks[2::3] * crop.size / HAND_LANDMARKS.pixels / _DEPTH_SCALE
        world = crop.unturned(world.reshape(len(HAND), 3))
        # The network measures a hand and its mirror image up to 7% apart, which would pass for asymmetry.
        # So each track is shown to it as a right hand.
        flip = crop.flip
        if not flip:
            flip = 1 if right_handed[0] > RIGHT_HAND_PROBABILITY else -1
        next_crop = _hand_crop(points)._replace(flip=flip)
        traits = 1 - right_handed if crop.flip < 0 else right_handed
        picture = light_and_blur(frame, next_crop)
        return Sighting(points, depth, world, np.full(len(HAND), score), float(score), next_crop, traits, picture)

    def search(self, frame: Frame, known: list[Sighting], number: int) -> Iterator[Crop]:
        """Crops in which there may be a hand that is not yet `known`."""
        self._searches += 1
        for body in self._bodies_at(number):
            for side in SIDES:
                yield from self._near_wrist(frame, body, side, known)
        if len(known) < HANDS_PER_PERSON:
            yield from _detect_palms(frame, tiles(frame.size, 1)[0], known)
        if not known:  # perhaps small, with no body to go by
            closer = tiles(frame.size, SMALL_TILE_SHARE)
            first = TILES_PER_SEARCH * (self._searches - 1)
            count = len(closer) if self._searches == 1 else TILES_PER_SEARCH
            for index in range(first, first + count):
                yield from _detect_palms(frame, closer[index % len(closer)], known)

    def may_interpolate(self, sighting: Sighting) -> bool:
        """Only if the hand is bright, sharp and large enough. In a poor picture, each frame's keypoints differ."""
        light, blur = sighting.light_and_blur
        palm = sighting.crop.size / CROP_SIDE_PALMS
        is_clear = light >= MIN_LIGHT and blur <= MAX_BLUR_PALMS * palm and palm >= MIN_PALM_PX
        return is_clear and sighting.score >= MIN_CLEAR_SCORE

    def same(self, one: Sighting, other: Sighting) -> bool:
        """Whether two sightings in one frame show the same hand."""
        apart = np.linalg.norm(one.points - other.points, axis=1).mean()
        return bool(apart < SAME_HAND_CROPS * max(one.crop.size, other.crop.size))

    def continues(self, before: Sighting, after: Sighting) -> bool:
        """Whether the size stays enough alike for one hand."""
        return 1 / MAX_SIZE_RATIO < after.crop.size / before.crop.size < MAX_SIZE_RATIO

    def _near_wrist(self, frame: Frame, body: Sighting, side: str, known: list[Sighting]) -> Iterator[Crop]:
        if body.confidence[BODY.index(f"{side}_wrist")] < MIN_WRIST_CONFIDENCE:
            return
        elbow, wrist, knuckle = (body.points[BODY.index(f"{side}_{joint}")] for joint in ("elbow", "wrist", "index"))
        forearm = max(float(np.linalg.norm(wrist - elbow)), MIN_FOREARM_CROPS * body.crop.size)
        for hand in known:
            if np.linalg.norm(hand.points[WRIST] - wrist) < WRIST_TAKEN_SHARE * min(hand.crop.size, forearm):
                return
        yield from _detect_palms(frame, Crop(knuckle[0], knuckle[1], WRIST_AREA_FOREARMS * forearm).snapped(), known)


def _detect_palms(frame: Frame, area: Crop, known: list[Sighting]) -> Iterator[Crop]:
    for size, (centre, wrist, _, middle_knuckle, *_) in PALMS.detect(frame, area)[: Hands.most]:
        if all(np.linalg.norm(hand.points[_PALM].mean(axis=0) - centre) > SAME_PALM_BOXES * size for hand in known):
            angle = upward_angle(wrist, middle_knuckle)
            x = centre[0] + PALM_CROP_SHIFT_BOXES * size * np.sin(angle)
            y = centre[1] - PALM_CROP_SHIFT_BOXES * size * np.cos(angle)
            yield Crop(x, y, PALM_CROP_SIDE_BOXES * size, angle).snapped()


def _hand_crop(points: np.ndarray) -> Crop:
    """The crop that the landmark network was trained on: fingers up, twice the size of the steady joints."""
    knuckles = (points[_INDEX_KNUCKLE] + points[_RING_KNUCKLE]) / 4 + points[_MIDDLE_KNUCKLE] / 2
    angle = upward_angle(points[WRIST], knuckles)
    axes = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    upright = points[_STEADY_JOINTS] @ axes.T
    low, high = upright.min(axis=0), upright.max(axis=0)
    extent = high - low
    x, y = ((low + high) / 2 - (0, CROP_SHIFT_SHARE * extent[1])) @ axes
    size = max(CROP_SCALE * float(extent.max()), 1.0)
    return Crop(float(x), float(y), size, angle).snapped()


# --- Picture quality around a hand.

QUALITY_SIDE_PX = 64  # of the square around the hand, on which a finger is about four pixels wide
OVERSAMPLING = 2  # the square is cut out larger and averaged down, against noise
HAND_EXTENT_CROPS = 0.6  # the middle of the network's crop, where the hand lies
ADDED_BLUR_PX = 2.0  # blur is estimated by adding this much: it flattens a sharp edge more than a blurred one
EDGE_QUANTILE = 0.97  # of the gradient's magnitude; it stands for the hand's edges


def light_and_blur(frame: Frame, crop: Crop) -> tuple[float, float]:
    """The light from 0 to 1, and the width of the edges in the picture's pixels (a Gaussian's standard deviation)."""
    inner = crop._replace(size=HAND_EXTENT_CROPS * crop.size)
    large = frame.brightness(
        inner.matrix(OVERSAMPLING * QUALITY_SIDE_PX), (OVERSAMPLING * QUALITY_SIDE_PX, OVERSAMPLING * QUALITY_SIDE_PX)
    )
    grey = cv2.resize(large, (QUALITY_SIDE_PX, QUALITY_SIDE_PX), interpolation=cv2.INTER_AREA)
    sharp = grey.astype(np.float32)
    ratio = _edge_gradient(sharp) / max(_edge_gradient(cv2.GaussianBlur(sharp, (0, 0), ADDED_BLUR_PX)), 1e-6)
    width = ADDED_BLUR_PX / np.sqrt(max(ratio**2 - 1, 1 / QUALITY_SIDE_PX))
    return frame.light(grey), float(width * inner.size / QUALITY_SIDE_PX)


def _edge_gradient(grey: np.ndarray) -> float:
    across, down = cv2.Sobel(grey, -1, 1, 0), cv2.Sobel(grey, -1, 0, 1)
    slopes = cv2.magnitude(across, down).ravel()
    place = int(EDGE_QUANTILE * len(slopes))
    return float(np.partition(slopes, place)[place])
