"""Dense trajectories on one person, after Guayacan 2022: optical flow on a crop that follows them."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from neuroviz.core.clock import TRAJECTORY_STARTS, FileClock
from neuroviz.core.cores import available_cores, one_worker_per_core
from neuroviz.core.opencv import cv2
from neuroviz.core.recording import Recording
from neuroviz.io.video.frame import Frame
from neuroviz.io.video.reader import Video
from neuroviz.signals import series
from neuroviz.signals.dartboards import TRAJECTORY_FPS, TRAJECTORY_POINTS
from neuroviz.signals.geometry import person_box
from neuroviz.tracking._bodies import person_mask

PERSON_HEIGHT_PX = 200  # in the crop; about as in the paper's 520 x 520 pictures
CROP_PX = (192, 240)  # the crop, with room around the person for a full stride
HIPS_LEVEL_SHARE = 0.47  # of the crop's height, from its top, so that both head and feet fit
HEIGHT_SMOOTHING_S = 2.0  # the crop must not zoom with each step
CENTRE_SMOOTHING_S = 0.3  # nor shake with the hips' jitter
MAX_OVERSAMPLING = 3  # times the crop's size at which it is cut out, which bounds the cost for a large video
MASK_PROBABILITY = 0.5  # probability; above it a pixel is more likely the person's
SCALES = (1, 2**-0.5, 0.5)  # the paper's smaller ones would leave a person under 70 pixels tall
FLOW_FPS = 2 * TRAJECTORY_FPS  # feet move too far between the paper's frames for the flow to follow them
SEED_INTERVAL_FRAMES = 4  # flow frames between new points, which is also how often the mask is made
MAX_GAP_S = 3 / TRAJECTORY_FPS  # the flow cannot carry points across a longer loss of the person


@dataclass(frozen=True)
class Cutout:
    """One frame's crop around the person."""

    time: float
    grey: np.ndarray
    to_picture: np.ndarray  # 3 x 3
    mask: Callable[[], np.ndarray]  # where the person is; made only when asked for


def with_trajectories(
    video: Video, person: Recording, method: str = "dis", slowdown: float = 1, cores: int | None = None
) -> Recording:
    """Adds `trajectories` (count, 16, 2) in pixels, their start times, and the person's height in pixels at each."""
    cv2.setNumThreads(1)
    clock = FileClock(slowdown)
    box = person_box(person.time, person.point)
    height = box[:, 3] - box[:, 1]
    seen = (height > 0) & person.seen("left_hip", "right_hip")
    height = series.running_median(person.time, np.where(seen, height, np.nan), clock.to_file(HEIGHT_SMOOTHING_S))
    hips, shoulders = person.middle("hip"), person.middle("shoulder")
    centre = np.column_stack(
        [series.running_median(person.time, axis, clock.to_file(CENTRE_SMOOTHING_S)) for axis in hips.T]
    )
    # In whole pixels, so that the networks' last digits do not change what is cut out.
    centre = centre.round()
    scale = height.round() / PERSON_HEIGHT_PX

    def cutouts() -> Iterator[Cutout]:
        for frame in video.frames(person.time[0], person.time[-1], 1, FLOW_FPS / clock.to_file(1)):
            index = min(int(np.searchsorted(person.time, frame.time - series.TIME_SLACK_S)), len(seen) - 1)
            if seen[index]:
                yield _cutout(frame, clock, centre[index], scale[index], hips[index], shoulders[index])

    starts, paths = trajectories(cutouts(), method, cores)
    starts = clock.to_file(starts)
    extras = {
        **person.extras,
        "trajectories": paths.astype(np.float32),
        TRAJECTORY_STARTS: starts,
        "trajectory_heights": np.interp(starts, person.time, height),
    }
    return replace(person, extras=extras, notes={**person.notes, "flow": method, "flow_slowdown": slowdown})


def _cutout(
    frame: Frame, clock: FileClock, centre: np.ndarray, scale: float, hips: np.ndarray, shoulders: np.ndarray
) -> Cutout:
    left, top = centre - scale * np.array([CROP_PX[0] / 2, HIPS_LEVEL_SHARE * CROP_PX[1]])
    to_picture = np.array([[scale, 0, left], [0, scale, top], [0, 0, 1]])
    # Cut out larger and averaged down, since skipping pixels would alias into false motion.
    finer = int(np.clip(round(scale), 1, MAX_OVERSAMPLING))
    large = frame.brightness(to_picture @ np.diag([1 / finer, 1 / finer, 1]), (finer * CROP_PX[0], finer * CROP_PX[1]))
    grey = cv2.resize(large, CROP_PX, interpolation=cv2.INTER_AREA)

    def mask() -> np.ndarray:
        return person_mask(frame, hips, shoulders, to_picture, CROP_PX) > MASK_PROBABILITY

    return Cutout(clock.to_real(frame.time), grey, to_picture, mask)


FLOW_MEDIAN_PX = 3  # pixels across the median filter, which drops single wrong vectors


def dense_flow(before: np.ndarray, after: np.ndarray, method: str, scale: float = 1) -> np.ndarray:
    """Median-filtered flow at a scale, in that scale's pixels."""
    pair = [cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA) for image in (before, after)]
    nothing: Any = None  # no first guess, which OpenCV's type stubs do not allow for
    if method == "farneback":
        flow = cv2.calcOpticalFlowFarneback(
            pair[0],
            pair[1],
            nothing,
            pyr_scale=0.5,
            levels=3,  # enough to follow the fast feet
            winsize=9,  # pixels; small, as limbs are narrow
            iterations=3,
            poly_n=5,
            poly_sigma=1.1,
            flags=0,
        )
    else:
        dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_ULTRAFAST)
        dis.setFinestScale(0)  # limbs are only a few pixels wide
        dis.setGradientDescentIterations(8)
        flow = dis.calc(pair[0], pair[1], nothing)
    return cv2.medianBlur(flow, FLOW_MEDIAN_PX)


def trajectories(cutouts: Iterable[Cutout], method: str, cores: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Start times, and paths of 16 points at 15 a second in the picture's pixels."""
    live: list[_TrackGroup] = []
    done = [(np.zeros(0), np.zeros((0, TRAJECTORY_POINTS, 2)))]
    for cutout, flows, mask in _with_flow(cutouts, method, cores):
        live = [group for group in live if cutout.time - group.times[-1] < MAX_GAP_S]
        for group in live:
            group.advance(cutout, flows[group.level], mask)
        done += [group.finish() for group in live if group.is_complete]
        live = [group for group in live if not group.is_complete]
        if mask is not None:
            live += [_TrackGroup(cutout, mask, level) for level in range(len(SCALES))]
    return np.concatenate([starts for starts, _ in done]), np.concatenate([paths for _, paths in done])


QUEUED_FRAMES_PER_CORE = 4  # enough to keep the cores busy, and a bound on memory


def _with_flow(
    cutouts: Iterable[Cutout], method: str, cores: int | None
) -> Iterator[tuple[Cutout, list[np.ndarray], np.ndarray | None]]:
    def work(number: int, before: Cutout | None, now: Cutout) -> tuple[Cutout, list[np.ndarray], np.ndarray | None]:
        flows = [dense_flow(before.grey, now.grey, method, scale) for scale in SCALES] if before else []
        mask = now.mask() if number % SEED_INTERVAL_FRAMES == 0 else None
        return now, flows, mask

    cores = cores or available_cores()
    previous = None
    with one_worker_per_core(cores) as workers:
        waiting: deque[Future] = deque()
        for number, cutout in enumerate(cutouts):
            waiting.append(workers.submit(work, number, previous, cutout))
            previous = cutout
            if len(waiting) > QUEUED_FRAMES_PER_CORE * cores:
                yield waiting.popleft().result()
        yield from (job.result() for job in waiting)


GRID_PX = 5  # pixels between new points (Guayacan 2022)

MIN_SPREAD_PX = 3**0.5  # a track that spreads less is static (Wang 2013)
JUMP_SHARE = 0.7  # of a track's length; one that covers more in a single step has jumped
JUMP_HEIGHTS = 0.3  # body heights in one step, which is faster than a limb moves
DURATION_SLACK_S = 1e-3  # frame times are rounded
MASK_WIDENING_PX = 5  # pixels across the square that widens the mask, whose edge is rough
MAX_MASK_MISSES = 1  # masks that a track may be outside of, since one can be wrong


class _TrackGroup:
    """The points that were seeded together, at one scale."""

    def __init__(self, cutout: Cutout, mask: np.ndarray, level: int) -> None:
        self.level = level
        self._scale = SCALES[level]
        xs, ys = (np.arange(GRID_PX / 2, side * self._scale - 1, GRID_PX) / self._scale for side in mask.shape[::-1])
        grid = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
        self._points = grid[_is_in_mask(mask, grid)].astype(np.float32)
        self._mask_misses = np.zeros(len(self._points))
        self._outside = np.zeros(len(self._points), bool)
        self._pixel = cutout.to_picture[0, 0]
        self.times = [cutout.time]
        self._paths = [self._in_picture(cutout)]

    @property
    def is_complete(self) -> bool:
        return self.times[-1] - self.times[0] >= (TRAJECTORY_POINTS - 1) / TRAJECTORY_FPS - DURATION_SLACK_S

    def advance(self, cutout: Cutout, flow: np.ndarray, mask: np.ndarray | None) -> None:
        """Carries the points along the flow and, given a mask, notes which have left the person."""
        if len(self._points):
            places = ((self._points + 0.5) * self._scale - 0.5)[None].astype(np.float32)
            moves = cv2.remap(flow, places[..., 0], places[..., 1], cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
            self._points = self._points + moves[0] / self._scale
        if mask is not None:
            widened = cv2.dilate(mask.astype(np.uint8), np.ones((MASK_WIDENING_PX, MASK_WIDENING_PX), np.uint8)) > 0
            self._outside = ~_is_in_mask(widened, self._points)
            self._mask_misses += self._outside
        self.times.append(cutout.time)
        self._paths.append(self._in_picture(cutout))

    def finish(self) -> tuple[np.ndarray, np.ndarray]:
        """Start times and paths of the tracks, without those that left the person, stood still or jumped."""
        times = np.array(self.times)
        place = np.interp(times[0] + np.arange(TRAJECTORY_POINTS) / TRAJECTORY_FPS, times, np.arange(len(times)))
        stacked = np.stack(self._paths, axis=1)
        share = (place % 1)[:, None]
        paths = (1 - share) * stacked[:, place.astype(int)] + share * stacked[:, np.ceil(place).astype(int)]
        steps = np.linalg.norm(np.diff(paths, axis=1), axis=2) / self._pixel
        static = paths.std(axis=1).max(axis=1) / self._pixel < MIN_SPREAD_PX
        jumps = steps.max(axis=1) > np.minimum(JUMP_SHARE * steps.sum(axis=1), JUMP_HEIGHTS * PERSON_HEIGHT_PX)
        kept = paths[~static & ~jumps & (self._mask_misses <= MAX_MASK_MISSES) & ~self._outside]
        return np.full(len(kept), times[0]), kept

    def _in_picture(self, cutout: Cutout) -> np.ndarray:
        return self._points @ cutout.to_picture[:2, :2].T + cutout.to_picture[:2, 2]


def _is_in_mask(mask: np.ndarray, points: np.ndarray) -> np.ndarray:
    inside = ((points >= 0) & (points <= np.array(mask.shape[::-1]) - 1)).all(axis=1)
    x, y = np.where(inside[:, None], points, 0).round().astype(int).T
    return mask[y, x] & inside
