"""Gait from the side, the front or the back, or in 3D."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from neuroviz.core.exam import HOANG, Exam, Feature, Measure, Trace
from neuroviz.core.notices import NoticeKind
from neuroviz.core.options import Setting
from neuroviz.core.recording import Recording
from neuroviz.core.skeleton import SIDES
from neuroviz.exams import slow_motion
from neuroviz.exams.gait import _needs as need
from neuroviz.exams.gait import freezing
from neuroviz.exams.gait._perspective import LEFT_OVER, MAX_FALSE_LIMP, USUAL_STEP_WIDTH_LEGS
from neuroviz.exams.gait._tracking_faults import FEET_JUMP, FEET_MERGED, find_mixed_legs, with_feet_separated
from neuroviz.exams.gait.freezing import AID_MOVED, find_aid_steps
from neuroviz.exams.gait.kinematics import ONE_WAY, Walker, walker_from
from neuroviz.exams.gait.strides import (
    CYCLE_POINTS,
    STRIDE_COLUMNS,
    events_within,
    find_turns,
    joint_angles,
    overlaps,
    steps_in_turns,
    stride_table,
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

# --- What is measured of a walk.

PACE, RHYTHM, VARIABILITY, ASYMMETRY, POSTURE = "Pace", "Rhythm", "Variability", "Asymmetry", "Posture and joints"
_GROUPS = (PACE, RHYTHM, freezing.FREEZING, VARIABILITY, ASYMMETRY, POSTURE)
_TREND = "How the steps' {} changes along a straight pass, as a share of its mean; over passes of six steps or more."
_ROUGH = " (from a front or rear view this agrees poorly with motion capture)"
POSSIBLE_SPEED_M_PER_S = (-13, 13)  # the fastest sprinter reaches 12.4
POSSIBLE_CADENCE = (0, 1000)  # steps a minute; legs that tremble in a freeze, at up to 8 Hz each, reach 960
POSSIBLE_STEP_M = (-3, 3)  # a sprinter's is 2.7; a foot may also land behind the other
POSSIBLE_STRIDE_M = (-6, 6)
_OF_A_LEG = (need.SIDE_VIEW, need.EACH_LEG)

_unsided = partial(Measure, sided=False)
STEP_TIME = _unsided(
    "step_time", "Step time", "s", "the time from the other foot's heel strike to this foot's", per="step"
)
_STRIDE_TIME = _unsided("stride_time", "Stride time", "s", "the time between two heel strikes of one foot")
_STANCE = _unsided("stance_time", "Stance time", "s", "the time from heel strike to toe-off", needs=_OF_A_LEG)
_SWING = _unsided("swing_time", "Swing time", "s", "the time from toe-off to heel strike", needs=_OF_A_LEG)
_DOUBLE_SUPPORT = _unsided(
    "double_support_time", "Double support", "s", "the time in a stride with both feet on the floor", needs=_OF_A_LEG
)
_STEP_LENGTH = _unsided(
    "step_length",
    "Step length",
    "m",
    "the forward distance from one foot's landing to the other's",
    per="step",
    needs=(need.TRAVEL,),
    plausible=POSSIBLE_STEP_M,
)
_STRIDE_LENGTH = _unsided(
    "stride_length",
    "Stride length",
    "m",
    "the distance between two landings of one foot",
    needs=(need.TRAVEL,),
    plausible=POSSIBLE_STRIDE_M,
)
_STEP_WIDTH = _unsided(
    "step_width",
    "Step width",
    "m",
    f"the sideways distance between the ankles in double support{_ROUGH}",
    needs=(need.FRONT_VIEW,),
    plausible=POSSIBLE_STEP_M,
)
LENGTHS = (_STEP_LENGTH, _STRIDE_LENGTH, _STEP_WIDTH)
IN_LEGS = {
    of.name: _unsided(
        f"relative_{of.name}", f"Relative {of.label.lower()}", "leg lengths", of.meaning, per=of.per, needs=of.needs
    )
    for of in LENGTHS
}
_JOINTS = {
    joint: Measure(name, label, "degrees", f"the range of {angle} in a stride", needs=needs)
    for joint, name, label, angle, needs in (
        ("arm", "arm_swing", "Arm swing", "the shoulder-to-wrist line", (need.SIDE_VIEW, need.CORRECTABLE_SLANT)),
        ("knee", "knee_excursion", "Knee excursion", "knee flexion", (*_OF_A_LEG, need.CORRECTABLE_SLANT)),
        (
            "hip",
            "hip_excursion",
            "Hip excursion",
            "the thigh against the vertical",
            (*_OF_A_LEG, need.CORRECTABLE_SLANT),
        ),
        ("ankle", "ankle_excursion", "Ankle excursion", "the sole against the shank", (*_OF_A_LEG, need.SQUARE_FEET)),
    )
}
SHARES = {"stance": "stance_time", "swing": "swing_time", "double_support": "double_support_time"}
SPEED_NEEDS = (need.TRAVEL, need.CORRECTABLE_SLANT)
_LEFT_AGAINST_RIGHT = (need.EACH_LEG, need.LANDINGS, need.EVEN_PERSPECTIVE)


def _sided(of: Measure) -> Measure:
    return replace(of, sided=True)


def _mean_lengths(lengths: Iterable[Measure], *scale: str) -> list[Feature]:
    step, stride, width = lengths
    return [
        *step.features("mean", PACE, key="mean", needs=(*scale, need.CORRECTABLE_SLANT)),
        *_sided(step).features("mean", PACE, needs=(*scale, *_LEFT_AGAINST_RIGHT)),
        *stride.features("mean", PACE, needs=(*scale, need.CORRECTABLE_SLANT)),
        *width.features("mean", PACE, needs=scale),
    ]


def _features() -> list[Feature]:
    counted = (need.COUNTED_STEPS,)
    each_leg = (need.EACH_LEG,)
    key = partial(Feature, key=True)
    features = [
        key(
            "speed",
            "Speed",
            "m/s",
            PACE,
            "Distance over time, across all measured steps.",
            needs=(need.METRES, *SPEED_NEEDS),
            plausible=POSSIBLE_SPEED_M_PER_S,
        ),
        key(
            "relative_speed",
            "Relative speed",
            "leg lengths/s",
            PACE,
            "Speed over hip-to-ankle length.",
            needs=SPEED_NEEDS,
        ),
        Feature("step_count", "Steps", "count", PACE, "Number of heel strikes while walking straight."),
        key(
            "cadence",
            "Cadence",
            "steps/min",
            RHYTHM,
            "Steps a minute in steady walking.",
            needs=counted,
            plausible=POSSIBLE_CADENCE,
        ),
        key(
            "step_length_trend", "Step length trend", "% per step", PACE, _TREND.format("length"), needs=(need.TRAVEL,)
        ),
        key("cadence_trend", "Cadence trend", "% per step", RHYTHM, _TREND.format("cadence"), needs=counted),
        Feature("turn_steps_mean", "Steps in a turn", "count", PACE, "Footfalls while turning; the mean of several."),
        *freezing.FEATURES,
        *_mean_lengths(LENGTHS, need.METRES),
        *_mean_lengths(IN_LEGS.values()),
        *STEP_TIME.features("mean", RHYTHM, key="mean", needs=counted),
        *_sided(STEP_TIME).features("mean", RHYTHM, needs=counted + each_leg),
        *_STRIDE_TIME.features("mean", RHYTHM, needs=counted),
        # A ratio needs no metres, so it has one name.
        *_STEP_LENGTH.features("cv", VARIABILITY, key="cv", needs=(*each_leg, need.LANDINGS)),
        *_STRIDE_LENGTH.features("cv", VARIABILITY, needs=each_leg),
        *_STEP_WIDTH.features("cv", VARIABILITY),
        *STEP_TIME.features("cv", VARIABILITY, needs=each_leg),
        *_STRIDE_TIME.features("cv", VARIABILITY, key="cv", needs=each_leg),
        *_STEP_LENGTH.features("asymmetry", ASYMMETRY, key="asymmetry", needs=_LEFT_AGAINST_RIGHT),
        *STEP_TIME.features("asymmetry", ASYMMETRY, key="asymmetry", needs=(*counted, *each_leg, need.MILD_SLANT)),
    ]
    for of in (_STANCE, _SWING):
        features += of.features("mean", RHYTHM)
        features += _sided(of).features("mean", RHYTHM)
        features += of.features("cv", VARIABILITY)
        features += of.features("asymmetry", ASYMMETRY, needs=(need.MILD_SLANT,))
    features += _DOUBLE_SUPPORT.features("mean", RHYTHM)
    features += _DOUBLE_SUPPORT.features("cv", VARIABILITY)
    for name in SHARES:
        label = name.replace("_", " ").capitalize()
        meaning = f"{label} time over stride time."
        features.append(
            Feature(f"{name}_share", label, "% of stride", RHYTHM, meaning, key=name != "swing", needs=_OF_A_LEG)
        )
    for of in _JOINTS.values():
        features += [*of.features("mean", POSTURE, key="mean"), *of.features("asymmetry", ASYMMETRY)]
    lean = _unsided("trunk_lean", "Trunk lean", "degrees", "the forward lean of the hips-to-shoulders line")
    sway = _unsided("trunk_sway", "Trunk sway", "degrees", "the sideways lean of the hips-to-shoulders line")
    features += lean.features("mean", POSTURE, key="mean", needs=(need.SIDE_VIEW, need.SQUARE_TRUNK))
    features += sway.features("std", POSTURE, needs=(need.FRONT_VIEW,))
    for name, label, what in (
        ("knee_angle_symmetry", "Knee angle symmetry", "knee angles"),
        ("step_symmetry", "Step symmetry", "forward positions of the feet"),
    ):
        meaning = f"the correlation of the two {what} over a stride, aligned at their heel strikes"
        features += _unsided(name, label, "r", meaning, needs=_OF_A_LEG).features("mean std median", ASYMMETRY, HOANG)
    features += STEP_TIME.features("std", VARIABILITY, HOANG, needs=each_leg)
    return sorted(features, key=lambda feature: _GROUPS.index(feature.group))


FEATURES = tuple(_features())


# --- Left against right in a walk that freezes or changes pace.
#
# The plain means of each side then differ by which foot happened to take the long steps, which is no limp.

PACE_CHANGE = 0.25  # of a stride, between two steps of one foot; several times a healthy walk's scatter
USUAL_DISTANCE_LEGS = 5  # leg lengths, or about 4 m, from a camera that has a whole walk in view
_COMPARED = ("step_length", "step_time", "stance_time", "swing_time")
_BY_STRIDE = ("stance_time", "swing_time")
_TOO_FEW = "Too few steps lie outside the freezes and changes of pace to compare the sides."
_OFF_MIDDLE = (
    "The short steps lie to one side of the picture, where the nearer foot seems ahead of the other or behind it. "
    "Film square on to that part of the walk."
)


def _uneven_asymmetries(steps: pd.DataFrame) -> dict[str, float]:
    """By measure, if the walk is uneven: each step against the two around it, at an even pace."""
    changes_pace = _changes(steps, "step_length")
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


def _changes(steps: pd.DataFrame, name: str) -> pd.Series:
    """Marks the steps across which the other foot's measure changes. No limp does that."""
    before, after = steps[name].shift(1), steps[name].shift(-1)
    stride = steps[name] + (before + after) / 2
    return _is_between_others(steps) & ((after - before).abs() > PACE_CHANGE * stride)


def _may_seem_to_limp(steps: pd.DataFrame, walker: Walker) -> bool:
    """Perspective cancels out over steps that are spread evenly about the walk's middle, and not over others."""
    places = walker.at(steps["end"].to_numpy(), walker.progress)
    middle = (summarise(places, "min") + summarise(places, "max")) / 2
    tangent = abs(summarise(places, "mean") - middle) / USUAL_DISTANCE_LEGS
    difference = 2 * USUAL_STEP_WIDTH_LEGS * tangent
    return LEFT_OVER * difference > MAX_FALSE_LIMP * summarise(steps["step_length"], "mean")


# --- Gait from the side, the front or the back, or in 3D.

MIN_STEPS = 2  # one for each foot
MIN_STRIDES = 2  # likewise; with fewer, the cadence comes from the steps
RELIABLE_STEPS = 8  # the variability of fewer is mostly chance
IN_RHYTHM = (0.5, 1.7)  # of that side's median step time; beyond these a heel strike was likely added or missed
UPRIGHT = 0.9  # of the hips' height over the knees when on the feet; walking lowers the hips by less

EDGE_STEPS = 2  # at each end of a pass, in which the walker may be starting or stopping
MIN_TRIMMED_PASS = 6  # steps; a shorter pass has no middle to judge its ends by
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


def between(walker: Walker, spans: list[Span]) -> np.ndarray:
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
    mixed = find_mixed_legs(recording, walker)
    sheet.warn_all(why for _, _, why in mixed if why.code == FEET_JUMP.code)  # the others are the recording's own
    if mixed or walker.view != "side" or recording.world is None:
        return replace(walker, mixed=() if sheet.options["force"] else mixed)
    walker, spans = with_feet_separated(walker)
    if not spans:
        return walker
    notice = FEET_MERGED(start=spans[0][0], end=spans[-1][1])
    sheet.warn(notice)
    return replace(walker, lacks=walker.lacks | {need.EACH_LEG: str(notice)})


def measure_walking(
    walker: Walker, walking: np.ndarray, sheet: Sheet, on_feet: np.ndarray | None = None
) -> pd.DataFrame:
    """Enters the gait features of the frames marked `walking`, and returns the steps, in leg lengths.

    `on_feet` has the turns too, in which the patient may freeze.
    """
    sheet.decide("view", walker.view)
    if walker.view != "3D":
        sheet.decide("direction", _direction(walker, walking))
    angles = joint_angles(walker)
    sheet.signals |= {f"foot_forward_{side}": walker.reach[side] for side in SIDES} | angles
    is_mixed = between(walker, [(start, end) for start, end, _ in walker.mixed])
    for start, end, _ in walker.mixed:
        sheet.leave_out("", start, end, "legs not told apart")
    walking = walking & ~is_mixed
    on_feet = walking if on_feet is None else on_feet & ~is_mixed
    detected, with_turns = events_within(walker, [walking, on_feet])
    events = {name: sheet.events(name, times) for name, times in detected.items()}
    every_strike = strikes_of(with_turns)
    aid_steps = find_aid_steps(walker, every_strike)
    if aid_steps:
        sheet.warn(AID_MOVED(start=aid_steps[0][0], end=aid_steps[-1][1], count=len(aid_steps)))
    arrests, doubts = freezing.find_freezes(walker, every_strike, on_feet, walking, aid_steps)
    freezes = freezing.enter(arrests, doubts, every_strike, walker.view, sheet)
    bouts = [(walker.time[run.start], walker.time[run.stop - 1]) for run in series.runs(walking)]
    steps = stride_table(walker, events, bouts, angles, freezes + aid_steps, freezes)
    frozen = [overlaps(start, end, freezes) for start, end in steps[["start", "end"]].to_numpy()]
    steps["frozen"] = np.array(frozen, bool)
    if walker.view == "front":
        steps[list(SHARES.values())] = np.nan
    for side in SIDES:
        own = sheet.without_dropped(steps.loc[steps["side"] == side, ["start", "end", *STRIDE_COLUMNS]], side)
        steps.loc[own.index, list(STRIDE_COLUMNS)] = own[list(STRIDE_COLUMNS)]
        metric = {of.name: own[of.name] * walker.leg_metres for of in LENGTHS}
        own = own.rename(columns={name: of.name for name, of in IN_LEGS.items()}).assign(**metric)
        sheet.add_cycles(own.drop(columns=["feet_farthest", "feet_nearest"]), side)
    count = sum(len(events[f"heel_strikes_{side}"]) for side in SIDES)
    if walker.mixed:  # a count over part of a walk would read as fewer steps, and as no freeze
        sheet.put("step_count", np.nan, walker.mixed[0][2])
        if not steps["frozen"].any():
            sheet.lacks(need.VISIBLE_FREEZES, walker.mixed[0][2])
    else:
        sheet.put("step_count", count)
    if steps["step_time"].count() < MIN_STEPS:
        sheet.explain(walker.mixed[0][2] if walker.mixed else "Too few steps were seen.")
        return steps[:0]
    is_edge = _starts_or_stops(steps)
    for side, start, end in steps.loc[is_edge, ["side", "start", "end"]].to_numpy():
        sheet.leave_out(side, start, end, "starting or stopping: counts only for mean lengths and speed")
    steady = _only(steps, steps["step_time"].notna() & ~is_edge)
    _enter_steps(steps, steady, walker, sheet)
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
    for span in slow_motion.slowed_events(sheet.clock.to_file(strikes_of(events))):
        sheet.warn(partly_slowed_notice(span, sheet.clock))
    is_corrected = not np.array_equal(strikes_of(events), strikes_of(detected))
    is_broken = len(odd) > 0 or len(arrests) > 0
    for lacking, reason in _lacks(walker, steps, steady, is_broken and not is_corrected).items():
        sheet.lacks(lacking, reason)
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


def _lacks(walker: Walker, steps: pd.DataFrame, steady: pd.DataFrame, is_broken: bool) -> dict[str, str]:
    """Each need that this walk does not meet, with how to film for it. `is_broken` is said of the rhythm."""
    lacks = {need.METRES: NO_METRES} if np.isnan(walker.leg_metres) else {}
    if walker.view == "side":
        if _changes(steady, "step_length").any() and _may_seem_to_limp(steady, walker):
            lacks[need.EVEN_PERSPECTIVE] = _OFF_MIDDLE
        lacks[need.FRONT_VIEW] = _ONLY_FROM_FRONT
    if walker.view == "front":
        if steps["step_length"].isna().all():
            lacks[need.TRAVEL] = _NO_LENGTH
        lacks[need.SIDE_VIEW] = _ONLY_FROM_SIDE
        lacks[need.LANDINGS] = _ONLY_HIPS
        if is_broken:
            lacks[need.COUNTED_STEPS] = _NOT_COUNTABLE
            lacks[need.FRONT_VIEW] = _NOT_STRAIGHT
    return lacks | walker.lacks


def _starts_or_stops(steps: pd.DataFrame) -> pd.Series:
    """Marks the short steps at each end of a pass. An odd time alone shows no start: it may be the finding."""
    is_edge = pd.Series(False, steps.index)
    for _, bout in steps.groupby("bout"):
        if len(bout) < MIN_TRIMMED_PASS or bout["frozen"].any():  # its odd steps are the finding
            continue
        is_short = bout["step_length"] < SHORT_STEP * bout.groupby("side")["step_length"].transform("median")
        for edge in (bout.index[:EDGE_STEPS], bout.index[::-1][:EDGE_STEPS]):
            innermost_short = np.flatnonzero(is_short[edge]).max(initial=-1)
            is_edge[edge[: innermost_short + 1]] = True
    return is_edge


def _only(steps: pd.DataFrame, keep: pd.Series) -> pd.DataFrame:
    """The steps to keep, without the measures of a stride that holds another."""
    after_dropped = ~keep.shift(fill_value=True)
    steps = steps.copy()
    steps.loc[after_dropped, ["stride_time", "stride_length", *SHARES.values()]] = np.nan
    return steps[keep]


def cadence(steps: pd.DataFrame) -> float:
    """From strides where there are enough: both feet then weigh the same, and the walk's ends count for less."""
    if steps["stride_time"].count() >= MIN_STRIDES:
        return 2 * 60 / steps["stride_time"].mean()  # two steps to a stride
    return 60 / steps.groupby("side")["step_time"].mean().mean()


def relative_speed(steps: pd.DataFrame) -> float:
    """Leg lengths a second, over the steps whose length is known."""
    lengths = steps["step_length"]
    return lengths.mean() / steps["step_time"][lengths.notna()].mean()


def _enter_steps(steps: pd.DataFrame, steady: pd.DataFrame, walker: Walker, sheet: Sheet) -> None:
    sheet.explain("It needs more strides, or keypoints or a view that this recording lacks.")
    sheet.put("cadence", cadence(steady))
    sheet.put("relative_speed", relative_speed(steps))
    sheet.put("speed", relative_speed(steps) * walker.leg_metres)
    sheet.put("step_length_trend", _trend(steady, steady["step_length"]))
    sheet.put("cadence_trend", _trend(steady, 1 / steady["step_time"]))
    uneven = _uneven_asymmetries(steady)
    for name, value in uneven.items():
        sheet.put(f"{name}_asymmetry", value, _TOO_FEW)
    for side in ("", *SIDES):
        every, even = (table[table["side"] == side] if side else table for table in (steps, steady))
        for name in STRIDE_COLUMNS:
            ratios = "cv" if name in uneven else "cv asymmetry"
            if name in IN_LEGS:
                sheet.summarise(name, even[name], side, only=ratios)
                sheet.summarise(name, every[name] * walker.leg_metres, side, only="mean")
                sheet.summarise(f"relative_{name}", every[name], side)
            else:
                sheet.summarise(name, even[name], side, only=f"mean median std {ratios}")
    for side, hidden in walker.wrist_hidden.items():
        if hidden.any() and steady.loc[steady["side"] == side, "stride_time"].count():
            sheet.put(f"arm_swing_mean_{side}", np.nan, _ARM_HIDDEN)
    for name, column in SHARES.items():
        sheet.put(f"{name}_share", 100 * summarise(steady[column] / steady["stride_time"], "mean"))


def _trend(steps: pd.DataFrame, values: pd.Series) -> float:
    """Per cent a step. Means of two steps are used, since a limp alternates and would tilt the line."""
    passes = [own for _, own in values.groupby(steps["bout"]) if own.count() >= MIN_TRIMMED_PASS]
    trends = [100 * summarise(own.rolling(len(SIDES)).mean(), "slope") / own.mean() for own in passes]
    return summarise(trends, "mean")


def _mean_cycles(walker: Walker, steps: pd.DataFrame, angles: dict[str, np.ndarray]) -> pd.DataFrame:
    tables = []
    for side, own in steps.dropna(subset="stride_time").groupby("side"):
        ends = own["end"].to_numpy()
        times = np.linspace(ends - own["stride_time"].to_numpy(), ends, CYCLE_POINTS, axis=1)
        for joint in ("hip", "knee", "ankle"):
            if walker.lacks.keys() & _JOINTS[joint].needs:
                continue
            values = angles[f"{joint}_angle_{side}"]
            curves = walker.at(times, values)
            seen = np.flatnonzero(np.isfinite(curves).any(axis=0))
            band = {"mean": np.nanmean(curves[:, seen], axis=0), "std": np.nanstd(curves[:, seen], axis=0)}
            percent = np.linspace(0, 100, CYCLE_POINTS)[seen]
            tables.append(pd.DataFrame({"side": side, "joint": joint, "percent": percent, **band}, seen))
    return pd.concat(tables) if tables else pd.DataFrame(columns=["side", "joint", "percent", "mean", "std"])


def enter_turns(walker: Walker, turns: list[Span], sheet: Sheet) -> None:
    """Each turn's time and steps. A picture does not show the steps that go towards the camera, so those need 3D."""
    is_3d = walker.view == "3D"
    table = pd.DataFrame(turns, columns=["start", "end"], dtype=float)
    table["duration"] = table["end"] - table["start"]
    table["steps"] = np.array(steps_in_turns(walker, turns), float) if is_3d and turns else np.nan
    sheet.tables["turns"] = table
    reason = "The feet were not seen to step all through a turn." if is_3d else "Counting them needs 3D keypoints."
    reason = reason if turns else "No turn was seen."
    sheet.put("turn_steps_mean", summarise(table["steps"], "mean"), reason)


def _off_feet(walker: Walker) -> np.ndarray:
    """Marks sitting, with the way down and up, where the hips pass the feet as they do in a step."""
    is_seated = walker.seat < SEATED_SHANKS
    standing = summarise(walker.seat[~is_seated], "median")
    for run in series.runs(walker.seat < UPRIGHT * standing):
        is_seated[run] = is_seated[run].any()
    return is_seated


def measure(recording: Recording, sheet: Sheet) -> None:
    """Fills the sheet from the frames in which the patient neither turns nor sits."""
    walker = checked_walker(recording, sheet)
    turns = turn_spans(walker, find_turns(walker))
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
    rules=gait.GAIT_RULES,
    wording=gait.GAIT_WORDING,
    headline=("cadence", "speed", "step_length_mean", "step_count"),
    per_cycle=(_sided(STEP_TIME), _sided(IN_LEGS["step_length"])),
    figures=("gait_cycle",),
    settings=(Setting("camera_distance", "Distance at the start (m)", _CAMERA_DISTANCE, limits=(0.5, 50)),),
    published=("speed",),
    preview=FEET_APART,
    demos={"Normal": "gait_normal.mp4", "Stiff knee": "gait_stiff_knee.mp4"},
)
