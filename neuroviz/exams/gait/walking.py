"""The gait exam: cadence, speed, variability and asymmetry, from any view or in 3D."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from neuroviz.core.exam import Exam, Trace
from neuroviz.core.notices import NoticeKind
from neuroviz.core.options import Setting
from neuroviz.core.recording import Recording
from neuroviz.core.skeleton import SIDES
from neuroviz.exams import slow_motion
from neuroviz.exams.gait import _features as features
from neuroviz.exams.gait import freezing
from neuroviz.exams.gait._features import FEATURES
from neuroviz.exams.gait._perspective import USUAL_STEP_WIDTH_LEGS, may_fake_limp
from neuroviz.exams.gait._tracking_faults import checked_kinematics
from neuroviz.exams.gait.kinematics import ONE_WAY_SHARE, Kinematics
from neuroviz.exams.gait.strides import (
    CYCLE_POINTS,
    STRIDE_COLUMNS,
    find_heel_strikes_and_toe_offs,
    find_turns,
    joint_angles,
    mask_of_spans,
    overlaps,
    steps_in_turns,
    stride_table,
    time_normalise,
    turn_spans,
)
from neuroviz.exams.legs import FEET_APART
from neuroviz.exams.sheet import Sheet
from neuroviz.exams.slow_motion import partly_slowed_notice
from neuroviz.findings import gait
from neuroviz.signals import series
from neuroviz.signals.geometry import SEATED_SHANKS
from neuroviz.signals.series import Span, paired
from neuroviz.signals.summaries import asymmetry, summarise

MIN_STEPS = 2  # one for each foot
MIN_STRIDES = 2  # one for each foot; with fewer, cadence comes from step times
MIN_RELIABLE_STEPS = 8  # the variability of fewer is mostly chance
STEP_TIME_RATIOS = (0.5, 1.7)  # of that side's median step time; beyond these a heel strike was likely added or missed
UPRIGHT_SHARE = 0.9  # of the standing hip height over the knees; walking lowers the hips by less

EDGE_STEPS = 2  # at each end of a pass, in which the walker may be starting or stopping
MIN_PASS_STEPS = 6  # steps; a shorter pass has no middle to judge its ends by
SHORT_STEP_SHARE = 0.8  # of that side's median length; a shorter step at an end is not yet at pace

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
_NO_METRES = "Metres need the patient's height or a metric source; the same measure in leg lengths is given."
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


def measure(recording: Recording, sheet: Sheet) -> None:
    """Fills the sheet from the frames in which the patient neither turns nor sits."""
    walker = checked_kinematics(recording, sheet)
    turns = turn_spans(walker, find_turns(walker))
    for start, end in turns:
        sheet.leave_out("", start, end, "turning")
    seated = _is_seated(walker)
    steps = measure_walking(walker, ~mask_of_spans(walker, turns) & ~seated, sheet, on_feet=~seated)
    enter_turns(walker, turns, sheet)
    freezes = paired(sheet.entered("freeze_starts"), sheet.entered("freeze_ends"))
    if steps.empty and (walker.mixed or not freezes):  # a walk that is all freeze is a finding, and no fault
        sheet.warn(_NO_OWN_LEGS() if walker.mixed else _NO_WALKING())


def measure_walking(
    walker: Kinematics, walking: np.ndarray, sheet: Sheet, on_feet: np.ndarray | None = None
) -> pd.DataFrame:
    """Enters the gait features of the frames marked `walking`, and returns the steady steps, in leg lengths.

    `on_feet` marks those frames and the turns, and is where freezes are looked for.
    """
    sheet.decide("view", walker.view)
    if walker.view != "3D":
        sheet.decide("direction", _direction(walker, walking))
    angles = joint_angles(walker)
    sheet.signals |= {f"foot_forward_{side}": walker.reach[side] for side in SIDES} | angles
    is_mixed = mask_of_spans(walker, [(start, end) for start, end, _ in walker.mixed])
    for start, end, _ in walker.mixed:
        sheet.leave_out("", start, end, "legs not told apart")
    walking = walking & ~is_mixed
    on_feet = walking if on_feet is None else on_feet & ~is_mixed
    detected, with_turns = find_heel_strikes_and_toe_offs(walker, [walking, on_feet])
    events = {name: sheet.events(name, times) for name, times in detected.items()}
    every_strike = _all_heel_strikes(with_turns)
    aid_steps = freezing.find_aid_steps(walker, every_strike)
    if aid_steps:
        sheet.warn(freezing.AID_MOVED(start=aid_steps[0][0], end=aid_steps[-1][1], count=len(aid_steps)))
    arrests, doubts = freezing.find_freezes(walker, every_strike, on_feet, walking, aid_steps)
    freezes = freezing.enter_freezes(arrests, doubts, every_strike, walker.view, sheet)
    bouts = [(walker.time[run.start], walker.time[run.stop - 1]) for run in series.runs(walking)]
    steps = stride_table(walker, events, bouts, angles, freezes + aid_steps, freezes)
    frozen = [overlaps(start, end, freezes) for start, end in steps[["start", "end"]].to_numpy()]
    steps["frozen"] = np.array(frozen, bool)
    if walker.view == "front":
        steps[list(features.PHASE_TIMES.values())] = np.nan
    for side in SIDES:
        own = sheet.without_dropped(steps.loc[steps["side"] == side, ["start", "end", *STRIDE_COLUMNS]], side)
        steps.loc[own.index, list(STRIDE_COLUMNS)] = own[list(STRIDE_COLUMNS)]
        metric = {of.name: own[of.name] * walker.leg_metres for of in features.LENGTHS}
        own = own.rename(columns={name: of.name for name, of in features.RELATIVE_LENGTHS.items()}).assign(**metric)
        sheet.add_cycles(own.drop(columns=["feet_farthest", "feet_nearest"]), side)
    count = sum(len(events[f"heel_strikes_{side}"]) for side in SIDES)
    if walker.mixed:  # a count over part of the walk would understate both steps and freezes
        sheet.put("step_count", np.nan, walker.mixed[0][2])
        if not steps["frozen"].any():
            sheet.lacks(features.VISIBLE_FREEZES, walker.mixed[0][2])
    else:
        sheet.put("step_count", count)
    if steps["step_time"].count() < MIN_STEPS:
        sheet.explain(walker.mixed[0][2] if walker.mixed else "Too few steps were seen.")
        return steps[:0]
    is_edge = _is_starting_or_stopping(steps)
    for side, start, end in steps.loc[is_edge, ["side", "start", "end"]].to_numpy():
        sheet.leave_out(side, start, end, "starting or stopping: counts only for mean lengths and speed")
    steady = _keep_steps(steps, steps["step_time"].notna() & ~is_edge)
    _enter_steps(steps, steady, walker, sheet)
    during = mask_of_spans(walker, list(zip(steady["start"], steady["end"], strict=True)))
    for name in ("trunk_lean", "trunk_sway"):
        sheet.summarise(name, angles[name][during], otherwise="This view or these keypoints do not show it.")
    sheet.tables["gait_cycle"] = _mean_gait_cycles(walker, steady, angles)
    if len(steady) < MIN_RELIABLE_STEPS:
        sheet.warn(_FEW_STEPS(steady=len(steady), count=count))
    pace = steps["step_time"] / steps.groupby("side")["step_time"].transform("median")
    odd = steps[pace.notna() & ~pace.between(*STEP_TIME_RATIOS) & ~steps["frozen"]]
    if len(odd):
        sheet.warn(_OUT_OF_RHYTHM(start=odd["start"].min(), end=odd["end"].max()))
    for span in slow_motion.find_slowed_events(sheet.clock.to_file(_all_heel_strikes(events))):
        sheet.warn(partly_slowed_notice(span, sheet.clock))
    is_corrected = not np.array_equal(_all_heel_strikes(events), _all_heel_strikes(detected))
    has_broken_rhythm = len(odd) > 0 or len(arrests) > 0
    for lacking, reason in _unmet_needs(walker, steps, steady, has_broken_rhythm and not is_corrected).items():
        sheet.lacks(lacking, reason)
    if walker.view == "front":
        which = "only cadence and stride time are" if sheet.has("cadence") else "no measure of this walk is"
        sheet.warn(_FRONT_VIEW(which_measures=which))
    return steady


def cadence(steps: pd.DataFrame) -> float:
    """Steps a minute. Stride times are used if there are enough, so that both feet weigh the same."""
    if steps["stride_time"].count() >= MIN_STRIDES:
        return 2 * 60 / steps["stride_time"].mean()  # two steps to a stride
    return 60 / steps.groupby("side")["step_time"].mean().mean()


def relative_speed(steps: pd.DataFrame) -> float:
    """Leg lengths a second, over the steps whose length is known."""
    lengths = steps["step_length"]
    return lengths.mean() / steps["step_time"][lengths.notna()].mean()


def enter_turns(walker: Kinematics, turns: list[Span], sheet: Sheet) -> None:
    """Each turn's time and steps. A picture does not show the steps that go towards the camera, so those need 3D."""
    is_3d = walker.view == "3D"
    table = pd.DataFrame(turns, columns=["start", "end"], dtype=float)
    table["duration"] = table["end"] - table["start"]
    table["steps"] = np.array(steps_in_turns(walker, turns), float) if is_3d and turns else np.nan
    sheet.tables["turns"] = table
    reason = "The feet were not seen to step all through a turn." if is_3d else "Counting them needs 3D keypoints."
    reason = reason if turns else "No turn was seen."
    sheet.put("turn_steps_mean", summarise(table["steps"], "mean"), reason)


def _all_heel_strikes(events: Mapping[str, Sequence[float] | np.ndarray]) -> np.ndarray:
    """The heel strikes of both feet, in order."""
    return np.sort(np.concatenate([events[f"heel_strikes_{side}"] for side in SIDES]))


def _direction(walker: Kinematics, walking: np.ndarray) -> str:
    """Which way the patient faces while walking. It is recorded because tracking errors depend on it."""
    across, in_depth = walker.heading[walking & np.isfinite(walker.heading).all(axis=1)].T
    if np.abs(in_depth).sum() > np.abs(across).sum():
        along, names = in_depth, ("away", "toward")
    else:
        along, names = across, ("to the right", "to the left")
    for name, is_that_way in zip(names, (along > 0, along < 0), strict=True):
        if is_that_way.sum() > ONE_WAY_SHARE * len(along):
            return name
    return "both ways"


def _unmet_needs(
    walker: Kinematics, steps: pd.DataFrame, steady: pd.DataFrame, has_broken_rhythm: bool
) -> dict[str, str]:
    """The needs of features that this walk does not meet, each with its reason."""
    lacks = {features.METRES: _NO_METRES} if np.isnan(walker.leg_metres) else {}
    if walker.view == "side":
        if _changes_pace(steady, "step_length").any() and _is_off_centre(steady, walker):
            lacks[features.EVEN_PERSPECTIVE] = _OFF_MIDDLE
        lacks[features.FRONT_VIEW] = _ONLY_FROM_FRONT
    if walker.view == "front":
        if steps["step_length"].isna().all():
            lacks[features.TRAVEL] = _NO_LENGTH
        lacks[features.SIDE_VIEW] = _ONLY_FROM_SIDE
        lacks[features.LANDINGS] = _ONLY_HIPS
        if has_broken_rhythm:
            lacks[features.COUNTED_STEPS] = _NOT_COUNTABLE
            lacks[features.FRONT_VIEW] = _NOT_STRAIGHT
    return lacks | walker.lacks


def _is_starting_or_stopping(steps: pd.DataFrame) -> pd.Series:
    """Marks the short steps at each end of a pass. Step time is not used, since an odd time may be a sign."""
    is_edge = pd.Series(False, steps.index)
    for _, bout in steps.groupby("bout"):
        if len(bout) < MIN_PASS_STEPS or bout["frozen"].any():  # short steps beside a freeze are a sign
            continue
        is_short = bout["step_length"] < SHORT_STEP_SHARE * bout.groupby("side")["step_length"].transform("median")
        for edge in (bout.index[:EDGE_STEPS], bout.index[::-1][:EDGE_STEPS]):
            innermost_short = np.flatnonzero(is_short[edge]).max(initial=-1)
            is_edge[edge[: innermost_short + 1]] = True
    return is_edge


def _keep_steps(steps: pd.DataFrame, keep: pd.Series) -> pd.DataFrame:
    """The steps marked `keep`, with stride measures blanked where the stride includes a dropped step."""
    after_dropped = ~keep.shift(fill_value=True)
    steps = steps.copy()
    steps.loc[after_dropped, ["stride_time", "stride_length", *features.PHASE_TIMES.values()]] = np.nan
    return steps[keep]


def _enter_steps(steps: pd.DataFrame, steady: pd.DataFrame, walker: Kinematics, sheet: Sheet) -> None:
    sheet.explain("It needs more strides, or keypoints or a view that this recording lacks.")
    sheet.put("cadence", cadence(steady))
    sheet.put("relative_speed", relative_speed(steps))
    sheet.put("speed", relative_speed(steps) * walker.leg_metres)
    sheet.put("step_length_trend", _trend(steady, steady["step_length"]))
    sheet.put("cadence_trend", _trend(steady, 1 / steady["step_time"]))
    uneven = _local_asymmetries(steady)
    for name, value in uneven.items():
        sheet.put(f"{name}_asymmetry", value, _TOO_FEW)
    for side in ("", *SIDES):
        every, even = (table[table["side"] == side] if side else table for table in (steps, steady))
        for name in STRIDE_COLUMNS:
            ratios = "cv" if name in uneven else "cv asymmetry"
            if name in features.RELATIVE_LENGTHS:
                sheet.summarise(name, even[name], side, only=ratios)
                sheet.summarise(name, every[name] * walker.leg_metres, side, only="mean")
                sheet.summarise(f"relative_{name}", every[name], side)
            else:
                sheet.summarise(name, even[name], side, only=f"mean median std {ratios}")
    for side, hidden in walker.wrist_hidden.items():
        if hidden.any() and steady.loc[steady["side"] == side, "stride_time"].count():
            sheet.put(f"arm_swing_mean_{side}", np.nan, _ARM_HIDDEN)
    for name, column in features.PHASE_TIMES.items():
        sheet.put(f"{name}_share", 100 * summarise(steady[column] / steady["stride_time"], "mean"))


def _trend(steps: pd.DataFrame, values: pd.Series) -> float:
    """Slope in % of the mean per step. Pairs of steps are averaged first, since a limp would tilt the line."""
    passes = [own for _, own in values.groupby(steps["bout"]) if own.count() >= MIN_PASS_STEPS]
    trends = [100 * summarise(own.rolling(len(SIDES)).mean(), "slope") / own.mean() for own in passes]
    return summarise(trends, "mean")


def _mean_gait_cycles(walker: Kinematics, steps: pd.DataFrame, angles: dict[str, np.ndarray]) -> pd.DataFrame:
    """Mean and SD of each joint angle over the gait cycle, for each side."""
    tables = []
    for side, own in steps.dropna(subset="stride_time").groupby("side"):
        ends = own["end"].to_numpy()
        starts = ends - own["stride_time"].to_numpy()
        for joint in ("hip", "knee", "ankle"):
            if walker.lacks.keys() & features.JOINT_EXCURSIONS[joint].needs:
                continue
            curves = time_normalise(walker, angles[f"{joint}_angle_{side}"], starts, ends)
            seen = np.flatnonzero(np.isfinite(curves).any(axis=0))
            band = {"mean": np.nanmean(curves[:, seen], axis=0), "std": np.nanstd(curves[:, seen], axis=0)}
            percent = np.linspace(0, 100, CYCLE_POINTS)[seen]
            tables.append(pd.DataFrame({"side": side, "joint": joint, "percent": percent, **band}, seen))
    return pd.concat(tables) if tables else pd.DataFrame(columns=["side", "joint", "percent", "mean", "std"])


def _is_seated(walker: Kinematics) -> np.ndarray:
    """Marks sitting, including sitting down and standing up, which would otherwise look like steps."""
    is_seated = walker.seat < SEATED_SHANKS
    standing = summarise(walker.seat[~is_seated], "median")
    for run in series.runs(walker.seat < UPRIGHT_SHARE * standing):
        is_seated[run] = is_seated[run].any()
    return is_seated


# --- Asymmetry in a walk that freezes or changes pace.
#
# There, the means of the two sides differ by which foot happened to take the long steps. That is not a limp.

PACE_CHANGE_STRIDES = 0.25  # of a stride, between two steps of one foot; several times a healthy walk's scatter
USUAL_DISTANCE_LEGS = 5  # about 4 m, from a camera that has a whole walk in view
_COMPARED = ("step_length", "step_time", "stance_time", "swing_time")
_BY_STRIDE = ("stance_time", "swing_time")
_TOO_FEW = "Too few steps lie outside the freezes and changes of pace to compare the sides."
_OFF_MIDDLE = (
    "The short steps lie to one side of the picture, where the nearer foot seems ahead of the other or behind it. "
    "Film square on to that part of the walk."
)


def _local_asymmetries(steps: pd.DataFrame) -> dict[str, float]:
    """Each measure's asymmetry, comparing every step with the mean of its neighbours. Empty for an even walk."""
    changes_pace = _changes_pace(steps, "step_length")
    if not (changes_pace.any() or steps["frozen"].any()):
        return {}
    asymmetries = {}
    is_left = steps["side"] == "left"
    holds_freeze = steps["frozen"] | steps["frozen"].shift(fill_value=False)
    for name in _COMPARED:
        own = steps[name].mask(holds_freeze if name in _BY_STRIDE else steps["frozen"])
        around = (own.shift(1) + own.shift(-1)) / 2
        used = _is_between_others(steps) & ~changes_pace & (own + around).notna()
        left = summarise(own.where(is_left, around)[used], "mean")
        right = summarise(around.where(is_left, own)[used], "mean")
        asymmetries[name] = asymmetry(left, right)
    return asymmetries


def _is_between_others(steps: pd.DataFrame) -> pd.Series:
    """Marks the steps that directly follow one of the other foot, and are directly followed by one."""
    follows = (steps["start"] == steps["end"].shift()) & (steps["side"] != steps["side"].shift())
    return follows & follows.shift(-1, fill_value=False)


def _changes_pace(steps: pd.DataFrame, name: str) -> pd.Series:
    """Marks the steps whose two neighbours differ much. Both are of the other foot, so a limp cannot cause that."""
    before, after = steps[name].shift(1), steps[name].shift(-1)
    stride = steps[name] + (before + after) / 2
    return _is_between_others(steps) & ((after - before).abs() > PACE_CHANGE_STRIDES * stride)


def _is_off_centre(steps: pd.DataFrame, walker: Kinematics) -> bool:
    """Whether the steps lie so far to one side of the walk's middle that perspective could fake a limp."""
    places = walker.at(steps["end"].to_numpy(), walker.progress)
    middle = (summarise(places, "min") + summarise(places, "max")) / 2
    tangent = abs(summarise(places, "mean") - middle) / USUAL_DISTANCE_LEGS
    return may_fake_limp(tangent, USUAL_STEP_WIDTH_LEGS, summarise(steps["step_length"], "mean"))


# --- The exam.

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
    rules=gait.GAIT_RULES,
    wording=gait.GAIT_WORDING,
    headline=("cadence", "speed", "step_length_mean", "step_count"),
    per_cycle=(features.as_sided(features.STEP_TIME), features.as_sided(features.RELATIVE_LENGTHS["step_length"])),
    figures=("gait_cycle",),
    settings=(Setting("camera_distance", "Distance at the start (m)", _CAMERA_DISTANCE, limits=(0.5, 50)),),
    published=("speed",),
    preview=FEET_APART,
    demos={"Normal": "gait_normal.mp4", "Stiff knee": "gait_stiff_knee.mp4"},
)
