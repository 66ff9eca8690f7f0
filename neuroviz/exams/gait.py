"""Gait from the side, the front or the back, or in 3D."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from neuroviz.exams import freezing, merged_feet, mixed_legs, partly_slowed, sidedness, strides, tempo, walking_aid
from neuroviz.exams.definition import Exam, Trace
from neuroviz.exams.findings import on_foot
from neuroviz.exams.gait_features import ASYMMETRY as ASYMMETRY
from neuroviz.exams.gait_features import FEATURES, IN_LEGS, LENGTHS, SHARES, TIMES
from neuroviz.exams.gait_features import PACE as PACE
from neuroviz.exams.gait_features import POSTURE as POSTURE
from neuroviz.exams.gait_features import RHYTHM as RHYTHM
from neuroviz.exams.gait_features import VARIABILITY as VARIABILITY
from neuroviz.exams.options import Setting
from neuroviz.exams.sheet import Sheet
from neuroviz.exams.slant import LEFT_AGAINST_RIGHT
from neuroviz.exams.walker import ONE_WAY, Walker, walker_from
from neuroviz.notices import NoticeKind
from neuroviz.recording import Recording
from neuroviz.signals import series
from neuroviz.signals.episodes import paired
from neuroviz.signals.summaries import summarise
from neuroviz.skeleton import SIDES

LEAST_STEPS = 2  # one for each foot
LEAST_STRIDES = 2  # likewise; with fewer, the cadence comes from the steps
RELIABLE_STEPS = 8  # the variability of fewer is mostly chance
IN_RHYTHM = (0.5, 1.7)  # of that side's median step time; beyond these a heel strike was likely added or missed
SEATED_BELOW = 0.5  # shank lengths of the hips over the knees; halfway from seated to standing
UPRIGHT = 0.9  # of that height on the feet; walking lowers the hips by less

EDGE_STEPS = 2  # at each end of a pass, in which the walker may be starting or stopping
LEAST_TRIMMED_PASS = 6  # steps; a shorter pass has no middle to judge its ends by
SHORT_STEP = 0.8  # of that side's median length; a shorter step at an end is not yet at pace

_NO_LENGTH = (
    "A front or rear view gives lengths only with the height and the distance at the start; or film from the side."
)
_ONLY_FROM_SIDE = (
    "A front or rear view shows neither movement forwards nor the toes leaving the floor; film from the side."
)
_ONLY_HIPS = "A front or rear view shows how far the hips travel, but not where each foot lands; film from the side."
_ONLY_FROM_FRONT = "A side view does not show movement sideways; film from the front or the back."
_ARM_HIDDEN = "The body hides this arm for part of its swing; film a walk there and back."
_NOT_STRAIGHT = (
    "Where the rhythm breaks, a front or rear view cannot tell steps from turning, which would pass for a wide base "
    "and sway; correct the heel strikes, or use the exam Ataxic gait, which needs none."
)
_NOT_COUNTABLE = (
    "Where the rhythm breaks, a front or rear view cannot tell a step from a lifted heel; film from the side, or "
    "correct the heel strikes."
)
# Parts of the names of the features that need a view, or that one step too many would falsify.
_IN_SIDE_VIEW = ("excursion", "trunk_lean", "_symmetry", "stance_", "swing_", "double_support")
_IN_FRONT_VIEW = ("step_width", "trunk_sway")
_FROM_COUNTED_STEPS = ("cadence", "step_time_mean", "stride_time_mean", "step_time_asymmetry")
NO_METRES = "Metres need the patient's height or a metric source; the same measure in leg lengths is given."
_CAMERA_DISTANCE = (
    "Metres from the camera to the patient when first seen. With the height, it gives lengths in a front or rear view."
)

_NO_WALKING = NoticeKind(
    "no-walking",
    "unusable",
    "No walking was found.",
    "Check the exam, the person and the trimming. If the patient was frozen throughout, mark the freeze.",
)
_NO_OWN_LEGS = NoticeKind(
    "legs-not-told-apart",
    "unusable",
    "The patient's legs cannot be told apart from a helper's, so no step was measured.",
    "Film the assisted walk from the front or from behind.",
)
_FEW_STEPS = NoticeKind(
    "few-steps",
    "note",
    "Only {steady} of the {count} steps are whole and steady, too few for reliable variability.",
    "Film a longer walk.",
)
_OUT_OF_RHYTHM = NoticeKind(
    "steps-out-of-rhythm",
    "doubtful",
    "Some steps are far out of rhythm.",
    "Check on the chart that no heel strike was missed or added.",
)
_FRONT_VIEW = NoticeKind(
    "front-view",
    "doubtful",
    # Notices that were stored without a code are recognised by this sentence, so its fixed words must stay.
    "From the front or back, {which_measures} dependable.",
    "Lengths and step width are rough. Stance, swing, double support, joint angles and freezing are missing: for "
    "those, film from the side.",
)


def between(walker: Walker, spans: list[strides.Span]) -> np.ndarray:
    """Marks the frames that lie in any of the spans."""
    inside = np.zeros(len(walker.time), bool)
    for start, end in spans:
        if start <= end:  # and neither is missing
            inside[walker.time.searchsorted(start) : walker.time.searchsorted(end, "right")] = True
    return inside


def strikes_of(events: Mapping[str, Sequence[float] | np.ndarray]) -> np.ndarray:
    """The heel strikes of both feet, in order."""
    return np.sort(np.concatenate([events[f"heel_strikes_{side}"] for side in SIDES]))


def checked_walker(recording: Recording, sheet: Sheet) -> Walker:
    """The walker, after the checks for what our own tracker does to legs that cover each other."""
    walker = walker_from(recording, sheet)
    mixed = mixed_legs.find(recording, walker, sheet)
    if mixed or walker.view != "side" or recording.world is None:
        return replace(walker, mixed=() if sheet.options["force"] else mixed)
    walker, spans = merged_feet.separated(walker)
    if not spans:
        return walker
    notice = merged_feet.FEET_MERGED(start=spans[0][0], end=spans[-1][1])
    sheet.warn(notice)
    of_each_leg = [name for name in EXAM.columns if name not in merged_feet.KEPT]
    return replace(walker, withheld=walker.withheld | dict.fromkeys(of_each_leg, str(notice)))


def measure_walking(
    walker: Walker, walking: np.ndarray, sheet: Sheet, on_feet: np.ndarray | None = None
) -> pd.DataFrame:
    """Enters the gait features of the frames marked `walking`, and returns the steps, in leg lengths.

    `on_feet` has the turns too, in which the patient may freeze.
    """
    sheet.decide("view", walker.view)
    if walker.view != "3D":
        sheet.decide("direction", _direction(walker, walking))
    angles = strides.joint_angles(walker)
    sheet.signals |= {f"foot_forward_{side}": walker.reach[side] for side in SIDES} | angles
    is_mixed = between(walker, [(start, end) for start, end, _ in walker.mixed])
    for start, end, _ in walker.mixed:
        sheet.leave_out("", start, end, "legs not told apart")
    walking = walking & ~is_mixed
    on_feet = walking if on_feet is None else on_feet & ~is_mixed
    detected, with_turns = strides.events_within(walker, [walking, on_feet])
    events = {name: sheet.events(name, times) for name, times in detected.items()}
    every_strike = strikes_of(with_turns)
    aid_steps = walking_aid.find_aid_steps(walker, every_strike)
    if aid_steps:
        sheet.warn(walking_aid.AID_MOVED(start=aid_steps[0][0], end=aid_steps[-1][1], count=len(aid_steps)))
    arrests, doubts = freezing.find_freezes(walker, every_strike, on_feet, walking, aid_steps)
    freezes = freezing.enter(arrests, doubts, every_strike, walker.view, sheet)
    bouts = [(walker.time[run.start], walker.time[run.stop - 1]) for run in series.runs(walking)]
    steps = strides.stride_table(walker, events, bouts, angles, freezes + aid_steps, freezes)
    frozen = [strides.overlaps(start, end, freezes) for start, end in steps[["start", "end"]].to_numpy()]
    steps["frozen"] = np.array(frozen, bool)
    if walker.view == "front":
        steps[list(SHARES.values())] = np.nan
    for side in SIDES:
        own = sheet.without_dropped(steps.loc[steps["side"] == side, ["start", "end", *strides.COLUMNS]], side)
        steps.loc[own.index, list(strides.COLUMNS)] = own[list(strides.COLUMNS)]
        metric = {of.name: own[of.name] * walker.leg_metres for of in LENGTHS}
        own = own.rename(columns={name: of.name for name, of in IN_LEGS.items()}).assign(**metric)
        sheet.add_cycles(own.drop(columns=["feet_farthest", "feet_nearest"]), side)
    count = sum(len(events[f"heel_strikes_{side}"]) for side in SIDES)
    sheet.put("step_count", count)
    if walker.mixed:
        _withhold_for_mixed_legs(walker, steps, sheet)
    if steps["step_time"].count() < LEAST_STEPS:
        sheet.explain(walker.mixed[0][2] if walker.mixed else "Too few steps were seen.")
        return steps[:0]
    steady = _steady(steps, sheet)
    _enter_steps(steps, steady, walker, sheet)
    sidedness.compare_sides(steady, walker, sheet)
    during = between(walker, list(zip(steady["start"], steady["end"], strict=True)))
    for name in ("trunk_lean", "trunk_sway"):
        sheet.summarise(name, angles[name][during], otherwise="This view or these keypoints do not show it.")
    sheet.tables["gait_cycle"] = _mean_cycles(walker, steady, angles)
    if len(steady) < RELIABLE_STEPS:
        sheet.warn(_FEW_STEPS(steady=len(steady), count=count))
    pace = steps["step_time"] / steps.groupby("side")["step_time"].transform("median")
    odd = steps[pace.notna() & ~pace.between(*IN_RHYTHM) & ~steps["frozen"]]
    if len(odd):
        sheet.warn(_OUT_OF_RHYTHM(start=odd["start"].min(), end=odd["end"].max()))
    for span in tempo.slowed_events(strikes_of(events) * sheet.slowdown):
        sheet.warn(partly_slowed.notice(span, sheet.slowdown))
    is_corrected = not np.array_equal(strikes_of(events), strikes_of(detected))
    is_broken = len(odd) > 0 or len(arrests) > 0
    for name, reason in (walker.withheld | _unseen(walker.view, is_broken and not is_corrected)).items():
        sheet.withhold(name, reason)
    if walker.view == "front":
        which = "only cadence and stride time are" if sheet.has("cadence") else "no measure of this walk is"
        sheet.warn(_FRONT_VIEW(which_measures=which))
    return steady


def _direction(walker: Walker, walking: np.ndarray) -> str:
    """Which way the patient faces while walking. A tracker errs otherwise from the front than from behind."""
    across, in_depth = walker.heading[walking & np.isfinite(walker.heading).all(axis=1)].T
    if np.abs(in_depth).sum() > np.abs(across).sum():
        along, names = in_depth, ("away", "toward")
    else:
        along, names = across, ("to the right", "to the left")
    for name, is_that_way in zip(names, (along > 0, along < 0), strict=True):
        if is_that_way.sum() > ONE_WAY * len(along):
            return name
    return "both ways"


def _unseen(view: str, is_broken: bool) -> dict[str, str]:
    """The features that a view cannot give, each with how to film for it. `is_broken` is said of the rhythm."""
    reasons: dict[str, str] = {}
    if view == "side":
        reasons = dict.fromkeys(_IN_FRONT_VIEW, _ONLY_FROM_FRONT)
    if view == "front":
        reasons = dict.fromkeys(_IN_SIDE_VIEW, _ONLY_FROM_SIDE) | dict.fromkeys(LEFT_AGAINST_RIGHT, _ONLY_HIPS)
    if view == "front" and is_broken:
        reasons |= dict.fromkeys(_FROM_COUNTED_STEPS, _NOT_COUNTABLE) | dict.fromkeys(_IN_FRONT_VIEW, _NOT_STRAIGHT)
    return {column: reason for part, reason in reasons.items() for column in EXAM.columns if part in column}


def _withhold_for_mixed_legs(walker: Walker, steps: pd.DataFrame, sheet: Sheet) -> None:
    """A count over part of a walk would read as fewer steps, and as no freeze."""
    names = ["step_count"]
    if not steps["frozen"].any():
        names += [feature.name for feature in freezing.FEATURES]
    for name in names:
        sheet.withhold(name, walker.mixed[0][2])


def _steady(steps: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    """Without the short steps at each end of a pass. An odd time alone shows no start: it may be the finding."""
    keep = steps["step_time"].notna()
    for _, bout in steps.groupby("bout"):
        if len(bout) < LEAST_TRIMMED_PASS or bout["frozen"].any():  # its odd steps are the finding
            continue
        is_short = bout["step_length"] < SHORT_STEP * bout.groupby("side")["step_length"].transform("median")
        for edge in (bout.index[:EDGE_STEPS], bout.index[::-1][:EDGE_STEPS]):
            innermost_short = np.flatnonzero(is_short[edge]).max(initial=-1)
            for index in edge[: innermost_short + 1]:
                keep[index] = False
                side, start, end = steps.loc[index, ["side", "start", "end"]]
                sheet.leave_out(side, start, end, "starting or stopping: counts only for mean lengths and speed")
    after_dropped = ~keep.shift(fill_value=True)
    steps = steps.copy()
    steps.loc[after_dropped, ["stride_time", "stride_length", *SHARES.values()]] = np.nan
    return steps[keep]


def cadence(steps: pd.DataFrame) -> float:
    """From strides where there are enough: both feet then weigh the same, and the walk's ends count for less."""
    if steps["stride_time"].count() >= LEAST_STRIDES:
        return 2 * 60 / steps["stride_time"].mean()  # two steps to a stride
    return 60 / steps.groupby("side")["step_time"].mean().mean()


def relative_speed(steps: pd.DataFrame) -> float:
    """Leg lengths a second, over the steps whose length is known."""
    lengths = steps["step_length"]
    return lengths.mean() / steps["step_time"][lengths.notna()].mean()


def _enter_steps(steps: pd.DataFrame, steady: pd.DataFrame, walker: Walker, sheet: Sheet) -> None:
    sheet.explain("It needs more strides, or keypoints or a view that this recording lacks.")
    no_length = ""
    if walker.view == "front" and steps["step_length"].isna().all():
        no_length = _NO_LENGTH
    no_metres = NO_METRES if np.isnan(walker.leg_metres) else ""
    sheet.put("cadence", cadence(steady))
    sheet.put("relative_speed", relative_speed(steps), no_length)
    sheet.put("speed", relative_speed(steps) * walker.leg_metres, no_length or no_metres)
    sheet.put("step_length_trend", _trend(steady, steady["step_length"]), no_length)
    sheet.put("cadence_trend", _trend(steady, 1 / steady["step_time"]))
    for side in ("", *SIDES):
        every, even = (table[table["side"] == side] if side else table for table in (steps, steady))
        for name in strides.COLUMNS:
            reason = no_length if name.endswith("length") else ""
            if name in IN_LEGS:
                sheet.summarise(name, even[name], side, reason, only="cv asymmetry")
                sheet.summarise(name, every[name] * walker.leg_metres, side, reason or no_metres, only="mean")
                sheet.summarise(f"relative_{name}", every[name], side, reason)
            else:
                sheet.summarise(name, even[name], side)
    for side, hidden in walker.wrist_hidden.items():
        has_strides = steady.loc[steady["side"] == side, "stride_time"].count() > 0
        if has_strides and hidden.any() and not sheet.has(f"arm_swing_mean_{side}"):
            sheet.withhold(f"arm_swing_mean_{side}", _ARM_HIDDEN)
    for name, column in SHARES.items():
        sheet.put(f"{name}_share", 100 * summarise(steady[column] / steady["stride_time"], "mean"))


def _trend(steps: pd.DataFrame, values: pd.Series) -> float:
    """Per cent a step. Means of two steps are used, since a limp alternates and would tilt the line."""
    passes = [own for _, own in values.groupby(steps["bout"]) if own.count() >= LEAST_TRIMMED_PASS]
    trends = [100 * summarise(own.rolling(len(SIDES)).mean(), "slope") / own.mean() for own in passes]
    return summarise(trends, "mean")


def _mean_cycles(walker: Walker, steps: pd.DataFrame, angles: dict[str, np.ndarray]) -> pd.DataFrame:
    tables = []
    for side, own in steps.dropna(subset="stride_time").groupby("side"):
        ends = own["end"].to_numpy()
        times = np.linspace(ends - own["stride_time"].to_numpy(), ends, strides.CYCLE_POINTS, axis=1)
        for joint in ("hip", "knee", "ankle"):
            if f"{joint}_excursion_mean_{side}" in walker.withheld:
                continue
            values = angles[f"{joint}_angle_{side}"]
            curves = walker.at(times, values)
            seen = np.flatnonzero(np.isfinite(curves).any(axis=0))
            band = {"mean": np.nanmean(curves[:, seen], axis=0), "std": np.nanstd(curves[:, seen], axis=0)}
            percent = np.linspace(0, 100, strides.CYCLE_POINTS)[seen]
            tables.append(pd.DataFrame({"side": side, "joint": joint, "percent": percent, **band}, seen))
    return pd.concat(tables) if tables else pd.DataFrame(columns=["side", "joint", "percent", "mean", "std"])


def enter_turns(walker: Walker, turns: list[strides.Span], sheet: Sheet) -> None:
    """Each turn's time and steps. A picture does not show the steps that go towards the camera, so those need 3D."""
    is_3d = walker.view == "3D"
    table = pd.DataFrame(turns, columns=["start", "end"], dtype=float)
    table["duration"] = table["end"] - table["start"]
    table["steps"] = np.array(strides.steps_in_turns(walker, turns), float) if is_3d and turns else np.nan
    sheet.tables["turns"] = table
    reason = "The feet were not seen to step all through a turn." if is_3d else "Counting them needs 3D keypoints."
    reason = reason if turns else "No turn was seen."
    sheet.put("turn_steps_mean", summarise(table["steps"], "mean"), reason)


def _off_feet(walker: Walker) -> np.ndarray:
    """Marks sitting, with the way down and up, where the hips pass the feet as they do in a step."""
    is_seated = walker.seat < SEATED_BELOW
    standing = summarise(walker.seat[~is_seated], "median")
    for run in series.runs(walker.seat < UPRIGHT * standing):
        is_seated[run] = is_seated[run].any()
    return is_seated


def measure(recording: Recording, sheet: Sheet) -> None:
    """Fills the sheet from the frames in which the patient neither turns nor sits."""
    walker = checked_walker(recording, sheet)
    turns = strides.turn_spans(walker, strides.find_turns(walker))
    for start, end in turns:
        sheet.leave_out("", start, end, "turning")
    seated = _off_feet(walker)
    steps = measure_walking(walker, ~between(walker, turns) & ~seated, sheet, on_feet=~seated)
    enter_turns(walker, turns, sheet)
    freezes = paired(sheet.entered("freeze_starts"), sheet.entered("freeze_ends"))
    if steps.empty and (walker.mixed or not freezes):  # a walk that is all freeze is a finding, and no fault
        sheet.warn(_NO_OWN_LEGS() if walker.mixed else _NO_WALKING())


TRACES = (
    Trace("foot_forward", "Foot ahead of hips", "leg lengths"),
    Trace("knee_angle", "Knee flexion", "degrees"),
    Trace("hip_angle", "Hip flexion", "degrees"),
    Trace("ankle_angle", "Ankle, toes up", "degrees"),
    Trace("arm_angle", "Arm swing", "degrees"),
    Trace("trunk_lean", "Trunk lean", "degrees"),
)
EXAM = Exam(
    name="gait",
    title="Gait",
    instructions=(
        "Walk at your usual pace for at least eight steps. Film the whole body with a still camera at hip height, "
        "best from the side and square on to the path. Enter the patient's height to get metres."
    ),
    seconds=12,
    parts="body",
    needs=("hip", "ankle"),
    both_sides=True,
    takes_side=False,
    patient="travels",
    options=("height",),
    features=FEATURES,
    traces=TRACES,
    events={"heel_strikes": "Heel strike", "toe_offs": "Toe-off", **freezing.EVENTS},
    measure=measure,
    rules=on_foot.GAIT_RULES,
    wording=on_foot.GAIT_WORDING,
    headline=("cadence", "speed", "step_length_mean", "step_count"),
    per_cycle=(TIMES[0], IN_LEGS["step_length"]),
    figures=("gait_cycle",),
    settings=(Setting("camera_distance", "Distance at the start (m)", _CAMERA_DISTANCE, limits=(0.5, 50)),),
    demos={"Normal": "gait_normal.mp4", "Stiff knee": "gait_stiff_knee.mp4"},
)
