"""Detects two faults of tracking in a walk: feet merged into one, and legs taken from another person."""

from dataclasses import replace

import numpy as np
import pandas as pd
import scipy  # loads signal when it is first used, which few walks need
from scipy import ndimage

from neuroviz.core.notices import LEGS_MINGLE, Notice, NoticeKind, as_notice
from neuroviz.core.recording import Recording
from neuroviz.core.skeleton import SIDES, both_sides
from neuroviz.exams.gait._features import EACH_LEG
from neuroviz.exams.gait._perspective import middle_of
from neuroviz.exams.gait.kinematics import FORWARD, ON_FEET_SHANKS, Kinematics, band_pass, compute_kinematics
from neuroviz.exams.legs import FOOT, find_collapses, leg_length
from neuroviz.exams.sheet import Sheet
from neuroviz.signals import series
from neuroviz.signals.summaries import median


def checked_kinematics(recording: Recording, sheet: Sheet) -> Kinematics:
    """The gait kinematics, with merged feet separated and stretches of mixed-up legs marked."""
    walker = compute_kinematics(recording, sheet)
    mixed = _find_mixed_legs(recording, walker)
    sheet.warn_all(why for _, _, why in mixed if why.code == _FEET_JUMP.code)  # tracking has warned of the others
    if mixed or walker.view != "side" or recording.world is None:
        return replace(walker, mixed=() if sheet.options["force"] else mixed)
    walker, spans = _separate_feet(walker)
    if not spans:
        return walker
    notice = _FEET_MERGED(start=spans[0][0], end=spans[-1][1])
    sheet.warn(notice)
    return replace(walker, lacks=walker.lacks | {EACH_LEG: str(notice)})


# --- Recovers steps so short that, from the side, the pose network draws both feet in one place between them.
#
# The merged feet still advance in surges, one per step: forward while a foot swings, and still in double support.

WINDOW_S = 2.5  # holds a stride at a cadence of 48
MAX_LEAD_SD_LEGS = 0.075  # SD of a foot about the midpoint of both; steps of 25 cm give more
MIN_SURGE_RATIO = 0.45  # the midpoint's SD over that SD; feet that are tracked apart give far less
MIN_SPEED_LEGS_PER_S = 0.02  # half that of 5 cm steps at a cadence of 40
SWAY_CUTOFF_HZ = 0.3  # slower changes are the trunk leaning, and no step
STEP_RATES_HZ = np.geomspace(0.5, 4.2, 150)  # steps a second: cadences of 30 to 250
STEP_BAND_RATIOS = (0.7, 1.4)  # of the step rate; allows changes of pace, and excludes the stride rate and harmonics
MIN_SURGE_LEGS = 0.002  # leg lengths by which the feet gain on the hips in that band; less is noise
MIN_ADVANCE_LEGS = 0.025  # leg lengths, about 2 cm, from one landing to the next; less is trembling on the spot
MIN_LEAD_RATIO = 1.25  # inferred over tracked separation of the feet; with less, nothing was hidden
MIN_STEPS = 4  # fewer may be the shifting of the feet in a turn

_FEET_MERGED = NoticeKind(
    "feet-merged",
    "doubtful",
    "The steps are so short that one leg hides the other. They were counted from how both feet move on together, so "
    "nothing is given for each leg or for variability.",
    "Check the count. A film from the front shows such steps too.",
)


def _separate_feet(walker: Kinematics) -> tuple[Kinematics, list[tuple[float, float]]]:
    """The kinematics with merged feet moved to where their steps imply, and the spans where that was done."""
    middle = (walker.reach["left"] + walker.reach["right"]) / 2
    lead = walker.reach["left"] - middle
    knees = middle_of(walker.joints, "knee")[:, FORWARD]
    feet = {side: walker.reach[side].copy() for side in SIDES}
    spans = []
    for run in series.runs(_is_merged(walker, middle, lead)):
        if (run.stop - run.start) * walker.step < WINDOW_S:
            continue
        moves = np.diff(walker.ground[run], axis=0, prepend=walker.ground[run][:1]) * walker.heading[run]
        place = np.maximum.accumulate(np.nancumsum(moves.sum(axis=1)))
        rate = _step_rate(middle[run], np.nan_to_num(knees[run]), lead[run], walker.step)
        landings = _merged_heel_strikes(middle[run], place, rate, walker.step)
        if len(landings) < MIN_STEPS:
            continue
        ahead = _alternating_lead(place, landings)
        if ahead.std() < MIN_LEAD_RATIO * lead[run].std():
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


def _is_merged(walker: Kinematics, middle: np.ndarray, lead: np.ndarray) -> np.ndarray:
    width = round(WINDOW_S / walker.step)
    surge = middle - series.low_pass(middle, walker.step, SWAY_CUTOFF_HZ)
    speed = np.abs(series.derivative(series.low_pass(walker.progress, walker.step, SWAY_CUTOFF_HZ), walker.step))
    windows = pd.DataFrame({"surge": surge, "lead": lead}).rolling(width, center=True, min_periods=width // 2)
    together, against = windows.std().to_numpy().T
    is_walking = (speed > MIN_SPEED_LEGS_PER_S) & ~(walker.seat < ON_FEET_SHANKS)
    return (against < MAX_LEAD_SD_LEGS) & (together > MIN_SURGE_RATIO * against) & is_walking & np.isfinite(lead)


def _step_rate(feet: np.ndarray, knees: np.ndarray, lead: np.ndarray, step: float) -> float:
    """The dominant step rate in Hz. `lead`, one foot against the other, has the stride's rate, which is half."""
    power = _velocity_spectrum(feet, STEP_RATES_HZ, step) + _velocity_spectrum(knees, STEP_RATES_HZ, step)
    power += _velocity_spectrum(lead, STEP_RATES_HZ / 2, step)
    return float(STEP_RATES_HZ[power.argmax()])


def _velocity_spectrum(values: np.ndarray, rates: np.ndarray, step: float) -> np.ndarray:
    """The normalised power spectrum of a signal's velocity, at `rates`."""
    speed = np.diff(values) - np.diff(values).mean()
    waves = np.exp(2j * np.pi * np.outer(rates, step * np.arange(len(speed))))
    return np.abs(waves @ speed) ** 2 / max(speed @ speed, np.finfo(float).tiny)


def _merged_heel_strikes(middle: np.ndarray, place: np.ndarray, rate: float, step: float) -> list[int]:
    """The samples of the heel strikes: about where the merged feet are furthest ahead of the hips."""
    surge = band_pass(middle, step, (STEP_BAND_RATIOS[0] * rate, STEP_BAND_RATIOS[1] * rate))
    landings: list[int] = []
    for peak in scipy.signal.find_peaks(surge, prominence=MIN_SURGE_LEGS)[0]:
        if not landings or place[peak] - place[landings[-1]] >= MIN_ADVANCE_LEGS:
            landings.append(int(peak))
    return landings


def _alternating_lead(place: np.ndarray, landings: list[int]) -> np.ndarray:
    """One foot's lead over the midpoint of both: +half a step at its heel strike, -half at the other's."""
    at = place[landings]
    at = np.concatenate([[2 * at[0] - at[1]], at, [2 * at[-1] - at[-2]]])
    steps = np.diff(at, prepend=2 * at[0] - at[1])
    return np.interp(place, at, steps / 2 * (-1) ** np.arange(len(at)))


# --- Finds when the legs in a video's skeleton are partly another person's.

PATH_S = 1.0  # s of running median; about a stride
WALKING_LEGS_PER_S = 0.15  # leg lengths a second across the picture
MIN_WALKING_S = 1.5  # of such walking; less holds too few steps to judge
DRIFT_FRAMES = 5  # of running median, to remove steady drift, as when the camera follows
JUMP_LEGS = 0.06  # leg lengths, about 5 cm, back in one frame; no foot of a walker does that, even in a freeze
MAX_JUMPS_PER_S = 2.7  # rendered pairs of walkers give over 3, and single walkers up to 2.2
USUAL_FPS = 30  # more frames give the network more chances to slip

_FEET_JUMP = NoticeKind(
    "feet-jump",
    "doubtful",
    "The tracked feet jump back and forth, as when the legs of a helper behind the patient are taken for theirs. The "
    "legs cannot be told apart, so the steps were not measured.",
    "Film from the front or from behind, with any helper at the patient's side.",
)


def _find_mixed_legs(recording: Recording, walker: Kinematics) -> tuple[tuple[float, float, Notice], ...]:
    """Start, end and notice of each stretch in which the legs may be another person's."""
    notices = [each for each in map(as_notice, recording.warnings) if each.code == LEGS_MINGLE.code]
    found = [(each.start or 0, each.end or 0, each) for each in notices]
    is_own_tracking = recording.world is not None
    if not found and is_own_tracking and walker.view == "side" and _jump_rate(recording) > MAX_JUMPS_PER_S:
        found = [(float(walker.time[0]), float(walker.time[-1]), _FEET_JUMP())]
    return tuple(found)


def _jump_rate(recording: Recording) -> float:
    """Backward jumps of the front or rear foot per second of walking; left and right labels are ignored."""
    time = recording.time
    leg = median(leg_length(recording.point))
    left, right = (recording.point(name) / leg for name in both_sides("ankle"))
    feet = np.sort([left[:, 0], right[:, 0]], axis=0)
    feet[:, find_collapses(time, left - right)] = np.nan
    velocity = np.gradient(series.running_median(time, recording.middle("hip")[:, 0] / leg, PATH_S), time)
    walking = np.abs(velocity[1:]) > WALKING_LEGS_PER_S
    seconds = walking.sum() * series.frame_step(time)
    if seconds < MIN_WALKING_S:
        return 0.0
    forward = np.nan_to_num(np.diff(feet) * np.sign(velocity[1:]))
    drift = np.minimum(ndimage.median_filter(forward, (1, DRIFT_FRAMES)), 0)
    jumps = (forward - drift < -JUMP_LEGS).any(axis=0) & walking
    return float(jumps.sum() / seconds * min(1, USUAL_FPS / recording.fps))
