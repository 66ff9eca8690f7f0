"""How to find and measure a body."""

import math
from collections.abc import Iterator

import numpy as np

from neuroviz.core.opencv import cv2
from neuroviz.core.skeleton import BODY, both_sides
from neuroviz.io.video.frame import Frame
from neuroviz.tracking._follow import SURE
from neuroviz.tracking.crop import LIKE_SIZE, Crop, Sighting, upward_angle
from neuroviz.tracking.networks import Detector, Network, sigmoid, tiles

PERSONS = Detector("pose_detection/pose_detection.tflite", 224, {8: 2, 16: 2, 32: 6}, signed_input=True)
LANDMARKS = Network("pose_landmark/pose_landmark_full.tflite", 256, outputs=(0, 1, 3, 4))
MASK = Network(LANDMARKS.file, LANDMARKS.pixels, outputs=(2,))  # over a quarter of the network's time; seldom needed
TRUNK = [BODY.index(name) for name in both_sides("shoulder", "hip")]
_KNEES = [BODY.index(name) for name in both_sides("knee")]
_ANKLES = [BODY.index(name) for name in both_sides("ankle")]
NOSE = BODY.index("nose")
_HIPS_MIDDLE = len(BODY)  # after the body's points, the network gives two that place the next crop
_ABOVE_HEAD = len(BODY) + 1
_LANDMARK_COUNT = 39  # with those, and four that are not used
_VISIBILITY = 3  # a landmark's column, after x, y and depth

MIN_SCORE = 0.5  # probability; below it a body is more likely absent than there
MIN_HEAT = 0.5  # probability; a weaker heat map does not move its point
_WINDOW = np.arange(-3, 4)  # cells of the heat map around a point that may draw it
CROP_SIZE = 2.5  # distances from the hips to above the head: the whole body, and a quarter more
HEAD_REACH_TRUNKS = 1.9  # trunk lengths from the hips to above the head, for a crop made from keypoints

HALF_TILE = 0.57  # of the picture's longer side; two overlap to cover it
SMALL_TILE = 0.3  # of the picture's longer side, for people far away
FIRST_TILES = 3  # more to look at in the first search, to find everyone from the start
TILES_PER_SEARCH = 4  # while nobody is found; the rest wait, so that a search stays cheap
CLOSE_LOOK = 0.6  # of a body's crop; in a wider look, a helper's face merges with the patient's
_QUARTER_TURNS = (1, 3, 2)  # sideways is likelier than upside down

NEW_FACE = 0.7  # face sizes; a face nearer than this to a known nose is that person's
SAME_TRUNK_CROPS = 0.06  # crop sizes; two people's trunks cannot be closer
SAME_HEAD_CROPS = 0.03  # crop sizes; nor can their noses
MIN_GROWTH = 0.6  # of the crop between two looks; a body that shrinks more is another one
MAX_GROWTH = 1.67  # the same, the other way

SEATED_BEND = math.radians(60)  # of both knees; a stooped stance bends them by up to 40 degrees

OTHER_CLOTHES = 0.2  # a difference in colour (RGB from 0 to 1) that light alone does not make between two anchors
PATCH_SIZE_TRUNKS = 0.3  # trunk lengths; small enough to lie within the clothes
PATCH_PIXELS = 8  # along its side; only the mean colour is kept
LEG_PATCH = 0.2  # of the way from the hips to the knees, which is below the shirt


class Bodies:
    """With `thorough`, the search also looks closely at parts of the picture, for people far away."""

    most = 6  # people at once; each one costs a run of the network in every frame
    rests_by_keypoints = False  # 2% of a body is a large movement for one limb

    def __init__(self, thorough: bool) -> None:
        self._thorough = thorough
        self._searches = 0
        self._tiles_searched = 0
        self._most_known = 0

    def look(self, frame: Frame, crop: Crop, quickly: bool = False) -> Sighting | None:
        """The body in this crop, if there is one. There is no quicker way: in 8 bits, this network strays."""
        landmarks, (score,), heat, world = LANDMARKS(frame, crop)
        if score < MIN_SCORE:
            return None
        landmarks = landmarks.reshape(_LANDMARK_COUNT, 5)
        points = crop.to_picture(_refined(landmarks[:, :2], heat), LANDMARKS.pixels)
        count = len(BODY)
        inside = ((points[:count] >= 0) & (points[:count] <= frame.size)).all(axis=1)
        return Sighting(
            points[:count],
            np.zeros(count),  # too rough to use; the 3D estimate below serves instead
            crop.unturned(world.reshape(_LANDMARK_COUNT, 3)[:count]),
            sigmoid(landmarks[:count, _VISIBILITY]) * inside,
            float(score),
            crop_around(points[_HIPS_MIDDLE], points[_ABOVE_HEAD]),
            _clothes(frame, points),
        )

    def search(self, frame: Frame, known: list[Sighting], number: int) -> Iterator[Crop]:
        """Crops in which there may be a body that is not yet `known`."""
        turn = self._searches
        self._searches += 1
        whole = tiles(frame.size, 1)[0]
        areas = []
        is_someone_missing = len(known) < max(self._most_known, 1)
        self._most_known = max(self._most_known, len(known))
        if turn % 2 == 0 or (self._thorough and is_someone_missing):
            areas.append(whole)
        if self._thorough:
            closer = tiles(frame.size, HALF_TILE) + tiles(frame.size, SMALL_TILE)
            if turn == 0:
                areas += closer[:FIRST_TILES]
            # Once someone is known, the whole picture and one tile take turns.
            for _ in range(turn % 2 if known else TILES_PER_SEARCH):
                areas.append(closer[self._tiles_searched % len(closer)])
                self._tiles_searched += 1
        for area in areas:
            yield from _persons(frame, area, known)
        if known and self._thorough and turn % 2 == 0:
            nearest = max(known, key=lambda body: body.crop.size)
            found = _persons(frame, _around_shoulders(nearest), known)
            yield from (crop for crop in found if crop.size > nearest.crop.size / LIKE_SIZE)
        if turn == 0 and not known:  # filmed sideways or upside down, with no note of it in the file
            for quarters in _QUARTER_TURNS:
                yield from _persons(frame, whole._replace(angle=quarters * math.pi / 2), known)

    def may_skip(self, sighting: Sighting) -> bool:
        """Not on its feet: a strike is timed to the frame, and the steps around a freeze are as small as jitter."""
        if (sighting.confidence[_KNEES] < SURE).all():
            return True
        hips, knees, ankles = (sighting.world[joints] for joints in (TRUNK[2:], _KNEES, _ANKLES))
        thighs = knees - hips
        shanks = ankles - knees
        alignment = (thighs * shanks).sum(axis=1) / np.linalg.norm(thighs, axis=1) / np.linalg.norm(shanks, axis=1)
        return bool((alignment < math.cos(SEATED_BEND)).all())

    def same(self, one: Sighting, other: Sighting) -> bool:
        """Whether two sightings in one frame show the same body."""
        apart = np.linalg.norm(one.points[TRUNK] - other.points[TRUNK], axis=1).mean()
        heads = np.linalg.norm(one.points[NOSE] - other.points[NOSE])
        size = max(one.crop.size, other.crop.size)
        return bool(apart < SAME_TRUNK_CROPS * size or heads < SAME_HEAD_CROPS * size)

    def continues(self, before: Sighting, after: Sighting) -> bool:
        """Whether size and, if thorough, clothes stay enough alike for one person."""
        if not MIN_GROWTH < after.crop.size / before.crop.size < MAX_GROWTH:
            return False
        return not self._thorough or clothes_difference(before.traits, after.traits) < OTHER_CLOTHES


def clothes_difference(one: np.ndarray, other: np.ndarray) -> float:
    """The distance between two bodies' colours, as the mean over chest and legs."""
    return float(np.linalg.norm((one - other).reshape(2, 3), axis=1).mean())


def _persons(frame: Frame, area: Crop, known: list[Sighting]) -> Iterator[Crop]:
    for face_size, (face, hips, above_head, *_) in PERSONS.detect(frame, area)[: Bodies.most]:
        if all(np.linalg.norm(body.points[NOSE] - face) > NEW_FACE * face_size for body in known):
            yield crop_around(hips, above_head)


def _around_shoulders(body: Sighting) -> Crop:
    x, y = body.points[TRUNK[:2]].mean(axis=0)
    return Crop(float(x), float(y), CLOSE_LOOK * body.crop.size).snapped()


def crop_around(hips: np.ndarray, above_head: np.ndarray) -> Crop:
    """The crop in which the pose network expects a body."""
    size = max(CROP_SIZE * float(np.linalg.norm(above_head - hips)), 1.0)
    return Crop(float(hips[0]), float(hips[1]), size, upward_angle(hips, above_head)).snapped()


def _refined(points: np.ndarray, heat: np.ndarray) -> np.ndarray:
    """Moves each point to the centre of its heat map nearby, where that is sure of it."""
    cells = len(heat)
    cell = np.floor(points * cells / LANDMARKS.pixels).astype(int)
    xs = cell[:, 0, None, None] + _WINDOW[None, None, :]
    ys = cell[:, 1, None, None] + _WINDOW[None, :, None]
    inside = (xs >= 0) & (xs < cells) & (ys >= 0) & (ys < cells)
    weights = sigmoid(heat[ys % cells, xs % cells, np.arange(len(points))[:, None, None]]) * inside
    centres = np.stack([(weights * axis).sum(axis=(1, 2)) for axis in (xs, ys)], axis=1)
    centres *= LANDMARKS.pixels / cells / np.maximum(weights.sum(axis=(1, 2)), 1e-9)[:, None]
    return np.where(weights.max(axis=(1, 2))[:, None] >= MIN_HEAT, centres, points)


def _clothes(frame: Frame, points: np.ndarray) -> np.ndarray:
    """The colours of the chest and of the top of the legs."""
    shoulders = points[TRUNK[:2]].mean(axis=0)
    hips = points[TRUNK[2:]].mean(axis=0)
    knees = points[_KNEES].mean(axis=0)
    size = PATCH_SIZE_TRUNKS * float(np.linalg.norm(shoulders - hips))
    chest = (shoulders + hips) / 2
    legs = (1 - LEG_PATCH) * hips + LEG_PATCH * knees
    colours = []
    for x, y in (chest, legs):
        patch = frame.crop(Crop(x, y, size).matrix(PATCH_PIXELS), (PATCH_PIXELS, PATCH_PIXELS))
        colours.append(patch.mean(axis=(0, 1)))
    return np.concatenate(colours)


def person_mask(
    frame: Frame, hips: np.ndarray, shoulders: np.ndarray, to_picture: np.ndarray, size: tuple[int, int]
) -> np.ndarray:
    """From 0 to 1, where the person with these hips and shoulders is, in a cut-out as `Frame.crop` makes it.

    Masks are made when asked for: keeping one for each frame would make memory grow with a video's length.
    """
    crop = crop_around(hips, hips + HEAD_REACH_TRUNKS * (shoulders - hips))
    mask = sigmoid(MASK(frame, crop)[0][:, :, 0])
    to_mask = np.linalg.inv(crop.matrix(LANDMARKS.pixels)) @ to_picture
    return cv2.warpAffine(mask, to_mask[:2], size, flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP)
