"""Cuts the feet out of a video, and holds the cut-out still against an unsteady camera."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from neuroviz.core.opencv import cv2
from neuroviz.io.video.frame import Frame
from neuroviz.signals.series import MAX_BRIDGE_S, TIME_SLACK_S

SHANK_PX = 64  # pixels of a crop; the unit of all that follows a foot
SIZE_PX = (144, 96)  # pixels; both feet, with room for raised toes
ANKLES_PX = np.array([72, 48])  # pixels; where the middle of the ankles lies in a crop
MAX_OVERSAMPLING = 3  # times the crop's size at which it is cut out, which bounds the cost for a large video
BLUR_PX = 0.6  # pixels; evens out noise, and lets an edge be placed between pixels
EDGE_MARGIN_PX = 3  # pixels inside the picture's edge that its blur reaches
EDGE_STRIDE_FRAMES = 5  # frames, in which a camera moves less than that

# The camera's movement is read from the legs, the chair and the floor around the feet.
SURROUND_SIZE_PX = (224, 192)  # pixels
SURROUND_CORNER_PX = np.array([-40, -88])  # pixels of the crop
MAX_CORNERS = 80
CORNER_QUALITY = 0.02  # of the sharpest corner
CORNER_SPACING_PX = 8  # pixels
CORNER_WINDOW_PX = (15, 15)  # pixels
FEET_BOX = np.s_[120:176, 56:168]  # of the surround; the feet themselves say nothing of the camera
CORNER_SLACK_PX = 0.7  # pixels; a corner further from the others' movement has moved by itself
MIN_CORNERS = 5  # fewer can agree by chance
MIN_AGREEMENT = 0.3  # of the corners; fewer may all lie on someone who passes by
EXPOSURE_STRIDE_PX = 4  # pixels between those whose brightness is compared
OUTSIDE = 16  # the brightness that a frame gives to what lies beyond its edge


PIXELS = np.stack(np.meshgrid(*map(np.arange, SIZE_PX)), axis=-1).astype(np.float32)  # each one's x and y


def squares(vectors: np.ndarray) -> np.ndarray:
    """The squared length along the last axis."""
    return np.einsum("...c,...c->...", vectors, vectors)


def shifted(offset: np.ndarray) -> np.ndarray:
    """The 3 x 3 matrix that adds this offset."""
    return np.array([[1, 0, offset[0]], [0, 1, offset[1]], [0, 0, 1]], float)


def steady_crops(frames: Iterator[Frame], times: np.ndarray, to_picture: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An 8-bit RGB crop for each time, and its matrix into the picture. The first has `to_picture`; all match it."""
    to_surround = shifted(SURROUND_CORNER_PX)
    crops = np.zeros((len(times), SIZE_PX[1], SIZE_PX[0], 3), np.uint8)
    matrices = np.tile(to_picture, (len(times), 1, 1))
    first = corners = None
    for number, frame in enumerate(_at_times(frames, times)):
        surround = _surround(frame, to_picture @ to_surround)
        if first is None:
            first = surround
            corners = _corners(first)
        # Always against the first frame, so that errors do not add up.
        to_picture = to_picture @ to_surround @ _movement(first, surround, corners) @ np.linalg.inv(to_surround)
        crops[number] = cv2.convertScaleAbs(_crop(frame, to_picture), alpha=255 * _dimming(first, surround))
        matrices[number] = to_picture
    return crops, matrices


def in_picture(matrices: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """The crops' pixels that are clear of the picture's edge throughout. That edge moves with the camera."""
    clear = np.ones(PIXELS.shape[:2], bool)
    for matrix in matrices[::EDGE_STRIDE_FRAMES]:
        places = PIXELS @ matrix[:2, :2].T + matrix[:2, 2]
        margin = EDGE_MARGIN_PX * np.hypot(*matrix[:2, 0])
        clear &= ((places > margin) & (places < np.array(size) - margin)).all(axis=2)
    return clear


def _at_times(frames: Iterator[Frame], times: np.ndarray) -> Iterator[Frame]:
    """The nearest frame to each: where a frame rate was converted, the times are up to half a frame off the file's."""
    before = None
    place = 0
    for frame in frames:
        step = 0.0 if before is None else min(frame.time - before, MAX_BRIDGE_S)
        before = frame.time
        if frame.time >= times[place] - step / 2 - TIME_SLACK_S:
            yield frame
            place += 1
            if place == len(times):
                return


def _dimming(first: np.ndarray, now: np.ndarray) -> float:
    """How many times darker the picture has become, as when a camera changes its exposure."""
    before, after = (image[::EXPOSURE_STRIDE_PX, ::EXPOSURE_STRIDE_PX] - float(OUTSIDE) for image in (first, now))
    lit = (before > 0) & (after > 0)
    return float(np.median(before[lit] / after[lit])) if lit.any() else 1.0


def _finer(to_picture: np.ndarray) -> tuple[int, np.ndarray]:
    """A cut-out is made larger and averaged down, since skipping pixels would alias into false movement."""
    times = int(np.clip(round(np.hypot(*to_picture[:2, 0])), 1, MAX_OVERSAMPLING))
    centring = np.full(2, (1 / times - 1) / 2)
    return times, to_picture @ shifted(centring) @ np.diag([1 / times, 1 / times, 1])


def _crop(frame: Frame, to_picture: np.ndarray) -> np.ndarray:
    times, matrix = _finer(to_picture)
    large = frame.crop(matrix, (times * SIZE_PX[0], times * SIZE_PX[1]))
    return cv2.GaussianBlur(cv2.resize(large, SIZE_PX, interpolation=cv2.INTER_AREA), (0, 0), BLUR_PX)


def _surround(frame: Frame, to_picture: np.ndarray) -> np.ndarray:
    times, matrix = _finer(to_picture)
    large = frame.brightness(matrix, (times * SURROUND_SIZE_PX[0], times * SURROUND_SIZE_PX[1]))
    return cv2.resize(large, SURROUND_SIZE_PX, interpolation=cv2.INTER_AREA)


def _corners(surround: np.ndarray) -> np.ndarray | None:
    # The picture's own edge, beyond which all is black, moves with the camera.
    allowed = cv2.erode((surround != OUTSIDE).astype(np.uint8), np.ones(CORNER_WINDOW_PX, np.uint8))
    allowed[FEET_BOX] = 0
    return cv2.goodFeaturesToTrack(surround, MAX_CORNERS, CORNER_QUALITY, CORNER_SPACING_PX, mask=allowed)


def _movement(first: np.ndarray, now: np.ndarray, corners: np.ndarray | None) -> np.ndarray:
    """The 3 x 3 matrix from `first` into `now` on which most corners agree; no movement where too few do."""
    if corners is None or len(corners) < MIN_CORNERS:
        return np.eye(3)
    moved, _, _ = cv2.calcOpticalFlowPyrLK(first, now, corners, corners.copy(), winSize=CORNER_WINDOW_PX, maxLevel=2)
    matrix, agree = cv2.estimateAffinePartial2D(corners, moved, ransacReprojThreshold=CORNER_SLACK_PX)
    if matrix is None or agree.sum() < max(MIN_CORNERS, MIN_AGREEMENT * len(corners)):
        return np.eye(3)
    return np.vstack([matrix, (0, 0, 1)])


# --- Where each foot rests in the crops, and which is which.

HEEL_DROP = 0.15 * SHANK_PX  # from the ankle down to the middle of the heel
TOES_RADIUS = 0.12 * SHANK_PX  # around the toes, where no other foot should reach
LOWERED_PERCENTILE = 75  # of the toes' depth in the picture, beyond which they are taken to be down
OVERLAP = 0.3 * SHANK_PX  # toes nearer than this to the near foot's line are partly behind it

# Of feet that overlap, the network puts both on either. The nearer one is then found by its sole, which is lowest.
SOLE_CROPS = 30  # that are looked at
SOLE_PERCENTILE = 80  # of its depth in them, since it is raised in some
SOLE_SEARCH = round(0.35 * SHANK_PX)  # below the toes' keypoint
SOLE_WIDTH = round(0.12 * SHANK_PX)  # behind that keypoint
FLOOR_DISTANCE = 0.35 * SHANK_PX  # from the foot's line; what is further, and no higher than the toes, is floor
FLOOR_SAMPLES = 300
SHOE_CORE = 0.04 * SHANK_PX  # around the foot's line, which is surely shoe
COLOUR_SPREAD = 3 * 12.0**2  # squared grey levels over three colours, within which two are alike
SHOE_ODDS = 2  # times as like the shoe as like the floor
SHOE_SHARE = 0.35  # of a row, from which it counts as shoe; under half, to cross a strip of floor between two
TOES_HEIGHT = 0.06 * SHANK_PX  # above the sole
HIGHEST_ANKLE = 0.25 * SHANK_PX  # above the sole, in a thick shoe


@dataclass(frozen=True)
class Foot:
    """Where a resting foot is in the crops, whose toes point to the right."""

    ankle: np.ndarray
    toes: np.ndarray

    def distance(self, points: np.ndarray) -> np.ndarray:
        """Of points (..., 2) from the line between the heel and the toes."""
        heel = self.ankle + np.array([0, HEEL_DROP])
        line = self.toes - heel
        along = np.clip((points - heel) @ line / max(line @ line, 1), 0, 1)
        return np.linalg.norm(points - heel - along[..., None] * line, axis=-1)

    def at_toes(self) -> np.ndarray:
        """The pixels around the toes."""
        return np.linalg.norm(PIXELS - self.toes, axis=-1) < TOES_RADIUS

    def hides(self, far: "Foot") -> bool:
        """Whether this foot is in front of the other's toes."""
        return bool(self.distance(far.toes) < OVERLAP)


def resting_foot(ankle: np.ndarray, toes: np.ndarray) -> Foot | None:
    """From the network's paths in the crops; None if it never saw them."""
    seen = np.isfinite(ankle + toes).all(axis=1)
    if not seen.any():
        return None
    lowered = seen & (toes[:, 1] >= np.percentile(toes[seen, 1], LOWERED_PERCENTILE))
    return Foot(np.median(ankle[lowered], axis=0), np.median(toes[lowered], axis=0))


def on_lowest_sole(crops: np.ndarray, foot: Foot, visible: np.ndarray) -> Foot:
    """The foot, moved down to the lowest shoe below its toes."""
    ahead, down = np.moveaxis(PIXELS - foot.toes.round(), -1, 0)
    away = foot.distance(PIXELS)
    below = visible & (down >= 0) & (down < SOLE_SEARCH) & (ahead > -SOLE_WIDTH) & (ahead <= 0)
    floor = visible & (down >= 0) & (away > FLOOR_DISTANCE)
    shoe = visible & (away < SHOE_CORE) & (PIXELS[..., 0] > foot.ankle[0])
    if not (floor.any() and shoe.any() and below.any()):
        return foot
    stride = floor.sum() // FLOOR_SAMPLES + 1
    depths = []
    for crop in crops[np.linspace(0, len(crops) - 1, SOLE_CROPS).astype(int)].astype(np.float32):
        colours = crop[below]
        is_shoe = _likeness(colours, crop[shoe]) > SHOE_ODDS * _likeness(colours, crop[floor][::stride])
        # The sole is the row down to which shoe outweighs floor by the most.
        votes = np.bincount(down[below].astype(int), weights=is_shoe - SHOE_SHARE)
        depths.append(np.argmax(np.cumsum(votes)))
    sole = foot.toes[1] + np.percentile(depths, SOLE_PERCENTILE)
    ankle = np.array([foot.ankle[0], max(foot.ankle[1], sole - HIGHEST_ANKLE)])
    toes = np.array([foot.toes[0], max(foot.toes[1], sole - TOES_HEIGHT)])
    return Foot(ankle, toes)


def _likeness(colours: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """How dense the samples are around each colour. It is never 0, so that a colour like neither decides nothing."""
    return np.exp(-squares(colours[:, None] - samples) / (2 * COLOUR_SPREAD)).mean(axis=1) + 1e-3
