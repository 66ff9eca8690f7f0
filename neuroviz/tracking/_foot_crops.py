"""Cuts the feet out of a video as stabilised crops (`stabilise_crops`), and finds where each foot rests in them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from neuroviz.core.opencv import cv2
from neuroviz.io.video.frame import Frame
from neuroviz.signals.series import MAX_BRIDGE_S, TIME_SLACK_S
from neuroviz.tracking.crop import transform_points

SHANK_PX = 64  # a shank's length in a crop; every crop is scaled to it
CROP_SIZE_PX = (144, 96)  # both feet, with room for raised toes
ANKLES_PX = np.array([72, 48])  # where the middle of the ankles lies in a crop
MAX_OVERSAMPLING = 3  # times the crop's size at which it is cut out, which bounds the cost for a large video
BLUR_PX = 0.6  # evens out noise, and lets an edge be placed between pixels
EDGE_MARGIN_PX = 3  # how far the blur carries the picture's edge inwards
EDGE_STRIDE_FRAMES = 5  # a camera moves less than that margin in so many

# The camera's movement is read from the legs, the chair and the floor around the feet.
SURROUND_SIZE_PX = (224, 192)
SURROUND_CORNER_PX = np.array([-40, -88])  # its top left, in the crop's pixels
MAX_CORNERS = 80
CORNER_QUALITY = 0.02  # of the sharpest corner
CORNER_SPACING_PX = 8
CORNER_WINDOW_PX = (15, 15)
FEET_BOX = np.s_[120:176, 56:168]  # of the surround; the feet themselves say nothing of the camera
MAX_CORNER_ERROR_PX = 0.7  # a corner further from the others' movement has moved by itself
MIN_CORNERS = 5  # fewer can agree by chance
MIN_INLIER_SHARE = 0.3  # of the corners; fewer may all lie on someone who passes by
EXPOSURE_STRIDE_PX = 4  # between the pixels whose brightness is compared
OUTSIDE_GREY_LEVEL = 16  # the brightness that a frame gives to what lies beyond its edge


PIXEL_GRID = np.stack(np.meshgrid(*map(np.arange, CROP_SIZE_PX)), axis=-1).astype(np.float32)  # each pixel's x and y


def squared_norm(vectors: np.ndarray) -> np.ndarray:
    """The squared length along the last axis."""
    return np.einsum("...c,...c->...", vectors, vectors)


def translation(offset: np.ndarray) -> np.ndarray:
    """The 3 x 3 matrix that adds this offset."""
    return np.array([[1, 0, offset[0]], [0, 1, offset[1]], [0, 0, 1]], float)


def stabilise_crops(
    frames: Iterator[Frame], times: np.ndarray, to_picture: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """An 8-bit RGB crop for each time, aligned with the first, and each one's matrix into the picture.

    `to_picture` is the first crop's matrix.
    """
    to_surround = translation(SURROUND_CORNER_PX)
    crops = np.zeros((len(times), CROP_SIZE_PX[1], CROP_SIZE_PX[0], 3), np.uint8)
    matrices = np.tile(to_picture, (len(times), 1, 1))
    first = corners = None
    for number, frame in enumerate(_nearest_frames(frames, times)):
        surround = _surround(frame, to_picture @ to_surround)
        if first is None:
            first = surround
            corners = _find_corners(first)
        # Always against the first frame, so that errors do not add up.
        to_picture = to_picture @ to_surround @ _camera_motion(first, surround, corners) @ np.linalg.inv(to_surround)
        crops[number] = cv2.convertScaleAbs(_crop(frame, to_picture), alpha=255 * _dimming(first, surround))
        matrices[number] = to_picture
    return crops, matrices


def visible_pixels(matrices: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """A mask of the crops' pixels that stay inside the picture throughout, however the camera moves."""
    clear = np.ones(PIXEL_GRID.shape[:2], bool)
    for matrix in matrices[::EDGE_STRIDE_FRAMES]:
        places = transform_points(matrix, PIXEL_GRID)
        margin = EDGE_MARGIN_PX * np.hypot(*matrix[:2, 0])
        clear &= ((places > margin) & (places < np.array(size) - margin)).all(axis=2)
    return clear


def _nearest_frames(frames: Iterator[Frame], times: np.ndarray) -> Iterator[Frame]:
    """The frame nearest each time. After a frame rate conversion, times are up to half a frame off the file's."""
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
    before, after = (
        image[::EXPOSURE_STRIDE_PX, ::EXPOSURE_STRIDE_PX] - float(OUTSIDE_GREY_LEVEL) for image in (first, now)
    )
    lit = (before > 0) & (after > 0)
    return float(np.median(before[lit] / after[lit])) if lit.any() else 1.0


def _oversampling(to_picture: np.ndarray) -> tuple[int, np.ndarray]:
    """The factor and the matrix for a larger cut-out to average down. Skipping pixels would alias into movement."""
    times = int(np.clip(round(np.hypot(*to_picture[:2, 0])), 1, MAX_OVERSAMPLING))
    centring = np.full(2, (1 / times - 1) / 2)
    return times, to_picture @ translation(centring) @ np.diag([1 / times, 1 / times, 1])


def _crop(frame: Frame, to_picture: np.ndarray) -> np.ndarray:
    times, matrix = _oversampling(to_picture)
    large = frame.crop(matrix, (times * CROP_SIZE_PX[0], times * CROP_SIZE_PX[1]))
    return cv2.GaussianBlur(cv2.resize(large, CROP_SIZE_PX, interpolation=cv2.INTER_AREA), (0, 0), BLUR_PX)


def _surround(frame: Frame, to_picture: np.ndarray) -> np.ndarray:
    times, matrix = _oversampling(to_picture)
    large = frame.brightness(matrix, (times * SURROUND_SIZE_PX[0], times * SURROUND_SIZE_PX[1]))
    return cv2.resize(large, SURROUND_SIZE_PX, interpolation=cv2.INTER_AREA)


def _find_corners(surround: np.ndarray) -> np.ndarray | None:
    # The picture's own edge, beyond which all is black, moves with the camera.
    allowed = cv2.erode((surround != OUTSIDE_GREY_LEVEL).astype(np.uint8), np.ones(CORNER_WINDOW_PX, np.uint8))
    allowed[FEET_BOX] = 0
    return cv2.goodFeaturesToTrack(surround, MAX_CORNERS, CORNER_QUALITY, CORNER_SPACING_PX, mask=allowed)


def _camera_motion(first: np.ndarray, now: np.ndarray, corners: np.ndarray | None) -> np.ndarray:
    """The 3 x 3 matrix from `first` into `now` on which most corners agree; no movement where too few do."""
    if corners is None or len(corners) < MIN_CORNERS:
        return np.eye(3)
    moved, _, _ = cv2.calcOpticalFlowPyrLK(first, now, corners, corners.copy(), winSize=CORNER_WINDOW_PX, maxLevel=2)
    matrix, agree = cv2.estimateAffinePartial2D(corners, moved, ransacReprojThreshold=MAX_CORNER_ERROR_PX)
    if matrix is None or agree.sum() < max(MIN_CORNERS, MIN_INLIER_SHARE * len(corners)):
        return np.eye(3)
    return np.vstack([matrix, (0, 0, 1)])


# --- Where each foot rests in the crops.

HEEL_DROP_PX = 0.15 * SHANK_PX  # from the ankle down to the middle of the heel
TOES_RADIUS_PX = 0.12 * SHANK_PX  # around the toes, where no other foot should reach
LOWERED_PERCENTILE = 75  # of the toes' y; lower in the picture than this, they are taken to be on the floor
FOOT_OVERLAP_PX = 0.3 * SHANK_PX  # toes nearer than this to the near foot's line are partly behind it

# Where the feet overlap, the network may put both on either one. The near foot is then found as the lowest sole.
SOLE_SAMPLE_COUNT = 30  # crops, spread over the clip
SOLE_PERCENTILE = 80  # of the sole's y in them, since it is raised in some
SOLE_SEARCH_PX = round(0.35 * SHANK_PX)  # below the toes' keypoint
SOLE_WIDTH_PX = round(0.12 * SHANK_PX)  # behind that keypoint
MIN_FLOOR_DISTANCE_PX = 0.35 * SHANK_PX  # from the foot's line; what is further, and no higher than the toes, is floor
FLOOR_SAMPLES = 300
SHOE_CORE_PX = 0.04 * SHANK_PX  # around the foot's line, which is surely shoe
COLOUR_VARIANCE = 3 * 12.0**2  # squared grey levels over three channels, within which two colours are alike
MIN_SHOE_ODDS = 2  # a shoe pixel's colour is this many times likelier on the shoe than on the floor
MIN_SHOE_SHARE = 0.35  # of a row, for it to count as shoe; under half, to cross a strip of floor between two shoes
TOES_HEIGHT_PX = 0.06 * SHANK_PX  # above the sole
MAX_ANKLE_HEIGHT_PX = 0.25 * SHANK_PX  # above the sole, in a thick shoe


@dataclass(frozen=True)
class Foot:
    """Where a resting foot is in the crops, whose toes point to the right."""

    ankle: np.ndarray
    toes: np.ndarray

    def distance(self, points: np.ndarray) -> np.ndarray:
        """The distance of points (..., 2) from the line between the heel and the toes."""
        heel = self.ankle + np.array([0, HEEL_DROP_PX])
        line = self.toes - heel
        along = np.clip((points - heel) @ line / max(line @ line, 1), 0, 1)
        return np.linalg.norm(points - heel - along[..., None] * line, axis=-1)

    def at_toes(self) -> np.ndarray:
        """A mask of the pixels around the toes."""
        return np.linalg.norm(PIXEL_GRID - self.toes, axis=-1) < TOES_RADIUS_PX

    def hides(self, far: "Foot") -> bool:
        """Whether this foot is in front of the other's toes."""
        return bool(self.distance(far.toes) < FOOT_OVERLAP_PX)


def resting_foot(ankle: np.ndarray, toes: np.ndarray) -> Foot | None:
    """The foot with its toes down, from the network's keypoints in each crop; None if it never saw them."""
    seen = np.isfinite(ankle + toes).all(axis=1)
    if not seen.any():
        return None
    lowered = seen & (toes[:, 1] >= np.percentile(toes[seen, 1], LOWERED_PERCENTILE))
    return Foot(np.median(ankle[lowered], axis=0), np.median(toes[lowered], axis=0))


def move_to_lowest_sole(crops: np.ndarray, foot: Foot, visible: np.ndarray) -> Foot:
    """The foot, moved down to the lowest shoe below its toes."""
    ahead, down = np.moveaxis(PIXEL_GRID - foot.toes.round(), -1, 0)
    away = foot.distance(PIXEL_GRID)
    below = visible & (down >= 0) & (down < SOLE_SEARCH_PX) & (ahead > -SOLE_WIDTH_PX) & (ahead <= 0)
    floor = visible & (down >= 0) & (away > MIN_FLOOR_DISTANCE_PX)
    shoe = visible & (away < SHOE_CORE_PX) & (PIXEL_GRID[..., 0] > foot.ankle[0])
    if not (floor.any() and shoe.any() and below.any()):
        return foot
    stride = floor.sum() // FLOOR_SAMPLES + 1
    depths = []
    for crop in crops[np.linspace(0, len(crops) - 1, SOLE_SAMPLE_COUNT).astype(int)].astype(np.float32):
        colours = crop[below]
        is_shoe = _colour_density(colours, crop[shoe]) > MIN_SHOE_ODDS * _colour_density(colours, crop[floor][::stride])
        # The sole is the row down to which shoe outweighs floor by the most.
        votes = np.bincount(down[below].astype(int), weights=is_shoe - MIN_SHOE_SHARE)
        depths.append(np.argmax(np.cumsum(votes)))
    sole = foot.toes[1] + np.percentile(depths, SOLE_PERCENTILE)
    ankle = np.array([foot.ankle[0], max(foot.ankle[1], sole - MAX_ANKLE_HEIGHT_PX)])
    toes = np.array([foot.toes[0], max(foot.toes[1], sole - TOES_HEIGHT_PX)])
    return Foot(ankle, toes)


def _colour_density(colours: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """The samples' kernel density at each colour. It is never 0, so an unknown colour favours neither set."""
    return np.exp(-squared_norm(colours[:, None] - samples) / (2 * COLOUR_VARIANCE)).mean(axis=1) + 1e-3
