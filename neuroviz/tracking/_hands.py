"""How to find and measure a hand."""

from collections.abc import Callable, Iterator

import numpy as np

from neuroviz.core.opencv import cv2
from neuroviz.core.recording import MAX_BLUR_PALMS, MIN_LIGHT, MIN_PALM_PIXELS
from neuroviz.core.skeleton import BODY, HAND, SIDES
from neuroviz.io.video.frame import Frame
from neuroviz.tracking._follow import WELL_SEEN
from neuroviz.tracking.crop import Crop, Sighting, upward_angle
from neuroviz.tracking.networks import Detector, Network, tiles

# --- How well the picture shows a hand: its light and its blur.

PIXELS = 64  # along the side of the square around the hand, on which a finger is about four wide
FINER = 2  # times as large it is cut out, and averaged down against noise
INNER = 0.6  # of the network's crop; the hand lies within that
MORE_BLUR_PX = 2.0  # pixels; a blurred edge is flattened less by this than a sharp one
EDGES = 0.97  # the quantile of the gradient that stands for the hand's edges


def light_and_blur(frame: Frame, crop: Crop) -> tuple[float, float]:
    """The light from 0 to 1, and the width of the edges in the picture's pixels (a Gaussian's standard deviation)."""
    inner = crop._replace(size=INNER * crop.size)
    large = frame.brightness(inner.matrix(FINER * PIXELS), (FINER * PIXELS, FINER * PIXELS))
    grey = cv2.resize(large, (PIXELS, PIXELS), interpolation=cv2.INTER_AREA)
    sharp = grey.astype(np.float32)
    ratio = _steepness(sharp) / max(_steepness(cv2.GaussianBlur(sharp, (0, 0), MORE_BLUR_PX)), 1e-6)
    width = MORE_BLUR_PX / np.sqrt(max(ratio**2 - 1, 1 / PIXELS))
    return frame.light(grey), float(width * inner.size / PIXELS)


def _steepness(grey: np.ndarray) -> float:
    across, down = cv2.Sobel(grey, -1, 1, 0), cv2.Sobel(grey, -1, 0, 1)
    slopes = cv2.magnitude(across, down).ravel()
    place = int(EDGES * len(slopes))
    return float(np.partition(slopes, place)[place])


# --- How to find and measure a hand.

PALMS = Detector("palm_detection/palm_detection_full.tflite", 192, {8: 2, 16: 6})
LANDMARKS = Network("hand_landmark/hand_landmark_full.tflite", 224)
QUICK_LANDMARKS = Network(LANDMARKS.file, LANDMARKS.pixels, in_8_bits=True)
_DEPTH_SCALE = 0.4  # as in MediaPipe's graph

WRIST = HAND.index("wrist")
_INDEX_KNUCKLE = HAND.index("index_finger_mcp")
_MIDDLE_KNUCKLE = HAND.index("middle_finger_mcp")
_RING_KNUCKLE = HAND.index("ring_finger_mcp")
_PALM = [WRIST, _INDEX_KNUCKLE, HAND.index("pinky_mcp")]
# Without the fingertips, the crop holds still in tapping.
_STEADY_JOINTS = [index for index, joint in enumerate(HAND) if not joint.endswith(("_dip", "_tip"))]

MIN_SCORE = 0.5  # probability; below it a hand is more likely absent than there
RIGHT_HANDED = 0.5  # probability; above it a hand is more likely a right one
SAME_HAND_CROPS = 0.17  # crop sizes; sightings whose points are closer on average show one hand
MAX_GROWTH = 2  # of the crop between two looks, either way; beyond it the track has jumped to something else

OWN_HANDS = 2  # with fewer known, the whole picture is searched
SMALL_TILE = 0.4  # of the picture's longer side, for hands too small to find in the whole
TILES_PER_SEARCH = 3  # after the first search, which looks at all; a search then stays cheap
MIN_WRIST_CONFIDENCE = 0.3  # a body's wrist that is less sure says nothing of where its hand is
MIN_FOREARM = 0.14  # of the body's crop, since a forearm that points at the camera looks short
WRIST_AREA_FOREARMS = 2.5  # forearm lengths; the side of the square that is searched at a body's hand
WRIST_TAKEN = 0.25  # of the hand's crop or the forearm, the smaller; a known hand this near is that wrist's
NEW_PALM = 0.5  # palm sizes; a palm nearer than this to a known one is that hand's

PALM_CROP_SIZE = 2.6  # palm sizes, to take in the fingers
PALM_CROP_SHIFT = 0.5  # palm sizes towards the fingers, to centre the whole hand
CROP_SIZE = 2  # times the extent of the steady joints, as the landmark network was trained
PALMS_IN_CROP = 2.8  # along its side, about, however the palm is turned
CROP_SHIFT = 0.1  # of their height, towards the fingertips that they leave out


class Hands:
    """`bodies_at` gives the bodies seen in a frame, whose wrists show where small hands are."""

    most = 4  # the patient's and an examiner's
    rests_by_keypoints = True

    def __init__(self, bodies_at: Callable[[int], list[Sighting]]) -> None:
        self._bodies_at = bodies_at
        self._searches = 0

    def look(self, frame: Frame, crop: Crop, quickly: bool = False) -> Sighting | None:
        """The hand in this crop, if there is one."""
        network = QUICK_LANDMARKS if quickly else LANDMARKS
        landmarks, (score,), right_handed, world = network(frame, crop)
        if score < MIN_SCORE:
            return None
        points = crop.to_picture(landmarks.reshape(len(HAND), 3), LANDMARKS.pixels)
        depth = landmarks[2::3] * crop.size / LANDMARKS.pixels / _DEPTH_SCALE
        world = crop.unturned(world.reshape(len(HAND), 3))
        # The network measures a hand and its mirror image up to 7% apart, which would pass for asymmetry.
        # So each track is shown to it as a right hand.
        flip = crop.flip
        if not flip:
            flip = 1 if right_handed[0] > RIGHT_HANDED else -1
        following = _crop_around(points)._replace(flip=flip)
        traits = 1 - right_handed if crop.flip < 0 else right_handed
        picture = light_and_blur(frame, following)
        return Sighting(points, depth, world, np.full(len(HAND), score), float(score), following, traits, picture)

    def search(self, frame: Frame, known: list[Sighting], number: int) -> Iterator[Crop]:
        """Crops in which there may be a hand that is not yet `known`."""
        self._searches += 1
        for body in self._bodies_at(number):
            for side in SIDES:
                yield from self._near_wrist(frame, body, side, known)
        if len(known) < OWN_HANDS:
            yield from _palms(frame, tiles(frame.size, 1)[0], known)
        if not known:  # perhaps small, with no body to go by
            closer = tiles(frame.size, SMALL_TILE)
            first = TILES_PER_SEARCH * (self._searches - 1)
            count = len(closer) if self._searches == 1 else TILES_PER_SEARCH
            for index in range(first, first + count):
                yield from _palms(frame, closer[index % len(closer)], known)

    def may_skip(self, sighting: Sighting) -> bool:
        """Only in a picture that the exams would not doubt. In a poor one, any frame may differ from the next."""
        light, blur = sighting.light_and_blur
        palm = sighting.crop.size / PALMS_IN_CROP
        is_clear = light >= MIN_LIGHT and blur <= MAX_BLUR_PALMS * palm and palm >= MIN_PALM_PIXELS
        return is_clear and sighting.score >= WELL_SEEN

    def same(self, one: Sighting, other: Sighting) -> bool:
        """Whether two sightings in one frame show the same hand."""
        apart = np.linalg.norm(one.points - other.points, axis=1).mean()
        return bool(apart < SAME_HAND_CROPS * max(one.crop.size, other.crop.size))

    def continues(self, before: Sighting, after: Sighting) -> bool:
        """Whether the size stays enough alike for one hand."""
        return 1 / MAX_GROWTH < after.crop.size / before.crop.size < MAX_GROWTH

    def _near_wrist(self, frame: Frame, body: Sighting, side: str, known: list[Sighting]) -> Iterator[Crop]:
        if body.confidence[BODY.index(f"{side}_wrist")] < MIN_WRIST_CONFIDENCE:
            return
        elbow, wrist, knuckle = (body.points[BODY.index(f"{side}_{joint}")] for joint in ("elbow", "wrist", "index"))
        reach = max(float(np.linalg.norm(wrist - elbow)), MIN_FOREARM * body.crop.size)
        for hand in known:
            if np.linalg.norm(hand.points[WRIST] - wrist) < WRIST_TAKEN * min(hand.crop.size, reach):
                return
        yield from _palms(frame, Crop(knuckle[0], knuckle[1], WRIST_AREA_FOREARMS * reach).snapped(), known)


def _palms(frame: Frame, area: Crop, known: list[Sighting]) -> Iterator[Crop]:
    for size, (centre, wrist, _, middle_knuckle, *_) in PALMS.detect(frame, area)[: Hands.most]:
        if all(np.linalg.norm(hand.points[_PALM].mean(axis=0) - centre) > NEW_PALM * size for hand in known):
            angle = upward_angle(wrist, middle_knuckle)
            x = centre[0] + PALM_CROP_SHIFT * size * np.sin(angle)
            y = centre[1] - PALM_CROP_SHIFT * size * np.cos(angle)
            yield Crop(x, y, PALM_CROP_SIZE * size, angle).snapped()


def _crop_around(points: np.ndarray) -> Crop:
    """The crop that the landmark network was trained on: fingers up, twice the size of the steady joints."""
    knuckles = (points[_INDEX_KNUCKLE] + points[_RING_KNUCKLE]) / 4 + points[_MIDDLE_KNUCKLE] / 2
    angle = upward_angle(points[WRIST], knuckles)
    axes = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    upright = points[_STEADY_JOINTS] @ axes.T
    low, high = upright.min(axis=0), upright.max(axis=0)
    extent = high - low
    x, y = ((low + high) / 2 - (0, CROP_SHIFT * extent[1])) @ axes
    size = max(CROP_SIZE * float(extent.max()), 1.0)
    return Crop(float(x), float(y), size, angle).snapped()
