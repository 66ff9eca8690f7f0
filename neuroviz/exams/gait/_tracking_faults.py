"""Feet that the pose network merged, and legs that it took from another person."""

from dataclasses import replace

import numpy as np
import pandas as pd
import scipy  # loads signal when it is first used, which few walks need
from scipy import ndimage

from neuroviz.core.notices import LEGS_MINGLE, Notice, NoticeKind, as_notice
from neuroviz.core.recording import Recording
from neuroviz.core.skeleton import SIDES, both_sides
from neuroviz.exams.gait.kinematics import FORWARD, ON_FEET_SHANKS, Walker
from neuroviz.exams.legs import FOOT, find_collapses, leg_length
from neuroviz.signals import series
from neuroviz.signals.summaries import median

# --- Recovers steps so short that, from the side, the pose network draws both feet in one place between them.
#
# That place, and the knees', still moves in steps: ahead while a foot swings, and not at all while both are down.

WINDOW_S = 2.5  # s; holds a stride at a cadence of 48
SHORT_LEGS = 0.075  # leg lengths, the SD of a foot about the middle of both; steps of 25 cm give more
MERGED = 0.45  # of that SD; feet that are told apart move against each other, and far less than this together
MIN_SPEED_LEGS_PER_S = 0.02  # leg lengths a second; half that of 5 cm steps at a cadence of 40
SWAY_CUTOFF_HZ = 0.3  # Hz; slower changes are the trunk leaning, and no step
RATES = np.geomspace(0.5, 4.2, 150)  # steps a second: cadences of 30 to 250
BAND = (0.7, 1.4)  # of the usual rate; lets the pace change, and stops the stride's rhythm and the step's overtone
MIN_SURGE_LEGS = 0.002  # leg lengths by which the feet gain on the hips in that band; less is noise
MIN_ADVANCE_LEGS = 0.025  # leg lengths, about 2 cm, from one landing to the next; less is trembling on the spot
HIDDEN_LEAD = 1.25  # times as far apart as the feet were drawn, the steps must put them; else nothing was hidden
MIN_STEPS = 4  # fewer may be the shifting of the feet in a turn

FEET_MERGED = NoticeKind(
    "feet-merged",
    "doubtful",
    "The steps are so short that one leg hides the other. They were counted from how both feet move on together, so "
    "nothing is given for each leg or for variability.",
    "Check the count. A film from the front shows such steps too.",
)


def with_feet_separated(walker: Walker) -> tuple[Walker, list[tuple[float, float]]]:
    """The walker with the feet put back where their steps place them, and the stretches in which that was done."""
    middle = (walker.reach["left"] + walker.reach["right"]) / 2
    lead = walker.reach["left"] - middle
    knees = (walker.joints["left_knee"] + walker.joints["right_knee"])[:, FORWARD] / 2
    feet = {side: walker.reach[side].copy() for side in SIDES}
    spans = []
    for run in series.runs(_is_merged(walker, middle, lead)):
        if (run.stop - run.start) * walker.step < WINDOW_S:
            continue
        moves = np.diff(walker.ground[run], axis=0, prepend=walker.ground[run][:1]) * walker.heading[run]
        place = np.maximum.accumulate(np.nancumsum(moves.sum(axis=1)))
        rate = _step_rate(middle[run], np.nan_to_num(knees[run]), lead[run], walker.step)
        landings = _landings(middle[run], place, rate, walker.step)
        if len(landings) < MIN_STEPS:
            continue
        ahead = _alternating(place, landings)
        if ahead.std() < HIDDEN_LEAD * lead[run].std():
            continue
        ahead *= np.sign(ahead @ (lead[run] - lead[run].mean())) or 1
        feet["left"][run] = middle[run].mean() + ahead
        feet["right"][run] = middle[run].mean() - ahead
        spans.append((float(walker.time[run.start]), float(walker.time[run.stop - 1])))
    joints = dict(walker.joints)
    for side in SIDES:
        shift = np.outer(np.nan_to_num(feet[side] - walker.reach[side]), np.eye(3)[FORWARD])
        joints |= {f"{side}_{part}": joints[f"{side}_{part}"] + shift for part in FOOT}
    return replace(walker, joints=joints, reach=feet), spans


def _is_merged(walker: Walker, middle: np.ndarray, lead: np.ndarray) -> np.ndarray:
    width = round(WINDOW_S / walker.step)
    surge = middle - series.low_pass(middle, walker.step, SWAY_CUTOFF_HZ)
    speed = np.abs(series.derivative(series.low_pass(walker.progress, walker.step, SWAY_CUTOFF_HZ), walker.step))
    windows = pd.DataFrame({"surge": surge, "lead": lead}).rolling(width, center=True, min_periods=width // 2)
    together, against = windows.std().to_numpy().T
    is_walking = (speed > MIN_SPEED_LEGS_PER_S) & ~(walker.seat < ON_FEET_SHANKS)
    return (against < SHORT_LEGS) & (together > MERGED * against) & is_walking & np.isfinite(lead)


def _step_rate(feet: np.ndarray, knees: np.ndarray, lead: np.ndarray, step: float) -> float:
    """Steps a second. What is seen of one foot alone has the rhythm of the stride, which is half that."""
    return float(
        RATES[np.argmax(_power(feet, RATES, step) + _power(knees, RATES, step) + _power(lead, RATES / 2, step))]
    )


def _power(values: np.ndarray, rates: np.ndarray, step: float) -> np.ndarray:
    """The share of a signal's speed at each rate."""
    speed = np.diff(values) - np.diff(values).mean()
    waves = np.exp(2j * np.pi * np.outer(rates, step * np.arange(len(speed))))
    return np.abs(waves @ speed) ** 2 / max(speed @ speed, np.finfo(float).tiny)


def _landings(middle: np.ndarray, place: np.ndarray, rate: float, step: float) -> list[int]:
    """A foot lands about where the middle of the two is furthest ahead of the hips."""
    low, high = (series.low_pass(middle, step, share * rate) for share in BAND)
    landings: list[int] = []
    for peak in scipy.signal.find_peaks(high - low, prominence=MIN_SURGE_LEGS)[0]:
        if not landings or place[peak] - place[landings[-1]] >= MIN_ADVANCE_LEGS:
            landings.append(int(peak))
    return landings


def _alternating(place: np.ndarray, landings: list[int]) -> np.ndarray:
    """How far one foot is ahead of the middle: by half a step at its landing, and as far behind at the other's."""
    at = place[landings]
    at = np.concatenate([[2 * at[0] - at[1]], at, [2 * at[-1] - at[-2]]])
    steps = np.diff(at, prepend=2 * at[0] - at[1])
    return np.interp(place, at, steps / 2 * (-1) ** np.arange(len(at)))


# --- Finds when the legs in a video's skeleton are partly another person's.

PATH_S = 1.0  # s of running median; about a stride
WALKING_LEGS_PER_S = 0.15  # leg lengths a second across the picture
MIN_SECONDS = 1.5  # s of such walking; less holds too few steps to judge
DRIFT_FRAMES = 5  # whose median move is a foot's steady drift, as before a camera that follows
JUMP_LEGS = 0.06  # leg lengths, about 5 cm, back in one frame; no foot of a walker does that, even in a freeze
MAX_JUMPS = 2.7  # a second; rendered pairs give over 3, and single walkers up to 2.2
USUAL_FPS = 30  # more frames give the network more chances to slip

FEET_JUMP = NoticeKind(
    "feet-jump",
    "doubtful",
    "The tracked feet jump back and forth, as when the legs of a helper behind the patient are taken for theirs. The "
    "legs cannot be told apart, so the steps were not measured.",
    "Film from the front or from behind, with any helper at the patient's side.",
)


def find_mixed_legs(recording: Recording, walker: Walker) -> tuple[tuple[float, float, Notice], ...]:
    """The start and end of each such stretch, with the notice that says why."""
    notices = [each for each in map(as_notice, recording.warnings) if each.code == LEGS_MINGLE.code]
    found = [(each.start or 0, each.end or 0, each) for each in notices]
    is_own_tracking = recording.world is not None
    if not found and is_own_tracking and walker.view == "side" and _jumps_a_second(recording) > MAX_JUMPS:
        found = [(float(walker.time[0]), float(walker.time[-1]), FEET_JUMP())]
    return tuple(found)


def _jumps_a_second(recording: Recording) -> float:
    """Of the front foot and the rear one, so that it does not matter which the network calls left."""
    time = recording.time
    leg = median(leg_length(recording.point))
    left, right = (recording.point(name) / leg for name in both_sides("ankle"))
    feet = np.sort([left[:, 0], right[:, 0]], axis=0)
    feet[:, find_collapses(time, left - right)] = np.nan
    velocity = np.gradient(series.running_median(time, recording.middle("hip")[:, 0] / leg, PATH_S), time)
    walking = np.abs(velocity[1:]) > WALKING_LEGS_PER_S
    seconds = walking.sum() * series.frame_step(time)
    if seconds < MIN_SECONDS:
        return 0.0
    forward = np.nan_to_num(np.diff(feet) * np.sign(velocity[1:]))
    drift = np.minimum(ndimage.median_filter(forward, (1, DRIFT_FRAMES)), 0)
    jumps = (forward - drift < -JUMP_LEGS).any(axis=0) & walking
    return float(jumps.sum() / seconds * min(1, USUAL_FPS / recording.fps))
