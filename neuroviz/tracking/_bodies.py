"""Detects bodies and estimates their keypoints, with MediaPipe's pose networks."""

import math
from collections.abc import Iterator

import numpy as np

from neuroviz.core.opencv import cv2
from neuroviz.core.skeleton import BODY, both_sides
from neuroviz.io.video.frame import Frame
from neuroviz.tracking._follow import MIN_KEYPOINT_CONFIDENCE
from neuroviz.tracking.crop import MAX_NEIGHBOUR_SIZE_RATIO, Crop, Sighting, upward_angle
from neuroviz.tracking.networks import MIN_SCORE, Detector, Network, sigmoid, tiles

PERSONS = Detector("pose_detection/pose_detection.tflite", 224, {8: 2, 16: 2, 32: 6}, signed_input=True)
BODY_LANDMARKS = Network("pose_landmark/pose_landmark_full.tflite", 256, outputs=(0, 1, 3, 4))
MASK = Network(
    BODY_LANDMARKS.file, BODY_LANDMARKS.pixels, outputs=(2,)
)  # over a quarter of the network's time; seldom needed
_TRUNK = [BODY.index(name) for name in both_sides("shoulder", "hip")]
_KNEES = [BODY.index(name) for name in both_sides("knee")]
_ANKLES = [BODY.index(name) for name in both_sides("ankle")]
NOSE = BODY.index("nose")
_HIPS_MIDDLE = len(BODY)  # after the body's points, the network gives two that place the next crop
_ABOVE_HEAD = len(BODY) + 1
_LANDMARK_COUNT = 39  # with those, and four that are not used
_VISIBILITY = 3  # a landmark's column, after x, y and depth

MIN_HEAT_PROBABILITY = 0.5  # a weaker heat map does not refine its point
_HEAT_WINDOW_CELLS = np.arange(-3, 4)  # the part of the heat map around a point that refines it
CROP_SCALE = 2.5  # times the distance from the hips to above the head: the whole body, and a quarter more
HIPS_TO_HEAD_TOP_TRUNKS = 1.9  # for a crop that is made from keypoints

HALF_TILE_SHARE = 0.57  # of the picture's longer side; two overlap to cover it
SMALL_TILE_SHARE = 0.3  # of the picture's longer side, for people far away
FIRST_SEARCH_TILES = 3  # extra tiles in the first search, to find everyone from the start
TILES_PER_SEARCH = 4  # while nobody is found; the rest wait, so that a search stays cheap
SHOULDER_SEARCH_CROPS = 0.6  # in a wider area, the detector merges a helper's face with the patient's
_QUARTER_TURNS = (1, 3, 2)  # sideways is likelier than upside down

SAME_FACE_BOXES = 0.7  # a detected face nearer than this to a known nose is that person's
SAME_TRUNK_CROPS = 0.06  # two people's trunks cannot be closer
SAME_HEAD_CROPS = 0.03  # nor can their noses
MIN_SIZE_RATIO = 0.6  # between two inferences; a crop that shrinks more has jumped to another body
MAX_SIZE_RATIO = 1.67  # as has one that grows more

SEATED_BEND = math.radians(60)  # of both knees; a stooped stance bends them by up to 40 degrees

MAX_CLOTHES_DIFFERENCE = 0.2  # in RGB from 0 to 1; more than light alone changes between two anchors
PATCH_SIZE_TRUNKS = 0.3  # small enough to lie within the clothes
PATCH_PIXELS = 8  # along its side; only the mean colour is kept
LEG_PATCH_THIGHS = 0.2  # below the hips, to be clear of the shirt


class Bodies:
    """The `Subject` for bodies. With `thorough`, it also searches tiles of the picture, for people far away."""

    most = 6  # people at once; each one costs a run of the network in every frame
    rests_by_keypoints = False  # 2% of a body is a large movement for one limb

    def __init__(self, thorough: bool) -> None:
        self._thorough = thorough
        self._searches = 0
        self._tiles_searched = 0
        self._most_known = 0

    def look(self, frame: Frame, crop: Crop, quickly: bool = False) -> Sighting | None:
        """Runs the pose network on the crop. `quickly` is ignored: in 8 bits, this network is too inaccurate."""
        landmarks, (score,), heat, world = BODY_LANDMARKS(frame, crop)
        if score < MIN_SCORE:
            return None
        landmarks = landmarks.reshape(_LANDMARK_COUNT, 5)
        points = crop.to_picture(_refine_by_heat_map(landmarks[:, :2], heat), BODY_LANDMARKS.pixels)
        count = len(BODY)
        inside = ((points[:count] >= 0) & (points[:count] <= frame.size)).all(axis=1)
        return Sighting(
            points[:count],
            np.zeros(count),  # too rough to use; the 3D estimate below serves instead
            crop.unturned(world.reshape(_LANDMARK_COUNT, 3)[:count]),
            sigmoid(landmarks[:count, _VISIBILITY]) * inside,
            float(score),
            body_crop(points[_HIPS_MIDDLE], points[_ABOVE_HEAD]),
            _clothes_colours(frame, points),
        )

    def search(self, frame: Frame, known: list[Sighting], number: int) -> Iterator[Crop]:
        """Crops in which there may be a body that is not yet `known`."""
        search_index = self._searches
        self._searches += 1
        whole = tiles(frame.size, 1)[0]
        areas = []
        is_someone_missing = len(known) < max(self._most_known, 1)
        self._most_known = max(self._most_known, len(known))
        if search_index % 2 == 0 or (self._thorough and is_someone_missing):
            areas.append(whole)
        if self._thorough:
            closer = tiles(frame.size, HALF_TILE_SHARE) + tiles(frame.size, SMALL_TILE_SHARE)
            if search_index == 0:
                areas += closer[:FIRST_SEARCH_TILES]
            # Once someone is known, the whole picture and one tile take turns.
            for _ in range(search_index % 2 if known else TILES_PER_SEARCH):
                areas.append(closer[self._tiles_searched % len(closer)])
                self._tiles_searched += 1
        for area in areas:
            yield from _detect_bodies(frame, area, known)
        if known and self._thorough and search_index % 2 == 0:
            nearest = max(known, key=lambda body: body.crop.size)
            found = _detect_bodies(frame, _around_shoulders(nearest), known)
            yield from (crop for crop in found if crop.size > nearest.crop.size / MAX_NEIGHBOUR_SIZE_RATIO)
        if search_index == 0 and not known:  # filmed sideways or upside down, with no note of it in the file
            for quarters in _QUARTER_TURNS:
                yield from _detect_bodies(frame, whole._replace(angle=quarters * math.pi / 2), known)

    def may_interpolate(self, sighting: Sighting) -> bool:
        """Only if seated or the knees are unseen: gait needs every frame, for heel strikes and tiny steps."""
        if (sighting.confidence[_KNEES] < MIN_KEYPOINT_CONFIDENCE).all():
            return True
        hips, knees, ankles = (sighting.world[joints] for joints in (_TRUNK[2:], _KNEES, _ANKLES))
        thighs = knees - hips
        shanks = ankles - knees
        alignment = (thighs * shanks).sum(axis=1) / np.linalg.norm(thighs, axis=1) / np.linalg.norm(shanks, axis=1)
        return bool((alignment < math.cos(SEATED_BEND)).all())

    def same(self, one: Sighting, other: Sighting) -> bool:
        """Whether two sightings in one frame show the same body."""
        apart = np.linalg.norm(one.points[_TRUNK] - other.points[_TRUNK], axis=1).mean()
        heads = np.linalg.norm(one.points[NOSE] - other.points[NOSE])
        size = max(one.crop.size, other.crop.size)
        return bool(apart < SAME_TRUNK_CROPS * size or heads < SAME_HEAD_CROPS * size)

    def continues(self, before: Sighting, after: Sighting) -> bool:
        """Whether the size and, if thorough, the clothes are similar enough for one person."""
        if not MIN_SIZE_RATIO < after.crop.size / before.crop.size < MAX_SIZE_RATIO:
            return False
        return not self._thorough or clothes_difference(before.traits, after.traits) < MAX_CLOTHES_DIFFERENCE


def clothes_difference(one: np.ndarray, other: np.ndarray) -> float:
    """The distance between two bodies' colours, as the mean over chest and legs."""
    return float(np.linalg.norm((one - other).reshape(2, 3), axis=1).mean())


def _detect_bodies(frame: Frame, area: Crop, known: list[Sighting]) -> Iterator[Crop]:
    for face_size, (face, hips, above_head, *_) in PERSONS.detect(frame, area)[: Bodies.most]:
        if all(np.linalg.norm(body.points[NOSE] - face) > SAME_FACE_BOXES * face_size for body in known):
            yield body_crop(hips, above_head)


def _around_shoulders(body: Sighting) -> Crop:
    x, y = body.points[_TRUNK[:2]].mean(axis=0)
    return Crop(float(x), float(y), SHOULDER_SEARCH_CROPS * body.crop.size).snapped()


def body_crop(hips: np.ndarray, above_head: np.ndarray) -> Crop:
    """The crop in which the pose network expects a body."""
    size = max(CROP_SCALE * float(np.linalg.norm(above_head - hips)), 1.0)
    return Crop(float(hips[0]), float(hips[1]), size, upward_angle(hips, above_head)).snapped()


def _refine_by_heat_map(points: np.ndarray, heat: np.ndarray) -> np.ndarray:
    """Moves each point to the centroid of its heat map nearby, where that is strong enough."""
    cells = len(heat)
    cell = np.floor(points * cells / BODY_LANDMARKS.pixels).astype(int)
    xs = cell[:, 0, None, None] + _HEAT_WINDOW_CELLS[None, None, :]
    ys = cell[:, 1, None, None] + _HEAT_WINDOW_CELLS[None, :, None]
    inside = (xs >= 0) & (xs < cells) & (ys >= 0) & (ys < cells)
    weights = sigmoid(heat[ys % cells, xs % cells, np.arange(len(points))[:, None, None]]) * inside
    centres = np.stack([(weights * axis).sum(axis=(1, 2)) for axis in (xs, ys)], axis=1)
    centres *= BODY_LANDMARKS.pixels / cells / np.maximum(weights.sum(axis=(1, 2)), 1e-9)[:, None]
    return np.where(weights.max(axis=(1, 2))[:, None] >= MIN_HEAT_PROBABILITY, centres, points)


def _clothes_colours(frame: Frame, points: np.ndarray) -> np.ndarray:
    """The colours of the chest and of the top of the legs."""
    shoulders = points[_TRUNK[:2]].mean(axis=0)
    hips = points[_TRUNK[2:]].mean(axis=0)
    knees = points[_KNEES].mean(axis=0)
    size = PATCH_SIZE_TRUNKS * float(np.linalg.norm(shoulders - hips))
    chest = (shoulders + hips) / 2
    legs = (1 - LEG_PATCH_THIGHS) * hips + LEG_PATCH_THIGHS * knees
    colours = []
    for x, y in (chest, legs):
        patch = frame.crop(Crop(x, y, size).matrix(PATCH_PIXELS), (PATCH_PIXELS, PATCH_PIXELS))
        colours.append(patch.mean(axis=(0, 1)))
    return np.concatenate(colours)


def person_mask(
    frame: Frame, hips: np.ndarray, shoulders: np.ndarray, to_picture: np.ndarray, size: tuple[int, int]
) -> np.ndarray:
    """The segmentation mask, from 0 to 1, of the person with these hips and shoulders, cut out as by `Frame.crop`.

    Masks are made when asked for: keeping one for each frame would make memory grow with a video's length.
    """
    crop = body_crop(hips, hips + HIPS_TO_HEAD_TOP_TRUNKS * (shoulders - hips))
    mask = sigmoid(MASK(frame, crop)[0][:, :, 0])
    to_mask = np.linalg.inv(crop.matrix(BODY_LANDMARKS.pixels)) @ to_picture
    return cv2.warpAffine(mask, to_mask[:2], size, flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP)
