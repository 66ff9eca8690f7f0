"""Estimates the camera's own movement from the background, so that its shake is not taken for tremor."""

from dataclasses import replace
from typing import Any

import numpy as np

from neuroviz.core.opencv import cv2
from neuroviz.core.recording import CAMERA, Recording
from neuroviz.core.skeleton import SIDES, hand_names
from neuroviz.io.video.frame import Frame
from neuroviz.io.video.reader import Video
from neuroviz.signals.series import TIME_SLACK_S
from neuroviz.tracking.crop import transform_points

SIDE_PX = 480  # the longer side is scaled to this; movement is then found to about a twentieth of a pixel
MAX_CORNERS = 120
CORNER_SPACINGS_PX = (12, 3)  # so that the corners spread over the picture; or closer, on a nearly blank wall
CORNER_QUALITY = 0.01  # of the strongest corner's
CORNER_BLOCK_PX = 7  # across the patch that makes a corner
MIN_CORNER_EIGENVALUE = 1e-4  # a blank wall's noise and compression stay below it
CORNER_SEARCH_INTERVAL_FRAMES = 10
FLOW_WINDOW_PX = (15, 15)
MIN_CORNERS = 6  # fewer cannot outvote a wrong one
MAX_CORNER_ERROR_PX = 0.5  # by which a corner may depart from the common movement
MIN_SPREAD_SHARE = 0.1  # of the longer side; corners that lie closer together show a shift, but no rotation
HAND_MARGIN_PALMS = 0.5  # masked around a hand, for its shadow and its blur
FOREARM_PALMS = 3.5  # masked beyond the wrist, since the forearm shakes with the hand


def with_camera(video: Video, people: list[Recording]) -> list[Recording]:
    """Adds the extra CAMERA to each person: a row per frame, with its time and its affine matrix into the first."""
    time = people[0].time
    rows: list[list[float]] = []
    to_steady = np.eye(3)
    before = corners = None
    for number, frame in enumerate(video.frames(time[0], time[-1] + TIME_SLACK_S)):
        index = min(int(np.searchsorted(time, frame.time - TIME_SLACK_S)), len(time) - 1)
        grey, scale = _downscale(frame)
        step = None
        if before is not None and corners is not None:
            step, corners = _camera_motion(before, grey, corners)
        if step is not None:
            step[:2, 2] *= scale
            to_steady = to_steady @ step
        matrix = np.full(6, np.nan) if rows and step is None else to_steady[:2].ravel()
        rows.append([frame.time, *matrix])
        if corners is None or number % CORNER_SEARCH_INTERVAL_FRAMES == 0:
            corners = _find_corners(grey, _background_mask(people, index, grey.shape, scale))
        before = grey
    return [replace(person, extras={**person.extras, CAMERA: np.array(rows)}) for person in people]


def _downscale(frame: Frame) -> tuple[np.ndarray, float]:
    """The grey picture at `SIDE_PX`, and its scale. It is averaged down: skipping pixels would alias into movement."""
    scale = max(frame.size) / SIDE_PX
    width, height = (max(1, round(side / scale)) for side in frame.size)
    large = frame.brightness(np.diag([scale / 2, scale / 2, 1]), (2 * width, 2 * height))
    return cv2.resize(large, (width, height), interpolation=cv2.INTER_AREA), scale


def _background_mask(people: list[Recording], index: int, shape: tuple[int, ...], scale: float) -> np.ndarray:
    """255 away from every hand and forearm, and from the picture's edge."""
    mask = np.zeros(shape, np.uint8)
    mask[CORNER_BLOCK_PX:-CORNER_BLOCK_PX, CORNER_BLOCK_PX:-CORNER_BLOCK_PX] = 255
    for person in people:
        for side in SIDES:
            points = np.array([person.point(name)[index] for name in hand_names(side)]) / scale
            if not np.isfinite(points).all():
                continue
            wrist = points[0]
            palm = person.point(f"{side}_middle_finger_mcp")[index] / scale - wrist
            elbow = person.point(f"{side}_elbow")[index] / scale
            if not np.isfinite(elbow).all():
                elbow = wrist - FOREARM_PALMS * palm
            hand_size = max(np.linalg.norm(palm), np.ptp(points, axis=0).max() / 2)
            outline = cv2.convexHull(np.vstack([points, elbow]).round().astype(np.int32))
            cv2.fillPoly(mask, [outline], 0)
            cv2.polylines(mask, [outline], True, 0, round(2 * HAND_MARGIN_PALMS * hand_size) + FLOW_WINDOW_PX[0])
    return mask


def _find_corners(grey: np.ndarray, mask: np.ndarray) -> np.ndarray | None:
    mask = np.where(cv2.cornerMinEigenVal(grey, CORNER_BLOCK_PX) >= MIN_CORNER_EIGENVALUE, mask, 0).astype(np.uint8)
    for spacing in CORNER_SPACINGS_PX:
        found = cv2.goodFeaturesToTrack(
            grey, MAX_CORNERS, CORNER_QUALITY, spacing, mask=mask, blockSize=CORNER_BLOCK_PX
        )
        if found is not None and len(found) >= 2 * MIN_CORNERS:
            break
    return found if found is not None and len(found) >= MIN_CORNERS else None


def _camera_motion(
    before: np.ndarray, now: np.ndarray, corners: np.ndarray
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """The matrix from this picture back to the one before, if most corners agree; and where those corners are now."""
    nothing: Any = None  # no first guess, which OpenCV's type stubs do not allow for
    moved, found, _ = cv2.calcOpticalFlowPyrLK(before, now, corners, nothing, winSize=FLOW_WINDOW_PX)
    old, new = (points[found.ravel() == 1, 0] for points in (corners, moved))
    if len(new) < MIN_CORNERS:
        return None, None
    matrix = np.eye(3)
    matrix[:2, 2] = np.median(old - new, axis=0)
    if np.linalg.norm(new.std(axis=0)) > MIN_SPREAD_SHARE * SIDE_PX:
        fitted, _ = cv2.estimateAffinePartial2D(new, old, method=cv2.LMEDS)
        if fitted is not None:
            matrix[:2] = fitted
    agrees = np.linalg.norm(transform_points(matrix, new) - old, axis=1) < MAX_CORNER_ERROR_PX
    if agrees.sum() < max(MIN_CORNERS, len(new) / 2):
        return None, None
    return matrix, new[agrees, None]
