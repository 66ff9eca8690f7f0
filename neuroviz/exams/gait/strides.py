"""Heel strikes, toe-offs and turns, and the table of strides that follows from them."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import pandas as pd

from neuroviz.core.skeleton import OTHER_SIDE, SIDES
from neuroviz.exams.gait.kinematics import FORWARD, LEFT, UP, Kinematics, find_step_extrema, length_in_view
from neuroviz.signals import series
from neuroviz.signals.cycles import turning_points
from neuroviz.signals.geometry import angle_between
from neuroviz.signals.series import Span
from neuroviz.signals.summaries import correlation, median, summarise

MAX_STEP_S = 2.5  # s, a little over that of a cadence of 30; a longer one is a stop, or holds a freeze
MIN_STEP_SAMPLES = 3  # fewer have no middle
CYCLE_POINTS = 51  # one every 2% of a stride

MIN_SWINGS = 2  # one for each foot, to know the usual step
FEET_TOGETHER_SHARE = 0.3  # of the swing; a first or last extreme this near the middle is standing
PLATEAU_SHARE = 0.03  # of the swing; feet that stay this near their widest are standing
AT_REST_SHARE = 0.15  # of the swing; wide enough to hold the noise of feet that stand
MIN_REST_S = 1.2  # at a cadence of 30, the feet are that near their widest for about a second
HEEL_STRIKE_SEARCH_STEPS = 0.35  # steps on each side of the feet's widest, in which the heel strikes
TOE_OFF_SEARCH_STEPS = 0.55  # steps after the other foot's strike, by which double support is over
MAX_LANDING_DELAY_SAMPLES = 8  # about 0.07 s; a foot lands up to this long after it is furthest ahead
PEAK_CAP_SHARE = 0.15  # top share of a peak's range, whose centroid is steadier than the highest sample


def find_heel_strikes_and_toe_offs(walker: Kinematics, masks: Iterable[np.ndarray]) -> list[dict[str, list[float]]]:
    """The times of each foot's heel strikes and toe-offs, once for each mask of allowed frames.

    After Zeni 2008: the heel strikes when the foot is furthest ahead of the hips, and the toes leave when it is
    furthest behind.
    """
    samples = _event_samples(walker)
    swings = _find_small_swings(walker)
    found = []
    for allowed in masks:
        events = {name: [float(walker.time[at]) for at in own if allowed[at]] for name, own in samples.items()}
        known = {side: events[f"heel_strikes_{side}"] for side in SIDES}
        for side, strikes in _small_step_heel_strikes(walker, swings, known, allowed).items():
            events[f"heel_strikes_{side}"] = sorted([*known[side], *strikes])
        found.append(events)
    return found


def _event_samples(walker: Kinematics) -> dict[str, list[int]]:
    """The samples of the heel strikes and toe-offs, for steps in which the legs swing past each other."""
    events: dict[str, list[int]] = {f"{kind}_{side}": [] for kind in ("heel_strikes", "toe_offs") for side in SIDES}
    toe_off_signals = {side: _toe_off_signals(walker, side) for side in SIDES}
    apart = walker.foot_separation
    for stretch in series.runs(np.isfinite(apart)):
        part = apart[stretch]
        points = find_step_extrema(part)
        swings = np.diff(points)
        if len(swings) < MIN_SWINGS:
            continue
        step = min(median(swings), MAX_STEP_S / walker.step)  # in samples
        middle = (median(part[points[::2]]) + median(part[points[1::2]])) / 2
        points = _plateau_starts(part, points, step)
        for place, point in enumerate(points):
            neighbour = points[place - 1] if place else points[1]
            side = "left" if part[point] > part[neighbour] else "right"
            # Standing with the feet together, before the first step or after the last, is no landing.
            is_end = place in (0, len(points) - 1)
            swing = abs(part[point] - part[neighbour])
            lead = (part[point] - middle) * (1 if side == "left" else -1)
            if is_end and lead < FEET_TOGETHER_SHARE * swing:
                continue
            strike = _heel_strike(walker.reach[side], stretch, point, step)
            if (stop := _rest_start(part, point, swing, walker.step)) is not None:
                strike = stretch.start + stop if stop else None  # 0: already at rest when first seen
            landing = point if strike is None else strike - stretch.start
            off = _toe_off(toe_off_signals[OTHER_SIDE[side]], stretch, landing, step)
            for name, index in ((f"heel_strikes_{side}", strike), (f"toe_offs_{OTHER_SIDE[side]}", off)):
                if index is not None:
                    events[name].append(index)
    return events


def _plateau_starts(apart: np.ndarray, points: list[int], step: float) -> list[int]:
    """Moves each extremum on a long plateau to its start: a foot that then stands landed there, not at the peak."""
    arrivals = []
    for place, point in enumerate(points):
        swing = abs(apart[point] - apart[points[place - 1 if place else 1]])
        arrival = series.run_around(apart, point, apart[point], PLATEAU_SHARE * swing).start
        arrivals.append(arrival if point - arrival > HEEL_STRIKE_SEARCH_STEPS * step else point)
    return arrivals


def _rest_start(apart: np.ndarray, point: int, swing: float, sample_seconds: float) -> int | None:
    """The sample at which the feet came to rest, or None if they do not rest at `point`."""
    rest = series.run_around(apart, point, apart[point], AT_REST_SHARE * swing)
    if (rest.stop - rest.start) * sample_seconds < MIN_REST_S:
        return None
    to_go = np.abs(apart[rest] - median(apart[rest]))
    return rest.start + int(np.argmax(to_go <= PLATEAU_SHARE * swing)) if rest.start else 0


def _heel_strike(reach: np.ndarray, stretch: slice, widest: int, step: float) -> int | None:
    """The sample at which the foot is furthest ahead, near `widest`, which is counted from the stretch's start."""
    margin = HEEL_STRIKE_SEARCH_STEPS * step
    strike = _peak_centre(reach, stretch, widest - margin, widest + margin)
    if strike is None:
        return None
    # If the rear foot hardly pushes off, as under a stiff knee, the feet are widest long after the other has landed.
    searched = reach[stretch][max(round(widest - margin), 0) : round(widest + margin) + 1]
    is_cut_off = searched[0] > searched.max() - PEAK_CAP_SHARE * np.ptp(searched)
    earlier = _peak_centre(reach, stretch, widest - 2 * margin, widest + margin) if is_cut_off else None
    return strike if earlier is None else earlier


def _peak_centre(values: np.ndarray, stretch: slice, first: float, last: float) -> int | None:
    """The centre of the peak between `first` and `last`, counted from the stretch's start; None if it is cut off."""
    low = max(stretch.start + round(first), stretch.start)
    high = min(stretch.start + round(last) + 1, stretch.stop)
    if high <= low or np.isnan(values[low:high]).any():
        return None
    index = low + int(np.argmax(values[low:high]))
    if not stretch.start + 1 < index < stretch.stop - 2:
        return None
    cap = np.maximum(values[low:high] - values[index] + PEAK_CAP_SHARE * np.ptp(values[low:high]), 0)
    is_at_end = high == stretch.stop and high - index <= MAX_LANDING_DELAY_SAMPLES
    if is_at_end and cap[-1] > 0:  # the signal ends before it has clearly turned back
        return None
    return low + round(np.average(np.arange(high - low), weights=cap)) if cap.any() else index


def _toe_off_signals(walker: Kinematics, side: str) -> list[np.ndarray]:
    """Signals that peak as the toes leave the floor, the best first."""
    toe, ankle = (walker.joints[f"{side}_{part}"] for part in ("foot_index", "ankle"))
    if walker.view == "front":  # depth is too rough for this; the ankle rises fastest as the toes leave
        return [np.gradient(ankle[:, UP])]
    return [-toe[:, FORWARD], -ankle[:, FORWARD]]


def _toe_off(signs: list[np.ndarray], stretch: slice, other_strike: int, step: float) -> int | None:
    for sign in signs:
        if (off := _peak_centre(sign, stretch, other_strike, other_strike + TOE_OFF_SEARCH_STEPS * step)) is not None:
            return off
    return None


# --- The measures of each step and stride.

MAX_HYPEREXTENSION_DEG = 25  # degrees past straight; a knee beyond that is the tracker's error
MAX_ANKLE_ANGLE_DEG = 70  # degrees from square; an ankle bends by 50 at most, so the tracker has turned the foot round

FOOT_FLAT_STEPS = (0.25, 0.7)  # of a step; between these the foot that landed stands still on the floor
MIN_SLIDE_SHARE = 0.1  # of the speed at which the hips pass that foot; slower sliding is noise
DOUBLE_SUPPORT_STEPS = 0.1  # of a step after the heel strike, when both feet are on the floor

STRIDE_COLUMNS = (
    *("step_time", "stride_time", "stance_time", "swing_time", "double_support_time"),
    *("step_length", "stride_length", "step_width", "feet_farthest", "feet_nearest"),
    *("arm_swing", "knee_excursion", "hip_excursion", "ankle_excursion", "knee_angle_symmetry", "step_symmetry"),
)


def stride_table(
    walker: Kinematics,
    events: dict[str, np.ndarray],
    bouts: list[Span],
    angles: dict[str, np.ndarray],
    stops: Sequence[Span] = (),
    freezes: Sequence[Span] = (),
) -> pd.DataFrame:
    """A row per heel strike that follows one of the other foot: the step, and the stride, that end there.

    `stops` are the freezes, and the pauses to move a walking aid. Lost tracking within `freezes` hides no step.
    """
    rows = []
    strikes = sorted((time, side) for side in SIDES for time in events[f"heel_strikes_{side}"])
    toe_offs = {side: sorted(events[f"toe_offs_{side}"]) for side in SIDES}
    visible = np.isfinite(walker.reach["left"] + walker.reach["right"])
    for freeze in freezes:
        visible[walker.span(*freeze)] = True
    for number, (first, last) in enumerate(bouts):
        inside = strikes[
            bisect_left(strikes, first, key=itemgetter(0)) : bisect_right(strikes, last, key=itemgetter(0))
        ]
        floor_speed = _floor_speed(walker, inside)
        previous = None
        for (start, other), (end, side) in pairwise(inside):
            span = walker.span(start, end)
            # At a stop one foot may step twice, and a step may take any time: leaving those out would hide it.
            is_usual = other != side and end - start <= MAX_STEP_S
            is_step = (is_usual or overlaps(start, end, stops)) and span.stop - span.start >= MIN_STEP_SAMPLES
            if not (is_step and visible[span].all()):
                previous = None
                continue
            row = {"side": side, "bout": number, "start": start, "end": end, "step_time": end - start}
            row |= _step_geometry(walker, side, start, end, floor_speed)
            if previous:
                row |= {
                    "stride_time": end - previous["start"],
                    "stride_length": row["step_length"] + previous["step_length"],
                }
                row |= _stance_and_swing(toe_offs, side, previous["start"], start, end)
                row |= _excursions_and_symmetries(walker, angles, side, previous["start"], start, end)
            rows.append(row)
            previous = row
    return pd.DataFrame(rows, columns=["side", "bout", "start", "end", *STRIDE_COLUMNS]).astype(
        dict.fromkeys(STRIDE_COLUMNS, float)
    )


def joint_angles(walker: Kinematics) -> dict[str, np.ndarray]:
    """In degrees, in the plane of walking. Flexion, the toes' lift and forward lean are positive."""
    joints = {name: path[:, [FORWARD, UP]] for name, path in walker.joints.items()}

    def forward_of_down(segment: np.ndarray) -> np.ndarray:
        return np.degrees(np.arctan2(segment[:, 0], -segment[:, 1]))

    angles = {"trunk_lean": np.degrees(np.arctan2(walker.trunk[:, FORWARD], walker.trunk[:, UP]))}
    for side in SIDES:
        hip, knee, ankle = (joints[f"{side}_{part}"] for part in ("hip", "knee", "ankle"))
        angles[f"hip_angle_{side}"] = forward_of_down(knee - hip)
        flexion = forward_of_down(knee - hip) - forward_of_down(ankle - knee)
        angles[f"knee_angle_{side}"] = np.where(flexion > -MAX_HYPEREXTENSION_DEG, flexion, np.nan)
        sole = joints[f"{side}_foot_index"] - joints[f"{side}_heel"]
        lift = forward_of_down(sole) - forward_of_down(ankle - knee) - 90
        angles[f"ankle_angle_{side}"] = np.where(np.abs(lift) < MAX_ANKLE_ANGLE_DEG, lift, np.nan)
        angles[f"arm_angle_{side}"] = forward_of_down(joints[f"{side}_wrist"] - joints[f"{side}_shoulder"])
    angles["trunk_sway"] = 90 - angle_between(walker.trunk[:, [LEFT, UP]], np.array([1.0, 0]))
    return angles


def time_normalise(
    walker: Kinematics, values: np.ndarray, start: float | np.ndarray, end: float | np.ndarray
) -> np.ndarray:
    """A signal at `CYCLE_POINTS` even times from `start` to `end`; a row for each cycle, if those are arrays."""
    return walker.at(np.linspace(start, end, CYCLE_POINTS, axis=-1), values)


def overlaps(start: float, end: float, spans: Sequence[Span]) -> bool:
    """Whether the time from `start` to `end` lies partly in any of the spans."""
    return any(start < last and end > first for first, last in spans)


def mask_of_spans(walker: Kinematics, spans: list[Span]) -> np.ndarray:
    """Marks the frames that lie in any of the spans."""
    inside = np.zeros(len(walker.time), bool)
    for start, end in spans:
        if start <= end:  # and neither is missing
            inside[walker.time.searchsorted(start) : walker.time.searchsorted(end, "right")] = True
    return inside


def _travel(walker: Kinematics, start: float, end: float) -> float:
    moved = np.array([np.diff(walker.at(np.array([start, end]), axis))[0] for axis in walker.ground.T])
    return float(moved @ [walker.at((start + end) / 2, axis) for axis in walker.heading.T])


def _floor_speed(walker: Kinematics, strikes: list[tuple[float, str]]) -> float:
    """How fast the floor slides back under a standing foot: on a treadmill, or before a camera that follows."""
    slides = []
    passes = []
    for (start, side), (end, other) in pairwise(strikes):
        if other != side and 0 < end - start < MAX_STEP_S:
            early, late = (start + share * (end - start) for share in FOOT_FLAT_STEPS)
            passed = -np.diff(walker.at(np.array([early, late]), walker.joints[f"{side}_ankle"][:, FORWARD]))[0]
            passes.append(passed / (late - early))
            slides.append((passed - _travel(walker, early, late)) / (late - early))
    return median(slides) if median(slides) > MIN_SLIDE_SHARE * median(passes) else 0.0


def _step_geometry(walker: Kinematics, side: str, start: float, end: float, floor_speed: float) -> dict[str, float]:
    """Step length is from where one foot landed to where the other did."""
    own, other = (walker.joints[f"{each}_ankle"] for each in (side, OTHER_SIDE[side]))
    lead = walker.at(end, own[:, FORWARD]) - walker.at(start, other[:, FORWARD])
    lead = 0.0 if walker.view == "front" else lead
    middle = (start + end) / 2
    # In a front view off the camera's axis, successive steps look wider and narrower by turns, so two are averaged.
    landings = np.array([start, end] if walker.view == "front" else [end])
    both_down = landings + DOUBLE_SUPPORT_STEPS * (end - start)

    def feet_distance(span: slice) -> np.ndarray:
        return length_in_view(own[span] - other[span], FORWARD)

    return {
        "step_length": float(_travel(walker, start, end) + lead + floor_speed * (end - start)),
        "step_width": float(abs(walker.at(both_down, own[:, LEFT] - other[:, LEFT]).mean())),
        "feet_farthest": summarise(feet_distance(walker.span(middle, end + (end - middle) / 2)), "max"),
        "feet_nearest": summarise(feet_distance(walker.span(start, end)), "min"),
    }


def _stance_and_swing(
    toe_offs: dict[str, list[float]], side: str, start: float, other_strike: float, end: float
) -> dict[str, float]:
    def first_between(times: list[float], low: float, high: float) -> float:
        place = bisect_left(times, low)
        return times[place] if place < len(times) and times[place] < high else np.nan

    own_off = first_between(toe_offs[side], other_strike, end)
    other_off = first_between(toe_offs[OTHER_SIDE[side]], start, other_strike)
    double = other_off - start + own_off - other_strike
    return {"stance_time": own_off - start, "swing_time": end - own_off, "double_support_time": double}


def _arm_swing(walker: Kinematics, angle: np.ndarray, side: str, stride: slice) -> float:
    """NaN if the wrist is hidden at either end of its swing; the network then only guesses where it is."""
    ends = stride.start + np.array([angle[stride].argmin(), angle[stride].argmax()])
    if side in walker.wrist_hidden and walker.wrist_hidden[side][ends].any():
        return np.nan
    return float(np.ptp(angle[stride]))


def _excursions_and_symmetries(
    walker: Kinematics, angles: dict[str, np.ndarray], side: str, start: float, other_strike: float, end: float
) -> dict[str, float]:
    """Ranges of motion in a stride, and Hoang's symmetries: both legs correlated, aligned at their heel strikes."""
    other = OTHER_SIDE[side]
    span = walker.span(start, end)
    cycle = np.linspace(start, end, CYCLE_POINTS)
    shifted = start + (cycle - 2 * start + other_strike) % (end - start)

    def symmetry(own_values: np.ndarray, other_values: np.ndarray) -> float:
        return correlation(walker.at(cycle, own_values), walker.at(shifted, other_values))

    return {
        "arm_swing": _arm_swing(walker, angles[f"arm_angle_{side}"], side, span),
        "knee_excursion": float(np.ptp(angles[f"knee_angle_{side}"][span])),
        "hip_excursion": float(np.ptp(angles[f"hip_angle_{side}"][span])),
        "ankle_excursion": float(np.ptp(angles[f"ankle_angle_{side}"][span])),
        "knee_angle_symmetry": symmetry(angles[f"knee_angle_{side}"], angles[f"knee_angle_{other}"]),
        "step_symmetry": symmetry(*(walker.joints[f"{each}_ankle"][:, FORWARD] for each in (side, other))),
    }


# --- Turns.

MIN_PASS_LEGS = 1.0  # leg lengths of travel; a reversal after less is a sway, and no turn
FRONT_PASS_FACTOR = 2  # times that from the front, where travel is only rough
PATH_CUTOFF_HZ = 1.0  # below the rhythm of the steps
FRONT_PATH_CUTOFF_HZ = 0.5  # lower still for that rough travel
AROUND_TURN_S = 4  # s on each side of a turn, in which to find the walk's speed
WALKING_PERCENTILE = 80  # of the speed there; high, since the turn itself is among it
TURNING_SPEED_SHARE = 0.6  # of the walk's; a turn lasts while the walker is slower
SWINGING_SPEED_LEGS_PER_S = 0.15  # leg lengths a second by which a swinging foot outruns the other; 5 cm in 0.4 s
MIN_TURN_STEP_LEGS = 0.04  # 3 cm, over the floor; an ankle moves by less as its foot rolls or trembles


def find_turns(walker: Kinematics, least: float = MIN_PASS_LEGS) -> np.ndarray:
    """The times at which travel reverses after `least` leg lengths or more."""
    if walker.view == "front":
        least = least * FRONT_PASS_FACTOR
    return walker.time[turning_points(_smoothed_progress(walker), least)[1:-1]]


def turn_spans(walker: Kinematics, turns: Iterable[float]) -> list[Span]:
    """For each turn, from when the walk has slowed to 60% of its speed until it has regained that."""
    speed = np.abs(series.derivative(_smoothed_progress(walker), walker.step))
    spans = []
    for turn in turns:
        usual = np.percentile(speed[walker.span(turn - AROUND_TURN_S, turn + AROUND_TURN_S)], WALKING_PERCENTILE)
        middle = min(int(np.searchsorted(walker.time, turn)), len(speed) - 1)
        slow = series.run_around(speed, middle, 0, TURNING_SPEED_SHARE * usual)
        spans.append((walker.time[max(slow.start - 1, 0)], walker.time[min(slow.stop, len(speed) - 1)]))
    return spans


def steps_in_turns(walker: Kinematics, turns: list[Span]) -> list[float]:
    """The swings of either foot over the floor that land in each turn. NaN if a foot is lost, or none swings."""
    paths = {side: series.low_pass(walker.floor[f"{side}_ankle"], walker.step, SWING_CUTOFF_HZ) for side in SIDES}
    speeds = {side: np.linalg.norm(series.derivative(path, walker.step), axis=1) for side, path in paths.items()}
    lands = np.zeros(len(walker.time), int)
    for side, path in paths.items():
        for swing in series.runs(speeds[side] - speeds[OTHER_SIDE[side]] > SWINGING_SPEED_LEGS_PER_S):
            lands[swing.stop - 1] += np.linalg.norm(path[swing.stop - 1] - path[swing.start]) >= MIN_TURN_STEP_LEGS
    counts = []
    for turn in turns:
        inside = walker.span(*turn)
        is_seen = all(np.isfinite(speed[inside]).all() for speed in speeds.values())
        counts.append(lands[inside].sum() if is_seen and lands[inside].any() else np.nan)
    return counts


def _smoothed_progress(walker: Kinematics) -> np.ndarray:
    path = walker.fill_gaps(walker.progress)
    return series.low_pass(path, walker.step, FRONT_PATH_CUTOFF_HZ if walker.view == "front" else PATH_CUTOFF_HZ)


# --- Finds steps too short to swing the legs past each other, as in shuffling and around a freeze.
#
# They are the size of a pose network's noise, so they count only where the body gets ahead by them.

SWING_CUTOFF_HZ = 4.0  # keeps the swing of a step at a cadence of 240
MIN_SPEED_LEGS_PER_S = 0.04  # leg lengths a second of one foot against the other; slower is drift
MIN_ADVANCE_LEGS = 0.02  # leg lengths, under 2 cm, by which one foot gains on the other
NOISE_FACTOR = 5  # times the median size of what the filter removes, which is about what it leaves
SMALL_SWING_LEGS = 0.3  # where the feet range further, a small movement is a minor extremum within a step
AROUND_S = 0.3  # s on each side of it, in which that range is taken
LANDED_SPEED_SHARE = 0.1  # of its peak speed; the foot is down once it is slower
SAME_STEP_S = (0.15, 0.4)  # s before and after its swing, in which a known strike is this step's; no stride is as brief
MIN_STANCE_S = 0.25  # s, a step at a cadence of 240; a foot that goes on sooner has only hesitated in the air
MAX_PAUSE_S = 6.5  # s between two small steps of one run; the slowest step, and the longest pause to move a frame
MIN_RUN_STEPS = 3  # fewer are a shifting of the feet
MIN_PROGRESS_SHARE = 0.5  # of the way that those steps should carry the hips
FAINT_FACTOR = 5  # times that noise limit; jitter ranges over half as much, and more at a gap's edge
STANDING_WINDOW_S = 0.5  # before and after a swing, over which the foot's place is averaged against jitter


class _Swing(NamedTuple):
    """One foot's gain on the other, from one sample to another."""

    start: int
    landing: int
    side: str
    advance: float
    is_faint: bool  # whether jitter could have made it


def _find_small_swings(walker: Kinematics) -> list[_Swing]:
    """The candidates for small steps, in order. Two by one foot are joined if it had no time to stand between them."""
    if walker.view == "front":  # how far a foot advances is not seen
        return []
    joined: list[_Swing] = []
    for swing in sorted(swing for side in SIDES for swing in _swings_of_foot(walker, side)):
        last = joined[-1] if joined else None
        if last and last.side == swing.side and (swing.start - last.landing) * walker.step < MIN_STANCE_S:
            joined[-1] = last._replace(landing=swing.landing, advance=last.advance + swing.advance)
        else:
            joined.append(swing)
    return joined


def _small_step_heel_strikes(
    walker: Kinematics, swings: list[_Swing], known: dict[str, list[float]], allowed: np.ndarray
) -> dict[str, list[float]]:
    """The heel strikes of each side that the `swings` show, and that are not among the `known` ones."""
    found: dict[str, list[float]] = {side: [] for side in SIDES}
    known = {side: sorted(strikes) for side, strikes in known.items()}
    swings = [swing for swing in swings if allowed[swing.landing]]
    pauses = np.diff([walker.time[swing.landing] for swing in swings])
    for indices in np.split(np.arange(len(swings)), np.flatnonzero(pauses > MAX_PAUSE_S) + 1):
        run = _without_jitter(walker, [swings[index] for index in indices])
        if len(run) < MIN_RUN_STEPS or not _hips_advance(walker, run):
            continue
        for start, landing, side, *_ in run:
            first = walker.time[start] - SAME_STEP_S[0]
            last = walker.time[landing] + SAME_STEP_S[1]
            if bisect_left(known[side], first) == bisect_right(known[side], last):
                found[side].append(float(walker.time[landing]))
    return found


def _swings_of_foot(walker: Kinematics, side: str) -> list[_Swing]:
    apart = walker.foot_separation * (1 if side == "left" else -1)
    smooth = series.low_pass(apart, walker.step, SWING_CUTOFF_HZ)
    rough = np.abs(apart - smooth)
    noise = NOISE_FACTOR * float(np.nanmedian(rough)) if np.isfinite(rough).any() else np.inf
    least = max(MIN_ADVANCE_LEGS, noise)
    speed = series.derivative(smooth, walker.step)
    reach = round(AROUND_S / walker.step)
    swings = []
    for run in series.runs(speed > MIN_SPEED_LEGS_PER_S):
        advance = smooth[run.stop - 1] - smooth[run.start]
        around = smooth[max(0, run.start - reach) : run.stop + reach]
        if advance >= least and np.ptp(around) < SMALL_SWING_LEGS:
            landing = run.start + np.flatnonzero(speed[run] > LANDED_SPEED_SHARE * speed[run].max())[-1]
            if landing < len(speed) - 1:
                is_faint = advance < FAINT_FACTOR * noise
                swings.append(_Swing(run.start, int(landing), side, float(advance), bool(is_faint)))
    return swings


def _without_jitter(walker: Kinematics, run: list[_Swing]) -> list[_Swing]:
    """Trims faint swings that do not move the foot from both ends of a run: they are jitter while standing."""
    real = [place for place, swing in enumerate(run) if not swing.is_faint or _moves_foot(walker, swing)]
    return run[real[0] : real[-1] + 1] if real else []


def _moves_foot(walker: Kinematics, swing: _Swing) -> bool:
    """Whether the foot stands further ahead on the floor after a swing than before it."""
    ankle = walker.floor[f"{swing.side}_ankle"]
    heading = walker.heading[swing.landing]
    samples = round(STANDING_WINDOW_S / walker.step)
    first = max(0, swing.start - samples)
    middle = (swing.start + swing.landing) // 2
    before = median(ankle[first : middle + 1] @ heading)
    after = median(ankle[swing.landing : swing.landing + samples] @ heading)
    return after - before >= MIN_ADVANCE_LEGS


def _hips_advance(walker: Kinematics, run: list[_Swing]) -> bool:
    """Whether the hips advance as the swings imply, by half their sum. Noise and trembling do not move the hips."""
    span = slice(run[0].start, run[-1].landing)
    moves = np.diff(walker.ground[span], axis=0) * walker.heading[span][1:]
    return bool(np.nansum(moves) >= MIN_PROGRESS_SHARE * sum(swing.advance for swing in run) / 2)
