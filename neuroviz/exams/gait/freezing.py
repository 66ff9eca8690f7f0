"""Freezing of gait: the feet all but stop advancing, although the patient means to walk.

An arrest is any stretch in which the feet barely move. It is a freeze if something shows the intention to walk: steps
before and after it, trembling legs, tiny steps, or attempts to start. Lost tracking is no evidence either way.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from neuroviz.core.clock import FileClock
from neuroviz.core.corrections import SAME_EVENT_S
from neuroviz.core.notices import Notice, NoticeKind
from neuroviz.core.skeleton import SIDES
from neuroviz.exams.gait._features import VISIBLE_FREEZES
from neuroviz.exams.gait._perspective import middle_of
from neuroviz.exams.gait.kinematics import (
    FORWARD,
    LEFT,
    MIN_SWING_LEGS,
    TRAVELLING_SPEED_LEGS_PER_S,
    UP,
    Kinematics,
    band_pass,
)
from neuroviz.exams.gait.strides import overlaps
from neuroviz.exams.sheet import Sheet
from neuroviz.signals import series
from neuroviz.signals.cycles import turning_points
from neuroviz.signals.series import Span, match_marks, merge_spans
from neuroviz.signals.summaries import median, summarise

STEPPING_CUTOFF_HZ = 2.5  # keeps the strides at a cadence of 240, and drops trembling
MIN_WINDOW_S = 0.7  # s over which the feet's activity is averaged; a whole step, if that is longer
WALKING_PERCENTILE = 75  # of the activity at the heel strikes; taken as this walk's normal activity
ARREST_SHARE = 0.25  # of that activity; our reading of "markedly reduced"
EDGE_WINDOWS = 0.25  # windows by which the averaging shortens an arrest at each end
MIN_FREEZE_S = 1.0  # a briefer arrest is a hesitation, which the step times show
MIN_BREAK_S = 1.0  # s of walking; less does not end an episode
MIN_ATTEMPTS = 3  # tiny steps; one or two end any walk
MIN_TREMBLING_S = 0.5  # less may be one jerk
MAX_GAP_S = MIN_BREAK_S  # of lost tracking within a freeze; even walking for so long would not end it
SLOW_WALK_LEGS_PER_S = 0.5  # about 0.4 m/s; a walk fit only for indoors

TURNED_HIPS_LEGS = 0.15  # leg lengths by which one hip leads the other; over 40 degrees, which no stride twists them
MIN_ROTATION_DEG_PER_S = 15  # half a turn in 12 s
FULL_LIFT_SHARE = 0.6  # of the rate at which the walk lifts the feet; clearly more than half
MIN_LIFTING_LEGS_PER_S = 0.15  # 4 cm up and down in 0.6 s; less may be noise or failed steps
BRISK_ROTATION_DEG_PER_S = 30  # half a turn in 6 s, which frozen feet do not allow
MIN_TURN_DEG = 60  # degrees in one go; neither a stride nor a tracker's noise twists the hips so far
LOW_LIFTING_LEGS_PER_S = 0.075  # 2 cm up and down in 0.6 s; enough for a step during a brisk turn

_FROZE = NoticeKind(
    "freezing",
    "note",
    "The walk is interrupted by freezing: {seconds:.1f} s in all, first at {at:.1f} s. The steps around it count in "
    "every measure.",
    "Left is compared with right outside it. A video cannot tell a freeze with still legs from a stop on purpose: "
    "remove its marks if it was one.",
)
_MAYBE = NoticeKind(
    "maybe-freezing",
    "doubtful",
    "The feet seem to stop for {seconds:.1f} s at {at:.1f} s. From the front or back, that may be a freeze or a turn.",
    "Watch that part, and mark the start and the end if it is a freeze.",
)
_HIDDEN = NoticeKind(
    "freeze-may-be-hidden",
    "doubtful",
    "The legs are lost for {seconds:.1f} s at {at:.1f} s, where the walk is held up. That may hide a freeze, and the "
    "walk may read as better than it was.",
    "Watch that part, and mark the start and the end if it is a freeze.",
)
_STOP = NoticeKind(
    "unexplained-stop",
    "doubtful",
    "The feet stop for {seconds:.1f} s at {at:.1f} s, between two steps. That may be a freeze, but is not counted.",
    "Watch that part, and mark the start and the end if it is a freeze.",
)
_THROUGHOUT = NoticeKind(
    "maybe-frozen-throughout",
    "doubtful",
    "The feet hardly get ahead in the {seconds:.1f} s from {at:.1f} s, and there is no better walking to compare with. "
    "All of it may be a freeze.",
    "Include the walk before or after it, or mark the start and the end if it is a freeze.",
)
_TREMBLING = NoticeKind(
    "trembling-in-place",
    "doubtful",
    "The legs tremble in the {seconds:.1f} s from {at:.1f} s, with hardly a step. The cause may be freezing.",
    "Watch that part, and mark the start and the end if it is a freeze.",
)
_LONE_MARK = NoticeKind(
    "lone-freeze-mark",
    "doubtful",
    "The freeze mark at {at:.1f} s is not counted: a start needs an end after it, and an end a start before it.",
    "Add its other mark, or remove it.",
)
_CUT = NoticeKind(
    "freeze-outside-recording",
    "note",
    "The freeze marked from {first:.1f} to {last:.1f} s is counted only as far as it lies in the measured recording.",
)
_NOT_FROM_FRONT = "A front or rear view does not show freezing reliably; film from the side, or mark it by hand."
EVENTS = {"freeze_starts": "Freeze start", "freeze_ends": "Freeze end"}


class Doubt(NamedTuple):
    """A stretch that may be a freeze, with the notice that says why."""

    kind: NoticeKind
    start: float
    end: float


def find_freezes(
    walker: Kinematics, strikes: np.ndarray, on_feet: np.ndarray, walking: np.ndarray, aid_steps: list[Span]
) -> tuple[list[Span], list[Doubt]]:
    """The freezes, and the stretches that may be one.

    `strikes` are the heel strikes of both feet in order, including turns. `walking` is `on_feet` without the turns.
    """
    if len(strikes) < MIN_ATTEMPTS:
        return [], _trembling_in_place(walker, on_feet)
    window = max(MIN_WINDOW_S, median(np.diff(strikes)))
    activity, usual = _activity(walker, walker.foot_separation, strikes, window)
    trembles = _is_trembling(walker)
    steps_in_turn = _is_stepping_in_turn(walker, strikes, walking, window)
    is_arrested = (activity < ARREST_SHARE * usual) & on_feet & ~steps_in_turn
    for step in (walker.span(*each) for each in aid_steps):
        if trembles[step].sum() * walker.step < MIN_FREEZE_S:
            is_arrested[step] = False
    is_lost = ~np.isfinite(activity)
    is_arrested |= _still_gaps(walker, is_lost, is_arrested) & on_feet
    stepping = np.sort(np.concatenate([strikes, walker.time[steps_in_turn & on_feet]]))
    full_steps = _full_steps(walker, strikes, is_arrested, window)
    freezes = []
    for first, last in _merge_arrests(walker, is_arrested, on_feet & ~is_lost):
        start = max(walker.time[0], first - EDGE_WINDOWS * window)
        end = min(walker.time[-1], last + EDGE_WINDOWS * window)
        walks_before, walks_after = _walks_around(walker, (start, end), stepping, on_feet, window)
        signs = [start] if walks_before and walks_after else _intention_times(walker, (start, end), strikes, trembles)
        if walks_after and not walks_before:
            signs += _start_attempts(walker, walker.span(first, last))
        # A lone step is too brief to end an arrest, but shows the intention as a walk does.
        signs += [float(strike) for strike in full_steps if start < strike < end]
        if not signs:
            continue
        start = start if walks_before else min(signs)
        end = end if walks_after else max(signs)
        is_stopped = is_arrested[walker.span(start, end)].any()
        if is_stopped and end - start >= MIN_FREEZE_S:
            freezes.append((float(start), float(end)))
    doubts = _hiding_gaps(walker, is_lost & on_feet, is_arrested, walking, strikes)
    if walker.view != "front":
        doubts += _unexplained_stops(walker, strikes, is_arrested, on_feet, freezes)
    if walker.view != "front" and not (freezes or aid_steps):
        doubts += _hardly_walking(walker, strikes, np.where(walking, activity, np.nan))
    return merge_spans(freezes), doubts


def enter_freezes(
    detected: list[Span], doubts: list[Doubt], strikes: np.ndarray, view: str, sheet: Sheet
) -> list[Span]:
    """Enters the episodes with their features, and returns them as the user corrected them."""
    if view == "front":  # a turn, or feet near the picture's edge, look the same from there
        sheet.warn_all(_notice(Doubt(_MAYBE, start, end), sheet.clock) for start, end in detected)
        detected = []
    freezes = _corrected_freezes(detected, sheet)
    seconds = sum(end - start for start, end in freezes)
    moments = np.concatenate([strikes, np.ravel(freezes)])
    notices = [_notice(doubt, sheet.clock) for doubt in doubts if not _is_settled(doubt, freezes)]
    sheet.warn_all(notices)
    unseen = [str(notice) for notice in notices if notice.code in (_HIDDEN.code, _TREMBLING.code)]
    unseen = [_NOT_FROM_FRONT] if view == "front" else unseen
    if unseen and not freezes:
        sheet.lacks(VISIBLE_FREEZES, unseen[0])
    if len(moments) > 1:
        sheet.put("freeze_count", len(freezes))
        sheet.put("freeze_time", seconds)
        sheet.put("freeze_share", 100 * seconds / np.ptp(moments))
    if freezes:
        start, end = freezes[0][0], freezes[-1][1]
        sheet.warn(_FROZE(start=start, end=end, at=sheet.clock.to_file(start), seconds=seconds))
    return freezes


def _trembling_in_place(walker: Kinematics, on_feet: np.ndarray) -> list[Doubt]:
    """Without a walk, trembling may be a freeze or a tremor of standing."""
    times = walker.time[_is_trembling(walker) & on_feet]
    return [Doubt(_TREMBLING, times[0], times[-1])] if len(times) * walker.step >= MIN_FREEZE_S else []


def _full_steps(walker: Kinematics, strikes: np.ndarray, is_arrested: np.ndarray, window: float) -> list[float]:
    """The heel strikes of brisk steps that land well past the other foot, unlike closing the feet to stand."""
    full = []
    for strike in strikes:
        before, after = walker.at(np.array([strike - window, strike]), walker.foot_separation)
        is_brisk = not is_arrested[walker.span(strike - window, strike)].all()
        if is_brisk and min(abs(after), abs(after - before)) > MIN_SWING_LEGS:
            full.append(float(strike))
    return full


def _unexplained_stops(
    walker: Kinematics, strikes: np.ndarray, is_arrested: np.ndarray, on_feet: np.ndarray, freezes: list[Span]
) -> list[Doubt]:
    """The arrests between two steps that are as long as a freeze, and were not taken for one."""
    doubts = []
    for start, end in pairwise(strikes):
        step = walker.span(start, end)
        is_long = is_arrested[step].sum() * walker.step >= MIN_FREEZE_S
        if is_long and on_feet[step].all() and not overlaps(start, end, freezes):
            doubts.append(Doubt(_STOP, start, end))
    return doubts


def _hardly_walking(walker: Kinematics, strikes: np.ndarray, activity: np.ndarray) -> list[Doubt]:
    """Flags the whole walk if it is so slow that it may all be a freeze, with no normal part to compare with."""
    pace = median(activity[walker.span(strikes[0], strikes[-1])]) / 2  # the feet pass each other at twice the pace
    return [Doubt(_THROUGHOUT, strikes[0], strikes[-1])] if pace < ARREST_SHARE * SLOW_WALK_LEGS_PER_S else []


def _gap_edges(gap: slice, walker: Kinematics) -> list[int]:
    """The last sample before a gap, and the first after it."""
    return [max(gap.start - 1, 0), min(gap.stop, len(walker.time) - 1)]


def _gap_time_and_distance(walker: Kinematics, gap: slice) -> tuple[float, float]:
    """How long a gap lasts, and how far the hips get in it."""
    edges = _gap_edges(gap, walker)
    before, after = walker.place[edges]
    return float(np.ptp(walker.time[edges])), float(np.linalg.norm(after - before))


def _still_gaps(walker: Kinematics, is_lost: np.ndarray, is_arrested: np.ndarray) -> np.ndarray:
    """Marks the short gaps at an arrest in which the body gets nowhere."""
    is_still = np.zeros(len(walker.time), bool)
    for gap in series.runs(is_lost):
        seconds, way = _gap_time_and_distance(walker, gap)
        is_at_arrest = is_arrested[_gap_edges(gap, walker)].any()
        is_still[gap] = is_at_arrest and seconds <= MAX_GAP_S and way < TRAVELLING_SPEED_LEGS_PER_S * seconds
    return is_still


def _hiding_gaps(
    walker: Kinematics, is_lost: np.ndarray, is_arrested: np.ndarray, walking: np.ndarray, strikes: np.ndarray
) -> list[Doubt]:
    """Long tracking gaps that may hide a freeze: beside an arrest, or too long for the distance covered."""
    speed = np.linalg.norm(series.derivative(walker.place, walker.step), axis=1)
    pace = np.fmax(median(walker.at(strikes, speed)), TRAVELLING_SPEED_LEGS_PER_S)
    doubts = []
    for gap in series.runs(is_lost):
        start, end = walker.time[_gap_edges(gap, walker)]
        seconds, way = _gap_time_and_distance(walker, gap)
        if seconds <= MAX_GAP_S or end < strikes[0] or start > strikes[-1]:
            continue
        is_late = walking[gap].all() and seconds - way / pace >= MIN_FREEZE_S
        if is_late or is_arrested[_gap_edges(gap, walker)].any():
            doubts.append(Doubt(_HIDDEN, start, end))
    return doubts


def _activity(walker: Kinematics, apart: np.ndarray, strikes: np.ndarray, window: float) -> tuple[np.ndarray, float]:
    """How fast the feet move against each other, in each frame and in the walk as a whole."""
    apart = series.low_pass(apart, walker.step, STEPPING_CUTOFF_HZ)
    activity = _running_mean(np.abs(series.derivative(apart, walker.step)), window, walker)
    return activity, float(np.percentile(walker.at(strikes, np.nan_to_num(activity)), WALKING_PERCENTILE))


def _is_stepping_in_turn(walker: Kinematics, strikes: np.ndarray, walking: np.ndarray, window: float) -> np.ndarray:
    """Marks turning with full steps, in which the feet lift but do not pass each other."""
    hips, ankles = (walker.joints[f"left_{part}"] - walker.joints[f"right_{part}"] for part in ("hip", "ankle"))
    rotation = np.degrees(np.linalg.norm(series.derivative(walker.heading, walker.step), axis=1))
    is_turning = ~walking | (rotation > MIN_ROTATION_DEG_PER_S) | (np.abs(hips[:, FORWARD]) > TURNED_HIPS_LEGS)
    lifting, usual = _activity(walker, ankles[:, UP], strikes, window)
    lifts_fully = is_turning & (lifting > max(FULL_LIFT_SHARE * usual, MIN_LIFTING_LEGS_PER_S))
    steps_in_brisk_turn = _turns_briskly(walker, window) & (lifting > LOW_LIFTING_LEGS_PER_S)
    return lifts_fully | steps_in_brisk_turn


def _turns_briskly(walker: Kinematics, window: float) -> np.ndarray:
    """Marks sustained rotation of the body. A twist to and fro cancels out."""
    if not walker.floor:
        return np.zeros(len(walker.time), bool)
    across, in_depth = (walker.floor["left_hip"] - walker.floor["right_hip"]).T
    if walker.view == "side":  # a foot is about as long as the hips are wide, and at right angles to them
        soles = [walker.floor[f"{side}_foot_index"] - walker.floor[f"{side}_heel"] for side in SIDES]
        in_depth = np.mean(soles, axis=0)[:, 0]
    angle = np.arctan2(across, in_depth)
    seen = np.isfinite(angle)
    angle[seen] = np.degrees(np.unwrap(angle[seen]))
    rotation = _running_mean(series.derivative(angle, walker.step), window, walker)
    is_brisk = np.abs(rotation) > BRISK_ROTATION_DEG_PER_S
    for run in series.runs(is_brisk):
        is_brisk[run] = abs(rotation[run].sum()) * walker.step >= MIN_TURN_DEG
    return is_brisk


def _walks_around(
    walker: Kinematics, arrest: Span, stepping: np.ndarray, on_feet: np.ndarray, window: float
) -> tuple[bool, bool]:
    """Whether the patient steps just before an arrest, and just after it."""
    start, end = arrest
    near = 2 * window
    before = stepping[(stepping > start - near) & (stepping <= start + window / 2)]
    after = stepping[(stepping >= end - window / 2) & (stepping < end + near)]
    walks_before = len(before) > 0 and on_feet[walker.span(before[0], start)].all()
    walks_after = len(after) > 0 and on_feet[walker.span(end, after[-1])].all()
    return bool(walks_before), bool(walks_after)


def _intention_times(walker: Kinematics, arrest: Span, strikes: np.ndarray, trembles: np.ndarray) -> list[float]:
    """The times in an arrest at which the legs tremble, or make tiny steps."""
    start, end = arrest
    inside = walker.span(start, end)
    signs = walker.time[inside][trembles[inside]].tolist()
    if len(signs) * walker.step < MIN_TREMBLING_S:
        signs = []
    attempts = strikes[(strikes > start) & (strikes < end)].tolist()
    return signs + attempts if len(attempts) >= MIN_ATTEMPTS else signs


def _merge_arrests(walker: Kinematics, is_arrested: np.ndarray, may_join: np.ndarray) -> list[Span]:
    """The spans of arrest, merged across brief stepping, but not across sitting or lost tracking."""
    spans: list[Span] = []
    for run in series.runs(is_arrested):
        start, end = walker.time[[run.start, run.stop - 1]]
        if spans and start - spans[-1][1] < MIN_BREAK_S and may_join[walker.span(spans[-1][1], start)].all():
            start = spans.pop()[0]
        spans.append((float(start), float(end)))
    return spans


def _notice(doubt: Doubt, clock: FileClock) -> Notice:
    kind, start, end = doubt
    return kind(start=start, end=end, at=clock.to_file(start), seconds=end - start)


def _is_settled(doubt: Doubt, freezes: list[Span]) -> bool:
    """Whether the freezes cover so much of a doubtful stretch that the rest is too short to be another."""
    covered = sum(max(0, min(doubt.end, end) - max(doubt.start, start)) for start, end in freezes)
    return overlaps(doubt.start, doubt.end, freezes) and doubt.end - doubt.start - covered < MIN_FREEZE_S


def _corrected_freezes(detected: list[Span], sheet: Sheet) -> list[Span]:
    """Enters the freeze starts and ends with the user's corrections, and returns the spans, cut to the recording."""
    found_starts = [start for start, _ in detected]
    found_ends = [end for _, end in detected]
    first, last = sheet.signals["time"][[0, -1]]
    spans, lone = match_marks(
        sheet.corrected("freeze_starts", found_starts), sheet.corrected("freeze_ends", found_ends)
    )
    for time in lone:
        sheet.warn(_LONE_MARK(start=time, end=time, at=sheet.clock.to_file(time)))
    for start, end in spans:
        if start < first - SAME_EVENT_S or end > last + SAME_EVENT_S:
            sheet.warn(_CUT(first=sheet.clock.to_file(start), last=sheet.clock.to_file(end)))
    sheet.events("freeze_starts", found_starts, [first for start, end in spans if start < first < end])
    sheet.events("freeze_ends", found_ends, [last for start, end in spans if start < last < end])
    return merge_spans([(max(start, first), min(end, last)) for start, end in spans if start < last and end > first])


# --- Signs that a patient whose feet stay in place is trying to walk.

LOCOMOTOR_BAND_HZ = (0.5, 3.0)  # Hz (Moore 2008)
FREEZE_BAND_HZ = (3.0, 8.0)  # the freeze index is the acceleration's power here, over that in the other band
MIN_FREEZE_INDEX = 2.0  # about Moore's limit
MIN_TREMBLING_LEGS = 0.006  # leg lengths RMS, or 5 mm; the index alone is high for any noise
MIN_OVER_TRUNK_RATIO = 2.5  # times the trunk's RMS in that band, which is tracking noise alone
TREMBLING_WINDOW_S = 0.6  # three cycles

MIN_HEEL_LIFT_LEGS = 0.025  # 2 cm, of one ankle over the other
MIN_KNEE_BEND_LEGS = 0.04  # leg lengths by which that knee goes forward meanwhile; an ankle's noise does not move it
MIN_SHIFT_LEGS = 0.05  # 4 cm, of the hips from side to side; quiet standing sways by about 1 cm
NOISE_SDS = 4  # standard deviations of the tracker's noise, which seldom ranges so far
MIN_REVERSALS = 5  # three attempts and the two returns between them; anyone shifts their feet once or twice
MAX_REVERSAL_S = 1.5  # s from a try to its return, or on to the next; slower is a change of posture
MIN_LEAN_DEG = 8  # degrees beyond the stance before; a start leans by less, and for under a second
POSTURE_S = 0.5  # s of running median, so that a lean is a posture and no jerk


def _start_attempts(walker: Kinematics, standing: slice) -> list[float]:
    """The times at which the patient, `standing` before a walk, fails to step, rocks, or leans after the feet."""
    if standing.stop <= standing.start:
        return []
    ankles, knees = (
        walker.joints[f"left_{part}"][standing] - walker.joints[f"right_{part}"][standing] for part in ("ankle", "knee")
    )
    lifts = _oscillation_times(walker, ankles[:, UP], standing, MIN_HEEL_LIFT_LEGS)
    bends = _oscillation_times(walker, knees[:, FORWARD], standing, MIN_KNEE_BEND_LEGS)
    failed_steps = lifts if bends else []
    feet = middle_of(walker.joints, "ankle")[standing]
    shifts = _oscillation_times(
        walker, feet[:, LEFT], standing, MIN_SHIFT_LEGS
    )  # the joints are measured from the hips
    return failed_steps + shifts + _lean_onset(walker, standing)


def _oscillation_times(walker: Kinematics, values: np.ndarray, standing: slice, least: float) -> list[float]:
    """The times at which a signal reverses, where it oscillates by `least` or more several times in a row."""
    smooth = series.low_pass(values, walker.step, LOCOMOTOR_BAND_HZ[1])
    seen = np.isfinite(smooth)
    if seen.sum() < MIN_REVERSALS:
        return []
    least = float(np.fmax(least, NOISE_SDS * _noise(walker, standing)))
    turns = walker.time[standing][seen][turning_points(smooth[seen], least)[1:-1]]
    runs = np.split(turns, np.flatnonzero(np.diff(turns) > MAX_REVERSAL_S) + 1)
    return [float(turn) for run in runs if len(run) >= MIN_REVERSALS for turn in run]


def _noise(walker: Kinematics, standing: slice) -> float:
    """Tracking noise at step frequencies: the SD of the shoulder-to-hip height, which stepping does not change."""
    sides = [
        walker.joints[f"{side}_shoulder"][standing, UP] - walker.joints[f"{side}_hip"][standing, UP] for side in SIDES
    ]
    return summarise(band_pass(np.column_stack(sides), walker.step, LOCOMOTOR_BAND_HZ).ravel(), "std")


def _lean_onset(walker: Kinematics, standing: slice) -> list[float]:
    """When the trunk went forward, if it stays there until the walk begins."""
    time = walker.time[standing]
    trunk = walker.trunk[standing]
    lean = np.degrees(np.arctan2(trunk[:, FORWARD], trunk[:, UP]))
    if np.isfinite(lean).sum() * walker.step < POSTURE_S:
        return []
    lean = series.running_median(time, lean, POSTURE_S)
    upright = np.flatnonzero(lean <= lean[-1] - MIN_LEAN_DEG)
    return [float(time[upright[-1]])] if len(upright) else []


def _is_trembling(walker: Kinematics) -> np.ndarray:
    """Marks where the knees or the feet have a high freeze index, with more movement than the trunk's noise."""

    def power(values: np.ndarray, band: tuple[float, float]) -> np.ndarray:
        return _running_mean(band_pass(values, walker.step, band) ** 2, TREMBLING_WINDOW_S, walker)

    axis = UP if walker.view == "front" else FORWARD
    noise = power(walker.trunk[:, axis], FREEZE_BAND_HZ)
    noise = np.nan_to_num(np.fmax(noise, median(noise)))  # a lull in the trunk's noise is no trembling of the legs
    trembles = np.zeros(len(walker.time), bool)
    for joint in ("knee", "ankle"):
        left, right = (walker.joints[f"{side}_{joint}"][:, axis] for side in SIDES)
        acceleration = series.derivative(series.derivative(left - right, walker.step), walker.step)
        is_fast = power(acceleration, FREEZE_BAND_HZ) > MIN_FREEZE_INDEX * power(acceleration, LOCOMOTOR_BAND_HZ)
        size = power(left - right, FREEZE_BAND_HZ)
        trembles |= is_fast & (size > MIN_TREMBLING_LEGS**2) & (size > MIN_OVER_TRUNK_RATIO**2 * noise)
    return trembles


def _running_mean(values: np.ndarray, seconds: float, walker: Kinematics) -> np.ndarray:
    """A running mean, which is NaN where the values are."""
    width = max(1, round(seconds / walker.step))
    seen = np.isfinite(values)
    total = ndimage.uniform_filter1d(np.where(seen, values, 0), width)
    share = ndimage.uniform_filter1d(seen.astype(float), width)
    return np.where(seen, total / share.clip(1 / width), np.nan)


# --- Finds the pauses in which a walker moves a frame or a stick ahead. They are part of the rhythm, and no freezes.
#
# The aid itself is not tracked. It shows in the hands, which go ahead while the feet stand, stride after stride.

AID_CUTOFF_HZ = 2.0  # an aid is moved no faster, and a tremor of the hand is
STEP_ONSET_SHARE = 0.25  # of the next step's change in foot separation; until then the feet count as standing
MIN_PAUSE_S = 0.5  # a briefer one is ordinary double support
MAX_PAUSE_S = 4.0  # moving an aid does not explain more
MAX_PAUSE_RATIO = 2.0  # times the median pause; a longer one is a halt, as in the other exams
MIN_REACH_LEGS = 0.06  # 5 cm, that a wrist gains on its shoulder; leaning forward gains nothing
HELD_AHEAD_LEGS = 0.2  # leg lengths before the hips, where that wrist ends up; a hanging arm stays behind this
MIN_PAUSES = 3  # fewer show no pattern
MAX_STEPS_PER_PAUSE = 4  # steps per pause; an aid is moved in every stride, and half of those may be missed

AID_MOVED = NoticeKind(
    "walking-aid",
    "note",
    "The feet stop {count} times while a hand moves ahead, as with a frame or a stick. Those pauses count in the "
    "times of the steps, and not as freezes.",
    "Mark a freeze's start and end if one of them was more than that.",
)


def find_aid_steps(walker: Kinematics, strikes: np.ndarray) -> list[Span]:
    """The steps, from one of the `strikes` to the next, that begin with a pause to move the aid."""
    if walker.view == "front":  # how far a hand advances is not seen
        return []
    apart = series.low_pass(walker.foot_separation, walker.step, AID_CUTOFF_HZ)
    hands = [_wrist_forward(walker, side) for side in SIDES]
    pauses = {}
    for start, end in pairwise(strikes.tolist()):
        standing = _standing(apart, walker.span(start, end))
        seconds = (standing.stop - standing.start) * walker.step
        if MIN_PAUSE_S <= seconds <= MAX_PAUSE_S and any(_goes_ahead(*hand, standing) for hand in hands):
            pauses[start, end] = seconds
    if len(pauses) < max(MIN_PAUSES, len(strikes) / MAX_STEPS_PER_PAUSE):
        return []
    longest = MAX_PAUSE_RATIO * median(list(pauses.values()))
    return [step for step, seconds in pauses.items() if seconds <= longest]


def _standing(apart: np.ndarray, step: slice) -> slice:
    """The part of a step before the next foot is under way; empty if the legs are not seen throughout."""
    to_go = np.abs(apart[step] - apart[step][-1:])
    if not len(to_go) or np.isnan(to_go).any():
        return slice(step.start, step.start)
    waiting = np.flatnonzero(to_go >= (1 - STEP_ONSET_SHARE) * to_go.max())
    return slice(step.start, step.start + int(waiting[-1]))


def _wrist_forward(walker: Kinematics, side: str) -> tuple[np.ndarray, np.ndarray]:
    """How far the wrist is ahead of the hips, and of its shoulder."""
    wrist, shoulder = (
        series.low_pass(walker.joints[f"{side}_{part}"][:, FORWARD], walker.step, AID_CUTOFF_HZ)
        for part in ("wrist", "shoulder")
    )
    return wrist, wrist - shoulder


def _goes_ahead(from_hips: np.ndarray, from_shoulder: np.ndarray, standing: slice) -> bool:
    """Whether the wrist moves forward from its shoulder while the feet stand, to end well ahead of the hips."""
    gained = from_shoulder[standing] - np.fmin.accumulate(from_shoulder[standing])
    return bool(((gained >= MIN_REACH_LEGS) & (from_hips[standing] >= HELD_AHEAD_LEGS)).any())
