"""Repairs what pose networks do to legs: swap them, put both on one, or let a joint jump away."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import ndimage

from neuroviz.core.exam import Preview
from neuroviz.core.notices import NoticeKind
from neuroviz.core.recording import Recording
from neuroviz.core.skeleton import SIDES, both_sides
from neuroviz.exams.sheet import Sheet
from neuroviz.signals import series
from neuroviz.signals.geometry import BONE_SMOOTHING_S, distance

MAX_SWAPPED_SHARE = 0.2  # of the frames; with more, the repair may have kept the wrong labelling
KNEE_SWAP_GAIN_SHANKS = 0.2  # shank lengths by which swapped knees must fit better, so that noise swaps none
OUTLIER_WINDOW_S = 0.18  # s of running median, against which a joint's jump shows
MIN_OUTLIER_WINDOW_FRAMES = 3  # the shortest median that outvotes one frame
OUTLIER_DISTANCE_LEGS = 0.12  # leg lengths from that median; further than a true swing departs from it
OUTLIER_FPS = 30  # below this a joint moves further in a frame, and the distance grows to match

FOOT = ("ankle", "heel", "foot_index")
FEET_APART = Preview("distance between the feet", "left_ankle", "right_ankle")
_OFTEN_SWAPPED = NoticeKind(
    "legs-often-swapped",
    "doubtful",
    "The tracker swapped the legs often ({count} times).",
    "That was repaired, but check left and right.",
)


def repair_legs(recording: Recording, sheet: Sheet) -> Recording:
    """A copy with swaps undone, and without the frames of a joint that strays or lies on the other leg."""
    time = recording.time
    points = recording.points.copy()
    leg = series.running_median(time, leg_length(recording.point), BONE_SMOOTHING_S)
    leg = np.where(leg > 0, leg, np.nan)[:, None]
    pairs = {
        part: [recording.names.index(name) for name in both_sides(part)]
        for part in ("knee", *FOOT)
        if recording.has(*both_sides(part))
    }
    repaired = replace(recording, points=points)

    def apart(part: str) -> np.ndarray:
        return (repaired.point(f"left_{part}") - repaired.point(f"right_{part}")) / leg

    def swap(frames: np.ndarray, parts: list[str]) -> None:
        rows = np.flatnonzero(frames)[:, None]
        for part in parts:
            points[rows, pairs[part]] = points[rows, pairs[part][::-1]]

    collapsed = find_collapses(time, apart("ankle"))
    swapped = find_swaps(time, np.where(collapsed[:, None], np.nan, apart("ankle")))
    swap(swapped, list(pairs))
    if "knee" in pairs:
        swap(_knees_fit_better_swapped(repaired), ["knee"])
    collapsed |= _find_shallow_collapses(apart("ankle")[:, 0], recording.fps)
    for joint in (joint for pair in pairs.values() for joint in pair):
        points[collapsed, joint] = np.nan
        points[_find_outliers(points[:, joint], leg[:, 0], recording.fps), joint] = np.nan
        placed = sheet.placed(time, recording.names[joint])  # the user has seen which leg it is on, and where
        points[placed, joint] = recording.points[placed, joint]
    count = len(series.runs(swapped))
    sheet.decide("leg_swaps_repaired", count)
    if swapped.sum() > MAX_SWAPPED_SHARE * recording.seen("left_ankle").sum():
        sheet.warn(_OFTEN_SWAPPED(count=count))
    return repaired


def leg_length(point: Callable[[str], np.ndarray]) -> np.ndarray:
    """Thigh plus shank in each frame; without knees, the straighter leg from hip to ankle."""
    hips, knees, ankles = (np.stack([point(f"{side}_{part}") for side in SIDES]) for part in ("hip", "knee", "ankle"))
    jointed = (distance(hips, knees) + distance(knees, ankles)).mean(axis=0)
    return np.where(np.isfinite(jointed), jointed, np.fmax(*distance(hips, ankles)))


def _knees_fit_better_swapped(recording: Recording) -> np.ndarray:
    """Marks the frames in which swapping the knees gives truer shank lengths, as when only the feet were swapped."""
    knees, ankles = (np.stack([recording.point(f"{side}_{part}") for side in SIDES]) for part in ("knee", "ankle"))
    shank = series.running_median(recording.time, distance(knees, ankles).mean(axis=0), BONE_SMOOTHING_S)
    kept, swapped = (np.abs(distance(each, ankles) - shank).sum(axis=0) for each in (knees, knees[::-1]))
    return swapped < kept - KNEE_SWAP_GAIN_SHANKS * shank


def _outlier_limits(fps: float) -> tuple[int, float]:
    """The running median's width in frames, and the distance from it in leg lengths that makes an outlier."""
    return max(MIN_OUTLIER_WINDOW_FRAMES, round(OUTLIER_WINDOW_S * fps) | 1), OUTLIER_DISTANCE_LEGS * max(
        1, OUTLIER_FPS / fps
    )


def _find_shallow_collapses(lead: np.ndarray, fps: float) -> np.ndarray:
    """Frames in which the feet are nearer than just before and after, with the same foot ahead.

    `lead` is how far the left foot is ahead of the right, once swaps are undone. Legs that cross change the lead, so
    this finds shallower collapses than `find_collapses` can.
    """
    width, limit = _outlier_limits(fps)
    ahead = np.pad(np.nan_to_num([lead, -lead]).clip(0), ((0, 0), (width, width)))  # so that an end is no dip
    dips = (ndimage.grey_closing(ahead, (1, width)) - ahead)[:, width:-width]
    return (dips > limit).any(axis=0) & np.isfinite(lead)


def _find_outliers(path: np.ndarray, leg: np.ndarray, fps: float) -> np.ndarray:
    seen = np.isfinite(path[:, 0])
    width, limit = _outlier_limits(fps)
    strays = np.zeros(len(path), bool)
    if seen.sum() > width:
        usual = ndimage.median_filter(path[seen], (width, 1), mode="nearest")
        strays[seen] = distance(path[seen], usual) > limit * leg[seen]
    return strays


# --- Finds the frames in which a pose network took the left leg for the right.

COLLAPSE_S = 0.12  # only a dip in the joints' distance that is briefer counts as sudden
COLLAPSE_FRAMES = 3  # the narrowest window in which a dip has a frame on each side
COLLAPSE_DEPTH_LEGS = 0.35  # a shallower dip may be the legs crossing
CROSSING_SPEED_LEGS_PER_S = 8  # at a low frame rate, crossing legs dip by up to a frame of this

MIN_FRAMES = 5  # fewer are too short a path to judge
SWAP_PENALTY_PER_S = 6.0  # per second of flipped frames, so that the network's labels stand when in doubt
BOUNCE_PENALTY_PER_S = 1.5  # the same at the coarser rates; lower, as a bounce shows less than a jump
JUMP_WEIGHT = 2  # per leg length, on a jump's square: one large jump is worse than many small ones
MAX_GAP_S = 0.25  # continuity says nothing across a longer one
_COARSE_RATES_HZ = (15, 8)  # Hz at which bounces are looked for
MIN_SAMPLES_PER_STEP = 3.2  # with fewer, each quick step looks like a bounce
STEP_RATES_HZ = (0.5, 4.5)  # cadences of 30 to 270
STEP_WINDOW_S = 2.0  # s over which a rhythm shows
MIN_POWER_SHARE = 0.05  # of the strongest window's power; a weaker one has only noise
_SPECTRUM_PADDING = 4  # times the window's length, for finer rates
_ACCELERATION_FRAMES = 3  # frames that one acceleration takes


def find_collapses(time: np.ndarray, apart: np.ndarray) -> np.ndarray:
    """Frames in which both joints were put on one leg: they meet far more suddenly than legs can cross."""
    gap = np.nan_to_num(np.linalg.norm(apart, axis=1))
    step = series.frame_step(time)
    width = max(COLLAPSE_FRAMES, round(COLLAPSE_S / step) | 1)
    dip = ndimage.grey_closing(gap, width) - gap
    return dip > max(COLLAPSE_DEPTH_LEGS, CROSSING_SPEED_LEGS_PER_S * step)


def find_swaps(time: np.ndarray, apart: np.ndarray) -> np.ndarray:
    """Marks the frames in which left and right are swapped.

    `apart` is left minus right, (frames, coordinates) in leg lengths, so a swap flips its sign. The labelling with the
    least acceleration wins, after a small penalty for overruling the network.
    """
    swapped = np.zeros(len(time), bool)
    seen = np.flatnonzero(np.isfinite(apart).all(axis=1))
    if len(seen) < MIN_FRAMES:
        return swapped
    time, apart = time[seen], apart[seen]
    signs = _smoothest_signs(time, apart, SWAP_PENALTY_PER_S)
    quickest = _max_step_rate(time, apart)
    for rate in (rate for rate in _COARSE_RATES_HZ if rate > MIN_SAMPLES_PER_STEP * quickest):
        signs = signs * _bounces(time, apart * signs[:, None], rate)
    swapped[seen] = signs < 0
    return swapped


def _max_step_rate(time: np.ndarray, apart: np.ndarray) -> float:
    """Steps a second where they are quickest, from the distance between the feet, which no swap changes."""
    step = series.frame_step(time)
    gap = np.interp(np.arange(time[0], time[-1], step), time, np.linalg.norm(apart, axis=1))
    length = min(len(gap), round(STEP_WINDOW_S / step))
    windows = np.lib.stride_tricks.sliding_window_view(gap, length)[:: length - length // 2]
    tapered = (windows - windows.mean(axis=1, keepdims=True)) * np.hanning(length + 1)[:-1]
    rates = np.fft.rfftfreq(_SPECTRUM_PADDING * length, step)
    power = np.abs(np.fft.rfft(tapered, _SPECTRUM_PADDING * length).T) ** 2
    power[-1] /= 2  # the highest rate alone has no mirror image
    power = power * ((rates >= STEP_RATES_HZ[0]) & (rates <= STEP_RATES_HZ[1]))[:, None]
    stepping = power.max(axis=0) >= MIN_POWER_SHARE * power.max()
    return float(rates[power.argmax(axis=0)[stepping]].max())


def _bounces(time: np.ndarray, apart: np.ndarray, rate: float) -> np.ndarray:
    """The signs that undo swaps made just as the legs cross, found at a lower `rate`.

    Such a swap leaves no jump: the legs only seem to bounce off each other.
    """
    step = series.frame_step(time)
    stride = max(1, round(1 / (rate * step)))
    groups = np.round((time - time[0]) / step) // stride
    starts = np.flatnonzero(np.diff(groups, prepend=-1))
    counts = np.diff([*starts, len(time)])
    coarse = np.add.reduceat(apart, starts) / counts[:, None]
    coarse_time = np.add.reduceat(time, starts) / counts
    flips = np.repeat(_smoothest_signs(coarse_time, coarse, BOUNCE_PENALTY_PER_S), counts)
    # Each flip moves to the nearby frame where it jumps least.
    for change in (np.flatnonzero(np.diff(flips)) + 1).tolist():
        frames = np.arange(max(change - stride, 1), min(change + stride + 1, len(time)))
        best = frames[np.argmin(np.linalg.norm(apart[frames] + apart[frames - 1], axis=1))]
        if best < change:
            flips[best:change] = flips[change]
        else:
            flips[change:best] = flips[change - 1]
    return flips


def _smoothest_signs(time: np.ndarray, values: np.ndarray, penalty: float) -> np.ndarray:
    """The sign for each frame that minimises acceleration (Viterbi). `penalty` is per second of flipped frames."""
    if len(time) < _ACCELERATION_FRAMES:
        return np.ones(len(time))
    step = series.frame_step(time)
    options = np.array([1, -1])
    before, middle, after = (values[i : len(values) - 2 + i, None, None, None] for i in range(_ACCELERATION_FRAMES))
    a, b, c = (sign[..., None] for sign in np.ix_(options, options, options))
    span = time[2:] - time[:-2]
    share = ((time[1:-1] - time[:-2]) / span)[:, None, None, None, None]
    costs = 2 * np.linalg.norm((1 - share) * a * before + share * c * after - b * middle, axis=-1)
    costs += JUMP_WEIGHT * costs**2
    costs[span > 2 * step + MAX_GAP_S] = 0
    penalties = np.array([0, penalty * step])
    total = np.add.outer(penalties, penalties)
    choices = []
    for cost in costs:
        candidates = total[:, :, None] + cost + penalties
        choices.append(candidates.argmin(axis=0))
        total = candidates.min(axis=0)
    path = list(np.unravel_index(total.argmin(), (2, 2)))[::-1]
    for choice in reversed(choices):
        path.append(choice[path[-1], path[-2]])
    return options[np.array(path[::-1])]
