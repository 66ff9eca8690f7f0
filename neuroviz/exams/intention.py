"""What shows that a patient whose feet stay in place means to walk."""

import numpy as np
from scipy import ndimage

from neuroviz.exams.walker import FORWARD, LEFT, UP, Walker
from neuroviz.signals import series
from neuroviz.signals.cycles import turning_points
from neuroviz.signals.summaries import median, summarise
from neuroviz.skeleton import SIDES

LOCOMOTOR_BAND = (0.5, 3.0)  # Hz (Moore 2008)
FREEZE_BAND = (3.0, 8.0)  # Hz; the freeze index is the acceleration's power here, over that in the other band
LEAST_INDEX = 2.0  # about Moore's limit
LEAST_TREMBLING = 0.006  # leg lengths RMS, or 5 mm; the index alone is high for any noise
OVER_TRUNK = 2.5  # times the same in the trunk, which has the tracker's noise and does not tremble
TREMBLING_WINDOW = 0.6  # s; three cycles

LEAST_HEEL_LIFT = 0.025  # leg lengths, or 2 cm, of one ankle over the other
LEAST_KNEE_BEND = 0.04  # leg lengths by which that knee goes forward meanwhile; an ankle's noise does not move it
LEAST_SHIFT = 0.05  # leg lengths, or 4 cm, of the hips from side to side; quiet standing sways by about 1 cm
OVER_NOISE = 4  # standard deviations of the tracker's noise, which seldom ranges so far
LEAST_TURNS = 5  # three tries and the two returns between them; anyone shifts their feet once or twice
LONGEST_TURN = 1.5  # s from a try to its return, or on to the next; slower is a change of posture
LEAST_LEAN = 8  # degrees beyond the stance before; a start leans by less, and for under a second
POSTURE_SECONDS = 0.5  # s of running median, so that a lean is a posture and no jerk


def tries_to_start(walker: Walker, standing: slice) -> list[float]:
    """The times at which the patient, `standing` before a walk, fails to step, rocks, or leans after the feet."""
    if standing.stop <= standing.start:
        return []
    ankles, knees = (
        walker.joints[f"left_{part}"][standing] - walker.joints[f"right_{part}"][standing] for part in ("ankle", "knee")
    )
    lifts = _repeated(walker, ankles[:, UP], standing, LEAST_HEEL_LIFT)
    bends = _repeated(walker, knees[:, FORWARD], standing, LEAST_KNEE_BEND)
    failed_steps = lifts if bends else []
    feet = (walker.joints["left_ankle"][standing] + walker.joints["right_ankle"][standing]) / 2
    shifts = _repeated(walker, feet[:, LEFT], standing, LEAST_SHIFT)  # the joints are measured from the hips
    return failed_steps + shifts + _leaning(walker, standing)


def _repeated(walker: Walker, values: np.ndarray, standing: slice, least: float) -> list[float]:
    """The times at which a signal of `standing` turns, where it goes to and fro by `least` several times in a row."""
    smooth = series.low_pass(values, walker.step, LOCOMOTOR_BAND[1])
    seen = np.isfinite(smooth)
    if seen.sum() < LEAST_TURNS:
        return []
    least = float(np.fmax(least, OVER_NOISE * _noise(walker, standing)))
    turns = walker.time[standing][seen][turning_points(smooth[seen], least)[1:-1]]
    runs = np.split(turns, np.flatnonzero(np.diff(turns) > LONGEST_TURN) + 1)
    return [float(turn) for run in runs if len(run) >= LEAST_TURNS for turn in run]


def _noise(walker: Walker, standing: slice) -> float:
    """The SD of one joint against another at the pace of steps, from the trunk's sides, whose height no try changes."""
    sides = [
        walker.joints[f"{side}_shoulder"][standing, UP] - walker.joints[f"{side}_hip"][standing, UP] for side in SIDES
    ]
    low, high = (series.low_pass(np.column_stack(sides), walker.step, limit) for limit in LOCOMOTOR_BAND)
    return summarise((high - low).ravel(), "std")


def _leaning(walker: Walker, standing: slice) -> list[float]:
    """When the trunk went forward, if it stays there until the walk begins."""
    time = walker.time[standing]
    trunk = walker.trunk[standing]
    lean = np.degrees(np.arctan2(trunk[:, FORWARD], trunk[:, UP]))
    if np.isfinite(lean).sum() * walker.step < POSTURE_SECONDS:
        return []
    lean = series.running_median(time, lean, POSTURE_SECONDS)
    upright = np.flatnonzero(lean <= lean[-1] - LEAST_LEAN)
    return [float(time[upright[-1]])] if len(upright) else []


def trembling(walker: Walker) -> np.ndarray:
    """Marks where the knees or the feet have a high freeze index, with more movement than the trunk's noise."""

    def power(values: np.ndarray, band: tuple[float, float]) -> np.ndarray:
        low, high = (series.low_pass(values, walker.step, limit) for limit in band)
        return averaged((high - low) ** 2, TREMBLING_WINDOW, walker)

    axis = UP if walker.view == "front" else FORWARD
    noise = power(walker.trunk[:, axis], FREEZE_BAND)
    noise = np.nan_to_num(np.fmax(noise, median(noise)))  # a lull in the trunk's noise is no trembling of the legs
    trembles = np.zeros(len(walker.time), bool)
    for joint in ("knee", "ankle"):
        left, right = (walker.joints[f"{side}_{joint}"][:, axis] for side in SIDES)
        acceleration = series.derivative(series.derivative(left - right, walker.step), walker.step)
        is_fast = power(acceleration, FREEZE_BAND) > LEAST_INDEX * power(acceleration, LOCOMOTOR_BAND)
        size = power(left - right, FREEZE_BAND)
        trembles |= is_fast & (size > LEAST_TREMBLING**2) & (size > OVER_TRUNK**2 * noise)
    return trembles


def averaged(values: np.ndarray, seconds: float, walker: Walker) -> np.ndarray:
    """A running mean, which is NaN where the values are."""
    width = max(1, round(seconds / walker.step))
    seen = np.isfinite(values)
    total = ndimage.uniform_filter1d(np.where(seen, values, 0), width)
    share = ndimage.uniform_filter1d(seen.astype(float), width)
    return np.where(seen, total / share.clip(1 / width), np.nan)
